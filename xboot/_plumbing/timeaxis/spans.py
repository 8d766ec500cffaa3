"""The months for which each value of a yearly record stands.

Time bounds give them, and so do maxima that xboot took and the seasons that it read from a table.
Otherwise they follow from all the stamps together, unless the user's `block` or `season` says them.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from xboot._kernels.base.jit import Array

ATTRIBUTE = "span_months"  # of a time coordinate: the months of each value, from 1 to 12
OFFSET = "span_offset"  # beside it: the months from January of a label's year to the first of those
_JULY, _OCTOBER = 6, 9
_DAY = 1 / 28  # in months, at most


@dataclass(frozen=True, eq=False)
class Span:
    """Times are in months from the year 0."""

    start: float  # of the first value; each later step is 12 months on
    length: float
    stamps: Array
    positions: Array  # the step of each stamp
    # Labels stand on one date of each year, and events, such as floods, on dates of their own.
    source: Literal["labels", "events", "declared", "relabelled"]
    drifts: bool = False  # each value begins at its stamp, whatever the date

    @classmethod
    def of_stamps(cls, stamps: Array, positions: Array, year_start: float) -> "Span":
        """Events lie one in each of the years that begin so many months after 1 January."""
        dates = stamps - 12 * positions
        if np.ptp(dates) > 1:
            return cls(_start_before(stamps[0], year_start), 12, stamps, positions, "events")
        month, middle = np.floor(dates), float(np.median(dates))
        start = _start_before(middle, 0)
        # A month's first day begins a year and its last ends one, but 1 July is the usual middle.
        if not np.ptp(month) and (dates - month < 1 / 31).all() and month[0] % 12 != _JULY:
            start = month[0]
        elif not np.ptp(month) and (month + 1 - dates <= _DAY + 1e-9).all():
            start = month[0] - 11
        return cls(float(start), 12, stamps, positions, "labels")

    def between(self, edges: Array) -> "Span":
        """With (2, stamps) bounds, which may begin or end on the nearest day within."""
        start, stop = (
            round(each) if abs(each - round(each)) <= _DAY + 1e-9 else each
            for each in np.median(edges - 12 * self.positions, axis=1).tolist()
        )
        if stop - start < _DAY:
            return self
        return replace(self, start=start, length=min(stop - start, 12), source="declared")

    def from_each_stamp(self) -> "Span":
        """For blocks of so many steps, whose starts drift through the calendar."""
        return replace(self, start=float(self.stamps[0]), source="declared", drifts=True)

    def year_edges(self) -> Array:
        """Where each step begins, and where another one would."""
        steps = np.arange(self.positions[-1] + 2)
        dates = self.stamps - 12 * self.positions
        return 12.0 * steps + (
            np.interp(steps, self.positions, dates) if self.drifts else self.start
        )

    def recorded(self, first: int, length: int, offset: object = None) -> "Span":
        """Attributes outlive new labels, which leave open the year of a span that crosses one."""
        if self.source == "labels" and isinstance(offset, int | np.integer):
            start = _start_before(self.stamps[0], 0) + int(offset)
            return replace(self, start=start, length=length, source="declared")
        if (found := self.within(first, length)) is None:
            return self
        is_moved = self.source == "labels" and np.floor(self.stamps[0]) % 12 != first
        return replace(found, source="relabelled") if is_moved and first + length > 12 else found

    def within(self, first: int, length: int) -> "Span | None":
        """If each value stands for these months of a year; None if that cannot be."""
        positions = self.positions
        if self.source == "declared":
            start = _start_before(self.start, first)
            if self.start + self.length <= start + length:
                return self
            start += 12 * (start < self.start)
            if start + length > self.start + self.length:
                return None
        elif self.source == "events":
            years, into = np.divmod(self.stamps - first, 12)
            if (into >= length).any() or np.diff(years).min() == 0:
                return None
            start, positions = 12 * years[0] + first, (years - years[0]).astype(np.int64)
        else:
            date = float(np.median(self.stamps - 12 * positions))
            start = _start_before(date, first)
            if date >= start + length:  # the label is that of the season's year
                year = Span.of_stamps(self.stamps, positions, 0)
                start = max(start, start + 12, key=lambda each: year.overlap(each, length))
        return Span(float(start), length, self.stamps, positions, "declared")

    def overlap(self, start: float, length: float) -> float:
        """Of the first value's months with these; negative for the distance between them."""
        return min(self.start + self.length, start + length) - max(self.start, start)

    def steps_to(self, start: float, length: float) -> int:
        """The step that goes with these months: the one that shares the most with them.

        A season that shares none goes with its own calendar year, or else with what follows it.
        """
        before = int((start - self.start) // 12)
        early, late = (self.overlap(start - 12 * step, length) for step in (before, before + 1))
        if max(early, late) > 0:
            return before + (late > early)
        crosses = start % 12 + length > 12 or self.start % 12 + self.length > 12
        return before if crosses else int(start // 12 - self.start // 12)


def year_start(stamps: Array) -> float | None:
    """Where years must begin, in months from 1 January, for each to hold one stamp at most.

    Of those that leave the fewest empty, the calendar's comes first, then the water year from
    October, then the month or the day that is furthest from any event.
    """
    phases = np.unique(stamps % 12)
    if len(phases) > 366:  # one a day is enough
        phases = phases[np.unique(np.floor(phases * 31), return_index=True)[1]]
    for starts in (np.zeros(1), np.arange(12.0), phases):
        years = np.floor((stamps - starts[:, None]) / 12 + 1e-9)
        fits = np.diff(years).min(axis=1) == 1
        if fits.any():
            sizes = np.ptp(years, axis=1)
            best = starts[fits & (sizes == sizes[fits].min())]
            if _OCTOBER in best:
                return _OCTOBER
            distances = np.abs((phases - best[:, None] + 6) % 12 - 6).min(axis=1)
            return float(best[distances.argmax()])
    return None


def _start_before(time: float, month: float) -> float:
    """The latest start of a year that begins in this month."""
    return float(12 * np.floor((time - month) / 12 + 1e-9) + month)
