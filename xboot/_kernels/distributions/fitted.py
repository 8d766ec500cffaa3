"""What a fit leaves behind: an estimate, replicates and draws, from which every answer follows.

Parameters are (cells, parameters, draws), in the order of `Form.names`. For the lower tail they
describe the negated values. A `climate` holds the (cells, n) values of each covariate.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.climates import distributions
from xboot._kernels.distributions.family import Family
from xboot._kernels.distributions.logarithms import Logarithmic
from xboot._kernels.inference.status import Flags
from xboot._kernels.maxima.estimates import Estimates
from xboot._kernels.solver.problems import Model


class Form(NamedTuple):
    """What the parameters mean."""

    family: Family
    model: Model | None  # how the fit follows covariates, if it has any
    suffixes: tuple[str, ...]  # that tell the covariates' slopes apart
    sign: int
    on_logarithms: bool
    block_steps: int
    is_index_flood: bool = False

    @property
    def names(self) -> list[str]:
        own = list(self.family.fitted_parameters)
        if self.model is not None:
            own = ["location", "log_scale", *self.model.slope_names(self.suffixes), "shape"]
        return own + ["dry_share"] * self.on_logarithms

    @property
    def law(self) -> Family:
        """In the data's units."""
        return Logarithmic(self.family, self.sign) if self.on_logarithms else self.family


class FittedCells(NamedTuple):
    form: Form
    estimates: Estimates
    draws: Mapping[int, Array]  # of the truth, by their number; calibrated bounds are quantiles
    centre: Array  # (cells, K) covariates at which the location and the scale hold
    lowest: Array | None  # where peaks begin to tell, in scales above the location
    rings: Array
    extent: Array  # of the record's extremes
    flags: Flags
    extras: Mapping[str, Array]

    @property
    def is_dry(self) -> Array:
        """Too often so to be fitted, which leaves only the share of dry blocks."""
        location, *_, share = self.estimates.estimate[..., 0].T
        return np.asarray(np.isnan(location) & ~np.isnan(share) & self.form.on_logarithms)

    def moved(self, direction: int) -> Array:
        """The estimate plus or minus each replicate's error."""
        estimate, anchor, replicates = self.estimates
        moved = (
            replicates + (estimate - anchor) if direction > 0 else estimate + anchor - replicates
        )
        if self.form.model is None:
            moved[:, 1] = estimate[:, 1] * (replicates[:, 1] / anchor[:, 1]) ** direction
        if self.form.on_logarithms:
            np.clip(moved[:, -1], 0, 1, out=moved[:, -1])
        return moved

    def distribution(self, parameters: Array, climate: Sequence[Array]) -> Array:
        """The parameters of `Form.law`: (cells, n, parameters, draws) if there are covariates."""
        if self.form.model is None:
            return parameters
        covariates = np.stack(climate, axis=2) - self.centre[:, None]
        if not self.form.on_logarithms:
            return distributions(self.form.model, parameters, covariates)
        found = distributions(self.form.model, parameters[:, :-1], covariates)
        return np.concatenate([found, parameters[:, None, -1:].repeat(found.shape[1], 1)], axis=2)

    def levels(self, parameters: Array, periods: Array, climate: Sequence[Array]) -> Array:
        levels = self.form.law.levels(self.distribution(parameters, climate), periods)
        return np.multiply(levels, self.form.sign, out=levels)

    def periods(self, parameters: Array, values: Array, climate: Sequence[Array]) -> Array:
        found = self.distribution(parameters, climate)
        return self.form.law.periods(found, self.form.sign * values)

    def reported(self, parameters: Array, climate: Sequence[Array]) -> Array:
        """(cells, n x parameters, draws) as users know them: the family's, and then any slopes."""
        family, model, _, sign, on_logarithms = self.form[:5]
        own = parameters[:, :-1] if on_logarithms else parameters
        if model is None:
            return family.reported(own, sign)
        found = self.distribution(parameters, climate)[:, :, :3]
        told = family.reported(np.concatenate(found), sign)
        rows = list(told.swapaxes(0, 1).reshape(told.shape[1], *found.shape[:2], found.shape[3]))
        sign = sign if "location" in family.parameters else 1  # Fréchet's is its scale's slope
        for factor, slopes in zip((sign, 1), model.slopes(own), strict=True):
            if slopes is not None:
                rows += list(factor * slopes.swapaxes(0, 1)[:, :, None])
        stacked = np.stack(np.broadcast_arrays(*rows), axis=2)
        return stacked.reshape(len(stacked), stacked.shape[1] * len(rows), stacked.shape[3])

    def is_below(self, levels: Array, climate: Sequence[Array]) -> Array:
        """Which (cells, n) levels lie short of the threshold, where peaks say nothing."""
        assert self.lowest is not None
        found = self.distribution(self.estimates.estimate, climate)[..., 0]
        location, scale = (found[..., row].reshape(len(found), -1) for row in (0, 1))
        return np.asarray(self.form.sign * levels < location + scale * self.lowest[:, None])
