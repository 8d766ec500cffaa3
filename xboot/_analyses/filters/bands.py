"""The KZ curve and the KZFT's envelope, each with its band."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import xarray as xr

from xboot._analyses.filters.plain import SUMMED_STEPS, Filter, band_window
from xboot._analyses.series.plans import repeated_period
from xboot._analyses.series.slabs import Screen, Slabs, summed_source
from xboot._kernels.base.jit import Array
from xboot._kernels.filters import bands, kz
from xboot._kernels.filters.records import FilteredRecord, Filtering, FilterTables
from xboot._kernels.inference.status import Variables
from xboot._kernels.summaries.weighted_sums import SumPlan, WeightedSums
from xboot._plumbing import checks
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.graphs import Output, reduce_cells
from xboot._plumbing.results import (
    coordinates_along,
    interval_dataset,
    interval_outputs,
    parameter_coordinates,
)
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import Duration, TimeAxis, cycle_lead

_FEWEST_WINDOWS = 3  # that a cell's values must fill, and as many as there are passes


def smooth(
    series: Series,
    window: Duration,
    iterations: int,
    period: Duration | None,
    simultaneous: bool,
    every: Duration,
    bootstrap: Bootstrap,
) -> xr.Dataset:
    axis = series.axis
    settings = Filter.checked(axis.window(window), iterations, "shrink")
    year = 0 if axis.calendar is None else axis.steps("A year", "year")
    # Even a year that was not declared is no noise.
    cycle = "year" if period is None and 2 <= year <= axis.size / 1.99 else period
    filtering = _filtering(axis, settings, 0, cycle, every)
    simultaneous = checks.flag("simultaneous", simultaneous)
    band = partial(
        bands.curve_band,
        level=bootstrap.level,
        takes_cycle=period is not None,
        length=bands.path_length(filtering) if simultaneous else 0,
    )
    filtered = settings.run(kz.kz, series, series.dtype, filtering.steps)
    return interval_dataset(
        series,
        _with_band(band, series, filtering, [filtered], {}, bootstrap),
        bootstrap,
        analysis="smooth",
        settings=_settings(settings, period, every) | {"simultaneous": simultaneous},
        long_name=f"smoothed curve of {series.long_name}",
        units=series.units,
        coords=coordinates_along(series, filtering.steps),
        is_resampled=False,
    )


def envelope(
    series: Series,
    period: Duration,
    window: Duration | None,
    iterations: int,
    every: Duration,
    bootstrap: Bootstrap,
) -> xr.Dataset:
    axis, frequency = series.axis, 1 / repeated_period(series.axis, period)
    if frequency == 0.5:
        raise ValueError("A period of 2 steps has no phase; an envelope needs a longer one.")
    settings = Filter.checked(band_window(axis, [frequency], window), iterations, "shrink")
    if settings.window * frequency < 0.99:
        raise ValueError(
            f"window must hold at least one period of {1 / frequency:g} steps, or the mean leaks "
            f"into the amplitude; got {settings.window}."
        )
    filtering = _filtering(axis, settings, frequency, period, every)
    transform = settings.run(
        partial(kz.kzft, frequency=frequency),
        series,
        np.result_type(series.dtype, np.complex64),
        filtering.steps,
    )
    band = partial(bands.envelope_band, level=bootstrap.level)
    parts = [transform.real, transform.imag]
    return interval_dataset(
        series,
        _with_band(band, series, filtering, parts, {"parameter": 2}, bootstrap),
        bootstrap,
        analysis="envelope",
        settings=_settings(settings, period, every),
        long_name=f"envelope of the cycle of {series.long_name}",
        units=series.units,
        is_difference=True,
        coords=coordinates_along(series, filtering.steps)
        | parameter_coordinates({"amplitude": series.units, "phase": "radian"}),
        is_resampled=False,
    )


def _settings(settings: Filter, period: Duration | None, every: Duration) -> dict[str, object]:
    own = {"window": settings.window, "iterations": settings.iterations}
    return own | {"period": period, "every": every}


def _filtering(
    axis: TimeAxis, settings: Filter, frequency: float, cycle: Duration | None, every: Duration
) -> Filtering:
    if settings.window < 3:
        raise ValueError("A window of 1 step smooths nothing, which leaves no noise to measure.")
    return Filtering(
        axis.size,
        settings.window,
        settings.iterations,
        frequency,
        axis.thinned(every),
        0 if cycle is None else repeated_period(axis, cycle),
        np.zeros(1) if cycle is None else cycle_lead(axis, cycle),
        settings.window * max(settings.iterations, _FEWEST_WINDOWS) * (1 - axis.left_out.mean()),
    )


def _with_band(
    band: Callable[..., Variables],
    series: Series,
    filtering: Filtering,
    filtered: list[xr.Variable],
    sizes: Mapping[str, int],
    bootstrap: Bootstrap,
) -> dict[str, xr.Variable]:
    """Each time chunk is filtered and summed in one read, and only those results are gathered."""
    axis = series.axis
    sizes = {**sizes, axis.dim: len(filtering.steps)}
    outputs = interval_outputs(sizes, bootstrap, dtype=series.dtype)
    plan = SumPlan.of(filtering.tables_at, axis.size)
    screen = Screen.of_series(series, 1)
    task = partial(_analyse_tile, band, filtering, plan, screen, outputs, bootstrap.n_boot)
    companions = [each.data for each in filtered]
    source = summed_source(series, plan)._replace(chunk_steps=SUMMED_STEPS)
    return reduce_cells(task, [source], outputs, companions=companions)


def _analyse_tile(
    band: Callable[..., Variables],
    filtering: Filtering,
    plan: SumPlan,
    screen: Screen,
    outputs: Mapping[str, Output],
    n_boot: int,
    summary: WeightedSums,
    *parts: Array,
) -> dict[str, Array]:
    tables = FilterTables(filtering)
    filtered = parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]

    def analyse(sums: WeightedSums, cells: Array) -> Variables:
        found = band(FilteredRecord(tables, plan, sums), filtered.T[cells])
        return found if n_boot else {"estimate": found["estimate"]}

    slabs = Slabs(analyse, outputs, max(tables.sums.size // 2, 8 * len(filtering.steps)))
    return slabs.run([screen], summary, np.arange(filtered.shape[1])[None])
