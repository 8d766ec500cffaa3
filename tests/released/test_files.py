"""What a release stored still opens whole, plots, and serves as input."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from tests.released.files import COMMANDS, of_this_release, record, warmth
from xboot import Fitted, plot, significant

CELL = {"lat": 48, "lon": 10}
ARCHIVES = {"0.1.0": "format_1.zip", "0.2.0": "format_2.zip"}
ARCHIVES |= {"0.3.0": "release_0.3.zip", "0.4.0": "release_0.4.zip"}
since_0_2 = pytest.mark.parametrize("version", list(ARCHIVES)[1:], indirect=True)


@pytest.fixture(scope="module")
def today():
    found = of_this_release(record())
    return found | {f"command_{name}": found[name] for name in COMMANDS}


@pytest.fixture(scope="module", params=ARCHIVES)
def version(request):
    return request.param


@pytest.fixture(scope="module", params=["nc", "zarr"])
def stored(request, version, tmp_path_factory, today):
    folder = tmp_path_factory.mktemp("released")
    shutil.unpack_archive(Path(__file__).with_name(ARCHIVES[version]), folder)
    load = {xr.Dataset: xr.load_dataset, xr.DataArray: xr.load_dataarray}
    return {
        path.stem: load[type(today[path.stem])](path) for path in folder.glob(f"*.{request.param}")
    }


def test_the_estimates_are_those_of_today(stored, version, today):
    assert len(stored) == {"0.1.0": 7, "0.2.0": 26, "0.3.0": 31, "0.4.0": 36}[version]
    for name, old in stored.items():
        assert name == "significant" or old.attrs["xboot_version"] == version
        new = today[name]
        if isinstance(old, xr.Dataset):
            assert set(old.variables) <= set(new.variables)
            old, new = old.estimate, new.estimate
        # A later release may add coordinates, but must keep these.
        new = new.drop_vars(set(new.coords) - set(old.coords))
        xr.testing.assert_allclose(old, new, rtol=1e-5, atol=1e-6)


def test_they_plot(stored):
    levels, series = stored["levels"], record().sel(CELL)
    assert plot.estimate_map(levels.sel(return_period=100)).get_title().startswith("100-year level")
    assert plot.width_map(stored["trend"]).collections[0].get_array().min() > 0
    assert len(plot.return_levels(levels.sel(CELL), stored["maxima"].sel(CELL)).lines) == 2
    assert plot.band(stored["climatology"].sel(CELL)).get_xticklabels()[2].get_text() == "Mar"
    assert len(plot.quantiles(stored["fit"].sel(CELL), series).lines[1].get_xdata()) == 30
    assert "mm year" in plot.trend(stored["trend"].sel(CELL), series).lines[1].get_label()
    assert plot.energy_gain(stored["smooth"]).get_title() == "Window of 13 steps, 2 passes"


def test_they_serve_as_input(stored):
    x, level = record(), stored["levels"].estimate.sel(return_period=10, drop=True)
    np.testing.assert_allclose(x.boot.return_period(level, n_boot=0).estimate, 10, rtol=1e-4)
    xr.testing.assert_allclose(
        stored["maxima"].boot.fit(n_boot=0).estimate,
        x.boot.fit(method="disjoint", n_boot=0).estimate,
    )
    blocks = x.boot.ci("mean", period="year", block_length=stored["lengths"], n_boot=20)
    np.testing.assert_array_equal(blocks.block_length, stored["lengths"])


@since_0_2
def test_comparisons_and_studies_plot(stored):
    series = record().sel(CELL)
    ax = plot.estimate_map(stored["change"], stipple=stored["significant"])
    assert ax.get_title().endswith("significant at a false discovery rate of 0.05")
    for name, choice in {
        "level_change": {},
        "correlation": {},
        "sen": {},
        "quantiles": {"quantile": 0.9},
        "command_levels": {"return_period": 10},
    }.items():
        result = stored[name].sel(choice)
        drawn = plot.estimate_map(result).collections[0].get_array()
        np.testing.assert_allclose(drawn.data.ravel(), result.estimate.values.ravel())
    for draw in (plot.attribution_fit, plot.attribution_curves):
        assert "mm" in draw(stored["attribution"].sel(CELL), series, warmth()).get_ylabel()
    ax = plot.quantiles(stored["warming_fit"].sel(CELL), series, warmth())
    assert len(ax.lines[1].get_xdata()) == 30
    for name in ("windows", "seasons", "cycle"):
        result = stored[name].sel(CELL)
        assert np.isin(result.estimate, plot.band(result).lines[0].get_ydata()).all()
    assert np.isin(plot.periodogram(stored["power"]).lines[0].get_ydata(), stored["power"]).all()


@since_0_2
def test_comparisons_and_other_maxima_serve_as_input(stored):
    x = record()
    xr.testing.assert_equal(significant(stored["change"]), stored["significant"])
    assert stored["significant"].sel(lat=48).all()
    for name, options in {
        "winters": {"season": "DJF"},
        "command_winters": {"season": "DJF"},
        "water_years": {"block": "YS-OCT"},
        "bounded": {},
    }.items():
        xr.testing.assert_allclose(
            stored[name].boot.fit(n_boot=0).estimate,
            x.boot.fit(method="disjoint", n_boot=0, **options).estimate,
        )
    level = stored["warming_levels"].estimate.sel(return_period=10, at=1, drop=True)
    period = x.boot.return_period(level, covariate=warmth(), model="scale", at=1, n_boot=0)
    np.testing.assert_allclose(period.estimate, 10, rtol=1e-4)


def test_a_stored_fit_still_answers_as_it_did():
    """From `record` and `warmth`, in format 1."""
    fitted = Fitted.from_dataset(xr.load_dataset(Path(__file__).with_name("fitted_1.nc")))
    level = fitted.return_level(50, at=0.5)[["estimate", "lower", "upper", "std_error"]]
    np.testing.assert_allclose(level.to_dataarray(), [26.394914, 25.381096, 30.28323, 0.9414129])
