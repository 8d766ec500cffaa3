"""Intervals for one statistic of a whole record, from blocks of a given length."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.inference import bounds, intervals, pvalues
from xboot._kernels.inference.status import MAX_FAILED_SHARE, Status
from xboot._kernels.resampling.schemes import Resampler, by_length
from xboot._kernels.resampling.seasons import fit_seasons
from xboot._kernels.series.influences import LINEAR

Function = Callable[..., ArrayLike]
_MOST_NORMAL_SCORE = 15  # Student's quantile overflows not far beyond it


def linear_interval(
    statistic: str, resampler: Resampler, level: float, rows: Array, lengths: Array
) -> dict[str, Array]:
    """The mean, variance, standard deviation or trend a step."""
    rows = resampler.layout.spread(rows)
    valid = ~np.isnan(rows)
    counts = np.count_nonzero(valid, axis=1)
    estimate, _, draw_errors = LINEAR[statistic](rows, counts, resampler.layout)
    errors = draw_errors(resampler, lengths)

    n_boot, score = resampler.n_boot, bounds.normal_score(level)
    moments = bounds.Moments([(bounds.EVERY, bounds.EVERY, errors)], len(rows), n_boot, 1)
    freedom, kept = block_freedom(valid, resampler, lengths, has_slope=statistic == "trend")
    spread, skewness = moments.spread[:, 0] / np.sqrt(kept), moments.skewness[:, 0]

    def ends(score: Array | float) -> tuple[Array, Array]:
        reach = spread * bounds.widening(score, freedom, n_boot)
        below, above = (reach * bounds.skewed_score(side, skewness) for side in (-score, score))
        return estimate + below, estimate + above

    lower, upper = ends(score)
    results = {"estimate": estimate, "lower": lower, "upper": upper}
    results["replicates"] = estimate[:, None] + errors[..., 0]
    if statistic == "trend":
        pvalue = 2 * ndtr(-pvalues.score_at_zero(ends, len(rows), _MOST_NORMAL_SCORE))
        results["pvalue"] = pvalues.agreeing(pvalue, (lower, upper), level)
    if statistic in ("var", "std"):
        power = 1 if statistic == "var" else 0.5
        results = {name: np.maximum(values, 0) ** power for name, values in results.items()}
    return results | _counted(results, freedom, lengths)


def general_interval(
    function: Function | None,
    resampler: Resampler,
    level: float,
    rows: Array,
    lengths: Array,
) -> dict[str, Array]:
    """A function ``f(samples, axis)`` of the replicate series, or else their median."""
    estimate, replicates = resampled(function, resampler, rows, lengths)
    freedom, kept = block_freedom(~np.isnan(resampler.layout.spread(rows)), resampler, lengths)
    wider = bounds.widening(bounds.normal_score(level), freedom, resampler.n_boot) / np.sqrt(kept)
    low, middle, high = intervals.quantiles(replicates, (1 - level) / 2, 0.5, (1 + level) / 2)
    results = {
        "estimate": estimate,
        "lower": estimate + wider * (low - middle),
        "upper": estimate + wider * (high - middle),
        "replicates": replicates,
    }
    return results | _counted(results, freedom, lengths)


def resampled(
    function: Function | None, resampler: Resampler, rows: Array, lengths: Array
) -> tuple[Array, Array]:
    """The statistic of each row, and of its replicate series."""
    evaluate = _median_of if function is None else lambda some: _function_of(function, some)
    estimate = evaluate(rows)(np.arange(rows.shape[1], dtype=np.uint32)[None])[:, 0]
    replicates = np.empty((len(rows), resampler.n_boot))
    for length, cells in by_length(lengths):
        statistic = evaluate(rows[cells])
        for batch, steps in resampler.steps(length):
            replicates[cells, batch] = statistic(steps)
    replicates[np.isinf(replicates)] = np.nan
    return estimate, replicates


def _function_of(function: Function, rows: Array) -> Callable[[Array], Array]:
    has_gaps = intervals.count_valid(rows) < rows.shape[1]

    def evaluate(steps: Array) -> Array:
        values = np.full((len(rows), len(steps)), np.nan)
        for cell, row in enumerate(rows):
            samples = row.take(steps)
            filled: Array | slice = bounds.EVERY
            if has_gaps[cell]:  # a replicate of nothing but gaps would make NumPy warn
                filled = ~np.isnan(samples).all(axis=1)
            if (samples := samples[filled]).size:
                values[cell, filled] = function(samples, axis=-1)
        return values

    return evaluate


def _median_of(rows: Array) -> Callable[[Array], Array]:
    order = np.argsort(rows, axis=1).astype(np.uint32)
    counts = intervals.count_valid(rows)
    return lambda steps: _medians(rows, order, counts, steps)


@kernel
def _medians(rows: Array, order: Array, counts: Array, steps: Array) -> Array:
    """Sort once; a replicate then only changes how often each value counts."""
    size = rows.shape[1]
    medians = np.full((len(rows), len(steps)), np.nan)
    for replicate in range(len(steps)):
        times_drawn = np.zeros(size, np.int32)
        for step in steps[replicate]:
            times_drawn[step] += 1
        for cell in range(len(rows)):
            total, below, low = size, 0, np.nan
            for step in order[cell, counts[cell] :]:
                total -= times_drawn[step]
            for step in order[cell, : counts[cell]]:
                below += times_drawn[step]
                if 2 * below >= total > 0:
                    low = rows[cell, step] if np.isnan(low) else low
                    if 2 * below > total:
                        medians[cell, replicate] = (low + rows[cell, step]) / 2
                        break
    return medians


def block_freedom(
    valid: Array, resampler: Resampler, lengths: Array, has_slope: bool = False
) -> tuple[Array, Array]:
    """The degrees of freedom of the replicates' variance, and the share of the true one it keeps.

    Fitted means take their share of the variance out of the blocks, and what is left has few
    degrees of freedom. Both follow from the scheme and the gaps, not from the values.
    """
    period = resampler.layout.period
    size = valid.shape[1] * bounds.even_share(valid.astype(np.float64), lengths)
    seasons = (fit_seasons(np.where(valid, 0.0, np.nan), period).counts > 0).sum(axis=1)
    taken = seasons * resampler.lag_weights(lengths, period)[0]
    kept = 1 - (taken + has_slope * resampler.lag_weights(lengths)[0]) / size
    start_spacing = np.gcd(lengths, period) if resampler.scheme.aligned else 1
    freedom = size * kept / (start_spacing * resampler.lag_weights(lengths, start_spacing)[1])
    return freedom, kept


def _counted(results: dict[str, Array], freedom: Array, lengths: Array) -> dict[str, Array]:
    """The variables that follow from the estimate and the replicates."""
    replicates = results["replicates"]
    count = intervals.count_valid(replicates)
    too_few = ~(freedom >= bounds.MIN_FREEDOM) & (replicates.shape[1] > 0)
    status = np.where(too_few, Status.TOO_FEW_BLOCKS, Status.OK)
    many_failed = (status == Status.OK) & (count < (1 - MAX_FAILED_SHARE) * replicates.shape[1])
    status = np.where(many_failed, Status.MANY_REPLICATES_FAILED, status)
    return {
        "std_error": intervals.standard_error(replicates),
        "n_replicates": count,
        "status": np.where(np.isfinite(results["estimate"]), status, Status.FIT_FAILED),
        "block_length": lengths,
    }
