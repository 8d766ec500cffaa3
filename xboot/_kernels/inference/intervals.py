"""Summaries of replicates along the last axis. NaN marks a failed replicate."""

from collections.abc import Sequence

import numpy as np

from xboot._kernels.base.jit import Array, leaf_kernel, summing_kernel
from xboot._kernels.base.order import at_ranks

_STRIDE = 13  # a prime, so that it falls in with no pattern of the draws


def count_valid(replicates: Array) -> Array:
    return np.asarray(replicates.shape[-1] - np.isnan(replicates).sum(-1, np.int32), np.int64)


def quantiles(replicates: Array, *probabilities: Array | float) -> list[Array]:
    """One array of quantiles for each probability, which may vary over the leading axes.

    The i-th smallest of n stands at i / (n + 1), the chance that a new draw falls below it.
    Infinities are kept; fewer than two valid replicates give NaN.
    """
    return _read_off(np.sort(replicates, axis=-1), count_valid(replicates), probabilities)


def tail_quantiles(draws: Array, tail: float) -> list[Array]:
    """`quantiles` at `tail` and 1 - `tail`, for which only the ends are sorted."""
    size = draws.shape[-1]
    rows, room = np.require(draws, np.float64, ["C", "W"]).reshape(-1, size), size // 4
    # A sample of each row shows where its ends begin, with three times as many values as needed.
    sample, depth = np.sort(rows[:, ::_STRIDE]), min(int(3 * tail * size), size // 2) // _STRIDE
    ends, counts = np.empty((len(rows), size + 1)), np.empty((3, len(rows)), np.int64)
    _keep_ends(rows, sample[:, [depth, -1 - depth]].copy(), room, ends, counts)
    ends, rank = np.sort(ends[:, :room]), np.full(len(rows), tail * (size + 1))
    ranks = rank, np.full(len(rows), (1 - tail) * (size + 1) - (size - room))
    found = [at_ranks(ends, np.full(len(rows), room), each) for each in ranks]
    missed = (
        (counts[:2].min(axis=0) < rank + 1) | (counts[2] > room) | (counts[2] != counts[:2].sum(0))
    )
    for each, exact in zip(found, quantiles(rows[missed], tail, 1 - tail), strict=True):
        each[missed] = exact
    return [each.reshape(draws.shape[:-1]) for each in found]


@leaf_kernel
def _keep_ends(rows: Array, cuts: Array, room: int, ends: Array, counts: Array) -> None:
    """Count the values below and above the cuts, and all that are kept, which includes any NaN."""
    for row in range(len(rows)):
        low, high = cuts[row, 0], cuts[row, 1]
        below = above = kept = 0
        for i in range(rows.shape[1]):
            value = ends[row, np.uint64(kept)] = rows[row, i]
            below, above = below + (value < low), above + (value > high)
            kept += not ((value >= low) & (value <= high))
        for i in range(kept, room):
            ends[row, i] = low
        counts[0, row], counts[1, row], counts[2, row] = below, above, kept


def _read_off(ordered: Array, count: Array, probabilities: Sequence[Array | float]) -> list[Array]:
    if ordered.shape[-1] == 0:
        return [np.full(count.shape, np.nan) for _ in probabilities]
    rows = ordered.reshape(count.size, ordered.shape[-1])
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
