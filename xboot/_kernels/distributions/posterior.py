"""The sampler: draws from the posterior of a likelihood fit.

The prior is flat but for `prior_rates` and any `Penalty`. The draws are
importance samples (Geweke 1989) from a Student's t, on fixed points, so they need no seed.
See docs/methods.md, "The posterior".
"""

import threading
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, gammaincinv, ndtri

from xboot._kernels import solver
from xboot._kernels.base.jit import Array, leaf_kernel
from xboot._kernels.base.lanes import FIRST, WIDTH, add, as_lanes, read, where, write
from xboot._kernels.maxima.persistence import Persistence
from xboot._kernels.solver.likelihood import OUTSIDE, Sums, Terms, add_prior, add_up, find_terms
from xboot._kernels.solver.nodes import Mesh, find_nodes
from xboot._kernels.solver.problems import (
    THRESHOLD,
    Problem,
    Regression,
    Units,
    in_single_precision,
)

_SOBOL_LOCK = threading.Lock()  # SciPy 1.14 lets a thread read its tables before they are filled
_FREEDOM = 5  # of the Student's t that proposes the draws
_SCOUTS, _SCOUTING_SPREAD = 512, 1.25  # draws that first find out where the likelihood lies
_POINTS_PER_DRAW = 1.25
_MESH = Mesh(highest=6, lowest=2, along=10, across=4, reach=0.2)
# Far out, nodes can make a draw look likely. So they are not believed if its log weight exceeds
# the centre's by this much.
_OUTSIZED = 1.0
CONFLICT_PVALUE = 0.01  # below which a record contradicts its prior


class Proposal(NamedTuple):
    """Each cell's points are its centre plus its root times those of the lattice."""

    centre: Array
    root: Array
    lattice: Array

    def parameters(self, cell: int, points: int, units: Units) -> Array:
        """The first (parameters, points)."""
        steps = (self.root[cell, :, :, None] * self.lattice[:, :points]).sum(axis=1)
        standard = self.centre[cell, :, None] + steps
        return np.asarray(units.origin[cell, :, None] + units.unit[cell, :, None] * standard)


def posterior_draws(
    regression: Regression,
    estimate: Array,
    count: int,
    further_loss: Callable[[int, Array], Array | float] | None = None,
) -> tuple[Array, Array]:
    """As `importance_draws`. Any `further_loss` takes a cell and its (parameters, n) points."""
    regression = _as_weighted(regression)
    problem, units, centre = regression.about(estimate)
    (cells, size), (least, most) = estimate.shape, problem.shape_limits
    free, problem = size - (least == most), problem._replace(rings=0 * problem.rings)
    if nodes := find_nodes(problem, centre, 1, _MESH if size > 3 else _MESH._replace(across=1)):
        few = in_single_precision(nodes.problem)
        held = np.column_stack([np.ones(cells), nodes.shares[:, 0]])
    exact, is_known = in_single_precision(problem), np.isfinite(centre.sum(axis=1))
    root = np.zeros((cells, size, free))
    root[:, :free] = _SCOUTING_SPREAD * _curvature_root(exact, centre, free)

    rates = np.column_stack([np.zeros(cells) + each for each in regression.likelihood.prior_rates])
    if regression.penalty is not None:  # which takes the place of the usual prior
        rates[:, 1] *= 1 - regression.penalty.prior.share_in_shape(regression.size)

    def losses_at(proposal: Proposal, points: int) -> Array:
        losses = np.where(is_known[:, None], np.full(points, np.nan), np.inf)
        if nodes:
            _find_losses(few, held, nodes.pays, proposal, rates, losses)
            weighed = losses + _lattice(free, count)[1][:points]
            # Sobol's second point is the centre.
            losses[~(weighed >= weighed[:, 1:2] - _OUTSIZED) & (losses < np.inf)] = np.nan
        _find_losses(exact, np.ones((cells, 1)), is_known, proposal, rates, losses)
        if further_loss is not None:
            for cell in np.flatnonzero(is_known).tolist():
                losses[cell] += further_loss(cell, proposal.parameters(cell, points, units))
        return losses

    return importance_draws(losses_at, centre, root, units, count, 1 + (further_loss is not None))


