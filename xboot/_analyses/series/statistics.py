"""Intervals for one statistic of a whole record."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xboot._analyses.series import plans
from xboot._analyses.series.controls import Control
from xboot._analyses.series.functions import OwnFunction
from xboot._analyses.series.plans import BlockOptions, ResamplingPlan, slow_bins
from xboot._analyses.series.slabs import Slabs, summed_source
from xboot._kernels.base.jit import Array
from xboot._kernels.inference.status import Variables
from xboot._kernels.series import findings, moments, quantiles
from xboot._kernels.series.controls import with_control
from xboot._kernels.series.records import BinnedRecord, Design, in_common
from xboot._kernels.series.summed_records import RecordSums, SummedRecord
from xboot._kernels.summaries.weighted_sums import SumPlan, WeightedSums, is_worth_summing
from xboot._plumbing import checks
from xboot._plumbing.alignment import paired_with
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.graphs import Source, map_cells, reduce_cells
from xboot._plumbing.results import coordinate, interval_dataset
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import TimeAxis, step_durations
from xboot._plumbing.units import per, squared

StatisticName: TypeAlias = Literal["mean", "var", "std", "median", "quantile", "trend", "sen"]


class Definition(NamedTuple):
    """All that `ci` and `difference` need to know of a statistic."""

    long_name: str
    find: findings.Finder
    # For `ci` with a block length, if the replicates are to shape the bounds. Else `find` serves.
    of_blocks: findings.Finder | None = None
    is_slope: bool = False
    is_spread: bool = False  # no offset of the units applies to it
    units: Callable[[str], str] = str  # from those of the data
    labels: Sequence[Any] | None = None  # of a function's several values


_MEDIAN = partial(quantiles.quantiles, [0.5])
_BLOCK_DEVIATION = partial(moments.block_variance, power=0.5)
STATISTICS = {
    "mean": Definition("mean", moments.mean, moments.block_mean),
    "var": Definition(
        "variance", moments.variance, moments.block_variance, is_spread=True, units=squared
    ),
    "std": Definition("standard deviation", moments.deviation, _BLOCK_DEVIATION, is_spread=True),
    "median": Definition("median", _MEDIAN, partial(moments.block_percentiles, None)),
    "quantile": Definition("quantile", _MEDIAN),  # until it is given its shares
    "trend": Definition("linear trend", moments.trend, moments.block_trend, is_slope=True),
    "sen": Definition("Sen's slope", quantiles.sen, is_slope=True),
}
# These have a known influence, which gives a better interval than a function's blocks do.
_KNOWN_FUNCTIONS = {"mean": np.nanmean, "var": np.nanvar, "std": np.nanstd, "median": np.nanmedian}
_MOST_PAIRS = 8_000_000  # Sen's slope holds and sorts them all
_MOST_QUANTILES = 1000


class StatisticOptions(NamedTuple):
    statistic: StatisticName | Callable[..., ArrayLike]
    q: float | Sequence[float] | None
    weighted: bool
    detrend: bool = False
    long_tail: bool = False
    others: Sequence[Series] = ()  # which a function takes too


@dataclass(frozen=True)
class Statistic:
    """A statistic, checked against one record."""

    options: StatisticOptions
    definition: Definition
    series: Series
    plan: ResamplingPlan
    shares: Array | None  # the one or several quantiles
    keeps_replicates: bool

    @classmethod
    def checked(
        cls, series: Series, options: StatisticOptions, blocks: BlockOptions, bootstrap: Bootstrap
    ) -> "Statistic":
        statistic, q, weighted, detrend, _, others = options
        plan = ResamplingPlan.of(series, blocks, bootstrap)
        if callable(statistic):
            definition = _of_function(statistic, series.axis.size, len(others))
        elif others:
            raise ValueError(
                "other goes to a function of your own. For a named statistic of two records, use "
                "difference, correlation or regression."
            )
        else:
            definition = STATISTICS[checks.choice("statistic", statistic, STATISTICS)]
        if (callable(statistic) or statistic == "median") and blocks.period is not None:
            plans.require_seasonal(plan.settings["scheme"], "this statistic with a period")
        if checks.flag("weighted", weighted) and statistic != "mean":
            raise ValueError("weighted=True serves only the statistic 'mean'.")
        if checks.flag("detrend", detrend) and (definition.is_slope or callable(statistic)):
            raise ValueError("detrend=True serves neither a slope nor a function of your own.")
        if (q is None) == (statistic == "quantile"):
            raise ValueError("The statistic 'quantile', and no other, takes q, such as q=0.95.")
        if statistic == "sen" and quantiles.count_pairs(plan.resampler.layout) > _MOST_PAIRS:
            raise ValueError(
                f"Sen's slope compares at most {_MOST_PAIRS:,} pairs of steps, which 4,000 steps "
                f"have; the record has {series.axis.size:,}. Give a period, take monthly or yearly "
                "means first, or use 'trend'."
            )
        shares = None if q is None else _shares(q)
        if shares is not None:
            definition = definition._replace(
                find=partial(quantiles.quantiles, shares.ravel().tolist())
            )
        return cls(options, definition, series, plan, shares, bootstrap.keep_replicates)

    @property
    def is_slope(self) -> bool:
        return self.definition.is_slope

    @property
    def time_unit(self) -> str | None:
        """What a slope is per."""
        return trend_time(self.series.axis)[0]

    @cached_property
    def design(self) -> Design:
        axis, resampler = self.series.axis, self.plan.resampler
        return Design(
            resampler,
            slow_bins(axis, resampler.layout),
            trend_time(axis)[1] if self.is_slope else 1,
            step_durations(axis) if self.options.weighted else None,
            bool(self.options.detrend),
            self.options.long_tail,
        )

    @cached_property
    def summing(self) -> tuple[Source, SumPlan] | None:
        """How a plain mean or trend is summed, where that is worth it.

        Sums give the spread of the replicates. Each single one needs the values where blocks end.
        """
        is_plain = self.definition.find in (moments.mean, moments.trend)
        if not (is_plain and self.plan.is_auto) or self.options.weighted or self.keeps_replicates:
            return None
        source, plan = summed_record(self.series, self.design, self.is_slope)
        return (source, plan) if is_worth_summing(len(plan.sizes), self.series.axis.size) else None

    def finder(self, control: Control | None) -> Callable[..., Sequence[findings.Finding]]:
        """It takes the record, and the control's rows if there is one."""
        if control is None:
            return self.definition.find
        if not self.plan.is_auto or self.options.detrend:
            raise ValueError(
                "control gives the whole error, so it takes neither block_length nor detrend, nor "
                "a scheme of single values."
            )
        stretches = control.stretches(self.series.axis, self.plan.settings["period"], self.is_slope)
        return partial(with_control, self.definition.find, stretches)

    @property
    def summed_cell_values(self) -> int:
        return max(self.plan.resampler.n_boot, self.plan.resampler.layout.period)

    @property
    def sizes(self) -> dict[str, int]:
        return {name: each.size for name, each in self.coords.items() if each.ndim}

    @property
    def coords(self) -> dict[str, xr.Variable]:
        if (labels := self.definition.labels) is not None:
            return {"statistic": coordinate("statistic", labels, long_name="statistic")}
        if self.shares is None:
            return {}
        return {"quantile": coordinate("quantile", self.shares, long_name="quantile", units="1")}

    @property
    def cell_values(self) -> int:
        """The most numbers that its kernel holds in one array for a cell."""
        resampler = self.plan.resampler
        if self.options.statistic == "sen":
            return max(quantiles.count_pairs(resampler.layout), resampler.n_boot)
        return max(self.sizes.values(), default=1) * max(resampler.n_boot, self.series.axis.size)

    @property
    def settings(self) -> dict[str, object]:
        statistic, _, weighted, detrend, _, others = self.options
        own = {"statistic": statistic, "q": self.shares, "weighted": weighted or None}
        names = [each.array.name or "other" for each in others]
        return own | {"other": names or None, "detrend": detrend or None} | dict(self.plan.settings)

    @property
    def units(self) -> str:
        units = self.definition.units(self.series.units)
        return per(units, self.time_unit) if self.is_slope and self.time_unit else units

    @property
    def long_name(self) -> str:
        name = "time-weighted " * bool(self.options.weighted) + self.definition.long_name
        per_step = " per time step" * (self.is_slope and not self.time_unit)
        return f"{name}{per_step} of {self.series.long_name}"


