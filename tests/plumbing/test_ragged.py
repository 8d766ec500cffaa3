"""CF's layouts in which all stations share one dimension."""

import numpy as np
import pytest
import xarray as xr

from tests.oracles import dated


@pytest.fixture(scope="module")
def network():
    flows = dated(
        np.random.default_rng(0).gumbel(50, 10, (40, 3)), freq="YS", dims=("time", "site")
    )
    flows[:15, 0], flows[-5:, 2] = np.nan, np.nan
    return flows.assign_coords(name=("site", list("abc"), {"cf_role": "timeseries_id"}))


def ragged(network, layout):
    if layout == "padded":
        order = np.argsort(network.isnull().values, axis=0, kind="stable")
        values = np.take_along_axis(network.values, order, 0).T
        time = np.where(np.isnan(values), np.datetime64("NaT"), network.time.values[order].T)
        variables = {"x": (("site", "obs"), values, network.attrs)}
        return xr.Dataset(variables, {"time": (("site", "obs"), time), "name": network["name"]})
    sites, steps = np.nonzero(network.notnull().values.T)
    counts = {"row_size": ("site", np.bincount(sites), {"sample_dimension": "obs"})}
    if layout == "indexed":
        order = np.random.default_rng(0).permutation(len(sites))
        sites, steps = sites[order], steps[order]
        counts = {"index": ("obs", sites, {"instance_dimension": "site"})}
    variables = {"x": ("obs", network.values[steps, sites], network.attrs), **counts}
    return xr.Dataset(
        variables, {"time": ("obs", network.time.values[steps]), "name": network["name"]}
    )


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("layout", ["contiguous", "indexed", "padded"])
def test_each_station_gets_its_own_series(network, layout, lazy):
    data = ragged(network, layout)
    data = data.chunk(obs=30) if lazy else data
    for boot in (data.boot, data.boot["x"]):
        found = boot.return_level(n_boot=0, seed=0)
        assert bool(found.chunks) == lazy
        xr.testing.assert_identical(found.compute(), network.boot.return_level(n_boot=0, seed=0))


@pytest.mark.parametrize("layout", ["contiguous", "indexed", "padded"])
def test_the_command_lays_them_out(network, layout, xboot, without_cluster):
    ragged(network, layout).to_netcdf("in.nc")
    assert xboot("return-level in.nc -o out.nc --n-boot 0") == 0
    xr.testing.assert_allclose(xr.load_dataset("out.nc"), network.boot.return_level(n_boot=0))


def test_stations_are_never_spliced(network):
    data = ragged(network, "contiguous")
    with pytest.raises(ValueError, match=r"ds\.boot\[name\]") as error:
        data.x.boot.return_level()
    assert "drop_duplicates" not in str(error.value)
    long = data.x.assign_coords(gauge=("obs", data["name"].values.repeat(data.row_size)))
    with pytest.raises(ValueError, match="its own series") as error:
        long.swap_dims(obs="time").boot.return_level()
    remedy = str(error.value).split("series, with ")[1].removesuffix(".")
    found = eval(f"x{remedy}", {"x": long}).x.boot.return_level(n_boot=0)
    np.testing.assert_allclose(found.estimate, network.boot.return_level(n_boot=0).estimate)
    with pytest.raises(ValueError, match="twice"):
        data.assign_coords(time=data.time.where(data.obs != 1, data.time[0])).boot.return_level()
