"""Disjoint, sliding and circular block maxima as (value, weight) pairs.

See docs/methods.md, "Three kinds of maxima".
"""

from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array, inline, leaf_kernel
from xboot._kernels.base.lanes import FIRST
from xboot._kernels.summaries.contenders import BlockLayout, Peaks


class Sample(NamedTuple):
    """Weighted maxima of several cells, end to end."""

    bounds: Array  # cell i owns bounds[i]:bounds[i + 1]
    values: Array
    weights: Array  # how many windows have this maximum
    rings: Array  # the ring that each came from

    @property
    def cells(self) -> Array:
        """The cell of each value."""
        return np.repeat(np.arange(len(self.bounds) - 1), np.diff(self.bounds))

    def sums(self, terms: Array) -> Array:
        """Each cell's sum of one term a value. No cell may be empty."""
        return np.add.reduceat(terms, self.bounds[:-1])

    def by_ring(self, terms: Array, rings: int) -> Array:
        """The (cells, rings) sums of one term a value."""
        size = (len(self.bounds) - 1) * rings
        return np.bincount(self.cells * rings + self.rings, terms, size).reshape(-1, rings)

    @property
    def shares(self) -> Array:
        """The weights, adding to one in each cell."""
        return self.weights / self.sums(self.weights)[self.cells]

    @property
    def firsts_of_ties(self) -> Array:
        """Where each run of equal values begins in a sorted sample."""
        new = np.diff(self.values, prepend=np.nan) != 0
        new[self.bounds[:-1]] = True
        return np.flatnonzero(new)

    def rounding_step(self) -> Array:
        """For each cell of a sorted sample, the least gap between values if some are tied, or 0."""
        gaps = np.diff(self.values, append=np.inf)
        gaps[self.bounds[1:] - 1] = np.inf
        least = np.minimum.reduceat(np.where(gaps > 0, gaps, np.inf), self.bounds[:-1])
        return np.where((self.sums(gaps == 0) > 0) & np.isfinite(least), least, 0)

    def sorted(self) -> "Sample":
        order = order_within(self.bounds, self.values)
        return Sample(self.bounds, self.values[order], self.weights[order], self.rings[order])