def importance_draws(
    losses_at: Callable[[Proposal, int], Array],
    centre: Array,
    root: Array,
    units: Units,
    count: int,
    scouts: int,
) -> tuple[Array, Array]:
    """(cells, parameters, count) draws, and their effective number over that count.

    ``losses_at(proposal, n)`` gives the (cells, n) negative log-posteriors of its first points. So
    many rounds of `scouts` move the first proposal, which is in standard `units`.
    """
    lattice, log_density = _lattice(root.shape[2], count)
    for points in (*[_SCOUTS] * scouts, lattice.shape[1]):
        losses = losses_at(Proposal(centre, root, lattice), points)
        losses += log_density[:points]
        losses -= np.fmin.reduce(losses, axis=1, keepdims=True)
        shares = np.exp(-np.fmin(losses, np.inf, out=losses), dtype=np.float32)
        shares /= shares.sum(axis=1, keepdims=True)
        effective = 1 / np.square(shares).sum(axis=1, dtype=np.float64)
        if points == _SCOUTS:
            centre, root = _recentred(centre, root, lattice[:, :points], shares, effective)

    draws = np.full((*centre.shape, count), np.nan)
    origin, spread = units.origin + units.unit * centre, units.unit[..., None] * root
    room = np.empty(count + 1, np.uint32), np.empty((len(lattice), count))
    _resample(np.flatnonzero(effective > 0), shares, origin, spread, lattice, room, draws)
    return draws, np.nan_to_num(effective) / count


def contradicts_prior(regression: Regression, estimate: Array, persistence: Persistence) -> Array:
    """By the likelihood ratio test that the sample and the prior describe the same parameters."""
    regression = _as_weighted(regression)
    assert regression.penalty is not None
    problem, units, centre = regression.about(estimate)
    free = solver.maximise(regression._replace(penalty=None), estimate, solver.ROUGH)[..., 0]
    problem, cells = in_single_precision(problem._replace(rings=0 * problem.rings)), len(centre)
    plain, losses = problem._replace(prior=problem.prior[:, :0]), np.full((2, cells, 1), np.nan)
    no_spread = np.zeros((*centre.shape, 1)), np.zeros((1, 1))
    points = centre, (free - units.origin) / units.unit
    for own, point, loss in zip((problem, plain), points, losses, strict=True):
        is_known = np.isfinite(point.sum(axis=1))
        proposal = Proposal(point, *no_spread)
        _find_losses(own, np.ones((cells, 1)), is_known, proposal, np.zeros((cells, 2)), loss)
    dependence = persistence.of_members * (1 + persistence.cautious) / (1 - persistence.cautious)
    statistic = 2 * (losses[0] - losses[1])[:, 0] / dependence
    return np.asarray(statistic > chdtri(len(set(regression.penalty.prior.rows)), CONFLICT_PVALUE))


def _as_weighted(regression: Regression) -> Regression:
    """Here the weights say what the sample is worth, also against a prior."""
    if regression.penalty is None:
        return regression
    return regression._replace(penalty=regression.penalty._replace(size=regression.size))


@cache
def _lattice(size: int, draws: int) -> tuple[Array, Array]:
    """(size, n) evenly spread points of a multivariate t, and its log density at each."""
    from scipy.stats import qmc  # slow to import

    # Every cell has the same points, so a lump among them would bias all bounds alike. Sobol's are
    # far more even than a golden-ratio lattice of so few points in five or more dimensions.
    count = int(_POINTS_PER_DRAW * draws)
    power = (count - 1).bit_length()
    with _SOBOL_LOCK:
        corners = qmc.Sobol(size + 1, scramble=False).random_base2(power)[:count]
    uniform = np.ascontiguousarray(corners.T) + 0.5 / 2**power
    points = ndtri(uniform[1:]) / np.sqrt(2 * gammaincinv(_FREEDOM / 2, uniform[0]) / _FREEDOM)
    return points, -(_FREEDOM + size) / 2 * np.log1p((points**2).sum(axis=0) / _FREEDOM)


