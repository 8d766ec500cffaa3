"""Give each step its place in a cycle."""

import math
from dataclasses import dataclass

import numpy as np

from xboot._kernels.jit import Array
from xboot._plumbing.timeaxis.axis import Duration, TimeAxis, is_duration, parse_duration
from xboot._plumbing.timeaxis.calendars import DAY


@dataclass(frozen=True, eq=False)
class Seasons:
    """The season and the cycle of every step, both counted from 0."""

    season: Array
    cycle: Array
    count: int
    leap_day: range = range(0)  # the seasons that only leap years have


def assign_seasons(axis: TimeAxis, period: Duration) -> Seasons:
    """A season is the count of whole steps since its cycle began, or in a year a date.

    With a fractional period, only some cycles reach the last season.
    """
    length = axis.period(period)
    if _months_and_ticks(period)[0] == 12 and axis.step_ticks and DAY % axis.step_ticks == 0:
        return _dates_of_year(axis)
    cycle, into = np.divmod(np.arange(axis.size) + math.floor(cycle_offset(axis, period)), length)
    return Seasons(into.astype(np.int64), cycle.astype(np.int64), math.ceil(length))


def cycle_offset(axis: TimeAxis, period: Duration) -> float:
    """Steps from the start of the first cycle to the first stamp.

    A year starts on 1 January and a day at midnight; other cycles start at the first step.
    """
    months, ticks = _months_and_ticks(period)
    if months == 12 and axis.step_months:
        month = np.arange(2) + axis.first_month
        start, stop = axis.require_calendar("A year").month_starts(month)
        return float(month[0] % 12 + (axis.origin - start) / (stop - start)) / axis.step_months
    if months == 12:
        january = np.array([axis.first_month // 12 * 12])
        new_year = axis.require_calendar("A year").month_starts(january)[0]
        return float((axis.origin - new_year) / axis.step_ticks)
    return axis.origin % DAY / axis.step_ticks if ticks == DAY else 0.0


def _months_and_ticks(period: Duration) -> tuple[float, float]:
    return parse_duration("period", period) if is_duration(period) else (0, 0)


def _dates_of_year(axis: TimeAxis) -> Seasons:
    """A season is a date: 1 March is the same season in leap years and in others."""
    per_day = DAY // axis.step_ticks
    first_year = axis.first_month // 12
    years = axis.size // (360 * per_day) + 8  # long enough to hold a leap year, if there are any
    edges = axis.first_steps(12 * first_year + np.arange(12 * years + 1))
    lengths = np.diff(edges).reshape(years, 12)
    longest = lengths.max(axis=0)
    offsets = np.cumsum(longest) - longest
    steps = np.arange(axis.size)
    month = np.searchsorted(edges, steps, side="right") - 1
    season = offsets[month % 12] + steps - edges[month]
    leap_day = range(int(offsets[1] + lengths[:, 1].min()), int(offsets[2]))
    return Seasons(season, month // 12, int(longest.sum()), leap_day)
