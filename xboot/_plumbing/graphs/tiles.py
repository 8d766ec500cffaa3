"""Tiles: the groups of cells that one task handles."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias, TypeGuard

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.typing import Key as DaskKey
from numpy.typing import DTypeLike

from xboot._kernels.base.jit import Array
from xboot._plumbing.chunks import Data
from xboot._plumbing.series import Series

Chunks: TypeAlias = tuple[tuple[int, ...], ...]
Index: TypeAlias = tuple[int, ...]
Key: TypeAlias = tuple[Any, ...]  # a task's name, and then its index
Layer: TypeAlias = dict[DaskKey, object]  # tasks

# What one task should hold of the input, or of the output.
TASK_BYTES = 64 * 2**20
# Beyond this a task's result would sink an ordinary worker.
MAX_CHUNK_BYTES = 2**30
# A result may pass this size if it is no more than so many times its input.
_MOST_RESULT_BYTES, _MOST_GROWTH = 2**32, 16
# Work is spread over this many tasks even if it would fit in one.
MIN_TASKS = 32
# Dask's default of 4 keeps graphs small by passing all the data through several stages.
_PARTS_PER_CHUNK = 40
# A chunk may be cut into a few parts of any size. Many smaller than this would swamp the scheduler.
_FEW_PARTS, _LEAST_PART_BYTES = 4, 2**20


def is_lazy(*arrays: Data) -> bool:
    """Whether a graph is called for. Arrays without cells need none."""
    return any(isinstance(a, da.Array) for a in arrays) and all(a.size for a in arrays)


def check_result_size(series: Series, cell_bytes: int) -> None:
    """Refuse a result that options have multiplied beyond what memory or a task can hold."""
    total = cell_bytes * math.prod(series.data.shape[1:])
    is_held = not is_lazy(series.data) or cell_bytes > TASK_BYTES
    if is_held and total > max(_MOST_RESULT_BYTES, _MOST_GROWTH * series.data.nbytes):
        remedy = "" if cell_bytes > TASK_BYTES else ", or make the array lazy with .chunk()"
        raise ValueError(
            f"Together these options make a result of {total / 2**30:,.1f} GiB, and the limit is "
            f"{_MOST_RESULT_BYTES / 2**30:g} GiB. Ask for fewer values in each call{remedy}."
        )


def flat_grid(block: Data) -> Array:
    """A (time, *grid) block as (time, cells). One series for the whole grid stays one in memory."""
    if isinstance(block, da.Array):  # only one without cells gets here
        block = np.empty(block.shape, block.dtype)
    return block.reshape(len(block), math.prod(block.shape[1:]))


def columns(block: Data, dtype: DTypeLike) -> Array:
    """The same in contiguous memory, copied only if it must be."""
    flat = flat_grid(block)
    time_is_fastest = abs(flat.strides[0]) < abs(flat.strides[1])
    flat = np.require(flat, dtype, ["F" if time_is_fastest else "C", "A", "E"]).view()
    # Besides guarding the input, this spares Numba a second, writable signature.
    flat.flags.writeable = False
    return flat


def split_grid(chunks: Chunks, max_cells: int) -> Chunks:
    """Split each chunk of a grid into tiles of at most `max_cells`, keeping rows whole."""
    tiles = []
    room = max(max_cells, 1)
    for sizes in reversed(chunks):
        longest = max(sizes)
        length = min(room, longest)
        # A divisor keeps the tiles equal, which Zarr demands.
        divisors = (n for n in range(length, length // 2, -1) if longest % n == 0)
        length = next(divisors, length)
        tiles.append(tuple(min(length, n - at) for n in sizes for at in range(0, n, length)))
        room //= length
    return tuple(reversed(tiles))


def indices(chunks: Chunks) -> Iterator[Index]:
    return itertools.product(*(range(len(sizes)) for sizes in chunks))


def shape_at(chunks: Chunks, index: Index) -> tuple[int, ...]:
    return tuple(sizes[i] for sizes, i in zip(chunks, index, strict=True))


def locate_tiles(chunks: Chunks, tiles: Chunks) -> Iterator[tuple[Index, Index, tuple[slice, ...]]]:
    """Each tile's index, the index of the chunk that holds it, and its place in that chunk."""
    per_axis = []
    for outer, inner in zip(chunks, tiles, strict=True):
        edges, starts = np.cumsum([0, *outer]), np.cumsum([0, *inner[:-1]])
        holders = np.searchsorted(edges, starts, side="right") - 1
        offsets = (starts - edges[holders]).tolist()
        places = [slice(at, at + n) for at, n in zip(offsets, inner, strict=True)]
        per_axis.append(list(zip(itertools.count(), holders.tolist(), places)))
    for parts in itertools.product(*per_axis):
        yield tuple(p[0] for p in parts), tuple(p[1] for p in parts), tuple(p[2] for p in parts)


def cells_at(shape: tuple[int, ...], place: tuple[slice, ...]) -> Array:
    """The flat indices of a tile's cells in its chunk."""
    ranges = np.ix_(*(np.arange(part.start, part.stop) for part in place))
    return np.ravel(np.ravel_multi_index(ranges, shape))


