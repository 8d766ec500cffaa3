"""One record of some cells, and how far a mean or a trend of anything along it may be in error."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from xboot._kernels import intervals
from xboot._kernels.cycles import influences
from xboot._kernels.cycles.cosines import Bins
from xboot._kernels.cycles.lengths import slow_lengths
from xboot._kernels.cycles.schemes import Resampler
from xboot._kernels.cycles.seasons import Layout, fit_seasons
from xboot._kernels.cycles.slow_errors import Error, mean_error, trend_error
from xboot._kernels.cycles.statistics import block_freedom
from xboot._kernels.jit import Array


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


class Record:
    """Errors come from the slowest cosines. Terms lie on the slots, and have the values' gaps."""

    def __init__(self, design: Design, rows: Array) -> None:
        self.design, self.rows = design, rows
        self.resampler, self.bins = design.resampler, design.bins
        self.layout: Layout = self.resampler.layout
        self.values = self.layout.spread(rows)
        self.valid = ~np.isnan(self.values)
        self.counts = self.bins.sums(self.valid)
        self.total = self.counts.sum(axis=1)

    @cached_property
    def lengths(self) -> Array:
        return slow_lengths(self.counts, self.resampler)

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
        # Gaps that favour some seasons move the mean by a known amount.
        steps = np.bincount(self.layout.slots % self.layout.period, minlength=counts.shape[1])
        steps = steps * (counts > 0)
        shares = steps / steps.sum(axis=1, keepdims=True)
        bias = np.nansum((counts / self.total[:, None] - shares) * means, axis=1)
        # Without it the mean leans on the seasons that have few values.
        uneven = np.sqrt(self.total * (shares**2 / np.maximum(counts, 1)).sum(axis=1))
        error = mean_error(self.bins.sums(anomalies), self.counts, self.bins)
        return error._replace(spread=error.spread * uneven, bias=bias)

    def binned(self, terms: Array, detrend: bool) -> Array:
        """The (cells, bins) sums of the anomalies."""
        if detrend:
            return self.bins.sums(influences.trend(terms, self.total, self.layout).influence)
        return self.bins.sums(fit_seasons(terms, self.layout.period).anomalies)

    def function_spread(self, spread: Array) -> Error:
        """A function has no known influence, so its long blocks are widened as the mean's are."""
        freedom, kept = block_freedom(self.valid, self.resampler, self.lengths)
        error = self.error_of_mean(self.values)
        widening = 1 if error.memory is None else np.fmax(error.memory.weights.sum(axis=1), 1)
        return Error(spread * np.sqrt(widening / kept), freedom, too_long=error.too_long)

    def _scaled(self, linear: influences.Linear, error: Error) -> Linearised:
        """The replicates are those of long blocks, scaled to the error's spread."""
        errors = linear.errors(self.resampler, self.lengths)[..., 0]
        scale = np.nan_to_num(error.spread / intervals.standard_error(errors), posinf=0)
        return Linearised(linear.estimate, error, errors * scale[:, None])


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
        freedom, kept = block_freedom(self.valid, self.resampler, self.lengths, has_slope)
        error = Error(intervals.standard_error(errors) / np.sqrt(kept), freedom)
        return Linearised(linear.estimate, error, errors)
