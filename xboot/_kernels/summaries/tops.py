"""The one maximum of each block, for which no other peak of the block is needed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xboot._kernels.base import lanes
from xboot._kernels.base.jit import Array, inline, kernel
from xboot._kernels.base.lanes import WIDTH, Lanes, as_lanes, read, stream, where, write
from xboot._kernels.base.validity import Valid
from xboot._kernels.summaries.contenders import BlockLayout, Peaks, ragged_ranges

_STEPS_ABREAST = 8  # as many rows as the processor reads ahead in
_CELLS_A_COPY = 256
_Range = tuple[Lanes, Lanes, Lanes]  # the highest value, the lowest, and the count


class Tops(NamedTuple):
    pieces: Array  # of the layout, in order
    maxima: Array  # (pieces, cells), and -inf where there is no value
    present: Array
    infinite: Array  # whether a maximum was infinite, and left out as missing

    @classmethod
    def of(
        cls,
        layout: BlockLayout,
        sign: int,
        values: Array,
        first_step: int,
        valid: Valid,
        skip: int = 0,
    ) -> "Tops":
        """Of ``sign * values``, a (time, cells) stretch that starts at `first_step`.

        Its first `skip` rows are left out.
        """
        starts, stops = (
            np.clip(each - first_step, skip, len(values))
            for each in (layout.piece_starts, layout.piece_stops)
        )
        pieces = np.flatnonzero(stops > starts)
        starts, stops = starts[pieces], stops[pieces]
        highest, lowest, present = _ranges(values, starts, stops)
        infinite = highest == np.inf if sign > 0 else lowest == -np.inf
        # Testing each value would double the time, and most ranges show that all are valid.
        may_hold_fill = (lowest <= valid.fill) & (valid.fill <= highest)
        doubtful = ((highest > valid.high) | (lowest < valid.low) | may_hold_fill).any(axis=0)
        cells = np.flatnonzero(doubtful)
        for first in range(0, len(cells), _CELLS_A_COPY):
            some = cells[first : first + _CELLS_A_COPY]
            own = values.take(some, axis=1)
            own[~valid.mask(own)], own.flags.writeable = np.nan, False
            highest[:, some], lowest[:, some], present[:, some] = _ranges(own, starts, stops)
        return cls(pieces, sign * (highest if sign > 0 else lowest), present.copy(), infinite)

    @classmethod
    def join(cls, parts: Sequence["Tops"]) -> "Tops":
        return cls(*map(np.concatenate, zip(*parts, strict=True))).merged()

    def take(self, cells: Array) -> "Tops":
        return Tops(self.pieces, *(each.take(cells, axis=1) for each in self[1:]))

    def merged(self, labels: Array | None = None) -> "Tops":
        """One row for each piece, or for each of the pieces' `labels`."""
        unique, firsts = np.unique(self.pieces if labels is None else labels, return_index=True)
        if len(unique) == len(self.pieces):
            return self._replace(pieces=unique)
        present = np.add.reduceat(self.present, firsts, dtype=np.int32)
        maxima, infinite = (np.maximum.reduceat(a, firsts) for a in (self.maxima, self.infinite))
        return Tops(unique, maxima, present, infinite)

    def as_peaks(self) -> Peaks:
        """Which serve for disjoint maxima alone."""
        present = np.ascontiguousarray(self.present.T, np.int32)
        values, sizes = self.maxima.T[present > 0], np.minimum(present, 1)
        offsets, infinite = np.zeros(len(values), np.uint16), np.ascontiguousarray(self.infinite.T)
        return Peaks(self.pieces, present, infinite, sizes, offsets, values)

    def by_block(self, layout: BlockLayout) -> tuple[Array, Array]:
        """The (blocks, cells) maxima and numbers of values."""
        blocks, *found, _ = self.merged(layout.piece_blocks[self.pieces])
        if len(blocks) == len(layout.block_starts):
            return found[0], found[1]
        maxima, present = np.zeros((2, len(layout.block_starts), self.maxima.shape[1]))
        maxima[blocks], present[blocks] = found
        return maxima, present


def _ranges(values: Array, starts: Array, stops: Array) -> Array:
    """The (3, pieces, cells) greatest and least value, and the count, of those that are not NaN."""
    length = _STEPS_ABREAST if values.flags.c_contiguous else len(values)
    counts = -((starts - stops) // length)
    pieces = np.repeat(np.arange(len(starts)), counts)
    firsts = starts[pieces] + length * ragged_ranges(0 * counts, counts)
    found = np.empty((3, len(starts), -(-values.shape[1] // WIDTH) * WIDTH), values.dtype)
    found[0], found[1], found[2] = -np.inf, np.inf, (stops - starts)[:, None]
    _widen_ranges(values, pieces, firsts, np.minimum(firsts + length, stops[pieces]), found)
    return found[..., : values.shape[1]]


@kernel
def _widen_ranges(values: Array, pieces: Array, starts: Array, stops: Array, found: Array) -> None:
    highest, lowest, present = found[0], found[1], found[2]
    for visit in range(lanes.count_visits(values, len(starts))):
        run, first = lanes.at_visit(values, len(starts), visit)
        at, start, stop = (pieces[run], first), starts[run], stops[run]
        seen = read(highest, at), read(lowest, at), read(present, at)
        # A fixed count is unrolled, and the processor foresees a row that has a load of its own.
        if stop - start == _STEPS_ABREAST:
            for step in range(_STEPS_ABREAST):
                seen = _widened(seen, stream(values, start + step, first), found)
        else:
            for step in range(start, stop):
                seen = _widened(seen, stream(values, step, first), found)
        high, low, count = seen
        write(highest, at, high)
        write(lowest, at, low)
        write(present, at, count)


@inline
def _widened(seen: _Range, loaded: Lanes, found: Array) -> _Range:
    high, low, count = seen
    missing = where(loaded != loaded, as_lanes(1, found), 0)
    return max(loaded, high), min(loaded, low), count - missing
