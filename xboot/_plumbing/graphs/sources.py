"""Lazy arrays that are made from nothing but a cell's number."""

import math
from collections.abc import Callable
from functools import partial

import dask.array as da
import numpy as np
from numpy.typing import DTypeLike

from xboot._kernels.base.jit import Array
from xboot._plumbing.graphs import tiles as tiling


def generate_cells(
    make_series: Callable[[int], Array], steps: int, grid: tuple[int, ...], dtype: DTypeLike
) -> da.Array:
    """A (time, *grid) array whose every cell is ``make_series(its flat index)``."""
    max_cells = tiling.TASK_BYTES // (4 * steps * np.dtype(dtype).itemsize)
    tiles = tiling.split_grid(tuple((size,) for size in grid), max_cells)
    numbers = da.from_array(np.arange(math.prod(grid)).reshape(grid), chunks=tiles)
    return numbers.map_blocks(
        partial(_generate, make_series, steps, dtype),
        new_axis=0,
        chunks=((steps,), *tiles),
        meta=np.empty((0,) * (len(grid) + 1), dtype),
    )


def _generate(
    make_series: Callable[[int], Array], steps: int, dtype: DTypeLike, cells: Array
) -> Array:
    block = np.empty((steps, np.size(cells)), dtype)
    for column, cell in enumerate(np.ravel(cells).tolist()):
        block[:, column] = make_series(cell)
    return block.reshape(steps, *np.shape(cells))
