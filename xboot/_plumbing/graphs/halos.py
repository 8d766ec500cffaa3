"""Graphs that add up a row of numbers over each cell's neighbours.

Arrays are (*slices, *places, numbers). Slices, such as members, stay apart.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import dask.array as da
import numpy as np
from dask.base import tokenize

from xboot._kernels.base.jit import Array
from xboot._kernels.neighbours.sums import SLACK, nearby_sums
from xboot._plumbing.chunks import Data
from xboot._plumbing.graphs import tiles as tiling
from xboot._plumbing.graphs.tiles import MIN_TASKS, Chunks, indices, shape_at

# Makes (*places, 3) points from coordinates that broadcast against each other.
Locate: TypeAlias = Callable[..., Array]
_Totals: TypeAlias = tuple[Array, Array]  # regions, and their (slices, regions, numbers) sums


def sum_nearby(
    rows: Data, locate: Locate, coordinates: Sequence[Array], reach: float, count: int | None
) -> Data:
    """A tile's task sees only the tiles that come within reach of it."""
    if not rows.size:
        return rows
    add = partial(_add_nearby, locate, reach, count)
    if not isinstance(rows, da.Array):
        return add([rows], [coordinates], 0)
    ndim = coordinates[0].ndim
    slices, tiles = rows.chunks[: -1 - ndim], rows.chunks[-1 - ndim : -1]
    nearby = _within_reach(locate(*coordinates), tiles, reach)
    if len(nearby) > MIN_TASKS and 2 * sum(map(len, nearby)) > len(nearby) ** 2:
        # Each task would read most of the field, so the work would grow with the tiles' square.
        fewer = rows.rechunk((*slices, *map(_in_pairs, tiles), -1), method="tasks")
        sums: Any = sum_nearby(fewer, locate, coordinates, reach, count)
        return sums.rechunk(rows.chunks, method="tasks")
    parts, every = [_in_tiles(each, tiles) for each in coordinates], list(indices(tiles))
    name, layer = f"nearby-{tokenize(add, rows, parts)}", dict[Any, object]()
    keys = [[tiling.key_at(each, tile) for each in parts] for tile in every]
    for number, near in enumerate(nearby):
        for lead in indices(slices):
            blocks = [(rows.name, *lead, *every[each], 0) for each in near]
            task = add, blocks, [keys[each] for each in near], near.index(number)
            layer[name, *lead, *every[number], 0] = task
    return tiling.layer_array(name, layer, [rows, *parts], rows.chunks, rows.dtype)


def sum_regions(rows: Data, regions: Array) -> Data:
    """Cells of region -1 get nothing. `regions` broadcasts against the places."""
    if not rows.size:
        return rows
    if not isinstance(rows, da.Array):
        return _look_up(rows.shape, _totals(rows, regions), regions)
    slices, tiles = rows.chunks[: -1 - regions.ndim], rows.chunks[-1 - regions.ndim : -1]
    labels, layer = _in_tiles(regions, tiles), dict[Any, object]()
    name = f"regions-{tokenize(rows, labels)}"
    for lead in indices(slices):
        whole, parts = (f"whole-{name}", *lead, 0), []
        for tile in indices(tiles):
            block, own = (*lead, *tile, 0), tiling.key_at(labels, tile)
            parts.append((f"part-{name}", *block))
            layer[parts[-1]] = _totals, (rows.name, *block), own
            layer[name, *block] = partial(_look_up, shape_at(rows.chunks, block)), whole, own
        layer[whole] = _merged, parts
    return tiling.layer_array(name, layer, [rows, labels], rows.chunks, rows.dtype)


def _in_tiles(array: Array, tiles: Chunks) -> da.Array:
    """Without broadcasting it, which would swell the graph."""
    return da.from_array(
        array, [s if n > 1 else (1,) for s, n in zip(tiles, array.shape, strict=True)]
    )


def _in_pairs(sizes: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(sum(sizes[i : i + 2]) for i in range(0, len(sizes), 2))


def _within_reach(points: Array, tiles: Chunks, reach: float) -> list[list[int]]:
    """For each tile, itself and those whose bounding boxes come so near to its own."""
    low = high = points
    for axis, sizes in enumerate(tiles):
        starts = np.cumsum([0, *sizes[:-1]])
        low, high = np.fmin.reduceat(low, starts, axis), np.fmax.reduceat(high, starts, axis)
    low, high, found = low.reshape(-1, 3), high.reshape(-1, 3), []
    for tile in range(len(low)):
        apart = np.maximum(np.maximum(low - high[tile], low[tile] - high), 0)
        is_near = np.linalg.norm(apart, axis=1) <= reach * (1 + 2 * SLACK)
        is_near[tile] = True
        found.append(np.flatnonzero(is_near).tolist())
    return found


def _add_nearby(
    locate: Locate,
    reach: float,
    count: int | None,
    blocks: Sequence[Array],
    coordinates: Sequence[Sequence[Array]],
    own: int,
) -> Array:
    points = [locate(*each).reshape(-1, 3) for each in coordinates]
    rows = [b.reshape(-1, len(p), b.shape[-1]) for b, p in zip(blocks, points, strict=True)]
    start, places = sum(map(len, points[:own])), np.concatenate(points)
    cells = slice(start, start + len(points[own]))
    sums = [nearby_sums(places, each, cells, reach, count) for each in np.concatenate(rows, axis=1)]
    return np.reshape(sums, blocks[own].shape)


def _labels(regions: Array, shape: tuple[int, ...]) -> Array:
    return np.broadcast_to(regions, shape[-1 - regions.ndim : -1]).ravel()


def _totals(block: Array, regions: Array) -> _Totals:
    labels = _labels(regions, block.shape)
    return _merged([(labels, block.reshape(-1, len(labels), block.shape[-1]))])


def _merged(parts: Sequence[_Totals]) -> _Totals:
    labels, rows = np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts], 1)
    order = np.argsort(labels, kind="stable")
    regions, starts = np.unique(labels[order], return_index=True)
    sums = np.add.reduceat(rows[:, order], starts, axis=1, dtype=np.float64)
    sums[:, regions < 0] = 0
    return regions, sums


def _look_up(shape: tuple[int, ...], totals: _Totals, regions: Array) -> Array:
    known, sums = totals
    return (
        sums[:, np.searchsorted(known, _labels(regions, shape))].reshape(shape).astype(np.float32)
    )
