"""Where a result's cells lie, on plain axes and on cartopy's."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from xboot._plumbing.places import geographic, in_degrees
from xboot._plumbing.positions import km_in
from xboot.plot import _axes, _inputs

if TYPE_CHECKING:
    from cartopy.crs import CRS
    from matplotlib.axes import Axes

# The standard names of a grid's own axes, and the names that they usually go by.
_NATIVE = (
    ({"grid_longitude", "projection_x_coordinate"}, {"rlon", "x"}),
    ({"grid_latitude", "projection_y_coordinate"}, {"rlat", "y"}),
)


class Places(NamedTuple):
    x: xr.DataArray
    y: xr.DataArray
    transform: "CRS | None" = None
    are_degrees: bool = False

    @property
    def are_lengths(self) -> bool:
        units = {str(each.attrs.get("units")) for each in (self.x, self.y)}
        return self.transform is None and len(units) == 1 and km_in(*units) is not None


def on_map(result: xr.Dataset) -> xr.Dataset:
    """The result, computed, with its longitudes in one unbroken run."""
    x, y = geographic(result, "longitude"), geographic(result, "latitude")
    result = result.assign_coords({key: in_degrees(result[key].variable) for key in (x, y) if key})
    is_list = x and y and result[x].ndim == 1 and result[x].dims == result[y].dims
    at_stations = is_list and result[x].size > 1  # one alone is a grid's site, such as its radar
    at_stations = at_stations or _is_plane_list(result)
    result = _inputs.along(result, 1 if at_stations else 2)
    if x is None or x not in result.coords or not result[x].ndim:
        return result
    result = result.assign_coords({x: _unbroken(result[x]).variable})
    return result.sortby(x) if result[x].ndim == 1 and not at_stations else result


def has_projection(ax: "Axes | None") -> bool:
    return hasattr(ax, "projection")


def locate(result: xr.Dataset, ax: "Axes | None", transform: "CRS | None") -> Places:
    """A `transform` that the user gave is kept, and says which coordinates are meant."""
    dims = result.estimate.dims
    lon, lat = geographic(result, "longitude"), geographic(result, "latitude")
    plain = ("x", "y") if _is_plane_list(result) or set(dims) == {"x", "y"} else (dims[-1], dims[0])
    x, y = (_axes.plottable(result[name]) for name in (lon or plain[0], lat or plain[1]))
    if not has_projection(ax):
        return Places(x, y, transform, bool(lon and lat))
    from cartopy import crs

    native, mapping = _native(result), _mapping(result)
    if transform is not None:
        is_own = isinstance(transform, crs.Projection) and type(transform) is not crs.PlateCarree
        return Places(*(native if native and is_own else (x, y)), transform)
    if native and mapping.get("grid_mapping_name") == "rotated_latitude_longitude":
        # Cells are true rectangles only there, also where the grid crosses a pole.
        pole = (mapping[f"grid_north_pole_{name}"] for name in ("longitude", "latitude"))
        return Places(*native, crs.RotatedPole(*pole, mapping.get("north_pole_grid_longitude", 0)))
    if lon and lat:
        return Places(x, y, crs.PlateCarree())
    raise ValueError(
        "A cartopy map needs longitudes and latitudes, or a rotated pole. ds.boot['NAME'] keeps "
        "those of a Dataset. For another projection, pass it as transform=."
    )


def gauges(result: xr.Dataset, places: Places, ax: "Axes") -> Places | None:
    """Those of an atlas, if it knows them in the terms of the map."""
    attrs, (x, y, *_) = result.attrs, places
    if attrs.get("onto") != "places":
        return None
    if "gauge_lon" in attrs and (places.are_degrees or has_projection(ax)):
        east, north, transform = np.array(attrs["gauge_lon"]), attrs["gauge_lat"], None
        if has_projection(ax):
            from cartopy.crs import PlateCarree

            transform = PlateCarree()
        else:
            west = float(x.mean()) - 180
            east = (east - west) % 360 + west
        return Places(xr.DataArray(east), xr.DataArray(north), transform)
    if {f"gauge_{x.name}", f"gauge_{y.name}"} <= attrs.keys():
        unit = km_in(str(x.attrs.get("units"))) or 1
        pair = (xr.DataArray(attrs[f"gauge_{each.name}"]) / unit for each in (x, y))
        return Places(next(pair), next(pair), places.transform)
    return None


def _is_plane_list(result: xr.Dataset) -> bool:
    """Whether x and y lie along one dimension of stations."""
    x, y = (result.coords.get(name) for name in "xy")
    return x is not None and y is not None and x.ndim == 1 and x.size > 1 and x.dims == y.dims


def _native(result: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray] | None:
    x, y = (
        [
            result[dim]
            for dim in result.estimate.dims
            if dim in result.coords
            and (result[dim].attrs.get("standard_name") in standard or dim in usual)
        ]
        for standard, usual in _NATIVE
    )
    if not (x and y):
        return None
    # Cartopy's projections count in metres.
    return (1000 * x[0], 1000 * y[0]) if x[0].attrs.get("units") == "km" else (x[0], y[0])


def _mapping(result: xr.Dataset) -> dict[Hashable, object]:
    return next((v.attrs for v in result.coords.values() if "grid_mapping_name" in v.attrs), {})


def _unbroken(longitudes: xr.DataArray) -> xr.DataArray:
    """Move the seam of the longitudes to where they have their widest gap."""
    values = longitudes.values
    around = np.unique(values[np.isfinite(values)] % 360)
    if not around.size:
        return longitudes
    gaps = np.diff(around, append=around[0] + 360)
    if np.nanmax(values) - np.nanmin(values) <= 360 - gaps.max() / 2:
        return longitudes
    west = around[(gaps.argmax() + 1) % len(around)]
    return longitudes.copy(data=values % 360 + 360 * (values % 360 < west) - 360 * (west >= 180))
