"""The one maximum of each block, for which no other peak of the block is needed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xboot._kernels.base import lanes
from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.base.lanes import as_lanes, load, store, where
from xboot._kernels.base.validity import Valid, is_valid
from xboot._kernels.summaries.contenders import BlockLayout, Peaks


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
        out = np.empty((3, len(pieces), values.shape[1]), values.dtype)
        work = lanes.workspace(1, values.dtype)
        _find_tops(values, valid, sign, starts[pieces], stops[pieces], work, *out)
        return cls(pieces, out[0].copy(), out[1].copy(), out[2] == np.inf)

    @classmethod
    def join(cls, parts: Sequence["Tops"]) -> "Tops":
        return cls(*map(np.concatenate, zip(*parts, strict=True))).merged()

    def take(self, cells: Array) -> "Tops":
        return Tops(self.pieces, *(each[:, cells] for each in self[1:]))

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
    highest: Array,
) -> None:
    zero, one, lowest = as_lanes(0, work), as_lanes(1, work), as_lanes(-np.inf, work)
    for visit in range(lanes.count_visits(values, len(starts))):
        piece, first = lanes.at_visit(values, len(starts), visit)
        best, count, top = lowest, zero, lowest
        for step in range(starts[piece], stops[piece]):
            loaded = load(values, step, first)
            counts, signed = is_valid(loaded, valid), loaded * sign
            best, top = max(where(counts, signed, lowest), best), max(signed, top)
            count = count + where(counts, one, 0)
        store(maxima, piece, first, best)
        store(present, piece, first, count)
        store(highest, piece, first, top)
