"""Findings for the mean, the trend, the variance and a user's function of one record.

See docs/methods.md, "Means and trends" and "Other statistics".
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from xboot._kernels.base.jit import Array
from xboot._kernels.inference import bounds, intervals
from xboot._kernels.inference.status import Flags, Status, joined_flags
from xboot._kernels.resampling.replicates import Function, resampled
from xboot._kernels.series.findings import BlockFinding, Finding
from xboot._kernels.series.records import BinnedRecord, Linearised, Record


def mean(record: BinnedRecord, leaning: bool = True) -> list[Finding]:
    """`leaning` bounds follow the skewness, which a difference of two means mostly loses."""
    linear = record.own_mean()
    centre, error = linear.estimate - linear.error.bias, linear.error

    def ends(score: Array) -> tuple[Array, Array]:
        low, high = bounds.leaning_bounds(error.spread, error.lean, score)
        return centre + low, centre + high

    found = Finding.symmetric(linear)._replace(terms=lambda: record.terms)
    return [found._replace(bounds=ends) if leaning else found]


def trend(record: BinnedRecord) -> list[Finding]:
    steps = record.design.steps_a_year
    found = Finding.symmetric(record.own_trend()).mapped(lambda slope: steps * slope)
    return [found._replace(terms=lambda: steps * record.terms, is_slope=True)]


def variance(record: Record) -> list[Finding]:
    """On a logarithmic scale, about the estimate plus what fitting the mean took out of it.

    A record that happens to swing little also understates its variance's error, so that error is
    at least what normal swings with its memory would cause.
    """
    (estimate, error, deviations), squares = record.variance()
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


def of_function(function: Function, record: Record) -> list[Finding]:
    return [of_replicates(record, *each) for each in _resampled(function, record)]


def _resampled(function: Function | None, record: Record) -> Iterator[tuple[Array, Array]]:
    """For each of its values, the estimate and the replicates."""
    rows = [record.rows, *record.others]
    return zip(*resampled(function, record.resampler, rows, record.lengths), strict=True)


def _off_centre(estimate: Array, replicates: Array) -> Flags:
    """Bounds are moved to the estimate, which is sound only if the replicates tell of its error."""
    low, high = intervals.quantiles(replicates, 0.025, 0.975)
    is_off = ((estimate < low) | (estimate > high)) & ~np.isclose(low, high, rtol=1e-9, atol=0)
    return {Status.REPLICATES_OFF_CENTRE: is_off}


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
        joined_flags(error.flags, _off_centre(estimate, replicates)),
    )


def block_mean(record: Record) -> list[Finding]:
    return [_skewed(record.own_mean())]


def block_trend(record: Record) -> list[Finding]:
    return [_skewed(record.own_trend()).mapped(lambda slope: record.design.steps_a_year * slope)]


def block_variance(record: Record, power: float = 1) -> list[Finding]:
    return [_skewed(record.variance()[0]).mapped(lambda values: np.maximum(values, 0) ** power)]


def _skewed(linear: Linearised) -> Finding:
    estimate, error, deviations = linear
    cells, n_boot = deviations.shape
    moments = bounds.Moments(
        [(bounds.EVERY, bounds.EVERY, deviations[..., None])], cells, n_boot, 1
    )

    def ends(score: Array) -> tuple[Array, Array]:
        reach = error.spread * bounds.widening(score, error.freedom, n_boot)
        below, above = (bounds.skewed_score(s, moments.skewness[:, 0]) for s in (-score, score))
        return estimate + reach * below, estimate + reach * above

    return BlockFinding(estimate, ends, error.freedom, estimate[:, None] + deviations, {})


def block_percentiles(function: Function | None, record: Record) -> list[Finding]:
    """For a function of the replicate series, or else their median."""
    return [_percentiles(function, record, *each) for each in _resampled(function, record)]


def _percentiles(
    function: Function | None, record: Record, estimate: Array, replicates: Array
) -> Finding:
    freedom, kept = record.block_freedom()

    def ends(score: Array) -> tuple[Array, Array]:
        wider = bounds.widening(score, freedom, record.resampler.n_boot) / np.sqrt(kept)
        low, middle, high = intervals.quantiles(replicates, ndtr(-score), 0.5, ndtr(score))
        return estimate + wider * (low - middle), estimate + wider * (high - middle)

    flags = {} if function is None else _off_centre(estimate, replicates)
    return BlockFinding(estimate, ends, freedom, replicates, flags)
