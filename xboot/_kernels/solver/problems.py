"""One cell's loss with covariates, and its derivatives in the parameters of `models`."""

from typing import NamedTuple

import numpy as np

from xboot._kernels.base.elementary import exp
from xboot._kernels.base.jit import Array, fused_kernel, inline, kernel, leaf_kernel
from xboot._kernels.base.lanes import WIDTH, add_at, get, get_at, put_at, use_widest_registers
from xboot._kernels.solver.models import MOVES_BOTH, MOVES_LOCATION
from xboot._kernels.solver.steps import second
from xboot._kernels.solver.terms import (
    CENTRE,
    FIRST,
    FREE_ROW,
    LANES,
    OVER_SHAPE,
    PRECISION,
    SHAPE,
    WEIGHT,
    add_by_ring,
    find_terms,
    find_terms_of_each,
    whole_registers,
)

# More rows of the work array. The first five are derivatives in a common growth.
_IN_BOTH, _, _, _, _, LOG_SCALE, _GROWTH = (LANES * (FREE_ROW + row) for row in range(7))
WORK_ROWS = (_GROWTH + LANES) // WIDTH
# The rows that hold the derivatives in what is moved.
_FIRST = np.array([1, 2, 3, FREE_ROW]) * LANES
_SECOND = np.zeros((4, 4), np.int64)
_SECOND[:3, :3] = np.array([[4, 5, 7], [5, 6, 8], [7, 8, 9]]) * LANES
_SECOND[3] = _SECOND[:, 3] = _IN_BOTH + np.arange(1, 5) * LANES


class Problem(NamedTuple):
    """One cell in standard units, in which its start is location 0 and scale 1."""

    values: Array
    weights: Array
    rings: Array
    design: Array  # (values, parameters): how far each parameter moves what it moves
    moves: Array
    formulas: Array  # see `_formulas`
    offset: float  # the location that was taken out, which a scaling model must put back
    origin: Array  # parameters are origin + unit x their standard values
    unit: Array


@kernel
def standardised(
    values: Array, weights: Array, rings: Array, covariates: Array, moves: Array, start: Array
) -> Problem:
    """This makes the search, and its stopping rule, the same in any units."""
    size, scale = len(moves), np.exp(start[1])
    offset = start[0] / scale if moves[2] == MOVES_BOTH else 0.0
    origin, unit, design = np.zeros(size), np.ones(size), np.ones((len(values), size))
    origin[0], origin[1], unit[0] = start[0], start[1], scale
    for p in range(2, size - 1):
        unit[p] = scale if moves[p] == MOVES_LOCATION else 1 / np.sqrt(1 + offset * offset)
        for i in range(len(values)):
            design[i, p] = covariates[i, (p - 2) % covariates.shape[1]] * (
                unit[p] if moves[p] == MOVES_BOTH else 1.0
            )
    standard = (values - start[0]) / scale
    return Problem(standard, weights, rings, design, moves, _formulas(moves), offset, origin, unit)


@inline
def with_values(
    problem: Problem, values: Array, weights: Array, rings: Array, design: Array
) -> Problem:
    shared = problem.moves, problem.formulas, problem.offset, problem.origin, problem.unit
    return Problem(values, weights, rings, design, *shared)


@inline
def run_end(problem: Problem, first: int) -> int:
    """Where the values that share their covariates end."""
    for i in range(first + 1, len(problem.values)):
        for p in range(2, len(problem.moves) - 1):
            if problem.design[i, p] != problem.design[first, p]:
                return i
    return len(problem.values)


@leaf_kernel
def predict(problem: Problem, i: int, stride: int, points: Array, lanes: int, work: Array) -> None:
    """Each lane's distribution for the value ``i + stride * lane``, from each one's point.

    With a stride of 0, what no covariate moves is left as it was for the value 0.
    """
    use_widest_registers()
    anew = i == 0 or stride > 0
    real, lanes, last = work.dtype.type, min(lanes, LANES), len(points) - 1
    growing = lanes if anew or problem.moves[last - 1] != MOVES_LOCATION else 0
    for lane in range(lanes if anew else 0):
        work[SHAPE + lane] = points[last, lane]
        work[OVER_SHAPE + lane] = real(1) / points[last, lane]
    for lane in range(lanes):
        work[CENTRE + lane] = points[0, lane]
    for lane in range(growing):
        work[_GROWTH + lane] = 0
    for p in range(2, last):
        row = np.uint64(CENTRE if problem.moves[p] == MOVES_LOCATION else _GROWTH)
        factor = real(problem.design[i, p])
        for lane in range(0 if stride else lanes):
            work[row + np.uint64(lane)] += factor * points[p, lane]
        for lane in range(lanes if stride else 0):
            work[row + np.uint64(lane)] += real(problem.design[i + lane, p]) * points[p, lane]
    for lane in range(growing):
        work[LOG_SCALE + lane] = points[1, lane] + work[_GROWTH + lane]
        work[PRECISION + lane] = exp(-work[LOG_SCALE + lane])
    offset, scales = real(problem.offset), problem.moves[2] == MOVES_BOTH
    for lane in range(lanes if scales else 0):
        work[_GROWTH + lane] = exp(work[_GROWTH + lane])
        work[CENTRE + lane] = (work[CENTRE + lane] + offset) * work[_GROWTH + lane] - offset


