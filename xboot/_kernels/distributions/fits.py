"""The registry of families, and what a fit offers, with covariates or without."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.distributions import calibration
from xboot._kernels.distributions.family import Family
from xboot._kernels.distributions.frechet import Frechet
from xboot._kernels.distributions.genlogistic import GeneralisedLogistic
from xboot._kernels.distributions.gev import Gev
from xboot._kernels.distributions.gumbel import Gumbel
from xboot._kernels.distributions.normal import Normal
from xboot._kernels.distributions.pearson3 import PearsonThree
from xboot._kernels.inference.status import Flags, Status
from xboot._kernels.maxima.estimates import Estimates, Maxima

FAMILIES: dict[str, Family] = {
    each.name: each
    for each in (Gev(), Gumbel(), Frechet(), Normal(), PearsonThree(), GeneralisedLogistic())
}


class OwnFit(Protocol):
    """A batch of cells' fits, each to its own record. Parameters are (cells, parameters, draws)."""

    maxima: Maxima
    estimates: Estimates
    centre: Array  # as in `FittedCells`
    lowest: Array | None

    def draws(self, count: int) -> Array:
        """Of the truth."""

    def flags(self, is_calibrated: bool, sign: int) -> Flags:
        """For calibrated bounds, ask after those have been drawn."""

    def goodness(self) -> tuple[Array, Array]: ...

    def contradicts_prior(self) -> Array: ...

    @property
    def standardised(self) -> Array:
        """The (cells, members, blocks) maxima, without what any covariates explain."""

    def unwhitened(self, parameters: Array) -> Array:
        """With any slopes for the covariates as given."""

    def to_link(self, parameters: Array) -> Array:
        """A copy, with the logarithm of the scale, and any slopes for the covariates as given."""

    def from_link(self, linked: Array) -> Array:
        """The inverse, in place."""

    def units(self) -> Array:
        """(cells, parameters) sizes to which the errors on the link scale are in proportion."""

    def rarest(self, parameters: Array) -> Array:
        """The longest return period that (cells, parameters, 1) give any block's maximum."""


class StationaryFit:
    def __init__(self, maxima: Maxima, family: Family, estimator: str) -> None:
        self._family, self._fitted = family, family.fit(maxima, estimator)
        self.maxima, self.estimates = self._fitted.maxima, self._fitted.estimates
        self.centre = np.empty((len(maxima.blocks), 0))
        # The threshold stands in the place of the peaks' location.
        self.lowest = None if maxima.excesses is None else np.zeros(len(maxima.blocks))

    def draws(self, count: int) -> Array:
        return self._family.draws(self._fitted, count)

    def unwhitened(self, parameters: Array) -> Array:
        return parameters

    def flags(self, is_calibrated: bool, sign: int) -> Flags:
        doubtful = self._family.is_doubtful(self._fitted)
        found = {Status.FIT_CONTRADICTED: self._family.is_contradicted(self._fitted)}
        if is_calibrated:
            return found | calibration.flags(self.maxima, doubtful)
        return found | {Status.OUTSIDE_CALIBRATED_RANGE: np.asarray(doubtful)}

    def goodness(self) -> tuple[Array, Array]:
        """Of the family, so a prior has no part in it."""
        if self.maxima.prior is None:
            return self._family.goodness(self._fitted)
        plain = replace(self._fitted.measured.without_replicates(), prior=None)
        return self._family.goodness(self._family.fit(plain, "mle"))

    def contradicts_prior(self) -> Array:
        return self._family.contradicts_prior(self._fitted)

    @property
    def standardised(self) -> Array:
        return self.maxima.table

    def to_link(self, parameters: Array) -> Array:
        linked = parameters.copy()
        np.log(linked[:, 1], out=linked[:, 1])
        return linked

    def from_link(self, linked: Array) -> Array:
        np.exp(linked[:, 1], out=linked[:, 1])
        return linked

    def units(self) -> Array:
        estimate = self.estimates.estimate[..., 0]
        return np.where(np.arange(estimate.shape[1]) == 0, estimate[:, 1:2], 1)

    def rarest(self, parameters: Array) -> Array:
        greatest = np.nanmax(self._fitted.measured.table, axis=(1, 2))
        return self._family.periods(parameters, greatest[:, None])[:, 0, 0]
