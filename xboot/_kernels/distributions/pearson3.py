"""Pearson's type III: a gamma distribution, by its mean, standard deviation and skewness."""

from functools import cache, lru_cache

import numpy as np
from scipy import special

from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.family import Family, at_points, off_zero
from xboot._kernels.maxima.draws import Draws
from xboot._kernels.maxima.l_moments import product_moments
from xboot._kernels.maxima.samples import Sample

# Draws read their quantiles off a table, since each exact one takes microseconds.
_MOST_SKEW, _STEPS_A_UNIT = 16, 32
_SKEWS = np.linspace(-_MOST_SKEW, _MOST_SKEW, 2 * _MOST_SKEW * _STEPS_A_UNIT + 1)
_NEARLY_NORMAL = 0.01  # a skewness below which a series about the normal distribution serves


class PearsonThree(Family):
    name = "pearson3"
    parameters = ("location", "scale", "shape")
    estimators = ("pwm", "moments", "ema")
    shapes = (-6.0, 6.0)

    def estimate(self, ordered: Sample, draws: Draws | None, estimator: str) -> Array:
        if estimator == "pwm":
            return super().estimate(ordered, draws, estimator)
        return product_moments(ordered, draws, corrected=True)

    def mechanism(self, estimator: str) -> str:
        return "posterior" if estimator == "ema" else "fiducial"

    def from_l_moments(self, mean: Array, spread: Array, skewness: Array) -> Array:
        ratios, skews, factors = _l_moments()
        size = np.where(spread > 0, np.abs(skewness), np.nan)
        place = np.interp(size, ratios, np.arange(len(ratios)), right=np.nan)
        scale, shape = spread * _read_off(factors, place), _read_off(skews, place)
        return np.stack([mean + 0 * scale, scale, np.copysign(shape, skewness)], axis=1)

    def levels(self, parameters: Array, periods: Array) -> Array:
        location, scale, skew, periods = at_points(parameters, periods)
        if skew.shape[2] == 1:
            return location + scale * _frequency_factor(skew, periods)
        distinct, which = np.unique(periods, return_inverse=True)
        table = np.concatenate([_frequency_factors(each) for each in distinct.tolist()])
        place = (np.clip(skew, -_MOST_SKEW, _MOST_SKEW) + _MOST_SKEW) * _STEPS_A_UNIT
        return location + scale * _read_off(
            table, place, which.reshape(periods.shape) * len(_SKEWS)
        )

    def periods(self, parameters: Array, values: Array) -> Array:
        location, scale, skew, values = at_points(parameters, values)
        z, skew = np.broadcast_arrays((values - location) / scale, skew)
        # Wilson and Hilferty's cube root, which the gamma function would be slow to better here.
        sixth = off_zero(skew / 6)
        chance = special.ndtr(
            -np.expm1(np.log1p(np.maximum(3 * sixth * z, -1)) / 3) / sixth - sixth
        )
        for side, tail in ((1, special.gammaincc), (-1, special.gammainc)):
            own = side * skew > _NEARLY_NORMAL
            order = 4 / skew[own] ** 2
            chance[own] = tail(order, np.maximum(order + 2 * z[own] / skew[own], 0))
        return 1 / chance

    def reported(self, parameters: Array, sign: int) -> Array:
        return parameters * np.array([sign, 1, sign])[:, None]  # its mirror image is of its kind


def _frequency_factor(skew: Array, periods: Array | float) -> Array:
    """A level's distance from the mean, in standard deviations."""
    skew, chance = np.broadcast_arrays(skew, 1 / np.asarray(periods))
    sixth = off_zero(skew / 6)
    root = np.maximum(-sixth * (special.ndtri(chance) + sixth), -0.5)
    factor = np.expm1(3 * np.log1p(root)) / (3 * sixth)
    for side, inverse in ((1, special.gammainccinv), (-1, special.gammaincinv)):
        own = side * skew > _NEARLY_NORMAL
        order = 4 / skew[own] ** 2
        factor[own] = (inverse(order, chance[own]) - order) * skew[own] / 2
    return factor


@lru_cache(256)
def _frequency_factors(period: float) -> Array:
    return _frequency_factor(_SKEWS, period)


@cache
def _l_moments() -> tuple[Array, Array, Array]:
    """L-skewnesses from 0 up, with their skewness and their standard deviation over the L-scale."""
    skews = np.sinh(np.linspace(0, 4.5, 2000)[1:])
    order = 4 / skews**2
    ratios = 6 * special.betainc(order, 2 * order, 1 / 3) - 3
    factors = np.sqrt(np.pi * order) / special.poch(order, 0.5)
    return np.append(0, ratios), np.append(0, skews), np.append(np.sqrt(np.pi), factors)


def _read_off(table: Array, place: Array, offset: Array | int = 0) -> Array:
    """Between the entries of a table, from `offset` on. A place that is NaN gives NaN."""
    below = np.fmax(place - 1e-9, 0).astype(np.intp)
    rows = below + offset
    return table.take(rows) + (place - below) * np.diff(table).take(rows)
