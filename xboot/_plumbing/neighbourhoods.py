"""Which cells lend strength to each cell: those within a distance, the nearest, or its region."""

import math
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._plumbing import checks, places
from xboot._plumbing.alignment import aligned
from xboot._plumbing.chunks import loaded
from xboot._plumbing.graphs import Data, halos
from xboot._plumbing.missing import masked
from xboot._plumbing.series import Series
from xboot._plumbing.units import is_quantity

MOST_NEIGHBOURS = 5000  # of a typical cell. The work grows with their number
_AUTO_COUNTS = (16, 64, 256, 1024)  # "auto" tries the distances that hold so many cells
_FARTHEST = 4  # the nearest cells with data are sought so many times as far as a full grid needs
_SAMPLE = 200  # cells at which a grid's spacing is measured
_EARTH_KM = 6371.0088
_KM_IN = {r"km|kilomet(er|re)s?": 1.0, r"m|met(er|re)s?": 1e-3, r"mi|miles?": 1.609344}
_KINDS = "a distance such as '150km', a whole number of cells, a DataArray of regions, or 'auto'"


@dataclass(frozen=True, eq=False)
class Positions:
    """Two coordinates, each with an axis for every one of `dims`, which may have the size 1."""

    dims: tuple[Hashable, ...]
    coordinates: Sequence[Array]  # degrees east and north, or else kilometres
    on_sphere: bool

    @classmethod
    def of(cls, grid: Series) -> "Positions":
        coords = {
            k: v.variable for k, v in grid.array.coords.items() if grid.axis.dim not in v.dims
        }
        for *kinds, on_sphere in places.PAIRS:
            found = [
                [k for k in coords if kind in (k, places.kind_of(k, coords[k]))] for kind in kinds
            ]
            if all(found):
                names = [max(each, key=lambda key: coords[key].ndim) for each in found]
                pair = [_in_usual_units(name, coords[name], on_sphere) for name in names]
                break
        else:
            raise ValueError(
                "neighbours needs to know where the cells lie, and these have only the coordinates "
                f"{list(coords)}. Assign lon and lat, or x and y with units, or give regions. "
                "Pooled dimensions are no places."
            )
        dims = tuple(dim for dim in grid.grid_dims if any(dim in each.dims for each in pair))
        arrays = [each.set_dims(dims).values for each in pair]
        if on_sphere and (np.abs(arrays[1]) > 90.001).any():
            raise ValueError(
                f"The latitudes {names[1]!r} must lie from -90 to 90 degrees, or be NaN."
            )
        return cls(dims, arrays, on_sphere)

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
                "field, and select from the result."
            )
            points = np.zeros((1, 3))
        keys = (points * np.sqrt([2e6, 3e6, 5e6])).sum(axis=1) % 1
        sample = np.argpartition(keys, min(_SAMPLE, len(keys) - 1))[:_SAMPLE]
        return KDTree(points, balanced_tree=False, compact_nodes=False), points[sample]

    def distances_to(self, count: int) -> Array:
        """From a sample of cells to their `count`-th nearest, or else to the farthest, in km."""
        tree, sample = self._survey
        chords = tree.query(sample, [min(count + 1, tree.n)])[0][:, 0]
        diameter = 2 * _EARTH_KM
        return diameter * np.arcsin(np.minimum(chords / diameter, 1)) if self.on_sphere else chords

    def typical_count(self, km: float) -> int:
        tree, sample = self._survey
        return int(np.median(tree.query_ball_point(sample, self.chord(km), return_length=True))) - 1


class Nearby(NamedTuple):
    positions: Positions
    km: float
    nearest: int | None = None

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return self.positions.dims

    def sums(self, rows: Data) -> Data:
        own = self.positions
        return halos.sum_nearby(rows, own.locate, own.coordinates, own.chord(self.km), self.nearest)


