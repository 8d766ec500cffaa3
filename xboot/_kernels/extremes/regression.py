"""GEV maximum likelihood with covariates, for many reweightings at once.

Parameters are, in order: the location and the log scale where the covariates are 0, the slopes,
and the shape. As in `likelihood`, each cell's replicates take Newton's steps side by side.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from xboot._kernels.extremes.draws import Draws, reweighted
from xboot._kernels.extremes.elementary import exp
from xboot._kernels.extremes.likelihood import EXACT, MOST_ON_NODES, SHAPE_LIMITS
from xboot._kernels.extremes.nodes import Mesh, Nodes, find_nodes, with_nodes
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
    find_terms,
    find_terms_of_each,
    least_shape,
    off_zero,
    sum_rings,
    tolerance_of,
    whole_registers,
)
from xboot._kernels.jit import Array, fused_kernel, inline, kernel, leaf_kernel
from xboot._kernels.lanes import WIDTH, use_widest_registers, workspace

_MAX_EVALUATIONS = 80
_MESH = Mesh(10, 4, 12, 5, 0.35, 0.35, 1.3)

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

    def at(self, parameters: Array, covariates: Array) -> Array:
        """(cells, n, 3, draws): location, scale and shape at (cells, n, K) covariates."""
        moves = self.moves(covariates.shape[2])
        return _distributions(
            np.ascontiguousarray(parameters), np.ascontiguousarray(covariates), moves
        )


@fused_kernel
def _distributions(parameters: Array, covariates: Array, moves: Array) -> Array:
    cells, count, width = covariates.shape
    draws, last = parameters.shape[2], len(moves) - 1
    out = np.empty((cells, count, 3, draws))
    for cell, point in np.ndindex(cells, count):
        own, found = parameters[cell], out[cell, point]
        for i in range(draws):
            found[0, i], found[1, i] = own[0, i], 0
        for p in range(2, last):
            row, covariate = (
                np.uint64(moves[p] != _LOCATION),
                covariates[cell, point, (p - 2) % width],
            )
            for i in range(draws):
                found[row, i] += covariate * own[p, i]
        for i in range(draws if moves[2] == _BOTH else 0):
            found[0, i] *= exp(found[1, i])
        for i in range(draws):
            found[1, i], found[2, i] = exp(own[1, i] + found[1, i]), own[last, i]
    return out


class Regression(NamedTuple):
    """Weighted maxima, each with its block's covariates."""

    sample: Sample
    covariates: Array  # (values, K)
    model: Model
    gumbel: bool

    @property
    def moves(self) -> Array:
        return self.model.moves(self.covariates.shape[1])

    def maximise(
        self, start: Array, draws: Draws | None = None, least_gain: float = EXACT
    ) -> Array:
        """(cells, parameters, replicates) from a (cells, parameters) start; NaN where it failed."""
        work = workspace(WORK_SLOTS, np.float32 if draws else np.float64)
        limits = (0.0, 0.0) if self.gumbel else SHAPE_LIMITS
        options = np.ascontiguousarray(start), limits, 0.0 if draws else least_gain, _MESH, work
        return reweighted(
            _fit, start.shape[1], self.sample, draws, self.covariates, self.moves, *options
        )


class Problem(NamedTuple):
    """One cell in standard units, in which its start is location 0 and scale 1."""

    values: Array
    weights: Array
    rings: Array
    design: Array  # (values, parameters): how far each parameter moves what it moves
    moves: Array
    recipes: Array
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
    return Problem(
        (values - start[0]) / scale,
        weights,
        rings,
        design,
        moves,
        _recipes(moves),
        offset,
        origin,
        unit,
    )


@inline
def run_end(problem: Problem, first: int) -> int:
    """Where the values that share their covariates end."""
    for i in range(first + 1, len(problem.values)):
        for p in range(2, len(problem.moves) - 1):
            if problem.design[i, p] != problem.design[first, p]:
                return i
    return len(problem.values)


