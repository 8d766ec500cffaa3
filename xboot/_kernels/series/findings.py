"""A statistic with its bounds at any level, and the result variables that follow from that."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtr

from xboot._kernels.base.jit import Array
from xboot._kernels.inference import bounds, intervals, pvalues
from xboot._kernels.inference.status import (
    CAUSES,
    Flags,
    Status,
    Variables,
    joined_flags,
    with_failures,
)
from xboot._kernels.series.records import BinnedRecord, Linearised, Record

_RATE_SCORE = 1.5  # wide enough to span several ranks, and short of where a tail flares
_MOST_NORMAL_SCORE = 15  # Student's quantile overflows not far beyond it


class Finding(NamedTuple):
    """Arrays have a row for each cell."""

    estimate: Array
    bounds: pvalues.Bounds  # from a quantile of Student's t. A known bias is taken out of them
    freedom: Array
    replicates: Array
    flags: Flags
    # To first order the statistic errs as the mean of these terms does, or as their trend.
    terms: Callable[[], Array] | None = None
    is_slope: bool = False
    grain: Array | float = 0  # the error that even the same terms would leave between two records
    is_of_ranks: bool = False
    bias: Array | float = 0  # of a mean, from gaps that favour a season

    @classmethod
    def symmetric(cls, linear: Linearised) -> "Finding":
        estimate, error, deviations = linear
        centre = estimate - error.bias
        return cls(
            estimate,
            lambda score: (centre - score * error.spread, centre + score * error.spread),
            error.freedom,
            estimate[:, None] + deviations,
            error.flags,
            bias=error.bias,
        )

    def mapped(self, rising: Callable[[Array], Array]) -> "Finding":
        """The function takes arrays that have the cells first."""

        def ends(score: Array) -> tuple[Array, Array]:
            low, high = self.bounds(score)
            return rising(low), rising(high)

        return self._replace(
            estimate=rising(self.estimate), bounds=ends, replicates=rising(self.replicates)
        )

    def reaching(self, score: Array) -> tuple[Array, Array]:
        """The bounds, moved out to hold the estimate."""
        low, high = self.bounds(score)
        return np.minimum(low, self.estimate), np.maximum(high, self.estimate)

    def rate(self, spread: Array) -> Array:
        """How fast it moves with a linear statistic that has this spread."""
        low, high = self.bounds(np.full(len(spread), _RATE_SCORE))
        return np.nan_to_num((high - low) / (2 * _RATE_SCORE * spread), posinf=0)

    def limits(self, level: float) -> tuple[Array, Array]:
        return self.reaching(bounds.student_score(bounds.normal_score(level), self.freedom))

    def pvalue(self) -> Array:
        return 2 * stdtr(self.freedom, -pvalues.score_at_zero(self.reaching, len(self.estimate)))


class BlockFinding(Finding):
    """One whose replicates shape its bounds. Those take a normal score, and widen it themselves."""

    def limits(self, level: float) -> tuple[Array, Array]:
        return self.bounds(np.full(len(self.estimate), bounds.normal_score(level)))

    def pvalue(self) -> Array:
        return 2 * ndtr(-pvalues.score_at_zero(self.bounds, len(self.estimate), _MOST_NORMAL_SCORE))


# One finding for each quantity, such as each of a list of quantiles.
Finder = Callable[[Record], Sequence[Finding]]


def report(
    found: Sequence[Finding],
    record: BinnedRecord,
    level: float,
    tested: bool,
    too_few: Array | bool | None = None,
) -> Variables:
    """The variables of an interval result, with a p-value if the findings are `tested`.

    A comparison says where its records have `too_few` values in common.
    """
    n_boot = record.resampler.n_boot
    estimate = np.stack([each.estimate for each in found], axis=1)
    replicates = np.stack([each.replicates for each in found], axis=1)
    lower, upper = np.stack([each.limits(level) for each in found], axis=2)
    inferred = {"lower": lower, "upper": upper}
    if tested:
        pvalue = np.stack([each.pvalue() for each in found], axis=1)
        inferred["pvalue"] = pvalues.agreeing(pvalue, (lower, upper), level)

    flags = joined_flags(*(each.flags for each in found))
    if Status.BASE_NEAR_ZERO in flags:
        near_zero = [each.flags[Status.BASE_NEAR_ZERO] for each in found]
        flags[Status.BASE_NEAR_ZERO] = np.stack(near_zero, axis=1)
    # A bend counts as noise, and misleads only where that hides the change.
    hidden = np.asarray(pvalues.holds_zero(lower, upper).any(axis=1))
    flags[Status.CURVED_TREND] = flags.get(Status.CURVED_TREND, False) & hidden
    count = intervals.count_valid(replicates).max(axis=1)
    failed = ~np.isfinite(estimate)
    unbounded = np.any([~(each.freedom >= bounds.MIN_FREEDOM) for each in found], 0) & (n_boot > 0)
    # One record's estimate fails on its own. Two records may fail for want of values.
    is_short = unbounded & ~failed.any(axis=1) if too_few is None else unbounded | too_few
    final = with_failures(
        joined_flags(flags, {Status.TOO_FEW_BLOCKS: is_short}), failed, count, n_boot
    )
    if too_few is not None:  # those cells hold stand-ins, whose other flags mean nothing
        final = {
            each: np.where(too_few, each is Status.TOO_FEW_BLOCKS, np.transpose(holds)).T
            for each, holds in final.items()
        }
    return {
        "estimate": estimate,
        **{name: values + (0 if n_boot else np.nan) for name, values in inferred.items()},
        "std_error": intervals.standard_error(replicates),
        "replicates": replicates.swapaxes(1, 2),
        # Without replicates there are no bounds to doubt.
        "flags": {each: holds for each, holds in final.items() if n_boot or each in CAUSES},
        "n_replicates": count,
        "block_length": record.lengths,
    }
