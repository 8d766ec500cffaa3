"""The picture by which an atlas is checked."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xboot._plumbing import matching
from xboot._plumbing.destinations import LEFT_OUT
from xboot.plot import _axes, _inputs, _words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ALIKE = ("analysis", "level", "tail", "recurrence", "quantity")
_LOG_RATIO = 30  # catchments' floods span more, and rain less


def left_out(result: xr.Dataset, own: xr.Dataset, *, ax: "Axes | None" = None) -> "Axes":
    """Draw what an atlas says of each gauge without it, against the gauge's own value.

    The two agree if their gap is within the root of the summed squares of both intervals' reaches
    towards each other. About `level` of the gauges should, and more if they share their storms.

    Parameters
    ----------
    result : xarray.Dataset
        From a call with ``onto="left_out"``, for one return period and duration.
    own : xarray.Dataset
        From the same call without `onto` and `predictors`. What was selected from `result` is
        selected from it too.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import xboot
    >>> rain = xboot.simulate.storms(20, n_y=5, n_x=5, seed=0).pr
    >>> others = rain.boot.return_level(10, onto="left_out", seed=0)
    >>> ax = xboot.plot.left_out(others, rain.boot.return_level(10, seed=0))
    """
    result, own = _paired(_inputs.intervals(result), _inputs.intervals(own))
    gap = own.estimate - result.estimate.variable
    ours = (
        xr.where(gap > 0, result.upper.variable, result.lower.variable) - result.estimate.variable
    )
    theirs = xr.where(gap > 0, own.lower, own.upper) - own.estimate
    known = (gap + ours + theirs).notnull().values
    if not known.any():
        raise ValueError("No gauge has an interval in both results. Short records have none alone.")
    agrees = (abs(gap) <= np.hypot(ours, theirs)).values[known]
    x, y = (
        each[["estimate", "lower", "upper"]].to_dataarray().values[:, known]
        for each in (own, result)
    )

    ax = _axes.given_or_new(ax)
    ends = min(x[0].min(), y[0].min()), max(x[0].max(), y[0].max())
    if 0 < _LOG_RATIO * ends[0] < ends[1]:
        ax.set(xscale="log", yscale="log")
    ax.plot(ends, ends, color="0.3", linewidth=0.8)
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_xlim(), aspect="equal")  # the bars may reach far
    for chosen, colour, name in ((agrees, "C0", "agree"), (~agrees, "C1", "disagree")):
        faint = 0.12 if name == "agree" else 0.6
        ax.hlines(y[0, chosen], x[1, chosen], x[2, chosen], colour, linewidth=0.7, alpha=faint)
        ax.vlines(x[0, chosen], y[1, chosen], y[2, chosen], colour, linewidth=0.7, alpha=faint)
        ax.plot(x[0, chosen], y[0, chosen], ".", color=colour, label=f"{chosen.sum():,} {name}")
    if (flagged := _inputs.flagged(result).values[known]).any():
        ax.plot(x[0, flagged], y[0, flagged], "x", color="red", label="flagged")
    ax.set_xlabel(_words.label(own.estimate, "the gauge's own"))
    ax.set_ylabel(_words.label(result.estimate, "from the other gauges"))
    share = f"{agrees.mean():.0%} agree within their {_words.interval_name(result)}s"
    _words.set_title(ax, _words.heading(result), result, share)
    ax.legend()
    return ax


def _paired(result: xr.Dataset, own: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Both for one question, computed, and with their gauges in one order."""
    if result.attrs.get("onto") != LEFT_OUT or "onto" in own.attrs:
        raise ValueError("This picture needs a result with onto='left_out', and then one without.")
    result, own = result.squeeze(), own.squeeze()
    labels = {name: each.values for name, each in result.coords.items() if not each.ndim}
    try:
        own = own.sel({name: each for name, each in labels.items() if name in own.dims})
    except KeyError as error:
        raise ValueError(f"own lacks the result's {error}. Ask both the same.") from None
    differing = [name for name in _ALIKE if result.attrs.get(name) != own.attrs.get(name)]
    differing += [
        str(k) for k, each in labels.items() if k in own.coords and (own[k] != each).any()
    ]
    differing += ["units"] * (result.estimate.attrs.get("units") != own.estimate.attrs.get("units"))
    if differing or result.sizes != own.sizes:
        what = differing[0] if differing else "dimensions"
        raise ValueError(f"The two results differ in their {what}. Ask both the same.")
    gauges = [dim for dim in result.status.dims if dim not in ("duration", "window_end")]
    result, own = (_inputs.along(each, len(gauges)) for each in (result, own))
    try:
        own = own.isel(matching.cell_orders(own.status, result.status, gauges))
    except matching.CellsDiffer as error:
        raise ValueError(f"The two results {error}.") from None
    return result, own.transpose(*result.estimate.dims)
