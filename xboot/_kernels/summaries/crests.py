"""Shrink a series to what its peaks over any high threshold follow from.

Take the running maximum over `separation` steps. A cluster is then a stretch in which that stays
over the threshold, so only its turns matter: its crests, and the troughs between them. What lies
below a floor, which the threshold is known to pass, is one trough. See docs/methods.md, "Peaks".
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array, inline, leaf_kernel
from xboot._kernels.base.lanes import FIRST, where
from xboot._kernels.base.validity import Valid
from xboot._kernels.filters.moving_maxima import window_maxima
from xboot._kernels.summaries.contenders import BlockLayout, Peaks
from xboot._kernels.summaries.tops import Tops

MOST_BLOCKS = 2**16  # a turn's block is stored in 16 bits
_SLAB_VALUES = 2**18  # are turned on their side at once, within the processor's cache
_HALVINGS = 10  # of the range in which a floor is sought


class Quota(NamedTuple):
    """What sets a floor under a threshold that is yet to be found. Zero sets none."""

    clusters: int = 0  # that the threshold must leave in a cell, at most
    # That it may leave in any one block. Without this no floor would be known until most of the
    # record had been joined, since all its peaks might lie in the rest.
    crests: int = 0


class Declustering(NamedTuple):
    """For `RunMaker`, which gives it the steps before each stretch too."""

    layout: BlockLayout
    sign: int
    separation: int
    quota: Quota

    @property
    def lead(self) -> int:
        return max(self.separation - 1, 0)

    @property
    def joins(self) -> Sequence[Callable[..., "Crests"]]:
        return [Crests.join]

    def summaries(
        self, values: Array, first: int, skip: int, valid: Valid, *thresholds: Array
    ) -> tuple["Crests"]:
        layout, rows = self.layout, np.arange(skip - self.lead, len(values))
        steps = first + rows
        blocks = np.maximum(np.searchsorted(layout.block_starts, steps, "right") - 1, 0)
        in_block = (steps >= layout.block_starts[0]) & (steps < layout.block_stops[blocks])
        rows, blocks = np.where(in_block & (rows >= 0), rows, -1), blocks[self.lead :]
        if not self.separation:  # a gap after each value parts it from the next
            rows, blocks = np.column_stack([rows, 0 * rows - 1]).ravel(), blocks.repeat(2)
        cells = values.shape[1]
        rows, bounds = rows.astype(np.int32), np.array([0, len(rows)])
        heights = window_maxima(rows, bounds, self.lead + 1, 1, self.sign, valid, values)
        floors, rises = np.full(cells, -np.inf), np.zeros((cells, 1))
        if thresholds and len(thresholds[0]) == 1:
            floors = self.sign * thresholds[0][0]
        elif thresholds:  # one for each block, so the turns are those of the values less it
            floors, rises = np.zeros(cells), self.sign * thresholds[0].T
            heights = heights - thresholds[0][blocks]
        parts, width = [], max(_SLAB_VALUES // len(heights), 16)
        for start in range(0, cells, width):
            slab = np.multiply(heights[:, start : start + width].T, self.sign, order="C")
            places = np.tile(blocks.astype(np.uint16), len(slab))
            sizes = np.full(len(slab), len(heights))
            parts.append(
                _turns(sizes, places, slab.ravel(), floors[start : start + width], self.quota)
            )
        tops = Tops.of(layout, self.sign, values, first, valid, skip).as_peaks()
        return (Crests(tops, Peaks.stack(parts), floors, rises, self.quota),)


class Crests(NamedTuple):
    tops: Peaks  # each block's maximum, and its count of values
    turns: Peaks  # in one piece, with each turn's block as its offset
    floors: Array  # for each cell. Where the threshold is given, it is the floor
    rises: Array  # (cells, blocks or 1): what was taken off the values
    quota: Quota

    @classmethod
    def join(cls, parts: Sequence["Crests"]) -> "Crests":
        tops, turns, floors, (rises, *_), (quota, *_) = zip(*parts, strict=True)
        # Pieces that differ are only put end to end.
        joined = Peaks.join([each._replace(pieces=np.array([i])) for i, each in enumerate(turns)])
        floor = np.max(floors, axis=0)
        kept = _turns(joined.sizes.sum(axis=1), joined.offsets, joined.values, floor, quota)
        return cls(Peaks.join(tops), kept, floor, rises, quota)

    def take(self, cells: Array) -> "Crests":
        tops, turns = self.tops.take(cells), self.turns.take(cells)
        return Crests(tops, turns, self.floors[cells], self.rises[cells], self.quota)

    @classmethod
    def stack(cls, parts: Sequence["Crests"]) -> "Crests":
        tops, turns, floors, rises, (quota, *_) = zip(*parts, strict=True)
        floor, rise = np.concatenate(floors), np.concatenate(rises)
        return cls(Peaks.stack(tops), Peaks.stack(turns), floor, rise, quota)


def _turns(sizes: Array, blocks: Array, heights: Array, floors: Array, quota: Quota) -> Peaks:
    """Overwrites its arrays, and raises the floors as far as the quota allows."""
    sizes = sizes.astype(np.int64)
    total = _keep_turns(sizes, blocks, heights, floors, quota.clusters, np.empty(quota.crests + 1))
    counts, kept = sizes.astype(np.int32)[:, None], (blocks[:total].copy(), heights[:total].copy())
    unused = np.zeros_like(counts), np.zeros(counts.shape, bool)
    return Peaks(np.zeros(1, np.int64), *unused, counts, *kept)


@leaf_kernel
def _keep_turns(
    sizes: Array, blocks: Array, heights: Array, floors: Array, wanted: int, highest: Array
) -> int:
    """Move each cell's turns to the front, and return how many there are in all."""
    start = total = FIRST
    for cell in range(len(sizes)):
        first, floor, stop = total, floors[cell], start + sizes[cell]
        total, start = _simplify(heights, blocks, start, stop, floor, first), stop
        if wanted:
            floors[cell] = _crowded_floor(heights[first:total], blocks[first:total], floor, highest)
            if total - first > 2.5 * wanted:
                floors[cell] = max(floors[cell], _highest_floor(heights[first:total], wanted))
            if floors[cell] > floor:
                total = _simplify(heights, blocks, first, total, floors[cell], first)
        sizes[cell] = total - first
    return total


