"""Intervals for the mean of each season of a cycle, or of each month or season of the year."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np
import xarray as xr

from xboot._analyses.series import plans
from xboot._analyses.series.plans import BlockOptions, ResamplingPlan, slow_bins
from xboot._analyses.series.slabs import Screen, Slabs, summed_source
from xboot._kernels.base.jit import Array
from xboot._kernels.base.validity import ANY_NUMBER
from xboot._kernels.cycles import climatology
from xboot._kernels.inference.status import Variables
from xboot._kernels.memory.cosines import cycle_bins
from xboot._kernels.resampling.seasons import SeasonalSums, SeasonLayout
from xboot._kernels.summaries.weighted_sums import (
    SumPlan,
    SumTable,
    WeightedSums,
    by_edges,
    group_of,
)
from xboot._plumbing import checks
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.graphs import Output, reduce_cells
from xboot._plumbing.results import coordinate, interval_dataset
from xboot._plumbing.series import Series

_LABELS = {"month": np.arange(1, 13), "season": ["DJF", "MAM", "JJA", "SON"]}
_Kernel: TypeAlias = Callable[..., Variables]  # of `SeasonalSums`, and lengths if given


def seasonal_mean(
    series: Series, blocks: BlockOptions, by: str | None, simultaneous: bool, bootstrap: Bootstrap
) -> xr.Dataset:
    if blocks.period is None:
        raise TypeError("seasonal_mean needs a period, such as 'year'.")
    series.axis.period(blocks.period)
    plans.require_seasonal(plans.scheme_name(blocks.scheme, blocks.period), "seasonal means")
    plan = ResamplingPlan.of(series, blocks, bootstrap)
    layout = plan.resampler.layout
    request = climatology.Request(
        bootstrap.level, checks.flag("simultaneous", simultaneous), bootstrap.keep_replicates
    )
    if by is None:
        labels = plans.season_coordinate(layout)
    else:
        labels = coordinate(by, _LABELS[checks.choice("by", by, _LABELS)], long_name=by)
    outputs = plans.block_outputs({by or "season": labels.size}, bootstrap)
    held = max(bootstrap.n_boot * (labels.size if bootstrap.keep_replicates else 1), 2**15)
    if by is None:
        bins = slow_bins(series.axis, layout, whole=True)
        kernel = partial(climatology.season_means, plan.resampler, bins, request)
        variables = plan.run(partial(_of_rows, kernel, layout), series, outputs, held)
    else:
        variables = _by_months(series, plan, 12 // labels.size, request, outputs, held)
    return interval_dataset(
        series,
        variables,
        bootstrap,
        analysis="seasonal_mean",
        settings={**plan.settings, "by": by, "simultaneous": simultaneous},
        long_name=f"{'monthly' if by == 'month' else 'seasonal'} mean of {series.long_name}",
        units=series.units,
        coords={by or "season": labels},
    )


def _of_rows(kernel: _Kernel, layout: SeasonLayout, rows: Array, *lengths: Array) -> Variables:
    return kernel(SeasonalSums.of_values(layout.spread(rows), layout.period), *lengths)


def _by_months(
    series: Series,
    plan: ResamplingPlan,
    months_a_group: int,
    request: climatology.Request,
    outputs: Mapping[str, Output],
    held: int,
) -> dict[str, xr.Variable]:
    """Only each month's sum and the gaps leave a time chunk."""
    axis = series.axis
    year = axis.steps("by", "year")
    if year < 12 or not np.isclose(axis.period(plan.settings["period"]), year):
        raise ValueError(
            "by needs period='year', and monthly or finer steps. Otherwise leave it out."
        )
    months = np.array(axis.months)
    edges = np.append(axis.first_steps(months).clip(0), axis.size)
    groups = (months + months_a_group // 2) // months_a_group  # December opens a winter
    period = 12 // months_a_group
    layout = SeasonLayout(np.arange(groups[-1] - groups[0] + 1), period, int(groups[0] % period))
    bins = cycle_bins(layout.size, period, axis.size / year, whole=True)
    kernel = partial(
        climatology.season_means, replace(plan.resampler, layout=layout), bins, request
    )
    sum_plan = SumPlan.of(partial(_month_tables, edges), axis.size)
    task = _MonthlyTask(
        kernel,
        sum_plan,
        edges,
        np.flatnonzero(np.diff(groups, prepend=groups[0] - 1)),
        period,
        year / period,
        plan.length,
        Screen.of(ANY_NUMBER, len(months), 12, axis.left_out.mean()),
        outputs,
        held,
    )
    lengths = [] if plan.per_cell is None else [plan.per_cell]
    return reduce_cells(task.run, [summed_source(series, sum_plan)], outputs, companions=lengths)


def _month_tables(edges: Array, steps: Array) -> list[SumTable]:
    return [by_edges(edges, steps)]


@dataclass(frozen=True)
class _MonthlyTask:
    kernel: _Kernel
    plan: SumPlan
    edges: Array  # of the months, in steps
    firsts: Array  # the first month of each group
    period: int
    group_steps: float
    length: int | None
    screen: Screen
    outputs: Mapping[str, Output]
    held: int

    def run(self, summary: WeightedSums, *lengths: Array) -> dict[str, Array]:
        sums = self.plan.tables(summary)[0][..., 0]
        counts = summary.gaps.totals(group_of(self.edges, np.arange(self.edges[-1])), sums.shape[1])
        with np.errstate(invalid="ignore"):
            # Rounding must not set the months of a constant apart.
            means = np.where(summary.varies[:, None], sums, 0) / counts
        numbers = np.arange(len(means))[None]
        if self.length is not None:
            lengths = (np.full(numbers.shape, self.length),)
        slabs = Slabs(partial(self._analyse, sums, counts), self.outputs, self.held)
        return slabs.run([self.screen], means.T, numbers, *lengths)

    def _analyse(
        self, sums: Array, counts: Array, means: Array, cells: Array, *lengths: Array
    ) -> Variables:
        sums, counts = sums[cells], counts[cells]
        groups = (np.maximum(np.rint(each / self.group_steps), 1).astype(int) for each in lengths)
        found = self.kernel(SeasonalSums.of_months(sums, counts, self.firsts, self.period), *groups)
        return {**found, "block_length": np.rint(found["block_length"] * self.group_steps)}
