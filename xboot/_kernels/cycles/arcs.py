"""The sums from which a mean or a trend follows: by bin, and by arc of the cycle.

A short cycle has an arc for each season. The days of a year would need more room than a year's
values do, so a long cycle is cut only where a season differs from the next in the cycles or bins
that hold it. Without gaps, the seasons of an arc then enter a mean alike, and a trend in step with
their dates. So a straight line through their means gives just what those means would.
"""

from dataclasses import dataclass

import numpy as np

from xboot._kernels.cycles.cosines import Bins
from xboot._kernels.cycles.seasons import SeasonLayout, by_cycle
from xboot._kernels.cycles.weighted_sums import SumTable, by_edges
from xboot._kernels.jit import Array

_MOST_SINGLE_SEASONS = 31


@dataclass(frozen=True, eq=False)
class Arcs:
    """Seasons count from that of the first step."""

    edges: Array  # in seasons
    bin_edges: Array  # in slots
    skips: Array  # for each slot without a step, the step that follows it
    has_slope: bool

    @classmethod
    def of(cls, layout: SeasonLayout, bins: Bins, has_slope: bool) -> "Arcs":
        is_skipped = np.isnan(layout.spread(np.zeros((1, len(layout.slots)))))
        period, edges = layout.period, np.arange(layout.period + 1)
        if period > _MOST_SINGLE_SEASONS:
            changes = np.diff(by_cycle(is_skipped, period, True)[0], axis=1).any(axis=0)
            edges = np.union1d(np.flatnonzero(changes) + 1, [*bins.edges % period, period])
        skips = np.searchsorted(layout.slots, np.flatnonzero(is_skipped))
        return cls(edges, bins.edges, skips, has_slope)

    @property
    def period(self) -> int:
        return int(self.edges[-1])

    @property
    def are_seasons(self) -> bool:
        return len(self.edges) - 1 == self.period

    def seasons_at(self, steps: Array) -> Array:
        return self._slots_at(steps) % self.period

    def tables_at(self, steps: Array) -> list[SumTable]:
        """By bin, by arc, and for a slope the values times their steps."""
        slots, seasons = self._slots_at(steps), self.seasons_at(steps)
        line = [np.ones(len(steps)), self._places[seasons]] if self._has_lines else []
        timed = SumTable(np.zeros_like(steps), 1, steps[None])
        tables = [by_edges(self.bin_edges, slots), by_edges(self.edges, seasons, *line)]
        return [*tables, timed] if self.has_slope else tables

    def season_sums(self, table: Array) -> Array:
        """The (cells, seasons) sums on the lines, from the table by arc."""
        lengths = np.diff(self.edges)
        sums = (table[..., 0] / lengths).repeat(lengths, axis=1)
        if self._has_lines:
            squares = np.maximum(np.add.reduceat(self._places**2, self.edges[:-1]), 1)
            sums += (table[..., 1] / squares).repeat(lengths, axis=1) * self._places
        return sums

    def _slots_at(self, steps: Array) -> Array:
        return steps + np.searchsorted(self.skips, steps, side="right")

    @property
    def _has_lines(self) -> bool:
        return self.has_slope and not self.are_seasons

    @property
    def _places(self) -> Array:
        """Of each season, in half seasons from the middle of its arc."""
        middles = (self.edges[:-1] + self.edges[1:] - 1).repeat(np.diff(self.edges))
        return 2.0 * np.arange(self.period) - middles
