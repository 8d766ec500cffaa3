"""The GEV distribution. Parameters are (cells, 3, draws): location, scale and shape."""

import numpy as np

from xboot._kernels.jit import Array


def return_levels(parameters: Array, periods: Array) -> Array:
    """(cells, periods, draws) levels exceeded once in each number of blocks."""
    return levels(periods[:, None], *(parameters[:, None, i] for i in range(3)))


def return_periods(parameters: Array, values: Array) -> Array:
    """(cells, n, draws) periods of (cells, n) values; infinite beyond the upper endpoint."""
    with np.errstate(divide="ignore"):
        return 1 / chances(values[..., None], *(parameters[:, None, i] for i in range(3)))


def levels(periods: Array, location: Array, scale: Array, shape: Array) -> Array:
    shape = _off_zero(shape)
    with np.errstate(over="ignore"):
        return location + scale / shape * np.expm1(shape * -np.log(-np.log1p(-1 / periods)))


def chances(values: Array, location: Array, scale: Array, shape: Array) -> Array:
    """Of a greater maximum."""
    return -np.expm1(-_rate(values, location, scale, shape))


def probabilities(values: Array, location: Array, scale: Array, shape: Array) -> Array:
    """The distribution function."""
    return np.exp(-_rate(values, location, scale, shape))


def _rate(values: Array, location: Array, scale: Array, shape: Array) -> Array:
    """-log(distribution function), which is 0 above the support and infinite below it."""
    shape = _off_zero(shape)
    with np.errstate(divide="ignore", over="ignore"):
        return np.exp(-np.log1p(np.maximum(shape * (values - location) / scale, -1)) / shape)


def _off_zero(shape: Array) -> Array:
    """expm1 and log1p are exact for tiny shapes, so only zero itself needs moving."""
    return np.where(shape == 0, 1e-100, shape)
