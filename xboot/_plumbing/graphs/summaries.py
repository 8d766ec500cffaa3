"""Tasks that shrink time chunks where they lie, and bring each tile its part of what is left."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol, Self

import dask.array as da
import numpy as np
from dask.base import tokenize
from numpy.typing import DTypeLike

from xboot._kernels.base.jit import Array
from xboot._kernels.base.validity import Valid
from xboot._kernels.summaries.runs import Join, join_for
from xboot._plumbing.chunks import Data
from xboot._plumbing.graphs import checkpoints
from xboot._plumbing.graphs import tiles as tiling
from xboot._plumbing.graphs.packing import Packed, unpacked
from xboot._plumbing.graphs.tiles import Chunks, Index, Key, Layer, columns
from xboot._plumbing.series import Series

# Past so many tasks' worth of data in one chunk of the grid, its summaries crowd a small worker.
_MOST_UNPACKED = 64
# Summaries for more tiles than this are split in two stages, and joined further between them.
_MOST_PARTS = 1024


class Summary(Protocol):
    """What is left of a stretch of time once it has been shrunk. `join_for` joins them."""

    def take(self, cells: Array) -> Self:
        """The summary of some of the cells."""


class Poolable(Summary, Protocol):
    @classmethod
    def stack(cls, parts: Sequence[Self]) -> Self:
        """The summary of one stretch for several groups of cells."""


class Source(NamedTuple):
    """A series and how to shrink it."""

    series: Series
    shrink: Callable[..., Summary]  # sees each chunk, its first step, `Valid` and companions
    join_steps: float  # summaries of short chunks are joined to so many, which shrinks them further
    shrinkage: float = 4  # about how many times smaller than the data a summary then is
    seasons: Array | None = None  # of each step, if the summary is to get `season_sums` too
    most_joined: int = 16  # in one task. Fewer suit summaries that stay large
    companions: Sequence[Data] = ()  # (n, *grid)
    chunk_steps: int = 1  # short chunks are joined up to so many before they are shrunk

    @property
    def shrink_block(self) -> Callable[..., Summary]:
        """For ``(block, its first step, *companions)``. It holds no data, so it can travel."""
        return partial(_shrink_block, self.shrink, self.series.dtype, self.series.valid)

    @property
    def join(self) -> Join:
        """For the summaries of consecutive stretches, which may be packed."""
        return partial(_joined, join_for(self.shrink))


def add_summaries(
    layer: Layer, source: Source, data: da.Array, tiles: Chunks, companions: Sequence[da.Array]
) -> dict[Index, list[Key]]:
    """Add the tasks that shrink, join and split; return each tile's keys in time order.

    The `companions` have the grid chunks of the data.
    """
    shrink, join = source.shrink_block, source.join
    most = source.most_joined
    grid = data.chunks[1:]
    starts = np.cumsum([0, *data.chunks[0][:-1]]).tolist()
    # Every stretch is split for every tile, so small ones would swamp the scheduler.
    step_bytes = math.prod(data.chunksize[1:]) * data.itemsize
    steps = max(source.join_steps, tiling.TASK_BYTES / 2 / (step_bytes / source.shrinkage))
    stretches: list[list[int]] = []
    for chunk, start in enumerate(starts):
        if not stretches or start - starts[stretches[-1][0]] >= steps:
            stretches.append([])
        stretches[-1].append(chunk)
    # Two analyses of one source share these tasks.
    token = tokenize(shrink, data, stretches, most, companions)

    whole: dict[Index, list[Key]] = {index: [] for index in tiling.indices(grid)}
    for index, keys in whole.items():
        for stretch in stretches:
            shrunk: list[Key] = [(f"shrink-{token}", chunk, *index) for chunk in stretch]
            for chunk, key in zip(stretch, shrunk, strict=True):
                own = ((each.name, 0, *index) for each in companions)
                layer[key] = (shrink, (data.name, chunk, *index), starts[chunk], *own)
            keys.append(_add_joins(layer, f"join-{token}", join, shrunk, most))
    checkpoints.keep(layer, itertools.chain(*whole.values()), (data.chunks, stretches))
    if tiles == grid:
        return whole

    is_crowded = len(data) * step_bytes > _MOST_UNPACKED * tiling.TASK_BYTES
    take_part = _take_packed if is_crowded else _take
    if tiling.tiles_a_chunk(grid, tiles) > _MOST_PARTS and len(stretches) > most:
        parts = tiling.grouped(grid, tiles, most)
        token = tokenize(token, parts)
        split = _add_splits(layer, f"split-{token}", _take, whole, grid, parts)
        for index, keys in split.items():
            groups = (keys[i : i + most] for i in range(0, len(keys), most))
            whole[index] = [_add_joins(layer, f"join-{token}", join, each, most) for each in groups]
        grid = parts
    return _add_splits(layer, f"split-{tokenize(token, tiles)}", take_part, whole, grid, tiles)


def _add_splits(
    layer: Layer,
    name: str,
    take_part: Callable[..., Summary | Packed],
    whole: Mapping[Index, Sequence[Key]],
    grid: Chunks,
    tiles: Chunks,
) -> dict[Index, list[Key]]:
    split: dict[Index, list[Key]] = {}
    for index, holder, place in tiling.locate_tiles(grid, tiles):
        take = partial(take_part, tiling.shape_at(grid, holder), place)
        split[index] = [(name, i, *index) for i in range(len(whole[holder]))]
        layer.update(zip(split[index], ((take, key) for key in whole[holder]), strict=True))
    return split


def _add_joins(layer: Layer, name: str, join: Join, keys: list[Key], most: int) -> Key:
    """Join a few at a time, as summaries of short chunks are hardly smaller than the chunks."""
    level = 0
    while len(keys) > 1:
        groups = [keys[i : i + most] for i in range(0, len(keys), most)]
        keys, level = [(f"{name}-{level}", *group[0][1:]) for group in groups], level + 1
        layer.update((key, (join, group)) for key, group in zip(keys, groups, strict=True))
    return keys[0]


def _shrink_block(
    shrink: Callable[..., Summary],
    dtype: DTypeLike,
    valid: Valid,
    block: Array,
    start: int,
    *companions: Array,
) -> Summary:
    return shrink(
        columns(block, dtype), start, valid, *(columns(each, np.float64) for each in companions)
    )


def _joined(join: Join, parts: Sequence[Summary | Packed]) -> Any:
    summaries = [unpacked(part) for part in parts]
    return summaries[0] if len(summaries) == 1 else join(summaries)


def _take(shape: tuple[int, ...], place: tuple[slice, ...], summary: Summary) -> Summary:
    return summary.take(tiling.cells_at(shape, place))


def _take_packed(shape: tuple[int, ...], place: tuple[slice, ...], summary: Summary) -> Packed:
    return Packed.of(_take(shape, place, summary))


def pooled(join: Join, pool: Chunks, stretches: Sequence[Sequence[Any]], cells: int) -> Summary:
    """One summary from those of the stretches in each chunk of the pooled dimensions."""
    parts: list[Poolable] = [join(each) for each in stretches]
    if len(parts) == 1:
        return parts[0]
    order, taken = np.empty((cells, *map(sum, pool)), np.intp), 0
    for _, _, place in tiling.locate_tiles(tuple((sum(sizes),) for sizes in pool), pool):
        held = order[(slice(None), *place)]
        held[...] = taken + np.arange(held.size).reshape(held.shape)
        taken += held.size
    return type(parts[0]).stack(parts).take(order.ravel())
