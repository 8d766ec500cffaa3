"""The errors of a mean and of a trend, from sums over bins."""

from typing import NamedTuple

import numpy as np

from xboot._kernels.cycles.cosines import Bins, find_swings
from xboot._kernels.cycles.slow import Memory, fit_memory, is_bent
from xboot._kernels.jit import Array


class Error(NamedTuple):
    """The size of each cell's error."""

    spread: Array
    lean: Array  # as in `bounds.leaning_bounds`
    memory: Memory
    is_bent: Array | bool = False
    bias: Array | float = 0  # the part of the error that is known


def mean_error(sums: Array, counts: Array, bins: Bins) -> Error:
    """From the (cells, bins) sums of the anomalies."""
    swings, total = find_swings(sums[:, None], counts, bins.phases), counts.sum(axis=1)
    power = swings.terms[:, 0] ** 2
    memory = fit_memory(swings, power, bins.years)
    lean = np.nan_to_num((sums**3).sum(axis=1) / (sums**2).sum(axis=1)) / total
    return Error(np.sqrt(memory.variance(power) / total), lean, memory)


def trend_error(
    sums: Array, counts: Array, times: Array, bins: Bins, seek_bend: bool = True
) -> Error:
    """Of a slope a step, from the (cells, bins) sums of its residuals and of their steps."""
    centres = times / np.maximum(counts, 1)
    offsets = centres - _phase_means(times, counts, bins.phases)
    leverage = (counts * offsets**2).sum(axis=1)
    offsets *= counts > 0
    along = offsets / np.abs(offsets).max(axis=1, keepdims=True)
    curves = counts * along**2, counts * np.exp(5 * along)  # a steady bend, and a late rise
    swings = find_swings(
        np.stack([sums, *curves[: 2 * seek_bend]], axis=1), counts, bins.phases, times
    )
    power = swings.terms[:, 0] ** 2
    memory = fit_memory(swings, power, bins.years)
    # A line is most like the first cosine, which a long memory weakens too.
    variance = memory.variance(power) / (1 + (np.pi * memory.fitted) ** 2) / leverage
    # The bins' own slope differs from the estimate by what an undeclared cycle does to that.
    tilt = (sums * offsets).sum(axis=1) / leverage
    return Error(
        np.sqrt(variance + tilt**2), np.zeros(len(sums)), memory, seek_bend and is_bent(swings)
    )


def _phase_means(sums: Array, counts: Array, phases: int) -> Array:
    """The mean of each bin's phase."""
    padding = (0, 0), (0, -sums.shape[1] % phases)
    totals, sizes = (np.pad(a, padding).reshape(len(a), -1, phases).sum(1) for a in (sums, counts))
    return (totals / np.maximum(sizes, 1))[:, np.arange(sums.shape[1]) % phases]
