"""Shrink a series to the values that can be a window's maximum.

Blocks are cut into pieces no longer than a window plus one step. Any window, wrapped or not,
then meets a piece in its head, its tail or the whole of it, so only its peaks matter: the
values that beat all those before them or all those after them, about a dozen of a year's days.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from xboot._kernels.base.jit import Array, inline, kernel, leaf_kernel
from xboot._kernels.base.lanes import (
    WIDTH,
    Lanes,
    as_bits,
    as_lanes,
    as_mask,
    first_lane,
    get,
    load,
    put,
    where,
    workspace,
)
from xboot._kernels.base.validity import ANY_NUMBER, Valid, is_valid

_USUAL_PEAKS = 32  # in a piece; there is more room if need be
_MAX_PIECE = 2**16  # offsets are stored in 16 bits


class BlockLayout(NamedTuple):
    """Blocks and their pieces, in steps of the record."""

    window: int
    block_starts: Array
    block_stops: Array
    piece_starts: Array
    piece_stops: Array
    piece_blocks: Array

    @classmethod
    def of(cls, starts: Array, stops: Array, window: int) -> "BlockLayout":
        longest = min(window + 1, _MAX_PIECE)
        counts = -((starts - stops) // longest)
        blocks = np.repeat(np.arange(len(starts)), counts)
        piece_starts = starts[blocks] + longest * ragged_ranges(np.zeros_like(counts), counts)
        piece_stops = np.minimum(piece_starts + longest, stops[blocks])
        return cls(window, starts, stops, piece_starts, piece_stops, blocks)

    @property
    def shrinkage(self) -> float:
        """About how many times less room peaks take than the values, given offsets and counts."""
        return self.window / (1.5 * min(self.window, _USUAL_PEAKS) + 2)


class Peaks(NamedTuple):
    """The peaks of some pieces, ordered by cell, then piece, then time."""

    pieces: Array  # which pieces these are
    present: Array  # (cells, pieces): valid values seen
    infinite: Array  # (cells, pieces): whether a maximum was infinite, and left out as missing
    sizes: Array  # (cells, pieces): peaks kept
    offsets: Array  # each peak's place in its piece
    values: Array

    @classmethod
    def of(
        cls,
        layout: BlockLayout,
        sign: int,
        values: Array,
        first_step: int,
        valid: Valid = ANY_NUMBER,
    ) -> "Peaks":
        """The peaks of ``sign * values``, a (time, cells) stretch that starts at `first_step`."""
        starts, stops = layout.piece_starts - first_step, layout.piece_stops - first_step
        pieces = np.flatnonzero((stops > 0) & (starts < len(values)))
        starts, stops = starts[pieces], np.minimum(stops[pieces], len(values))
        longest = (stops - np.maximum(starts, 0)).max(initial=1)
        (steps, cells), work = values.shape, workspace(longest, values.dtype)
        counts = [np.zeros((cells, len(pieces)), kind) for kind in (np.int32, np.bool_, np.int32)]
        indices = [np.zeros(size, np.int64) for size in (steps + 1, len(pieces), WIDTH)]
        room = work, np.zeros(steps, np.uint16), *indices
        for most in (min(steps, _USUAL_PEAKS * len(pieces)), steps):  # a monotone series keeps all
            offsets, peaks = np.empty(most * cells, np.uint16), np.empty(most * cells, values.dtype)
            total = _scan(values, valid, sign, starts, stops, room, (*counts, offsets, peaks))
            if total <= len(peaks):
                break
        present, infinite, sizes = counts
        return cls(pieces, present, infinite, sizes, offsets[:total].copy(), peaks[:total].copy())

    @classmethod
    def join(cls, parts: Sequence["Peaks"]) -> "Peaks":
        pieces = np.concatenate([part.pieces for part in parts])
        present = np.hstack([part.present for part in parts])
        infinite = np.hstack([part.infinite for part in parts])
        sizes = np.hstack([part.sizes for part in parts])
        totals = np.stack([part.sizes.sum(axis=1) for part in parts])
        places = np.ascontiguousarray(_starts(totals.T).T)
        offsets, values = (np.empty(totals.sum(), each.dtype) for each in parts[0][-2:])
        for part, own, targets in zip(parts, totals, places, strict=True):
            _copy_runs(part.offsets, part.values, _starts(own), own, targets, offsets, values)
        unique, groups = np.unique(pieces, return_inverse=True)
        if len(unique) == len(pieces):
            return cls(pieces, present, infinite, sizes, offsets, values)
        present, sizes, infinite = (_add_columns(a, groups) for a in (present, sizes, infinite))
        kept = _prune(offsets, values, sizes.reshape(-1))
        return cls(unique, present, infinite, sizes, _head(offsets, kept), _head(values, kept))

    def take(self, cells: Array, dtype: DTypeLike | None = None) -> "Peaks":
        present, infinite, sizes = self.present[cells], self.infinite[cells], self.sizes[cells]
        if dtype is None and len(cells) and (np.diff(cells) == 1).all():
            first = self.sizes[: cells[0]].sum()
            own = slice(first, first + sizes.sum())
            offsets, values = self.offsets[own], self.values[own]
        else:
            starts, totals = _starts(self.sizes.sum(axis=1))[cells], sizes.sum(axis=1)
            offsets = np.empty(totals.sum(), self.offsets.dtype)
            values = np.empty(totals.sum(), dtype or self.values.dtype)
            _copy_runs(self.offsets, self.values, starts, totals, _starts(totals), offsets, values)
        return Peaks(self.pieces, present, infinite, sizes, offsets, values)

    @classmethod
    def stack(cls, parts: Sequence["Peaks"]) -> "Peaks":
        """The cells of several summaries of the same pieces, one after another."""
        return cls(
            parts[0].pieces, *(np.concatenate(each) for each in list(zip(*parts, strict=True))[1:])
        )

    def where(self, kept: Array) -> "Peaks":
        before = np.append(0, np.cumsum(kept))[np.append(0, np.cumsum(self.sizes))]
        sizes = np.diff(before).reshape(self.sizes.shape).astype(self.sizes.dtype)
        return self._replace(sizes=sizes, offsets=self.offsets[kept], values=self.values[kept])

    def present_by_block(self, layout: BlockLayout) -> Array:
        """(cells, blocks): how many valid values each block holds."""
        counts = np.zeros((len(layout.block_starts), len(self.present)), np.int64)
        np.add.at(counts, layout.piece_blocks[self.pieces], self.present.T.astype(np.int64))
        return counts.T

    def any_infinite(self, layout: BlockLayout, blocks: range) -> Array:
        """For each cell, whether one of these blocks held an infinite maximum."""
        within = np.isin(layout.piece_blocks[self.pieces], blocks)
        return np.asarray(self.infinite[:, within].any(axis=1))


def ragged_ranges(starts: Array, sizes: Array) -> Array:
    """``arange(start, start + size)`` for each pair, end to end."""
    return np.repeat(starts - _starts(sizes), sizes) + np.arange(sizes.sum())


def _head(array: Array, size: int) -> Array:
    """Copied only if a view would keep much more alive."""
    return array[:size] if size > 0.7 * len(array) else array[:size].copy()


def _starts(sizes: Array) -> Array:
    return np.cumsum(sizes).reshape(sizes.shape) - sizes


@kernel
def _add_columns(table: Array, groups: Array) -> Array:
    """For groups in rising order. `reduceat` is slow on such short rows."""
    totals = np.zeros((len(table), groups[-1] + 1), table.dtype)
    for row in range(len(table)):
        for column, group in enumerate(groups):
            totals[row, group] += table[row, column]
    return totals


@kernel
def _copy_runs(
    offsets: Array,
    values: Array,
    starts: Array,
    sizes: Array,
    targets: Array,
    new_offsets: Array,
    new_values: Array,
) -> None:
    for run in range(len(sizes)):
        source, target = np.uint64(starts[run]), np.uint64(targets[run])
        for i in range(np.uint64(sizes[run])):
            new_offsets[target + i], new_values[target + i] = (
                offsets[source + i],
                values[source + i],
            )


@inline
def _mark_peaks(
    values: Array,
    valid: Valid,
    sign: int,
    start: int,
    stop: int,
    first: int,
    work: Array,
    marks: Array,
) -> tuple[Lanes, int]:
    """Set a bit in `marks` for each lane that has a peak at a step.

    Return each lane's number of valid values, and the lanes that met infinity.
    """
    zero, one, lowest = as_lanes(0, work), as_lanes(1, work), as_lanes(-np.inf, work)
    present, best, highest = zero, lowest, lowest
    for step in range(start, stop):
        loaded = load(values, step, first)
        counts, signed = is_valid(loaded, valid), loaded * sign
        value = where(counts, signed, lowest)
        put(work, step - start, value)
        marks[np.uint64(step)] = as_bits(value > best)
        present = present + where(counts, one, 0)
        best, highest = max(value, best), max(signed, highest)
    best = lowest
    for step in range(stop - 1, start - 1, -1):
        value = get(work, step - start)
        marks[np.uint64(step)] |= as_bits(value > best)
        best = max(value, best)
    return present, as_bits(highest >= np.inf)


@leaf_kernel
def _scan(
    values: Array,
    valid: Valid,
    sign: int,
    starts: Array,
    stops: Array,
    room: tuple[Array, ...],
    out: tuple[Array, ...],
) -> int:
    """Fill in the arrays of `Peaks` and count the peaks; stop once there are too many for them."""
    (work, marks, marked, ends, places), (present, infinite, sizes, offsets, peaks) = room, out
    cells, total = values.shape[1], 0
    for first in range(0, cells, WIDTH):
        width, count = min(WIDTH, cells - first), 0
        for piece in range(len(starts)):
            start = max(starts[piece], 0)
            held, unbounded = _mark_peaks(
                values, valid, sign, start, stops[piece], first, work, marks
            )
            put(work, 0, held)
            earlier = count
            for step in range(start, stops[piece]):
                marked[np.uint64(count)] = step
                count += marks[np.uint64(step)] != 0
            ends[piece], found = count, as_lanes(0, work)
            for lane in range(width):
                present[first + lane, piece], infinite[first + lane, piece] = (
                    work[lane],
                    unbounded >> lane & 1,
                )
            for i in range(earlier, count):
                found = found + where(as_mask(marks[marked[i]]), as_lanes(1, work), 0)
            put(work, 0, found)
            for lane in range(width):
                sizes[first + lane, piece] = work[lane]
        for lane in range(width):
            places[lane] = total
            for piece in range(len(starts)):
                total += sizes[first + lane, piece]
        if total > len(peaks):
            break
        earlier = 0
        for piece in range(len(starts)):
            for i in range(earlier, ends[piece]):
                step = marked[i]
                bits = np.int64(marks[step]) & (1 << width) - 1
                while bits:
                    own = np.uint64(first_lane(bits))
                    at = np.uint64(places[own])
                    offsets[at] = step - starts[piece]
                    peaks[at] = sign * values[np.uint64(step), np.uint64(first) + own]
                    places[own] += 1
                    bits &= bits - 1
            earlier = ends[piece]
    return total


@leaf_kernel
def _prune(offsets: Array, values: Array, sizes: Array) -> int:
    """Move the peaks within each group of values to the front; return how many there are.

    `sizes` shrinks to match.
    """
    start = total = np.uint64(0)
    one = np.uint64(1)
    for group in range(len(sizes)):
        stop, first, best, after_top = start + np.uint64(sizes[group]), total, -np.inf, start
        for i in range(start, stop):
            if values[i] > best:
                best, after_top = values[i], i + one
                offsets[total], values[total] = offsets[i], values[i]
                total += one
        falling, best, back = stop, -np.inf, stop
        while back > after_top:
            back -= one
            if values[back] > best:
                best, falling = values[back], falling - one
                offsets[falling], values[falling] = offsets[back], values[back]
        for i in range(falling, stop):
            offsets[total], values[total] = offsets[i], values[i]
            total += one
        sizes[group], start = total - first, stop
    return int(total)
