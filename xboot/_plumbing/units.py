"""Units: as Pint holds them, and as text that UDUNITS reads."""

import itertools
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xboot._plumbing.missing import masked

TEMPERATURE_DIFFERENCE = {"units_metadata": "temperature: difference"}
TELLING_ATTRS = ("units", "units_metadata", "long_name", "standard_name")  # to `in_units_of`
_TEMPERATURE = re.compile(
    r"(?<![A-Za-z])(?:K|(?i:kelvins?|celsius|fahrenheit|(?:°|deg|degrees?)[ _]?[cfk]))(?![A-Za-z])"
    r"|[℃℉]|^[CF]$|^\([CF]\)\^|^[CF] \w+-1$"  # a lone C is never a coulomb in a climate file
)
# UDUNITS would read "degrees C" as an angle times a coulomb.
_DEGREES = r"(?i)(?<![a-z_])(?:°|deg|degrees?)[ _]*({})(?![a-z_])"
_CELSIUS, _ANY_SCALE = "c|celsius", "c|celsius|f|fahrenheit|k|kelvins?"
# Where cf-units cannot be had, at least these stay alike.
_SHORT_FORMS = {"day": "d", "hour": "h", "hr": "h", "year": "yr", "percent": "%"}
_SHORT_FORMS |= {"kelvin": "K", "degk": "K", "celsiu": "degC"}
# A power of two so large that an offset is lost in its rounding.
_LONG_STEP = 2.0**80
_MILLIMETRES = {"mm": 1.0, "kg m-2": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4}
_HOURS = {"": 1.0, "h-1": 1.0, "d-1": 24.0, "s-1": 1 / 3600}
_TIMES = "(?:s|sec|second|min|minute|h|hr|hour|d|day)"
_PER_TIME = re.compile(rf"/\s*{_TIMES}\b|(?<![A-Za-z]){_TIMES}(?:\^|\*\*)?-1\b")
# UDUNITS and Pint would read the 3 of "mm 3h-1" and "mm/3h" as a factor, or the h as one.
_COUNTED = r"(\d+\.?\d*)[ -]*(min|minute|h|hr|hour|d|day|(?:(?<=\d\d)|(?<=\d\d ))s)s?"
_TIMES_SIGN = r"(?:\s+|(?:(?<=[a-z])|(?<=-\d))[.*·])"
_PER_COUNT = re.compile(
    rf"\s*(?:/|\bper\b)\s*{_COUNTED}\b|{_TIMES_SIGN}{_COUNTED}(?:\^|\*\*)?-1\b", re.IGNORECASE
)
_COLDEST_KELVINS = 100  # nothing in the climate is so cold, so fewer are a difference
_BARE_POWER = re.compile(r"(?<=[A-Za-z])(-?\d+)(?![A-Za-z\d])")


def holds_temperature(units: str) -> bool:
    return bool(_TEMPERATURE.search(units))


def spelled_alike(units: str, other: str) -> bool:
    """Whether two texts name one unit, such as mm/day and mm d-1."""
    if units == other or _factors(units) == _factors(other):
        return True
    ours, theirs = _parsed(units), _parsed(other)
    return ours is not None and theirs is not None and bool(ours == theirs)


def _parsed(units: str) -> Any:
    """The unit as UDUNITS reads it, or None."""
    try:
        import cf_units
    except ImportError:  # it has no wheels for some processors
        return None
    try:
        with cf_units.suppress_errors():
            unit = cf_units.Unit(_with_plain_degrees(_with_counts_bound(units), _ANY_SCALE))
    except ValueError:
        return None
    return unit if unit.is_udunits() else None


def _with_counts_bound(units: str) -> str:
    def bound(found: re.Match[str]) -> str:
        count, time = filter(None, found.groups())
        return f"/({count} {time.lower()})"

    return _PER_COUNT.sub(bound, units)


