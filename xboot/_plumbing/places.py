"""Which coordinates say where a cell lies or what it is called, by the signs that CF knows."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._plumbing.chunks import loaded

GEOGRAPHIC = ("longitude", "latitude")
# For each kind of place, the usual names and units.
_SIGNS = {
    "longitude": (re.compile(r"(nav_)?lon|x?long|longitude"), re.compile(r"degrees?_?(east|E)")),
    "latitude": (re.compile(r"(nav_|x)?lat|latitude"), re.compile(r"degrees?_?(north|N)")),
}
_ROTATED = ("grid_longitude", "grid_latitude")
_PROJECTED = ("projection_x_coordinate", "projection_y_coordinate")
# The kinds or names that place a cell between them, best first, and the system that they are of.
PAIRS = (
    (*GEOGRAPHIC, "lon and lat"),
    (*_ROTATED, "rlon and rlat"),
    ("rlon", "rlat", "rlon and rlat"),
    (*_PROJECTED, "x and y"),
    ("x", "y", "x and y"),
)
_NAME = re.compile(r"((station|stn|site|gauge|gage|basin)_?)?(names?|ids?|code|number|no)|station")
_CELL_DIM = re.compile(
    r"n?_?(station|stn|site|gauge|gage|basin|cell|point|location|place)s?(_?ids?)?"
    r"|[rn]?(lat|lon)(itude|gitude)?|[xyij]|south_north|west_east"
)


def kind_of(name: Hashable, variable: xr.Variable | xr.DataArray | None) -> str | None:
    """The CF standard name of a coordinate that places cells. A bare dimension has only a name."""
    attrs = {} if variable is None else variable.attrs
    if (standard := str(attrs.get("standard_name"))) in (*GEOGRAPHIC, *_ROTATED, *_PROJECTED):
        return standard
    for kind, (names, units) in _SIGNS.items():
        if names.fullmatch(str(name).lower()) or units.fullmatch(str(attrs.get("units"))):
            return kind
    return None


def geographic(data: xr.DataArray | xr.Dataset, kind: str) -> Hashable | None:
    """The coordinate that holds each cell's "longitude" or "latitude"."""
    found = (key for key, each in data.coords.items() if each.ndim and kind_of(key, each) == kind)
    return next(found, None)


def in_degrees(variable: xr.Variable) -> xr.Variable:
    if not str(variable.attrs.get("units")).lower().startswith("rad"):
        return variable
    degrees = variable.data.astype(np.float64) * (180 / np.pi)
    return xr.Variable(variable.dims, degrees, {**variable.attrs, "units": "degrees"})


def names_cells(name: Hashable, variable: xr.Variable | xr.DataArray) -> bool:
    return "cf_role" in variable.attrs or bool(_NAME.fullmatch(str(name).lower()))


def identifies_cells(name: Hashable, variable: xr.Variable | xr.DataArray) -> bool:
    is_text = variable.dtype.kind in "OSUT"
    return is_text or names_cells(name, variable) or kind_of(name, variable) is not None


def texts(labels: Array) -> Array:
    """Formats differ in how they store and pad text. A missing label is empty."""
    words = (
        w.decode(errors="backslashreplace") if isinstance(w, bytes) else w for w in labels.flat
    )
    bare = np.array([str(word).replace("\0", " ").strip() for word in words], object)
    return np.where(pd.isna(labels).ravel(), "", bare)


def counts_cells(data: xr.DataArray, dim: Hashable) -> bool:
    """Whether a dimension runs over places, to judge by its name or its coordinates."""
    along = {key: each for key, each in data.coords.items() if dim in each.dims}
    return bool(_CELL_DIM.fullmatch(str(dim).lower())) or any(
        kind_of(key, each) or "cf_role" in each.attrs for key, each in along.items()
    )


def fixed_places(data: xr.DataArray, dim: Hashable) -> dict[Hashable, xr.Variable]:
    """The places that are only repeated along time, as WRF's are, without that dimension."""
    fixed = {}
    for key, each in data.coords.items():
        if dim in each.dims and each.ndim > 1 and each.size and kind_of(key, each):
            size = each.sizes[dim]
            first, *later = (loaded(each.variable.isel({dim: i})) for i in (0, size // 2, -1))
            if all(np.array_equal(first, other, equal_nan=True) for other in later):
                fixed[key] = xr.Variable([d for d in each.dims if d != dim], first, each.attrs)
    return fixed
