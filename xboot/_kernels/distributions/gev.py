"""The generalised extreme value distribution. See docs/methods.md, "The estimate".

Parameters are (cells, 3, draws): location, scale and shape. Where they differ between the n points
at which a cell is asked, they are (cells, n, 3, draws).
"""

from typing import ClassVar

import numpy as np
from scipy.special import exprel, gammaln

from xboot._kernels.base.elementary import exp, expm1, log1p
from xboot._kernels.base.jit import Array, fused_kernel, inline
from xboot._kernels.base.lanes import use_widest_registers
from xboot._kernels.distributions import calibration
from xboot._kernels.distributions.family import FamilyFit
from xboot._kernels.distributions.goodness import cramer_von_mises
from xboot._kernels.distributions.likelihood_family import LikelihoodFamily
from xboot._kernels.maxima.l_moments import shape_from_skewness
from xboot._kernels.maxima.persistence import Persistence
from xboot._kernels.solver.losses import GUMBEL
from xboot._kernels.solver.problems import SHAPE_LIMITS, Likelihood

_LOG_2 = np.log(2)
_HEAVY_SHAPE = 0.5  # beyond which the variance is infinite
_REJECTED = 0.001  # the p-value below which a fit counts as wrong


class Gev(LikelihoodFamily):
    """Its levels, periods and loss are compiled, as most fits are of this family."""

    name = "gev"
    parameters: ClassVar[tuple[str, ...]] = ("location", "scale", "shape")
    shapes = calibration.SHAPES
    shape_limits = SHAPE_LIMITS
    # With a prior that is flat in the shape, intervals miss mostly on one side. Set by simulation.
    shape_prior_rate = 1.2
    laws: ClassVar[str] = "gev"  # its part of the calibration table

    def reduced_levels(self, periods: Array) -> Array:
        return -np.log(-np.log1p(-1 / periods))

    def reduced_periods(self, reduced: Array) -> Array:
        return -1 / np.expm1(-np.exp(-reduced))

    def log_density(self, reduced: Array) -> Array:
        return -reduced - np.exp(-reduced)

    @property
    def likelihood(self) -> Likelihood:
        return Likelihood(GUMBEL, self.shape_limits, (0, self.shape_prior_rate))

    def from_l_moments(self, mean: Array, spread: Array, skewness: Array) -> Array:
        is_fixed = self.shape_limits[0] == self.shape_limits[1]
        shape = np.zeros_like(mean) if is_fixed else shape_from_skewness(skewness)
        # log(gamma(1 - shape)) / shape, by its series where the quotient cancels.
        series = np.euler_gamma + shape * np.pi**2 / 12
        slope = np.where(np.abs(shape) < 1e-5, series, gammaln(1 - shape) / shape)
        scale = spread / (_LOG_2 * exprel(shape * _LOG_2) * np.exp(shape * slope))
        location = mean - scale * slope * exprel(shape * slope)
        matched = (scale > 0) & (shape < 1) & np.isfinite(location)
        return np.where(matched[:, None], np.stack([location, scale, shape], axis=1), np.nan)

    def levels(self, parameters: Array, periods: Array) -> Array:
        parameters = _by_point(parameters)
        periods = np.broadcast_to(periods, (len(parameters), periods.shape[-1]))
        out = np.empty((*periods.shape, parameters.shape[3]))
        _levels(parameters, np.array(periods, np.float64, order="C"), out)
        return out

    def periods(self, parameters: Array, values: Array) -> Array:
        """Infinite beyond the upper endpoint."""
        parameters = _by_point(parameters)
        out = np.empty((len(parameters), values.shape[1], parameters.shape[3]))
        out[...] = values if values.ndim == 3 else values[..., None]
        _to_periods(out, parameters)
        return out

    def cdf(self, parameters: Array, values: Array) -> Array:
        rates = np.array(values, np.float64)
        _to_rates(rates, np.ascontiguousarray(parameters))
        return np.exp(-rates)

    def is_contradicted(self, fitted: FamilyFit) -> Array:
        """Whether a misfit comes with a heavy tail, which inflates rare levels many times.

        The likelihood never rules out a value, and L-moments that do keep their released status.
        """
        is_heavy = fitted.estimates.estimate[:, 2, 0] > _HEAVY_SHAPE
        if not is_heavy.any():  # which spares the test, and compiling it
            return is_heavy
        return is_heavy & (self.goodness(fitted)[1] < _REJECTED)

    def mechanism(self, estimator: str) -> str:
        return "table"

    def draws_if_independent(self, fitted: FamilyFit, count: int) -> Array:
        if self.is_sampled(fitted):
            return super().draws_if_independent(fitted, count)
        evidence = calibration.parameter_evidence(fitted.maxima, fitted.estimates)
        table = f"{self.laws}_{fitted.estimator}"
        return calibration.table_draws(table, evidence, fitted.estimates.estimate, count)

    def disturbed(self, persistence: Persistence, draws: Array, log_scale: bool = False) -> Array:
        return persistence.disturb_parameters(draws, log_scale)

    def goodness(self, fitted: FamilyFit) -> tuple[Array, Array]:
        parameters, maxima = fitted.estimates.estimate, fitted.measured
        distance, concentration = cramer_von_mises(maxima, parameters, self.cdf)
        evidence = calibration.distance_evidence(maxima, parameters[:, 2, 0], concentration)
        table = f"{self.laws}_{fitted.estimator}"
        return distance, calibration.distance_pvalue(table, evidence, distance)


def _by_point(parameters: Array) -> Array:
    return np.ascontiguousarray(parameters[:, None] if parameters.ndim == 3 else parameters)


@inline
def _off_zero(shape: float) -> float:
    """expm1 and log1p are exact for tiny shapes, so only zero itself needs moving."""
    return 1e-100 if shape == 0 else shape


@fused_kernel
def _to_rates(values: Array, parameters: Array) -> None:
    """In place, -log(distribution function) for each of (3, draws) parameters.

    It is 0 above the support and infinite below it.
    """
    for i in range(len(values)):
        shape = _off_zero(parameters[2, i])
        u = shape * (values[i] - parameters[0, i]) / parameters[1, i]
        values[i] = -log1p(-1.0 if u < -1 else u) / shape
    for i in range(len(values)):
        values[i] = exp(values[i])


@fused_kernel
def _to_periods(values: Array, parameters: Array) -> None:
    """In place, for (cells, n, draws) values."""
    for cell, point in np.ndindex(values.shape[:2]):
        own = values[cell, point]
        _to_rates(own, parameters[cell, point % parameters.shape[1]])
        for i in range(len(own)):
            own[i] = 1 / abs(expm1(-own[i]))


@fused_kernel
def _levels(parameters: Array, periods: Array, out: Array) -> None:
    use_widest_registers()
    for cell, point in np.ndindex(periods.shape):
        own = parameters[cell, point % parameters.shape[1]]
        gumbel = -np.log(-np.log1p(-1 / periods[cell, point]))
        for i in range(out.shape[2]):
            shape = _off_zero(own[2, i])
            out[cell, point, i] = own[0, i] + own[1, i] / shape * expm1(shape * gumbel)
