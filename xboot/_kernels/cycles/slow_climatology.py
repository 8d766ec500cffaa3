"""The default intervals for the mean of each season, which allow for slow memory.

Each season has its own variance from year to year. A few cosines of one season say little about
its memory, and a few wet days little about its skewness, so those come from the seasons around it.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.cycles.climatology import Request, finished, gathered
from xboot._kernels.inference import bounds
from xboot._kernels.inference.status import Status
from xboot._kernels.memory.cosines import Bins, find_swings
from xboot._kernels.memory.long_run import MOST_SLOW, fit_memory
from xboot._kernels.resampling.lengths import interval_lengths
from xboot._kernels.resampling.replicate_sums import replicate_season_means
from xboot._kernels.resampling.schemes import Resampler
from xboot._kernels.resampling.seasons import SeasonalSums

_NEARBY_SHARE = 1 / 8  # of a cycle, to each side
_MOST_SKEWNESS = 1.35  # of a season's mean; beyond it, coverage in simulated rain falls below 93%
_MOST_DOUBTFUL_SHARE = 0.2  # of the seasons


class _Errors(NamedTuple):
    """Arrays of (cells, seasons)."""

    spread: Array
    freedom: Array
    lean: Array  # as in `bounds.leaning_bounds`
    too_skewed: Array
    too_long: Array


def slow_means(
    resampler: Resampler, bins: Bins, request: Request, record: SeasonalSums
) -> dict[str, Array]:
    layout, n_boot = resampler.layout, resampler.n_boot
    means, counts, held, anomalies, slot_counts = record
    errors = _season_errors(*_bin_seasons(anomalies, slot_counts, bins.edges, layout.period), bins)
    lengths = interval_lengths(anomalies, held.sum(axis=1), resampler)

    def batches() -> Iterable[bounds.Batch]:
        return replicate_season_means(anomalies, counts, resampler, lengths)

    score: Array | float = bounds.normal_score(request.level)
    results = {"estimate": means, "std_error": errors.spread + (0 if n_boot else np.nan)}
    if n_boot and (request.simultaneous or request.keep_replicates):
        moments = bounds.Moments(batches(), len(means), n_boot, layout.period)
        if request.simultaneous:
            score = bounds.simultaneous_score(
                batches(), moments.mean, moments.spread, n_boot, request.level
            )
        if request.keep_replicates:
            scale = np.where(moments.spread > 0, errors.spread / moments.spread, 0)
            results["replicates"] = (
                means[:, None] + gathered(batches(), len(means), resampler) * scale[:, None]
            )
    # Rounding lets seasons share Student's quantile, which is slow.
    freedom = np.exp(np.rint(20 * np.log(errors.freedom)) / 20)
    score = bounds.student_score(score, freedom)
    below, above = bounds.leaning_bounds(results["std_error"], errors.lean, score)
    if request.simultaneous:  # far out in the tails, skewness must not shorten either side
        below, above = (
            np.minimum(below, -score * errors.spread),
            np.maximum(above, score * errors.spread),
        )
    most = _MOST_DOUBTFUL_SHARE * (held > 1).sum(axis=1)
    status = np.select(
        [errors.too_long.sum(axis=1) > most, errors.too_skewed.sum(axis=1) > most],
        [Status.MEMORY_TOO_LONG, Status.TOO_SKEWED],
    )
    return finished(
        results | {"lower": means + below, "upper": means + above}, resampler, lengths, status
    )


def _season_errors(sums: Array, counts: Array, bins: Bins) -> _Errors:
    """From the (cells, seasons, bins) sums of the anomalies, and how many values each holds."""
    cells, seasons, size = sums.shape
    swings = find_swings(sums.reshape(-1, 1, size), counts.reshape(-1, size), bins.phases)
    total, held = counts.sum(axis=2), (counts > 0).sum(axis=2)
    variance = (sums**2 / np.maximum(counts, 1)).sum(axis=2) / (held - 1)
    if bins.phases > 1:  # what a longer cycle adds to it is no error
        variance = (swings.terms[:, 0] ** 2).sum(1).reshape(cells, -1) / (
            swings.frequencies > 0
        ).sum(1).reshape(cells, -1)
    varies = (variance > 0)[..., None]
    scores = np.where(
        varies, swings.terms.reshape(cells, seasons, -1) / np.sqrt(variance)[..., None], 0
    )
    present = varies & (swings.frequencies > 0).reshape(scores.shape)
    power = (_nearby(scores**2) / np.maximum(_nearby(present), 1)).reshape(cells * seasons, -1)
    # Weather hides less of the memory in the mean of those seasons than in each one.
    common = _nearby(scores) ** 2 / np.maximum(_nearby(present), 1) * present
    memory = fit_memory(swings, common.reshape(power.shape), bins.years)
    ratio, slow, too_long = (
        each.reshape(cells, seasons)
        for each in (memory.variance(power), memory.freedom, memory.too_long)
    )
    # With one season this is the cosines' freedom, and with many independent ones the variance's.
    freedom = 1 / (
        1 / (held - 1) + (1 / slow - 1 / (held - 1)) / _independent_seasons(scores, slow)
    )

    squares, cubes = sums * sums, sums * sums * sums
    enough = held > 2
    second = _nearby(np.where(enough, squares.sum(axis=2) * held / (held - 1), 0))
    third = _nearby(np.where(enough, cubes.sum(axis=2) * held**2 / ((held - 1) * (held - 2)), 0))
    lean = np.where(second > 0, third / second, 0) / total
    lean *= bounds.trust_in_skewness(_nearby(held))
    usual = np.sqrt(second / _nearby(total * enough) / total)
    too_skewed = (np.abs(lean) > _MOST_SKEWNESS * usual) & enough
    return _Errors(np.sqrt(variance * ratio / total), freedom, lean, too_skewed, too_long)


def _independent_seasons(scores: Array, slow: Array) -> Array:
    """How many independent seasons those nearby are worth, by Satterthwaite's rule."""
    first, second = np.triu_indices(min(MOST_SLOW, int(np.ceil(slow.max()))), 1)
    products = _nearby(scores[..., first] * scores[..., second]) ** 2
    powers = _nearby(scores[..., :MOST_SLOW] ** 2)
    counted = second < slow[..., None]
    worth = (powers[..., first] * powers[..., second] * counted).sum(axis=2) / (
        products * counted
    ).sum(axis=2)
    return np.fmax(worth, 1)


