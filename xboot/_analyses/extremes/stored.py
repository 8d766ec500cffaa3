"""A fit that is kept as a Dataset, and asked without its record. See docs/data.md, "A stored fit".

The names here are a promise: what one release stored, every later one opens.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xboot._analyses.batches import run_batches
from xboot._analyses.extremes import bounds
from xboot._analyses.extremes.answers import GOODNESS
from xboot._analyses.extremes.covariates import Covariates, recorded_knots
from xboot._analyses.extremes.fitting import subject_of
from xboot._analyses.extremes.pipeline import Extra, Labels, answer_outputs, labelled
from xboot._analyses.extremes.points import Points
from xboot._analyses.extremes.questions import Question
from xboot._analyses.extremes.study import family_and_model
from xboot._analyses.extremes.subject import Subject
from xboot._analyses.extremes.tasks import Outcome, batch_size, part_of
from xboot._analyses.options import Options
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.fitted import FittedCells, Form
from xboot._kernels.inference.status import FLAGS, Variables, mask_of
from xboot._kernels.maxima.estimates import Estimates
from xboot._plumbing import missing
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.chunks import whole_along
from xboot._plumbing.flags import flag_bits
from xboot._plumbing.graphs import Data, Output, map_cells
from xboot._plumbing.results import blank_results, coordinate
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import TimeAxis
from xboot._plumbing.units import TELLING_ATTRS

FORMAT = 1
_DRAWS = ("draws", "far_draws")
_OWN_DIMS = ("parameter", "replicate", "draw", "far_draw", "covariate", "end")
_RECORD_ATTRS = ("units", "units_metadata")
# The attributes that are no settings of the fit.
_OWN_ATTRS = {"fitted_format", "extreme_name", "period_units", "block_steps", "index_flood"}
_OWN_ATTRS |= {"Conventions", "title", "analysis", "history", "xboot_version", "numpy_version"}
_OWN_ATTRS |= {"dim", *(f"record_{name}" for name in _RECORD_ATTRS)}


def _arrays(subject: Subject) -> dict[str, Extra]:
    """What `FittedCells` holds besides the estimate."""
    form, bootstrap = subject.form, subject.bootstrap
    by_name = {"parameter": len(form.names)}
    found = {
        "anchor": Extra("parameter about which the replicates scatter", "1", by_name),
        "n_rings": Extra("rings of blocks that were resampled"),
        "n_maxima": Extra("blocks that were fitted"),
        "extent": Extra("range of the record's extremes", subject.grid.units),
    }
    if bootstrap.n_boot:
        sizes = by_name | {"replicate": bootstrap.n_boot}
        found["resampled"] = Extra("parameter of each bootstrap replicate", "1", sizes)
    for name, count in zip(_DRAWS, bounds.draw_counts(subject.interval, bootstrap), strict=False):
        found[name] = Extra("draws of the true parameter", "1", by_name | {name[:-1]: count})
    if form.suffixes:
        sizes = {"covariate": len(form.suffixes)}
        found["centre"] = Extra("covariate at which the location and the scale hold", "1", sizes)
        found["span"] = Extra("least and greatest covariate of the fit", "1", sizes | {"end": 2})
    if subject.takes_peaks:
        found["lowest"] = Extra("least level that peaks tell of, in scales above the location")
    return found


class _Everything(Question):
    def answer(self, fits: Sequence[FittedCells], points: Sequence[Array]) -> Outcome:
        (fit,) = fits
        estimate, anchor, resampled = fit.estimates
        arrays: dict[str, Any] = dict(zip(_DRAWS, fit.draws.values(), strict=False))
        arrays |= {"anchor": anchor, "resampled": resampled, "centre": fit.centre}
        arrays |= {
            "span": fit.span,
            "lowest": fit.lowest,
            "n_rings": fit.rings,
            "n_maxima": fit.blocks,
            "extent": fit.extent,
            **fit.extras,
        }
        return Outcome(estimate[..., 0], resampled, [estimate[..., 0]] * 2, fit.flags, arrays)


def fitted(series: Series, options: Options) -> xr.Dataset:
    study = subject_of(series, options)
    form, points, arrays = study.form, Points(study), _arrays(study)
    points.add_climates(options.at)
    if points.sizes:
        raise ValueError("A fit keeps one climate. Give a list as the `at` of a question instead.")
    name = f"{form.family.name} parameter{' of the logarithm' * form.on_logarithms}"
    name += " of the negative" * (form.sign < 0)
    extras = arrays | (GOODNESS if study.has_goodness else {})
    labels = points.labels("fitted", name, "1", dict.fromkeys(form.names, "1"), extras)
    found = study.run(points.question(_Everything), labels, [])
    unwanted = ["lower", "upper", "std_error", "replicates", "parameter_units"]
    found = found.drop_vars(unwanted, errors="ignore")
    for name in ("estimate", *(name for name, each in arrays.items() if each.sizes)):
        # With each cell's numbers side by side, a question reads them several times as fast.
        ordered = found[name].variable.transpose(..., *_OWN_DIMS, missing_dims="ignore")
        found[name] = xr.apply_ufunc(
            np.ascontiguousarray,
            ordered,
            dask="parallelized",
            output_dtypes=[float],
            keep_attrs=True,
        )
    if (covariates := study.covariates) is not None:
        found.coords["covariate"] = coordinate("covariate", list(covariates.slopes.values()))
        for name, means in covariates.means.items():
            attrs = found["at" + covariates.suffix(name)].attrs
            attrs |= {f"covariate_{key}": each for key, each in means.attrs.items()}
            if means.chunks is None and means.count():
                attrs["covariate_range"] = [float(means.min()), float(means.max())]
    record = study.grid.array.attrs
    return found.assign_attrs(
        {f"record_{name}": record[name] for name in _RECORD_ATTRS if name in record},
        fitted_format=FORMAT,
        extreme_name=study.extreme_name,
        period_units=study.period_units,
        block_steps=form.block_steps,
        index_flood=int(form.is_index_flood),
    )


class Stored(Subject):
    """Durations and moving windows count as cells of its grid."""

    def __init__(self, dataset: xr.Dataset) -> None:
        _check_format(dataset)
        self.dataset, attrs = dataset, dataset.attrs
        self.extreme_name, self.period_units = attrs["extreme_name"], attrs["period_units"]
        self.interval, self.takes_peaks = attrs["interval"], "dist" not in attrs
        drawing = {each.name: np.asarray(attrs[each.name]).item() for each in fields(Bootstrap)}
        self.bootstrap, self.covariates = Bootstrap.checked(**drawing), _covariates(dataset)
        covariates = self.covariates
        suffixes = tuple(covariates.slopes) if covariates else ()
        climates = (
            ["at" + covariates.suffix(name) for name in covariates.means] if covariates else []
        )
        own = {*_OWN_ATTRS, *drawing, *climates}
        self.settings = {name: each for name, each in attrs.items() if name not in own}
        self.form = Form(
            *family_and_model(attrs.get("dist"), attrs.get("model")),
            suffixes,
            1 if attrs["tail"] == "upper" else -1,
            "transform" in attrs,
            int(attrs["block_steps"]),
            bool(attrs["index_flood"]),
            attrs["estimator"] == "ema",
        )
        self.grid = _stand_in(dataset.drop_vars(climates))
        first = Extra("", "", {"parameter": len(self.form.names)})
        self._sizes = {name: e.sizes for name, e in ({"estimate": first} | _arrays(self)).items()}
        if "span" not in dataset:  # it serves only a notice
            self._sizes.pop("span", None)
        for name, sizes in self._sizes.items():
            if name not in dataset or not sizes.items() <= dataset[name].sizes.items():
                raise ValueError(_INCOMPLETE.format(name))
        if dataset.parameter.values.tolist() != self.form.names:
            raise ValueError(_INCOMPLETE.format("parameter"))

    def run(self, question: Question, labels: Labels, points: Sequence[Data]) -> xr.Dataset:
        dataset, outputs = self.dataset, answer_outputs(labels, {}, self.bootstrap)
        outputs = {name: each for name, each in outputs.items() if name not in labels.extras}
        given = {name: dataset[name].variable for name in self._sizes}
        given["flags"] = flag_bits(dataset).variable
        columns = [self._columns(each, self._sizes.get(name, {})) for name, each in given.items()]
        task = _Answering(question, self.form, tuple(given), outputs)
        variables = map_cells(task.run, self.grid, outputs, [*columns, *points])
        told = set(dataset.data_vars) - {*given, *outputs, *(GOODNESS.keys() - labels.extras)}
        told = {
            name for name in told if set(dataset[name].dims) - {"dist"} == set(self.grid.grid_dims)
        }
        if "dist" in dataset.dims:
            labels = replace(labels, coords={**labels.coords, "dist": dataset.dist.variable})
        described = {str(name): dataset[name] for name in dataset.data_vars if name in told}
        variables |= {name: xr.Variable(each.dims, each.data) for name, each in described.items()}
        attrs = {name: each.attrs for name, each in described.items()}
        result = labelled(self.grid, variables, self.bootstrap, labels, attrs)
        windows = {"duration": "duration", "moving_window": "window_end"}
        first = [dim for option, dim in windows.items() if option in self.settings]
        return result.transpose("replicate", *first, ..., missing_dims="ignore")

    def _columns(self, variable: xr.Variable, sizes: Mapping[str, int]) -> Data:
        """(n, *grid)."""
        data = whole_along(variable, list(sizes)).transpose(*sizes, *self.grid.grid_dims).data
        return data.reshape(int(np.prod([*sizes.values()])), *self.grid.data.shape[1:])


_INCOMPLETE = (
    "This fit has lost all or part of {!r}. Keep every variable of to_dataset(), and select only "
    "cells, durations or windows."
)


def _check_format(dataset: xr.Dataset) -> None:
    if not isinstance(dataset, xr.Dataset):
        raise TypeError(f"A fit is kept as a Dataset; got {type(dataset).__name__}.")
    if (version := dataset.attrs.get("fitted_format")) is None:
        raise ValueError(
            "This is no stored fit, or it has lost its attrs. Store boot.fitted(...).to_dataset(); "
            "the result of boot.fit() lacks the draws."
        )
    if version > FORMAT:
        raise ValueError(
            f"This fit has format {version}, from xboot {dataset.attrs.get('xboot_version')}, and "
            f"this release reads up to {FORMAT}. Upgrade xboot."
        )
    for name in ("estimate", "status", *["covariate"] * ("model" in dataset.attrs)):
        if name not in dataset.variables:
            raise ValueError(_INCOMPLETE.format(name))


def _covariates(dataset: xr.Dataset) -> Covariates | None:
    """Each with its range in place of its means, which serves to check a climate."""
    if "model" not in dataset.attrs:
        return None
    names = list(dict.fromkeys(map(str, np.atleast_1d(dataset.covariate.values))))
    ranges, usual = {}, {}
    for name in names:
        if (key := "at" + f"_{name}" * (len(names) > 1)) not in dataset.variables:
            raise ValueError(_INCOMPLETE.format(key))
        at = dataset[key].variable
        attrs = {
            k: at.attrs[f"covariate_{k}"] for k in TELLING_ATTRS if f"covariate_{k}" in at.attrs
        }
        ranges[name] = xr.DataArray(at.attrs.get("covariate_range", [np.nan]), attrs=attrs)
        usual[name] = (
            xr.DataArray(at.data, dims=at.dims) if at.ndim or at.chunks is not None else float(at)
        )
    return Covariates(ranges, usual, {}, recorded_knots(dataset.attrs, names))


def _stand_in(dataset: xr.Dataset) -> Series:
    """A series of one step, with the record's cells, attributes and chunks."""
    dim, attrs, estimate = dataset.attrs["dim"], dataset.attrs, dataset.estimate
    if "parameter" not in estimate.dims:
        raise ValueError(_INCOMPLETE.format("parameter"))
    array = estimate.isel(parameter=slice(1)).drop_vars("parameter").rename(parameter=dim)
    array = array.transpose(dim, ...)
    array.attrs = {key: each for key, each in estimate.attrs.items() if key == "grid_mapping"}
    array.attrs |= {k: attrs[f"record_{k}"] for k in _RECORD_ATTRS if f"record_{k}" in attrs}
    array.attrs["history"] = attrs.get("history")
    return Series(array, TimeAxis(dim, np.arange(1)), array.data, missing.valid_values(array))


