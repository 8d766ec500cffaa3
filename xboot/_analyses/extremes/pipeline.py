"""Run a target on every cell of one or two records, and label what comes back."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from xboot._analyses.extremes.durations import DIM
from xboot._analyses.extremes.neighbours import ATTRS, NUMBERS, Borrowing, Loans
from xboot._analyses.extremes.plans import MaximaPlan
from xboot._analyses.extremes.tasks import BLOCK_COUNTS, PREFIXES, Target, Task
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.graphs import Data, Output, reduce_cells
from xboot._plumbing.results import coordinate, interval_dataset, interval_outputs, unit_attrs
from xboot._plumbing.series import Series


class Extra(NamedTuple):
    """A further variable of a result."""

    long_name: str
    units: str = "1"
    sizes: Mapping[str, int] = {}


@dataclass(frozen=True)
class Labels:
    """How a target's result is to be named."""

    analysis: str
    long_name: str
    units: str
    settings: Mapping[str, object]
    sizes: Mapping[str, int] = field(default_factory=dict)
    coords: Mapping[str, xr.Variable | None] = field(default_factory=dict)
    extras: Mapping[str, Extra] = field(default_factory=dict)
    is_difference: bool = False
    tested: bool = False  # whether it has a p-value
    predictive: bool = False


def estimate_intervals(
    plan: MaximaPlan,
    target: Target,
    labels: Labels,
    *,
    other: MaximaPlan | None = None,
    paired: bool = False,
    companions: Sequence[Data] = (),
    priors: Sequence[Data] = (),
    neighbours: Sequence[tuple[Borrowing, Target]] = (),
) -> xr.Dataset:
    """`paired` records keep the blocks that both have, and draw the same ones.

    For each family, `neighbours` has the target that writes each cell's report to them. `priors`
    are the first companions, and those targets' too.
    """
    plans = [plan] if other is None else [plan, other]
    windows, coords = plan.durations.sizes, dict(labels.coords)
    if plan.durations.labels is not None:
        coords[DIM] = plan.durations.labels
    if DIM in labels.sizes:  # the target fits them all as one
        windows = {}
    if plan.settings["moving_window"] is not None:
        spans = plan.record.spans
        windows |= {"window_end": len(spans)}
        starts = plan.blocks.starts if plan.blocks.labels is None else plan.blocks.labels
        coords["window_end"] = coordinate(
            "window_end", starts[spans[0][-1] :], long_name="start of the window's last block"
        )
    counts = dict(list(BLOCK_COUNTS.items())[: 1 if paired else len(plans)])
    outputs = answer_outputs(labels, windows, plan.bootstrap)
    outputs |= dict.fromkeys(counts, Output(windows, np.int32))
    for prefix in PREFIXES[: len(plans) * plan.record.takes_peaks]:
        outputs[f"{prefix}threshold"] = Output(windows)
        outputs[f"{prefix}n_peaks"] = Output(windows, np.int32)
    loans = [_loans(each, plan.grid, windows, neighbours, priors) for each in plans if neighbours]
    records = [each.record for each in plans]
    task = Task(target, records, paired, plan.min_blocks, plan.bootstrap, outputs, bool(loans))
    variables = _run(task, plans, plan.grid, [*(e.rows for e in loans), *priors, *companions])
    attrs = {name: {"long_name": text, "units": "1"} for name, text in counts.items()}
    attrs |= {
        name: {"long_name": e.long_name, "units": e.units} for name, e in labels.extras.items()
    }
    attrs["threshold"] = {"long_name": "threshold", **unit_attrs(plan.series, plan.series.units)}
    attrs["n_peaks"] = {"long_name": "peaks of clusters beyond the threshold", "units": "1"}
    attrs |= {f"other_{name}": attrs[name] for name in ("threshold", "n_peaks")}
    for prefix, each in zip(PREFIXES, loans, strict=False):
        variables |= {prefix + name: variable for name, variable in each.variables.items()}
        attrs |= {prefix + name: about for name, about in ATTRS.items()}
    labels = replace(labels, settings={**plan.settings, **labels.settings}, coords=coords)
    return labelled(plan.grid, variables, plan.bootstrap, labels, attrs)


def answer_outputs(
    labels: Labels, windows: Mapping[str, int], bootstrap: Bootstrap
) -> dict[str, Output]:
    sizes = {**windows, **labels.sizes}
    points = {dim: size for dim, size in sizes.items() if dim != "parameter"}
    outputs = interval_outputs(
        sizes, bootstrap, status_sizes=windows, flag_sizes=points, tested=labels.tested
    )
    outputs |= {"predictive": Output(sizes)} if labels.predictive else {}
    return outputs | {name: Output({**windows, **e.sizes}) for name, e in labels.extras.items()}


def labelled(
    grid: Series,
    variables: Mapping[str, xr.Variable],
    bootstrap: Bootstrap,
    labels: Labels,
    attrs: Mapping[str, Mapping[str, object]],
) -> xr.Dataset:
    return interval_dataset(
        grid,
        variables,
        bootstrap,
        analysis=labels.analysis,
        settings=labels.settings,
        long_name=labels.long_name,
        units=labels.units,
        is_difference=labels.is_difference,
        coords=labels.coords,
        extra_attrs=attrs,
    )


def _run(
    task: Task, plans: Sequence[MaximaPlan], grid: Series, companions: Sequence[Data]
) -> dict[str, xr.Variable]:
    sources = [each.source for each in plans]
    covariates = [each.covariates for each in plans if each.covariates is not None]
    return reduce_cells(
        task.run, sources, task.outputs, grid=grid, companions=[*covariates, *companions]
    )


def _loans(
    plan: MaximaPlan,
    grid: Series,
    windows: Mapping[str, int],
    neighbours: Sequence[tuple[Borrowing, Target]],
    priors: Sequence[Data],
) -> Loans:
    """A first pass over the peaks, which the second shares, so the record is read once."""
    rings, bootstrap, found = plan.record.rings, replace(plan.bootstrap, n_boot=0), []
    for borrowing, reports in neighbours:
        report = Output({**windows, NUMBERS: borrowing.report_width(rings)}, np.float32)
        outputs = {"estimate": Output(windows), "report": report}
        task = Task(reports, [plan.record], False, plan.min_blocks, bootstrap, outputs)
        found.append(borrowing.loans(_run(task, [plan], grid, priors)["report"], rings))
    table = xr.Variable.concat([rows for rows, _ in found], NUMBERS).data
    shape = grid.data.shape[1:]
    return Loans(
        table.reshape(math.prod(table.shape[: table.ndim - len(shape)]), *shape), found[0][1]
    )
