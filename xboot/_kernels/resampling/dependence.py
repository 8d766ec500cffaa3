"""How long a series remembers, judged from an autoregression. Rows are centred, with 0 in gaps."""

import math

import numpy as np

from xboot._kernels.base.algebra import dot
from xboot._kernels.base.jit import Array, kernel

_NEGLIGIBLE = 1e-7


@kernel
def autocovariances(rows: Array, lags: int) -> Array:
    """At lags 0 to `lags`."""
    cells, size = rows.shape
    covariances = np.zeros((cells, lags + 1))
    for cell in range(cells):
        for lag in range(min(lags + 1, size)):
            covariances[cell, lag] = dot(rows[cell, lag:], rows[cell, : size - lag]) / size
    return covariances


@kernel
def memory(rows: Array) -> Array:
    """|Σ |k| r(k) / Σ r(k)| over all lags: blocks of length b misjudge a variance by memory / b."""
    memories = np.empty(len(rows))
    for cell in range(len(rows)):
        correlations = _model_correlations(rows, cell)
        total, moment = 1.0, 0.0
        for lag in range(1, len(correlations)):
            total += 2 * correlations[lag]
            moment += 2 * lag * correlations[lag]
        memories[cell] = abs(moment / total)
    return memories


@kernel
def spectral_shortfall(rows: Array, frequencies: Array, length: int) -> Array:
    """The spectrum at each frequency over what blocks of `length` see of it."""
    ratios = np.empty((len(rows), len(frequencies)))
    for cell in range(len(rows)):
        correlations = _model_correlations(rows, cell)
        for i, frequency in enumerate(frequencies):
            whole = seen = 1.0
            for lag in range(1, len(correlations)):
                term = 2 * correlations[lag] * math.cos(2 * math.pi * frequency * lag)
                whole += term
                seen += term * max(1 - lag / length, 0.0)
            ratios[cell, i] = whole / seen
    return ratios


@kernel
def _model_correlations(rows: Array, cell: int) -> Array:
    """The autocorrelations of the fitted autoregression, for as long as they matter."""
    size = rows.shape[1]
    highest_order = min(int(10 * math.log10(size)), size // 8)
    covariances = autocovariances(rows[cell : cell + 1], highest_order)[0]
    coefficients = _autoregression(covariances, size)
    order = len(coefficients)
    correlations = np.empty(size)
    correlations[0] = 1.0
    last_large = 0
    for lag in range(1, size):
        if lag > last_large + order:
            return correlations[:lag]
        value = 0.0
        if lag <= order:
            value = covariances[lag] / covariances[0]
        else:
            for back in range(order):
                value += coefficients[back] * correlations[lag - 1 - back]
        correlations[lag] = value
        if abs(value) > _NEGLIGIBLE:
            last_large = lag
    return correlations


@kernel
def _autoregression(covariances: Array, size: int) -> Array:
    """Yule-Walker coefficients by Levinson's recursion, of the order that Hannan-Quinn picks."""
    table = np.zeros((len(covariances), len(covariances)))
    variance, penalty = covariances[0], 2 * math.log(math.log(max(size, 16)))
    best, best_score, score = 0, 0.0, 0.0
    for order in range(1, len(covariances)):
        partial = covariances[order]
        for back in range(order - 1):
            partial -= table[order - 1, back] * covariances[order - 1 - back]
        partial /= variance
        if not abs(partial) < 1:  # nothing is left to explain
            break
        for back in range(order - 1):
            mirrored = table[order - 1, order - 2 - back]
            table[order, back] = table[order - 1, back] - partial * mirrored
        table[order, order - 1] = partial
        variance *= 1 - partial**2
        score += size * math.log1p(-(partial**2)) + penalty
        if score < best_score:
            best, best_score = order, score
    return table[best, :best]
