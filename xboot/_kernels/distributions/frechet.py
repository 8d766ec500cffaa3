"""Fréchet's distribution, which is Gumbel's for the logarithms."""

from typing import ClassVar

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.family import FamilyFit
from xboot._kernels.distributions.gumbel import Gumbel
from xboot._kernels.maxima.estimates import Maxima

# Truncation mends a few dry blocks. With more, the data are not Fréchet.
_MAX_TRUNCATED_SHARE = 0.25
# alpha is a limit, which maxima of only r Pareto values overstate by about this over r. Set by
# simulation.
_SHORT_BLOCK_BIAS = 1.0


class Frechet(Gumbel):
    name = "frechet"
    parameters = ("scale", "alpha")
    shareable: ClassVar = {"shape": 1}  # the logarithms' scale is 1 / alpha

    def fit(self, maxima: Maxima, estimator: str) -> FamilyFit:
        gumbel, logarithms, measured = self.on_fitted_scale(maxima)
        return gumbel.fit(logarithms, estimator)._replace(measured=measured)

    def on_fitted_scale(self, maxima: Maxima) -> tuple[Gumbel, Maxima, Maxima]:
        """Values are raised to the cell's least positive maximum, a floor that needs no units."""
        sample = maxima.ordered
        positive = sample.values > 0
        floor = np.minimum.reduceat(np.where(positive, sample.values, np.inf), sample.bounds[:-1])
        floor[sample.sums(sample.shares * ~positive) > _MAX_TRUNCATED_SHARE] = np.inf  # it fails
        measured = maxima.mapped(lambda values, cells: np.maximum(values, floor[cells]))
        return Gumbel(), measured.mapped(lambda values, cells: np.log(values)), measured

    def levels(self, parameters: Array, periods: Array) -> Array:
        return np.exp(super().levels(parameters, periods))

    def periods(self, parameters: Array, values: Array) -> Array:
        return super().periods(parameters, np.log(np.maximum(values, 0)))

    def cdf(self, parameters: Array, values: Array) -> Array:
        return super().cdf(parameters, np.log(np.maximum(values, 0)))

    def carried(self, values: Array, ours: Array, theirs: Array) -> Array:
        return np.exp(super().carried(np.log(np.maximum(values, 0)), ours, theirs))

    def reported(self, parameters: Array, sign: int) -> Array:
        return np.stack([np.exp(parameters[:, 0]), 1 / parameters[:, 1]], axis=1)

    def widen(self, lower: Array, steps: int) -> None:
        lower[..., 1] /= 1 + _SHORT_BLOCK_BIAS / steps * (steps > 1)
