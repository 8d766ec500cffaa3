"""Turn what files and joins leave on a time axis into dates of one calendar."""

import re
from collections.abc import Hashable, Mapping
from datetime import date, timedelta
from typing import Any

import cftime
import numpy as np
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._plumbing.timeaxis.cadences import Monthly
from xboot._plumbing.timeaxis.calendars import Calendar

_SINCE = re.compile(r"\s*(\w+?)s?\s+since\s+(\S.*)", re.IGNORECASE)
_ABSOLUTE = re.compile(r"\s*(?:day|month|year) as %Y(%m)?(%d)?(?:\.%f)?\s*")  # as from cdo -a
_UNIT_MONTHS = {"month": 1, "year": 12, "common_year": 12}
_ALIASES = {"360": "360_day", "365": "noleap", "366": "all_leap"}
_SECONDS = 360 * 86400, 28 * 86400, 86400  # that a year, a month and a day have at least
_REFORM = (1582, 10, 15)
_DATE_ATTRS = ("units", "calendar")
_GREGORIAN = {"standard", "proleptic_gregorian"}


def counts_from_a_date(attrs: Mapping[Hashable, Any]) -> bool:
    return bool(_SINCE.fullmatch(str(attrs.get("units")))) or spells_dates(attrs)


def spells_dates(attrs: Mapping[Any, Any]) -> bool:
    """Whether the numbers are such as 19991231.5."""
    return bool(_ABSOLUTE.fullmatch(str(attrs.get("units"))))


def decoded_dates(numbers: Array, attrs: Mapping[Hashable, Any]) -> Array:
    """The dates that CF `units` give. Months and years are the calendar's, as writers mean them."""
    units, calendar = str(attrs["units"]), str(attrs.get("calendar", "standard")).lower()
    calendar = _ALIASES.get(calendar, calendar)
    if spelled := _ABSOLUTE.fullmatch(units):
        return _spelled_dates(numbers, len(list(filter(None, spelled.groups()))), calendar)
    match = _SINCE.fullmatch(units)
    if match and match[1].lower() in _UNIT_MONTHS:
        start = cftime.num2date(0, f"days since {match[2]}", calendar)
        return _months_after(start, _UNIT_MONTHS[match[1].lower()] * numbers.astype(np.float64))
    encoded = xr.Variable("time", numbers.ravel(), {"units": units, "calendar": calendar})
    # With cftime throughout, files on both sides of the year 2262 can be joined.
    coder = xr.coders.CFDatetimeCoder(use_cftime="nanosecond" not in units)
    return coder.decode(encoded).values.reshape(numbers.shape)


def _spelled_dates(numbers: Array, parts: int, calendar: str) -> Array:
    """The year is followed by so many `parts`: none, the month, or the month and the day."""
    kind, dates = type(cftime.num2date(0, "days since 2000-01-01", calendar)), []
    for number in numbers.ravel().tolist():
        whole, share = divmod(number, 1)
        year, month_and_day = divmod(int(whole) * 100 ** (2 - parts), 10_000)
        month, day = divmod(month_and_day + (101, 1, 0)[parts], 100)
        dates.append(kind(year, month, day) + timedelta(seconds=round(share * _SECONDS[parts])))
    return np.array(dates).reshape(numbers.shape)


def with_dates(dataset: xr.Dataset) -> xr.Dataset:
    """Decode the coordinates of a file that was opened with ``decode_times=False``."""
    decoded = {}
    bounds = {each.attrs.get("bounds"): each.attrs for each in dataset.coords.values()}
    for name, each in dataset.coords.items():
        if spells_dates(bounds.get(name, {})):
            each = each.assign_attrs({k: v for k, v in bounds[name].items() if k in _DATE_ATTRS})
        numbers = each.dtype.kind in "fiu" and counts_from_a_date(each.attrs)
        if numbers and each.size and (name in dataset.dims or np.isfinite(each.values).all()):
            if not np.isfinite(each.values).all():
                raise ValueError(f"The coordinate {name!r} has missing values.")
            attrs, dates = dict(each.attrs), decoded_dates(each.values, each.attrs)
            encoding = {"units": attrs.pop("units"), "dtype": each.dtype}
            if spells_dates(encoding):  # which no writer could encode again
                encoding = {"units": "days since 1970-01-01", "dtype": np.dtype(np.float64)}
            encoding["calendar"] = calendar_name(dates.flat[0])
            attrs.pop("calendar", None)
            decoded[name] = xr.Variable(each.dims, dates, attrs, encoding)
    return dataset.assign_coords(decoded)


def _months_after(start: cftime.datetime, months: Array) -> Array:
    calendar = Calendar(start)
    cadence = Monthly.starting(calendar, calendar.ticks(np.array([start]))[0], 1)
    whole, share = np.divmod(months.ravel().round(3), 1)  # twelfths of a year are never exact
    first, last = (cadence.ticks(calendar, whole.astype(np.int64) + ahead) for ahead in (0, 1))
    dates = calendar.dates(first + np.rint(share * (last - first)).astype(np.int64))
    return dates.values.reshape(months.shape)


def storable_encoding(encoding: Mapping[Hashable, Any]) -> dict[str, object]:
    """The input's way of storing dates, in a type that holds any of them.

    Of several files only the first one's encoding survives, and its type may overflow.
    """
    match = _SINCE.fullmatch(str(encoding.get("units")))
    if match is None or match[1].lower() in _UNIT_MONTHS:
        return {}
    kept = {key: encoding[key] for key in _DATE_ATTRS if key in encoding}
    if "dtype" in encoding:
        kept["dtype"] = np.dtype(
            np.float64 if np.dtype(encoding["dtype"]).kind == "f" else np.int64
        )
    return kept


def calendar_name(stamp: object) -> str:
    return str(getattr(stamp, "calendar", "proleptic_gregorian"))


def in_one_calendar(dates: Array) -> Array:
    """Dates of mixed types as cftime's, in the first one's calendar where that is the same."""
    flat = dates.ravel()
    if dates.dtype != object or not all(isinstance(d, date | cftime.datetime) for d in flat):
        return dates
    if any(getattr(each, "tzinfo", None) for each in flat):
        raise ValueError("The dates are in different time zones. Convert them to one first.")
    if len({type(each) for each in flat}) == 1 and isinstance(flat[0], cftime.datetime):
        return dates
    names = [calendar_name(each) for each in flat]
    fields = [(*each.timetuple()[:6], getattr(each, "microsecond", 0)) for each in flat]
    found = list(dict.fromkeys(names))
    early = {name for name, each in zip(names, fields, strict=True) if each < _REFORM}
    if len(found) > 1 and (len(early) > 1 or set(found) != _GREGORIAN):
        raise ValueError(
            f"The dates are in different calendars: {', '.join(map(repr, found))}. "
            "Convert one part with .convert_calendar() before joining."
        )
    kind = type(cftime.num2date(0, "days since 2000-01-01", early.pop() if early else found[0]))
    return np.array([kind(*each) for each in fields]).reshape(dates.shape)
