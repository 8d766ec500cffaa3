"""Intervals for the mean of each season, from blocks of a given length."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.inference import bounds
from xboot._kernels.inference.status import Status
from xboot._kernels.resampling.replicate_sums import replicate_season_means
from xboot._kernels.resampling.schemes import Resampler
from xboot._kernels.resampling.seasons import SeasonalSums

_NEARBY_SHARE = 1 / 24  # of a cycle, to each side
_CLEARLY_SKEWED = 0.3


class Request(NamedTuple):
    level: float
    simultaneous: bool
    keep_replicates: bool


def block_means(
    resampler: Resampler, request: Request, record: SeasonalSums, lengths: Array
) -> dict[str, Array]:
    layout, n_boot = resampler.layout, resampler.n_boot
    level, simultaneous = request.level, request.simultaneous
    means, counts, held, anomalies, _ = record

    def batches() -> Iterable[bounds.Batch]:
        # Drawing again costs less than holding every season of every replicate.
        return replicate_season_means(anomalies, counts, resampler, lengths)

    moments = bounds.Moments(batches(), len(means), n_boot, layout.period)
    score: Array | float = bounds.normal_score(level)
    if simultaneous:
        score = bounds.simultaneous_score(batches(), moments.mean, moments.spread, n_boot, level)
    below, above = (bounds.skewed_score(side, moments.skewness) for side in (-score, score))
    if simultaneous:  # far out in the tails, a noisy skewness must not shorten either side
        below, above = np.minimum(below, -score), np.maximum(above, score)

    # A season with gaps has fewer neighbours in a block, in proportion.
    density = held / held.max(axis=1, keepdims=True)
    weights, squares = (
        1 + (total - 1) * density
        for total in resampler.lag_weights(lengths[:, None], layout.period)
    )
    wider = bounds.widening(score, (held - weights) / squares, n_boot)
    reach = moments.spread * wider / np.sqrt(1 - weights / held)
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
    if request.keep_replicates:
        results["replicates"] = means[:, None] + gathered(batches(), len(means), resampler)
    return finished(results, resampler, lengths)


def gathered(batches: Iterable[bounds.Batch], cells: int, resampler: Resampler) -> Array:
    errors = np.empty((cells, resampler.n_boot, resampler.layout.period))
    for some, batch, values in batches:
        errors[some, batch] = values
    return errors


def finished(
    results: dict[str, Array], resampler: Resampler, lengths: Array, status: Array | int = Status.OK
) -> dict[str, Array]:
    """In the order of the seasons, with the variables that each cell has one of."""
    too_few = np.isnan(results["upper"]).all(axis=1)
    return {name: resampler.layout.by_season(values) for name, values in results.items()} | {
        "status": np.where(too_few, Status.TOO_FEW_BLOCKS, status) * (resampler.n_boot > 0),
        "n_replicates": np.full(len(lengths), resampler.n_boot),
        "block_length": lengths,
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
