"""The three ways in which steps follow each other. Step 0 is the record's first."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._plumbing.timeaxis.calendars import DAY, Calendar


@dataclass(frozen=True)
class Fixed:
    """Steps of one length, such as hours, days or weeks."""

    origin: int
    length: int

    def ticks(self, calendar: Calendar, steps: Array) -> Array:
        return self.origin + steps * self.length

    def first_steps(self, calendar: Calendar, months: Array) -> Array:
        """The first step in or after each month; it may lie outside the record."""
        return -((self.origin - calendar.month_starts(months)) // self.length)

    def steps_in(self, calendar: Calendar, months: float) -> float:
        return round(months * calendar.year_days * DAY / 12) / self.length


@dataclass(frozen=True)
class Monthly:
    """Steps of whole months, such as months, quarters or years."""

    first_month: int
    into_month: int  # in ticks
    months: int

    @classmethod
    def starting(cls, calendar: Calendar, origin: int, months: int) -> "Monthly":
        month = calendar.months(np.array([origin]))
        return cls(int(month[0]), int(origin - calendar.month_starts(month)[0]), months)

    def ticks(self, calendar: Calendar, steps: Array) -> Array:
        return calendar.into_months(self.first_month + steps * self.months, self.into_month)

    def first_steps(self, calendar: Calendar, months: Array) -> Array:
        return -((self.first_month - months) // self.months)

    def steps_in(self, calendar: Calendar, months: float) -> float:
        return months / self.months


@dataclass(frozen=True, eq=False)
class SameDates:
    """Steps on the same dates of every year, such as dekads, pentads or 8-day composites."""

    first: int  # step 0, counted from the first date of the year 0
    months: Array  # (2, dates): months from January, in a common year and in a leap year
    into_month: Array  # in ticks, likewise

    @property
    def per_year(self) -> int:
        return self.months.shape[1]

    def ticks(self, calendar: Calendar, steps: Array) -> Array:
        years, dates = np.divmod(self.first + steps, self.per_year)
        place = leap_years(calendar, years), dates
        return calendar.into_months(12 * years + self.months[place], self.into_month[place])

    def first_steps(self, calendar: Calendar, months: Array) -> Array:
        years = np.array([months.min() // 12 - 1, months.max() // 12 + 2])
        steps = np.arange(*(years * self.per_year - self.first))
        return steps[np.searchsorted(self.ticks(calendar, steps), calendar.month_starts(months))]

    def steps_in(self, calendar: Calendar, months: float) -> float:
        return months * self.per_year / 12


Cadence: TypeAlias = Fixed | Monthly | SameDates


def leap_years(calendar: Calendar, years: Array) -> Array:
    """1 for a leap year and 0 for another."""
    february = calendar.month_starts(12 * years + 2) - calendar.month_starts(12 * years + 1)
    return (np.rint(february / DAY) == 29).astype(np.intp)
