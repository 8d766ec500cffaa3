"""A run that cannot finish ends, says why, and leaves the old output as it was."""

import errno
import os
import shutil
import time

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from distributed.system_monitor import SystemMonitor

from tests.oracles import daily_noise
from xboot._cli import main
from xboot._cli.staging import staged
from xboot._plumbing.graphs import cluster

resource = pytest.importorskip("resource")


@pytest.fixture
def folder(tmp_path, monkeypatch, without_cluster):
    monkeypatch.chdir(tmp_path)
    daily_noise(12).to_netcdf("in.nc")
    return tmp_path


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_a_write_that_runs_out_of_room(folder, name, capsys):
    line = f"kz in.nc -o {name} --window 5 --overwrite".split()
    assert main(line) == 0
    before, limits = contents(folder), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
    try:
        status = main(line)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    said = capsys.readouterr().err
    assert status == 1 and f"Cannot write {folder / name}: File too large. Raise the limit" in said
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("number", "remedy"),
    [(errno.ENOSPC, "Free some"), (errno.EDQUOT, "Delete some"), (errno.EROFS, "may write to")],
)
def test_each_cause_has_its_remedy(tmp_path, number, remedy):
    target = tmp_path / "old.png"
    target.write_text("old")
    expected = f"old.png: {os.strerror(number)}.*{remedy}.*unchanged"
    with pytest.raises(OSError, match=expected), staged(target, True) as staging:
        staging.write_text("half")
        raise OSError(number, os.strerror(number))
    assert contents(tmp_path) == {target: b"old"}


@pytest.mark.parametrize("write", [xr.Dataset().to_netcdf, pd.DataFrame().to_csv])
def test_a_folder_that_vanishes(tmp_path, write):
    expected = "Cannot write .*out: No such file or directory. Create its folder"
    with pytest.raises(OSError, match=expected), staged(tmp_path / "out", False) as staging:
        shutil.rmtree(tmp_path)
        write(staging)


@pytest.mark.parametrize(
    "error",
    [
        PermissionError(errno.EACCES, "Permission denied", "in.nc"),
        RuntimeError("NetCDF: HDF error"),
        OSError("Timed out trying to connect"),
    ],
)
def test_other_errors_are_not_laid_on_the_output(tmp_path, error):
    with pytest.raises(type(error)) as caught, staged(tmp_path / "out.nc", False):
        raise error
    assert caught.value is error and not contents(tmp_path)


def test_the_demo_names_a_folder_that_it_cannot_make(folder, capsys):
    assert main(["demo", "-o", "in.nc/demo"]) == 1
    assert f"Cannot write {folder / 'in.nc/demo'}: Not a directory" in capsys.readouterr().err


@pytest.fixture
def impatient_client(monkeypatch):
    """Of a cluster in this process, which has no worker yet."""
    monkeypatch.setattr(cluster, "_PATIENCE", 15)
    monkeypatch.setattr(cluster, "_LOOK_SECONDS", 0.05)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": "1GB"}
    with (
        dask.config.set({"distributed.worker.memory.monitor-interval": "20ms"}),
        LocalCluster(n_workers=0, processes=False, protocol="tcp", **options) as local,
        Client(local) as client,
    ):
        yield client


@pytest.fixture
def fill_memory(impatient_client, monkeypatch, tmp_path):
    """A task that leaves the worker at 90% of its limit for good, and then runs on a while."""
    full = tmp_path / "full"
    monkeypatch.setattr(SystemMonitor, "get_process_memory", lambda _: 9e8 * full.exists())
    impatient_client.cluster.scale(1)
    impatient_client.wait_for_workers(1)

    @dask.delayed
    def fill(seconds):
        full.touch()
        time.sleep(seconds)
        return seconds

    return fill


def test_a_worker_that_pauses_for_good(impatient_client, fill_memory):
    with pytest.raises(MemoryError, match=r"paused for lack of memory.*1,000 MB.*--memory-limit"):
        cluster._compute(impatient_client, -fill_memory(0.3), show_progress=True)


def test_a_paused_worker_may_finish_a_long_task(impatient_client, fill_memory):
    assert cluster._compute(impatient_client, fill_memory(1.5), False) == 1.5


def test_a_local_cluster_that_has_lost_its_workers(impatient_client):
    with pytest.raises(MemoryError, match="do not start again"):
        cluster._compute(impatient_client, dask.delayed(np.ones)(1), False)
