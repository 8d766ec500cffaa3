"""The picture from which to choose a threshold."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xboot._plumbing import checks
from xboot.plot import _axes, _inputs, _words
from xboot.plot._lines import draw_interval, mark_flagged

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def thresholds(
    series: xr.DataArray | xr.Dataset,
    return_period: float = 100,
    *,
    peaks_per_year: Sequence[float] = (0.5, 0.75, 1, 1.5, 2, 3, 4, 5, 7, 10),
    axes: "Sequence[Axes] | None" = None,
    **options: Any,
) -> "tuple[Axes, Axes]":
    """Draw one cell's return level and shape against the threshold.

    Choose the lowest threshold from which both stay level, within their intervals.

    Parameters
    ----------
    series : xarray.DataArray or xarray.Dataset
        One cell's record.
    return_period : float, default 100
        That of the level.
    peaks_per_year : sequence of float, default from 0.5 to 10
        Each gives one threshold, and is named along the top. Those without a fit are left out.
    axes : pair of matplotlib.axes.Axes, optional
        Where to draw the level and the shape.
    **options
        For ``return_level`` and ``fit``, such as ``separation``, ``season`` and ``tail``.

    Returns
    -------
    tuple of matplotlib.axes.Axes
        Those of the level and of the shape.

    Examples
    --------
    >>> import xboot
    >>> level, shape = xboot.plot.thresholds(xboot.simulate.armax(40, seed=0), separation=2)
    """
    if not isinstance(series, xr.DataArray | xr.Dataset):
        raise TypeError(f"series must be a DataArray or a Dataset; got {type(series).__name__}.")
    if cells := set(series.squeeze().boot._series(options.get("dim", "time")).grid_dims):
        raise ValueError(f"series must be one cell, and runs along {sorted(map(str, cells))}.")
    boot = series.squeeze().compute().boot
    rates = np.unique(checks.numbers("peaks_per_year", peaks_per_year))
    calls = [{"seed": 0, **options, "peaks_per_year": rate} for rate in rates.tolist()]
    period = checks.number("return_period", return_period)
    levels = xr.concat([boot.return_level(period, **each) for each in calls], "rate")
    shapes = xr.concat([boot.fit(**each).sel(parameter="shape") for each in calls], "rate")
    _inputs.check_has_values(levels)
    known = np.flatnonzero(shapes.estimate.notnull())
    levels, shapes, rates = levels.isel(rate=known), shapes.isel(rate=known), rates[known]

    above, below = _axes.two_rows() if axes is None else axes
    heights = levels.threshold.values
    for ax, result in ((above, levels), (below, shapes)):
        draw_interval(
            ax, heights, result, _words.interval_name(result), marker=".", label="estimate"
        )
        mark_flagged(ax, heights, result)
        ax.set_ylabel(_words.label(result.estimate, _words.quantity(result)))
    below.set_xlabel(_words.label(levels.threshold, "threshold"))
    top = above.secondary_xaxis("top")
    top.set_xticks(heights, [f"{rate:g}" for rate in rates])
    top.set_xlabel("peaks a year")
    title = f"choice of threshold{_words.subject(levels)}".replace(" of the ", " for the ", 1)
    _words.set_title(above, title, levels)
    above.legend()
    return above, below
