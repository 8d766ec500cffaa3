"""The registry of families, and what a fit offers, with covariates or without."""

from collections.abc import Sequence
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


class Fit(Protocol):
    """A batch of cells' fits. Parameters are (cells, parameters, draws), in the fit's own form."""

    maxima: Maxima
    estimates: Estimates

    def moved(self, direction: int) -> Array:
        """The estimate plus or minus each replicate's error."""

    def plausible(self, count: int) -> Array:
        """Draws of the truth."""

    def distribution(self, parameters: Array, climate: Sequence[Array]) -> Array:
        """The family's parameters, at each covariate's (cells, n) values if there are any."""

    def reported(self, parameters: Array, climate: Sequence[Array], sign: int) -> Array:
        """(cells, n x parameters, draws), as users know them."""

    def lowest_levels(self, climate: Sequence[Array]) -> Array:
        """(cells, n or 1) levels below which it says nothing, as peaks do below their threshold."""

    def flags(self, is_calibrated: bool, sign: int) -> Flags:
        """For calibrated bounds, ask after those have been drawn."""

    def goodness(self) -> tuple[Array, Array]: ...


class OwnFit(Fit, Protocol):
    """One that rests on each cell's own record, and can be compared with other cells'."""

    def charted(self, parameters: Array) -> Array:
        """A copy, with the logarithm of the scale, and any slopes for the covariates as given."""

    def uncharted(self, chart: Array) -> Array:
        """The inverse, in place."""

    def units(self) -> Array:
        """(cells, parameters) sizes to which the errors in the chart are in proportion."""

    def rarest(self, parameters: Array) -> Array:
        """The longest return period that (cells, parameters, 1) give any block's maximum."""


class StationaryFit:
    def __init__(self, maxima: Maxima, family: Family, estimator: str) -> None:
        self._family, self._fitted = family, family.fit(maxima, estimator)
        self.maxima, self.estimates = self._fitted.maxima, self._fitted.estimates

    def moved(self, direction: int) -> Array:
        estimate, anchor, replicates = self.estimates
        moved = estimate + direction * (replicates - anchor)
        moved[:, 1] = estimate[:, 1] * (replicates[:, 1] / anchor[:, 1]) ** direction
        return moved

    def plausible(self, count: int) -> Array:
        return self._family.plausible(self._fitted, count)

    def distribution(self, parameters: Array, climate: Sequence[Array]) -> Array:
        return parameters

    def reported(self, parameters: Array, climate: Sequence[Array], sign: int) -> Array:
        return self._family.reported(parameters, sign)

    def lowest_levels(self, climate: Sequence[Array]) -> Array:
        excesses = self.maxima.excesses
        return np.full((1, 1), -np.inf) if excesses is None else excesses.thresholds[:, None]

    def flags(self, is_calibrated: bool, sign: int) -> Flags:
        doubtful = self._family.is_doubtful(self._fitted)
        found = {Status.FIT_CONTRADICTED: self._family.is_contradicted(self._fitted)}
        if is_calibrated:
            return found | calibration.flags(self.maxima, doubtful)
        return found | {Status.OUTSIDE_CALIBRATED_RANGE: np.asarray(doubtful)}

    def goodness(self) -> tuple[Array, Array]:
        return self._family.goodness(self._fitted)

    def charted(self, parameters: Array) -> Array:
        chart = parameters.copy()
        np.log(chart[:, 1], out=chart[:, 1])
        return chart

    def uncharted(self, chart: Array) -> Array:
        np.exp(chart[:, 1], out=chart[:, 1])
        return chart

    def units(self) -> Array:
        estimate = self.estimates.estimate[..., 0]
        return np.where(np.arange(estimate.shape[1]) == 0, estimate[:, 1:2], 1)

    def rarest(self, parameters: Array) -> Array:
        greatest = np.nanmax(self._fitted.measured.table, axis=(1, 2))
        return self._family.periods(parameters, greatest[:, None])[:, 0, 0]
