"""GEV maximum likelihood with covariates, for many reweightings at once.

Parameters are, in order: the location and the log scale where the covariates are 0, the slopes,
and the shape. As in `likelihood`, each cell's replicates take Newton's steps side by side.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from xboot._kernels.extremes.draws import Draws, reweighted
from xboot._kernels.extremes.elementary import exp
from xboot._kernels.extremes.likelihood import SHAPE_LIMITS
from xboot._kernels.extremes.samples import Sample
from xboot._kernels.extremes.terms import (
    CENTRE,
    FIRST,
    FREE_ROW,
    LANES,
    OUTSIDE,
    OVER_SHAPE,
    PRECISION,
    SHAPE,
    WEIGHT,
    add_values,
    combine_sums,
    least_shape,
    off_zero,
    set_counts,
    sum_rings,
    whole_registers,
)
from xboot._kernels.jit import Array, fused_kernel, inline, kernel, leaf_kernel
from xboot._kernels.lanes import WIDTH, use_widest_registers, workspace

_MAX_EVALUATIONS = 80
# A replicate whose next step gains less takes it and stops, within 2% of a standard error.
_LEAST_GAIN = 0.005

# What a parameter moves.
_LOCATION, _SCALE, _SHAPE, _BOTH = range(4)
# More rows of the work array. The first five are derivatives in a common growth.
_IN_BOTH, _, _, _, _, LOG_SCALE, _GROWTH = (LANES * (FREE_ROW + row) for row in range(7))
WORK_SLOTS = (_GROWTH + LANES) // WIDTH
# The rows that hold the derivatives in what is moved.
_FIRST = np.array([1, 2, 3, FREE_ROW]) * LANES
_SECOND = np.zeros((4, 4), np.int64)
_SECOND[:3, :3] = np.array([[4, 5, 7], [5, 6, 8], [7, 8, 9]]) * LANES
_SECOND[3] = _SECOND[:, 3] = _IN_BOTH + np.arange(1, 5) * LANES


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
def predict(problem: Problem, i: int, points: Array, lanes: int, work: Array, anew: bool) -> None:
    """Each lane's distribution for the i-th value, from the (parameters, lanes) points.

    Unless they are `anew`, what no covariate moves is left as it is.
    """
    use_widest_registers()
    real, lanes, last = work.dtype.type, min(lanes, LANES), len(points) - 1
    growing = lanes if anew or problem.moves[last - 1] != _LOCATION else 0
    for lane in range(lanes if anew else 0):
        work[SHAPE + lane] = points[last, lane]
        work[OVER_SHAPE + lane] = real(1) / points[last, lane]
    for lane in range(lanes):
        work[CENTRE + lane] = points[0, lane]
    for lane in range(growing):
        work[_GROWTH + lane] = 0
    for p in range(2, last):
        row = np.uint64(CENTRE if problem.moves[p] == _LOCATION else _GROWTH)
        factor = real(problem.design[i, p])
        for lane in range(lanes):
            work[row + np.uint64(lane)] += factor * points[p, lane]
    for lane in range(growing):
        work[LOG_SCALE + lane] = points[1, lane] + work[_GROWTH + lane]
        work[PRECISION + lane] = exp(-work[LOG_SCALE + lane])
    offset, scales = real(problem.offset), problem.moves[2] == _BOTH
    for lane in range(lanes if scales else 0):
        work[_GROWTH + lane] = exp(work[_GROWTH + lane])
        work[CENTRE + lane] = (work[CENTRE + lane] + offset) * work[_GROWTH + lane] - offset


@leaf_kernel
def evaluate(
    problem: Problem,
    first: int,
    stop: int,
    counts: Array,
    active: Array,
    points: Array,
    work: Array,
    sums: Array,
) -> None:
    """Sum over some values the loss, its gradient, its Hessian's lower triangle and the weight."""
    use_widest_registers()
    real, size, moves = work.dtype.type, len(points), problem.moves
    lanes, start = min(whole_registers(len(active)), LANES), first
    for row in range(len(sums)):
        for lane in range(lanes):
            sums[row, lane] = 0
    while start < stop:
        end = run_end(problem, start)
        if start == first or problem.rings[start] != problem.rings[start - 1]:
            set_counts(counts, problem.rings[start], active, work)
        predict(problem, start, points, lanes, work, start == first)
        add_values(problem.values, problem.weights, start, end, lanes, work)
        combine_sums(lanes, work)
        _to_parameters(problem, points, lanes, work)

        for lane in range(lanes):
            sums[0, lane] += work[lane] + work[WEIGHT + lane] * work[LOG_SCALE + lane]
        for lane in range(lanes):
            sums[len(sums) - 1, lane] += work[WEIGHT + lane]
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
        work[_IN_BOTH + lane] = location * gradient + work[2 * LANES + lane]
        work[_IN_BOTH + LANES + lane] = with_location + gradient
        work[_IN_BOTH + 2 * LANES + lane] = with_scale
        work[_IN_BOTH + 3 * LANES + lane] = (
            location * work[7 * LANES + lane] + work[8 * LANES + lane]
        )
        work[_IN_BOTH + 4 * LANES + lane] = location * (with_location + gradient) + with_scale


@inline
def second(size: int, p: int, q: int) -> int:
    """The row of the sums that holds a second derivative, for q <= p."""
    return size + 1 + p * (p + 1) // 2 + q


