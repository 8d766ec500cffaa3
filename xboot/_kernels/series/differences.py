"""Plain and relative differences of findings. See docs/methods.md, "Differences and p-values"."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.inference.pvalues import holds_zero
from xboot._kernels.inference.status import Status, joined_flags
from xboot._kernels.series import moments
from xboot._kernels.series.findings import Finding
from xboot._kernels.series.records import Record

_LEAST_SHARE = 0.1  # of the variance. Bounds are divided by its root, so it must not vanish


class _Reach(NamedTuple):
    """A value, and how far its bounds lie from it."""

    centre: Array
    below: Array
    above: Array

    def times(self, sign: Array | int) -> "_Reach":
        sides = self.below, self.above
        return _Reach(sign * self.centre, *np.where(sign > 0, sides, sides[::-1]))


def _reach(found: Finding, part: Array | float = 1) -> Callable[[Array], _Reach]:
    """Bounds are taken at this `part` of a score, and carried on from there in proportion."""
    centre = np.mean(found.bounds(np.zeros(len(found.estimate))), axis=0)

    def at(score: Array) -> _Reach:
        low, high = found.bounds(part * score)
        return _Reach(centre, *np.maximum([centre - low, high - centre], 0) / part)

    return at


def of_independent(ours: Finding, theirs: Finding, relative: bool) -> Finding:
    """Each bound adds in quadrature how far the two reach towards it, with Welch's freedom."""
    first, second = _reach(ours), _reach(theirs)
    ratio, unit = ours.estimate / theirs.estimate if relative else 1, np.ones(len(ours.estimate))
    own, other = (sum(each(unit)[1:]) ** 2 for each in (first, second))
    share = np.nan_to_num(own / (own + ratio**2 * other), nan=0.5)
    freedom = 1 / (share**2 / ours.freedom + (1 - share) ** 2 / theirs.freedom)
    if ours.is_of_ranks:
        # Such bounds flare towards the last values, and two errors seldom both go that far.
        parts = np.sqrt(np.maximum([share, 1 - share], _LEAST_SHARE))
        first, second = _reach(ours, parts[0]), _reach(theirs, parts[1])

    def ends(score: Array) -> tuple[Array, Array]:
        a, b = first(score), second(score)
        if relative:
            low, high = _ratio_bounds(a, b, 0)
            return 100 * (low - 1), 100 * (high - 1)
        centre = a.centre - b.centre
        return centre - np.hypot(a.below, b.above), centre + np.hypot(a.above, b.below)

    estimate, replicates = (
        _between(getattr(ours, name), getattr(theirs, name), relative)
        for name in ("estimate", "replicates")
    )
    return Finding(estimate, ends, freedom, replicates, joined_flags(ours.flags, theirs.flags))


def of_paired(ours: Finding, theirs: Finding, relative: bool, record: Record) -> Finding:
    """What the two have in common cancels in the difference of their terms, step by step."""
    ratio = ours.estimate / theirs.estimate if relative else np.ones(len(ours.estimate))
    estimate = ours.estimate - ratio * theirs.estimate
    if ours.terms is None or theirs.terms is None:
        replicates = ours.replicates - ratio[:, None] * theirs.replicates
        found = moments.of_replicates(record, estimate, replicates)
        swings = [replicates, theirs.replicates]
    else:
        base_terms = theirs.terms()
        terms = ours.terms() - ratio[:, None] * base_terms
        linear = record.trend(terms) if ours.is_slope else record.mean(terms)
        spread = np.sqrt(linear.error.spread**2 + ours.grain**2 + (ratio * theirs.grain) ** 2)
        found = Finding.symmetric(
            linear._replace(estimate=estimate, error=linear.error._replace(spread=spread))
        )
        swings = [record.binned(each, ours.is_slope) for each in (terms, base_terms) if relative]
    if not relative:
        return found

    excess, base = _reach(found), _reach(theirs)
    agreement = _correlation(*swings)

    def ends(score: Array) -> tuple[Array, Array]:
        low, high = _ratio_bounds(excess(score), base(score), agreement)
        return 100 * (ratio + low - 1), 100 * (ratio + high - 1)

    replicates = 100 * (ratio[:, None] + found.replicates / theirs.replicates - 1)
    return found._replace(estimate=100 * (ratio - 1), bounds=ends, replicates=replicates)


def with_base_checked(found: Finding, base: Finding, level: float) -> Finding:
    near_zero = base.estimate == 0
    if base.replicates.size:
        near_zero |= holds_zero(*base.limits(level)) | np.isinf(found.limits(level)).any(axis=0)
    blanked = found.mapped(lambda values: np.where(near_zero, np.nan, values.T).T)
    return blanked._replace(flags={Status.BASE_NEAR_ZERO: near_zero, **found.flags})


def _between(ours: Array, theirs: Array, relative: bool) -> Array:
    return 100 * (ours / theirs - 1) if relative else ours - theirs


def _ratio_bounds(top: _Reach, base: _Reach, correlation: Array | float) -> tuple[Array, Array]:
    """Fieller's: the ratios r for which the bounds of top - r x base hold zero."""
    sign = np.where(base.centre < 0, -1, 1)
    top, base = top.times(sign), base.times(sign)
    return _least_ratio(top, base, correlation), -_least_ratio(top.times(-1), base, -correlation)


def _least_ratio(top: _Reach, base: _Reach, correlation: Array | float) -> Array:
    is_positive = top.centre > top.below
    reach = np.where(is_positive, base.above, base.below)
    a, c = base.centre**2 - reach**2, top.centre**2 - top.below**2
    b = top.centre * base.centre - correlation * top.below * reach
    root = np.sqrt(np.maximum(b * b - a * c, 0))
    least = np.where(b > 0, c / (b + root), (b - root) / a)  # whichever form does not cancel
    return np.where(~is_positive & (a <= 0), -np.inf, least)


def _correlation(first: Array, second: Array) -> Array:
    """Of (cells, n) rows, or 0 where they cannot tell."""
    first, second = (np.nan_to_num(each - each[:, :1]) for each in (first, second))
    first, second = (each - each.sum(axis=1)[:, None] / each.shape[1] for each in (first, second))
    spreads = np.sqrt((first**2).sum(axis=1) * (second**2).sum(axis=1))
    return np.nan_to_num((first * second).sum(axis=1) / spreads)
