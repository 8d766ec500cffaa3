"""A regular time axis, and the user's durations as counts of its steps."""

import math
import re
from dataclasses import dataclass
from datetime import timedelta
from typing import TypeAlias

import numpy as np
import pandas as pd

from xboot._kernels.jit import Array
from xboot._plumbing import checks
from xboot._plumbing.timeaxis.calendars import DAY, SECOND, Calendar

Duration: TypeAlias = float | str | timedelta | np.timedelta64

_UNIT_MONTHS = {"year": 12, "y": 12, "ys": 12, "month": 1}
_UNIT_TICKS = {
    **dict.fromkeys(("week", "w"), 7 * DAY),
    **dict.fromkeys(("day", "d"), DAY),
    **dict.fromkeys(("hour", "h"), 3600 * SECOND),
    **dict.fromkeys(("minute", "min"), 60 * SECOND),
    **dict.fromkeys(("second", "s"), SECOND),
}
_DURATION = re.compile(r"(\d+\.?\d*)?\s*([a-z]+)")


def parse_duration(name: str, duration: Duration) -> tuple[float, float]:
    """A text or timedelta as (months, ticks), of which one is zero."""
    if isinstance(duration, timedelta | np.timedelta64):
        return 0.0, pd.Timedelta(duration).total_seconds() * SECOND
    if match := _DURATION.fullmatch(str(duration).strip().lower()):
        count, unit = float(match[1] or 1), match[2]
        unit = unit.removesuffix("s") if len(unit) > 3 else unit
        if unit in _UNIT_MONTHS or unit in _UNIT_TICKS:
            return count * _UNIT_MONTHS.get(unit, 0), count * _UNIT_TICKS.get(unit, 0)
    raise ValueError(
        f"{name} must be a number of steps or a duration such as '31D', '12h', 'day', 'week' "
        f"or 'year'; got {duration!r}."
    )


def is_duration(value: object) -> bool:
    """Whether a value names a length of time, as opposed to a count of steps."""
    return isinstance(value, str | timedelta | np.timedelta64)


def in_steps(duration: Duration, steps: float) -> str:
    """A length for an error message."""
    return f"{duration!r}, which is {steps:g}" if is_duration(duration) else f"{steps:g}"


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Evenly spaced steps from the first stamp to the last, absent stamps included."""

    dim: str
    positions: Array  # the step of each stamp, in ascending order
    stamps: pd.Index | None = None  # in the same order
    order: Array | None = None  # sorts the input, if it needs sorting
    calendar: Calendar | None = None
    origin: int = 0  # the first stamp in ticks
    step_ticks: int = 0  # at most one of the two step lengths is set
    step_months: int = 0

    @property
    def size(self) -> int:
        return int(self.positions[-1]) + 1

    @property
    def is_complete(self) -> bool:
        return self.size == len(self.positions)

    def require_calendar(self, purpose: str) -> Calendar:
        if self.calendar is None:
            raise ValueError(
                f"{purpose} needs dates along {self.dim!r}, which has none. Give a number of "
                "steps instead, or a date coordinate."
            )
        return self.calendar

    def steps(self, name: str, duration: Duration) -> float:
        """A duration in steps; months and years have their mean length in the calendar."""
        if not is_duration(duration):
            return checks.number(name, duration)
        months, ticks = parse_duration(name, duration)
        if ticks and self.step_ticks:
            return ticks / self.step_ticks
        month = self.require_calendar(f"{name}={duration!r}").year_days * DAY / 12
        if self.step_months:
            return (months + ticks / month) / self.step_months
        return round(months * month) / self.step_ticks

    def period(self, duration: Duration, name: str = "period") -> float:
        """The length of a cycle in steps, which may be fractional."""
        steps = self.steps(name, duration)
        if not 2 <= steps <= self.size:
            raise ValueError(
                f"{name} must be from 2 steps to the record's {self.size}; "
                f"got {in_steps(duration, steps)}."
            )
        return steps

    def window(self, duration: Duration) -> int:
        """The length of a centred window: an odd count, or the odd count nearest a duration."""
        steps = self.steps("window", duration)
        if is_duration(duration) and steps >= 1:
            steps = 2 * math.floor(steps / 2) + 1
        if steps < 1 or steps % 2 != 1:
            raise ValueError(
                f"window must be a positive odd number of steps, such as "
                f"{max(2 * math.floor(steps / 2) + 1, 1)}; got {in_steps(duration, steps)}."
            )
        if steps > self.size:
            raise ValueError(
                f"window must be at most the record's {self.size} steps; "
                f"got {in_steps(duration, steps)}."
            )
        return int(steps)

    @property
    def first_month(self) -> int:
        return int(self.require_calendar("A month").months(np.array([self.origin]))[0])

    def ticks(self, steps: Array) -> Array:
        """The time of each step on an axis of dates."""
        if not self.step_months:
            return self.origin + steps * self.step_ticks
        calendar = self.require_calendar("A monthly step")
        months = self.first_month + steps * self.step_months
        into_month = self.origin - calendar.month_starts(np.array([self.first_month]))
        last_day = calendar.month_starts(months + 1) - DAY + into_month % DAY
        return np.minimum(calendar.month_starts(months) + into_month, last_day)

    def first_steps(self, months: Array) -> Array:
        """The first step in or after each month; it may lie outside the record."""
        if self.step_months:
            return -((self.first_month - months) // self.step_months)
        starts = self.require_calendar("A month").month_starts(months)
        return -((self.origin - starts) // self.step_ticks)

    def labels(self, steps: Array) -> pd.Index | None:
        """The stamp of each step of the record, made up where the input lacks it."""
        if self.stamps is None:
            return None
        before = np.searchsorted(self.positions, steps, side="right") - 1
        known, behind = self.stamps[before], steps - self.positions[before]
        if not behind.any():
            return known
        if self.calendar is not None:
            return known.where(behind == 0, self.calendar.dates(self.ticks(steps)))
        step = (self.stamps[-1] - self.stamps[0]) / (self.size - 1)
        return pd.Index(known + behind * step).astype(self.stamps.dtype)
