"""The picture of design rainfall."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._plumbing.timeaxis import duration_name
from xboot.plot import _axes, _inputs, _words
from xboot.plot._lines import draw_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TICK_GAP = 0.09  # the least share of the axis between two named durations


def idf(result: xr.Dataset, *, ax: "Axes | None" = None) -> "Axes":
    """Draw one cell's depth or intensity against the duration, for each return period.

    Parameters
    ----------
    result : xarray.Dataset
        From ``idf``, for one cell. The bands of over three return periods hide each other.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import xboot
    >>> rain = xboot.simulate.climate(30, n_lat=1, n_lon=1, seed=0).pr
    >>> ax = xboot.plot.idf(rain.boot.idf(return_period=[2, 100], seed=0))
    """
    result = _inputs.intervals(result)
    if result.attrs.get("analysis") != "idf" or result.sizes.get("duration", 0) < 2:
        raise ValueError("This picture needs the result of idf, with several durations.")
    result = _inputs.one_cell(result, 1 + (result.sizes.get("return_period", 0) > 1))
    curves = result if "return_period" in result.dims else result.expand_dims("return_period")
    curves = curves.dropna("duration", how="all", subset=["estimate"]).sortby("duration")
    ax, hours = _axes.given_or_new(ax), curves.duration.values / _words.HOUR
    for _, curve in reversed(list(curves.groupby("return_period"))):
        curve = curve.squeeze("return_period")
        draw_interval(ax, hours, curve, marker=".", label=_words.period_name(curve.return_period))
    flagged = _inputs.flagged(curves) & curves.estimate.notnull()
    if flagged.any():
        marks = curves.estimate.where(flagged).transpose("duration", ...).values
        ax.plot(hours.repeat(marks.shape[1]), marks.ravel(), "x", color="red", label="flagged")

    ax.set(xscale="log", yscale="log", xlabel="duration")
    ax.set_ylabel(_words.label(result.estimate, _words.quantity(result)))
    named = _spread_out(np.log(hours))
    ax.set_xticks(hours[named], map(duration_name, curves.duration.values[named]))
    ax.set_xticks([], minor=True)
    ax.locator_params("y", subs=(1, 2, 5))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter("")
    ax.grid(alpha=0.3)
    _words.set_title(ax, _words.heading(result), result)
    ax.legend(title=f"with {_words.interval_name(result)}s")
    return ax


def _spread_out(places: Array) -> list[int]:
    kept = [0]
    for number, place in enumerate(places):
        if place - places[kept[-1]] > _TICK_GAP * np.ptp(places):
            kept.append(number)
    return kept
