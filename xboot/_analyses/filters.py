"""The KZ, KZFT and band-pass filters, and the KZ periodogram."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from xboot._analyses.series.slabs import Slabs
from xboot._kernels.base.jit import Array
from xboot._kernels.filters import kz as kernels
from xboot._kernels.filters.kz import spectral_density
from xboot._kernels.summaries.averages import BlockSums
from xboot._plumbing import checks
from xboot._plumbing.graphs import Output, Source, Stretch, map_stretches, reduce_cells
from xboot._plumbing.results import coordinate, labelled_array
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import Duration, TimeAxis
from xboot._plumbing.units import squared

MAX_ITERATIONS = 100
MAX_PERIODS = 5000


@dataclass(frozen=True)
class _Filter:
    """A filter's checked settings."""

    window: int
    iterations: int
    edges: str

    @classmethod
    def checked(cls, window: int, iterations: int, edges: str) -> "_Filter":
        iterations = checks.integer("iterations", iterations, 1, MAX_ITERATIONS)
        return cls(window, iterations, checks.choice("edges", edges, ("shrink", "nan")))

    @property
    def reach(self) -> int:
        return self.iterations * (self.window // 2)

    def run(
        self, compute: Callable[..., Array], series: Series, dtype: DTypeLike, **options: Any
    ) -> xr.Variable:
        size = series.axis.size
        plan = partial(self._plan, partial(compute, valid=series.valid), size)
        return map_stretches(plan, series, size, dtype, overlap=2 * self.reach, **options)

    def _plan(self, compute: Callable[..., Array], size: int, start: int, stop: int) -> Stretch:
        first = max(start - self.reach, 0)
        steps = np.arange(first, min(stop + self.reach, size))
        return Stretch(steps, partial(self._compute, compute, size, first, start, stop))

    def _compute(
        self,
        compute: Callable[..., Array],
        size: int,
        first: int,
        start: int,
        stop: int,
        *data: Array,
    ) -> Array:
        keep = slice(start - first, stop - first)
        result = compute(
            *data, window=self.window, iterations=self.iterations, first_step=first, keep=keep
        )
        if self.edges == "nan":
            blank = np.nan * (1 + 1j) if result.dtype.kind == "c" else np.nan
            result[..., : max(self.reach - start, 0), :] = blank
            result[..., max(size - self.reach - start, 0) :, :] = blank
        return result


def kz(series: Series, window: Duration, iterations: int, edges: str) -> xr.DataArray:
    settings = _Filter.checked(series.axis.window(window), iterations, edges)
    return labelled_array(
        series,
        settings.run(kernels.kz, series, series.dtype),
        analysis="kz",
        settings=vars(settings),
        attrs={"long_name": f"KZ-filtered {series.long_name}"},
        steps=np.arange(series.axis.size),
    )


def kzft(
    series: Series,
    window: Duration,
    iterations: int,
    period: Duration | None,
    frequency: float | None,
    edges: str,
) -> xr.DataArray:
    settings = _Filter.checked(series.axis.window(window), iterations, edges)
    if (period is None) == (frequency is None):
        raise ValueError("Give exactly one of period and frequency.")
    if period is not None:
        frequency = 1 / series.axis.period(period)
    frequency = checks.number("frequency", frequency)
    if not 0 <= frequency <= 0.5:
        raise ValueError(f"frequency must be from 0 to 0.5 cycles per step; got {frequency}.")
    dtype = np.result_type(series.dtype, np.complex64)
    return labelled_array(
        series,
        settings.run(partial(kernels.kzft, frequency=frequency), series, dtype),
        analysis="kzft",
        settings={**vars(settings), "frequency": frequency},
        attrs={"long_name": f"KZFT of {series.long_name}"},
        is_difference=frequency > 0,
        steps=np.arange(series.axis.size),
    )


def bandpass(
    series: Series,
    periods: Duration | Sequence[Duration],
    window: Duration | None,
    iterations: int,
    edges: str,
) -> xr.DataArray:
    lengths = period_lengths(series.axis, periods)
    frequencies = [1 / length for length in lengths]
    settings = _Filter.checked(band_window(series.axis, frequencies, window), iterations, edges)
    source = Source(series, BlockSums.of_record, settings.window)
    means = reduce_cells(BlockSums.record_means, [source], {"mean": Output({"one": 1})})
    components = settings.run(
        partial(_components, frequencies),
        series,
        series.dtype,
        leading={"period": len(lengths)},
        companions=[means["mean"].data],
    )
    return labelled_array(
        series,
        components,
        analysis="bandpass",
        settings={**vars(settings), "periods": lengths},
        attrs={"long_name": f"band-passed {series.long_name}"},
        is_difference=True,
        coords={"period": period_coordinate(lengths)},
        steps=np.arange(series.axis.size),
    )


def period_lengths(axis: TimeAxis, periods: Duration | Sequence[Duration]) -> list[float]:
    """One or more distinct periods, in steps."""
    lengths = [axis.period(period) for period in checks.listed("periods", periods, MAX_PERIODS)]
    if len(set(lengths)) < len(lengths):
        raise ValueError(f"periods must differ; in steps they are {lengths}.")
    return lengths


def period_coordinate(lengths: Sequence[float]) -> xr.Variable:
    return coordinate("period", lengths, long_name="period in time steps")


def band_window(axis: TimeAxis, frequencies: Sequence[float], window: Duration | None) -> int:
    """The user's window, or the first odd count above 2 / (the closest two frequencies' distance).

    Frequency 0 and the mirror images beyond 1/2 count as neighbours, or they would leak in.
    """
    if window is not None:
        return axis.window(window)
    neighbours = np.unique([0.0, *frequencies, *(1 - frequency for frequency in frequencies)])
    needed = math.floor(round(2 / np.diff(neighbours).min(), 6)) + 1
    needed += 1 - needed % 2
    if needed > axis.size:
        raise ValueError(
            f"Separating these periods takes a window of {needed} steps, and the record has "
            f"{axis.size}. Give a shorter window, or periods that lie further apart."
        )
    return needed


def _components(frequencies: Sequence[float], values: Array, mean: Array, **options: Any) -> Array:
    transforms = (kernels.kzft(values, frequency=f, centre=mean[0], **options) for f in frequencies)
    return np.stack(list(map(kernels.real_component, transforms, frequencies)))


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
