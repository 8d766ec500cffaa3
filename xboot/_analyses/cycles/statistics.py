"""Intervals for statistics of the whole record and for its seasonal means."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xboot._analyses.cycles import plans
from xboot._analyses.cycles.bins import slow_bins
from xboot._analyses.cycles.plans import BlockLength, Plan
from xboot._kernels.cycles import climatology, slow_climatology, slow_statistics, statistics
from xboot._kernels.jit import Array
from xboot._plumbing import checks
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.graphs import Output
from xboot._plumbing.results import interval_dataset, interval_outputs
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import Duration, TimeAxis
from xboot._plumbing.units import per, squared

_LONG_NAMES = {
    "mean": "mean",
    "var": "variance",
    "std": "standard deviation",
    "median": "median",
    "trend": "linear trend",
}
# These have a known influence, which gives a better interval than a function's blocks do.
_KNOWN_FUNCTIONS = (
    (np.nanmean, "mean"),
    (np.nanvar, "var"),
    (np.nanstd, "std"),
    (np.nanmedian, "median"),
)


def ci(
    series: Series,
    statistic: str | Callable[..., Any],
    period: Duration | None,
    scheme: str | None,
    block_length: BlockLength,
    bootstrap: Bootstrap,
) -> xr.Dataset:
    scheme = plans.scheme_name(scheme, period)
    plan = Plan.checked(series, scheme, period, block_length, bootstrap.seed, bootstrap.n_boot)
    units = series.units
    if callable(statistic):
        _check_function(statistic, series.axis.size)
        name, units = getattr(statistic, "__name__", "statistic"), "unknown"
    else:
        name = _LONG_NAMES[checks.choice("statistic", statistic, _LONG_NAMES)]

    if (callable(statistic) or statistic == "median") and period is not None:
        plans.require_seasonal(scheme, "this statistic with a period")
    analyse = _ci_kernel(series.axis, statistic, plan, bootstrap.level)
    outputs = interval_outputs({}, bootstrap) | {"block_length": Output({})}
    variables = plan.run(analyse, series, outputs, bootstrap.n_boot)

    if statistic == "var":
        units = squared(series.units)
    elif statistic == "trend":
        time, steps = _trend_time(series.axis)
        name, units = (name, per(units, time)) if time else (f"{name} per time step", units)
        for scaled in variables.keys() - {"status", "n_replicates", "block_length"}:
            variables[scaled] = variables[scaled] * steps
    return interval_dataset(
        series,
        variables,
        bootstrap,
        analysis="ci",
        settings={"statistic": statistic, **plan.settings},
        long_name=f"{name} of {series.long_name}",
        units=units,
        is_difference=statistic in ("var", "std", "trend"),
        extra_attrs={"block_length": plans.LENGTH_ATTRS},
    )


def _ci_kernel(
    axis: TimeAxis, statistic: str | Callable[..., Any], plan: Plan, level: float
) -> Callable[..., dict[str, Array]]:
    resampler = plan.resampler
    if not plan.is_auto:
        if callable(statistic) or statistic == "median":
            function = statistic if callable(statistic) else None
            return partial(statistics.general_interval, function, resampler, level)
        return partial(statistics.linear_interval, statistic, resampler, level)
    bins = slow_bins(axis, resampler.layout)
    statistic = next((name for f, name in _KNOWN_FUNCTIONS if f is statistic), statistic)
    if callable(statistic):
        return partial(slow_statistics.function_interval, statistic, resampler, bins, level)
    return partial(slow_statistics.slow_interval, statistic, resampler, bins, level)


def _trend_time(axis: TimeAxis) -> tuple[str | None, float]:
    """The unit of time that a trend is per, if it has a name, and the steps in it."""
    if axis.has_dates:
        return "year", axis.steps("A trend", "year")
    named = ("year", "month", "day", "hour") if axis.calendar else ()
    return next((name for name in named if axis.steps("A trend", name) == 1), None), 1


def _check_function(function: Callable[..., Any], steps: int) -> None:
    """Try the function now, or its mistake would surface only in a worker."""
    trial = 2 + np.sin(np.arange(3 * steps) * math.e).reshape(3, steps)
    rule = "statistic must take (samples, axis) and give one real number for each series"
    try:
        with np.errstate(all="ignore"):
            result = np.asarray(function(trial, axis=-1))
    except TypeError as error:
        raise TypeError(f"{rule}, as numpy.nanmean does; calling it raised: {error}") from error
    if result.shape != (3,) or result.dtype.kind not in "fiub":
        raise ValueError(f"{rule}; for 3 series it gave {result.dtype} of shape {result.shape}.")


def seasonal_mean(
    series: Series,
    period: Duration,
    scheme: str,
    block_length: BlockLength,
    simultaneous: bool,
    bootstrap: Bootstrap,
) -> xr.Dataset:
    series.axis.period(period)
    scheme = plans.scheme_name(scheme, period)
    plans.require_seasonal(scheme, "seasonal means")
    plan = Plan.checked(series, scheme, period, block_length, bootstrap.seed, bootstrap.n_boot)
    layout = plan.resampler.layout
    request = climatology.Request(
        bootstrap.level, checks.flag("simultaneous", simultaneous), bootstrap.keep_replicates
    )
    analyse = partial(climatology.block_means, plan.resampler, request)
    if plan.is_auto:
        bins = slow_bins(series.axis, layout, whole=True)
        analyse = partial(slow_climatology.slow_means, plan.resampler, bins, request)
    outputs = interval_outputs({"season": layout.period}, bootstrap) | {"block_length": Output({})}
    held = bootstrap.n_boot * (layout.period if bootstrap.keep_replicates else 1)
    return interval_dataset(
        series,
        plan.run(analyse, series, outputs, max(held, 2**15)),
        bootstrap,
        analysis="seasonal_mean",
        settings={**plan.settings, "simultaneous": simultaneous},
        long_name=f"seasonal mean of {series.long_name}",
        units=series.units,
        coords={"season": plans.season_coordinate(layout)},
        extra_attrs={"block_length": plans.LENGTH_ATTRS},
    )
