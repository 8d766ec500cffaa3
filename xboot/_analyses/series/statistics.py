"""Intervals for one statistic of a whole record."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xboot._analyses.series import plans
from xboot._analyses.series.plans import BlockOptions, ResamplingPlan, slow_bins
from xboot._analyses.series.summed import Summing, reduce_summed
from xboot._kernels.base.jit import Array
from xboot._kernels.series import block_intervals as statistics
from xboot._kernels.series import findings, moments
from xboot._kernels.series import quantiles as woodruff
from xboot._kernels.series.records import Design
from xboot._kernels.summaries.weighted_sums import WeightedSums
from xboot._plumbing import checks
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.graphs import Analysis
from xboot._plumbing.results import coordinate, interval_dataset
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import TimeAxis, step_durations
from xboot._plumbing.units import per, squared

StatisticName: TypeAlias = Literal["mean", "var", "std", "median", "quantile", "trend", "sen"]

_LONG_NAMES = {
    "mean": "mean",
    "var": "variance",
    "std": "standard deviation",
    "median": "median",
    "quantile": "quantile",
    "trend": "linear trend",
    "sen": "Sen's slope",
}
_KERNELS: Mapping[str, findings.Finder] = {
    "mean": moments.mean,
    "var": moments.variance,
    "std": moments.deviation,
    "median": partial(woodruff.quantiles, [0.5]),
    "trend": moments.trend,
    "sen": woodruff.sen,
}
# These have a known influence, which gives a better interval than a function's blocks do.
_KNOWN_FUNCTIONS = (
    (np.nanmean, "mean"),
    (np.nanvar, "var"),
    (np.nanstd, "std"),
    (np.nanmedian, "median"),
)
_MOST_PAIRS = 8_000_000  # Sen's slope holds and sorts them all
_MOST_QUANTILES = 1000


class StatisticOptions(NamedTuple):
    statistic: StatisticName | Callable[..., ArrayLike]
    q: float | Sequence[float] | None
    weighted: bool


@dataclass(frozen=True)
class Statistic:
    """A statistic, checked against one record."""

    options: StatisticOptions
    series: Series
    plan: ResamplingPlan
    shares: Array | None  # the one or several quantiles
    keeps_replicates: bool

    @classmethod
    def checked(
        cls, series: Series, options: StatisticOptions, blocks: BlockOptions, bootstrap: Bootstrap
    ) -> "Statistic":
        statistic, q, weighted = options
        plan = ResamplingPlan.of(series, blocks, bootstrap)
        if callable(statistic):
            _check_function(statistic, series.axis.size)
        else:
            checks.choice("statistic", statistic, _LONG_NAMES)
        if (callable(statistic) or statistic == "median") and blocks.period is not None:
            plans.require_seasonal(plan.settings["scheme"], "this statistic with a period")
        if checks.flag("weighted", weighted) and statistic != "mean":
            raise ValueError("weighted=True serves only the statistic 'mean'.")
        if (q is None) == (statistic == "quantile"):
            raise ValueError("The statistic 'quantile', and no other, takes q, such as q=0.95.")
        if statistic == "sen" and woodruff.count_pairs(plan.resampler.layout) > _MOST_PAIRS:
            raise ValueError(
                f"Sen's slope compares at most {_MOST_PAIRS:,} pairs of steps, which 4,000 steps "
                f"have; the record has {series.axis.size:,}. Give a period, take monthly or yearly "
                "means first, or use 'trend'."
            )
        shares = None if q is None else _shares(q)
        return cls(options, series, plan, shares, bootstrap.keep_replicates)

    @property
    def is_slope(self) -> bool:
        return self.options.statistic in ("trend", "sen")

    @property
    def time_unit(self) -> str | None:
        """What a slope is per."""
        return trend_time(self.series.axis)[0]

    @property
    def design(self) -> Design:
        axis, resampler = self.series.axis, self.plan.resampler
        return Design(
            resampler,
            slow_bins(axis, resampler.layout),
            trend_time(axis)[1] if self.is_slope else 1,
            step_durations(axis) if self.options.weighted else None,
        )

    @property
    def kernel(self) -> findings.Finder:
        given = self.options.statistic
        known = next((name for function, name in _KNOWN_FUNCTIONS if function is given), given)
        if callable(known):
            return partial(moments.of_function, known)
        if self.shares is not None:
            return partial(woodruff.quantiles, self.shares.ravel().tolist())
        return _KERNELS[known]

    @property
    def summing(self) -> Summing | None:
        """How the default interval of a plain mean or trend follows from sums, where it does.

        Sums give the spread of the replicates. Each single one needs the values where blocks end.
        """
        is_plain = self.kernel in (moments.mean, moments.trend) and not self.options.weighted
        if is_plain and self.plan.is_auto and not self.keeps_replicates:
            return Summing.if_worthwhile(self.design, self.is_slope)
        return None

    @property
    def sizes(self) -> dict[str, int]:
        return (
            {"quantile": len(self.shares)} if self.shares is not None and self.shares.ndim else {}
        )

    @property
    def coords(self) -> dict[str, xr.Variable]:
        if self.shares is None:
            return {}
        return {"quantile": coordinate("quantile", self.shares, long_name="quantile", units="1")}

    @property
    def cell_values(self) -> int:
        """The most numbers that its kernel holds in one array for a cell."""
        if self.options.statistic == "sen":
            return max(woodruff.count_pairs(self.plan.resampler.layout), self.plan.resampler.n_boot)
        return self.sizes.get("quantile", 1) * max(
            self.plan.resampler.n_boot, self.series.axis.size
        )

    @property
    def settings(self) -> dict[str, object]:
        statistic, _, weighted = self.options
        own = {"statistic": statistic, "q": self.shares, "weighted": weighted or None}
        return own | dict(self.plan.settings)

    @property
    def units(self) -> str:
        statistic, units = self.options.statistic, self.series.units
        if callable(statistic):
            return "unknown"
        if self.is_slope and self.time_unit:
            return per(units, self.time_unit)
        return squared(units) if statistic == "var" else units

    @property
    def long_name(self) -> str:
        statistic = self.options.statistic
        if callable(statistic):
            name = getattr(statistic, "__name__", "statistic")
        elif self.is_slope and not self.time_unit:
            name = f"{_LONG_NAMES[statistic]} per time step"
        else:
            name = "time-weighted " * self.options.weighted + _LONG_NAMES[statistic]
        return f"{name} of {self.series.long_name}"


def ci(statistic: Statistic, bootstrap: Bootstrap) -> xr.Dataset:
    series = statistic.series
    outputs = plans.block_outputs(statistic.sizes, bootstrap, tested=statistic.is_slope)
    if summing := statistic.summing:
        analyse = partial(_reported_from_sums, summing, bootstrap.level)
        variables = reduce_summed(analyse, [(series, summing)], outputs)
    else:
        of_rows = _analysis(statistic, bootstrap.level)
        variables = statistic.plan.run(of_rows, series, outputs, statistic.cell_values)
    return interval_dataset(
        series,
        variables,
        bootstrap,
        analysis="ci",
        settings=statistic.settings,
        long_name=statistic.long_name,
        units=statistic.units,
        is_difference=statistic.is_slope or statistic.options.statistic in ("var", "std"),
        coords=statistic.coords,
        extra_attrs={"block_length": plans.LENGTH_ATTRS},
    )


def _analysis(statistic: Statistic, level: float) -> Analysis:
    """With a given block length, a statistic's own replicates shape its bounds where it has any."""
    given, design = statistic.options.statistic, statistic.design
    if statistic.plan.is_auto or given in ("quantile", "sen"):
        return partial(_reported, statistic.kernel, design, level, statistic.is_slope)
    if callable(given) or given == "median":
        function = given if callable(given) else None
        return partial(statistics.general_interval, function, design.resampler, level)
    return partial(_linear_interval, given, design, level)


