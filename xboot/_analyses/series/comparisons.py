"""Differences and correlations between two records."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xboot._analyses.series import plans
from xboot._analyses.series.controls import Control
from xboot._analyses.series.plans import BlockOptions, ResamplingPlan
from xboot._analyses.series.slabs import Slabs
from xboot._analyses.series.statistics import RecordTask, Statistic, StatisticOptions
from xboot._kernels.base.jit import Array
from xboot._kernels.inference.status import Variables
from xboot._kernels.resampling.seasons import SeasonLayout
from xboot._kernels.series import differences, findings, moments
from xboot._kernels.series.correlation import anomalies, pearson
from xboot._kernels.series.records import Design, in_common
from xboot._kernels.series.summed_records import SummedRecord
from xboot._plumbing import checks
from xboot._plumbing.alignment import check_same_units, on_grid_of, paired_with
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.graphs import map_cells, reduce_cells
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
    control: Control | None,
    bootstrap: Bootstrap,
) -> xr.Dataset:
    relative, paired = checks.flag("relative", relative), checks.flag("paired", paired)
    _check_one_length(blocks)
    if paired and control is not None:
        raise ValueError(
            "paired records share their weather, which a control cannot show. Give one."
        )
    check_same_units(series, other)
    # With detrend the line has taken the slowest swing, and what is left says little of a tail.
    options = options._replace(long_tail=options.statistic == "mean" and not options.detrend)
    other = paired_with(other, series) if paired else on_grid_of(other, series)
    ours, theirs = (Statistic.checked(each, options, blocks, bootstrap) for each in (series, other))
    if ours.is_slope and ours.time_unit != theirs.time_unit:
        raise ValueError(
            f"This trend is per {ours.time_unit or 'step'} and the other's per "
            f"{theirs.time_unit or 'step'}. Give both records dates."
        )
    outputs = plans.block_outputs(ours.sizes, bootstrap, tested=True)
    screens = [each.plan.screen(each.series) for each in (ours, theirs)]
    finds = [each.finder(control) for each in (ours, theirs)]
    finds = [partial(moments.mean, leaning=False) if f is moments.mean else f for f in finds]
    fewest_shared = screens[0].fewest if paired else None
    task = partial(_difference, finds, relative, fewest_shared, bootstrap.level)
    if not paired:  # the two records' replicates must be independent too
        resampler = replace(theirs.plan.resampler, stream=1)
        theirs = replace(theirs, plan=replace(theirs.plan, resampler=resampler))
    if not (paired or control) and ours.summing and theirs.summing:
        source, plan = ours.summing
        other_source, other_plan = theirs.summing
        rebuilds = [
            partial(SummedRecord, ours.design, plan),
            partial(SummedRecord, theirs.design, other_plan),
        ]
        held = ours.summed_cell_values + theirs.summed_cell_values
        run = partial(Slabs(partial(task, rebuilds), outputs, held).run, screens)
        variables = reduce_cells(run, [source, other_source], outputs)
    else:
        both = ours, ours if paired else theirs
        makers = [partial(each.design.record, lengths=each.plan.length) for each in both]
        slabs = Slabs(partial(task, makers), outputs, ours.cell_values + theirs.cell_values)
        others = [other] if control is None else [other, control.series]
        screens += [] if control is None else [control.screen]
        variables = map_cells(partial(slabs.run, screens), series, outputs, others=others)
    return interval_dataset(
        series,
        variables,
        bootstrap,
        analysis="difference",
        settings=ours.settings
        | {"other": other.array.name, "relative": relative, "paired": paired}
        | (control.settings if control else {}),
        long_name=f"{'relative ' * relative}difference in the {ours.long_name}",
        units="%" if relative else ours.units,
        is_difference=True,
        coords=ours.coords,
    )


def _difference(
    finds: Sequence[Callable[..., Sequence[findings.Finding]]],
    relative: bool,
    fewest_shared: float | None,  # values that paired records need in common
    level: float,
    makers: Sequence[Callable[..., Any]],  # of each record, from its rows or its sums
    *rows: Array,  # of both, and of any control
) -> Variables:
    too_few: Array | bool = False
    both, control = list(rows[:2]), rows[2:]
    if fewest_shared is not None:
        both, too_few = in_common(both, fewest_shared)
    record, other = (make(data) for make, data in zip(makers, both, strict=True))
    found = []
    for ours, theirs in zip(finds[0](record, *control), finds[1](other, *control), strict=True):
        if fewest_shared is None:
            each = differences.of_independent(ours, theirs, relative)
            if control:  # both errors were measured on the same years
                each = each._replace(freedom=np.minimum(ours.freedom, theirs.freedom))
        else:
            each = differences.of_paired(ours, theirs, relative, record)
        found.append(differences.with_base_checked(each, theirs, level) if relative else each)
    return findings.report(found, record, level, tested=True, too_few=too_few)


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
    design = Design(plan.resampler, plans.slow_bins(series.axis, plan.resampler.layout))
    task = RecordTask(pearson, design, bootstrap.level, tested=True)
    correlate = partial(task.with_others, plan.length, screens[0].fewest)
    detrend, shift = checks.flag("detrend", detrend), round(steps)
    analyse = partial(_of_anomalies, correlate, plan.resampler.layout, detrend, shift)
    outputs = plans.block_outputs({}, bootstrap, tested=True)
    slabs = Slabs(analyse, outputs, max(bootstrap.n_boot, series.axis.size), repeats=False)
    return interval_dataset(
        series,
        map_cells(partial(slabs.run, screens), series, outputs, others=[other]),
        bootstrap,
        analysis="correlation",
        settings={"other": other.array.name, **plan.settings, "detrend": detrend, "lag": shift},
        long_name=f"correlation of {series.long_name} with {other.long_name}",
        units="1",
    )


def _of_anomalies(
    analyse: Callable[..., Variables],
    layout: SeasonLayout,
    detrend: bool,
    lag: int,
    ours: Array,
    theirs: Array,  # of which one row may serve all cells
) -> Variables:
    return analyse(anomalies(ours, layout, detrend), anomalies(theirs, layout, detrend, lag))


def _check_one_length(blocks: BlockOptions) -> None:
    if isinstance(blocks.block_length, xr.DataArray):
        raise TypeError("Two records take one block_length for all cells, or 'auto'.")
