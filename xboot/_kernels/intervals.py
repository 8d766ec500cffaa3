"""Summaries of replicates along the last axis. NaN marks a failed replicate."""

import numpy as np
from numpy.typing import ArrayLike

from xboot._kernels.jit import Array


def count_valid(replicates: Array) -> Array:
    return np.count_nonzero(~np.isnan(replicates), axis=-1)


def quantiles(replicates: Array, *probabilities: ArrayLike) -> list[Array]:
    """One array of quantiles for each probability, which may vary over the leading axes.

    The i-th smallest of n stands at i / (n + 1), the chance that a new draw falls below it.
    Infinities are kept; fewer than two valid replicates give NaN.
    """
    count = count_valid(replicates)
    if replicates.shape[-1] == 0:
        return [np.full(count.shape, np.nan) for _ in probabilities]
    ordered = np.sort(replicates, axis=-1)
    last = np.maximum(count - 1, 0)
    results = []
    for probability in probabilities:
        rank = np.clip(np.nan_to_num(probability) * (count + 1) - 1, 0, last)
        below, above = (
            np.take_along_axis(ordered, side(rank).astype(np.intp)[..., None], -1)[..., 0]
            for side in (np.floor, np.ceil)
        )
        with np.errstate(invalid="ignore"):
            between = below + (rank % 1) * (above - below)
        value = np.where(np.isinf(below) | (below == above), below, between)
        results.append(np.where((count > 1) & ~np.isnan(probability), value, np.nan))
    return results


def standard_error(replicates: Array) -> Array:
    """The standard deviation of the valid replicates; infinite if one of them is."""
    valid = ~np.isnan(replicates)
    count = np.count_nonzero(valid, axis=-1)
    with np.errstate(all="ignore"):
        values = np.where(valid, replicates, 0.0).astype(np.float64, copy=False)
        mean = values.sum(axis=-1) / count
        values -= mean[..., None]
        values *= valid
        spread = np.sqrt(np.square(values, out=values).sum(axis=-1) / (count - 1))
    return np.where(count > 1, np.where(np.isfinite(mean), spread, np.inf), np.nan)
