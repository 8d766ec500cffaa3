"""Depths of rain for several durations and return periods. See docs/methods.md, "Durations"."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, get_args

import numpy as np
import xarray as xr

from xboot._analyses.extremes.answers import slope_units
from xboot._analyses.extremes.atlas import Atlas, is_atlas
from xboot._analyses.extremes.durations import DIM
from xboot._analyses.extremes.fitter import Fitter
from xboot._analyses.extremes.neighbours import Borrowing
from xboot._analyses.extremes.pipeline import Extra, Labels
from xboot._analyses.extremes.points import Points
from xboot._analyses.extremes.priors import Knowledge
from xboot._analyses.extremes.questions import Levels, Question
from xboot._analyses.extremes.rain import Rainfall, is_impossible
from xboot._analyses.extremes.study import Study
from xboot._analyses.extremes.tasks import Outcome, Target
from xboot._analyses.options import Options, Scaling
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.family import Family
from xboot._kernels.distributions.fits import FAMILIES, OwnFit
from xboot._kernels.distributions.fitted import FittedCells, Form
from xboot._kernels.distributions.likelihood_family import LikelihoodFamily
from xboot._kernels.distributions.pareto import Pareto
from xboot._kernels.distributions.scaling import FormulaFit, formula_coefficients, formula_terms
from xboot._kernels.inference.curves import in_order, passed_on
from xboot._kernels.inference.status import Flags, Status, status_of
from xboot._kernels.maxima.estimates import Maxima
from xboot._kernels.neighbours.shared_fits import SharedFit
from xboot._kernels.solver.priors import NORMAL, Prior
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
_ENDS = {"": "", "_lower": "lower bound of ", "_upper": "upper bound of "}
_VALUES = ("estimate", "lower", "upper", "predictive", "std_error", "replicates")


def idf(series: Series, options: Options) -> xr.Dataset:
    share, options = options.share, _as_a_fit(options)
    rain = Rainfall.checked(series, options)
    checked = [
        on_grid(each, rain.plan.grid, "depths", rain.plan.durations.sizes)[0]
        for each in (rain.falls, xr.DataArray(rain.hours, dims=DIM))
    ]
    study: Atlas | Study
    if is_atlas(options):
        study = Atlas(rain.plan, replace(options, share=share), _Depths, checked)
    else:
        study = (_Leaning if options.scaling is None else _Formula)(rain, options)
    periods = options.return_period
    if options.covariate is None:
        periods = checks.numbers("return_period", periods).tolist()
    points, is_depth = (
        Points(study, options.predictive, options.recurrence),
        options.quantity == "depth",
    )
    points.add_periods(periods)
    points.add_climates(options.at)
    slopes = slope_units(study)
    labels = Labels(
        "idf",
        f"{options.quantity} of precipitation",
        "mm" if is_depth else "mm h-1",
        study.settings | points.settings | {"quantity": options.quantity, "running": None},
        points.sizes,
        points.coords,
        {**study.extras, **_slope_extras(slopes)},
        predictive=options.predictive,
    )
    question: Levels = points.question(_WithSlopes, tuple(slopes))
    arrays = points.arrays(labels)
    if isinstance(study, _Formula):
        question, labels = study.depths(labels, points)
    if isinstance(study, Atlas):
        result = study.run(question, labels, arrays)
        result = result.chunk({DIM: -1}) if result.estimate.chunks else result
    else:
        result = study.run(question, labels, [*arrays, *checked], guard=_Depths)
    if "threshold" in result:
        result["threshold"] = result.threshold.assign_attrs(units="mm")
    result = _with_flags_passed_on(result, rain.hours)
    hours = xr.Variable(DIM, rain.hours)
    for name in result.keys() & _VALUES:
        values = depths = result[name].variable
        if name in _VALUES[:4]:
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


def _slope_extras(units: Mapping[str, str]) -> dict[str, Extra]:
    return {
        name + end: Extra(f"{lead}{name.replace('_', ' ')} that the depths follow", each)
        for name, each in units.items()
        for end, lead in _ENDS.items()
    }


class _Slopes(Question):
    def quantity(self, fit: FittedCells, points: Sequence[Array], parameters: Array) -> Array:
        return fit.slopes(parameters)


@dataclass(frozen=True)
class _WithSlopes(Levels):
    slopes: tuple[str, ...]

    def answer(self, fits: Sequence[FittedCells], points: Sequence[Array]) -> Outcome:
        outcome = super().answer(fits, points)
        if not self.slopes:
            return outcome
        found = _Slopes(self.interval, self.bootstrap).answer(fits, []).variables(self.bootstrap)
        extras = {
            name + end: found[end[1:] or "estimate"][:, row]
            for row, name in enumerate(self.slopes)
            for end in _ENDS
        }
        return outcome._replace(extras={**outcome.extras, **extras})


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
    share, families = options.share, [FAMILIES.get(name, Pareto()) for name in options.dist.split()]
    takes_peaks = options.threshold is not None or options.peaks_per_year is not None
    if options.scaling is not None and not (
        isinstance(families[0], LikelihoodFamily)
        and "location" in families[0].parameters
        and options.estimator == "mle"
        and len(families) == 1
        and not takes_peaks
    ):
        raise ValueError(
            "A scaling formula is fitted to block maxima by likelihood, with one family that has a "
            "location, such as dist='gev'. Leave out the formula, or what goes against that."
        )
    if share is None:
        is_shared = options.scaling is None or options.neighbours is not None
        share = "slope" if has_covariate and is_shared else None
    shapes = ["shape"] * all("shape" in each.shareable for each in families)
    listed: Any = list(
        dict.fromkeys([*shapes, *([] if share is None else checks.listed("share", share))])
    )
    model = "shift" if not has_covariate and options.model == "scale" else options.model
    estimator = options.estimator if options.scaling is None else "mle"
    return replace(options, tail="upper", estimator=estimator, model=model, share=listed or "shape")


@dataclass(frozen=True)
class _Depths:
    """The last companions mark the cells whose yearly depths fall, and give the hours."""

    target: Target

    def screen(self, maxima: Maxima) -> Flags:
        return self.target.screen(maxima)

    def evaluate(self, records: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        *points, falls, hours = companions
        table = records[0].table
        depths = table.reshape(len(table), -1, hours.shape[1], table.shape[2])
        flags = {
            Status.DEPTHS_FALL: falls[:, 0] > 0,
            Status.IMPOSSIBLE_DEPTH: is_impossible(depths, hours[0]),
        }
        return self.target.evaluate(records, points).flagged(flags)


class _Leaning(Study):
    """Each duration is fitted alone, and borrows from the others as a cell does from neighbours."""

    def __init__(self, rain: Rainfall, options: Options) -> None:
        self._hours = rain.hours
        super().__init__(rain.plan, options)

    def borrowed(self, options: Options, family: Family) -> Borrowing | None:
        if options.share == "shape" and options.neighbours is None:  # it has none
            return None
        distances = np.log(self._hours[:, None] / self._hours) / _REACH
        beside = np.exp(-(distances**2) / 2) - np.eye(len(distances))
        return Borrowing.checked(self.plan, options, family, self.model, beside=beside)

    def known(self, form: Form) -> Knowledge:
        given = super().known(form)
        if (
            -1 in given.rows
            or form.family.name not in ("gev", "genpareto")
            or self.options.share == "shape"
        ):
            return given
        return given + Knowledge.on(-1, *_USUAL_SHAPE, NORMAL)


@dataclass(frozen=True)
class _FormulaFitter(Fitter):
    hours: tuple[float, ...]
    has_offset: bool

    def own_fit(self, maxima: Maxima) -> OwnFit:
        assert isinstance(self.form.family, LikelihoodFamily)
        return FormulaFit(maxima, self.form.family, np.array(self.hours), self.has_offset)

    def check_pool(self, own: OwnFit) -> None:
        """Its members are durations too, which the formula need not suit equally."""

    def left_by(
        self, own: OwnFit, fit: OwnFit | SharedFit, prior: Prior, maxima: Maxima
    ) -> FittedCells:
        assert isinstance(own, FormulaFit)
        found = super().left_by(own, fit, prior, maxima)
        found = found._replace(extras={**found.extras, "offset": own.offset})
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
class _FormulaDepths(_WithSlopes):
    hours: tuple[float, ...]

    def quantity(self, fit: FittedCells, points: Sequence[Array], parameters: Array) -> Array:
        terms, factors = formula_terms(fit, np.array(self.hours), points)
        return super().quantity(fit, [*points, *terms], parameters) * factors[..., None]

    def predicted(self, fit: FittedCells, points: Sequence[Array], draws: Array) -> Array:
        terms, factors = formula_terms(fit, np.array(self.hours), points)
        return super().predicted(fit, [*points, *terms], draws / factors[..., None]) * factors


class _Formula(Study):
    """All durations are members of one sample."""

    own_model = Model.SCALE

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
        self.settings["scaling"] = options.scaling

    def borrowed(self, options: Options, family: Family) -> Borrowing | None:
        return Borrowing.checked(self.plan, options, family, self.model, self._terms)

    def fitter(self, *arguments: Any) -> Fitter:
        arguments += self._hours, self._terms == 2
        return _FormulaFitter(*arguments)

    def depths(self, labels: Labels, points: Points) -> tuple[Levels, Labels]:
        extras = {**labels.extras, **_COEFFICIENTS}
        if (covariates := self.covariates) is not None:
            for suffix, name in covariates.slopes.items():
                text, units = (
                    f"growth of the intensity's logarithm with {name}",
                    covariates.units(name),
                )
                extras["formula_slope" + suffix] = Extra(text, per("1", units))
        labels = replace(labels, sizes={**self.durations.sizes, **labels.sizes}, extras=extras)
        return points.question(_FormulaDepths, tuple(slope_units(self)), self._hours), labels


def _as_members(unpack: Callable[[Any], Sequence[Peaks]], summary: Any) -> list[Peaks]:
    parts = unpack(summary)
    rows = np.arange(len(parts) * len(parts[0].sizes)).reshape(len(parts), -1)
    return [Peaks.stack(parts).take(rows.T.ravel())]
