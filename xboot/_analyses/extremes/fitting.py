"""The methods that fit a record and answer one question."""

from dataclasses import replace

import xarray as xr

from xboot._analyses.extremes import answers
from xboot._analyses.extremes.atlas import Atlas, is_atlas
from xboot._analyses.extremes.censored import CensoredStudy
from xboot._analyses.extremes.covariates import Covariates
from xboot._analyses.extremes.history import check_combination, is_censored
from xboot._analyses.extremes.peaks import maxima_or_peaks
from xboot._analyses.extremes.plans import MaximaPlan
from xboot._analyses.extremes.points import Points
from xboot._analyses.extremes.questions import LevelDifference
from xboot._analyses.extremes.study import Study
from xboot._analyses.options import Options
from xboot._plumbing import checks
from xboot._plumbing.alignment import check_same_units, other_series
from xboot._plumbing.series import Series


def subject_of(series: Series, options: Options, may_correct: bool = False) -> Study | Atlas:
    if is_censored(options):
        check_combination(options)
        return CensoredStudy(maxima_or_peaks(series, replace(options, method="disjoint")), options)
    plan = maxima_or_peaks(series, options)
    return Atlas(plan, options) if is_atlas(options) else Study(plan, options, may_correct)


def fit(series: Series, options: Options) -> xr.Dataset:
    return answers.parameters(subject_of(series, options), options.at)


def return_level(series: Series, options: Options) -> xr.Dataset:
    periods, is_papers = options.return_period, False
    if options.covariate is None:
        numbers = checks.numbers("return_period", periods)
        periods = numbers.tolist()
        is_papers = (options.dist, options.estimator, set(numbers.flat)) == ("gev", "mle", {100})
    is_papers &= options.recurrence == "annual" and not options.transform
    study = subject_of(series, options, is_papers)
    return answers.return_level(study, periods, options.at, options.predictive, options.recurrence)


def return_period(series: Series, options: Options) -> xr.Dataset:
    how = options.at, options.predictive, options.recurrence
    return answers.return_period(subject_of(series, options), options.value, *how)


def attribution(series: Series, options: Options) -> xr.Dataset:
    event, climates = (options.value, options.return_period), (options.at, options.counterfactual)
    how = options.defined_in, options.predictive, options.recurrence
    return answers.attribution(subject_of(series, options), *event, *climates, *how)


def return_level_difference(series: Series, options: Options) -> xr.Dataset:
    plan, other = MaximaPlan.of_both(
        series, other_series(options.other, series), options, maxima_or_peaks
    )
    study, relative = Study(plan, options), options.relative
    check_same_units(plan.series, other.series)
    points = Points(study, recurrence=options.recurrence)
    points.add_periods(checks.numbers("return_period", options.return_period).tolist())
    points.add_climates(options.at)
    if options.covariate is not None:
        theirs = Covariates.checked(other, options.covariate, options.knots)
        other = theirs.attach(other)
        points.add_climate(theirs, "other_at", theirs.climate("at", options.at), "at")
    name = f"{'relative ' * relative}difference in the return level"
    labels = points.labels("return_level_difference", name, "%" if relative else plan.series.units)
    settings = {**labels.settings, "other": other.series.array.name, "relative": relative}
    extras = {name: each for name, each in labels.extras.items() if name == "dist_weight"}
    labels = replace(labels, settings=settings, extras=extras, is_difference=True, tested=True)
    return study.run(
        points.question(LevelDifference, relative), labels, points.arrays(labels), other
    )