def _curvature_root(problem: Problem, centre: Array, free: int) -> Array:
    """A square root of the inverse Hessian of the loss in the `free` parameters."""
    terms, sums = Terms.room(problem), Sums.room(centre.shape[1], np.float32)
    once, hessians = np.ones((1, WIDTH), np.float32), np.empty((len(centre), free, free))
    for cell, point in enumerate(np.nan_to_num(centre)[..., None].repeat(WIDTH, 2).astype("f4")):
        find_terms(problem, cell, point, 0, terms)
        add_up(problem, cell, once, point, 0, terms, sums)
        add_prior(problem.prior, cell, point, 0, sums)
        hessians[cell] = sums.hessian[:free, :free, 0]
    floor = 0.02 * np.add.reduceat(problem.weights, problem.bounds[:-1])
    lower = _cholesky(hessians, floor)
    inverse = np.tile(np.eye(free), (len(lower), 1, 1))
    for p in range(free):  # NumPy's own would raise for all cells if one fit had failed
        inverse[:, p] -= (lower[:, p, :p, None] * inverse[:, :p]).sum(axis=1)
        inverse[:, p] /= lower[:, p, p, None]
    return inverse.swapaxes(1, 2)


def _cholesky(matrices: Array, floor: Array | float) -> Array:
    """From their lower triangles, with pivots of at least `floor`."""
    lower = np.zeros_like(matrices)
    for p, q in zip(*np.tril_indices(matrices.shape[1]), strict=True):
        rest = matrices[:, p, q] - (lower[:, p, :q] * lower[:, q, :q]).sum(axis=1)
        lower[:, p, q] = np.sqrt(np.maximum(rest, floor)) if p == q else rest / lower[:, q, q]
    return lower


def _recentred(
    centre: Array, root: Array, lattice: Array, shares: Array, effective: Array
) -> tuple[Array, Array]:
    """The weighted mean and a root of the covariance, which keeps to the old one if few count."""
    free, trust = len(lattice), (effective / (effective + 20))[:, None, None]
    mean = np.einsum("cn,pn->cp", shares, lattice)
    spread = np.einsum("cn,pqn->cpq", shares, lattice[:, None] * lattice)
    spread = trust * (spread - mean[:, None] * mean[..., None]) + (1 - trust) * np.eye(free)
    half = (root[:, :free, :, None] * spread[:, None]).sum(axis=2)
    new_root = np.zeros_like(root)
    new_root[:, :free] = _cholesky((half[:, :, None] * root[:, None, :free]).sum(axis=3), 1e-12)
    return centre + (root * mean[:, None]).sum(axis=2), new_root


def _find_losses(
    problem: Problem, held: Array, wanted: Array, proposal: Proposal, rates: Array, losses: Array
) -> None:
    points, scores = (np.zeros((len(problem.moves), WIDTH), kind) for kind in ("f4", "f8"))
    room = Terms.room(problem), points, scores, np.zeros((2, WIDTH)), np.empty(WIDTH, np.int64)
    cells = np.flatnonzero(wanted)
    _fill_losses(problem, held.astype(np.float32), cells, proposal, rates, room, losses)


