"""A few nodes that stand in for the bulk of a sample in its likelihood.

See docs/methods.md, "Nodes". Each value hands its weight to Chebyshev's nodes, as polynomial
interpolation does, and the highest and lowest values stay as they are.
"""

from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array, leaf_kernel
from xboot._kernels.maxima.samples import order_within
from xboot._kernels.solver.problems import (
    BOTH,
    LOCATION,
    MAXIMUM,
    PEAK,
    THRESHOLD,
    Problem,
    run_ends,
)

_LEAST_SAVING = 20  # values, to make up for the guards and for handing the weights over
# The polynomial fails as an end of the support comes near. So guards of next to no weight lie
# beyond the nodes, and no search can pass them.
_GUARD_WEIGHT = 1e-20


class Mesh(NamedTuple):
    """How finely nodes follow a sample."""

    highest: int  # so many values stay as they are
    lowest: int
    along: int  # nodes along the values
    across: int  # and along the covariate
    reach: float  # how far the guards lie beyond the nodes, in halves of the nodes' range


# The loss of peaks is linear on the Gumbel scale, so it needs few nodes.
_PEAKS_MESH = Mesh(highest=6, lowest=0, along=6, across=1, reach=0.1)
_BY_ROW = ("values", "weights", "kinds", "design", "rings")


class Nodes(NamedTuple):
    pays: Array  # for each cell
    problem: Problem  # in which node j counts as the ring after the real ones, plus j
    shares: Array  # (cells, rings, nodes): the weight that each ring hands to each node


def find_nodes(problem: Problem, starts: Array, rings: int, mesh: Mesh) -> Nodes | None:
    """About (cells, parameters) points near the maxima. Several covariates get none."""
    slopes = problem.moves[2:-1]
    if len(set(slopes)) < len(slopes):
        return None
    if problem.has_thresholds:
        is_plain = not len(slopes) and MAXIMUM not in problem.kinds
        return _for_peaks(problem, starts, rings) if is_plain else None
    return _for_one_kind(problem, starts, rings, mesh, _LEAST_SAVING)


def _for_peaks(problem: Problem, starts: Array, rings: int) -> Nodes | None:
    """Without covariates, each cell's thresholds are all one further node."""
    is_peak, cells = problem.kinds == PEAK, np.arange(len(starts)).repeat(np.diff(problem.bounds))
    rows = {name: getattr(problem, name)[is_peak] for name in _BY_ROW}
    peaks = problem._replace(bounds=np.append(0, np.cumsum(is_peak))[problem.bounds], **rows)
    if (nodes := _for_one_kind(peaks, starts, rings, _PEAKS_MESH, 0)) is None:
        return None
    watched = np.zeros((len(starts), rings, 1), np.float32)
    np.add.at(watched, (cells[~is_peak], problem.rings[~is_peak], 0), problem.weights[~is_peak])
    few, last = nodes.problem, problem.bounds[1:] - 1
    added = problem.values[last], 1, THRESHOLD, 1, rings + nodes.shares.shape[2]
    for name, row in zip(_BY_ROW, added, strict=True):
        rows[name] = np.insert(getattr(few, name), few.bounds[1:], row, axis=0)
    bounds = few.bounds + np.arange(len(few.bounds))
    ends = run_ends(bounds, rows["design"], rows["kinds"])
    few = few._replace(bounds=bounds, run_ends=ends, **rows)
    return Nodes(nodes.pays, few, np.dstack([nodes.shares, watched]))


