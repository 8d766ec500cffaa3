"""The KZ periodogram, alone and against red noise."""

from functools import partial

import numpy as np
import xarray as xr

from xboot._analyses.filters.plain import MAX_ITERATIONS
from xboot._analyses.series.plans import repeated_period
from xboot._analyses.series.slabs import Slabs
from xboot._kernels.base.jit import Array
from xboot._kernels.filters.kz import spectral_density
from xboot._kernels.filters.records import harmonic_frequencies
from xboot._kernels.filters.spectra import against_red_noise
from xboot._kernels.inference.status import Variables
from xboot._plumbing import checks
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.graphs import Output
from xboot._plumbing.results import (
    coordinate,
    interval_dataset,
    interval_outputs,
    labelled_array,
    unit_attrs,
)
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import Duration, TimeAxis, cycle_lead
from xboot._plumbing.units import squared


def periodogram(series: Series, window: Duration | None, iterations: int) -> xr.DataArray:
    steps = _window(series.axis, window, iterations)
    outputs = {"density": Output({"frequency": steps // 2}, series.dtype)}
    slabs = Slabs(partial(_density, steps, iterations), outputs, series.axis.size, screen=False)
    return labelled_array(
        series,
        slabs.over(series)["density"],
        analysis="periodogram",
        settings={"window": steps, "iterations": iterations},
        attrs={
            "long_name": f"spectral density of {series.long_name}",
            "comment": "variance per unit of frequency, in cycles per time step",
            "units": squared(series.units),
        },
        is_difference=True,
        coords=_coordinates(steps),
    )


def spectrum(
    series: Series,
    window: Duration | None,
    iterations: int,
    period: Duration | None,
    bootstrap: Bootstrap,
) -> xr.Dataset:
    axis, steps = series.axis, _window(series.axis, window, iterations)
    cycle = 0 if period is None else repeated_period(axis, period)
    lead = np.zeros(1) if period is None else cycle_lead(axis, period)
    sizes, units = {"frequency": steps // 2}, squared(series.units)
    outputs = interval_outputs(sizes, bootstrap, dtype=series.dtype, tested=True)
    outputs["background"] = outputs["estimate"]
    analyse = partial(
        against_red_noise, steps, iterations, harmonic_frequencies(cycle), lead, bootstrap.level
    )
    slabs = Slabs(partial(_tested, analyse, bootstrap.n_boot), outputs, axis.size)
    background = {"long_name": f"red-noise background of {series.long_name}"}
    return interval_dataset(
        series,
        slabs.over(series),
        bootstrap,
        analysis="spectrum",
        settings={"window": steps, "iterations": iterations, "period": period},
        long_name=f"spectral density of {series.long_name}",
        units=units,
        is_difference=True,
        coords=_coordinates(steps),
        extra_attrs={
            "background": background | unit_attrs(series, units, is_difference=True),
            "pvalue": {"long_name": "one-sided p-value against the background", "units": "1"},
        },
        is_resampled=False,
    )


def _window(axis: TimeAxis, window: Duration | None, iterations: int) -> int:
    widest = (axis.size - 1) // checks.integer("iterations", iterations, 1, MAX_ITERATIONS) + 1
    steps = widest if window is None else axis.window(window)
    if not 2 <= steps <= widest:
        raise ValueError(
            f"With iterations={iterations}, the record's {axis.size} steps hold a window of at "
            f"most {widest}, and it must be above 1; got {steps}."
        )
    return int(steps)


def _coordinates(window: int) -> dict[str, xr.Variable]:
    counts = np.arange(1, window // 2 + 1)
    return {
        "frequency": coordinate("frequency", counts / window, long_name="cycles per time step"),
        "period": coordinate("frequency", window / counts, long_name="period in time steps"),
    }


def _density(window: int, iterations: int, rows: Array) -> Variables:
    return {"density": spectral_density(window, iterations, rows)}


def _tested(analyse: partial[Variables], n_boot: int, rows: Array) -> Variables:
    found = analyse(rows)
    return found if n_boot else {name: found[name] for name in ("estimate", "background", "flags")}
