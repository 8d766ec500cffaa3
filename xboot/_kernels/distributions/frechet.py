"""Fréchet's distribution, which is Gumbel's for the logarithms."""

from typing import ClassVar

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.family import Fitted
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
    takes_covariates = False
    shareable: ClassVar = {"shape": 1}  # the logarithms' scale is 1 / alpha

    def fit(self, maxima: Maxima, estimator: str) -> Fitted:
        """Values are raised to the cell's least positive maximum, a floor that needs no units."""
        sample = maxima.ordered
        positive = sample.values > 0
        floor = np.minimum.reduceat(np.where(positive, sample.values, np.inf), sample.bounds[:-1])
        floor[sample.sums(sample.shares * ~positive) > _MAX_TRUNCATED_SHARE] = np.inf  # it fails
        measured = maxima.mapped(lambda values, cells: np.maximum(values, floor[cells]))
        logarithms = measured.mapped(lambda values, cells: np.log(values))
        return super().fit(logarithms, estimator)._replace(measured=measured)

    def levels(self, parameters: Array, periods: Array) -> Array:
        return np.exp(super().levels(parameters, periods))

    def periods(self, parameters: Array, values: Array) -> Array:
        return super().periods(parameters, np.log(np.maximum(values, 0)))

    def probabilities(self, parameters: Array, values: Array) -> Array:
        return super().probabilities(parameters, np.log(np.maximum(values, 0)))

    def reported(self, parameters: Array, sign: int) -> Array:
        return np.stack([np.exp(parameters[:, 0]), 1 / parameters[:, 1]], axis=1)

    def widen(self, lower: Array, steps: int) -> None:
        lower[:, 1] /= 1 + _SHORT_BLOCK_BIAS / steps * (steps > 1)
