"""Bands for the periodic part of a series, and intervals for its harmonics."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from xboot._analyses.cycles.periods import (
    Harmonic,
    common_cycle,
    list_harmonics,
    published_components,
)
from xboot._analyses.filters.plain import MAX_ITERATIONS, period_coordinate
from xboot._analyses.series.plans import slow_bins
from xboot._analyses.series.slabs import Screen, Slabs, summed_source
from xboot._kernels.base.jit import Array
from xboot._kernels.cycles.vmbpbb import published_band
from xboot._kernels.cycles.wave_bands import Band, amplitudes_and_phases, residual_band
from xboot._kernels.cycles.wave_fits import WaveFit, Waves, fit_summed_waves, fit_waves
from xboot._kernels.inference.status import Status, Variables
from xboot._kernels.resampling.schemes import BATCH_VALUES
from xboot._kernels.resampling.seasons import SeasonLayout
from xboot._kernels.summaries.gaps import Gaps
from xboot._kernels.summaries.weighted_sums import SumPlan, WeightedSums, is_worth_summing
from xboot._plumbing import checks
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.graphs import Output, reduce_cells
from xboot._plumbing.results import (
    interval_dataset,
    interval_outputs,
    parameter_coordinates,
    time_coordinate,
)
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import Duration, TimeAxis, cycle_lead

_FEWEST_SLOW_CYCLES = 10
_METHODS = ("residual", "vmbpbb", "pbb")
_MOST_WAVE_VALUES = 2**26  # a fit holds about eight times as many numbers for each cell


def periodic_mean(
    series: Series,
    periods: Duration | Sequence[Duration],
    n_harmonics: int,
    method: str,
    window: Duration | None,
    iterations: int,
    band: str | None,
    components: bool,
    simultaneous: bool,
    bootstrap: Bootstrap,
) -> xr.Dataset:
    axis, seed, n_boot = series.axis, bootstrap.seed, bootstrap.n_boot
    listed = list_harmonics(axis, periods, n_harmonics)
    _check_method(method, n_harmonics, window, iterations, band)
    steps = common_cycle(axis, periods)
    sizes, sums = {axis.dim: steps}, [slice(0, len(listed))]
    coords = {axis.dim: time_coordinate(series, axis.start_labels(np.arange(steps)))}
    if checks.flag("components", components):
        sizes = {"period": len(listed), **sizes}
        sums = [slice(i, i + 1) for i in range(len(listed))]
        coords["period"] = period_coordinate([harmonic.length for harmonic in listed])
    simultaneous = checks.flag("simultaneous", simultaneous)
    shown = Band(steps, sums, bootstrap.level, simultaneous, bootstrap.keep_replicates)

    outputs = interval_outputs(sizes, bootstrap)
    held = len(sums) * steps * (n_boot if bootstrap.keep_replicates else 1)
    settings: dict[str, object]
    if method == "residual":
        waves = _waves(axis, listed)
        # Whole curves are traced a batch of replicates at a time.
        held = max(held, simultaneous * BATCH_VALUES)
        report = partial(residual_band, waves, shown)
        variables = _fitted(report, series, listed, waves, bootstrap, outputs, held)
        settings = {"block_length": waves.block_length}
    else:
        window, band = 1 if method == "pbb" else window, band or "values"
        parts = published_components(axis, listed, window, iterations, seed, n_boot)
        analyse = partial(published_band, parts, shown, band == "mean")
        held = max(held, n_boot * max(part.resampler.layout.period for part in parts))
        variables = _slabs(analyse, axis, listed, outputs, held).over(series)
        settings = {"band": band, "window": parts[0].window, "iterations": iterations}
    return interval_dataset(
        series,
        variables,
        bootstrap,
        analysis="periodic_mean",
        settings={
            "periods": checks.listed("periods", periods),
            "n_harmonics": n_harmonics,
            "method": method,
            **settings,
            "components": components,
            "simultaneous": simultaneous,
        },
        long_name=f"periodic part of {series.long_name}",
        units=series.units,
        is_difference=True,
        coords=coords,
    )


def harmonics(
    series: Series, periods: Duration | Sequence[Duration], n_harmonics: int, bootstrap: Bootstrap
) -> xr.Dataset:
    listed = list_harmonics(series.axis, periods, n_harmonics)
    lengths, waves = [harmonic.length for harmonic in listed], _waves(series.axis, listed)
    report = partial(amplitudes_and_phases, waves, bootstrap.level)
    outputs = interval_outputs({"period": len(listed), "parameter": 2}, bootstrap)
    return interval_dataset(
        series,
        _fitted(report, series, listed, waves, bootstrap, outputs),
        bootstrap,
        analysis="harmonics",
        settings={
            "periods": checks.listed("periods", periods),
            "n_harmonics": n_harmonics,
            "block_length": waves.block_length,
        },
        long_name=f"harmonics of {series.long_name}",
        units=series.units,
        is_difference=True,
        coords={
            "period": period_coordinate(lengths),
            **parameter_coordinates({"amplitude": series.units, "phase": "radian"}),
        },
    )


def _check_method(
    method: str, n_harmonics: int, window: Duration | None, iterations: int, band: str | None
) -> None:
    checks.choice("method", method, _METHODS)
    checks.integer("iterations", iterations, 1, MAX_ITERATIONS)
    if method != "vmbpbb" and (window is not None or iterations != 1):
        raise ValueError(
            f"method={method!r} has no filter, so it takes no window or iterations. "
            "Leave them out, or use method='vmbpbb'."
        )
    if method == "pbb" and n_harmonics != 1:
        raise ValueError("method='pbb' keeps every harmonic of a period; leave n_harmonics out.")
    if band is not None:
        checks.choice("band", band, ("values", "mean"))
        if method == "residual":
            raise ValueError("band applies to method='vmbpbb' and 'pbb' only; leave it out.")


def _waves(axis: TimeAxis, listed: Sequence[Harmonic]) -> Waves:
    frequencies = np.array([1 / harmonic.length for harmonic in listed])
    most = _MOST_WAVE_VALUES // axis.size
    checks.at_most("On this record, periods with their harmonics", len(listed), most)
    leads = np.broadcast_arrays(*(cycle_lead(axis, harmonic.period) for harmonic in listed))
    # A harmonic's memory shows only over whole cycles of its named period, where the others cancel.
    cycles = np.array([axis.period(harmonic.period) for harmonic in listed])
    is_repeated = axis.size / cycles > _FEWEST_SLOW_CYCLES - 0.01
    bins = slow_bins(
        axis, SeasonLayout(np.arange(axis.size)), cycles[is_repeated].max(initial=1), whole=True
    )
    return Waves(frequencies, np.array(leads), axis.size, is_repeated, bins)


def _fitted(
    report: Callable[[WaveFit], Variables],
    series: Series,
    listed: Sequence[Harmonic],
    waves: Waves,
    bootstrap: Bootstrap,
    outputs: Mapping[str, Output],
    held: int = 0,
) -> dict[str, xr.Variable]:
    """Fit from sums if those serve, and else from whole series. `held` is what `report` holds."""
    axis, draws, terms = series.axis, (bootstrap.seed, bootstrap.n_boot), 2 * len(listed)
    held, stretches = max(held, terms * bootstrap.n_boot), len(waves.stretch_edges) - 1
    sums = 2 * stretches + terms * (len(waves.bins.edges) - 1)
    if not (waves.is_repeated.all() and is_worth_summing(sums, axis.size)):
        analyse = partial(_reported, report, partial(fit_waves, waves, *draws))
        return _slabs(analyse, axis, listed, outputs, max(held, terms * axis.size)).over(series)
    plan = SumPlan.of(waves.tables_at, axis.size)
    analyse = partial(_reported, report, partial(fit_summed_waves, waves, plan, *draws))
    slabs = _slabs(analyse, axis, listed, outputs, max(held, stretches * (terms + 2) ** 2))
    run = partial(slabs.run, [Screen.of_series(series, slabs.period)])
    return reduce_cells(run, [summed_source(series, plan)], outputs)


def _reported(
    report: Callable[[WaveFit], Variables], fit: Callable[..., WaveFit], record: object
) -> Variables:
    return report(fit(record))


def _slabs(
    analyse: Callable[..., Variables],
    axis: TimeAxis,
    listed: Sequence[Harmonic],
    outputs: Mapping[str, Output],
    held: int,
) -> Slabs:
    """With the check that each named period was seen in most of its phases."""
    named = dict.fromkeys(harmonic.period for harmonic in listed)
    cycles = [(axis.period(period), cycle_lead(axis, period)) for period in named]
    longest = max(harmonic.length for harmonic in listed)
    return Slabs(partial(_flag_unseen_phases, analyse, cycles), outputs, held, longest)


def _flag_unseen_phases(
    analyse: Callable[..., Variables],
    cycles: Sequence[tuple[float, Array]],
    record: Array | WeightedSums,
) -> Variables:
    """`analyse`'s results, flagged where most equal arcs of a cycle of (length, lead) are empty."""
    gaps = record.gaps if isinstance(record, WeightedSums) else Gaps.of_rows(record)
    found = analyse(record)
    unseen = np.any([gaps.unseen_share(*cycle) > 0.5 for cycle in cycles], axis=0)
    return found | {"flags": {**found["flags"], Status.MOST_PHASES_UNSEEN: unseen}}
