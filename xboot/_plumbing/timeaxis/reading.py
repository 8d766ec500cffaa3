"""Recognise the order, the step and the gaps of a time coordinate."""

import contextlib
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._plumbing.checks import warn
from xboot._plumbing.chunks import loaded
from xboot._plumbing.places import counts_cells, identifies_cells
from xboot._plumbing.timeaxis.axis import TimeAxis
from xboot._plumbing.timeaxis.blocks import recorded_months
from xboot._plumbing.timeaxis.cadences import Fixed, Monthly
from xboot._plumbing.timeaxis.calendars import DATE_INDEXES, DAY, GREGORIAN, Calendar
from xboot._plumbing.timeaxis.decoding import (
    counts_from_a_date,
    decoded_dates,
    in_one_calendar,
    spells_dates,
    with_dates,
)
from xboot._plumbing.timeaxis.spacing import (
    JITTER,
    common_step,
    describe_stamps,
    find_change,
    find_spacing,
    find_stray,
    middles,
)
from xboot._plumbing.timeaxis.spans import ATTRIBUTE, OFFSET, Span

_YEAR_NAME = re.compile(r"(?!.*of_?y).*(year|yr)s?", re.IGNORECASE)  # but not dayofyear
_TIME_NAME = re.compile(r".*time.*|t|dates?|days?|months?|steps?", re.IGNORECASE)
_CENTURY = 36_500 * DAY
_MANY_REPEATS = 0.1  # of the stamps; files that overlap at their ends repeat fewer
_MOST_YEARS = 200_000  # ticks would overflow beyond


def time_dimension(
    data: xr.DataArray | xr.Dataset, usual: str, among: Iterable[Hashable] | None = None
) -> str | None:
    """The `usual` name if it serves, or else the one dimension that looks like time."""
    among = list(data.dims if among is None else among)
    if usual in among or (usual in data.coords and data[usual].ndim == 1):
        return usual
    dated = [dim for dim in among if dim in data.coords and _holds_time(data[dim])]
    dated = dated or [key for key, each in data.coords.items() if _dates_along(each, among)]
    found = dated or [dim for dim in among if _TIME_NAME.fullmatch(str(dim))]
    return str(found[0]) if len(found) == 1 else None


def _holds_time(coordinate: xr.DataArray) -> bool:
    attrs = coordinate.attrs
    return (
        coordinate.dtype.kind == "M"
        or any(map(counts_from_a_date, (attrs, coordinate.encoding)))
        or _counts_years(str(coordinate.name), attrs)
        or (coordinate.dtype == object and hasattr(coordinate.values.flat[0], "month"))
    )


def _dates_along(coordinate: xr.DataArray, dims: Iterable[Hashable]) -> bool:
    return coordinate.ndim == 1 and coordinate.dims[0] in dims and _holds_time(coordinate)


def with_time_index(array: xr.DataArray, dim: str) -> xr.DataArray:
    """With `dim` as a dimension that has an index, if it is a coordinate in any form."""
    spanned = array[dim].dims if dim in array.coords else ()
    if len(spanned) > 1 and not any(counts_cells(array, each) for each in spanned):
        array = array.stack(_time=spanned, create_index=False)  # forecast runs, end to end
    elif len(spanned) != 1:
        return array
    _refuse_several_records(array, dim)
    if dim not in array.dims:
        array = array.swap_dims({array[dim].dims[0]: dim})
    if spells_dates(array[dim].attrs):
        return array.assign_coords(with_dates(xr.Dataset(coords={dim: array[dim].variable})).coords)
    return array if dim in array.xindexes else array.set_xindex(dim)


def _refuse_several_records(array: xr.DataArray, dim: str) -> None:
    """Dropping the repeated stamps of stations that follow one another would splice them."""
    (along,) = array[dim].dims
    names = [
        name
        for name, each in array.coords.items()
        if each.dims == (along,) and name != dim and identifies_cells(name, each)
    ]
    may_be_several = names or (along != dim and not _TIME_NAME.fullmatch(str(along)))
    if may_be_several and pd.Index(loaded(array[dim].variable)).duplicated().mean() > _MANY_REPEATS:
        raise ValueError(
            f"Many stamps along {dim!r} are repeated, as when stations follow one another. If the "
            "file has one of CF's ragged layouts, call ds.boot[name] on the Dataset. Otherwise "
            "give each station its own series, with .to_dataframe().reset_index()"
            f".set_index([{dim!r}, {next(iter(names), 'station')!r}]).to_xarray()."
        )


