"""Statistics whose error is, to first order, a sum over the record. Rows are on slots."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.resampling.replicate_sums import replicate_ramps, replicate_sums
from xboot._kernels.resampling.schemes import Resampler
from xboot._kernels.resampling.seasons import SeasonLayout, fit_seasons


class Linear(NamedTuple):
    """A statistic whose error is a sum over the record."""

    estimate: Array
    influence: Array  # the terms of that sum, or for a trend the residuals
    errors: Callable[[Resampler, Array], Array]  # block lengths to (cells, replicates, 1)


def mean(rows: Array, counts: Array, layout: SeasonLayout) -> Linear:
    # Gaps count as zeros here, so that the error they cause by hiding a season is resampled too.
    overall = fit_seasons(rows, 1)
    influence = overall.anomalies
    if layout.period > 1:
        influence = _less_seasons(influence, layout)

    def errors(resampler: Resampler, lengths: Array) -> Array:
        return replicate_sums(influence[:, None], resampler, lengths) / counts[:, None, None]

    return Linear(overall.means[:, 0], influence, errors)


def _less_seasons(rows: Array, layout: SeasonLayout) -> Array:
    """Anomalies from the seasonal means. A slot without a step is no gap, and stays at 0."""
    if layout.size > len(layout.slots):
        rows = layout.spread(rows.take(layout.slots, axis=1))
    return fit_seasons(rows, layout.period).anomalies


def variance(rows: Array, counts: Array, layout: SeasonLayout) -> Linear:
    centre = mean(rows, counts, layout)
    square = mean((rows - centre.estimate[:, None]) ** 2, counts, layout)

    def errors(resampler: Resampler, lengths: Array) -> Array:
        return square.errors(resampler, lengths) - centre.errors(resampler, lengths) ** 2

    return square._replace(errors=errors)


def trend(rows: Array, counts: Array, layout: SeasonLayout) -> Linear:
    """Least squares with one intercept for each season."""
    steps = layout.spread(np.arange(len(layout.slots), dtype=np.float64)[None])
    times = fit_seasons(np.where(np.isnan(rows), np.nan, steps), layout.period).anomalies
    anomalies = fit_seasons(rows, layout.period).anomalies
    leverage = (times * times).sum(axis=1)
    slope = (times * anomalies).sum(axis=1) / leverage
    residuals = anomalies - slope[:, None] * times
    # A replicate scatters the gaps; this restores the leverage of the times that have values.
    scale = np.sqrt(12 / ((layout.size**2 - 1) * counts * leverage))

    def errors(resampler: Resampler, lengths: Array) -> Array:
        return replicate_ramps(residuals, resampler, lengths) * scale[:, None, None]

    return Linear(slope, residuals, errors)
