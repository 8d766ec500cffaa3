"""Fit a distribution that follows covariates to disjoint, sliding or circular maxima.

A covariate is constant within a block, so moving a block's values to another climate keeps their
order. A window's maximum is therefore the value that is greatest once all have been moved to one
climate, by the fit to the disjoint maxima. It then enters the likelihood with its own block's
covariates. Picking it among unmoved values would favour warm blocks, and bias the slopes.
See docs/methods.md, "With a covariate".
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from xboot._kernels import solver
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.climates import distributions
from xboot._kernels.distributions.likelihood_family import LikelihoodFamily
from xboot._kernels.distributions.posterior import contradicts_prior, posterior_draws
from xboot._kernels.inference.status import Flags, Status
from xboot._kernels.maxima.estimates import Estimates, Maxima
from xboot._kernels.maxima.persistence import Persistence
from xboot._kernels.maxima.samples import Sample
from xboot._kernels.solver.priors import Penalty
from xboot._kernels.solver.problems import LOCATION, Model, Regression

# Covariates count as collinear if one has less than this share of its variance to itself.
_LEAST_OWN_SHARE = 1e-9
# Windows that straddle a jump in a covariate blur its effect. So overlapping maxima have this share
# of the likelihood for a covariate that jumps at random, all of it for a smooth one, and disjoint
# maxima have the rest. Set by simulation.
_LEAST_OVERLAPPING = 0.2
# Of a slope's variance, about this share persists as normal scores do. Set by simulation.
_PERSISTING_SHARE = 0.85
# With fewer blocks for each parameter, or a less efficient sampler, coverage was not measured.
_BLOCKS_PER_PARAMETER, _LEAST_EFFICIENCY = 5, 0.05


def whitening(covariates: Array, used: Array) -> tuple[Array, Array]:
    """The means of (cells, n, K) covariates, and (cells, K, K) weights that make them orthonormal.

    The weights are NaN where the `used` ones are constant or collinear.
    """
    counts, size = used.sum(axis=1)[:, None], covariates.shape[2]
    with np.errstate(all="ignore"):
        means = np.where(used[..., None], covariates, 0).sum(axis=1) / counts
        columns = np.where(used[..., None], covariates - means[:, None], 0)
        weights = np.tile(np.eye(size), (len(used), 1, 1))
        least = _LEAST_OWN_SHARE * (columns**2).sum(axis=1) / counts + (1e-12 * means) ** 2
        for k in range(size):
            for j in range(k):
                shared = (columns[..., k] * columns[..., j]).sum(axis=1, keepdims=True) / counts
                columns[..., k] -= shared * columns[..., j]
                weights[..., k] -= shared * weights[..., j]
            left = (columns[..., k] ** 2).sum(axis=1, keepdims=True) / counts
            spread = np.where(left > least[:, k, None], np.sqrt(left), np.nan)
            columns[..., k] /= spread
            weights[..., k] /= spread
    return means, weights


def _with_slopes_times(weights: Array, parameters: Array) -> Array:
    """In place, for each set of K slopes and (cells, K, K) weights."""
    count = weights.shape[1]
    for first in range(2, parameters.shape[1] - 1, count or 1):
        slopes = parameters[:, first : first + count]
        slopes[...] = sum(weights[..., k, None] * slopes[:, None, k] for k in range(count))
    return parameters


class CovariateFit:
    """A batch of cells' fits. Parameters are the solver's, for whitened covariates."""

    def __init__(self, maxima: Maxima, family: LikelihoodFamily, model: Model) -> None:
        self._fitted_family, maxima, _ = family.on_fitted_scale(maxima)
        self.maxima, self._family, self.model = maxima, family, model
        self._table = maxima.table.reshape(len(maxima.table), -1)  # (cells, members x blocks)
        self._used, table = ~np.isnan(self._table), maxima.covariate_table
        given = table.reshape(*self._table.shape, table.shape[3])
        self.centre, self._weights = whitening(given, self._used)
        self._covariates = ((given - self.centre[:, None])[..., None] * self._weights[:, None]).sum(
            2
        )
        self._efficiency = np.ones(len(self._table))  # effective draws over their number
        self.lowest: Array | None = None
        self.estimates = self._fit()

    def _of_disjoint(self) -> Regression:
        cells, places = np.nonzero(self._used)
        bounds = np.searchsorted(cells, np.arange(len(self._table) + 1))
        disjoint = Sample(bounds, self._table[cells, places], np.ones(len(cells)), 0 * cells)
        penalty = Penalty.of(self.maxima.prior, self.maxima.blocks, self._unwhitening)
        design = self._covariates[cells, places], self.model
        return Regression(disjoint, *design, self._family.likelihood, None, penalty)

    def _fit(self) -> Estimates:
        maxima, likelihood = self.maxima, self._family.likelihood
        self._regression = self._of_disjoint()
        first = solver.maximise(self._regression, self._regression.drawn_in(self._start()))
        self._first = solver.off_limits(first, likelihood)
        whole, circular = map(self._regression_on, maxima.samples(by=self._standard(self._first)))
        self._regression = whole
        return Estimates(*solver.bootstrap(whole, circular, self._first[..., 0], maxima.draws))

    @property
    def _unwhitening(self) -> Array:
        size = len(self.model.moves(self.centre.shape[1]))
        return self.to_link(np.tile(np.eye(size), (len(self.centre), 1, 1)))

    @property
    def standardised(self) -> Array:
        fitted = distributions(self.model, self._first, self._covariates)[..., 0]
        return ((self._table - fitted[..., 0]) / fitted[..., 1]).reshape(self.maxima.table.shape)

    def contradicts_prior(self) -> Array:
        regression = self._regression._replace(sample=self._at_effective_size())
        return contradicts_prior(regression, self.estimates.estimate[..., 0], self._persistence)

    def flags(self, is_calibrated: bool, sign: int) -> Flags:
        location, *_, shape = parameters = self.estimates.estimate[..., 0].T
        location = np.where(np.isnan(shape), np.nanmean(self._table, axis=1), location)
        free = len(parameters) - (len(set(self._family.shape_limits)) == 1)
        untried = self.maxima.blocks < _BLOCKS_PER_PARAMETER * free
        untried |= self._efficiency < _LEAST_EFFICIENCY
        return {
            Status.COVARIATE_CONSTANT: np.isnan(self._weights).any(axis=(1, 2)),
            Status.LOCATION_NOT_POSITIVE: (sign * location <= 0) & (self.model is Model.SCALE),
            Status.OUTSIDE_CALIBRATED_RANGE: (shape > self._family.shapes[1])
            | (untried & is_calibrated),
            Status.MEMORY_TOO_LONG: is_calibrated and self._persistence.too_long,
        }

    def goodness(self) -> tuple[Array, Array]:
        """The distance's table is for a fit to the very maxima that are compared with it."""
        residuals = replace(self._residuals().without_replicates(), prior=None)
        return self._fitted_family.goodness(self._fitted_family.fit(residuals, "mle"))

    def to_link(self, parameters: Array) -> Array:
        return _with_slopes_times(self._weights, parameters.copy())

    unwhitened = to_link

    def from_link(self, linked: Array) -> Array:
        return _with_slopes_times(np.linalg.inv(self._weights), linked)

    def units(self) -> Array:
        moves, scale = self.model.moves(self.centre.shape[1]), np.exp(self.estimates.estimate[:, 1])
        units, spreads = (
            np.where(moves == LOCATION, scale, 1),
            np.linalg.norm(self._weights, axis=2),
        )
        units[:, 2:-1] *= np.tile(spreads, 1 + (self.model is Model.SHIFT_SCALE))
        return units

    def rarest(self, parameters: Array) -> Array:
        by_block = distributions(self.model, parameters, self._covariates)
        periods = self._fitted_family.periods(by_block, self._table)[..., 0]
        return np.where(self._used, periods, 0).max(axis=1)

    def _start(self) -> Array:
        """Least squares for the slopes, and the moments of what they leave."""
        sample, covariates = self._regression[:2]
        mean = sample.sums(sample.values) / self.maxima.blocks
        anomalies = sample.values - mean[sample.cells]
        slopes = sample.sums(anomalies[:, None] * covariates) / self.maxima.blocks[:, None]
        if self.model is Model.SCALE:
            slopes = np.clip(slopes / mean[:, None], -0.5, 0.5)
        line = (slopes[sample.cells] * covariates).sum(axis=1)
        moved = sample.values * np.exp(-line) if self.model is Model.SCALE else sample.values - line
        ordered = sample._replace(values=np.nan_to_num(moved)).sorted()
        location, scale, shape = self._family.estimate(ordered, None, "pwm")[..., 0].T
        more = [0 * slopes] * (self.model is Model.SHIFT_SCALE)
        return np.column_stack([location, np.log(scale), slopes, *more, np.clip(shape, -0.5, 0.7)])

    def _standard(self, parameters: Array, blur: Array | float = 0.0) -> Array:
        """Values of the peaks, plus a `blur` for each piece, moved to location 0 and scale 1."""
        by_block = distributions(self.model, parameters, self._covariates)[..., 0]
        location, scale, _ = by_block[self.maxima.piece_places].T
        peaks = self.maxima.peaks
        moved = peaks.values - (location - blur).repeat(peaks.sizes.ravel())
        moved /= scale.repeat(peaks.sizes.ravel())
        return np.nan_to_num(moved, copy=False, posinf=0, neginf=0)  # those of a failed fit

    def _regression_on(self, picks: Sample) -> Regression:
        peaks = picks.values.astype(np.intp)
        pieces = np.searchsorted(np.cumsum(self.maxima.peaks.sizes), peaks, side="right")
        cells, places = (each[pieces] for each in self.maxima.piece_places)
        sample = picks._replace(values=self.maxima.peaks.values[peaks])
        share = np.minimum(_LEAST_OVERLAPPING + self._least_smoothness, 1)[cells]
        weights = share * sample.weights + (1 - share) * self._disjoint_weights(sample, places)
        covariates = self._covariates[cells, places]
        sample = sample._replace(weights=weights)
        return self._regression._replace(sample=sample, covariates=covariates)

    def _disjoint_weights(self, sample: Sample, places: Array) -> Array:
        """Weights of the same total that leave only each block's own maximum."""
        cells = sample.cells
        tops = sample.weights * (sample.values == self._table[cells, places])
        blocks = cells * self._table.shape[1] + places
        per_block = sample.sums(sample.weights) / self.maxima.blocks
        return tops * per_block[cells] / np.maximum(np.bincount(blocks, tops)[blocks], 1)

    def _residuals(self) -> Maxima:
        """The maxima, moved to location 0 and scale 1.

        Moving rounded values hides their ties but not their lumps, so each block is first shifted
        by its own part of a rounding step.
        """
        cells, places = self.maxima.piece_places
        blur = self.maxima.ordered.rounding_step()[cells] * (places * 0.6180339887 % 1 - 0.5)
        values = self._standard(self.estimates.estimate, blur)
        return replace(self.maxima, peaks=self.maxima.peaks._replace(values=values))

    @cached_property
    def _by_member(self) -> Array:
        """The covariates as (cells, members, blocks, K), with 0 in the gaps."""
        present = np.where(self._used[..., None], self._covariates, 0)
        return present.reshape(*self.maxima.table.shape, present.shape[2])

    @cached_property
    def _smoothness(self) -> Array:
        """(cells, K): each covariate's correlation between neighbouring blocks."""
        products = self._by_member[:, :, 1:] * self._by_member[:, :, :-1]
        return np.clip(products.sum(axis=(1, 2)) / self.maxima.blocks[:, None], 0, 1)

    @cached_property
    def _least_smoothness(self) -> Array:
        return np.nan_to_num(self._smoothness.min(axis=1))

    @cached_property
    def _persistence(self) -> Persistence:
        return Persistence.of(self.standardised, self._smoothness.sum(axis=1))

    def _at_effective_size(self) -> Sample:
        sample = self._regression.sample
        return self._family.at_effective_size(self.maxima, sample, self._least_smoothness)

    def _posterior(self, count: int) -> tuple[Array, Array]:
        regression = self._regression._replace(sample=self._at_effective_size())
        return posterior_draws(regression, self.estimates.estimate[..., 0], count)

    def draws(self, count: int) -> Array:
        draws, self._efficiency = self._posterior(count)
        persistence, replicates = self._persistence, self.estimates.replicates
        draws, cells = self._family.disturbed(persistence, draws, log_scale=True), persistence.cells
        shared = persistence.cautious[cells, None] * self._smoothness[cells]
        factor = (1 + shared) / (1 - shared) * persistence.of_members[cells, None]
        wider = np.sqrt(1 + _PERSISTING_SHARE * (factor - 1))
        wider = np.tile(wider, 1 + (self.model is Model.SHIFT_SCALE))[..., None]
        centre = draws[cells, 2:-1].mean(axis=2, keepdims=True)
        draws[cells, 2:-1] = centre + wider * (draws[cells, 2:-1] - centre)
        return persistence.at_least_as_wide(draws, replicates)
