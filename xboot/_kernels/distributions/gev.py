"""The GEV distribution.

Parameters are (cells, 3, draws): location, scale and shape. Where they differ between the n points
at which a cell is asked, they are (cells, n, 3, draws).
"""

from collections.abc import Callable

import numpy as np

from xboot._kernels.base.elementary import exp, expm1, log1p
from xboot._kernels.base.jit import Array, fused_kernel, inline


def return_levels(parameters: Array, periods: Array) -> Array:
    """(cells, n, draws) levels exceeded once in (cells, n) or (n,) numbers of blocks."""
    return _at_points(_levels, parameters, periods)


def return_periods(parameters: Array, values: Array) -> Array:
    """(cells, n, draws) periods of (cells, n) values; infinite beyond the upper endpoint."""
    return _at_points(_periods, parameters, values)


def probabilities(parameters: Array, values: Array) -> Array:
    """The distribution function at n values, each with its own of (3, n) parameters."""
    rates = np.array(values, np.float64)
    _to_rates(rates, np.ascontiguousarray(parameters))
    return np.exp(-rates)


def _at_points(fill: Callable[..., None], parameters: Array, points: Array) -> Array:
    parameters = parameters[:, None] if parameters.ndim == 3 else parameters
    points = np.broadcast_to(points, (len(parameters), points.shape[-1]))
    out = np.empty((*points.shape, parameters.shape[3]))
    fill(np.ascontiguousarray(parameters), np.array(points, np.float64, order="C"), out)
    return out


@inline
def gumbel_level(period: float | Array) -> float:
    return float(-np.log(-np.log1p(-1 / period)))


@inline
def level(gumbel: float, location: float, scale: float, shape: float) -> float:
    """The value that corresponds to one of Gumbel's standard distribution."""
    shape = _off_zero(shape)
    return location + scale / shape * expm1(shape * gumbel)


@inline
def _off_zero(shape: float) -> float:
    """expm1 and log1p are exact for tiny shapes, so only zero itself needs moving."""
    return 1e-100 if shape == 0 else shape


@fused_kernel
def _to_rates(values: Array, parameters: Array) -> None:
    """In place, -log(distribution function) for each of (3, draws) parameters.

    It is 0 above the support and infinite below it.
    """
    for i in range(len(values)):
        shape = _off_zero(parameters[2, i])
        u = shape * (values[i] - parameters[0, i]) / parameters[1, i]
        values[i] = -log1p(-1.0 if u < -1 else u) / shape
    for i in range(len(values)):
        values[i] = exp(values[i])


@fused_kernel
def to_periods(values: Array, parameters: Array) -> None:
    """In place, the return period of each value under its own of (3, draws) parameters."""
    _to_rates(values, parameters)
    for i in range(len(values)):
        values[i] = 1 / abs(expm1(-values[i]))


@fused_kernel
def _levels(parameters: Array, periods: Array, out: Array) -> None:
    for cell, point in np.ndindex(periods.shape):
        own = parameters[cell, point % parameters.shape[1]]
        gumbel = gumbel_level(periods[cell, point])
        for i in range(out.shape[2]):
            out[cell, point, i] = level(gumbel, own[0, i], own[1, i], own[2, i])


@fused_kernel
def _periods(parameters: Array, values: Array, out: Array) -> None:
    for cell, point in np.ndindex(values.shape):
        out[cell, point] = values[cell, point]
        to_periods(out[cell, point], parameters[cell, point % parameters.shape[1]])
