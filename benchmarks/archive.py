"""An 8 GB synthetic archive in yearly chunks, on two small workers and under threads.

It needs about 25 GB in the temporary folder.
"""

import contextlib
import shutil
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import dask.array
import psutil
import xarray as xr

import xboot  # noqa: F401 (registers the accessor)
from benchmarks._common import local_client, run_named, show

SIDE = 118
JOBS = {
    "return_level": lambda x: x.boot.return_level(seed=0),
    "kz": lambda x: x.boot.kz(365, 3),
    "periodic_mean": lambda x: x.boot.periodic_mean("year", n_harmonics=3, seed=0),
    "seasonal_mean": lambda x: x.boot.seasonal_mean("year", seed=0),
    "attribution": lambda x: x.boot.attribution(9, covariate="time", counterfactual=1981, seed=0),
    "pooled": lambda x: x.boot.return_level(pool="y", seed=0),
}


@contextlib.contextmanager
def archive(tiles, tiles_a_chunk=1):
    """40 years of daily float32 on `tiles` squares of cells, each 20 MB a year."""
    shape, chunks = (14600, SIDE * tiles, SIDE), (365, SIDE * tiles_a_chunk, SIDE)
    values = dask.array.random.default_rng(0).standard_exponential(shape, chunks=chunks)
    time = xr.date_range("1981", periods=shape[0], calendar="noleap", use_cftime=True)
    rain = xr.DataArray(values.astype("f4"), {"time": time}, ("time", "y", "x"), name="pr")
    with tempfile.TemporaryDirectory() as folder:
        rain.to_zarr(Path(folder) / "in.zarr", zarr_format=2)
        yield Path(folder) / "in.zarr"


def measure(job, store, pids):
    """Run from Zarr to Zarr, and watch the memory of some processes."""
    processes, peak, finished = [psutil.Process(pid) for pid in pids], 0, threading.Event()

    def watch():
        nonlocal peak
        with contextlib.suppress(psutil.NoSuchProcess):
            while not finished.wait(0.05):
                peak = max(peak, *(process.memory_info().rss for process in processes))

    threading.Thread(target=watch, daemon=True).start()
    rain, out = xr.open_zarr(store).pr, store.with_name("out.zarr")
    start = time.perf_counter()
    JOBS[job](rain).to_zarr(out, zarr_format=2)
    seconds = time.perf_counter() - start
    finished.set()
    shutil.rmtree(out)
    sizes = {"gb": rain.nbytes / 1e9, "chunk_mb": rain.data.blocks[0, 0, 0].nbytes / 1e6}
    return {"job": job, **sizes, "seconds": seconds, "peak_gb": peak / 1e9}


def on_workers(job, store):
    with local_client(2, memory_limit="1.5GB") as client:
        client.run(
            lambda: JOBS[job](xr.open_zarr(store).pr[:, :4, :4].load(scheduler="sync")) is None
        )
        pids = set(client.run(_pid).values())
        row = measure(job, store, pids)
        return {**row, "on": "2 workers", "restarts": len(set(client.run(_pid).values()) - pids)}


def on_threads(job, store):
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        return {**fresh.submit(measure, job, store, [None]).result(), "on": "threads"}


def _pid():
    return psutil.Process().pid


def growth():
    """Ten times the cells, in chunks of one size."""
    rows = []
    for tiles in (1, 10):
        with archive(tiles) as store:
            rows += [on_workers(job, store) for job in ("return_level", "kz")]
    table = show("Chunks of 20 MB; peak_gb is that of the largest process", rows, 2)
    small, large = (
        part.set_index(["job", "on"])[["seconds", "peak_gb"]] for _, part in table.groupby("gb")
    )
    show("Growth with ten times the cells", (large / small).reset_index(), 2)


def whole_years():
    """Each year of the whole grid is one chunk."""
    with archive(10, 10) as store:
        jobs = ("return_level", "kz", "periodic_mean", "seasonal_mean")
        rows = [on_workers(job, store) for job in jobs]
        rows += [on_threads(job, store) for job in ("return_level", "kz")]
    show("Chunks of 200 MB", rows, 2)


def warming():
    """The rows of the grid also serve as the members of an ensemble that fits no worker."""
    with archive(2) as store:
        rows = [on_workers(job, store) for job in ("return_level", "attribution", "pooled")]
    show("Attribution and a pooled ensemble", rows, 2)


def main(names=()):
    run_named([growth, whole_years, warming], names)


if __name__ == "__main__":
    main(sys.argv[1:])
