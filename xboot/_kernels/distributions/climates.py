"""A fit's distribution in a given climate, and how an event differs between two climates.

See docs/methods.md, "With a covariate".
"""

import numpy as np

from xboot._kernels.base.elementary import exp
from xboot._kernels.base.jit import Array, fused_kernel, leaf_kernel
from xboot._kernels.distributions.family import Family
from xboot._kernels.solver.problems import BOTH, LOCATION, Model

QUANTITIES = 5
_NEVER = 1e300  # a return period whose level is as good as the endpoint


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
    family: Family,
    ours: Array,
    theirs: Array,
    events: Array,
    are_values: bool,
    are_theirs: bool,
    sign: int,
    bases: Array,
) -> Array:
    """For (cells, n, parameters, draws) distributions, now and then, and (cells, n) events.

    Return (cells, n x 5, draws): for each event the probability ratio, the change in intensity,
    that change in percent, and the return period in each climate. `bases` are the (cells, n) signs
    of the counterfactual levels: one that crosses zero from there makes the percentage infinite.
    Events that are no values are periods: in our climate, unless they `are_theirs`.
    """
    out = np.empty((*events.shape, QUANTITIES, ours.shape[3]))
    ratio, change, relative, period, other_period = np.moveaxis(out, 2, 0)
    if are_values:
        level = sign * events[..., None]
        period[...] = family.periods(ours, sign * events)
    else:
        level = family.levels(ours, events)
        period[...] = np.where(np.isnan(level), np.nan, events[..., None])
    other_level, side = family.carried(level, ours, theirs), bases[..., None]
    if are_theirs:
        other_period[...] = period
        period[...] = family.periods(ours, other_level)
    else:
        other_period[...] = family.periods(theirs, level)
    np.subtract(level, other_level, out=change)
    change *= sign
    other_level *= side * sign
    np.multiply(100 * side, change, out=relative)
    relative /= np.maximum(other_level, 0, out=other_level)
    np.divide(other_period, period, out=ratio)
    if (never := np.isinf(period) & np.isinf(other_period)).any():
        # Nearing the higher endpoint, the event is first possible in that climate alone.
        ends = [
            family.levels(each, np.full(events.shape, _NEVER))[never] for each in (ours, theirs)
        ]
        ratio[never] = np.select([ends[0] > ends[1], ends[0] < ends[1]], [np.inf, 0], 1)
    return out.reshape(len(out), out.shape[1] * QUANTITIES, out.shape[3])
