"""Fit maxima that have a history or low outliers."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xboot._analyses.extremes import bounds
from xboot._analyses.extremes.fitter import Fitter
from xboot._analyses.extremes.history import Censoring, checked_censoring, side_by_side
from xboot._analyses.extremes.pipeline import Extra
from xboot._analyses.extremes.plans import MaximaPlan
from xboot._analyses.extremes.study import Study
from xboot._analyses.options import USUAL_ESTIMATOR, Options
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.censored_fits import CensoredFit
from xboot._kernels.distributions.expected_moments import MomentsFit
from xboot._kernels.distributions.fitted import FittedCells
from xboot._kernels.distributions.likelihood_family import LikelihoodFamily
from xboot._kernels.inference.status import Flag, Status, joined_flags
from xboot._kernels.maxima.bounded import Bounded
from xboot._kernels.maxima.estimates import Estimates, Maxima
from xboot._kernels.maxima.low_outliers import grubbs_beck_thresholds
from xboot._kernels.memory.errors import trend_pvalue

_FEWEST_KEPT = 5  # gauged maxima that are no low outliers


class CensoredStudy(Study):
    takes_bounds = True

    def __init__(self, plan: MaximaPlan, options: Options) -> None:
        suited = "ema" if options.dist == "pearson3" else "mle"
        if options.estimator is not USUAL_ESTIMATOR and options.estimator != suited:
            raise ValueError(
                "history and low_outliers need estimator='mle', or 'ema' with dist='pearson3', as "
                f"does a prior; got {options.estimator!r} with {options.dist!r}."
            )
        super().__init__(plan, replace(options, estimator=suited))
        if suited == "ema" and set(self.parts[0].knowledge.rows) - {-1}:
            raise ValueError("estimator='ema' takes a prior only for the shape, the regional skew.")
        self._censoring, self._own, settings = checked_censoring(plan, options, self.covariates)
        self.settings |= settings | {"bounds_from": "posterior" if self.bootstrap.n_boot else None}
        if options.low_outliers is not None:
            level = Extra("level below which a maximum counts only as below it", self.grid.units)
            count = Extra("maxima below the low outlier threshold")
            self.extras = {**self.extras, "low_outlier_threshold": level, "n_low_outliers": count}

    @property
    def numbers(self) -> xr.DataArray:
        priors = super().numbers
        return self._own if priors is None else side_by_side([priors, self._own])

    def fitter(self, *arguments: Any) -> Fitter:
        arguments += (self._censoring,)
        return CensoredFitter(*arguments)


@dataclass(frozen=True)
class CensoredFitter(Fitter):
    censoring: Censoring

    @property
    def takes_numbers(self) -> bool:
        return True

    def own_fit(self, maxima: Maxima) -> CensoredFit | MomentsFit:
        family, model = self.form[:2]
        if isinstance(family, LikelihoodFamily):
            return CensoredFit(maxima, family, model)
        return MomentsFit(maxima)

    def fitted(self, maxima: Maxima, numbers: Array) -> FittedCells:
        gauged, count = maxima.table[:, 0], len(self.form.suffixes)
        given, history = self.censoring.unpacked(numbers, count)
        least = self._least_kept(gauged, given)
        outliers = (gauged < least[:, None]).sum(axis=1)
        # Such a cell is fitted as if it had no outliers, so that the batch stays whole.
        is_short = (outliers > 0) & (maxima.blocks - outliers < _FEWEST_KEPT)
        floor = np.where(is_short | np.isnan(least), -np.inf, least)
        rows = Bounded.of(gauged, maxima.covariate_table[:, 0], history, floor)
        record = maxima.mapped(lambda values, cells: np.maximum(values, floor[cells]))
        record = replace(record, bounded=rows)
        if self.form.on_logarithms:
            record = record.mapped(lambda values, cells: np.log(values))

        prior = self.prior(numbers)[0]
        own = self.own_fit(record.with_prior(prior))
        found = self.left_by(own, own, prior, maxima)
        extras = {"low_outlier_threshold": least, "n_low_outliers": outliers}
        extras["dry_share"] = (gauged <= 0).sum(axis=1) / maxima.blocks
        if "trend_pvalue" in self.extras:
            extras["trend_pvalue"] = trend_pvalue(maxima.persistence.scores)
        flags: dict[Flag, Array | bool] = {Status.TOO_FEW_BLOCKS: is_short}
        if not self.censoring.tests:
            flags |= self.outlier_notice(gauged, np.isnan(given))
        firsts = rows.as_sample(len(gauged)).bounds[:-1]
        span = np.dstack([each.reduceat(rows.covariates, firsts) for each in (np.fmin, np.fmax)])
        return self._with_replicates(found)._replace(
            flags=joined_flags(found.flags, flags),
            extras={**found.extras, **extras},
            span=span if count else None,
        )

    def _least_kept(self, gauged: Array, given: Array) -> Array:
        """NaN without a level. Logarithms cannot keep a zero."""
        if self.censoring.tests:
            given = grubbs_beck_thresholds(gauged)
            given[given == 0] = np.nan
        if not self.form.on_logarithms:
            return given
        wet = np.where(gauged > 0, gauged, np.inf).min(axis=1)
        return np.where((gauged <= 0).any(axis=1) & ~(given > 0), wet, given)

    def _with_replicates(self, fit: FittedCells) -> FittedCells:
        """Draws stand for them, as years with only bounds cannot be resampled with the others."""

        def whole(parameters: Array) -> Array:
            """Zeros are among the low outliers, and no dry share."""
            return np.hstack([parameters, 0 * parameters[:, :1]][: 1 + self.form.on_logarithms])

        estimate, draws = whole(fit.estimates.estimate), {n: whole(e) for n, e in fit.draws.items()}
        replicates = draws.get(bounds.DRAWS, estimate).take(bounds.picks(self.bootstrap), axis=2)
        return fit._replace(estimates=Estimates(estimate, estimate, replicates), draws=draws)