@dataclass(frozen=True)
class _Answering:
    question: Question
    form: Form
    names: tuple[str, ...]
    outputs: Mapping[str, Output]

    def run(self, _: Array, *columns: Array) -> dict[str, Array]:
        """Take the stand-in's values, the arrays that are named, and then the points."""
        arrays = dict(zip(self.names, columns, strict=False))
        bits = arrays.pop("flags")[0].astype(np.int32)
        results = blank_results(self.outputs, len(bits))
        out, held = part_of(results, 0, 1), int(np.bitwise_or.reduce(bits))
        known = {flag: bits & mask_of(flag) != 0 for flag in FLAGS if held & mask_of(flag)}
        size = batch_size(len(out["estimate"]), self.question.bootstrap)
        answer = partial(self._answer, columns[len(self.names) :])
        run_batches(out, known, size, partial(self._taken, arrays), lambda _: {}, answer)
        return results

    def _taken(self, arrays: Mapping[str, Array], cells: Array) -> FittedCells:
        rows = {name: each.T[cells] for name, each in arrays.items()}
        none = rows["estimate"][:, :0]

        def by_parameter(name: str) -> Array:
            return rows.get(name, none).reshape(len(cells), len(self.form.names), -1)

        estimates = Estimates(*map(by_parameter, ("estimate", "anchor", "resampled")))
        draws = {each.shape[2]: each for each in map(by_parameter, _DRAWS) if each.size}
        lowest = rows["lowest"][:, 0] if "lowest" in rows else None
        record = rows["n_rings"][:, 0], rows["n_maxima"][:, 0], rows["extent"]
        span = rows["span"].reshape(len(cells), -1, 2) if "span" in rows else None
        return FittedCells(
            self.form, estimates, draws, rows.get("centre", none), lowest, *record, {}, {}, span
        )

    def _answer(self, points: Sequence[Array], fit: FittedCells, cells: Array) -> Variables:
        outcome = self.question.answer([fit], [each[:, cells].T for each in points])
        return outcome.variables(self.question.bootstrap)
