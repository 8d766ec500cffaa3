"""A store laid out for the whole grid takes the results of its regions."""

import dask.array
import numpy as np
import pytest
import xarray as xr

from tests.oracles import daily_noise
from tests.plumbing.test_inputs import CALLS

pytestmark = pytest.mark.usefixtures("in_one_thread")


def without_scalars(result):
    """xarray writes no scalar to a region."""
    dataset = result if isinstance(result, xr.Dataset) else result.to_dataset(name="x")
    return dataset.drop_vars([name for name, each in dataset.coords.items() if not each.ndim])


@pytest.mark.parametrize("name", CALLS)
def test_the_chunks_of_a_region_are_those_of_the_whole(name):
    time = xr.date_range("1981", periods=4380)
    values = dask.array.zeros((4380, 50, 70), chunks=(2190, 20, 30), dtype="f4")
    grid = xr.DataArray(values, {"time": time}, ("time", "y", "x"), attrs={"units": "mm"})
    whole = without_scalars(CALLS[name](grid))
    for region in ({"y": slice(20), "x": slice(30)}, {"y": slice(20, 50)}, {"x": slice(60, 70)}):
        assert without_scalars(CALLS[name](grid[region])).chunks == whole[region].chunks


@pytest.mark.parametrize("name", ["kz", "disjoint", "period", "harmonics", "summed"])
def test_regions_add_up_to_the_whole(name, tmp_path):
    call, store = CALLS[name], tmp_path / "x.zarr"
    grid = daily_noise(12, cells=46).assign_coords(cell=np.arange(46)).chunk(cell=34)
    call(grid).to_zarr(store, compute=False)
    for region in (slice(34, 46), slice(34)):
        result = call(grid.isel(cell=region))
        scalars = [name for name, each in result.coords.items() if not each.ndim]
        result.drop_vars(scalars).to_zarr(store, region="auto")
    load = xr.load_dataset if isinstance(result, xr.Dataset) else xr.load_dataarray
    xr.testing.assert_equal(load(store), call(grid.compute()))


def test_regions_that_cut_through_chunks_are_written_once_computed(tmp_path):
    call, store = CALLS["summed"], tmp_path / "x.zarr"
    grid = daily_noise(12, cells=10).assign_coords(cell=np.arange(10)).chunk(cell=4)
    call(grid).to_zarr(store, compute=False)
    for region in (slice(3), slice(3, 10)):
        call(grid.isel(cell=region)).compute().to_zarr(store, region="auto")
    xr.testing.assert_equal(xr.load_dataset(store), call(grid.compute()))


def test_large_results_stay_in_pieces():
    time = xr.date_range("1981", periods=40, freq="YS")
    values = dask.array.zeros((40, 1000, 1000), chunks=(10, -1, -1))
    grid = xr.DataArray(values, {"time": time}, ("time", "y", "x"))
    assert np.prod(grid.boot.return_level().estimate.data.chunksize) <= 2048
    chunks = grid[:, :200, :200].boot.return_level(keep_replicates=True).chunks
    assert 8 * np.prod([max(sizes) for sizes in chunks.values()]) <= 2**27
