"""Put questions to places without a gauge. See docs/methods.md, "An atlas".

The gauges report, a task turns each duration's reports into a network, and tiles of places ask it.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from xboot._analyses.extremes.neighbours import NUMBERS, check_rings
from xboot._analyses.extremes.pipeline import (
    Extra,
    Labels,
    answer_outputs,
    estimate_intervals,
    labelled,
)
from xboot._analyses.extremes.places import Answers, Surveyed
from xboot._analyses.extremes.plans import MaximaPlan
from xboot._analyses.extremes.priors import Knowledge
from xboot._analyses.extremes.questions import Question
from xboot._analyses.extremes.study import Study
from xboot._analyses.extremes.subject import Subject
from xboot._analyses.extremes.tasks import Guard, Outcome, unguarded
from xboot._analyses.options import USUAL_ESTIMATOR, Options
from xboot._kernels.atlas.network import FEWEST_GAUGES, Network
from xboot._kernels.atlas.reports import FEWEST_BLOCKS, layout, write_reports
from xboot._kernels.atlas.sites import Sites
from xboot._kernels.base.jit import Array
from xboot._kernels.base.threads import one_thread
from xboot._kernels.distributions.covariate_fits import whitening
from xboot._kernels.distributions.fitted import Form
from xboot._kernels.distributions.logarithms import wet_logarithms
from xboot._kernels.inference.status import Flags, Status
from xboot._kernels.maxima.estimates import Maxima
from xboot._kernels.maxima.samples import largest_tie
from xboot._kernels.solver.problems import Model
from xboot._plumbing import checks
from xboot._plumbing.alignment import on_grid
from xboot._plumbing.destinations import LEFT_OUT, gauges_and_places
from xboot._plumbing.graphs import Data, Output, map_cells
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import TimeAxis
from xboot._plumbing.units import holds_temperature

MOST_GAUGES = 50_000
_ATTRS = {
    "gauge_distance": {"long_name": "distance to the nearest gauge that counts", "units": "km"},
    "n_blocks": {"long_name": "blocks with enough data at the place itself", "units": "1"},
}


def is_atlas(options: Options) -> bool:
    if options.onto is None and options.predictors is not None:
        raise ValueError("predictors explain the extremes at other places. Give onto too.")
    return options.onto is not None


class Atlas(Subject):
    """Durations, moving windows and the record's other dimensions count as cells of its grid."""

    def __init__(
        self,
        plan: MaximaPlan,
        options: Options,
        guard: Guard = unguarded,
        companions: Sequence[Data] = (),
    ) -> None:
        _check_options(plan, options)
        study = Study(plan, replace(options, prior=None, estimator=USUAL_ESTIMATOR, share="shape"))
        self.form, self.covariates, self.takes_peaks = study.form, study.covariates, False
        self.extreme_name, self.period_units = study.extreme_name, study.period_units
        self.interval, self.bootstrap, self.pool = study.interval, study.bootstrap, study.pool
        gauges, self._places, system = gauges_and_places(
            plan.grid, options.onto, options.predictors
        )
        self._is_left_out, dims = isinstance(options.onto, str), gauges.array.dims
        for name, means in (self.covariates.means if self.covariates else {}).items():
            if set(means.dims) & set(dims):
                raise ValueError(
                    f"The covariate {name!r} differs between gauges, so a place without one has "
                    f"none. Give one series for all, such as its .mean({list(dims)})."
                )
        table = gauges.table().astype(float)
        self._units = _standard_units(table, list(gauges.predictors))
        sites = Sites(
            gauges.positions.locate(*table.T[:2]), (table[:, 2:] - self._units[0]) / self._units[1]
        )
        reports = _reports(study.plan, _Reporting(self.form), guard, companions)
        is_ratio = None if self.form.model is None else self.form.model is Model.SCALE
        if self.form.on_logarithms or (is_ratio is None and holds_temperature(plan.series.units)):
            is_ratio = False
        records = layout(plan.record.rings, len(self.form.suffixes))
        self._surveys = xr.apply_ufunc(
            partial(_surveyed, sites, records, is_ratio, plan.min_blocks),
            *(
                _by_network(reports[name].variable, dims)
                for name in ("report", "flags", "n_blocks")
            ),
            input_core_dims=[[*dims, NUMBERS], dims, dims],
            vectorize=True,
            dask="parallelized",
            output_dtypes=[object],
        )
        self.grid = self._stand_in(plan.grid, reports.flags, dims)
        self.settings = plan.settings | study.settings | {"estimator": "pwm"}
        self._knowledge = _checked_prior(options, self)
        self.settings |= {
            "bounds_from": "kriging" if self.bootstrap.n_boot else None,
            "prior": "; ".join(self._knowledge.words) or None,
            "onto": LEFT_OUT if self._is_left_out else "places",
            "predictors": list(gauges.predictors) or None,
        }
        for name, column in zip(system.split(" and "), table[sites.are_known].T, strict=False):
            self.settings[f"gauge_{name}"] = column.round(4)

    def _stand_in(
        self, record: Series, flags: xr.DataArray, gauge_dims: Sequence[Hashable]
    ) -> Series:
        """A series of one step, with the record's attributes on the places."""
        dim, array = record.axis.dim, self._places.array
        others = flags.coords.to_dataset().drop_dims(set(gauge_dims) & set(flags.coords.dims))
        if clash := set(array.dims) & {dim, *self._surveys.dims}:
            raise ValueError(f"onto runs along {clash.pop()!r}, as the record does. Rename it.")
        if not self._is_left_out:  # the gauges' projection is not the places'
            mappings = [k for k, v in others.coords.items() if "grid_mapping_name" in v.attrs]
            others = others.drop_vars(mappings)
        if self._surveys.chunks is not None or any(e.chunks for e in self._places.columns):
            array = array.chunk(array.variable.chunksizes or -1)
        array = array.drop_vars([dim, *others.coords], errors="ignore")
        array = array.expand_dims({dim: 1, **self._surveys.sizes}).assign_coords(others.coords)
        kept = {k: v for k, v in record.array.attrs.items() if k not in ("grid_mapping", "crs")}
        array.attrs = kept | array.attrs
        axis = TimeAxis(dim, np.arange(1))
        return Series(array, axis, array.data, record.valid, record.pint_units)

    def run(self, question: Question, labels: Labels, points: Sequence[Data]) -> xr.Dataset:
        grid, surveys, places = self.grid, self._surveys, self._places
        extras = {name: each for name, each in labels.extras.items() if not name.startswith("gof")}
        labels = replace(labels, extras=extras)
        outputs = answer_outputs(labels, {}, self.bootstrap)
        outputs |= {"gauge_distance": Output({}), "n_blocks": Output({}, np.int32)}
        own = _numbered(places.array.sizes) if self._is_left_out else xr.Variable((), -1)
        columns = [_numbered(surveys.sizes), own, *places.columns]
        companions = [on_grid(xr.DataArray(each), grid, "onto", {})[0] for each in columns]
        if self._knowledge.rows:
            table = self._knowledge.table
            companions.append(on_grid(table, grid, "prior", {NUMBERS: table.sizes[NUMBERS]})[0])
        # xarray's own .chunk() would compute objects, to see whether they are dates.
        shared = np.asarray(surveys.data) if surveys.chunks is None else surveys.data.rechunk(-1)
        shared = shared.reshape(surveys.size, *(1,) * len(grid.grid_dims))
        how = places.positions.locate, places.positions.on_sphere, self._units, self._knowledge.rows
        task = Answers(question, self.form, outputs, *how)
        variables = map_cells(task.run, grid, outputs, [shared, *companions, *points])
        attrs = {name: {"long_name": e.long_name, "units": e.units} for name, e in extras.items()}
        result = labelled(grid, variables, self.bootstrap, labels, attrs | _ATTRS)
        first = [dim for dim in ("duration", "window_end") if dim in surveys.dims]
        return result.transpose("replicate", *first, ..., missing_dims="ignore")


