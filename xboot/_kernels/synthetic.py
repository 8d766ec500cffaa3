"""Random series with known properties, one cell or one year at a time."""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import exprel, log_ndtr

from xboot._kernels.base.jit import Array, kernel

DAYS = 365


def box_cox(log_value: Array, shape: float) -> Array:
    """(value ** shape - 1) / shape, which is the logarithm at shape 0."""
    return np.expm1(shape * log_value) / shape if shape else log_value


def armax_gpd(
    seed: int, steps: int, shape: float, beta: float, persistence: float, cell: int
) -> Array:
    # Exponential draws are the reciprocals of unit Fréchet ones, so maxima become minima.
    reciprocal = np.random.default_rng([seed, cell]).standard_exponential(steps)
    if persistence:
        _set_yearly_maxima(reciprocal, _swings([seed, cell, 2], steps // DAYS, persistence))
    if beta:
        _carry_minima(reciprocal, beta)
    return box_cox(-np.log(-np.expm1(-reciprocal)), shape)


def warming(
    seed: int,
    locations: Array,
    scales: Array,
    shape: float,
    persistence: float,
    members: int,
    correlation: float,
    series: int,
) -> Array:
    """Days whose yearly maximum is GEV with that year's parameters. Members come in a row."""
    reciprocal = np.random.default_rng([seed, series]).standard_exponential(DAYS * len(locations))
    own, shared = (
        _swings([seed, *stream], len(locations), persistence)
        for stream in ((series, 2), (series // members, 5))
    )
    _set_yearly_maxima(reciprocal, np.sqrt(1 - correlation) * own + np.sqrt(correlation) * shared)
    standard = box_cox(-np.log(DAYS * reciprocal), shape).reshape(-1, DAYS)
    return (locations[:, None] + scales[:, None] * standard).ravel()


def _set_yearly_maxima(reciprocal: Array, scores: Array) -> None:
    """Give each year's maximum this normal score, in place.

    Exponential draws have no memory, so moving a year's smallest keeps their distribution.
    """
    years = reciprocal.reshape(-1, DAYS)
    years += (-log_ndtr(scores) / DAYS - years.min(axis=1))[:, None]


def signal_in_noise(seed: int, signal: Array, std: float, phi: float, cell: int) -> Array:
    return signal + std * _swings([seed, cell], len(signal), phi)


def with_slow_memory(
    fast: Callable[[int], Array],
    seed: int,
    signal: Array,
    std: float,
    wander: float,
    steps: float,
    cell: int,
) -> Array:
    """Add slow swings, and let the signal's strength wander, both with an e-folding of `steps`."""
    level, strength = (_swings([seed, cell, n], len(signal), np.exp(-1 / steps)) for n in (3, 4))
    return fast(cell) + std * level + wander * strength * signal


def _swings(stream: list[int], steps: int, phi: float) -> Array:
    noise = np.random.default_rng(stream).standard_normal(steps)
    _autoregress(noise, phi)
    return noise


def temperature(seed: int, years: int, means: Array, amplitudes: Array, cell: int) -> Array:
    """A yearly cosine that peaks in mid-July, in AR(1) noise."""
    signal = means.flat[cell] + amplitudes.flat[cell] * _yearly_wave(years)
    return signal_in_noise(seed, signal, 3.0, 0.7, cell)


def rain(seed: int, years: int, locations: Array, scales: Array, shapes: Array, cell: int) -> Array:
    """Daily amounts whose yearly maximum is GEV, as Fréchet scales add under a maximum."""
    share = (1 + 0.6 * _yearly_wave(years)) / DAYS
    frechet = share / np.random.default_rng([seed, cell, 1]).standard_exponential(len(share))
    amount = locations.flat[cell] + scales.flat[cell] * box_cox(np.log(frechet), shapes.flat[cell])
    return np.maximum(amount, 0)


def smooth_field(stream: list[int], grid: tuple[int, int], size: float) -> Array:
    """Standard normal values, from noise under a Gaussian filter of this standard deviation."""
    weights = _footprint(size)
    field = np.random.default_rng(stream).standard_normal(np.add(grid, len(weights) - 1))
    for axis in (0, 1):
        field = (sliding_window_view(field, len(weights), axis) * weights).sum(axis=-1)
    return field / (weights**2).sum()


def storms(
    seed: int, size: float, is_stable: bool, truth: Array, growth: Array, year: int
) -> Array:
    """A year's (days, y, x) rain, whose maximum has the (3, y, x) parameters of a GEV."""
    (location, scale, shape), random = truth, np.random.default_rng([seed, year, 7])
    weights = _footprint(size if is_stable else 0)
    # Each day a storm of Fréchet strength is centred on each cell, and the strongest there counts.
    reciprocal = random.standard_exponential((*np.add(shape.shape, len(weights) - 1), DAYS))
    factors = (weights.sum() / weights)[:, None, None]
    for length in shape.shape:  # row by row, which stays in the cache
        rows = [(reciprocal[i : i + len(weights)] * factors).min(axis=0) for i in range(length)]
        reciprocal = np.stack(rows, axis=1)
    if not is_stable:
        _set_yearly_maxima(reciprocal, smooth_field([seed, year, 8], shape.shape, size).ravel())
    gumbel = -np.log(DAYS * np.moveaxis(reciprocal, 2, 0))
    amount = growth[year] * (location + scale * gumbel * exprel(shape * gumbel))
    return np.maximum(amount, 0).astype(np.float32, order="C")


def _footprint(size: float) -> Array:
    reach = math.ceil(3.5 * size)
    return np.exp(-0.5 * (np.arange(-reach, reach + 1) / (size or 1)) ** 2)


def _yearly_wave(years: int) -> Array:
    return np.tile(np.cos(2 * np.pi * (np.arange(DAYS) - 196) / DAYS), years)


@kernel
def _carry_minima(values: Array, beta: float) -> None:
    for step in range(1, len(values)):
        values[step] = min(values[step - 1] / beta, values[step] / (1 - beta))


@kernel
def _autoregress(noise: Array, phi: float) -> None:
    """Turn white noise into a stationary AR(1) series of the same variance."""
    fresh = np.sqrt(1 - phi * phi)
    for step in range(1, len(noise)):
        noise[step] = phi * noise[step - 1] + fresh * noise[step]
