from functools import partial

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback

from tests.oracles import daily_noise
from xboot._plumbing.graphs import stretches, summaries, tiles


def task_count(result):
    return len(result.__dask_graph__())


@pytest.mark.parametrize(("method", "first"), [("return_level", 100), ("seasonal_mean", "year")])
def test_one_seed_under_every_scheduler(client, method, first):
    data = daily_noise(12, cells=40)
    lazy = getattr(data.chunk(time=365).boot, method)(first, n_boot=50)
    expected = getattr(data.boot, method)(first, n_boot=50, seed=lazy.attrs["seed"])
    with dask.config.set(num_workers=1):
        xr.testing.assert_identical(lazy.compute(scheduler="processes"), expected)
    for scheduler in ("threads", client):
        xr.testing.assert_identical(lazy.compute(scheduler=scheduler), expected)


def test_different_calls_do_not_share_tasks():
    data = daily_noise(12).chunk(time=1000)
    options = [{"seed": 0}, {"seed": 1}, {"seed": 0, "tail": "lower"}, {"seed": 0, "season": "JJA"}]
    lazy = [data.boot.return_level(n_boot=20, **each).std_error for each in options]
    lazy += [data.boot.kz(5), data.boot.kz(7), data.boot.circmax(), data.boot.circmax(k=3)]
    for together, alone in zip(dask.compute(*lazy), lazy, strict=True):
        xr.testing.assert_identical(together, alone.compute())


def test_a_key_stands_for_one_task(monkeypatch):
    monkeypatch.setattr(tiles, "TASK_BYTES", 1500)  # so that the window decides what is joined
    data = daily_noise(12).chunk(time=30)
    ranged = data.assign_attrs(valid_max=5.0)
    results = [x.boot.bandpass(10, window=w) for x in (data, ranged) for w in (21, 201)]
    results += [
        x.boot.block_maxima(method=m) for x in (data, ranged) for m in ("disjoint", "circular")
    ]
    tasks = {}
    for result in results:
        for key, task in dict(result.__dask_graph__()).items():
            assert tasks.setdefault(key, dask.base.tokenize(task)) == dask.base.tokenize(task), key


@pytest.mark.parametrize("keep", [False, True])
def test_the_graph_ignores_n_boot(keep):
    data = daily_noise(12, cells=40).chunk(time=365)
    for call in (data.boot.fit, partial(data.boot.ci, "mean"), partial(data.boot.harmonics, 365)):
        few, many = (call(n_boot=n, keep_replicates=keep) for n in (37, 10_000))
        assert task_count(few) == task_count(many)


def rechunks_of_input(result):
    """Those before the analysis. Its results are small, and are joined afterwards."""
    graph = result.estimate.data.dask
    analysis = [name for name in graph.layers if name.startswith("analyse-")]
    return sum("rechunk" in name for name in graph.cull_layers(analysis).layers)


def test_one_huge_chunk_is_split():
    data = xr.DataArray(dask.array.zeros((14600, 100, 100), chunks=-1), dims=("time", "y", "x"))
    for result in (
        data.boot.return_level(block=365).upper,
        data.boot.kz(31),
        data.boot.circmax(365),
    ):
        layers = result.data.dask.layers
        (work,) = (layers[name] for name in layers if name.startswith(("analyse-", "filter-")))
        assert sum(key[0].startswith(("analyse-", "filter-")) for key in work) >= 16


def test_a_filter_holds_no_more_chunks_as_the_grid_grows(monkeypatch):
    monkeypatch.setattr(stretches, "_SOURCE_BYTES", 1)  # as if the chunks were huge

    def most_chunks_held(columns):
        values = dask.array.random.default_rng(0).random((400, columns), chunks=(10, 1))
        filtered = xr.DataArray(values, dims=("time", "cell")).boot.kz(11, 3).data
        held = []

        def count(key, result, graph, state, worker):
            held.append(sum(np.shape(value) == (10, 1) for value in state["cache"].values()))

        with Callback(posttask=count):
            filtered.store(np.empty(filtered.shape), scheduler="sync")
        return max(held)

    assert 5 <= most_chunks_held(8) <= most_chunks_held(1) + 2 <= 10


