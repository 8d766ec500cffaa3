"""What shortcuts in the likelihood cost in accuracy, beside all values and full convergence."""

import contextlib
import itertools
import sys
from functools import partial
from unittest import mock

import numpy as np
import xarray as xr

import xboot  # noqa: F401 (registers the accessor)
from benchmarks._common import run_named, show
from xboot._kernels import solver
from xboot._kernels.distributions import posterior

SEED, CELLS = 22, 200
WEATHER = {
    "seasonal": lambda rng, days: 285 + 10 * np.sin(days / 58.09) + rng.normal(0, 3, days.shape),
    "heavy": lambda rng, days: rng.random(days.shape) ** -0.3,
    "bounded": lambda rng, days: 5 - rng.random(days.shape) ** 0.35,
    "rounded": lambda rng, days: np.round(rng.exponential(2, days.shape)),
}


def records(models, years=(20, 40, 84, 200)):
    """Each design with its array and the options that fit it."""
    rng = np.random.default_rng(SEED)
    for model, length, weather in itertools.product(models, years, WEATHER):
        time = xr.date_range("1801", periods=365 * length, calendar="noleap", use_cftime=True)
        days = np.broadcast_to(np.arange(len(time))[:, None], (len(time), CELLS))
        array = xr.DataArray(WEATHER[weather](rng, days), {"time": time}, ("time", "cell"))
        warmth = np.linspace(0, 1, length) ** 2 + rng.normal(0, 0.03, length)
        covariate = xr.DataArray(warmth, {"time": time[::365]}, name="warmth")
        options = {} if model == "none" else {"covariate": covariate, "model": model}
        yield {"model": model, "years": length}, array, options | {"seed": SEED}


@contextlib.contextmanager
def without_shortcuts():
    with (
        mock.patch.object(solver, "find_nodes", return_value=None),
        mock.patch.object(posterior, "find_nodes", return_value=None),
        mock.patch.object(solver, "_least_gain", return_value=1e-9),
    ):
        yield


def both_ways(call, **options):
    with without_shortcuts():
        exact = call(**options)
    return call(**options), exact


def summarised(title, errors, limit):
    rows = [
        dict(design)
        | {"median": np.nanmedian(each), "99.9%": np.nanquantile(each, 0.999)}
        | {"most": np.nanmax(each), f"percent_over_{limit}": 100 * np.mean(each > limit)}
        for design, parts in errors.items()
        for each in [np.concatenate(parts, axis=None)]
    ]
    return show(title, rows, 4)


def replicates():
    errors = {}
    for design, array, options in records(("none", "shift", "scale", "shift_scale")):
        ours, exact = both_ways(
            array.boot.fit, keep_replicates=True, interval="percentile", **options
        )
        error = abs(ours.replicates - exact.replicates) / exact.std_error
        errors.setdefault(tuple(design.items()), []).append(error.max("parameter").values)
    return summarised("A replicate's worst parameter, in standard errors", errors, 0.02)


def bounds():
    """The draws behind a bound are few, so it has an error with or without shortcuts."""
    errors = {}
    for design, array, options in records(("shift", "scale", "shift_scale"), years=(40, 84)):
        call = partial(array[:, : CELLS // 2].boot.return_level, **options)
        ours, exact = both_ways(call)
        with without_shortcuts(), mock.patch("xboot._analyses.extremes.bounds.DRAWS", 16384):
            best = call()
        for name, each in {"with": ours, "without": exact}.items():
            error = np.maximum(abs(each.lower - best.lower), abs(each.upper - best.upper))
            key = (*design.items(), ("shortcuts", name))
            errors.setdefault(key, []).append(error / (best.upper - best.lower))
    return summarised(
        "A 100-year level's worse bound, in widths, beside 8 times the draws", errors, 0.1
    )


if __name__ == "__main__":
    run_named([replicates, bounds], sys.argv[1:])
