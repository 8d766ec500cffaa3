"""Plausible true parameters of a fit with covariates: draws in proportion to the likelihood.

The weights are flat in the location, the slopes and the log scale. For a known shape their
quantiles then hold their level exactly, whatever the covariate. The draws are importance samples
on fixed points, so they need no seed.
"""

import threading
from functools import cache

import numpy as np
from scipy.special import gammaincinv, ndtri

from xboot._kernels.base.elementary import exp, log1p
from xboot._kernels.base.jit import Array, fused_kernel, leaf_kernel, summing_kernel
from xboot._kernels.base.lanes import use_widest_registers, where, workspace
from xboot._kernels.solver.covariate_nodes import find_unguarded, kept_of, on_nodes
from xboot._kernels.solver.likelihood import SHAPE_LIMITS
from xboot._kernels.solver.nodes import Mesh, room_for_counts
from xboot._kernels.solver.problems import (
    LOG_SCALE,
    WORK_ROWS,
    Problem,
    predict,
    run_end,
    standardised,
    total_by_ring,
)
from xboot._kernels.solver.regression import Regression
from xboot._kernels.solver.steps import second
from xboot._kernels.solver.terms import (
    CENTRE,
    FIRST,
    LANES,
    OUTSIDE,
    OVER_SHAPE,
    PRECISION,
    SHAPE,
    least_shape,
    off_zero,
    whole_registers,
)

_SOBOL_LOCK = threading.Lock()  # SciPy 1.14 lets a thread read its tables before they are filled
_FREEDOM = 5  # of the Student's t that proposes the draws
_SCOUTS = 512  # draws that first find out where the likelihood lies
_POINTS_PER_DRAW = 1.25
_SCOUTING_SPREAD = 1.25
# Weights that were flat in the shape too would miss a level mostly on one side, so they fall as
# exp(-_SHAPE_TILT x shape). Set by simulation.
_SHAPE_TILT = 1.2
_MESH = Mesh(highest=6, lowest=2, along_values=10, along_covariate=4, reach=0.2, sway=2.0)
# Far out, nodes can make a draw look likely. So they are not believed if its log weight exceeds
# the centre's by this much.
_OUTSIZED = 1.0


def likely_parameters(regression: Regression, estimate: Array, count: int) -> tuple[Array, Array]:
    """(cells, parameters, count) draws, and the share of that count which they are worth."""
    cells, size = estimate.shape
    draws, worth = np.full((cells, size, count), np.nan), np.zeros(cells)
    lattice = _lattice(size - regression.gumbel, int(_POINTS_PER_DRAW * count))
    options = regression.covariates, regression.moves, np.ascontiguousarray(estimate), *lattice
    _sample(*regression.sample, *options, _MESH, workspace(WORK_ROWS, np.float32), draws, worth)
    return draws, worth / count


@cache
def _lattice(size: int, count: int) -> tuple[Array, Array]:
    """(size, count) evenly spread points of a multivariate t, and its log density at each."""
    from scipy.stats import qmc  # slow to import

    # Every cell has the same points, so a lump among them would bias all bounds alike. Sobol's are
    # far more even than a golden-ratio lattice of so few points in five or more dimensions.
    power = (count - 1).bit_length()
    with _SOBOL_LOCK:
        corners = qmc.Sobol(size + 1, scramble=False).random_base2(power)[:count]
    uniform = np.ascontiguousarray(corners.T) + 0.5 / 2**power
    points = ndtri(uniform[1:]) / np.sqrt(2 * gammaincinv(_FREEDOM / 2, uniform[0]) / _FREEDOM)
    return points, -(_FREEDOM + size) / 2 * np.log1p((points**2).sum(axis=0) / _FREEDOM)


