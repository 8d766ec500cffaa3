"""Likelihood fits to maxima of which some are known only by bounds, with covariates or without.

See docs/methods.md, "Floods with a history".
"""

from functools import cache

import numpy as np

from xboot._kernels import solver
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.climates import distributions
from xboot._kernels.distributions.covariate_fits import CovariateFit
from xboot._kernels.distributions.likelihood_family import LikelihoodFamily
from xboot._kernels.distributions.posterior import contradicts_prior, posterior_draws
from xboot._kernels.maxima.bounded import Bounded
from xboot._kernels.maxima.estimates import Estimates, Maxima
from xboot._kernels.solver import losses
from xboot._kernels.solver.priors import Penalty
from xboot._kernels.solver.problems import MAXIMUM, THRESHOLD, Model, Regression

_MOST_ROUNDS, _SETTLED = 100, 1e-7


class CensoredFit(CovariateFit):
    """The solver has rows for exact maxima and for years below a level.

    A flood within a range enters as exact ones, spread over it as the fit expects, until the fit
    stays as it is (Dempster et al. 1977). The sampler takes the range's own chance.
    """

    def __init__(self, maxima: Maxima, family: LikelihoodFamily, model: Model | None) -> None:
        self._has_slopes = model is not None
        super().__init__(maxima, family, model or Model.SHIFT)

    def _fit(self) -> Estimates:
        rows = self.maxima.bounded
        assert rows is not None
        anomalies = rows.covariates - self.centre[rows.cells]
        rows = rows._replace(covariates=(anomalies[..., None] * self._weights[rows.cells]).sum(1))
        self._ranges, self._others = rows.take(rows.is_range), rows.take(~rows.is_range)
        self._regression = self._of_disjoint()
        point = self._regression.drawn_in(self._start())
        point[:, -1] = 0  # with an endpoint, the start might rule out a flood of the history
        is_moving = np.ones(len(point), bool)
        has_ranges = np.isin(np.arange(len(point)), self._ranges.cells)
        for _ in range(_MOST_ROUNDS):
            self._regression = self._on_rows(self._others, self._spread_out(point))
            found = solver.maximise(self._regression, point)[..., 0]
            steps = np.abs(found - point) / self._regression.about(found)[1].unit
            point[is_moving] = found[is_moving]
            is_moving &= has_ranges & (steps > _SETTLED).any(axis=1)
            if not is_moving.any():
                break
        self._first = solver.off_limits(point[..., None], self._regression.likelihood)
        return Estimates(self._first, self._first, self._first[..., :0])

    def _on_rows(self, *parts: Bounded, worth: Array | None = None) -> Regression:
        """Each year counts for its cell's `worth`."""
        rows = Bounded(*map(np.concatenate, zip(*parts, strict=True)))
        rows = rows.take(np.argsort(rows.cells, kind="stable"))
        rows = rows if worth is None else rows._replace(years=rows.years * worth[rows.cells])
        likelihood, kinds = self._family.likelihood, np.where(rows.is_exact, MAXIMUM, THRESHOLD)
        if len(likelihood.loss):
            likelihood = likelihood._replace(loss=losses.with_chances(self._family.log_density))
        sample = rows.as_sample(len(self.centre))
        found = Regression(sample, rows.covariates, self.model, likelihood, kinds)
        return found._replace(penalty=Penalty.of(self.maxima.prior, found.size, self._unwhitening))

    def _chances(self, ranges: Bounded, parameters: Array) -> tuple[Array, Array, Array]:
        """For (rows, parameters, draws): their laws, and the chances of passing each end."""
        laws = distributions(self.model, parameters, ranges.covariates[:, None])[:, 0]
        ends = np.column_stack([ranges.lower, ranges.upper])
        lower, upper = 1 / self._fitted_family.periods(laws, ends).swapaxes(0, 1)
        return laws, lower, np.where(np.isinf(ends[:, 1:]), 0, upper)

    def _spread_out(self, point: Array) -> Bounded:
        ranges, (shares, weights) = self._ranges, _nodes()
        laws, lower, upper = self._chances(ranges, point[ranges.cells, :, None])
        values = self._fitted_family.levels(laws, 1 / (upper + (lower - upper) * shares))[..., 0]
        values = np.fmin(np.fmax(values, ranges.lower[:, None]), ranges.upper[:, None])
        values = np.where(lower > upper, values, ranges.lower[:, None]).ravel()
        rows = ranges.take(np.arange(len(ranges.cells)).repeat(len(shares)))
        years = np.outer(ranges.years, weights).ravel()
        return rows._replace(lower=values, upper=values, years=years)

    def _loss_of_ranges(self, cell: int, parameters: Array) -> Array | float:
        ranges = self._ranges.of_cell(cell)
        if not len(ranges.cells):
            return 0
        _, lower, upper = self._chances(ranges, np.tile(parameters, (len(ranges.cells), 1, 1)))
        return np.asarray(-(ranges.years[:, None] * np.log(lower - upper)).sum(axis=0))

    def _posterior(self, count: int) -> tuple[Array, Array]:
        maxima = self.maxima
        worth = self._family.effective_blocks(maxima) / maxima.blocks
        return posterior_draws(
            self._on_rows(self._others, worth=worth),
            self._first[..., 0],
            count,
            lambda cell, parameters: worth[cell] * self._loss_of_ranges(cell, parameters),
        )

    def contradicts_prior(self) -> Array:
        return contradicts_prior(self._regression, self._first[..., 0], self._persistence)

    def unwhitened(self, parameters: Array) -> Array:
        """Without slopes, the scale is told as a stationary fit tells it."""
        found = self.to_link(parameters)
        found[:, 1] = found[:, 1] if self._has_slopes else np.exp(found[:, 1])
        return found


@cache
def _nodes() -> tuple[Array, Array]:
    """Shares from 0 to 1 and their weights, by the tanh-sinh rule, which suits an open end."""
    steps = np.linspace(-2.4, 2.4, 15)
    shares = 1 / (1 + np.exp(np.pi * np.sinh(steps)))
    weights = np.cosh(steps) * shares * (1 - shares)
    return shares, weights / weights.sum()
