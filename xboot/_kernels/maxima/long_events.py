"""Whether overlapping windows are biased against disjoint blocks.

A window can hold the end of one year's long event and the start of the next one's.
See docs/methods.md, "Long events".
"""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from xboot._kernels.base.jit import Array
from xboot._kernels.maxima.estimates import Maxima
from xboot._kernels.maxima.samples import ring_edges

# Of the gap between the two kinds' means, in standard errors of such a mean: the least that
# matters, and more than chance gives. These and the test's level were set by simulation.
_MATERIAL, _PLAIN = 0.2, 1.3
_SELDOM = 0.01


def is_biased(maxima: Maxima) -> Array:
    if maxima.method == "disjoint":
        return np.zeros(len(maxima.blocks), bool)
    sample, table = maxima.ordered, maxima.table.reshape(len(maxima.blocks), -1)
    gap = np.abs(sample.sums(sample.shares * sample.values) - np.nanmean(table, axis=1))
    error = np.nanstd(table, axis=1) / np.sqrt(maxima.blocks)
    return (gap > _PLAIN * error) | ((gap > _MATERIAL * error) & _is_lopsided(maxima))


def _is_lopsided(maxima: Maxima) -> Array:
    """Within a ring, windows should beat the blocks as often as they lose to them."""
    sample = maxima.circular if maxima.members == 1 else replace(maxima, members=1).circular
    cells, series = len(maxima.blocks), sample.cells
    table = maxima.table.reshape(cells * maxima.members, -1)
    edges = ring_edges(0, table.shape[1], maxima.k)
    first, stop, rings = edges[sample.rings], edges[sample.rings + 1], len(edges) - 1
    wins = np.zeros(len(series))
    for place in range(np.diff(edges).max()):
        blocks = table[series, np.minimum(first + place, stop - 1)]
        wins += (first + place < stop) * np.nan_to_num(np.sign(sample.values - blocks))

    own_ring = series * rings + sample.rings
    shares = sample.weights / np.bincount(own_ring, sample.weights)[own_ring]
    places = series // maxima.members * rings + sample.rings
    totals, held = (
        np.bincount(places, each, cells * rings).reshape(cells, rings)
        for each in (shares * wins, shares)
    )
    count = np.count_nonzero(held, axis=1)
    mean = totals.sum(axis=1) / count
    error = np.sqrt(np.maximum((totals**2).sum(axis=1) / count - mean**2, 0) / (count - 1))
    return np.asarray(np.abs(mean) > stdtrit(count - 1, 1 - _SELDOM / 2) * error)
