"""The sums of the powers of a KZ filter's weights, which change near the ends and in gaps.

Tracing each step's weight would take a whole filter for each step. They are traced on coarse bins,
from the bins beside the wanted steps. See docs/methods.md, "Filters with intervals".
"""

import math
from functools import reduce

import numpy as np

from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.filters.kz import kz_weights

_BINS_A_WINDOW = 6  # at least, if the given ones are that fine


def weight_sums(
    counts: Array, variances: Array, width: int, window: int, iterations: int, steps: Array
) -> Array:
    """The (2, cells, steps) sums of the squares and cubes of weight x standard deviation.

    The (cells, bins) `counts` are of values with these `variances`, in bins of `width` steps.
    """
    joined = max(window // (width * _BINS_A_WINDOW), 1)
    width *= joined
    reach = math.ceil((window / width - 1) / 2)
    overlaps = np.minimum((window / width + 1) / 2 - np.abs(np.arange(-reach, reach + 1)), 1)
    margin, (cells, bins) = iterations * reach + 1, counts.shape
    size = -(-bins // joined) + 2 * margin
    fine = np.zeros((3, size * joined, cells))
    for each, power in zip(fine, (1, variances, variances * np.sqrt(variances)), strict=True):
        each[margin * joined :][:bins] = (counts * power).T
    totals = np.ascontiguousarray(reduce(np.add, (fine[:, i::joined] for i in range(joined))))

    before, part = np.divmod((steps + 0.5) / width - 0.5 + margin, 1)
    anchors, which = np.unique([before, before + (part > 0)], return_inverse=True)
    sums, work = np.zeros((2, len(anchors), cells)), np.zeros((2 * iterations + 2, size, cells))
    _trace(totals, overlaps, margin, anchors.astype(np.intp), work, sums)
    # Bins blur the window's edges. This puts right what that does far from the ends and gaps.
    blurred = reduce(np.convolve, [overlaps / overlaps.sum()] * iterations)
    sums[0] *= (kz_weights(window, iterations) ** 2).sum() * width / (blurred**2).sum()
    # Where a filter reaches less than a bin of values, it may reach only one.
    sums = np.where(sums[0] > 0, sums, 1).swapaxes(1, 2)
    lower, upper = which.reshape(2, -1)
    return sums[..., lower] * (1 - part) + sums[..., upper] * part


@kernel
def _trace(
    totals: Array, overlaps: Array, margin: int, anchors: Array, work: Array, sums: Array
) -> None:
    """Each pass averages the bins that the last one filled. A weight goes back through them all."""
    size, cells = totals.shape[1:]
    reach, passes = len(overlaps) // 2, len(work) // 2 - 1
    held, seen, now, earlier = work[:passes], work[passes:-2], work[-2], work[-1]
    for done in range(passes):
        for at in range(margin, size - margin):
            for cell in range(cells):
                filled = totals[0, at, cell] if done == 0 else 1.0 * (seen[done - 1, at, cell] > 0)
                held[done, at, cell] = filled
            for i in range(len(overlaps)):
                for cell in range(cells):
                    seen[done, at + i - reach, cell] += overlaps[i] * held[done, at, cell]
    for number in range(len(anchors)):
        first, stop = anchors[number], anchors[number] + 1
        for cell in range(cells):
            now[first, cell] = 1.0
        for done in range(passes - 1, -1, -1):
            for at in range(first - reach, stop + reach):
                for cell in range(cells):
                    earlier[at, cell] = 0.0
            for at in range(first, stop):
                for cell in range(cells):
                    weight = now[at, cell] * (held[done + 1, at, cell] if done + 1 < passes else 1)
                    now[at, cell] = weight / seen[done, at, cell] if seen[done, at, cell] else 0.0
                for i in range(len(overlaps)):
                    for cell in range(cells):
                        earlier[at + i - reach, cell] += overlaps[i] * now[at, cell]
            first, stop, now, earlier = first - reach, stop + reach, earlier, now
        for at in range(first, stop):
            for cell in range(cells):
                weight = now[at, cell]
                sums[0, number, cell] += weight * weight * totals[1, at, cell]
                sums[1, number, cell] += weight * weight * weight * totals[2, at, cell]
