"""What a fit leaves behind: an estimate, replicates and draws, from which every answer follows.

Parameters are (cells, parameters, draws), in the order of `Form.names`. For the lower tail they
describe the negated values. A `climate` holds the (cells, n) values of each covariate.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.climates import distributions
from xboot._kernels.distributions.family import Family
from xboot._kernels.distributions.logarithms import Logarithmic
from xboot._kernels.distributions.mixtures import Mixture
from xboot._kernels.inference.status import Flags
from xboot._kernels.maxima.estimates import Estimates
from xboot._kernels.solver.problems import Model

_BEYOND_SHARE = 0.02  # of a covariate's span, so that a missing last year is no extrapolation


class Form(NamedTuple):
    """What the parameters mean."""

    family: Family
    model: Model | None  # how the fit follows covariates, if it has any
    suffixes: tuple[str, ...]  # that tell the covariates' slopes apart
    sign: int
    on_logarithms: bool
    block_steps: int
    is_index_flood: bool = False
    is_ema: bool = False

    @property
    def families(self) -> Sequence[Family]:
        return self.family.families if isinstance(self.family, Mixture) else [self.family]

    @property
    def own_names(self) -> list[str]:
        """Of each family's parameters."""
        if self.model is None:
            return list(self.families[0].fitted_parameters)
        return ["location", "log_scale", *self.model.slope_names(self.suffixes), "shape"]

    @property
    def names(self) -> list[str]:
        names = self.own_names
        if len(self.families) > 1:
            names = [f"{each.name}_{name}" for each in self.families for name in names]
            names += [f"{each.name}_weight" for each in self.families]
        return names + ["dry_share"] * self.on_logarithms

    def parted(self, parameters: Array) -> list[Array]:
        """Views of each family's rows, and last of the shares, which no covariate moves."""
        if len(self.families) == 1:
            return np.split(parameters, [parameters.shape[1] - self.on_logarithms], axis=1)
        return np.split(parameters, len(self.own_names) * np.arange(1, len(self.families) + 1), 1)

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
    blocks: Array
    extent: Array  # of the record's extremes
    flags: Flags
    extras: Mapping[str, Array]
    span: Array | None = None  # (cells, K, 2): the least and the greatest of the blocks' covariates

    @property
    def is_dry(self) -> Array:
        """Too often so to be fitted, which leaves only the share of dry blocks."""
        location, *_, share = self.estimates.estimate[..., 0].T
        return np.asarray(np.isnan(location) & ~np.isnan(share) & self.form.on_logarithms)

    def with_cells(self, cells: Array, other: "FittedCells") -> "FittedCells":
        """With another fit of some of the cells in their place."""

        def merged(ours: Any, theirs: Any) -> Array:
            whole = np.array(np.broadcast_to(ours, (len(self.rings), *np.shape(theirs)[1:])))
            whole[cells] = theirs
            return whole

        flags = self.flags.keys() | other.flags.keys()
        return self._replace(
            estimates=Estimates(*map(merged, self.estimates, other.estimates)),
            draws={count: merged(each, other.draws[count]) for count, each in self.draws.items()},
            centre=merged(self.centre, other.centre),
            lowest=None if self.lowest is None else merged(self.lowest, other.lowest),
            flags={
                key: merged(self.flags.get(key, False), other.flags.get(key, False))
                for key in flags
            },
            extras={
                **self.extras,
                **{k: merged(self.extras.get(k, np.nan), v) for k, v in other.extras.items()},
            },
        )

    def moved(self, direction: int) -> Array:
        """The estimate plus or minus each replicate's error."""
        estimate, anchor, replicates = self.estimates
        moved = (
            replicates + (estimate - anchor) if direction > 0 else estimate + anchor - replicates
        )
        *parts, shares = zip(*map(self.form.parted, (moved, *self.estimates)), strict=True)
        for own, estimate, anchor, replicates in parts if self.form.model is None else ():
            own[:, 1] = estimate[:, 1] * (replicates[:, 1] / anchor[:, 1]) ** direction
        np.clip(shares[0], 0, 1, out=shares[0])
        return moved

    def distribution(self, parameters: Array, climate: Sequence[Array]) -> Array:
        """The parameters of `Form.law`: (cells, n, parameters, draws) if there are covariates."""
        if self.form.model is None:
            return parameters
        covariates = np.stack(climate, axis=2) - self.centre[:, None]
        *parts, shares = self.form.parted(parameters)
        found = [distributions(self.form.model, each, covariates) for each in parts]
        if not shares.shape[1]:
            return found[0]
        return np.concatenate([*found, shares[:, None].repeat(covariates.shape[1], 1)], axis=2)

    def levels(self, parameters: Array, periods: Array, climate: Sequence[Array]) -> Array:
        levels = self.form.law.levels(self.distribution(parameters, climate), periods)
        return np.multiply(levels, self.form.sign, out=levels)

    def periods(self, parameters: Array, values: Array, climate: Sequence[Array]) -> Array:
        found = self.distribution(parameters, climate)
        return self.form.law.periods(found, self.form.sign * values)

    def reported(self, parameters: Array, climate: Sequence[Array]) -> Array:
        """(cells, n x parameters, draws) as users know them: the family's, and then any slopes."""
        family, model, _, sign = self.form[:4]
        own = self.form.parted(parameters)[0]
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

    def slopes(self, parameters: Array) -> Array:
        """(cells, slopes, draws) of the upper tail. Several families count by their weights."""
        *parts, shares = self.form.parted(parameters)
        if len(parts) == 1:
            return parts[0][:, 2:-1]
        return np.asarray(sum(each[:, 2:-1] * shares[:, i, None] for i, each in enumerate(parts)))

    def is_extrapolated(self, climates: Sequence[Array]) -> Array | bool:
        """Which (cells, n) points lie beyond the record, in any of the climates in a row."""
        if self.span is None or not climates:
            return False
        values = np.stack(np.broadcast_arrays(*climates), axis=1)
        low, high = np.split(np.tile(self.span, (1, len(climates) // self.span.shape[1], 1)), 2, 2)
        beyond = np.maximum(low - values, values - high)
        return np.asarray((beyond > _BEYOND_SHARE * (high - low)).any(axis=1))

    def is_below(self, levels: Array, climate: Sequence[Array]) -> Array:
        """Which (cells, n) levels lie short of the threshold, where peaks say nothing."""
        assert self.lowest is not None
        found = self.distribution(self.estimates.estimate, climate)[..., 0]
        location, scale = (found[..., row].reshape(len(found), -1) for row in (0, 1))
        return np.asarray(self.form.sign * levels < location + scale * self.lowest[:, None])
