"""Recognise the cadence of ascending ticks, and each one's step, also from CF time bounds."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from xboot._kernels.base.jit import Array
from xboot._plumbing.timeaxis.cadences import Cadence, Fixed, Monthly, SameDates, leap_years
from xboot._plumbing.timeaxis.calendars import DAY, HOUR, MINUTE, SECOND, Calendar
from xboot._plumbing.timeaxis.spans import Span, year_start

# Stamps may be off by this share of a step: an observer's hour moves, floats round.
JITTER = 0.15
# A stray stamp must not halve the step, so the step has to be this common.
_STEP_SHARE = 0.05
_MAX_STEPS_PER_STAMP = 100
# So many long gaps in a row are no accident of missing stamps.
_RUN = 32
_ROUND_LENGTHS = (DAY, HOUR, *(n * MINUTE for n in (30, 15, 10, 5, 1)), SECOND, SECOND // 1000, 1)
# The dates' scatter about evenly spaced ones, in steps. Six pentads a month reach 0.6.
_MOST_SCATTER = 0.7
_FEWEST_STAMPS = 12
ONLY_WET_STEPS = (
    "If only the steps with rain are listed, fill the others with zeros, as with "
    ".resample(time=step).sum().fillna(0), and then mask any outages."
)


class Spacing(NamedTuple):
    positions: Array
    cadence: Cadence
    span: Span | None = None


class Change(NamedTuple):
    """The stamp at which the sampling changes, and the two steps in ticks."""

    at: int
    coarse: int
    fine: int


def find_spacing(ticks: Array, calendar: Calendar | None, stamps: pd.Index, dim: str) -> Spacing:
    """The first reading that fits. `stamps` and `dim` serve to name what fits none."""
    ticks = _without_noise(ticks)
    gaps = np.diff(ticks)
    step = int(common_step(gaps))
    if change := find_change(ticks):
        shared = math.gcd(change.coarse, change.fine)
        step = shared if 4 * shared >= change.fine else change.fine
    slow = calendar if step >= 3 * DAY or np.median(gaps) >= 3 * DAY else None
    found = (
        (slow and (_yearly(slow, ticks) or _monthly(slow, ticks, 4 * DAY)))
        or _fixed(ticks, step, 0)
        or (slow and _on_same_dates(slow, ticks, step))
        or (slow and _short_ends(slow, ticks))
        or _nearly_fixed(ticks, step)
        or (calendar and _daily(ticks))
        or (slow and np.median(gaps) < 40 * DAY and _monthly(slow, ticks, 31 * DAY))
    )
    if not found:
        exact = (ticks - ticks[int(find_stray(ticks, np.inf) == 0)]) / step
        off = (np.abs(exact - np.rint(exact)) > JITTER) | (
            np.diff(np.rint(exact), prepend=np.nan) == 0
        )
        raise ValueError(
            f"The stamps along {dim!r} are not evenly spaced: {stamps[off.argmax()]} is "
            f"off the step of {pd.Timedelta(microseconds=step)}. Use .resample() first, with "
            ".sum() for amounts, .mean() for rates and levels and .max() for yearly peaks, and on "
            "each member before joining them if they are stamped at different times."
        )
    if found.positions[-1] > _MAX_STEPS_PER_STAMP * len(ticks):
        raise ValueError(
            f"Over 99% of the steps along {dim!r} are absent, most of them after "
            f"{stamps[gaps.argmax()]} and before {stamps[gaps.argmax() + 1]}. Check those dates, "
            "or select one stretch. Members that are stamped at different times need the same "
            f"stamps before they are joined. {ONLY_WET_STEPS}"
        )
    return found


def common_step(gaps: Array) -> float:
    """The shortest gap that is common; longer ones are then absent stamps."""
    if gaps.min() == gaps.max():
        return float(gaps[0])
    short = np.quantile(gaps, _STEP_SHARE, method="higher")
    near = gaps[np.abs(gaps / short - 1) < 2 * JITTER]
    return float(np.quantile(near, 0.5, method="lower"))


def find_stray(times: Array, century: float) -> int | None:
    """The place of a stamp that lies, alone or with very few, far from all the others."""
    few = max(len(times) // 50, 1)
    if len(times) < 10:
        return None
    far = np.diff(times) > min(times[-1 - few] - times[few], century)
    if far[:few].any():
        return 0
    return -1 if far[-few:].any() else None


def find_change(ticks: Array) -> Change | None:
    """An edge of the longest stretch that never has the step of the most finely sampled one."""
    gaps = np.diff(ticks)
    if len(gaps) < 2 * _RUN or gaps.max() < 1.4 * gaps.min():
        return None
    fine = np.sort(gaps[: len(gaps) // _RUN * _RUN].reshape(-1, _RUN))[:, _RUN // 2].min()
    breaks = np.concatenate([[-1], np.flatnonzero(gaps < 1.4 * fine), [len(gaps)]])
    longest = np.diff(breaks).argmax()
    start, stop = breaks[longest] + 1, breaks[longest + 1]
    if stop - start < _RUN:
        return None
    steps = (_round_length(each) for each in (np.median(gaps[start:stop]), fine))
    return Change(int(start if stop == len(gaps) else stop), *steps)


def _round_length(ticks: float) -> int:
    rounded = (round(ticks / unit) * unit for unit in _ROUND_LENGTHS)
    return next(each for each in rounded if abs(each / ticks - 1) < JITTER)


def _without_noise(ticks: Array) -> Array:
    """Times decoded from floats fall just short of midnight, and so in the wrong year."""
    shortest, fractions = np.diff(ticks).min(), ticks % SECOND
    # The last instant of each period, as pandas and databases write it, is meant as it stands.
    ends_of_periods = (fractions == fractions[0]).all() and fractions[0] in (999_000, 999_999)
    if shortest <= MINUTE or ends_of_periods:
        return ticks
    hours = (ticks + HOUR // 2) // HOUR * HOUR
    if shortest > DAY and np.ptp(ticks - hours) and np.abs(ticks - hours).max() < 10 * MINUTE:
        return hours
    return (ticks + SECOND // 2) // SECOND * SECOND


def _yearly(calendar: Calendar, ticks: Array) -> Spacing | None:
    """At most one stamp a year, on any date, in years that begin on any day."""
    if np.median(np.diff(ticks)) < 200 * DAY:
        return None
    stamps = calendar.exact_months(ticks)
    # Some programs count years of the mean length, whose start moves with the leap days.
    evenly = stamps[0] + 12 * (ticks - ticks[0]) / (calendar.year_days * DAY)
    for each in (stamps, evenly):
        if (start := year_start(each)) is not None:
            years = np.floor((each - start) / 12 + 1e-9).astype(np.int64)
            span = Span.of_stamps(each, years - years[0], start)
            return Spacing(span.positions, Monthly.starting(calendar, ticks[0], 12), span)
    return None


def _monthly(calendar: Calendar, ticks: Array, spread: int) -> Spacing | None:
    """At most one stamp a month, on dates that differ by no more than `spread`."""
    months = calendar.months(ticks)
    if np.diff(months).min() == 0 or np.ptp(ticks - calendar.month_starts(months)) > spread:
        return None
    step = int(np.gcd.reduce(np.diff(months)))
    return Spacing((months - months[0]) // step, Monthly.starting(calendar, ticks[0], step))


def _short_ends(calendar: Calendar, ticks: Array) -> Spacing | None:
    """Seasons, of which the record holds only a part of the first and of the last."""
    inner = _monthly(calendar, ticks[1:-1], 4 * DAY) if len(ticks) > 5 else None
    if inner is None or not isinstance(inner.cadence, Monthly) or inner.cadence.months == 1:
        return None
    first, step = inner.cadence.first_month - inner.cadence.months, inner.cadence.months
    cadence = replace(inner.cadence, first_month=first)
    positions = np.concatenate([[0], inner.positions + 1, inner.positions[-1:] + 2])
    inwards = (ticks - cadence.ticks(calendar, positions))[[0, -1]] * [1, -1]
    fits = ((inwards > -4 * DAY) & (inwards < 16 * step * DAY)).all()
    return Spacing(positions, cadence) if fits else None


def _daily(ticks: Array) -> Spacing | None:
    """One stamp a day, at any hour."""
    days = ticks // DAY
    if np.diff(days).min() == 0 or np.median(np.diff(ticks)) != DAY:
        return None
    return Spacing(days - days[0], Fixed(int(ticks[0]), DAY))


def _nearly_fixed(ticks: Array, step: int) -> Spacing | None:
    """Rounding spoils the gaps too, so try the round lengths near their commonest."""
    lengths = dict.fromkeys(round(step / unit) * unit for unit in _ROUND_LENGTHS)
    near = (length for length in lengths if abs(length / step - 1) < 2 * JITTER)
    return next(filter(None, (_fixed(ticks, length, 2 * JITTER) for length in near)), None)


def _fixed(ticks: Array, length: int, scatter: float) -> Spacing | None:
    """Steps of this length, about which the stamps scatter by at most that share of one."""
    counts = (np.diff(ticks) + length // 2) // length
    positions = np.concatenate([[0], np.cumsum(counts)])
    origins = ticks - positions * length
    low, high = int(origins.min()), int(origins.max())
    if counts.min() == 0 or high - low > scatter * length:
        return None
    origin = int(ticks[0])
    if origin % (5 * MINUTE):  # rounded off, so take the roundest time that the stamps allow
        origin = next(high - high % n for n in _ROUND_LENGTHS if high - high % n >= low)
    return Spacing(positions, Fixed(origin, length))


def describe_stamps(edges: Array, ticks: Array) -> bool:
    """Whether (2, n) edges can be the bounds of these stamps, and not left over from others."""
    start, stop = edges
    slack = JITTER * np.median(stop - start)
    holds = ((start - slack <= ticks) & (ticks <= stop + slack)).all()
    # Totals since one start have bounds, but those are no steps. One empty first step is usual.
    return bool(holds) and len(np.unique(start)) >= len(np.unique(ticks)) - 1


def middles(edges: Array, calendar: Calendar) -> Array:
    """The middle of each interval; counted in months for whole months, whose lengths differ."""
    start, stop = edges
    width = np.quantile(stop - start, 0.5, method="lower")
    # A run's first sample is often an instant, which belongs to the step that ends there.
    halfway = np.where(start == stop, start - width // 2, start + (stop - start) // 2)
    if width < 27 * DAY:
        return halfway
    months = calendar.months(edges + DAY)  # an interval may end on its last day
    whole = (np.abs(edges - calendar.month_starts(months)) <= DAY).all(axis=0)
    middle, odd = np.divmod(months.sum(axis=0), 2)
    first, last = calendar.month_starts(np.stack([middle, middle + odd]))
    return np.where(whole & (months[1] > months[0]), first + (last - first) // 2, halfway)


def _on_same_dates(calendar: Calendar, ticks: Array, step: int) -> Spacing | None:
    """Stamps about `step` ticks apart, on the same dates each year, as those of composites are."""
    if len(ticks) < _FEWEST_STAMPS or step < 3 * DAY:
        return None
    elapsed = calendar.years(ticks)
    rough = calendar.year_days * DAY / step
    counts = range(max(int(0.85 * rough), 2), int(1.15 * rough) + 2)
    fits = [(*_whole_numbers(elapsed * count), count) for count in counts]
    for scatter, numbers, count in sorted(fits, key=lambda fit: fit[0]):
        if scatter <= _MOST_SCATTER and np.diff(numbers).min() > 0:
            cadence = _cadence(calendar, ticks, numbers, count)
            return None if cadence is None else Spacing(numbers - numbers[0], cadence)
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
