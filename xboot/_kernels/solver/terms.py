"""The GEV's loss and its derivatives, for many sets of parameters side by side.

With z a standardised value and t = 1 + shape z, let y = log(t) / shape, e = exp(-y), v = z / t and
d = (v - y) / shape, which is y's derivative in the shape. Every derivative of the loss is linear in
a few products of these. So values only add to the products' sums, which are combined once.
"""

from typing import cast

import numpy as np

from xboot._kernels.base.elementary import exp, log1p
from xboot._kernels.base.jit import Array, Real, inline, leaf_kernel
from xboot._kernels.base.lanes import WIDTH, as_lanes, get_at, put_at, use_widest_registers

LANES = 256
# A plain 0 has a type of its own in Numba, which would compile each callee a second time.
FIRST = cast(int, np.intp(0))
# A value beyond the support has a loss of about this.
OUTSIDE = 1e20
_LOG_OUTSIDE = float(np.log(OUTSIDE))
BY_RINGS = 0.0  # in place of a least gain; see `tolerance_of`

# Rows of the flat work array. Constant offsets let the compiler see that they never overlap.
# First the loss, its 3 first and 6 second derivatives in (location / scale, log scale, shape), and
# the total weight.
TERMS = 11
WEIGHT = (TERMS - 1) * LANES
CENTRE, PRECISION, SHAPE, OVER_SHAPE, COUNT, _Y, _V, _E = (
    (TERMS + row) * LANES for row in range(8)
)
_SUMS = (TERMS + 8) * LANES
FREE_ROW = 2 * TERMS + 8  # callers may use the rows from this one on


@inline
def least_shape(limits: tuple[float, float], work: Array) -> Real:
    """d cancels near shape 0, so trial shapes keep this far from it. Results need not."""
    if limits[0] == limits[1]:  # a fixed shape has no use for d
        return work.dtype.type(1e-10 if work.itemsize == 4 else 1e-20)
    return work.dtype.type(2e-4 if work.itemsize == 4 else 1e-7)


@inline
def is_inside(loss: float) -> bool:
    """Whether a weighted sum of losses has none from beyond the support."""
    return loss < OUTSIDE / 1e6


@inline
def off_zero(shape: Real, least: Real) -> Real:
    return shape if abs(shape) > least else least


