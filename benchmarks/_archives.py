"""Synthetic archives on disk, and jobs that go through them on a small cluster."""

import contextlib
import shutil
import tempfile
import threading
import time
from pathlib import Path

import dask.array
import numpy as np
import psutil
import xarray as xr

import xboot  # noqa: F401 (registers the accessor)
from benchmarks._common import local_client

FIRST_YEAR = 1940


def warmth(x):
    """A covariate that rises ever faster, with some wiggles."""
    years = x.time.resample(time="YS").first().time
    shares = np.linspace(0, 1, len(years))
    return years.copy(data=1.2 * shares**2 + 0.03 * np.sin(np.arange(len(years)))).rename("warmth")


def index(x):
    """One series of noise for the whole grid."""
    return x.time.copy(data=np.random.default_rng(0).standard_normal(x.sizes["time"])).rename(
        "index"
    )


def halves(x):
    """Two records which are read once between them."""
    middle = FIRST_YEAR + round(x.sizes["time"] / 365.25) // 2
    return x.sel(time=slice(str(middle), None)), x.sel(time=slice(str(middle - 1)))


def difference(x):
    later, earlier = halves(x)
    return later.boot.difference(earlier, seed=0)


def placed(x):
    """On cells of 10 km."""
    return x.assign_coords({d: (d, 10.0 * np.arange(x.sizes[d]), {"units": "km"}) for d in "yx"})


JOBS = {
    "read": lambda x: x.max("time", skipna=False),
    "block_maxima": lambda x: x.boot.block_maxima(),
    "return_level": lambda x: x.boot.return_level(seed=0),
    "five_days": lambda x: x.boot.return_level(duration="5D", seed=0),
    "threshold": lambda x: x.boot.return_level(threshold=301.5, seed=0),
    "peaks_per_year": lambda x: x.boot.return_level(peaks_per_year=3, separation=3, seed=0),
    "idf": lambda x: x.assign_attrs(units="mm").boot.idf([1, 2, 3, 6, 12, 24, 48, 72], seed=0),
    "neighbours": lambda x: placed(x).boot.return_level(neighbours=100, seed=0),
    "auto": lambda x: placed(x).boot.return_level(neighbours="auto", seed=0),
    "covariate": lambda x: x.boot.return_level(covariate=warmth(x), seed=0),
    "attribution": lambda x: x.boot.attribution(
        return_period=50, covariate=warmth(x), counterfactual=0, seed=0
    ),
    "few_replicates": lambda x: x.boot.attribution(
        return_period=50, covariate=warmth(x), counterfactual=0, n_boot=100, seed=0
    ),
    "pooled": lambda x: x.boot.return_level(pool="y", seed=0),
    "mean": lambda x: x.boot.ci("mean", seed=0),
    "trend": lambda x: x.boot.ci("trend", period="year", seed=0),
    "difference": difference,
    "harmonics": lambda x: x.boot.harmonics("year", n_harmonics=3, seed=0),
    "periodic_mean": lambda x: x.boot.periodic_mean("year", n_harmonics=3, seed=0),
    "monthly_means": lambda x: x.boot.seasonal_mean("year", by="month", seed=0),
    "seasonal_mean": lambda x: x.boot.seasonal_mean("year", seed=0),
    "quantile": lambda x: x.boot.ci("quantile", q=0.95, seed=0),
    "correlation": lambda x: x.boot.correlation(index(x), period="year", seed=0),
    "regression": lambda x: x.boot.regression(
        {"a": index(x), "b": index(x) ** 2}, period="year", seed=0
    ),
    "kz": lambda x: x.boot.kz(365, 3),
    "smooth": lambda x: x.boot.smooth("5year", period="year", every="year"),
    "envelope": lambda x: x.boot.envelope("year", every="year"),
}


@contextlib.contextmanager
def archive(years, grid, chunks, *, steps_a_day=1, gaps=0.0):
    """A Zarr store of float32 temperatures: a seasonal cycle, a trend and white noise."""
    dates = xr.date_range(
        str(FIRST_YEAR), str(FIRST_YEAR + years), freq=f"{24 // steps_a_day}h", inclusive="left"
    )
    days = np.arange(len(dates)) / steps_a_day
    climate = (285 + 10 * np.sin(2 * np.pi * days / 365.25) + days / days[-1]).astype("f4")
    rng, sizes = dask.array.random.default_rng(0), {"size": (len(days), *grid), "chunks": chunks}
    values = dask.array.from_array(climate, chunks[0])[:, None, None]
    values = values + 3 * rng.standard_normal(**sizes, dtype="f4")
    if gaps:
        values = dask.array.where(rng.random(**sizes, dtype="f4") < gaps, np.nan, values)
    array = xr.DataArray(values.astype("f4"), {"time": dates}, ("time", "y", "x"), name="tas")
    with tempfile.TemporaryDirectory() as folder:
        array.to_zarr(Path(folder) / "in.zarr", zarr_format=2)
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
    array, out = xr.open_zarr(store).tas, store.with_name("out.zarr")
    start = time.perf_counter()
    JOBS[job](array).to_zarr(out, zarr_format=2)
    seconds = time.perf_counter() - start
    finished.set()
    shutil.rmtree(out)
    return {"job": job, "gb": array.nbytes / 1e9, "seconds": seconds, "peak_gb": peak / 1e9}


def corner(store):
    """A few cells, with which a worker loads the compiled code that a job needs."""
    return xr.open_zarr(store).tas[:, :2, :4].load()


def on_workers(job, store, sample, memory_limit="2GB"):
    """On two new workers, so that no job inherits the memory of another."""
    _warm_up(job, store, sample)  # a worker that had to compile would keep that memory
    with local_client(2, memory_limit=memory_limit) as client:
        client.run(_warm_up, job, store, sample)
        pids = set(client.run(_pid).values())
        row = measure(job, store, pids)
        restarts = len(set(client.run(_pid).values()) - pids)
        return {**row, "spilled_gb": sum(client.run(_spilled).values()) / 1e9, "restarts": restarts}


def _warm_up(job, store, sample):
    xr.open_zarr(store).tas[0, 0, 0].load(scheduler="sync")
    JOBS[job](sample.chunk(time=len(sample) // 3)).compute(scheduler="sync")


def _pid():
    return psutil.Process().pid


def _spilled(dask_worker):
    return dask_worker.data.cumulative_metrics.get(("disk-write", "bytes"), 0)
