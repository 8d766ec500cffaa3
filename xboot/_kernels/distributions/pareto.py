"""Peaks over a threshold, as a Poisson process whose greatest peak in a block follows a GEV.

The solver fits that GEV (Smith 1989; Coles 2001, chapter 7). Without covariates it is told as the
threshold, the generalised Pareto's scale, the logarithm of the peaks in a block, and the shape.
See docs/methods.md, "Peaks".
"""

from typing import ClassVar

import numpy as np

from xboot._kernels import solver
from xboot._kernels.base.algebra import product
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.family import Family, FamilyFit, off_zero
from xboot._kernels.distributions.gev import Gev
from xboot._kernels.distributions.posterior import contradicts_prior, posterior_draws
from xboot._kernels.maxima.estimates import Estimates, Maxima
from xboot._kernels.maxima.persistence import scattered_scores
from xboot._kernels.solver.priors import Penalty
from xboot._kernels.solver.problems import PEAK, Likelihood, Model, Regression

FEWEST_TRIED = 15  # peaks
_MOST_ERRORS = 3  # standard errors by which the blocks may differ from the fit
_LEAST_EFFECTIVE = 3  # peaks


class Pareto(Family):
    name = "genpareto"
    parameters = ("scale", "shape", "rate")
    estimators = ("mle",)
    shareable: ClassVar = {"shape": -1}
    fitted_parameters = ("threshold", "scale", "log_rate", "shape")

    def fit(self, maxima: Maxima, estimator: str) -> FamilyFit:
        assert maxima.excesses is not None
        regression, thresholds = point_process(maxima), maxima.excesses.thresholds
        estimate, _, replicates = fit_peaks(regression, maxima)
        estimate, replicates = (_of_peaks(each, thresholds) for each in (estimate, replicates))
        return FamilyFit(
            Estimates(estimate, estimate.copy(), replicates), estimator, maxima, maxima
        )

    def levels(self, parameters: Array, periods: Array) -> Array:
        return Gev().levels(_of_maxima(parameters), periods)

    def periods(self, parameters: Array, values: Array) -> Array:
        return Gev().periods(_of_maxima(parameters), values)

    def reported(self, parameters: Array, sign: int) -> Array:
        return np.stack([parameters[:, 1], parameters[:, 3], np.exp(parameters[:, 2])], axis=1)

    def is_doubtful(self, fitted: FamilyFit) -> Array:
        assert fitted.maxima.excesses is not None
        is_short = np.diff(fitted.maxima.excesses.bounds) < FEWEST_TRIED
        return (
            is_short | fitted.maxima.excesses.is_crowded | (fitted.estimates.estimate[:, 3, 0] > 1)
        )

    def is_contradicted(self, fitted: FamilyFit) -> Array:
        estimate = fitted.estimates.estimate
        level = self.levels(estimate, np.full((len(estimate), 1), 2.0))
        return is_not_poisson(fitted.maxima, np.where(level > estimate[:, :1], level, np.nan))

    def contradicts_prior(self, fitted: FamilyFit) -> Array:
        estimate = _of_maxima(fitted.estimates.estimate)[..., 0]
        estimate[:, 1] = np.log(estimate[:, 1])
        return contradicts_prior(point_process(fitted.maxima), estimate, fitted.maxima.persistence)

    def mechanism(self, estimator: str) -> str:
        return "posterior"

    def draws(self, fitted: FamilyFit, count: int) -> Array:
        """The rate is independent of the peaks' sizes, so each has its own effective number."""
        maxima, estimate = fitted.maxima, fitted.estimates.estimate
        assert maxima.excesses is not None
        regression, peaks = point_process(maxima), np.diff(maxima.excesses.bounds)
        gev = _of_maxima(estimate)[..., 0]
        rho = maxima.persistence.cautious ** np.array([[1], [2]])  # as for a mean, and for a spread
        effects = design_effects(regression, maxima, gev[regression.sample.cells])
        for_rate, for_sizes = np.maximum(peaks / effects * (1 - rho) / (1 + rho), _LEAST_EFFECTIVE)

        # In blocks that hold one peak each, the posterior is nearest to normal.
        sample, start = regression.sample, estimate[:, [0, 1, 3], 0]
        per_peak = np.where(regression.kinds == PEAK, 1, np.exp(estimate[sample.cells, 2, 0]))
        sample = sample._replace(
            weights=sample.weights * per_peak * (for_sizes / peaks)[sample.cells]
        )
        start[:, 1] = np.log(start[:, 1])
        draws = posterior_draws(
            regression._replace(sample=sample, likelihood=_likelihood(1)), start, count
        )[0]
        draws, order = _of_peaks(draws, maxima.excesses.thresholds), for_rate[:, None] + 0.5
        spread = _gamma_over_mean(order, scattered_scores(count, 17)) * (order / (order - 0.5))
        draws[:, 2] = estimate[:, 2] + np.log(spread)
        return draws


