"""Sums over replicates that are never built: a block costs two look-ups in running totals."""

from collections.abc import Iterator

import numpy as np

from xboot._kernels.base.algebra import product
from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.resampling.schemes import Resampler, by_length


def replicate_sums(terms: Array, resampler: Resampler, lengths: Array) -> Array:
    """Each replicate's sum of (cells, terms, slots), as (cells, replicates, terms)."""
    sums = np.empty((len(terms), resampler.n_boot, terms.shape[1]))
    for length, cells in by_length(lengths):
        totals = _running_totals(np.ascontiguousarray(terms), cells, resampler.circle(length))
        for batch, blocks in resampler.batches(length):
            sums[cells, batch] = _block_sums(totals, *blocks)
    return sums


def replicate_ramps(rows: Array, resampler: Resampler, lengths: Array) -> Array:
    """Each replicate's sum of value x (the slot where it lands - the middle slot)."""
    sums = np.empty((len(rows), resampler.n_boot))
    middle = (rows.shape[1] - 1) / 2
    for length, cells in by_length(lengths):
        around = rows[cells].take(resampler.circle(length), axis=1)
        places = np.arange(around.shape[1])
        terms = np.stack([around, around * places], axis=1)
        totals = _running_totals(terms, np.arange(len(cells)), places)
        for batch, blocks in resampler.batches(length):
            sums[cells, batch] = _ramp_sums(totals, *blocks, middle)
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
        for batch, blocks in resampler.batches(length, len(edges) // 8):
            shares = _bin_shares(edges, partial, *blocks, ramped)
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
        for batch, blocks in resampler.batches(length, period):
            phases = blocks.starts % np.uint32(period)
            yield cells, batch, _phase_sums(shares, *blocks, phases, period)


def all_season_means(
    anomalies: Array, counts: Array, resampler: Resampler, lengths: Array
) -> Array:
    """Those batches as one (cells, replicates, phases) array."""
    errors = np.empty((len(counts), resampler.n_boot, counts.shape[1]))
    for cells, batch, some in replicate_season_means(anomalies, counts, resampler, lengths):
        errors[cells, batch] = some
    return errors


@kernel
def _running_totals(terms: Array, cells: Array, circle: Array) -> Array:
    totals = np.empty((len(cells), terms.shape[1], len(circle) + 1))
    for i, cell in enumerate(cells):
        for term in range(terms.shape[1]):
            total = totals[i, term, 0] = 0.0
            for place in range(len(circle)):
                total += terms[cell, term, circle[place]]
                totals[i, term, place + 1] = total
    return totals


@kernel
def _block_sums(totals: Array, starts: Array, ends: Array) -> Array:
    sums = np.empty((len(totals), len(starts), totals.shape[1]))
    for cell in range(len(totals)):
        for term in range(totals.shape[1]):
            running = totals[cell, term]
            for replicate in range(len(starts)):
                total = 0.0
                for block in range(starts.shape[1]):
                    total += running[ends[replicate, block]] - running[starts[replicate, block]]
                sums[cell, replicate, term] = total
    return sums


@kernel
def _ramp_sums(totals: Array, starts: Array, ends: Array, middle: float) -> Array:
    sums = np.empty((len(totals), len(starts)))
    for cell in range(len(totals)):
        plain, ramped = totals[cell, 0], totals[cell, 1]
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