class Regions(NamedTuple):
    dims: tuple[Hashable, ...]
    numbers: Array  # -1 for a cell in none

    @classmethod
    def whole(cls, dims: tuple[Hashable, ...]) -> "Regions":
        return cls(dims, np.zeros((1,) * len(dims), int))

    @classmethod
    def labelled(cls, labels: xr.DataArray, grid: Series) -> "Regions":
        labels = aligned(labels, grid, "neighbours")
        dims = tuple(dim for dim in grid.grid_dims if places.counts_cells(grid.array, dim))
        dims = dims or tuple(dim for dim in grid.grid_dims if dim in labels.dims)
        if not labels.ndim or set(labels.dims) - set(dims):
            raise ValueError(
                f"The regions must run over the places {list(dims)} alone; they have {labels.dims}."
            )
        is_numeric = labels.dtype.kind in "fiu"
        values = loaded((masked(labels) if is_numeric else labels).variable.set_dims(dims))
        if values.dtype.kind == "f" and (np.nan_to_num(values) % 1).any():
            raise ValueError(
                "The regions must be whole numbers or names, and these have fractions."
            )
        named = (
            np.where(values == "", np.array(None), values) if values.dtype.kind in "OUT" else values
        )
        numbers = pd.factorize(named.ravel())[0].reshape(values.shape)
        if np.bincount(numbers[numbers >= 0]).max(initial=0) < 2 and len(dims) == labels.ndim:
            checks.warn("No two cells have the same region, so none has neighbours.")
        return cls(dims, numbers)

    def sums(self, rows: Data) -> Data:
        return halos.sum_regions(rows, self.numbers)


def neighbourhoods(given: object, grid: Series) -> tuple[list[Nearby] | list[Regions], object]:
    """Those to choose from, and the option as a result records it."""
    if isinstance(given, xr.DataArray):
        return [Regions.labelled(given, grid)], "regions"
    if isinstance(given, Integral) and not isinstance(given, bool):
        count, positions = (
            checks.integer("neighbours", given, 1, MOST_NEIGHBOURS),
            Positions.of(grid),
        )
        return [Nearby(positions, _FARTHEST * positions.distances_to(count).max(), count)], count
    if isinstance(given, str) and given == "auto":
        positions = Positions.of(grid)
        ladder = {_rounded_up(np.median(positions.distances_to(count))) for count in _AUTO_COUNTS}
        return [Nearby(positions, km) for km in sorted(ladder)], given
    km, positions = _kilometres(given), Positions.of(grid)
    if (count := positions.typical_count(km)) > MOST_NEIGHBOURS:
        raise ValueError(
            f"Within {km:g} km a typical cell has {count:,} neighbours, and the limit is "
            f"{MOST_NEIGHBOURS:,}. Give a shorter distance, or regions, which may be of any size."
        )
    if count == 0 and (nearest := np.median(positions.distances_to(1))):
        checks.warn(
            f"Most cells have no neighbour within {km:g} km; "
            f"the nearest is typically {nearest:.3g} km away."
        )
    return [Nearby(positions, km)], f"{km:g}km"


def _kilometres(given: object) -> float:
    if isinstance(given, bool) or not (isinstance(given, str | Real) or is_quantity(given)):
        raise TypeError(f"neighbours must be {_KINDS}; got {type(given).__name__}.")
    parts = re.fullmatch(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(.*?)\s*", str(given))
    if parts is None:
        raise ValueError(f"neighbours must be {_KINDS}; got {given!r}.")
    if (factor := _km_in(parts[2])) is None:
        raise ValueError(
            f"neighbours={given!r} needs units of length: km, m or mi, as in '150km'. "
            "A number of cells must be an integer."
        )
    if not 0 < float(parts[1]) < math.inf:
        raise ValueError(f"neighbours must be a positive distance; got {given!r}.")
    return float(parts[1]) * factor


def _km_in(units: str) -> float | None:
    return next((km for names, km in _KM_IN.items() if re.fullmatch(names, units.lower())), None)


def _in_usual_units(name: Hashable, variable: xr.Variable, on_sphere: bool) -> xr.Variable:
    if variable.dtype.kind not in "fiu":
        raise TypeError(f"neighbours needs numbers in {name!r}, which holds {variable.dtype}.")
    values = loaded(places.in_degrees(variable) if on_sphere else variable).astype(np.float64)
    factor = 1.0 if on_sphere else _km_in(str(variable.attrs.get("units")))
    if factor is None:
        raise ValueError(
            f"neighbours needs the units of {name!r}, such as m or km, as an attribute; it has "
            f"{variable.attrs.get('units')!r}. If they are degrees, rename x and y to lon and lat."
        )
    return xr.Variable(variable.dims, np.where(np.isfinite(values), values * factor, np.nan))


def _rounded_up(km: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(km or 1)) - 1)
    return float(f"{math.ceil(km / unit - 1e-3) * unit:.2g}")


def _on_sphere(east: Array, north: Array) -> Array:
    east, north = np.radians(east), np.radians(north)
    parts = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return _EARTH_KM * np.stack(np.broadcast_arrays(*parts), axis=-1)


def _on_plane(x: Array, y: Array) -> Array:
    return np.stack(np.broadcast_arrays(x, y, 0.0), axis=-1)
