"""Dates of any CF calendar as integers: ticks (microseconds) and months (12 x year + month - 1)."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xboot._kernels.jit import Array

SECOND = 1_000_000
DAY = 86_400 * SECOND
_YEAR_DAYS = {"noleap": 365.0, "all_leap": 366.0, "360_day": 360.0, "julian": 365.25}
_GREGORIAN_YEAR_DAYS = 365.2425
_EPOCH_MONTH = 12 * 1970


@dataclass(frozen=True)
class Calendar:
    """Converts the dates of one index, whether NumPy's or cftime's."""

    example: Any

    @property
    def _is_cftime(self) -> bool:
        return isinstance(self.example, cftime.datetime)

    @property
    def year_days(self) -> float:
        """The mean length of a year."""
        return _YEAR_DAYS.get(getattr(self.example, "calendar", ""), _GREGORIAN_YEAR_DAYS)

    def ticks(self, dates: Array) -> Array:
        if not self._is_cftime:
            return dates.astype("datetime64[us]").view(np.int64)
        return np.array(
            [
                date.toordinal() * DAY
                + (date.hour * 3600 + date.minute * 60 + date.second) * SECOND
                + date.microsecond
                for date in dates
            ],
            np.int64,
        )

    def dates(self, ticks: Array) -> pd.Index:
        if not self._is_cftime:
            return pd.DatetimeIndex(ticks.astype("datetime64[us]").astype(self.example.dtype))
        offsets = ticks - self.ticks(np.array([self.example]))
        return xr.CFTimeIndex([self.example + timedelta(microseconds=int(t)) for t in offsets])

    def months(self, ticks: Array) -> Array:
        """The month that holds each tick."""
        if not self._is_cftime:
            months = ticks.astype("datetime64[us]").astype("datetime64[M]")
            return months.view(np.int64) + _EPOCH_MONTH
        return np.array([12 * date.year + date.month - 1 for date in self.dates(ticks)], np.int64)

    def month_starts(self, months: Array) -> Array:
        """The first tick of each month."""
        if not self._is_cftime:
            return self.ticks((months - _EPOCH_MONTH).astype("datetime64[M]"))
        # Counting a year 0 keeps the months before year 1 in step with the integers.
        days = [
            cftime.datetime(
                month // 12, month % 12 + 1, 1, calendar=self.example.calendar, has_year_zero=True
            ).toordinal()
            for month in months.ravel().tolist()
        ]
        return np.array(days, np.int64).reshape(months.shape) * DAY


def daily_dates(days: int) -> pd.Index:
    """Days from 1 January 1981 in years of 365 days, for synthetic data."""
    return xr.date_range("1981-01-01", periods=days, calendar="noleap", use_cftime=True)


def as_numpy_dates(dates: Array) -> Array:
    """cftime dates at the same share of the same Gregorian month, for a plot's axis."""
    calendar = Calendar(dates[0])
    ticks = calendar.ticks(dates)
    edges = calendar.months(ticks) + np.array([[0], [1]])
    start, stop = calendar.month_starts(edges)
    new_start, new_stop = Calendar(np.datetime64(0, "us")).month_starts(edges)
    stretch = (new_stop - new_start) / (stop - start)
    return (new_start + np.rint((ticks - start) * stretch).astype(np.int64)).astype(
        "datetime64[us]"
    )
