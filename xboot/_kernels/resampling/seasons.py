"""Lay a record out so that every cycle has the same seasons."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array, kernel, summing_kernel
from xboot._kernels.base.lanes import where

_FEWEST_ABREAST = 64  # sums. Fewer would each wait for its last addition


@dataclass(frozen=True, eq=False)
class SeasonLayout:
    """Slots that repeat every `period`. Some hold no step, such as 29 February 2001."""

    slots: Array  # of each step; the first is 0
    period: int = 1
    first_season: int = 0

    @property
    def size(self) -> int:
        return int(self.slots[-1]) + 1

    @property
    def seasons(self) -> Array:
        """The season of each step."""
        return (self.slots + self.first_season) % self.period

    @property
    def empty(self) -> Array:
        """The slots without a step."""
        is_empty = np.ones(self.size, bool)
        is_empty[self.slots] = False
        return np.flatnonzero(is_empty)

    def spread(self, rows: Array) -> Array:
        """The rows on the slots, with gaps where there is no step, unless they are so already."""
        if rows.shape[1] == self.size:
            return rows
        spread = np.empty((len(rows), self.size))
        _spread(np.ascontiguousarray(rows, np.float64), self.slots, spread)
        spread[:, self.empty] = np.nan
        return spread

    def by_season(self, values: Array) -> Array:
        """Reorder a last axis that follows the first cycle's slots to start at season 0."""
        return np.roll(values, self.first_season, axis=-1)

    def steps(self) -> Array:
        """The step in each slot; an empty slot borrows from the nearest cycle with its season."""
        steps = np.full(self.size, -1)
        steps[self.slots] = np.arange(len(self.slots))
        empty = self.empty
        for phase in np.unique(empty % self.period):
            wanted = empty[empty % self.period == phase]
            held = self.slots[self.slots % self.period == phase]
            if held.size:
                steps[wanted] = steps[held[np.searchsorted((held[1:] + held[:-1]) / 2, wanted)]]
        # A season that the record never has repeats the step before it.
        return steps[np.maximum.accumulate(np.where(steps < 0, 0, np.arange(self.size)))]


class SeasonalFit(NamedTuple):
    means: Array  # (cells, period)
    counts: Array
    anomalies: Array  # (cells, slots), with 0 in the gaps


def fit_seasons(rows: Array, period: int, in_place: bool = False) -> SeasonalFit:
    """Split rows of slots into the mean of each phase and the rest."""
    anomalies = rows if in_place else np.empty(rows.shape)
    return SeasonalFit(*_fitted(rows, period, np.zeros(1, np.intp), anomalies)[:2], anomalies)


class BinnedFit(NamedTuple):
    means: Array  # (cells, period)
    counts: Array
    sums: Array  # (cells, bins), of the anomalies
    squares: Array  # their sum over all bins


def fit_seasons_in_bins(rows: Array, period: int, edges: Array) -> BinnedFit:
    """The same, for those who need only sums of the anomalies, which are then never stored."""
    return _fitted(rows, period, edges, np.empty((1, rows.shape[1])))


