"""Whole replicate series, as (cells, replicates, steps), and statistics that need them."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.inference import bounds, intervals
from xboot._kernels.resampling.lengths import interval_lengths
from xboot._kernels.resampling.schemes import Resampler, by_length
from xboot._kernels.resampling.seasons import fit_seasons

Function = Callable[..., Array]


def chosen_lengths(
    resampler: Resampler, rows: Array, lengths: Array | None = None
) -> dict[str, Array]:
    if lengths is None:
        fit = fit_seasons(resampler.layout.spread(rows), resampler.layout.period)
        lengths = interval_lengths(fit.anomalies, fit.counts.sum(axis=1), resampler)
    return {"block_length": lengths}


def drawn_series(resampler: Resampler, rows: Array, lengths: Array) -> Array:
    drawn = np.empty((len(rows), resampler.n_boot, rows.shape[1]), rows.dtype)
    for length, cells in by_length(lengths):
        source = rows[cells]
        for batch, steps in resampler.steps(length):
            drawn[cells, batch] = source.take(steps, axis=1)
    return drawn


def resampled(
    function: Function | None, resampler: Resampler, records: Sequence[Array], lengths: Array
) -> tuple[Array, Array]:
    """The (values, cells) statistics of the records' rows, and those of their replicate series.

    The function gives (values, series). Without one it is the first record's median.
    """

    def evaluate(cells: Array | slice) -> Callable[[Array], Array]:
        rows = [each[cells] for each in records]
        return _median_of(rows[0]) if function is None else partial(_function_of, function, rows)

    estimate = evaluate(bounds.EVERY)(np.arange(records[0].shape[1], dtype=np.uint32)[None])[..., 0]
    replicates = np.empty((*estimate.shape, resampler.n_boot))
    for length, cells in by_length(lengths):
        statistic = evaluate(cells)
        for batch, steps in resampler.steps(length):
            replicates[:, cells, batch] = statistic(steps)
    replicates[np.isinf(replicates)] = np.nan
    return estimate, replicates


def _function_of(function: Function, records: Sequence[Array], steps: Array) -> Array:
    found = []
    for rows in zip(*records, strict=True):
        samples = [row.take(steps) for row in rows]
        is_empty = np.isnan(rows[0]).any() and np.isnan(samples[0]).all(axis=1)
        if np.any(is_empty):  # a replicate of nothing but gaps would make NumPy warn
            for sample, row in zip(samples, rows, strict=True):
                sample[is_empty] = row
        found.append(np.where(is_empty, np.nan, function(*samples)))
    return np.stack(found, axis=1)


def _median_of(rows: Array) -> Callable[[Array], Array]:
    order = np.argsort(rows, axis=1).astype(np.uint32)
    counts = intervals.count_valid(rows)
    return lambda steps: _medians(rows, order, counts, steps)[None]


@kernel
def _medians(rows: Array, order: Array, counts: Array, steps: Array) -> Array:
    """Sort once; a replicate then only changes how often each value counts."""
    size = rows.shape[1]
    medians = np.full((len(rows), len(steps)), np.nan)
    for replicate in range(len(steps)):
        times_drawn = np.zeros(size, np.int32)
        for step in steps[replicate]:
            times_drawn[step] += 1
        for cell in range(len(rows)):
            total, below, low = size, 0, np.nan
            for step in order[cell, counts[cell] :]:
                total -= times_drawn[step]
            for step in order[cell, : counts[cell]]:
                below += times_drawn[step]
                if 2 * below >= total > 0:
                    low = rows[cell, step] if np.isnan(low) else low
                    if 2 * below > total:
                        medians[cell, replicate] = (low + rows[cell, step]) / 2
                        break
    return medians
