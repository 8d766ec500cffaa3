"""What persistence between blocks, or agreement among members, adds to the errors from maxima.

Take the maxima's normal scores for an AR(1) series. Their mean and their spread then stray further
than those of independent scores, by known amounts. On the Gumbel scale either is nearly a linear
map, and a linear map there turns one GEV into another, so draws of the truth can take them in.
See docs/methods.md, "Persistence between blocks".
"""

from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numba.extending import register_jitable
from scipy.special import ndtri

from xboot._kernels.base.elementary import exp, expm1
from xboot._kernels.base.jit import Array, fused_kernel
from xboot._kernels.base.order import midranks
from xboot._kernels.inference.intervals import standard_error

# A correlation counts from so many standard errors, and in full from so many. These and the
# caution were set by simulation, to widen intervals on independent blocks by under 5% on average.
_NOTICED, _BELIEVED = 1.0, 1.6
_CAUTION = 1.2
_MOST_CORRELATION = 0.85
_FEWEST_INDEPENDENT = 5
# How the Gumbel scale's origin and the logarithm of its unit move with the scores' mean, and with
# the logarithm of their spread.
_ORIGIN, _LOG_UNIT = (1.02, -0.37), (0.37, 1.15)
_SKEW_TO_SHAPE = 0.4  # how much of the scores' stray skewness a shape takes up; set by simulation
# A GEV's log standard deviation rises with its shape at about the rate 1.3 exp(3 x shape).
_SPREAD_SLOPE, _SPREAD_BEND = 1.3, 3
# Few years give the members' agreement only roughly. Student's t would make up for that about as
# the factor 1 + this / freedom does. Set by simulation.
_FEW_YEARS = 3
_Numbers: TypeAlias = float | Array


class Persistence(NamedTuple):
    """For each cell."""

    scores: Array  # (cells, members, blocks)
    correlation: Array  # between neighbouring blocks, as far as it is believed
    cautious: Array  # the same, but erring high
    # The factors by which members that move together raise the variance of the scores' mean, and
    # that of their spread.
    of_members: Array
    of_members_spread: Array
    blocks: Array
    too_long: Array

    @classmethod
    def of(cls, maxima: Array, fitted: Array | float = 0) -> "Persistence":
        """From (cells, [members,] blocks) maxima, or their residuals from so many smooth curves."""
        flat = maxima.reshape(len(maxima), -1)
        blocks = np.count_nonzero(~np.isnan(flat), axis=1)
        scores = ndtri((midranks(flat) - 0.375) / (blocks[:, None] + 0.25))
        scores = scores.reshape(len(maxima), -1, maxima.shape[-1])
        products, squares = scores[..., 1:] * scores[..., :-1], np.nansum(scores**2, axis=(1, 2))
        pairs = np.count_nonzero(~np.isnan(products), axis=(1, 2))
        seen = np.nansum(products, axis=(1, 2)) / np.maximum(pairs, 1) / (squares / blocks)
        # A sample's correlation is too low.
        seen = np.nan_to_num(seen + (1 + 3 * seen + fitted * (1 + seen)) / blocks)
        belief = _belief(seen * np.sqrt(pairs))
        few = blocks * (1 - seen) < _FEWEST_INDEPENDENT * (1 + seen)
        too_long = (seen > _MOST_CORRELATION) & few & (belief == 1)
        most = np.maximum(
            _MOST_CORRELATION, 1 - 2 * _FEWEST_INDEPENDENT / (blocks + _FEWEST_INDEPENDENT)
        )
        # The variance soars as the correlation grows, so too low an estimate costs the most.
        cautious = seen * (1 + _CAUTION * np.sqrt(np.maximum(1 - seen**2, 0) / blocks))
        seen, cautious = (belief * np.minimum(each, most) for each in (seen, cautious))
        of_mean, of_spread = _member_factors(scores, squares, fitted)
        return cls(scores, seen, cautious, of_mean, of_spread, blocks, too_long)

    @property
    def cells(self) -> Array:
        """Those whose blocks are not independent."""
        return np.flatnonzero((self.cautious > 0) | (self.of_members > 1))

    def strays(self) -> tuple[Array, Array]:
        """The variances that dependence adds to the scores' mean and to their log spread."""
        rho = self.cautious
        of_mean = (self.of_members * (1 + rho) / (1 - rho) - 1) / self.blocks
        of_spread = (self.of_members_spread * (1 + rho**2) / (1 - rho**2) - 1) / (2 * self.blocks)
        return of_mean, of_spread

    def stray_scores(self, count: int) -> tuple[Array, Array]:
        """For each of the `cells`, draws of that mean's error and of that log spread's."""
        of_mean, of_spread = (each[self.cells, None] for each in self.strays())
        first, second, _ = _scores(count)
        return np.sqrt(of_mean) * first, of_mean / 2 + np.sqrt(of_spread) * second

    def at_least_as_wide(
        self, draws: Array, replicates: Array, positive: int | None = None
    ) -> Array:
        """Widen (cells, n, count) draws to the replicates' spread, where members move together.

        Members may share their extremes more than normal scores would, which resampling sees.
        The row `positive` is widened on a logarithmic scale.
        """
        cells = np.flatnonzero(self.of_members > 1)
        if not cells.size:
            return draws
        some, others = draws[cells], replicates[cells]
        if positive is not None:
            some[:, positive], others[:, positive] = (
                np.log(some[:, positive]),
                np.log(others[:, positive]),
            )
        centre, spread = (f(some, axis=2, keepdims=True) for f in (np.mean, np.std))
        wider = np.fmax(standard_error(others)[..., None] / spread, 1)
        some = centre + np.where(spread > 0, wider, 1) * (some - centre)
        if positive is not None:
            some[:, positive] = np.exp(some[:, positive])
        draws[cells] = some
        return draws

    def disturb_parameters(self, draws: Array, log_scale: bool = False) -> Array:
        """(cells, n, count) draws, changed in place: location, scale, and last the shape."""
        cubed = self.cautious**3
        # Their skewness strays too, which only a free shape takes up.
        skew = np.sqrt(_SKEW_TO_SHAPE * cubed / (1 - cubed) / self.blocks)
        scores, room = _scores(draws.shape[2]), np.empty((2, draws.shape[2]))
        _disturb(self.cells, *self.strays(), skew, scores, log_scale, room, draws)
        return draws

    def disturb_moment(self, name: str, variance: Array, shape: Array, draws: Array) -> Array:
        """(cells, 1, count) draws of the "mean" or the logarithm of the "std", changed in place."""
        cells, (first, second, _) = self.cells, _scores(draws.shape[2])
        of_mean, of_spread = (each[cells, None] for each in self.strays())
        if name == "mean":
            draws[cells, 0] += np.sqrt(variance[cells, None] * of_mean) * first
        else:
            origin, log_unit = _on_gumbel_scale(of_mean, of_spread, first, second)
            shape = np.clip(np.nan_to_num(shape[cells, None]), -1, 0.4)
            slope = _SPREAD_SLOPE * np.exp(_SPREAD_BEND * shape)
            draws[cells, 0] += shape * origin + (1 + shape * slope) * log_unit
        return draws