def _nearby(values: Array) -> Array:
    """The sum over the seasons around each, for (cells, seasons, ...) values."""
    flat = np.ascontiguousarray(values, np.float64).reshape(*values.shape[:2], -1)
    return _circular_sums(flat, int(values.shape[1] * _NEARBY_SHARE)).reshape(values.shape)


@kernel
def _circular_sums(values: Array, reach: int) -> Array:
    cells, seasons, size = values.shape
    sums, totals = np.empty_like(values), np.zeros((seasons + 2 * reach + 1, size))
    for cell in range(cells):
        for place in range(seasons + 2 * reach):
            row = values[cell, (place - reach) % seasons]
            for i in range(size):
                totals[place + 1, i] = totals[place, i] + row[i]
        for season in range(seasons):
            for i in range(size):
                sums[cell, season, i] = totals[season + 2 * reach + 1, i] - totals[season, i]
    return sums


@kernel
def _bin_seasons(anomalies: Array, held: Array, edges: Array, period: int) -> tuple[Array, Array]:
    sums = np.zeros((len(held), period, len(edges) - 1))
    counts = np.zeros_like(sums)
    for cell in range(len(held)):
        for place in range(len(edges) - 1):
            season = edges[place] % period
            for slot in range(edges[place], edges[place + 1]):
                sums[cell, season, place] += anomalies[cell, slot]
                counts[cell, season, place] += held[cell, slot]
                season = season + 1 if season + 1 < period else 0
    return sums, counts
