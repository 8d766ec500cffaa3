"""Intervals for the mean of each season. See docs/methods.md, "Cycles".

By default each season has its own variance from year to year. A few cosines of one season say
little about its memory, and a few wet days little about its skewness, so those come from the
seasons around it. With a block length, the bounds come from the replicates.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array, kernel, summing_kernel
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
        self.resampler = resampler
        self.request = request
        self.held = record.held
        self.lengths = lengths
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
        binned, starts = np.empty((2, *held.shape, len(bins.edges) - 1)), bins.edges[:-1]
        firsts = starts + (np.arange(held.shape[1])[:, None] - starts) % held.shape[1]
        _bin_seasons(anomalies, slot_counts, firsts, bins.edges[1:], *binned)
        errors = _season_errors(binned[0], binned[1], bins)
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
            scale = np.where(seasons.moments.spread > 0, spread / seasons.moments.spread, 0)
            drawn *= scale[:, None]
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
    count = _nearby(np.ones_like(moments.spread), _NEAREST_SHARE)
    second = _nearby(moments.spread**2, _NEAREST_SHARE)
    third = _nearby(moments.skewness * moments.spread**3, _NEAREST_SHARE)
    skewness = np.nan_to_num(third / count / (second / count) ** 1.5)
    return np.sqrt(second / count) * np.clip(skewness / _CLEARLY_SKEWED, -1, 1)


def _season_errors(sums: Array, counts: Array, bins: Bins) -> _Errors:
    """From the (cells, seasons, bins) sums of the anomalies, and how many values each holds."""
    cells, seasons, size = sums.shape
    swings = find_swings(sums.reshape(-1, 1, size), counts.reshape(-1, size), bins.phases)
    total, held, variance, squares, cubes = moments = np.empty((5, cells, seasons))
    _bin_moments(sums, counts, moments)
    if bins.phases > 1:  # what a longer cycle adds to it is no error
        powers, found = (swings.terms[:, 0] ** 2).sum(1), (swings.frequencies > 0).sum(1)
        variance = (powers / found).reshape(cells, -1)
    terms, frequencies = (each.reshape(cells, seasons, -1) for each in swings[:2])
    power, common = np.empty((2, *terms.shape))
    pairs = np.empty((2, cells, seasons, min(MOST_SLOW, terms.shape[2])))
    reach = int(seasons * _NEARBY_SHARE)
    _pool_seasons(terms, frequencies, variance, reach, power, common, pairs)
    power = power.reshape(cells * seasons, -1)
    # Weather hides less of the memory in the mean of nearby seasons than in each one.
    memory = fit_memory(swings, common.reshape(power.shape), bins.years)
    ratio, slow, too_long = (
        each.reshape(cells, seasons)
        for each in (memory.variance(power), memory.freedom, memory.too_long)
    )
    # With one season this is the cosines' freedom, and with many independent ones the variance's.
    freedom = 1 / (1 / (held - 1) + (1 / slow - 1 / (held - 1)) / _independent_seasons(pairs, slow))

    enough = held > 2
    second = _nearby(np.where(enough, squares * held / (held - 1), 0))
    third = _nearby(np.where(enough, cubes * held**2 / ((held - 1) * (held - 2)), 0))
    lean = np.where(second > 0, third / second, 0) / total
    lean *= bounds.trust_in_skewness(_nearby(held))
    usual = np.sqrt(second / _nearby(total * enough) / total)
    too_skewed = (np.abs(lean) > _MOST_SKEWNESS * usual) & enough
    return _Errors(np.sqrt(variance * ratio / total), freedom, lean, too_skewed, too_long)


def _independent_seasons(pairs: Array, slow: Array) -> Array:
    """How many independent seasons those nearby are worth, by Satterthwaite's rule."""
    last = np.maximum(np.ceil(slow).astype(np.intp) - 1, 0)
    powers, products = np.take_along_axis(pairs, last[None, ..., None], axis=3)[..., 0]
    return np.fmax(powers / products, 1)