def tiled(arrays: Sequence[Data], tiles: Chunks) -> list[da.Array]:
    """(n, *grid) arrays with one chunk for each tile. One with a single cell serves all tiles."""
    return [_tiled(array, tiles) for array in arrays]


def key_at(array: da.Array, index: Index) -> Key:
    """That of one chunk. Along an axis that has only one, it serves every index."""
    return array.name, *(i % count for i, count in zip(index, array.numblocks, strict=True))


def layer_array(
    name: str, layer: Layer, sources: Sequence[Any], chunks: Chunks, dtype: DTypeLike
) -> da.Array:
    """The array of the layer's tasks of this name, which read the arrays in `sources`."""
    graph = HighLevelGraph.from_collections(name, layer, dependencies=sources)
    return da.Array(graph, name, chunks, dtype=dtype)


def first_cell(array: Data) -> Data:
    return array[(slice(None), *(slice(1),) * (array.ndim - 1))]


def _tiled(array: Data, tiles: Chunks) -> da.Array:
    if math.prod(array.shape[1:]) == 1:
        return rechunked(da.asarray(array, chunks=-1), array.shape)
    if not _is_one_column(array):
        return _gathered(da.asarray(array), tiles)
    # What all cells share travels in the graph once.
    column = da.from_array(first_cell(array), chunks=-1)
    return da.broadcast_to(column, array.shape, ((len(array),), *tiles))


def _is_one_column(array: Data) -> TypeGuard[Array]:
    if not isinstance(array, np.ndarray):
        return False
    sides = zip(array.shape[1:], array.strides[1:], strict=True)
    return all(size == 1 or stride == 0 for size, stride in sides)


def rechunked(array: da.Array, chunks: tuple[int | tuple[int, ...], ...]) -> da.Array:
    """By plain tasks, which workers can spill. Peer-to-peer buffers sink small workers."""
    method = dask.config.get("array.rechunk.method", None) or "tasks"
    return array.rechunk(chunks, threshold=_PARTS_PER_CHUNK, method=method)


def _gathered(array: da.Array, tiles: Chunks) -> da.Array:
    """Cut a large chunk into a few parts first, or a full worker reloads it for every tile."""
    chunk_bytes = math.prod(array.chunksize) * array.dtype.itemsize
    if array.numblocks[0] > 1 and chunk_bytes > TASK_BYTES:
        parts = grouped(array.chunks[1:], tiles, math.ceil(2 * chunk_bytes / TASK_BYTES))
        array = rechunked(array, (array.chunks[0], *parts))
    return rechunked(array, (-1, *tiles))


def joined_in_time(array: da.Array, steps: int) -> da.Array:
    """Join whole chunks, as far as they stay within so many steps and a task's size."""
    steps = min(steps, TASK_BYTES // (math.prod(map(max, array.chunks[1:])) * array.itemsize))
    lengths: list[int] = []
    for length in array.chunks[0]:
        if lengths and lengths[-1] + length <= steps:
            lengths[-1] += length
        else:
            lengths.append(length)
    return rechunked(array, (tuple(lengths), *array.chunks[1:]))


def cut_into(array: da.Array, tiles: Chunks, most_steps: int) -> da.Array:
    """The array in tiles. Short chunks are joined first, so that the tasks follow the bytes."""
    if tiles_a_chunk(array.chunks[1:], tiles) > _FEW_PARTS:
        step_bytes = math.prod(map(max, tiles)) * array.itemsize
        steps = min(_LEAST_PART_BYTES // step_bytes, most_steps)
        array = joined_in_time(array, steps)
        if (
            count := steps // max(array.chunks[0])
        ) > 1:  # so long a chunk fits a task only in parts
            parts = grouped(array.chunks[1:], tiles, count)
            array = joined_in_time(rechunked(array, (array.chunks[0], *parts)), steps)
    return rechunked(array, (array.chunks[0], *tiles))


def tiles_a_chunk(chunks: Chunks, tiles: Chunks) -> float:
    return math.prod(map(len, tiles)) / math.prod(map(len, chunks))


def grouped(chunks: Chunks, tiles: Chunks, parts: int) -> Chunks:
    """Split each chunk into about so many parts, along the edges of tiles."""
    groups = []
    for outer, inner in zip(chunks, tiles, strict=True):
        together = math.ceil(max(outer) / max(inner) / parts)
        edges = np.union1d(np.cumsum([0, *inner])[::together], np.cumsum(outer))
        groups.append(tuple(np.diff(edges).tolist()))
        parts = math.ceil(parts * len(outer) / len(groups[-1]))
    return tuple(groups)


def like_input(series: Series, dims: Iterable[str], values: Array) -> xr.Variable:
    """Name the axes of a computed result; it is lazy if the input was, which had no cells."""
    variable = xr.Variable((*dims, *series.grid_dims), values)
    return variable.chunk() if isinstance(series.data, da.Array) else variable
