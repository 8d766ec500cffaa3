"""The option `prior`, checked and turned into a mean and a standard deviation on the link scale."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from xboot._analyses.extremes.answers import parameter_units
from xboot._analyses.extremes.durations import DIM
from xboot._analyses.extremes.neighbours import NUMBERS
from xboot._analyses.extremes.subject import Subject
from xboot._analyses.options import Priors
from xboot._kernels.distributions.fitted import Form
from xboot._kernels.distributions.genlogistic import GeneralisedLogistic
from xboot._kernels.solver.priors import NORMAL
from xboot._plumbing import checks
from xboot._plumbing.alignment import aligned
from xboot._plumbing.missing import masked
from xboot._plumbing.units import holds_temperature, spelled_alike, without_pint

# The mean and the standard deviation of a GEV's shape. See docs/design-values.md for their sources.
NAMED_SHAPES = {
    "rain": (0.06, 0.08),
    "flood": (0.12, 0.15),
    "temperature": (-0.17, 0.1),
    "wind": (-0.1, 0.1),
}
# Beyond so many standard deviations a shape's prior has heavier tails. Set by simulation.
_SHAPE_REACH = 1.2
_Pair = tuple[xr.DataArray, xr.DataArray]


@dataclass(frozen=True)
class Knowledge:
    """For one family."""

    rows: tuple[int, ...] = ()  # of its fitted parameters
    numbers: tuple[xr.DataArray, ...] = ()  # the mean, the sd and the reach of each in turn
    words: tuple[str, ...] = ()  # for the result's attributes

    @classmethod
    def checked(cls, prior: Priors, subject: Subject, form: Form) -> "Knowledge":
        found = cls()
        for name, given in ({} if prior is None else _by_name(prior)).items():
            units = parameter_units(subject, form)
            _check_name(name, units)
            if isinstance(given, str):
                pair, words = _named(name, given, form, subject.grid.units), given
            else:
                pair = _pair(name, given, units[name], subject)
                is_plain = not any(each.ndim or each.chunks is not None for each in pair)
                words = ",".join(repr(float(each)) for each in pair) if is_plain else "map"
            row, (mean, sd) = _on_link_scale(name, pair, subject, form)
            is_known = np.isfinite(mean) & (sd >= 0)  # elsewhere the record stands alone
            numbers = mean.where(is_known, 0), sd.where(is_known, np.inf)
            found += cls.on(
                row, *numbers, _SHAPE_REACH if name == "shape" else NORMAL, f"{name}={words}"
            )
        _warn_of_free_stretches(
            [] if prior is None else list(_by_name(prior)), list(parameter_units(subject, form))
        )
        return found

    @classmethod
    def on(cls, row: int, mean: Any, sd: Any, reach: float, *words: str) -> "Knowledge":
        return cls((row,), tuple(map(xr.DataArray, (mean, sd, reach))), words)

    def __add__(self, other: "Knowledge") -> "Knowledge":
        return Knowledge(
            self.rows + other.rows, self.numbers + other.numbers, self.words + other.words
        )

    @property
    def table(self) -> xr.DataArray:
        """Along `NUMBERS`."""
        arrays = xr.broadcast(*(each.reset_coords(drop=True).drop_attrs() for each in self.numbers))
        return xr.concat(arrays, NUMBERS).astype(np.float64)


def _by_name(prior: Priors) -> Mapping[str, Any]:
    if isinstance(prior, str):
        return {"shape": prior}
    if not isinstance(prior, Mapping) or isinstance(prior, xr.Dataset):
        raise TypeError(
            "prior must be a name such as 'rain', or a dict such as {'shape': (0.1, 0.1)}; "
            f"got {type(prior).__name__}."
        )
    return prior


def _check_name(name: str, names: Collection[str]) -> None:
    """The nearest name may be another model's slope, whose numbers mean something else."""
    for slope, model in (("log_scale_slope", "scale"), ("location_slope", "shift")):
        if str(name).startswith(slope) and not any(each.startswith(slope) for each in names):
            raise ValueError(
                f"A key of prior must be one of {list(names)}. {name!r} needs a covariate with "
                f"model={model!r}."
            )
    checks.choice("A key of prior", name, names)


def _warn_of_free_stretches(given: Sequence[str], names: Sequence[str]) -> None:
    for name in names:
        if name not in given and (first := name.partition("_above_")[0]) in given:
            checks.warn(
                f"The prior of {first!r} holds only up to the first knot. Give {name!r} one too, "
                "or leave out the knots."
            )


def _named(name: str, kind: str, form: Form, units: str) -> _Pair:
    mean, sd = NAMED_SHAPES[checks.choice("A named prior", kind, NAMED_SHAPES)]
    unsuited = {
        f"{name!r}": name != "shape",
        f"dist={form.family.name!r}": form.family.name not in ("gev", "genpareto", "genlogistic"),
        "logarithms": form.on_logarithms,
        "the lower tail": form.sign < 0 and kind != "temperature",
        f"data in {units!r}": holds_temperature(units) and kind != "temperature",
    }
    for what in (what for what, holds in unsuited.items() if holds):
        raise ValueError(
            f"The prior {kind!r} describes the shape of a GEV or a generalised logistic for the "
            f"extremes of {kind}, and does not suit {what}. Give a pair (mean, sd) instead."
        )
    if isinstance(form.family, GeneralisedLogistic):  # whose shape is the L-skewness
        low, mean, high = (_l_skewness(mean + each * sd) for each in (-1, 0, 1))
        mean, sd = form.sign * mean, (high - low) / 2
    return xr.DataArray(mean), xr.DataArray(sd)


