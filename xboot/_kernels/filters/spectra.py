"""A periodogram against red noise. See docs/methods.md, "Spectra".

Through gaps and the record's ends, a trend or a strong wave leaks into every frequency. So those
are fitted and taken out, and each wave's power is given back to its nearest frequency alone.
"""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import fft, sparse, special

from xboot._kernels.base.algebra import dot
from xboot._kernels.base.jit import Array
from xboot._kernels.cycles.wave_fits import wave_basis
from xboot._kernels.filters.kz import kz_weights, segment_starts, spectral_density
from xboot._kernels.inference.status import Status, Variables

_MOST_WAVES = 24
_FALSE_WAVES = 0.001  # the chance that red noise has such a one at any of its frequencies
_LEAST_LEFT = 1e-9  # of a function's sum of squares, once those before it have been fitted
_MOST_MEMORY = 0.999


class _Tapers:
    """How tapered segments see a series that has values at these steps."""

    def __init__(self, present: Array, weights: Array, starts: Array) -> None:
        self.present = present
        self._tapers = present[starts[:, None] + np.arange(len(weights))] * weights
        self._starts = starts

    @cached_property
    def overlaps(self) -> Array:
        """The share of each lag's covariance that reaches the density."""
        span = self._tapers.shape[1]
        length = fft.next_fast_len(2 * span, real=True)
        sums = fft.irfft((np.abs(fft.rfft(self._tapers, length)) ** 2).sum(axis=0), length)
        return sums[:span] / sums[0]

    def expected(self, variance: float, memory: float, period: int) -> Array:
        """The power of an AR(1), at the multiples of 1 / period."""
        lags = min(math.ceil(-36 / math.log(max(abs(memory), 0.01))), len(self.overlaps))
        terms = self.overlaps[:lags] * memory ** np.arange(lags)
        return variance * (
            2 * fft.rfft(np.bincount(np.arange(lags) % period, terms, period)).real - 1
        )

    @cached_property
    def freedoms(self) -> tuple[float, float]:
        """Those of the chi-squared laws that have the density's variance, and its skewness."""
        tapers, starts, span = self._tapers, self._starts, self._tapers.shape[1]
        shared = sparse.lil_array((len(starts), len(starts)))
        for first, start in enumerate(starts):
            for second in range(first, np.searchsorted(starts, start + span)):
                apart = starts[second] - start
                overlap = dot(tapers[first, apart:], tapers[second, : span - apart])
                shared[first, second] = shared[second, first] = overlap
        shared = shared.tocsr()
        squared = shared @ shared
        cubes = (squared * shared).sum()
        return 2 * shared.trace() ** 2 / squared.trace(), 2 * squared.trace() ** 3 / cubes**2


class _Rest:
    """What least squares has left of a series, with 0 in the gaps."""

    def __init__(self, values: Array, present: Array, fitted: tuple[Array, ...] = ()) -> None:
        self.values, self.present, self._fitted = values, present, fitted
        self.squares = dot(values, values)

    def without(self, functions: Iterable[Array]) -> "_Rest":
        values, fitted = self.values, self._fitted
        for function in functions:
            own = function * self.present
            for earlier in fitted:
                own -= dot(own, earlier) * earlier
            if (left := dot(own, own)) > _LEAST_LEFT * len(own):
                own /= math.sqrt(left)
                values, fitted = values - dot(values, own) * own, (*fitted, own)
        return _Rest(values, self.present, fitted)

    @cached_property
    def red_noise(self) -> tuple[float, float]:
        """An AR(1)'s variance and correlation, without the bias from the mean and the line."""
        count = self.present.sum()
        earlier, later = self.values[:-1] * self.present[1:], self.values[1:] * self.present[:-1]
        seen = np.divide(2 * dot(earlier, later), dot(earlier, earlier) + dot(later, later))
        seen, memory = np.clip([seen, seen + (2 + 4 * seen) / count], -_MOST_MEMORY, _MOST_MEMORY)
        fresh = self.squares * (1 - seen**2) / max(count - len(self._fitted), 1)
        return fresh / (1 - memory**2), memory


