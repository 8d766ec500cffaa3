"""GEV maximum likelihood with covariates, for many reweightings at once.

As in `likelihood`, each cell's replicates take Newton's steps side by side.
"""

from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array, fused_kernel, leaf_kernel
from xboot._kernels.base.lanes import (
    WIDTH,
    as_lanes,
    get_at,
    put,
    put_at,
    use_widest_registers,
    where,
    workspace,
)
from xboot._kernels.maxima.draws import Draws, reweighted
from xboot._kernels.maxima.samples import Sample
from xboot._kernels.solver.covariate_nodes import find_unguarded, on_nodes
from xboot._kernels.solver.likelihood import EXACT, MOST_ON_NODES, SHAPE_LIMITS
from xboot._kernels.solver.models import Model
from xboot._kernels.solver.nodes import Mesh, room_for_counts
from xboot._kernels.solver.problems import (
    WORK_ROWS,
    Problem,
    evaluate,
    holds_all,
    standardised,
    total_by_ring,
)
from xboot._kernels.solver.steps import LONGEST, NUDGE, first_steps, newton_steps, open_replicates
from xboot._kernels.solver.terms import (
    BY_RINGS,
    FIRST,
    LANES,
    least_shape,
    off_zero,
    tolerance_of,
)

_MAX_EVALUATIONS = 80
_FEW = 3  # so few replicates fill the lanes better with their values
_MESH = Mesh(highest=10, lowest=4, along_values=12, along_covariate=5, reach=0.35, sway=1.3)
_MESH_FOR_TWO_SLOPES = _MESH._replace(along_covariate=6)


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
        work = workspace(WORK_ROWS, np.float32 if draws else np.float64)
        limits = (0.0, 0.0) if self.gumbel else SHAPE_LIMITS
        mesh = _MESH_FOR_TWO_SLOPES if self.model is Model.SHIFT_SCALE else _MESH
        precision = (BY_RINGS, mesh) if draws else (least_gain, None)
        options = np.ascontiguousarray(start), limits, *precision, work
        return reweighted(
            _fit, start.shape[1], self.sample, draws, self.covariates, self.moves, *options
        )


