"""Give each step its place in a cycle."""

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
    """Seasons of a year start on 1 January and of a day at midnight; others at the first step."""
    length = axis.period(period)
    steps = np.arange(axis.size)
    months, ticks = parse_duration("period", period) if is_duration(period) else (0, 0)
    if months == 12 and axis.step_ticks and DAY % axis.step_ticks == 0:
        return _dates_of_year(axis)
    if length % 1:
        raise ValueError(
            f"Seasons need a whole number of steps in a period; {period!r} is {length:g} steps."
        )
    if months == 12 and axis.step_months:
        steps += axis.first_month % 12 // axis.step_months
    elif ticks == DAY:
        steps += axis.origin % DAY // axis.step_ticks
    return Seasons(steps % int(length), steps // int(length), int(length))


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
