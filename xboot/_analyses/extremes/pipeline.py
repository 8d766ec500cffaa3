"""Take every cell from its peaks to an interval and a status, whatever is estimated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr

from xboot._analyses.extremes.plans import Plan, Sampling
from xboot._kernels.extremes.draws import Draws
from xboot._kernels.extremes.estimates import Maxima
from xboot._kernels.extremes.peaks import Peaks
from xboot._kernels.extremes.samples import largest_tie
from xboot._kernels.intervals import count_valid, standard_error
from xboot._kernels.jit import Array
from xboot._kernels.status import MAX_FAILED_SHARE, WITH_VALUES, Status
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.graphs import Output, reduce_cells
from xboot._plumbing.results import blank_results, coordinate, interval_dataset, interval_outputs
from xboot._plumbing.series import Series

# Replicates of one batch of cells stay about this many, and so within the processor's cache.
_BATCH_VALUES = 2**17


class Outcome(NamedTuple):
    """What a target makes of a batch of cells."""

    estimate: Array  # (cells, n); NaN throughout where it failed
    replicates: Array  # (cells, n, n_boot)
    bounds: Sequence[Array]
    doubtful: Array | bool = False
    extras: Mapping[str, Array] = {}
    too_persistent: Array | bool = False


class Target(Protocol):
    """Something to estimate from maxima."""

    def is_degenerate(self, tied_share: Array, blocks: Array) -> Array:
        """Whether so large a share of equal maxima leaves nothing to estimate."""

    def evaluate(self, *inputs: Any) -> Outcome:
        """Take the `Maxima` of each input series, then each (cells, n) companion."""


@dataclass(frozen=True)
class Labels:
    """How a target's result is to be named."""

    analysis: str
    long_name: str
    units: str
    settings: Mapping[str, Any]
    sizes: Mapping[str, int] = field(default_factory=dict)
    coords: Mapping[str, Any] = field(default_factory=dict)
    extras: Mapping[str, str] = field(default_factory=dict)  # further variables' long names
    is_difference: bool = False


def estimate_intervals(
    plan: Plan,
    target: Target,
    labels: Labels,
    *,
    others: Sequence[Series] = (),
    companions: Sequence[Any] = (),
) -> xr.Dataset:
    windows, coords = {}, dict(labels.coords)
    if plan.settings["moving_window"] is not None:
        windows = {"window_end": len(plan.spans)}
        starts = plan.blocks.starts if plan.blocks.labels is None else plan.blocks.labels
        coords["window_end"] = coordinate(
            "window_end", starts[plan.spans[0][-1] :], long_name="start of the window's last block"
        )
    outputs = interval_outputs({**windows, **labels.sizes}, plan.bootstrap, status_sizes=windows)
    outputs["n_blocks"] = Output(windows, np.int32)
    outputs |= dict.fromkeys(labels.extras, Output(windows))
    inputs = [plan.series, *others]
    task = _Task(
        target, plan.sampling, plan.spans, plan.min_blocks, plan.bootstrap, outputs, len(inputs)
    )
    variables = reduce_cells(
        plan.sampling.shrink,
        task.run,
        inputs,
        outputs,
        join_steps=plan.sampling.join_steps,
        companions=companions,
    )
    extras = {"n_blocks": "blocks with enough data", **labels.extras}
    return interval_dataset(
        plan.series,
        variables,
        plan.bootstrap,
        analysis=labels.analysis,
        settings={**plan.settings, "interval": plan.interval, **labels.settings},
        long_name=labels.long_name,
        units=labels.units,
        is_difference=labels.is_difference,
        coords=coords,
        extra_attrs={name: {"long_name": text, "units": "1"} for name, text in extras.items()},
    )


