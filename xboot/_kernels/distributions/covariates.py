"""Fit a GEV that follows covariates to disjoint, sliding or circular maxima.

A covariate is constant within a block, so moving a block's values to another climate keeps their
order. A window's maximum is therefore the value that is greatest once all have been moved to one
climate, by the fit to the disjoint maxima. It then enters the likelihood with its own block's
covariates. Picking it among unmoved values would favour warm blocks, and bias the slopes.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.maxima.estimates import Estimates, Maxima
from xboot._kernels.maxima.l_moments import match_moments
from xboot._kernels.maxima.persistence import Persistence
from xboot._kernels.maxima.samples import Sample
from xboot._kernels.solver.likelihood import ROUGH, off_limits
from xboot._kernels.solver.models import Model
from xboot._kernels.solver.posterior import likely_parameters
from xboot._kernels.solver.regression import Regression

# Covariates count as collinear if one has less than this share of its variance to itself.
_LEAST_OWN_SHARE = 1e-9
# Windows that straddle a jump in a covariate blur its effect. So overlapping maxima have this share
# of the likelihood for a covariate that jumps at random, all of it for a smooth one, and disjoint
# maxima have the rest.
_LEAST_OVERLAPPING = 0.2
# The draws allow for an unknown shape by counting so many blocks fewer, and credit overlapping
# windows with this share of the gain that their concentration suggests. Both set by simulation.
_BLOCKS_FOR_SHAPE, _OVERLAP_CREDIT = 3, 0.25
# Of a slope's variance, about this share persists as normal scores do.
_PERSISTING_SHARE = 0.85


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


class CovariateFit:
    """A batch of cells' fits. Parameters are those of `regression`, for whitened covariates."""

    def __init__(self, maxima: Maxima, model: Model, gumbel: bool) -> None:
        self.maxima, self.model, self.gumbel = maxima, model, gumbel
        assert maxima.covariates is not None
        self._table = maxima.table.reshape(len(maxima.table), -1)  # (cells, members x blocks)
        self._used = ~np.isnan(self._table)
        given = maxima.covariates[:, maxima.span.start : maxima.span.stop].reshape(
            *self._table.shape, -1
        )
        self._means, self._weights = whitening(given, self._used)
        self._covariates = self.whitened(given)
        self.unusable = np.isnan(self._weights).any(axis=(1, 2))
        self.worth = np.ones(len(self._table))  # of the latest draws, as a share of their number

        cells, places = np.nonzero(self._used)
        bounds = np.searchsorted(cells, np.arange(len(self._table) + 1))
        disjoint = Sample(bounds, self._table[cells, places], np.ones(len(cells)), 0 * cells)
        self._regression = Regression(disjoint, self._covariates[cells, places], model, gumbel)
        self._first = off_limits(self._regression.maximise(self._start()))
        self.estimates = self._estimates()

    def whitened(self, covariates: Array) -> Array:
        """(cells, n, K) covariates in the units of the parameters."""
        centred = covariates - self._means[:, None]
        return (centred[..., None] * self._weights[:, None]).sum(axis=2)

    def in_own_units(self, slopes: Array) -> Array:
        """(cells, K, draws) slopes for each unit of the covariates as they were given."""
        return (self._weights[..., None] * slopes[:, None]).sum(axis=2)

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
        location, scale, shape = match_moments(ordered, None, self.gumbel)[..., 0].T
        more = [0 * slopes] * (self.model is Model.SHIFT_SCALE)
        return np.column_stack([location, np.log(scale), slopes, *more, np.clip(shape, -0.5, 0.7)])

    def _estimates(self) -> Estimates:
        maxima, estimate = self.maxima, self._first
        picks = maxima.samples(by=self._standard(estimate))
        whole, circular = map(self._regression_on, picks)
        if maxima.method != "disjoint":
            self._regression = whole
            estimate = off_limits(whole.maximise(estimate[..., 0]))
        if not maxima.draws.n_boot:
            return Estimates(estimate, estimate, estimate[..., :0])
        anchor = (
            circular.maximise(estimate[..., 0], None, ROUGH)
            if maxima.method == "sliding"
            else estimate
        )
        return Estimates(estimate, anchor, circular.maximise(anchor[..., 0], maxima.draws))

    @cached_property
    def _piece_places(self) -> tuple[Array, Array]:
        """The cell and the place in the table of each piece of each series, end to end.

        Pieces outside the span are never used.
        """
        maxima, size = self.maxima, len(self.maxima.span)
        cells, members = np.divmod(np.arange(len(maxima.valid))[:, None], maxima.members)
        blocks = maxima.layout.piece_blocks[maxima.peaks.pieces] - maxima.span.start
        places = members * size + np.clip(blocks, 0, size - 1)
        return np.broadcast_to(cells, places.shape).ravel(), places.ravel()

    def _standard(self, parameters: Array, blur: Array | float = 0.0) -> Array:
        """Values of the peaks, plus a `blur` for each piece, moved to location 0 and scale 1."""
        by_block = self.model.at(parameters, self._covariates)[..., 0]
        location, scale, _ = by_block[self._piece_places].T
        peaks = self.maxima.peaks
        return _moved(peaks.values, peaks.sizes.ravel(), location - blur, scale.copy())

    def _regression_on(self, picks: Sample) -> Regression:
        peaks = picks.values.astype(np.intp)
        pieces = np.searchsorted(np.cumsum(self.maxima.peaks.sizes), peaks, side="right")
        cells, places = (each[pieces] for each in self._piece_places)
        sample = picks._replace(values=self.maxima.peaks.values[peaks])
        share = np.minimum(_LEAST_OVERLAPPING + self._least_smoothness, 1)[cells]
        weights = share * sample.weights + (1 - share) * self._disjoint_weights(sample, places)
        covariates = self._covariates[cells, places]
        return Regression(sample._replace(weights=weights), covariates, self.model, self.gumbel)

    def _disjoint_weights(self, sample: Sample, places: Array) -> Array:
        """Weights of the same total that leave only each block's own maximum."""
        cells = sample.cells
        tops = sample.weights * (sample.values == self._table[cells, places])
        blocks = cells * self._table.shape[1] + places
        per_block = sample.sums(sample.weights) / self.maxima.blocks
        return tops * per_block[cells] / np.maximum(np.bincount(blocks, tops)[blocks], 1)

    def residuals(self) -> Maxima:
        """The maxima, moved to location 0 and scale 1.

        Moving rounded values hides their ties but not their lumps, so each block is first shifted
        by its own part of a rounding step.
        """
        cells, places = self._piece_places
        blur = self.maxima.ordered.rounding_step()[cells] * (places * 0.6180339887 % 1 - 0.5)
        values = self._standard(self.estimates.estimate, blur)
        return replace(self.maxima, peaks=self.maxima.peaks._replace(values=values))

    @cached_property
    def _by_member(self) -> Array:
        """The covariates as (cells, members, blocks, K), with 0 in the gaps."""
        present = np.where(self._used[..., None], self._covariates, 0)
        return present.reshape(*self.maxima.table.shape, -1)

    @cached_property
    def _smoothness(self) -> Array:
        """(cells, K): each covariate's correlation between neighbouring blocks."""
        products = self._by_member[:, :, 1:] * self._by_member[:, :, :-1]
        return np.clip(products.sum(axis=(1, 2)) / self.maxima.blocks[:, None], 0, 1)

    @cached_property
    def _least_smoothness(self) -> Array:
        return np.nan_to_num(self._smoothness.min(axis=1))

    @cached_property
    def persistence(self) -> Persistence:
        fitted = self.model.at(self._first, self._covariates)[..., 0]
        residuals = (self._table - fitted[..., 0]) / fitted[..., 1]
        return Persistence.of(
            residuals.reshape(self.maxima.table.shape), self._smoothness.sum(axis=1)
        )

    def plausible(self, count: int) -> Array:
        """(cells, parameters, count) draws of the truth."""
        sample, gain = self._regression.sample, 1 - self.maxima.concentration
        blocks = np.maximum(self.maxima.blocks - _BLOCKS_FOR_SHAPE, 1)
        blocks = blocks * (1 + _OVERLAP_CREDIT * self._least_smoothness * np.maximum(gain, 0))
        weighted = sample._replace(weights=sample.shares * blocks[sample.cells])
        estimate, _, replicates = self.estimates
        draws, self.worth = likely_parameters(
            self._regression._replace(sample=weighted), estimate[..., 0], count
        )

        persistence = self.persistence
        draws, cells = persistence.disturb_parameters(draws, log_scale=True), persistence.cells
        shared = persistence.cautious[cells, None] * self._smoothness[cells]
        factor = (1 + shared) / (1 - shared) * persistence.of_members[cells, None]
        wider = np.sqrt(1 + _PERSISTING_SHARE * (factor - 1))
        wider = np.tile(wider, 1 + (self.model is Model.SHIFT_SCALE))[..., None]
        centre = draws[cells, 2:-1].mean(axis=2, keepdims=True)
        draws[cells, 2:-1] = centre + wider * (draws[cells, 2:-1] - centre)
        return persistence.at_least_as_wide(draws, replicates)


@kernel
def _moved(values: Array, sizes: Array, locations: Array, scales: Array) -> Array:
    """Standardise groups of values of these sizes. Those of a failed fit become 0."""
    moved, first = np.empty(len(values)), 0
    for group, size in enumerate(sizes):
        own, out = values[first : first + size], moved[first : first + size]
        known = np.isfinite(locations[group] + scales[group])
        for i in range(size):
            out[i] = (own[i] - locations[group]) / scales[group] if known else 0.0
        first += size
    return moved
