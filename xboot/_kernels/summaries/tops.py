"""The one maximum of each block, for which no other peak of the block is needed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xboot._kernels.base import lanes
from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.base.lanes import as_lanes, load, store, where
from xboot._kernels.base.validity import Valid, is_valid
from xboot._kernels.summaries.contenders import BlockLayout


class Tops(NamedTuple):
    pieces: Array  # of the layout, in order
    maxima: Array  # (pieces, cells), and -inf where there is no value
    present: Array

    @classmethod
    def of(
        cls, layout: BlockLayout, sign: int, values: Array, first_step: int, valid: Valid
    ) -> "Tops":
        """Of ``sign * values``, a (time, cells) stretch that starts at `first_step`."""
        starts, stops = (
            np.clip(each - first_step, 0, len(values))
            for each in (layout.piece_starts, layout.piece_stops)
        )
        pieces = np.flatnonzero(stops > starts)
        maxima, present = np.empty((2, len(pieces), values.shape[1]), values.dtype)
        work = lanes.workspace(1, values.dtype)
        _find_tops(values, valid, sign, starts[pieces], stops[pieces], work, maxima, present)
        return cls(pieces, maxima, present)

    @classmethod
    def join(cls, parts: Sequence["Tops"]) -> "Tops":
        return cls(*map(np.concatenate, zip(*parts, strict=True))).merged()

    def take(self, cells: Array) -> "Tops":
        return Tops(self.pieces, self.maxima[:, cells], self.present[:, cells])

    def merged(self, labels: Array | None = None) -> "Tops":
        """One row for each piece, or for each of the pieces' `labels`."""
        unique, firsts = np.unique(self.pieces if labels is None else labels, return_index=True)
        if len(unique) == len(self.pieces):
            return self._replace(pieces=unique)
        present = np.add.reduceat(self.present, firsts, dtype=np.int32)
        return Tops(unique, np.maximum.reduceat(self.maxima, firsts), present)

    def by_block(self, layout: BlockLayout) -> tuple[Array, Array]:
        """The (blocks, cells) maxima and numbers of values."""
        blocks, *found = self.merged(layout.piece_blocks[self.pieces])
        maxima, present = np.zeros((2, len(layout.block_starts), self.maxima.shape[1]))
        maxima[blocks], present[blocks] = found
        return maxima, present


@kernel
def _find_tops(
    values: Array,
    valid: Valid,
    sign: int,
    starts: Array,
    stops: Array,
    work: Array,
    maxima: Array,
    present: Array,
) -> None:
    zero, one, lowest = as_lanes(0, work), as_lanes(1, work), as_lanes(-np.inf, work)
    for visit in range(lanes.count_visits(values, len(starts))):
        piece, first = lanes.at_visit(values, len(starts), visit)
        best, count = lowest, zero
        for step in range(starts[piece], stops[piece]):
            loaded = load(values, step, first)
            counts = is_valid(loaded, valid)
            best, count = (
                max(where(counts, loaded * sign, lowest), best),
                count + where(counts, one, 0),
            )
        store(maxima, piece, first, best)
        store(present, piece, first, count)
