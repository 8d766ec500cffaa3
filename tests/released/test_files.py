"""What a release stored still opens whole, plots, and serves as input."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from tests.released.files import record, results
from xboot import plot

CELL = {"lat": 48, "lon": 10}


@pytest.fixture(scope="module")
def today():
    return results(record())


@pytest.fixture(scope="module", params=["nc", "zarr"])
def stored(request, tmp_path_factory, today):
    folder = tmp_path_factory.mktemp("released")
    shutil.unpack_archive(Path(__file__).with_name("format_1.zip"), folder)
    load = {xr.Dataset: xr.load_dataset, xr.DataArray: xr.load_dataarray}
    return {
        name: load[type(like)](folder / f"{name}.{request.param}") for name, like in today.items()
    }


def test_the_estimates_are_those_of_today(stored, today):
    for name, old in stored.items():
        assert old.attrs["xboot_version"] == "0.1.0"
        new = today[name]
        if isinstance(old, xr.Dataset):
            assert set(old.variables) <= set(new.variables)
            old, new = old.estimate, new.estimate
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
