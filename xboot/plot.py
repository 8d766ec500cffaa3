"""Pictures of results. They need matplotlib, which the ``plot`` extra installs.

Each function draws on ``ax``, or on a new figure, and returns the axes. Lazy input is computed.
"""

import re as _re
import textwrap as _textwrap
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xboot._kernels import kz as _kz
from xboot._kernels.status import Status as _Status
from xboot._plumbing import timeaxis as _timeaxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["band", "energy_gain", "estimate_map", "periodogram", "return_levels", "width_map"]

_HOUR = np.timedelta64(1, "h")
_DEGREES = {
    "longitude": _re.compile(r"degrees?_?(east|E)"),
    "latitude": _re.compile(r"degrees?_?(north|N)"),
}


def return_levels(
    levels: xr.Dataset, maxima: xr.DataArray | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw one cell's return-level curve with its band, and the observed maxima.

    Parameters
    ----------
    levels : xarray.Dataset
        From ``return_level`` with several return periods.
    maxima : xarray.DataArray, optional
        From ``block_maxima``. The i-th most extreme of n is drawn at the period (n + 1) / i.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import xboot
    >>> series = xboot.simulate.armax(40, seed=0)
    >>> levels = series.boot.return_level([1.1, 2, 10, 100], seed=0)
    >>> ax = xboot.plot.return_levels(levels, series.boot.block_maxima())
    """
    if "return_period" not in levels.dims:
        raise ValueError("levels needs several return periods, as from return_level([2, 10, 100]).")
    ax = band(levels.sortby("return_period"), ax=ax)
    if maxima is not None:
        tail = levels.attrs.get("tail", "upper")
        if (maxima.attrs.get("method", "disjoint"), maxima.attrs.get("tail", tail)) != (
            "disjoint",
            tail,
        ):
            raise ValueError(
                f"maxima must hold one value a block, from block_maxima(tail={tail!r})."
            )
        maxima = _along(maxima, 1)
        _check_one_a_block(maxima, levels)
        values = np.sort(maxima.values.ravel())
        values = values[np.isfinite(values)][:: 1 if tail == "lower" else -1]
        periods = (len(values) + 1) / np.arange(1, len(values) + 1)
        ax.plot(periods, values, "k.", markersize=4, label="observed")
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.legend()
    return ax


def band(result: xr.Dataset, *, ax: "Axes | None" = None, **line_options: Any) -> "Axes":
    """Draw one cell's estimate and interval along time, season or moving window.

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
    result = _along(_intervals(result), 1)
    ax = _axes(ax)
    x = _draw_axis(ax, result[result.estimate.dims[0]])
    (line,) = ax.plot(x, result.estimate.values, **{"label": "estimate", **line_options})
    label = None if "label" in line_options else _interval_name(result)
    shade: Any = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0}
    ax.fill_between(x, result.lower.values, result.upper.values, label=label, **shade)
    if (flagged := _flagged(result).broadcast_like(result.estimate).values).any():
        ax.plot(x[flagged], result.estimate.values[flagged], "x", color="red", label="flagged")
    ax.set(ylabel=_label(result.estimate), title=_title(result))
    ax.legend()
    return ax


def estimate_map(result: xr.Dataset, *, ax: "Axes | None" = None, **mesh_options: Any) -> "Axes":
    """Map the estimate, with a cross on each flagged cell that has data.

    Infinite values take the top colour.

    Parameters
    ----------
    result : xarray.Dataset
        An interval result on a grid, or at stations with latitudes and longitudes.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    **mesh_options
        For ``pcolormesh`` or ``scatter``, such as ``cmap``, ``vmax`` and ``transform``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import xboot
    >>> rain = xboot.simulate.climate(20, n_lat=4, n_lon=6, seed=0).pr
    >>> ax = xboot.plot.estimate_map(rain.boot.return_level(seed=0))
    """
    result = _on_map(result)
    return _map(result, result.estimate, ax, mesh_options)


def width_map(result: xr.Dataset, *, ax: "Axes | None" = None, **mesh_options: Any) -> "Axes":
    """Map the interval's width, with a cross on each flagged cell that has data.

    Parameters
    ----------
    result, ax, **mesh_options
        As in `estimate_map`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import xboot
    >>> rain = xboot.simulate.climate(20, n_lat=4, n_lon=6, seed=0).pr
    >>> ax = xboot.plot.width_map(rain.boot.return_level(seed=0))
    """
    result = _on_map(result)
    width = result.upper - result.lower
    width.attrs = {**result.estimate.attrs, "long_name": f"width of the {_interval_name(result)}"}
    return _map(result, width, ax, {"cmap": "magma_r", **mesh_options})