def _for_one_kind(
    problem: Problem, starts: Array, rings: int, mesh: Mesh, least_saving: int
) -> Nodes | None:
    highest, lowest, along, across, reach = mesh
    sizes, count = np.diff(problem.bounds), along * across
    if not (pays := sizes >= least_saving + highest + lowest + count).any():
        return None
    cells, covariate = np.repeat(np.arange(len(sizes)), sizes), problem.design[:, 2]
    shape = np.where(starts[:, -1] == 0, 1e-10, starts[:, -1])
    location, scale = _distribution(problem, starts, cells, covariate)
    # On the Gumbel scale the fit's own ends are infinitely far away.
    reduced = np.log1p(shape[cells] * (problem.values - location) / scale) / shape[cells]

    ranks = np.arange(-highest - 1, lowest + 1) % sizes[:, None]
    ends = order_within(problem.bounds, reduced)[problem.bounds[:-1, None] + ranks]
    kept, high, low = np.sort(ends[:, 1:-1]), reduced[ends[:, :1]], reduced[ends[:, -1:]]
    least, most = (
        f.reduceat(covariate, problem.bounds[:-1])[:, None] for f in (np.minimum, np.maximum)
    )
    heights = (2 * reduced - (high + low)[cells, 0]) / (high - low)[cells, 0]
    sides = (2 * covariate - (most + least)[cells, 0]) / np.maximum(most - least, 1e-30)[cells, 0]
    bulk, up, level = problem.weights.copy(), _chebyshev(along), _chebyshev(across)
    bulk[kept] = 0
    shares = np.zeros((len(sizes), rings, count), np.float32)
    _hand_over(
        cells, problem.rings, bulk, heights, sides, up, level, np.empty((2, along + across)), shares
    )

    corners = [-1, -1, 1, 1] if across > 1 else [0, 0]
    height = np.append(np.tile(up[0], across), np.resize([-1, 1], len(corners)) * (1 + reach))
    beside = (most + least + (most - least) * np.append(level[0].repeat(along), corners)) / 2
    location, scale = _distribution(problem, starts, np.arange(len(sizes))[:, None], beside)
    gumbel = (high + low + (high - low) * height) / 2
    values = location + scale * np.expm1(shape[:, None] * gumbel) / shape[:, None]
    numbers = np.broadcast_to(np.arange(len(height)), values.shape)

    def joined(of_kept: Array, of_nodes: Array) -> Array:
        return np.hstack([of_kept[kept], of_nodes]).ravel()

    bounds = np.arange(len(sizes) + 1) * (kept.shape[1] + len(height))
    design = np.ones((bounds[-1], len(problem.moves)))
    design[:, 2:-1] = joined(covariate, beside)[:, None]
    kinds = np.full(bounds[-1], problem.kinds[0])
    few = problem._replace(
        bounds=bounds,
        values=joined(problem.values, values),
        weights=joined(problem.weights, np.where(numbers < count, 1, _GUARD_WEIGHT)),
        kinds=kinds,
        design=design,
        rings=joined(problem.rings, rings + numbers % count),
        run_ends=run_ends(bounds, design, kinds),
    )
    pays &= (high > low)[:, 0] & np.isfinite(np.add.reduceat(reduced, problem.bounds[:-1]))
    return Nodes(pays, few, shares)


def _distribution(
    problem: Problem, points: Array, cells: Array, covariate: Array
) -> tuple[Array, Array]:
    """Location and scale at values of the one covariate."""
    location, growth = points[cells, 0], 0 * covariate
    for moved, slope in zip(problem.moves[2:-1], points.T[2:-1], strict=True):
        if moved == LOCATION:
            location = location + slope[cells] * covariate
        else:
            growth = growth + slope[cells] * covariate
    if BOTH in problem.moves:
        location = (location + problem.offsets[cells]) * np.exp(growth) - problem.offsets[cells]
    return location, np.exp(points[cells, 1] + growth)


def _chebyshev(count: int) -> Array:
    """Nodes between -1 and 1, and their barycentric weights."""
    angles = np.pi * (np.arange(count) + 0.5) / count
    return np.array([np.cos(angles), np.sin(angles) * (-1) ** np.arange(count)])


@leaf_kernel
def _hand_over(
    cells: Array,
    rings: Array,
    weights: Array,
    heights: Array,
    sides: Array,
    up: Array,
    level: Array,
    parts: Array,
    shares: Array,
) -> None:
    """Add each value's weight, times each node's part in a polynomial there, to its ring's."""
    along, across = up.shape[1], level.shape[1]
    for i in range(len(weights)):
        weight = weights[i]
        for axis, (nodes, place) in enumerate(((up, heights[i]), (level, sides[i]))):
            total = 0.0
            for j in range(nodes.shape[1]):
                parts[axis, j] = nodes[1, j] / (place - nodes[0, j] + 1e-100)
                total += parts[axis, j]
            weight /= total
        for k in range(across if weights[i] else 0):
            own, part = shares[cells[i], rings[i], k * along :], weight * parts[1, k]
            for j in range(along):
                own[j] += part * parts[0, j]
