"""The errors of a mean and of a trend, from bins. See docs/methods.md, "Means and trends"."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from xboot._kernels.base.jit import Array
from xboot._kernels.inference.bounds import trust_in_skewness
from xboot._kernels.inference.status import Status
from xboot._kernels.memory.cosines import MOST_BINS, Bins, find_swings
from xboot._kernels.memory.long_run import Memory, fit_memory, is_bent
from xboot._kernels.resampling.seasons import phase_totals

_LATE_RISE = 5  # e-foldings in half a record: a rise within its last tenth, which a parabola misses


class Error(NamedTuple):
    """The size of each cell's error."""

    spread: Array
    freedom: Array
    too_long: Array | bool = False
    is_bent: Array | bool = False
    lean: Array | float = 0  # as in `bounds.leaning_bounds`
    bias: Array | float = 0  # the part of the error that is known
    memory: Memory | None = None

    @property
    def flags(self) -> dict[Status, Array | bool]:
        return {Status.CURVED_TREND: self.is_bent, Status.MEMORY_TOO_LONG: self.too_long}


def mean_error(
    sums: Array, counts: Array, bins: Bins, times: Array | None = None, long_tail: bool = False
) -> Error:
    """From the (cells, bins) sums of the anomalies, and of their steps if they are `detrended`."""
    swings, total = find_swings(sums[:, None], counts, bins.phases, times), counts.sum(axis=1)
    power = swings.terms[:, 0] ** 2
    memory = fit_memory(swings, power, bins.years)
    lean = np.nan_to_num((sums**3).sum(axis=1) / (sums**2).sum(axis=1)) / total
    lean *= trust_in_skewness(np.count_nonzero(counts, axis=1))
    spread = np.sqrt(memory.variance(power, long_tail) / total)
    return Error(spread, memory.freedom, memory.too_long, lean=lean, memory=memory)


def trend_error(
    sums: Array, counts: Array, times: Array, bins: Bins, is_plain: bool = False
) -> Error:
    """Of a slope a step, from the (cells, bins) sums of its residuals and of their steps.

    A plain error looks neither for a bend nor for a long tail of memory.
    """
    offsets, seek_bend = _offsets(times, counts, bins.phases), not is_plain
    leverage = (counts * offsets**2).sum(axis=1)
    offsets *= counts > 0
    along = offsets / np.abs(offsets).max(axis=1, keepdims=True)
    steady_bend = counts * along**2
    late_rise = counts * np.exp(_LATE_RISE * along)
    series = [sums, steady_bend, late_rise] if seek_bend else [sums]
    swings = find_swings(np.stack(series, axis=1), counts, bins.phases, times)
    power = swings.terms[:, 0] ** 2
    memory = fit_memory(swings, power, bins.years)
    # A line is most like the first cosine, which a long memory weakens too.
    variance = memory.variance(power, not is_plain) / (1 + (np.pi * memory.fitted) ** 2) / leverage
    # The bins' own slope differs from the estimate by what an undeclared cycle does to that.
    tilt = (sums * offsets).sum(axis=1) / leverage
    return Error(
        np.sqrt(variance + tilt**2), memory.freedom, memory.too_long, seek_bend and is_bent(swings)
    )


def detrended(sums: Array, counts: Array, times: Array, bins: Bins) -> Array:
    """The (cells, bins) sums of anomalies, less their straight line."""
    offsets = _offsets(times, counts, bins.phases)
    slope = np.nan_to_num((sums * offsets).sum(axis=1) / (counts * offsets**2).sum(axis=1))
    return sums - slope[:, None] * counts * offsets


def _offsets(times: Array, counts: Array, phases: int) -> Array:
    """Each bin's mean step, less that of its phase."""
    totals, sizes = (phase_totals(each, phases) for each in (times, counts))
    usual = (totals / np.maximum(sizes, 1))[:, np.arange(times.shape[1]) % phases]
    return times / np.maximum(counts, 1) - usual


def trend_pvalue(scores: Array) -> Array:
    """Whether maxima drift: two-sided, for a line through (cells, members, blocks) normal scores.

    Its error is nearly that of `ci("trend")`, which allows for persistence and for members that
    move together.
    """
    size = scores.shape[2]
    counts, sums = (~np.isnan(scores)).sum(axis=1), np.nansum(scores, axis=1)
    steps, total = np.arange(size), counts.sum(axis=1, keepdims=True)
    offsets = steps - (counts * steps).sum(axis=1, keepdims=True) / total
    slope = (sums * offsets).sum(axis=1) / (counts * offsets**2).sum(axis=1)
    residuals = sums - counts * (sums.sum(axis=1, keepdims=True) / total + slope[:, None] * offsets)
    edges = np.append(np.arange(0, size, math.ceil(size / MOST_BINS)), size)
    bins = Bins(edges, size)
    residuals, counts, times = map(bins.sums, (residuals, counts, counts * steps))
    error = trend_error(residuals, counts, times, bins, is_plain=True)
    return 2 * stdtr(error.freedom, -np.abs(slope / error.spread))
