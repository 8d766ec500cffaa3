"""The nodes of a problem with one covariate, which lie on a grid of it and of the residuals."""

import numpy as np

from xboot._kernels.base.elementary import exp
from xboot._kernels.base.jit import Array, fused_kernel, inline
from xboot._kernels.base.lanes import use_widest_registers
from xboot._kernels.solver.models import MOVES_BOTH, MOVES_LOCATION
from xboot._kernels.solver.nodes import Mesh, find_nodes, with_nodes
from xboot._kernels.solver.problems import (
    Problem,
    predict,
    with_values,
)
from xboot._kernels.solver.terms import (
    CENTRE,
    FIRST,
    LANES,
    PRECISION,
    SHAPE,
    off_zero,
)


@inline
def _distribution(problem: Problem, point: Array, covariate: float) -> tuple[float, float]:
    """Location and scale at a single covariate's value."""
    location, growth = point[0], 0.0
    for p in range(2, len(point) - 1):
        if problem.moves[p] == MOVES_LOCATION:
            location += point[p] * covariate
        else:
            growth += point[p] * covariate
    if problem.moves[2] == MOVES_BOTH:
        location = (location + problem.offset) * exp(growth) - problem.offset
    return location, exp(point[1] + growth)


@fused_kernel
def on_nodes(
    problem: Problem, mesh: Mesh, point: Array, counts: Array, room: Array
) -> tuple[Problem, Array, Problem]:
    """A smaller problem about a point near the maximum, its counts, and its guards.

    If nodes would not pay, or there are several covariates, it is the same one without guards.
    """
    none = _guards(problem, problem.values[:0], problem.design[:0])
    if problem.moves[3] == problem.moves[2]:  # the slope on a second covariate
        return problem, counts, none
    covariate, places = problem.design[:, 2].copy(), np.empty(len(problem.values))
    for i in range(len(places)):
        location, scale = _distribution(problem, point, covariate[i])
        places[i] = (problem.values[i] - location) / scale
    weights, rings = problem.weights, problem.rings
    nodes = find_nodes(
        mesh, places, covariate, weights, rings, len(counts), off_zero(point[-1], 1e-10)
    )
    if not len(nodes.places):
        return problem, counts, none
    at, count = np.empty(len(nodes.places)), nodes.shares.shape[1]
    design = np.ones((len(nodes.kept) + len(at), len(point)))
    for i in range(len(at)):
        location, scale = _distribution(problem, point, nodes.covariate[i])
        at[i] = location + scale * nodes.places[i]
    for i in range(len(design)):
        kept = i < len(nodes.kept)
        design[i, 2:-1] = covariate[nodes.kept[i]] if kept else nodes.covariate[i - len(nodes.kept)]
    values, weights, rings, held = with_nodes(
        nodes, at, problem.values, weights, rings, counts, room
    )
    few = with_values(problem, values, weights, rings, design[: len(values)])
    return few, held, _guards(problem, at[count:], design[len(values) :])


@inline
def kept_of(few: Problem, mesh: Mesh) -> Problem:
    """The part of a problem `on_nodes` whose values are real ones."""
    own = slice(0, len(few.values) - mesh.along_values * mesh.along_covariate)
    return with_values(few, few.values[own], few.weights[own], few.rings[own], few.design[own])


@inline
def _guards(problem: Problem, values: Array, design: Array) -> Problem:
    """Values without weight."""
    return with_values(problem, values, problem.weights[:0], problem.rings[:0], design)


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
            predict(guards, i, FIRST, some, len(own), work)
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
