"""How an event's chance and intensity differ between two climates."""

import numpy as np

from xboot._kernels.base.jit import Array, fused_kernel
from xboot._kernels.distributions import gev
from xboot._kernels.solver.models import Model, distribute

QUANTITIES = 5


def attribute(
    model: Model,
    parameters: Array,
    climates: Array,
    events: Array,
    are_values: bool,
    sign: int,
    is_relative: bool,
) -> Array:
    """For (cells, n, 2, K) covariates, now and then, and (cells, n) values or periods.

    Return (cells, n x 5, draws): for each event the probability ratio, the change in intensity,
    that change in percent, and the return period in each climate.
    """
    (cells, count), draws = events.shape, parameters.shape[2]
    out, events = np.empty((cells, count, QUANTITIES, draws)), np.array(events, float, order="C")
    parameters, moves = np.ascontiguousarray(parameters), model.moves(climates.shape[3])
    _compare(
        parameters,
        moves,
        np.ascontiguousarray(climates),
        events,
        are_values,
        sign,
        is_relative,
        out,
    )
    return out.reshape(cells, count * QUANTITIES, draws)


@fused_kernel
def _compare(
    parameters: Array,
    moves: Array,
    climates: Array,
    events: Array,
    are_values: bool,
    sign: int,
    is_relative: bool,
    out: Array,
) -> None:
    draws = out.shape[3]
    ours, theirs = np.empty((3, draws)), np.empty((3, draws))
    for cell, point in np.ndindex(events.shape):
        distribute(parameters[cell], climates[cell, point, 0], moves, ours)
        distribute(parameters[cell], climates[cell, point, 1], moves, theirs)
        own = out[cell, point]
        ratio, change, relative, period, other_period = own[0], own[1], own[2], own[3], own[4]
        event, level = events[cell, point], other_period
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
            base = 0.0 if sign * relative[i] <= 0 else sign * relative[i]
            relative[i] = 100 * change[i] / base if is_relative else np.nan
        gev.to_periods(other_period, theirs)
        for i in range(draws):
            ratio[i] = other_period[i] / period[i]
        for i in range(draws):
            if np.isinf(period[i]) and np.isinf(other_period[i]):
                # Nearing the higher endpoint, the event is first possible in that climate alone.
                end = ours[0, i] - ours[1, i] / ours[2, i]
                higher = end - (theirs[0, i] - theirs[1, i] / theirs[2, i])
                ratio[i] = np.inf if higher > 0 else 0.0 if higher < 0 else 1.0
