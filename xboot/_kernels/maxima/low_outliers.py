"""The multiple Grubbs-Beck test (Cohn et al. 2013). See docs/methods.md, "Low outliers"."""

from functools import lru_cache

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy import special

from xboot._kernels.base.jit import Array

_OUTWARD, _UPWARD = 0.005, 0.1  # the levels of Bulletin 17C's two sweeps
FEWEST_TESTED = 10
_NODES, _MOST_RANKS = 16, 64
_ZERO = 1e-12  # of the greatest value


def grubbs_beck_thresholds(maxima: Array) -> Array:
    """The least of each cell's (cells, n) maxima that is kept, or 0 if none is a low outlier."""
    found, counts = np.zeros(len(maxima)), np.count_nonzero(~np.isnan(maxima), axis=1)
    for count in np.unique(counts[counts >= FEWEST_TESTED]).tolist():
        cells, half = np.flatnonzero(counts == count), count // 2
        ordered = np.sort(maxima[cells])[:, :count]
        logarithms = np.log(np.maximum(ordered / ordered[:, -1:], _ZERO))
        above = np.arange(count - 1, 0, -1)
        mean, square = (
            np.cumsum(logarithms[:, :0:-1] ** p, axis=1)[:, ::-1] / above for p in (1, 2)
        )
        sd = np.sqrt((square - mean**2)[:, :half] * above[:half] / (above[:half] - 1))
        is_outward, is_upward = (logarithms[:, :half] - mean[:, :half]) / sd < _critical(count)
        outliers = np.maximum(
            (is_outward * np.arange(1, half + 1)).max(axis=1), is_upward.cumprod(axis=1).sum(axis=1)
        )
        found[cells] = np.where(outliers > 0, ordered[np.arange(len(cells)), outliers], 0)
    return found


@lru_cache(512)
def _critical(count: int) -> Array:
    """(sweeps, 1, ranks): how far a rank lies below the mean of those above it, in their sd."""
    every = np.arange(1, count // 2 + 1)
    ranks = np.unique(np.geomspace(1, every[-1], _MOST_RANKS).round())
    nodes, chances = hermegauss(_NODES)
    value = special.ndtri(
        special.betaincinv(ranks[:, None], count + 1 - ranks[:, None], special.ndtr(nodes))
    )
    above = count - ranks[:, None]

    # The moments of a normal distribution that is cut off below that value.
    hazard = np.sqrt(2 / np.pi) / special.erfcx(value / np.sqrt(2))
    gap = value - hazard
    second = 1 + hazard * gap
    third = hazard * (gap**2 - second)
    fourth = 3 * second + hazard * (gap**3 - third)
    # The sample's variance is taken for a gamma variable, and its mean as normal about a line.
    order = second**2 / ((fourth - second**2) / above + 2 * second**2 / (above * (above - 1)))
    sd = np.sqrt(second / order) * special.poch(order, 0.5)
    covariance = third / np.sqrt(above * (above - 1)) / (2 * sd)
    slope = covariance / (second - sd**2)
    error = np.sqrt(second / above - slope * covariance)

    def score(ratio: Array) -> Array:
        quantile = (ratio[..., None] + slope) * np.sqrt(second) / error
        chance = _noncentral_t(2 * order, (gap + slope * sd) / error, quantile)
        return np.asarray(special.ndtri(np.nan_to_num(chance) @ chances / chances.sum()))

    # The normal score of the chance is nearly straight in the ratio, which suits the secant method.
    wanted = special.ndtri([[_OUTWARD], [_UPWARD]])
    old = (gap / sd) @ chances / chances.sum() + 0 * wanted
    new, before = old + wanted / np.sqrt(count), score(old)
    for _ in range(6):
        now = score(new)
        step = (wanted - now) * (new - old) / np.where(now == before, np.inf, now - before)
        old, new, before = new, new + step, now
    return np.array([[np.interp(np.log(every), np.log(ranks), each)] for each in new])


def _noncentral_t(freedom: Array, centre: Array, value: Array) -> Array:
    """From 20 degrees of freedom on, by Abramowitz and Stegun's 26.7.10.

    That gives the bulletin's decisions. With the exact one, Orestimba Creek has 38 outliers for 30.
    """
    score = (value * (1 - 1 / (4 * freedom)) - centre) / np.sqrt(1 + value**2 / (2 * freedom))
    return np.where(freedom > 20, special.ndtr(score), special.nctdtr(freedom, centre, value))
