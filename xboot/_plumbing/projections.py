"""Longitudes and latitudes for the x and y of a map whose metres are not the ground's."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._plumbing.checks import warn
from xboot._plumbing.datasets import projection_names

if TYPE_CHECKING:
    from pyproj import CRS

# A map that is so true serves as it is. A sphere errs by half as much, and breaks a grid's ties.
_SCALE_ERROR = 0.01
_PROBES = 9  # along each side of the map, at which its scale is measured
_EARTH_METRES = 6.3e6, 6.5e6
_DEFINING_ATTRS = {"grid_mapping_name", "crs_wkt", "spatial_ref"}
_AS_THEY_STAND = (
    "Distances are taken from x and y as they stand, which on some maps is far from the ground's."
)


def unprojected(
    data: xr.DataArray, x: Array, y: Array, unit_km: float, only_if_distorted: bool
) -> list[Array] | None:
    """From `x` and `y` in km, which the data give in units of `unit_km`."""
    definitions = _definitions(data)
    if not definitions or np.isnan(x).all() or np.isnan(y).all():
        return None
    from pyproj.exceptions import ProjError  # slow to import

    try:
        projected = [crs for each in definitions if (crs := _read(each, unit_km)).is_projected]
        return _degrees(projected[0], x, y, only_if_distorted) if projected else None
    except (ProjError, KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        warn(
            f"Cannot use the data's projection: {cause}. {_AS_THEY_STAND} Correct its attributes, "
            "or assign each cell's lon and lat."
        )
        return None


def _definitions(data: xr.DataArray) -> list[dict[Any, Any]]:
    """The attributes of the grid mappings that the data name, or else of any that they hold."""
    known = {**data.encoding, **data.attrs}
    named = projection_names(known)
    held = [name for name in named if name in data.coords] or [
        str(name) for name, each in data.coords.items() if _DEFINING_ATTRS & each.attrs.keys()
    ]
    if held:
        return [dict(data[name].attrs) for name in held]
    if "crs" in known:  # as readers of rasters leave it, such as "EPSG:3857"
        return [{"crs_wkt": str(known["crs"])}]
    if named:
        warn(
            f"The data name the projection {named[0]!r}, and do not hold it. {_AS_THEY_STAND} "
            "Use ds.boot['NAME'], open the file with decode_coords='all', or assign lon and lat."
        )
    return []


def _read(attrs: dict[Any, Any], unit_km: float) -> "CRS":
    from pyproj import CRS

    # CF gives these in the units of x and y, and pyproj takes them for metres.
    offsets = attrs.keys() & {"false_easting", "false_northing"}
    return CRS.from_cf(attrs | {key: 1000 * unit_km * float(attrs[key]) for key in offsets})


def _degrees(crs: "CRS", x: Array, y: Array, only_if_distorted: bool) -> list[Array] | None:
    from pyproj import Proj

    radius = crs.ellipsoid.semi_major_metre if crs.ellipsoid else np.nan
    if not _EARTH_METRES[0] < radius < _EARTH_METRES[1]:
        raise ValueError(f"it gives the Earth a radius of {radius:g} m")
    projection, per_km = Proj(crs), 1000 / crs.axis_info[0].unit_conversion_factor

    def inverse(x: Array, y: Array) -> tuple[Array, Array]:
        x, y = np.broadcast_arrays(per_km * x, per_km * y)
        return projection(x, y, inverse=True)

    across, up = (np.linspace(np.nanmin(each), np.nanmax(each), _PROBES) for each in (x, y))
    factors = projection.get_factors(*inverse(across, up[:, None]))
    scales = np.array([factors.tissot_semimajor, factors.tissot_semiminor])
    if only_if_distorted and (np.abs(scales - 1) <= _SCALE_ERROR).all():
        return None
    east, north = inverse(x, y)
    on_earth = np.isfinite(east) & (np.abs(north) <= 90)
    if not on_earth.any():
        raise ValueError("it puts no cell on the Earth")
    return [np.where(on_earth, each, np.nan) for each in (east, north)]
