"""Means, trends and waves that come from sums taken in each time chunk."""

import math
import pickle

import dask.array
import numpy as np
import pytest
import xarray as xr

from tests.oracles import dated
from xboot._kernels.cycles.wave_fits import Waves
from xboot._kernels.inference.status import Status
from xboot._kernels.memory.cosines import Bins
from xboot._kernels.resampling.replicate_sums import replicate_bins
from xboot._kernels.resampling.schemes import SCHEMES, Resampler
from xboot._kernels.resampling.seasons import SeasonLayout
from xboot._kernels.summaries import gaps, weighted_sums
from xboot._plumbing.graphs import tiles

OPTIONS = {"seed": 0, "n_boot": 40}
KEPT = OPTIONS | {"keep_replicates": True}


def difference(data, *arguments, **options):
    middle = data.sizes["time"] // 2
    return data[middle:].boot.difference(data[:middle], *arguments, **options)


CALLS = {
    "mean": lambda x: x.boot.ci("mean", **OPTIONS),
    "yearly mean": lambda x: x.boot.ci("mean", period="year", **OPTIONS),
    "trend": lambda x: x.boot.ci("trend", period=7.5, scheme="embb", **OPTIONS),
    "yearly trend": lambda x: x.boot.ci("trend", period="year", **OPTIONS),
    "means": lambda x: difference(x, relative=True, **OPTIONS),
    "trends": lambda x: difference(x, "trend", period="year", **OPTIONS),
    "harmonics": lambda x: x.boot.harmonics(["year", 4], n_harmonics=2, **KEPT),
    "band": lambda x: x.boot.periodic_mean("year", n_harmonics=2, simultaneous=True, **OPTIONS),
    "months": lambda x: x.boot.seasonal_mean("year", by="month", **OPTIONS),
}


def monsoon(steps=8000, dtype=np.float64, **options):
    """Rain with a sharp cycle, and another kind of gap in each cell."""
    rng, step = np.random.default_rng(0), np.arange(steps)
    is_wet = (step % 365.25 > 100) & (step % 365.25 < 190)
    values = rng.gamma(0.5, 2, (steps, 19)) * (1 + 12 * is_wet + step / steps)[:, None]
    values[:, 1] = np.nan
    values[:, 2] = 0.1
    values[3:, 3] = np.nan
    values[rng.random(steps) < 0.4, 4] = np.nan
    values[700:2500, 5] = np.nan
    values[is_wet & (step < steps / 3), 6] = np.nan
    values[~is_wet, 7] = np.nan
    values[::50, 8] = np.inf
    values[::77, 9] = 1e5
    values[-1, 17] = np.nan
    data = dated(values.astype(dtype), **{"start": "1983-05-17", **options})
    return data.assign_attrs(valid_max=1e4)


@pytest.mark.parametrize(
    ("name", "axis"),
    [(name, {}) for name in CALLS if name != "months"]
    + [
        (name, axis)
        for name in ("yearly mean", "yearly trend")
        for axis in ({"steps": 2000, "calendar": "360_day"}, {"freq": "6h"})
    ],
)
def test_sums_give_what_whole_series_do(name, axis, monkeypatch):
    data = monsoon(**axis)
    found = CALLS[name](data)
    monkeypatch.setattr(weighted_sums, "_FEWEST_STEPS_A_SUM", math.inf)
    expected = CALLS[name](data)
    assert list(found.status[1:3].values) == [Status.NO_DATA, Status.CONSTANT]
    drawn = ["std_error"] if name in ("means", "trends") else []  # the next test has these
    xr.testing.assert_allclose(found.drop_vars(drawn), expected.drop_vars(drawn), 1e-8, 1e-10)


@pytest.mark.parametrize("statistic", ["mean", "trend"])
def test_the_errors_of_two_records_add_in_quadrature(statistic, no_long_tail):
    data, options = monsoon().isel(cell=[0, 4, 5, 6]), {"period": "year", "seed": 0}
    first, second = (half.boot.ci(statistic, **options) for half in (data[:4000], data[4000:]))
    found = difference(data, statistic, n_boot=10_000, **options)
    # Each record's replicates have its spread, and by chance a correlation of about 0.01.
    np.testing.assert_allclose(found.std_error, np.hypot(first.std_error, second.std_error), 0.02)


@pytest.mark.parametrize("ramped", [False, True])
@pytest.mark.parametrize("scheme", ["circular", "stationary", "cgsbb"])
def test_replicates_from_bins_are_those_of_a_series_that_is_even_within_each(scheme, ramped):
    edges, sums = np.array([0, 9, 20, 31, 40, 53]), np.random.default_rng(0).normal(size=(2, 5))
    resampler = Resampler(SCHEMES[scheme], SeasonLayout(np.arange(53), 5), 0, range(20))
    ((_, steps),) = resampler.steps(12)
    series = (sums / np.diff(edges)).repeat(np.diff(edges), axis=1)[:, steps]
    found = replicate_bins(sums, edges, resampler, np.full(2, 12), ramped=ramped)
    np.testing.assert_allclose(found, series @ (np.arange(53) - 26) ** ramped)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_cycle_that_repeats_exactly_has_no_trend(dtype):
    year = np.random.default_rng(0).normal(280, 9, (365, 20)).astype(dtype)
    data = dated(np.tile(year, (30, 1)), calendar="noleap")
    data[::11, ::2] = np.nan
    found = data.boot.ci("trend", period="year", **OPTIONS)
    assert (found.pvalue == 1).all()
    assert not found[["estimate", "lower", "upper", "status"]].to_dataarray().any()


