"""Pictures along frequency."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xboot._analyses.significance import significant
from xboot._kernels.filters import kz
from xboot.plot import _axes, _inputs, _words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED_PEAKS = 4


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
    ax = _axes.given_or_new(ax)
    grid = np.linspace(0, min(centres.max() + 4 / window, 0.5), 2000)
    for centre in centres:
        frequencies = np.union1d(grid, centre)
        label = f"period {1 / centre:g}" if centre else "low pass"
        ax.plot(frequencies, kz.energy_gain(frequencies - centre, window, iterations), label=label)
    ax.set(xlabel="frequency [cycles per step]", ylabel="energy gain")
    passes = "1 pass" if iterations == 1 else f"{iterations} passes"
    ax.set_title(f"Window of {window} steps, {passes}", fontsize="medium")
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
    power = _inputs.along(power, 1)
    power = power.isel(frequency=(power.frequency > 0) & (power > 0))
    if not power.size:
        raise ValueError("This cell has no power to draw.")
    ax = _axes.given_or_new(ax)
    ax.loglog(power.period.values, power.values, linewidth=0.7)
    peak = power[int(power.values.argmax())]
    ax.plot(float(peak.period), float(peak), "o", label=f"peak at {float(peak.period):.5g} steps")
    ax.set(xlabel=_words.label(power.period), ylabel=_words.label(power, "power"))
    _words.set_title(ax, str(power.attrs.get("long_name", "periodogram")), power)
    ax.legend()
    return ax


def spectrum(result: xr.Dataset, *, rate: float = 0.05, ax: "Axes | None" = None) -> "Axes":
    """Draw one cell's spectrum over its red-noise background, and mark the significant peaks.

    Parameters
    ----------
    result : xarray.Dataset
        From ``spectrum``, for one cell.
    rate : float, default 0.05
        The false discovery rate, as in `xboot.significant`.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import xboot
    >>> ax = xboot.plot.spectrum(xboot.simulate.cycles(seed=0).boot.spectrum())
    """
    if not isinstance(result, xr.Dataset) or "background" not in result:
        raise ValueError("spectrum needs the result of spectrum(). For an array, use periodogram.")
    result = _inputs.one_cell(result, 1)
    peaks = result.isel(frequency=significant(result, rate).values)
    ax = _axes.given_or_new(ax)
    ax.loglog(result.period.values, result.estimate.values, linewidth=0.7, label="density")
    ax.plot(result.period.values, result.background.values, color="0.2", label="red noise")
    clearest = peaks.sortby("pvalue").period.values[:_MOST_NAMED_PEAKS]
    # A period is known to about one part in the number of its cycles.
    digits = np.log10(result.attrs.get("window", 1e4) / clearest).clip(1).astype(int) + 2
    named = [*map(_words.number, clearest, digits), *["…"] * (peaks.period.size > len(clearest))]
    label = f"significant: {', '.join(named) or 'none'}"
    ax.plot(peaks.period.values, peaks.estimate.values, "o", color="C3", label=label)
    ax.set(xlabel=_words.label(result.period), ylabel=_words.label(result.estimate, "power"))
    _words.set_title(ax, _words.heading(result), result, _inputs.flag_note(result))
    ax.legend()
    return ax