@leaf_kernel
def _fill_losses(
    problem: Problem,
    held: Array,
    cells: Array,
    proposal: Proposal,
    rates: Array,
    room: tuple[Terms, Array, Array, Array, Array],
    losses: Array,
) -> None:
    """Fill in the (cells, points) losses that are NaN, with the prior's.

    A cell has `held` times each ring, of which the first is that of its real values. The loss is
    infinite if one of those lies beyond the support, and stays NaN if only a node does.
    """
    (centre, root, lattice), (terms, points, scores, total, chosen) = proposal, room
    (least, most), last = problem.shape_limits, len(points) - 1
    for cell in cells:
        point, origin = 0, problem.bounds[cell]
        while point < losses.shape[1]:
            lanes = 0
            while lanes < WIDTH and point < losses.shape[1]:
                chosen[lanes] = point
                lanes, point = lanes + np.isnan(losses[cell, point]), point + 1
            for q in range(len(lattice)):
                for lane in range(lanes):
                    scores[q, lane] = lattice[q, chosen[lane]]
            for p in range(last + 1):
                place = read(centre, (cell, p, 0))
                for q in range(len(lattice)):
                    place += root[cell, p, q] * read(scores, (q, 0))
                write(points, (p, 0), place)
            find_terms(problem, cell, points, FIRST, terms)
            shape, worst, start = read(points, (last, 0)), as_lanes(0, points), origin
            prior = rates[cell, 0] * read(points, (1, 0))
            write(
                total, (0, 0), prior + rates[cell, 1] * shape
            )  # long sums need more digits than float32 has
            for row in range(problem.prior.shape[1]):
                score = as_lanes(-problem.prior[cell, row, -3], points)
                for p in range(last + 1):
                    score += problem.prior[cell, row, p] * read(points, (p, 0))
                pull = max(min(score, problem.prior[cell, row, -2]), -problem.prior[cell, row, -2])
                add(total, (0, 0), pull * (score - 0.5 * pull))
            while start < problem.bounds[cell + 1]:
                loss, log_scale = as_lanes(0, points), read(terms.log_scale, (start - origin, 0))
                has_density = np.float32(problem.kinds[start] != THRESHOLD)
                rise, log_scale = has_density * (1 + shape), has_density * log_scale
                for i in range(start, problem.run_ends[start]):
                    y, h = read(terms.y, (i - origin, 0)), read(terms.h, (i - origin, 0))
                    weight = problem.weights[i] * held[cell, problem.rings[i]]
                    loss += weight * (rise * y + h + log_scale)
                    worst = worst if problem.rings[i] else max(h, worst)
                add(total, (0, 0), loss)
                start = problem.run_ends[start]
            is_allowed = (worst <= OUTSIDE / 10) & (shape >= least) & (shape <= most)
            write(total, (1, 0), where(is_allowed, as_lanes(0, total), np.inf))
            for lane in range(lanes):
                found = total[0, lane] if abs(total[0, lane]) < 1e9 else np.nan
                losses[cell, chosen[lane]] = np.inf if total[1, lane] else found


@leaf_kernel
def _resample(
    cells: Array,
    shares: Array,
    origin: Array,
    root: Array,
    lattice: Array,
    room: tuple[Array, Array],
    out: Array,
) -> None:
    """Take the points that lie under evenly spaced marks, with their shares end to end."""
    (chosen, scores), count = room, out.shape[2]
    for cell in cells:
        for draw in range(count):
            chosen[draw] = 0
        reached = 0.0
        for i in range(shares.shape[1] - 1):
            reached += shares[cell, i]
            chosen[np.uint64(min(int(reached * count + 0.5), count))] = i + 1
        for draw in range(1, count):
            chosen[draw] = max(chosen[draw - 1], chosen[draw])
        for q in range(len(lattice)):
            for draw in range(count):
                scores[q, draw] = lattice[q, chosen[draw]]
        for p in range(out.shape[1]):
            for draw in range(count):
                out[cell, p, draw] = origin[cell, p]
            for q in range(min(p + 1, len(lattice))):  # the root is a lower triangle
                factor = root[cell, p, q]
                for draw in range(count):
                    out[cell, p, draw] += factor * scores[q, draw]
