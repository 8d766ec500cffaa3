"""Depths of rain for several durations and return periods. See docs/methods.md, "Durations"."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, get_args

import numpy as np
import xarray as xr

from xboot._analyses.extremes.durations import DIM
from xboot._analyses.extremes.fitter import FitTarget, Fitter
from xboot._analyses.extremes.neighbours import Borrowing
from xboot._analyses.extremes.pipeline import Extra, Labels
from xboot._analyses.extremes.points import Points
from xboot._analyses.extremes.questions import Levels, Question
from xboot._analyses.extremes.rain import Rainfall, is_impossible
from xboot._analyses.extremes.study import Study
from xboot._analyses.extremes.tasks import Outcome
from xboot._analyses.options import Options, Scaling
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.fits import FAMILIES, OwnFit
from xboot._kernels.distributions.fitted import FittedCells
from xboot._kernels.distributions.likelihood_family import LikelihoodFamily
from xboot._kernels.distributions.scaling import FormulaFit, formula_coefficients, formula_depths
from xboot._kernels.inference.curves import in_order, passed_on
from xboot._kernels.inference.status import Status, status_of
from xboot._kernels.maxima.estimates import Maxima
from xboot._kernels.solver.problems import Model
from xboot._kernels.summaries.contenders import Peaks
from xboot._plumbing import checks
from xboot._plumbing.alignment import on_grid
from xboot._plumbing.series import Series
from xboot._plumbing.units import per

# A duration counts for another by a Gaussian of the logarithm of their ratio, with this width.
# The shape also leans on a wide law of the shapes that rain has. All three set by simulation.
_REACH = 1.5
_USUAL_SHAPE = 0.1, 0.3
_COEFFICIENTS = {
    "formula_location": Extra("location of the intensity over its scale", "1"),
    "formula_scale": Extra(
        "scale of the intensity where duration plus offset is one hour", "mm h-1"
    ),
    "formula_shape": Extra("shape of the intensity", "1"),
    "formula_exponent": Extra("power of duration plus offset by which the intensity falls", "1"),
    "formula_offset": Extra("time that is added to the duration", "h"),
}
_VALUES = ("estimate", "lower", "upper", "std_error", "replicates")


def idf(series: Series, options: Options) -> xr.Dataset:
    options = _as_a_fit(options)
    rain = Rainfall.checked(series, options)
    study = (_Leaning if options.scaling is None else _Formula)(rain, options)
    periods = options.return_period
    if options.covariate is None:
        periods = checks.numbers("return_period", periods).tolist()
    points, is_depth = Points(study), options.quantity == "depth"
    points.add_periods(periods)
    points.add_climates(options.at)
    labels = Labels(
        "idf",
        f"{options.quantity} of precipitation",
        "mm" if is_depth else "mm h-1",
        study.settings | points.settings | {"quantity": options.quantity, "running": None},
        points.sizes,
        points.coords,
    )
    falls, own_hours = (
        on_grid(each, study.plan.grid, "depths", study.plan.durations.sizes)[0]
        for each in (rain.falls, xr.DataArray(rain.hours, dims=DIM))
    )
    result = study.run(*study.depths(labels), [*points.arrays(labels), falls, own_hours])
    result = _with_flags_passed_on(result, rain.hours)
    hours = xr.Variable(DIM, rain.hours)
    for name in result.keys() & _VALUES:
        values = depths = result[name].variable
        if name in _VALUES[:3]:
            values = xr.apply_ufunc(
                partial(in_order, hours=rain.hours),
                depths,
                input_core_dims=[[DIM]],
                output_core_dims=[[DIM]],
                dask="parallelized",
                output_dtypes=[depths.dtype],
            )
        values = values if is_depth else values / hours
        result[name] = depths.copy(data=values.transpose(*depths.dims).data)
    return result


def _with_flags_passed_on(result: xr.Dataset, hours: Array) -> xr.Dataset:
    """A depth that is moved to suit a doubtful duration shares that one's doubts."""
    flags, status = result["flags"].variable, result.status.variable
    points = [dim for dim in flags.dims if dim not in (DIM, *status.dims)]
    bits, codes = xr.apply_ufunc(
        partial(_flags_and_status, hours=hours, point_ndim=len(points)),
        flags,
        *(result[name].variable for name in _VALUES[:3]),
        input_core_dims=[[*points, DIM]] * 4,
        output_core_dims=[[*points, DIM]] * 2,
        dask="parallelized",
        output_dtypes=[flags.dtype, status.dtype],
    )
    # These statuses hold at all of a cell's points, and a formula's at all its durations.
    codes = codes.isel({dim: 0 for dim in flags.dims if dim not in status.dims})
    return result.assign(
        flags=flags.copy(data=bits.transpose(*flags.dims).data),
        status=status.copy(data=codes.transpose(*status.dims).data),
    )


def _flags_and_status(*arrays: Array, **options: Any) -> tuple[Array, Array]:
    bits = passed_on(*arrays, **options)
    return bits, status_of(bits)


def _as_a_fit(options: Options) -> Options:
    has_covariate = options.covariate is not None
    if options.scaling is not None:
        checks.choice("scaling", options.scaling, get_args(Scaling))
        if has_covariate and options.model != "scale":
            raise ValueError("A scaling formula follows a covariate only by model='scale'.")
    share, family = options.share, FAMILIES[options.dist]
    if options.scaling is not None and not (
        isinstance(family, LikelihoodFamily)
        and "location" in family.parameters
        and options.estimator == "mle"
    ):
        raise ValueError(
            "A scaling formula is fitted by likelihood, to a family with a location, such as "
            "dist='gev' or 'gumbel'. Leave out the estimator, or the formula."
        )
    if share is None:
        is_shared = options.scaling is None or options.neighbours is not None
        share = "slope" if has_covariate and is_shared else None
    shapes = ["shape"] * ("shape" in family.shareable)
    listed: Any = list(
        dict.fromkeys([*shapes, *([] if share is None else checks.listed("share", share))])
    )
    model = "shift" if not has_covariate and options.model == "scale" else options.model
    estimator = options.estimator if options.scaling is None else "mle"
    return replace(options, tail="upper", estimator=estimator, model=model, share=listed or "shape")


