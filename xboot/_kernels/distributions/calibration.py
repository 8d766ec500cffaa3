"""Where the truth lay, in simulated records that looked like this one.

Location and scale drop out of the problem, so the error of a fit depends only on the shape, the
number of blocks and how the windows overlap. A table holds that error's distribution given what
a record shows of these and given its bootstrap spreads. Draws from it stand for the true
parameters, and their quantiles bound any return level or period. Bounds therefore rise with the
return period and nest as the level grows. ``benchmarks/make_calibration.py`` makes the table.
See docs/methods.md, "The calibrated interval" and "The calibration table".
"""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from xboot._kernels.base.algebra import product
from xboot._kernels.base.elementary import exp
from xboot._kernels.base.jit import Array, fused_kernel
from xboot._kernels.inference.intervals import standard_error
from xboot._kernels.inference.status import Status
from xboot._kernels.maxima.estimates import Estimates, Maxima
from xboot._kernels.maxima.l_moments import shape_from_skewness

TABLE = "calibration.npz"
BLOCKS = (10, 400)  # longer records are treated as the longest, and scaled by 1 / sqrt(blocks)
SHAPES = (-0.9, 1.0)
# The mean is infinite from shape 1 and the standard deviation from 0.5.
MOST_SHAPE = {"mean": 0.7, "std": 0.4}
# Laws are fitted about each of these shapes and blended, as one fit would serve the extremes best.
KNOTS = (-0.9, -0.45, 0.0, 0.5, 1.0)
MIN_RINGS = 5
MAX_K = 4
# The laws are right on average over shapes. At any one shape, those of a GEV's shape, scale and
# location need to be this much wider. Set by simulation.
GEV_MARGINS = (1.05, 1.05, 1.0)
_NO_MARGINS = (1.0, 1.0, 1.0)
# Products of the earlier scores on which an error may depend: 1, a, b, a², ab, b².
SCORE_TERMS = 6


class Evidence(NamedTuple):
    """What each cell's record shows."""

    shape: Array
    blocks: Array
    clues: Array  # (cells, n); NaN stands for the usual value

    def base_terms(self) -> Array:
        """Polynomials of degree 4 in the shape and 2 in 1 / sqrt(blocks), lowest orders first."""
        x = np.clip(self.shape, *SHAPES)
        h = 7 / np.sqrt(np.clip(self.blocks, *BLOCKS)) - 1.2
        first = [x**0, h, x, x * h, x * x]
        rest = [x * x * h, h * h, x * h * h, x * x * h * h]
        return np.stack(first + rest + [x**i * h**j for i in (3, 4) for j in range(3)], axis=1)


class LawChain(NamedTuple):
    """A chain of sinh-arcsinh laws, each given the scores of those before it."""

    trends: Array  # (clues, base terms + clues): each clue's usual value
    ranges: Array  # (clues, 3): the spread about that value, and its least and most
    # (knots, stages, 4, score terms, features); the 4 are the last arguments of `score`
    coefficients: Array

    def features(self, evidence: Evidence) -> Array:
        known = base = evidence.base_terms()
        for trend, (spread, least, most), clue in zip(
            self.trends, self.ranges, evidence.clues.T, strict=True
        ):
            usual = (known * trend[: known.shape[1]]).sum(axis=1)
            unusual = np.where(np.isnan(clue), 0, (clue - usual) / spread)
            known = np.column_stack([known, np.clip(unusual, least, most)])
        unusual = known[:, base.shape[1] :].T
        mixed = [each[:, None] * base[:, :5] for each in unusual]
        pairs = [a * b for i, a in enumerate(unusual) for b in unusual[i:]]
        return np.column_stack([base, *mixed, *pairs])

    def laws(self, evidence: Evidence) -> Array:
        """(cells, stages, 4, score terms). Not by BLAS, whose rounding varies with the batch."""
        shares = np.transpose([np.interp(evidence.shape, KNOTS, k) for k in np.eye(len(KNOTS))])
        knots, *shape, count = self.coefficients.shape
        by_knot = product(self.features(evidence)[:, None], self.coefficients.reshape(-1, count).T)
        laws = shares[..., None] * by_knot.reshape(len(shares), knots, -1)
        return laws.sum(axis=1).reshape(-1, *shape)

    def errors(
        self, evidence: Evidence, count: int, margins: tuple[float, ...] = _NO_MARGINS
    ) -> Array:
        """(cells, stages, count) draws of the errors, in an order that no seed affects."""
        laws = self.laws(evidence).astype(np.float32)
        out = np.empty((*laws.shape[:2], count), np.float32)
        units, law = (evidence.blocks**-0.5).astype(np.float32), np.empty((4, count), np.float32)
        _draw(laws, *_lattice(count, margins), units, law, out)
        return out


def score(error: Array, centre: Array, log_spread: Array, skew: Array, log_tail: Array) -> Array:
    """The standard normal value that an error corresponds to."""
    return np.sinh(np.arcsinh((error - centre) * np.exp(-log_spread)) * np.exp(-log_tail) - skew)


@cache
def _chain(name: str) -> LawChain:
    with (files(__package__) / TABLE).open("rb") as file, np.load(file) as table:
        return LawChain(
            *(table[f"{name}_{field}"].astype(np.float64) for field in LawChain._fields)
        )


def flags(maxima: Maxima, doubtful: Array | bool) -> dict[Status, Array | bool]:
    """Besides the `doubtful` cells, those whose design the calibration never met."""
    short = (maxima.blocks < BLOCKS[0]) | (maxima.rings < MIN_RINGS)
    return {
        Status.OUTSIDE_CALIBRATED_RANGE: doubtful | short | (maxima.k > MAX_K),
        Status.MEMORY_TOO_LONG: maxima.persistence.too_long,
    }


