"""The two figures of an attribution study."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xboot._analyses.options import Covariate
from xboot._plumbing import checks
from xboot.plot import _axes, _inputs, _words
from xboot.plot._extremes import ranked
from xboot.plot._lines import draw_interval
from xboot.plot._refits import Refit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CLIMATES = {"at": ("factual", "C3"), "counterfactual": ("counterfactual", "C0")}
_LONGEST_PERIODS = 1000, 10_000  # the axis reaches the first, and the second if the event needs it


def attribution_fit(
    study: xr.Dataset,
    series: xr.DataArray | xr.Dataset,
    covariate: Covariate,
    *,
    return_period: float | Sequence[float] = (2, 100),
    along: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw one cell's maxima against the covariate, with the fitted levels and the event.

    The levels and their intervals are computed with the settings of the study.

    Parameters
    ----------
    study : xarray.Dataset
        From ``attribution``, for one cell and one event.
    series : xarray.DataArray or xarray.Dataset
        The data of the study. Others are refused.
    covariate
        As it was given to ``attribution``.
    return_period : float or sequence of float, default (2, 100)
        The levels to draw. The 2-year level is the median.
    along : str, optional
        Which of several covariates to draw against; by default the first that differs between the
        climates. The fit moves the maxima to the factual values of the others.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import xboot
    >>> record = xboot.simulate.warming(70, location_slope=2, seed=0)
    >>> x, gmst = record.x, record.covariate
    >>> study = x.boot.attribution(return_period=20, covariate=gmst, counterfactual=0, seed=0)
    >>> ax = xboot.plot.attribution_fit(study, x, gmst)
    """
    refit = Refit.checked("attribution", study, series, covariate)
    factual, other = map(refit.climate, _CLIMATES)
    name = along or max(factual, key=lambda each: factual[each] != other[each])
    checks.choice("along", name, factual)
    held = {each: value for each, value in factual.items() if each != name}
    periods = np.atleast_1d(checks.numbers("return_period", return_period))
    study, (maxima, means) = refit.result, refit.observed
    xs, maxima = xr.broadcast(means[name], refit.moved_to(held) if held else maxima)
    climates = {option: refit.climate(option)[name] for option in _CLIMATES}
    shown = [*xs.values[(xs + maxima).notnull().values], *climates.values()]
    grid = np.linspace(min(shown), max(shown), 25)

    ax = _axes.given_or_new(ax)
    extreme = _words.extreme_name(study)
    ax.plot(xs.values.ravel(), maxima.values.ravel(), "k.", markersize=4, label=extreme)
    levels = refit.levels(periods.tolist(), held | {name: grid.tolist()})
    for number, period in enumerate(periods):
        level = levels.sel(return_period=period) if len(periods) > 1 else levels
        label = f"{_words.period_name(level.return_period)} level"
        colour = ("C2", "C4", "C1", "C9", "C5")[number % 5]
        draw_interval(ax, grid, level, color=colour, label=label)
    for option, (climate, colour) in _CLIMATES.items():
        ax.axvline(climates[option], color=colour, linestyle=":", linewidth=1)
        ax.annotate(
            climate,
            (climates[option], 0.9),
            (-7, 0),
            xycoords=("data", "axes fraction"),
            textcoords="offset points",
            rotation=90,
            ha="right",
            va="top",
            fontsize="small",
            color=colour,
        )
    event = _event(refit)
    where = climates[_event_climate(refit)]
    ax.plot(where, float(event), "*", color="C3", markersize=12, label="event")
    moved = f", moved to the factual {' and '.join(held)}" * bool(held)
    ax.set(xlabel=_words.label(xs, name), ylabel=_words.label(maxima, extreme + moved))
    change = study.sel(parameter="intensity_change")
    title = f"intensity change of {_words.amount(change.estimate, 3)}{_words.bounds(change)}"
    _finish(ax, title, study, [maxima, levels.estimate, event])
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, top + 0.12 * (top - bottom))  # room for the legend
    ax.legend(loc="upper center", ncols=4, fontsize="small", columnspacing=1, handlelength=1.2)
    return ax


def attribution_curves(
    study: xr.Dataset,
    series: xr.DataArray | xr.Dataset,
    covariate: Covariate,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw one cell's return-level curves in both climates, with the event.

    The points are the observed maxima, moved to each climate by the fit. The event's line crosses
    each curve at its return period in that climate, and the probability ratio is their ratio.

    Parameters
    ----------
    study, series, covariate, ax
        As in `attribution_fit`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import xboot
    >>> record = xboot.simulate.warming(70, location_slope=2, seed=0)
    >>> x, gmst = record.x, record.covariate
    >>> study = x.boot.attribution(return_period=20, covariate=gmst, counterfactual=0, seed=0)
    >>> ax = xboot.plot.attribution_curves(study, x, gmst)
    """
    refit = Refit.checked("attribution", study, series, covariate)
    study, event = refit.result, _event(refit)
    crossings = study.estimate.sel(parameter=["return_period", "counterfactual_return_period"])
    longest = np.clip(2 * np.nan_to_num(crossings.values, posinf=0).max(), *_LONGEST_PERIODS)
    periods = 1 + np.geomspace(0.01, longest - 1, 60)

    ax, heights = _axes.given_or_new(ax), [event]
    for option, (climate, colour) in _CLIMATES.items():
        levels = refit.levels(periods.tolist(), refit.climate(option))
        moved = refit.moved_to(refit.climate(option))
        draw_interval(ax, periods, levels, color=colour, label=f"{climate} climate")
        ax.plot(*ranked(moved, refit.tail), ".", color=colour, markersize=4)
        heights += [levels.estimate, moved]
    ax.axhline(float(event), color="black", linestyle="--", linewidth=1, label="event")
    _axes.period_axis(ax)
    ax.set(xlabel=_words.label(levels.return_period), xlim=(1, periods[-1]))
    ax.set_ylabel(_words.label(moved, _words.extreme_name(study)))
    ratio = study.sel(parameter="probability_ratio")
    size = f"of {_words.number(float(ratio.estimate))}" if ratio.estimate.notnull() else "undefined"
    _finish(ax, f"probability ratio {size}{_words.bounds(ratio)}", study, heights)
    ax.plot([], [], ".", color="0.3", markersize=4, label="observed, moved to each")
    ax.legend(fontsize="small")
    return ax


def _event(refit: Refit) -> xr.DataArray:
    if "value" in refit.result.coords:
        return refit.result["value"]
    climate = refit.climate(_event_climate(refit))
    return refit.levels(float(refit.result.return_period), climate).estimate


def _event_climate(refit: Refit) -> str:
    return "counterfactual" if "defined_in" in refit.result.attrs else "at"


def _finish(ax: "Axes", title: str, study: xr.Dataset, heights: Sequence[xr.DataArray]) -> None:
    """A heavy tail's far bound would flatten all else, so the axis follows these `heights`."""
    low, high = min(float(h.min()) for h in heights), max(float(h.max()) for h in heights)
    (bottom, top), room = ax.get_ylim(), np.array([0.05, 0.25]) * (high - low)
    ax.set_ylim(low - np.clip(low - bottom, *room), high + np.clip(top - high, *room))
    _words.set_title(ax, title, study, _inputs.flag_note(study))
