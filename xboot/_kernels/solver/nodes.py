"""A few nodes that stand in for the bulk of a sample in its likelihood.

Away from the ends of the support, the loss is a smooth function of the value and of a covariate.
It is then nearly the polynomial through its values at Chebyshev's nodes, so each value can hand
its weight to the nodes. The highest and lowest values stay as they are. The polynomial fails as an
end of the support comes near, so a result counts only if its support holds some guard points.
"""

from typing import NamedTuple

import numpy as np

from xboot._kernels.base.elementary import log1p
from xboot._kernels.base.jit import Array, fused_kernel, inline, kernel
from xboot._kernels.base.lanes import WIDTH, add_at, get_at, where
from xboot._kernels.solver.terms import FIRST, sum_rings

_LEAST_SAVING = 1.3


class Mesh(NamedTuple):
    """How finely nodes follow a sample."""

    highest: int  # so many values stay as they are
    lowest: int
    along_values: int
    along_covariate: int
    reach: float  # how far the guards lie beyond the nodes, in halves of the nodes' range
    sway: float  # how far a guard may move on the Gumbel scale between the covariate's ends


class Nodes(NamedTuple):
    kept: Array  # the indices of the values that stay
    places: Array  # the standardised values of the nodes, then of the guards
    covariate: Array  # theirs, with equal ones together
    shares: Array  # (rings, nodes): the weight that each ring hands to each node


@kernel
def find_nodes(
    mesh: Mesh,
    places: Array,
    covariate: Array,
    weights: Array,
    rings: Array,
    n_rings: int,
    shape: float,
) -> Nodes:
    """For values standardised by a fit of this shape. There are none if they would not pay."""
    levels = mesh.along_covariate
    count = mesh.along_values * levels
    none = Nodes(np.arange(0), np.empty(0), np.empty(0), np.empty((n_rings, 0), np.float32))
    if len(places) < _LEAST_SAVING * (mesh.highest + mesh.lowest + count):
        return none
    # On the Gumbel scale the fit's own ends are infinitely far away.
    reduced = np.empty(len(places))
    for i in range(len(places)):
        reduced[i] = log1p(shape * places[i]) / shape
    low, high = _past(reduced, -1.0, mesh.lowest), _past(reduced, 1.0, mesh.highest)
    if not (high > low and np.isfinite(reduced.sum())):
        return none

    middle, reach = (high + low) / 2, (high - low) / 2
    least, most = covariate.min(), covariate.max()
    centre, spread = (most + least) / 2, (most - least) / 2
    up, across = _chebyshev(mesh.along_values), _chebyshev(levels)
    kept, n_kept = np.empty(len(places), np.int64), 0
    heights, sides, bulk = np.empty(len(places)), np.empty(len(places)), weights.copy()
    for i in range(len(places)):
        heights[i] = (reduced[i] - middle) / reach
        sides[i] = (covariate[i] - centre) / spread if levels > 1 else 0.0
        if not low <= reduced[i] <= high:
            kept[n_kept], heights[i], bulk[i] = i, 0, 0
            n_kept += 1
    shares = _hand_over(
        _interpolate(up, heights), _interpolate(across, sides), bulk, rings, n_rings
    )

    guards = 4 if levels > 1 else 2
    at, beside = np.empty(count + guards), np.empty(count + guards)
    for node in range(count + guards):
        if node < count:
            height, side = up[0, node % mesh.along_values], across[0, node // mesh.along_values]
        else:
            height = 1 + mesh.reach if node % 2 else -1 - mesh.reach
            side = 1.0 if node - count > 1 else -1.0
        at[node] = np.expm1(shape * (middle + reach * height)) / shape
        beside[node] = centre + spread * side
    return Nodes(kept[:n_kept], at, beside, shares)


@inline
def room_for_counts(mesh: Mesh, replicates: int) -> Array:
    """For `with_nodes`. Made for each cell, so large an array would cost as much as a search."""
    size = mesh.highest + mesh.lowest + mesh.along_values * mesh.along_covariate
    return np.empty((size, replicates), np.float32)


@kernel
def with_nodes(
    nodes: Nodes, at: Array, values: Array, weights: Array, rings: Array, counts: Array, room: Array
) -> tuple[Array, Array, Array, Array]:
    """The values, weights, rings and counts of those kept, then of nodes `at` these values.

    Each is a ring of its own. A replicate holds a node as often as its rings' shares add up to.
    """
    kept, size = len(nodes.kept), len(nodes.kept) + nodes.shares.shape[1]
    few, few_weights = np.empty(size), np.ones(size)
    held = room[:size]
    for i, own in enumerate(nodes.kept):
        few[i], few_weights[i] = values[own], weights[own]
        source, target = counts[rings[own]], held[i]
        for point in range(len(source)):
            target[point] = source[point]
    for i in range(kept, size):
        few[i] = at[i - kept]
    sum_rings(nodes.shares, counts, FIRST, counts.shape[1], held[kept:])
    return few, few_weights, np.arange(size), held


@kernel
def _past(values: Array, sign: float, count: int) -> float:
    """The first value after the `count` highest, or with a negative sign the lowest."""
    best = np.full(count + 1, -np.inf)
    for value in values:
        if sign * value > best[count]:
            at = count
            while at and sign * value > best[at - 1]:
                best[at] = best[at - 1]
                at -= 1
            best[at] = sign * value
    return float(sign * best[count])


@kernel
def _chebyshev(count: int) -> Array:
    """Nodes between -1 and 1, and their barycentric weights."""
    nodes = np.empty((2, count))
    for j in range(count):
        angle = np.pi * (j + 0.5) / count
        nodes[0, j], nodes[1, j] = np.cos(angle), np.sin(angle) * (1 - 2 * (j % 2))
    return nodes


@kernel
def _interpolate(nodes: Array, places: Array) -> Array:
    """(nodes, places): what each node adds to a polynomial's value at each place."""
    shares, totals = np.empty((nodes.shape[1], len(places))), np.zeros(len(places))
    for j in range(len(shares)):
        node, weight = nodes[0, j], nodes[1, j]
        for i in range(len(places)):
            shares[j, i] = weight / where(places[i] != node, places[i] - node, 1e-100)
            totals[i] += shares[j, i]
    for i in range(len(places)):
        totals[i] = 1 / totals[i]
    for j in range(len(shares)):
        for i in range(len(places)):
            shares[j, i] *= totals[i]
    return shares


@fused_kernel
def _hand_over(of_up: Array, of_across: Array, weights: Array, rings: Array, n_rings: int) -> Array:
    """The (rings, nodes) shares of the weights. A level's nodes must fit in the lanes."""
    levels, along = len(of_across), len(of_up)
    padded, own = (
        np.zeros((n_rings, levels * WIDTH), np.float32),
        np.zeros((len(weights), WIDTH), np.float32),
    )
    for j in range(along):
        for i in range(len(weights)):
            own[i, j] = of_up[j, i]
    for i in range(len(weights)):
        for level in range(levels):
            add_at(
                padded,
                rings[i],
                level * WIDTH,
                get_at(own, i, 0) * (weights[i] * of_across[level, i]),
            )
    shares = np.empty((n_rings, levels * along), np.float32)
    for ring in range(n_rings):
        for level in range(levels):
            for j in range(along):
                shares[ring, level * along + j] = padded[ring, level * WIDTH + j]
    return shares
