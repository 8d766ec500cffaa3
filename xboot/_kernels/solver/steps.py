"""Steps towards the maximum of many likelihoods side by side.

Sums have a column for each replicate. Their rows are the loss, its gradient, the lower triangle of
its Hessian and the total weight. The last parameter is the shape.
"""

import numpy as np

from xboot._kernels.base.jit import Array, fused_kernel, inline, leaf_kernel
from xboot._kernels.base.lanes import (
    WIDTH,
    add_at,
    as_lanes,
    get,
    get_at,
    put_at,
    use_widest_registers,
    where,
)
from xboot._kernels.solver.terms import LANES, is_inside, sum_rings

LONGEST = 0.6  # of a step in any parameter
NUDGE = 0.02  # over which the Hessian's change is measured
_NEAR = 0.02  # as a share of a step's length, for each ring


@inline
def second(size: int, p: int, q: int) -> int:
    """The row of the sums that holds a second derivative, for q <= p."""
    return size + 1 + p * (p + 1) // 2 + q


@leaf_kernel
def newton_steps(
    sums: Array, shapes: Array, lanes: int, limits: tuple[float, float], steps: Array
) -> None:
    """By an LDL factorisation with its pivots forced positive, which always points downhill."""
    # The compiler would leave plain loops between the rows of one array scalar.
    size, groups, one = len(steps), range(0, lanes, WIDTH), as_lanes(1, sums)
    for p in range(size):
        for lane in groups:
            put_at(steps, p, lane, get_at(sums, 1 + p, lane) * -1)
    for p in range(size):
        pivot = second(size, p, p)
        for lane in groups:
            own, floor = get_at(sums, pivot, lane), get_at(sums, len(sums) - 1, lane) * 1e-3
            put_at(sums, pivot, lane, one / max(floor, max(own * -1, own)))
        for q in range(p + 1, size):
            for lane in groups:
                factor = get_at(sums, second(size, q, p), lane) * get_at(sums, pivot, lane) * -1
                add_at(steps, q, lane, factor * get_at(steps, p, lane))
                for r in range(p + 1, q + 1):
                    other = get_at(sums, second(size, r, p), lane)
                    add_at(sums, second(size, q, r), lane, factor * other)
    for p in range(size - 1, -1, -1):
        for lane in groups:
            step = get_at(steps, p, lane)
            for q in range(p + 1, size):
                step = step - get_at(sums, second(size, q, p), lane) * get_at(steps, q, lane)
            step = step * get_at(sums, second(size, p, p), lane)
            if p == size - 1:  # the others adapt to a shape on its limit
                shape = get(shapes, lane // WIDTH)
                step = min(one * limits[1] - shape, max(one * limits[0] - shape, step))
            put_at(steps, p, lane, step)


@fused_kernel
def first_steps(totals: Array, counts: Array, shape: float, limits: tuple[float, float]) -> Array:
    """Each replicate's step from a shared start, with its mean loss there as a last row.

    `totals` has the (rings, sums) at the start, and then with each parameter nudged. A replicate's
    sums there are mere sums over rings. So its step can be Halley's, which takes the Hessian from
    halfway along Newton's, and which spares most replicates a second evaluation.
    """
    use_widest_registers()
    size, replicates, (thirds, rows) = len(totals) - 1, counts.shape[1], _third_derivatives(totals)
    sums, bent = np.zeros((2, totals.shape[2], LANES), np.float32)
    newton, halley = np.zeros((2, size, LANES), np.float32)
    third_sums = np.zeros((thirds.shape[1], LANES), np.float32)
    shapes, out = np.full(LANES, shape, np.float32), np.empty((size + 1, replicates), np.float32)
    near = _NEAR * counts[:, 0].sum()
    for first in range(0, replicates, LANES):
        lanes, own = min(LANES, replicates - first), max(first, 0)
        sum_rings(totals[0], counts, first, lanes, sums)
        sum_rings(thirds, counts, first, lanes, third_sums)
        for row in range(len(sums)):
            for lane in range(lanes):
                bent[row, lane] = sums[row, lane]
        for lane in range(lanes):
            out[size, own + lane] = sums[0, lane] / sums[-1, lane]
        newton_steps(sums, shapes, lanes, limits, newton)
        _bend(bent, third_sums, rows, newton, lanes)
        newton_steps(bent, shapes, lanes, limits, halley)
        _choose(newton, halley, near, lanes)
        for p in range(size):
            for lane in range(lanes):
                out[p, own + lane] = newton[p, lane]
    return out


@fused_kernel
def _third_derivatives(totals: Array) -> tuple[Array, Array]:
    """The distinct ones for each ring, and the place among them of any three parameters."""
    size, count = len(totals) - 1, 0
    thirds = np.zeros((totals.shape[1], size * (size + 1) * (size + 2) // 6), np.float32)
    rows, inside = np.empty((size, size, size), np.int64), True
    for nudged in totals:
        for ring in range(len(nudged)):
            inside &= is_inside(nudged[ring, 0])
    for p in range(size):
        for q in range(p + 1):
            row = second(size, p, q)
            for r in range(q + 1):
                rows[p, q, r] = rows[p, r, q] = rows[q, r, p] = count
                for ring in range(len(thirds) if inside else 0):
                    thirds[ring, count] = (totals[1 + r, ring, row] - totals[0, ring, row]) / NUDGE
                count += 1
    return thirds, rows


@leaf_kernel
def _bend(sums: Array, thirds: Array, rows: Array, steps: Array, lanes: int) -> None:
    """Move the Hessian halfway along the steps."""
    for p in range(len(steps)):
        for q in range(p + 1):
            for r in range(len(steps)):
                for lane in range(0, lanes, WIDTH):
                    change = get_at(steps, r, lane) * 0.5 * get_at(thirds, rows[p, q, r], lane)
                    add_at(sums, second(len(steps), p, q), lane, change)


@leaf_kernel
def _choose(steps: Array, better: Array, near: float, lanes: int) -> None:
    """Take the better steps where they are near these, and shorten those that are too long.

    One that is far off could lead to another of a short record's several maxima.
    """
    for lane in range(0, lanes, WIDTH):
        length = distance = as_lanes(0, steps)
        reach = longest = as_lanes(LONGEST, steps)
        for p in range(len(steps)):
            step = get_at(steps, p, lane)
            change = get_at(better, p, lane) - step
            length, distance = length + step * step, distance + change * change
        is_near = length * near**2 > distance
        for p in range(len(steps)):
            step = where(is_near, get_at(better, p, lane), get_at(steps, p, lane))
            put_at(steps, p, lane, step)
            reach = max(max(step, step * -1), reach)
        for p in range(len(steps)):
            put_at(steps, p, lane, get_at(steps, p, lane) * (longest / reach))


@inline
def open_replicates(found: Array) -> Array:
    """The indices of those that are still NaN."""
    active, count = np.empty(found.shape[1], np.uint32), 0
    for point in range(len(active)):
        active[np.uint64(count)] = point
        count += np.isnan(found[0, point])
    return active[:count]
