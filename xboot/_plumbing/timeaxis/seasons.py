"""Give each step its place in a cycle."""

import math
from dataclasses import dataclass

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._plumbing.timeaxis.axis import Duration, TimeAxis, is_duration, parse_duration
from xboot._plumbing.timeaxis.cadences import Fixed, Monthly, SameDates
from xboot._plumbing.timeaxis.calendars import DAY


@dataclass(frozen=True, eq=False)
class Seasons:
    """The season and the cycle of every step, both counted from 0."""

    season: Array
    cycle: Array
    count: int
    leap_day: range = range(0)  # the seasons that only leap years have

    @property
    def first_cycle(self) -> int:
        """The steps until the first one's season comes round again."""
        turns = np.cumsum(np.diff(self.season, prepend=self.season[0]) < -self.count / 2)
        again = turns * self.count + self.season >= self.count + self.season[0]
        return int(again.argmax()) if again.any() else len(again)


def assign_seasons(axis: TimeAxis, period: Duration) -> Seasons:
    """A season is the count of whole steps since its cycle began, or in a year a date.

    With a fractional period, only some cycles reach the last season.
    """
    length, cadence = axis.period(period), axis.cadence
    is_year = parse_duration("period", period)[0] == 12
    if is_year and isinstance(cadence, Fixed) and DAY % cadence.length == 0:
        return _dates_of_year(axis, cadence.length)
    if is_year and isinstance(cadence, SameDates):
        lead = -axis.first_steps(_january(axis))
    else:
        lead = np.floor(cycle_lead(axis, period)).astype(np.int64)
    cycle, into = np.divmod(np.arange(axis.size) + lead, length)
    return _in_order(into.astype(np.int64), cycle.astype(np.int64), math.ceil(length))


def named_cycle(period: object) -> str | None:
    """Whether the period that a result records is a "year", a "day" or neither."""
    try:
        length = parse_duration("period", period) if isinstance(period, str) else (0, 0)
    except ValueError:  # the text of a timedelta
        return None
    return {(12.0, 0.0): "year", (0.0, float(DAY)): "day"}.get(length)


def cycle_lead(axis: TimeAxis, period: Duration) -> Array:
    """Add this to each step's number to get its time since the first cycle began, in steps.

    A year starts on 1 January and a day at midnight; other cycles start at the first step. It is
    one number for all steps, unless they are uneven or the clocks change.
    """
    months, ticks = parse_duration("period", period)
    cadence = axis.cadence
    if months == 12 and isinstance(cadence, Monthly):
        start, stop = axis.dated()[0].month_starts(cadence.first_month + np.arange(2))
        elapsed = cadence.first_month % 12 + cadence.into_month / (stop - start)
        return np.array([elapsed / cadence.months])
    if months == 12 and isinstance(cadence, SameDates):
        steps = np.arange(axis.size)
        years = axis.dated()[0].years(axis.ticks(steps)) - axis.months[0] // 12
        return years * cadence.per_year - steps
    if not isinstance(cadence, Fixed) or not is_duration(period):
        return np.zeros(1)
    origins = _clock_origins(axis, cadence)
    start = origins[0] - origins[0] % DAY if ticks == DAY else origins[0]
    if months == 12:
        start = axis.dated()[0].local.month_starts(_january(axis))[0]
    return (origins - start) / cadence.length


def _clock_origins(axis: TimeAxis, cadence: Fixed) -> Array:
    """The first step's time, by the local clock as it is set at each step."""
    if axis.calendar is None or not axis.calendar.in_utc:
        return np.array([cadence.origin])
    steps = np.arange(axis.size)
    return axis.calendar.clock(axis.ticks(steps)) - steps * cadence.length


def _january(axis: TimeAxis) -> Array:
    return np.array([axis.months[0] // 12 * 12])


def _dates_of_year(axis: TimeAxis, step: int) -> Seasons:
    """A season is a date: 1 March is the same season in leap years and in others."""
    calendar = axis.dated()[0]
    years = len(axis.months) // 12 + 9  # long enough to hold a leap year, if there are any
    edges = calendar.local.month_starts(_january(axis) + np.arange(12 * years + 1))
    lengths = np.diff(edges).reshape(years, 12) // step
    longest = lengths.max(axis=0)
    offsets = np.cumsum(longest) - longest
    times = calendar.clock(axis.ticks(np.arange(axis.size)))
    month = np.searchsorted(edges, times, side="right") - 1
    season = offsets[month % 12] + (times - edges[month]) // step
    leap_day = range(int(offsets[1] + lengths[:, 1].min()), int(offsets[2]))
    return _in_order(season, month // 12, int(longest.sum()), leap_day)


def _in_order(season: Array, cycle: Array, count: int, leap_day: range = range(0)) -> Seasons:
    """Where the clocks go back a season comes twice, so its second turn opens a new cycle."""
    again = np.diff(cycle * count + season, prepend=-np.inf) <= 0
    return Seasons(season, cycle + np.cumsum(again), count, leap_day)