@leaf_kernel
def predict(
    problem: Problem, i: int, points: Array, lanes: int, work: Array, anew: bool, across: bool
) -> None:
    """Each lane's distribution for the i-th value, from the (parameters, lanes) points.

    Unless they are `anew`, what no covariate moves is left as it is. `across` values, each lane
    takes the value after that of the lane before.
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
        for lane in range(0 if across else lanes):
            work[row + np.uint64(lane)] += factor * points[p, lane]
        for lane in range(lanes if across else 0):
            work[row + np.uint64(lane)] += real(problem.design[i + lane, p]) * points[p, lane]
    for lane in range(growing):
        work[LOG_SCALE + lane] = points[1, lane] + work[_GROWTH + lane]
        work[PRECISION + lane] = exp(-work[LOG_SCALE + lane])
    offset, scales = real(problem.offset), problem.moves[2] == _BOTH
    for lane in range(lanes if scales else 0):
        work[_GROWTH + lane] = exp(work[_GROWTH + lane])
        work[CENTRE + lane] = (work[CENTRE + lane] + offset) * work[_GROWTH + lane] - offset


@leaf_kernel
def _evaluate(
    problem: Problem, counts: Array, active: Array, points: Array, work: Array, sums: Array
) -> None:
    """Sum the loss, its gradient, its Hessian's lower triangle and the weight."""
    use_widest_registers()
    real, lanes, start = work.dtype.type, min(whole_registers(len(active)), LANES), FIRST
    for row in range(len(sums)):
        for lane in range(lanes):
            sums[row, lane] = 0
    while start < len(problem.values):
        run = slice(start, run_end(problem, start))
        predict(problem, start, points, lanes, work, start == 0, start < 0)
        find_terms(
            problem.values[run], problem.weights[run], problem.rings[run], counts, active, work
        )
        _to_parameters(problem, points, lanes, work)
        for row in range(len(sums)):
            at, p, q = problem.recipes[row, 0], problem.recipes[row, 1], problem.recipes[row, 2]
            factor = real(problem.design[start, p] * problem.design[start, q])
            for lane in range(lanes):
                sums[row, lane] += factor * work[at + np.uint64(lane)]
        start = run.stop


@fused_kernel
def total_by_ring(problem: Problem, point: Array, rings: int, work: Array) -> Array:
    """The (rings, sums) of `_evaluate` at a single point."""
    use_widest_registers()
    points = np.empty((len(point), LANES), work.dtype)
    totals = np.zeros((rings, len(problem.recipes)), work.dtype)
    for p in range(len(point)):
        points[p] = point[p]
    for first in range(0, len(problem.values), LANES):
        lanes = min(LANES, len(problem.values) - first)
        some = slice(first, first + lanes)
        predict(problem, first, points, lanes, work, first >= 0, first >= 0)
        find_terms_of_each(problem.values[some], problem.weights[some], work)
        _to_parameters(problem, points, lanes, work)
        for lane in range(lanes):
            own, design = totals[problem.rings[first + lane]], problem.design[first + lane]
            for row in range(len(own)):
                at, p, q = problem.recipes[row, 0], problem.recipes[row, 1], problem.recipes[row, 2]
                own[row] += design[p] * design[q] * work[at + np.uint64(lane)]
    return totals


@kernel
def _recipes(moves: Array) -> Array:
    """For each sum, a row of the work array and two columns of the design that multiply it."""
    size = len(moves)
    recipes = np.zeros((second(size, size, 0) + 1, 3), np.uint64)
    recipes[-1, 0] = WEIGHT
    for p in range(size):
        recipes[1 + p, 0], recipes[1 + p, 1] = _FIRST[moves[p]], p
        for q in range(p + 1):
            row = second(size, p, q)
            recipes[row, 0], recipes[row, 1], recipes[row, 2] = _SECOND[moves[p], moves[q]], p, q
    return recipes


@leaf_kernel
def _to_parameters(problem: Problem, points: Array, lanes: int, work: Array) -> None:
    """Turn derivatives in location / scale into those in the location, and in a common growth."""
    use_widest_registers()
    scales, lanes = problem.moves[2] == _BOTH, min(lanes, LANES)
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