def _fitted(rows: Array, period: int, edges: Array, anomalies: Array) -> BinnedFit:
    means, counts = np.zeros((2, len(rows), period))
    fit = BinnedFit(means, counts, np.zeros((len(rows), len(edges) - 1)), np.zeros(len(rows)))
    work = np.empty((2, period * -(-_FEWEST_ABREAST // period)))
    _fit_seasons(np.ascontiguousarray(rows, np.float64), edges, work, anomalies, *fit)
    return fit


def fit_line(rows: Array, layout: SeasonLayout) -> tuple[Array, Array, Array]:
    """Least squares with one intercept for each season: the slope, its leverage, the residuals."""
    steps = layout.spread(np.arange(len(layout.slots), dtype=np.float64)[None])
    times = fit_seasons(np.where(np.isnan(rows), np.nan, steps), layout.period).anomalies
    anomalies = fit_seasons(rows, layout.period).anomalies
    leverage = (times * times).sum(axis=1)
    slope = (times * anomalies).sum(axis=1) / leverage
    return slope, leverage, anomalies - slope[:, None] * times


def anomalies_of(rows: Array, layout: SeasonLayout, detrend: bool) -> Array:
    return fit_line(rows, layout)[2] if detrend else fit_seasons(rows, layout.period).anomalies


class SeasonalSums(NamedTuple):
    """A record whose slots may hold several values each."""

    means: Array  # (cells, period)
    counts: Array  # of values
    held: Array  # of slots that hold any
    anomalies: Array  # (cells, slots): their sum in each slot
    slot_counts: Array

    @classmethod
    def of_values(cls, rows: Array, period: int) -> "SeasonalSums":
        """The rows become the anomalies."""
        present = ~np.isnan(rows)
        means, counts, anomalies = fit_seasons(rows, period, in_place=True)
        return cls(means, counts, counts, anomalies, present)

    @classmethod
    def of_months(cls, sums: Array, counts: Array, firsts: Array, period: int) -> "SeasonalSums":
        """A slot joins the months from each of `firsts`.

        Anomalies are from each month's own mean, or a winter that lacks its December would stray.
        """
        monthly = phase_totals(sums, 12) / np.maximum(phase_totals(counts, 12), 1)
        anomalies = sums - counts * monthly[:, np.arange(sums.shape[1]) % 12]
        sums, counts, anomalies = (np.add.reduceat(a, firsts, 1) for a in (sums, counts, anomalies))
        totals, sizes, held = (phase_totals(each, period) for each in (sums, counts, counts > 0))
        return cls(totals / sizes, sizes, held, anomalies, counts)


def by_cycle(rows: Array, period: int, fill: float = 0) -> Array:
    """(rows, cycles, phases), with the last cycle filled up."""
    padded = np.pad(rows, ((0, 0), (0, -rows.shape[1] % period)), constant_values=fill)
    return padded.reshape(len(rows), -1, period)


def phase_totals(rows: Array, period: int) -> Array:
    return by_cycle(rows, period).sum(axis=1, dtype=np.float64)


@kernel
def _spread(rows: Array, slots: Array, out: Array) -> None:
    for cell in range(len(rows)):
        for step in range(len(slots)):
            out[cell, np.uint64(slots[step])] = rows[cell, step]


@summing_kernel
def _fit_seasons(
    rows: Array,
    edges: Array,
    work: Array,
    anomalies: Array,
    means: Array,
    counts: Array,
    sums: Array,
    squares: Array,
) -> None:
    """`work` has a total and a count for each slot of some cycles. One row of anomalies may do."""
    totals, held, period = work[0], work[1], means.shape[1]
    for cell in range(len(rows)):
        row, out = rows[cell], anomalies[cell % len(anomalies)]
        for i in range(len(totals)):
            totals[i] = held[i] = 0.0
        for first in range(0, len(row), len(totals)):
            part = row[first : first + len(totals)]
            for i in range(len(part)):
                totals[i] += 0.0 if np.isnan(part[i]) else part[i]
                held[i] += 0.0 if np.isnan(part[i]) else 1.0
        for phase in range(period):
            for i in range(phase, len(totals), period):
                means[cell, phase] += totals[i]
                counts[cell, phase] += held[i]
            means[cell, phase] /= counts[cell, phase]
            for i in range(phase, len(totals), period):
                totals[i] = means[cell, phase]
        for first in range(0, len(row), len(totals)):
            part, left = row[first : first + len(totals)], out[first : first + len(totals)]
            for i in range(len(part)):
                left[i] = where(np.isnan(part[i]), 0.0, part[i] - totals[i])
        for place in range(len(edges) - 1):
            left, total, power = out[edges[place] : edges[place + 1]], 0.0, 0.0
            for i in range(len(left)):
                total, power = total + left[i], power + left[i] * left[i]
            sums[cell, place] = total
            squares[cell] += power