def ring_edges(first: int, last: int, k: int) -> Array:
    """Group the blocks first..last-1 by k into rings; those left over join the last ring."""
    edges = first + k * np.arange(max((last - first) // k, 1) + 1)
    edges[-1] = last
    return edges


def weighted_maxima(
    peaks: Peaks,
    layout: BlockLayout,
    valid: Array,
    edges: Array,
    *,
    disjoint: bool,
    tidy: bool = True,
    by: Array | None = None,
) -> Sample:
    """The maxima of all windows in each ring, whose valid blocks are joined into a circle.

    With `disjoint`, a ring gives just its maximum. Without `tidy`, the sample stays in time order
    and windows that hold no value are kept as NaN. `by` has a height for each peak, in the
    order of the values within a piece; the sample then holds the indices of the highest peaks.
    """
    blocks = layout.piece_blocks[peaks.pieces]
    # Each peak can start a run, and so can the empty stretch after it and the start of a ring.
    twice, cells = 2 * len(peaks.values), len(valid)
    runs = (np.empty(twice + cells * len(edges), kind) for kind in (float, float, np.int64))
    out = Sample(np.zeros(cells + 1, np.int64), *runs)
    _ring_maxima(
        np.append(0, np.cumsum(peaks.sizes, dtype=np.int64)),
        peaks.offsets,
        np.asarray(peaks.values if by is None else by, np.float64),
        np.searchsorted(blocks, np.arange(len(layout.block_starts) + 1)),
        layout.piece_starts[peaks.pieces] - layout.block_starts[blocks],
        layout.block_stops - layout.block_starts,
        np.ascontiguousarray(valid),
        edges,
        0 if disjoint else layout.window,
        (tidy, by is not None),
        (
            np.empty(twice, np.int64),
            np.empty(twice, np.int64),
            np.empty((len(blocks), 4), np.int64),
        ),
        out,
    )
    return Sample(out.bounds, *(each[: out.bounds[-1]] for each in out[1:]))


def block_table(peaks: Peaks, layout: BlockLayout, valid: Array, blocks: range) -> Array:
    """(cells, blocks): the maximum of each of these blocks, or NaN if it is not valid."""
    edges = ring_edges(blocks.start, blocks.stop, 1)
    sample = weighted_maxima(peaks, layout, valid, edges, disjoint=True)
    table = np.full((len(valid), len(blocks)), np.nan)
    table[sample.cells, sample.rings] = sample.values
    return table


@leaf_kernel
def _ring_maxima(
    firsts: Array,
    offsets: Array,
    peaks: Array,
    block_pieces: Array,
    piece_offsets: Array,
    block_lengths: Array,
    valid: Array,
    edges: Array,
    window: int,
    form: tuple[bool, bool],
    room: tuple[Array, Array, Array],
    sample: Sample,
) -> None:
    (tidy, as_indices), (places, chosen, joined) = form, room
    (bounds, values, weights, rings), pieces, total = sample, len(joined), 0
    for cell in range(len(valid)):
        for ring in range(len(edges) - 1):
            count = length = FIRST
            for block in range(edges[ring], edges[ring + 1]):
                if not valid[cell, block]:
                    continue
                for piece in range(block_pieces[block], block_pieces[block + 1]):
                    first, stop = firsts[cell * pieces + piece], firsts[cell * pieces + piece + 1]
                    if first < stop:
                        joined[count, 0], joined[count, 1] = first, stop
                        joined[count, 2] = _highest(peaks, first, stop)
                        joined[count, 3] = length + piece_offsets[piece]
                        count += 1
                length += block_lengths[block]
            if count == 0:
                continue
            if window:
                reach, out = min(window, length), (values[total:], weights[total:])
                count = _contenders(joined[:count], offsets, peaks, length, reach, places, chosen)
                runs = _slide(places, chosen, peaks, count, length, reach, as_indices, *out)
                runs = _tidy(*out, runs) if tidy else runs
            else:
                top = joined[0, 2]
                for i in range(1, count):
                    top = joined[i, 2] if peaks[joined[i, 2]] >= peaks[top] else top
                values[total], weights[total], runs = top if as_indices else peaks[top], 1.0, 1
            for i in range(total, total + runs):
                rings[i] = ring
            total += runs
        bounds[cell + 1] = total


@inline
def _highest(peaks: Array, first: int, stop: int) -> int:
    top, best = first, -np.inf
    for i in range(first, stop):
        height = peaks[np.uint64(i)]
        top, best = (i, height) if height >= best else (top, best)
    return top


@leaf_kernel
def _contenders(
    joined: Array,
    offsets: Array,
    peaks: Array,
    length: int,
    window: int,
    places: Array,
    chosen: Array,
) -> int:
    """Write the places and indices of the peaks that may top a window; return how many.

    `joined` has a row for each piece of a ring: its first peak, the end of its peaks, its top and
    its own place. Peaks fall away from the top. Once one lies between two as high that no window
    fits between, it is hidden, and so are those further out.
    """
    count, last = 0, len(joined) - 1
    for i in range(len(joined)):
        first, stop, top, place = joined[i, 0], joined[i, 1], joined[i, 2], joined[i, 3]
        before, after = i - 1 if i else last, i + 1 if i < last else 0
        left, right = joined[before, 2], joined[after, 2]
        # The places of the neighbours' tops, as offsets in this piece.
        behind = joined[before, 3] + offsets[left] - place - (0 if i else length)
        ahead = joined[after, 3] + offsets[right] - place + (0 if i < last else length)
        low = high = top
        while low > first and (peaks[low - 1] > peaks[left] or offsets[low] - behind > window):
            low -= 1
        while high + 1 < stop and (
            peaks[high + 1] > peaks[right] or ahead - offsets[high] > window
        ):
            high += 1
        for peak in range(low, high + 1):
            places[count], chosen[count] = place + offsets[peak], peak
            count += 1
    return count


@leaf_kernel
def _slide(
    places: Array,
    chosen: Array,
    peaks: Array,
    count: int,
    length: int,
    window: int,
    as_indices: bool,
    values: Array,
    runs: Array,
) -> int:
    """Slide a window round a circle of sparse peaks, jumping from change to change."""
    for i in range(count):
        places[count + i], chosen[count + i] = places[i] + length, chosen[i]
    # The queue of falling candidates overwrites peaks that have been read.
    front = back = entering = start = found = 0
    while start < length:
        while entering < 2 * count and places[entering] < start + window:
            while back > front and peaks[chosen[back - 1]] <= peaks[chosen[entering]]:
                back -= 1
            places[back], chosen[back] = places[entering], chosen[entering]
            back += 1
            entering += 1
        while front < back and places[front] < start:
            front += 1
        stop, value = length, np.nan
        if entering < 2 * count:
            stop = min(stop, places[entering] - window + 1)
        if front < back:
            stop = min(stop, places[front] + 1)
            value = chosen[front] if as_indices else peaks[chosen[front]]
        if found == 0 or values[found - 1] != value:
            values[found], runs[found] = value, 0.0
            found += 1
        runs[found - 1] += stop - start
        start = stop
    return found


@leaf_kernel
def _tidy(values: Array, weights: Array, count: int) -> int:
    """Drop empty windows, and join the run that wraps from the circle's end to its start."""
    if count > 1 and values[0] == values[count - 1]:
        count -= 1
        weights[0] += weights[count]
    kept = 0
    for i in range(count):
        if not np.isnan(values[i]):
            values[kept], weights[kept] = values[i], weights[i]
            kept += 1
    return kept


def order_within(bounds: Array, values: Array) -> Array:
    """The indices that sort each cell's values."""
    sizes = np.diff(bounds)
    filled = np.arange(sizes.max(initial=0)) < sizes[:, None]
    padded = np.full(filled.shape, np.nan)  # which sorts last, even after the NaN of a failed fit
    padded[filled] = values
    return (np.argsort(padded, axis=1, kind="stable") + bounds[:-1, None])[filled]


def largest_tie(ordered: Sample) -> Array:
    """The share of each cell's weight that its commonest value holds."""
    firsts = ordered.firsts_of_ties
    ties = np.add.reduceat(ordered.weights, firsts)
    largest = np.maximum.reduceat(ties, np.searchsorted(firsts, ordered.bounds[:-1]))
    return largest / ordered.sums(ordered.weights)