def ci(statistic: Statistic, control: Control | None, bootstrap: Bootstrap) -> xr.Dataset:
    series, plan, definition = statistic.series, statistic.plan, statistic.definition
    outputs = plans.block_outputs(statistic.sizes, bootstrap, tested=statistic.is_slope)
    find = statistic.finder(control)
    find = find if plan.is_auto else definition.of_blocks or find
    task = RecordTask(find, statistic.design, bootstrap.level, statistic.is_slope)
    screen = plan.screen(series)
    if others := statistic.options.others:
        if control is not None or plan.per_cell is not None:
            raise ValueError("other takes no control, and one block_length for all cells.")
        others = [paired_with(each, series) for each in others]
        analyse = partial(task.with_others, plan.length, screen.fewest)
        slabs = Slabs(analyse, outputs, statistic.cell_values)
        run = partial(slabs.run, [screen, *map(plan.screen, others)])
        variables = map_cells(run, series, outputs, others=others)
    elif control is not None:
        slabs = Slabs(task.with_control, outputs, statistic.cell_values)
        run = partial(slabs.run, [screen, control.screen])
        variables = map_cells(run, series, outputs, others=[control.series])
    elif statistic.summing:
        source, sum_plan = statistic.summing
        slabs = Slabs(partial(task.of_sums, sum_plan), outputs, statistic.summed_cell_values)
        variables = reduce_cells(partial(slabs.run, [screen]), [source], outputs)
    else:
        variables = plan.run(task.of_rows, series, outputs, statistic.cell_values)
    return interval_dataset(
        series,
        variables,
        bootstrap,
        analysis="ci",
        settings=statistic.settings | (control.settings if control else {}),
        long_name=statistic.long_name,
        units=statistic.units,
        is_difference=statistic.is_slope or definition.is_spread,
        coords=statistic.coords,
    )


