"""Combine observed and modelled results. See docs/methods.md, "Synthesis".

Arrays have the results last, on a scale on which their errors are nearly normal.
"""

from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array

_INFINITE_REACH = 3  # an infinite bound lies so many times as far out as the other one
_HALVINGS = 60


class Results(NamedTuple):
    """Estimates with how far their bounds reach, squared. NaN marks those that are left out."""

    estimate: Array
    below: Array
    above: Array

    def average(self, weights: Array) -> "Results":
        return Results(*(_average(each, weights) for each in self))

    def wider(self, variance: Array) -> "Results":
        return Results(self.estimate, self.below + variance, self.above + variance)


def synthesise(
    estimate: Array, lower: Array, upper: Array, observed: int, score: float, of_mean: bool
) -> tuple[Array, Array, Array, Array]:
    """The estimates, the two bounds and the results used: of observations, models and both.

    The first results are the `observed` ones, and bounds lie `score` standard errors out.
    """
    with np.errstate(all="ignore"):
        estimate, lower, upper = _finite(estimate, lower, upper)
        given = Results(
            estimate, ((estimate - lower) / score) ** 2, ((upper - estimate) / score) ** 2
        )
        first = _of_observations(Results(*(each[..., :observed] for each in given)))
        second = _of_models(Results(*(each[..., observed:] for each in given)), of_mean)
        both = Results(*(np.concatenate(each, axis=-1) for each in zip(first, second, strict=True)))
        total = both.average(_weights(both, 0))
        is_whole = ~np.isnan(both.estimate).any(axis=-1, keepdims=True)
        centre, below, above = (
            np.concatenate([parts, np.where(is_whole, whole, np.nan)], axis=-1)
            for parts, whole in zip(both, total, strict=True)
        )
    used = ~np.isnan(estimate)
    counts = [each.sum(axis=-1) for each in (used[..., :observed], used[..., observed:], used)]
    return (
        centre,
        centre - score * np.sqrt(below),
        centre + score * np.sqrt(above),
        np.stack(counts, -1),
    )


def _finite(estimate: Array, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """With stand-ins for infinities on either side, and NaN for a result that says nothing."""
    below, above = _INFINITE_REACH * (estimate - lower), _INFINITE_REACH * (upper - estimate)
    given = lower, upper
    lower, upper = (
        np.where(np.isinf(lower) & np.isfinite(estimate), estimate - above, lower),
        np.where(np.isinf(upper) & np.isfinite(estimate), estimate + below, upper),
    )
    estimate, upper = _brought_in(estimate, lower, upper, given[1])
    estimate, lower = (-each for each in _brought_in(-estimate, -upper, -lower, -given[0]))
    is_known = np.isfinite(estimate + lower + upper) & (lower < upper)
    return np.where(is_known, estimate, np.nan), lower, upper


def _brought_in(estimate: Array, lower: Array, upper: Array, given: Array) -> tuple[Array, Array]:
    """An estimate of +infinity goes to the others' highest bound, if that is above its own.

    A stand-in for a bound counts only if none was `given` as finite.
    """
    highest, inferred, widest = (
        np.fmax.reduce(np.where(np.isfinite(each), each, np.nan), axis=-1, keepdims=True)
        for each in (given, upper, estimate - lower)
    )
    highest = np.where(np.isnan(highest), inferred, highest)
    stand_in = np.where(highest > lower, highest, lower + widest)
    reach, is_infinite = _INFINITE_REACH * (stand_in - lower), estimate == np.inf
    return np.where(is_infinite, stand_in, estimate), np.where(is_infinite, stand_in + reach, upper)


def _of_observations(given: Results) -> Results:
    """They saw the same weather, so their errors do not shrink, and their disagreement adds."""
    equal = 1.0 * ~np.isnan(given.estimate)
    centre, below, above = Results(given.estimate, *np.sqrt(given[1:])).average(equal)
    squares = np.nansum((given.estimate - centre) ** 2, axis=-1, keepdims=True)
    between = squares / np.maximum(equal.sum(axis=-1, keepdims=True) - 1, 1)
    return Results(centre, below**2, above**2).wider(between)


def _of_models(given: Results, of_mean: bool) -> Results:
    spread = _spread_between(given)
    weights = _weights(given, spread)
    if not of_mean:
        return given.wider(spread).average(weights)
    shares = weights / weights.sum(axis=-1, keepdims=True)
    estimate, below, above = given.wider(spread)
    return Results(estimate, shares * below, shares * above).average(weights)


def _spread_between(given: Results) -> Array:
    """The least added variance with which the models agree as well as chance would have them."""
    freedom = (~np.isnan(given.estimate)).sum(axis=-1, keepdims=True) - 1

    def disagree(variance: Array) -> Array:
        gaps = given.estimate - _average(given.estimate, _weights(given, variance))
        facing = np.where(gaps > 0, given.below, given.above) + variance
        return np.asarray(
            np.nansum(gaps**2 / facing, axis=-1, keepdims=True) > np.maximum(freedom, 1e-9)
        )

    least, most = (f.reduce(given.estimate, axis=-1, keepdims=True) for f in (np.fmin, np.fmax))
    low, high = np.zeros(freedom.shape), 2 * (most - least) ** 2
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_low = disagree(middle)
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return low


def _weights(given: Results, variance: Array | float) -> Array:
    mean_error = (np.sqrt(given.below) + np.sqrt(given.above)) / 2
    return np.nan_to_num(1 / (mean_error**2 + variance))


def _average(values: Array, weights: Array) -> Array:
    total = np.nansum(values * weights, axis=-1, keepdims=True)
    return np.asarray(total / weights.sum(axis=-1, keepdims=True))
