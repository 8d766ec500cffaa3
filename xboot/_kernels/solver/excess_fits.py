"""The likeliest generalised Pareto distribution for a cell's excesses, and for its replicates.

For theta = shape / scale, the likeliest shape is the mean of log(1 + theta x excess), so the search
has one dimension. It runs along t = log(1 + theta x the greatest excess), which keeps every excess
within the support. See docs/methods.md, "Peaks".
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from xboot._kernels.base.algebra import product
from xboot._kernels.base.elementary import exp, expm1, log1p
from xboot._kernels.base.jit import Array, leaf_kernel
from xboot._kernels.base.lanes import WIDTH, as_bits, as_lanes, read, where, write
from xboot._kernels.maxima.samples import Sample, order_within
from xboot._kernels.solver.problems import SHAPE_LIMITS

_EXACT, _ROUGH, _MOST_STEPS = 1e-7, 0.05, 60  # the last step in t, of an estimate and a replicate
_HIGHEST, _COUNT = 10, 8  # so many excesses stay as they are, and so many nodes stand for the rest
_PLACES = chebyshev.chebpts1(_COUNT)
_TO_NODES = np.linalg.inv(chebyshev.chebvander(_PLACES, _COUNT - 1))


def likeliest(excesses: Array) -> Array:
    """The scale and the shape. A shape that passes a limit stays on it."""
    return _search(excesses, np.ones((len(excesses), WIDTH)), 0.0, _EXACT)[:, 0]


class Few(NamedTuple):
    """Each cell's highest excesses and a few nodes, to which the others hand their weights."""

    values: Array  # (cells, highest and nodes)
    rings: Array  # (cells, highest)
    shares: Array  # (cells, nodes, rings)
    thetas: Array  # of the fits

    @classmethod
    def of(cls, sample: Sample, rings: int, thetas: Array) -> "Few":
        ranks = sample.bounds[1:, None] - 1 - np.arange(_HIGHEST)
        high, cells = order_within(sample.bounds, sample.values)[ranks], sample.cells
        # On the exponential scale the fit's own end is infinitely far away.
        usable = np.where(np.abs(thetas) > 0, thetas, 1e-100)
        reduced = np.log1p(usable[cells] * sample.values)
        reach = reduced[high[:, -1]]
        terms = chebyshev.chebvander(2 * reduced / reach[cells] - 1, _COUNT - 1)
        terms[high] = 0
        sums = np.stack([sample.by_ring(each, rings) for each in terms.T], axis=2)
        nodes = np.expm1(reach[:, None] * (_PLACES + 1) / 2) / usable[:, None]
        shares = np.ascontiguousarray(product(sums, _TO_NODES).swapaxes(1, 2))
        return cls(np.hstack([sample.values[high], nodes]), sample.rings[high], shares, thetas)

    @property
    def weights(self) -> Array:
        return np.hstack([np.ones(self.rings.shape), self.shares.sum(axis=2)])

    def replicates(self, cell: int, counts: Array) -> Array:
        """(2, replicates), for (rings, replicates) counts of which there are a multiple of 16."""
        weights = np.vstack([counts[self.rings[cell]], product(self.shares[cell, None], counts)[0]])
        return _search(self.values[cell], weights, self.thetas[cell], _ROUGH)


def _search(values: Array, weights: Array, theta: float, last_step: float) -> Array:
    found = np.empty((2, weights.shape[1]))
    _newton(np.array(values), weights, theta, last_step, found)
    np.clip(found[1], *SHAPE_LIMITS, out=found[1])
    return found


@leaf_kernel
def _newton(values: Array, weights: Array, start: float, last_step: float, found: Array) -> None:
    zero = as_lanes(0, found)
    for lane in range(0, weights.shape[1], WIDTH):
        total = most = step = zero
        for i in range(len(values)):
            weight = read(weights, (i, lane))
            total, most = total + weight, max(most, where(weight != 0, zero + values[i], 0))
        t, longest, is_open = log1p(start * most), zero + 1, total > 0.5
        scale = shape = zero + np.nan
        for _ in range(_MOST_STEPS):
            t = where(t * t > 1e-8, t, 1e-4)  # the derivatives cancel at 0
            theta, mean, rise, bend = expm1(t) / most, zero, zero, zero
            for i in range(len(values)):
                share, value = read(weights, (i, lane)) / total, min(most, values[i])
                slope = value / (1 + theta * value)
                mean += share * log1p(theta * value)
                rise, bend = rise + share * slope, bend - share * slope * slope
            pace, growth = theta + 1 / most, rise / mean
            first = pace * (1 / theta - growth - rise)
            second = growth * growth - 1 / (theta * theta) - bend / mean - bend
            longest = where(zero > first * step, longest / 2, longest)
            step = first / max(0 - first - pace * pace * second, 1e-12)
            step = min(max(step, 0 - longest), longest)
            is_out = where(step > 0, mean - SHAPE_LIMITS[1], SHAPE_LIMITS[0] - mean) > 0
            step = where(is_out, zero, step)
            change = expm1(t + step) / most - theta
            # Next to 0 it can come no nearer.
            left = where(
                t != 1e-4, step * step, where((t + step) * (t + step) > 1e-8, step * step, 0)
            )
            ends = is_open & (left <= last_step * last_step)
            shape = where(ends, mean + change * (rise + change * bend / 2), shape)
            scale = where(ends, mean / theta * exp(change * (growth - 1 / theta)), scale)
            is_open = is_open & (left > last_step * last_step)
            if not as_bits(is_open):
                break
            t += step
        write(found, (0, lane), scale)
        write(found, (1, lane), shape)
