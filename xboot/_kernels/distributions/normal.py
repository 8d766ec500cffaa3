"""The normal distribution, for means of seasons and years. Its parameters end with a shape of 0."""

import numpy as np
from scipy.special import ndtr, ndtri

from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.family import Family, FamilyFit
from xboot._kernels.distributions.likelihood_family import LikelihoodFamily
from xboot._kernels.maxima.draws import Draws
from xboot._kernels.maxima.estimates import Maxima
from xboot._kernels.maxima.l_moments import product_moments
from xboot._kernels.maxima.samples import Sample


class Normal(LikelihoodFamily):
    name = "normal"
    parameters = ("location", "scale")
    estimators = ("mle", "pwm", "moments")
    blocks_for_shape = 0
    # Without covariates its estimates have a closed form, and their fiducial draws are exact.
    mechanism = Family.mechanism

    def fit(self, maxima: Maxima, estimator: str) -> FamilyFit:
        return (Family if maxima.prior is None else LikelihoodFamily).fit(self, maxima, estimator)

    def estimate(self, ordered: Sample, draws: Draws | None, estimator: str) -> Array:
        if estimator == "pwm":
            return super().estimate(ordered, draws, estimator)
        found = product_moments(ordered, draws, corrected=estimator == "moments")
        found[:, 2] *= 0
        return found

    def from_l_moments(self, mean: Array, spread: Array, skewness: Array) -> Array:
        scale = np.where(spread > 0, np.sqrt(np.pi) * spread, np.nan)
        return np.stack([mean, scale, 0 * scale], axis=1)

    def reduced_levels(self, periods: Array) -> Array:
        return -ndtri(1 / periods)

    def reduced_periods(self, reduced: Array) -> Array:
        return 1 / ndtr(-reduced)

    def log_density(self, reduced: Array) -> Array:
        return -(reduced**2 + np.log(2 * np.pi)) / 2
