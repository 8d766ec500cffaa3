"""A flood frequency curve on probability paper."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from xboot._analyses.extremes.history import checked_censoring
from xboot._analyses.extremes.maxima import block_maxima
from xboot._analyses.extremes.plans import MaximaPlan
from xboot._kernels.base.jit import Array
from xboot.plot import _axes, _inputs, _words
from xboot.plot._lines import draw_interval
from xboot.plot._refits import disjoint_blocks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PERCENTS = (99, 90, 70, 50, 20, 10, 4, 1, 0.2, 0.02)


def flood_frequency(
    levels: xr.Dataset,
    series: xr.DataArray | xr.Dataset,
    history: xr.Dataset | None = None,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw one river's fitted floods and their band on probability paper, with those that came.

    The plotting positions are Hirsch and Stedinger's, which allow for the history's thresholds.
    Historical floods are drawn as ranges, and low outliers as open circles.

    Parameters
    ----------
    levels : xarray.Dataset
        From ``return_level`` with many return periods, for one river and without a covariate.
    series : xarray.DataArray or xarray.Dataset
        The record that was fitted.
    history : xarray.Dataset, optional
        As it was given.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import xboot
    >>> flow = 100 * (5 + xboot.simulate.armax(50, shape=0.2, seed=0))
    >>> levels = flow.boot.return_level([1.1, 2, 10, 100], low_outliers="grubbs_beck", seed=0)
    >>> ax = xboot.plot.flood_frequency(levels, flow)
    """
    result, attrs = _inputs.along(_inputs.intervals(levels), 1), levels.attrs
    is_curve = attrs.get("analysis") == "return_level" and "return_period" in result.dims
    is_plain = attrs.get("tail") == "upper" and not {"covariate", "recurrence"} & attrs.keys()
    if not (is_curve and is_plain):
        raise ValueError(
            "This picture needs return_level for several annual periods, of the upper tail and "
            "without a covariate."
        )
    if ("history_years" in attrs) != (history is not None):
        raise ValueError("Pass the history that was fitted, and none if there was none.")
    _inputs.check_has_values(result)
    gauged, lower, upper, thresholds = _floods(result, series, history)
    is_flood = np.isfinite(lower)
    middle = np.where(np.isinf(upper), lower, (lower + upper) / 2)[is_flood]
    sizes = np.append(gauged, middle)
    seen = np.append(np.full(len(gauged), -np.inf), thresholds[is_flood])
    chances = 100 * plotting_positions(sizes, seen, upper[np.isneginf(lower)])
    least = float(levels.get("low_outlier_threshold", np.nan))

    ax, result = _axes.given_or_new(ax), result.sortby("return_period")
    ax.set_xscale("function", functions=(_to_score, lambda score: 100 * ndtr(score)))
    percents = 100 / result.return_period.values
    draw_interval(ax, percents, result, _words.interval_name(result), label="fit")
    own, others = np.split(chances, [len(gauged)])
    is_low = gauged < least
    style: dict[str, Any] = {"color": "black", "markersize": 4, "linestyle": ""}
    ax.plot(own[~is_low], gauged[~is_low], marker="o", label="gauged", **style)
    if is_low.any():
        zeros = int((gauged <= 0).sum())
        label = f"{is_low.sum()} low outliers" + f", {zeros} of them zero" * (zeros > 0)
        ax.plot(own[is_low], gauged[is_low], marker="o", fillstyle="none", label=label, **style)
        ax.axhline(least, color="0.5", linestyle=":", linewidth=1)
    if is_flood.any():
        look: dict[str, Any] = {"fmt": "s", "color": "C3", "markersize": 4, "capsize": 3}
        is_open = np.isinf(upper[is_flood])
        reach = middle - lower[is_flood], np.where(is_open, middle / 4, upper[is_flood] - middle)
        ax.errorbar(others, middle, reach, lolims=is_open, label="historical", **look)
    ax.set_yscale("log", nonpositive="mask")
    ax.yaxis.set_major_formatter(lambda value, _: _words.number(value))
    ax.set_xticks(_PERCENTS, [f"{each:g}" for each in _PERCENTS])
    shown = _to_score(np.append(percents, chances[sizes > 0]))
    ax.set_xlim(*(100 * ndtr(np.array([shown.max() + 0.1, shown.min() - 0.1]))))
    ax.set_xlabel("annual exceedance probability [%]")
    ax.set_ylabel(_words.label(result.estimate, _words.extreme_name(result)))
    ax.grid(alpha=0.3)
    title = f"flood frequency{_words.subject(result)}"
    _words.set_title(ax, title, result, _inputs.flag_note(result))
    ax.legend()
    return ax


def _to_score(percent: Array) -> Array:
    return np.asarray(ndtri(np.clip(percent / 100, 1e-9, 1 - 1e-9)))


def _floods(
    result: xr.Dataset, data: xr.DataArray | xr.Dataset, history: xr.Dataset | None
) -> tuple[Array, ...]:
    """The gauged maxima; and for the other years the bounds and the thresholds."""
    series, options = disjoint_blocks(result, data)
    maxima = _inputs.along(block_maxima(series, options), 1).values.astype(float)
    plan, options = MaximaPlan.checked(series, options), replace(options, history=history)
    censoring, numbers, _ = checked_censoring(plan, options)
    known = censoring.unpacked(numbers.values.reshape(1, -1), 0)[1]
    lower, upper = known.beside(maxima[None])
    thresholds = np.where(np.isnan(known.threshold), -np.inf, np.minimum(known.threshold, lower))
    return maxima[~np.isnan(maxima)], lower[0], upper[0], thresholds[0]


def plotting_positions(sizes: Array, thresholds: Array, calm: Array) -> Array:
    """The chance of passing each flood, given its year's threshold and those of the calm years.

    Each threshold's own chance comes from the years that could have told of it. The floods between
    two thresholds share the space evenly (Hirsch and Stedinger 1987).
    """
    found, passed, top = np.empty(len(sizes)), 0.0, np.inf
    for level in np.unique([*thresholds, *calm])[::-1]:
        between = np.flatnonzero((sizes >= level) & (sizes < top))
        below = ((sizes < level) & (thresholds <= level)).sum() + (calm <= level).sum()
        share = (1 - passed) * len(between) / max(len(between) + below, 1)
        ranks = np.arange(1, len(between) + 1) / (len(between) + 1)
        found[between[np.argsort(-sizes[between], kind="stable")]] = passed + share * ranks
        passed, top = passed + share, level
    return found
