"""Shrink a series to what its peaks over any high threshold follow from.

Take the running maximum over `separation` steps. A cluster is then a stretch in which that stays
over the threshold, so only its turns matter: its crests, and the troughs between them. What lies
below a floor, which the threshold is known to pass, is one trough. See docs/methods.md, "Peaks".
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array, inline, leaf_kernel
from xboot._kernels.base.lanes import where
from xboot._kernels.base.validity import Valid
from xboot._kernels.filters.moving_maxima import window_maxima
from xboot._kernels.summaries.contenders import BlockLayout, Peaks
from xboot._kernels.summaries.tops import Tops

MOST_BLOCKS = 2**16  # a turn's block is stored in 16 bits
_SLAB_VALUES = 2**18  # are turned on their side at once, within the processor's cache
_HALVINGS = 10  # of the range in which a floor is sought


class Declustering(NamedTuple):
    """For `Runs`, which gives it the steps before each stretch too."""

    layout: BlockLayout
    sign: int
    separation: int
    wanted: int  # the most peaks that a cell's threshold must leave; 0 if the threshold is given
    look: None = None
    least_steps: int = 0

    @property
    def lead(self) -> int:
        return max(self.separation - 1, 0)

    def summaries(
        self, values: Array, first: int, skip: int, valid: Valid, *thresholds: Array
    ) -> tuple["Crests"]:
        layout, rows = self.layout, np.arange(skip - self.lead, len(values))
        blocks = np.maximum(np.searchsorted(layout.block_starts, first + rows, "right") - 1, 0)
        is_used = (first + rows >= layout.block_starts[0]) & (
            first + rows < layout.block_stops[blocks]
        )
        rows, blocks = np.where(is_used & (rows >= 0), rows, -1), blocks[self.lead :]
        if not self.separation:  # a gap after each value parts it from the next
            rows, blocks = np.column_stack([rows, 0 * rows - 1]).ravel(), blocks.repeat(2)
        values, cells = values.view(), values.shape[1]
        values.flags.writeable = False  # or Numba would compile a second signature
        heights = window_maxima(
            rows.astype(np.int32),
            np.array([0, len(rows)]),
            self.lead + 1,
            1,
            self.sign,
            valid,
            values,
        )
        floors = self.sign * thresholds[0][0] if thresholds else np.full(cells, -np.inf)
        parts, width = [], max(_SLAB_VALUES // len(heights), 16)
        for start in range(0, cells, width):
            slab = np.multiply(heights[:, start : start + width].T, self.sign, order="C")
            places = np.tile(blocks.astype(np.uint16), len(slab))
            sizes = np.full(len(slab), len(heights))
            parts.append(
                _turns(sizes, places, slab.ravel(), floors[start : start + width], self.wanted)
            )
        tops = Tops.of(layout, self.sign, values, first, valid, skip).as_peaks()
        return (Crests(tops, Peaks.stack(parts), floors, self.wanted),)


class Crests(NamedTuple):
    tops: Peaks  # each block's maximum, and its count of values
    turns: Peaks  # in one piece, with each turn's block as its offset
    floors: Array  # for each cell. Where the threshold is given, it is the floor
    wanted: int

    @classmethod
    def join(cls, parts: Sequence["Crests"]) -> "Crests":
        tops, turns, floors, (wanted, *_) = zip(*parts, strict=True)
        # Pieces that differ are only put end to end.
        joined = Peaks.join([each._replace(pieces=np.array([i])) for i, each in enumerate(turns)])
        floor = np.max(floors, axis=0)
        kept = _turns(joined.sizes.sum(axis=1), joined.offsets, joined.values, floor, wanted)
        return cls(Peaks.join(tops), kept, floor, wanted)

    def take(self, cells: Array) -> "Crests":
        return Crests(
            self.tops.take(cells), self.turns.take(cells), self.floors[cells], self.wanted
        )

    @classmethod
    def stack(cls, parts: Sequence["Crests"]) -> "Crests":
        tops, turns, floors, wanted = zip(*parts, strict=True)
        return cls(Peaks.stack(tops), Peaks.stack(turns), np.concatenate(floors), wanted[0])


def _turns(sizes: Array, blocks: Array, heights: Array, floors: Array, wanted: int) -> Peaks:
    """Overwrites its arrays, and raises the floors as far as leaves the `wanted` clusters."""
    sizes = sizes.astype(np.int64)
    total, counts = (
        _keep_turns(sizes, blocks, heights, floors, wanted),
        sizes.astype(np.int32)[:, None],
    )
    unused = np.zeros_like(counts), np.zeros(counts.shape, bool)
    return Peaks(
        np.zeros(1, np.int64), *unused, counts, blocks[:total].copy(), heights[:total].copy()
    )


@leaf_kernel
def _keep_turns(sizes: Array, blocks: Array, heights: Array, floors: Array, wanted: int) -> int:
    """Move each cell's turns to the front, and return how many there are in all."""
    start = total = 0
    for cell in range(len(sizes)):
        source, stop, first = start, start + sizes[cell], total
        start = stop
        for is_raised in (False, True):
            total, floor, last, direction, block = first, floors[cell], np.nan, 0, np.uint16(0)
            for i in range(np.uint64(source), np.uint64(stop)):  # without branches, as noise rules
                height = where(heights[i] >= floor, heights[i], -np.inf)
                is_new, way = height != last, (height > last) - (height < last)
                # A value that goes on in the same direction takes the place of the last one.
                total += is_new & ((way != direction) | (way == 0))
                block, direction = (blocks[i], way) if is_new else (block, direction)
                heights[np.uint64(total - 1)], blocks[np.uint64(total - 1)] = height, block
                last = height
            if is_raised or not 0 < 2.5 * wanted < total - first:
                break
            source, stop = first, total
            floors[cell] = max(floor, _highest_floor(heights[first:total], wanted))
        sizes[cell] = total - first
    return total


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
