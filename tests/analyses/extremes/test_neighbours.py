"""Fits that borrow from their neighbours."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from tests.oracles import dated
from xboot import plot, simulate
from xboot._kernels.inference.status import Status

FEW = {"n_boot": 40, "seed": 0}
BOTH = ["shape", "dispersion"]
INTERVAL = ["estimate", "lower", "upper", "std_error", "status"]


pytestmark = pytest.mark.usefixtures("in_one_thread")


@pytest.fixture(scope="module")
def field():
    return simulate.storms(24, n_y=5, n_x=6, log_scale_slope=0.2, seed=0).compute()


def stations(yearly, km=None):
    """(years, ..., stations) maxima along a line, by default 1 km apart."""
    dims = ("time", "field", "station") if np.ndim(yearly) == 3 else ("time", "station")
    km = np.arange(np.shape(yearly)[-1]) if km is None else km
    places = {"x": ("station", km, {"units": "km"}), "y": ((), 0, {"units": "km"})}
    return dated(yearly, freq="YS", dims=dims).assign_coords(places)


def gev(shape, *size, seed=0, scale=10):
    return stats.genextreme.rvs(-shape, 40, scale, size, random_state=seed)


CALLS = {
    "fit": lambda x, c, **o: x.boot.fit(**o, **FEW),
    "minima": lambda x, c, **o: (-x).boot.return_level([10, 50], tail="lower", **o, **FEW),
    "windows": lambda x, c, **o: x.boot.return_period(90, moving_window=23, **o, **FEW),
    "replicates": lambda x, c, **o: x.boot.return_level(
        interval="basic", estimator="pwm", keep_replicates=True, **o, **FEW
    ),
    "attribution": lambda x, c, **o: x.boot.attribution(
        90, covariate=c, counterfactual=0, model="shift_scale", **o, **FEW
    ),
    "difference": lambda x, c, **o: x.boot.return_level_difference(x[:7300], **o, **FEW),
}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("fit", {"neighbours": "auto", "share": BOTH}),
        ("minima", {"neighbours": 5}),
        ("windows", {"neighbours": "auto"}),
        (
            "replicates",
            {"neighbours": xr.DataArray([0, 0, 0, 1, 1, 2], dims="x"), "homogeneous": True},
        ),
        ("attribution", {"neighbours": "25km", "share": ["shape", "slope"]}),
        ("difference", {"neighbours": "25km"}),
    ],
)
def test_chunks_change_nothing(field, no_compute, name, options):
    rain = field.pr.where((field.x < 40) | (field.y > 0) & (field.time.dt.year > 1985))
    expected = CALLS[name](rain, field.covariate, **options)
    with no_compute():
        lazy = CALLS[name](rain.chunk(time=5000, y=(2, 3), x=4), field.covariate, **options)
    assert lazy.dtypes == expected.dtypes and (expected.effective_neighbours > 0).any()
    xr.testing.assert_identical(lazy.compute(), expected)


@pytest.mark.parametrize("name", CALLS)
def test_a_cell_without_neighbours_gets_its_own_result(field, name):
    rain = field.pr[:, :2, :2]
    with pytest.warns(UserWarning, match="nearest is typically 10 km away"):
        result = CALLS[name](rain, field.covariate, neighbours="5km")
    xr.testing.assert_equal(result[INTERVAL], CALLS[name](rain, field.covariate)[INTERVAL])
    assert not result.n_neighbours.any() and not result.effective_neighbours.any()


def test_the_record_is_read_once(field, tmp_path):
    reads = []
    lazy = field.pr.chunk(time=3000, y=3)
    counted = lazy.data.map_blocks(lambda block: reads.append(1) or block, meta=lazy.data._meta)
    result = lazy.copy(data=counted).boot.return_level(neighbours="auto", **FEW)
    result.to_zarr(tmp_path / "levels.zarr")
    assert len(reads) == lazy.data.npartitions
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "levels.zarr").load(), result.compute())


def test_members_stay_apart_unless_they_are_pooled(field):
    members = xr.concat([field.pr, field.pr[::-1].assign_coords(time=field.time) ** 1.05], "member")
    members = members.transpose("y", "time", "member", "x")
    both = members.chunk(member=1).boot.fit(neighbours="auto", **FEW)
    xr.testing.assert_equal(
        both.isel(member=1), members[:, :, 1].boot.fit(neighbours="auto", **FEW)
    )
    pooled = members.boot.fit(neighbours="10km", pool="member", **FEW)
    assert pooled.n_blocks[1, 1] == 48 and pooled.n_neighbours[1, 1] == 4


def test_the_estimate_depends_on_neither_the_draws_nor_the_units(field):
    options = {"neighbours": "30km", "share": ["shape", "slope"], "covariate": field.covariate}
    expected = field.pr.boot.return_level(n_boot=0, **options).estimate
    options["covariate"] = 300 + 100 * field.covariate
    small = (field.pr / 86400).boot.return_level(interval="percentile", **options, **FEW)
    np.testing.assert_allclose(86400 * small.estimate, expected, rtol=2e-3)


def test_minima_mirror_maxima(field):
    high = field.pr.boot.return_level(neighbours=8, **FEW)
    low = (-field.pr).boot.return_level(neighbours=8, tail="lower", **FEW)
    np.testing.assert_allclose([low.estimate, low.lower], [-high.estimate, -high.upper])


def test_copies_of_a_cell_are_worth_nothing_and_independent_cells_one_each():
    records = gev(0.1, 60, 30)
    copies = stations(records[:, [0] * 30])
    result, alone = (copies.boot.return_level(neighbours=each, **FEW) for each in ("50km", None))
    assert (result.n_neighbours == 29).all() and (result.effective_neighbours < 1e-3).all()
    xr.testing.assert_allclose(result[INTERVAL], alone[INTERVAL], rtol=0.01)
    repeated = stations(records[:, np.arange(90) % 30]).boot.fit(neighbours="90km", n_boot=0)
    assert 20 < repeated.effective_neighbours.mean() < 45


@pytest.mark.parametrize("correlation", [0, 0.8])
@pytest.mark.parametrize("spread", [0, 0.1])
def test_intervals_hold_their_level_and_are_narrower(correlation, spread):
    random = np.random.default_rng(1)
    shapes = 0.1 + spread * random.normal(size=(80, 25))
    shared, own = random.normal(size=(40, 80, 1)), random.normal(size=(40, 80, 25))
    chances = stats.norm.cdf(correlation**0.5 * shared + (1 - correlation) ** 0.5 * own)
    law = stats.genextreme(-shapes, 40, 10)
    x, truth = stations(law.ppf(chances)), law.isf(0.01)
    result, alone = (x.boot.return_level(neighbours=each, **FEW) for each in ("30km", None))
    assert 0.91 < ((result.lower < truth) & (truth < result.upper)).mean() < 0.985
    ratio = ((result.upper - result.lower) / (alone.upper - alone.lower)).median()
    assert ratio < (0.9 if correlation else 0.7)


@pytest.mark.parametrize("model", ["shift", "scale"])
def test_a_shared_slope_is_found_from_unequal_records(model):
    warmth = np.linspace(0, 1, 50)[:, None]
    noise = gev(0.1, 50, 200) * np.linspace(0.5, 2, 200)
    x = stations(noise + 5 * warmth if model == "shift" else noise * np.exp(0.2 * warmth))
    x[:25, ::2] = np.nan
    options = {"covariate": x.time.copy(data=warmth[:, 0]), "model": model, **FEW}
    shared, alone = (
        x.boot.fit(**options, **each).isel(parameter=3)
        for each in ({"neighbours": "200km", "share": "slope"}, {})
    )
    truth = 5 if model == "shift" else 0.2
    assert abs(shared.estimate - truth).median() < 0.3 * abs(alone.estimate - truth).median()
    assert ((shared.lower < truth) & (truth < shared.upper)).sum() > 0.9 * shared.lower.count()


def test_a_homogeneous_region_has_one_shape_and_one_dispersion():
    x = stations(gev(0.1, 60, 20) * np.linspace(1, 3, 20))
    x[:30, :5] = np.nan
    options = {"neighbours": xr.zeros_like(x.x), "share": BOTH, "homogeneous": True, "n_boot": 0}
    location, scale, shape = x.boot.fit(**options).estimate.values
    own = x.boot.fit(n_boot=0)
    assert np.ptp(shape) < 1e-6 and np.ptp(scale / location) < 1e-6
    assert shape[0] == pytest.approx(np.average(own.estimate[2], weights=own.n_blocks), abs=0.01)


def test_the_shapes_bias_does_not_survive_averaging():
    days = simulate.armax(20, shape=0.1, n_cells=300, seed=0).compute()
    x = days.assign_coords(lon=("cell", np.zeros(300)), lat=("cell", np.linspace(0, 1, 300)))
    shared, alone = (x.boot.fit(neighbours=n, n_boot=0).estimate[2].mean() for n in (299, None))
    assert alone < 0.06 and abs(shared - 0.1) < 0.04


@pytest.mark.parametrize("homogeneous", [False, True])
def test_a_cell_that_clearly_differs_is_flagged(homogeneous):
    records = gev(0.1, 60, 80, scale=5)
    records[:, 40] = gev(0.1, 60, scale=15)
    x = stations(records)
    result = x.boot.fit(neighbours="40km", share=BOTH, homogeneous=homogeneous, **FEW)
    assert result.status[40] == Status.UNLIKE_NEIGHBOURS and (result.status > 0).sum() < 4
    assert (result.lower[1, 40] < 15 < result.upper[1, 40]) != homogeneous


@pytest.mark.parametrize("covariate", [None, "time"])
def test_what_a_cell_has_seen_is_never_ruled_out(covariate):
    records = gev(-0.35, 80, 60)
    records[3, 0] = 80  # the endpoint is 68.6
    x, options = stations(records), {"covariate": covariate, "at": covariate and 1984, **FEW}
    result, alone = (x.boot.return_period(80, neighbours=n, **options) for n in (59, None))
    assert result.status[0] == Status.UNLIKE_NEIGHBOURS and np.isfinite(result.estimate[0])
    assert result.estimate[0] == alone.estimate[0] and result.lower[0] == alone.lower[0]


def test_a_spike_that_the_neighbours_tail_cannot_explain_is_flagged():
    records = gev(0.1, 50, 60)
    records[3, 0] = 999.9
    assert stations(records).boot.fit(neighbours=59, **FEW).status[0] == Status.UNLIKE_NEIGHBOURS


def test_replicates_keep_the_error_that_neighbours_have_in_common():
    x = stations(gev(0.1, 60, 50))
    options = {"neighbours": "50km", "homogeneous": True, "keep_replicates": True}
    shapes = x.boot.fit(n_boot=400, seed=0, **options).replicates[:, 2].values
    own = x.boot.fit(n_boot=400, seed=0, keep_replicates=True).replicates[:, 2].values
    assert np.corrcoef(shapes.T).min() > 0.99
    assert np.corrcoef(shapes[:, 0], own.mean(axis=1))[0, 1] > 0.4


@pytest.mark.parametrize(("dist", "share"), [("gumbel", "dispersion"), ("frechet", "shape")])
@pytest.mark.parametrize("estimator", ["mle", "pwm"])
def test_the_other_families_share_what_they_have(dist, share, estimator):
    records = gev(0, 40, 60)
    x = stations(records if dist == "gumbel" else np.exp(records / 40))
    options = {"dist": dist, "estimator": estimator, "homogeneous": True, **FEW}
    found = x.boot.fit(neighbours="60km", share=share, **options).estimate.values
    ratio = found[0] / found[1] if dist == "gumbel" else found[1]
    assert np.ptp(ratio) < 1e-4 and ratio[0] == pytest.approx(4, rel=0.06)


def test_cells_without_a_fit_neither_lend_nor_borrow():
    records = gev(0.1, 30, 8)
    records[:, 0], records[:, 1], records[5:, 2] = np.nan, 0, np.nan
    x = stations(records)
    result = x.boot.return_level(neighbours="10km", share=BOTH, **FEW)
    assert result.status.values[:3].tolist() == [1, 3, 2]
    assert result.n_neighbours.values.tolist() == [0, 0, 0, 4, 4, 4, 4, 4]
    xr.testing.assert_equal(
        result.isel(station=slice(3, None)),
        x[:, 3:].boot.return_level(neighbours="10km", share=BOTH, **FEW),
    )


def test_one_place_is_warned_of_and_none_is_no_error(field):
    with pytest.warns(UserWarning, match="At most one cell"):
        result = field.pr[:, 0, 0].boot.return_level(neighbours="auto", **FEW)
    assert result.estimate == field.pr[:, 0, 0].boot.return_level(**FEW).estimate
    for empty in (field.pr[:, :0], field.pr[:, :0].chunk()):
        with pytest.warns(UserWarning, match="At most one cell"):
            assert empty.boot.return_level(neighbours="auto", **FEW).compute().lower.shape == (0, 6)


def test_a_picture_fits_again_with_the_neighbours(field):
    options = {"covariate": field.covariate, "model": "scale", "share": ["shape", "slope"], **FEW}
    study = field.pr.boot.attribution(90, counterfactual=0, neighbours=8, **options)
    cell = study.sel(y=10, x=20)
    ax = plot.attribution_curves(cell, field.pr, field.covariate)
    periods, drawn = ax.lines[0].get_data()
    expected = field.pr.boot.return_level(periods, neighbours=8, **options).estimate
    np.testing.assert_allclose(drawn, expected.sel(y=10, x=20), rtol=1e-6)
    plot.attribution_fit(cell, field.pr, field.covariate)
    with pytest.raises(ValueError, match="the whole field"):
        plot.attribution_curves(cell, field.pr.sel(y=10, x=20), field.covariate)


@pytest.mark.parametrize("flag", ["4", "regions.nc"])
def test_the_command(field, xboot, flag):
    yearly = field.pr.boot.block_maxima()
    yearly.to_netcdf("in.nc")
    basin = xr.where(field.x > 20, "east", "west").broadcast_like(field.pr_shape).rename("basin")
    basin.to_netcdf("regions.nc")
    line = f"--neighbours {flag} --share shape,dispersion --homogeneous --n-boot 40 --seed 0"
    assert xboot(f"return-level in.nc -o out.nc {line}") == 0
    given = {"4": 4, "regions.nc": basin}.get(flag, flag)
    expected = yearly.boot.return_level(neighbours=given, share=BOTH, homogeneous=True, **FEW)
    xr.testing.assert_equal(xr.load_dataset("out.nc"), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"neighbours": None, "share": BOTH}, "Give neighbours too"),
        ({"neighbours": None, "homogeneous": True}, "Give neighbours too"),
        ({"share": "tail"}, "share must be one of"),
        ({"share": "scale"}, "Share the 'dispersion'"),
        ({"share": []}, "share is empty"),
        ({"share": "slope"}, "needs a covariate"),
        ({"dist": "gumbel"}, "no shape to share. It can share 'dispersion'"),
        ({"interval": "corrected"}, "fitted to single cells"),
        ({"block": 2}, "at most 2,000 rings"),
    ],
)
def test_bad_options(field, options, message):
    with pytest.raises(ValueError, match=message):
        field.pr.chunk().boot.return_level(**{"neighbours": 4} | options)


def test_a_dispersion_needs_positive_amounts(field):
    with pytest.raises(ValueError, match="true zero"):
        field.pr.assign_attrs(units="degC").boot.fit(neighbours=4, share="dispersion")
    with pytest.raises(ValueError, match="extremes average -"):
        (field.pr - 200).boot.fit(neighbours=4, share="dispersion")
