"""Rules for the length of a block, from how long a series remembers.

That is judged from an autoregression, on rows that are centred and have 0 in their gaps.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xboot._kernels.base.algebra import dot
from xboot._kernels.base.jit import Array, kernel, summing_kernel
from xboot._kernels.resampling.schemes import Resampler, Scheme
from xboot._kernels.resampling.seasons import SeasonLayout, by_cycle, fit_seasons, phase_totals

_FEWEST_BLOCKS = 4  # fewer leave a variance hardly any degrees of freedom
_RUNGS_PER_DOUBLING = 4
_SLOW_BLOCKS = 6  # in a record, as many as the fewest slow cosines
_RANDOM_REACH = 1.5  # blocks of random lengths err as fixed ones that are so much longer
_NEGLIGIBLE = 1e-7


def best_lengths(
    rule: str, target: str, scheme: Scheme, layout: SeasonLayout, rows: Array
) -> dict[str, Array]:
    """b = (2 G² n / D)^(1/3), which minimises the mean squared error of a bootstrap variance."""
    _, counts, anomalies = fit_seasons(layout.spread(rows), layout.period)
    period = layout.period
    series = anomalies if target == "mean" else _season_series(anomalies, period)
    if rule != "bertail-dudek":
        memories = memory(series) if rule == "auto" else _flat_top_memory(series)
        # G = memory x g and D = 4/3 g² for the long-run variance g, which matters only as a
        # weight among seasons.
        weights = (series * series).mean(axis=1)
        bias = np.nan_to_num(memories) * weights
        variance = (2 if scheme.geometric else 4 / 3) * weights**2
    elif target == "mean":
        bias, variance = _bertail_dudek_mean(series, period)
    else:
        bias, variance = _bertail_dudek_seasons(series)
    squares, variance = (each.reshape(len(rows), -1) for each in (bias**2, variance))
    if target == "all_seasons":
        squares, variance = squares.sum(axis=1), variance.sum(axis=1)

    unit = 1 if target == "mean" and rule != "bertail-dudek" else period  # what n and b count
    size = len(layout.slots)
    lengths = unit * np.cbrt(np.nan_to_num(2 * squares / variance) * layout.size / unit)
    longest = (
        min(3 * math.sqrt(size), size / 3) if rule == "politis-white" and unit == 1 else size // 3
    )
    lengths = np.clip(np.rint(lengths), 1, math.ceil(longest))
    if target == "seasonal":
        lengths = layout.by_season(np.where(counts > 1, lengths, np.nan))
    return {"block_length": lengths}


def interval_lengths(rows: Array, valid: Array, resampler: Resampler) -> Array:
    """About √(n x memory), and at least √n.

    An interval can allow for a noisy variance but not for a biased one, so it wants longer
    blocks than `best_lengths`.
    """
    scheme, period = resampler.scheme, resampler.layout.period
    # Rounding up to a ladder lets similar cells share their draws.
    rungs = np.ceil(_RUNGS_PER_DOUBLING * np.log2(np.fmax(memory(rows), 1)) / 2)
    wanted = np.sqrt(valid) * 2 ** (rungs / _RUNGS_PER_DOUBLING)
    lengths = np.minimum(wanted, valid / _FEWEST_BLOCKS) / _RANDOM_REACH**scheme.geometric
    # Blocks that may start anywhere hold every season equally only if they are whole cycles.
    unit = 1 if scheme.aligned else period
    return unit * np.maximum(np.rint(lengths / unit), 1).astype(np.int64)


def slow_lengths(counts: Array, resampler: Resampler) -> Array:
    """Blocks that span slow swings, for cells with these (cells, bins) counts of values.

    All cells share one length, and so their draws, but for those that lack much of the record.
    """
    scheme, layout = resampler.scheme, resampler.layout
    share = 2 ** np.rint(np.log2((counts > 0).mean(axis=1)))
    lengths = layout.size * share / _SLOW_BLOCKS / _RANDOM_REACH**scheme.geometric
    unit = np.where(scheme.aligned & (lengths < layout.period), 1, layout.period)
    return unit * np.maximum(np.rint(lengths / unit), 1).astype(np.int64)


def _flat_top_memory(rows: Array) -> Array:
    """Politis and White's estimate of `memory`, with the constants of Patton and others."""
    size = rows.shape[1]
    quiet_run = max(5, int(math.log10(size)))
    most_lags = math.ceil(math.sqrt(size)) + quiet_run
    covariances = autocovariances(rows, most_lags)
    # Correlations are scaled as in the arch package, or a borderline lag would move the cut-off.
    ends = np.minimum(np.arange(most_lags + 1), size - 1)
    early, late = (
        covariances[:, :1] - np.cumsum(rows[:, steps] ** 2, axis=1) / size
        for steps in (ends, ~ends)
    )
    quiet = covariances**2 < early * late * 4 * math.log10(size) / size
    runs = np.asarray(sliding_window_view(quiet[:, :-1], quiet_run, axis=1).all(axis=2))
    cut_off = np.where(runs.any(axis=1), np.clip(2 * runs.argmax(axis=1), 2, most_lags), most_lags)
    lags = np.arange(most_lags + 1)
    terms = covariances * np.clip(2 - 2 * lags / cut_off[:, None], 0, 1) * np.where(lags, 2, 1)
    return np.abs((terms * lags).sum(axis=1) / terms.sum(axis=1))


