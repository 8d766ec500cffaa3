"""Parameters, return levels and return periods of one distribution fitted to all the maxima."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import xarray as xr

from xboot._analyses.extremes import bounds
from xboot._analyses.extremes.options import FitOptions, Numbers
from xboot._analyses.extremes.pipeline import Labels, estimate_intervals
from xboot._analyses.extremes.plans import MaximaPlan
from xboot._analyses.extremes.points import Points
from xboot._analyses.extremes.tasks import Outcome
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions import calibration, gev, goodness
from xboot._kernels.inference.status import Status
from xboot._kernels.maxima.estimates import Estimates, Maxima, fit_distribution
from xboot._kernels.maxima.samples import Sample
from xboot._kernels.memory.drift import trend_pvalue
from xboot._plumbing import checks
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.results import parameter_coordinates

GOODNESS = {
    "gof_statistic": "Cramér-von Mises distance between the maxima and the fit",
    "gof_pvalue": "chance of so large a distance if the distribution is right",
}
_DRIFT = {"trend_pvalue": "chance of so strong a trend in the maxima if the record is stationary"}
# Truncation mends a few dry blocks. With more, the data are not Fréchet.
_MAX_TRUNCATED_SHARE = 0.25


def fit(plan: MaximaPlan, options: FitOptions) -> xr.Dataset:
    target = _Parameters.checked(plan, options)
    bounds.check_corrected(plan, False)
    names = ["scale", "alpha"] if options.dist == "frechet" else ["location", "scale", "shape"]
    labels = Labels(
        "fit",
        f"{options.dist} parameter of the {plan.extreme_name}",
        plan.series.units,
        target.settings,
        {"parameter": len(names)},
        parameter_coordinates(dict.fromkeys(names, plan.series.units) | {names[-1]: "1"}),
        GOODNESS | _DRIFT,
    )
    return estimate_intervals(plan, target, labels)


def return_level(plan: MaximaPlan, return_period: Numbers, options: FitOptions) -> xr.Dataset:
    target, points = Levels.checked(plan, options), Points(plan)
    periods = checks.numbers("return_period", return_period)
    points.add_periods(periods.tolist())
    bounds.check_corrected(plan, options[:2] == ("gev", "mle") and set(periods.flat) == {100})
    return _at_points(plan, target, points, "return_level", plan.series.units)


def return_period(plan: MaximaPlan, value: Numbers, options: FitOptions) -> xr.Dataset:
    target, points = _Periods.checked(plan, options), Points(plan)
    points.add_event(value)
    bounds.check_corrected(plan, False)
    return _at_points(plan, target, points, "return_period", plan.period_units)


def _at_points(
    plan: MaximaPlan, target: "_Fitted", points: Points, analysis: str, units: str
) -> xr.Dataset:
    name = f"{analysis.replace('_', ' ')} of the {plan.extreme_name}"
    labels = Labels(
        analysis,
        name,
        units,
        target.settings | points.settings,
        points.sizes,
        points.coords,
        _DRIFT,
    )
    return estimate_intervals(plan, target, labels, companions=points.companions())


def goodness_of_fit(
    maxima: Maxima, parameters: Array, table: str, of_logs: bool = False
) -> dict[str, Array]:
    distance, concentration = goodness.cramer_von_mises(maxima, parameters, of_logs)
    evidence = calibration.distance_evidence(maxima, parameters[:, 2, 0], concentration)
    return {
        "gof_statistic": distance,
        "gof_pvalue": calibration.distance_pvalue(table, evidence, distance),
    }


class StationaryFit:
    """A batch of cells' fits. A Fréchet fit is Gumbel's on logarithms."""

    def __init__(self, maxima: Maxima, dist: str, estimator: str) -> None:
        self.table = f"{'gev' if dist == 'gev' else 'gumbel'}_{estimator}"
        self.measured = self.maxima = maxima
        if dist == "frechet":
            self.measured = maxima.mapped(partial(_truncated, _truncation(maxima.ordered)))
            self.maxima = self.measured.mapped(lambda values, cells: np.log(values))
        self.estimates = fit_distribution(self.maxima, dist != "gev", estimator)

    def plausible(self, count: int) -> Array:
        """(cells, 3, count) draws of the truth."""
        evidence, persistence = (
            calibration.parameter_evidence(self.maxima, self.estimates),
            self.maxima.persistence,
        )
        draws = calibration.plausible_parameters(
            self.table, evidence, self.estimates.estimate, count
        )
        return persistence.at_least_as_wide(
            persistence.disturb_parameters(draws), self.estimates.replicates, positive=1
        )

    def flags(self, interval: str, bootstrap: Bootstrap) -> dict[Status, Array]:
        maxima, shape = self.maxima, self.estimates.estimate[:, 2, 0]
        doubtful = (shape < calibration.SHAPES[0]) | (shape > calibration.SHAPES[1])
        if interval == "corrected":
            doubtful |= bounds.Enlargement.outside(maxima.blocks, shape)
        if interval == "calibrated" and bootstrap.n_boot:
            return bounds.calibration_flags(maxima, bootstrap, doubtful)
        return {Status.OUTSIDE_CALIBRATED_RANGE: doubtful}


@dataclass(frozen=True)
class _Fitted:
    """A quantity that follows from the parameters."""

    dist: str
    estimator: str
    interval: str
    sign: int
    bootstrap: Bootstrap

    @classmethod
    def checked(cls, plan: MaximaPlan, options: FitOptions) -> Self:
        dist = checks.choice("dist", options.dist, ("gev", "gumbel", "frechet"))
        estimator = checks.choice("estimator", options.estimator, ("mle", "pwm"))
        if options.model != "shift" or options.at is not None:
            raise ValueError("model and at describe a covariate's effect. Give a covariate too.")
        return cls(dist, estimator, plan.interval, plan.sampling.sign, plan.bootstrap)

    @property
    def settings(self) -> dict[str, str]:
        return {"dist": self.dist, "estimator": self.estimator}

    def is_degenerate(self, tied_share: Array, blocks: Array) -> Array:
        return tied_share > 0.5

    def quantity(self, points: Sequence[Array], parameters: Array) -> Array:
        """(cells, n, draws) from (cells, 3, draws)."""
        raise NotImplementedError

    def replicates(self, fits: Estimates, quantity: Callable[[Array], Array]) -> Array:
        return quantity(_moved_parameters(fits, 1))

    def plain_bounds(
        self, fits: Estimates, quantity: Callable[[Array], Array], replicates: Array, maxima: Maxima
    ) -> list[Array]:
        factor = None
        if self.interval == "corrected":
            factor = bounds.LEVEL_ENLARGEMENT.factor(maxima.blocks, fits.estimate[:, 2, 0])
        estimate = quantity(fits.estimate)[..., 0]
        return bounds.plain_bounds(
            self.interval, estimate, replicates, maxima, self.bootstrap, factor
        )

    def extras(self, fitted: StationaryFit) -> Mapping[str, Array]:
        return {"trend_pvalue": trend_pvalue(fitted.maxima.persistence.scores)}

    def evaluate(self, maxima: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        fitted = StationaryFit(maxima[0], self.dist, self.estimator)
        quantity, fits = partial(self.quantity, companions), fitted.estimates
        replicates = self.replicates(fits, quantity)
        if self.interval == "calibrated" and self.bootstrap.n_boot:
            limits = bounds.calibrated_bounds(
                lambda n: quantity(fitted.plausible(n)), self.bootstrap
            )
        else:
            limits = self.plain_bounds(fits, quantity, replicates, fitted.maxima)
        flags = fitted.flags(self.interval, self.bootstrap)
        return Outcome(
            quantity(fits.estimate)[..., 0], replicates, limits, flags, self.extras(fitted)
        )


class _Parameters(_Fitted):
    def quantity(self, points: Sequence[Array], parameters: Array) -> Array:
        if self.dist == "frechet":
            return np.stack([np.exp(parameters[:, 0]), 1 / parameters[:, 1]], axis=1)
        return parameters * np.array([[self.sign], [1], [1]])

    def evaluate(self, maxima: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        outcome, steps = super().evaluate(maxima, companions), maxima[0].layout.window
        if self.dist == "frechet" and self.interval == "calibrated" and steps > 1:
            # alpha is a limit; maxima of only r Pareto values overstate it by about 1 / r.
            outcome.bounds[0][:, 1] /= 1 + 1 / steps
        return outcome

    def extras(self, fitted: StationaryFit) -> Mapping[str, Array]:
        parameters, of_logs = fitted.estimates.estimate, self.dist == "frechet"
        return {
            **super().extras(fitted),
            **goodness_of_fit(fitted.measured, parameters, fitted.table, of_logs),
        }


class Levels(_Fitted):
    def quantity(self, points: Sequence[Array], parameters: Array) -> Array:
        levels = gev.return_levels(parameters, points[0])
        levels = np.exp(levels) if self.dist == "frechet" else levels
        return np.multiply(levels, self.sign, out=levels)

    def replicates(self, fits: Estimates, quantity: Callable[[Array], Array]) -> Array:
        return fits.mapped(quantity).shifted


class _Periods(_Fitted):
    def quantity(self, points: Sequence[Array], parameters: Array) -> Array:
        values = self.sign * points[0]
        if self.dist == "frechet":
            values = np.log(np.maximum(values, 0))
        return gev.return_periods(parameters, values)

    def plain_bounds(
        self, fits: Estimates, quantity: Callable[[Array], Array], replicates: Array, maxima: Maxima
    ) -> list[Array]:
        # An infinite period has no mirror image, so the basic interval reflects the parameters.
        if self.interval == "basic":
            mirrored = quantity(_moved_parameters(fits, -1))
            return bounds.plain_bounds("percentile", mirrored, mirrored, maxima, self.bootstrap)
        return super().plain_bounds(fits, quantity, replicates, maxima)


def _moved_parameters(fits: Estimates, direction: int) -> Array:
    """The estimate plus or minus each replicate's error; in proportion for the scale."""
    moved = fits.estimate + direction * (fits.replicates - fits.anchor)
    moved[:, 1] = fits.estimate[:, 1] * (fits.replicates[:, 1] / fits.anchor[:, 1]) ** direction
    return moved


def _truncation(sample: Sample) -> Array:
    """Each cell's smallest positive maximum: a floor that is free of units.

    An infinite floor makes the cell's fit fail.
    """
    positive = sample.values > 0
    floor = np.minimum.reduceat(np.where(positive, sample.values, np.inf), sample.bounds[:-1])
    return np.where(sample.sums(sample.shares * ~positive) > _MAX_TRUNCATED_SHARE, np.inf, floor)


def _truncated(floor: Array, values: Array, cells: Array) -> Array:
    return np.maximum(values, floor[cells])
