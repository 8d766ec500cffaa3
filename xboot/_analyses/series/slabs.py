"""Hand whole series, or their sums, to the runner of batches."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xboot._analyses.batches import run_batches
from xboot._kernels.base.jit import Array
from xboot._kernels.base.validity import Valid, valid_rows
from xboot._kernels.inference.status import Flags, Status, Variables
from xboot._kernels.resampling.schemes import batch_slices
from xboot._kernels.summaries.gaps import count_words
from xboot._kernels.summaries.weighted_sums import SumPlan, WeightedSums
from xboot._plumbing import checks
from xboot._plumbing.graphs import Data, Output, Source, map_cells
from xboot._plumbing.results import blank_results
from xboot._plumbing.series import Series

# A kernel's largest array holds about this many numbers, unless one cell needs more.
_SLAB_VALUES = 2**20
_MASKED_VALUES = 2**16  # at a time, which stay in the cache
_FEWEST_VALUES = 4
_FEWEST_CYCLES = 4


class Screen(NamedTuple):
    """Which of a record's values count, and how many of them a cell needs."""

    valid: Valid
    fewest: float

    @classmethod
    def of(cls, valid: Valid, steps: int, period: float, left_out: float) -> "Screen":
        """The share of the year that a selection has `left_out` is not expected to hold values."""
        wanted = min(_FEWEST_CYCLES * period, steps / 2) * (1 - left_out)
        return cls(valid, max(wanted, _FEWEST_VALUES))

    @classmethod
    def of_series(cls, series: Series, period: float) -> "Screen":
        return cls.of(series.valid, series.axis.size, period, series.axis.left_out.mean())

    def counts(self, record: Array | WeightedSums) -> Array:
        if isinstance(record, WeightedSums):
            return record.counts
        parts = (
            record[some]
            for some in batch_slices(len(record), max(record.shape[1], 1), _MASKED_VALUES)
        )
        return reduce(np.add, (self.valid.mask(part).sum(axis=0, dtype=np.int32) for part in parts))

    def take(self, record: Array | WeightedSums, cells: Array) -> Array | WeightedSums:
        """Some cells, as the kernels want them."""
        if isinstance(record, WeightedSums):
            return record.take(cells)
        return valid_rows(record, cells, self.valid)


@dataclass(frozen=True)
class Slabs:
    """Applies ``analyse(*rows, *one value a cell)``, whose results have the cells first."""

    analyse: Callable[..., Variables]
    outputs: Mapping[str, Output]
    cell_values: int  # the most numbers that `analyse` holds in one array for one cell
    period: float = 1
    screen: bool = True  # whether sparse and constant cells are left out, besides empty ones
    repeats: bool = True  # whether a record that serves all cells gets a row for each

    def over(self, series: Series, companions: Sequence[Data] = ()) -> dict[str, xr.Variable]:
        run = partial(self.run, [Screen.of_series(series, self.period)])
        return map_cells(run, series, self.outputs, companions)

    def run(self, screens: Sequence[Screen], *arrays: Any) -> dict[str, Array]:
        """Take a (steps, cells) record or its sums for each screen, then (1, cells) companions."""
        records, companions = list(zip(screens, arrays, strict=False)), arrays[len(screens) :]
        counts = np.broadcast_arrays(*(screen.counts(record) for screen, record in records))
        too_few = [
            (n < screen.fewest) & self.screen for screen, n in zip(screens, counts, strict=True)
        ]
        known = {
            Status.NO_DATA: np.min(counts, axis=0) == 0,
            Status.TOO_FEW_BLOCKS: np.any(
                [*too_few, *(np.isnan(c[0]) for c in companions)], axis=0
            ),
        }
        results = blank_results(self.outputs, len(counts[0]))
        run_batches(
            results,
            known,
            max(_SLAB_VALUES // max(self.cell_values, *map(_cell_size, arrays)), 1),
            lambda cells: [each.take(record, self._own(record, cells)) for each, record in records],
            self._constant,
            lambda taken, cells: self.analyse(*taken, *(each[0, cells] for each in companions)),
        )
        if "status" in results and (results["status"] == Status.REPLICATES_OFF_CENTRE).any():
            checks.warn(
                "The replicates of your function do not scatter about its estimate, so its "
                "interval means little. Most likely it depends on the order of the steps, through "
                "dates, lags or another series, and resampling changes that order. Pass another "
                "series as other=."
            )
        return results

    def _own(self, record: Array | WeightedSums, cells: Array) -> Array:
        if isinstance(record, WeightedSums) or record.shape[1] > 1:
            return cells
        return np.zeros_like(cells if self.repeats else cells[:1])

    def _constant(self, taken: Sequence[Array | WeightedSums]) -> Flags:
        return {Status.CONSTANT: self.screen and ~reduce(np.logical_and, map(_varies, taken))}


def _cell_size(record: Array | WeightedSums) -> int:
    if isinstance(record, WeightedSums):
        return max(len(record.sums), count_words(0, record.gap_parts[-1].stop))
    return len(record)


def _varies(taken: Array | WeightedSums) -> Array:
    if isinstance(taken, WeightedSums):
        return taken.varies
    return np.fmax.reduce(taken, 1) > np.fmin.reduce(taken, 1)


def summed_source(series: Series, plan: SumPlan, seasons: Array | None = None) -> Source:
    return Source(series, plan.shrink, 0, plan.shrinkage(series.axis.size), seasons)