def _bertail_dudek_mean(rows: Array, period: int) -> tuple[Array, Array]:
    """G and D for the overall mean, where n and b count cycles."""
    size = rows.shape[1]
    weights = _cut_off_weights(size)
    weights *= np.arange(len(weights)) // period
    covariances = autocovariances(rows, len(weights) - 1)
    bias = 2 * period * (covariances * weights).sum(axis=1)

    reach = min(int(4 * size**0.25), size - 1)
    totals = np.cumsum(np.pad(rows, ((0, 0), (reach + 1, reach))), axis=1)
    products = rows * (totals[:, 2 * reach + 1 :] - totals[:, :size])
    long_run = phase_totals(products, period) * period / size
    # Parseval's identity turns the sum over the d spectra into one over the seasons.
    return bias, 4 / 3 * period * (long_run**2).sum(axis=1)


def _bertail_dudek_seasons(series: Array) -> tuple[Array, Array]:
    """G and D for each row of `_season_series`, where n, b and the cut-offs count cycles."""
    weights = _cut_off_weights(series.shape[1])
    lags = np.arange(len(weights))
    terms = autocovariances(series, len(weights) - 1) * weights * np.where(lags, 2, 1)
    return (terms * lags).sum(axis=1), 4 / 3 * terms.sum(axis=1) ** 2


def _season_series(rows: Array, period: int) -> Array:
    """One row for each cell and phase, holding its value in every cycle."""
    table = by_cycle(rows, period).swapaxes(1, 2)
    return np.ascontiguousarray(table.reshape(-1, table.shape[2]))


def _cut_off_weights(size: int) -> Array:
    """The share of the cut-offs from n^(1/3) to n^(1/2) that reach each lag."""
    cut_offs = np.arange(int(np.cbrt(size)), math.isqrt(size) + 1)
    return (np.arange(cut_offs[-1] + 1)[:, None] <= cut_offs).mean(axis=1)


@summing_kernel
def autocovariances(rows: Array, lags: int) -> Array:
    """At lags 0 to `lags`."""
    cells, size = rows.shape
    covariances = np.zeros((cells, lags + 1))
    for cell in range(cells):
        row = rows[cell]
        for lag in range(0, min(lags + 1, size), 4):  # four lags for each load of a value
            later, a, b, c, d = row[lag:], 0.0, 0.0, 0.0, 0.0
            shared = max(len(later) - 3, 0)
            for i in range(shared):
                a, b = a + row[i] * later[i], b + row[i] * later[i + 1]
                c, d = c + row[i] * later[i + 2], d + row[i] * later[i + 3]
            for more, total in enumerate((a, b, c, d)):
                for i in range(shared, len(later) - more):
                    total += row[i] * later[i + more]
                if lag + more <= lags:
                    covariances[cell, lag + more] = total / size
    return covariances


def memory(rows: Array) -> Array:
    """|Σ |k| r(k) / Σ r(k)| over all lags: blocks of length b misjudge a variance by memory / b."""
    total, moment = _lag_sums(rows, np.arange(rows.shape[1]) ** np.array([[0.0], [1.0]]))
    return np.abs(moment / total)


def spectral_shortfall(rows: Array, frequencies: Array, length: int) -> Array:
    """The spectrum at each frequency over what blocks of `length` see of it."""
    lags = np.arange(rows.shape[1])
    waves = np.cos(2 * np.pi * frequencies[:, None] * lags)
    sums = _lag_sums(rows, np.concatenate([waves, waves * np.maximum(1 - lags / length, 0)]))
    return (sums[: len(waves)] / sums[len(waves) :]).T


@kernel
def _lag_sums(rows: Array, weights: Array) -> Array:
    """The fitted autocorrelations at all lags, both ways, summed with each row of weights."""
    cells, size = rows.shape
    covariances = autocovariances(rows, min(int(10 * math.log10(size)), size // 8))
    sums, correlations = np.empty((len(weights), cells)), np.ones(size)
    for cell in range(cells):
        coefficients = _autoregression(covariances[cell], size)
        order, lag, last_large = len(coefficients), 1, 0
        while lag < size and lag <= last_large + order:  # for as long as they matter
            value = covariances[cell, lag] / covariances[cell, 0] if lag <= order else 0.0
            for back in range(order if lag > order else 0):
                value += coefficients[back] * correlations[lag - 1 - back]
            last_large = lag if abs(value) > _NEGLIGIBLE else last_large
            correlations[lag], lag = value, lag + 1
        for i in range(len(weights)):
            sums[i, cell] = 2 * dot(correlations[:lag], weights[i]) - weights[i, 0]
    return sums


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
