"""The sum of every season of a long cycle, which only cells with gaps need.

Which cells those are is known only at the record's end, so the sums come from a second read.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xboot._kernels.cycles.gaps import SomeCells
from xboot._kernels.cycles.pieces import Pieces
from xboot._kernels.cycles.weighted_sums import WeightedSums, add_exactly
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
        for part in parts:
            for row, place in enumerate(np.searchsorted(seasons, part.seasons)):
                add_exactly(sums[place], remainders[place], part.sums[row])
                if part.remainders is not None:
                    remainders[place] += part.remainders[row]
        return cls(seasons, parts[0].cells, sums, remainders if remainders.any() else None)

    def take(self, cells: Array) -> "SeasonTotals":
        """This rounds the sums, so they must be those of the whole record."""
        found, places = SomeCells(self.cells, np.arange(len(self.cells))).take(cells)
        sums = self.sums.take(places, axis=1)
        if self.remainders is not None:
            sums += self.remainders.take(places, axis=1)
        return SeasonTotals(self.seasons, found, sums, None)


@dataclass(frozen=True, eq=False)
class SeasonReader:
    pieces: Pieces

    @property
    def period(self) -> int:
        return self.pieces.period

    def seasons_in(self, steps: range) -> Array:
        return self.pieces.seasons_at(np.arange(steps.start, steps.stop))

    def cells_in_need(self, summary: WeightedSums) -> Array:
        return summary.gaps.words.cells

    def fold(
        self,
        spans: Sequence[range],
        blocks: Iterable[Array],
        valid: Valid,
        window: range,
        cells: Array,
    ) -> SeasonTotals:
        met = [self.seasons_in(span) for span in spans]
        seasons = np.intersect1d(np.concatenate(met), np.arange(window.start, window.stop))
        rows = np.full(self.period, -1)
        rows[seasons] = np.arange(len(seasons))
        sums, remainders = (np.zeros((len(seasons), len(cells))) for _ in range(2))
        columns, waiting = cells.astype(np.uint64), iter(blocks)
        for each in met:  # no name holds a block while the next is read
            _fold(next(waiting), valid, rows[each], columns, sums, remainders)
        return SeasonTotals(seasons, cells, sums, remainders if remainders.any() else None)

    def amend(self, summary: WeightedSums, parts: Sequence[SeasonTotals]) -> WeightedSums:
        cells = self.cells_in_need(summary)
        table = np.zeros((len(cells), self.period))
        for part in parts:
            table[np.ix_(np.searchsorted(cells, part.cells), part.seasons)] = part.sums.T
        return summary._replace(season_sums=SomeCells(cells, table))


@kernel
def _fold(
    values: Array, valid: Valid, rows: Array, columns: Array, sums: Array, remainders: Array
) -> None:
    """Add each step to its row, unless that is -1."""
    loaded = np.empty(_CELLS_ABREAST)
    for first in range(0, len(columns), _CELLS_ABREAST):
        some = slice(first, first + _CELLS_ABREAST)
        own, terms = columns[some], loaded[: len(columns[some])]
        for step in range(len(values)):
            if rows[step] >= 0:
                for i in range(len(own)):
                    terms[i] = values[step, own[i]]
                for i in range(len(own)):
                    terms[i] = terms[i] if is_valid(terms[i], valid) else 0.0
                add_exactly(sums[rows[step], some], remainders[rows[step], some], terms)