@inline
def second(size: int, p: int, q: int) -> int:
    """The row of the sums that holds a second derivative, for q <= p."""
    return size + 1 + p * (p + 1) // 2 + q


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
def _search(
    problem: Problem,
    counts: Array,
    start: Array,
    limits: tuple[float, float],
    tolerance: float,
    evaluations: int,
    work: Array,
    found: Array,
) -> None:
    """For the replicates that are still NaN in `found`."""
    use_widest_registers()
    size, replicates, least, remaining = len(start), counts.shape[1], least_shape(limits, work), 0
    state, active = (
        np.empty((2 * size + 1, replicates), work.dtype),
        np.empty(replicates, np.uint32),
    )
    batch, steps = np.ones((len(state), LANES), work.dtype), np.zeros((size, LANES), work.dtype)
    points, sums = batch[:size], np.zeros((len(problem.recipes), LANES), work.dtype)
    for point in range(replicates):
        active[np.uint64(remaining)] = point
        remaining += np.isnan(found[0, point])
    if remaining:
        at_start = total_by_ring(problem, start, len(counts), work)
    for evaluation in range(evaluations):
        searching = 0
        for first in range(0, remaining, LANES):
            lanes = min(LANES, remaining - first)
            some = active[first : first + lanes]
            for row in range(len(state)):
                begun = start[row % size] if row < 2 * size else np.inf
                for lane in range(lanes):
                    batch[row, lane] = state[row, max(first, 0) + lane] if evaluation else begun
            if evaluation == 0:
                # All start at one point, so their first sums are sums over rings.
                _sum_rings_of(at_start, counts, some, sums)
                _newton_steps(sums, points, whole_registers(lanes), limits, steps)
                _advance(sums, steps, whole_registers(lanes), batch, work)
            for lane in range(lanes):
                points[size - 1, lane] = off_zero(points[size - 1, lane], least)
            if remaining <= FEW:
                for lane in range(lanes):
                    own = total_by_ring(
                        problem, points[:, lane].astype(np.float64), len(counts), work
                    )
                    for row in range(len(sums)):
                        total = 0.0
                        for ring in range(len(own)):
                            total += own[ring, row] * counts[ring, some[lane]]
                        sums[row, lane] = total
            else:
                _evaluate(problem, counts, some, points, work, sums)
            _newton_steps(sums, points, whole_registers(lanes), limits, steps)
            _advance(sums, steps, whole_registers(lanes), batch, work)
            for lane in range(lanes):
                point, at = some[lane], np.uint64(searching)
                if work[lane] < tolerance:
                    for p in range(size - 1):
                        found[p, point] = points[p, lane]
                    found[-1, point] = min(max(points[-1, lane], limits[0]), limits[1])
                elif points[1, lane] > -12:
                    for row in range(len(state)):
                        state[row, at] = batch[row, lane]
                    active[at] = point
                    searching += 1
        remaining = searching


FEW = 3


@fused_kernel
def _sum_rings_of(totals: Array, counts: Array, active: Array, sums: Array) -> None:
    if active[-1] - active[0] == len(active) - 1:
        sum_rings(totals, counts, np.intp(active[0]), len(active), sums)
        return
    held = np.empty((len(counts), len(active)), counts.dtype)
    for ring in range(len(counts)):
        for lane, point in enumerate(active):
            held[ring, lane] = counts[ring, point]
    sum_rings(totals, held, FIRST, len(active), sums)


@inline
def _distribution(problem: Problem, point: Array, covariate: float) -> tuple[float, float]:
    """Location and scale at a single covariate's value."""
    location, growth = point[0], 0.0
    for p in range(2, len(point) - 1):
        if problem.moves[p] == _LOCATION:
            location += point[p] * covariate
        else:
            growth += point[p] * covariate
    if problem.moves[2] == _BOTH:
        location = (location + problem.offset) * exp(growth) - problem.offset
    return location, exp(point[1] + growth)


