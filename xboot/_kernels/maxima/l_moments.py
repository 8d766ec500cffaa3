"""Moments and L-moments of weighted maxima."""

import numpy as np
from scipy.special import exprel

from xboot._kernels.base.algebra import product
from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.maxima.draws import Draws, reweighted
from xboot._kernels.maxima.samples import Sample

_LOG_2, _LOG_3 = np.log(2), np.log(3)
GROUPS = 32


def sample_moments(ordered: Sample, draws: Draws | None) -> Array:
    """(cells, 4, replicates): the mean, the variance, and the second and third L-moments.

    Weights count as repeats in the unbiased L-moments; the variance divides by their sum.
    """
    return reweighted(_moments, 4, ordered, draws, np.empty((draws.n_boot if draws else 1, 5)))


def product_moments(sample: Sample, draws: Draws | None, corrected: bool) -> Array:
    """(cells, 3, replicates): the mean, standard deviation and skewness; NaN if all are equal.

    They are `corrected` as Bulletin 17C has it, for as many values as the weights are worth.
    """
    mean = sample.sums(sample.shares * sample.values)
    rings, anomalies = (
        sample.rings.max() + 1 if draws is None else draws.rings,
        sample.values - mean[sample.cells],
    )
    powers = np.cumprod([sample.weights, anomalies, anomalies, anomalies], axis=0)
    by_ring = np.stack([sample.by_ring(each, rings) for each in powers], axis=1)
    if draws is None:
        sums: Array = np.cumsum(by_ring, axis=2)[..., -1:]  # in an order that no other cell affects
    else:
        sums = np.empty((len(mean), 4, draws.n_boot))
        for own, counts in draws.by_pattern(sample):
            sums[own] = product(by_ring[own], counts.astype(np.float64))
    first, second, third = (sums[:, 1:] / sums[:, :1]).swapaxes(0, 1)
    variance = second - first**2
    spread = np.sqrt(np.where(variance > 1e-12 * second, variance, np.nan))
    skewness = (third - first * (3 * variance + first**2)) / (variance * spread)
    if corrected:
        n = 1 / sample.sums(sample.shares**2)[:, None]
        spread, skewness = spread * np.sqrt(n / (n - 1)), skewness * np.sqrt(n * (n - 1)) / (n - 2)
    return np.stack([mean[:, None] + first + 0 * spread, spread, skewness], axis=1)


def shape_from_skewness(skewness: Array) -> Array:
    """Solve (3**shape - 1) / (2**shape - 1) = (3 + skewness) / 2 by the secant method."""
    target = np.log(np.where(np.abs(skewness) < 1 - 1e-9, (1 + skewness) / 2, np.nan))

    def excess(shape: Array) -> Array:
        ratio = _LOG_3 / _LOG_2 * exprel(shape * _LOG_3) / exprel(shape * _LOG_2)
        return np.log(ratio - 1) - target  # nearly straight, with a slope of about 0.55

    previous = np.zeros_like(skewness)
    previous_excess = excess(previous)
    shape = -previous_excess / 0.55
    for _ in range(3):
        current = excess(shape)
        step = current * (shape - previous) / (current - previous_excess)
        previous, previous_excess = shape, current
        shape = shape - np.where(np.abs(current) > 1e-13, step, 0)
    return shape


@kernel
def _moments(
    bounds: Array,
    values: Array,
    weights: Array,
    rings: Array,
    cells: Array,
    counts: Array,
    sums: Array,
    out: Array,
) -> None:
    replicates = counts.shape[1]
    for cell in cells:
        centre = values[(bounds[cell] + bounds[cell + 1]) // 2]  # keeps 288 K from cancelling
        sums.fill(0)
        for i in range(bounds[cell], bounds[cell + 1]):
            value, ring = values[i] - centre, max(rings[i], 0)
            for point in range(replicates):
                low, repeats = sums[point, 0], weights[i] * counts[ring, point]
                high = low + repeats
                sums[point, 0] = high
                sums[point, 1] += value * repeats
                sums[point, 2] += value * value * repeats
                sums[point, 3] += value * repeats * (high + low - 1)
                sums[point, 4] += value * (
                    high * (high - 1) * (high - 2) - low * (low - 1) * (low - 2)
                )
        for point in range(replicates):
            n = sums[point, 0]
            mean = sums[point, 1] / n
            # The expected largest of two and of three draws without replacement.
            of_two, of_three = (
                sums[point, 3] / (n * (n - 1)),
                sums[point, 4] / (n * (n - 1) * (n - 2)),
            )
            out[cell, 0, point] = centre + mean
            out[cell, 1, point] = max(sums[point, 2] / n - mean * mean, 0.0)
            out[cell, 2, point] = of_two - mean
            out[cell, 3, point] = 2 * of_three - 3 * of_two + mean


def shape_ratios(table: Array) -> tuple[Array, Array]:
    """The (cells, 2) L-skewness and L-kurtosis of (cells, members, blocks) maxima, with errors.

    A jackknife over `GROUPS` runs of blocks removes the bias, and gives each run's error.
    """
    groups = np.tile(np.arange(table.shape[2]) * GROUPS // table.shape[2], table.shape[1])
    order = np.argsort(table.reshape(len(table), -1), axis=1)
    values, groups = np.take_along_axis(table.reshape(order.shape), order, 1), groups[order]
    is_known, values = ~np.isnan(values), np.nan_to_num(values - values[:, :1])
    whole = _ratios(values, is_known)
    moves = np.stack([_ratios(values, is_known & (groups != g)) - whole for g in range(GROUPS)], 2)
    is_seen = np.stack([(is_known & (groups == g)).any(axis=1) for g in range(GROUPS)], 1)[:, None]
    seen = is_seen.sum(axis=2)
    mean = moves.sum(axis=2) / seen
    errors = is_seen * (mean[..., None] - moves) * np.sqrt(1 - 1 / seen)[..., None]
    return whole - (seen - 1) * mean, errors


def _ratios(ordered: Array, are_used: Array) -> Array:
    """From the unbiased probability-weighted moments (Hosking and Wallis 1997, section 2.7)."""
    ranks, count = np.cumsum(are_used, axis=1), are_used.sum(axis=1, keepdims=True)
    factors = [are_used * ordered, *((ranks - r) / (count - r) for r in (1, 2, 3))]
    b0, b1, b2, b3 = np.cumprod(factors, axis=0).sum(axis=2)
    moments = np.column_stack([6 * b2 - 6 * b1 + b0, 20 * b3 - 30 * b2 + 12 * b1 - b0])
    return np.asarray(moments / (2 * b1 - b0)[:, None])
