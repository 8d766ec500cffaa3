"""The normal distribution, for means of seasons and years. Its parameters end with a shape of 0."""

from typing import ClassVar

import numpy as np
from scipy.special import ndtr, ndtri

from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.family import Family, at_points
from xboot._kernels.maxima.draws import Draws
from xboot._kernels.maxima.l_moments import product_moments
from xboot._kernels.maxima.samples import Sample


class Normal(Family):
    name = "normal"
    parameters = ("location", "scale")
    estimators = ("mle", "pwm", "moments")
    takes_covariates = is_normal = True
    shareable: ClassVar = {"dispersion": 1}

    def estimate(self, ordered: Sample, draws: Draws | None, estimator: str) -> Array:
        if estimator == "pwm":
            return super().estimate(ordered, draws, estimator)
        found = product_moments(ordered, draws, corrected=estimator == "moments")
        found[:, 2] *= 0
        return found

    def matching(self, mean: Array, spread: Array, skewness: Array) -> Array:
        scale = np.where(spread > 0, np.sqrt(np.pi) * spread, np.nan)
        return np.stack([mean, scale, 0 * scale], axis=1)

    def levels(self, parameters: Array, periods: Array) -> Array:
        location, scale, _, periods = at_points(parameters, periods)
        return location - scale * ndtri(1 / periods)

    def periods(self, parameters: Array, values: Array) -> Array:
        location, scale, _, values = at_points(parameters, values)
        return 1 / ndtr((location - values) / scale)

    def reported(self, parameters: Array, sign: int) -> Array:
        return super().reported(parameters[:, :2], sign)