@inline
def whole_registers(lanes: int) -> int:
    """Spare lanes cost less than a loop's scalar remainder."""
    return lanes if lanes == 1 else min((lanes + 15) // 16 * 16, LANES)


@leaf_kernel
def set_counts(counts: Array, ring: int, active: Array, work: Array) -> None:
    """How often each of the `active` replicates, which are in order, holds a ring."""
    use_widest_registers()
    ring, first = max(ring, 0), np.uint64(active[0])
    if active[-1] - active[0] == len(active) - 1:
        for lane in range(len(active)):
            work[COUNT + lane] = counts[ring, first + np.uint64(lane)]
    else:
        for lane in range(len(active)):
            work[COUNT + lane] = counts[ring, active[lane]]


@leaf_kernel
def _add_value(value: float, weight: float, lanes: int, work: Array) -> None:
    """Add to the sums, by each lane's CENTRE, PRECISION, SHAPE, OVER_SHAPE and COUNT."""
    use_widest_registers()
    real, lanes = work.dtype.type, min(lanes, LANES)
    # In one loop, the processor would spend its time waiting for the long chain of steps.
    for lane in range(lanes):
        z = (real(value) - work[CENTRE + lane]) * work[PRECISION + lane]
        inside = work[SHAPE + lane] * z > real(-1)
        z = z if inside else real(0)
        u = work[SHAPE + lane] * z
        work[_Y + lane] = log1p(u) * work[OVER_SHAPE + lane]
        work[_V + lane] = z / (real(1) + u)
        work[_E + lane] = real(-80) if inside else real(_LOG_OUTSIDE)
    for lane in range(lanes):
        y, v, p = work[_Y + lane], work[_V + lane], real(weight) * work[COUNT + lane]
        q = p * exp(max(min(-y, real(30)), work[_E + lane]))
        d = (v - y) * work[OVER_SHAPE + lane]
        pv, qv, qd = p * v, q * v, q * d
        products = p, pv, p * d, pv * v, pv * d, q, qv, qd, qv * v, qv * d, qd * d
        for row in range(TERMS):
            work[_SUMS + row * LANES + lane] += products[row]


@leaf_kernel
def find_terms(
    values: Array, weights: Array, rings: Array, counts: Array, active: Array, work: Array
) -> None:
    """With a lane for each of the `active` replicates, summed over the values."""
    lanes = whole_registers(len(active))
    for i in range(len(values)):
        if i == 0 or rings[i] != rings[i - 1]:
            set_counts(counts, rings[i], active, work)
        _add_value(values[i], weights[i], lanes, work)
    _combine_sums(lanes, work)


@leaf_kernel
def find_terms_of_each(values: Array, weights: Array, work: Array) -> None:
    """With a lane for each value, which is how a single set of parameters fills the lanes."""
    for lane in range(len(values)):
        work[CENTRE + lane] -= values[lane]
        work[COUNT + lane] = weights[lane]
    _add_value(0.0, 1.0, whole_registers(len(values)), work)
    _combine_sums(whole_registers(len(values)), work)


@leaf_kernel
def _combine_sums(lanes: int, work: Array) -> None:
    """Write the terms, without the loss's log(scale), and empty the sums."""
    use_widest_registers()
    real = work.dtype.type
    one, two, tiny = real(1), real(2), real(0.02 if work.itemsize == 4 else 1e-4)
    for lane in range(min(lanes, LANES)):
        at, shape = _SUMS + lane, work[SHAPE + lane]
        n, v, d = work[at], work[at + LANES], work[at + 2 * LANES]
        vv, vd, e = work[at + 3 * LANES], work[at + 4 * LANES], work[at + 5 * LANES]
        ev, ed, evv = work[at + 6 * LANES], work[at + 7 * LANES], work[at + 8 * LANES]
        evd, edd = work[at + 9 * LANES], work[at + 10 * LANES]
        # Sums weighted by a = 1 + shape - e, the loss's slope in y, and by b = e - shape a.
        rise, y = one + shape, v - shape * d
        a, av, ad, avv = rise * n - e, rise * v - ev, rise * d - ed, rise * vv - evv
        b, bv, bvv = e - shape * a, ev - shape * av, evv - shape * avv
        exact = -(avv + two * ad) * work[OVER_SHAPE + lane]
        # Where d's own derivative cancels, it is close to -4 v d / 3.
        bend = exact if abs(shape) > tiny else real(-4 / 3) * (rise * vd - evd)
        terms = (
            rise * y + e,
            shape * av - a,
            n - av,
            y + ad,
            b - shape * (two * bv - shape * bvv),
            a + bv - shape * (av + bvv),
            av + bvv,
            av - n - ed + shape * (v + evd - avv),
            avv - v - evd,
            two * d + edd + bend,
            n,
        )
        for row in range(TERMS):
            work[row * LANES + lane], work[at + row * LANES] = terms[row], 0


@leaf_kernel
def add_by_ring(terms: Array, rings: Array, totals: Array) -> None:
    """Add (rows, lanes) terms to the (rings, rows) totals of their lanes' rings."""
    for lane, ring in enumerate(rings):
        for row in range(len(terms)):
            totals[np.uint64(ring), row] += terms[row, np.uint64(lane)]


@leaf_kernel
def sum_rings(totals: Array, counts: Array, first: int, lanes: int, sums: Array) -> None:
    """(rows, lanes) sums of (rings, rows) totals, for the replicates from the `first` on."""
    use_widest_registers()
    last = len(sums) - 1
    if lanes < WIDTH:
        for row in range(len(sums)):
            for lane in range(lanes):
                sums[row, lane] = 0
                for ring in range(len(totals)):
                    sums[row, lane] += totals[ring, row] * counts[ring, first + lane]
        return
    for group in range(0, lanes, WIDTH):
        lane = min(group, lanes - WIDTH)
        for a in range(0, len(sums), 4):  # four rows at a time stay in the registers
            b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
            of_a = of_b = of_c = of_d = as_lanes(0, sums)
            for ring in range(len(totals)):
                held, own = as_lanes(get_at(counts, ring, first + lane), sums), totals[ring]
                of_a, of_b = of_a + held * own[np.uint64(a)], of_b + held * own[np.uint64(b)]
                of_c, of_d = of_c + held * own[np.uint64(c)], of_d + held * own[np.uint64(d)]
            put_at(sums, a, lane, of_a)
            put_at(sums, b, lane, of_b)
            put_at(sums, c, lane, of_c)
            put_at(sums, d, lane, of_d)


@inline
def tolerance_of(least_gain: float, counts: Array) -> float:
    """The gain for each unit of weight below which a search takes its step and stops.

    Replicates then lie within 2% of a standard error of their maximum. The fewer the rings, the
    less like a parabola is the loss, and the nearer they must come first.
    """
    if least_gain != BY_RINGS:
        return least_gain
    rings = counts[:, 0].sum()
    return max(min(1e-7 * rings**2, 0.01 / rings), 1e-8)
