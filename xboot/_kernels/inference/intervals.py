"""Summaries of replicates along the last axis. NaN marks a failed replicate."""

import numpy as np

from xboot._kernels.base.jit import Array, summing_kernel
from xboot._kernels.base.order import at_ranks


def count_valid(replicates: Array) -> Array:
    return np.asarray(replicates.shape[-1] - np.isnan(replicates).sum(-1, np.int32), np.int64)


def quantiles(replicates: Array, *probabilities: Array | float) -> list[Array]:
    """One array of quantiles for each probability, which may vary over the leading axes.

    The i-th smallest of n stands at i / (n + 1), the chance that a new draw falls below it.
    Infinities are kept; fewer than two valid replicates give NaN.
    """
    count = count_valid(replicates)
    if replicates.shape[-1] == 0:
        return [np.full(count.shape, np.nan) for _ in probabilities]
    rows = np.sort(replicates).reshape(count.size, replicates.shape[-1])
    ranks = (np.where(count > 1, each * (count + 1), np.nan).ravel() for each in probabilities)
    return [at_ranks(rows, count.ravel(), each).reshape(count.shape) for each in ranks]


def standard_error(replicates: Array) -> Array:
    """The standard deviation of the valid replicates; infinite if one of them is."""
    out = np.empty(replicates.shape[:-1])
    rows = np.require(replicates, np.float64, ["C", "W"]).reshape(out.size, replicates.shape[-1])
    _deviations(rows, out.reshape(-1))
    return out


@summing_kernel
def _deviations(rows: Array, out: Array) -> None:
    for row in range(len(rows)):
        count = total = squares = 0.0
        for i in range(rows.shape[1]):
            valid = not np.isnan(rows[row, i])
            count, total = count + (1.0 if valid else 0.0), total + (rows[row, i] if valid else 0.0)
        mean = total / count
        for i in range(rows.shape[1]):
            squares += 0.0 if np.isnan(rows[row, i]) else (rows[row, i] - mean) ** 2
        spread = np.sqrt(squares / (count - 1)) if np.isfinite(mean) else np.inf
        out[row] = spread if count > 1 else np.nan
