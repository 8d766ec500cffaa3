"""Koutsoyiannis's formula: over d hours, the intensity is one GEV times (d + offset)^-exponent.

That is the scale model with the covariate log(d + offset), and the durations as pooled members.
A further covariate, its derivative 1 / (d + offset), stands for a change of the offset.
See docs/methods.md, "Durations".
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.covariate_fits import CovariateFit
from xboot._kernels.distributions.fitted import FittedCells
from xboot._kernels.distributions.likelihood_family import LikelihoodFamily
from xboot._kernels.maxima.estimates import Maxima
from xboot._kernels.solver.problems import Model

# The depths are first scaled by a usual exponent, so that the search starts near its end.
_USUAL_EXPONENT = 0.65
_MOST_STEPS, _SETTLED = 30, 1e-6


class FormulaFit(CovariateFit):
    """Its maxima are depths, and each cell's members end with one for each of the `hours`."""

    def __init__(
        self, maxima: Maxima, family: LikelihoodFamily, hours: Array, has_offset: bool
    ) -> None:
        self._hours, self._terms = hours, 1 + has_offset
        self.offset = np.zeros(len(maxima.blocks))
        if has_offset:
            self._find_offset(maxima.without_replicates(), family)
        super().__init__(self._scaled(maxima, self._terms), family, Model.SCALE)
        if has_offset:  # which may rest on a bound that the second covariate does not know of
            held = CovariateFit(self._scaled(maxima.without_replicates(), 1), family, Model.SCALE)
            estimate = self.from_link(np.insert(held.to_link(held.estimates.estimate), -1, 0, 1))
            self._beyond = self.estimates.estimate - estimate
            self.estimates = self.estimates._replace(estimate=estimate)

    def draws(self, count: int) -> Array:
        if self._terms == 1:
            return super().draws(count)
        held = self.estimates
        self.estimates = held._replace(estimate=held.estimate + self._beyond)
        draws, self.estimates = super().draws(count), held
        return draws - self._beyond

    def _find_offset(self, maxima: Maxima, family: LikelihoodFamily) -> None:
        """Until the likelihood asks for no change, or for one beyond 0 or the longest duration."""
        shortest, is_moving = self._hours.min(), np.ones(len(self.offset), bool)
        self.offset += shortest / 2
        for _ in range(_MOST_STEPS):
            fit = CovariateFit(self._scaled(maxima, 2), family, Model.SCALE)
            slope, change = fit.to_link(fit.estimates.estimate)[:, -3:-1, 0].T
            step = change / np.minimum(slope - _USUAL_EXPONENT, -0.1)
            offset = np.clip(self.offset + step, 0, self._hours.max())
            is_moving &= np.abs(offset - self.offset) > _SETTLED * (shortest + offset)
            self.offset[is_moving] = offset[is_moving]
            if not is_moving.any():
                return

    def _scaled(self, maxima: Maxima, terms: int) -> Maxima:
        """With the formula's covariates behind any others."""
        hours = np.resize(self._hours, len(maxima.valid))
        shifted, peaks = hours + self.offset.repeat(maxima.members), maxima.peaks
        factors = (shifted**_USUAL_EXPONENT / hours).repeat(peaks.sizes.sum(axis=1))
        own = np.column_stack([np.log(shifted), 1 / shifted])[:, None, :terms]
        own = np.broadcast_to(own, (*maxima.valid.shape, terms))
        covariates = own if maxima.covariates is None else np.dstack([maxima.covariates, own])
        peaks = peaks._replace(values=peaks.values * factors)
        return replace(maxima, peaks=peaks, covariates=covariates)


def formula_terms(
    fit: FittedCells, hours: Array, points: Sequence[Array]
) -> tuple[list[Array], Array]:
    """For (cells, durations x n) periods and climates: its covariates, and depth over level."""
    hours = np.repeat(hours, points[0].shape[1] // len(hours))
    shifted, terms = hours + fit.extras["offset"][:, None], fit.centre.shape[1] - len(points[1:])
    return [np.log(shifted), 1 / shifted][:terms], hours * shifted**-_USUAL_EXPONENT


def formula_coefficients(fit: FittedCells, terms: int) -> list[Array]:
    """Location, scale, shape, exponent and offset where any covariates are 0; their slopes."""
    estimate, origin = (
        fit.estimates.estimate,
        [np.zeros((len(fit.centre), 1))] * fit.centre.shape[1],
    )
    location, scale, shape = fit.distribution(estimate, origin)[:, 0, :, 0].T
    slopes = estimate[:, 2:-1, 0].T
    exponent, offset = _USUAL_EXPONENT - slopes[-terms], fit.extras["offset"]
    if terms == 2:
        offset = np.maximum(offset - slopes[-1] / exponent, 0)
    return [location / scale, scale, shape, exponent, offset, *slopes[:-terms]]
