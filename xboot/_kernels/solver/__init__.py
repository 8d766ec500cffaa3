"""The search for the maximum of a likelihood, with and without covariates.

`problems` says what is fitted, `losses` and `priors` hold a family's and a prior's part in it,
`likelihood` gives the loss and its derivatives, `newton` takes the steps, and `nodes` shortens the
sums for replicates. This file puts those stages together.
"""

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.base.lanes import WIDTH
from xboot._kernels.maxima.draws import Draws
from xboot._kernels.solver.likelihood import Sums, Terms
from xboot._kernels.solver.newton import Rule, Searches, search
from xboot._kernels.solver.nodes import Mesh, find_nodes
from xboot._kernels.solver.problems import (
    Likelihood,
    Problem,
    Regression,
    in_single_precision,
)

# The step that follows a gain about squares it: to rounding, or to what a start needs.
EXACT, ROUGH = Rule(1e-13, 80), Rule(1e-7, 80)
_MOST_ON_NODES = 5  # evaluations
# By the number of slopes.
_MESHES = [Mesh(10, 4, 16, 1, 0.35), Mesh(8, 4, 12, 5, 0.5), Mesh(8, 6, 12, 7, 0.6)]


def bootstrap(
    whole: Regression, circular: Regression, start: Array, draws: Draws
) -> tuple[Array, Array, Array]:
    """The estimate from the whole sample, and the anchor and replicates from the circular one."""
    # Replicates on a limit are kept, as dropping them would cut off a tail of their distribution.
    estimate = off_limits(maximise(whole, start), whole.likelihood)
    if not draws.n_boot:
        return estimate, estimate.copy(), estimate[..., :0]
    anchor = estimate.copy() if circular is whole else maximise(circular, estimate[..., 0], ROUGH)
    return estimate, anchor, maximise_replicates(circular, anchor[..., 0], draws)


def maximise(regression: Regression, start: Array, rule: Rule = EXACT) -> Array:
    """(cells, parameters, 1) from a (cells, parameters) start; NaN where the search failed.

    A shape that would leave its limits stays on them.
    """
    problem, units, point = regression.about(start)
    (cells, size), is_known = start.shape, np.isfinite(point.sum(axis=1))
    starts = _in_lanes(np.nan_to_num(point))
    found = _in_lanes(np.where(is_known[:, None], np.nan, np.zeros(size)))
    once, none, problem = (
        np.ones((1, WIDTH)),
        np.empty((len(starts), 1, 0)),
        _cells_abreast(problem),
    )
    state, sums = Searches.room(size, 1, WIDTH, np.float64), Sums.room(size, np.float64)
    room = state, Terms.room(problem), sums
    search(problem, none, starts, np.arange(len(starts)), once, rule, room, found)
    point = found.swapaxes(1, 2).reshape(-1, size)[:cells]
    return (units.origin + units.unit * np.where(is_known[:, None], point, np.nan))[..., None]


def maximise_replicates(regression: Regression, anchor: Array, draws: Draws) -> Array:
    """(cells, parameters, replicates), from the (cells, parameters) maximum of the whole sample."""
    problem, units, point = regression.about(anchor)
    is_known, size = np.isfinite(point.sum(axis=1)), anchor.shape[1]
    found = np.full((*anchor.shape, draws.n_boot), np.nan)
    # What the nodes leave open, all the values settle.
    stages = [(is_known, problem, np.empty((len(anchor), 1, 0), np.float32), EXACT.evaluations)]
    if nodes := find_nodes(problem, point, draws.rings, _MESHES[min(size - 3, 2)]):
        stages.insert(0, (is_known & nodes.pays, nodes.problem, nodes.shares, _MOST_ON_NODES))
    starts, sums = point.astype(np.float32), Sums.room(size, np.float32)
    lanes = draws.n_boot + -draws.n_boot % WIDTH
    for is_wanted, own, shares, evaluations in stages:
        state = Searches.room(size, draws.rings + shares.shape[2], lanes, np.float32)
        own = in_single_precision(own)
        room = state, Terms.room(own), sums
        for cells, counts in draws.by_pattern(regression.sample):
            rule = Rule(_least_gain(counts[:, 0].sum()), evaluations)
            counts = np.pad(counts, ((0, 0), (0, -draws.n_boot % WIDTH)), "edge")
            search(own, shares, starts, cells[is_wanted[cells]], counts, rule, room, found)
    found *= units.unit[..., None]
    found += units.origin[..., None]
    np.clip(found[:, -1], *problem.shape_limits, out=found[:, -1])  # against rounding
    return found


def off_limits(estimate: Array, likelihood: Likelihood) -> Array:
    """NaN, in place, where the shape is on a limit: the likelihood is still rising there."""
    shape, (least, most) = estimate[:, -1, 0], likelihood.shape_limits
    if least < most:
        estimate[(shape < least + 1e-6) | (shape > most - 1e-6)] = np.nan
    return estimate


def _least_gain(rings: float) -> float:
    """Replicates then lie within 2% of a standard error of their maximum.

    The fewer the rings, the less like a parabola is the loss, and the nearer they must come first.
    """
    return float(max(min(1e-7 * rings**2, 0.01 / rings), 1e-8))


def _in_lanes(rows: Array) -> Array:
    """(cells, ...) as (groups, ..., 16), with zeros in the spare lanes."""
    padded = np.zeros((len(rows) + -len(rows) % WIDTH, *rows.shape[1:]), rows.dtype)
    padded[: len(rows)] = rows
    groups = padded.reshape(len(padded) // WIDTH, WIDTH, *rows.shape[1:])
    return np.ascontiguousarray(np.moveaxis(groups, 1, -1))


def _cells_abreast(problem: Problem) -> Problem:
    """With 16 cells for each one. Shorter cells are filled up with values that have no weight."""
    sizes, longest = np.diff(problem.bounds), np.diff(problem.bounds).max()
    steps = np.arange(longest)
    numbers = np.where(steps < sizes[:, None], problem.bounds[:-1, None] + steps + 1, 0)
    numbers = _in_lanes(numbers).reshape(-1, WIDTH)  # of the values from 1 on, and 0 for none
    bounds = np.arange(0, len(numbers) + 1, longest)

    def spread(values: Array) -> Array:
        return np.append(0, values)[numbers]

    # No cell's sums may depend on the covariates of the others.
    is_one_run = len(problem.moves) == 3 and not problem.has_thresholds
    ends = bounds[1:].repeat(longest) if is_one_run else np.arange(bounds[-1]) + 1
    return problem._replace(
        bounds=bounds,
        values=spread(problem.values),
        weights=spread(problem.weights),
        kinds=spread(problem.kinds),
        design=np.stack([spread(each) for each in problem.design.T], axis=1),
        rings=np.zeros(bounds[-1], np.int64),
        run_ends=ends,
        offsets=_in_lanes(problem.offsets),
        prior=_in_lanes(problem.prior),
    )