@leaf_kernel
def evaluate(
    problem: Problem, counts: Array, active: Array, points: Array, work: Array, sums: Array
) -> None:
    """Sum the loss, its gradient, its Hessian's lower triangle and the weight."""
    use_widest_registers()
    real, lanes, start = work.dtype.type, min(whole_registers(max(len(active), 2)), LANES), FIRST
    for row in range(len(sums)):
        for lane in range(lanes):
            sums[row, lane] = 0
    while start < len(problem.values):
        run = slice(start, run_end(problem, start))
        predict(problem, start, FIRST, points, lanes, work)
        find_terms(
            problem.values[run], problem.weights[run], problem.rings[run], counts, active, work
        )
        _to_parameters(problem, points, lanes, work)
        for row in range(len(sums)):
            at, p, q = problem.formulas[row, 0], problem.formulas[row, 1], problem.formulas[row, 2]
            factor = real(problem.design[start, np.uint64(p)] * problem.design[start, np.uint64(q)])
            for group in range(lanes // WIDTH):
                add_at(sums, row, group * WIDTH, get(work, at // WIDTH + group) * factor)
        start = run.stop


@fused_kernel
def total_by_ring(problem: Problem, point: Array, work: Array, totals: Array) -> None:
    """Write the (rings, sums) of `evaluate` at a single point."""
    use_widest_registers()
    points, design = _in_every_lane(point, work), np.zeros((len(point), LANES), work.dtype)
    terms = np.empty((totals.shape[1], LANES), work.dtype)
    totals[:] = 0
    for first in range(0, len(problem.values), LANES):
        lanes = min(LANES, len(problem.values) - first)
        some = slice(first, first + lanes)
        predict(problem, first, FIRST + 1, points, lanes, work)
        find_terms_of_each(problem.values[some], problem.weights[some], work)
        _to_parameters(problem, points, lanes, work)
        for p in range(len(point)):
            for lane in range(lanes):
                design[p, lane] = problem.design[max(first, 0) + lane, p]
        for row in range(len(terms)):
            at, p, q = problem.formulas[row, 0], problem.formulas[row, 1], problem.formulas[row, 2]
            for lane in range(0, lanes, WIDTH):
                factor = get_at(design, p, lane) * get_at(design, q, lane)
                put_at(terms, row, lane, factor * get(work, (at + lane) // WIDTH))
        add_by_ring(terms, problem.rings[some], totals)


@fused_kernel
def holds_all(problem: Problem, point: Array, work: Array) -> bool:
    """Whether every value that has weight lies inside the support."""
    points, outside = _in_every_lane(point, work), False
    for first in range(0, len(problem.values), LANES):
        values, weights = problem.values[first:][:LANES], problem.weights[first:]
        predict(problem, first, FIRST + 1, points, len(values), work)
        for lane in range(len(values)):
            place = (values[lane] - work[CENTRE + lane]) * work[PRECISION + lane]
            outside |= (weights[lane] > 0) & ~(point[-1] * place > -1)
    return not outside


@fused_kernel
def _in_every_lane(point: Array, work: Array) -> Array:
    points = np.empty((len(point), LANES), work.dtype)
    for p in range(len(point)):
        for lane in range(LANES):
            points[p, lane] = point[p]
    return points


@kernel
def _formulas(moves: Array) -> Array:
    """For each sum, a row of the work array and two columns of the design that multiply it."""
    size = len(moves)
    formulas = np.zeros((second(size, size, 0) + 1, 3), np.int64)
    formulas[-1, 0] = WEIGHT
    for p in range(size):
        formulas[1 + p, 0], formulas[1 + p, 1] = _FIRST[moves[p]], p
        for q in range(p + 1):
            row = second(size, p, q)
            formulas[row, 0], formulas[row, 1], formulas[row, 2] = _SECOND[moves[p], moves[q]], p, q
    return formulas


@leaf_kernel
def _to_parameters(problem: Problem, points: Array, lanes: int, work: Array) -> None:
    """Turn derivatives in location / scale into those in the location, and in a common growth."""
    use_widest_registers()
    scales, lanes = problem.moves[2] == MOVES_BOTH, min(lanes, LANES)
    for lane in range(lanes):
        factor = work[PRECISION + lane] * (work[_GROWTH + lane] if scales else work.dtype.type(1))
        work[lane] += work[WEIGHT + lane] * work[LOG_SCALE + lane]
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
