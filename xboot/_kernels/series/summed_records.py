"""A mean or a trend from only sums and gaps. See docs/methods.md, "Means and trends"."""

from dataclasses import dataclass

import numpy as np

from xboot._kernels.base.algebra import product
from xboot._kernels.base.jit import Array
from xboot._kernels.memory.errors import trend_error
from xboot._kernels.resampling.replicate_sums import replicate_bins
from xboot._kernels.series.records import BinnedRecord, Design, Linearised
from xboot._kernels.summaries.weighted_sums import (
    SumPlan,
    SumTable,
    WeightedSums,
    by_edges,
    group_of,
)

# Of a cell's largest value: as much as rounding may leave of each value in sums that cancel.
_ROUNDING = 64 * np.finfo(np.float64).eps
_MOST_SHORT_SEASONS = 31


@dataclass(frozen=True, eq=False)
class RecordSums:
    """The sums from which a mean or a trend follows. Seasons count from that of the first step."""

    period: int
    bin_edges: Array  # in slots
    skips: Array  # for each slot without a step, the step that follows it
    has_slope: bool
    predictors: Array | None = None  # (K, steps), by which the values are multiplied

    @property
    def has_long_cycle(self) -> bool:
        """Its sums by season would outgrow the chunks, so they are kept apart in one table."""
        return self.period > _MOST_SHORT_SEASONS

    def tables_at(self, steps: Array) -> list[SumTable]:
        """By bin, for a slope the values times their steps, and by the seasons of a short cycle."""
        slots = steps + np.searchsorted(self.skips, steps, side="right")
        timed = SumTable(np.zeros_like(steps), 1, steps[None])
        by_season = by_edges(np.arange(self.period + 1), slots % self.period)
        factors = () if self.predictors is None else self.predictors[:, steps]
        return [
            by_edges(self.bin_edges, slots, np.ones(len(steps)), *factors),
            *[timed] * self.has_slope,
            *[by_season] * (not self.has_long_cycle),
        ]


class SummedRecord(BinnedRecord):
    """Errors come from the slowest cosines, as those of a `Record` do."""

    def __init__(self, design: Design, plan: SumPlan, summary: WeightedSums):
        slots, self.gaps = design.resampler.layout.slots, summary.gaps
        period = design.resampler.layout.period
        self.seasons, self.step_bins = slots % period, group_of(design.bins.edges, slots)
        super().__init__(design, self.by_bin(None))
        by_bin, *self.timed = plan.tables(summary)
        season_sums = summary.season_sums
        if season_sums is None:
            season_sums = self.timed.pop()[..., 0]
        self.rounding = _ROUNDING * np.abs(summary.extremes).max(axis=0).astype(np.float64)
        self.season_counts = self.gaps.totals(self.seasons, period)
        self.level = by_bin[..., 0].sum(axis=1) / self.total
        self.products = by_bin[..., 1:]  # (cells, bins, K), with any predictors
        # These two are about that level.
        self.bin_sums = by_bin[..., 0] - self.level[:, None] * self.counts
        self.means = self._per_value(season_sums - self.level[:, None] * self.season_counts)

    def own_mean(self) -> Linearised:
        noise = self.noise(self.less_seasons(self.bin_sums, self.means))
        error = self.error_of_seasons(self.means, self.season_counts, noise)
        errors = replicate_bins(noise, self.bins.edges, self.resampler, self.lengths)
        return self.scaled(self.level, error, errors)

    def times(self) -> Array:
        return self.by_bin(np.arange(len(self.seasons), dtype=np.float64))

    def own_trend(self) -> Linearised:
        steps = np.arange(len(self.seasons), dtype=np.float64)
        times = self.times()
        season_times = self.gaps.totals(self.seasons, self.layout.period, steps)
        covariance = self.timed[0][:, 0, 0] - self.level * times.sum(axis=1)
        covariance -= (season_times * self.means).sum(axis=1)
        # A cell that repeats one cycle exactly, as a prescribed climatology does, has no trend.
        covariance[np.abs(covariance) <= self.rounding * times.sum(axis=1)] = 0
        slope = covariance / self._leverage(times, season_times)
        intercepts = self.means - slope[:, None] * self._per_value(season_times)
        residuals = self.less_seasons(self.bin_sums - slope[:, None] * times, intercepts)
        error = trend_error(residuals, self.counts, times, self.bins)
        edges = self.bins.edges
        errors = replicate_bins(residuals, edges, self.resampler, self.lengths, ramped=True)
        return self.scaled(slope, error, errors)

    def _per_value(self, season_sums: Array) -> Array:
        return season_sums / np.maximum(self.season_counts, 1)

    def _leverage(self, times: Array, season_times: Array) -> Array:
        """Squares are taken from each bin's start, where whole numbers stay exact."""
        starts = np.searchsorted(self.step_bins, np.arange(times.shape[1])).astype(np.float64)
        squares = self.by_bin((np.arange(len(self.seasons)) - starts[self.step_bins]) ** 2)
        middle = np.rint(times.sum(axis=1) / self.total)[:, None]
        within, away = times - self.counts * starts, starts - middle
        about_middle = (squares + away * (2 * within + self.counts * away)).sum(axis=1)
        offsets = season_times - self.season_counts * middle
        leverage = about_middle - self._per_value(offsets**2).sum(axis=1)
        return np.where(leverage > 0, leverage, np.nan)

    def by_bin(self, weights: Array | None) -> Array:
        return self.gaps.totals(self.step_bins, int(self.step_bins[-1]) + 1, weights)

    def seasons_by_bin(self, means: Array, weights: Array | None = None) -> Array:
        """The (cells, bins) sums of each value's seasonal mean, times any weight of its step."""
        period, size = means.shape[1], self.counts.shape[1]
        held = np.bincount(self.seasons * size + self.step_bins, weights, period * size)
        usual = product(means[:, None], held.reshape(period, size).astype(np.float64))[:, 0]
        self.gaps.subtract(usual, self.step_bins, means, self.seasons, weights)
        return usual

    def less_seasons(self, sums: Array, means: Array) -> Array:
        """The (cells, bins) sums, less the seasonal mean of each of their values."""
        anomalies = np.where(self.counts > 0, sums - self.seasons_by_bin(means), 0)
        # Rounding alone would pass for memory, or for a bend.
        anomalies[(np.abs(anomalies) <= self.rounding[:, None] * self.counts).all(axis=1)] = 0
        return anomalies