def _belief(standard_errors: Array) -> Array:
    return np.clip((standard_errors - _NOTICED) / (_BELIEVED - _NOTICED), 0, 1)


def _member_factors(scores: Array, squares: Array, fitted: Array | float) -> tuple[Array, Array]:
    counts = np.count_nonzero(~np.isnan(scores), axis=1)
    mates = (counts * (counts - 1)).sum(axis=1) / counts.sum(axis=1)
    freedom = counts.sum(axis=1) ** 2 / (counts**2).sum(axis=1) - 1 - fitted
    factor = (np.nansum(scores, axis=1) ** 2).sum(axis=1) / squares * (1 + (1 + fitted) / freedom)
    belief = np.where((mates > 0) & (freedom >= 1), _belief((factor - 1) * np.sqrt(freedom / 2)), 0)
    excess = np.where(belief > 0, belief * (factor * (1 + _FEW_YEARS / freedom) - 1), 0)
    return 1 + excess, 1 + excess * np.minimum(excess / np.where(mates > 0, mates, 1), 1)


@register_jitable
def _on_gumbel_scale(
    of_mean: _Numbers, of_spread: _Numbers, first: _Numbers, second: _Numbers
) -> tuple[_Numbers, _Numbers]:
    """Its origin and the logarithm of its unit, from those variances and two normal scores."""
    mean = np.sqrt(of_mean) * first
    # What the mean has taken of the variance is missing from the spread.
    spread = of_mean / 2 + np.sqrt(of_spread) * second
    return _ORIGIN[0] * mean + _ORIGIN[1] * spread, _LOG_UNIT[0] * mean + _LOG_UNIT[1] * spread


@fused_kernel
def _disturb(
    cells: Array,
    of_mean: Array,
    of_spread: Array,
    skew: Array,
    scores: Array,
    log_scale: bool,
    room: Array,
    draws: Array,
) -> None:
    count, origin, log_unit = draws.shape[2], room[0], room[1]
    for cell in cells:
        location, scale, shape = draws[cell, 0], draws[cell, 1], draws[cell, -1]
        variances, own_skew = (of_mean[cell], of_spread[cell]), skew[cell]
        for i in range(count):
            origin[i], log_unit[i] = _on_gumbel_scale(*variances, scores[0, i], scores[1, i])
        for i in range(count):
            unit = exp(scale[i]) if log_scale else scale[i]
            own = shape[i] + 1e-100 * (shape[i] == 0)
            location[i] += unit / own * expm1(own * origin[i])
        for i in range(count):
            growth = shape[i] * origin[i] + log_unit[i]
            scale[i] = scale[i] + growth if log_scale else scale[i] * exp(growth)
        for i in range(count):
            shape[i] = shape[i] * exp(log_unit[i]) + (own_skew * scores[2, i] if shape[i] else 0)


@cache
def scattered_scores(count: int, prime: int) -> Array:
    """Evenly spread normal scores, in an order that is unrelated to that for another prime."""
    return ndtri((np.argsort(np.argsort(np.arange(count) * np.sqrt(prime) % 1)) + 0.5) / count)


@cache
def _scores(count: int) -> Array:
    """Three more directions for the calibration's lattice of normal scores."""
    return np.array([scattered_scores(count, prime) for prime in (2, 3, 7)])
