"""One record of some cells, and how far a mean or a trend of anything along it may be in error."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.inference import bounds, intervals
from xboot._kernels.memory.cosines import Bins
from xboot._kernels.memory.errors import Error, mean_error, trend_error
from xboot._kernels.resampling.lengths import slow_lengths
from xboot._kernels.resampling.schemes import Resampler
from xboot._kernels.resampling.seasons import SeasonLayout, fit_seasons, phase_totals
from xboot._kernels.series import influences


class Design(NamedTuple):
    """What all the cells of a record share."""

    resampler: Resampler
    bins: Bins
    steps_a_year: float = 1  # or in whatever time a trend is per
    durations: Array | None = None  # of the steps, if a mean is to weigh them

    def record(self, rows: Array, lengths: Array | int | None = None) -> "Record":
        return Record(self, rows) if lengths is None else BlockRecord(self, rows, lengths)


class Linearised(NamedTuple):
    """A mean or a slope a step, with its error and the (cells, n_boot) errors of its replicates."""

    estimate: Array
    error: Error
    deviations: Array


class BinnedRecord(ABC):
    """What follows from the (cells, bins) counts of a record's values."""

    terms: Array  # the values, weighted if a mean is to be. Pairing needs them, and sums have none

    def __init__(self, design: Design, counts: Array) -> None:
        self.design, self.resampler, self.bins = design, design.resampler, design.bins
        self.layout: SeasonLayout = self.resampler.layout
        self.counts, self.total = counts, counts.sum(axis=1)

    @abstractmethod
    def own_mean(self) -> Linearised:
        """That of the values."""

    @abstractmethod
    def own_trend(self) -> Linearised:
        """That of the values, with one intercept for each season."""

    @cached_property
    def lengths(self) -> Array:
        return slow_lengths(self.counts, self.resampler)

    def error_of_seasons(self, means: Array, counts: Array, anomalies: Array) -> Error:
        """Of a mean, from (cells, seasons) means and counts, and the anomalies' sums by bin."""
        # Gaps that favour some seasons move the mean by a known amount.
        steps = np.bincount(self.layout.slots % self.layout.period, minlength=counts.shape[1])
        steps = steps * (counts > 0)
        shares = steps / steps.sum(axis=1, keepdims=True)
        bias = np.nansum((counts / self.total[:, None] - shares) * means, axis=1)
        # Without it the mean leans on the seasons that have few values.
        uneven = np.sqrt(self.total * (shares**2 / np.maximum(counts, 1)).sum(axis=1))
        error = mean_error(anomalies, self.counts, self.bins)
        return error._replace(spread=error.spread * uneven, bias=bias)

    @staticmethod
    def scaled(estimate: Array, error: Error, errors: Array) -> Linearised:
        """The (cells, n_boot, 1) errors of long blocks, scaled to the error's spread."""
        scale = np.nan_to_num(error.spread / intervals.standard_error(errors[..., 0]), posinf=0)
        return Linearised(estimate, error, errors[..., 0] * scale[:, None])


