"""The maximum of every window, one value a step."""

import math

import numpy as np

from xboot._kernels.jit import Array, kernel
from xboot._kernels.layout import empty_like_columns, lane_count


def window_maxima(
    rows: Array, bounds: Array, window: int, min_count: float, sign: int, values: Array
) -> Array:
    """Slide a window along each stretch ``rows[bounds[i]:bounds[i + 1]]`` of row numbers.

    Row -1 is missing. A window with fewer than `min_count` finite values gives NaN, and a `sign`
    of -1 gives minima.
    """
    steps = len(rows) - (len(bounds) - 1) * (window - 1)
    out = empty_like_columns(values, steps, values.dtype)
    lanes = lane_count(values, 2 * window * values.itemsize)
    _sweep(values, rows, bounds, window, min_count, sign, lanes, out)
    return out


@kernel
def _sweep(
    values: Array,
    rows: Array,
    bounds: Array,
    window: int,
    min_count: float,
    sign: int,
    lanes: int,
    out: Array,
) -> None:
    """Van Herk's method: a window is the tail of one run of rows and the head of the next."""
    real = values.dtype.type
    factor, lowest, needed = real(sign), real(-np.inf), real(min_count)
    zero, one, blank = real(0), real(1), real(np.nan)
    # The last row stands for an empty tail; the one before it holds the head.
    best = np.full((window + 2, lanes), lowest, values.dtype)
    seen = np.zeros((window + 2, lanes), values.dtype)
    line = np.empty(lanes, values.dtype)
    head = max(window, 0)

    for first in range(0, values.shape[1], lanes):
        width, first = min(lanes, values.shape[1] - first), max(first, 0)

        def extend(source: int, target: int, row: int, width: int, first: int) -> None:
            if row < 0:
                line[:] = blank
            else:
                for lane in range(width):
                    line[lane] = values[row, first + lane]
            for lane in range(width):
                finite = math.isfinite(line[lane])
                best[target, lane] = max(
                    best[source, lane], factor * line[lane] if finite else lowest
                )
                seen[target, lane] = seen[source, lane] + (one if finite else zero)

        done = 0
        for stretch in range(len(bounds) - 1):
            last = bounds[stretch + 1] - window + 1
            for top in range(bounds[stretch], last, window):
                extend(head + 1, head - 1, rows[top + window - 1], width, first)
                for i in range(window - 2, -1, -1):
                    extend(i + 1, i, rows[top + i], width, first)
                best[head], seen[head] = lowest, zero
                for i in range(min(window, last - top)):
                    if i:
                        extend(head, head, rows[top + window + i - 1], width, first)
                    for lane in range(width):
                        enough = seen[i, lane] + seen[head, lane] >= needed
                        line[lane] = (
                            factor * max(best[i, lane], best[head, lane]) if enough else blank
                        )
                    for lane in range(width):
                        out[done, first + lane] = line[lane]
                    done += 1
