import numpy as np
import pytest
import xarray as xr

from tests.oracles import gauge_network, hills
from xboot import plot

GAUGES = gauge_network(20)
QUICK = {"n_boot": 50, "seed": 0}


def gauges_on(ax):
    (marks,) = (each for each in ax.collections if each.get_label() == "gauges")
    return marks.get_offsets()


def test_a_map_shows_the_gauges_and_keeps_its_limits():
    land = hills(np.linspace(8.5, 9.5, 5) - 360, np.linspace(46.5, 47.5, 5))
    ax = plot.estimate_map(GAUGES.boot.return_level(onto=land, n_boot=0))
    np.testing.assert_allclose(gauges_on(ax).T, [GAUGES.lon - 360, GAUGES.lat], atol=1e-4)
    assert ax.get_ylim() == (46.375, 47.625)
    assert ax.get_aspect() == pytest.approx(1 / np.cos(np.radians(47)))


def test_a_plane_is_drawn_true_in_its_own_units():
    km = {
        name: ("station", 80 * GAUGES[e].values, {"units": "km"})
        for name, e in zip("xy", ("lon", "lat"), strict=True)
    }
    record = GAUGES.assign_coords(km).drop_vars(["lon", "lat"])
    metres = {
        name: (name, np.linspace(e, e + 16e4, 4), {"units": "m"})
        for name, e in (("x", 64e4), ("y", 368e4))
    }
    ax = plot.width_map(record.boot.return_level(onto=xr.Dataset(coords=metres), **QUICK))
    np.testing.assert_allclose(gauges_on(ax).T, [1000 * record.x, 1000 * record.y], atol=0.1)
    assert ax.get_aspect() == 1 and ax.get_xlabel() == "x [m]"
    assert plot.estimate_map(record.boot.return_level(onto="left_out", n_boot=0)).get_aspect() == 1


def test_left_out_pairs_the_gauges_and_singles_out_a_faulty_one():
    record = GAUGES.copy()
    record[:, 3] *= 10
    others = record.boot.return_level([2, 10], onto="left_out", predictors="elevation", **QUICK)
    own = record.boot.return_level([2, 10], **QUICK)
    ax = plot.left_out(others.sel(return_period=10), own.isel(station=slice(None, None, -1)))
    lines = {each.get_label(): each.get_xydata() for each in ax.lines}
    pair = [[float(each.estimate[1, 3]) for each in (own, others)]]
    assert len(lines["19 agree"]) == 19 and "95% agree" in ax.get_title()
    assert lines["1 disagree"].tolist() == lines["flagged"].tolist() == pair
    for pair, message in (
        ((own, others), "onto='left_out', and then"),
        ((others, own), "Select with"),
        ((others.sel(return_period=2), own.sel(return_period=10)), "their return_period"),
        ((others.sel(return_period=2), own.isel(station=slice(5))), "their dimensions"),
    ):
        with pytest.raises(ValueError, match=message):
            plot.left_out(*pair)


def test_a_picture_of_the_record_refuses_an_atlas():
    fit = GAUGES.boot.fit(onto="left_out", n_boot=0).isel(station=0)
    with pytest.raises(ValueError, match="an atlas has none"):
        plot.quantiles(fit, GAUGES[:, 0])
