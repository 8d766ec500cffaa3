"""Whatever form the input takes, every kind of graph gives the plain input's answer."""

from functools import cache
from types import SimpleNamespace

import dask.array
import numpy as np
import pint_xarray  # noqa: F401 (registers the accessor)
import pytest
import xarray as xr

from tests.oracles import daily_noise
from xboot._kernels.inference.status import Status, mask_of


def itself(x):
    """As the second record of a call."""
    return x.holder if isinstance(x, SimpleNamespace) else x


CALLS = {
    "kz": lambda x: x.boot.kz(31, 3, edges="nan"),
    "kzft": lambda x: x.boot.kzft(31, 2, period=10),
    "bandpass": lambda x: x.boot.bandpass([10, 30]),
    "circmax": lambda x: x.boot.circmax(),
    "sliding": lambda x: x.boot.block_maxima(method="sliding", season="DJF"),
    "disjoint": lambda x: x.boot.block_maxima(),
    "level": lambda x: x.boot.return_level([10, 50], n_boot=37, seed=0, keep_replicates=True),
    "period": lambda x: x.boot.return_period(9, n_boot=20, seed=0, moving_window=11),
    "attribution": lambda x: x.boot.attribution(
        8, covariate="time", counterfactual=1985, n_boot=20, seed=0
    ),
    "level_difference": lambda x: x.boot.return_level_difference(itself(x), 10, n_boot=20, seed=0),
    "idf": lambda x: x.boot.idf(["1D", "4D"], 10, n_boot=20, seed=0),
    "peaks": lambda x: x.boot.return_level(10, peaks_per_year=3, separation=2, n_boot=20, seed=0),
    "periodogram": lambda x: x.boot.periodogram(365, 2),
    "smooth": lambda x: x.boot.smooth(91, period="year", seed=0),
    "envelope": lambda x: x.boot.envelope("year", every=100, seed=0),
    "spectrum": lambda x: x.boot.spectrum(365, period=7, seed=0),
    "periodic": lambda x: x.boot.periodic_mean("year", n_harmonics=2, n_boot=20, seed=0),
    "vmbpbb": lambda x: x.boot.periodic_mean([5, 73], method="vmbpbb", n_boot=20, seed=0),
    "harmonics": lambda x: x.boot.harmonics([7, "year"], n_boot=20, seed=0),
    "seasonal": lambda x: x.boot.seasonal_mean("year", n_boot=20, seed=0),
    "length": lambda x: x.boot.block_length("year"),
    "trend": lambda x: x.boot.ci("trend", period="year", n_boot=37, seed=0, keep_replicates=True),
    "summed": lambda x: x.boot.ci("trend", period="year", n_boot=37, seed=0),
    "by_month": lambda x: x.boot.seasonal_mean("year", by="month", n_boot=20, seed=0),
    "sen": lambda x: x.boot.ci("sen", period="year", n_boot=20, seed=0),
    "difference": lambda x: x.boot.difference(
        itself(x), "quantile", q=[0.1, 0.9], n_boot=20, seed=0
    ),
    "correlation": lambda x: x.boot.correlation(itself(x), lag=3, detrend=True, n_boot=20, seed=0),
    "resample": lambda x: x.boot.resample(
        "cembb", period="year", other=itself(x), n_boot=2, seed=0
    )[0],
}


pytestmark = pytest.mark.usefixtures("in_one_thread")


@pytest.fixture(params=CALLS)
def call(request):
    return CALLS[request.param]


# What is settled as the input is read needs only one call for each kind of graph and of companion.
each_kind_once = pytest.mark.parametrize(
    "call", ["kz", "disjoint", "level_difference", "idf", "summed", "correlation"], indirect=True
)


@pytest.fixture(scope="module")
def data():
    return daily_noise(12, cells=6)


@pytest.fixture(scope="module")
def plain(data):
    """Gives a call's answer for `data` as it is."""
    return cache(lambda call: call(data))


def assert_same(actual, expected):
    """Only the mean that bandpass removes is summed in an order that depends on the chunks."""
    if expected.attrs["analysis"] == "bandpass":
        xr.testing.assert_allclose(actual, expected, rtol=1e-6, atol=1e-12)
        actual = actual.copy(data=expected.data)
    xr.testing.assert_identical(actual, expected)


def dtypes(result):
    return result.dtypes if isinstance(result, xr.Dataset) else result.dtype


@pytest.mark.parametrize(
    "chunks",
    [{}, {"time": 365}, {"time": (1, 1, 1, 700, 12, 3665), "cell": (1, 3, 2)}, {"time": 97}],
)
def test_chunks_change_nothing(call, data, plain, chunks, no_compute):
    with no_compute():
        lazy = call(data.chunk(chunks))
    assert lazy.chunks
    computed, expected = lazy.compute(), plain(call)
    assert dtypes(lazy) == dtypes(computed) == dtypes(expected)
    assert_same(computed, expected)


