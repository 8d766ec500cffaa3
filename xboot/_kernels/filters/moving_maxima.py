"""The maximum of every window, one value a step."""

import numpy as np

from xboot._kernels.base import lanes
from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.base.lanes import as_lanes, get, load, put, store, where
from xboot._kernels.base.validity import Valid, is_valid
from xboot._kernels.filters.blanks import groups_to_filter


def window_maxima(
    rows: Array,
    bounds: Array,
    window: int,
    min_count: float,
    sign: int,
    valid: Valid,
    values: Array,
) -> Array:
    """Slide a window along each stretch ``rows[bounds[i]:bounds[i + 1]]`` of row numbers.

    Row -1 is missing. A window with fewer than `min_count` valid values gives NaN, and a `sign`
    of -1 gives minima.
    """
    steps = len(rows) - (len(bounds) - 1) * (window - 1)
    out = lanes.empty_like_columns(values, steps, values.dtype)
    work = lanes.workspace(2 * (window + 1), values.dtype)
    groups = groups_to_filter(values, valid, out)
    _sweep(values, valid, groups, rows, bounds, window, float(min_count), sign, work, out)
    return out


@kernel
def _sweep(
    values: Array,
    valid: Valid,
    groups: Array,
    rows: Array,
    bounds: Array,
    window: int,
    min_count: float,
    sign: int,
    work: Array,
    out: Array,
) -> None:
    """Van Herk's method: a window is the tail of one run of rows and the head of the next.

    `work` holds pairs of a maximum and a count: of this run's rows so far, then of the last
    run's tails.
    """
    lowest, zero, one = as_lanes(-np.inf, work), as_lanes(0, work), as_lanes(1, work)
    put(work, 2 * window, lowest)
    # One stretch of all the cells stays in the cache, where one cell's whole record would not.
    for stretch in range(len(bounds) - 1):
        start, stop = bounds[stretch], bounds[stretch + 1]
        for first in groups:
            done = start - stretch * (window - 1)
            for top in range(start, stop, window):
                best, seen = lowest, zero
                for i in range(min(window, stop - top)):
                    row = rows[top + i]
                    value = lowest if row < 0 else load(values, row, first)
                    finite = is_valid(value, valid)
                    value, count = where(finite, value * sign, lowest), where(finite, one, zero)
                    put(work, 2 * i, value)
                    put(work, 2 * i + 1, count)
                    best, seen = max(best, value), seen + count
                    if top + i >= start + window - 1:
                        enough = seen + get(work, 2 * i + 3) >= min_count
                        maximum = max(best, get(work, 2 * i + 2)) * sign
                        store(out, done, first, where(enough, maximum, np.nan))
                        done += 1
                best, seen = lowest, zero
                for i in range(window - 1 if top + window < stop else 0, 0, -1):
                    best, seen = max(best, get(work, 2 * i)), seen + get(work, 2 * i + 1)
                    put(work, 2 * i, best)
                    put(work, 2 * i + 1, seen)
