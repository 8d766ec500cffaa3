"""Pictures that set one cell's fit beside its maxima."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xboot._analyses.options import Covariate
from xboot._kernels.base.jit import Array
from xboot._plumbing.units import spelled_alike
from xboot.plot import _axes, _inputs, _words
from xboot.plot._lines import band
from xboot.plot._refits import Refit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        For a fit with a covariate, `attribution_curves` first moves them to one climate.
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
        is_disjoint = maxima.attrs.get("method", "disjoint") == "disjoint"
        if not is_disjoint or maxima.attrs.get("tail", tail) != tail:
            raise ValueError(
                f"maxima must hold one value a block, from block_maxima(tail={tail!r})."
            )
        maxima = _inputs.along(maxima, 1)
        _check_one_a_block(maxima, levels)
        ours, theirs = (each.attrs.get("units", "1") for each in (levels.estimate, maxima))
        if "1" not in (ours, theirs) and not spelled_alike(str(ours), str(theirs)):
            raise ValueError(f"The levels are in {ours!r}, and the maxima in {theirs!r}.")
        periods, values = ranked(maxima, tail)
        if levels.attrs.get("recurrence") == "average":
            periods = -1 / np.log1p(-1 / periods)
        ax.plot(periods, values, "k.", markersize=4, label="observed")
    _axes.period_axis(ax)
    ax.legend()
    return ax


def quantiles(
    fit: xr.Dataset,
    series: xr.DataArray | xr.Dataset,
    covariate: Covariate | None = None,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw one cell's sorted maxima against the quantiles of its fit.

    Points near the diagonal show a good fit. The shading is where each point would lie, at the
    fit's ``level``, if the fitted distribution were the true one. With a covariate, each maximum is
    first moved to the climate `at`.

    Parameters
    ----------
    fit : xarray.Dataset
        From ``fit``, for one cell.
    series : xarray.DataArray or xarray.Dataset
        The data that were fitted.
    covariate : optional
        As it was given to ``fit``.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import xboot
    >>> series = xboot.simulate.armax(40, seed=0)
    >>> ax = xboot.plot.quantiles(series.boot.fit(seed=0), series)
    """
    from scipy import stats  # slow to import

    refit = Refit.checked("fit", fit, series, covariate)
    fit, level = refit.result, refit.result.attrs["level"]
    maxima = refit.moved_to(refit.climate("at"))
    periods, values = ranked(maxima, refit.tail)
    ranks = np.arange(1, len(values) + 1)
    chances = stats.beta.interval(level, ranks, ranks[::-1])
    expected, low, high = map(refit.quantiles, (periods, *np.reciprocal(chances)))

    ax = _axes.given_or_new(ax)
    ax.plot(expected, expected, color="C0", label="perfect fit")
    ax.fill_between(expected, low, high, alpha=0.2, linewidth=0, label=f"{100 * level:g}% range")
    ax.plot(expected, values, "k.", markersize=4, label="observed")
    name = _words.extreme_name(fit)
    ax.set(xlabel=_words.label(maxima, "fitted quantile"), ylabel=_words.label(maxima, name))
    title = f"quantile plot{_words.subject(fit)}"
    _words.set_title(ax, title, fit, _inputs.flag_note(fit))
    ax.legend()
    return ax


def ranked(maxima: xr.DataArray, tail: str) -> tuple[Array, Array]:
    """Their empirical return periods and their values, the most extreme first."""
    values = np.sort(maxima.values.ravel())
    values = values[np.isfinite(values)][:: 1 if tail == "lower" else -1]
    return (len(values) + 1) / np.arange(1, len(values) + 1), values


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
