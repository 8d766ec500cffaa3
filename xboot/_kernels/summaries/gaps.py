"""Which steps of each cell have no value, at one bit a step and only for cells that have gaps.

Whatever follows from the time axis and the gaps alone is the whole record's, less the gaps' terms.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.base.lanes import first_lane

WORD_STEPS = 32
# Gaps stay in parts of about this length, or one missing day would cost a bit for every step.
_PART_STEPS = 4096
_MOST_ARCS = 24  # of a cycle. So coarse that sampling every few steps still sees them all


class Gaps(NamedTuple):
    """Of the steps from `start` to `stop`. Words begin at multiples of `WORD_STEPS`."""

    start: int
    stop: int
    is_empty: Array  # for each cell
    cells: Array  # those that have both values and gaps, in rising order
    words: Array  # for each of those

    @classmethod
    def of_rows(cls, rows: Array) -> "Gaps":
        missing = np.isnan(rows)
        is_empty = np.asarray(missing.all(axis=1))
        cells = np.flatnonzero(missing.any(axis=1) & ~is_empty)
        return cls(0, rows.shape[1], is_empty, cells, _packed(missing[cells], 0))

    @classmethod
    def join(cls, parts: Sequence["Gaps"]) -> "Gaps":
        if len(parts) == 1:
            return parts[0]
        start, stop = parts[0].start, parts[-1].stop
        is_empty, has_gaps = parts[0].is_empty.copy(), parts[0].is_empty.copy()
        for part in parts:
            is_empty &= part.is_empty
            has_gaps |= part.is_empty
            has_gaps[part.cells] = True
        cells = np.flatnonzero(has_gaps & ~is_empty)
        words = np.zeros((len(cells), count_words(start, stop)), np.uint32)
        for part in parts if len(cells) else ():
            offset = part.start // WORD_STEPS - start // WORD_STEPS
            every = _packed(np.ones((1, part.stop - part.start), bool), part.start)[0]
            words[part.is_empty[cells], offset : offset + len(every)] |= every
            rows = np.searchsorted(cells, part.cells)
            words[rows, offset : offset + len(every)] |= part.words
        return cls(start, stop, is_empty, cells, words)

    def take(self, cells: Array) -> "Gaps":
        places = np.searchsorted(self.cells, cells)
        found = np.flatnonzero(places < len(self.cells))
        found = found[self.cells[places[found]] == cells[found]]
        return Gaps(self.start, self.stop, self.is_empty[cells], found, self.words[places[found]])

    @property
    def counts(self) -> Array:
        """Of each cell's values."""
        counts = np.where(self.is_empty, 0, self.stop - self.start)
        counts[self.cells] -= np.bitwise_count(self.words).sum(axis=1, dtype=int)
        return counts

    def missing(self, some: slice) -> Array:
        """Of some of the cells that have words, as (cells, steps)."""
        bits = np.unpackbits(self.words[some].view(np.uint8), axis=1, bitorder="little")
        return bits[:, self.start % WORD_STEPS :][:, : self.stop - self.start].view(bool)

    def unseen_share(self, length: float, lead: Array) -> Array:
        """That of the equal arcs of a cycle in which each cell has no value."""
        arcs = min(int(length), _MOST_ARCS)
        places = np.floor((np.arange(self.stop) + lead) * arcs / length + 1e-9).astype(int) % arcs
        return (self.totals(places, arcs) == 0).mean(axis=1)

    def totals(self, groups: Array, size: int, weights: Array | None = None) -> Array:
        """The (cells, size) sums of a weight for each step with a value, in that step's group."""
        weights = np.ones(len(groups)) if weights is None else weights
        totals = np.where(self.is_empty[:, None], 0.0, np.bincount(groups, weights, size))
        self.subtract(totals, groups, weights[None], np.arange(len(groups)))
        return totals

    def subtract(
        self,
        totals: Array,
        groups: Array,
        table: Array,
        columns: Array,
        weights: Array | None = None,
    ) -> None:
        """Take ``table[cell, columns[step]]`` from ``totals[cell, groups[step]]`` for each gap.

        A table of one row serves all the cells. Any `weights` multiply each step's entry.
        """
        if len(self.cells):
            groups, columns = groups.astype(np.uint32), columns.astype(np.uint32)
            weights = np.ones(len(groups)) if weights is None else np.ascontiguousarray(weights)
            table = np.ascontiguousarray(table)
            _subtract(totals, self.cells, self.words, groups, table, columns, weights)


def joined_in_parts(parts: Sequence[Gaps]) -> list[Gaps]:
    runs = itertools.groupby(parts, lambda part: part.start // _PART_STEPS)
    return [Gaps.join(list(run)) for _, run in runs]


def count_words(start: int, stop: int) -> int:
    return (stop - 1) // WORD_STEPS - start // WORD_STEPS + 1


def _packed(missing: Array, start: int) -> Array:
    padding = start % WORD_STEPS, -(start + missing.shape[1]) % WORD_STEPS
    padded = np.ascontiguousarray(np.pad(missing, ((0, 0), padding)))
    return np.packbits(padded, axis=1, bitorder="little").view("<u4")


@kernel
def list_gaps(words: Array, steps: Array) -> int:
    """Fill in the steps of one cell's gaps, and count them."""
    count = 0
    for word in range(len(words)):
        bits = np.int64(words[word])
        while bits:
            steps[count] = WORD_STEPS * word + first_lane(bits)
            count, bits = count + 1, bits & (bits - 1)
    return count


@kernel
def _subtract(
    totals: Array,
    cells: Array,
    words: Array,
    groups: Array,
    table: Array,
    columns: Array,
    weights: Array,
) -> None:
    steps = np.empty(len(groups), np.uint32)
    for i in range(len(cells)):
        own, row = totals[cells[i]], table[cells[i] % len(table)]
        for gap in range(list_gaps(words[i], steps)):
            own[groups[steps[gap]]] -= row[columns[steps[gap]]] * weights[steps[gap]]