def _check_options(plan: MaximaPlan, options: Options) -> None:
    refused = {
        "neighbours, since it does its own sharing": options.neighbours is not None,
        "share or homogeneous, since it does its own sharing": options.homogeneous
        or options.share not in (None, "shape"),
        "peaks over a threshold": plan.record.takes_peaks,
        "several families": " " in options.dist,
        "dist='frechet', which is a GEV": options.dist == "frechet",
        "model='shift_scale'": options.model == "shift_scale",
        "a scaling formula": options.scaling is not None,
        "an estimator other than 'pwm'": options.estimator is not USUAL_ESTIMATOR
        and options.estimator != "pwm",
        "an interval other than 'calibrated'": options.interval != "calibrated",
    }
    for what in (what for what, holds in refused.items() if holds):
        raise ValueError(
            f"onto carries the gauges' L-moments, and does not take {what}. Leave that out."
        )
    check_rings("onto", plan.record.rings)


def _checked_prior(options: Options, atlas: Atlas) -> Knowledge:
    knowledge = Knowledge.checked(options.prior, atlas, atlas.form)
    if {0, 1} & set(knowledge.rows):
        raise ValueError("In an atlas only the shape and the slopes take a prior.")
    return knowledge


def _standard_units(table: Array, names: Sequence[str]) -> Array:
    """The means and the standard deviations of the predictors, from (gauges, 2 + P) columns."""
    if len(table) > MOST_GAUGES:
        raise ValueError(
            f"onto takes at most {MOST_GAUGES:,} gauges, and the record has {len(table):,}. Make "
            "an atlas of each region, or thin the record out."
        )
    is_known = np.isfinite(table).all(axis=1)
    lacks = [
        n
        for n, each in zip(["place", "place", *names], table.T, strict=True)
        if not np.isfinite(each).all()
    ]
    remark = f"{(~is_known).sum():,} of the {len(table):,} gauges have no "
    remark += " or ".join(dict.fromkeys(lacks))
    if (count := len(np.unique(table[is_known, :2], axis=0))) < FEWEST_GAUGES:
        raise ValueError(
            f"onto needs gauges in at least {FEWEST_GAUGES} places, and the record has {count}"
            f"{f': {remark}' if lacks else ''}. Add those of the country around."
        )
    if lacks:
        checks.warn(f"{remark}, and are left out of the atlas. Fill those in to have them count.")
    predictors = table[is_known, 2:]
    weights = whitening(predictors[None], np.ones((1, count := len(predictors)), bool))[1][0]
    for number in np.flatnonzero(np.isnan(weights).any(axis=0))[:1]:
        raise ValueError(
            f"The predictor {names[number]!r} is the same at all gauges"
            f"{f', or follows from {names[:number]}' * bool(number)}. Leave it out."
        )
    return np.array([predictors.mean(axis=0), predictors.std(axis=0)])


