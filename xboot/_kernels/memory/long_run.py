"""The variance of a long mean, from a record's slowest cosines.

Their mean square has as many degrees of freedom as there are cosines, whatever the faster weather
does. A long memory makes even these weaker than the mean itself, which a fitted AR(1) makes up for.
See docs/methods.md, "Means and trends".
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.algebra import row_products
from xboot._kernels.base.jit import Array
from xboot._kernels.memory.cosines import Swings, distinct_rows

# A slow cosine takes twelve years or more: faster ones understate a long memory. With fewer than
# six Student's quantile grows fast, and more than twelve hardly lower it.
_YEARS_PER_COSINE = 6
_FEWEST_SLOW, MOST_SLOW = 6, 12
# The memories on trial: e-folding times as shares of the record.
_MEMORIES = np.array([0, 0.01, 0.02, 0.03, 0.045, 0.065, 0.1, 0.15, 0.25, 0.5, 1])
_LONGEST_MEMORY = 0.1  # that an interval allows for. More adds much width and little coverage
_ENDLESS_MEMORY = 0.5  # from here on a record looks like a random walk
# Real climates have a long tail of memory, which shows only in the very slowest cosines. So a
# change's variance rises to what so many of them say, by at most this factor. Set by simulation.
_TAIL_COSINES, _MOST_TAIL_GAIN = 3, 1.5
# In log-likelihood. Both were set by simulation, to flag few records that the intervals serve.
_CLEARLY_ENDLESS = 2.3
_CLEARLY_BENT = 5.5


class Memory(NamedTuple):
    """What each row's cosines show."""

    weights: Array  # (rows, slow cosines): the long-run variance is the sum of weight x term²
    shares: Array  # likewise: how far each counts as slow. They add up to the freedom
    freedom: Array
    fitted: Array  # the e-folding time, as a share of the record
    too_long: Array
    frequencies: Array  # (rows, cosines)
    level: Array  # their mean power, with the memory undone

    @property
    def spectrum(self) -> Array:
        """The (rows, cosines) power that this memory leads one to expect."""
        weakening = 1 + (self.frequencies * self.fitted[:, None]) ** 2
        return (self.frequencies > 0) * self.level[:, None] / weakening

    def variance(self, power: Array, long_tail: bool = False) -> Array:
        """The number of values times the variance of their mean."""
        usual = np.einsum("ij,ij->i", self.weights, power[:, :MOST_SLOW])
        if not long_tail:
            return usual
        slowest = (self.weights[:, :_TAIL_COSINES] * power[:, :_TAIL_COSINES]).sum(axis=1)
        slowest *= np.maximum(self.freedom / _TAIL_COSINES, 1)
        return np.clip(slowest, usual, _MOST_TAIL_GAIN * usual)


def fit_memory(swings: Swings, power: Array, years: Array | float) -> Memory:
    """`power` is the (rows, cosines) square of the terms, or its mean over related series."""
    frequencies = swings.frequencies
    firsts, kinds = distinct_rows(frequencies)
    present = np.count_nonzero(frequencies[firsts], axis=1)[kinds]
    plain = np.einsum("ij->i", power)
    fast = np.einsum("ij,ij,ij->i", power, frequencies, frequencies)
    # Memories come first, as NumPy is slow along a short last axis.
    totals = plain + _MEMORIES[:, None] ** 2 * fast
    likelihoods = _log_likelihoods(totals, frequencies[firsts], kinds)
    likelihoods[:, ~(plain > 0)] = 0  # without any power, all memories are alike
    chances = np.exp(likelihoods - likelihoods.max(axis=0))
    # Adding row by row keeps a cell's rounding the same however many there are.
    fitted = reduce(np.add, map(np.multiply, chances, np.minimum(_MEMORIES, _LONGEST_MEMORY)))
    fitted /= reduce(np.add, chances)
    served, endless = (
        likelihoods[chosen].max(axis=0)
        for chosen in (_MEMORIES <= _LONGEST_MEMORY, _MEMORIES >= _ENDLESS_MEMORY)
    )
    # The last cosine counts in part, so that one year more or less moves no interval much.
    wanted = np.clip(years * swings.occupied / _YEARS_PER_COSINE, _FEWEST_SLOW, MOST_SLOW)
    freedom, slow = np.minimum(wanted, present), frequencies[:, :MOST_SLOW]
    shares = np.clip(freedom[:, None] - np.arange(slow.shape[1]), 0, 1)
    weights = shares * (1 + (slow * fitted[:, None]) ** 2) / freedom[:, None]
    level = (plain + fitted**2 * fast) / present
    too_long = endless - served > _CLEARLY_ENDLESS
    return Memory(weights, shares, freedom, fitted, too_long, frequencies, level)


def is_bent(swings: Swings) -> Array:
    """Whether two curves, the second and third series, explain the first as no memory can."""
    terms, frequencies = swings.terms, swings.frequencies
    # For each memory, the series' products once it has been undone: (rows, memories, 3, 3).
    plain, fast = (row_products(each)[:, None] for each in (terms, terms * frequencies[:, None]))
    straight = bent = plain + _MEMORIES[:, None, None] ** 2 * fast
    for curve in (2, 1):
        shared = bent[..., :curve, curve, None]
        bent = (
            bent[..., :curve, :curve] - shared * shared.swapaxes(2, 3) / bent[..., curve:, curve:]
        )
    firsts, kinds = distinct_rows(frequencies)
    without, with_curves = (
        _log_likelihoods(np.maximum(each[..., 0, 0].T, 0), frequencies[firsts], kinds).max(axis=0)
        for each in (straight, bent)
    )
    # Bartlett's factor keeps the test's size on few cosines.
    return (with_curves - without) * (1 - 4 / np.count_nonzero(frequencies, axis=1)) > _CLEARLY_BENT


def _log_likelihoods(totals: Array, distinct: Array, kinds: Array) -> Array:
    """Whittle's, from the (memories, rows) sums of the power with each memory undone.

    `kinds` says which of the `distinct` frequencies each row has.
    """
    weakening = np.log((1 + (distinct[:, None] * _MEMORIES[:, None]) ** 2).prod(axis=2))
    counts = np.count_nonzero(distinct, axis=1)[kinds]
    return (weakening.T.take(kinds, axis=1) - counts * np.log(totals)) / 2