@leaf_kernel
def _simplify(heights: Array, blocks: Array, start: int, stop: int, floor: float, to: int) -> int:
    """Move the turns and both ends of some values to the place `to`, and return where they end.

    Every value is written and most are then overwritten, as noise would defeat any branch.
    """
    one, end, last = np.uint64(1), np.uint64(to), np.nan
    for i in range(np.uint64(start), np.uint64(stop)):
        height = where(heights[i] >= floor, heights[i], -np.inf)
        heights[end], blocks[end] = height, blocks[i]
        end, last = end + np.uint64(height != last), height
    kept, last = np.uint64(to + 1), heights[to]
    for i in range(kept, end):
        height = heights[i]
        heights[kept], blocks[kept] = height, blocks[i]
        is_turn = (height > last) == (height > heights[min(i + one, end - one)])
        kept, last = kept + np.uint64(is_turn | (i + one == end)), height
    return int(np.int64(kept))


@inline
def _crowded_floor(turns: Array, blocks: Array, floor: float, highest: Array) -> float:
    """The least from `floor` up that no block has a full `highest` of crests above."""
    block, count, room = -1, 0, len(highest)
    for i in range(1, len(turns) - 1 if room > 1 else 0):
        if turns[i] > max(turns[i - 1], floor):
            block, count = int(blocks[i]), count if blocks[i] == block else 0
            place = count
            while place and highest[place - 1] < turns[i]:
                highest[place], place = highest[place - 1], place - 1
            highest[place], count = turns[i], count + 1
            while count == room or (count and highest[count - 1] <= floor):
                floor, count = max(floor, highest[count - 1]), count - 1
    return floor


@inline
def _highest_floor(turns: Array, wanted: int) -> float:
    """A turn that enough clusters pass. Those at the ends may be none in the whole record."""
    low, high, passed, floor = np.inf, -np.inf, -np.inf, -np.inf
    for height in turns:
        low, high = min(low, where(height > -np.inf, height, np.inf)), max(high, height)
    later = turns[1:]
    for _ in range(_HALVINGS):
        level, clusters = turns.dtype.type((low + high) / 2), 0
        for i in range(len(later)):
            clusters += (turns[i] <= level) & (later[i] > level)
        low, high, passed = (level, high, level) if clusters >= wanted else (low, level, passed)
    for height in turns[1:-1]:
        floor = max(floor, where(height <= passed, height, -np.inf))
    return floor
