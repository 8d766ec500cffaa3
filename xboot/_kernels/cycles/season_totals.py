"""The sum of every season of a long cycle, which only cells with gaps need.

Which cells those are is known only at the record's end, so the sums come from a second read.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xboot._kernels.cycles.arcs import Arcs
from xboot._kernels.cycles.gaps import SomeCells
from xboot._kernels.cycles.weighted_sums import WeightedSums, two_sum
from xboot._kernels.jit import Array, kernel
from xboot._kernels.validity import Valid, is_valid

# So many cells go down time together, which suits values in either memory order.
_CELLS_ABREAST = 1024


class SeasonTotals(NamedTuple):
    """Of some seasons and some cells, over some of the record."""

    seasons: Array
    cells: Array
    sums: Array  # (seasons, cells)
    remainders: Array | None  # what rounding took from them, if anything

    @classmethod
    def join(cls, parts: Sequence["SeasonTotals"]) -> "SeasonTotals":
        seasons = np.unique(np.concatenate([part.seasons for part in parts]))
        sums, remainders = (np.zeros((len(seasons), len(parts[0].cells))) for _ in range(2))
        is_rounded = False
        for part in parts:
            rows = np.searchsorted(seasons, part.seasons)
            is_rounded |= _add_rows(part.sums, rows, sums, remainders)
            if part.remainders is not None:
                is_rounded = True
                for row, lost in zip(rows, part.remainders, strict=True):
                    remainders[row] += lost
        return cls(seasons, parts[0].cells, sums, remainders if is_rounded else None)

    def take(self, cells: Array) -> "SeasonTotals":
        """This rounds the sums, so they must be those of the whole record."""
        found, places = SomeCells(self.cells, np.arange(len(self.cells))).take(cells)
        sums = self.sums.take(places, axis=1)
        if self.remainders is not None:
            sums += self.remainders.take(places, axis=1)
        return SeasonTotals(self.seasons, found, sums, None)


@dataclass(frozen=True, eq=False)
class SeasonReader:
    arcs: Arcs

    @property
    def period(self) -> int:
        return self.arcs.period

    def seasons_in(self, steps: range) -> Array:
        return self.arcs.seasons_at(np.arange(steps.start, steps.stop))

    def cells_in_need(self, summary: WeightedSums) -> Array:
        return summary.gaps.words.cells

    def fold(
        self,
        stretches: Sequence[range],
        blocks: Iterable[Array],
        valid: Valid,
        window: range,
        cells: Array,
    ) -> SeasonTotals:
        met = [self.seasons_in(stretch) for stretch in stretches]
        seasons = np.intersect1d(np.concatenate(met), np.arange(window.start, window.stop))
        rows = np.full(self.period, -1)
        rows[seasons] = np.arange(len(seasons))
        sums, remainders = (np.zeros((len(seasons), len(cells))) for _ in range(2))
        columns, waiting, is_rounded = cells.astype(np.uint64), iter(blocks), False
        for each in met:  # no name holds a block while the next is read
            is_rounded |= _fold(next(waiting), valid, rows[each], columns, sums, remainders)
        return SeasonTotals(seasons, cells, sums, remainders if is_rounded else None)

    def amend(self, summary: WeightedSums, parts: Sequence[SeasonTotals]) -> WeightedSums:
        cells = self.cells_in_need(summary)
        table = np.zeros((len(cells), self.period))
        for part in parts:
            table[np.ix_(np.searchsorted(cells, part.cells), part.seasons)] = part.sums.T
        return summary._replace(season_sums=SomeCells(cells, table))


@kernel
def _fold(
    values: Array, valid: Valid, rows: Array, columns: Array, sums: Array, remainders: Array
) -> bool:
    """Add each step to its row, unless that is -1, and say whether any sum was rounded."""
    loaded, is_rounded = np.empty(_CELLS_ABREAST), False
    for first in range(0, len(columns), _CELLS_ABREAST):
        some = slice(first, first + _CELLS_ABREAST)
        own, terms = columns[some], loaded[: len(columns[some])]
        for step in range(len(values)):
            if rows[step] >= 0:
                for i in range(len(own)):
                    terms[i] = values[step, own[i]]
                for i in range(len(own)):
                    terms[i] = terms[i] if is_valid(terms[i], valid) else 0.0
                is_rounded |= _add(terms, sums[rows[step], some], remainders[rows[step], some])
    return is_rounded


@kernel
def _add_rows(table: Array, rows: Array, sums: Array, remainders: Array) -> bool:
    terms, is_rounded = np.empty(table.shape[1]), False
    for i in range(len(rows)):
        for cell in range(len(terms)):
            terms[cell] = table[i, cell]
        is_rounded |= _add(terms, sums[rows[i]], remainders[rows[i]])
    return is_rounded


@kernel
def _add(terms: Array, sums: Array, remainders: Array) -> bool:
    """This overwrites the terms, and says whether any sum was rounded.

    Sums of a few float32 values seldom are, and remainders that are never written take no memory.
    """
    rounded = 0
    for i in range(len(terms)):
        sums[i], terms[i] = two_sum(sums[i], terms[i])
        rounded += terms[i] != 0
    for i in range(len(terms) if rounded else 0):
        remainders[i] += terms[i]
    return rounded > 0
