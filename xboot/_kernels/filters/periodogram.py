"""The Kolmogorov-Zurbenko periodogram."""

import math

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.resampling.seasons import fit_seasons

# A KZFT changes little within a window, so more places than this add nothing.
_PLACES_PER_WINDOW = 4


def kz_weights(window: int, iterations: int) -> Array:
    """The coefficients of ((1 + z + ... + z^(window - 1)) / window)^iterations."""
    weights = np.ones(1)
    for _ in range(iterations):
        totals = np.cumsum(np.pad(weights, (window, window - 1)))
        weights = (totals[window:] - totals[:-window]) / window
    return weights


def spectral_density(window: int, iterations: int, rows: Array) -> Array:
    """The mean |KZFT|² at the frequencies j / window, scaled to a one-sided density."""
    weights = kz_weights(window, iterations)
    anomalies, valid = fit_seasons(rows, 1).anomalies, ~np.isnan(rows)
    room = rows.shape[1] - len(weights)
    places = min(math.ceil(_PLACES_PER_WINDOW * room / window), room) + 1
    power, energy = np.zeros((len(rows), window // 2)), np.zeros(len(rows))
    for start in np.linspace(0, room, places).round().astype(int):
        span = slice(start, start + len(weights))
        # At these frequencies, steps one window apart have the same phase.
        weighted = np.pad(anomalies[:, span] * weights, ((0, 0), (0, -len(weights) % window)))
        folded = weighted.reshape(len(rows), -1, window).sum(axis=1)
        power += np.abs(np.fft.rfft(folded)[:, 1:]) ** 2
        energy += (valid[:, span] * weights**2).sum(axis=1)
    power[:, : (window - 1) // 2] *= 2  # frequency 1/2 has no mirror image
    return power / energy[:, None]
