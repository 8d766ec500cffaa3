"""Random series with known properties, one cell at a time."""

import numpy as np

from xboot._kernels.jit import Array, kernel

DAYS = 365


def box_cox(log_value: Array, shape: float) -> Array:
    """(value ** shape - 1) / shape, which is the logarithm at shape 0."""
    return np.expm1(shape * log_value) / shape if shape else log_value


def armax_gpd(seed: int, steps: int, shape: float, beta: float, cell: int) -> Array:
    # Exponential draws are the reciprocals of unit Fréchet ones, so maxima become minima.
    reciprocal = np.random.default_rng([seed, cell]).standard_exponential(steps)
    if beta:
        _carry_minima(reciprocal, beta)
    return box_cox(-np.log(-np.expm1(-reciprocal)), shape)


def signal_in_noise(seed: int, signal: Array, std: float, phi: float, cell: int) -> Array:
    noise = np.random.default_rng([seed, cell]).standard_normal(len(signal))
    _autoregress(noise, phi)
    return signal + std * noise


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
