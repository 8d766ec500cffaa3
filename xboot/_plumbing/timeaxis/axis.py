"""A regular time axis, and the user's durations as counts of its steps."""

import math
import re
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from xboot._kernels.base.jit import Array
from xboot._plumbing import checks
from xboot._plumbing.timeaxis.cadences import Cadence, Fixed, Monthly
from xboot._plumbing.timeaxis.calendars import DATE_INDEXES, DAY, SECOND, Calendar
from xboot._plumbing.timeaxis.spans import Span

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
    """A text or timedelta as (months, ticks), of which one is zero. Of a count, both are."""
    if not is_duration(duration):
        return 0.0, 0.0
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


def as_time(name: str, duration: Duration) -> np.timedelta64:
    ticks = parse_duration(name, duration)[1]
    if not ticks > 0:
        raise ValueError(f"{name} must be a time such as '30min' or '1D'; got {duration!r}.")
    return np.timedelta64(round(ticks) * 10**9 // SECOND, "ns")


def duration_name(duration: np.timedelta64, space: str = " ") -> str:
    """Such as "90 min" or "3 d", in the longest unit that divides it."""
    ticks = round(parse_duration("duration", duration)[1])
    unit = next((each for each in ("d", "h", "min") if not ticks % _UNIT_TICKS[each]), "s")
    return f"{ticks / _UNIT_TICKS[unit]:g}{space}{unit}"


def in_steps(duration: Duration, steps: float) -> str:
    """A length for an error message."""
    return f"{duration!r}, which is {steps:g}" if is_duration(duration) else f"{steps:g}"


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Regular steps from the first stamp to the last, absent stamps included."""

    dim: str
    positions: Array  # the step of each stamp, in ascending order
    stamps: pd.Index | None = None  # in the same order
    order: Array | None = None  # sorts the input, if it needs sorting
    calendar: Calendar | None = None
    cadence: Cadence | None = None  # when each step is: at its stamp, or amid its bounds
    stamp_cadence: Cadence | None = None  # where absent stamps would be, if bounds move the steps
    starts: Array | None = None  # the lower bounds in ticks, if the stamps are the upper ones
    span: Span | None = None  # if there is one value a year
    covers: Array | None = None  # how many steps each value stands for, if bounds say so

    @property
    def size(self) -> int:
        return int(self.positions[-1]) + 1

    @property
    def is_complete(self) -> bool:
        return self.size == len(self.positions)

    @property
    def has_dates(self) -> bool:
        """Whether the stamps are dates. Numbers may have a calendar too, as years do."""
        return self.calendar is not None and isinstance(self.stamps, DATE_INDEXES)

    @property
    def step_months(self) -> int:
        """The months in a step, or 0 if it is no whole number of them."""
        return self.cadence.months if isinstance(self.cadence, Monthly) else 0

    @property
    def step_time(self) -> np.timedelta64 | None:
        """The length of a step, if all have the same."""
        if not isinstance(self.cadence, Fixed):
            return None
        return np.timedelta64(self.cadence.length * 10**9 // SECOND, "ns")

    def dated(self, purpose: str = "This") -> tuple[Calendar, Cadence]:
        if self.calendar is None or self.cadence is None:
            raise ValueError(
                f"{purpose} needs dates along {self.dim!r}, which has none. Give a number of "
                "steps instead, or a date coordinate."
            )
        return self.calendar, self.cadence

    def steps(self, name: str, duration: Duration) -> float:
        """A duration in steps; months and years have their mean length in the calendar."""
        if not is_duration(duration):
            return checks.number(name, duration)
        months, ticks = parse_duration(name, duration)
        if ticks and isinstance(self.cadence, Fixed):
            return ticks / self.cadence.length
        calendar, cadence = self.dated(f"{name}={duration!r}")
        return cadence.steps_in(calendar, months + ticks / (calendar.year_days * DAY / 12))

    def whole_steps(self, name: str, duration: Duration, least: int = 1) -> int:
        steps = self.steps(name, duration)
        if abs(steps - round(steps)) > 1e-6 or not least <= round(steps) <= self.size:
            step = "" if self.step_time is None else f" of {duration_name(self.step_time)}"
            raise ValueError(
                f"{name} must be a whole number of steps{step}, from {least} to the record's "
                f"{self.size:,}; got {in_steps(duration, steps)}."
            )
        return round(steps)

    def period(self, duration: Duration) -> float:
        """The length of a cycle in steps, which may be fractional."""
        steps = self.steps("period", duration)
        if not 2 <= steps <= self.size:
            raise ValueError(
                f"period must be from 2 steps to the record's {self.size}; "
                f"got {in_steps(duration, steps)}."
                + " With one value a cycle there is no cycle to allow for: leave it out."
                * (steps == 1)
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

    def thinned(self, every: Duration) -> Array:
        """Steps that lie so far apart. Whole months and years keep to the calendar."""
        if not is_duration(every) and checks.integer("every", every, 1) == 1:
            return self.positions
        steps = self.steps("every", every)
        if steps < 1:
            raise ValueError(f"every must be at least one step; got {in_steps(every, steps)}.")
        months = parse_duration("every", every)[0]
        if months and not months % 1:
            return np.unique(self.first_steps(np.array(self.months[:: int(months)])).clip(0))
        return np.arange(0, self.size - 0.5, steps).round().astype(np.intp)

    def ticks(self, steps: Array) -> Array:
        """The time of each step."""
        calendar, cadence = self.dated()
        return cadence.ticks(calendar, steps)

    def first_steps(self, months: Array) -> Array:
        """The first step in or after each month; it may lie outside the record."""
        calendar, cadence = self.dated()
        return cadence.first_steps(calendar, months)

    @cached_property
    def months(self) -> range:
        """From the first step's month to the last one's."""
        first, last = (
            self.dated()[0].months(self.ticks(np.array([i]))) for i in (0, self.size - 1)
        )
        return range(int(first[0]), int(last[0]) + 1)

    @cached_property
    def left_out(self) -> Array:
        """For January to December, whether a selection has taken that month out of every year."""
        if self.is_complete or self.calendar is None:
            return np.zeros(12, bool)
        months = np.array(self.months)
        edges = self.first_steps(np.append(months, months[-1] + 1))
        # A selection by stamps that end their steps leaves a step of the month before.
        has_values = np.diff(np.searchsorted(self.positions, edges)) > np.diff(edges) / 25
        has_steps = np.diff(np.clip(edges, 0, self.size)) > 0
        held, spanned = (
            np.bincount(months[each] % 12, minlength=12) for each in (has_values, has_steps)
        )
        # Only months that come back show a selection, and not a gap in a short record.
        return (held == 0) & (spanned > 0) & (held != 1).all() & held.any()

    def labels(self, steps: Array) -> pd.Index | None:
        """The stamp of each step of the record, made up where the input lacks it."""
        if self.stamps is None:
            return None
        before = np.searchsorted(self.positions, steps, side="right") - 1
        known, behind = self.stamps[before], steps - self.positions[before]
        if not behind.any():
            return known
        if self.has_dates:
            calendar, cadence = self.dated()
            made_up = (self.stamp_cadence or cadence).ticks(calendar, steps)
            return known.where(behind == 0, calendar.dates(made_up))
        step = (self.stamps[-1] - self.stamps[0]) / (self.size - 1)
        return pd.Index(known + behind * step).astype(self.stamps.dtype)

    def start_labels(self, steps: Array) -> pd.Index | None:
        """As `labels`, except that a stamp at the end of its step gives way to the start."""
        if self.starts is None or not self.has_dates:
            return self.labels(steps)
        calendar, cadence = self.dated()
        ends_before = (self.stamp_cadence or cadence).ticks(calendar, steps - 1)
        at = np.searchsorted(self.positions, steps)
        return calendar.dates(np.where(self.positions[at] == steps, self.starts[at], ends_before))
