"""Memory layout for kernels that sweep down time with several cells side by side."""

from typing import Any

import numpy as np

from xboot._kernels.jit import Array

_WORKING_BYTES = 2**20  # about a core's own cache
_MIN_LANES = 16
_MAX_WORKING_BYTES = 2**27


def empty_like_columns(values: Array, steps: int, dtype: Any) -> Array:
    """A (steps, cells) array in the memory order of `values`."""
    order: Any = "C" if values.flags.c_contiguous else "F"
    return np.empty((steps, values.shape[1]), dtype, order)


def lane_count(values: Array, bytes_per_lane: int) -> int:
    """How many cells to sweep together.

    With time first, wide rows read memory in long runs. With time last, each cell is a stream
    of its own, and the processor follows only a few.
    """
    lanes = _MIN_LANES
    if values.flags.c_contiguous:
        lanes *= max(_WORKING_BYTES // (bytes_per_lane * _MIN_LANES), 1)
    return max(min(lanes, 512, values.shape[1], _MAX_WORKING_BYTES // bytes_per_lane), 1)
