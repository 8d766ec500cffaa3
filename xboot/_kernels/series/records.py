"""One record of some cells, and how far a mean or a trend of anything along it may be in error.

See docs/methods.md, "Means and trends".
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.inference import bounds, intervals
from xboot._kernels.memory.cosines import Bins
from xboot._kernels.memory.errors import Error, detrended, mean_error, trend_error
from xboot._kernels.resampling.lengths import slow_lengths
from xboot._kernels.resampling.replicate_sums import replicate_ramps, replicate_sums
from xboot._kernels.resampling.schemes import Resampler
from xboot._kernels.resampling.seasons import (
    BinnedFit,
    SeasonLayout,
    anomalies_of,
    fit_line,
    fit_seasons,
    fit_seasons_in_bins,
    phase_totals,
)


class Design(NamedTuple):
    """What all the cells of a record share."""

    resampler: Resampler
    bins: Bins
    steps_a_year: float = 1  # or in whatever time a trend is per
    durations: Array | None = None  # of the steps, if a mean is to weigh them
    detrend: bool = False  # whether a mean's error leaves out the straight line
    long_tail: bool = False  # whether it allows for a long tail of memory, as a trend's does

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

    @abstractmethod
    def times(self) -> Array:
        """The (cells, bins) sums of the values' steps."""

    def noise(self, anomalies: Array) -> Array:
        """What counts as noise, of the (cells, bins) sums of anomalies."""
        if not self.design.detrend:
            return anomalies
        return detrended(anomalies, self.counts, self.times(), self.bins)

    @cached_property
    def lengths(self) -> Array:
        return slow_lengths(self.counts, self.resampler)

    def error_of_seasons(self, means: Array, counts: Array, noise: Array) -> Error:
        """Of a mean, from (cells, seasons) means and counts, and the `noise` by bin."""
        # Gaps that favour some seasons move the mean by a known amount.
        steps = np.bincount(self.layout.slots % self.layout.period, minlength=counts.shape[1])
        steps = steps * (counts > 0)
        shares = steps / steps.sum(axis=1, keepdims=True)
        bias = np.nansum((counts / self.total[:, None] - shares) * means, axis=1)
        # Without it the mean leans on the seasons that have few values.
        uneven = np.sqrt(self.total * (shares**2 / np.maximum(counts, 1)).sum(axis=1))
        times = self.times() if self.design.detrend else None
        error = mean_error(noise, self.counts, self.bins, times, self.design.long_tail)
        return error._replace(spread=error.spread * uneven, bias=bias)

    @staticmethod
    def scaled(estimate: Array, error: Error, errors: Array) -> Linearised:
        """The (cells, n_boot) errors of long blocks, scaled to the error's spread."""
        scale = np.nan_to_num(error.spread / intervals.standard_error(errors), posinf=0)
        return Linearised(estimate, error, errors * scale[:, None])


