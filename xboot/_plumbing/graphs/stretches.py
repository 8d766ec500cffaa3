"""Graphs for analyses whose every output step needs only the input near it."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from numpy.typing import DTypeLike

from xboot._kernels.base.jit import Array
from xboot._plumbing.chunks import Data
from xboot._plumbing.graphs import checkpoints
from xboot._plumbing.graphs import tiles as tiling
from xboot._plumbing.graphs.tiles import Chunks, Index, Key, Layer, columns
from xboot._plumbing.series import Series

# Source chunks under one output chunk are all in memory at once.
_SOURCE_BYTES = 4 * tiling.TASK_BYTES
_MIN_TASK_BYTES = 4 * 2**20
_MOST_GRID_TURNS = 256  # a chain runs one link at a time


class Stretch(NamedTuple):
    """How to compute a stretch of the output."""

    steps: Array  # the input steps that it needs, ascending
    compute: Callable[..., Array]  # (their values, *companions) -> (*leading, stretch, cells)


def map_stretches(
    plan: Callable[[int, int], Stretch],
    series: Series,
    size: int,
    dtype: DTypeLike,
    *,
    overlap: int,
    stride: float = 1,
    leading: Mapping[str, int] | None = None,
    companions: Sequence[Data] = (),
) -> xr.Variable:
    """Compute `size` output steps, of which ``plan(start, stop)`` describes a stretch.

    Output steps lie about `stride` apart, and a stretch reads about `overlap` more than it spans.
    """
    leading = leading or {}
    series.check_free_names(*leading)
    dims = (*leading, series.axis.dim)
    lead = tuple(leading.values())
    step_bytes = math.prod(lead) * np.dtype(dtype).itemsize
    if not tiling.is_lazy(series.data):  # a lazy one is cut along time too
        tiling.check_result_size(series, size * step_bytes)
        steps, compute = plan(0, size)
        values = columns(series.data[_as_slice(steps)], series.dtype)
        result = compute(values, *(columns(extra, np.float64) for extra in companions))
        return tiling.like_input(series, dims, result.reshape(*lead, size, *series.data.shape[1:]))

    given = da.asarray(series.data)
    length, tiles = _task_shape(given, round(size * stride), overlap, step_bytes)
    data = tiling.cut_into(given, tiles, length)
    length = max(round(length / stride), 1)
    extras = tiling.tiled(companions, tiles)
    grid = given.chunks[1:]
    name = f"filter-{tokenize(plan, data, extras, size, length, lead, grid, series.dtype, dtype)}"
    edges = np.cumsum([0, *data.chunks[0]])
    lengths = tuple(min(length, size - start) for start in range(0, size, length))
    layer: Layer = {}
    time_turns, grid_turns = _add_turns(layer, name, len(lengths), grid)
    holders = {index: holder for index, holder, _ in tiling.locate_tiles(grid, tiles)}
    for number, start in enumerate(range(0, size, length)):
        steps, compute = plan(start, start + lengths[number])
        cuts = np.searchsorted(steps, edges)
        touched = np.flatnonzero(np.diff(cuts)).tolist()
        rows = [_as_slice(steps[cuts[i] : cuts[i + 1]] - edges[i]) for i in touched]
        run = partial(_compute_stretch, compute, rows, series.dtype)
        for index, holder in holders.items():
            layer[(name, *(0,) * len(lead), number, *index)] = (
                run,
                [(data.name, chunk, *index) for chunk in touched],
                [(extra.name, 0, *index) for extra in extras],
                time_turns[number],
                grid_turns[holder],
            )
    chunks = (*((n,) for n in lead), lengths, *tiles)
    checkpoints.keep(layer, ((name, *index) for index in tiling.indices(chunks)), chunks)
    lazy = tiling.layer_array(name, layer, [data, *extras], chunks, dtype)
    return xr.Variable((*dims, *series.grid_dims), lazy)


def _task_shape(data: da.Array, size: int, overlap: int, step_bytes: int) -> tuple[int, Chunks]:
    """The steps and the tiles of the output chunks."""
    chunk_cells = math.prod(map(max, data.chunks[1:]))
    affordable = _SOURCE_BYTES // (chunk_cells * data.dtype.itemsize)
    # Long stretches waste less on overlap, but keep more source chunks alive.
    wanted, chunk = max(min(8 * overlap, affordable), overlap // 3), max(data.chunks[0])
    length = min(chunk * max(wanted // chunk, 1), size)
    budget = np.clip(data.nbytes // tiling.MIN_TASKS, _MIN_TASK_BYTES, tiling.TASK_BYTES)
    cell_bytes = max((length + overlap) * data.dtype.itemsize, length * step_bytes)
    return length, tiling.split_grid(data.chunks[1:], int(budget) // cell_bytes)


def _as_slice(steps: Array) -> slice | Array:
    """A slice gives a view where an index array would give a copy."""
    if steps[-1] - steps[0] + 1 == len(steps):
        return slice(int(steps[0]), int(steps[-1]) + 1)
    return steps


def _compute_stretch(
    compute: Callable[..., Array],
    rows: Sequence[slice | Array],
    dtype: DTypeLike,
    blocks: Sequence[Array],
    extras: Sequence[Array],
    *turns: None,
) -> Array:
    parts = [block[steps] for block, steps in zip(blocks, rows, strict=True)]
    values = columns(parts[0] if len(parts) == 1 else np.concatenate(parts), dtype)
    result = compute(values, *(columns(extra, np.float64) for extra in extras))
    return result.reshape(*result.shape[:-1], *blocks[0].shape[1:])


def _add_turns(
    layer: Layer, name: str, stretches: int, grid: Chunks
) -> tuple[Sequence[Key | None], Mapping[Index, Key | None]]:
    """The key for each stretch to depend on, and that for each chunk of the grid.

    Dask prefers the task with the most ancestors, counted along every path, and breaks ties by
    name. For overlapping stretches that means jumping about in time with the whole grid's overlap
    in memory. Empty tasks give each stretch the number of ancestors that steers Dask through one
    chunk of the grid at a time, in time order. They are ready at once, so they hold back no
    parallel work, and they change no result.
    """
    if stretches == 1:  # nothing overlaps
        return [None], dict.fromkeys(tiling.indices(grid))

    def chain(kind: str, links: int, back: int, weight: Sequence[Key]) -> list[Key]:
        keys: list[Key] = [(f"turn-{kind}-{name}", link) for link in range(links)]
        for link, key in enumerate(keys):
            layer[key] = (_nothing, *keys[max(link - back, 0) : link], *weight)
        return keys[::-1]

    # Thousands of paths, to outweigh any difference in the stretches' real inputs.
    heavy = chain("weight", 16, 2, [])
    times, chunks = chain("time", stretches, 1, heavy[:1]), list(tiling.indices(grid))
    places = chain("grid", min(len(chunks), _MOST_GRID_TURNS), 1, times[:1])
    return times, {chunk: places[i * len(places) // len(chunks)] for i, chunk in enumerate(chunks)}


def _nothing(*earlier: None) -> None:
    pass
