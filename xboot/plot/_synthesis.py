"""Pictures of combined results: the bars of a synthesis, and the lines of an ensemble."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xboot._analyses.ensemble import stacked
from xboot.plot import _axes, _inputs, _words
from xboot.plot._lines import draw_interval, mark_flagged
from xboot.plot._scales import Kind

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = {"observations": "C0", "models": "C3", "synthesis": "C4"}


def synthesis(
    result: xr.Dataset,
    observed: Mapping[str, xr.Dataset] | None = None,
    models: Mapping[str, xr.Dataset] | None = None,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a bar for the interval of the observations, of the models and of their synthesis.

    Parameters
    ----------
    result : xarray.Dataset
        From `xboot.synthesis`, for one cell and one parameter.
    observed, models : dict of xarray.Dataset, optional
        As they were given to it, for that cell. Each then gets a pale bar of its own. One that
        runs to the edge is infinite.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import xarray as xr, xboot
    >>> def ratio(estimate, lower, upper):
    ...     bounds = {"estimate": estimate, "lower": lower, "upper": upper}
    ...     return xr.Dataset(bounds, {"parameter": "probability_ratio"})
    >>> observed, models = {"station": ratio(9, 2, 90)}, {"A": ratio(3, 1, 8), "B": ratio(5, 2, 9)}
    >>> ax = xboot.plot.synthesis(xboot.synthesis(observed, models), observed, models)
    """
    result = _inputs.intervals(result)
    if "evidence" not in result.dims:
        raise ValueError("This picture needs the result of xboot.synthesis, with all its evidence.")
    result = _inputs.one_cell(result, 1)
    bars = []
    for evidence, singles in zip(_COLOURS, (observed, models, None), strict=True):
        for name, each in (singles or {}).items():
            own = each.sel(parameter=result.parameter.item()) if "parameter" in each.dims else each
            own = _inputs.along(own[["estimate", "lower", "upper"]], 0)
            bars.append((name, own, evidence, 0.4))
        if result.estimate.sel(evidence=evidence).notnull():
            bars.append((evidence, result.sel(evidence=evidence), evidence, 1))

    ax, is_ratio = _axes.given_or_new(ax), Kind.of(result) is Kind.ABOUT_ONE
    values = np.array([[each.lower, each.estimate, each.upper] for _, each, *_ in bars], float)
    shown = values[np.isfinite(values) & ((values > 0) | (not is_ratio))]
    ax.set_xscale("log" if is_ratio else "linear")
    ax.plot([*shown, float(is_ratio)], np.zeros(len(shown) + 1), alpha=0)  # sets the limits
    limits = ax.set_xlim(ax.get_xlim())
    for row, (low, middle, high) in enumerate(np.clip(values, *limits)):
        _, _, evidence, alpha = bars[row]
        ax.barh(row, high - low, 0.6, low, color=_COLOURS[evidence], alpha=alpha)
        if limits[0] < middle < limits[1]:
            ax.vlines(middle, row - 0.3, row + 0.3, color="black")
        if values[row, 0] < low:  # the bar has no end on this side
            ax.plot(low, row, "<", color="black", clip_on=False)
        if values[row, 2] > high:
            ax.plot(high, row, ">", color="black", clip_on=False)
    ax.axvline(float(is_ratio), color="0.3", linestyle="--", linewidth=1)
    ax.set_yticks(range(len(bars)), [str(name) for name, *_ in bars])
    for label, (*_, alpha) in zip(ax.get_yticklabels(), bars, strict=True):
        label.set_fontweight("bold" if alpha == 1 else "normal")
    if is_ratio:
        ax.xaxis.set_major_formatter("{x:g}")
    name, whole = _words.quantity(result), result.sel(evidence="synthesis", drop=True)
    ax.set(ylim=(len(bars) - 0.4, -0.6), xlabel=_words.label(whole.estimate, name))
    title = f"{name} of {_words.amount(whole.estimate, 3)}{_words.bounds(whole)}"
    _words.set_title(ax, title, whole, _inputs.flag_note(whole))
    return ax


def ensemble(
    result: xr.Dataset,
    models: xr.Dataset | Mapping[str, xr.Dataset] | None = None,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw an ensemble's estimate and interval against the warming level, with each model.

    Parameters
    ----------
    result : xarray.Dataset
        From `xboot.ensemble`, with one dimension left, such as ``at``.
    models : xarray.Dataset or a dict of them, optional
        As it was given to it, for that cell. Each of its results gets a thin line.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import xboot
    >>> runs = xboot.simulate.warming(70, n_members=5, seed=0)
    >>> levels = runs.x.boot.return_level(10, covariate=runs.covariate, at=[0, 0.5, 1], seed=0)
    >>> ax = xboot.plot.ensemble(xboot.ensemble(levels, "member"), levels)
    """
    result = _inputs.intervals(result)
    if "ensemble" not in result.attrs:
        raise ValueError("This picture needs the result of xboot.ensemble, with its attrs.")
    result, dim = _inputs.one_cell(result, 1), result.attrs["ensemble"]
    (along,), ax = result.estimate.dims, _axes.given_or_new(ax)
    varying = [each for each in result.coords.values() if each.ndim and np.unique(each).size > 1]
    axis = result[along] if along in result.coords or not varying else varying[0]
    x = _axes.draw_axis(ax, axis, result.attrs)
    if models is not None:
        models = models if isinstance(models, xr.Dataset) else stacked(models, dim)
        chosen = {k: v for k, v in result.coords.items() if k in models.xindexes}
        own = _inputs.along(models.estimate.sel(chosen), 2).transpose(along, dim)
        ax.plot(x, own.values, color="0.6", linewidth=0.7)[0].set_label(f"each {dim}")
    whose = f"one more {dim}" if result.attrs["spread"] == "typical" else "the mean"
    label = f"{_words.interval_name(result)} for {whose}"
    draw_interval(ax, x, result, label, color="C3", linewidth=2, label="mean")
    mark_flagged(ax, x, result)
    if Kind.of(result).is_logarithmic:
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")
    ax.set_ylabel(_words.label(result.estimate, _words.quantity(result)))
    _words.set_title(ax, _words.heading(result), result, _inputs.crosses_note(result))
    ax.legend()
    return ax
