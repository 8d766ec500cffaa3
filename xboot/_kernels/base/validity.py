"""Which values count as data. Kernels test that as they read, so masking needs no pass or copy."""

import math
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array, inline, kernel
from xboot._kernels.base.lanes import Lanes

# NetCDF fills what was never written with 9.96921e36, and some files use its negative.
_LARGEST = float(np.float32(9.969e36))
_STEPS_A_COPY = 128


class Valid(NamedTuple):
    """Numbers from `low` to `high` other than `fill`, all exact in the values' own type."""

    low: float = -_LARGEST
    high: float = _LARGEST
    fill: float = math.nan

    def mask(self, values: Array) -> Array:
        inside = (values >= self.low) & (values <= self.high)
        return inside if math.isnan(self.fill) else inside & (values != self.fill)


ANY_NUMBER = Valid()


@inline
def is_valid(value: Lanes | float, valid: Valid) -> Lanes | bool:
    """`Valid.mask` for one value or for lanes."""
    return (value >= valid.low) & (value <= valid.high) & (value != valid.fill)


def valid_rows(values: Array, cells: Array, valid: Valid) -> Array:
    """Some of the (time, cells) values as float64 rows, with NaN for those that are not valid."""
    rows = np.empty((len(cells), len(values)))
    _copy_valid(values, cells, valid, rows)
    return rows


@kernel
def _copy_valid(values: Array, cells: Array, valid: Valid, rows: Array) -> None:
    """A few steps at a time, so that neighbouring cells find theirs in the cache."""
    for first in range(0, len(values), _STEPS_A_COPY):
        for row in range(len(cells)):
            some = values[first : first + _STEPS_A_COPY, cells[row]]
            out = rows[row, first : first + _STEPS_A_COPY]
            for i in range(len(some)):
                out[i] = some[i] if is_valid(some[i], valid) else np.nan
