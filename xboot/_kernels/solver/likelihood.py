"""The loss, which is the negative log-likelihood, and its derivatives, in 16 lanes at a time.

The letters are those of docs/methods.md, "The search for the maximum".
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from xboot._kernels.base.elementary import exp, expm1, log1p
from xboot._kernels.base.jit import Array, leaf_kernel
from xboot._kernels.base.lanes import (
    WIDTH,
    add,
    as_lanes,
    read,
    use_widest_registers,
    where,
    workspace,
    write,
)
from xboot._kernels.solver.losses import PIECES, PIECES_A_UNIT, REACH
from xboot._kernels.solver.problems import BOTH, LOCATION, LOG_SCALE, PEAK, SHAPE, Problem

# Beyond the support h is this large. That rules a point out even for a value of next to no weight.
OUTSIDE = 1e32
_LOG_OUTSIDE = math.log(OUTSIDE)


class Terms(NamedTuple):
    """What one stage leaves for the next. The last axis holds the lanes."""

    shape: Array
    v: Array  # for each value
    y: Array
    h: Array
    descent: Array  # minus its derivative in y
    e: Array  # its second derivative. For the GEV, all three are one array
    piece: Array  # of a spline
    log_scale: Array  # for the first value of each run
    fall: Array  # of z, as the location's parameter rises
    first: Array  # one run's derivatives in what is moved
    second: Array

    @classmethod
    def room(cls, problem: Problem) -> "Terms":
        rows, dtype = (np.diff(problem.bounds).max(),), problem.values.dtype
        shapes = (), rows, rows, rows, rows, rows, (5,), rows, rows, (4,), (4, 4)
        terms = cls(*(workspace(math.prod(each), dtype).reshape(*each, WIDTH) for each in shapes))
        return terms if len(problem.loss) else terms._replace(descent=terms.h, e=terms.h)


class Sums(NamedTuple):
    """Over a cell's values. The last axis holds the lanes."""

    table: Array  # all of the following, row by row
    loss: Array
    weight: Array
    gradient: Array
    hessian: Array  # its lower triangle

    @classmethod
    def room(cls, size: int, dtype: DTypeLike) -> "Sums":
        table = workspace(2 + size + size * size, dtype).reshape(-1, WIDTH)
        hessian = table[2 + size :].reshape(size, size, WIDTH)
        return cls(table, table[0], table[1], table[2 : 2 + size], hessian)


@leaf_kernel
def find_terms(problem: Problem, cell: int, points: Array, lane: int, terms: Terms) -> None:
    """For a cell's values, at the (parameters, replicates) points from `lane` on."""
    use_widest_registers()
    last, zero = len(points) - 1, as_lanes(0, points)
    # d cancels near shape 0, so the shape keeps away from it. A fixed one has no use for d.
    shape, least = read(points, (last, lane)), 2e-4 if points.itemsize == 4 else 1e-7
    least = 1e-10 if problem.shape_limits[0] == problem.shape_limits[1] else least
    shape = where(shape * shape > least * least, shape, least)
    write(terms.shape, (0,), shape)

    # In one loop, the processor would spend its time waiting for the long chain of steps.
    origin, stop, over_shape = problem.bounds[cell], problem.bounds[cell + 1], 1 / shape
    start, log_scale, precision = origin, zero, zero
    while start < stop:
        location, growth, factor = read(points, (0, lane)), zero, zero + 1
        for p in range(2, last):
            change = read(problem.design, (start, p, 0)) * read(points, (p, lane))
            if problem.moves[p] == LOCATION:
                location += change
            else:
                growth += change
        if start == origin or problem.moves[last - 1] != LOCATION:
            log_scale = read(points, (1, lane)) + growth
            precision = exp(0 - log_scale)
        if problem.moves[2] == BOTH:
            factor += expm1(growth)
            location += (location + read(problem.offsets, (cell, 0))) * expm1(growth)
        write(terms.log_scale, (start - origin, 0), log_scale)
        write(terms.fall, (start - origin, 0), precision * factor)
        for i in range(start, problem.run_ends[start]):
            z = (read(problem.values, (i, 0)) - location) * precision
            write(terms.v, (i - origin, 0), z)  # for now
        start = problem.run_ends[start]
    for i in range(stop - origin):
        z = read(terms.v, (i, 0))
        is_inside = shape * z > -1
        z = where(is_inside, z, 0)
        write(terms.v, (i, 0), z / (1 + shape * z))
        write(terms.y, (i, 0), log1p(shape * z) * over_shape)
        write(terms.h, (i, 0), where(is_inside, zero - 80, _LOG_OUTSIDE))  # its least logarithm
    for i in range(stop - origin if problem.has_thresholds else 0):
        # Nothing can pass a threshold that lies beyond the upper end, so that costs nothing.
        kind, floor = read(problem.kinds, (origin + i, 0)), read(terms.h, (i, 0))
        is_free = (kind > PEAK) & (floor > 0) & (zero > shape)
        write(terms.y, (i, 0), where(is_free, zero + 80, read(terms.y, (i, 0))))
        write(terms.h, (i, 0), where(is_free, zero - 80, floor))
    if len(problem.loss):
        _read_spline(problem.loss, problem.kinds[origin:stop], terms)
        return
    for i in range(stop - origin):
        write(terms.h, (i, 0), exp(max(min(0 - read(terms.y, (i, 0)), 30), read(terms.h, (i, 0)))))
    for i in range(stop - origin if problem.has_thresholds else 0):
        h = read(terms.h, (i, 0))
        is_kept = where(h > OUTSIDE / 10, zero, read(problem.kinds, (origin + i, 0))) != PEAK
        write(terms.h, (i, 0), where(is_kept, h, 0))


