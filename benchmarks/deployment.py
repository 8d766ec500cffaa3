"""Jobs that are killed and resumed, the wheel's first results, and where a fit's time goes."""

import cProfile
import json
import os
import pstats
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks._archives import JOBS, archive, placed
from benchmarks._common import run_named, show
from benchmarks.tables._figures import listed, most, span

ROOT = Path(__file__).resolve().parents[1]
FIRST_RESULT = """
import json, sys, time
start = time.perf_counter()
import numpy as np, xarray as xr, xboot

def call(cells):
    method = sys.argv[1]
    time = xr.date_range("1981", "2020-12-31", freq="D" if method == "return_level" else "3h")
    values = np.random.default_rng(0).gamma(0.2, 5, (len(time), cells)).astype("f4")
    rain = xr.DataArray(values, {"time": time}, ("time", "cell"), "pr", {"units": "mm"})
    return getattr(rain.boot, method)

call(3)(seed=0)
first, many, times = time.perf_counter() - start, call(300), []
for _ in range(7):
    start = time.process_time()
    many(seed=0)
    times.append(time.process_time() - start)
print(json.dumps([xboot.__file__, first, min(times)]))
"""
STAGES = {
    "Shrinking and joining": [("summaries.py", "_shrink_block"), ("summaries.py", "_joined")],
    "The fit itself": [("__init__.py", "maximise")],
    "Its replicates": [("__init__.py", "maximise_replicates")],
    "Draws for the bounds": [("fits.py", "draws"), ("covariate_fits.py", "draws")],
    "Levels and quantiles": [("questions.py", "answer")],
}


def command(line, folder, seconds=None):
    """How long it ran. After so many seconds, it and its workers are killed."""
    words = [sys.executable, "-m", "xboot", *line.split(), "--workers", "2", "--overwrite"]
    start = time.perf_counter()
    with subprocess.Popen(words, cwd=folder, start_new_session=True, stderr=subprocess.PIPE) as job:
        try:
            said = job.communicate(timeout=seconds)[1]
            if job.returncode:
                raise SystemExit(said.decode())
        except subprocess.TimeoutExpired:
            os.killpg(job.pid, signal.SIGKILL)
    return time.perf_counter() - start


def killed_late():
    """At 70% of the time that the job has just taken without the flag, since machines drift."""
    rows, job = [], "return-level in.zarr --covariate time --seed 0"
    for height in (144, 288):
        with archive(84, (height, 180), (365, 144, 180)) as store:
            folder = store.parent
            command(f"{job} -o whole.nc", folder)  # to compile, and to fill the disk's cache
            for suffix in ("zarr", "nc"):
                runs = [_resumed(job, folder, suffix) for _ in range(3)]
                wholes, rests, kept, are_equal = np.transpose(runs)
                saving = command(f"{job} -o saving.{suffix} --resume", folder)
                rows.append(
                    {
                        "Cells": f"{height * 180:,}",
                        "Output": f"`.{suffix}`",
                        "Seconds": span(wholes, 0),
                        "Unbroken with `--resume`": span(saving / np.median(wholes), 2),
                        "Resumed": listed(span(each, 2) for each in sorted(rests / wholes)),
                        "Saved when killed, MB": most(kept / 1e6, 0),
                        "Equal numbers": "Yes" if are_equal.all() else "No",
                    }
                )
    return show("Killed at 70%", rows)


def _resumed(job, folder, suffix):
    whole, line = command(f"{job} -o whole.{suffix}", folder), f"{job} -o out.{suffix} --resume"
    command(line, folder, 0.7 * whole)
    kept = sum(each.stat().st_size for each in folder.glob(".out.*/[!.]*/*"))
    rest = command(line, folder)
    results = (xr.load_dataset(folder / f"{name}.{suffix}") for name in ("whole", "out"))
    return whole, rest, kept, xr.Dataset.equals(*results)


