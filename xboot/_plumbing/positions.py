"""Where cells lie, and how far apart they are on the ground."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._plumbing import checks, places
from xboot._plumbing.chunks import loaded
from xboot._plumbing.graphs import halos
from xboot._plumbing.projections import unprojected

_SAMPLE = 200  # cells at which a grid's spacing is measured
_EARTH_KM = 6371.0088
_KM_IN = {r"km|kilomet(er|re)s?": 1.0, r"m|met(er|re)s?": 1e-3, r"mi|miles?": 1.609344}


@dataclass(frozen=True, eq=False)
class Positions:
    """Two coordinates, each with an axis for every one of `dims`, which may have the size 1."""

    dims: tuple[Hashable, ...]
    coordinates: Sequence[Array]  # degrees east and north, or else kilometres
    on_sphere: bool

    @classmethod
    def of(cls, data: xr.DataArray, grid_dims: Sequence[Hashable], option: str) -> "Positions":
        """Errors name the `option` that needs them."""
        coords = _on_cells(data, grid_dims)
        if not (pairs := _best_pairs(coords)):
            raise ValueError(
                f"{option} needs to know where the cells lie, and these have only the coordinates "
                f"{list(coords)}. Assign lon and lat, or x and y with units, or give regions. "
                "Pooled dimensions are no places."
            )
        system, names = next(iter(pairs.items()))
        found = cls._from(coords, names, system, grid_dims, option)
        return found._in_degrees(data, coords[names[0]], only_if_distorted=True) or found

    @classmethod
    def by_system(cls, data: xr.DataArray, grid_dims: Sequence[Hashable]) -> dict[str, "Positions"]:
        """For `onto`: in each system of `places.PAIRS` that the data allow, best first."""
        coords = _on_cells(data, grid_dims)
        pairs = _best_pairs(coords)
        if len(pairs) > 1 and "x and y" in pairs:  # they may be mere indices beside degrees
            units = (str(coords[name].attrs.get("units")) for name in pairs["x and y"])
            if not all(map(km_in, units)):
                del pairs["x and y"]
        found = {
            key: cls._from(coords, each, key, grid_dims, "onto") for key, each in pairs.items()
        }
        if "x and y" in found and "lon and lat" not in found:
            degrees = found["x and y"]._in_degrees(data, coords[pairs["x and y"][0]], False)
            return ({"lon and lat": degrees} if degrees else {}) | found
        return found

    @classmethod
    def _from(
        cls,
        coords: Mapping[Hashable, xr.Variable],
        names: Sequence[Hashable],
        system: str,
        grid_dims: Sequence[Hashable],
        option: str,
    ) -> "Positions":
        on_sphere = system != "x and y"
        pair = [_in_usual_units(name, coords[name], on_sphere, option) for name in names]
        dims = tuple(dim for dim in grid_dims if any(dim in each.dims for each in pair))
        first, second = (each.set_dims(dims).values for each in pair)
        if on_sphere and (np.abs(second) > 90.001).any():
            raise ValueError(
                f"The latitudes {names[1]!r} must lie from -90 to 90 degrees, or be NaN."
            )
        return cls(dims, [first, second], on_sphere)

    def _in_degrees(
        self, data: xr.DataArray, x: xr.Variable, only_if_distorted: bool
    ) -> "Positions | None":
        if self.on_sphere or (unit_km := km_in(x.attrs["units"])) is None:
            return None
        first, second = self.coordinates
        degrees = unprojected(data, first, second, unit_km, only_if_distorted)
        return Positions(self.dims, degrees, on_sphere=True) if degrees else None

    @property
    def locate(self) -> halos.Locate:
        return _on_sphere if self.on_sphere else _on_plane

    def chord(self, km: float) -> float:
        """The straight line between points that are so far apart."""
        diameter = 2 * _EARTH_KM
        return diameter * math.sin(min(km / diameter, math.pi / 2)) if self.on_sphere else km

    @cached_property
    def _survey(self) -> tuple[Any, Array]:
        """A tree of the places, and a sample of them that does not depend on their order."""
        from scipy.spatial import KDTree  # slow to import

        points = self.locate(*self.coordinates).reshape(-1, 3)
        points = points[~np.isnan(points).any(axis=1)]
        if len(points) < 2:
            checks.warn(
                "At most one cell has a known place, so none has neighbours. Pass the whole "
                "field, with each cell's coordinates, and select from the result."
            )
            points = np.zeros((1, 3))
        keys = (points * np.sqrt([2e6, 3e6, 5e6])).sum(axis=1) % 1
        sample = np.argpartition(keys, min(_SAMPLE, len(keys) - 1))[:_SAMPLE]
        return KDTree(points, balanced_tree=False, compact_nodes=False), points[sample]

    def distances_to(self, count: int) -> Array:
        """From a sample of cells to their `count`-th nearest, or else to the farthest, in km."""
        tree, sample = self._survey
        return along_ground(tree.query(sample, [min(count + 1, tree.n)])[0][:, 0], self.on_sphere)

    def typical_count(self, km: float) -> int:
        tree, sample = self._survey
        return int(np.median(tree.query_ball_point(sample, self.chord(km), return_length=True))) - 1


def along_ground(chords: Array, on_sphere: bool) -> Array:
    diameter = 2 * _EARTH_KM
    return diameter * np.arcsin(np.minimum(chords / diameter, 1)) if on_sphere else chords


def _on_cells(data: xr.DataArray, dims: Sequence[Hashable]) -> dict[Hashable, xr.Variable]:
    return {key: each.variable for key, each in data.coords.items() if set(each.dims) <= set(dims)}


def _best_pairs(coords: Mapping[Hashable, xr.Variable]) -> dict[str, list[Hashable]]:
    """The names that tell the most cells apart, by their system.

    A radar's or a model's own latitude and longitude may stand beside the x and y of its cells.
    """

    def cells(names: Sequence[Hashable]) -> int:
        sizes = {dim: size for name in names for dim, size in coords[name].sizes.items()}
        return math.prod(sizes.values())

    pairs = []
    for *kinds, system in places.PAIRS:
        found = [[k for k in coords if kind in (k, places.kind_of(k, coords[k]))] for kind in kinds]
        if all(found):
            pairs.append((system, [max(each, key=lambda k: coords[k].size) for each in found]))
    best: dict[str, list[Hashable]] = {}
    for system, names in pairs:
        if cells(names) == max(cells(each) for _, each in pairs):
            best.setdefault(system, names)
    return best


def km_in(units: str) -> float | None:
    return next((km for names, km in _KM_IN.items() if re.fullmatch(names, units.lower())), None)


def _in_usual_units(
    name: Hashable, variable: xr.Variable, on_sphere: bool, option: str
) -> xr.Variable:
    if variable.dtype.kind not in "fiu":
        raise TypeError(f"{option} needs numbers in {name!r}, which holds {variable.dtype}.")
    values = loaded(places.in_degrees(variable) if on_sphere else variable).astype(np.float64)
    factor = 1.0 if on_sphere else km_in(str(variable.attrs.get("units")))
    if factor is None:
        raise ValueError(
            f"{option} needs the units of {name!r}, such as m or km, as an attribute; it has "
            f"{variable.attrs.get('units')!r}. If they are degrees, rename x and y to lon and lat."
        )
    return xr.Variable(variable.dims, np.where(np.isfinite(values), values * factor, np.nan))


def _on_sphere(east: Array, north: Array) -> Array:
    east, north = np.radians(east), np.radians(north)
    parts = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return _EARTH_KM * np.stack(np.broadcast_arrays(*parts), axis=-1)


def _on_plane(x: Array, y: Array) -> Array:
    return np.stack(np.broadcast_arrays(x, y, 0.0), axis=-1)
