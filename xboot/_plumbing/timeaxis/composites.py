"""Recognise a fixed number of steps a year, from stamps that return to the same dates."""

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._plumbing.timeaxis.cadences import SameDates, leap_years
from xboot._plumbing.timeaxis.calendars import DAY, Calendar

# The dates' scatter about evenly spaced ones, in steps. Six pentads a month reach 0.6.
_MOST_SCATTER = 0.7
_FEWEST_STAMPS = 12


def on_same_dates(calendar: Calendar, ticks: Array, step: int) -> tuple[Array, SameDates] | None:
    """The positions and the cadence, for about `step` ticks between stamps."""
    if len(ticks) < _FEWEST_STAMPS or step < 3 * DAY:
        return None
    elapsed = calendar.years(ticks)
    rough = calendar.year_days * DAY / step
    counts = range(max(int(0.85 * rough), 2), int(1.15 * rough) + 2)
    fits = [(*_whole_numbers(elapsed * count), count) for count in counts]
    for scatter, numbers, count in sorted(fits, key=lambda fit: fit[0]):
        if scatter <= _MOST_SCATTER and np.diff(numbers).min() > 0:
            cadence = _cadence(calendar, ticks, numbers, count)
            return None if cadence is None else (numbers - numbers[0], cadence)
    return None


def _whole_numbers(values: Array) -> tuple[float, Array]:
    """The range of the values' fractions around the circle, and whole numbers that follow them."""
    fractions = np.sort(values % 1)
    arcs = np.diff(fractions, append=fractions[0] + 1)
    cut = fractions[arcs.argmax()] + arcs.max() / 2
    return 1 - arcs.max(), np.floor(values - cut + 1).astype(np.int64)


def _cadence(calendar: Calendar, ticks: Array, numbers: Array, count: int) -> SameDates | None:
    """The dates of the year, if the stamps keep to them but for the leap day."""
    years, dates = np.divmod(numbers, count)
    months = calendar.months(ticks)
    found = np.stack([months - 12 * years, ticks - calendar.month_starts(months)])
    table = np.zeros((2, 2, count), np.int64)
    table[:, :, dates] = found[:, None]
    table[:, leap_years(calendar, years), dates] = found

    # Dates that a selection left out are spread evenly over months of 30 days, as dekads are.
    seen, unseen = np.unique(dates), np.setdiff1d(np.arange(count), dates)
    days = 30 * table[0, 0, seen] + table[1, 0, seen] / DAY
    drift = np.interp(unseen, seen, days - 360 * seen / count, period=count)
    month, day = np.divmod(np.rint(drift + 360 * unseen / count).astype(np.int64), 30)
    table[:, :, unseen] = np.stack([month, day * DAY])[:, None]

    cadence = SameDates(int(numbers[0]), *table)
    misses = cadence.ticks(calendar, numbers - numbers[0]) - ticks
    leap_shift = 30 * DAY * np.diff(table[0], axis=0) + np.diff(table[1], axis=0)
    keeps_dates = np.abs(misses).max() < DAY / 2 and np.abs(leap_shift).max() <= 3 * DAY
    return cadence if keeps_dates else None
