"""A fit's distribution in a given climate, and how an event differs between two climates.

See docs/methods.md, "With a covariate".
"""

import numpy as np

from xboot._kernels.base.elementary import exp
from xboot._kernels.base.jit import Array, fused_kernel, leaf_kernel
from xboot._kernels.distributions import gev
from xboot._kernels.solver.problems import BOTH, LOCATION, Model

QUANTITIES = 5


def distributions(model: Model, parameters: Array, covariates: Array) -> Array:
    """(cells, n, 3, draws): location, scale and shape at (cells, n, K) covariates."""
    out = np.empty((*covariates.shape[:2], 3, parameters.shape[2]))
    parameters, covariates = map(np.ascontiguousarray, (parameters, covariates))
    _distributions(parameters, covariates, model.moves(covariates.shape[2]), out)
    return out


@fused_kernel
def _distributions(parameters: Array, covariates: Array, moves: Array, out: Array) -> None:
    for cell in range(len(out)):
        for point in range(out.shape[1]):
            _distribute(parameters[cell], covariates[cell, point], moves, out[cell, point])


@leaf_kernel
def _distribute(parameters: Array, covariates: Array, moves: Array, out: Array) -> None:
    """Write the (3, draws) location, scale and shape at one point's K covariates."""
    draws, last = parameters.shape[1], len(moves) - 1
    for i in range(draws):
        out[0, i], out[1, i] = parameters[0, i], 0
    for p in range(2, last):
        row, covariate = np.uint64(moves[p] != LOCATION), covariates[(p - 2) % len(covariates)]
        for i in range(draws):
            out[row, i] += covariate * parameters[p, i]
    for i in range(draws if moves[2] == BOTH else 0):
        out[0, i] *= exp(out[1, i])
    for i in range(draws):
        out[1, i] = exp(parameters[1, i] + out[1, i])
    for i in range(draws):
        out[2, i] = parameters[last, i]


def attribute(
    model: Model,
    parameters: Array,
    climates: Array,
    events: Array,
    are_values: bool,
    sign: int,
    bases: Array,
) -> Array:
    """For (cells, n, 2, K) covariates, now and then, and (cells, n) values or periods.

    Return (cells, n x 5, draws): for each event the probability ratio, the change in intensity,
    that change in percent, and the return period in each climate. `bases` are the (cells, n) signs
    of the counterfactual levels: one that crosses zero from there makes the percentage infinite.
    """
    (cells, count), draws = events.shape, parameters.shape[2]
    out, events = np.empty((cells, count, QUANTITIES, draws)), np.array(events, float, order="C")
    parameters, climates = map(np.ascontiguousarray, (parameters, climates))
    moves = model.moves(climates.shape[3])
    _compare(parameters, moves, climates, events, are_values, sign, bases, out)
    return out.reshape(cells, count * QUANTITIES, draws)


@fused_kernel
def _compare(
    parameters: Array,
    moves: Array,
    climates: Array,
    events: Array,
    are_values: bool,
    sign: int,
    bases: Array,
    out: Array,
) -> None:
    draws = out.shape[3]
    ours, theirs = np.empty((3, draws)), np.empty((3, draws))
    for cell, point in np.ndindex(events.shape):
        _distribute(parameters[cell], climates[cell, point, 0], moves, ours)
        _distribute(parameters[cell], climates[cell, point, 1], moves, theirs)
        own = out[cell, point]
        ratio, change, relative, period, other_period = own[0], own[1], own[2], own[3], own[4]
        event, side, level = events[cell, point], bases[cell, point], other_period
        if are_values:
            level[:] = period[:] = sign * event
            gev.to_periods(period, ours)
        else:
            gumbel = gev.gumbel_level(event)
            for i in range(draws):
                level[i] = gev.level(gumbel, ours[0, i], ours[1, i], ours[2, i])
            for i in range(draws):
                period[i] = np.nan if np.isnan(level[i]) else event
        for i in range(draws):
            # The same place in the other distribution, which exists even beyond the endpoint.
            relative[i] = theirs[0, i] + theirs[1, i] * (level[i] - ours[0, i]) / ours[1, i]
        for i in range(draws):
            change[i] = sign * (level[i] - relative[i])
            base = max(side * sign * relative[i], 0.0)
            relative[i] = 100 * side * change[i] / base
        gev.to_periods(other_period, theirs)
        for i in range(draws):
            ratio[i] = other_period[i] / period[i]
        for i in range(draws):
            if np.isinf(period[i]) and np.isinf(other_period[i]):
                # Nearing the higher endpoint, the event is first possible in that climate alone.
                end = ours[0, i] - ours[1, i] / ours[2, i]
                higher = end - (theirs[0, i] - theirs[1, i] / theirs[2, i])
                ratio[i] = np.inf if higher > 0 else 0.0 if higher < 0 else 1.0
