"""The KZ periodogram."""

from functools import partial

import numpy as np
import xarray as xr

from xboot._analyses.filters import MAX_ITERATIONS
from xboot._analyses.series.slabs import Slabs
from xboot._kernels.base.jit import Array
from xboot._kernels.filters.periodogram import spectral_density
from xboot._plumbing import checks
from xboot._plumbing.graphs import Output
from xboot._plumbing.results import coordinate, labelled_array
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import Duration
from xboot._plumbing.units import squared


def periodogram(series: Series, window: Duration | None, iterations: int) -> xr.DataArray:
    size = series.axis.size
    iterations = checks.integer("iterations", iterations, 1, MAX_ITERATIONS)
    widest = (size - 1) // iterations + 1
    steps = widest if window is None else series.axis.window(window)
    if not 2 <= steps <= widest:
        raise ValueError(
            f"With iterations={iterations}, the record's {size} steps hold a window of at most "
            f"{widest}, and it must be above 1; got {steps}."
        )
    counts = np.arange(1, steps // 2 + 1)
    outputs = {"density": Output({"frequency": len(counts)}, series.dtype)}
    slabs = Slabs(partial(_density, steps, iterations), outputs, size, screen=False)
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
        coords={
            "frequency": coordinate("frequency", counts / steps, long_name="cycles per time step"),
            "period": coordinate("frequency", steps / counts, long_name="period in time steps"),
        },
    )


def _density(window: int, iterations: int, rows: Array) -> dict[str, Array]:
    return {"density": spectral_density(window, iterations, rows)}
