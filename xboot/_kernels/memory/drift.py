"""Whether maxima drift, so that one distribution describes none of their climates."""

import math

import numpy as np
from scipy.special import stdtr

from xboot._kernels.base.jit import Array
from xboot._kernels.memory.cosines import MOST_BINS, Bins
from xboot._kernels.memory.errors import trend_error


def trend_pvalue(scores: Array) -> Array:
    """Two-sided, for a line through (cells, members, blocks) normal scores.

    Its error is that of `ci("trend")`, which allows for persistence and for members that move
    together.
    """
    size = scores.shape[2]
    counts, sums = (~np.isnan(scores)).sum(axis=1), np.nansum(scores, axis=1)
    steps, total = np.arange(size), counts.sum(axis=1, keepdims=True)
    offsets = steps - (counts * steps).sum(axis=1, keepdims=True) / total
    slope = (sums * offsets).sum(axis=1) / (counts * offsets**2).sum(axis=1)
    residuals = sums - counts * (sums.sum(axis=1, keepdims=True) / total + slope[:, None] * offsets)
    edges = np.append(np.arange(0, size, math.ceil(size / MOST_BINS)), size)
    bins = Bins(edges, size)
    residuals, counts, times = map(bins.sums, (residuals, counts, counts * steps))
    error = trend_error(residuals, counts, times, bins, seek_bend=False)
    return 2 * stdtr(error.freedom, -np.abs(slope / error.spread))
