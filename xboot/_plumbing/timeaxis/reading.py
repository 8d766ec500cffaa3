"""Recognise the order, the step and the gaps of a time coordinate."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from xboot._kernels.jit import Array
from xboot._plumbing.timeaxis.axis import TimeAxis
from xboot._plumbing.timeaxis.calendars import DAY, SECOND, Calendar

_DATE_INDEXES = (pd.DatetimeIndex, xr.CFTimeIndex)
# A stray stamp must not halve the step, so the step has to be this common.
_STEP_SHARE = 0.05
# Stamps may be off by this share of a step: an observer's hour moves, floats round.
_JITTER = 0.15
_MAX_STEPS_PER_STAMP = 100


def read_axis(array: xr.DataArray, dim: str) -> TimeAxis:
    if dim not in array.dims:
        raise ValueError(_missing_dimension(array, dim))
    if array.sizes[dim] == 0:
        raise ValueError(f"The dimension {dim!r} is empty.")
    axis = TimeAxis(dim, np.arange(array.sizes[dim]))
    if dim not in array.indexes:
        return axis
    stamps = array.indexes[dim]
    _check_kind(stamps, dim)
    calendar = Calendar(stamps.values[0]) if isinstance(stamps, _DATE_INDEXES) else None
    if calendar:
        ticks = calendar.ticks(stamps.values)
    elif isinstance(stamps, pd.TimedeltaIndex):
        ticks = stamps.values.astype("timedelta64[us]").view(np.int64)
    else:
        ticks = stamps.to_numpy(np.float64)

    order = None
    if (np.diff(ticks) <= 0).any():
        order = np.argsort(ticks, kind="stable")
        stamps, ticks = stamps[order], ticks[order]
        if (repeats := np.flatnonzero(np.diff(ticks) == 0)).size:
            raise ValueError(
                f"The timestamp {stamps[repeats[0]]} is repeated along {dim!r}. "
                f"Keep one of each with .drop_duplicates({dim!r})."
            )
    axis = replace(axis, stamps=stamps, order=order)
    if len(stamps) == 1:
        return axis
    if ticks.dtype.kind == "f":
        return _with_numeric_step(axis, ticks)
    return _with_time_step(replace(axis, calendar=calendar), ticks)


def _missing_dimension(array: xr.DataArray, dim: str) -> str:
    likely = [name for name in array.dims if isinstance(array.indexes.get(name), _DATE_INDEXES)]
    likely += [name for name in array.dims if "time" in str(name).lower() or name in ("t", "year")]
    remedy = f"Did you mean dim={likely[0]!r}?" if likely else "Name the time dimension with dim=."
    return f"The array has no dimension {dim!r}, only {array.dims}. {remedy}"


def _check_kind(stamps: pd.Index, dim: str) -> None:
    if getattr(stamps, "tz", None) is not None:
        raise ValueError(
            f"The dates along {dim!r} have a time zone. Remove it with "
            f".assign_coords({dim}=array.indexes[{dim!r}].tz_convert(None))."
        )
    if not isinstance(stamps, (*_DATE_INDEXES, pd.TimedeltaIndex)) and not (
        pd.api.types.is_numeric_dtype(stamps.dtype)
    ):
        raise TypeError(
            f"The coordinate {dim!r} must hold dates or numbers, not {stamps.dtype}. "
            "Convert it, for example with pandas.to_datetime."
        )
    if stamps.hasnans:
        raise ValueError(f"The coordinate {dim!r} has missing values. Drop those steps.")


def _common_step(gaps: Array) -> float:
    """The shortest gap that is common; longer ones are then absent stamps."""
    if gaps.min() == gaps.max():
        return float(gaps[0])
    short = np.quantile(gaps, _STEP_SHARE, method="higher")
    near = gaps[np.abs(gaps / short - 1) < 2 * _JITTER]
    return float(np.quantile(near, 0.5, method="lower"))


def _with_numeric_step(axis: TimeAxis, values: Array) -> TimeAxis:
    gaps = np.diff(values) / _common_step(np.diff(values))
    steps = np.maximum(np.rint(gaps), 1)
    # Numbers such as 19991231 look like a regular axis that is mostly absent.
    if (np.abs(gaps - steps) > _JITTER).any() or steps.sum() > 4 * len(values):
        raise ValueError(
            f"The numbers along {axis.dim!r} are not evenly spaced. Convert them to dates, or "
            f"count each as one step with .drop_vars({axis.dim!r})."
        )
    return replace(axis, positions=np.concatenate([[0], np.cumsum(steps)]).astype(np.int64))


def _with_time_step(axis: TimeAxis, ticks: Array) -> TimeAxis:
    gaps = np.diff(ticks)
    if gaps.min() > 60 * SECOND and (ticks[0] % SECOND or gaps.min() != gaps.max()):
        # Times decoded from floats fall just short of midnight, and so in the wrong year.
        ticks = (ticks + SECOND // 2) // SECOND * SECOND
        gaps = np.diff(ticks)
    axis = replace(axis, origin=int(ticks[0]))
    step = int(_common_step(gaps))
    if axis.calendar and step >= 28 * DAY and (monthly := _in_months(axis, axis.calendar, ticks)):
        return monthly
    if (gaps == step).all():
        return replace(axis, step_ticks=step)

    exact = (ticks - ticks[0]) / step
    positions = np.rint(exact).astype(np.int64)
    off = (np.abs(exact - positions) > _JITTER) | (np.diff(positions, prepend=-1) == 0)
    assert axis.stamps is not None
    if off.any():
        raise ValueError(
            f"The stamps along {axis.dim!r} are not evenly spaced: {axis.stamps[off.argmax()]} is "
            f"off the step of {pd.Timedelta(microseconds=step)}. Use .resample() first."
        )
    if positions[-1] > _MAX_STEPS_PER_STAMP * len(ticks):
        raise ValueError(
            f"Over 99% of the steps along {axis.dim!r} are absent, most of them after "
            f"{axis.stamps[gaps.argmax()]}. Check that date, or select one stretch."
        )
    return replace(axis, positions=positions, step_ticks=step)


def _in_months(axis: TimeAxis, calendar: Calendar, ticks: Array) -> TimeAxis | None:
    """The axis in months or years, if the stamps keep to the calendar and not to a fixed step."""
    months = calendar.months(ticks)
    into_month = ticks - calendar.month_starts(months)
    if np.diff(months).min() > 0 and np.ptp(into_month) <= 4 * DAY:
        step = int(np.gcd.reduce(np.diff(months)))
        return replace(axis, positions=(months - months[0]) // step, step_months=step)
    years = months // 12
    if np.diff(years).min() == 1:  # yearly values, such as maxima stamped with their own date
        return replace(axis, positions=years - years[0], step_months=12)
    return None
