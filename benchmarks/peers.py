"""The 100-year level and its 95% interval by xboot, xclim, pyextremes and R's extRemes.

Writes the tables of docs/peers.md. Takes about ten minutes of one core.
"""

import argparse
import gc
import importlib.metadata
import os
import platform
import shutil
import subprocess
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

import xboot
from benchmarks.__main__ import ONE_THREAD
from benchmarks.tables import publish

YEARS, PERIOD, LEVEL, BETA = 40, 100, 0.95, 0.5
TAILS = {"Heavy": 0.2, "Bounded": -0.2}
RECORDS, MANY = 100, 1000
NO_INTERVAL = (np.nan, np.nan)


def versions():
    """Of all that is compared. Exits with what to install if a peer is missing."""
    found, missing = {"xboot": xboot.__version__}, []
    for name in ("xclim", "pyextremes", "lmoments3", "scipy"):
        try:
            found[name] = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            missing.append(f"{name} is missing: pip install {name}")
    if found.get("xclim", "").startswith("0."):
        missing.append(f"xclim {found['xclim']} is too old: pip install 'xclim>=1.0'")
    found["Python"] = platform.python_version()
    if shutil.which("Rscript"):
        ask = 'cat(format(packageVersion("extRemes")), format(getRversion()))'
        answer = subprocess.run(["Rscript", "-e", ask], capture_output=True, text=True)
        if answer.returncode:
            missing.append('extRemes is missing: in R, install.packages("extRemes")')
        else:
            found["extRemes"], found["R"] = answer.stdout.split()[-2:]
    else:
        missing.append("Rscript is not on PATH: install R with its package extRemes")
    if missing:
        raise SystemExit("\n".join(["The comparison needs all the peers.", *missing]))
    return found


def timed(method, warm_up=2):
    """Make ``method(daily, seed)`` give its CPU seconds too, after a call on `warm_up` records."""

    def run(daily, seed, **options):
        with warnings.catch_warnings(action="ignore"):
            method(daily.isel(cell=slice(warm_up)), seed, **options)
            gc.collect()
            start = time.process_time()
            bounds = np.array(method(daily, seed, **options), float)
            return bounds, time.process_time() - start

    return run


def each(bounds, records):
    """A numerical error costs that record its interval."""
    found = []
    for record in records:
        try:
            found.append(bounds(record))
        except (ArithmeticError, RuntimeError, ValueError):
            found.append(NO_INTERVAL)
    return found


@partial(timed, warm_up=None)  # all of them, as some code is loaded only once a record needs it
def by_xboot(daily, seed, **options):
    result = daily.boot.return_level(PERIOD, level=LEVEL, seed=seed, **options)
    return np.column_stack([result.lower, result.upper])


@timed
def by_xclim(daily, seed, method, draws):
    """xclim has no interval for a return level, so this is a parametric bootstrap round its fit."""
    from lmoments3.distr import gev
    from xclim.compute import generic, stats

    dist = gev if method == "PWM" else stats.get_dist("genextreme")
    rng = np.random.default_rng(seed)

    def bounds(maxima):
        fitted = stats.fit(maxima, dist, method).values
        samples = dist.rvs(*fitted, size=(draws, YEARS), random_state=rng)
        refitted = stats.fit(xr.DataArray(samples, dims=("draw", "time")), dist, method)
        levels = stats.parametric_quantile(refitted, 1 - 1 / PERIOD, dist)
        return np.nanquantile(levels, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])

    return each(
        bounds, generic.statistics(daily, statistic="max", freq="YS").transpose("cell", ...)
    )


@timed
def by_pyextremes(daily, seed, draws, **model):
    from pyextremes import EVA

    np.random.seed(seed)  # noqa: NPY002 (pyextremes takes its seeds from there)
    days = pd.date_range("1981", periods=daily.sizes["time"])

    def bounds(values):
        analysis = EVA(pd.Series(values, days))
        analysis.get_extremes("BM", block_size="365D")
        analysis.fit_model(**model)
        # It starts a pool of processes for over 50 new fits, and keeps those that it has.
        for so_far in range(50, draws + 1, 50):
            found = analysis.get_return_value(PERIOD, "365D", LEVEL, n_samples=so_far)
        return found[1:]

    return each(bounds, daily.transpose("cell", "time").values)


