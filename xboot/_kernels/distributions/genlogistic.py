"""Hosking's generalised logistic distribution, with minus his k as the shape.

The location is the median, and the shape is the L-skewness. SciPy's ``genlogistic`` is another.
"""

from typing import ClassVar

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.family import Family, at_points, off_zero


class GeneralisedLogistic(Family):
    name = "genlogistic"
    parameters = ("location", "scale", "shape")
    estimators = ("pwm",)
    shapes = (-0.95, 0.95)  # the mean is infinite from 1
    shareable: ClassVar = {"shape": -1, "dispersion": 1}

    def matching(self, mean: Array, spread: Array, skewness: Array) -> Array:
        shape = np.where((np.abs(skewness) < 1) & (spread > 0), skewness, np.nan)
        scale = spread * np.sinc(shape)
        return np.stack([mean - (spread - scale) / off_zero(shape), scale, shape], axis=1)

    def levels(self, parameters: Array, periods: Array) -> Array:
        location, scale, shape, periods = at_points(parameters, periods)
        shape = off_zero(shape)
        return location + scale / shape * np.expm1(shape * np.log(periods - 1))

    def periods(self, parameters: Array, values: Array) -> Array:
        location, scale, shape, values = at_points(parameters, values)
        shape = off_zero(shape)
        return 1 + np.exp(np.log1p(np.maximum(shape * (values - location) / scale, -1)) / shape)

    def reported(self, parameters: Array, sign: int) -> Array:
        return parameters * np.array([sign, 1, sign])[:, None]  # its mirror image is of its kind
