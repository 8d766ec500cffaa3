"""How much noise passes a filter, judged by the swings that it just stops.

Those that it passes cannot be told from the signal. So red noise is fitted to the frequencies
beside them, and carried over. See docs/methods.md, "Filters with intervals".
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from xboot._kernels.base.algebra import product
from xboot._kernels.base.jit import Array
from xboot._kernels.filters.kz import energy_gain, kz

# Noise is measured from the cutoff to so many times as far from the filter's frequency.
BREADTH = 6
_TINY = 1e-200  # gives a record without noise a band of no width
_GROUPS = 24  # of cosines, each of which the fit takes as one
# The memories on trial: the cutoff over the frequency at which the noise's power has halved.
_RED = np.array([0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1, 1.3, 1.7, 2.2, 3, 4])
# A negative one has the inverse spectrum. Without those, chance could only widen a band.
_MEMORIES = np.concatenate([-_RED[::-1], [0], _RED])
# Memory is too long if the longest fits best, and by so much in log-likelihood over the short ones.
_SHORT_MEMORY, _CLEARLY_LONGER = 1, 2.3
# The odds of a memory have fallen by a factor e at this one plus so many steps. Set by simulation.
_USUAL_MEMORY, _USUAL_STEPS = 0.6, 1.5


def cutoff(window: int, iterations: int) -> float:
    """The distance from the filter's frequency at which about 30% of a swing gets through."""
    return 0.87 / (window * math.sqrt(iterations))


class Noise(NamedTuple):
    """For each cell."""

    level: Array  # the variance that white noise would need, to pass the filter as strongly
    freedom: Array
    too_long: Array
    chances: Array  # (cells, memories)
    ratios: Array  # of the level with each memory to `level`
    cosines: Array  # from which each of those is known


class NoiseBand:
    """The frequencies beside a filter's, in a record of so many `bins` of `width` steps."""

    def __init__(
        self, bins: int, width: int, window: int, iterations: int, frequency: float
    ) -> None:
        self._window, self._iterations = 2 * (window // (2 * width)) + 1, iterations
        self._length = fft.next_fast_len(bins, real=True)
        edge, speeds = cutoff(window, iterations), np.arange(self._length) / (2 * self._length)
        distances = np.abs(speeds / width - frequency)
        is_beside = (distances > edge) & (distances <= BREADTH * edge) & (speeds > edge * width)
        self._chosen = np.flatnonzero(is_beside)
        groups = min(_GROUPS, len(self._chosen))
        self._firsts = np.arange(groups) * len(self._chosen) // max(groups, 1)
        self._sizes = np.diff(self._firsts, append=len(self._chosen))

        memories, signs = np.abs(_MEMORIES) / (2 * np.pi * edge), np.sign(_MEMORIES)
        self._odds = np.exp(-((_MEMORIES / (_USUAL_MEMORY + 2 * np.pi * edge * _USUAL_STEPS)) ** 2))
        spectra = np.array([_red_spectrum(speeds, each, width) for each in memories])
        passed = energy_gain(distances, window, iterations) * np.where(speeds, 2, 1)
        # Inverted whole, or one pass would let in a rise far beyond the frequencies that were seen.
        self._passed = ((spectra * passed).sum(axis=1) / passed.sum()) ** signs
        slow = (np.sinc(self._window * speeds) / np.sinc(speeds)) ** iterations
        self._expected = self._grouped(spectra ** signs[:, None] * (1 - slow) ** 2) / self._sizes

    def _grouped(self, powers: Array) -> Array:
        return np.add.reduceat(powers[:, self._chosen], self._firsts, axis=1)

    def slow_part(self, means: Array) -> Array:
        """Of (cells, bins) means, by about the same filter. Taking it out first stops leaks."""
        columns = np.ascontiguousarray(means.T)
        columns.flags.writeable = False  # as the kernel was compiled for
        return kz(columns, self._window, self._iterations).T

    def fit(self, scores: Array, held: Array) -> Noise:
        """From the rest, times the root of each bin's count. So many bins `held` values."""
        occupied = held / self._length
        terms = fft.dct(scores, n=self._length, norm="ortho")
        powers = self._grouped(terms * terms) / occupied[:, None] + _TINY
        sizes = product(powers[:, None], (1 / self._expected).T)[:, 0] / len(self._chosen)
        cosines = len(self._chosen) * occupied
        usual = (np.log(self._expected) * self._sizes).sum(axis=1) / len(self._chosen)
        likelihoods = -cosines[:, None] / 2 * (np.log(sizes) + usual)
        best = likelihoods.max(axis=1, keepdims=True)
        chances = np.exp(likelihoods - best) * self._odds
        chances /= chances.sum(axis=1, keepdims=True)
        levels = np.log(sizes * self._passed)
        level = (chances * levels).sum(axis=1)
        doubt = (chances * (levels - level[:, None]) ** 2).sum(axis=1)
        short = likelihoods[:, _MEMORIES <= _SHORT_MEMORY].max(axis=1)
        too_long = (likelihoods[:, -1] == best[:, 0]) & (best[:, 0] - short > _CLEARLY_LONGER)
        freedom, ratios = 1 / (1 / cosines + doubt / 2), np.exp(levels - level[:, None])
        return Noise(np.exp(level), freedom, too_long, chances, ratios, cosines)


def _red_spectrum(speeds: Array, memory: float, width: int) -> Array:
    """That of the bins' means of an AR(1) with this e-folding time, over its value at 0."""
    if width > 50 * memory:
        return np.ones(len(speeds))
    rate, sines = width / memory, np.sin(np.pi * speeds) ** 2
    depth = math.sinh(rate) / (width * math.sinh(1 / memory))
    return 1 - depth * sines / (sines + math.sinh(rate / 2) ** 2)