class _Depths(FitTarget):
    """The last companions mark the cells whose yearly depths fall, and give the hours."""

    def evaluate(self, records: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        *points, falls, hours = companions
        table = records[0].table
        depths = table.reshape(len(table), -1, hours.shape[1], table.shape[2])
        flags = {
            Status.DEPTHS_FALL: falls[:, 0] > 0,
            Status.IMPOSSIBLE_DEPTH: is_impossible(depths, hours[0]),
        }
        return super().evaluate(records, points).flagged(flags)


class _Leaning(Study):
    """Each duration is fitted alone, and borrows from the others as a cell does from neighbours."""

    target = _Depths

    def __init__(self, rain: Rainfall, options: Options) -> None:
        self._hours = rain.hours
        super().__init__(rain.plan, options)

    def borrowed(self) -> Borrowing | None:
        if self.options.share == "shape" and self.options.neighbours is None:  # it has none
            return None
        distances = np.log(self._hours[:, None] / self._hours) / _REACH
        beside = np.exp(-(distances**2) / 2) - np.eye(len(distances))
        found = Borrowing.checked(self.plan, self.options, self.family, self.model, beside=beside)
        assert found is not None
        if self.family.name != "gev":
            return found
        return replace(found, sharing=found.sharing._replace(usual_shape=_USUAL_SHAPE))

    def depths(self, labels: Labels) -> tuple[Question, Labels]:
        return self.question(Levels), labels


@dataclass(frozen=True)
class _FormulaFitter(Fitter):
    hours: tuple[float, ...]
    has_offset: bool

    def own_fit(self, maxima: Maxima) -> OwnFit:
        assert isinstance(self.form.family, LikelihoodFamily)
        return FormulaFit(maxima, self.form.family, np.array(self.hours), self.has_offset)

    def left_by(self, own: OwnFit, maxima: Maxima) -> FittedCells:
        assert isinstance(own, FormulaFit)
        found = super().left_by(own, maxima)._replace(extras={"offset": own.offset})
        names = [name for name in self.extras if name.startswith("formula")]
        extras = dict(zip(names, formula_coefficients(found, 1 + self.has_offset), strict=True))
        table = maxima.table.reshape(len(maxima.table), -1, len(self.hours), len(maxima.span))
        years = (~np.isnan(table)).any(axis=2).sum(axis=(1, 2))
        extents = np.fmax.reduce(table, (1, 3)) - np.fmin.reduce(table, (1, 3))
        # A duration with few years, or none, goes by the least that the others imply for it.
        least = np.minimum(np.divide.outer(self.hours, self.hours), 1)
        return found._replace(
            extent=np.fmax.reduce(extents[:, None] * least, axis=2),
            flags={**found.flags, Status.TOO_FEW_BLOCKS: years < self.min_blocks},
            extras={**found.extras, **extras, "n_blocks": years},
        )


@dataclass(frozen=True)
class _FormulaDepths(Levels):
    hours: tuple[float, ...]

    def quantity(self, fit: FittedCells, points: Sequence[Array], parameters: Array) -> Array:
        return formula_depths(fit, np.array(self.hours), parameters, points[0], points[1:])


class _Formula(Study):
    """All durations are members of one sample."""

    target = _Depths

    def __init__(self, rain: Rainfall, options: Options) -> None:
        self._hours, count = tuple(rain.hours), len(rain.hours)
        self._terms = 1 + (options.scaling == "offset")
        if count <= self._terms:
            raise ValueError(
                f"scaling={options.scaling!r} needs {self._terms + 1} durations or more."
            )
        super().__init__(rain.plan, options)
        record = self.plan.record
        joined = partial(_as_members, record.unpack)
        self.plan = replace(
            self.plan, record=replace(record, members=record.members * count, unpack=joined)
        )
        if self.settings["bounds_from"] not in (None, "bootstrap"):
            self.settings["bounds_from"] = "posterior"
        self.settings["scaling"], self.form = options.scaling, self.form._replace(model=Model.SCALE)

    def borrowed(self) -> Borrowing | None:
        return Borrowing.checked(self.plan, self.options, self.family, self.model, self._terms)

    def fitter(self, extras: tuple[str, ...], kind: type[Fitter] = Fitter, *own: Any) -> Fitter:
        return super().fitter(extras, _FormulaFitter, self._hours, self._terms == 2)

    def depths(self, labels: Labels) -> tuple[Question, Labels]:
        extras = dict(_COEFFICIENTS)
        if (covariates := self.covariates) is not None:
            for name in covariates.means:
                text, units = (
                    f"growth of the intensity's logarithm with {name}",
                    covariates.units(name),
                )
                extras["formula_slope" + covariates.suffix(name)] = Extra(text, per("1", units))
        labels = replace(labels, sizes={**self.durations.sizes, **labels.sizes}, extras=extras)
        return self.question(_FormulaDepths, self._hours), labels


def _as_members(unpack: Callable[[Any], Sequence[Peaks]], summary: Any) -> list[Peaks]:
    parts = unpack(summary)
    rows = np.arange(len(parts) * len(parts[0].sizes)).reshape(len(parts), -1)
    return [Peaks.stack(parts).take(rows.T.ravel())]