def read_axis(array: xr.DataArray, dim: str, bounds: Array | None = None) -> TimeAxis:
    """`bounds` holds the (stamps, 2) edges of the steps, in the same form as the stamps."""
    axis = _read_steps(array, dim, bounds)
    if axis.span is None or axis.span.source == "declared":
        return axis
    months = recorded_months(array[dim].attrs.get(ATTRIBUTE), array.attrs)
    offset = array[dim].attrs.get(OFFSET)
    span = axis.span if months is None else axis.span.recorded(*months, offset)
    block = array.attrs.get("block") if array.attrs.get("analysis") == "block_maxima" else None
    if isinstance(block, int | np.integer) and block > 1:
        span = span.from_each_stamp()
    return replace(axis, span=span, positions=span.positions)


def _read_steps(array: xr.DataArray, dim: str, bounds: Array | None) -> TimeAxis:
    if dim not in array.dims:
        raise ValueError(_missing_dimension(array, dim))
    if array.sizes[dim] == 0:
        raise ValueError(f"The dimension {dim!r} is empty.")
    axis = TimeAxis(dim, np.arange(array.sizes[dim]))
    if dim not in array.xindexes:
        return axis
    stamps, attrs = _checked_stamps(array[dim].indexes[dim], dim), array.coords[dim].attrs
    axis = replace(axis, stamps=stamps)
    if isinstance(stamps, DATE_INDEXES):
        return _along_dates(axis, stamps, bounds)
    if isinstance(stamps, pd.TimedeltaIndex):
        return _along_ticks(axis, stamps.values.astype("timedelta64[us]").view(np.int64), None)
    if counts_from_a_date(attrs):
        with contextlib.suppress(ValueError, OverflowError):  # they are still numbers
            dates = _as_index(decoded_dates(stamps.values, attrs))
            return _along_dates(
                axis, dates, None if bounds is None else decoded_dates(bounds, attrs)
            )
    return _along_numbers(axis, stamps.to_numpy(np.float64), _counts_years(dim, attrs))


def _missing_dimension(array: xr.DataArray, dim: str) -> str:
    likely = time_dimension(array, dim)
    remedy = f"Did you mean dim={likely!r}?" if likely else "Name the time dimension with dim=."
    return f"The array has no dimension {dim!r}, only {array.dims}. {remedy}"


def _as_index(values: Array) -> pd.Index:
    return xr.IndexVariable("time", values).to_index()


def _checked_stamps(stamps: pd.Index, dim: str) -> pd.Index:
    if stamps.dtype == object and not isinstance(stamps, xr.CFTimeIndex | pd.MultiIndex):
        stamps = _as_index(in_one_calendar(stamps.values))
    if not isinstance(stamps, (*DATE_INDEXES, pd.TimedeltaIndex)) and not (
        pd.api.types.is_numeric_dtype(stamps.dtype)
    ):
        raise TypeError(
            f"The coordinate {dim!r} must hold dates or numbers, not {stamps.dtype}. "
            "Convert it, for example with pandas.to_datetime."
        )
    if stamps.hasnans:
        raise ValueError(f"The coordinate {dim!r} has missing values. Drop those steps.")
    return stamps


def _counts_years(dim: str, attrs: Mapping[Hashable, Any]) -> bool:
    return bool(_YEAR_NAME.fullmatch(dim)) or attrs.get("units") in ("year", "years", "yr")


def _sorted(axis: TimeAxis, times: Array) -> tuple[TimeAxis, Array]:
    if (np.diff(times) > 0).all():
        return axis, times
    assert axis.stamps is not None
    order = np.argsort(times, kind="stable")
    stamps, times = axis.stamps[order], times[order]
    if (repeats := np.flatnonzero(np.diff(times) == 0)).size:
        raise ValueError(
            f"The timestamp {stamps[repeats[0]]} is repeated along {axis.dim!r}. "
            f"Keep one of each with .drop_duplicates({axis.dim!r})."
        )
    return replace(axis, stamps=stamps, order=order), times


