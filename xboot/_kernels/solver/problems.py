"""What the solver is given: weighted rows, a family's likelihood, and a design matrix.

Parameters are, in order: the location and the log scale where the covariates are 0, any slopes,
and the shape. Without covariates there are just three.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.maxima.samples import Sample
from xboot._kernels.solver.priors import Penalty

# What a parameter moves. BOTH multiplies the location and the scale alike.
LOCATION, LOG_SCALE, SHAPE, BOTH = range(4)
# The likelihood is unbounded below shape -1, and with ties for large shapes too.
SHAPE_LIMITS = (-0.9, 1.5)
# Kinds of rows. A block's maximum adds its density to the likelihood. A Poisson process of peaks
# (Coles 2001, equation 7.9) parts the GEV's density into two factors: the intensity at each peak,
# and the chance of no other peak over the threshold, whose weight is the time that was watched.
# That is also the chance that so many blocks' maxima stay below a level, in any family.
MAXIMUM, PEAK, THRESHOLD = range(3)
MARKED = ("values", "weights", "kinds", "design", "offsets", "prior")


class Likelihood(NamedTuple):
    """What the solver and the sampler know of a family."""

    loss: Array  # see `losses`
    shape_limits: tuple[float, float]  # equal ones fix the shape
    # The sampler's prior falls exponentially with the log scale and the shape, at these rates.
    prior_rates: tuple[Array | float, Array | float] = (0, 0)


class Model(IntEnum):
    """How a distribution follows covariates."""

    SHIFT = 0
    SCALE = 1
    SHIFT_SCALE = 2

    def moves(self, covariates: int) -> Array:
        slopes = ([LOCATION], [BOTH], [LOCATION, LOG_SCALE])[self]
        return np.array([LOCATION, LOG_SCALE, *np.repeat(slopes, covariates), SHAPE])

    def slope_names(self, suffixes: Sequence[str]) -> list[str]:
        moved = (["location"], ["log_scale"], ["location", "log_scale"])[self]
        return [f"{each}_slope{suffix}" for each in moved for suffix in suffixes]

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
    kinds: Array
    design: Array  # (values, parameters): how far each parameter moves what it moves
    rings: Array  # a replicate holds each value as often as it does this ring
    run_ends: Array  # where the values end that share each one's design and kind
    moves: Array
    offsets: Array  # each cell's true location, which a scaling model needs
    # (cells, priors, parameters + 3): each parameter's factor and the mean, which are in units of
    # the sd; the reach; and the weight.
    prior: Array
    shape_limits: tuple[float, float]  # equal ones fix the shape
    loss: Array
    has_thresholds: bool


class Units(NamedTuple):
    """Parameters are origin + unit x their standard values; both are (cells, parameters)."""

    origin: Array
    unit: Array


class Regression(NamedTuple):
    """Weighted rows, each with its block's covariates, of which there may be none."""

    sample: Sample
    covariates: Array  # (values, K)
    model: Model
    likelihood: Likelihood
    kinds: Array | None = None  # if they are not maxima
    penalty: Penalty | None = None

    @classmethod
    def stationary(cls, sample: Sample, likelihood: Likelihood) -> "Regression":
        return cls(sample, np.empty((len(sample.values), 0)), Model.SHIFT, likelihood)

    @property
    def size(self) -> Array:
        """The total weight of each cell's maxima or peaks."""
        counts = True if self.kinds is None else self.kinds != THRESHOLD
        return self.sample.sums(self.sample.weights * counts)

    def drawn_in(self, start: Array) -> Array:
        """The start, moved towards the means of any priors."""
        if self.penalty is None:
            return start
        return self.penalty.drawn_in(start, self.about(start)[1].unit)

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
        kinds = np.full(len(cells), MAXIMUM) if self.kinds is None else self.kinds
        rows = values, sample.weights, kinds.astype(np.float64), design, sample.rings
        loss, limits, _ = self.likelihood
        prior = np.empty((len(start), 0, len(moves) + 3))
        if self.penalty is not None:
            prior = self.penalty.terms(origin, unit, self.size)
        ends, has_thresholds = run_ends(sample.bounds, design, kinds), self.kinds is not None
        problem = Problem(
            sample.bounds, *rows, ends, moves, offsets, prior, limits, loss, has_thresholds
        )
        point = (start - origin) / unit
        point[:, -1] = np.clip(point[:, -1], *limits)
        return problem, Units(origin, unit), point


def run_ends(bounds: Array, design: Array, kinds: Array) -> Array:
    is_first = np.zeros(len(design) + 1, bool)
    is_first[bounds] = True
    for column in (*design.T[2:-1], kinds):
        is_first[1:-1] |= column[1:] != column[:-1]
    return np.flatnonzero(is_first)[np.cumsum(is_first[:-1])]


def in_single_precision(problem: Problem) -> Problem:
    """Replicates and draws work in float32, which is a thousand times finer than their spread."""
    return problem._replace(**{name: getattr(problem, name).astype(np.float32) for name in MARKED})
