"""New axes, and horizontal axes for dates, months and seasons."""

import calendar
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._plumbing import timeaxis
from xboot.plot import _words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_YEAR = np.timedelta64(366, "D")


def given_or_new(ax: "Axes | None", layout: str = "constrained") -> "Axes":
    return _subplots(layout=layout) if ax is None else ax


def two_rows() -> "tuple[Axes, Axes]":
    return tuple(_subplots(nrows=2, sharex=True, layout="constrained"))


def _subplots(**options: Any) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("xboot.plot needs matplotlib: pip install matplotlib") from error
    return pyplot.subplots(**options)[1]


def plottable(coordinate: xr.DataArray) -> xr.DataArray:
    if coordinate.dtype.kind != "m":
        return coordinate
    return coordinate.copy(data=coordinate.values / _words.HOUR).assign_attrs(units="h")


def draw_axis(ax: "Axes", coordinate: xr.DataArray, attrs: Mapping[Hashable, object]) -> Array:
    """Label the horizontal axis, and return values that matplotlib can place on it."""
    coordinate = plottable(coordinate)
    values = coordinate.values
    if isinstance(index := coordinate.to_index(), xr.CFTimeIndex):
        if not 2 < index.year.min() <= index.year.max() < 9000:  # matplotlib has no year 0 or 10000
            ax.set_xlabel("year")
            ax.ticklabel_format(axis="x", useOffset=False)
            return timeaxis.as_years(values)
        values = timeaxis.as_numpy_dates(values)
    elif getattr(index, "tz", None) is not None:
        values = index.tz_localize(None).values
    if values.dtype.kind == "M":
        is_cycle = attrs.get("analysis") == "periodic_mean" and np.ptp(values) <= _YEAR
        _date_ticks(ax, is_cycle)
        ax.set_xlabel("end of the window" * (coordinate.name == "window_end"))
    elif coordinate.name == "month" and attrs.get("by") == "month":
        ax.set_xticks(values, [calendar.month_abbr[month] for month in values])
    elif coordinate.name == "season" and (cycle := _words.cycle_of(coordinate, attrs)):
        _season_ticks(ax, cycle, values)
    else:
        ax.set_xlabel(_words.label(coordinate))
    return values


def _date_ticks(ax: "Axes", without_year: bool) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator()
    formatter = ConciseDateFormatter(locator, show_offset=not without_year)
    if without_year:  # a mean cycle belongs to no one year or day
        formatter.zero_formats = ["", "%b", "%b", "%H:%M", "%H:%M", "%H:%M"]
    ax.xaxis.set(major_locator=locator, major_formatter=formatter)


def _season_ticks(ax: "Axes", cycle: _words.NamedCycle, seasons: Array) -> None:
    """The data keep their numbers, so that more can be drawn against them."""
    from matplotlib.ticker import FixedLocator, MaxNLocator

    ticks = cycle.ticks[(cycle.ticks >= seasons.min()) & (cycle.ticks <= seasons.max())]
    ticks = ticks[:: 2 if len(ticks) > 8 and cycle.seasons > 12 else 1]
    locator = FixedLocator(ticks.tolist()) if len(ticks) > 2 else MaxNLocator(6, integer=True)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(lambda season, _: cycle.name(season))


def period_axis(ax: "Axes") -> None:
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:g}")