def _along_numbers(axis: TimeAxis, values: Array, are_years: bool) -> TimeAxis:
    axis, values = _sorted(axis, values)
    if len(values) == 1:
        return axis
    _warn_of_stray(axis, values, 100 if are_years else np.inf)
    step = common_step(np.diff(values))
    gaps = np.diff(values) / step
    steps = np.maximum(np.rint(gaps), 1)
    # Numbers such as 19991231 look like a regular axis that is mostly absent.
    if (np.abs(gaps - steps) > JITTER).any() or steps.sum() > 4 * len(values):
        raise ValueError(
            f"The numbers along {axis.dim!r} are not evenly spaced. Convert them to dates, or "
            f"count each as one step with .drop_vars({axis.dim!r})."
        )
    axis = replace(axis, positions=np.concatenate([[0], np.cumsum(steps)]).astype(np.int64))
    if are_years and step == 1 and np.abs(values).max() < _MOST_YEARS:
        span = Span.of_stamps(12.0 * (int(values[0]) + axis.positions), axis.positions, 0)
        cadence = Monthly(12 * int(values[0]), 0, 12)
        return replace(axis, calendar=GREGORIAN, cadence=cadence, span=span)
    return axis


def _warn_of_stray(axis: TimeAxis, times: Array, century: float) -> None:
    if (stray := find_stray(times, century)) is not None and axis.stamps is not None:
        stamp = axis.stamps[stray]
        warn(
            f"The stamp {getattr(stamp, 'isoformat', stamp.__str__)()} along {axis.dim!r} lies far "
            "from the rest of the record, and would weigh heavily in a trend. If it is a mistake, "
            "mend it or drop it."
        )


def _along_ticks(axis: TimeAxis, ticks: Array, calendar: Calendar | None) -> TimeAxis:
    axis, ticks = _sorted(axis, ticks)
    if len(ticks) == 1:
        return axis
    assert axis.stamps is not None
    positions, cadence, span = find_spacing(ticks, calendar, axis.stamps, axis.dim)
    _warn_of_stray(axis, ticks, _CENTURY)
    if change := find_change(ticks):
        coarse, fine = _frequency(change.coarse), _frequency(change.fine)
        warn(
            f"The sampling along {axis.dim!r} changes at {axis.stamps[change.at]}, between steps "
            f"of {coarse} and of {fine}. The coarser part counts as mostly missing, so its years "
            "drop out of maxima and weigh little in means. Bring the record to one step first, "
            f"with .resample({axis.dim}={coarse!r}) and then .sum(min_count=1) for amounts, such "
            "as rain in mm, or .mean() for rates and levels. If each stamp ends its step, resample "
            "with closed='right' and label='right'."
        )
    return replace(axis, positions=positions, calendar=calendar, cadence=cadence, span=span)


def _frequency(ticks: int) -> str:
    """A step as xarray's ``resample`` takes it."""
    if ticks >= 28 * DAY:
        return f"{round(ticks / (30.4 * DAY))}MS"
    if ticks % DAY == 0:
        return f"{ticks // DAY}D"
    return str(pd.tseries.frequencies.to_offset(pd.Timedelta(microseconds=ticks)).freqstr)


def _along_dates(axis: TimeAxis, dates: pd.Index, bounds: Array | None) -> TimeAxis:
    calendar = Calendar.of(dates)
    ticks = calendar.index_ticks(dates)
    if bounds is None:
        return _along_ticks(axis, ticks, calendar)
    with contextlib.suppress(ValueError, TypeError, AttributeError):
        edges = np.sort(calendar.ticks(in_one_calendar(bounds))).T
        if not pd.isna(bounds).any() and describe_stamps(edges, ticks):
            return _between_bounds(axis, ticks, edges, calendar)
    axis = _along_ticks(axis, ticks, calendar)
    warn(
        f"The bounds of {axis.dim!r} are incomplete, uneven, in another calendar or off its "
        "stamps, so each value stands at its stamp. "
        "Mend them, or drop them with .drop_vars()."
    )
    return axis


def _between_bounds(axis: TimeAxis, ticks: Array, edges: Array, calendar: Calendar) -> TimeAxis:
    axis = _along_ticks(axis, middles(edges, calendar), calendar)
    if axis.cadence is None or axis.stamps is None:
        return axis
    if axis.order is not None:
        ticks, edges = ticks[axis.order], edges[:, axis.order]
    if axis.span is not None:
        axis = replace(axis, span=axis.span.between(calendar.exact_months(edges)))
    start, stop = edges
    if isinstance(axis.cadence, Fixed):
        axis = replace(axis, covers=(stop - start) / axis.cadence.length)
    if (ticks - start > (1 - JITTER / 10) * (stop - start)).mean() > 0.5:
        axis = replace(axis, starts=start)
    if not axis.is_complete and (np.diff(ticks) > 0).all():
        with contextlib.suppress(ValueError):
            positions, cadence, _ = find_spacing(ticks, calendar, axis.stamps, axis.dim)
            if np.array_equal(positions, axis.positions):
                axis = replace(axis, stamp_cadence=cadence)
    return axis
