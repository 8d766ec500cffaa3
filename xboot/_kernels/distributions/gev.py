"""The generalised extreme value distribution. See docs/methods.md, "The estimate".

Parameters are (cells, 3, draws): location, scale and shape. Where they differ between the n points
at which a cell is asked, they are (cells, n, 3, draws).
"""

from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np
from scipy.special import exprel, gammaln

from xboot._kernels import solver
from xboot._kernels.base.elementary import exp, expm1, log1p
from xboot._kernels.base.jit import Array, fused_kernel, inline
from xboot._kernels.distributions import calibration
from xboot._kernels.distributions.family import Family, Fitted
from xboot._kernels.distributions.goodness import cramer_von_mises
from xboot._kernels.maxima.draws import Draws
from xboot._kernels.maxima.estimates import Estimates, Maxima
from xboot._kernels.maxima.l_moments import sample_moments, shape_from_skewness
from xboot._kernels.maxima.samples import Sample
from xboot._kernels.solver.problems import SHAPE_LIMITS, Regression

_LOG_2 = np.log(2)


class Gev(Family):
    name = "gev"
    parameters: ClassVar[tuple[str, ...]] = ("location", "scale", "shape")
    estimators = ("mle", "pwm")
    is_calibrated = takes_covariates = True
    shareable: ClassVar[Mapping[str, int]] = {"shape": -1, "dispersion": 1}
    shape_limits = SHAPE_LIMITS
    laws: ClassVar[str] = "gev"  # its part of the calibration table

    def estimate(self, ordered: Sample, draws: Draws | None, estimator: str) -> Array:
        """By probability-weighted moments, from which the likelihood's search starts too."""
        mean, _, spread, third = sample_moments(ordered, draws).swapaxes(0, 1)
        return self.matching(mean, spread, third / spread)

    def matching(self, mean: Array, spread: Array, skewness: Array) -> Array:
        is_fixed = self.shape_limits[0] == self.shape_limits[1]
        shape = np.zeros_like(mean) if is_fixed else shape_from_skewness(skewness)
        # log(gamma(1 - shape)) / shape, by its series where the quotient cancels.
        series = np.euler_gamma + shape * np.pi**2 / 12
        slope = np.where(np.abs(shape) < 1e-5, series, gammaln(1 - shape) / shape)
        scale = spread / (_LOG_2 * exprel(shape * _LOG_2) * np.exp(shape * slope))
        location = mean - scale * slope * exprel(shape * slope)
        matched = (scale > 0) & (shape < 1) & np.isfinite(location)
        return np.where(matched[:, None], np.stack([location, scale, shape], axis=1), np.nan)

    def fit(self, maxima: Maxima, estimator: str) -> Fitted:
        if estimator == "pwm":
            return super().fit(maxima, estimator)
        start = self.estimate(maxima.ordered, None, "pwm")[..., 0]
        start[:, 1] = np.log(start[:, 1])
        whole, circular = (
            Regression.stationary(each, self.shape_limits)
            for each in (maxima.ordered, maxima.circular)
        )
        fits = solver.bootstrap(whole, circular, start, maxima.draws)
        for each in fits:
            np.exp(each[:, 1], out=each[:, 1])
        return Fitted(Estimates(*fits), estimator, maxima, maxima)

    def levels(self, parameters: Array, periods: Array) -> Array:
        return _at_points(_levels, parameters, periods)

    def periods(self, parameters: Array, values: Array) -> Array:
        """Infinite beyond the upper endpoint."""
        return _at_points(_periods, parameters, values)

    def probabilities(self, parameters: Array, values: Array) -> Array:
        """The distribution function at n values, each with its own of (3, n) parameters."""
        rates = np.array(values, np.float64)
        _to_rates(rates, np.ascontiguousarray(parameters))
        return np.exp(-rates)

    def is_doubtful(self, fitted: Fitted) -> Array:
        shape = fitted.estimates.estimate[:, 2, 0]
        return (shape < calibration.SHAPES[0]) | (shape > calibration.SHAPES[1])

    def plausible(self, fitted: Fitted, count: int) -> Array:
        estimates, persistence = fitted.estimates, fitted.maxima.persistence
        evidence = calibration.parameter_evidence(fitted.maxima, estimates)
        table = f"{self.laws}_{fitted.estimator}"
        draws = calibration.plausible_parameters(table, evidence, estimates.estimate, count)
        draws = persistence.disturb_parameters(draws)
        return persistence.at_least_as_wide(draws, estimates.replicates, positive=1)

    def goodness(self, fitted: Fitted) -> tuple[Array, Array]:
        parameters, maxima = fitted.estimates.estimate, fitted.measured
        distance, concentration = cramer_von_mises(maxima, parameters, self.probabilities)
        evidence = calibration.distance_evidence(maxima, parameters[:, 2, 0], concentration)
        table = f"{self.laws}_{fitted.estimator}"
        return distance, calibration.distance_pvalue(table, evidence, distance)


def _at_points(fill: Callable[..., None], parameters: Array, points: Array) -> Array:
    parameters = parameters[:, None] if parameters.ndim == 3 else parameters
    points = np.broadcast_to(points, (len(parameters), points.shape[-1]))
    out = np.empty((*points.shape, parameters.shape[3]))
    fill(np.ascontiguousarray(parameters), np.array(points, np.float64, order="C"), out)
    return out


@inline
def gumbel_level(period: float | Array) -> float:
    return float(-np.log(-np.log1p(-1 / period)))


@inline
def level(gumbel: float, location: float, scale: float, shape: float) -> float:
    """The value that corresponds to one of Gumbel's standard distribution."""
    shape = _off_zero(shape)
    return location + scale / shape * expm1(shape * gumbel)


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
def to_periods(values: Array, parameters: Array) -> None:
    """In place, the return period of each value under its own of (3, draws) parameters."""
    _to_rates(values, parameters)
    for i in range(len(values)):
        values[i] = 1 / abs(expm1(-values[i]))


@fused_kernel
def _levels(parameters: Array, periods: Array, out: Array) -> None:
    for cell, point in np.ndindex(periods.shape):
        own = parameters[cell, point % parameters.shape[1]]
        gumbel = gumbel_level(periods[cell, point])
        for i in range(out.shape[2]):
            out[cell, point, i] = level(gumbel, own[0, i], own[1, i], own[2, i])


@fused_kernel
def _periods(parameters: Array, values: Array, out: Array) -> None:
    for cell, point in np.ndindex(values.shape):
        out[cell, point] = values[cell, point]
        to_periods(out[cell, point], parameters[cell, point % parameters.shape[1]])
