"""Findings for quantiles and Sen's slope, by Woodruff's method.

A share of the values, or of the slopes between them, is a linear statistic. Its bounds are mapped
back through the sorted values, so nothing is sorted again for a replicate.
See docs/methods.md, "Other statistics".
"""

from collections.abc import Sequence

import numpy as np

from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.base.order import at_ranks, midranks
from xboot._kernels.inference import bounds
from xboot._kernels.inference.pvalues import holds_zero
from xboot._kernels.inference.status import Status
from xboot._kernels.resampling.seasons import SeasonLayout, by_cycle, fit_seasons
from xboot._kernels.series.findings import Finding
from xboot._kernels.series.records import Record

# Paired quantiles differ by part of the gap between neighbouring values, even where their terms
# cancel. Set by simulation.
_GRAIN = 0.35
_MOST_CLUSTERING = 2  # values that count as one extreme. Allowing more hardly moves a bound
_MOST_RANK_GAIN = 2  # in Sen's degrees of freedom, which on a few values would have no limit
_FEWEST_BEYOND = 1.25  # separate extremes; with fewer, coverage in simulations falls below 93%
_TAIL_VALUES = 5  # whose spacing shows how a tail goes on beyond the record


def quantiles(shares: Sequence[float], record: Record) -> list[Finding]:
    # A few extremes cannot show that they cluster, but the whole record's memory can.
    fit = record.fit_in_bins(record.values)
    memory = record.error_of_fit(fit).spread * record.total
    clustering = np.clip(np.nan_to_num(memory / np.sqrt(fit.squares)), 1, _MOST_CLUSTERING)
    ordered = np.array(record.rows, np.float64, order="C")
    ordered.sort(axis=1)
    return [_quantile(share, record, ordered, clustering) for share in shares]


def _quantile(q: float, record: Record, ordered: Array, clustering: Array) -> Finding:
    total = record.total
    estimate = at_ranks(ordered, total, 1 + q * (total - 1))
    above = np.empty(record.values.shape)
    _mark_above(record.values, estimate, (1 - q) * total, above)
    linear = record.mean(above)
    spread, centre = linear.error.spread, q - linear.error.bias
    # Cornish and Fisher's term, for a share that is skewed as a binomial one is.
    skew = (1 - 2 * q) * spread**2 / (6 * q * (1 - q))
    tails = [
        _Tail(ordered, total, share * total / clustering, side)
        for side, share in ((-1, q), (1, 1 - q))
    ]

    def end(score: Array, tail: _Tail) -> Array:
        # Beyond its vertex the parabola would turn back.
        held = np.where(tail.side * skew < 0, np.minimum(score, spread / abs(2 * skew)), score)
        share = centre + tail.side * held * spread + skew * (held**2 - 1)
        return tail.extended(at_ranks(ordered, total, share * (total + 1)), score)

    def ends(score: Array) -> tuple[Array, Array]:
        return end(score, tails[0]), end(score, tails[1])

    ranks = (1 + q * (total - 1))[:, None] + linear.deviations * (total[:, None] + 1)
    too_far = min(q, 1 - q) * total / clustering < _FEWEST_BEYOND
    flags = {**linear.error.flags, Status.OUTSIDE_CALIBRATED_RANGE: too_far}
    found = Finding(estimate, ends, linear.error.freedom, at_ranks(ordered, total, ranks), flags)
    rate = found.rate(spread)
    return found._replace(
        terms=lambda: rate[:, None] * above, grain=_GRAIN * rate / total, is_of_ranks=True
    )


class _Tail:
    """One end of the sorted values, continued as an exponential tail."""

    def __init__(self, ordered: Array, total: Array, expected: Array, side: int) -> None:
        """So many separate extremes are `expected` beyond the quantile."""
        self.side, self._expected = side, expected
        inward = np.arange(_TAIL_VALUES + 1)
        ranks = total[:, None] - inward if side > 0 else 1 + inward + 0 * total[:, None]
        values = at_ranks(ordered, total, ranks)
        self._last, self._scale = values[:, 0], np.abs(values[:, :-1] - values[:, -1:]).mean(axis=1)

    def extended(self, bound: Array, score: Array) -> Array:
        """Go past the last value, if by this score all values may have missed the quantile."""
        surprise = 0.69 + score * (0.8 + 0.37 * score)  # about -log(the normal tail)
        beyond = np.log(surprise / self._expected)
        return np.where(beyond > 0, self._last + self.side * self._scale * beyond, bound)


