"""Intervals for the mean of each season. See docs/methods.md, "Cycles".

By default each season has its own variance from year to year. A few cosines of one season say
little about its memory, and a few wet days little about its skewness, so those come from the
seasons around it. With a block length, the bounds come from the replicates.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.inference import bounds
from xboot._kernels.inference.status import Status, Variables
from xboot._kernels.memory.cosines import Bins, find_swings
from xboot._kernels.memory.long_run import MOST_SLOW, fit_memory
from xboot._kernels.resampling.lengths import interval_lengths
from xboot._kernels.resampling.replicate_sums import all_season_means, replicate_season_means
from xboot._kernels.resampling.schemes import Resampler
from xboot._kernels.resampling.seasons import SeasonalSums

# Shares of a cycle, to each side. More neighbours steady what they lend, but differ more.
_NEARBY_SHARE, _NEAREST_SHARE = 1 / 8, 1 / 24
_MOST_SKEWNESS = 1.35  # of a season's mean; beyond it, coverage in simulated rain falls below 93%
_MOST_DOUBTFUL_SHARE = 0.2  # of the seasons. Chance alone makes a few of them look doubtful
_CLEARLY_SKEWED = 0.3  # from here on, a whole band borrows all of its neighbours' spread


class Request(NamedTuple):
    level: float
    simultaneous: bool
    keep_replicates: bool


class _Errors(NamedTuple):
    """Arrays of (cells, seasons)."""

    spread: Array
    freedom: Array
    lean: Array  # as in `bounds.leaning_bounds`
    too_skewed: Array
    too_long: Array


class _Climatology:
    """The seasons' means in some cells. Both ways to bound them give (below, above, spread)."""

    def __init__(
        self, resampler: Resampler, request: Request, record: SeasonalSums, lengths: Array
    ) -> None:
        self.resampler, self.request, self.held, self.lengths = (
            resampler,
            request,
            record.held,
            lengths,
        )
        # Drawing again costs less than holding every season of every replicate.
        self.draws = record.anomalies, record.counts, resampler, lengths

    @cached_property
    def moments(self) -> bounds.Moments:
        cells, seasons = self.held.shape
        return bounds.Moments(
            replicate_season_means(*self.draws), cells, self.resampler.n_boot, seasons
        )

    def score(self) -> Array | float:
        level, n_boot = self.request.level, self.resampler.n_boot
        if not self.request.simultaneous:
            return bounds.normal_score(level)
        batches, moments = replicate_season_means(*self.draws), self.moments
        return bounds.simultaneous_score(batches, moments.mean, moments.spread, n_boot, level)

    def of_cosines(self, errors: _Errors) -> tuple[Array, Array, Array]:
        # Rounding lets seasons share Student's quantile, which is slow.
        score = bounds.student_score(
            self.score(), np.exp(np.rint(20 * np.log(errors.freedom)) / 20)
        )
        spread = errors.spread + (0 if self.resampler.n_boot else np.nan)
        below, above = bounds.leaning_bounds(spread, errors.lean, score)
        return *self._at_least(below, above, score * spread), spread

    def of_blocks(self) -> tuple[Array, Array, Array]:
        score, moments, held = self.score(), self.moments, self.held
        below, above = (bounds.skewed_score(side, moments.skewness) for side in (-score, score))
        # A season with gaps has fewer neighbours in a block, in proportion.
        density = held / held.max(axis=1, keepdims=True)
        weights, squares = (
            1 + (total - 1) * density
            for total in self.resampler.lag_weights(self.lengths[:, None], held.shape[1])
        )
        wider = bounds.widening(score, (held - weights) / squares, self.resampler.n_boot)
        reach = moments.spread * wider / np.sqrt(1 - weights / held)
        below, above = self._at_least(reach * below, reach * above, reach * score)
        if self.request.simultaneous:
            borrowed = score * _borrowed_spread(moments)
            below, above = np.minimum(below, borrowed), np.maximum(above, borrowed)
        return below, above, np.where(np.isnan(reach), np.nan, moments.spread)

    def _at_least(self, below: Array, above: Array, reach: Array) -> tuple[Array, Array]:
        """A whole band reaches far into the tails, where skewness must not shorten either side."""
        if self.request.simultaneous:
            return np.minimum(below, -reach), np.maximum(above, reach)
        return below, above


def season_means(
    resampler: Resampler,
    bins: Bins,
    request: Request,
    record: SeasonalSums,
    lengths: Array | None = None,
) -> Variables:
    means, _, held, anomalies, slot_counts = record
    errors, flags = None, {}
    if lengths is None:
        errors = _season_errors(
            *_bin_seasons(anomalies, slot_counts, bins.edges, held.shape[1]), bins
        )
        lengths = interval_lengths(anomalies, held.sum(axis=1), resampler)
        most = _MOST_DOUBTFUL_SHARE * (held > 1).sum(axis=1)
        flags[Status.MEMORY_TOO_LONG] = errors.too_long.sum(axis=1) > most
        flags[Status.TOO_SKEWED] = errors.too_skewed.sum(axis=1) > most
    seasons = _Climatology(resampler, request, record, lengths)
    below, above, spread = seasons.of_blocks() if errors is None else seasons.of_cosines(errors)
    flags[Status.TOO_FEW_BLOCKS] = np.isnan(means + above).all(axis=1)
    found = {"estimate": means, "lower": means + below, "upper": means + above, "std_error": spread}
    if request.keep_replicates:
        drawn = all_season_means(*seasons.draws)
        if errors is not None:
            drawn *= np.where(seasons.moments.spread > 0, spread / seasons.moments.spread, 0)[
                :, None
            ]
        found["replicates"] = means[:, None] + drawn
    return {
        **{name: resampler.layout.by_season(values) for name, values in found.items()},
        "flags": flags if resampler.n_boot else {},
        "n_replicates": np.full(len(lengths), resampler.n_boot),
        "block_length": lengths,
    }


def _borrowed_spread(moments: bounds.Moments) -> Array:
    """The spread of nearby seasons, signed by the heavy side and 0 where errors are symmetric.

    Among hundreds of seasons of rain, some have not yet met their storms and look calm.
    """
    count, second, third = (
        _nearby(each, _NEAREST_SHARE)
        for each in (
            np.ones_like(moments.spread),
            moments.spread**2,
            moments.skewness * moments.spread**3,
        )
    )
    skewness = np.nan_to_num(third / count / (second / count) ** 1.5)
    return np.sqrt(second / count) * np.clip(skewness / _CLEARLY_SKEWED, -1, 1)


def _season_errors(sums: Array, counts: Array, bins: Bins) -> _Errors:
    """From the (cells, seasons, bins) sums of the anomalies, and how many values each holds."""
    cells, seasons, size = sums.shape
    swings = find_swings(sums.reshape(-1, 1, size), counts.reshape(-1, size), bins.phases)
    total, held = counts.sum(axis=2), (counts > 0).sum(axis=2)
    variance = (sums**2 / np.maximum(counts, 1)).sum(axis=2) / (held - 1)
    if bins.phases > 1:  # what a longer cycle adds to it is no error
        powers, found = (swings.terms[:, 0] ** 2).sum(1), (swings.frequencies > 0).sum(1)
        variance = (powers / found).reshape(cells, -1)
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


def _nearby(values: Array, share: float | None = None) -> Array:
    """The sum over the seasons around each, for (cells, seasons, ...) values."""
    flat = np.ascontiguousarray(values, np.float64).reshape(*values.shape[:2], -1)
    return _circular_sums(flat, int(values.shape[1] * (share or _NEARBY_SHARE))).reshape(
        values.shape
    )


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
