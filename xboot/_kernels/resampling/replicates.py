"""Whole replicate series, as (cells, replicates, steps), and statistics that need them."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.inference import bounds, intervals
from xboot._kernels.resampling.lengths import interval_lengths
from xboot._kernels.resampling.schemes import Resampler, by_length
from xboot._kernels.resampling.seasons import fit_seasons

Function = Callable[..., ArrayLike]


def chosen_lengths(
    resampler: Resampler, rows: Array, lengths: Array | None = None
) -> dict[str, Array]:
    if lengths is None:
        fit = fit_seasons(resampler.layout.spread(rows), resampler.layout.period)
        lengths = interval_lengths(fit.anomalies, fit.counts.sum(axis=1), resampler)
    return {"block_length": lengths}


def block_replicates(
    resampler: Resampler, name: str, rows: Array, lengths: Array | None = None
) -> dict[str, Array]:
    """The "values" that the replicates hold, or the "season" that each came from."""
    lengths = chosen_lengths(resampler, rows, lengths)["block_length"]
    if name == "season":
        rows = np.broadcast_to(resampler.layout.seasons, rows.shape)
    return {name: drawn_series(resampler, rows, lengths)}


def drawn_series(resampler: Resampler, rows: Array, lengths: Array) -> Array:
    drawn = np.empty((len(rows), resampler.n_boot, rows.shape[1]), rows.dtype)
    for length, cells in by_length(lengths):
        source = rows[cells]
        for batch, steps in resampler.steps(length):
            drawn[cells, batch] = source.take(steps, axis=1)
    return drawn


def resampled(
    function: Function | None, resampler: Resampler, rows: Array, lengths: Array
) -> tuple[Array, Array]:
    """The statistic of each row, and of its replicate series. Without a function, the median."""
    evaluate = _median_of if function is None else lambda some: _function_of(function, some)
    estimate = evaluate(rows)(np.arange(rows.shape[1], dtype=np.uint32)[None])[:, 0]
    replicates = np.empty((len(rows), resampler.n_boot))
    for length, cells in by_length(lengths):
        statistic = evaluate(rows[cells])
        for batch, steps in resampler.steps(length):
            replicates[cells, batch] = statistic(steps)
    replicates[np.isinf(replicates)] = np.nan
    return estimate, replicates


def _function_of(function: Function, rows: Array) -> Callable[[Array], Array]:
    has_gaps = intervals.count_valid(rows) < rows.shape[1]

    def evaluate(steps: Array) -> Array:
        values = np.full((len(rows), len(steps)), np.nan)
        for cell, row in enumerate(rows):
            samples = row.take(steps)
            filled: Array | slice = bounds.EVERY
            if has_gaps[cell]:  # a replicate of nothing but gaps would make NumPy warn
                filled = ~np.isnan(samples).all(axis=1)
            if (samples := samples[filled]).size:
                values[cell, filled] = function(samples, axis=-1)
        return values

    return evaluate


def _median_of(rows: Array) -> Callable[[Array], Array]:
    order = np.argsort(rows, axis=1).astype(np.uint32)
    counts = intervals.count_valid(rows)
    return lambda steps: _medians(rows, order, counts, steps)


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
