"""The methods that fit a distribution to maxima: check the call, pick a target, name the result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from xboot._analyses.extremes import bounds, targets
from xboot._analyses.extremes.covariates import Covariates
from xboot._analyses.extremes.dry_levels import LevelsOrZero
from xboot._analyses.extremes.neighbours import Borrowing
from xboot._analyses.extremes.peaks import maxima_or_peaks
from xboot._analyses.extremes.pipeline import Labels, estimate_intervals
from xboot._analyses.extremes.plans import MaximaPlan
from xboot._analyses.extremes.points import Points
from xboot._analyses.options import USUAL_ESTIMATOR, Options
from xboot._kernels.distributions.fits import FAMILIES
from xboot._kernels.distributions.likelihood_family import LikelihoodFamily
from xboot._kernels.distributions.pareto import Pareto
from xboot._kernels.solver.problems import Model
from xboot._plumbing import checks
from xboot._plumbing.alignment import check_same_units, other_series
from xboot._plumbing.results import parameter_coordinates
from xboot._plumbing.series import Series
from xboot._plumbing.units import holds_temperature, per, spelled_alike

_GOODNESS = {
    "gof_statistic": "Cramér-von Mises distance between the maxima and the fit",
    "gof_pvalue": "chance of so large a distance if the distribution is right",
}
_DRIFT = {"trend_pvalue": "chance of so strong a trend in the maxima if the record is stationary"}
_DRY = {"dry_share": "share of the blocks whose extreme is at or below zero"}


class Study:
    """What the methods share: the family, any covariates, and the points at which to report."""

    def __init__(self, plan: MaximaPlan, options: Options, may_correct: bool = False) -> None:
        is_stationary, self.family = options.covariate is None, FAMILIES[options.dist]
        if plan.record.takes_peaks and is_stationary:
            self.family = Pareto()
        has_likelihood = isinstance(self.family, LikelihoodFamily)
        if options.estimator is USUAL_ESTIMATOR and (is_stationary or not has_likelihood):
            options = replace(options, estimator=self.family.estimators[0])
        if not is_stationary and not self.has_location:
            if options.model == "shift_scale":
                raise ValueError(f"dist={options.dist!r} has no location. Use model='scale'.")
            options = replace(options, model="scale")
        self.options, self.extras = options, dict(_DRIFT)
        self.settings = options.settings("fit")
        if plan.record.takes_peaks:
            del self.settings["dist"]
        self.covariates: Covariates | None = None
        self.model: Model | None = None
        checks.choice(
            f"The estimator of {self.family.name!r}", options.estimator, self.family.estimators
        )
        if options.covariate is not None:
            self._check_follows_covariates()
            self.covariates = Covariates.checked(plan, options.covariate)
            # A scale's growth is a shift of the logarithms, to which such a family is fitted.
            self.model = Model[options.model.upper()] if self.has_location else Model.SHIFT
            self.extras = {}
            self.settings |= options.settings("covariate")
            self.settings["covariate"] = " ".join(self.covariates.means)
            plan = self.covariates.attach(plan)
        elif options.model != "shift" or options.at is not None:
            raise ValueError("model and at describe a covariate's effect. Give a covariate too.")
        if options.transform is not None:
            self._check_takes_logarithms(plan.series.units)
            self.extras |= _DRY
        self.settings["bounds_from"] = self._mechanism(plan)
        self.plan, self.points = plan, Points(plan)
        self.borrowing = self.borrowed()
        self.settings |= self.borrowing.settings if self.borrowing else {}
        bounds.check_corrected(plan, may_correct)

    @property
    def has_location(self) -> bool:
        return "location" in self.family.parameters

    def borrowed(self) -> Borrowing | None:
        return Borrowing.checked(self.plan, self.options, self.family, self.model)

    def _mechanism(self, plan: MaximaPlan) -> str | None:
        if not plan.bootstrap.n_boot:
            return None
        if plan.interval != "calibrated":
            return "bootstrap"
        return self.family.mechanism(self.options.estimator) if self.model is None else "posterior"

    def _check_follows_covariates(self) -> None:
        for name, is_refused in (
            ("dist", not isinstance(self.family, LikelihoodFamily)),
            ("estimator", self.options.estimator != "mle"),
            ("interval", self.options.interval == "corrected"),
        ):
            if is_refused:
                able = [key for key, each in FAMILIES.items() if isinstance(each, LikelihoodFamily)]
                remedy = f"Choose among {able}" if name == "dist" else "Leave it at its default"
                value = getattr(self.options, name)
                raise ValueError(f"{name}={value!r} cannot follow a covariate. {remedy}.")

    def _check_takes_logarithms(self, units: str) -> None:
        checks.choice("transform", self.options.transform, ["log"])
        if holds_temperature(units) and not spelled_alike(units, "K"):
            raise ValueError(
                f"transform='log' is for amounts with a true zero, and these are in {units!r}."
            )
        if self.model is Model.SCALE:
            raise ValueError(
                "model='scale' on logarithms would depend on the units. With transform='log', "
                "model='shift' already scales the data."
            )

    def target(self, kind: type[targets.FitTarget], *own: Any) -> targets.FitTarget:
        plan, how = self.plan, (self.family, self.options.estimator, self.model)
        sharing = self.borrowing.sharing if self.borrowing else None
        are_taken, sign = self.options.transform is not None, plan.sampling.sign
        is_raw_gev = not are_taken and self.family.name == "gev"
        are_advised = is_raw_gev and sign < 0 and not holds_temperature(plan.series.units)
        logs = targets.Logarithms(are_taken, plan.min_blocks, are_advised)
        return kind(*how, plan.interval, sign, plan.bootstrap, sharing, logs, *own)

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
    study = Study(maxima_or_peaks(series, options), options)
    units = "1" if options.transform else study.plan.series.units
    names = {n: units if n in ("location", "scale") else "1" for n in study.family.parameters}
    if "rate" in names and study.plan.period_units != "1":
        names["rate"] = "year-1"
    for slope, own, absent in (("location", units, "scale"), ("log_scale", "1", "shift")):
        if (covariates := study.covariates) is not None and study.options.model != absent:
            for name in covariates.means:
                names[f"{slope}_slope{covariates.suffix(name)}"] = per(own, covariates.units(name))
    if not study.plan.record.takes_peaks:
        study.extras = _GOODNESS | study.extras
    target = study.target(targets.Parameters)
    name = f"{study.family.name} parameter{' of the logarithm' * bool(options.transform)}"
    return study.run(target, "fit", name, units, names)


def return_level(series: Series, options: Options) -> xr.Dataset:
    periods, is_papers = options.return_period, False
    if options.covariate is None:
        numbers = checks.numbers("return_period", periods)
        periods = numbers.tolist()
        is_papers = (options.dist, options.estimator, set(numbers.flat)) == ("gev", "mle", {100})
    study = Study(maxima_or_peaks(series, options), options, is_papers and not options.transform)
    study.points.add_periods(periods)
    target = study.target(LevelsOrZero if options.transform else targets.Levels)
    return study.run(target, "return_level", "return level", study.plan.series.units)


def return_period(series: Series, options: Options) -> xr.Dataset:
    study = Study(maxima_or_peaks(series, options), options)
    study.points.add_event(options.value)
    target = study.target(targets.Periods)
    return study.run(target, "return_period", "return period", study.plan.period_units)


def attribution(series: Series, options: Options) -> xr.Dataset:
    if options.covariate is None:
        raise ValueError("attribution needs a covariate, such as the global mean temperature.")
    study, other = Study(maxima_or_peaks(series, options), options), options.counterfactual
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
    is_relative = study.options.model == "scale" or not holds_temperature(series.units)
    target = study.target(targets.Attribution, options.value is not None, is_relative)
    return study.run(target, "attribution", "attribution", "1", names)


def return_level_difference(series: Series, options: Options) -> xr.Dataset:
    plan, other = MaximaPlan.of_both(
        series, other_series(options.other, series), options, maxima_or_peaks
    )
    study, relative = Study(plan, options), options.relative
    check_same_units(plan.series, other.series)
    plan, points = study.plan, study.points
    points.add_periods(checks.numbers("return_period", options.return_period).tolist())
    if study.covariates is not None:
        assert options.covariate is not None
        study.add_climates()
        theirs = Covariates.checked(other, options.covariate)
        other = theirs.attach(other)
        theirs.add_climate(points, other, "other_at", theirs.climate("at", options.at), "at")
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
        other=other,
        companions=companions,
        neighbours=study.neighbours,
    )
