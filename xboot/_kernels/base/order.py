"""Ranks and order statistics of rows, in which NaN marks a gap."""

import numpy as np

from xboot._kernels.base.jit import Array


def midranks(rows: Array) -> Array:
    """From 1; ties share the middle one, and NaN stays."""
    order = np.argsort(rows, axis=1)
    ordered, places = np.take_along_axis(rows, order, 1), np.arange(rows.shape[1])
    starts = np.diff(ordered, axis=1, prepend=np.nan) != 0
    first = np.maximum.accumulate(np.where(starts, places, 0), axis=1)
    ends = np.where(np.roll(starts, -1, axis=1), places, len(places))
    last = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
    ranks = np.empty(rows.shape)
    np.put_along_axis(ranks, order, np.where(np.isnan(ordered), np.nan, (first + last) / 2 + 1), 1)
    return ranks


def at_ranks(ordered: Array, counts: Array, ranks: Array) -> Array:
    """The sorted rows' values at (cells,) or (cells, n) fractional ranks, counted from 1."""
    places = np.nan_to_num(ranks if ranks.ndim == 2 else ranks[:, None]) - 1
    places = np.clip(places, 0, np.maximum(counts[:, None] - 1, 0))
    cells = np.arange(len(ordered))[:, None]
    low, high = (ordered[cells, side(places).astype(np.intp)] for side in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):  # infinities are kept
        values = np.where(np.isinf(low) | (low == high), low, low + places % 1 * (high - low))
    return np.where(np.isnan(ranks), np.nan, values.reshape(ranks.shape))
