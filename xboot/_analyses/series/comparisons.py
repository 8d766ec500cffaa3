"""Differences and correlations between two records."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from xboot._analyses.series import plans
from xboot._analyses.series.plans import BlockOptions, ResamplingPlan, slow_bins
from xboot._analyses.series.slabs import Slabs
from xboot._analyses.series.statistics import Statistic, StatisticOptions
from xboot._analyses.series.summed import Summing, reduce_summed
from xboot._kernels.base.jit import Array
from xboot._kernels.inference.intervals import count_valid
from xboot._kernels.inference.status import Status
from xboot._kernels.series import correlation as pearson
from xboot._kernels.series import differences, findings, moments
from xboot._kernels.series.records import Design
from xboot._kernels.summaries.weighted_sums import WeightedSums
from xboot._plumbing import checks
from xboot._plumbing.alignment import check_same_units, on_grid_of, paired_with
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.graphs import map_cells
from xboot._plumbing.results import interval_dataset
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import Duration, in_steps


def difference(
    series: Series,
    other: Series,
    options: StatisticOptions,
    blocks: BlockOptions,
    relative: bool,
    paired: bool,
    bootstrap: Bootstrap,
) -> xr.Dataset:
    relative, paired = checks.flag("relative", relative), checks.flag("paired", paired)
    _check_one_length(blocks)
    check_same_units(series, other)
    other = paired_with(other, series) if paired else on_grid_of(other, series)
    ours, theirs = (Statistic.checked(each, options, blocks, bootstrap) for each in (series, other))
    if ours.is_slope and ours.time_unit != theirs.time_unit:
        raise ValueError(
            f"This trend is per {ours.time_unit or 'step'} and the other's per "
            f"{theirs.time_unit or 'step'}. Give both records dates."
        )
    outputs = plans.block_outputs(ours.sizes, bootstrap, tested=True)
    if not paired and (first := ours.summing) and (second := theirs.summing):
        second = replace(second, design=_independent(second.design))
        analyse = partial(_difference_of_sums, (first, second), relative, bootstrap.level)
        variables = reduce_summed(analyse, [(series, first), (other, second)], outputs)
    else:
        screens = [each.plan.screen(each.series) for each in (ours, theirs)]
        task = _DifferenceTask(
            partial(moments.mean, leaning=False) if ours.kernel is moments.mean else ours.kernel,
            (ours.design, ours.design if paired else _independent(theirs.design)),
            (ours.plan.length, (ours if paired else theirs).plan.length),
            relative,
            screens[0].fewest if paired else None,
            bootstrap.level,
        )
        slabs = Slabs(task.run, outputs, ours.cell_values + theirs.cell_values)
        variables = map_cells(partial(slabs.run, screens), series, outputs, other=other)
    return interval_dataset(
        series,
        variables,
        bootstrap,
        analysis="difference",
        settings=ours.settings
        | {"other": other.array.name, "relative": relative, "paired": paired},
        long_name=f"{'relative ' * relative}difference in the {ours.long_name}",
        units="%" if relative else ours.units,
        is_difference=True,
        coords=ours.coords,
        extra_attrs={"block_length": plans.LENGTH_ATTRS},
    )


def _independent(design: Design) -> Design:
    return design._replace(resampler=replace(design.resampler, stream=1))


def _difference_of_sums(
    summings: tuple[Summing, Summing], relative: bool, level: float, *both: WeightedSums
) -> dict[str, Array]:
    records = [summing.record(sums) for summing, sums in zip(summings, both, strict=True)]
    if summings[0].sums.has_slope:
        (ours,), (theirs,) = map(moments.plain_trend, records)
    else:
        (ours,), (theirs,) = (moments.plain_mean(each, leaning=False) for each in records)
    found = differences.of_independent(ours, theirs, relative)
    if relative:
        found = differences.with_base_checked(found, theirs, level)
    return findings.report([found], records[0], level, tested=True)


@dataclass(frozen=True)
class _DifferenceTask:
    statistic: findings.Finder
    designs: tuple[Design, Design]
    lengths: tuple[int | None, int | None]
    relative: bool
    fewest_shared: float | None  # values that paired records need in common
    level: float

    def run(self, *both: Array) -> dict[str, Array]:
        too_few: Array | bool = False
        if self.fewest_shared is not None:
            both, too_few = _in_common(*both, fewest=self.fewest_shared)
        record, other = (
            design.record(rows, length)
            for design, rows, length in zip(self.designs, both, self.lengths, strict=True)
        )
        found = []
        for ours, theirs in zip(self.statistic(record), self.statistic(other), strict=True):
            if self.fewest_shared is None:
                each = differences.of_independent(ours, theirs, self.relative)
            else:
                each = differences.of_paired(ours, theirs, self.relative, record)
            if self.relative:
                each = differences.with_base_checked(each, theirs, self.level)
            found.append(each._replace(flags={Status.TOO_FEW_BLOCKS: too_few, **each.flags}))
        return findings.report(found, record, self.level, tested=True)


def correlation(
    series: Series,
    other: Series,
    blocks: BlockOptions,
    detrend: bool,
    lag: Duration,
    bootstrap: Bootstrap,
) -> xr.Dataset:
    _check_one_length(blocks)
    other, plan = paired_with(other, series), ResamplingPlan.of(series, blocks, bootstrap)
    steps = series.axis.steps("lag", lag)
    slack = 0 if isinstance(lag, float | np.floating) else 0.1 * abs(steps)  # a month, in days
    if abs(steps) > series.axis.size / 2 or abs(steps - round(steps)) > slack:
        raise ValueError(
            f"lag must be a whole number of steps, and at most half of the record's "
            f"{series.axis.size}; got {in_steps(lag, steps)}."
        )
    screens = [plan.screen(each) for each in (series, other)]
    task = _CorrelationTask(
        Design(plan.resampler, slow_bins(series.axis, plan.resampler.layout)),
        plan.length,
        checks.flag("detrend", detrend),
        round(steps),
        screens[0].fewest,
        bootstrap.level,
    )
    outputs = plans.block_outputs({}, bootstrap, tested=True)
    slabs = Slabs(task.run, outputs, max(bootstrap.n_boot, 2 * series.axis.size))
    return interval_dataset(
        series,
        map_cells(partial(slabs.run, screens), series, outputs, other=other),
        bootstrap,
        analysis="correlation",
        settings={"other": other.array.name, **plan.settings, "detrend": detrend, "lag": task.lag},
        long_name=f"correlation of {series.long_name} with {other.long_name}",
        units="1",
        extra_attrs={"block_length": plans.LENGTH_ATTRS},
    )


@dataclass(frozen=True)
class _CorrelationTask:
    design: Design
    length: int | None
    detrend: bool
    lag: int
    fewest_shared: float
    level: float

    def run(self, *both: Array) -> dict[str, Array]:
        layout = self.design.resampler.layout
        ours, theirs = (pearson.anomalies(rows, layout, self.detrend) for rows in both)
        (ours, theirs), too_few = _in_common(
            ours, pearson.delayed(theirs, self.lag), fewest=self.fewest_shared
        )
        record = self.design.record(ours, self.length)
        found = pearson.pearson(record, theirs)
        found = found._replace(flags={Status.TOO_FEW_BLOCKS: too_few, **found.flags})
        return findings.report([found], record, self.level, tested=True)


def _in_common(*both: Array, fewest: float) -> tuple[tuple[Array, ...], Array]:
    """The rows with each other's gaps, and the cells that would be left with too few values.

    Those get stand-ins, as no kernel expects an empty row.
    """
    gaps = np.isnan(both[0]) | np.isnan(both[1])
    masked = tuple(np.where(gaps, np.nan, rows) for rows in both)
    too_few = count_valid(masked[0]) < fewest
    for rows in masked:
        rows[too_few] = np.cos(np.arange(rows.shape[1]))
    return masked, too_few


def _check_one_length(blocks: BlockOptions) -> None:
    if isinstance(blocks.block_length, xr.DataArray):
        raise TypeError("Two records take one block_length for all cells, or 'auto'.")
