"""Check how a record is to be fitted, and put questions to it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from xboot._analyses.extremes import bounds
from xboot._analyses.extremes.covariates import Covariates
from xboot._analyses.extremes.fitter import FitTarget, Fitter, Reports
from xboot._analyses.extremes.neighbours import Borrowing
from xboot._analyses.extremes.peaks import maxima_or_peaks
from xboot._analyses.extremes.pipeline import Extra, Labels, estimate_intervals
from xboot._analyses.extremes.plans import MaximaPlan
from xboot._analyses.extremes.questions import Question
from xboot._analyses.extremes.subject import Subject
from xboot._analyses.options import USUAL_ESTIMATOR, Options
from xboot._kernels.distributions.family import Family
from xboot._kernels.distributions.fits import FAMILIES
from xboot._kernels.distributions.fitted import Form
from xboot._kernels.distributions.likelihood_family import LikelihoodFamily
from xboot._kernels.distributions.pareto import Pareto
from xboot._kernels.solver.problems import Model
from xboot._plumbing import checks
from xboot._plumbing.graphs import Data
from xboot._plumbing.series import Series
from xboot._plumbing.units import holds_temperature, spelled_alike

_DRIFT = Extra("chance of so strong a trend in the maxima if the record is stationary")
_DRY = Extra("share of the blocks whose extreme is at or below zero")


def family_and_model(dist: str | None, model: str | None) -> tuple[Family, Model | None]:
    """Peaks have no `dist`, and a fit without covariates has no `model`."""
    family = FAMILIES[checks.choice("dist", dist or "gev", FAMILIES)]
    if model is None:
        return family if dist else Pareto(), None
    # A scale's growth is a shift of the logarithms, to which a family without location is fitted.
    return family, Model[model.upper()] if "location" in family.parameters else Model.SHIFT


class Study(Subject):
    target: type[FitTarget] = FitTarget

    def __init__(self, plan: MaximaPlan, options: Options, may_correct: bool = False) -> None:
        is_stationary, self.takes_peaks = options.covariate is None, plan.record.takes_peaks
        dist = None if self.takes_peaks else options.dist
        self.family, self.model = family_and_model(dist, None if is_stationary else options.model)
        has_likelihood = isinstance(self.family, LikelihoodFamily)
        if options.estimator is USUAL_ESTIMATOR and (is_stationary or not has_likelihood):
            options = replace(options, estimator=self.family.estimators[0])
        if not is_stationary and "location" not in self.family.parameters:
            if options.model == "shift_scale":
                raise ValueError(f"dist={options.dist!r} has no location. Use model='scale'.")
            options = replace(options, model="scale")
        self.options, self.covariates = options, None
        self.settings = options.settings("fit") | {"dist": dist}
        self.extras = {"trend_pvalue": _DRIFT} if is_stationary else {}
        checks.choice(
            f"The estimator of {self.family.name!r}", options.estimator, self.family.estimators
        )
        if options.covariate is not None:
            self._check_follows_covariates()
            self.covariates = Covariates.checked(plan, options.covariate)
            self.settings |= options.settings("covariate")
            self.settings["covariate"] = " ".join(self.covariates.means)
            plan = self.covariates.attach(plan)
        elif options.model != "shift":
            raise ValueError("model and at describe a covariate's effect. Give a covariate too.")
        if options.transform is not None:
            self._check_takes_logarithms(plan.series.units)
            self.extras = {**self.extras, "dry_share": _DRY}
        self.settings["bounds_from"] = self._mechanism(plan)
        self.plan, self.grid, self.pool, self.durations = plan, plan.grid, plan.pool, plan.durations
        self.windows, self.interval = len(plan.record.spans), plan.interval
        self.extreme_name, self.period_units = plan.extreme_name, plan.period_units
        self.bootstrap, self.borrowing = plan.bootstrap, self.borrowed()
        self.settings |= self.borrowing.settings if self.borrowing else {}
        bounds.check_corrected(plan, may_correct)
        self.form = Form(
            self.family,
            self.model,
            self.covariates.suffixes if self.covariates else (),
            plan.sampling.sign,
            options.transform is not None,
            plan.sampling.layout.window,
            self.borrowing is not None and self.borrowing.sharing.is_index_flood,
        )

    @classmethod
    def of(cls, series: Series, options: Options) -> "Study":
        return cls(maxima_or_peaks(series, options), options)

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

    def fitter(self, extras: tuple[str, ...], kind: type[Fitter] = Fitter, *own: Any) -> Fitter:
        form, sharing = self.form, self.borrowing.sharing if self.borrowing else None
        is_raw_gev = not form.on_logarithms and self.family.name == "gev"
        advises = is_raw_gev and form.sign < 0 and not holds_temperature(self.grid.units)
        how = self.options.estimator, self.interval, self.bootstrap, sharing
        return kind(form, *how, self.plan.min_blocks, advises, extras, *own)

    def run(
        self,
        question: Question,
        labels: Labels,
        points: Sequence[Data],
        other: MaximaPlan | None = None,
    ) -> xr.Dataset:
        fitter = self.fitter(tuple(labels.extras))
        neighbours = (self.borrowing, Reports(fitter)) if self.borrowing else None
        target = self.target(fitter, question)
        return estimate_intervals(
            self.plan, target, labels, other=other, companions=points, neighbours=neighbours
        )