def _l_skewness(shape: float) -> float:
    """Of a GEV (Hosking 1990, table 1)."""
    return float(
        2 * np.expm1((shape or 1e-9) * np.log(3)) / np.expm1((shape or 1e-9) * np.log(2)) - 3
    )


def _pair(name: str, given: Any, units: str, subject: Subject) -> _Pair:
    called = f"The prior of {name!r}"
    if isinstance(given, xr.Dataset):
        given = _of_result(called, name, given)
    if not isinstance(given, Sequence | np.ndarray) or len(given) != 2:
        raise TypeError(
            f"{called} must be a pair (mean, sd), or a result with estimate, lower and upper. "
            "To fix it, give an sd of 0."
        )
    mean, sd = (_number_or_map(called, each, units, subject) for each in given)
    if mean.chunks is None and sd.chunks is None and (mean + sd).isnull().all():
        raise ValueError(f"{called} is NaN throughout. See the flags of the result it came from.")
    if sd.chunks is None and (sd < 0).any():
        raise ValueError(f"{called} has a negative sd, {float(sd.min()):g}.")
    return mean, sd


def _of_result(called: str, name: str, result: xr.Dataset) -> _Pair:
    if not {"estimate", "lower", "upper"} <= set(result):
        raise ValueError(f"{called} needs estimate, lower and upper; it has {list(result)}.")
    if "parameter" in result.coords:
        own = result.parameter.values.astype(str).ravel().tolist()
        is_kin = not result.parameter.ndim and own[0].split("_slope")[0] == name.split("_slope")[0]
        if name not in own and not is_kin:
            raise ValueError(
                f"{called} has only the parameters {own}. If that is meant, select it with "
                "drop=True."
            )
        result = result.sel(parameter=name) if result.parameter.ndim else result
    score = ndtri(0.5 + result.attrs.get("level", 0.95) / 2)
    sd, mean = (result.upper - result.lower) / (2 * score), result.estimate
    if "parameter_units" in result.coords:
        mean = mean.assign_attrs(units=result.parameter_units.values.item())
    return mean, sd.drop_attrs()


def _number_or_map(called: str, given: Any, units: str, subject: Subject) -> xr.DataArray:
    if not isinstance(given, xr.DataArray):
        return xr.DataArray(checks.number(called, given))
    given = masked(without_pint(given))
    theirs = str(given.attrs.get("units", "1"))
    if "1" not in (theirs, units) and not spelled_alike(*map(_in_kelvins, (theirs, units))):
        raise ValueError(f"{called} is in {theirs!r}, and the parameter in {units!r}. Convert it.")
    given = aligned(subject.durations.selected(called, given), subject.grid, called)
    if others := set(given.dims) - {*subject.grid.grid_dims, *subject.durations.sizes}:
        raise ValueError(
            f"{called} may vary only over {[*subject.durations.sizes, *subject.grid.grid_dims]}, "
            f"and runs along {sorted(map(str, others))}. Select one, or rename it."
        )
    return given.drop_vars(DIM, errors="ignore")


def _in_kelvins(units: str) -> str:
    """A slope is the same for each degree Celsius as for each kelvin."""
    return re.sub(r"deg(rees?)?_?C(elsius)?|[Cc]elsius|°C", "K", units) if "-1" in units else units


def _on_link_scale(name: str, pair: _Pair, subject: Subject, form: Form) -> tuple[int, _Pair]:
    """The row of the fitted parameters, and the pair in its terms."""
    mean, sd = pair
    family, names = form.family, list(parameter_units(subject, form))
    has_location, slope = (
        "location" in family.parameters,
        names.index(name) - len(family.parameters),
    )
    if slope >= 0:
        return 2 + slope, (mean * (form.sign if name.startswith("location") else 1), sd)
    if name == "shape":
        least, most = getattr(family, "shape_limits", family.shapes)
        if least == most:
            raise ValueError(f"dist={family.name!r} has the shape 0, so that takes no prior.")
        mean = mean * (form.sign if isinstance(family, GeneralisedLogistic) else 1)
        if mean.chunks is None and ((mean <= least) | (mean >= most)).any():
            raise ValueError(f"The prior of 'shape' must have its mean between {least} and {most}.")
        return -1, (mean, sd)
    if subject.takes_peaks or (form.model is not None and name != "alpha"):
        raise ValueError(
            f"The {name} depends on the {'threshold' if form.model is None else 'climate'} here, "
            f"and takes no prior. Give one for the shape{' or a slope' * bool(form.suffixes)}."
        )
    if name == "location":
        return 0, (form.sign * mean, sd)
    if mean.chunks is None and (mean <= 0).any():
        raise ValueError(f"The prior of {name!r} must have a positive mean.")
    logarithm: Any = np.log(mean.where(mean > 0))
    row = 1 if has_location or name == "alpha" else 0  # Fréchet's is Gumbel's for the logarithms
    return row, (-logarithm if name == "alpha" else logarithm, sd / mean)


def from_words(words: Sequence[str], opened: Callable[[str], Any]) -> Priors:
    """As a result records it: NAME=rain or NAME=MEAN,SD. Anything else is `opened`."""
    found: dict[str, Any] = {}
    for word in words:
        name, value = word.split("=", 1) if "=" in word else ("shape", word)
        if name in found:
            raise ValueError(f"prior names {name!r} twice.")
        try:
            found[name] = tuple(map(float, value.split(",")))
        except ValueError:
            found[name] = value if value in NAMED_SHAPES else opened(value)
    return found