@dataclass(frozen=True)
class RecordTask:
    """Makes a record of what a slab is given, and reports what `find` finds in it."""

    find: Callable[..., Sequence[findings.Finding]]
    design: Design
    level: float
    tested: bool

    def of_rows(self, rows: Array, lengths: Array | None = None) -> Variables:
        return self._report(self.design.record(rows, lengths))

    def of_sums(self, plan: SumPlan, sums: WeightedSums, too_few: bool | None = None) -> Variables:
        return self._report(SummedRecord(self.design, plan, sums), too_few=too_few)

    def with_control(self, rows: Array, control: Array) -> Variables:
        return self._report(self.design.record(rows), control)

    def with_others(self, length: int | None, fewest: float, *rows: Array) -> Variables:
        (values, *others), too_few = in_common(rows, fewest)
        record = self.design.record(values, length)
        record.others = others
        return self._report(record, too_few=too_few)

    def _report(
        self, record: BinnedRecord, *control: Array, too_few: Array | bool | None = None
    ) -> Variables:
        found = self.find(record, *control)
        return findings.report(found, record, self.level, self.tested, too_few)


def summed_record(
    series: Series, design: Design, has_slope: bool, predictors: Array | None = None
) -> tuple[Source, SumPlan]:
    """How to take the sums from which a `SummedRecord` is made."""
    layout = design.resampler.layout
    skips = np.searchsorted(layout.slots, layout.empty)
    sums = RecordSums(layout.period, design.bins.edges, skips, has_slope, predictors)
    plan = SumPlan.of(sums.tables_at, series.axis.size)
    seasons = layout.slots % layout.period if sums.has_long_cycle else None
    return summed_source(series, plan, seasons), plan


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


def _of_function(function: Callable[..., ArrayLike], steps: int, others: int) -> Definition:
    own = OwnFunction.checked(function, steps, others)
    known = [STATISTICS[name].find for name, each in _KNOWN_FUNCTIONS.items() if each is function]
    return Definition(
        getattr(function, "__name__", "statistic"),
        known[0] if known else partial(moments.of_function, own),
        partial(moments.block_percentiles, own),
        units=lambda _: "unknown",
        labels=own.labels,
    )
