"""The cost of a large graph, the gain from a second worker, the loss of one, and start-up."""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import dask.array
import numpy as np
import psutil
import xarray as xr
from distributed import Client

import xboot
from benchmarks._archives import archive
from benchmarks._common import run_named, show

FIRST_RESULT = """
import numpy as np, xarray as xr, xboot
values = np.random.default_rng(0).gumbel(size=(14600, 32)).astype("f4")
data = xr.DataArray(values, {"time": xr.date_range("1981", periods=14600)}, ("time", "cell"))
"""


def graphs():
    """The size of ERA5: 721 x 1440 cells and 84 years of days."""
    days = xr.date_range("1940", "2023-12-31")
    calls = {
        "return_level": lambda x, n: x.boot.return_level(n_boot=n),
        "100 neighbours": lambda x, n: x.boot.return_level(neighbours=100, n_boot=n),
        "150km": lambda x, n: x.boot.return_level(neighbours="150km", n_boot=n),
        "auto": lambda x, n: x.boot.return_level(neighbours="auto", n_boot=n),
        "periodic_mean": lambda x, n: x.boot.periodic_mean("year", n_boot=n),
        "kz": lambda x, n: x.boot.kz(365, 3),
        "circmax": lambda x, n: x.boot.circmax(),
    }
    rows, places = [], {"lat": np.linspace(90, -90, 721), "lon": np.arange(1440) / 4}
    for chunks in [(24, -1, -1), (365, 241, 288), (-1, 28, 30)]:
        values = dask.array.zeros((len(days), 721, 1440), dtype="f4", chunks=chunks)
        data = xr.DataArray(values, {"time": days, **places}, ("time", "lat", "lon"))
        for name, call in calls.items():
            start = time.perf_counter()
            result = call(data, 1000)
            seconds, tasks = time.perf_counter() - start, len(result.__dask_graph__())
            same = tasks == len(call(data, 10_000).__dask_graph__())
            rows.append(
                {"chunks": chunks, "call": name, "seconds": seconds, "tasks": tasks}
                | {"same_for_n_boot_10000": same}
            )
    return show("Building the graph, in chunks of 100 MB", rows, 2)


def daily_chunks():
    """The filters on the same record, with each day of the grid in a chunk of its own."""
    days = xr.date_range("1940", "2023-12-31")
    values = dask.array.zeros((len(days), 721, 1440), dtype="f4", chunks=(1, -1, -1))
    boot, rows = xr.DataArray(values, {"time": days}, ("time", "lat", "lon")).boot, []
    calls = {
        "smooth, yearly": lambda: boot.smooth("5year", period="year", every="year"),
        "smooth, daily": lambda: boot.smooth("5year", period="year"),
        "envelope, yearly": lambda: boot.envelope("year", "10year", every="year"),
        "kz, 5 years": lambda: boot.kz("5year", 3),
        "kz, 31 days": lambda: boot.kz(31, 3),
        "kzft": lambda: boot.kzft("year", 2, period="year"),
        "bandpass": lambda: boot.bandpass(["year", 30]),
        "circmax": boot.circmax,
        "spectrum": boot.spectrum,
    }
    for name, call in calls.items():
        start = time.process_time()
        tasks = len(dict(call().__dask_graph__()))
        seconds = time.process_time() - start
        rows.append({"call": name, "cpu_seconds": seconds, "tasks_a_chunk": tasks / len(days)})
    return show("Building the graph and listing its tasks, in chunks of one day", rows, 1)


@contextlib.contextmanager
def dask_command(*arguments):
    command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def keep_to_one_core(pid, number):
    """Or a lone worker decompresses on the idle core, and is more than one core's worth."""
    if hasattr(os, "sched_setaffinity"):
        core = sorted(os.sched_getaffinity(0))[number]
        for thread in psutil.Process(pid).threads():
            os.sched_setaffinity(thread.id, {core})


