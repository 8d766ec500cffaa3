"""Dates of any CF calendar as integers: ticks (microseconds) and months (12 x year + month - 1)."""

import weakref
from dataclasses import dataclass, replace
from datetime import timedelta, tzinfo
from functools import lru_cache
from operator import attrgetter
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xboot._kernels.base.jit import Array

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
DATE_INDEXES = (pd.DatetimeIndex, xr.CFTimeIndex)
_YEAR_DAYS = {"noleap": 365.0, "all_leap": 366.0, "360_day": 360.0, "julian": 365.25}
_GREGORIAN_YEAR_DAYS = 365.2425
_EPOCH_MONTH = 12 * 1970
_NANOSECOND_REACH = 2**63 // 1000  # in ticks; beyond it such dates wrap around
_REFORM_YEAR = 1582  # in which the standard calendar skips ten days
_FIELDS = ("year", "month", "day", "hour", "minute", "second", "microsecond")
_ticks_of_index: dict[int, Array] = {}


@dataclass(frozen=True)
class Calendar:
    """Converts the dates of one index, whether NumPy's or cftime's.

    In a time zone, months begin at local midnight. Ticks are the local clock's unless `in_utc`,
    which keeps hourly data evenly spaced when the clocks change.
    """

    example: Any  # a date of NumPy's or of cftime's
    zone: tzinfo | None = None
    in_utc: bool = False

    @classmethod
    def of(cls, dates: pd.Index) -> "Calendar":
        calendar = cls(plain_dates(dates[:1])[0], getattr(dates, "tz", None))
        if calendar.zone is None or len(dates) < 2:
            return calendar
        utc = replace(calendar, in_utc=True)
        local, elapsed = (
            np.diff(np.sort(each.ticks(plain_dates(dates)))) for each in (calendar, utc)
        )
        step = np.quantile(elapsed, 0.5, method="lower")
        more_even = step < 23 * HOUR and (elapsed != step).sum() < (local != step).sum()
        return utc if more_even or not local.all() else calendar

    @property
    def _is_cftime(self) -> bool:
        return isinstance(self.example, cftime.datetime)

    @property
    def year_days(self) -> float:
        """The mean length of a year."""
        return _YEAR_DAYS.get(getattr(self.example, "calendar", ""), _GREGORIAN_YEAR_DAYS)

    @property
    def local(self) -> "Calendar":
        """The calendar of `clock`'s ticks."""
        return replace(self, in_utc=False)

    def clock(self, ticks: Array) -> Array:
        """The ticks as the local clock reads them."""
        return self.local.ticks(ticks.astype("datetime64[us]")) if self.in_utc else ticks

    def ticks(self, dates: Array) -> Array:
        """NumPy's dates are in UTC, as from `plain_dates`."""
        if not self._is_cftime:
            dates = dates.astype("datetime64[us]")
            if self.zone is not None and not self.in_utc:
                zoned = pd.DatetimeIndex(dates.ravel(), tz="UTC").tz_convert(self.zone)
                dates = zoned.tz_localize(None).as_unit("us").values.reshape(dates.shape)
            return dates.view(np.int64)
        return _cftime_ticks(dates.ravel().tolist()).reshape(dates.shape)

    def index_ticks(self, dates: pd.Index) -> Array:
        """cftime's dates are slow to read, so their ticks are kept as long as their index lives."""
        if not self._is_cftime:
            return self.ticks(plain_dates(dates))
        if id(dates) not in _ticks_of_index:
            weakref.finalize(dates, _ticks_of_index.pop, id(dates), None)
            _ticks_of_index[id(dates)] = self.ticks(dates.values)
        return _ticks_of_index[id(dates)].copy()

    def dates(self, ticks: Array) -> pd.Index:
        if self._is_cftime:
            offsets = ticks - self.ticks(np.array([self.example]))
            return xr.CFTimeIndex([self.example + timedelta(microseconds=int(t)) for t in offsets])
        fits = self.example.dtype != "datetime64[ns]" or (np.abs(ticks) < _NANOSECOND_REACH).all()
        exact = ticks.astype("datetime64[us]")
        dates = pd.DatetimeIndex(exact.astype(self.example.dtype) if fits else exact)
        if self.zone is None:
            return dates
        if self.in_utc:
            return dates.tz_localize("UTC").tz_convert(self.zone)
        earlier = np.ones(len(dates), bool)
        return dates.tz_localize(self.zone, ambiguous=earlier, nonexistent="shift_forward")

    def months(self, ticks: Array) -> Array:
        """The month that holds each tick."""
        if not self._is_cftime:
            months = self.clock(ticks).astype("datetime64[us]").astype("datetime64[M]")
            return months.view(np.int64) + _EPOCH_MONTH
        dates = self.dates(np.array([ticks.min(), ticks.max()]))
        first, last = (12 * date.year + date.month - 1 for date in dates)
        starts = self.month_starts(np.arange(first, last + 1))
        return first + np.searchsorted(starts, ticks, side="right") - 1

    def month_starts(self, months: Array) -> Array:
        """The first tick of each month."""
        if not self._is_cftime:
            starts = (months - _EPOCH_MONTH).astype("datetime64[M]").astype("datetime64[us]")
            if self.in_utc:
                zoned = self.local.dates(starts.view(np.int64).ravel())
                return self.ticks(plain_dates(zoned)).reshape(months.shape)
            return starts.view(np.int64)
        distinct, inverse = np.unique(months, return_inverse=True)
        # Counting a year 0 keeps the months before year 1 in step with the integers.
        days = [
            cftime.datetime(
                month // 12, month % 12 + 1, 1, calendar=self.example.calendar, has_year_zero=True
            ).toordinal()
            for month in distinct.tolist()
        ]
        return np.array(days, np.int64)[inverse].reshape(months.shape) * DAY

    def exact_months(self, ticks: Array) -> Array:
        """The month that holds each tick, plus the share of it that has passed."""
        months = self.months(ticks)
        start, stop = self.month_starts(np.stack([months, months + 1]))
        return months + (ticks - start) / (stop - start)

    def years(self, ticks: Array) -> Array:
        """The year that holds each tick, plus the share of it that has passed."""
        years = self.months(ticks) // 12
        start, stop = self.month_starts(12 * (years + np.array([[0], [1]])))
        return years + (ticks - start) / (stop - start)

    def into_months(self, months: Array, ticks: Array | int) -> Array:
        """The time so many ticks into each month, or on its last day if it is too short."""
        last_day = self.month_starts(months + 1) - DAY + ticks % DAY
        return np.minimum(self.month_starts(months) + ticks, last_day)