class Record(BinnedRecord):
    """Errors come from the slowest cosines. Terms lie on the slots, and have the values' gaps."""

    def __init__(self, design: Design, rows: Array) -> None:
        self.rows, self.values = rows, design.resampler.layout.spread(rows)
        self.valid, self.terms = ~np.isnan(self.values), self.values
        if design.durations is not None:
            self.terms = design.resampler.layout.spread(_weighted_terms(rows, design.durations))
        super().__init__(design, design.bins.sums(self.valid))

    def own_mean(self) -> Linearised:
        return self.mean(self.terms)

    def own_trend(self) -> Linearised:
        return self.trend(self.values)

    @cached_property
    def ordered(self) -> Array:
        return np.sort(self.rows, axis=1)

    @cached_property
    def steps(self) -> Array:
        """The step of each value."""
        steps = self.layout.spread(np.arange(self.rows.shape[1], dtype=np.float64)[None])
        return np.where(self.valid, steps, np.nan)

    def mean(self, terms: Array) -> Linearised:
        return self.with_replicates(influences.mean(terms, self.total, self.layout), terms)

    def with_replicates(self, linear: influences.Linear, terms: Array) -> Linearised:
        """For a statistic that errs as the mean of the terms does."""
        return self._scaled(linear, self.error_of_mean(terms))

    def trend(self, terms: Array) -> Linearised:
        linear, sums = influences.trend(terms, self.total, self.layout), self.bins.sums
        times = sums(np.nan_to_num(self.steps))
        return self._scaled(
            linear, trend_error(sums(linear.influence), self.counts, times, self.bins)
        )

    def error_of_mean(self, terms: Array) -> Error:
        means, counts, anomalies = fit_seasons(terms, self.layout.period)
        return self.error_of_seasons(means, counts, self.bins.sums(anomalies))

    def binned(self, terms: Array, detrend: bool) -> Array:
        """The (cells, bins) sums of the anomalies."""
        if detrend:
            return self.bins.sums(influences.trend(terms, self.total, self.layout).influence)
        return self.bins.sums(fit_seasons(terms, self.layout.period).anomalies)

    def block_freedom(self, has_slope: bool = False) -> tuple[Array, Array]:
        """The degrees of freedom of the blocks' variance, and the share of the true one it keeps.

        Fitted means take their share of the variance out of the blocks, and what is left has few
        degrees of freedom. Both follow from the scheme and the gaps, not from the values.
        """
        lengths, period, lag_weights = self.lengths, self.layout.period, self.resampler.lag_weights
        size = self.layout.size * bounds.even_share(self.valid.astype(np.float64), lengths)
        seasons = np.count_nonzero(phase_totals(self.valid, period), axis=1)
        taken = seasons * lag_weights(lengths, period)[0] + has_slope * lag_weights(lengths)[0]
        kept = 1 - taken / size
        spacing = np.gcd(lengths, period) if self.resampler.scheme.aligned else 1
        return size * kept / (spacing * lag_weights(lengths, spacing)[1]), kept

    def function_spread(self, spread: Array) -> Error:
        """A function has no known influence, so its long blocks are widened as the mean's are."""
        freedom, kept = self.block_freedom()
        error = self.error_of_mean(self.values)
        widening = 1 if error.memory is None else np.fmax(error.memory.weights.sum(axis=1), 1)
        return Error(spread * np.sqrt(widening / kept), freedom, too_long=error.too_long)

    def _scaled(self, linear: influences.Linear, error: Error) -> Linearised:
        return self.scaled(linear.estimate, error, linear.errors(self.resampler, self.lengths))


class BlockRecord(Record):
    """Errors come from blocks of the lengths that were given."""

    def __init__(self, design: Design, rows: Array, lengths: Array | int) -> None:
        super().__init__(design, rows)
        self.lengths = np.full(len(rows), lengths)

    def with_replicates(self, linear: influences.Linear, terms: Array) -> Linearised:
        return self._resampled(linear, has_slope=False)

    def trend(self, terms: Array) -> Linearised:
        return self._resampled(influences.trend(terms, self.total, self.layout), has_slope=True)

    def error_of_mean(self, terms: Array) -> Error:
        return self.mean(terms).error

    def _resampled(self, linear: influences.Linear, has_slope: bool) -> Linearised:
        errors = linear.errors(self.resampler, self.lengths)[..., 0]
        freedom, kept = self.block_freedom(has_slope)
        error = Error(intervals.standard_error(errors) / np.sqrt(kept), freedom)
        return Linearised(linear.estimate, error, errors)


def _weighted_terms(rows: Array, weights: Array) -> Array:
    """Values whose plain mean is the weighted one of these, and errs as that does."""
    present = np.where(np.isnan(rows), 0, weights)
    total = present.sum(axis=1, keepdims=True)
    centre = np.nansum(rows * present, axis=1, keepdims=True) / total
    return centre + (rows - centre) * present * (intervals.count_valid(rows)[:, None] / total)