def _find_waves(rest: _Rest, whole: _Tapers, waves: dict[float, float]) -> _Rest:
    """Take out those that clearly stand above the rest's red noise, and note their power."""
    size = len(rest.values)
    steps, length = np.arange(size), fft.next_fast_len(2 * size, real=True)
    clear, count = math.log(size / 2 / _FALSE_WAVES), whole.present.sum()
    for _ in range(_MOST_WAVES):
        if np.isnan(rest.red_noise[1]):
            break
        power = np.abs(fft.rfft(rest.values, length)) ** 2 / count
        ratios = power / whole.expected(*rest.red_noise, length)
        # A wave's images may stand out further than it does, but they are weaker.
        top = int(np.where(ratios >= min(clear, ratios.max()), power, 0).argmax())
        frequency = (top + _vertex(power, top)) / length
        wave = wave_basis(np.array([frequency]), np.zeros((1, 1)), steps)
        left = rest.without(wave)
        taken = rest.squares - left.squares
        if not taken / 2 > clear * whole.expected(*left.red_noise, length)[top]:
            break
        # These take up a small error in the frequency, and a change in the amplitude.
        rest = left.without(wave * (steps / size))
        waves[frequency] = waves.get(frequency, 0) + taken
    return rest


def _vertex(power: Array, top: int) -> float:
    if not 0 < top < len(power) - 1:
        return 0
    before, at, after = np.log(power[top - 1 : top + 2] + 1e-300)
    return (after - before) / (2 * (2 * at - before - after)) if at > max(before, after) else 0


def against_red_noise(
    window: int, iterations: int, frequencies: Array, lead: Array, level: float, rows: Array
) -> Variables:
    """Of (cells, steps) rows, in which waves of these `frequencies` were declared."""
    size, weights = rows.shape[1], kz_weights(window, iterations)
    line = np.ones(size), np.linspace(-1, 1, size)
    declared = wave_basis(frequencies, lead[None], np.arange(size)).reshape(-1, 2, size)
    gain = weights.sum() ** 2 / (weights * weights).sum() / size
    sides = np.where(2 * np.arange(1, window // 2 + 1) < window, 2, 1)  # as in the density
    estimate = spectral_density(window, iterations, rows)
    background, tested, freedom, of_tail = (np.full(estimate.shape, np.nan) for _ in range(4))
    whole = segments = None
    for cell, row in enumerate(rows):
        present = (~np.isnan(row)).astype(np.float64)
        if whole is None or segments is None or not np.array_equal(present, whole.present):
            whole = segments = _Tapers(present, np.ones(size), np.zeros(1, int))
            if window < size:
                segments = _Tapers(present, weights, segment_starts(size, window, len(weights)))
        rest, waves = _Rest(np.nan_to_num(row - np.nanmean(row)), present).without(line), {}
        for frequency, wave in zip(frequencies, declared, strict=True):
            left = rest.without(wave)
            rest, waves[frequency] = left, rest.squares - left.squares
        rest = _find_waves(rest, whole, waves)
        if np.isnan(rest.red_noise[1]):
            continue
        background[cell] = sides * segments.expected(*rest.red_noise, window)[1:]
        tested[cell] = spectral_density(window, iterations, (rest.values + 0 * row)[None])[0]
        for frequency, power in waves.items():
            tested[cell, min(max(round(frequency * window), 1), len(sides)) - 1] += gain * power
        freedom[cell], of_tail[cell] = np.outer(segments.freedoms, sides / 2)
    score = of_tail + (tested / background - 1) * np.sqrt(freedom * of_tail)
    return _with_bounds(estimate, freedom, level) | {
        "background": background,
        "pvalue": special.chdtrc(of_tail, np.maximum(score, 0)),
        "flags": {Status.FIT_FAILED: np.isnan(background).all(axis=1)},
    }


def _with_bounds(estimate: Array, freedom: Array, level: float) -> Variables:
    distinct, which = np.unique(freedom, return_inverse=True)  # the quantile is slow
    lower, upper = (
        estimate * (distinct / special.chdtri(distinct, tail))[which.reshape(freedom.shape)]
        for tail in ((1 - level) / 2, (1 + level) / 2)
    )
    spread = estimate * np.sqrt(2 / freedom)
    return {"estimate": estimate, "lower": lower, "upper": upper, "std_error": spread}
