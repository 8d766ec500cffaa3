"""Check how a record is to be fitted, and put questions to it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import xarray as xr

from xboot._analyses.extremes import bounds
from xboot._analyses.extremes.covariates import Covariates
from xboot._analyses.extremes.durations import DIM
from xboot._analyses.extremes.fitter import Fitter
from xboot._analyses.extremes.neighbours import NUMBERS, Borrowing
from xboot._analyses.extremes.pipeline import Extra, Labels, estimate_intervals
from xboot._analyses.extremes.plans import MaximaPlan
from xboot._analyses.extremes.priors import Knowledge
from xboot._analyses.extremes.questions import Question
from xboot._analyses.extremes.subject import Subject
from xboot._analyses.extremes.targets import FitTarget, Reports
from xboot._analyses.extremes.tasks import Guard, unguarded
from xboot._analyses.options import USUAL_ESTIMATOR, Options
from xboot._kernels.distributions.family import Family
from xboot._kernels.distributions.fits import FAMILIES
from xboot._kernels.distributions.fitted import Form
from xboot._kernels.distributions.likelihood_family import LikelihoodFamily
from xboot._kernels.distributions.mixtures import Mixture
from xboot._kernels.distributions.pareto import Pareto
from xboot._kernels.solver.problems import Model
from xboot._plumbing import checks
from xboot._plumbing.alignment import on_grid
from xboot._plumbing.graphs import Data
from xboot._plumbing.results import coordinate
from xboot._plumbing.units import holds_temperature, spelled_alike

_DRIFT = Extra("chance of so strong a trend in the maxima if the record is stationary")
_DRY = Extra("share of the blocks whose extreme is at or below zero")
# These rest on the replicates alone, which know nothing of a prior's own spread.
_OF_REPLICATES = ("corrected", "basic", "percentile", "expanded")


def family_and_model(dist: str | None, model: str | None) -> tuple[Family, Model | None]:
    """Peaks have no `dist`, and a fit without covariates has no `model`."""
    families = [FAMILIES[checks.choice("dist", e, FAMILIES)] for e in (dist or "gev").split()]
    family = families[0] if len(families) == 1 else Mixture(families)
    if model is None:
        return family if dist else Pareto(), None
    # A scale's growth is a shift of the logarithms, to which a family without location is fitted.
    return family, Model[model.upper()] if "location" in families[0].parameters else Model.SHIFT


class _Part(NamedTuple):
    """What each family has of its own."""

    form: Form
    estimator: str
    knowledge: Knowledge
    borrowing: Borrowing | None


class Study(Subject):
    own_model: Model | None = None  # of a fit that has a design of its own without covariates
    takes_bounds = False

    def __init__(self, plan: MaximaPlan, options: Options, may_correct: bool = False) -> None:
        is_stationary, self.takes_peaks = options.covariate is None, plan.record.takes_peaks
        dist = None if self.takes_peaks else options.dist
        family, self.model = family_and_model(dist, None if is_stationary else options.model)
        self.options, self.covariates = options, None
        self.settings: dict[str, object] = options.settings("fit") | {"dist": dist}
        self.extras = {"trend_pvalue": _DRIFT} if is_stationary else {}
        if options.covariate is not None:
            self.covariates = Covariates.checked(plan, options.covariate, options.knots)
            self.settings |= options.settings("covariate") | self.covariates.settings
            plan = self.covariates.attach(plan)
        elif options.model != "shift":
            raise ValueError("model and at describe a covariate's effect. Give a covariate too.")
        elif options.knots is not None:
            raise ValueError("knots are values of a covariate. Give a covariate too.")
        if options.transform is not None:
            self._check_takes_logarithms(plan.series.units)
            self.extras = {**self.extras, "dry_share": _DRY}
        self.plan, self.grid, self.pool, self.durations = plan, plan.grid, plan.pool, plan.durations
        self.windows, self.interval = len(plan.record.spans), plan.interval
        self.extreme_name, self.period_units = plan.extreme_name, plan.period_units
        self.bootstrap = plan.bootstrap
        self.form = Form(
            family,
            self.own_model if self.model is None else self.model,
            tuple(self.covariates.slopes) if self.covariates else (),
            plan.sampling.sign,
            options.transform is not None,
            plan.sampling.layout.window,
            is_ema=options.estimator == "ema",
        )
        if len(self.form.families) > 1:
            self._check_mixes()
            about = "weight of the family", "1", {"dist": len(self.form.families)}
            self.extras = {**self.extras, "dist_weight": Extra(*about)}
        self.parts = [self._part(each) for each in self.form.families]
        first = self.parts[0]
        self.form = self.form._replace(
            is_index_flood=any(p.form.is_index_flood for p in self.parts)
        )
        self.settings["estimator"] = " ".join(dict.fromkeys(p.estimator for p in self.parts))
        self.settings["bounds_from"] = (
            " ".join(dict.fromkeys(map(self._mechanism, self.parts))) or None
        )
        self.settings["prior"] = "; ".join(first.knowledge.words) or None
        self.settings |= first.borrowing.settings if first.borrowing else {}
        bounds.check_corrected(plan, may_correct)

    def borrowed(self, options: Options, family: Family) -> Borrowing | None:
        return Borrowing.checked(self.plan, options, family, self.model)

    def known(self, form: Form) -> Knowledge:
        return Knowledge.checked(self.options.prior, self, form)

    def _part(self, family: Family) -> _Part:
        options, form = self.options, self.form._replace(family=family)
        needs_likelihood = self.model is not None or bool(options.prior)
        if options.estimator is USUAL_ESTIMATOR:
            is_best = needs_likelihood and "mle" in family.estimators
            options = replace(options, estimator="mle" if is_best else family.estimators[0])
        checks.choice(f"The estimator of {family.name!r}", options.estimator, family.estimators)
        if self.model is not None:
            _check_has_likelihood(options, family, "follow a covariate", ["corrected"])
            if "location" not in family.parameters:
                if options.model == "shift_scale":
                    raise ValueError(f"dist={options.dist!r} has no location. Use model='scale'.")
                self.settings["model"] = "scale"
        if options.estimator == "ema" and not self.takes_bounds:
            raise ValueError(
                "estimator='ema' is for fit, fitted, return_level and return_period. Here, use "
                "'moments'."
            )
        if options.prior and options.estimator != "ema":
            _check_has_likelihood(options, family, "take a prior", _OF_REPLICATES)
        knowledge, borrowing = self.known(form), self.borrowed(options, family)
        if borrowing is not None:
            sharing = borrowing.sharing._replace(
                has_prior=any(borrowing.sharing.place(row) is not None for row in knowledge.rows),
                compares_families=len(self.form.families) > 1,
            )
            borrowing = replace(borrowing, sharing=sharing)
            form = form._replace(is_index_flood=sharing.is_index_flood)
        return _Part(form, options.estimator, knowledge, borrowing)

    def _mechanism(self, part: _Part) -> str:
        if not self.bootstrap.n_boot:
            return ""
        if self.interval != "calibrated":
            return "bootstrap"
        sharing = part.borrowing.sharing if part.borrowing else None
        has_prior = any(sharing is None or sharing.place(r) is None for r in part.knowledge.rows)
        if has_prior or part.form.model is not None:
            return "posterior"
        return part.form.family.mechanism(part.estimator)

    def _check_mixes(self) -> None:
        if any("location" not in each.parameters for each in self.form.families):
            raise ValueError("'frechet' cannot join other families. It is a GEV, so use 'gev'.")
        if self.interval != "calibrated":
            raise ValueError(
                "Several families need interval='calibrated'. Leave it at its default."
            )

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

    def fitter(self, *arguments: Any) -> Fitter:
        return Fitter(*arguments)

    def run(
        self,
        question: Question,
        labels: Labels,
        points: Sequence[Data],
        other: MaximaPlan | None = None,
        guard: Guard = unguarded,
    ) -> xr.Dataset:
        fitters, neighbours, priors = [], [], slice(0, 0)
        for form, estimator, knowledge, borrowing in self.parts:
            sharing = borrowing.sharing if borrowing else None
            is_raw_gev = not form.on_logarithms and self.form.family.name == "gev"
            advises = is_raw_gev and form.sign < 0 and not holds_temperature(self.grid.units)
            priors = slice(priors.stop, priors.stop + len(knowledge.numbers))
            how = form, estimator, self.interval, self.bootstrap, sharing, self.plan.min_blocks
            known = knowledge.rows, bool(self.options.prior), priors
            fitters.append(self.fitter(*how, advises, tuple(labels.extras), *known))
            neighbours += [(borrowing, Reports(fitters[-1]))] if borrowing else []
        numbers = self._prior_numbers(is_joint=DIM in labels.sizes)
        if len(fitters) > 1:
            names = coordinate("dist", [e.name for e in self.form.families], long_name="family")
            labels = replace(labels, coords={**labels.coords, "dist": names})
        return estimate_intervals(
            self.plan,
            guard(FitTarget(self.form, fitters, question)),
            labels,
            other=other,
            companions=points,
            priors=numbers,
            neighbours=neighbours,
        )

    @property
    def numbers(self) -> xr.DataArray | None:
        """What each cell's fit takes, along `NUMBERS`."""
        knowledge = sum((each.knowledge for each in self.parts), Knowledge())
        return knowledge.table if knowledge.rows else None

    def _prior_numbers(self, is_joint: bool) -> list[Data]:
        """As a companion, if there are any. A fit that `is_joint` takes all durations as one."""
        if (table := self.numbers) is None:
            return []
        if is_joint and DIM in table.dims:
            raise ValueError(
                f"A scaling formula has one prior for all durations. Select one {DIM}."
            )
        sizes = ({} if is_joint else self.durations.sizes) | {NUMBERS: table.sizes[NUMBERS]}
        return [on_grid(table, self.grid, "prior", sizes)[0]]


def _check_has_likelihood(
    options: Options, family: Family, purpose: str, intervals: Sequence[str]
) -> None:
    """The `intervals` cannot serve the purpose either."""
    able = [name for name, each in FAMILIES.items() if isinstance(each, LikelihoodFamily)]
    for name, value, is_refused in (
        ("dist", family.name, not isinstance(family, LikelihoodFamily | Pareto)),
        ("estimator", options.estimator, options.estimator != "mle"),
        ("interval", options.interval, options.interval in intervals),
    ):
        if is_refused:
            remedy = f"Choose among {able}" if name == "dist" else "Leave it at its default"
            raise ValueError(f"{name}={value!r} cannot {purpose}. {remedy}.")