def _cftime_ticks(dates: list[cftime.datetime]) -> Array:
    """Fields are read far faster than a date's ordinal, so only one date a month gives that."""
    year, month, day, hour, minute, second, microsecond = (
        np.fromiter(map(attrgetter(field), dates), np.int64, len(dates)) for field in _FIELDS
    )
    is_first = np.diff(12 * year + month, prepend=0.5) != 0
    is_first |= year == _REFORM_YEAR
    origins = np.array([dates[i].toordinal() for i in np.flatnonzero(is_first)], np.int64)
    days = (origins - day[is_first])[np.cumsum(is_first) - 1] + day
    return days * DAY + hour * HOUR + minute * MINUTE + second * SECOND + microsecond


GREGORIAN = Calendar(np.datetime64(0, "us"))


def plain_dates(dates: pd.Index) -> Array:
    """As an array, in UTC if they have a time zone."""
    return (dates if getattr(dates, "tz", None) is None else dates.tz_convert(None)).values


@lru_cache(8)  # making them takes longer than a few cells' values
def daily_dates(days: int) -> pd.Index:
    """Days from 1 January 1981 in years of 365 days, for synthetic data."""
    dates = cftime.num2date(np.arange(days), "days since 1981-01-01", "noleap")
    return xr.CFTimeIndex(dates)  # several times as fast as xarray's date_range


def as_years(dates: Array) -> Array:
    """cftime dates as years with a fraction, for a plot's axis."""
    calendar = Calendar(dates[0])
    return calendar.years(calendar.ticks(dates))


def as_numpy_dates(dates: Array) -> Array:
    """cftime dates at the same share of the same Gregorian month, for a plot's axis."""
    calendar = Calendar(dates[0])
    ticks = calendar.ticks(dates)
    edges = calendar.months(ticks) + np.array([[0], [1]])
    start, stop = calendar.month_starts(edges)
    new_start, new_stop = GREGORIAN.month_starts(edges)
    rate = (new_stop - new_start) / (stop - start)
    return (new_start + np.rint((ticks - start) * rate).astype(np.int64)).astype("datetime64[us]")
