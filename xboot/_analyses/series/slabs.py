"""Run a kernel on the cells that are worth it, a few at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._kernels.base.validity import Valid
from xboot._kernels.inference.status import WITH_VALUES, Status
from xboot._kernels.summaries.gaps import count_words
from xboot._kernels.summaries.weighted_sums import WeightedSums
from xboot._plumbing.graphs import Data, Output, map_cells
from xboot._plumbing.results import blank_results
from xboot._plumbing.series import Series

# A kernel's largest array holds about this many numbers, unless one cell needs more.
_SLAB_VALUES = 2**20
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
        return self.valid.mask(record).sum(axis=0, dtype=np.int32)

    def take(self, record: Array | WeightedSums, cells: Array) -> Array | WeightedSums:
        """Some cells, as the kernels want them."""
        if isinstance(record, WeightedSums):
            return record.take(cells)
        rows = np.array(record.T[cells], np.float64, order="C")
        rows[~self.valid.mask(rows)] = np.nan
        return rows


@dataclass(frozen=True)
class Slabs:
    """Applies ``analyse(*rows, *one value a cell)``, whose results have the cells first."""

    analyse: Callable[..., Mapping[str, Array]]
    outputs: Mapping[str, Output]
    cell_values: int  # the most numbers that `analyse` holds in one array for one cell
    period: float = 1
    screen: bool = True  # whether sparse and constant cells are left out, besides empty ones

    def over(self, series: Series, companions: Sequence[Data] = ()) -> dict[str, xr.Variable]:
        run = partial(self.run, [Screen.of_series(series, self.period)])
        return map_cells(run, series, self.outputs, companions)

    def run(self, screens: Sequence[Screen], *arrays: Any) -> dict[str, Array]:
        """Take a (steps, cells) record or its sums for each screen, then (1, cells) companions."""
        records, companions = list(zip(screens, arrays, strict=False)), arrays[len(screens) :]
        counts = [screen.counts(record) for screen, record in records]
        results = blank_results(self.outputs, len(counts[0]))
        status = results.get("status", np.zeros(len(counts[0]), np.int8))
        for screen, count in zip(screens, counts, strict=True):
            status[(count < screen.fewest) & self.screen] = Status.TOO_FEW_BLOCKS
        for companion in companions:
            status[np.isnan(companion[0])] = Status.TOO_FEW_BLOCKS
        status[np.min(counts, axis=0) == 0] = Status.NO_DATA

        usable = np.flatnonzero(status == Status.OK)
        size = max(_SLAB_VALUES // max(self.cell_values, *map(_cell_size, arrays)), 1)
        for first in range(0, len(usable), size):
            slab = usable[first : first + size]
            rows = [screen.take(record, slab) for screen, record in records]
            if self.screen:
                varies = np.all([_varies(each) for each in rows], axis=0)
                if not varies.all():
                    status[slab[~varies]] = Status.CONSTANT
                    slab = slab[varies]
                    rows = [screen.take(record, slab) for screen, record in records]
            if slab.size:
                self._fill(results, slab, [*rows, *(each[0, slab] for each in companions)])
        return results

    def _fill(self, results: dict[str, Array], slab: Array, arguments: Sequence[object]) -> None:
        with np.errstate(all="ignore"):  # a cell's trouble shows as NaN and in its status
            found = self.analyse(*arguments)
        good = np.isin(found.get("status", np.zeros(len(slab))), WITH_VALUES)
        for name, result in results.items():
            kept = slice(None) if name == "status" or good.all() else good
            values = found[name].reshape(len(slab), *result.shape[:-1])
            result[..., slab[kept]] = np.moveaxis(values[kept], 0, -1)


def _cell_size(record: Array | WeightedSums) -> int:
    if isinstance(record, WeightedSums):
        return max(len(record.sums), count_words(0, record.gap_parts[-1].stop))
    return len(record)


def _varies(taken: Array | WeightedSums) -> Array:
    if isinstance(taken, WeightedSums):
        return taken.varies
    return np.fmax.reduce(taken, 1) > np.fmin.reduce(taken, 1)
