"""Steps towards the maximum of many likelihoods side by side.

Sums have a column for each replicate. Their rows are the loss, its gradient, the lower triangle of
its Hessian and the total weight. The last parameter is the shape.
"""

import numpy as np

from xboot._kernels.extremes.terms import LANES, OUTSIDE, sum_rings, whole_registers
from xboot._kernels.jit import Array, fused_kernel, inline, leaf_kernel
from xboot._kernels.lanes import use_widest_registers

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
    use_widest_registers()
    size, real, weight = len(steps), sums.dtype.type, len(sums) - 1
    least, most = real(limits[0]), real(limits[1])
    for p in range(size):
        for lane in range(lanes):
            steps[p, lane] = -sums[1 + p, lane]
    for p in range(size):
        pivot = second(size, p, p)
        for lane in range(lanes):
            sums[pivot, lane] = real(1) / max(
                abs(sums[pivot, lane]), real(1e-3) * sums[weight, lane]
            )
        for q in range(p + 1, size):
            below = second(size, q, p)
            for lane in range(lanes):
                steps[q, lane] -= sums[below, lane] * sums[pivot, lane] * steps[p, lane]
            for r in range(p + 1, q + 1):
                target, other = second(size, q, r), second(size, r, p)
                for lane in range(lanes):
                    sums[target, lane] -= sums[below, lane] * sums[pivot, lane] * sums[other, lane]
    for p in range(size - 1, -1, -1):
        for q in range(p + 1, size):
            below = second(size, q, p)
            for lane in range(lanes):
                steps[p, lane] -= sums[below, lane] * steps[q, lane]
        pivot = second(size, p, p)
        for lane in range(lanes):
            steps[p, lane] *= sums[pivot, lane]
        # The others adapt to a shape on its limit.
        for lane in range(lanes if p == size - 1 else 0):
            steps[p, lane] = min(max(steps[p, lane], least - shapes[lane]), most - shapes[lane])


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
        newton_steps(sums, shapes, whole_registers(lanes), limits, newton)
        _bend(bent, third_sums, rows, newton, lanes)
        newton_steps(bent, shapes, whole_registers(lanes), limits, halley)
        _choose(newton, halley, near, lanes, sums)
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
            inside &= nudged[ring, 0] < OUTSIDE / 1e6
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
    use_widest_registers()
    for p in range(len(steps)):
        for q in range(p + 1):
            for r in range(len(steps)):
                target, source = np.uint64(second(len(steps), p, q)), np.uint64(rows[p, q, r])
                for lane in range(lanes):
                    sums[target, lane] += np.float32(0.5) * steps[r, lane] * thirds[source, lane]


@leaf_kernel
def _choose(steps: Array, better: Array, near: float, lanes: int, scratch: Array) -> None:
    """Take the better steps where they are near these, and shorten those that are too long.

    One that is far off could lead to another of a short record's several maxima.
    """
    use_widest_registers()
    length, distance, reach, longest = scratch[0], scratch[1], scratch[2], np.float32(LONGEST)
    for lane in range(lanes):
        length[lane], distance[lane], reach[lane] = 0, 0, longest
    for p in range(len(steps)):
        for lane in range(lanes):
            length[lane] += steps[p, lane] ** 2
            distance[lane] += (better[p, lane] - steps[p, lane]) ** 2
    for p in range(len(steps)):
        for lane in range(lanes):
            is_near = distance[lane] < np.float32(near * near) * length[lane]
            steps[p, lane] = better[p, lane] if is_near else steps[p, lane]
            reach[lane] = max(reach[lane], abs(steps[p, lane]))
    for p in range(len(steps)):
        for lane in range(lanes):
            steps[p, lane] *= longest / reach[lane]