@dataclass(frozen=True)
class _Task:
    """The work on one tile of cells."""

    target: Target
    sampling: Sampling
    spans: Sequence[range]
    min_blocks: int
    bootstrap: Bootstrap
    outputs: Mapping[str, Output]
    n_inputs: int

    def run(self, *arguments: Any) -> dict[str, Array]:
        peaks, companions = arguments[: self.n_inputs], arguments[self.n_inputs :]
        present = np.minimum.reduce([each.present_by_block(self.sampling.layout) for each in peaks])
        valid = self.sampling.valid_blocks(present)
        results = blank_results(self.outputs, len(valid))
        rings = max(len(self.spans[0]) // self.sampling.k, 1)
        draws = Draws(self.bootstrap.seed, rings, self.bootstrap.n_boot)
        per_cell = results["estimate"].size // (len(valid) * len(self.spans))
        batch_size = max(_BATCH_VALUES // (per_cell * max(draws.n_boot, 2048)), 1)
        for window, span in enumerate(self.spans):
            out = self._window_views(results, window, len(valid))
            in_span = valid[:, span.start : span.stop]
            out["n_blocks"][0] = in_span.sum(axis=1)
            has_data = present[:, span.start : span.stop].any(axis=1)
            out["status"][0] = np.where(has_data, Status.TOO_FEW_BLOCKS, Status.NO_DATA)
            usable = np.flatnonzero(out["n_blocks"][0] >= self.min_blocks)
            for first in range(0, len(usable), batch_size):
                cells = usable[first : first + batch_size]
                self._run_batch(peaks, companions, valid, span, draws, cells, out)
            # Leaving out the very extremes outweighs any other doubt.
            infinite = np.any([p.any_infinite(self.sampling.layout, span) for p in peaks], axis=0)
            out["status"][0, infinite & np.isin(out["status"][0], WITH_VALUES)] = (
                Status.INFINITE_EXTREMES
            )
        return results

    def _window_views(
        self, results: Mapping[str, Array], window: int, cells: int
    ) -> dict[str, Array]:
        """One window's part of each result as (n, cells), or (n_boot, n, cells) for replicates."""
        views = {}
        for name, array in results.items():
            leading = array.shape[: name == "replicates"]
            views[name] = array.reshape(*leading, len(self.spans), -1, cells)[..., window, :, :]
        return views

    def _run_batch(
        self,
        peaks: Sequence[Peaks],
        companions: Sequence[Array],
        valid: Array,
        span: range,
        draws: Draws,
        cells: Array,
        out: Mapping[str, Array],
    ) -> None:
        def maxima_of(cells: Array) -> list[Maxima]:
            layout, method, k = self.sampling.layout, self.sampling.method, self.sampling.k
            return [
                Maxima(p.take(cells), layout, valid[cells], span, method, k, draws) for p in peaks
            ]

        maxima = maxima_of(cells)
        status = np.zeros(len(cells), np.int8)
        for each in maxima:
            status[self.target.is_degenerate(largest_tie(each.ordered), each.blocks)] = (
                Status.CONSTANT
            )
        if draws.n_boot:
            status[maxima[0].rings < 2] = Status.TOO_FEW_BLOCKS
        if status.any():
            out["status"][0, cells] = status
            if status.all():
                return
            cells = cells[status == Status.OK]
            maxima = maxima_of(cells)
        # Failures travel as NaN, and end in a status.
        with np.errstate(all="ignore"):
            outcome = self.target.evaluate(*maxima, *(each[:, cells].T for each in companions))
        self._record(outcome, cells, out)

    def _record(self, outcome: Outcome, cells: Array, out: Mapping[str, Array]) -> None:
        fitted = ~np.isnan(outcome.estimate).all(axis=1)
        count = np.where(fitted, count_valid(outcome.replicates).max(axis=1), 0)
        out["n_replicates"][0, cells] = count
        reasons = {
            Status.FIT_FAILED: ~fitted,
            Status.MANY_REPLICATES_FAILED: count < (1 - MAX_FAILED_SHARE) * self.bootstrap.n_boot,
            Status.OUTSIDE_CALIBRATED_RANGE: outcome.doubtful,
            Status.MEMORY_TOO_LONG: outcome.too_persistent,
        }
        out["status"][0, cells] = np.select(list(reasons.values()), list(reasons), Status.OK)
        lower, upper = (np.where(count[:, None] > 1, bound, np.nan) for bound in outcome.bounds)
        values = {
            "estimate": outcome.estimate,
            "lower": lower,
            "upper": upper,
            "std_error": standard_error(outcome.replicates),
            "replicates": outcome.replicates,
            **outcome.extras,
        }
        for name in values.keys() & out.keys():
            out[name][..., cells[fitted]] = values[name][fitted].T
