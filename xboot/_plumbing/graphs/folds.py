"""Tasks that add each chunk to a table of seasons, in the same read that shrinks it.

The table of a long cycle is larger than a year of values, so a tree of partial tables would crowd
the workers. Here one table passes along a chain of tasks. It is cut into windows of seasons, each
with its own chain, so that no task holds much of it.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import dask.array as da
import numpy as np
from dask.base import tokenize
from numpy.typing import DTypeLike

from xboot._kernels.base.jit import Array
from xboot._kernels.base.validity import Valid
from xboot._kernels.summaries.weighted_sums import SeasonTotals
from xboot._plumbing.graphs import tiles as tiling
from xboot._plumbing.graphs.tiles import Chunks, Index, Key, Layer, columns

_MOST_CHUNKS_A_LINK = 16


def folded(seasons: Array, values: Array, valid: Valid) -> Array:
    """The (cells, seasons) sums of whole (time, cells) series that are at hand."""
    table = SeasonTotals.empty(int(seasons.max()) + 1, values.shape[1])
    return table.plus([columns(values, values.dtype)], [seasons], valid).of_cells(slice(None))


def add_folds(
    layer: Layer, seasons: Array, data: da.Array, dtype: DTypeLike, valid: Valid, tiles: Chunks
) -> dict[Index, Key]:
    """Return each tile's key for its (cells, seasons) sums. `seasons` has one for each step."""
    grid, period = data.chunks[1:], int(seasons.max()) + 1
    cells = math.prod(data.chunksize[1:])
    width = math.ceil(period / math.ceil(2 * 8 * period * cells / tiling.TASK_BYTES))
    chunk_bytes = math.prod(data.chunksize) * data.itemsize
    together = min(math.ceil(tiling.TASK_BYTES / chunk_bytes), _MOST_CHUNKS_A_LINK)
    token = tokenize(seasons, data, dtype, valid, tiles, width, together)
    windows = _windows(np.split(seasons, np.cumsum(data.chunks[0][:-1])), width)

    tables: dict[Index, list[Key | None]] = {index: [] for index in tiling.indices(grid)}
    for index, ends in tables.items():
        for first in range(0, period, width):
            touching = windows.get(first, [])
            last: Key | None = None
            add = partial(_add, min(width, period - first), dtype, valid)
            for link in range(0, len(touching), together):
                keys: list[Key] = []
                for chunk, rows, _ in touching[link : link + together]:
                    keys.append((data.name, chunk, *index))
                    if rows is not None:
                        cut: Key = (f"cut-{token}", first, chunk, *index)
                        layer[cut], keys[-1] = (partial(_cut, rows), keys[-1]), cut
                places = [own for _, _, own in touching[link : link + together]]
                key: Key = (f"fold-{token}", first, link, *index)
                layer[key], last = (partial(add, places), last, keys), key
            ends.append(last)

    found: dict[Index, Key] = {}
    for index, holder, place in tiling.locate_tiles(grid, tiles):
        take = partial(_take, tiling.shape_at(grid, holder), place)
        shares: list[Key] = []
        for first, table in zip(range(0, period, width), tables[holder], strict=True):
            shares.append((f"share-{token}", first, *index))
            layer[shares[-1]] = (partial(take, min(width, period - first)), table)
        found[index] = (f"seasons-{token}", *index)
        layer[found[index]] = (np.hstack, shares)
    return found


def _windows(
    seasons: Sequence[Array], width: int
) -> Mapping[int, list[tuple[int, Array | None, Array]]]:
    """For each window's first season: the chunks, their rows unless all, and those rows' places."""
    windows: dict[int, list[tuple[int, Array | None, Array]]] = {}
    for chunk, own in enumerate(seasons):
        for first in np.unique(own // width * width).tolist():
            rows = np.flatnonzero((own >= first) & (own < first + width))
            part = chunk, rows if len(rows) < len(own) else None, own[rows] - first
            windows.setdefault(first, []).append(part)
    return windows


def _cut(rows: Array, block: Array) -> Array:
    return block[rows]


def _add(
    width: int,
    dtype: DTypeLike,
    valid: Valid,
    places: Sequence[Array],
    table: SeasonTotals | None,
    blocks: Sequence[Array],
) -> SeasonTotals:
    table = table or SeasonTotals.empty(width, math.prod(blocks[0].shape[1:]))
    return table.plus([columns(block, dtype) for block in blocks], places, valid)


def _take(
    shape: tuple[int, ...], place: tuple[slice, ...], width: int, table: SeasonTotals | None
) -> Array:
    cells = tiling.cells_at(shape, place)
    return np.zeros((len(cells), width)) if table is None else table.of_cells(cells)
