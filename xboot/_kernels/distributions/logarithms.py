"""A fit to the logarithms of the wet blocks' maxima, beside the share of blocks that are dry.

A block is dry if its maximum, or for the lower tail its minimum, is at or below zero. Parameters
gain a last row for that share. See docs/methods.md, "Logarithms and dry blocks".
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import betaincinv, ndtr

from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.family import Family
from xboot._kernels.maxima.estimates import Maxima
from xboot._kernels.maxima.l_moments import sample_moments
from xboot._kernels.maxima.persistence import scattered_scores
from xboot._kernels.maxima.samples import largest_tie

_SCORES = np.linspace(-4.5, 4.5, 37)  # at which the share's quantiles are interpolated
_LEAST = 1e-300  # stands in for zero


def wet_logarithms(maxima: Maxima, sign: int) -> Maxima:
    """Dry values become gaps, and a window with nothing else drops out.

    For minima the dry blocks are cut out too, since each window that meets one is spoilt by it.
    """
    is_wet, valid, span = sign * maxima.peaks.values > 0, maxima.valid.copy(), maxima.span
    peaks = maxima.peaks if is_wet.all() else maxima.peaks.where(is_wet)
    if sign < 0:
        valid[:, span.start : span.stop] = (maxima.table < 0).reshape(len(valid), -1)
    peaks = peaks._replace(values=sign * np.log(sign * peaks.values))
    return replace(maxima, peaks=peaks, valid=valid)


def cannot_be_fitted(maxima: Maxima, sign: int, min_blocks: int) -> Array:
    """Whether the dry blocks leave too few wet ones, or those are mostly equal."""
    wet = (sign * maxima.table > 0).sum(axis=(1, 2))
    too_few = wet < np.where(wet < maxima.blocks, max(min_blocks, 2 * maxima.k), 0)
    if (doubtful := np.flatnonzero(~too_few & (wet < maxima.blocks))).size:
        too_few[doubtful] = largest_tie(wet_logarithms(maxima.take(doubtful), sign).ordered) > 0.5
    return too_few


class DryShare:
    """As (cells, 1, draws). It is exactly 0 in all draws of a cell that has no dry block."""

    def __init__(self, maxima: Maxima, sign: int) -> None:
        self._maxima, self._sign = maxima, sign
        self.estimate = ((sign * maxima.table <= 0).sum(axis=(1, 2)) / maxima.blocks)[:, None, None]
        self._cells = np.flatnonzero(self.estimate)

    @cached_property
    def replicates(self) -> Array:
        found, draws = (
            np.zeros((len(self.estimate), 1, self._maxima.draws.n_boot)),
            self._maxima.draws,
        )
        if self._cells.size:
            sample = self._maxima.take(self._cells).circular
            sample = sample._replace(values=1.0 * (self._sign * sample.values <= 0))
            errors = sample_moments(sample, draws)[:, :1] - sample_moments(sample, None)[:, :1]
            found[self._cells] = np.clip(self.estimate[self._cells] + errors, 0, 1)
        return found

    def draws(self, count: int) -> Array:
        """Jeffreys's interval, on as many blocks as they are worth."""
        found, scores = np.zeros((len(self.estimate), 1, count)), scattered_scores(count, 29)
        for cell in self._cells:
            share, blocks = self.estimate[cell, 0, 0], self._effective_blocks[cell]
            quantiles = betaincinv(share * blocks + 0.5, (1 - share) * blocks + 0.5, ndtr(_SCORES))
            found[cell, 0] = np.interp(scores, _SCORES, quantiles)
        return found

    @cached_property
    def _effective_blocks(self) -> Array:
        return 1 / (1 / self._maxima.blocks + self._maxima.persistence.strays()[0])


def wet_periods(periods: Array, share: Array, sign: int) -> tuple[Array, Array]:
    """The return periods among the wet blocks, and whether the level is zero instead."""
    chance = (1 / periods - share * (sign < 0)) / (1 - share)
    is_zero = 1 / periods <= share + 1e-12 if sign < 0 else chance >= 1 - 1e-12
    return np.where(is_zero, 2, 1 / chance), is_zero


class Logarithmic(Family):
    """Levels and values are in the data's units, and negated for the lower tail."""

    def __init__(self, family: Family, sign: int) -> None:
        self._family, self._sign = family, sign

    def levels(self, parameters: Array, periods: Array) -> Array:
        own, sign = parameters[..., :-1, :], self._sign
        levels = sign * np.exp(sign * self._family.levels(own, periods))
        cells = np.flatnonzero(parameters[..., -1, :].reshape(len(own), -1).any(axis=1))
        if cells.size:  # each draw has its own period, and so goes as a cell of its own
            shape, given = levels[cells].shape, parameters[cells]
            given = np.moveaxis(given if given.ndim == 4 else given[:, None], 2, -1)
            wet, is_zero = wet_periods(periods[cells, :, None], given[..., -1], sign)
            flat = np.broadcast_to(given[..., :-1], (*shape, own.shape[-2])).reshape(
                wet.size, own.shape[-2], 1
            )
            found = self._family.levels(flat, wet.reshape(-1, 1)).reshape(shape)
            levels[cells] = sign * np.where(is_zero, 0 * np.abs(found), np.exp(sign * found))
        return levels

    def periods(self, parameters: Array, values: Array) -> Array:
        share = parameters[:, -1:] if parameters.ndim == 3 else parameters[:, :, -1]
        wet = self._family.periods(parameters[..., :-1, :], self._logarithms(values))
        return 1 / ((1 - share) / wet + share * (self._sign < 0))

    def carried(self, values: Array, ours: Array, theirs: Array) -> Array:
        moved = self._family.carried(self._logarithms(values), ours, theirs)
        return self._sign * np.where(self._sign * values <= 0, 0, np.exp(self._sign * moved))

    def _logarithms(self, values: Array) -> Array:
        return self._sign * np.log(np.maximum(self._sign * values, _LEAST))