def energy_gain(filtered: xr.DataArray, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the share of energy that a filter passes at each frequency.

    Parameters
    ----------
    filtered : xarray.DataArray
        From ``kz``, ``kzft`` or ``bandpass``. Only its settings are read.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import xboot
    >>> ax = xboot.plot.energy_gain(xboot.simulate.cycles(seed=0).boot.bandpass([10, 25]))
    """
    if filtered.attrs.get("analysis") not in ("kz", "kzft", "bandpass"):
        raise ValueError("energy_gain needs the result of kz, kzft or bandpass, with its attrs.")
    window, iterations = filtered.attrs["window"], filtered.attrs["iterations"]
    centres = np.atleast_1d(filtered.attrs.get("frequency", 0.0))
    if filtered.attrs["analysis"] == "bandpass":
        centres = 1 / np.atleast_1d(filtered["period"])
    ax = _axes(ax)
    grid = np.linspace(0, min(centres.max() + 4 / window, 0.5), 2000)
    for centre in centres:
        frequencies = np.union1d(grid, centre)
        label = f"period {1 / centre:g}" if centre else "low pass"
        ax.plot(frequencies, _kz.energy_gain(frequencies - centre, window, iterations), label=label)
    title = f"window = {window}, iterations = {iterations}"
    ax.set(xlabel="frequency [cycles per step]", ylabel="energy gain", title=title)
    ax.legend()
    return ax


def periodogram(power: xr.DataArray, *, ax: "Axes | None" = None) -> "Axes":
    """Draw one cell's periodogram against the period, and name its highest peak.

    Parameters
    ----------
    power : xarray.DataArray
        From ``periodogram``.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import xboot
    >>> ax = xboot.plot.periodogram(xboot.simulate.cycles(seed=0).boot.periodogram())
    """
    if "frequency" not in power.dims:
        raise ValueError("power needs a dimension 'frequency', as from periodogram().")
    power = _along(power, 1)
    power = power.isel(frequency=(power.frequency > 0) & (power > 0))
    if not power.size:
        raise ValueError("This cell has no power to draw.")
    ax = _axes(ax)
    ax.loglog(power.period.values, power.values, linewidth=0.7)
    peak = power[int(power.values.argmax())]
    ax.plot(float(peak.period), float(peak), "o", label=f"peak at {float(peak.period):.5g} steps")
    ax.set(xlabel=_label(power.period), ylabel=_label(power), title=_title(power))
    ax.legend()
    return ax


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("xboot.plot needs matplotlib: pip install matplotlib") from error
    return pyplot.subplots(layout="constrained")[1]


def _intervals(result: Any) -> xr.Dataset:
    names = ["estimate", "lower", "upper", "status"]
    if not isinstance(result, xr.Dataset) or not set(names) <= set(result):
        raise TypeError(
            f"This picture needs a Dataset with {names}. For an array, use its .plot()."
        )
    return result[names]


def _along(data: Any, ndim: int) -> Any:
    """The data, computed, once it has no more dimensions than the picture."""
    data = data.squeeze()
    if len(data.sizes) != ndim:
        remedy = "Select with .sel() or .isel() first."
        if len(data.sizes) < ndim:
            remedy = "For one place, draw several periods with return_levels, or print the result."
        raise ValueError(
            f"This picture needs {ndim} dimension(s), and the data has {dict(data.sizes)}. {remedy}"
        )
    return data.compute()


def _check_one_a_block(maxima: xr.DataArray, levels: xr.Dataset) -> None:
    """By their dates, or else by the blocks that were fitted, with room for a longer record."""
    dates: Any = maxima.indexes.get(maxima.dims[0])
    most = np.inf
    if hasattr(dates, "year") and isinstance(levels.attrs.get("block"), str):
        most = 1.5 * len(np.unique(dates.year)) + 1  # two water years' peaks may share a year
    elif "n_blocks" in levels and "moving_window" not in levels.attrs:
        most = 3 * int(levels["n_blocks"].max()) or np.inf
    if maxima.attrs.get("analysis") != "block_maxima" and maxima.count() > most:
        raise ValueError(
            f"maxima must hold one value a block, from block_maxima(); these {maxima.size:,} "
            "look like the series itself."
        )


def _label(variable: xr.DataArray) -> str:
    name, units = variable.attrs.get("long_name", variable.name), variable.attrs.get("units", "1")
    own = variable.coords.get("parameter_units")
    if own is not None and not own.ndim and variable.name not in variable.coords:
        units = own.item()
    return _textwrap.fill(str(name) if units == "1" else f"{name} [{units}]", 40)


def _title(data: xr.Dataset | xr.DataArray) -> str:
    """What was selected to get here."""
    scalars = {name: each.values[()] for name, each in data.coords.items() if not each.ndim}
    scalars.pop("parameter_units", None)
    parts = (
        f"{name} = {_text(value)}"
        for name, value in scalars.items()
        if "grid_mapping_name" not in data.coords[name].attrs
    )
    return _textwrap.fill(", ".join(parts), 60)


def _text(value: Any) -> str:
    if isinstance(value, np.timedelta64):  # which NumPy counts among its numbers
        return f"{value / _HOUR:g} h"
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, unit="auto"))
    return f"{value:g}" if isinstance(value, np.number) else str(value)


def _interval_name(result: xr.Dataset) -> str:
    return f"{100 * result.attrs['level']:g}% interval" if "level" in result.attrs else "interval"


def _flagged(result: xr.Dataset) -> xr.DataArray:
    return (result.status != _Status.OK) & (result.status != _Status.NO_DATA)


def _draw_axis(ax: "Axes", coordinate: xr.DataArray) -> Any:
    """Label the horizontal axis, and return values that matplotlib can place on it."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    coordinate = _plottable(coordinate)
    if isinstance(index := coordinate.to_index(), xr.CFTimeIndex):
        if not 2 < index.year.min() <= index.year.max() < 9000:  # matplotlib has no year 0 or 10000
            ax.set_xlabel("year")
            ax.ticklabel_format(axis="x", useOffset=False)
            return _timeaxis.as_years(index.values)
        values = _timeaxis.as_numpy_dates(index.values)
    elif getattr(index, "tz", None) is not None:
        values = index.tz_localize(None).values
    else:
        values = coordinate.values
    if values.dtype.kind == "M":
        locator = AutoDateLocator()
        ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    ax.set_xlabel(_label(coordinate))
    return values


def _plottable(coordinate: xr.DataArray) -> xr.DataArray:
    if coordinate.dtype.kind != "m":
        return coordinate
    return coordinate.copy(data=coordinate.values / _HOUR).assign_attrs(units="h")


def _geographic(result: xr.Dataset, name: str) -> Hashable | None:
    """The coordinate that holds "longitude" or "latitude", by any of the signs that CF knows."""
    for key, each in result.coords.items():
        named = str(key).lower() in (name, name[:3]) or each.attrs.get("standard_name") == name
        if each.ndim and (named or _DEGREES[name].fullmatch(str(each.attrs.get("units")))):
            return key
    return None


def _unbroken(longitudes: xr.DataArray) -> xr.DataArray:
    """Move the seam of the longitudes to where they have their widest gap."""
    values = longitudes.values
    around = np.unique(values[np.isfinite(values)] % 360)
    if not around.size:
        return longitudes
    gaps = np.diff(around, append=around[0] + 360)
    if np.nanmax(values) - np.nanmin(values) <= 360 - gaps.max() / 2:
        return longitudes
    west = around[(gaps.argmax() + 1) % len(around)]
    return longitudes.copy(data=values % 360 + 360 * (values % 360 < west) - 360 * (west >= 180))


def _on_map(result: xr.Dataset) -> xr.Dataset:
    result = _intervals(result)
    x, y = _geographic(result, "longitude"), _geographic(result, "latitude")
    at_stations = x and y and result[x].ndim == 1 and result[x].dims == result[y].dims
    result = _along(result, 1 if at_stations else 2)
    if x is None or not result[x].ndim:
        return result
    result = result.assign_coords({x: _unbroken(result[x]).variable})
    return result.sortby(x) if result[x].ndim == 1 and not at_stations else result


def _map(result: xr.Dataset, values: xr.DataArray, ax: "Axes | None", options: Any) -> "Axes":
    ax = _axes(ax)
    x = _plottable(result[_geographic(result, "longitude") or values.dims[-1]])
    y = _plottable(result[_geographic(result, "latitude") or values.dims[0]])
    xs, ys, flagged = (
        each.broadcast_like(values).transpose(*values.dims).values
        for each in (x, y, _flagged(result))
    )
    finite = np.where(np.isfinite(values), values, np.nan)
    clipped = np.isfinite(finite).sum() > 50 and options.keys().isdisjoint({"vmax", "norm"})
    if clipped:  # a few wild cells would otherwise take the whole colour scale
        options = {**options, "vmax": np.nanpercentile(finite, 98)}
    if (infinite := np.isposinf(values.values)).any():  # or the rarest events would look like sea
        top = max(np.nanmax(finite, initial=1), options.get("vmax") or 1)
        finite, clipped = np.where(infinite, top, finite), True
    if values.ndim == 1:
        colours: Any = ax.scatter(xs, ys, c=finite, **{"s": 60, "edgecolors": "0.3", **options})
    else:
        colours = ax.pcolormesh(xs, ys, finite, **{"shading": "nearest", **options})
    ax.figure.colorbar(colours, ax=ax, label=_label(values), extend="max" if clipped else "neither")
    if flagged.any():
        place = {key: options[key] for key in options.keys() & {"transform"}}
        size = np.clip(20_000 / flagged.size, 2, 30)
        ax.scatter(
            xs[flagged],
            ys[flagged],
            size,
            "red",
            marker="x",
            linewidths=0.8,
            label="flagged",
            **place,
        )
        ax.legend(loc="upper right")
    ax.set(xlabel=_label(x), ylabel=_label(y), title=_title(result))
    return ax