def test_chunks_of_one_step(data):
    short = data[:120]
    for call in (CALLS["kz"], lambda x: x.boot.circmax(10), lambda x: x.boot.fit(block=10, seed=0)):
        assert_same(call(short.chunk(time=1)).compute(), call(short))


@pytest.mark.parametrize("chunks", [None, {"time": 1000}])
def test_absent_and_shuffled_stamps(call, data, chunks):
    kept = np.delete(np.arange(len(data)), [5, 6, *range(800, 900), 4000])
    expected = call(data.where(xr.DataArray(np.isin(np.arange(len(data)), kept), dims="time")))
    if expected.sizes.get("time", 0) > 365:  # one value a step
        expected = expected.isel(time=expected.indexes["time"].isin(data.indexes["time"][kept]))
    shuffled = data[np.random.default_rng(0).permutation(kept)]
    assert_same(call(shuffled.chunk(chunks) if chunks else shuffled).compute(), expected)


@pytest.mark.parametrize(
    ("dims", "lazy"),
    [
        (("time", "y", "x"), True),
        (("y", "time", "x"), True),
        (("y", "time", "x"), False),
        (("y", "x", "time"), False),
    ],
)
def test_coordinates_and_order_survive(call, data, plain, dims, lazy):
    coords = {
        "time": data.time,
        "lat": (("y", "x"), np.arange(6.0).reshape(2, 3)),
        "x": ["a", "b", "c"],
        "height": 2,
    }
    grid = xr.DataArray(data.values.reshape(-1, 2, 3), coords, ("time", "y", "x"))
    grid = grid.assign_attrs(data.attrs).transpose(*dims)
    grid = grid.copy(data=np.ascontiguousarray(grid))
    result = call(grid.chunk(time=2000, x=2) if lazy else grid)
    values, expected = (getattr(each, "upper", each) for each in (result, plain(call)))
    assert [d for d in values.dims if d in dims] == [d for d in dims if d in values.dims]
    xr.testing.assert_identical(result.lat.variable, grid.lat.variable)
    assert list(result.x) == ["a", "b", "c"] and result.height == 2
    np.testing.assert_allclose(values.stack(cell=["y", "x"]), expected, atol=1e-12)


@pytest.mark.parametrize("lazy", [False, True])
def test_one_series_and_none(call, data, plain, lazy):
    source = data.chunk(time=2000) if lazy else data
    assert_same(call(source[:, 2]).compute(), plain(call).isel(cell=2))
    assert_same(call(source[:, :0]).compute(), plain(call).isel(cell=slice(0)))


@pytest.mark.parametrize(("dtype", "seen_as"), [("int16", float), (">f8", float), (">f4", "f4")])
def test_storage_types(call, data, dtype, seen_as):
    stored = (100 * data).round().astype(dtype).assign_attrs(data.attrs)
    stored.values.flags.writeable = False
    expected = call(stored.astype(seen_as))
    for result in (call(stored), call(stored.chunk(time=2000))):
        assert dtypes(result) == dtypes(expected)
        assert_same(result.compute(), expected)


def test_infinity_is_missing(call, data):
    spoilt = data.copy()
    spoilt[100, 0], spoilt[400, 1] = np.inf, -np.inf
    expected = call(spoilt.where(np.isfinite(spoilt)))
    if "n_blocks" in getattr(expected, "data_vars", ()):  # a fit has lost its greatest maximum
        first = {dim: 0 for dim in expected.status.dims if dim != "duration"}
        expected.status[first] = Status.INFINITE_EXTREMES
        expected["flags"][first] |= mask_of(Status.INFINITE_EXTREMES)
    assert_same(call(spoilt), expected)


@pytest.mark.parametrize(
    ("dtype", "fill", "attrs"),
    [
        ("f4", 9.969209968386869e36, {}),
        ("f8", 9999, {"valid_range": [-500, 2000.0]}),
        ("f4", -999, {"valid_min": np.float32(-500)}),
        ("i2", -32767, {}),
    ],
)
def test_fill_values_and_those_out_of_range_are_missing(call, data, dtype, fill, attrs):
    clean = (100 * data).round().astype(dtype).assign_attrs(data.attrs)
    present = xr.DataArray(np.random.default_rng(0).random(data.shape) > 0.02, dims=data.dims)
    present[:, 3] = False
    spoilt = clean.where(present, np.array(fill, dtype)).assign_attrs(attrs)
    expected = call(clean.astype(dtype if dtype[0] == "f" else float).where(present))
    assert_same(call(spoilt.chunk(time=1500) if attrs else spoilt).compute(), expected)


