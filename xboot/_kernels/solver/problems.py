"""What the solver is given: weighted maxima, and how the parameters move their distributions.

Parameters are, in order: the location and the log scale where the covariates are 0, any slopes,
and the shape. Without covariates there are just three.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.maxima.samples import Sample

# What a parameter moves. BOTH multiplies the location and the scale alike.
LOCATION, LOG_SCALE, SHAPE, BOTH = range(4)
# The likelihood is unbounded below shape -1, and with ties for large shapes too.
SHAPE_LIMITS = (-0.9, 1.5)
MARKED = ("values", "weights", "design", "offsets")


class Model(IntEnum):
    """How a GEV follows covariates."""

    SHIFT = 0
    SCALE = 1
    SHIFT_SCALE = 2

    def moves(self, covariates: int) -> Array:
        slopes = ([LOCATION], [BOTH], [LOCATION, LOG_SCALE])[self]
        return np.array([LOCATION, LOG_SCALE, *np.repeat(slopes, covariates), SHAPE])

    def slopes(self, parameters: Array) -> tuple[Array | None, Array | None]:
        """Those of a shifting location and of the log scale, from (cells, parameters, ...)."""
        slopes = parameters[:, 2:-1]
        if self is Model.SHIFT_SCALE:
            return slopes[:, : slopes.shape[1] // 2], slopes[:, slopes.shape[1] // 2 :]
        return (slopes, None) if self is Model.SHIFT else (None, slopes)


class Problem(NamedTuple):
    """Several cells' values, end to end, in units in which each starts at location 0 and scale 1.

    A kernel works on 16 lanes. Those are replicates of one cell, or else 16 cells, and then the
    arrays that are `MARKED` have a last axis for them.
    """

    bounds: Array  # cell i owns the values bounds[i]:bounds[i + 1]
    values: Array
    weights: Array
    design: Array  # (values, parameters): how far each parameter moves what it moves
    rings: Array  # a replicate holds each value as often as it does this ring
    run_ends: Array  # where the values end that share each one's design
    moves: Array
    offsets: Array  # each cell's true location, which a scaling model needs
    shape_limits: tuple[float, float]  # equal ones fix the shape
    is_normal: bool  # in place of a GEV, with the shape fixed at 0


class Units(NamedTuple):
    """Parameters are origin + unit x their standard values; both are (cells, parameters)."""

    origin: Array
    unit: Array


class Regression(NamedTuple):
    """Weighted maxima, each with its block's covariates, of which there may be none."""

    sample: Sample
    covariates: Array  # (values, K)
    model: Model
    shape_limits: tuple[float, float]
    is_normal: bool = False

    @classmethod
    def stationary(cls, sample: Sample, shape_limits: tuple[float, float]) -> "Regression":
        return cls(sample, np.empty((len(sample.values), 0)), Model.SHIFT, shape_limits)

    def about(self, start: Array) -> tuple[Problem, Units, Array]:
        """In standard units, so that a search is the same in any; and the start in those."""
        sample, count = self.sample, self.covariates.shape[1]
        moves, cells, scale = self.model.moves(count), sample.cells, np.exp(start[:, 1])
        offsets = start[:, 0] / scale if BOTH in moves else np.zeros(len(start))
        origin = np.where(np.arange(len(moves)) < 2, start, 0)
        unit = np.where(moves == LOCATION, scale[:, None], 1)
        unit[:, moves == BOTH] = 1 / np.hypot(1, offsets[:, None])
        design = np.ones((len(cells), len(moves)))
        design[:, 2:-1] = np.tile(self.covariates, 1 + (self.model is Model.SHIFT_SCALE))
        design[:, moves == BOTH] *= unit[:, moves == BOTH][cells]
        values = (sample.values - start[cells, 0]) / scale[cells]
        ends = run_ends(sample.bounds, design)
        shared = moves, offsets, self.shape_limits, self.is_normal
        problem = Problem(
            sample.bounds, values, sample.weights, design, sample.rings, ends, *shared
        )
        point = (start - origin) / unit
        point[:, -1] = np.clip(point[:, -1], *self.shape_limits)
        return problem, Units(origin, unit), point


def run_ends(bounds: Array, design: Array) -> Array:
    is_first = np.zeros(len(design) + 1, bool)
    is_first[bounds] = True
    for slope in design.T[2:-1]:
        is_first[1:-1] |= slope[1:] != slope[:-1]
    return np.flatnonzero(is_first)[np.cumsum(is_first[:-1])]


def in_single_precision(problem: Problem) -> Problem:
    """Replicates and draws work in float32, which is a thousand times finer than their spread."""
    return problem._replace(**{name: getattr(problem, name).astype(np.float32) for name in MARKED})
