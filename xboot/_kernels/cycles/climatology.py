"""Intervals for the mean of each season."""

from collections.abc import Iterable

import numpy as np

from xboot._kernels.cycles import bounds
from xboot._kernels.cycles.lengths import interval_lengths
from xboot._kernels.cycles.schemes import Resampler
from xboot._kernels.cycles.seasons import fit_seasons
from xboot._kernels.cycles.sums import replicate_season_means
from xboot._kernels.jit import Array
from xboot._kernels.status import Status

_NEARBY_SHARE = 1 / 24  # of a cycle, to each side
_CLEARLY_SKEWED = 0.3


def seasonal_means(
    resampler: Resampler,
    level: float,
    simultaneous: bool,
    keep_replicates: bool,
    rows: Array,
    lengths: Array | None,
) -> dict[str, Array]:
    layout, n_boot = resampler.layout, resampler.n_boot
    means, counts, anomalies = fit_seasons(layout.spread(rows), layout.period)
    used = (
        interval_lengths(anomalies, counts.sum(axis=1), resampler) if lengths is None else lengths
    )

    def batches() -> Iterable[bounds.Batch]:
        # Drawing again costs less than holding every season of every replicate.
        return replicate_season_means(anomalies, counts, resampler, used)

    moments = bounds.Moments(batches(), len(rows), n_boot, layout.period)
    score: Array | float = bounds.normal_score(level)
    if simultaneous:
        score = bounds.simultaneous_score(batches(), moments.mean, moments.spread, n_boot, level)
    below, above = (bounds.skewed_score(side, moments.skewness) for side in (-score, score))
    if simultaneous:  # far out in the tails, a noisy skewness must not shorten either side
        below, above = np.minimum(below, -score), np.maximum(above, score)

    # A season with gaps has fewer neighbours in a block, in proportion.
    density = counts / counts.max(axis=1, keepdims=True)
    weights, squares = (
        1 + (total - 1) * density for total in resampler.lag_weights(used[:, None], layout.period)
    )
    stretch = bounds.widening(score, (counts - weights) / squares, n_boot)
    reach = moments.spread * stretch / np.sqrt(1 - weights / counts)
    below, above = reach * below, reach * above
    if simultaneous:
        borrowed = score * _borrowed_spread(moments)
        below, above = np.minimum(below, borrowed), np.maximum(above, borrowed)
    results = {
        "estimate": means,
        "lower": means + below,
        "upper": means + above,
        "std_error": np.where(np.isnan(reach), np.nan, moments.spread),
    }
    if keep_replicates:
        results["replicates"] = np.empty((len(rows), n_boot, layout.period))
        for cells, batch, errors in batches():
            results["replicates"][cells, batch] = means[cells, None] + errors
    too_few = np.isnan(reach).all(axis=1) & (n_boot > 0)
    return {name: layout.by_season(values) for name, values in results.items()} | {
        "status": np.where(too_few, Status.TOO_FEW_BLOCKS, Status.OK),
        "n_replicates": np.full(len(rows), n_boot),
        "block_length": used,
    }


def _borrowed_spread(moments: bounds.Moments) -> Array:
    """The spread of nearby seasons, signed by the heavy side and 0 where errors are symmetric.

    Among hundreds of seasons of rain, some have not yet met their storms and look calm.
    """
    from scipy.ndimage import convolve1d  # only this band needs it, so start-up does not pay

    weights = np.ones(2 * int(moments.spread.shape[1] * _NEARBY_SHARE) + 1)
    variance, third = (
        convolve1d(each, weights / len(weights), axis=1, mode="wrap")
        for each in (moments.spread**2, moments.skewness * moments.spread**3)
    )
    skewness = np.nan_to_num(third / variance**1.5)
    return np.sqrt(variance) * np.clip(skewness / _CLEARLY_SKEWED, -1, 1)
