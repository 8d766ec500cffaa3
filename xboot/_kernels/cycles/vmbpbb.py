"""Valachovic's VMBPBB and PBB, as published: each component's phases are resampled on their own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.cycles.wave_bands import Band, stacked
from xboot._kernels.filters import kz
from xboot._kernels.inference import bounds, intervals
from xboot._kernels.inference.status import Status, Variables
from xboot._kernels.resampling.replicate_sums import all_season_means
from xboot._kernels.resampling.replicates import drawn_series
from xboot._kernels.resampling.schemes import Resampler, batch_slices
from xboot._kernels.resampling.seasons import fit_seasons


class Component(NamedTuple):
    frequency: float
    window: int  # 1 leaves the series unfiltered, which is PBB
    iterations: int
    resampler: Resampler

    def of(self, rows: Array) -> Array:
        """The component of each row, with the row's gaps."""
        centred = rows - fit_seasons(rows, 1).means
        if self.window == 1:
            return centred
        columns = np.ascontiguousarray(centred.T)
        transform = kz.kzft(columns, self.window, self.iterations, self.frequency)
        return np.where(np.isnan(rows), np.nan, kz.real_component(transform, self.frequency).T)


def band_passed_replicates(
    components: Sequence[Component], numbers: range, rows: Array
) -> dict[str, Array]:
    total = np.zeros((len(rows), len(numbers), rows.shape[1]))
    for component in components:
        resampler = replace(component.resampler, replicates=numbers)
        total += drawn_series(resampler, component.of(rows), np.ones(len(rows), np.int64))
    return {"values": total}


class _Cycle(NamedTuple):
    """One cycle of a component."""

    means: Array  # (cells, phases)
    errors: Array  # (cells, replicates, phases)
    phases: Array  # of each step of the band


def published_band(
    components: Sequence[Component], band: Band, of_means: bool, rows: Array
) -> Variables:
    """Percentiles of the resampled values, or of their mean in each phase."""
    cycles = [_resampled(each, rows, band.steps, of_means) for each in components]
    results = stacked([_percentiles(cycles[chosen], band) for chosen in band.sums])
    n_boot = components[0].resampler.n_boot
    empty = np.isnan(results["upper" if n_boot else "estimate"]).all(axis=(1, 2))
    return {
        **results,
        "flags": {Status.TOO_FEW_BLOCKS: empty},
        "n_replicates": np.full(len(rows), n_boot),
    }


def _resampled(component: Component, rows: Array, steps: int, of_means: bool) -> _Cycle:
    resampler = component.resampler
    layout = resampler.layout
    values = layout.spread(component.of(rows))
    means, counts, anomalies = fit_seasons(values, layout.period)
    if of_means:
        errors = all_season_means(anomalies, counts, resampler, np.ones(len(rows), np.int64))
    else:
        errors = np.empty((len(rows), resampler.n_boot, layout.period))
        uniform = resampler.generator(layout.period).random(errors.shape[1:])
        for cell, row in enumerate(values):
            errors[cell] = _draw_present(anomalies[cell], ~np.isnan(row), counts[cell], uniform)
    errors += np.where(counts > 1, 0.0, np.nan)[:, None]  # one value has no spread to show
    return _Cycle(means, errors, layout.slots[:steps] % layout.period)


def _draw_present(row: Array, present: Array, counts: Array, uniform: Array) -> Array:
    """For each column of `uniform`, values of that phase that are not gaps."""
    slots = np.flatnonzero(present)
    grouped = row[slots[np.argsort(slots % len(counts), kind="stable")]]
    places = np.cumsum(counts) - counts + np.floor(uniform * counts)
    return grouped.take(places.astype(np.intp), mode="clip")


def _percentiles(cycles: Sequence[_Cycle], band: Band) -> dict[str, Array]:
    estimate = np.sum([cycle.means[:, cycle.phases] for cycle in cycles], axis=0)
    n_boot = cycles[0].errors.shape[1]

    def errors(replicates: slice, steps: slice) -> Array:
        parts = [cycle.errors[:, replicates].take(cycle.phases[steps], axis=2) for cycle in cycles]
        return np.sum(parts, axis=0)

    below, above, spread = np.empty((3, *estimate.shape))
    tails = (1 - band.level) / 2, (1 + band.level) / 2
    for steps in batch_slices(band.steps, max(n_boot, 1)):
        some = np.ascontiguousarray(errors(bounds.EVERY, steps).swapaxes(1, 2))
        below[:, steps], above[:, steps] = intervals.quantiles(some, *tails)
        spread[:, steps] = intervals.standard_error(some)
    if band.simultaneous:
        batches = (
            (bounds.EVERY, batch, np.nan_to_num(errors(batch, bounds.EVERY)))
            for batch in batch_slices(n_boot, band.steps)
        )
        score = bounds.simultaneous_score(
            batches, np.zeros_like(spread), spread, n_boot, band.level
        )
        below, above = np.minimum(below, -score * spread), np.maximum(above, score * spread)
    results = {"estimate": estimate, "lower": estimate + below, "upper": estimate + above}
    if band.keep_replicates:
        results["replicates"] = estimate[:, None] + errors(bounds.EVERY, bounds.EVERY)
    return results | {"std_error": spread}
