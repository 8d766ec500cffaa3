"""The variance of a long mean, from a record's slowest cosines.

Their mean square has as many degrees of freedom as there are cosines, whatever the faster weather
does. A long memory makes even these weaker than the mean itself, which a fitted AR(1) makes up for.
"""

from typing import NamedTuple

import numpy as np

from xboot._kernels.base.algebra import dot
from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.memory.cosines import Swings

# A slow cosine takes about twelve years or more, but there are never few or many.
_YEARS_PER_COSINE = 6
_FEWEST_SLOW, MOST_SLOW = 6, 12
# The memories on trial: e-folding times as shares of the record.
_MEMORIES = np.array([0, 0.01, 0.02, 0.03, 0.045, 0.065, 0.1, 0.15, 0.25, 0.5, 1])
_LONGEST_MEMORY = 0.1  # that an interval allows for
_ENDLESS_MEMORY = 0.5
# In log-likelihood. Both were set by simulation, to flag few records that the intervals serve.
_CLEARLY_ENDLESS = 2.3
_CLEARLY_BENT = 5.5


class Memory(NamedTuple):
    """What each row's cosines show."""

    weights: Array  # (rows, cosines): the long-run variance is the sum of weight x term²
    freedom: Array
    fitted: Array  # the e-folding time, as a share of the record
    spectrum: Array  # (rows, cosines): the power that this memory leads one to expect
    too_long: Array

    def variance(self, power: Array) -> Array:
        """The number of values times the variance of their mean."""
        return (self.weights * power).sum(axis=1)


def fit_memory(swings: Swings, power: Array, years: float) -> Memory:
    """`power` is the (rows, cosines) square of the terms, or its mean over related series."""
    frequencies = swings.frequencies
    likelihoods = _log_likelihoods(power, frequencies)
    best = likelihoods.max(axis=1, keepdims=True)
    chances = np.exp(likelihoods - best)
    fitted = (chances * np.minimum(_MEMORIES, _LONGEST_MEMORY)).sum(axis=1) / chances.sum(axis=1)
    served, endless = (
        likelihoods[:, chosen].max(axis=1)
        for chosen in (_MEMORIES <= _LONGEST_MEMORY, _MEMORIES >= _ENDLESS_MEMORY)
    )
    # The last cosine counts in part, so that one year more or less moves no interval much.
    wanted = np.clip(years * swings.occupied / _YEARS_PER_COSINE, _FEWEST_SLOW, MOST_SLOW)
    shares = np.clip(wanted[:, None] - np.arange(power.shape[1]), 0, 1) * (frequencies > 0)
    freedom = shares.sum(axis=1)
    weakening, present = 1 + (frequencies * fitted[:, None]) ** 2, frequencies > 0
    level = (power * weakening).sum(axis=1) / present.sum(axis=1)
    weights, spectrum = shares * weakening / freedom[:, None], present * level[:, None] / weakening
    return Memory(weights, freedom, fitted, spectrum, endless - served > _CLEARLY_ENDLESS)


def is_bent(swings: Swings) -> Array:
    """Whether two curves, the second and third series, explain the first as no memory can."""
    count = np.count_nonzero(swings.frequencies, axis=1)
    # Bartlett's factor keeps the test's size on few cosines.
    return _gains_from_curves(swings.terms, swings.frequencies) * (1 - 4 / count) > _CLEARLY_BENT


@kernel
def _gains_from_curves(terms: Array, frequencies: Array) -> Array:
    """In log-likelihood, with the memory that suits each of the two fits."""
    gains, whitened = np.empty(len(terms)), np.empty(terms.shape[1:])
    data, first, second = whitened[0], whitened[1], whitened[2]
    for row in range(len(terms)):
        count, straight, bent = (frequencies[row] > 0).sum(), -np.inf, -np.inf
        for memory in _MEMORIES:
            product = 1.0
            for cosine in range(len(data)):
                weakening = 1 + (frequencies[row, cosine] * memory) ** 2
                product *= weakening
                for series in range(3):
                    whitened[series, cosine] = terms[row, series, cosine] * np.sqrt(weakening)
            straight = np.maximum(straight, np.log(product) - count * np.log(dot(data, data)))
            _project_out(data, first)
            _project_out(second, first)
            _project_out(data, second)
            bent = np.maximum(bent, np.log(product) - count * np.log(dot(data, data)))
        gains[row] = (bent - straight) / 2
    return gains


@kernel
def _project_out(series: Array, curve: Array) -> None:
    slope = dot(series, curve) / dot(curve, curve)
    for i in range(len(series)):
        series[i] -= slope * curve[i]


@kernel
def _log_likelihoods(power: Array, frequencies: Array) -> Array:
    """Whittle's, of each of the memories, with the variance that suits each."""
    likelihoods = np.zeros((len(power), len(_MEMORIES)))
    for row in range(len(power)):
        count = (frequencies[row] > 0).sum()
        for trial, memory in enumerate(_MEMORIES):
            total, product = 0.0, 1.0
            for cosine in range(count):
                weakening = 1 + (frequencies[row, cosine] * memory) ** 2
                total, product = total + power[row, cosine] * weakening, product * weakening
            if total > 0:
                likelihoods[row, trial] = (np.log(product) - count * np.log(total)) / 2
    return likelihoods
