"""Several families in one fit, weighted by how well each suits the maxima's L-moment ratios.

The parameters are each family's in turn, and then their weights. A draw gives all its weight to
one family, and the estimate shares it. See docs/methods.md, "Several families".
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy.special import eval_sh_legendre, logsumexp, ndtr, softmax

from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.family import Family
from xboot._kernels.maxima.persistence import scattered_scores

# Where a few storms make the ratios, their jackknife error is small just when they mislead. So it
# is taken to be this much larger. Set by simulation.
_CAUTION = 2.5
_SCORES = np.linspace(-7, 7, 1401)  # over which a quantile function is integrated
_SHAPES = 721  # along a family's curve in the diagram


class Mixture(Family):
    def __init__(self, families: Sequence[Family]) -> None:
        self.families, names = families, [each.name for each in families]
        self.name = " and ".join(names)  # type: ignore[misc]

    def levels(self, parameters: Array, periods: Array) -> Array:
        return self._mean(parameters, lambda family, own: family.levels(own(parameters), periods))

    def periods(self, parameters: Array, values: Array) -> Array:
        return 1 / self._mean(parameters, lambda f, own: 1 / f.periods(own(parameters), values))

    def carried(self, values: Array, ours: Array, theirs: Array) -> Array:
        return self._mean(ours, lambda family, own: family.carried(values, own(ours), own(theirs)))

    def _mean(
        self, parameters: Array, of: Callable[[Family, Callable[..., Array]], Array]
    ) -> Array:
        """Of what each family makes of its `own` rows."""
        parts = []
        for number, family in enumerate(self.families):
            weight = parameters[..., 3 * len(self.families) + number, :]
            weight = weight[:, None] if parameters.ndim == 3 else weight
            found = of(family, lambda each, first=3 * number: each[..., first : first + 3, :])
            parts.append(np.where(weight == 0, 0, weight * found))
        return np.asarray(sum(parts))


def one_family_each(weights: Array, count: int) -> Array:
    """(cells, families, count) ones and zeros, whose means are the (cells, families) weights."""
    places, ends = ndtr(scattered_scores(count, 31)), np.cumsum(weights, axis=1)[..., None]
    ends[:, -1] += 1  # against rounding
    return np.diff(1.0 * (places < ends), axis=1, prepend=0)


def family_weights(families: Sequence[Family], ratios: Array, able: Array) -> Array:
    """From the `shape_ratios` with their errors behind, for the (cells, families) that are `able`.

    A weight is the family's marginal likelihood, with a prior that is flat in its L-skewness.
    """
    covariance = (ratios[:, :, None, 1:] * ratios[:, None, :, 1:]).sum(axis=3)
    (a, b), (_, c) = np.moveaxis(covariance + 1e-8 * np.eye(2), 0, -1)[..., None]
    evidence = []
    for family in families:
        curve, shares = _curve(family)
        x, y = (ratios[..., :1] - curve).swapaxes(0, 1)
        distance = (c * x**2 - 2 * b * x * y + a * y**2) / (a * c - b**2)
        evidence.append(logsumexp(-distance / (2 * _CAUTION**2), 1, shares))
    return np.asarray(softmax(np.where(able, np.nan_to_num(np.transpose(evidence)), -np.inf), 1))


@cache
def _curve(family: Family) -> tuple[Array, Array]:
    """Its (2, shapes) line in the L-moment ratio diagram, and each point's share of that."""
    shapes, chances = np.unique(np.linspace(*family.shapes, _SHAPES)), ndtr(_SCORES)
    standard = np.stack([0 * shapes, 1 + 0 * shapes, shapes])[None]
    quantiles = family.levels(standard, 1 / ndtr(-_SCORES)[None])[0]
    weights = eval_sh_legendre(np.arange(1, 4)[:, None], chances) * np.exp(-(_SCORES**2) / 2)
    moments = (weights[..., None] * quantiles).sum(axis=1)
    curve = moments[1:] / moments[0]
    steps = np.abs(np.gradient(curve[0])) if len(shapes) > 1 else np.ones(1)
    return curve, steps