def point_process(
    maxima: Maxima,
    covariates: Array | None = None,
    model: Model = Model.SHIFT,
    unwhitening: Array | None = None,
) -> Regression:
    """The `covariates` are (cells, members x blocks, K)."""
    assert maxima.excesses is not None
    sample, kinds, places = maxima.excesses.rows(maxima.draws.rings)
    columns = np.empty((len(places), 0)) if covariates is None else covariates[sample.cells, places]
    peaks, watched = np.diff(maxima.excesses.bounds), maxima.excesses.seen.sum(axis=(1, 2))
    penalty = Penalty.of(maxima.prior, peaks, unwhitening)
    return Regression(sample, columns, model, _likelihood(peaks / watched), kinds, penalty)


def _likelihood(rate: Array | float) -> Likelihood:
    """With a prior that is flat in the logarithms of the rate and of the excesses' scale.

    In the GEV's parameters that is rate^shape / scale, the Jacobian of `_of_peaks`.
    """
    return Gev().likelihood._replace(prior_rates=(1, Gev.shape_prior_rate - np.log(rate)))


def fit_peaks(regression: Regression, maxima: Maxima) -> Estimates:
    """In the solver's parameters. It starts from exponential peaks, which hold any value."""
    assert maxima.excesses is not None
    excesses, sample = maxima.excesses, regression.sample
    peaks, watched = np.diff(excesses.bounds), excesses.seen.sum(axis=(1, 2))
    scale = np.add.reduceat(excesses.values, excesses.bounds[:-1]) / peaks
    usual = sample.sums(sample.values * sample.weights * (regression.kinds != PEAK)) / watched
    start = np.zeros((len(peaks), len(regression.model.moves(regression.covariates.shape[1]))))
    start[:, 0], start[:, 1] = usual + scale * np.log(peaks / watched), np.log(scale)
    start = regression.drawn_in(start)
    return Estimates(*solver.bootstrap(regression, regression, start, maxima.draws))


def is_not_poisson(maxima: Maxima, medians: Array) -> Array:
    """Half of the blocks should pass the level of two, where that is known."""
    assert maxima.excesses is not None
    chances = np.where(np.isnan(maxima.table + medians), 0, 1 - 0.5**maxima.excesses.seen)
    gap: Array = ((maxima.table > medians) - chances).sum(axis=(1, 2))
    return np.asarray(gap**2 > _MOST_ERRORS**2 * (chances * (1 - chances)).sum(axis=(1, 2)))


def design_effects(regression: Regression, maxima: Maxima, fitted: Array) -> Array:
    """How much more the rate and the peaks' sizes vary by whole blocks than by single peaks.

    `fitted` holds each row's location, scale and shape.
    """
    sample, is_peak, (location, scale, shape) = (
        regression.sample,
        regression.kinds == PEAK,
        fitted.T,
    )
    assert maxima.excesses is not None
    shape, rings = off_zero(shape), maxima.draws.rings
    thresholds = sample.values.copy()
    thresholds[is_peak] -= maxima.excesses.values
    reduced, least = (
        np.log1p(np.maximum(shape * (each - location) / scale, -1)) / shape
        for each in (sample.values, thresholds)
    )
    counts = np.where(is_peak, 1, -sample.weights * np.exp(-least))
    sizes = np.where(is_peak, reduced - least - 1, 0)
    errors = np.stack([sample.by_ring(each, rings) for each in (counts, sizes)], axis=1)
    variances = np.empty((len(errors), 2))
    for some, drawn in maxima.draws.by_pattern(maxima.circular):
        variances[some] = product(errors[some], drawn.astype(np.float64)).var(axis=2)
    variances *= (maxima.rings / (maxima.rings - 1))[:, None]
    alone = np.array([np.diff(maxima.excesses.bounds), sample.sums(sizes**2)])
    # Less half a standard error, or chance alone would widen every other interval.
    return np.fmax(variances.T / alone - np.sqrt(0.5 / maxima.rings), 1)


def _of_peaks(gev: Array, thresholds: Array) -> Array:
    """From the solver's location, log scale and shape (Coles 2001, equations 7.6 and 7.8)."""
    location, scale, shape = gev[:, 0], np.exp(gev[:, 1]), gev[:, 2]
    thresholds = thresholds[:, None] + 0 * shape
    rise = off_zero(shape) * (thresholds - location) / scale
    log_rate = -np.log1p(rise) / off_zero(shape)
    return np.stack([thresholds, scale * (1 + rise), log_rate, shape], axis=1)


def _of_maxima(parameters: Array) -> Array:
    """The GEV that a block's greatest peak follows."""
    threshold, scale, log_rate, shape = parameters.swapaxes(0, 1)
    shape = off_zero(shape)
    rise = scale * np.expm1(shape * log_rate)
    return np.stack([threshold + rise / shape, scale + rise, shape], axis=1)


def _gamma_over_mean(order: Array | float, scores: Array) -> Array:
    """Quantiles of a gamma distribution with the mean 1, by Wilson and Hilferty's cube."""
    root = np.maximum(1 - 1 / (9 * order) + scores / np.sqrt(9 * order), 0.05)
    return root * root * root
