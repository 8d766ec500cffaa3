"""GEV maximum likelihood with covariates, for many reweightings at once.

Parameters are, in order: the location and the log scale where the covariates are 0, the slopes,
and the shape. As in `likelihood`, each cell's replicates take Newton's steps side by side.
"""

from enum import IntEnum
from typing import NamedTuple, cast

import numpy as np

from xboot._kernels.extremes.draws import Draws, reweighted
from xboot._kernels.extremes.elementary import exp
from xboot._kernels.extremes.likelihood import LANES, SHAPE_LIMITS, add_terms, loss_terms
from xboot._kernels.extremes.samples import Sample
from xboot._kernels.jit import Array, fused_kernel, inline, kernel, leaf_kernel
from xboot._kernels.lanes import WIDTH, use_widest_registers, workspace

_MAX_EVALUATIONS = 80
# A replicate whose next step gains less takes it and stops, within 1% of a standard error.
_LEAST_GAIN = 0.005
OUTSIDE = 1e20  # the loss of a value beyond the support
# A plain 0 has a type of its own in Numba, which would compile each callee a second time.
FIRST = cast(int, np.intp(0))

# What a parameter moves.
_LOCATION, _SCALE, _SHAPE, _BOTH = range(4)
# Rows of the flat work array; constant offsets let the compiler see that they never overlap.
# First the loss, then its derivatives in what is moved, and then what each lane has reached.
_FIRST = np.array([1, 2, 3, 10]) * LANES
_SECOND = np.array([[4, 5, 7, 11], [5, 6, 8, 12], [7, 8, 9, 13], [11, 12, 13, 14]]) * LANES
CENTRE, PRECISION, LOG_SCALE, _GROWTH, TAIL, _COUNT = (LANES * row for row in range(15, 21))
WORK_SLOTS = 21 * LANES // WIDTH