@leaf_kernel
def _read_spline(loss: Array, kinds: Array, terms: Terms) -> None:
    piece, last = terms.piece, min(len(loss), PIECES) - 1
    for row in range(5):
        write(piece, (row, 0), loss[0, row])
    for i in range(len(kinds)):
        write(terms.e, (i, 0), read(kinds, (i, 0)))  # for now
        for lane in range(WIDTH if last else 0):
            place = (terms.y[i, lane] + REACH) * PIECES_A_UNIT + 1
            number = np.uint64(min(place, last) if place > 0 else 0)
            number += np.uint64(PIECES if terms.e[i, lane] > PEAK else 0)
            for row in range(5):
                piece[row, lane] = loss[number, row]
        u = read(terms.y, (i, 0)) - read(piece, (0, 0))
        linear, square, cubic = read(piece, (2, 0)), read(piece, (3, 0)), u * read(piece, (4, 0))
        h = read(piece, (1, 0)) + u * (linear + u * (square + cubic))
        write(terms.h, (i, 0), where(read(terms.h, (i, 0)) <= 0, h, OUTSIDE))
        write(terms.descent, (i, 0), 0 - linear - u * (2 * square + 3 * cubic))
        write(terms.e, (i, 0), 2 * square + 6 * cubic)


@leaf_kernel
def add_up(
    problem: Problem, cell: int, counts: Array, points: Array, lane: int, terms: Terms, sums: Sums
) -> None:
    """Sum the terms' loss and derivatives, for the (rings, replicates) counts from `lane` on."""
    use_widest_registers()
    first, second, moves = terms.first, terms.second, problem.moves
    shape, zero = read(terms.shape, (0,)), as_lanes(0, points)
    rise, over_shape = 1 + shape, 1 / shape
    is_far = shape * shape > (4e-4 if points.itemsize == 4 else 1e-8)
    for row in range(len(sums.table)):
        write(sums.table, (row, 0), 0)
    start = origin = problem.bounds[cell]
    while start < problem.bounds[cell + 1]:
        # Weighted sums over a run, named for the products in them.
        n = v = d = vv = vd = e = ev = ed = evv = evd = edd = zero
        for i in range(start, problem.run_ends[start]):
            here = i - origin, 0
            own_v = read(terms.v, here)
            own_d = (own_v - read(terms.y, here)) * over_shape
            w = read(problem.weights, (i, 0)) * read(counts, (problem.rings[i], lane))
            we, wv = w * read(terms.e, here), w * own_v
            wev, wed = we * own_v, we * own_d
            n, v, d, vv, vd = n + w, v + wv, d + w * own_d, vv + wv * own_v, vd + wv * own_d
            e, ev, ed = e + we, ev + wev, ed + wed
            evv, evd, edd = evv + wev * own_v, evd + wev * own_d, edd + wed * own_d
        h, g, gv, gd, gvv, gvd = e, e, ev, ed, evv, evd  # g is the descent
        if len(problem.loss):
            h = g = gv = gd = gvv = gvd = zero
            for i in range(start, problem.run_ends[start]):
                here = i - origin, 0
                own_v = read(terms.v, here)
                own_d = (own_v - read(terms.y, here)) * over_shape
                w = read(problem.weights, (i, 0)) * read(counts, (problem.rings[i], lane))
                wg = w * read(terms.descent, here)
                h, g, gv, gd = h + w * read(terms.h, here), g + wg, gv + wg * own_v, gd + wg * own_d
                gvv, gvd = gvv + wg * own_v * own_v, gvd + wg * own_v * own_d
        if problem.has_thresholds:  # a threshold has no density
            kept = where(read(problem.kinds, (start, 0)) > PEAK, zero, 1)
            n, v, d, vv, vd = kept * n, kept * v, kept * d, kept * vv, kept * vd
        a, av, ad, avv = rise * n - g, rise * v - gv, rise * d - gd, rise * vv - gvv
        b, bv, bvv, y = e - shape * a, ev - shape * av, evv - shape * avv, v - shape * d
        add(sums.loss, (0,), rise * y + h + n * read(terms.log_scale, (start - origin, 0)))
        add(sums.weight, (0,), n)

        # Those of f's derivatives in z and in the shape s, some of them times z or its square.
        f_z, zf_z, f_s = a - shape * av, av, y + ad
        zf_zz, zzf_zz, zf_zs = bv - shape * bvv, bvv, v + evd - avv
        f_zz, f_zs = b - shape * (bv + zf_zz), n + ed - av - shape * zf_zs
        bend = where(is_far, (avv + 2 * ad) * over_shape, (rise * vd - gvd) * (4 / 3))
        f_ss = 2 * d + edd - bend

        # z falls at the rate `fall` with the location, and at the rate z with the log scale,
        fall = read(terms.fall, (start - origin, 0))
        write(first, (LOCATION, 0), 0 - fall * f_z)
        write(first, (LOG_SCALE, 0), n - zf_z)
        write(first, (SHAPE, 0), f_s)
        write(second, (LOCATION, LOCATION, 0), fall * fall * f_zz)
        write(second, (LOG_SCALE, LOCATION, 0), fall * (zf_zz + f_z))
        write(second, (LOG_SCALE, LOG_SCALE, 0), zzf_zz + zf_z)
        write(second, (SHAPE, LOCATION, 0), 0 - fall * f_zs)
        write(second, (SHAPE, LOG_SCALE, 0), 0 - zf_zs)
        write(second, (SHAPE, SHAPE, 0), f_ss)
        if moves[2] == BOTH:  # and at the rate m + z with a growth of both
            m = fall * (read(points, (0, lane)) + read(problem.offsets, (cell, 0)))
            with_location, with_scale = m * f_zz + zf_zz, m * (zf_zz + f_z) + zzf_zz + zf_z
            write(first, (BOTH, 0), n - zf_z - m * f_z)
            write(second, (BOTH, LOCATION, 0), fall * with_location)
            write(second, (BOTH, LOG_SCALE, 0), with_scale)
            write(second, (BOTH, SHAPE, 0), 0 - zf_zs - m * f_zs)
            write(second, (BOTH, BOTH, 0), m * with_location + with_scale)

        for p in range(len(moves)):
            along, own = read(problem.design, (start, p, 0)), moves[p]
            add(sums.gradient, (p, 0), along * read(first, (own, 0)))
            for q in range(p + 1):
                other = moves[np.uint64(q)]  # which spares the test for a negative index
                term = read(second, (max(own, other), min(own, other), 0))
                add(sums.hessian, (p, q, 0), along * read(problem.design, (start, q, 0)) * term)
        start = problem.run_ends[start]


@leaf_kernel
def add_prior(prior: Array, cell: int, points: Array, lane: int, sums: Sums) -> None:
    """Add the loss of a `Problem.prior` and its derivatives, at the points from `lane` on."""
    size = len(points)
    for row in range(prior.shape[1]):
        score = 0 - read(prior, (cell, row, size, 0))
        for p in range(size):
            score += read(prior, (cell, row, p, 0)) * read(points, (p, lane))
        reach, weight = read(prior, (cell, row, size + 1, 0)), read(prior, (cell, row, size + 2, 0))
        pull = max(0 - reach, min(reach, score))
        add(sums.loss, (0,), weight * pull * (score - 0.5 * pull))
        for p in range(size):
            along = weight * read(prior, (cell, row, p, 0))
            add(sums.gradient, (p, 0), along * pull)
            along = where(pull != score, as_lanes(0, points), along)
            for q in range(p + 1):
                add(sums.hessian, (p, q, 0), along * read(prior, (cell, row, q, 0)))
