"""Combine the results of models and observations. See docs/methods.md, "Many models".

Arrays have the results last, on a scale on which their errors are nearly normal.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import chdtri, ndtr

from xboot._kernels.base.jit import Array

_INFINITE_REACH = 3  # an infinite bound lies so many times as far out as the other one
_HALVINGS = 60
FEWEST_MODELS = 3
_NODES = 16  # over the true spread between models


class Results(NamedTuple):
    """Estimates with how far their bounds reach, squared. NaN marks those that are left out."""

    estimate: Array
    below: Array
    above: Array

    @classmethod
    def of(cls, estimate: Array, lower: Array, upper: Array, score: float) -> "Results":
        """From bounds that lie `score` standard errors out."""
        estimate, lower, upper = _finite(estimate, lower, upper)
        return cls(estimate, ((estimate - lower) / score) ** 2, ((upper - estimate) / score) ** 2)

    def take(self, which: Array | slice) -> "Results":
        return Results(*(each[..., which] for each in self))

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
        given = Results.of(estimate, lower, upper, score)
        first = _of_observations(given.take(slice(observed)))
        both = _joined(first, _of_models(given.take(slice(observed, None)), of_mean))
        total = both.average(_weights(both, 0))
        is_whole = ~np.isnan(both.estimate).any(axis=-1, keepdims=True) | (not observed)
        centre, below, above = (
            np.concatenate([parts, np.where(is_whole, whole, np.nan)], axis=-1)
            for parts, whole in zip(both, total, strict=True)
        )
    used = ~np.isnan(given.estimate)
    counts = [each.sum(axis=-1) for each in (used[..., :observed], used[..., observed:], used)]
    return (
        centre,
        centre - score * np.sqrt(below),
        centre + score * np.sqrt(above),
        np.stack(counts, -1),
    )


def combine_models(
    estimate: Array, lower: Array, upper: Array, groups: Array, score: float, of_mean: bool
) -> tuple[Array, ...]:
    """Of (cells, results): the mean, its bounds, the sd between, the agreement and the count.

    The `groups` number the results that count as one.
    """
    with np.errstate(all="ignore"):
        # A value that was fixed has no error, and counts all the same.
        least = np.where((lower == upper) & np.isfinite(upper), 1e-12 * abs(upper) + 1e-100, 0)
        given = Results.of(estimate, lower - least, upper + least, score)
        if len(names := np.unique(groups)) < len(groups):
            runs = (_without_repeats(given.take(groups == name)) for name in names)
            given = _joined(*(_of_models(each, of_mean=True) for each in runs))
        count = (~np.isnan(given.estimate)).sum(axis=1, keepdims=True)
        between = _spread_between(given)
        mean = _average(given.estimate, _weights(given, between))
        below, above = _reach(given, between, count, score, of_mean)
        agreement = (np.sign(given.estimate) == np.sign(mean)).sum(axis=1, keepdims=True) / count
    found = mean, mean - below, mean + above, np.sqrt(between), agreement
    return *(np.where(count >= FEWEST_MODELS, each, np.nan)[:, 0] for each in found), count[:, 0]


def _reach(
    given: Results, between: Array, count: Array, score: float, of_mean: bool
) -> list[Array]:
    """Of each bound, averaged over the spreads that could have given the models' disagreement.

    The one estimated spread would cover too little where the models' own errors hide it.
    """
    nodes, chances = hermegauss(_NODES)
    freedom = np.maximum(np.arange(count.max(initial=0) + 1)[:, None] - 2 + of_mean, 2)
    factors = (freedom / chdtri(freedom, ndtr(nodes)))[count[:, 0]]
    weights = _weights(given, between)
    usual = count / weights.sum(axis=1, keepdims=True)  # a model's variance about the mean
    shown = _disagreement(given, between) / (count - 1)
    spreads = np.maximum(usual * shown * factors - (usual - between), 0)

    def reach(errors: Array) -> Array:
        of_the_mean = _average(errors, weights) + spreads
        sd = np.sqrt(of_the_mean / count + spreads * (not of_mean))

        def is_short(logarithm: Array) -> Array:
            held = np.average(ndtr(np.exp(logarithm) / sd), axis=1, weights=chances)
            return np.asarray(held[:, None] < ndtr(score))

        ends = (np.log(score * f(sd, axis=1, keepdims=True)) for f in (np.min, np.max))
        return np.asarray(np.exp(_last_where(is_short, *ends)))

    return [reach(given.below), reach(given.above)]


def _joined(*parts: Results) -> Results:
    return Results(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))


def _without_repeats(given: Results) -> Results:
    """Scenarios that repeat one history give the very same result, which is no new evidence."""
    order = np.argsort(given.estimate, axis=1)
    ordered = [np.take_along_axis(each, order, axis=1) for each in given]
    is_repeat = np.diff(ordered[0], prepend=np.nan) == 0
    return Results(*(np.where(is_repeat, np.nan, each) for each in ordered))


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
    least, most = (f.reduce(given.estimate, axis=-1, keepdims=True) for f in (np.fmin, np.fmax))
    return _last_where(
        lambda variance: _disagreement(given, variance) > np.maximum(freedom, 1e-9),
        np.zeros(freedom.shape),
        2 * (most - least) ** 2,
    )


def _disagreement(given: Results, variance: Array) -> Array:
    """Cochran's Q, with each error on the side that faces the mean."""
    gaps = given.estimate - _average(given.estimate, _weights(given, variance))
    facing = np.where(gaps > 0, given.below, given.above) + variance
    return np.asarray(np.nansum(gaps**2 / facing, axis=-1, keepdims=True))


def _last_where(holds: Callable[[Array], Array], low: Array, high: Array) -> Array:
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_low = holds(middle)
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return low


def _weights(given: Results, variance: Array | float) -> Array:
    mean_error = (np.sqrt(given.below) + np.sqrt(given.above)) / 2
    return np.nan_to_num(1 / (mean_error**2 + variance))


def _average(values: Array, weights: Array) -> Array:
    total = np.nansum(values * weights, axis=-1, keepdims=True)
    return np.asarray(total / weights.sum(axis=-1, keepdims=True))
