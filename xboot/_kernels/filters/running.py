"""Running sums whose rounding does not depend on where a chunk begins.

The record is cut into parts of one run's length, counted from its first step. A run is then the
end of one part plus the start of the next. Nothing is subtracted, so a dry spell sums to zero.
"""

import numpy as np

from xboot._kernels.base import lanes
from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.base.lanes import as_lanes, get, load, put, store, where
from xboot._kernels.base.validity import Valid, is_valid


def running_sums(
    values: Array, valid: Valid, first_step: int, length: int, divisor: float, skip: int = 0
) -> Array:
    """Of the runs that end at each row of (time, cells) values, from the row `skip` on.

    A run with a gap, or one that begins before the first row, gives NaN.
    """
    out = lanes.empty_like_columns(values, len(values) - skip, values.dtype)
    work = lanes.workspace(2 * length + 1, np.float64)
    _sum_runs(values, valid, first_step % length, length, float(divisor), work, out)
    out.flags.writeable = False
    return out


@kernel
def _sum_runs(
    values: Array, valid: Valid, phase: int, length: int, divisor: float, work: Array, out: Array
) -> None:
    """`work` holds the sums from each place to the end of the part before, and then this part."""
    zero, missing, skip = as_lanes(0, work), as_lanes(np.nan, work), len(values) - len(out)
    for first in range(0, values.shape[1], lanes.WIDTH):
        for row in range(2 * length + 1):
            put(work, row, zero if row == length else missing)
        for start in range(-phase, len(values), length):
            total = missing if start < 0 else zero
            for step in range(max(start, 0), min(start + length, len(values))):
                loaded = load(values, step, first)
                # Infinities pass, so that the cell can be flagged for them.
                infinite = where(max(loaded, loaded * -1) >= np.inf, loaded, np.nan)
                value = zero + where(is_valid(loaded, valid), loaded, infinite)
                put(work, length + 1 + step - start, value)
                total = total + value
                if step >= skip:
                    store(out, step - skip, first, (total + get(work, step - start + 1)) / divisor)
            total = zero
            for place in range(length - 1, 0, -1):
                total = total + get(work, length + 1 + place)
                put(work, place, total)