@fused_kernel
def _sample(
    bounds: Array,
    values: Array,
    weights: Array,
    rings: Array,
    covariates: Array,
    moves: Array,
    estimate: Array,
    lattice: Array,
    log_density: Array,
    mesh: Mesh,
    work: Array,
    out: Array,
    worth: Array,
) -> None:
    size, free = len(moves), len(lattice)
    for cell in range(len(estimate)):
        if not np.isfinite(estimate[cell].sum()):
            continue
        own = slice(bounds[cell], bounds[cell + 1])
        problem = standardised(
            values[own], weights[own], rings[own], covariates[own], moves, estimate[cell]
        )
        centre = (estimate[cell] - problem.origin) / problem.unit
        root = _SCOUTING_SPREAD * _curvature_root(problem, centre, free, work)
        once = np.ones((problem.rings.max() + 1, 1), np.float32)
        few, held, guards = on_nodes(problem, mesh, centre, once, room_for_counts(mesh, FIRST + 1))
        for i in range(len(held) if len(guards.values) else 0):
            few.weights[i] *= held[i, 0]
        for count in (_SCOUTS, lattice.shape[1]):
            points = _spread(centre, root, lattice, count)
            losses = _losses(few, points, work)
            if len(guards.values):
                usual = _losses(few, centre.reshape(size, 1), work)[0]
                doubtful = losses + log_density[:count] < usual - _OUTSIZED
                doubtful[find_unguarded(guards, mesh.sway, points, work)] = True
                _mend(losses, np.flatnonzero(doubtful), problem, kept_of(few, mesh), points, work)
            shares, worth[cell] = _shares(losses, log_density)
            if count == _SCOUTS:
                centre, root = _moments(points, shares, root, worth[cell])
        if worth[cell] > 0:
            chosen = _resample(shares, out.shape[2])
            for p in range(size):
                origin, unit = problem.origin[p], problem.unit[p]
                for draw in range(len(chosen)):
                    out[cell, p, draw] = origin + unit * points[p, chosen[draw]]


@fused_kernel
def _resample(shares: Array, count: int) -> Array:
    """The indices that lie under so many evenly spaced marks, with the shares end to end."""
    chosen, reached = np.zeros(count + 1, np.uint32), 0.0
    for i in range(len(shares) - 1):
        reached += shares[i]
        chosen[np.uint64(min(int(reached * count + 0.5), count))] = i + 1
    latest = chosen[0]
    for draw in range(count):
        chosen[draw] = latest = max(latest, chosen[draw])
    return chosen[:count]


@fused_kernel
def _curvature_root(problem: Problem, centre: Array, free: int, work: Array) -> Array:
    """A square root of the inverse Hessian of the loss in the free parameters."""
    size, point = len(centre), centre.copy()
    point[-1] = off_zero(point[-1], least_shape((0.0, 1.0 * (free == size)), work))
    totals = np.empty((problem.rings.max() + 1, len(problem.formulas)), work.dtype)
    total_by_ring(problem, point, work, totals)
    hessian = np.zeros((free, free))
    for p in range(free):
        for q in range(p + 1):
            hessian[p, q] = totals[:, second(size, p, q)].sum()
    lower, root = _cholesky(hessian, 0.02 * problem.weights.sum()), np.zeros((free, free))
    for column in range(free):
        for p in range(column, -1, -1):
            rest = 1.0 if p == column else 0.0
            for q in range(p + 1, column + 1):
                rest -= lower[q, p] * root[q, column]
            root[p, column] = rest / lower[p, p]
    return root


@fused_kernel
def _cholesky(matrix: Array, floor: float) -> Array:
    """From the lower triangle, with pivots of at least `floor`."""
    lower = np.zeros_like(matrix)
    for p in range(len(matrix)):
        for q in range(p + 1):
            rest = matrix[p, q]
            for r in range(q):
                rest -= lower[p, r] * lower[q, r]
            lower[p, q] = np.sqrt(max(rest, floor)) if p == q else rest / lower[q, q]
    return lower


@fused_kernel
def _spread(centre: Array, root: Array, lattice: Array, count: int) -> Array:
    points = np.empty((len(centre), count))
    for p in range(len(centre)):
        points[p] = centre[p]
        for q in range(len(root) if p < len(root) else 0):
            for i in range(count):
                points[p, i] += root[p, q] * lattice[q, i]
    return points