def _with_plain_degrees(units: str, scales: str) -> str:
    text = units.replace("℃", "degC")
    return re.sub(_DEGREES.format(scales), lambda found: f"deg{found[1][0].upper()}", text)


def _factors(units: str) -> list[str]:
    """Word by word, for texts that UDUNITS cannot read whole, such as psu/day."""
    if "(" in units:
        return [units]
    text = _with_plain_degrees(re.sub(r"\^|\*\*", "", units.strip()), _CELSIUS)
    text = re.sub(r"/\s*([A-Za-z_%]+)(\d*)", lambda found: f" {found[1]}-{found[2] or 1}", text)
    factors = text.replace("*", " ").split()
    return sorted(re.sub(r"[A-Za-z_%]+", lambda found: _meaning(found[0]), f) for f in factors)


def _meaning(word: str) -> str:
    unit = _parsed(word)
    if unit is None:
        return _SHORT_FORMS.get(word.lower().removesuffix("s"), word)
    return f"({unit.definition})"


def amount_in_a_step(units: str, step: str) -> str | None:
    """The units of a sum over steps such as "1 d" or "3 h", if these are those of a rate."""
    time = step.removeprefix("1 ") if step.startswith("1 ") else f"({step})"
    depths = (each for each in _MILLIMETRES if spelled_alike(units, f"{each} {time}-1"))
    return next(depths, f"{units} {time}" if is_rate(units) else None)


def is_rate(units: str) -> bool:
    """Whether these are per time. A watt is too, but nobody means its sum to be joules."""
    if (rain := as_rain(units)) is not None:
        return rain[1]
    unit = _parsed(units)
    return bool(_PER_TIME.search(units) or (unit and re.search(r"\bs-1\b", unit.definition)))


def as_rain(units: str) -> tuple[float, bool] | None:
    """The factor to mm of water, or to mm h-1 for a rate; and whether these are a rate."""
    for (time, hours), (depth, size) in itertools.product(_HOURS.items(), _MILLIMETRES.items()):
        known = f"{depth} {time}".strip()
        if spelled_alike(units, known):
            return size / hours, bool(time)
        if depth in ("mm", "kg m-2") and (convert := _by_udunits(units, known)):
            return float(convert(1.0)) / hours, bool(time)
    return None


def squared(units: str) -> str:
    return units if units == "1" else f"({units})^2"


def per(units: str, other: str) -> str:
    if other == "1":
        return units
    inverse = f"{other}-1" if other.isalpha() else f"({other})-1"
    return inverse if units == "1" else f"{units} {inverse}"


def is_quantity(value: object) -> bool:
    """Pint is never imported, as only its own users need it."""
    return type(value).__module__.startswith("pint") and hasattr(value, "magnitude")


def without_pint(array: xr.DataArray) -> xr.DataArray:
    """The same array with its units, and those of its coordinates, as attributes."""
    variables = [array.variable, *(each.variable for each in array.coords.values())]
    if not any(is_quantity(_held(variable)) for variable in variables):
        return array
    coords = {name: _plain(each.variable) for name, each in array.coords.items()}
    plain = xr.DataArray(_plain(array.variable), coords, name=array.name)
    plain.encoding = array.encoding
    return plain


def pint_units(array: xr.DataArray) -> Any:
    """One of the array's units as a quantity, if it holds a quantity."""
    held = _held(array.variable)
    return type(held)(1, held.units) if is_quantity(held) else None