@each_kind_once
def test_empty_chunks_change_nothing(call, data, plain):
    lazy = data.chunk(time=(0, 2000, 0, 2380, 0), cell=(2, 0, 4))
    assert_same(call(lazy).compute(), plain(call))


@each_kind_once
def test_chunks_of_unknown_size_name_the_remedy(call):
    values = dask.array.arange(5000.0, chunks=1000)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        call(xr.DataArray(values[values > 3], dims="time"))


@each_kind_once
def test_a_pint_quantity_is_its_numbers_with_their_units(call, data):
    expected = call(data.assign_attrs(units="millimeter"))
    for each in (data, data.chunk(time=2000)):
        result = call(each.pint.quantify())
        assert bool(result.chunks) == bool(each.chunks)
        assert_same(result.compute(), expected)


def test_a_dataset_gives_what_its_variable_does(call, data, plain):
    expected = plain(call)
    assert_same(call(data.to_dataset().assign(area=data[0].drop_vars("time"))), expected)
    both = xr.Dataset({"x": data, "y": -data})
    named = SimpleNamespace(boot=both.boot["x"], holder=both)
    assert_same(call(named), expected)


@pytest.mark.parametrize(
    "call",
    [
        lambda x, many: x.boot.return_level(many),
        lambda x, many: x.boot.return_level(many[:5000], n_boot=100_000),
        lambda x, many: x.boot.return_period(many),
        lambda x, many: x.boot.return_period(xr.DataArray(many, dims="event")),
        lambda x, many: x.boot.bandpass(many),
        lambda x, many: x.boot.harmonics(range(2, 10**12)),
        lambda x, many: x.boot.periodic_mean(many),
        lambda x, many: x.boot.block_maxima(season=many),
    ],
)
def test_a_huge_list_is_refused_with_the_limit(call, data):
    with pytest.raises(ValueError, match=r"at most [\d,]+ values"):
        call(data, np.linspace(2, 2000, 200_000))


@pytest.mark.parametrize("dtype", [str, complex, "datetime64[ns]", "timedelta64[ns]", object])
@each_kind_once
def test_values_must_be_real(call, data, dtype):
    with pytest.raises(TypeError, match="real numbers"):
        call(data.copy(data=np.zeros(data.shape, int).astype(dtype)))


def test_packed_input_opened_raw_or_decoded(data, tmp_path):
    packing = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -999}
    data.where(data < 6).to_netcdf(tmp_path / "packed.nc", encoding={"x": packing})
    decoded, raw = (
        xr.load_dataarray(tmp_path / "packed.nc", mask_and_scale=m) for m in (True, False)
    )
    assert_same(raw.boot.kz(5), decoded.boot.kz(5))
    assert not decoded.boot.kz(5).encoding
    assert raw.attrs["scale_factor"] == 0.01


@pytest.mark.parametrize("name", sorted(set(CALLS) - {"kzft"}))
def test_results_are_stored_as_they_are(data, name, tmp_path):
    uneven = data.assign_coords(area=("cell", np.arange(6.0))).chunk(
        time=(365, 366, 3649), cell=(1, 3, 2)
    )
    result = CALLS[name](uneven)
    dataset = result if isinstance(result, xr.Dataset) else result.to_dataset()
    dataset.to_netcdf(tmp_path / "result.nc")
    dataset.to_zarr(tmp_path / "result.zarr")
    for path, engine in (("result.nc", "netcdf4"), ("result.zarr", "zarr")):
        xr.testing.assert_identical(
            xr.load_dataset(tmp_path / path, engine=engine), dataset.compute()
        )


@pytest.mark.parametrize("name", ["return_period", "status"])
def test_a_name_that_the_result_needs_is_refused(data, name):
    with pytest.raises(ValueError, match=f"name '{name}'"):
        data.rename(cell=name).boot.return_level([10, 20])


@pytest.mark.parametrize(
    "name", ["disjoint", "level", "attribution", "idf", "peaks", "summed", "by_month", "smooth"]
)
def test_a_grid_in_memory_is_shrunk_whole_and_then_cut_into_tiles(data, name, monkeypatch):
    gappy = data.where(np.random.default_rng(0).random(data.shape) > 0.01)
    expected = CALLS[name](gappy)
    monkeypatch.setattr("xboot._plumbing.graphs.cells._MAX_TILE_CELLS", 4)
    assert gappy.values.flags.c_contiguous
    assert_same(CALLS[name](gappy), expected)
