"""Whole replicate series, as (cells, replicates, steps)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.cycles.vmbpbb import Component
from xboot._kernels.resampling.lengths import series_lengths
from xboot._kernels.resampling.schemes import Resampler, by_length


def chosen_lengths(
    resampler: Resampler, rows: Array, lengths: Array | None = None
) -> dict[str, Array]:
    return {"block_length": series_lengths(rows, resampler) if lengths is None else lengths}


def block_replicates(
    resampler: Resampler, name: str, rows: Array, lengths: Array | None = None
) -> dict[str, Array]:
    """The "values" that the replicates hold, or the "season" that each came from."""
    lengths = chosen_lengths(resampler, rows, lengths)["block_length"]
    if name == "season":
        rows = np.broadcast_to(resampler.layout.seasons, rows.shape)
    return {name: _drawn(resampler, rows, lengths)}


def band_passed_replicates(
    components: Sequence[Component], numbers: range, rows: Array
) -> dict[str, Array]:
    total = np.zeros((len(rows), len(numbers), rows.shape[1]))
    for component in components:
        resampler = replace(component.resampler, replicates=numbers)
        total += _drawn(resampler, component.of(rows), np.ones(len(rows), np.int64))
    return {"values": total}


def _drawn(resampler: Resampler, rows: Array, lengths: Array) -> Array:
    drawn = np.empty((len(rows), resampler.n_boot, rows.shape[1]), rows.dtype)
    for length, cells in by_length(lengths):
        source = rows[cells]
        for batch, steps in resampler.steps(length):
            drawn[cells, batch] = source.take(steps, axis=1)
    return drawn