def workers():
    """With `dask scheduler` and `dask worker` as processes of their own."""
    with archive(40, (708, 118), (365, 118, 118)) as store, contextlib.ExitStack() as stack:
        where = ["--scheduler-file", str(store.with_name("scheduler.json"))]
        stack.enter_context(dask_command("scheduler", "--port", "0", *where))
        client = stack.enter_context(Client(scheduler_file=where[1]))
        lazy = xr.open_zarr(store).tas.boot.return_level(seed=0)
        rows = []
        for count in (1, 2):
            worker = stack.enter_context(
                dask_command("worker", "--nthreads=1", "--no-nanny", *where)
            )
            client.wait_for_workers(count)
            keep_to_one_core(worker.pid, count - 1)
            lazy.isel(y=slice(118)).compute()  # each worker loads its compiled code
            start = time.perf_counter()
            expected = lazy.compute()
            rows.append({"workers": count, "seconds": time.perf_counter() - start})
            rows[-1]["rate"] = rows[0]["seconds"] / rows[-1]["seconds"]

        future = client.compute(lazy)
        time.sleep(rows[-1]["seconds"] / 2)
        assert not future.done()
        worker.kill()
        rows[-1]["same_if_one_is_killed"] = future.result().identical(expected)
    return show(f"return_level on {lazy.status.size:,} cells", rows, 2)


def ceiling():
    """What a second core gives with no cluster at all."""

    def rate(processes):
        with ProcessPoolExecutor(processes, get_context("spawn")) as pool:
            return sum(pool.map(_calls_a_second, [processes] * processes))

    ratios = [rate(2) / rate(1) for _ in range(3)]
    print("Two independent processes over one:", *(f"{ratio:.2f}" for ratio in ratios))


def _calls_a_second(seed):
    data = xboot.simulate.armax(40, n_cells=1000, seed=seed).compute(scheduler="sync")
    data[:, :1].boot.return_level()
    return 5 / timeit.timeit(data.boot.return_level, number=5)


def start_up():
    """A copy of the package has no compiled code, whatever the installed one has."""

    def seconds(folder, call, processes=1, **environment):
        inherited = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
        options = {"cwd": folder, "env": inherited | environment}
        command = [sys.executable, "-c", f"{FIRST_RESULT}data.boot.{call}"]
        start = time.perf_counter()
        running = [subprocess.Popen(command, **options) for _ in range(processes)]
        assert [process.wait() for process in running] == [0] * processes
        return time.perf_counter() - start

    @contextlib.contextmanager
    def cold_copy(read_only=False):
        with tempfile.TemporaryDirectory() as folder:
            package = Path(folder) / "xboot"
            shutil.copytree(
                xboot.__path__[0], package, ignore=shutil.ignore_patterns("__pycache__")
            )
            for module in package.rglob("__init__.py") if read_only else ():
                module.with_name("__pycache__").touch()  # a file in the way stops even root
            yield folder

    rows = []
    for call in ("return_level()", "kz(365, 3)", "circmax()", "periodic_mean('year')"):
        row = {"call": call}
        with cold_copy() as folder:
            row["cold"], row["warm"] = (seconds(folder, call) for _ in range(2))
        with cold_copy() as folder:
            row["two_cold"], row["two_warm"] = (seconds(folder, call, 2) for _ in range(2))
        with cold_copy(read_only=True) as folder:
            times = (seconds(folder, call, XDG_CACHE_HOME=f"{folder}/cache") for _ in range(2))
            row["read_only_cold"], row["read_only_warm"] = times
        rows.append(row)
    return show("Seconds from a new process to its first result and exit", rows, 1)


def new_families():
    """Each is the first call after a cold `return_level`."""
    calls = [f"dist={dist!r}" for dist in ("normal", "pearson3", "genlogistic")] + [
        "peaks_per_year=3"
    ]
    timed = """import time
data.boot.return_level()
start = time.perf_counter()
data.boot.return_level({})
print(time.perf_counter() - start)"""
    rows = []
    for call in calls:
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-c", FIRST_RESULT + timed.format(call)]
            printed = subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": folder})
        rows.append({"call": call, "seconds": float(printed)})
    return show("What a first call adds", rows, 1)


if __name__ == "__main__":
    run_named([graphs, daily_chunks, workers, ceiling, start_up, new_families], sys.argv[1:])