def killed_at_random():
    """Each job replaces an old output, which must be there until the new one is whole."""
    jobs = {
        "`--neighbours`": "return-level grid.zarr --neighbours 20",
        "`--onto`": "return-level gauges.zarr --onto places.nc",
    }
    random, rows = np.random.default_rng(0), []
    with archive(30, (48, 48), (1825, 48, 48)) as store:
        folder, grid = store.parent, placed(xr.open_zarr(store))
        grid.to_zarr(folder / "grid.zarr", zarr_format=2)
        grid.isel(y=slice(0, 48, 6), x=slice(0, 48, 6)).drop_encoding().chunk(-1).to_zarr(
            folder / "gauges.zarr", zarr_format=2
        )
        grid.drop_dims("time").to_netcdf(folder / "places.nc")
        for suffix in ("zarr", "nc"):
            for name, job in jobs.items():
                command(f"{job} --seed 1 -o old.{suffix}", folder)
                whole = command(f"{job} --seed 0 -o new.{suffix}", folder)
                line = f"{job} --seed 0 -o out.{suffix} --resume"
                found = [_kill(line, folder, suffix, s * whole) for s in random.uniform(0.2, 1, 10)]
                titles = "With parts saved", "Old or new output whole", "Equal numbers"
                row = {"Output": f"`.{suffix}`", "With": name, "Kills": len(found)}
                rows.append(row | dict(zip(titles, np.sum(found, axis=0), strict=True)))
    return show("Killed at random", rows)


def _kill(line, folder, suffix, seconds):
    old, new, out = (folder / f"{name}.{suffix}" for name in ("old", "new", "out"))
    shutil.rmtree(out, ignore_errors=True)
    (shutil.copytree if old.is_dir() else shutil.copy)(old, out)

    def holds(other):
        return out.exists() and xr.load_dataset(out).equals(xr.load_dataset(other))

    command(line, folder, seconds)
    has_parts, is_whole = any(folder.glob(".out.*/[!.]*/*")), holds(old) or holds(new)
    command(line, folder)
    return has_parts, is_whole, holds(new)


def wheel():
    """That of `make wheel`, beside the same package without its compiled code."""
    (built,), rows = ROOT.glob("dist/*.whl"), []
    for method in ("return_level", "idf"):
        with tempfile.TemporaryDirectory() as name:
            shipped, native = Path(name, "shipped"), Path(name, "native")
            install = ["-m", "pip", "install", "--quiet", "--no-deps", "--target", shipped, built]
            subprocess.run([sys.executable, *install], check=True, capture_output=True)
            shutil.copytree(shipped, native, ignore=shutil.ignore_patterns("compiled"))
            first, cold = (_first_result(each, method)[0] for each in (shipped, native))
            runs = [[_first_result(each, method) for each in (shipped, native)] for _ in range(3)]
            slowness = np.divide(*np.min(runs, axis=0)[:, 1])
            rows.append(
                {
                    "Call": f"`{method}`",
                    "From source, first": f"{cold:.0f}",
                    "From the wheel, first": f"{first:.1f}",
                    "From the wheel, later": f"{statistics.median(r[0][0] for r in runs):.1f}",
                    "Times the machine's own code": f"{slowness:.2f}",
                }
            )
    return show("Seconds to a first result", rows)


def _first_result(folder, method):
    settings = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_CACHE")}
    words = [sys.executable, "-c", FIRST_RESULT, method]
    printed = subprocess.run(words, cwd=folder, env=settings, capture_output=True, check=True)
    source, *times = json.loads(printed.stdout)
    assert Path(source).is_relative_to(folder.resolve())
    return times


def profile():
    """Processor time in one thread, on an archive in yearly chunks."""
    rows = {stage: {"Share of the time, %": stage} for stage in (*STAGES, "Reading, and all else")}
    with archive(84, (72, 90), (365, 72, 90)) as store:
        record = xr.open_zarr(store).tas
        for job in ("return_level", "covariate", "attribution"):
            JOBS[job](record[:, :2, :4]).compute(scheduler="sync")
            profiler = cProfile.Profile(time.process_time)
            profiler.runcall(JOBS[job](record).compute, scheduler="sync")
            found = pstats.Stats(profiler)
            spent = [((Path(k[0]).name, k[2]), v[3]) for k, v in found.stats.items()]
            shares = [
                100 * sum(max([t for k, t in spent if k == key] or [0]) for key in keys)
                for keys in STAGES.values()
            ]
            assert all(shares), "A stage's function has been renamed"
            shares = np.array(shares) / found.total_tt
            for row, share in zip(rows.values(), [*shares, 100 - shares.sum()], strict=True):
                row[f"`{job}`"] = f"{share:.0f}"
    return show("Where the time goes", list(rows.values()))


if __name__ == "__main__":
    run_named([killed_late, killed_at_random, wheel, profile], sys.argv[1:])
