"""How far a cell's maxima lie from their fit. See docs/methods.md, "Goodness of fit"."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.maxima.estimates import Maxima
from xboot._kernels.maxima.samples import Sample

# Rounding joins neighbouring runs of windows. In simulations that raised the concentration by
# this many times the odds of a tie, from at least the value that it has without seasons.
_JOINED_RUNS = 1.35
_LEAST_CONCENTRATION = 0.77


class Misfit(NamedTuple):
    distance: Array
    concentration: Array  # as `Maxima.concentration` would be without rounding


def cramer_von_mises(
    maxima: Maxima, parameters: Array, probabilities: Callable[[Array, Array], Array]
) -> Misfit:
    """Each cell's squared distance between its maxima and its fit, times its number of blocks.

    Ties show that the maxima were rounded, and their steps would count as misfit. Each then
    stands for its whole rounding interval, and the distance is what it would be on average had
    they fallen anywhere in it.
    """
    ordered, firsts = maxima.ordered, maxima.ordered.firsts_of_ties
    bounds = np.searchsorted(firsts, ordered.bounds)
    weights = np.add.reduceat(ordered.weights, firsts)
    ties = Sample(bounds, ordered.values[firsts], weights, ordered.rings[firsts])
    cells, totals, shares = ties.cells, ties.sums(weights), ties.shares
    above = (np.cumsum(weights) - (np.cumsum(totals) - totals)[cells]) / totals[cells]

    step = ordered.rounding_step()
    is_rounded, reach = step > 0, step[cells] / 2
    edges = ties.values + np.array([[-1], [1]]) * reach
    low, high = (probabilities(parameters[cells, :, 0].T, each) for each in edges)
    concentration = maxima.concentration
    if maxima.method != "disjoint":
        tied = ties.sums(shares**2) - concentration / maxima.blocks
        unjoined = concentration - _JOINED_RUNS * tied / (1 - tied)
        concentration = np.where(is_rounded, unjoined.clip(_LEAST_CONCENTRATION, 1), concentration)

    start, end = above - shares - low, above - high
    bridge = shares * (concentration / maxima.blocks)[cells] / 6  # a Brownian bridge's mean square
    within = (high - low) * ((start**2 + start * end + end**2) / 3 + bridge)
    return Misfit(maxima.blocks * ties.sums((end**3 - start**3) / 3 + within), concentration)
