"""Parameters, levels, periods and attribution in a climate that follows covariates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import xarray as xr

from xboot._analyses.extremes import bounds
from xboot._analyses.extremes.covariates import Covariates
from xboot._analyses.extremes.distributions import GOODNESS, goodness_of_fit
from xboot._analyses.extremes.options import Climate, FitOptions, Numbers
from xboot._analyses.extremes.pipeline import Labels, estimate_intervals
from xboot._analyses.extremes.plans import MaximaPlan
from xboot._analyses.extremes.points import Points
from xboot._analyses.extremes.tasks import Outcome
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions import calibration, gev
from xboot._kernels.distributions.attribution import QUANTITIES, attribute
from xboot._kernels.distributions.covariates import CovariateFit
from xboot._kernels.inference.status import Status
from xboot._kernels.maxima.estimates import Maxima, likeliest
from xboot._kernels.solver.models import Model
from xboot._plumbing import checks
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.results import parameter_coordinates
from xboot._plumbing.units import holds_temperature, per

# With fewer blocks for each parameter, or draws that are worth less, coverage was not measured.
_BLOCKS_PER_PARAMETER = 5
_LEAST_WORTH = 0.05


class _Study:
    """What the four methods share: the covariates, and the points at which to report."""

    def __init__(self, plan: MaximaPlan, options: FitOptions) -> None:
        self.model = Model[
            checks.choice("model", options.model, ("shift", "scale", "shift_scale")).upper()
        ]
        checks.choice("dist", options.dist, ("gev", "gumbel", "frechet"))
        checks.choice("estimator", options.estimator, ("mle", "pwm"))
        for name, value in (
            ("dist", options.dist),
            ("estimator", options.estimator),
            ("interval", plan.interval),
        ):
            if value in ("frechet", "pwm", "corrected"):
                raise ValueError(
                    f"{name}={value!r} cannot follow a covariate. Leave it at its default."
                )
        if options.covariate is None:
            raise ValueError("attribution needs a covariate, such as the global mean temperature.")
        self.covariates, self.options = Covariates.checked(plan, options.covariate), options
        self.plan, self.points = self.covariates.attach(plan), Points(plan)
        self.at = self.covariates.climate("at", options.at)

    def add_climate(self, option: str = "at", climate: Mapping[str, Climate] | None = None) -> None:
        self.covariates.add_climate(
            self.points, self.plan, option, self.at if climate is None else climate
        )

    def run(
        self,
        target: "_CovariateTarget",
        analysis: str,
        long_name: str,
        units: str,
        parameters: Mapping[str, str] | None = None,
        extras: Mapping[str, str] | None = None,
    ) -> xr.Dataset:
        """`parameters` names the quantities and their units, if there are several at each point."""
        options, points = self.options, self.points
        settings = {"dist": options.dist, "estimator": options.estimator, "model": options.model}
        labels = Labels(
            analysis,
            f"{long_name} of the {self.plan.extreme_name}",
            units,
            {**settings, "covariate": " ".join(self.covariates.means), **points.settings},
            points.sizes | ({"parameter": len(parameters)} if parameters else {}),
            {**points.coords, **(parameter_coordinates(parameters) if parameters else {})},
            extras or {},
        )
        companions = points.companions(len(parameters or [analysis]))
        return estimate_intervals(self.plan, target, labels, companions=companions)


def fit(plan: MaximaPlan, options: FitOptions) -> xr.Dataset:
    study, units = _Study(plan, options), plan.series.units
    study.add_climate()
    names = {"location": units, "scale": units, "shape": "1"}
    for slope, own, absent in (("location", units, Model.SCALE), ("log_scale", "1", Model.SHIFT)):
        for name in study.covariates.means if study.model is not absent else ():
            names[f"{slope}_slope{study.covariates.suffix(name)}"] = per(
                own, study.covariates.units(name)
            )
    return study.run(
        _CovariateParameters.of(study), "fit", f"{options.dist} parameter", units, names, GOODNESS
    )


def return_level(plan: MaximaPlan, periods: Numbers, options: FitOptions) -> xr.Dataset:
    study = _Study(plan, options)
    study.points.add_periods(periods)
    study.add_climate()
    return study.run(_CovariateLevels.of(study), "return_level", "return level", plan.series.units)


def return_period(plan: MaximaPlan, value: Numbers, options: FitOptions) -> xr.Dataset:
    study = _Study(plan, options)
    study.points.add_event(value)
    study.add_climate()
    return study.run(
        _CovariatePeriods.of(study), "return_period", "return period", plan.period_units
    )


def attribution(
    plan: MaximaPlan,
    value: Numbers | None,
    periods: Numbers | None,
    counterfactual: Climate,
    options: FitOptions,
) -> xr.Dataset:
    study, units = _Study(plan, options), plan.series.units
    if value is not None and periods is None:
        study.points.add_event(value)
    elif periods is not None and value is None:
        study.points.add_periods(periods)
    else:
        raise ValueError("Give the event either as a value or as a return_period.")
    if counterfactual is None or (isinstance(counterfactual, Mapping) and not counterfactual):
        raise ValueError("counterfactual must give the covariate's value in the other climate.")
    study.add_climate()
    study.add_climate(
        "counterfactual", study.covariates.climate("counterfactual", counterfactual, study.at)
    )
    names = {
        "probability_ratio": "1",
        "intensity_change": units,
        "relative_intensity_change": "%",
        "return_period": plan.period_units,
        "counterfactual_return_period": plan.period_units,
    }
    # A share of a temperature depends on where its scale has its zero.
    is_relative = study.model is Model.SCALE or not holds_temperature(units)
    target = _Attribution.of(study, event_is_value=value is not None, is_relative=is_relative)
    return study.run(target, "attribution", "attribution", "1", names)


@dataclass(frozen=True)
class _CovariateTarget:
    model: Model
    gumbel: bool
    n_covariates: int
    interval: str
    sign: int
    bootstrap: Bootstrap

    @classmethod
    def of(cls, study: _Study, **own: bool) -> Self:
        plan, gumbel = study.plan, study.options.dist == "gumbel"
        return cls(
            study.model,
            gumbel,
            plan.record.n_covariates,
            plan.interval,
            plan.sampling.sign,
            plan.bootstrap,
            **own,
        )

    def is_degenerate(self, tied_share: Array, blocks: Array) -> Array:
        return tied_share > 0.5

    def quantity(self, fitted: CovariateFit, points: Sequence[Array], parameters: Array) -> Array:
        """(cells, n, draws) from (cells, parameters, draws)."""
        raise NotImplementedError

    def estimate(self, quantity: Callable[[Array], Array], parameters: Array) -> Array:
        return quantity(parameters)[..., 0]

    def extras(self, fitted: CovariateFit) -> dict[str, Array]:
        return {}

    def distribution(
        self, fitted: CovariateFit, climate: Sequence[Array], parameters: Array
    ) -> Array:
        return self.model.at(parameters, fitted.whitened(np.stack(climate, axis=2)))

    def evaluate(self, maxima: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        (sample,) = maxima
        fitted = CovariateFit(sample, self.model, self.gumbel)
        quantity, fits = partial(self.quantity, fitted, companions), fitted.estimates
        replicates, shape = quantity(fits.shifted), fits.estimate[:, -1, 0]
        doubtful = shape > calibration.SHAPES[1]
        flags: dict[Status, Array | bool] = {Status.COVARIATE_CONSTANT: np.asarray(fitted.unusable)}
        if self.model is Model.SCALE:
            location = np.where(
                np.isnan(shape), np.nanmean(sample.table, axis=(1, 2)), fits.estimate[:, 0, 0]
            )
            flags[Status.LOCATION_NOT_POSITIVE] = self.sign * location <= 0
        flags[Status.OUTSIDE_CALIBRATED_RANGE] = doubtful
        if self.interval == "calibrated" and self.bootstrap.n_boot:
            limits = bounds.calibrated_bounds(
                lambda n: quantity(fitted.plausible(n)), self.bootstrap
            )
            doubtful |= sample.blocks < _BLOCKS_PER_PARAMETER * (
                fits.estimate.shape[1] - self.gumbel
            )
            doubtful |= ~(fitted.worth >= _LEAST_WORTH) | (self.bootstrap.level > bounds.MOST_LEVEL)
            flags[Status.MEMORY_TOO_LONG] = fitted.persistence.too_long
        else:
            # An infinity has no mirror image, so the basic interval reflects the parameters.
            is_basic = self.interval == "basic"
            spread = quantity(2 * fits.estimate - fits.shifted) if is_basic else replicates
            limits = bounds.plain_bounds(
                "expanded" if self.interval == "expanded" else "percentile",
                spread,
                spread,
                sample,
                self.bootstrap,
            )
        return Outcome(
            self.estimate(quantity, fits.estimate), replicates, limits, flags, self.extras(fitted)
        )


def _interleaved(quantities: Sequence[Array]) -> Array:
    """Several (cells, n, draws) quantities as one array, in turn for each point."""
    stacked = np.stack(np.broadcast_arrays(*quantities), axis=2)
    return stacked.reshape(len(stacked), stacked.shape[1] * len(quantities), stacked.shape[3])


class _CovariateParameters(_CovariateTarget):
    def quantity(self, fitted: CovariateFit, points: Sequence[Array], parameters: Array) -> Array:
        location, scale, shape = np.moveaxis(self.distribution(fitted, points, parameters), 2, 0)
        quantities = [self.sign * location, scale, shape]
        for sign, slopes in zip((self.sign, 1), self.model.slopes(parameters), strict=True):
            if slopes is not None:
                quantities += list(sign * fitted.in_own_units(slopes).swapaxes(0, 1)[:, :, None])
        return _interleaved(quantities)

    def extras(self, fitted: CovariateFit) -> dict[str, Array]:
        # The distance's table is for a fit to the very maxima that are compared with it.
        residuals, table = fitted.residuals(), "gumbel_mle" if self.gumbel else "gev_mle"
        return goodness_of_fit(residuals, likeliest(residuals, self.gumbel), table)


class _CovariateLevels(_CovariateTarget):
    def quantity(self, fitted: CovariateFit, points: Sequence[Array], parameters: Array) -> Array:
        levels = gev.return_levels(self.distribution(fitted, points[1:], parameters), points[0])
        return np.multiply(levels, self.sign, out=levels)


class _CovariatePeriods(_CovariateTarget):
    def quantity(self, fitted: CovariateFit, points: Sequence[Array], parameters: Array) -> Array:
        return gev.return_periods(
            self.distribution(fitted, points[1:], parameters), self.sign * points[0]
        )


@dataclass(frozen=True)
class _Attribution(_CovariateTarget):
    event_is_value: bool
    is_relative: bool

    def quantity(self, fitted: CovariateFit, points: Sequence[Array], parameters: Array) -> Array:
        middle = 1 + self.n_covariates
        both = [
            fitted.whitened(np.stack(each, axis=2)) for each in (points[1:middle], points[middle:])
        ]
        options = self.event_is_value, self.sign, self.is_relative
        return attribute(self.model, parameters, np.stack(both, axis=2), points[0], *options)

    def estimate(self, quantity: Callable[[Array], Array], parameters: Array) -> Array:
        """An event that the fit rules out in both climates has only bounds for its ratio."""
        estimate = quantity(parameters).reshape(len(parameters), -1, QUANTITIES)
        estimate[np.isinf(estimate[..., 3:]).all(axis=2), 0] = np.nan
        return estimate.reshape(len(parameters), -1)