def _design(maxima: Maxima) -> list[Array]:
    in_a_ring = (
        maxima.blocks / maxima.rings
        if maxima.members == 1
        else np.full(len(maxima.blocks), maxima.k)
    )
    return [maxima.concentration, np.log(in_a_ring)]


def _log_spread(maxima: Maxima, spread: Array) -> Array:
    """Of a `spread` that has no units."""
    if maxima.members > 1:  # few rings of many members each give spreads unlike the table's
        return np.full(len(spread), np.nan)
    unbiased = np.sqrt(maxima.blocks * maxima.rings / (maxima.rings - 1))
    return np.log(np.maximum(spread * unbiased, 1e-6))


def parameter_evidence(maxima: Maxima, fits: Estimates) -> Evidence:
    _, scale, shape = fits.estimate[..., 0].T
    locations, _, shapes = standard_error(fits.replicates).T
    scales = standard_error(np.log(fits.replicates[:, 1]))
    spreads = [_log_spread(maxima, each) for each in (shapes, scales, locations / scale)]
    return Evidence(shape, maxima.blocks, np.column_stack([*_design(maxima), *spreads]))


def moment_evidence(name: str, maxima: Maxima, moments: Estimates) -> Evidence:
    """For the "mean" or the "std"."""
    _, variance, unit, third = moments.estimate[..., 0].T
    if name == "mean":
        own = [_log_spread(maxima, standard_error(moments.replicates[:, 0]) / unit)]
    else:
        spread = standard_error(np.log(moments.replicates[:, 2]))
        own = [_log_spread(maxima, spread), np.log(variance / unit**2)]
    clues = np.column_stack([*_design(maxima), *own])
    return Evidence(shape_from_skewness(third / unit), maxima.blocks, clues)


def distance_evidence(maxima: Maxima, shape: Array, concentration: Array) -> Evidence:
    return Evidence(shape, maxima.blocks, concentration[:, None])


def table_draws(name: str, evidence: Evidence, estimate: Array, count: int) -> Array:
    """(cells, 3, count) draws of the true location, scale and shape."""
    errors = _chain(name).errors(
        evidence, count, GEV_MARGINS if name.startswith("gev") else _NO_MARGINS
    )
    return with_errors(estimate, errors)


def with_errors(estimate: Array, errors: Array) -> Array:
    draws = np.empty((len(errors), 3, errors.shape[2]))
    _add_errors(np.ascontiguousarray(estimate[..., 0]), np.ascontiguousarray(errors), draws)
    return draws


def moment_draws(name: str, evidence: Evidence, moments: Array, count: int) -> Array:
    """(cells, 1, count) draws of the true "mean", or of the logarithm of the true "std"."""
    errors = _chain(name).errors(evidence, count)
    if name == "mean":  # its error counts in second L-moments
        return moments[:, :1] + moments[:, 2:3] * errors
    return np.log(moments[:, 1:2]) / 2 + errors


def distance_pvalue(name: str, evidence: Evidence, distance: Array) -> Array:
    """How often a record that does follow the distribution lies this far from its own fit."""
    return ndtr(-score(np.log(distance), *_chain(f"{name}_distance").laws(evidence)[:, 0, :, 0].T))


@cache
def _lattice(count: int, margins: tuple[float, ...]) -> tuple[Array, Array]:
    """Evenly spread normal scores in three dimensions: their inverse sinh, and their products."""
    plastic = 1.324717957244746  # its powers spread points in a plane as the golden ratio on a line
    index = np.arange(count)
    ranks = [index] + [np.argsort(np.argsort(index / plastic**power % 1)) for power in (1, 2)]
    scores = np.array(margins)[:, None] * ndtri((np.array(ranks) + 0.5) / count)
    return np.arcsinh(scores).astype(np.float32), score_terms(*scores[:2]).astype(np.float32)


def score_terms(a: Array, b: Array) -> Array:
    return np.stack([np.ones_like(a), a, b, a * a, a * b, b * b])


@fused_kernel
def _draw(laws: Array, angles: Array, terms: Array, units: Array, law: Array, out: Array) -> None:
    """The inverse of `score`, for each cell, stage and point of the lattice."""
    cells, stages, count = out.shape
    for cell in range(cells):
        for stage in range(stages):
            for part in range(4):
                for i in range(count):
                    law[part, i] = 0
                for term in range(SCORE_TERMS):
                    weight = laws[cell, stage, part, term]
                    if weight != 0:
                        for i in range(count):
                            law[part, i] += weight * terms[term, i]
            for i in range(count):
                rise = exp((angles[stage, i] + law[2, i]) * exp(law[3, i]))
                sinh = np.float32(0.5) * (rise - np.float32(1) / rise)
                law[0, i] += exp(law[1, i]) * sinh
            for i in range(count):
                out[cell, stage, i] = law[0, i] * units[cell]


@fused_kernel
def _add_errors(estimate: Array, errors: Array, draws: Array) -> None:
    """The stages are those of the shape, unless it is fixed, the log scale and the location."""
    cells, stages, count = errors.shape
    for cell in range(cells):
        (location, scale, shape), own = estimate[cell], errors[cell]
        for i in range(count):
            draws[cell, 0, i] = location + scale * own[-1, i]
        for i in range(count):
            draws[cell, 1, i] = scale * exp(own[-2, i])
        for i in range(count):
            draws[cell, 2, i] = shape + own[0, i] if stages == 3 else shape
