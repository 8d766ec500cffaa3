"""Hosking's generalised logistic distribution, with minus his k as the shape.

The location is the median, and the shape is the L-skewness. SciPy's ``genlogistic`` is another.
"""

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.family import off_zero
from xboot._kernels.distributions.likelihood_family import LikelihoodFamily


class GeneralisedLogistic(LikelihoodFamily):
    name = "genlogistic"
    parameters = ("location", "scale", "shape")
    estimators = ("pwm", "mle")
    shapes = (-0.95, 0.95)  # the mean is infinite from 1

    def from_l_moments(self, mean: Array, spread: Array, skewness: Array) -> Array:
        shape = np.where((np.abs(skewness) < 1) & (spread > 0), skewness, np.nan)
        scale = spread * np.sinc(shape)
        return np.stack([mean - (spread - scale) / off_zero(shape), scale, shape], axis=1)

    def reduced_levels(self, periods: Array) -> Array:
        return np.log(periods - 1)

    def reduced_periods(self, reduced: Array) -> Array:
        return 1 + np.exp(reduced)

    def log_density(self, reduced: Array) -> Array:
        return -reduced - 2 * np.logaddexp(0, -reduced)

    def reported(self, parameters: Array, sign: int) -> Array:
        return parameters * np.array([sign, 1, sign])[:, None]  # its mirror image is of its kind
