"""Spearman's rho between two variables' weighted maxima.

See docs/methods.md, "Other statistics".
"""

from collections.abc import Sequence

import numpy as np

from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.maxima.draws import Draws, reweighted
from xboot._kernels.maxima.samples import Sample, order_within


def spearman(pair: Sequence[Sample], draws: Draws | None = None) -> Array:
    """(cells, 1, replicates) from two untidied samples of the same windows."""
    first, second = pair
    # Both samples list the same windows in order, so their running weights share one axis.
    ends = np.cumsum(first.weights), np.cumsum(second.weights)
    cuts = np.union1d(*ends)
    left, right = (np.searchsorted(each, cuts) for each in ends)
    kept = ~np.isnan(first.values[left] + second.values[right])
    left, right, weights = left[kept], right[kept], np.diff(cuts, prepend=0)[kept]
    bounds = np.searchsorted(left, first.bounds)
    values = np.stack([first.values[left], second.values[right]])
    orders = np.stack([order_within(bounds, each) for each in values])
    return reweighted(
        _spearman, 1, Sample(bounds, values, weights, first.rings[left]), draws, orders
    )


@kernel
def _spearman(
    bounds: Array,
    values: Array,
    weights: Array,
    rings: Array,
    cells: Array,
    counts: Array,
    orders: Array,
    out: Array,
) -> None:
    repeats, ranks = np.empty(len(weights)), np.empty((2, len(weights)))
    for cell in cells:
        start, stop = bounds[cell], bounds[cell + 1]
        for replicate in range(counts.shape[1]):
            total = 0.0
            for i in range(start, stop):
                repeats[i] = weights[i] * counts[rings[i], replicate]
                total += repeats[i]
            for side in range(2):
                below, i = -total / 2, start  # ranks are centred, and ties share the middle one
                while i < stop:
                    end, tied = i, 0.0
                    while (
                        end < stop
                        and values[side, orders[side, end]] == values[side, orders[side, i]]
                    ):
                        tied += repeats[orders[side, end]]
                        end += 1
                    for j in range(i, end):
                        ranks[side, orders[side, j]] = below + tied / 2
                    below, i = below + tied, end
            xy = xx = yy = 0.0
            for i in range(start, stop):
                xy += repeats[i] * ranks[0, i] * ranks[1, i]
                xx += repeats[i] * ranks[0, i] ** 2
                yy += repeats[i] * ranks[1, i] ** 2
            out[cell, 0, replicate] = xy / np.sqrt(xx * yy)
