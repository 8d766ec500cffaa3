from pathlib import Path

import dask
import pytest
from distributed import Client, LocalCluster

import xboot  # noqa: F401 (registers the accessor)


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and other people's numbers, which lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the real data and reference numbers are not at ../shared")
    return folder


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
