"""The questions that a fit answers: check each, and name its result."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any, get_args

import xarray as xr

from xboot._analyses.extremes import questions
from xboot._analyses.extremes.pipeline import Extra
from xboot._analyses.extremes.points import Points
from xboot._analyses.extremes.subject import Subject
from xboot._analyses.options import Climate, DefinedIn, Numbers
from xboot._kernels.distributions.fitted import Form
from xboot._kernels.solver.problems import Model
from xboot._plumbing import checks
from xboot._plumbing.units import holds_temperature, per

GOODNESS = {
    "gof_statistic": Extra("Cramér-von Mises distance between the maxima and the fit"),
    "gof_pvalue": Extra("chance of so large a distance if the distribution is right"),
}


def parameters(subject: Subject, at: Climate | None) -> xr.Dataset:
    form, points = subject.form, Points(subject)
    if len(form.families) > 1:
        raise ValueError("Each family has parameters of its own. Fit one dist at a time for those.")
    points.add_climates(at)
    name = f"{form.family.name} parameter{' of the logarithm' * form.on_logarithms}"
    units = "1" if form.on_logarithms else subject.grid.units
    extras = GOODNESS if subject.has_goodness else {}
    labels = points.labels("fit", name, units, parameter_units(subject, form), extras)
    return subject.run(points.question(questions.Parameters), labels, points.arrays(labels))


def parameter_units(subject: Subject, form: Form) -> dict[str, str]:
    """By name, as `fit` reports them."""
    units = "1" if form.on_logarithms else subject.grid.units
    names = {n: units if n in ("location", "scale") else "1" for n in form.family.parameters}
    if "rate" in names and subject.period_units != "1":
        names["rate"] = "year-1"
    return names | slope_units(subject)


def slope_units(subject: Subject) -> dict[str, str]:
    if (covariates := subject.covariates) is None:
        return {}
    units = "1" if subject.form.on_logarithms else subject.grid.units
    names = Model[str(subject.settings["model"]).upper()].slope_names(subject.form.suffixes)
    return {
        name: per(units if name.startswith("location") else "1", covariates.units(covariate))
        for name, covariate in zip(names, cycle(covariates.slopes.values()))
    }


def return_level(subject: Subject, periods: Numbers, at: Climate | None, *how: Any) -> xr.Dataset:
    """`how` is for `Points`, here and below."""
    points = Points(subject, *how)
    points.add_periods(periods)
    points.add_climates(at)
    labels = points.labels("return_level", "return level", subject.grid.units)
    return subject.run(points.question(questions.Levels), labels, points.arrays(labels))


def return_period(subject: Subject, value: Numbers, at: Climate | None, *how: Any) -> xr.Dataset:
    points = Points(subject, *how)
    points.add_event(value)
    points.add_climates(at)
    labels = points.labels("return_period", "return period", subject.period_units)
    return subject.run(points.question(questions.Periods), labels, points.arrays(labels))


def attribution(
    subject: Subject,
    value: Numbers | None,
    periods: Numbers | None,
    at: Climate | None,
    other: Climate | None,
    defined_in: str,
    *how: Any,
) -> xr.Dataset:
    if subject.covariates is None:
        raise ValueError("attribution needs a covariate, such as the global mean temperature.")
    if other is None or (isinstance(other, Mapping) and not other):
        raise ValueError("counterfactual must give the covariate's value in the other climate.")
    points = Points(subject, *how)
    if value is not None and periods is None:
        points.add_event(value)
    elif value is None and periods is not None:
        points.add_periods(periods)
    else:
        raise ValueError("Give the event either as a value or as a return_period.")
    if is_of_other := checks.choice("defined_in", defined_in, get_args(DefinedIn)) != "factual":
        if value is not None:
            raise ValueError(
                "defined_in names the climate of a return_period, and a value is the same event "
                "in both. Leave defined_in out."
            )
        points.settings["defined_in"] = defined_in
    points.add_climates(at, other)
    names = {
        "probability_ratio": "1",
        "intensity_change": subject.grid.units,
        "relative_intensity_change": "%",
        "return_period": subject.period_units,
        "counterfactual_return_period": subject.period_units,
    }
    # A share of a temperature depends on where its scale has its zero.
    is_relative = subject.settings["model"] == "scale" or not holds_temperature(subject.grid.units)
    question = points.question(questions.Attribution, value is not None, is_relative, is_of_other)
    labels = points.labels("attribution", "attribution", "1", names, tested=True)
    return subject.run(question, labels, points.arrays(labels))
