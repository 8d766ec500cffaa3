import contextlib
import logging
from pathlib import Path

import dask
import pytest
from dask.base import normalize_token
from distributed import Client, LocalCluster
from hypothesis import settings
from xarray.core.indexing import PandasIndexingAdapter

from xboot._cli import main

# The same examples in every run, and no limit on a first call that compiles.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# Whether the cache is cold must not change what a command prints.
logging.getLogger("xboot").setLevel(logging.ERROR)
# An idle cluster would otherwise watch itself a hundred times a second, for the whole session.
dask.config.set(
    {
        "distributed.worker.profile.enabled": False,
        "distributed.admin.tick.interval": "1s",
        "distributed.admin.system-monitor.interval": "5s",
        "distributed.worker.memory.monitor-interval": "2s",
    }
)


def pytest_collection_modifyitems(items):
    """Side by side, the tests of a cluster go to one process, so only that one must start it."""
    items.sort(key=lambda item: "client" not in item.fixturenames)


@normalize_token.register(PandasIndexingAdapter)
def index_token(adapter):
    """For a token that it never uses, `.chunk()` would pickle every cftime date three times."""
    index = adapter.array
    return normalize_token(index) if index.dtype != object else list(map(hash, index))


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and other people's numbers, which lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the real data and reference numbers are not at ../shared")
    return folder


@pytest.fixture
def no_long_tail(monkeypatch):
    """So that trends and differences have the plain error of a mean."""
    monkeypatch.setattr("xboot._kernels.memory.long_run._MOST_TAIL_GAIN", 1)


@pytest.fixture
def no_compute():
    """Use as `with no_compute():` to fail on any Dask computation."""

    def refuse(*args, **kwargs):
        raise AssertionError("a lazy call computed something")

    return lambda: dask.config.set(scheduler=refuse)


@pytest.fixture(scope="session")
def client():
    """Two worker processes on loopback. Use as `.compute(scheduler=client)`."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:  # noqa: SIM117
        with Client(cluster, set_as_default=False) as client:
            yield client


@pytest.fixture
def in_one_thread():
    """Tasks as small as the tests' only fight over the GIL."""
    with dask.config.set(scheduler="sync"):
        yield


@pytest.fixture
def without_cluster(monkeypatch):
    """For commands whose point is their files. `test_commands` runs each kind on the cluster."""

    def compute(work, progress):
        return work.compute(scheduler="sync")

    monkeypatch.setattr("xboot._cli._cluster", lambda arguments: contextlib.nullcontext(compute))


@pytest.fixture
def xboot(client, tmp_path, monkeypatch):
    """Runs a command line on the cluster, in an empty folder, and gives its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        try:
            return main([*line.split(), "--scheduler", client.scheduler.address])
        except SystemExit as stop:
            return stop.code

    return run
