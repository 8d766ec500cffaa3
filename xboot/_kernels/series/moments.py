"""Findings for the mean, the trend, the variance and a user's function of one record."""

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.inference import bounds, intervals
from xboot._kernels.resampling.seasons import fit_seasons
from xboot._kernels.series import block_intervals as statistics
from xboot._kernels.series import influences
from xboot._kernels.series.findings import Finding
from xboot._kernels.series.records import BinnedRecord, Linearised, Record


def mean(record: Record, leaning: bool = True) -> list[Finding]:
    """`leaning` bounds follow the skewness, which a difference of two means mostly loses."""
    terms = record.values
    if record.design.durations is not None:
        terms = record.layout.spread(weighted_terms(record.rows, record.design.durations))
    return [_of_mean(record.mean(terms), leaning)._replace(terms=lambda: terms)]


def plain_mean(record: BinnedRecord, leaning: bool = True) -> list[Finding]:
    """Without weights, and without the terms that pairing needs."""
    return [_of_mean(record.own_mean(), leaning)]


def _of_mean(linear: Linearised, leaning: bool) -> Finding:
    centre, error = linear.estimate - linear.error.bias, linear.error

    def ends(score: Array) -> tuple[Array, Array]:
        low, high = bounds.leaning_bounds(error.spread, error.lean, score)
        return centre + low, centre + high

    found = Finding.symmetric(linear)
    return found._replace(bounds=ends) if leaning else found


def weighted_terms(rows: Array, weights: Array) -> Array:
    """Values whose plain mean is the weighted one of these, and errs as that does."""
    present = np.where(np.isnan(rows), 0, weights)
    total = present.sum(axis=1, keepdims=True)
    centre = np.nansum(rows * present, axis=1, keepdims=True) / total
    return centre + (rows - centre) * present * (intervals.count_valid(rows)[:, None] / total)


def trend(record: Record) -> list[Finding]:
    (found,) = plain_trend(record)
    return [found._replace(terms=lambda: record.design.steps_a_year * record.values)]


def plain_trend(record: BinnedRecord) -> list[Finding]:
    """Without the terms that pairing needs."""
    steps = record.design.steps_a_year
    found = Finding.symmetric(record.own_trend()).mapped(lambda slope: steps * slope)
    return [found._replace(is_slope=True)]


def variance(record: Record) -> list[Finding]:
    """On a logarithmic scale, about the estimate plus what fitting the mean took out of it.

    A record that happens to swing little also understates its variance's error, so that error is
    at least what normal swings with its memory would cause.
    """
    squares = (record.values - fit_seasons(record.values, 1).means) ** 2
    linear = influences.variance(record.values, record.total, record.layout)
    estimate, error, deviations = record.with_replicates(linear, squares)
    of_mean, spread = record.error_of_mean(record.values), error.spread
    if of_mean.memory is not None:
        swings = of_mean.memory.spectrum / record.total[:, None]
        # That floor rests on all the cosines, and so has more degrees of freedom.
        own, other = (
            bounds.student_score(bounds.USUAL_SCORE, freedom)
            for freedom in (error.freedom, np.count_nonzero(swings, axis=1))
        )
        spread = np.fmax(spread, other / own * np.sqrt(2 * (swings**2).sum(axis=1)))
    centre, reach = np.maximum(estimate - error.bias + of_mean.spread**2, 0), spread / estimate

    def ends(score: Array) -> tuple[Array, Array]:
        factor = np.exp(np.minimum(score * reach, 100))
        return centre / factor, centre * factor

    replicates = np.maximum(estimate[:, None] + deviations, 0)
    found = Finding(estimate, ends, error.freedom, replicates, of_mean.flags)
    return [found._replace(terms=lambda: found.rate(error.spread)[:, None] * squares)]


def deviation(record: Record) -> list[Finding]:
    (found,) = variance(record)
    squares, slope = found.terms, 0.5 / np.sqrt(found.estimate[:, None])
    assert squares is not None
    return [found.mapped(np.sqrt)._replace(terms=lambda: slope * squares())]


def of_function(function: statistics.Function, record: Record) -> list[Finding]:
    return [
        of_replicates(
            record, *statistics.resampled(function, record.resampler, record.rows, record.lengths)
        )
    ]


def of_replicates(record: Record, estimate: Array, replicates: Array) -> Finding:
    """Bounds that are as lopsided as the replicates' usual percentiles."""
    low, middle, high = intervals.quantiles(replicates, 0.025, 0.5, 0.975)
    error = record.function_spread(np.stack([middle - low, high - middle]) / bounds.USUAL_SCORE)
    below, above = error.spread
    return Finding(
        estimate,
        lambda score: (estimate - score * below, estimate + score * above),
        error.freedom,
        replicates,
        error.flags,
    )
