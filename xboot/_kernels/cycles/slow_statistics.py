"""The default intervals for one statistic of a whole record, which allow for slow memory."""

import numpy as np

from xboot._kernels import intervals
from xboot._kernels.cycles import bounds, influences, statistics
from xboot._kernels.cycles.cosines import Bins
from xboot._kernels.cycles.lengths import slow_lengths
from xboot._kernels.cycles.schemes import Resampler
from xboot._kernels.cycles.seasons import Layout, fit_seasons
from xboot._kernels.cycles.slow_errors import Error, mean_error, trend_error
from xboot._kernels.jit import Array
from xboot._kernels.status import Status


class _Record:
    """Some cells' values on their slots, and the steps that every statistic shares."""

    def __init__(self, resampler: Resampler, bins: Bins, level: float, rows: Array) -> None:
        self.resampler, self.bins, self.level, self.rows = resampler, bins, level, rows
        self.layout: Layout = resampler.layout
        self.values = self.layout.spread(rows)
        self.valid = ~np.isnan(self.values)
        self.counts = bins.sums(self.valid)
        self.total = self.counts.sum(axis=1)
        self.lengths = slow_lengths(self.counts, resampler)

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

    def score(self, freedom: Array) -> Array:
        return bounds.student_score(bounds.normal_score(self.level), freedom)

    def replicate_errors(self, linear: influences.Linear, error: Error) -> Array:
        """Those of long blocks, scaled to the error's spread."""
        errors = linear.errors(self.resampler, self.lengths)[..., 0]
        scale = np.nan_to_num(error.spread / intervals.standard_error(errors), posinf=0)
        return errors * scale[:, None]

    def about(self, linear: influences.Linear, error: Error) -> "_Found":
        low, high = bounds.leaning_bounds(
            error.spread, error.lean, self.score(error.memory.freedom)
        )
        ends = np.minimum(low - error.bias, 0), np.maximum(high - error.bias, 0)
        offsets = np.column_stack(
            [np.zeros_like(self.total), *ends, self.replicate_errors(linear, error)]
        )
        return linear.estimate[:, None] + offsets, error


# For each cell the estimate, the two bounds and then the replicates; and the error behind them.
_Found = tuple[Array, Error]


def slow_interval(
    statistic: str, resampler: Resampler, bins: Bins, level: float, rows: Array
) -> dict[str, Array]:
    record = _Record(resampler, bins, level, rows)
    found, error = _STATISTICS[statistic](record)
    if not resampler.n_boot:
        found[:, 1:] = np.nan
    results = dict(zip(("estimate", "lower", "upper"), found.T, strict=False))
    results["replicates"] = found[:, 3:]
    # A bend counts as noise, and misleads only where that hides the change.
    hidden = error.is_bent & (results["lower"] <= 0) & (results["upper"] >= 0)
    status = np.select(
        [error.memory.freedom == 0, hidden, error.memory.too_long],
        [Status.TOO_FEW_BLOCKS, Status.CURVED_TREND, Status.MEMORY_TOO_LONG],
    )
    return results | statistics.counted(results, status * (resampler.n_boot > 0), record.lengths)


def _mean(record: _Record) -> _Found:
    linear = influences.mean(record.values, record.total, record.layout)
    return record.about(linear, record.error_of_mean(record.values))


def _trend(record: _Record) -> _Found:
    linear, bins = influences.trend(record.values, record.total, record.layout), record.bins
    steps = record.layout.spread(np.arange(record.rows.shape[1], dtype=np.float64)[None])
    times = bins.sums(record.valid * np.nan_to_num(steps))
    return record.about(
        linear, trend_error(bins.sums(linear.influence), record.counts, times, bins)
    )


def _variance(record: _Record) -> _Found:
    """On a logarithmic scale, about the estimate plus what fitting the mean took out of it.

    A record that happens to swing little also understates its variance's error, so that error is
    at least what normal swings with its memory would cause.
    """
    linear = influences.variance(record.values, record.total, record.layout)
    centre = record.error_of_mean(record.values)
    error = record.error_of_mean((record.values - fit_seasons(record.values, 1).means) ** 2)
    swings = centre.memory.spectrum / record.total[:, None]
    least = record.score(np.count_nonzero(swings, axis=1)) * np.sqrt(2 * (swings**2).sum(axis=1))
    reach = np.fmax(record.score(error.memory.freedom) * error.spread, least) / linear.estimate
    low, high = np.maximum(linear.estimate - error.bias + centre.spread**2, 0) * np.exp(
        [-reach, reach]
    )
    ends = np.minimum(low, linear.estimate), np.maximum(high, linear.estimate)
    replicates = np.maximum(linear.estimate[:, None] + record.replicate_errors(linear, error), 0)
    return np.column_stack([linear.estimate, *ends, replicates]), centre


def _deviation(record: _Record) -> _Found:
    found, error = _variance(record)
    return np.sqrt(found), error


def _median(record: _Record) -> _Found:
    """Woodruff's interval: that for the share of values above the median, mapped back."""
    ordered, total = np.sort(record.rows, axis=1), record.total
    half = np.full((len(total), 1), 0.5)
    above = _above(record.values, _order_statistics(ordered, total, half), total)
    linear = influences.mean(above, total, record.layout)._replace(estimate=half[:, 0])
    shares, error = record.about(linear, record.error_of_mean(above)._replace(lean=0 * total))
    return _order_statistics(ordered, total, shares), error


_STATISTICS = {
    "mean": _mean,
    "trend": _trend,
    "var": _variance,
    "std": _deviation,
    "median": _median,
}


def _above(values: Array, middle: Array, total: Array) -> Array:
    """1 above the median and 0 below it. Ties go to the side that leaves the halves most even."""
    above, reached = values > middle, values >= middle
    with_ties = above.sum(axis=1) + reached.sum(axis=1) < total
    return np.where(np.isnan(values), np.nan, np.where(with_ties[:, None], reached, above))


def _order_statistics(ordered: Array, counts: Array, shares: Array) -> Array:
    """(cells, n) quantiles of sorted rows, with the i-th of n values at i / (n + 1)."""
    ranks = np.clip(np.nan_to_num(shares) * (counts[:, None] + 1) - 1, 0, counts[:, None] - 1)
    low, high = (
        np.take_along_axis(ordered, f(ranks).astype(np.intp), 1) for f in (np.floor, np.ceil)
    )
    return np.where(np.isnan(shares), np.nan, low + ranks % 1 * (high - low))


def function_interval(
    function: statistics.Function, resampler: Resampler, bins: Bins, level: float, rows: Array
) -> dict[str, Array]:
    """A function has no known influence, so its long blocks are widened as the mean's would be."""
    record = _Record(resampler, bins, level, rows)
    results = statistics.general_interval(function, resampler, level, rows, record.lengths)
    memory = record.error_of_mean(record.values).memory
    widening = np.sqrt(np.fmax(memory.weights.sum(axis=1), 1))
    for side in ("lower", "upper"):
        results[side] = results["estimate"] + widening * (results[side] - results["estimate"])
    doubtful = memory.too_long & (results["status"] == Status.OK) & (resampler.n_boot > 0)
    return results | {"status": np.where(doubtful, Status.MEMORY_TOO_LONG, results["status"])}
