"""Run a kernel on the cells that are worth it, a few at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xboot._kernels.jit import Array
from xboot._kernels.status import WITH_VALUES, Status
from xboot._kernels.validity import Valid
from xboot._plumbing.graphs import Output, map_cells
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


@dataclass(frozen=True)
class Slabs:
    """Applies ``analyse(*rows, *one value a cell)``, whose results have the cells first."""

    analyse: Callable[..., Mapping[str, Array]]
    outputs: Mapping[str, Output]
    cell_values: int  # the most numbers that `analyse` holds in one array for one cell
    period: float = 1
    screen: bool = True  # whether sparse and constant cells are left out, besides empty ones

    def over(self, series: Series, companions: Sequence[Any] = ()) -> dict[str, xr.Variable]:
        run = partial(self.run, [Screen.of_series(series, self.period)])
        return map_cells(run, series, self.outputs, companions)

    def run(self, screens: Sequence[Screen], *arrays: Array) -> dict[str, Array]:
        """Take a (steps, cells) record for each screen, and then (1, cells) companions."""
        records, companions = list(zip(screens, arrays, strict=False)), arrays[len(screens) :]
        cells = arrays[0].shape[1]
        results = blank_results(self.outputs, cells)
        status = results.get("status", np.zeros(cells, np.int8))
        counts = [
            screen.valid.mask(values).sum(axis=0, dtype=np.int32) for screen, values in records
        ]
        for screen, count in zip(screens, counts, strict=True):
            status[(count < screen.fewest) & self.screen] = Status.TOO_FEW_BLOCKS
        for companion in companions:
            status[np.isnan(companion[0])] = Status.TOO_FEW_BLOCKS
        status[np.min(counts, axis=0) == 0] = Status.NO_DATA

        usable = np.flatnonzero(status == Status.OK)
        size = max(_SLAB_VALUES // max(self.cell_values, *(len(each) for each in arrays)), 1)
        for first in range(0, len(usable), size):
            slab = usable[first : first + size]
            rows = [_rows(values, slab, screen.valid) for screen, values in records]
            if self.screen:
                varies = np.all([np.fmax.reduce(r, 1) > np.fmin.reduce(r, 1) for r in rows], axis=0)
                if not varies.all():
                    status[slab[~varies]] = Status.CONSTANT
                    slab, rows = slab[varies], [each[varies] for each in rows]
            if slab.size:
                self._fill(results, slab, [*rows, *(each[0, slab] for each in companions)])
        return results

    def _fill(self, results: dict[str, Array], slab: Array, arguments: Sequence[Array]) -> None:
        with np.errstate(all="ignore"):  # a cell's trouble shows as NaN and in its status
            found = self.analyse(*arguments)
        good = np.isin(found.get("status", np.zeros(len(slab))), WITH_VALUES)
        for name, result in results.items():
            kept = slice(None) if name == "status" or good.all() else good
            values = found[name].reshape(len(slab), *result.shape[:-1])
            result[..., slab[kept]] = np.moveaxis(values[kept], 0, -1)


def _rows(values: Array, cells: Array, valid: Valid) -> Array:
    rows = np.array(values.T[cells], np.float64, order="C")
    rows[~valid.mask(rows)] = np.nan
    return rows
