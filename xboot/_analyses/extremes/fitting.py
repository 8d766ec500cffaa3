"""The methods that fit a distribution to maxima: check the call, pick a target, name the result."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from xboot._analyses.extremes import bounds, targets
from xboot._analyses.extremes.covariates import Covariates
from xboot._analyses.extremes.neighbours import Borrowing
from xboot._analyses.extremes.pipeline import Labels, estimate_intervals
from xboot._analyses.extremes.plans import MaximaPlan
from xboot._analyses.extremes.points import Points
from xboot._analyses.options import Options
from xboot._kernels.distributions.fits import FAMILIES
from xboot._kernels.solver.problems import Model
from xboot._plumbing import checks
from xboot._plumbing.alignment import check_same_units, other_series
from xboot._plumbing.results import parameter_coordinates
from xboot._plumbing.series import Series
from xboot._plumbing.units import holds_temperature, per

_GOODNESS = {
    "gof_statistic": "Cramér-von Mises distance between the maxima and the fit",
    "gof_pvalue": "chance of so large a distance if the distribution is right",
}
_DRIFT = {"trend_pvalue": "chance of so strong a trend in the maxima if the record is stationary"}


class Study:
    """What the methods share: the family, any covariates, and the points at which to report."""

    def __init__(self, plan: MaximaPlan, options: Options, may_correct: bool = False) -> None:
        self.options, self.family = options, FAMILIES[options.dist]
        self.settings, self.extras = options.settings("fit"), dict(_DRIFT)
        self.covariates: Covariates | None = None
        self.model: Model | None = None
        checks.choice("estimator", options.estimator, self.family.estimators)
        if plan.interval == "calibrated" and options.n_boot and not self.family.is_calibrated:
            raise ValueError(f"dist={options.dist!r} has no calibrated interval. Choose another.")
        if options.covariate is not None:
            self._check_follows_covariates()
            self.covariates = Covariates.checked(plan, options.covariate)
            self.model, self.extras = Model[options.model.upper()], {}
            self.settings |= options.settings("covariate")
            self.settings["covariate"] = " ".join(self.covariates.means)
            plan = self.covariates.attach(plan)
        elif options.model != "shift" or options.at is not None:
            raise ValueError("model and at describe a covariate's effect. Give a covariate too.")
        self.plan, self.points = plan, Points(plan)
        self.borrowing = self.borrowed()
        self.settings |= self.borrowing.settings if self.borrowing else {}
        bounds.check_corrected(plan, may_correct)

    def borrowed(self) -> Borrowing | None:
        return Borrowing.checked(self.plan, self.options, self.family, self.model)

    def _check_follows_covariates(self) -> None:
        for name, is_refused in (
            ("dist", not self.family.takes_covariates),
            ("estimator", self.options.estimator != "mle"),
            ("interval", self.options.interval == "corrected"),
        ):
            if is_refused:
                value = getattr(self.options, name)
                raise ValueError(
                    f"{name}={value!r} cannot follow a covariate. Leave it at its default."
                )

    def target(self, kind: type[targets.FitTarget], *own: Any) -> targets.FitTarget:
        plan, how = self.plan, (self.family, self.options.estimator, self.model)
        sharing = self.borrowing.sharing if self.borrowing else None
        return kind(*how, plan.interval, plan.sampling.sign, plan.bootstrap, sharing, *own)

    def reports(self) -> targets.FitTarget:
        return self.target(targets.Reports)

    @property
    def neighbours(self) -> tuple[Borrowing, targets.FitTarget] | None:
        return (self.borrowing, self.reports()) if self.borrowing else None

    def add_climates(self) -> None:
        if self.covariates is not None:
            at = self.covariates.climate("at", self.options.at)
            self.covariates.add_climate(self.points, self.plan, "at", at)
            if self.options.counterfactual is not None:
                other = self.covariates.climate("counterfactual", self.options.counterfactual, at)
                self.covariates.add_climate(self.points, self.plan, "counterfactual", other)

    def run(
        self,
        target: targets.FitTarget,
        analysis: str,
        long_name: str,
        units: str,
        parameters: Mapping[str, str] | None = None,
    ) -> xr.Dataset:
        """`parameters` names the quantities and their units, if there are several at each point."""
        self.add_climates()
        points = self.points
        labels = Labels(
            analysis,
            f"{long_name} of the {self.plan.extreme_name}",
            units,
            self.settings | points.settings,
            points.sizes | ({"parameter": len(parameters)} if parameters else {}),
            {**points.coords, **(parameter_coordinates(parameters) if parameters else {})},
            self.extras,
            tested=isinstance(target, targets.Attribution),
        )
        companions = points.companions(len(parameters or [analysis]))
        return estimate_intervals(
            self.plan, target, labels, companions=companions, neighbours=self.neighbours
        )


def fit(series: Series, options: Options) -> xr.Dataset:
    study = Study(MaximaPlan.checked(series, options), options)
    units = study.plan.series.units
    names = {n: units if n in ("location", "scale") else "1" for n in study.family.parameters}
    for slope, own, absent in (("location", units, Model.SCALE), ("log_scale", "1", Model.SHIFT)):
        if (covariates := study.covariates) is not None and study.model is not absent:
            for name in covariates.means:
                names[f"{slope}_slope{covariates.suffix(name)}"] = per(own, covariates.units(name))
    if study.family.is_calibrated:
        study.extras = _GOODNESS | study.extras
    target = study.target(targets.Parameters)
    return study.run(target, "fit", f"{options.dist} parameter", units, names)


def return_level(series: Series, options: Options) -> xr.Dataset:
    periods, is_papers = options.return_period, False
    if options.covariate is None:
        numbers = checks.numbers("return_period", periods)
        periods = numbers.tolist()
        is_papers = (options.dist, options.estimator, set(numbers.flat)) == ("gev", "mle", {100})
    study = Study(MaximaPlan.checked(series, options), options, is_papers)
    study.points.add_periods(periods)
    return study.run(
        study.target(targets.Levels), "return_level", "return level", study.plan.series.units
    )


def return_period(series: Series, options: Options) -> xr.Dataset:
    study = Study(MaximaPlan.checked(series, options), options)
    study.points.add_event(options.value)
    target = study.target(targets.Periods)
    return study.run(target, "return_period", "return period", study.plan.period_units)


def attribution(series: Series, options: Options) -> xr.Dataset:
    if options.covariate is None:
        raise ValueError("attribution needs a covariate, such as the global mean temperature.")
    study, other = Study(MaximaPlan.checked(series, options), options), options.counterfactual
    if (options.value is None) == (options.return_period is None):
        raise ValueError("Give the event either as a value or as a return_period.")
    if other is None or (isinstance(other, Mapping) and not other):
        raise ValueError("counterfactual must give the covariate's value in the other climate.")
    if options.value is None:
        study.points.add_periods(options.return_period)
    else:
        study.points.add_event(options.value)
    names = {
        "probability_ratio": "1",
        "intensity_change": study.plan.series.units,
        "relative_intensity_change": "%",
        "return_period": study.plan.period_units,
        "counterfactual_return_period": study.plan.period_units,
    }
    # A share of a temperature depends on where its scale has its zero.
    is_relative = study.model is Model.SCALE or not holds_temperature(series.units)
    target = study.target(targets.Attribution, options.value is not None, is_relative)
    return study.run(target, "attribution", "attribution", "1", names)


def return_level_difference(series: Series, options: Options) -> xr.Dataset:
    plan, other = MaximaPlan.of_both(series, other_series(options.other, series), options)
    study, relative = Study(plan, options), options.relative
    check_same_units(plan.series, other.series)
    points = study.points
    points.add_periods(checks.numbers("return_period", options.return_period).tolist())
    labels = Labels(
        "return_level_difference",
        f"{'relative ' * relative}difference in the return level of the {plan.extreme_name}",
        "%" if relative else plan.series.units,
        study.settings | points.settings | {"other": other.series.array.name, "relative": relative},
        points.sizes,
        points.coords,
        is_difference=True,
        tested=True,
    )
    target, companions = study.target(targets.LevelDifference, relative), points.companions()
    return estimate_intervals(
        plan,
        target,
        labels,
        other=other.on_grid_of(plan),
        companions=companions,
        neighbours=study.neighbours,
    )
