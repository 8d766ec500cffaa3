"""How a GEV's location and scale follow covariates.

Parameters are, in order: the location and the log scale where the covariates are 0, the slopes,
and the shape.
"""

from enum import IntEnum

import numpy as np

from xboot._kernels.base.elementary import exp
from xboot._kernels.base.jit import Array, fused_kernel, leaf_kernel

# What a parameter moves.
MOVES_LOCATION, MOVES_SCALE, MOVES_SHAPE, MOVES_BOTH = range(4)


class Model(IntEnum):
    SHIFT = 0
    SCALE = 1
    SHIFT_SCALE = 2

    def moves(self, covariates: int) -> Array:
        """What each parameter moves."""
        slopes = ([MOVES_LOCATION], [MOVES_BOTH], [MOVES_LOCATION, MOVES_SCALE])[self]
        return np.array([MOVES_LOCATION, MOVES_SCALE, *np.repeat(slopes, covariates), MOVES_SHAPE])

    def slopes(self, parameters: Array) -> tuple[Array | None, Array | None]:
        """Those of a shifting location and of the log scale, from (cells, parameters, ...)."""
        slopes = parameters[:, 2:-1]
        if self is Model.SHIFT_SCALE:
            return slopes[:, : slopes.shape[1] // 2], slopes[:, slopes.shape[1] // 2 :]
        return (slopes, None) if self is Model.SHIFT else (None, slopes)

    def at(self, parameters: Array, covariates: Array) -> Array:
        """(cells, n, 3, draws): location, scale and shape at (cells, n, K) covariates."""
        moves = self.moves(covariates.shape[2])
        out = np.empty((*covariates.shape[:2], 3, parameters.shape[2]))
        _distributions(
            np.ascontiguousarray(parameters), np.ascontiguousarray(covariates), moves, out
        )
        return out


@fused_kernel
def _distributions(parameters: Array, covariates: Array, moves: Array, out: Array) -> None:
    for cell in range(len(out)):
        for point in range(out.shape[1]):
            distribute(parameters[cell], covariates[cell, point], moves, out[cell, point])


@leaf_kernel
def distribute(parameters: Array, covariates: Array, moves: Array, out: Array) -> None:
    """Write the (3, draws) location, scale and shape at one point's K covariates."""
    draws, last = parameters.shape[1], len(moves) - 1
    for i in range(draws):
        out[0, i], out[1, i] = parameters[0, i], 0
    for p in range(2, last):
        row, covariate = (
            np.uint64(moves[p] != MOVES_LOCATION),
            covariates[(p - 2) % len(covariates)],
        )
        for i in range(draws):
            out[row, i] += covariate * parameters[p, i]
    for i in range(draws if moves[2] == MOVES_BOTH else 0):
        out[0, i] *= exp(out[1, i])
    for i in range(draws):
        out[1, i] = exp(parameters[1, i] + out[1, i])
    for i in range(draws):
        out[2, i] = parameters[last, i]
