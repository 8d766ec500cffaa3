"""What a distribution must say about itself to be fitted to maxima.

Parameters are (cells, parameters, draws) arrays of a location, a scale and a shape. They
describe maxima; for minima, those of the negated values.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import ndtr

from xboot._kernels.base.jit import Array
from xboot._kernels.distributions import fiducial
from xboot._kernels.distributions.goodness import cramer_von_mises
from xboot._kernels.maxima.draws import Draws
from xboot._kernels.maxima.estimates import Estimates, Maxima
from xboot._kernels.maxima.l_moments import sample_moments
from xboot._kernels.maxima.persistence import Persistence
from xboot._kernels.maxima.samples import Sample


class Family:
    """A subclass needs the first three attributes and methods. Its intervals follow from those."""

    name: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]  # as reported; "location" and "scale" have data's units
    estimators: ClassVar[tuple[str, ...]]  # the first is its default
    fitted_parameters: ClassVar[tuple[str, ...]] = ("location", "scale", "shape")

    def __init_subclass__(cls) -> None:
        """Or a family would be fitted as something else, without a word."""
        if "name" in vars(cls) and (faults := cls.faults()):
            raise TypeError(f"The family {cls.name!r} cannot be fitted: {'; '.join(faults)}.")

    @classmethod
    def faults(cls) -> list[str]:
        """What it declares and cannot honour."""
        found = cls.lacking(
            Family, "levels", "periods", *["from_l_moments"] * ("pwm" in cls.estimators)
        )
        if cls.estimate is Family.estimate and cls.fit is Family.fit:
            found += [
                f"the estimator {each!r} needs a LikelihoodFamily, or its own estimate()"
                for each in cls.estimators
                if each != "pwm"
            ]
        if hasattr(cls, "takes_covariates"):
            found.append("only a LikelihoodFamily follows covariates, and every one does")
        return found

    @classmethod
    def lacking(cls, base: type, *methods: str) -> list[str]:
        return [f"it lacks {m}()" for m in methods if getattr(cls, m) is getattr(base, m)]

    @property
    def shareable(self) -> Mapping[str, int]:
        """What neighbours may share, as rows of the fitted parameters."""
        return {"dispersion": 1} | ({"shape": -1} if self.shapes[0] < self.shapes[1] else {})

    def from_l_moments(self, mean: Array, spread: Array, skewness: Array) -> Array:
        """The parameters that have these (cells, draws) first two L-moments and L-skewness."""
        raise NotImplementedError

    def levels(self, parameters: Array, periods: Array) -> Array:
        """(cells, n, draws) levels for (cells, n) return periods."""
        raise NotImplementedError

    def periods(self, parameters: Array, values: Array) -> Array:
        """(cells, n, draws) return periods of (cells, n) values."""
        raise NotImplementedError

    @property
    def shapes(self) -> tuple[float, float]:
        """The least and the greatest that its intervals allow for."""
        return (-0.9, 0.9) if "shape" in self.parameters else (0.0, 0.0)

    def estimate(self, ordered: Sample, draws: Draws | None, estimator: str) -> Array:
        """The parameters of a sorted sample, or of its replicates; NaN where there are none."""
        mean, _, spread, third = sample_moments(ordered, draws).swapaxes(0, 1)
        return with_shape(self.from_l_moments(mean, spread, third / spread))

    def fit(self, maxima: Maxima, estimator: str) -> "FamilyFit":
        estimates = maxima.estimates(lambda sample, draws: self.estimate(sample, draws, estimator))
        return FamilyFit(estimates, estimator, maxima, maxima)

    def on_fitted_scale(self, maxima: Maxima) -> tuple["Family", Maxima, Maxima]:
        """The family that its parameters belong to, the maxima that follow it, and the data's."""
        return self, maxima, maxima

    def reported(self, parameters: Array, sign: int) -> Array:
        """As users know them, in the data's own sign."""
        return np.concatenate(
            [sign * parameters[:, :1], parameters[:, 1 : len(self.parameters)]], axis=1
        )

    def cdf(self, parameters: Array, values: Array) -> Array:
        """The distribution function at n values, each with its own of (parameters, n)."""
        return 1 - 1 / self.periods(parameters.T[..., None], values[:, None])[:, 0, 0]

    def carried(self, values: Array, ours: Array, theirs: Array) -> Array:
        """The same places in distributions of the same shape, even beyond an endpoint."""
        return (values - ours[:, :, 0]) * theirs[:, :, 1] / ours[:, :, 1] + theirs[:, :, 0]

    def is_doubtful(self, fitted: "FamilyFit") -> Array | bool:
        """Whether a cell lies where its intervals have not been tried."""
        (least, most), shape = self.shapes, fitted.estimates.estimate[:, -1, 0]
        return least < most and (shape < least) | (shape > most)

    def is_contradicted(self, fitted: "FamilyFit") -> Array | bool:
        """Whether the fit rules out the greatest value, as one by moments can."""
        greatest = np.nanmax(fitted.measured.table, axis=(1, 2))[:, None]
        return np.isinf(self.periods(fitted.estimates.estimate, greatest)[:, 0, 0])

    def contradicts_prior(self, fitted: "FamilyFit") -> Array:
        """For the families that have a likelihood, and so take one."""
        raise NotImplementedError

    def draws(self, fitted: "FamilyFit", count: int) -> Array:
        """Draws of the true parameters, whose quantiles are the calibrated bounds."""
        replicates, persistence = fitted.estimates.replicates, fitted.maxima.persistence
        draws = self.disturbed(persistence, self.draws_if_independent(fitted, count))
        return persistence.at_least_as_wide(draws, replicates, positive=1)

    def mechanism(self, estimator: str) -> str:
        """Where the draws behind the default bounds come from."""
        return "fiducial"

    def draws_if_independent(self, fitted: "FamilyFit", count: int) -> Array:
        estimate, blocks = fitted.estimates.estimate, fitted.maxima.blocks
        return fiducial.fiducial_draws(self, fitted.estimator, estimate, blocks, count)

    def disturbed(self, persistence: Persistence, draws: Array, log_scale: bool = False) -> Array:
        """The draws, changed in place by what blocks that resemble each other add to the error."""
        cells = persistence.cells
        standard = np.zeros((len(cells), 3, 1))
        standard[:, 1], standard[:, 2] = 1, draws[cells, -1].mean(axis=1, keepdims=True)
        periods = np.tile(1 / ndtr([1.0, 0, -1]), (len(cells), 1))
        low, median, high = self.levels(standard, periods).swapaxes(0, 1)
        # As normal scores stray, the median moves along the quantile function, whose slope changes.
        shift, growth = persistence.stray_scores(draws.shape[2])
        growth += 2 * (high + low - 2 * median) / (high - low) * shift
        scale = np.exp(draws[cells, 1]) if log_scale else draws[cells, 1]
        draws[cells, 0] += scale * ((high - low) / 2 * shift - median * np.expm1(growth))
        draws[cells, 1] = draws[cells, 1] + growth if log_scale else scale * np.exp(growth)
        return draws

    def widen(self, lower: Array, steps: int) -> None:
        """Allow for blocks of few steps, in the reported parameters' calibrated lower bounds."""

    def goodness(self, fitted: "FamilyFit") -> tuple[Array, Array]:
        """Each cell's distance from its fit, and the chance of so large a one."""
        estimate, maxima = fitted.estimates.estimate, fitted.measured
        distance, concentration = cramer_von_mises(maxima, estimate, self.cdf)
        of_disjoint = distance / np.sqrt(concentration)  # the root was set by simulation
        return distance, fiducial.distance_pvalue(
            self, fitted.estimator, estimate, maxima.blocks, of_disjoint
        )


def at_points(parameters: Array, points: Array) -> tuple[Array, Array, Array, Array]:
    """Location, scale, shape and points, which broadcast to (cells, n, draws).

    The parameters may be (cells, n, 3, draws), and the points (cells, n, draws).
    """
    location, scale, shape = np.moveaxis(
        parameters[:, None] if parameters.ndim == 3 else parameters, 2, 0
    )
    return location, scale, shape, points if points.ndim == 3 else points[..., None]


def with_shape(parameters: Array) -> Array:
    """A family of two parameters has a shape of 0."""
    return parameters if parameters.shape[1] > 2 else np.hstack([parameters, 0 * parameters[:, 1:]])


def off_zero(shape: Array) -> Array:
    """expm1 and log1p are exact for tiny shapes, so only zero itself needs moving."""
    return np.where(shape == 0, 1e-100, shape)


class FamilyFit(NamedTuple):
    """A batch of cells."""

    estimates: Estimates
    estimator: str
    maxima: Maxima  # as the parameters describe them
    measured: Maxima  # in the data's units
