"""Peaks whose Poisson process follows covariates, over a threshold that may differ by block.

The parameters are those of the GEV of a block's greatest peak. See docs/methods.md, "Peaks".
"""

from functools import cached_property

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.distributions import pareto
from xboot._kernels.distributions.climates import distributions
from xboot._kernels.distributions.covariate_fits import CovariateFit
from xboot._kernels.distributions.family import off_zero
from xboot._kernels.inference.status import Flags, Status, joined_flags
from xboot._kernels.maxima.estimates import Estimates
from xboot._kernels.maxima.samples import Sample


class CovariatePeaks(CovariateFit):
    def _fit(self) -> Estimates:
        self._regression = pareto.point_process(
            self.maxima, self._covariates, self.model, self._unwhitening
        )
        estimates = pareto.fit_peaks(self._regression, self.maxima)
        self._first = estimates.estimate
        self.lowest = self._lowest()
        return estimates

    @cached_property
    def _by_block(self) -> Array:
        """(cells, members x blocks, 3, 1)."""
        return distributions(self.model, self._first, self._covariates)

    def _at_effective_size(self) -> Sample:
        assert self.maxima.excesses is not None
        sample, _, places = self.maxima.excesses.rows(self.maxima.draws.rings)
        fitted = self._by_block[sample.cells, places, :, 0]
        effect = pareto.design_effects(self._regression, self.maxima, fitted).max(axis=0)
        return sample._replace(weights=sample.weights / effect[sample.cells])

    def _lowest(self) -> Array:
        """The standard level that is passed as often as any block's threshold is."""
        assert self.maxima.excesses is not None
        location, scale, shape = self._by_block[..., 0].transpose(2, 0, 1)
        thresholds = self.maxima.excesses.by_block.reshape(location.shape)
        # This is the rate of peaks to the power of minus the shape.
        powers = np.maximum(1 + off_zero(shape) * (thresholds - location) / scale, 0)
        standard = np.where(self._used, (powers - 1) / off_zero(shape), np.nan)
        return np.asarray(np.fmin.reduce(standard, axis=1))

    def flags(self, is_calibrated: bool, sign: int) -> Flags:
        assert self.maxima.excesses is not None
        excesses, shape = self.maxima.excesses, self.maxima.table.shape
        medians = self._family.levels(self._by_block, np.full(self._table.shape, 2.0)).reshape(
            shape
        )
        medians[~(medians > excesses.by_block)] = np.nan
        is_short = np.diff(excesses.bounds) < pareto.FEWEST_TRIED * (self._first.shape[1] - 2)
        own = {
            Status.OUTSIDE_CALIBRATED_RANGE: is_short | excesses.is_crowded,
            Status.FIT_CONTRADICTED: pareto.is_not_poisson(self.maxima, medians),
        }
        return joined_flags(super().flags(is_calibrated, sign), own)