@kernel
def _mark_above(values: Array, levels: Array, wanted: Array, out: Array) -> None:
    """1 above the level and 0 below. Ties go to the side that leaves nearer to `wanted` above."""
    for cell in range(len(values)):
        row, marks, level, both = values[cell], out[cell], levels[cell], 0
        for i in range(len(row)):
            both += (row[i] > level) + (row[i] >= level)
        least = level if both < 2 * wanted[cell] else np.nextafter(level, np.inf)
        for i in range(len(row)):
            marks[i] = 0 * row[i] + (1.0 if row[i] >= least else 0.0)  # NaN stays


def count_pairs(layout: SeasonLayout) -> int:
    """Of steps in the same season."""
    sizes = np.bincount(layout.seasons)
    return int((sizes * (sizes - 1) // 2).sum())


def sen(record: Record) -> list[Finding]:
    """The median slope between values of the same season.

    Kendall's score of the residuals counts the slopes above it less those below. To first order
    that is a trend in the residuals' ranks.
    """
    period, steps = record.layout.period, record.steps
    slopes = _slopes(record.values, steps, period, max(count_pairs(record.layout), 1))
    slopes.sort(axis=1)
    _, sizes, times = fit_seasons(steps, period)
    pairs = (sizes * (sizes - 1) / 2).sum(axis=1)
    middle = (pairs + 1) / 2
    slope = at_ranks(slopes, pairs, middle)

    shares = _shares_within_seasons(record.values - slope[:, None] * steps, period)
    linear = record.trend(shares)
    # Half of the score is a rank among the slopes.
    factor = 2 * np.sqrt((times**2).sum(axis=1) * (sizes * (sizes**2 - 1) / 12).sum(axis=1))
    spread = factor * linear.error.spread
    # The ranks' whole variance is known, so the slow part of it strays less than it would.
    slow = linear.error.freedom
    freedom = slow / np.maximum(1 - slow / (record.total - 2), 1 / _MOST_RANK_GAIN)

    def ends(score: Array) -> tuple[Array, Array]:
        low, high = (at_ranks(slopes, pairs, middle + side * score * spread) for side in (-1, 1))
        beyond = ~(score * spread < middle) & ~np.isnan(low)
        return np.where(beyond, -np.inf, low), np.where(beyond, np.inf, high)

    replicates = at_ranks(slopes, pairs, middle[:, None] + factor[:, None] * linear.deviations)
    # A long run of slopes of zero can hold a bound there, whatever Kendall's score says.
    rising, falling = (np.count_nonzero(side, axis=1) for side in (slopes > 0, slopes < 0))
    usual = bounds.student_score(bounds.USUAL_SCORE, freedom)
    low, high = ends(usual)
    hidden = holds_zero(low, high) & (np.abs(rising - falling) / 2 > usual * spread)
    tied = (pairs - rising - falling > spread) & (hidden | (low == high))
    flags = {**linear.error.flags, Status.MANY_TIES: tied}
    found = Finding(slope, ends, freedom, replicates, flags, is_slope=True)
    found = found.mapped(lambda each: record.design.steps_a_year * each)
    return [
        found._replace(
            terms=lambda: found.rate(linear.error.spread)[:, None] * shares, is_of_ranks=True
        )
    ]


def _shares_within_seasons(values: Array, period: int) -> Array:
    cells, size = values.shape
    rows = by_cycle(values, period, np.nan).swapaxes(1, 2).reshape(cells * period, -1)
    shares = (midranks(rows) - 0.5) / np.count_nonzero(~np.isnan(rows), axis=1)[:, None]
    return shares.reshape(cells, period, -1).swapaxes(1, 2).reshape(cells, -1)[:, :size]


@kernel
def _slopes(values: Array, steps: Array, period: int, room: int) -> Array:
    slopes = np.full((len(values), room), np.nan)
    heights, times = np.empty(values.shape[1]), np.empty(values.shape[1])
    for cell in range(len(values)):
        filled = 0
        for phase in range(period):
            held = 0
            for slot in range(phase, values.shape[1], period):
                height, time = values[cell, slot], steps[cell, slot]
                if not np.isnan(height):
                    out = slopes[cell, filled : filled + held]
                    for earlier in range(held):
                        out[earlier] = (height - heights[earlier]) / (time - times[earlier])
                    heights[held], times[held] = height, time
                    filled, held = filled + held, held + 1
    return slopes
