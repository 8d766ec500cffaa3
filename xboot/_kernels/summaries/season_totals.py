"""The sum of every season of a long cycle, rounded only once, however the record was cut."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.base.validity import Valid, is_valid
from xboot._kernels.summaries.weighted_sums import two_sum

# So many cells go down time together, which suits values in either memory order.
_CELLS_ABREAST = 1024


class SeasonTotals(NamedTuple):
    sums: Array  # (seasons, cells)
    remainders: Array | None  # what rounding took from them. Sums of float32 seldom lose anything

    @classmethod
    def empty(cls, seasons: int, cells: int) -> "SeasonTotals":
        return cls(np.zeros((seasons, cells)), None)

    def plus(
        self, blocks: Sequence[Array], seasons: Sequence[Array], valid: Valid
    ) -> "SeasonTotals":
        """A new table, with each step of the (steps, cells) blocks added to its season."""
        is_rounded, sums = self.remainders is not None, self.sums.copy()
        remainders = np.zeros(sums.shape) if self.remainders is None else self.remainders.copy()
        for block, rows in zip(blocks, seasons, strict=True):
            rows = np.array(rows, np.intp)
            is_rounded |= _fold(block, valid, rows, np.empty(_CELLS_ABREAST), sums, remainders)
        return SeasonTotals(sums, remainders if is_rounded else None)

    def of_cells(self, cells: Array | slice) -> Array:
        """As (cells, seasons)."""
        lost = 0 if self.remainders is None else self.remainders[:, cells]
        return np.ascontiguousarray((self.sums[:, cells] + lost).T)


@kernel
def _fold(
    values: Array, valid: Valid, rows: Array, terms: Array, sums: Array, remainders: Array
) -> bool:
    """Say whether any sum was rounded. Remainders that are never written take no memory."""
    is_rounded = False
    for first in range(0, values.shape[1], len(terms)):
        some = slice(first, first + len(terms))
        for step in range(len(values)):
            own, totals, lost = (
                values[step, some],
                sums[rows[step], some],
                remainders[rows[step], some],
            )
            rounded = 0
            for i in range(len(own)):
                totals[i], terms[i] = two_sum(totals[i], own[i] if is_valid(own[i], valid) else 0.0)
                rounded += terms[i] != 0
            for i in range(len(own) if rounded else 0):
                lost[i] += terms[i]
            is_rounded |= rounded > 0
    return is_rounded
