"""Lay a record out so that every cycle has the same seasons."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array, kernel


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

    def spread(self, rows: Array) -> Array:
        """The rows on the slots, with gaps where there is no step."""
        if self.size == len(self.slots):
            return rows
        spread = np.full((len(rows), self.size), np.nan)
        spread[:, self.slots] = rows
        return spread

    def by_season(self, values: Array) -> Array:
        """Reorder a last axis that follows the first cycle's slots to start at season 0."""
        return np.roll(values, self.first_season, axis=-1)

    def steps(self) -> Array:
        """The step in each slot; an empty slot borrows from the nearest cycle with its season."""
        steps = np.full(self.size, -1)
        steps[self.slots] = np.arange(len(self.slots))
        empty = np.flatnonzero(steps < 0)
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


def fit_seasons(rows: Array, period: int) -> SeasonalFit:
    """Split rows of slots into the mean of each phase and the rest."""
    return SeasonalFit(*_fit_seasons(np.ascontiguousarray(rows), period))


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
        means, counts, anomalies = fit_seasons(rows, period)
        return cls(means, counts, counts, anomalies, (~np.isnan(rows)).astype(np.float64))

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
def _fit_seasons(rows: Array, period: int) -> tuple[Array, Array, Array]:
    means, counts = np.zeros((len(rows), period)), np.zeros((len(rows), period))
    anomalies = np.empty_like(rows)
    for cell in range(len(rows)):
        phase = 0
        for value in rows[cell]:
            if not np.isnan(value):
                means[cell, phase] += value
                counts[cell, phase] += 1
            phase = phase + 1 if phase + 1 < period else 0
        for phase in range(period):
            means[cell, phase] /= counts[cell, phase]
        phase = 0
        for slot in range(rows.shape[1]):
            value = rows[cell, slot]
            anomalies[cell, slot] = 0.0 if np.isnan(value) else value - means[cell, phase]
            phase = phase + 1 if phase + 1 < period else 0
    return means, counts, anomalies
