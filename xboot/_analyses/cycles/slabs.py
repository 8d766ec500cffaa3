"""Run a kernel on the cells that are worth it, a few at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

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


@dataclass(frozen=True)
class Slabs:
    """Applies ``analyse(rows, *one value a cell)``, whose results have the cells first."""

    analyse: Callable[..., Mapping[str, Array]]
    outputs: Mapping[str, Output]
    cell_values: int  # the most numbers that `analyse` holds in one array for one cell
    period: float = 1
    screen: bool = True  # whether sparse and constant cells are left out, besides empty ones

    def over(self, series: Series, companions: Sequence[Any] = ()) -> dict[str, xr.Variable]:
        axis, cycles = series.axis, _FEWEST_CYCLES * self.period
        # Months that a selection has taken out are not expected to hold values.
        needed = max(min(cycles, axis.size / 2) * (1 - axis.left_out.mean()), _FEWEST_VALUES)
        return map_cells(partial(self._run, series.valid, needed), series, self.outputs, companions)

    def _run(
        self, valid: Valid, needed: float, values: Array, *companions: Array
    ) -> dict[str, Array]:
        steps, cells = values.shape
        results = blank_results(self.outputs, cells)
        status = results.get("status", np.zeros(cells, np.int8))
        counts = valid.mask(values).sum(axis=0, dtype=np.int32)
        if self.screen:
            status[counts < needed] = Status.TOO_FEW_BLOCKS
        for companion in companions:
            status[np.isnan(companion[0])] = Status.TOO_FEW_BLOCKS
        status[counts == 0] = Status.NO_DATA

        usable = np.flatnonzero(status == Status.OK)
        size = max(_SLAB_VALUES // max(self.cell_values, steps), 1)
        for first in range(0, len(usable), size):
            slab = usable[first : first + size]
            rows = np.array(values.T[slab], np.float64, order="C")
            rows[~valid.mask(rows)] = np.nan
            if self.screen:
                varies = np.fmax.reduce(rows, axis=1) > np.fmin.reduce(rows, axis=1)
                if not varies.all():
                    status[slab[~varies]] = Status.CONSTANT
                    slab, rows = slab[varies], rows[varies]
            if slab.size:
                self._fill(results, slab, rows, [companion[0, slab] for companion in companions])
        return results

    def _fill(
        self, results: dict[str, Array], slab: Array, rows: Array, extras: list[Array]
    ) -> None:
        with np.errstate(all="ignore"):  # a cell's trouble shows as NaN and in its status
            found = self.analyse(rows, *extras)
        good = np.isin(found.get("status", np.zeros(len(slab))), WITH_VALUES)
        for name, result in results.items():
            kept = slice(None) if name == "status" or good.all() else good
            values = found[name].reshape(len(slab), *result.shape[:-1])
            result[..., slab[kept]] = np.moveaxis(values[kept], 0, -1)
