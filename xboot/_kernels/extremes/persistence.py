"""What persistence between blocks adds to the errors of an estimate from maxima.

Take the maxima's normal scores for an AR(1) series. Their mean and their spread then stray further
than those of independent scores, by known amounts. On the Gumbel scale either is nearly a linear
map, and a linear map there turns one GEV into another, so draws of the truth can take them in.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, ndtri

from xboot._kernels.jit import Array

# A correlation counts from so many standard errors, and in full from so many. These and the
# caution were set by simulation, to widen intervals on independent blocks by under 5% on average.
_NOTICED, _BELIEVED = 1.0, 1.6
_CAUTION = 1.2
_MOST_CORRELATION = 0.85
_FEWEST_INDEPENDENT = 5
# How the Gumbel scale's origin and the logarithm of its unit move with the scores' mean, and with
# the logarithm of their spread.
_ORIGIN, _LOG_UNIT = (1.02, -0.37), (0.37, 1.15)
_SKEW_TO_SHAPE = 0.4  # set by simulation


class Persistence(NamedTuple):
    """For each cell."""

    correlation: Array  # between neighbouring blocks, as far as it is believed
    cautious: Array  # the same, but erring high
    blocks: Array
    too_long: Array

    @classmethod
    def of(cls, maxima: Array) -> "Persistence":
        """From (cells, blocks) maxima, with NaN where there is none."""
        blocks = np.count_nonzero(~np.isnan(maxima), axis=1)
        scores = ndtri((_ranks(maxima) - 0.375) / (blocks[:, None] + 0.25))
        products = scores[:, 1:] * scores[:, :-1]
        pairs = np.count_nonzero(~np.isnan(products), axis=1)
        seen = np.nansum(products, axis=1) / np.maximum(pairs, 1) / np.nanmean(scores**2, axis=1)
        seen = np.nan_to_num(seen + (1 + 3 * seen) / blocks)  # a sample's correlation is too low
        belief = np.clip((seen * np.sqrt(pairs) - _NOTICED) / (_BELIEVED - _NOTICED), 0, 1)
        few = blocks * (1 - seen) < _FEWEST_INDEPENDENT * (1 + seen)
        too_long = (seen > _MOST_CORRELATION) & few & (belief == 1)
        most = np.maximum(
            _MOST_CORRELATION, 1 - 2 * _FEWEST_INDEPENDENT / (blocks + _FEWEST_INDEPENDENT)
        )
        # The variance soars as the correlation grows, so too low an estimate costs the most.
        cautious = seen * (1 + _CAUTION * np.sqrt(np.maximum(1 - seen**2, 0) / blocks))
        return cls(
            belief * np.minimum(seen, most), belief * np.minimum(cautious, most), blocks, too_long
        )

    def strays(self, count: int) -> tuple[Array, Array, Array]:
        """The persistent cells, and draws of what they add to the scores' mean and log spread."""
        cells = np.flatnonzero(self.cautious > 0)
        rho, blocks = self.cautious[cells, None], self.blocks[cells, None]
        of_mean, of_spread = 2 * rho / (1 - rho) / blocks, rho**2 / (1 - rho**2) / blocks
        first, second, _ = _scores(count)
        # What the mean has taken of the variance is missing from the spread.
        return cells, np.sqrt(of_mean) * first, of_mean / 2 + np.sqrt(of_spread) * second

    def disturb_parameters(self, draws: Array) -> Array:
        """(cells, 3, count) draws of location, scale and shape, changed in place."""
        cells, *strays = self.strays(draws.shape[2])
        origin, log_unit = _on_gumbel_scale(*strays)
        location, scale, shape = draws[cells].swapaxes(0, 1)
        draws[cells, 0] = location + scale * origin * exprel(shape * origin)
        draws[cells, 1] = scale * np.exp(shape * origin + log_unit)
        # Their skewness strays too, which only a free shape takes up.
        cubed = self.cautious[cells, None] ** 3
        skew = np.sqrt(_SKEW_TO_SHAPE * cubed / (1 - cubed) / self.blocks[cells, None])
        draws[cells, 2] = (
            shape * np.exp(log_unit) + (shape != 0) * skew * _scores(draws.shape[2])[2]
        )
        return draws

    def disturb_moment(self, name: str, variance: Array, shape: Array, draws: Array) -> Array:
        """(cells, 1, count) draws of the "mean" or the logarithm of the "std", changed in place."""
        cells, *strays = self.strays(draws.shape[2])
        if name == "mean":
            draws[cells, 0] += np.sqrt(variance[cells, None]) * strays[0]
        else:
            origin, log_unit = _on_gumbel_scale(*strays)
            shape = np.clip(np.nan_to_num(shape[cells, None]), -1, 0.4)
            # About the slope of a GEV's log standard deviation in its shape.
            draws[cells, 0] += shape * origin + (1 + shape * 1.3 * np.exp(3 * shape)) * log_unit
        return draws


def _on_gumbel_scale(mean: Array, log_spread: Array) -> list[Array]:
    return [a * mean + b * log_spread for a, b in (_ORIGIN, _LOG_UNIT)]


@cache
def _scores(count: int) -> Array:
    """Three more directions for the calibration's lattice of normal scores."""
    turns = np.arange(count) * np.sqrt([[2], [3], [7]]) % 1
    return ndtri((np.argsort(np.argsort(turns)) + 0.5) / count)


def _ranks(rows: Array) -> Array:
    """From 1; ties share the middle one, and NaN stays."""
    order = np.argsort(rows, axis=1)
    ordered, places = np.take_along_axis(rows, order, 1), np.arange(rows.shape[1])
    starts = np.diff(ordered, axis=1, prepend=np.nan) != 0
    first = np.maximum.accumulate(np.where(starts, places, 0), axis=1)
    ends = np.where(np.roll(starts, -1, axis=1), places, len(places))
    last = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
    ranks = np.empty(rows.shape)
    np.put_along_axis(ranks, order, np.where(np.isnan(ordered), np.nan, (first + last) / 2 + 1), 1)
    return ranks
