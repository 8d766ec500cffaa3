"""Parameters, return levels and return periods of a distribution fitted to maxima."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xboot._analyses.extremes import bounds
from xboot._analyses.extremes.pipeline import Labels, Outcome, estimate_intervals
from xboot._analyses.extremes.plans import Plan
from xboot._kernels.extremes import calibration, gev, goodness
from xboot._kernels.extremes.estimates import Estimates, Maxima, fit_distribution
from xboot._kernels.extremes.samples import Sample
from xboot._kernels.jit import Array
from xboot._plumbing import checks
from xboot._plumbing.alignment import on_grid
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.results import coordinate, parameter_coordinates, unit_attrs
from xboot._plumbing.units import in_units_of

# Truncation mends a few dry blocks. With more, the data are not Fréchet.
_MAX_TRUNCATED_SHARE = 0.25


def fit(plan: Plan, dist: str, estimator: str) -> xr.Dataset:
    target = _Parameters.checked(plan, dist, estimator)
    bounds.check_corrected(plan, False)
    names = ["scale", "alpha"] if dist == "frechet" else ["location", "scale", "shape"]
    labels = Labels(
        "fit",
        f"{dist} parameter of the {plan.extreme_name}",
        plan.series.units,
        {"dist": dist, "estimator": estimator},
        {"parameter": len(names)},
        parameter_coordinates(dict.fromkeys(names, plan.series.units) | {names[-1]: "1"}),
        {
            "gof_statistic": "Cramér-von Mises distance between the maxima and the fit",
            "gof_pvalue": "chance of so large a distance if the distribution is right",
        },
    )
    return estimate_intervals(plan, target, labels)


def return_level(plan: Plan, return_period: Any, dist: str, estimator: str) -> xr.Dataset:
    periods = _numbers("return_period", return_period)
    bounds.check_size("return_period", periods.size, plan.bootstrap)
    if periods.min() <= 1:
        raise ValueError(f"return_period must be above 1 block, such as 100; got {return_period}.")
    target = _Levels.checked(plan, dist, estimator, periods.ravel())
    bounds.check_corrected(plan, (dist, estimator) == ("gev", "mle") and set(periods.flat) == {100})
    label = coordinate(
        "return_period", periods, long_name="return period", units=_period_units(plan)
    )
    labels = Labels(
        "return_level",
        f"return level of the {plan.extreme_name}",
        plan.series.units,
        {"dist": dist, "estimator": estimator, "return_period": periods},
        {"return_period": periods.size} if periods.ndim else {},
        {"return_period": label},
    )
    return estimate_intervals(plan, target, labels)


def return_period(plan: Plan, value: Any, dist: str, estimator: str) -> xr.Dataset:
    target = _Periods.checked(plan, dist, estimator)
    bounds.check_corrected(plan, False)
    settings: dict[str, Any] = {"dist": dist, "estimator": estimator}
    value, units = (
        in_units_of(value, plan.series.array, plan.series.pint_units, "value"),
        unit_attrs(plan.series, plan.series.units),
    )
    if not isinstance(value, xr.DataArray):
        settings["value"] = numbers = _numbers("value", value)
        label = coordinate("value", numbers, long_name="value", **units)
        value = xr.DataArray(label, {"value": label})
    values, sizes = on_grid(value, plan.series, "value")
    bounds.check_size("value", len(values), plan.bootstrap)
    coords = {
        str(name): each.variable
        for name, each in value.coords.items()
        if set(each.dims) <= set(sizes) and (each.dims or name not in plan.series.array.coords)
    }
    if "value" not in coords and "value" not in sizes:
        coords["value"] = xr.Variable(value.dims, value.data, {"long_name": "value", **units})
    name = f"return period of the {plan.extreme_name}"
    labels = Labels("return_period", name, _period_units(plan), settings, sizes, coords)
    return estimate_intervals(plan, target, labels, companions=[values])


def _numbers(name: str, value: Any) -> Array:
    """One number or a list of them, keeping which it was."""
    listed = checks.listed(name, value)
    for each in listed:
        checks.number(name, each)
    if len(set(listed)) < len(listed):
        raise ValueError(f"{name} repeats a number: {value}.")
    return np.array(listed if np.ndim(value) else listed[0])


def _period_units(plan: Plan) -> str:
    return "1" if plan.blocks.unit == "block" else "years"


@dataclass(frozen=True)
class _Fitted:
    """A quantity that follows from the parameters. A Fréchet fit is Gumbel's on logarithms."""

    dist: str
    estimator: str
    interval: str
    sign: int
    k: int
    bootstrap: Bootstrap

    @classmethod
    def checked(cls, plan: Plan, dist: Any, estimator: Any, *more: Any) -> Any:
        checks.choice("dist", dist, ("gev", "gumbel", "frechet"))
        checks.choice("estimator", estimator, ("mle", "pwm"))
        sampling = plan.sampling
        return cls(dist, estimator, plan.interval, sampling.sign, sampling.k, plan.bootstrap, *more)

    @property
    def table(self) -> str:
        return f"{'gev' if self.dist == 'gev' else 'gumbel'}_{self.estimator}"

    def is_degenerate(self, tied_share: Array, blocks: Array) -> Array:
        return tied_share > 0.5

    def quantity(self, parameters: Array, *companions: Array) -> Array:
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

    def extras(self, maxima: Maxima, fits: Estimates) -> dict[str, Array]:
        return {}

    def evaluate(self, maxima: Maxima, *companions: Array) -> Outcome:
        measured = maxima
        if self.dist == "frechet":
            measured = maxima.mapped(partial(_truncated, _truncation(maxima.ordered)))
            maxima = measured.mapped(lambda values, cells: np.log(values))
        fits = fit_distribution(maxima, self.dist != "gev", self.estimator)

        def quantity(parameters: Array) -> Array:
            return self.quantity(parameters, *companions)

        replicates, shape = self.replicates(fits, quantity), fits.estimate[:, 2, 0]
        doubtful = (shape < calibration.SHAPES[0]) | (shape > calibration.SHAPES[1])
        too_persistent: Array | bool = False
        if self.interval == "calibrated" and self.bootstrap.n_boot:
            evidence = calibration.parameter_evidence(maxima, fits)
            draw = partial(calibration.plausible_parameters, self.table, evidence, fits.estimate)
            disturb, too_persistent = (
                maxima.persistence.disturb_parameters,
                maxima.persistence.too_long,
            )
            limits = bounds.calibrated_bounds(lambda n: quantity(disturb(draw(n))), self.bootstrap)
            doubtful |= bounds.outside_table(maxima, self.k, self.bootstrap)
        else:
            limits = self.plain_bounds(fits, quantity, replicates, maxima)
        if self.interval == "corrected":
            doubtful |= bounds.Enlargement.outside(maxima.blocks, shape)
        estimate = quantity(fits.estimate)[..., 0]
        extras = self.extras(measured, fits)
        return Outcome(estimate, replicates, limits, doubtful, extras, too_persistent)


