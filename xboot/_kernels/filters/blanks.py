"""Spare a filter the cells that hold no data at all, such as those of the sea."""

import numpy as np

from xboot._kernels.base.jit import Array, inline, kernel
from xboot._kernels.base.lanes import WIDTH, as_bits, load
from xboot._kernels.base.validity import Valid, is_valid

_STEPS_A_LOOK = 512


def groups_to_filter(values: Array, valid: Valid, out: Array) -> Array:
    """The first cell of each group of lanes that has data. The others' outputs become NaN."""
    has_data = _find_data(values, valid)
    edges = WIDTH * np.flatnonzero(np.diff(has_data, prepend=True, append=True))
    for start, stop in edges.reshape(-1, 2):
        out[:, start:stop] = complex(np.nan, np.nan) if np.iscomplexobj(out) else np.nan
    return WIDTH * np.flatnonzero(has_data)


@kernel
def _find_data(values: Array, valid: Valid) -> Array:
    """In the order in which the values lie in memory, and no further than a group's first one."""
    steps, cells = values.shape
    has_data = np.zeros(-(-cells // WIDTH), np.bool_)
    if values.strides[0] < values.strides[1]:
        for cell in range(cells):
            for first in range(0, steps, _STEPS_A_LOOK):
                if has_data[cell // WIDTH]:
                    break
                has_data[cell // WIDTH] = _any_valid(
                    values[first : first + _STEPS_A_LOOK, cell], valid
                )
        return has_data
    open_groups, count = np.arange(len(has_data)), len(has_data)
    for step in range(steps):
        left = 0
        for group in open_groups[:count]:
            if as_bits(is_valid(load(values, step, WIDTH * group), valid)):
                has_data[group] = True
            else:
                open_groups[left] = group
                left += 1
        count = left
    return has_data


@inline
def _any_valid(line: Array, valid: Valid) -> bool:
    """Compares in the values' own type. `is_valid` would widen each float32."""
    real, found = line.dtype.type, 0
    low, high, fill = real(valid.low), real(valid.high), real(valid.fill)
    for i in range(len(line)):
        found |= (line[i] >= low) & (line[i] <= high) & (line[i] != fill)
    return found != 0
