"""The KZ, KZFT and band-pass filters."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from xboot._kernels.base.jit import Array
from xboot._kernels.filters import kz as kernels
from xboot._kernels.summaries.averages import BlockSums
from xboot._plumbing import checks
from xboot._plumbing.graphs import Output, Source, Stretch, map_stretches, reduce_cells
from xboot._plumbing.results import coordinate, labelled_array
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import Duration, TimeAxis

MAX_ITERATIONS = 100
MAX_PERIODS = 5000
SUMMED_STEPS = 32  # the sums of a much shorter chunk are larger than its values


@dataclass(frozen=True)
class Filter:
    """A filter's checked settings."""

    window: int
    iterations: int
    edges: str

    @classmethod
    def checked(cls, window: int, iterations: int, edges: str) -> "Filter":
        iterations = checks.integer("iterations", iterations, 1, MAX_ITERATIONS)
        return cls(window, iterations, checks.choice("edges", edges, ("shrink", "nan")))

    @property
    def reach(self) -> int:
        return self.iterations * (self.window // 2)

    def run(
        self,
        compute: Callable[..., Array],
        series: Series,
        dtype: DTypeLike,
        steps: Array | None = None,
        **options: Any,
    ) -> xr.Variable:
        """At these `steps`, or at all of them."""
        size = series.axis.size
        steps = np.arange(size) if steps is None else steps
        run = partial(compute, window=self.window, iterations=self.iterations, valid=series.valid)
        plan = partial(self._plan, run, size, steps)
        options |= {"overlap": 2 * self.reach, "stride": size / len(steps)}
        return map_stretches(plan, series, len(steps), dtype, **options)

    def _plan(
        self, compute: Callable[..., Array], size: int, wanted: Array, low: int, high: int
    ) -> Stretch:
        start, stop = int(wanted[low]), int(wanted[high - 1]) + 1
        first = max(start - self.reach, 0)
        rows = slice(None) if high - low == stop - start else wanted[low:high] - start
        compute = partial(compute, first_step=first, keep=slice(start - first, stop - first))
        head, tail = max(self.reach - start, 0), max(size - self.reach - start, 0)
        blanks = [slice(head), slice(tail, None)] if self.edges == "nan" else []
        run = partial(_filtered, compute, blanks, rows)
        return Stretch(np.arange(first, min(stop + self.reach, size)), run)


def _filtered(
    compute: Callable[..., Array], blanks: Sequence[slice], rows: slice | Array, *data: Array
) -> Array:
    result = compute(*data)
    for each in blanks:
        result[..., each, :] = np.nan * (1 + 1j) if result.dtype.kind == "c" else np.nan
    return result[..., rows, :]


def kz(series: Series, window: Duration, iterations: int, edges: str) -> xr.DataArray:
    settings = Filter.checked(series.axis.window(window), iterations, edges)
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
    settings = Filter.checked(series.axis.window(window), iterations, edges)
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
    settings = Filter.checked(band_window(series.axis, frequencies, window), iterations, edges)
    source = Source(series, BlockSums.of_record, settings.window, chunk_steps=SUMMED_STEPS)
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