def _nearby(values: Array, share: float | None = None) -> Array:
    """The sum over the seasons around each, for (cells, seasons) values."""
    seasons, reach = values.shape[1], int(values.shape[1] * (share or _NEARBY_SHARE))
    totals = np.cumsum(values.take(np.arange(-reach, seasons + reach), axis=1, mode="wrap"), axis=1)
    return totals[:, 2 * reach :] - np.pad(totals[:, : seasons - 1], ((0, 0), (1, 0)))


@summing_kernel
def _bin_moments(sums: Array, counts: Array, out: Array) -> None:
    """Each season's values, bins with any, variance of a value, and squares and cubes of sums."""
    for cell in range(len(sums)):
        for season in range(sums.shape[1]):
            own, sizes = sums[cell, season], counts[cell, season]
            total = held = weighted = squares = cubes = 0.0
            for i in range(len(own)):
                square, divisor = own[i] * own[i], sizes[i] if sizes[i] > 1 else 1.0
                total, held = total + sizes[i], held + (1.0 if sizes[i] > 0 else 0.0)
                weighted, squares = weighted + square / divisor, squares + square
                cubes += square * own[i]
            for i, each in enumerate((total, held, weighted / (held - 1), squares, cubes)):
                out[i, cell, season] = each


@kernel
def _pool_seasons(
    terms: Array,
    frequencies: Array,
    variances: Array,
    reach: int,
    power: Array,
    common: Array,
    pairs: Array,
) -> None:
    """Pool the standardised (cells, seasons, cosines) terms of the seasons within reach.

    `power` is their mean square, and `common` their squared sum over their number. Up to each slow
    cosine, `pairs` adds up the products of two cosines' powers, and the squares of their products.
    """
    seasons, size, slow = terms.shape[1], terms.shape[2], pairs.shape[3]
    # Running totals of whether each cosine is there, its score, its square, and those products.
    totals = np.zeros((seasons + 2 * reach + 1, 3 * size + slow * (slow - 1) // 2))
    near = np.empty(totals.shape[1])
    for cell in range(len(terms)):
        for place in range(seasons + 2 * reach):
            season, at = (place - reach) % seasons, 3 * size
            own, speeds = terms[cell, season], frequencies[cell, season]
            scale = variances[cell, season] ** -0.5 if variances[cell, season] > 0 else 0.0
            held, scores, squares = near[:size], near[size:], near[2 * size :]
            for i in range(size):
                held[i], scores[i] = 1.0 if scale * speeds[i] > 0 else 0.0, scale * own[i]
                squares[i] = scores[i] * scores[i]
            for second in range(slow):
                for first in range(second):
                    near[np.uint64(at + first)] = scores[first] * scores[second]
                at += second
            before, after = totals[place], totals[place + 1]
            for i in range(len(near)):
                after[i] = before[i] + near[i]
        for season in range(seasons):
            before, after, at = totals[season], totals[season + 2 * reach + 1], 3 * size
            for i in range(len(near)):
                near[i] = after[i] - before[i]
            held, scores, squares = near[:size], near[size:], near[2 * size :]
            for i in range(size):
                share = 1 / held[i] if held[i] > 1 else 1.0
                is_there = variances[cell, season] * frequencies[cell, season, i] > 0
                power[cell, season, i] = squares[i] * share
                common[cell, season, i] = scores[i] * scores[i] * share if is_there else 0.0
            earlier = of_powers = of_products = 0.0
            for second in range(slow):
                of_powers += earlier * squares[second]
                earlier += squares[second]
                for first in range(second):
                    of_products += near[np.uint64(at + first)] ** 2
                pairs[0, cell, season, second] = of_powers
                pairs[1, cell, season, second] = of_products
                at += second


@kernel
def _bin_seasons(
    anomalies: Array, held: Array, firsts: Array, stops: Array, sums: Array, counts: Array
) -> None:
    """Write the (cells, seasons, bins) sums and counts, from each season's first slot in a bin."""
    for cell in range(len(held)):
        for season in range(len(firsts)):
            for place in range(len(stops)):
                slot, total, count = firsts[season, place], 0.0, 0.0
                while slot < stops[place]:
                    total += anomalies[cell, np.uint64(slot)]
                    count += held[cell, np.uint64(slot)]
                    slot += len(firsts)
                sums[cell, season, place], counts[cell, season, place] = total, count