@fused_kernel
def on_nodes(
    problem: Problem, mesh: Mesh, point: Array, counts: Array
) -> tuple[Problem, Array, Problem]:
    """For a single covariate and a point near the maximum: a smaller problem, its counts, and its
    guards. There are no guards if nodes would not pay."""
    covariate, places = problem.design[:, 2].copy(), np.empty(len(problem.values))
    for i in range(len(places)):
        location, scale = _distribution(problem, point, covariate[i])
        places[i] = (problem.values[i] - location) / scale
    weights, rings = problem.weights, problem.rings
    nodes = find_nodes(
        mesh, places, covariate, weights, rings, len(counts), off_zero(point[-1], 1e-10)
    )
    at, count = np.empty(len(nodes.places)), nodes.shares.shape[1]
    design = np.ones((len(nodes.kept) + len(at), len(point)))
    for i in range(len(at)):
        location, scale = _distribution(problem, point, nodes.covariate[i])
        at[i] = location + scale * nodes.places[i]
    for i in range(len(design)):
        kept = i < len(nodes.kept)
        design[i, 2:-1] = covariate[nodes.kept[i]] if kept else nodes.covariate[i - len(nodes.kept)]
    values, weights, rings, held = with_nodes(nodes, at, problem.values, weights, rings, counts)
    shared = problem.moves, problem.recipes, problem.offset, problem.origin, problem.unit
    few = Problem(values, weights, rings, design[: len(values)], *shared)
    return few, held, Problem(at[count:], weights[:0], rings[:0], design[len(values) :], *shared)


@fused_kernel
def find_unguarded(guards: Problem, sway: float, points: Array, work: Array) -> Array:
    """The indices of the (parameters, n) points for which the nodes are too coarse."""
    use_widest_registers()
    (size, count), real = points.shape, work.dtype.type
    some, places = np.ones((size, LANES), work.dtype), np.empty((4, LANES), work.dtype)
    guarded = np.empty(count, np.bool_)
    for first in range(0, count, LANES):
        own = guarded[first : first + LANES]
        for p in range(size):
            for lane in range(len(own)):
                some[p, lane] = points[p, max(first, 0) + lane]
        for i in range(4):
            predict(guards, i, some, len(own), work, i == 0, i < 0)
            value = real(guards.values[i])
            for lane in range(len(own)):
                places[i, lane] = (value - work[CENTRE + lane]) * work[PRECISION + lane]
        for lane in range(len(own)):
            shape, one = work[SHAPE + lane], real(1)
            low, other_low = places[0, lane], places[2, lane]
            high, other_high = places[1, lane], places[3, lane]
            below = abs(low - other_low) < real(sway) * (one + shape * (low + other_low) / real(2))
            # The loss of a high value bends only as much as the shape makes it.
            above = abs(shape * (high - other_high)) < real(sway) * (
                one + shape * (high + other_high) / real(2)
            )
            own[lane] = below & above
    return np.flatnonzero(~guarded)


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
    least_gain: float,
    mesh: Mesh,
    work: Array,
    out: Array,
) -> None:
    tolerance = tolerance_of(least_gain, counts)
    for cell in cells:
        if not np.isfinite(start[cell].sum()):
            continue
        own, found = slice(bounds[cell], bounds[cell + 1]), out[cell]
        problem = standardised(
            values[own], weights[own], rings[own], covariates[own], moves, start[cell]
        )
        point = (start[cell] - problem.origin) / problem.unit
        point[-1] = off_zero(min(max(point[-1], limits[0]), limits[1]), least_shape(limits, work))
        for _ in range(30):  # until the support holds all values
            if total_by_ring(problem, point, len(counts), work)[:, 0].max() < OUTSIDE / 1e6:
                break
            point[-1] *= 0.7
        if work.itemsize == 4 and covariates.shape[1] == 1:
            few, held, guards = on_nodes(problem, mesh, point, counts)
            if len(guards.values):
                _search(few, held, point, limits, tolerance, FIRST + MOST_ON_NODES, work, found)
                for replicate in find_unguarded(guards, mesh.sway, found, work):
                    found[:, replicate] = np.nan
        _search(problem, counts, point, limits, tolerance, FIRST + _MAX_EVALUATIONS, work, found)
        for p in range(len(moves) - 1):
            for replicate in range(found.shape[1]):
                found[p, replicate] = problem.origin[p] + problem.unit[p] * found[p, replicate]