def test_the_tasks_on_a_worker_share_one_basis():
    waves = Waves(np.array([0.1]), np.zeros((1, 1)), 900, np.array([True]), Bins(np.r_[0, 900], 9))
    size, packed = waves.basis.nbytes, pickle.dumps(waves)
    assert len(packed) < size
    first, second = pickle.loads(packed), pickle.loads(packed)
    assert first.basis is second.basis


def test_a_trend_with_gaps_is_that_of_least_squares():
    data = monsoon(2000).isel(cell=[0, 4, 6])
    found = data.boot.ci("trend", period="year", n_boot=0).estimate
    dates = (32 * data.time.dt.month + data.time.dt.day).values
    for values, slope in zip(data.values.T, found.values, strict=True):
        steps = np.flatnonzero(~np.isnan(values))
        design = np.c_[steps / 365.2425, dates[steps, None] == np.unique(dates[steps])]
        assert slope == pytest.approx(np.linalg.lstsq(design, values[steps])[0][0], rel=1e-9)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", CALLS)
def test_chunks_and_memory_order_change_no_bit(name, dtype):
    data = monsoon(dtype=dtype)
    expected = CALLS[name](data)
    lazy = CALLS[name](data.chunk(time=(1, 30, 700, 365, 6903, 1), cell=(17, 2)))
    xr.testing.assert_identical(lazy.compute(scheduler="sync"), expected)
    xr.testing.assert_identical(CALLS[name](data.copy(data=np.asfortranarray(data))), expected)


@pytest.mark.parametrize("name", CALLS)
def test_the_raw_chunks_stay_where_they_are(name):
    lazy = CALLS[name](monsoon()[:, :16].chunk(time=400))
    assert not [layer for layer in lazy.__dask_graph__().layers if "rechunk" in layer]


@pytest.mark.parametrize("steps", [60, 400])
def test_a_table_that_is_filled_in_windows_changes_no_bit(steps, monkeypatch):
    data = monsoon(1500)[:, :18].coarsen(cell=6).construct(cell=("y", "x"))
    expected = CALLS["yearly trend"](data)
    monkeypatch.setattr(tiles, "TASK_BYTES", 7000)
    monkeypatch.setattr(gaps, "_PART_STEPS", 500)
    lazy = CALLS["yearly trend"](data.chunk(time=steps))
    assert len({key[1] for key in lazy.__dask_graph__() if key[0].startswith("share")}) > 1
    xr.testing.assert_identical(lazy.compute(scheduler="sync"), expected)


@pytest.mark.parametrize("cells", [[0, 1, 2], [0, 4]])
def test_each_chunk_is_read_once_with_gaps_or_without(cells):
    data, reads = monsoon().isel(cell=cells), []

    def read(block_id):
        reads.append(block_id)
        return data.values[1000 * block_id[0] :][:1000]

    lazy = dask.array.map_blocks(read, chunks=((1000,) * 8, (len(cells),)), meta=data.values[:0])
    found = CALLS["yearly trend"](data.copy(data=lazy)).compute(scheduler="sync")
    assert len(reads) == 8
    xr.testing.assert_identical(found, CALLS["yearly trend"](data))


def test_gaps_in_input_that_only_the_cluster_can_make(client):
    data = monsoon().isel(cell=[0, 4, 6]).drop_attrs()
    persisted = client.persist(data.chunk(time=900))
    futures = client.scatter(np.split(data.values, 8))
    scattered = [dask.array.from_delayed(each, (1000, 3), float) for each in futures]
    by_cell = dask.array.from_array(data.values, (-1, 1))
    for lazy in (
        persisted - (persisted.max("time") + 1) * 2,
        data.copy(data=2 * dask.array.concatenate(scattered)),
        data.copy(data=by_cell.rechunk((900, -1), method="p2p")),
    ):
        with client.as_current():
            found, values = client.gather(client.compute([CALLS["yearly trend"](lazy), lazy]))
        xr.testing.assert_identical(found, CALLS["yearly trend"](values))


def test_gaps_in_input_that_differs_when_it_is_made_again():
    data = monsoon().isel(cell=[0, 4]).chunk(time=1000)
    rng = np.random.default_rng(0)
    lazy = data.copy(data=data.data.map_blocks(lambda x: x + rng.random(x.shape), dtype=float))
    found, values = dask.compute(CALLS["yearly trend"](lazy), lazy, optimize_graph=False)
    xr.testing.assert_identical(found, CALLS["yearly trend"](values))
