"""Pictures of one cell along time or season."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xboot._analyses.series.statistics import trend_time
from xboot._kernels.base.jit import Array
from xboot._plumbing.missing import masked
from xboot._plumbing.series import Series
from xboot._plumbing.units import per, spelled_alike
from xboot.plot import _axes, _inputs, _words

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def band(result: xr.Dataset, *, ax: "Axes | None" = None, **line_options: Any) -> "Axes":
    """Draw one cell's estimate and interval along time, season or moving window.

    It serves ``smooth``, and ``envelope`` once its amplitude or phase is selected.
    A climatology's axis shows months, dates or hours.

    Parameters
    ----------
    result : xarray.Dataset
        An interval result with one dimension left.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    **line_options
        For the estimate's line, such as ``color`` and ``label``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import xboot
    >>> series = xboot.simulate.armax(40, seed=0)
    >>> ax = xboot.plot.band(series.boot.maxima_statistic("mean", moving_window=30, seed=0))
    """
    result = _inputs.along(_inputs.intervals(result), 1)
    ax = _axes.given_or_new(ax)
    x = _axes.draw_axis(ax, result[result.estimate.dims[0]], result.attrs)
    label = None if "label" in line_options else _words.interval_name(result)
    draw_interval(ax, x, result, label, **{"label": "estimate", **line_options})
    # A flag that holds for a whole filtered curve would hide it under crosses.
    note = _inputs.flag_note(result) * (result.attrs.get("analysis") in ("smooth", "envelope"))
    if not note:
        mark_flagged(ax, x, result)
    ax.set_ylabel(_words.label(result.estimate, _words.quantity(result)))
    _words.set_title(ax, _words.heading(result), result, note)
    ax.legend()
    return ax


def trend(result: xr.Dataset, series: xr.DataArray, *, ax: "Axes | None" = None) -> "Axes":
    """Draw one cell's series with its trend, and the slopes that the interval allows.

    The line passes through the middle of the series. The shading shows the interval of the slope
    alone, and so narrows to a point there.

    Parameters
    ----------
    result : xarray.Dataset
        From ``ci("trend")`` or ``ci("sen")``, for one cell.
    series : xarray.DataArray
        The series, or its yearly means, which show a trend better than days do.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import xboot
    >>> peaks = xboot.simulate.warming(70, location_slope=2, seed=0).x.boot.block_maxima()
    >>> ax = xboot.plot.trend(peaks.boot.ci("trend", seed=0), peaks)
    """
    result = _inputs.intervals(result)
    statistic = result.attrs.get("statistic")
    if result.attrs.get("analysis") != "ci" or statistic not in ("trend", "sen"):
        raise ValueError("trend needs the result of ci('trend') or ci('sen'), with its attrs.")
    if not isinstance(series, xr.DataArray):
        raise TypeError(f"series must be a DataArray; got {type(series).__name__}.")
    result, series = _inputs.one_cell(result, 0), _inputs.along(series, 1)
    record = Series.of(series, str(series.dims[0]))
    times, values = _times(record, result), masked(record.array).values
    present = np.isfinite(values)
    middle = np.median if statistic == "sen" else np.mean
    times = times - middle(times[present])
    height = middle((values - float(result.estimate) * times)[present])
    lines = height + result[["estimate", "lower", "upper"]] * xr.DataArray(times)

    ax = _axes.given_or_new(ax)
    x = _axes.draw_axis(ax, record.array[record.axis.dim], {})
    ax.plot(x, values, color="0.45", linewidth=0.8)
    slope = f"{_words.amount(result.estimate, 3)}{_words.bounds(result)}"
    draw_interval(ax, x, lines, color="C3", label=slope)
    ax.set_ylabel(_words.label(record.array))
    _words.set_title(ax, _words.heading(result), result, _inputs.flag_note(result))
    ax.legend()
    return ax


def mark_flagged(ax: "Axes", x: Array, result: xr.Dataset) -> None:
    if (flagged := _inputs.flagged(result).broadcast_like(result.estimate).values).any():
        ax.plot(x[flagged], result.estimate.values[flagged], "x", color="red", label="flagged")


def draw_interval(
    ax: "Axes", x: Array, result: xr.Dataset, band_label: str | None = None, **line_options: Any
) -> None:
    """Draw the estimate's line, and fill between the bounds in its colour."""
    (line,) = ax.plot(x, result.estimate.values, **line_options)
    ends, colour = (result.lower.values, result.upper.values), line.get_color()
    ax.fill_between(x, *ends, label=band_label, color=colour, alpha=0.2, linewidth=0)
    if (is_open := np.isposinf(ends[1])).any():  # which would otherwise read as no interval
        top = ax.get_ylim()[1]
        ax.vlines(np.asarray(x)[is_open], ends[0][is_open], top, colour, alpha=0.4)
        ax.plot(np.asarray(x)[is_open], np.full(is_open.sum(), top), "^", color=colour)


def _times(record: Series, result: xr.Dataset) -> Array:
    """Of the stamps, in the unit that the slope is per."""
    unit, steps = trend_time(record.axis)
    units = per(record.units, unit) if unit else record.units
    given = str(result.estimate.attrs.get("units", units))
    if "units" in record.array.attrs and not spelled_alike(units, given):
        raise ValueError(f"The slope is in {given!r}, and one of this series is in {units!r}.")
    return record.axis.positions / steps