class _Parameters(_Fitted):
    def quantity(self, parameters: Array, *companions: Array) -> Array:
        if self.dist == "frechet":
            return np.stack([np.exp(parameters[:, 0]), 1 / parameters[:, 1]], axis=1)
        return parameters * np.array([[self.sign], [1], [1]])

    def evaluate(self, maxima: Maxima, *companions: Array) -> Outcome:
        outcome, steps = super().evaluate(maxima), maxima.layout.window
        if self.dist == "frechet" and self.interval == "calibrated" and steps > 1:
            # alpha is a limit; maxima of only r Pareto values overstate it by about 1 / r.
            outcome.bounds[0][:, 1] /= 1 + 1 / steps
        return outcome

    def extras(self, maxima: Maxima, fits: Estimates) -> dict[str, Array]:
        distance, concentration = goodness.cramer_von_mises(
            maxima, fits.estimate, of_logs=self.dist == "frechet"
        )
        evidence = calibration.distance_evidence(maxima, fits.estimate[:, 2, 0], concentration)
        pvalue = calibration.distance_pvalue(self.table, evidence, distance)
        return {"gof_statistic": distance, "gof_pvalue": pvalue}


@dataclass(frozen=True)
class _Levels(_Fitted):
    periods: Array

    def quantity(self, parameters: Array, *companions: Array) -> Array:
        levels = gev.return_levels(parameters, self.periods)
        return self.sign * (np.exp(levels) if self.dist == "frechet" else levels)

    def replicates(self, fits: Estimates, quantity: Callable[[Array], Array]) -> Array:
        return fits.mapped(quantity).shifted


class _Periods(_Fitted):
    def quantity(self, parameters: Array, *companions: Array) -> Array:
        values = self.sign * companions[0]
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