@dataclass(frozen=True)
class _Reporting:
    form: Form

    def screen(self, maxima: Maxima) -> Flags:
        return {Status.CONSTANT: largest_tie(maxima.ordered) > 0.5}

    def evaluate(self, records: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        (maxima,), sign = records, self.form.sign
        if self.form.on_logarithms:
            if (sign * maxima.table <= 0).any():
                raise ValueError(
                    "Some gauges have blocks at or below zero, whose share an atlas cannot carry. "
                    "Leave out transform='log', or those gauges."
                )
            maxima = wet_logarithms(maxima, sign)
        blank, report = np.zeros((len(maxima.blocks), 1)), write_reports(maxima, self.form.model)
        return Outcome(blank, blank[..., None][..., :0], [blank] * 2, {}, {"report": report})


def _reports(
    plan: MaximaPlan, target: _Reporting, guard: Guard, companions: Sequence[Data]
) -> xr.Dataset:
    bootstrap = replace(plan.bootstrap, n_boot=0, keep_replicates=False)
    plan = replace(plan, min_blocks=FEWEST_BLOCKS, bootstrap=bootstrap)
    width = layout(plan.record.rings, plan.record.n_covariates).itemsize // 8
    labels = Labels("report", "", "1", {}, extras={"report": Extra("", "1", {NUMBERS: width})})
    return estimate_intervals(plan, guard(target), labels, companions=companions)


def _by_network(variable: xr.Variable, gauge_dims: Sequence[Hashable]) -> xr.Variable:
    chunks = {dim: -1 if dim in (*gauge_dims, NUMBERS) else 1 for dim in variable.dims}
    return variable.chunk(chunks) if variable.chunks else variable


def _surveyed(
    gauges: Sites,
    records: np.dtype,
    is_ratio: bool | None,
    min_blocks: int,
    reports: Array,
    flags: Array,
    blocks: Array,
) -> Surveyed:
    reports = np.ascontiguousarray(reports).view(records).ravel()
    with one_thread():
        network = Network.of(gauges, reports, is_ratio, min_blocks)
    return Surveyed.of(gauges, network, flags.ravel(), blocks.ravel())


def _numbered(sizes: Mapping[Hashable, int]) -> xr.Variable:
    shape = tuple(sizes.values())
    return xr.Variable(tuple(sizes), np.arange(np.prod(shape, dtype=int)).reshape(shape))
