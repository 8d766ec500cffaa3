"""The jobs of the page on speed, beside the same jobs with an earlier commit.

python -m benchmarks.against COMMIT [first_calls] [fits] [in_memory] [archive]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd

from benchmarks._common import best_time, show

ROOT = Path(__file__).resolve().parents[1]
ROUNDS = {"first_calls": 1, "fits": 3, "in_memory": 4, "archive": 2}


def first_calls():
    """From a new process with an empty cache."""
    import xboot

    record = xboot.simulate.warming(40, n_cells=4, seed=0).compute()
    start = time.perf_counter()
    record.x.boot.return_level()
    first = time.perf_counter() - start
    record.x.boot.attribution(36, covariate=record.covariate, counterfactual=0)
    return {"return_level": first, "then attribution": time.perf_counter() - start - first}


def fits():
    from xboot import simulate

    x = simulate.armax(40, shape=0.1, beta=0.5, n_cells=1000, seed=0).astype("f4").compute()
    warming, few, masked = (
        simulate.warming(70, n_cells=200, seed=0).compute(),
        x[:, :200],
        x.where(False),
    )
    calls = {
        "return_level": lambda: x.boot.return_level(),
        "basic": lambda: x.boot.return_level(interval="basic"),
        "no replicates": lambda: x.boot.return_level(n_boot=0),
        "peaks": lambda: x.boot.return_level(peaks_per_year=3),
        "logarithms": lambda: x.boot.return_level(dist="pearson3", transform="log"),
        "idf": lambda: few.clip(min=0).assign_attrs(units="mm").boot.idf(["1D", "2D", "5D"]),
        "masked": lambda: masked.boot.return_level(),
        "normal with a covariate": lambda: few.boot.return_level(dist="normal", covariate="time"),
    }
    for model in ("shift", "scale", "shift_scale"):
        options = {"covariate": warming.covariate, "model": model, "counterfactual": 0}
        calls[model] = lambda o=options: warming.x.boot.attribution(36, **o)
    return {name: best_time(call, 3) for name, call in calls.items()}


def in_memory():
    from xboot import simulate

    x = simulate.armax(40, shape=0.1, beta=0.5, n_cells=1000, seed=0).astype("f4").compute()
    few, other = (x[:, first : first + 200].astype(float) for first in (0, 200))
    years = simulate.armax(70, n_cells=500, seed=0).boot.block_maxima().compute()
    calls = {
        "circular mean": lambda: few.boot.ci("mean", scheme="circular", block_length=30),
        "difference": lambda: few.boot.difference(other),
        "correlation": lambda: few.boot.correlation(other),
        "sen": lambda: years.boot.ci("sen"),
        "quantile": lambda: few.boot.ci("quantile", q=0.95),
        "periodic_mean": lambda: few.boot.periodic_mean("year", n_harmonics=3),
        "vmbpbb": lambda: few[:, :20].boot.periodic_mean("year", n_harmonics=3, method="vmbpbb"),
        "trend": lambda: few.boot.ci("trend", period="year"),
        "seasonal_mean": lambda: few.boot.seasonal_mean("year"),
        "by month": lambda: few.boot.seasonal_mean("year", by="month"),
    }
    for order, data in {"first": x, "last": x.T.astype("f4", order="C")}.items():
        calls[f"kz, time {order}"] = lambda d=data: d.boot.kz(365, 3)
        calls[f"kzft, time {order}"] = lambda d=data: d.boot.kzft(365, 3, period=365)
        calls[f"circmax, time {order}"] = lambda d=data: d.boot.circmax(365)
        calls[f"block_maxima, time {order}"] = lambda d=data: d.boot.block_maxima()
    return {name: best_time(call, 3) for name, call in calls.items()}


def archive():
    from benchmarks import _archives
    from benchmarks.archive import CYCLES, EXTREMES, GRID, rows_of

    with _archives.archive(84, GRID, (365, *GRID)) as store:
        table = rows_of(["read", "block_maxima", *EXTREMES, *CYCLES], store)
    return dict(zip(table.job, table.seconds, strict=True))


def timed(study, package, cache):
    """In a new process, which takes xboot from the folder `package`."""
    paths = {
        "PYTHONPATH": os.pathsep.join(map(str, (package, ROOT))),
        "NUMBA_CACHE_DIR": str(package / cache),
    }
    code = f"from benchmarks.against import *; print(json.dumps({study}()))"
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=package, env=os.environ | paths
    )
    return json.loads(printed.splitlines()[-1])


def main(commit, *studies):
    with tempfile.TemporaryDirectory() as folder:
        packages = {"then": Path(folder, "then"), "now": Path(folder, "now")}
        for package, version in zip(packages.values(), (commit, "HEAD"), strict=True):
            package.mkdir()
            files = subprocess.check_output(["git", "archive", version, "xboot"], cwd=ROOT)
            subprocess.run(["tar", "-x"], input=files, cwd=package, check=True)
        for study in studies or ROUNDS:
            rows = []
            if study in (
                "fits",
                "in_memory",
            ):  # both compile side by side, and that round does not count
                with ThreadPoolExecutor() as pool:
                    list(pool.map(timed, [study] * 2, packages.values(), [f"{study}-0"] * 2))
            for turn in range(ROUNDS[study]):
                for name, package in packages.items():
                    cache = f"{study}-{turn * (study == 'first_calls')}"
                    rows.append({"version": name, **timed(study, package, cache)})
            best = pd.DataFrame(rows).groupby("version").min().T
            show(f"{study}, in seconds", best.assign(ratio=best.now / best.then).reset_index())


if __name__ == "__main__":
    main(*sys.argv[1:])