FILTERS = {
    "circmax": lambda x: x.boot.circmax(40),
    "smooth": lambda x: x.boot.smooth(31),
}


@pytest.mark.parametrize(("method", "first"), [("kz", 365), ("smooth", 365), ("bandpass", 180)])
def test_chunks_of_one_step_make_few_tasks(method, first):
    values = dask.array.zeros((1460, 721, 1440), dtype="f4", chunks=(1, -1, -1))
    data = xr.DataArray(values, dims=("time", "y", "x"))
    assert task_count(getattr(data.boot, method)(first, iterations=3)) < 40 * 1460


def test_short_chunks_are_joined_within_the_size_of_a_task():
    values = dask.array.zeros((400, 721, 1440), dtype="f4", chunks=(1, -1, -1))
    assert tiles.joined_in_time(values, 400).chunks[0] == (16,) * 25
    rows = tiles.cut_into(values, tiles.split_grid(values.chunks[1:], 1440), 100)
    assert rows.chunksize == (96, 1, 1440) and task_count(rows) < 40 * 400


@pytest.mark.parametrize("name", FILTERS)
def test_short_chunks_are_cut_in_stages_without_a_change(name, monkeypatch):
    data = xr.DataArray(np.random.default_rng(0).random((300, 5, 6)), dims=("time", "y", "x"))
    data[50:70, 1] = np.nan
    expected = FILTERS[name](data)
    monkeypatch.setattr(tiles, "TASK_BYTES", 1000)
    monkeypatch.setattr(summaries, "_MOST_PARTS", 4)
    lazy = FILTERS[name](data.chunk(time=(1,) * 90 + (17,) + (1,) * 193, y=(4, 1)))
    splits = {key[0] for key in lazy.__dask_graph__() if key[0].startswith("split-")}
    assert name != "smooth" or len(splits) == 2
    xr.testing.assert_allclose(lazy.compute(scheduler="sync"), expected, rtol=1e-12, atol=1e-14)


def test_large_chunks_are_gathered_in_stages_without_a_change(monkeypatch):
    data = xr.DataArray(np.random.default_rng(0).random((60, 7, 11)), dims=("time", "y", "x"))
    expected = data.boot.ci("mean", n_boot=9, seed=0)
    monkeypatch.setattr(tiles, "TASK_BYTES", 1500)
    lazy = data.chunk(time=25, y=(2, 5), x=(8, 3)).boot.ci("mean", n_boot=9, seed=0)
    assert rechunks_of_input(lazy) == 2
    xr.testing.assert_identical(lazy.compute(), expected)


def test_summaries_of_large_chunks_are_split_apart_without_a_change(monkeypatch):
    data = daily_noise(12, cells=40)
    expected = data.boot.return_level(n_boot=9, seed=0)
    monkeypatch.setattr(tiles, "TASK_BYTES", 1500)
    lazy = data.chunk(time=200).boot.return_level(n_boot=9, seed=0)
    xr.testing.assert_identical(lazy.compute(), expected)


def test_summaries_of_many_short_chunks_are_joined_a_few_at_a_time():
    data = daily_noise(12, cells=3)
    lazy = data.chunk(time=15).boot.return_level(n_boot=9, seed=0)
    assert max(map(len, lazy.__dask_graph__().get_all_dependencies().values())) <= 16
    xr.testing.assert_identical(lazy.compute(), data.boot.return_level(n_boot=9, seed=0))


def test_extremes_leave_the_raw_chunks_where_they_are():
    assert rechunks_of_input(daily_noise(12, cells=40).chunk(time=365).boot.return_level()) == 0


def test_absurd_sizes_are_refused_at_once():
    data = xr.DataArray(
        dask.array.zeros((14600, 300, 300), chunks=(365, -1, -1)), dims=("time", "y", "x")
    )
    with pytest.raises(ValueError, match="100,000"):
        data.boot.return_level(block=365, n_boot=10**9)
    with pytest.raises(ValueError, match="limit is 1 GiB"):
        data.boot.return_level(np.arange(2, 30), block=365, n_boot=10**5, keep_replicates=True)
    with pytest.raises(ValueError, match="20,000,000"):
        data.boot.return_level(block=2, n_boot=10**5)