@summing_kernel
def _moments(points: Array, shares: Array, root: Array, worth: float) -> tuple[Array, Array]:
    """The weighted mean and a root of the covariance, which keeps to the old one if few count."""
    centre, covariance = np.zeros(len(points)), np.zeros_like(root)
    trust = worth / (worth + 20)
    for p in range(len(points)):
        mean = 0.0
        for i in range(len(shares)):
            mean += shares[i] * points[p, i]
        centre[p] = mean
    for p in range(len(root)):
        for q in range(p + 1):
            new = old = 0.0
            for i in range(len(shares)):
                new += shares[i] * (points[p, i] - centre[p]) * (points[q, i] - centre[q])
            for r in range(len(root)):
                old += root[p, r] * root[q, r]
            covariance[p, q] = trust * new + (1 - trust) * old
    return centre, _cholesky(covariance, 1e-12)


@fused_kernel
def _shares(losses: Array, log_density: Array) -> tuple[Array, float]:
    """Each point's likelihood over the density that proposed it, adding to one, and their worth."""
    least = np.inf
    for i in range(len(losses)):
        losses[i] += log_density[i]
    for loss in losses:
        least = loss if loss < least else least
    shares, total, squares = np.empty(len(losses)), 0.0, 0.0
    for i in range(len(shares)):
        shares[i] = exp(np.float32(least - losses[i]))
    for share in shares:
        total, squares = total + share, squares + share * share
    total = total if least < np.inf else np.nan
    for i in range(len(shares)):
        shares[i] *= 1 / total
    return shares, total * total / squares


@fused_kernel
def _losses(problem: Problem, points: Array, work: Array) -> Array:
    """At (parameters, n) points, with the shape's tilt; infinite for those that are ruled out."""
    size, count = points.shape
    losses, some = np.zeros(count), np.ones((size, LANES), work.dtype)
    for first in range(0, count, LANES):
        own = losses[first : first + LANES]
        for p in range(size):
            for lane in range(len(own)):
                some[p, lane] = points[p, max(first, 0) + lane]
        for lane in range(len(own)):
            some[size - 1, lane] = off_zero(some[size - 1, lane], np.float32(1e-10))
        _add_losses(problem, some, work, own)
        for lane in range(len(own)):
            shape = some[size - 1, lane]
            allowed = (SHAPE_LIMITS[0] <= shape) & (shape <= SHAPE_LIMITS[1])
            allowed &= abs(own[lane]) < OUTSIDE / 1e9
            own[lane] = own[lane] + _SHAPE_TILT * shape if allowed else np.inf
    return losses


@fused_kernel
def _mend(
    losses: Array, doubtful: Array, problem: Problem, kept: Problem, points: Array, work: Array
) -> None:
    """Find the doubtful losses from all the values, unless the few `kept` ones rule them out."""
    for part in (kept, problem):
        again, possible = np.empty((len(points), len(doubtful))), 0
        for p in range(len(points)):
            for i, point in enumerate(doubtful):
                again[p, i] = points[p, point]
        for i, loss in enumerate(_losses(part, again, work)):
            losses[doubtful[i]], doubtful[possible] = loss, doubtful[i]
            possible += loss < np.inf
        doubtful = doubtful[:possible]


@leaf_kernel
def _add_losses(problem: Problem, points: Array, work: Array, losses: Array) -> None:
    """NaN if a value lies beyond the support."""
    use_widest_registers()
    real, start, lanes = np.float32, FIRST, min(whole_registers(len(losses)), LANES)
    for lane in range(lanes):
        work[lane] = 0
    while start < len(problem.values):
        end, total = run_end(problem, start), real(0)
        predict(problem, start, FIRST, points, lanes, work)
        for i in range(start, end):
            value, weight = real(problem.values[i]), real(problem.weights[i])
            total += weight
            for lane in range(lanes):
                u = (value - work[CENTRE + lane]) * work[PRECISION + lane] * work[SHAPE + lane]
                work[LANES + lane] = where(u > real(-1), log1p(u), np.nan)
            for lane in range(lanes):
                log = work[LANES + lane]
                y = log * work[OVER_SHAPE + lane]
                work[lane] += weight * (log + y + exp(-y))
        for lane in range(lanes):
            work[lane] += total * work[LOG_SCALE + lane]
        # Long sums need more digits than float32 has.
        if end // 32 > start // 32 or end == len(problem.values):
            for lane in range(len(losses)):
                work[lane], losses[lane] = 0, losses[lane] + work[lane]
        start = end
