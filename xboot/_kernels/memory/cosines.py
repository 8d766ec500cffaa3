"""Describe a record's slow swings by the cosines that fit into it a few times.

They need only sums over long bins, so daily values and their yearly means give the same ones.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.algebra import dot
from xboot._kernels.base.jit import Array, kernel

MOST_COSINES = 32
MOST_BINS = 160
ENOUGH_CYCLES = 20  # for a bin each. Fewer would leave too few cosines to fit a memory to
# A cosine with less than this share of its variance left has been fitted already, as by a trend.
_LEAST_LEFT = 0.3
# Rows with the same counts share a basis. The months of a cell have a few kinds, which take turns.
_BASES_KEPT = 8


@dataclass(frozen=True, eq=False)
class Bins:
    """Stretches of the record: whole cycles, or `phases` equal parts of each cycle."""

    edges: Array
    years: float  # the record's length, which sets how many cosines count as slow
    phases: int = 1

    def sums(self, rows: Array) -> Array:
        return np.add.reduceat(rows, self.edges[:-1], axis=-1, dtype=np.float64)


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
    line = np.empty((len(counts), 0)) if times is None else times
    sums, counts, line = (np.ascontiguousarray(each, np.float64) for each in (sums, counts, line))
    return Swings(*_project(sums, counts, line, phases), (counts > 0).mean(axis=1))


@kernel
def _project(sums: Array, counts: Array, times: Array, phases: int) -> tuple[Array, Array]:
    rows, series, bins = sums.shape
    most = min(MOST_COSINES, bins)
    terms, frequencies = np.zeros((rows, series, most)), np.zeros((rows, most))
    bases, speeds = np.empty((_BASES_KEPT, most + 1, bins)), np.zeros((_BASES_KEPT, most))
    owners, found, made = np.zeros(_BASES_KEPT, np.intp), np.zeros(_BASES_KEPT, np.intp), 0
    for row in range(rows):
        for kept in range(min(made, _BASES_KEPT)):
            if _are_equal(counts, row, owners[kept]) and _are_equal(times, row, owners[kept]):
                break
        else:
            kept, made = made % _BASES_KEPT, made + 1
            owners[kept] = row
            found[kept] = _fill_basis(counts[row], times[row], phases, bases[kept], speeds[kept])
        for cosine in range(found[kept]):
            frequencies[row, cosine] = speeds[kept, cosine]
            for each in range(series):
                terms[row, each, cosine] = dot(bases[kept, cosine + 1], sums[row, each])
    return terms, frequencies


@kernel
def _are_equal(rows: Array, one: int, other: int) -> bool:
    k = 0
    while k < rows.shape[1] and rows[one, k] == rows[other, k]:
        k += 1
    return k == rows.shape[1]


@kernel
def _fill_basis(counts: Array, times: Array, phases: int, basis: Array, speeds: Array) -> int:
    """Row 0 is the line, and the others are cosines, all orthonormal when weighted by the counts.

    The cosines run along the values and not the dates, so that a long gap costs no accuracy.
    """
    bins, total, held = len(counts), counts.sum(), (counts > 0).sum()
    if held < 2:
        return 0
    basis[0] = 0.0
    if len(times):
        for k in range(bins):
            basis[0, k] = times[k] / max(counts[k], 1.0)
        _orthonormalise(basis, 0, counts, phases, 1e-9)
    is_even = phases == 1 and not len(times) and total == held * counts.max()
    first = np.cos(np.pi * (np.cumsum(counts) - counts / 2) / total)
    before, current, found = np.ones(bins), first.copy(), 0
    for order in range(1, held):
        for k in range(bins):
            basis[found + 1, k] = current[k] * math.sqrt(2 / total)
            before[k], current[k] = current[k], 2 * first[k] * current[k] - before[k]
        if is_even or _orthonormalise(basis, found + 1, counts, phases, _LEAST_LEFT):
            speeds[found] = 2 * held * math.sin(np.pi * order / (2 * held))
            found += 1
            if found == len(speeds):
                break
    return found


@kernel
def _orthonormalise(basis: Array, row: int, counts: Array, phases: int, least: float) -> bool:
    """Free a row of the phases' means and of the rows above it, if enough of it is then left."""
    vector, bins = basis[row], len(counts)
    for phase in range(phases):
        weight = total = 0.0
        for k in range(phase, bins, phases):
            weight, total = weight + counts[k], total + counts[k] * vector[k]
        for k in range(phase, bins, phases):
            vector[k] -= total / max(weight, 1.0)
    weighted = vector * counts
    for earlier in range(row):
        shared = dot(weighted, basis[earlier])
        for k in range(bins):
            vector[k] -= shared * basis[earlier, k]
    left = dot(vector * counts, vector)
    vector *= 1 / math.sqrt(left) if left > least else 0.0
    return left > least