def _reported(
    kernel: findings.Finder,
    design: Design,
    level: float,
    tested: bool,
    rows: Array,
    lengths: Array | None = None,
) -> dict[str, Array]:
    record = design.record(rows, lengths)
    return findings.report(kernel(record), record, level, tested)


def _reported_from_sums(summing: Summing, level: float, sums: WeightedSums) -> dict[str, Array]:
    record, is_slope = summing.record(sums), summing.sums.has_slope
    found = moments.plain_trend(record) if is_slope else moments.plain_mean(record)
    return findings.report(found, record, level, is_slope)


def _linear_interval(
    name: str, design: Design, level: float, rows: Array, lengths: Array
) -> dict[str, Array]:
    if design.durations is not None:
        rows = moments.weighted_terms(rows, design.durations)
    rows = design.steps_a_year * rows
    return statistics.linear_interval(name, design.resampler, level, rows, lengths)


def _shares(q: float | Sequence[float]) -> Array:
    shares = checks.numbers("q", q, _MOST_QUANTILES).astype(np.float64)
    if not ((shares > 0) & (shares < 1)).all() or len(np.unique(shares)) < shares.size:
        raise ValueError(f"q must be different shares between 0 and 1, such as 0.95; got {q}.")
    return shares


def trend_time(axis: TimeAxis) -> tuple[str | None, float]:
    """The unit of time that a trend is per, if it has a name, and the steps in it."""
    if axis.has_dates:
        return "year", axis.steps("A trend", "year")
    named = ("year", "month", "day", "hour") if axis.calendar else ()
    return next((name for name in named if axis.steps("A trend", name) == 1), None), 1


def _check_function(function: Callable[..., ArrayLike], steps: int) -> None:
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
