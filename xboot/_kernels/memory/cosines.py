"""Describe a record's slow swings by the cosines that fit into it a few times.

They need only sums over long bins, so daily values and their yearly means give the same ones.
See docs/methods.md, "Means and trends".
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array, summing_kernel

MOST_COSINES = 32
MOST_BINS = 160
ENOUGH_CYCLES = 20  # for a bin each. Fewer would leave too few cosines to fit a memory to
# A cosine with less than this share of its variance left has been fitted already, as by a trend.
_LEAST_LEFT = 0.3


@dataclass(frozen=True, eq=False)
class Bins:
    """Stretches of the record: whole cycles, or `phases` equal parts of each cycle."""

    edges: Array
    years: float  # the record's length, which sets how many cosines count as slow
    phases: int = 1

    def sums(self, rows: Array) -> Array:
        return np.add.reduceat(rows, self.edges[:-1], axis=-1, dtype=np.float64)

    def counts(self, rows: Array) -> Array:
        """Of the values that are not NaN."""
        counts = np.add.reduceat(~np.isnan(rows), self.edges[:-1], axis=1, dtype=np.int32)
        return counts.astype(np.float64)


def cycle_bins(size: int, length: float, years: float, whole: bool) -> Bins:
    """Of so many slots, for cycles of this length."""
    cycles, phases = size / length, 1
    if cycles < ENOUGH_CYCLES and not whole:
        phases = min(math.ceil(MOST_COSINES / cycles), math.floor(length))
    length *= math.ceil(cycles / MOST_BINS) / phases
    # A last sliver joins its neighbour.
    edges = np.rint(np.arange(max(round(size / length), 1)) * length).astype(np.intp)
    return Bins(np.append(edges, size), years, phases)


class Swings(NamedTuple):
    """Each row's cosines, slowest first. Without memory they have the variance of one value."""

    terms: Array  # (rows, series, cosines), and 0 where the row has no more
    frequencies: Array  # (rows, cosines) in radians a record, and 0 likewise
    occupied: Array  # the share of the bins that hold values


def find_swings(sums: Array, counts: Array, phases: int = 1, times: Array | None = None) -> Swings:
    """From (rows, series, bins) sums of (rows, bins) values, free of each phase's mean.

    With the sums of the values' `times`, they are free of a straight line too.
    """
    sums, counts = (np.ascontiguousarray(each, np.float64) for each in (sums, counts))
    lines = np.zeros(counts.shape) if times is None else times / np.maximum(counts, 1)
    firsts, kinds = distinct_rows(counts if times is None else np.hstack([counts, lines]))
    distinct, order, bins = counts[firsts], np.argsort(kinds, kind="stable"), counts.shape[1]
    held, totals = np.count_nonzero(distinct > 0, axis=1)[kinds], distinct.sum(axis=1)[kinds]
    # Without a line, the cosines on bins of equal counts are orthonormal as they are.
    is_even = (totals == held * distinct.max(axis=1)[kinds]) & (phases == 1 and times is None)
    most = min(MOST_COSINES, bins)
    new_waves = np.where(np.diff(kinds[order], prepend=-1), held[order], -1)
    terms, frequencies = (np.zeros((*sums.shape[:n], most)) for n in (2, 1))
    swings = Swings(terms, frequencies, held / bins)
    rows, work = (counts, lines, totals, is_even), np.zeros((most + 6, bins))
    _project(sums, *rows, order, new_waves, phases, _LEAST_LEFT, work, *swings[:2])
    return swings


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """The index of one row of each kind, and every row's kind."""
    differs = _differs(rows)  # most rows are like the one before
    heads = rows[differs]
    ranked = np.argsort((heads * np.cos(np.arange(rows.shape[1]))).sum(axis=1))
    is_new, kinds = _differs(heads[ranked]), np.empty_like(ranked)
    kinds[ranked] = np.cumsum(is_new) - 1
    return np.flatnonzero(differs)[ranked[is_new]], kinds[np.cumsum(differs) - 1]


def _differs(rows: Array) -> Array:
    return np.append(True, (rows[1:] != rows[:-1]).any(axis=1))


@summing_kernel
def _project(
    sums: Array,
    counts: Array,
    lines: Array,
    totals: Array,
    is_even: Array,
    order: Array,
    new_waves: Array,
    phases: int,
    least_left: float,
    basis: Array,
    terms: Array,
    frequencies: Array,
) -> None:
    """Flat and on single numbers, because every fit of extremes waits for it to compile.

    Each row in the `order` has so many `new_waves` to try, or with -1 keeps the last row's basis.
    Wave 0 is the line, and the others are cosines, all orthonormal when weighted by the counts.
    They run along the values and not the dates, so that a long gap costs no accuracy.
    """
    bins, found = counts.shape[1], 0
    speeds, weighted, first, before, now = basis[-5], basis[-4], basis[-3], basis[-2], basis[-1]
    for place in range(len(order)):
        row, held = order[place], new_waves[place]
        if held >= 0:
            found, passed, size = 0, 0.0, math.sqrt(2 / totals[row])
            for k in range(bins):
                first[k] = math.cos(math.pi * (passed + counts[row, k] / 2) / totals[row])
                basis[0, k], before[k], now[k] = lines[row, k], size, size * first[k]
                passed += counts[row, k]
        for wave in range(held):
            new, left = found + (wave > 0), 1.0
            for k in range(bins if wave else 0):  # Chebyshev's recurrence gives the next cosine
                value = now[k]
                basis[new, k], before[k], now[k] = value, value, 2 * first[k] * value - before[k]
            if not is_even[row]:
                for phase in range(phases):
                    weight = total = 0.0
                    for k in range(phase, bins, phases):
                        weight += counts[row, k]
                        total += counts[row, k] * basis[new, k]
                    for k in range(phase, bins, phases):
                        basis[new, k] -= total / weight if weight else 0.0
                        weighted[k] = counts[row, k] * basis[new, k]
                for earlier in range(new):
                    shared = 0.0
                    for k in range(bins):
                        shared += weighted[k] * basis[earlier, k]
                    for k in range(bins):
                        basis[new, k] -= shared * basis[earlier, k]
                left = 0.0
                for k in range(bins):
                    left += counts[row, k] * basis[new, k] * basis[new, k]
                for k in range(bins):
                    basis[new, k] *= 1 / math.sqrt(left) if left > 1e-9 else 0.0
            if wave and left > least_left:
                speeds[found], found = 2 * held * math.sin(math.pi * wave / (2 * held)), found + 1
                if found == terms.shape[2]:
                    break
        for cosine in range(found):
            frequencies[row, cosine] = speeds[cosine]
        for each in range(sums.shape[1]):
            for a in range(0, found, 2):  # two for each load of a sum
                b, of_a, of_b = min(a + 1, found - 1), 0.0, 0.0
                for k in range(bins):
                    of_a += basis[a + 1, k] * sums[row, each, k]
                    of_b += basis[np.uint64(b + 1), k] * sums[row, each, k]
                terms[row, each, a], terms[row, each, b] = of_a, of_b
