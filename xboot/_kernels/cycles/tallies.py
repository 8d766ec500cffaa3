"""Sums over stretches of the record, such as its months, taken chunk by chunk.

A stretch is summed in one go, once all its steps have met, so chunks change no rounding.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xboot._kernels import lanes
from xboot._kernels.jit import Array, kernel
from xboot._kernels.lanes import as_lanes, load, store, where
from xboot._kernels.validity import ANY_NUMBER, Valid, is_valid


class Tally(NamedTuple):
    edges: Array  # of all the record's stretches, none of them empty
    stretches: Array  # those that are summed here
    sums: Array  # (stretches, cells)
    counts: Array
    steps: Array  # those of the other stretches that were met
    loose: Array  # (steps, cells) values, with NaN in the gaps

    @classmethod
    def of(cls, edges: Array, values: Array, first_step: int, valid: Valid) -> "Tally":
        return cls._summed(edges, first_step + np.arange(len(values)), values, valid)

    @classmethod
    def _summed(cls, edges: Array, steps: Array, values: Array, valid: Valid) -> "Tally":
        places = np.searchsorted(steps, edges)
        is_whole = np.diff(places) == np.diff(edges)
        whole, left = np.flatnonzero(is_whole), np.repeat(~is_whole, np.diff(places))
        sums = np.empty((len(whole), values.shape[1]))
        counts = np.empty(sums.shape, np.float32)
        if sums.size:
            work = lanes.workspace(1, np.float64)
            _sum_stretches(values, valid, places[whole], places[whole + 1], work, sums, counts)
        loose = values[left]
        return cls(
            edges, whole, sums, counts, steps[left], np.where(valid.mask(loose), loose, np.nan)
        )

    @classmethod
    def join(cls, parts: Sequence["Tally"]) -> "Tally":
        steps, loose = (np.concatenate([part[field] for part in parts]) for field in (-2, -1))
        loose.flags.writeable = False  # as the chunks are, which spares a second compilation
        rest = cls._summed(parts[0].edges, steps, loose, ANY_NUMBER)
        stretches, sums, counts = (
            np.concatenate([part[field] for part in (*parts, rest)]) for field in (1, 2, 3)
        )
        order = np.argsort(stretches)
        return rest._replace(stretches=stretches[order], sums=sums[order], counts=counts[order])

    def take(self, cells: Array) -> "Tally":
        sums, counts, loose = (a.take(cells, axis=1) for a in (self.sums, self.counts, self.loose))
        return self._replace(sums=sums, counts=counts, loose=loose)


@kernel
def _sum_stretches(
    values: Array,
    valid: Valid,
    starts: Array,
    stops: Array,
    work: Array,
    sums: Array,
    counts: Array,
) -> None:
    zero, one = as_lanes(0, work), as_lanes(1, work)
    for turn in range(lanes.count_turns(values, len(starts))):
        stretch, first = lanes.at_turn(values, len(starts), turn)
        total = count = zero
        for step in range(starts[stretch], stops[stretch]):
            loaded = load(values, step, first)
            present = is_valid(loaded, valid)
            total = total + where(present, as_lanes(loaded, work), 0)
            count = count + where(present, one, 0)
        store(sums, stretch, first, total)
        store(counts, stretch, first, count)