class Model(IntEnum):
    SHIFT = 0
    SCALE = 1
    SHIFT_SCALE = 2

    def moves(self, covariates: int) -> Array:
        """What each parameter moves."""
        slopes = ([_LOCATION], [_BOTH], [_LOCATION, _SCALE])[self]
        return np.array([_LOCATION, _SCALE, *np.repeat(slopes, covariates), _SHAPE])

    def slopes(self, parameters: Array) -> tuple[Array | None, Array | None]:
        """Those of a shifting location and of the log scale, from (cells, parameters, ...)."""
        slopes = parameters[:, 2:-1]
        if self is Model.SHIFT_SCALE:
            return slopes[:, : slopes.shape[1] // 2], slopes[:, slopes.shape[1] // 2 :]
        return (slopes, None) if self is Model.SHIFT else (None, slopes)

    def at(self, parameters: Array, covariates: Array) -> tuple[Array, Array, Array]:
        """Location, scale and shape at (cells, n, K) covariates; each fits (cells, n, draws)."""
        shift, growth = (
            0
            if each is None
            else sum(each[:, None, k] * covariates[..., k, None] for k in range(each.shape[1]))
            for each in self.slopes(parameters)
        )
        location, log_scale, shape = (parameters[:, None, i] for i in (0, 1, -1))
        location = location * np.exp(growth) if self is Model.SCALE else location + shift
        return location, np.exp(log_scale + growth), shape


class Regression(NamedTuple):
    """Weighted maxima, each with its block's covariates."""

    sample: Sample
    covariates: Array  # (values, K)
    model: Model
    gumbel: bool

    @property
    def moves(self) -> Array:
        return self.model.moves(self.covariates.shape[1])

    def maximise(self, start: Array, draws: Draws | None = None) -> Array:
        """(cells, parameters, replicates) from a (cells, parameters) start; NaN where it failed."""
        work = workspace(WORK_SLOTS, np.float32 if draws else np.float64)
        tolerance = max(_LEAST_GAIN / draws.rings, 1e-8) if draws else 1e-14
        limits = (0.0, 0.0) if self.gumbel else SHAPE_LIMITS
        options = self.covariates, self.moves, np.ascontiguousarray(start), limits, tolerance, work
        return reweighted(_fit, start.shape[1], self.sample, draws, *options)


class Problem(NamedTuple):
    """One cell in standard units, in which its start is location 0 and scale 1."""

    values: Array
    weights: Array
    rings: Array
    design: Array  # (values, parameters): how far each parameter moves what it moves
    moves: Array
    offset: float  # the location that was taken out, which a scaling model must put back
    origin: Array  # parameters are origin + unit x their standard values
    unit: Array


@kernel
def standardised(
    values: Array, weights: Array, rings: Array, covariates: Array, moves: Array, start: Array
) -> Problem:
    """This makes the search, and its stopping rule, the same in any units."""
    size, scale = len(moves), np.exp(start[1])
    offset = start[0] / scale if moves[2] == _BOTH else 0.0
    origin, unit, design = np.zeros(size), np.ones(size), np.ones((len(values), size))
    origin[0], origin[1], unit[0] = start[0], start[1], scale
    for p in range(2, size - 1):
        unit[p] = scale if moves[p] == _LOCATION else 1 / np.sqrt(1 + offset * offset)
        for i in range(len(values)):
            design[i, p] = covariates[i, (p - 2) % covariates.shape[1]] * (
                unit[p] if moves[p] == _BOTH else 1.0
            )
    return Problem((values - start[0]) / scale, weights, rings, design, moves, offset, origin, unit)


@inline
def run_end(problem: Problem, first: int) -> int:
    """Where the values of one ring that share their covariates end."""
    for i in range(first + 1, len(problem.values)):
        same = problem.rings[i] == problem.rings[first]
        for p in range(2, len(problem.moves) - 1):
            same &= problem.design[i, p] == problem.design[first, p]
        if not same:
            return i
    return len(problem.values)


@leaf_kernel
def predict(problem: Problem, i: int, points: Array, lanes: int, work: Array) -> None:
    """Each lane's distribution for the i-th value, from the (parameters, lanes) points."""
    use_widest_registers()
    real, lanes = work.dtype.type, min(lanes, LANES)
    for lane in range(lanes):
        work[CENTRE + lane], work[_GROWTH + lane] = points[0, lane], 0
        work[LOG_SCALE + lane], work[TAIL + lane] = points[1, lane], points[len(points) - 1, lane]
    for p in range(2, len(points) - 1):
        row = np.uint64(CENTRE if problem.moves[p] == _LOCATION else _GROWTH)
        factor = real(problem.design[i, p])
        for lane in range(lanes):
            work[row + np.uint64(lane)] += factor * points[p, lane]
    for lane in range(lanes):
        work[LOG_SCALE + lane] += work[_GROWTH + lane]
        work[PRECISION + lane] = exp(-work[LOG_SCALE + lane])
    offset, scales = real(problem.offset), problem.moves[2] == _BOTH
    for lane in range(lanes if scales else 0):
        work[_GROWTH + lane] = exp(work[_GROWTH + lane])
        work[CENTRE + lane] = (work[CENTRE + lane] + offset) * work[_GROWTH + lane] - offset


@leaf_kernel
def evaluate(
    problem: Problem,
    start: int,
    stop: int,
    counts: Array,
    active: Array,
    points: Array,
    work: Array,
    sums: Array,
) -> None:
    """Sum over some values the loss, its gradient and the lower triangle of its Hessian."""
    use_widest_registers()
    real, size, moves = work.dtype.type, len(points), problem.moves
    lanes = len(active) if len(active) == 1 else min((len(active) + 15) // 16 * 16, LANES)
    for row in range(len(sums)):
        for lane in range(lanes):
            sums[row, lane] = 0
    while start < stop:
        end = run_end(problem, start)
        for lane in range(len(active)):
            work[_COUNT + lane] = counts[max(problem.rings[start], 0), active[lane]]
        predict(problem, start, points, lanes, work)
        for row in range(10):
            for lane in range(min(lanes, LANES)):
                work[row * LANES + lane] = 0
        for i in range(start, end):
            value, weight = real(problem.values[i]), real(problem.weights[i])
            for lane in range(min(lanes, LANES)):
                z, shape = (value - work[CENTRE + lane]) * work[PRECISION + lane], work[TAIL + lane]
                # A factor, as a branch here would stop the loop from being vectorised.
                inside, repeats = real(shape * z > real(-0.9999)), weight * work[_COUNT + lane]
                work[lane] += repeats * (
                    work[LOG_SCALE + lane] + (real(1) - inside) * real(OUTSIDE)
                )
                add_terms(work, lane, repeats, loss_terms(z * inside, shape, real))
        _to_parameters(problem, points, lanes, work)

        for lane in range(lanes):
            sums[0, lane] += work[lane]
        row = size + 1
        for p in range(size):
            at, factor = np.uint64(_FIRST[moves[p]]), real(problem.design[start, p])
            for lane in range(lanes):
                sums[1 + p, lane] += factor * work[at + np.uint64(lane)]
            for q in range(p + 1):
                at, both = (
                    np.uint64(_SECOND[moves[p], moves[q]]),
                    factor * real(problem.design[start, q]),
                )
                for lane in range(lanes):
                    sums[row, lane] += both * work[at + np.uint64(lane)]
                row += 1
        start = end


@leaf_kernel
def _to_parameters(problem: Problem, points: Array, lanes: int, work: Array) -> None:
    """Turn derivatives in location / scale into those in the location, and in a common growth."""
    use_widest_registers()
    scales, lanes = problem.moves[2] == _BOTH, min(lanes, LANES)
    for lane in range(lanes):
        factor = work[PRECISION + lane] * (work[_GROWTH + lane] if scales else work.dtype.type(1))
        work[LANES + lane] *= factor
        work[4 * LANES + lane] *= factor * factor
        work[5 * LANES + lane] *= factor
        work[7 * LANES + lane] *= factor
    for lane in range(lanes if scales else 0):
        location = points[0, lane] + work.dtype.type(problem.offset)
        gradient = work[LANES + lane]
        with_location = location * work[4 * LANES + lane] + work[5 * LANES + lane]
        with_scale = location * work[5 * LANES + lane] + work[6 * LANES + lane]
        work[10 * LANES + lane] = location * gradient + work[2 * LANES + lane]
        work[11 * LANES + lane], work[12 * LANES + lane] = with_location + gradient, with_scale
        work[13 * LANES + lane] = location * work[7 * LANES + lane] + work[8 * LANES + lane]
        work[14 * LANES + lane] = location * (with_location + gradient) + with_scale


@inline
def second(size: int, p: int, q: int) -> int:
    """The row of the sums that holds a second derivative, for q <= p."""
    return size + 1 + p * (p + 1) // 2 + q


@fused_kernel
def _newton_steps(
    sums: Array, points: Array, floors: Array, lanes: int, limits: tuple[float, float], steps: Array
) -> None:
    """By an LDL factorisation with its pivots forced positive, which always points downhill."""
    size, real = len(points), sums.dtype.type
    for p in range(size):
        for lane in range(lanes):
            steps[p, lane] = -sums[1 + p, lane]
    for p in range(size):
        pivot = second(size, p, p)
        for lane in range(lanes):
            sums[pivot, lane] = real(1) / max(abs(sums[pivot, lane]), floors[lane])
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
            steps[p, lane] = min(
                max(steps[p, lane], limits[0] - points[p, lane]), limits[1] - points[p, lane]
            )


@fused_kernel
def _advance(
    sums: Array, steps: Array, active: Array, state: Array, tolerance: float, out: Array
) -> None:
    """Move each active replicate on, or halfway back if it got worse, or write its result.

    A row of `state` holds the point on trial, the last good one, its loss and the total weight.
    """
    size, slack = len(steps), 1e-4 if sums.itemsize == 4 else 1e-12
    for lane in range(len(active)):
        point = active[lane]
        total = state[point, 2 * size + 1]
        loss = sums[0, lane] / total
        if not loss <= state[point, 2 * size] + slack:
            for p in range(size):
                state[point, p] = 0.5 * (state[point, p] + state[point, size + p])
            continue
        state[point, 2 * size] = loss
        gain, longest = 0.0, 0.6
        for p in range(size):
            gain, longest = (
                gain + sums[1 + p, lane] * steps[p, lane],
                max(longest, abs(steps[p, lane])),
            )
        for p in range(size):
            state[point, size + p] = state[point, p]
            state[point, p] += 0.6 / longest * steps[p, lane]
        if abs(gain) < tolerance * total:
            for p in range(size):
                out[p, point] = state[point, p]


@fused_kernel
def _start_sums(problem: Problem, rings: int, points: Array, work: Array, sums: Array) -> Array:
    """Each ring's sums and weight at the start, whose shape is tamed until it holds all values."""
    once, only = np.ones((rings, 1), np.float32), np.zeros(1, np.uint32)
    totals = np.zeros((rings, len(sums) + 1))
    for _ in range(30):
        totals[:], start = 0, FIRST
        for stop in range(1, len(problem.values) + 1):
            if stop == len(problem.values) or problem.rings[stop] != problem.rings[start]:
                evaluate(problem, start, stop, once, only, points, work, sums)
                for row in range(len(sums)):
                    totals[problem.rings[start], row] += sums[row, 0]
                totals[problem.rings[start], -1] += problem.weights[start:stop].sum()
                start = stop
        if totals[:, 0].max() < OUTSIDE / 1e6:
            break
        points[-1, 0] *= 0.7
    return totals


@fused_kernel
def _fit(
    bounds: Array,
    values: Array,
    weights: Array,
    rings: Array,
    cells: Array,
    counts: Array,
    covariates: Array,
    moves: Array,
    start: Array,
    limits: tuple[float, float],
    tolerance: float,
    work: Array,
    out: Array,
) -> None:
    size, replicates = len(moves), counts.shape[1]
    points, steps = np.zeros((size, LANES), work.dtype), np.zeros((size, LANES), work.dtype)
    sums = np.zeros((second(size, size, 0), LANES), work.dtype)
    floors = np.ones(LANES, work.dtype)
    state, active = np.empty((replicates, 2 * size + 2)), np.empty(replicates, np.uint32)
    for cell in cells:
        if not np.isfinite(start[cell].sum()):
            continue
        own, result = slice(bounds[cell], bounds[cell + 1]), out[cell]
        problem = standardised(
            values[own], weights[own], rings[own], covariates[own], moves, start[cell]
        )
        for p in range(size):
            points[p, 0] = (start[cell, p] - problem.origin[p]) / problem.unit[p]
        points[-1, 0] = min(max(points[-1, 0], limits[0]), limits[1])
        totals = _start_sums(problem, len(counts), points, work, sums)
        for point in range(replicates):
            active[point], state[point, 2 * size], state[point, 2 * size + 1] = point, np.inf, 0.0
            for p in range(size):
                state[point, p] = state[point, size + p] = points[p, 0]
        for ring in range(len(counts)):
            for point in range(replicates):
                state[point, 2 * size + 1] += counts[ring, point] * totals[ring, -1]

        remaining = replicates
        for evaluation in range(_MAX_EVALUATIONS):
            for first in range(0, remaining, LANES):
                batch = active[first : min(first + LANES, remaining)]
                for lane in range(len(batch)):
                    floors[lane] = 1e-3 * state[batch[lane], 2 * size + 1]
                    for p in range(size):
                        points[p, lane] = state[batch[lane], p]
                if evaluation:
                    evaluate(problem, FIRST, len(problem.values), counts, batch, points, work, sums)
                else:
                    _sum_rings(totals, counts, first, len(batch), sums)
                _newton_steps(sums, points, floors, len(batch), limits, steps)
                _advance(sums, steps, batch, state, tolerance, result)
            searching = 0
            for point in active[:remaining]:
                active[searching] = point
                searching += np.isnan(result[0, point]) & (state[point, 1] > -12)
            remaining = searching
        for p in range(size):
            for point in range(replicates):
                result[p, point] = problem.origin[p] + problem.unit[p] * result[p, point]


@fused_kernel
def _sum_rings(totals: Array, counts: Array, first: int, lanes: int, sums: Array) -> None:
    """All replicates start at one point, so their sums are sums over rings."""
    use_widest_registers()
    sums[:], first = 0, max(first, 0)
    for ring in range(len(totals)):
        for row in range(len(sums)):
            term = sums.dtype.type(totals[ring, row])
            for lane in range(lanes):
                sums[row, lane] += term * counts[ring, first + lane]
