"""Families that the solver can fit, and that therefore follow covariates."""

from typing import ClassVar

import numpy as np

from xboot._kernels import solver
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.family import Family, FamilyFit, at_points, off_zero
from xboot._kernels.distributions.posterior import contradicts_prior, posterior_draws
from xboot._kernels.maxima.draws import Draws
from xboot._kernels.maxima.estimates import Estimates, Maxima
from xboot._kernels.maxima.samples import Sample
from xboot._kernels.solver import losses
from xboot._kernels.solver.priors import Penalty
from xboot._kernels.solver.problems import Likelihood, Regression

# Overlapping windows are credited with this share of the gain that their concentration suggests.
# Set by simulation.
_OVERLAP_CREDIT = 0.25


class LikelihoodFamily(Family):
    """A subclass gives the distribution of the reduced variate y of `solver.losses`."""

    estimators: ClassVar[tuple[str, ...]] = ("mle", "pwm")
    # The prior falls as exp(-shape_prior_rate x shape), and the likelihood counts so many blocks
    # fewer, to allow for a shape that is not known.
    shape_prior_rate: ClassVar[float] = 0
    blocks_for_shape: ClassVar[float] = 3

    def reduced_levels(self, periods: Array) -> Array:
        """The y that is passed once in so many blocks."""
        raise NotImplementedError

    def reduced_periods(self, reduced: Array) -> Array:
        """The inverse, which must take infinities."""
        raise NotImplementedError

    def log_density(self, reduced: Array) -> Array:
        """Of y, and with its constant."""
        raise NotImplementedError

    @classmethod
    def faults(cls) -> list[str]:
        family = cls()
        if lacking := cls.lacking(
            LikelihoodFamily, "reduced_levels", "reduced_periods", "log_density", "from_l_moments"
        ):
            return lacking
        periods, step = np.array([1.1, 2, 10, 100]), 1e-5
        reduced = family.reduced_levels(periods)
        below, at, above = (1 / family.reduced_periods(reduced + each) for each in (-step, 0, step))
        density = np.exp(family.log_density(reduced))
        is_finite = np.isfinite(family.log_density(np.array([-1.0, 1]) * losses.REACH)).all()
        problems = {
            "reduced_periods is not the inverse of reduced_levels": not np.allclose(
                at, 1 / periods
            ),
            "log_density is not that of reduced_periods": not np.allclose(
                (below - above) / (2 * step), density
            ),
            "log_density must be finite for every y": not is_finite,
        }
        return super().faults() + [text for text, holds in problems.items() if holds]

    @property
    def shape_limits(self) -> tuple[float, float]:
        """Of the search; equal ones fix the shape. From 1 or -1 on, a likelihood has no maximum."""
        return (-0.9, 0.9) if "shape" in self.parameters else (0.0, 0.0)

    @property
    def likelihood(self) -> Likelihood:
        return Likelihood(
            losses.tabulated(self.log_density), self.shape_limits, (0, self.shape_prior_rate)
        )

    def levels(self, parameters: Array, periods: Array) -> Array:
        location, scale, shape, periods = at_points(parameters, periods)
        reduced = self.reduced_levels(periods)
        if self.shape_limits != (0, 0):
            reduced = np.expm1(off_zero(shape) * reduced) / off_zero(shape)
        return location + scale * reduced

    def periods(self, parameters: Array, values: Array) -> Array:
        location, scale, shape, values = at_points(parameters, values)
        reduced = (values - location) / scale
        if self.shape_limits != (0, 0):
            reduced = np.log1p(np.maximum(off_zero(shape) * reduced, -1)) / off_zero(shape)
        return self.reduced_periods(reduced)

    def estimate(self, ordered: Sample, draws: Draws | None, estimator: str) -> Array:
        if estimator != "mle":
            return super().estimate(ordered, draws, estimator)
        assert draws is None  # `fit` has a faster way to replicates
        regression = Regression.stationary(ordered, self.likelihood)
        return _with_scale(solver.maximise(regression, self._start(ordered)))

    def fit(self, maxima: Maxima, estimator: str) -> FamilyFit:
        if estimator != "mle":
            return super().fit(maxima, estimator)
        whole, circular = (self._regression(maxima, e) for e in (maxima.ordered, maxima.circular))
        start = whole.drawn_in(self._start(maxima.ordered))
        fits = solver.bootstrap(whole, circular, start, maxima.draws)
        return FamilyFit(Estimates(*map(_with_scale, fits)), estimator, maxima, maxima)

    def mechanism(self, estimator: str) -> str:
        return "posterior" if estimator == "mle" else super().mechanism(estimator)

    def is_sampled(self, fitted: FamilyFit) -> bool:
        return fitted.maxima.prior is not None or self.mechanism(fitted.estimator) == "posterior"

    def draws_if_independent(self, fitted: FamilyFit, count: int) -> Array:
        if not self.is_sampled(fitted):
            return super().draws_if_independent(fitted, count)
        return _with_scale(posterior_draws(*self._posterior(fitted), count)[0])

    def contradicts_prior(self, fitted: FamilyFit) -> Array:
        return contradicts_prior(*self._posterior(fitted), fitted.maxima.persistence)

    def _posterior(self, fitted: FamilyFit) -> tuple[Regression, Array]:
        """With its mode, in the solver's parameters."""
        maxima, estimate = fitted.maxima, fitted.estimates.estimate[..., 0].copy()
        estimate[:, 1] = np.log(estimate[:, 1])
        return self._regression(maxima, self.at_effective_size(maxima, maxima.ordered, 1)), estimate

    def _regression(self, maxima: Maxima, sample: Sample) -> Regression:
        penalty = Penalty.of(maxima.prior, maxima.blocks)
        return Regression.stationary(sample, self.likelihood)._replace(penalty=penalty)

    def at_effective_size(self, maxima: Maxima, sample: Sample, overlap: Array | float) -> Sample:
        """With weights that add up to the independent blocks that each cell's sample is worth."""
        gain = _OVERLAP_CREDIT * overlap * np.maximum(1 - maxima.concentration, 0)
        blocks = self.effective_blocks(maxima) * (1 + gain)
        return sample._replace(weights=sample.shares * blocks[sample.cells])

    def effective_blocks(self, maxima: Maxima) -> Array:
        unknown = 1 if maxima.prior is None else 1 - maxima.prior.share_in_shape(maxima.blocks)
        return np.asarray(np.maximum(maxima.blocks - unknown * self.blocks_for_shape, 1))

    def _start(self, ordered: Sample) -> Array:
        start = self.estimate(ordered, None, "pwm")[..., 0]
        start[:, 1] = np.log(start[:, 1])
        return start


def _with_scale(parameters: Array) -> Array:
    """In place of its logarithm."""
    np.exp(parameters[:, 1], out=parameters[:, 1])
    return parameters