@leaf_kernel
def _advance(sums: Array, steps: Array, lanes: int, state: Array, work: Array) -> None:
    """Move each lane on, or halfway back if it got worse, and leave its gain in `work`.

    `state` holds the points on trial, the last good ones and their losses.
    """
    size, slack = len(steps), 1e-4 if sums.itemsize == 4 else 1e-12
    for lane in range(0, lanes, WIDTH):
        weight, before = get_at(sums, len(sums) - 1, lane), get_at(state, 2 * size, lane)
        loss, gain = get_at(sums, 0, lane) / weight, as_lanes(0, sums)
        better = loss <= before + slack
        reach = longest = as_lanes(LONGEST, sums)
        for p in range(size):
            step = get_at(steps, p, lane)
            gain = gain + get_at(sums, 1 + p, lane) * step
            reach = max(max(step, step * -1), reach)
        for p in range(size):
            trial, good = get_at(state, p, lane), get_at(state, size + p, lane)
            onward = trial + longest / reach * get_at(steps, p, lane)
            put_at(state, p, lane, where(better, onward, (trial + good) * 0.5))
            put_at(state, size + p, lane, where(better, trial, good))
        put_at(state, 2 * size, lane, where(better, loss, before))
        put(work, lane // WIDTH, where(better, max(gain, gain * -1) / weight, np.inf))


@leaf_kernel
def _begin(start: Array, firsts: Array | None, active: Array, state: Array) -> None:
    size = len(start)
    for p in range(size):
        for lane in range(len(active)):
            state[size + p, lane] = start[p]
            state[p, lane] = start[p] if firsts is None else start[p] + firsts[p, active[lane]]
    for lane, point in enumerate(active):
        state[2 * size, lane] = np.inf if firsts is None else firsts[size, point]


@fused_kernel
def _search(
    problem: Problem,
    counts: Array,
    start: Array,
    firsts: Array | None,
    limits: tuple[float, float],
    tolerance: float,
    evaluations: int,
    work: Array,
    found: Array,
) -> None:
    """For the replicates that are still NaN in `found`. An estimate has no `first_steps`."""
    use_widest_registers()
    size, active, least = len(start), open_replicates(found), least_shape(limits, work)
    if not len(active):
        return
    state, remaining = np.empty((2 * size + 1, len(active)), work.dtype), len(active)
    batch, steps = np.ones((len(state), LANES), work.dtype), np.zeros((size, LANES), work.dtype)
    points, sums = batch[:size], np.zeros((len(problem.formulas), LANES), work.dtype)
    totals = np.empty((len(counts), len(sums)), work.dtype)
    for evaluation in range(evaluations):
        searching = 0
        for first in range(0, remaining, LANES):
            lanes = min(LANES, remaining - first)
            some = active[first : first + lanes]
            if evaluation:
                for row in range(len(state)):
                    for lane in range(lanes):
                        batch[row, lane] = state[row, max(first, 0) + lane]
            else:
                _begin(start, firsts, some, batch)
            for lane in range(lanes):
                points[size - 1, lane] = off_zero(points[size - 1, lane], least)
            if firsts is None or remaining <= _FEW:
                for lane in range(lanes):
                    total_by_ring(problem, points[:, lane].astype(np.float64), work, totals)
                    for row in range(len(sums)):
                        total = 0.0
                        for ring in range(len(totals)):
                            total += totals[ring, row] * counts[ring, some[lane]]
                        sums[row, lane] = total
            else:
                evaluate(problem, counts, some, points, work, sums)
            newton_steps(sums, points[-1], lanes, limits, steps)
            _advance(sums, steps, lanes, batch, work)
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


@fused_kernel
def _search_on_nodes(
    problem: Problem,
    counts: Array,
    start: Array,
    limits: tuple[float, float],
    tolerance: float,
    mesh: Mesh,
    room: Array,
    work: Array,
    found: Array,
) -> Array:
    """Leave NaN for the replicates that need all the values, and return their first steps."""
    totals = np.empty((len(start) + 1, len(counts), len(problem.formulas)), np.float32)
    for p in range(len(totals)):
        nudged = start.copy()
        if p:
            nudged[p - 1] += NUDGE
        nudged[-1] = off_zero(nudged[-1], least_shape(limits, work))
        total_by_ring(problem, nudged, work, totals[p])
    firsts = first_steps(totals, counts, start[-1], limits)
    few, held, guards = on_nodes(problem, mesh, start, counts, room)
    if len(guards.values):
        _search(few, held, start, firsts, limits, tolerance, FIRST + MOST_ON_NODES, work, found)
        for replicate in find_unguarded(guards, mesh.sway, found, work):
            for p in range(len(start) if np.isfinite(found[0, replicate]) else 0):
                firsts[p, replicate], found[p, replicate] = found[p, replicate] - start[p], np.nan
    return firsts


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
    mesh: Mesh | None,
    work: Array,
    out: Array,
) -> None:
    tolerance = tolerance_of(least_gain, counts)
    if mesh is not None:
        room = room_for_counts(mesh, counts.shape[1])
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
            if holds_all(problem, point, work):
                break
            point[-1] *= 0.7
        rest = limits, tolerance, FIRST + _MAX_EVALUATIONS, work, found
        if mesh is None:
            _search(problem, counts, point, None, *rest)
        else:
            firsts = _search_on_nodes(
                problem, counts, point, limits, tolerance, mesh, room, work, found
            )
            _search(problem, counts, point, firsts, *rest)
        for p in range(len(moves) - 1):
            for replicate in range(found.shape[1]):
                found[p, replicate] = problem.origin[p] + problem.unit[p] * found[p, replicate]
