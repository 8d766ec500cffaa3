"""Units: as Pint holds them, and as text that UDUNITS reads."""

import re
from typing import Any

import numpy as np
import xarray as xr

from xboot._plumbing.missing import masked

TEMPERATURE_DIFFERENCE = {"units_metadata": "temperature: difference"}
_TEMPERATURE = re.compile(
    r"(?<![A-Za-z])(?:K|(?i:kelvins?|celsius|fahrenheit|(?:°|deg|degrees?)[ _]?[cfk]))(?![A-Za-z])"
    r"|[℃℉]|^[CF]$|^\([CF]\)\^|^[CF] \w+-1$"  # a lone C is never a coulomb in a climate file
)
_SYNONYMS = {
    "(?i:(?:°|deg|degrees?)[ _]?(?:c|celsius)|celsius)|℃": "degC",
    "(?i:kelvins?|degk)": "K",
    "days?": "d",
    "hours?|hr": "h",
    "years?|yr": "yr",
    "percent": "%",
}
_BARE_POWER = re.compile(r"(?<=[A-Za-z])(-?\d+)(?![A-Za-z\d])")


def holds_temperature(units: str) -> bool:
    return bool(_TEMPERATURE.search(units))


def spelled_alike(units: str, other: str) -> bool:
    """Whether two texts are the usual spellings of one unit, such as mm/day and mm d-1."""
    return _factors(units) == _factors(other)


def _factors(units: str) -> list[str]:
    if "(" in units:
        return [units]
    text = re.sub(r"\^|\*\*", "", units.strip())
    for pattern, name in _SYNONYMS.items():
        text = re.sub(rf"(?<![A-Za-z_])(?:{pattern})(?![A-Za-z_])", name, text)
    text = re.sub(r"/\s*([A-Za-z]+)(\d*)", lambda found: f" {found[1]}-{found[2] or 1}", text)
    return sorted(text.replace("*", " ").split())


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
    """The value in the data's units. Pint converts it if it is a quantity, or if `ours` is one."""
    if isinstance(value, list | tuple) and any(map(is_quantity, value)):
        return [in_units_of(each, data, ours, name) for each in value]
    if isinstance(value, xr.DataArray):
        theirs, value = pint_units(value), without_pint(value)
        given = value.attrs.get("units")
    elif is_quantity(value):
        theirs, value, given = value, np.asarray(value.magnitude)[()], _text(value)
    else:
        return value
    wanted = data.attrs.get("units")
    if (
        given is None
        or spelled_alike(str(given), str(wanted))
        or (wanted is None and theirs is None)
    ):
        return value
    problem = f"{name} is in {given!r} and the data in {wanted or '1'!r}."
    if ours is None and theirs is None:
        raise ValueError(
            f"{problem} Convert it, or if those are the same, give it the data's units attribute."
        )
    source, target = (
        _BARE_POWER.sub(r"^\1", text or "1") if quantity is None else f"{quantity.units:D}"
        for quantity, text in ((theirs, given), (ours, wanted))
    )
    make = type(ours if theirs is None else theirs)
    try:
        if isinstance(value, xr.DataArray):
            value = masked(value)  # its valid range is in the units that it came in
            return value.copy(data=make(value.data, source).to(target).magnitude)
        return np.asarray(make(value, source).to(target).magnitude)[()]
    except Exception as error:  # Pint's parser raises errors of many kinds
        raise ValueError(f"{problem} Pint cannot convert it: {error}") from error


def _held(variable: xr.Variable) -> Any:
    """The variable's array. Its ``data`` would load a file that is not chunked."""
    return variable._data


def _plain(variable: xr.Variable) -> xr.Variable:
    quantity = _held(variable)
    if not is_quantity(quantity):
        return variable
    attrs = {**variable.attrs, "units": _text(quantity)}
    if "delta_" in f"{quantity.units:D}":
        attrs |= TEMPERATURE_DIFFERENCE
    return xr.Variable(variable.dims, quantity.magnitude, attrs, variable.encoding)


def _text(quantity: Any) -> str:
    """In a spelling that both Pint and UDUNITS read."""
    text = f"{quantity.units:D}".replace(" ** ", "^").replace("delta_", "")
    return "1" if text in ("", "dimensionless") else text