@inline
def count_sums(size: int) -> int:
    return second(size, size, 0) + 1


@leaf_kernel
def _newton_steps(
    sums: Array, points: Array, lanes: int, limits: tuple[float, float], steps: Array
) -> None:
    """By an LDL factorisation with its pivots forced positive, which always points downhill."""
    use_widest_registers()
    size, real, weight = len(points), sums.dtype.type, len(sums) - 1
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
            steps[p, lane] = min(
                max(steps[p, lane], least - points[p, lane]), most - points[p, lane]
            )


@leaf_kernel
def _advance(sums: Array, steps: Array, lanes: int, state: Array, work: Array) -> None:
    """Move each lane on, or halfway back if it got worse, and leave its gain in `work`.

    `state` holds the points on trial, the last good ones and their losses.
    """
    use_widest_registers()
    real, size, lanes = sums.dtype.type, len(steps), min(lanes, LANES)
    slack, longest, better, reach = (
        real(1e-4 if sums.itemsize == 4 else 1e-12),
        real(0.6),
        LANES,
        2 * LANES,
    )
    for lane in range(lanes):
        loss, before = sums[0, lane] / sums[len(sums) - 1, lane], state[2 * size, lane]
        work[lane], work[better + lane], work[reach + lane] = 0, loss <= before + slack, longest
        state[2 * size, lane] = loss if loss <= before + slack else before
    for p in range(size):
        for lane in range(lanes):
            work[lane] += sums[1 + p, lane] * steps[p, lane]
            work[reach + lane] = max(work[reach + lane], abs(steps[p, lane]))
    for p in range(size):
        for lane in range(lanes):
            trial, good = state[p, lane], state[size + p, lane]
            onward = trial + longest / work[reach + lane] * steps[p, lane]
            state[p, lane] = onward if work[better + lane] else real(0.5) * (trial + good)
            state[size + p, lane] = trial if work[better + lane] else good
    for lane in range(lanes):
        gain = abs(work[lane]) / sums[len(sums) - 1, lane]
        work[lane] = gain if work[better + lane] else real(np.inf)


@fused_kernel
def _start_sums(problem: Problem, rings: int, points: Array, work: Array, sums: Array) -> Array:
    """Each ring's sums at the start, whose shape is tamed until it holds all values."""
    once, only = np.ones((rings, 1), np.float32), np.zeros(1, np.uint32)
    totals = np.zeros((rings, len(sums)), work.dtype)
    for _ in range(30):
        totals[:], start, worst = 0, FIRST, 0.0
        for stop in range(1, len(problem.values) + 1):
            if stop == len(problem.values) or problem.rings[stop] != problem.rings[start]:
                evaluate(problem, start, stop, once, only, points, work, sums)
                for row in range(len(sums)):
                    totals[problem.rings[start], row] += sums[row, 0]
                start, worst = stop, max(worst, sums[0, 0])
        if worst < OUTSIDE / 1e6:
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
    use_widest_registers()
    size, replicates, least = len(moves), counts.shape[1], least_shape(limits, work)
    state, active = (
        np.empty((2 * size + 1, replicates), work.dtype),
        np.empty(replicates, np.uint32),
    )
    batch, steps = np.ones((len(state), LANES), work.dtype), np.zeros((size, LANES), work.dtype)
    points, sums = batch[:size], np.zeros((count_sums(size), LANES), work.dtype)
    for cell in cells:
        if not np.isfinite(start[cell].sum()):
            continue
        own, result = slice(bounds[cell], bounds[cell + 1]), out[cell]
        problem = standardised(
            values[own], weights[own], rings[own], covariates[own], moves, start[cell]
        )
        for p in range(size):
            points[p, 0] = (start[cell, p] - problem.origin[p]) / problem.unit[p]
        points[-1, 0] = off_zero(min(max(points[-1, 0], limits[0]), limits[1]), least)
        totals = _start_sums(problem, len(counts), points, work, sums)
        for row in range(len(state)):
            state[row] = points[row % size, 0] if row < 2 * size else np.inf
        for point in range(replicates):
            active[point] = point

        remaining = replicates
        for evaluation in range(_MAX_EVALUATIONS):
            searching = 0
            for first in range(0, remaining, LANES):
                lanes = min(LANES, remaining - first)
                for row in range(len(state)):
                    for lane in range(lanes):
                        batch[row, lane] = state[row, max(first, 0) + lane]
                if evaluation:
                    some = active[first : first + lanes]
                    evaluate(problem, FIRST, len(problem.values), counts, some, points, work, sums)
                else:
                    sum_rings(totals, counts, first, lanes, sums)
                _newton_steps(sums, points, whole_registers(lanes), limits, steps)
                _advance(sums, steps, whole_registers(lanes), batch, work)
                for lane in range(lanes):
                    point, at = active[first + lane], np.uint64(searching)
                    if work[lane] < tolerance:
                        for p in range(size - 1):
                            result[p, point] = problem.origin[p] + problem.unit[p] * points[p, lane]
                        result[-1, point] = min(max(points[-1, lane], limits[0]), limits[1])
                    elif points[1, lane] > -12:
                        for row in range(len(state)):
                            state[row, at] = batch[row, lane]
                        state[size - 1, at], active[at] = off_zero(points[-1, lane], least), point
                        searching += 1
            remaining = searching