class Record(BinnedRecord):
    """Errors come from the slowest cosines. Terms lie on the slots, and have the values' gaps."""

    others: Sequence[Array] = ()  # the rows of further records, which have the same gaps

    def __init__(self, design: Design, rows: Array) -> None:
        self.rows, self.values = rows, design.resampler.layout.spread(rows)
        self.terms = self.values
        if design.durations is not None:
            self.terms = design.resampler.layout.spread(_weighted_terms(rows, design.durations))
        super().__init__(design, design.bins.counts(self.values))

    @cached_property
    def valid(self) -> Array:
        return ~np.isnan(self.values)

    def own_mean(self) -> Linearised:
        return self.mean(self.terms)

    def own_trend(self) -> Linearised:
        return self.trend(self.values)

    @cached_property
    def steps(self) -> Array:
        """The step of each value."""
        steps = self.layout.spread(np.arange(len(self.layout.slots), dtype=np.float64)[None])
        return np.where(self.valid, steps, np.nan)

    def times(self) -> Array:
        return self.bins.sums(np.nan_to_num(self.steps))

    def mean(self, terms: Array) -> Linearised:
        return self._of_mean(*self._drawn_mean(terms), terms)

    def variance(self) -> tuple[Linearised, Array]:
        """That of the values, and the squares as whose mean it errs."""
        centre, shifts = self._drawn_mean(self.values)
        squares = (self.values - centre[:, None]) ** 2
        estimate, errors = self._drawn_mean(squares)
        return self._of_mean(estimate, errors - shifts**2, squares), squares

    def trend(self, terms: Array) -> Linearised:
        slope, leverage, residuals = fit_line(terms, self.layout)
        # A replicate scatters the gaps; this restores the leverage of the times that have values.
        scale = np.sqrt(12 / ((self.layout.size**2 - 1) * self.total * leverage))
        errors = replicate_ramps(residuals, self.resampler, self.lengths) * scale[:, None]
        return self._of_trend(slope, errors, residuals)

    def error_of_mean(self, terms: Array) -> Error:
        return self.error_of_fit(self.fit_in_bins(terms))

    def fit_in_bins(self, terms: Array) -> BinnedFit:
        return fit_seasons_in_bins(terms, self.layout.period, self.bins.edges)

    def error_of_fit(self, fit: BinnedFit) -> Error:
        return self.error_of_seasons(fit.means, fit.counts, self.noise(fit.sums))

    def binned(self, terms: Array, detrend: bool) -> Array:
        """The (cells, bins) sums of the anomalies."""
        return self.bins.sums(anomalies_of(terms, self.layout, detrend))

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

    def _drawn_mean(self, terms: Array) -> tuple[Array, Array]:
        # Gaps count as zeros, so that the error they cause by hiding a season is resampled too.
        layout, (means, _, influence) = self.layout, fit_seasons(terms, 1)
        if self.design.detrend:
            influence = fit_line(terms, layout)[2]
        elif layout.period > 1:
            influence[:, layout.empty] = np.nan  # a slot without a step is no gap, and stays at 0
            influence = fit_seasons(influence, layout.period, in_place=True).anomalies
        sums = replicate_sums(influence[:, None], self.resampler, self.lengths)[..., 0]
        return means[:, 0], sums / self.total[:, None]

    def _of_mean(self, estimate: Array, errors: Array, terms: Array) -> Linearised:
        return self.scaled(estimate, self.error_of_mean(terms), errors)

    def _of_trend(self, estimate: Array, errors: Array, residuals: Array) -> Linearised:
        sums, times = self.bins.sums(residuals), self.times()
        return self.scaled(estimate, trend_error(sums, self.counts, times, self.bins), errors)


class BlockRecord(Record):
    """Errors come from blocks of the lengths that were given."""

    def __init__(self, design: Design, rows: Array, lengths: Array | int) -> None:
        super().__init__(design, rows)
        self.lengths = np.full(len(rows), lengths)

    def error_of_mean(self, terms: Array) -> Error:
        return self.mean(terms).error

    def _of_mean(self, estimate: Array, errors: Array, terms: Array) -> Linearised:
        return _widened(estimate, errors, *self.block_freedom(has_slope=self.design.detrend))

    def _of_trend(self, estimate: Array, errors: Array, residuals: Array) -> Linearised:
        return _widened(estimate, errors, *self.block_freedom(has_slope=True))


def _widened(estimate: Array, errors: Array, freedom: Array, kept: Array) -> Linearised:
    spread = intervals.standard_error(errors) / np.sqrt(kept)
    return Linearised(estimate, Error(spread, freedom), errors)


def _weighted_terms(rows: Array, weights: Array) -> Array:
    """Values whose plain mean is the weighted one of these, and errs as that does."""
    present = np.where(np.isnan(rows), 0, weights)
    total = present.sum(axis=1, keepdims=True)
    centre = np.nansum(rows * present, axis=1, keepdims=True) / total
    return centre + (rows - centre) * present * (intervals.count_valid(rows)[:, None] / total)


def in_common(rows: Sequence[Array], fewest: float) -> tuple[list[Array], Array]:
    """Some records' rows with each other's gaps, and the cells that are left with too few values.

    Those get stand-ins, as no kernel expects an empty row. The first record is changed in place,
    and one row of another may serve all cells.
    """
    ours, *others = rows
    for theirs in others[1:]:  # so that the first of them gets the gaps of all the rest
        ours += 0 * theirs
    shared, counts = [ours], np.empty(len(ours))
    for theirs in others:
        shared.append(np.empty(ours.shape))
        _share_gaps(ours, theirs, shared[-1], counts)
    too_few = counts < fewest
    for number, each in enumerate(shared if too_few.any() else [], 1):
        each[too_few] = np.cos(number * np.arange(ours.shape[1]))
    return shared, too_few


@kernel
def _share_gaps(ours: Array, theirs: Array, out: Array, counts: Array) -> None:
    for cell in range(len(ours)):
        x, y, other, count = ours[cell], theirs[cell % len(theirs)], out[cell], 0
        for i in range(len(x)):
            x[i], other[i] = x[i] + 0 * y[i], y[i] + 0 * x[i]
            count += not np.isnan(x[i])
        counts[cell] = count
