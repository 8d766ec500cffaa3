"""Sums over replicates that are never built: a block costs a look-up or two in running totals."""

from collections.abc import Iterator

import numpy as np

from xboot._kernels.base.algebra import product
from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.resampling.schemes import Resampler, by_length

# The running totals are made anew for each batch of replicates, so batches hold this many blocks.
_BLOCKS_A_BATCH = 2**19
_1, _2, _3 = np.arange(1, 4, dtype=np.uint64)  # an unsigned index needs no check for wrapping


def replicate_sums(terms: Array, resampler: Resampler, lengths: Array) -> Array:
    """Each replicate's sum of (cells, terms, slots), as (cells, replicates, terms)."""
    sums = np.empty((len(terms), resampler.n_boot, terms.shape[1]))
    rows, count = np.ascontiguousarray(terms).reshape(-1, terms.shape[2]), terms.shape[1]
    for length, cells in by_length(lengths):
        chosen = (count * cells[:, None] + np.arange(count)).ravel()
        groups = np.resize(chosen, (-(-len(chosen) // 4), 4))
        circle = resampler.circle(length).astype(np.uint32)
        totals = np.empty(4 * len(circle) + 4)
        usual = 0 if resampler.scheme.geometric else length
        for batch, starts, ends in resampler.batches(length, most=_BLOCKS_A_BATCH):
            found = np.empty((groups.size, len(starts)))
            _block_sums(rows, groups, circle, starts, ends, usual, totals, found)
            sums[cells, batch] = found[: len(chosen)].reshape(len(cells), count, -1).swapaxes(1, 2)
    return sums


def replicate_ramps(rows: Array, resampler: Resampler, lengths: Array) -> Array:
    """Each replicate's sum of value x (the slot where it lands - the middle slot)."""
    sums = np.empty((len(rows), resampler.n_boot))
    for length, cells in by_length(lengths):
        circle = resampler.circle(length).astype(np.uint32)
        for batch, starts, ends in resampler.batches(length, most=_BLOCKS_A_BATCH):
            sums[cells, batch] = _ramp_sums(rows, cells, circle, starts, ends)
    return sums


def replicate_bins(
    sums: Array, edges: Array, resampler: Resampler, lengths: Array, *, ramped: bool = False
) -> Array:
    """`replicate_sums`, or `replicate_ramps`, of terms that are even within each bin.

    They are given by their (cells, bins) sums. A block that cuts a bin thus takes its share of it.
    """
    errors = np.empty((len(sums), resampler.n_boot))
    partial = resampler.layout.size % resampler.layout.period
    for length, cells in by_length(lengths):
        for batch, starts, ends in resampler.batches(length, len(edges) // 8):
            shares = _bin_shares(edges, partial, starts, ends, ramped)
            errors[cells, batch] = product(sums[cells, None], shares)[:, 0]
    return errors


def replicate_season_means(
    anomalies: Array, counts: Array, resampler: Resampler, lengths: Array
) -> Iterator[tuple[Array, slice, Array]]:
    """Batches of (cells, replicates, their mean anomaly in each phase).

    A value keeps its own phase wherever it lands. Dividing by the record's count and not the
    replicate's is the same to first order, and leaves no season empty.
    """
    period = counts.shape[1]
    for length, cells in by_length(lengths):
        circle = resampler.circle(length)
        shares = anomalies[cells].take(circle, axis=1)
        shares *= (1 / np.maximum(counts[cells], 1)).take(circle % period, axis=1)
        for batch, starts, ends in resampler.batches(length, period):
            phases = starts % np.uint32(period)
            yield cells, batch, _phase_sums(shares, starts, ends, phases, period)


def all_season_means(
    anomalies: Array, counts: Array, resampler: Resampler, lengths: Array
) -> Array:
    """Those batches as one (cells, replicates, phases) array."""
    errors = np.empty((len(counts), resampler.n_boot, counts.shape[1]))
    for cells, batch, some in replicate_season_means(anomalies, counts, resampler, lengths):
        errors[cells, batch] = some
    return errors


@kernel
def _block_sums(
    rows: Array,
    groups: Array,
    circle: Array,
    starts: Array,
    ends: Array,
    usual: int,
    totals: Array,
    out: Array,
) -> None:
    """The totals of a group's four rows lie side by side, so that one look-up serves them all.

    If all blocks but the last have a `usual` length, their sums then take the totals' place.
    """
    alike = starts.shape[1] - 1 if usual else 0
    for group in range(len(groups)):
        own, sums = groups[group], out[4 * group :]
        first, second, third, fourth = rows[own[0]], rows[own[1]], rows[own[2]], rows[own[3]]
        a = b = c = d = totals[0] = totals[1] = totals[2] = totals[3] = 0.0
        for place in range(len(circle)):
            slot, at = circle[place], np.uint64(4 * place + 4)
            a, b, c, d = a + first[slot], b + second[slot], c + third[slot], d + fourth[slot]
            totals[at], totals[at + _1], totals[at + _2], totals[at + _3] = a, b, c, d
        for i in range(len(starts)):
            a = b = c = d = 0.0
            for block in range(alike, starts.shape[1]):
                start, end = np.uint64(starts[i, block]) << _2, np.uint64(ends[i, block]) << _2
                a += totals[end] - totals[start]
                b += totals[end + _1] - totals[start + _1]
                c += totals[end + _2] - totals[start + _2]
                d += totals[end + _3] - totals[start + _3]
            sums[0, i], sums[1, i], sums[2, i], sums[3, i] = a, b, c, d
        later = totals[4 * usual :]
        for i in range(len(later) if usual else 0):
            totals[i] = later[i] - totals[i]
        for i in range(len(starts)):
            a, b, c, d = sums[0, i], sums[1, i], sums[2, i], sums[3, i]
            for block in range(alike):
                at = np.uint64(starts[i, block]) << _2
                a, b = a + totals[at], b + totals[at + _1]
                c, d = c + totals[at + _2], d + totals[at + _3]
            sums[0, i], sums[1, i], sums[2, i], sums[3, i] = a, b, c, d


@kernel
def _ramp_sums(rows: Array, cells: Array, circle: Array, starts: Array, ends: Array) -> Array:
    sums, totals = np.empty((len(cells), len(starts))), np.zeros((len(circle) + 1, 2))
    plain, ramped, middle = totals[:, 0], totals[:, 1], (rows.shape[1] - 1) / 2
    for cell in range(len(cells)):
        total = moment = 0.0
        for place in range(len(circle)):
            value = rows[cells[cell], circle[place]]
            total, moment = total + value, moment + value * place
            plain[place + 1], ramped[place + 1] = total, moment
        for replicate in range(len(starts)):
            total, landing = 0.0, -middle
            for block in range(starts.shape[1]):
                start, end = starts[replicate, block], ends[replicate, block]
                shift = landing - start
                total += ramped[end] - ramped[start] + shift * (plain[end] - plain[start])
                landing += end - start
            sums[cell, replicate] = total
    return sums


@kernel
def _bin_shares(edges: Array, partial: int, starts: Array, ends: Array, ramped: bool) -> Array:
    """(bins, replicates). Blocks run on as `Resampler.circle` does."""
    shares, size = np.zeros((len(edges) - 1, len(starts))), edges[-1]
    for replicate in range(len(starts)):
        landing = -(size - 1) / 2
        for block in range(starts.shape[1]):
            slot = np.int64(starts[replicate, block])
            left, place = np.int64(ends[replicate, block]) - slot, 0
            while left:
                if slot == size:
                    slot, place = np.int64(partial), 0
                while edges[place + 1] <= slot:
                    place += 1
                run = min(left, edges[place + 1] - slot)
                weight = landing + (run - 1) / 2 if ramped else 1.0
                shares[place, replicate] += weight * run / (edges[place + 1] - edges[place])
                slot, left, landing = slot + run, left - run, landing + run
    return shares


@kernel
def _phase_sums(rows: Array, starts: Array, ends: Array, phases: Array, period: int) -> Array:
    sums = np.zeros((len(rows), len(starts), period))
    for cell in range(len(rows)):
        row = rows[cell]
        for replicate in range(len(starts)):
            totals = sums[cell, replicate]
            for block in range(starts.shape[1]):
                # Unsigned indices need no check for wrapping, which lets the loop vectorise.
                start, end = np.uint64(starts[replicate, block]), np.uint64(ends[replicate, block])
                phase = np.uint64(phases[replicate, block])
                while start < end:
                    run = min(end - start, np.uint64(period) - phase)
                    for i in range(run):
                        totals[phase + i] += row[start + i]
                    start, phase = start + run, np.uint64(0)
    return sums