def by_extremes(daily, seed, method):
    """R times itself, without its start and the reading of the file. It draws nothing."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "daily.bin")
        daily.transpose("cell", "time").values.astype(np.float64).tofile(file)
        arguments = Path(__file__).with_suffix(".R"), method, file, YEARS, PERIOD, LEVEL
        command = ["Rscript", *map(str, arguments)]
        printed = subprocess.check_output(command, env=os.environ | ONE_THREAD, text=True)
    seconds, *bounds = map(float, printed.split())
    return np.reshape(bounds, (-1, 2)), seconds


# Name: the method, and whether it is fast enough for MANY records.
METHODS = {
    "xboot, default": (by_xboot, True),
    'xboot, `method="disjoint"`': (partial(by_xboot, method="disjoint"), True),
    "xclim, likelihood, 100 draws": (partial(by_xclim, method="ML", draws=100), False),
    "xclim, L-moments, 1,000 draws": (partial(by_xclim, method="PWM", draws=1000), False),
    "pyextremes, default, 100 draws": (partial(by_pyextremes, draws=100), False),
    "pyextremes, L-moments, 1,000 draws": (
        partial(by_pyextremes, draws=1000, model="Lmoments", distribution="genextreme"),
        False,
    ),
    "extRemes, default (normal)": (partial(by_extremes, method="normal"), True),
    "extRemes, profile likelihood": (partial(by_extremes, method="profile"), False),
}


def figure(value):
    """Three significant digits, without an exponent."""
    return f"{float(f'{value:.3g}'):,g}" if value < 1e6 else f"{value:.1e}"


def scores(bounds, truth):
    """The table's cells. Shares and widths are among the records that got an interval."""
    given = np.isfinite(bounds).all(axis=1) & (bounds[:, 0] < bounds[:, 1])
    if not given.any():
        raise RuntimeError("A method gave no interval for any record. Has its interface changed?")
    lower, upper = bounds[given].T
    above, below = np.mean(truth > upper), np.mean(truth < lower)
    covers, count = 1 - above - below, len(lower)
    # Two more hits and misses keep the error from vanishing where every interval covers.
    steadied = (covers * count + 2) / (count + 4)
    error = np.sqrt(steadied * (1 - steadied) / (count + 4))
    median, wide = np.quantile(upper - lower, [0.5, 0.95])
    return {
        "Covers, %": f"{100 * covers:.1f} ± {100 * error:.1f}",
        "Truth above, %": f"{100 * above:.1f}",
        "Truth below, %": f"{100 * below:.1f}",
        "Failures": str(len(bounds) - count),
        "Median width": figure(median),
        "95th percentile of width": figure(wide),
    }


def compare(records, many):
    for seed, (tail, shape) in enumerate(TAILS.items()):
        model = {"shape": shape, "beta": BETA}
        daily = xboot.simulate.armax(YEARS, n_cells=max(records, many), seed=seed, **model)
        daily = daily.compute(scheduler="synchronous")
        shared = daily.isel(cell=slice(records)).copy()
        truth = xboot.simulate.armax_return_level(PERIOD, **model)
        for name, (method, fast) in METHODS.items():
            bounds, seconds = method(shared, seed)
            row = {"Tail": tail, "Method": name, "ms a cell": figure(1000 * seconds / records)}
            row |= scores(bounds, truth)
            if many > records:
                more = scores(method(daily, seed)[0], truth) if fast else {}
                failed = f" ({more['Failures']} failed)" if int(more.get("Failures", 0)) else ""
                row[f"Covers of {many:,}, %"] = more.get("Covers, %", "") + failed
            print(*row.values(), sep=" | ", flush=True)
            yield row


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    parser.add_argument("--records", type=int, default=RECORDS, help="for every method and tail")
    parser.add_argument("--many", type=int, default=MANY, help="records for the fast methods")
    options = parser.parse_args()
    if options.records < 2:
        parser.error("--records must be at least 2")
    used = versions()
    with threadpool_limits(1):
        rows = list(compare(options.records, options.many))
    setting = {"Records of each tail": options.records, **used}
    publish("peers", {"peers": pd.DataFrame(rows), "versions": pd.DataFrame([setting])})


if __name__ == "__main__":
    main()