def in_units_of(value: Any, data: xr.DataArray, ours: Any, name: str) -> Any:
    """The value in the data's units, which `ours` holds as a quantity if the data were one.

    If either is a difference of temperatures, no offset applies.
    """
    if isinstance(value, list | tuple) and any(map(is_quantity, value)):
        return [in_units_of(each, data, ours, name) for each in value]
    if isinstance(value, xr.DataArray):
        theirs, value = pint_units(value), without_pint(value)
        attrs = value.attrs
    elif is_quantity(value):
        theirs, value, attrs = value, np.asarray(value.magnitude)[()], _unit_attrs(value)
    else:
        return value
    given, wanted = attrs.get("units"), data.attrs.get("units")
    if (
        given is None
        or spelled_alike(str(given), str(wanted))
        or (wanted is None and theirs is None)
    ):
        return value
    source, target = str(given), str(wanted or "1")
    convert = _by_pint(theirs, ours, source, target) or _by_udunits(source, target)
    if convert is None:
        raise ValueError(
            f"{name} is in {source!r} and the data in {target!r}. Convert it, or if those are the "
            "same, give it the data's units attribute."
        )
    marks = [attrs, data.attrs, {} if ours is None else _unit_attrs(ours)]
    unmarked = [(data, target), *[(value, source)] * (theirs is None)]  # a quantity says what it is
    if any(map(_is_difference, marks)) or any(_few_kelvins(*each) for each in unmarked):
        convert = partial(np.multiply, convert(np.array(_LONG_STEP)) / _LONG_STEP)
    if not isinstance(value, xr.DataArray):
        return np.asarray(convert(np.asarray(value, np.float64)))[()]
    value = masked(value).astype(np.float64)  # its valid range is in the units that it came in
    converted = xr.apply_ufunc(convert, value, dask="parallelized", output_dtypes=[np.float64])
    return value.copy(data=converted.data).assign_attrs(units=target)


def _is_difference(attrs: Mapping[Any, Any]) -> bool:
    mark = str(attrs.get("units_metadata")).replace(" ", "")
    names = f"{attrs.get('long_name')} {attrs.get('standard_name')}".lower()
    return "temperature:difference" in mark or ("anomal" in names and "on_scale" not in mark)


def _few_kelvins(values: xr.DataArray, units: str) -> bool:
    """Whether values in memory are differences, to judge by their size."""
    if not spelled_alike(units, "K") or values.chunks is not None or not values.size:
        return False
    return bool(abs(masked(values)).max() < _COLDEST_KELVINS)


def _by_pint(theirs: Any, ours: Any, source: str, target: str) -> Callable[[Any], Any] | None:
    """A quantity's own registry comes first, as it may hold units of the user's making."""
    if ours is None and theirs is None:
        return None
    make = type(ours if theirs is None else theirs)
    source = _BARE_POWER.sub(r"^\1", _with_counts_bound(source)) if theirs is None else source
    target = _BARE_POWER.sub(r"^\1", _with_counts_bound(target)) if ours is None else target
    try:
        make(1.0, source).to(target)
    except Exception:  # Pint's parser raises errors of many kinds
        return None
    return lambda values: make(values, source).to(target).magnitude


def _by_udunits(source: str, target: str) -> Callable[[Any], Any] | None:
    theirs, ours = _parsed(source), _parsed(target)
    if theirs is None or ours is None or not theirs.is_convertible(ours):
        return None
    # UDUNITS would also turn a unit into its reciprocal, such as days into day-1.
    if theirs.convert(2.0, ours) < theirs.convert(1.0, ours):
        return None
    return partial(theirs.convert, other=ours)


def _held(variable: xr.Variable) -> Any:
    """The variable's array. Its ``data`` would load a file that is not chunked."""
    return variable._data


def _plain(variable: xr.Variable) -> xr.Variable:
    quantity = _held(variable)
    if not is_quantity(quantity):
        return variable
    attrs = {**variable.attrs, **_unit_attrs(quantity)}
    return xr.Variable(variable.dims, quantity.magnitude, attrs, variable.encoding)


def _unit_attrs(quantity: Any) -> dict[str, str]:
    """In a spelling that both Pint and UDUNITS read."""
    spelled = f"{quantity.units:D}"
    text = spelled.replace(" ** ", "^").replace("delta_", "")
    mark = TEMPERATURE_DIFFERENCE if "delta_" in spelled else {}
    return {"units": "1" if text in ("", "dimensionless") else text, **mark}
