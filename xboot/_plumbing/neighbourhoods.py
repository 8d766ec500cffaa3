"""Which cells lend strength to each cell: those within a distance, the nearest, or its region."""

import math
import re
from collections.abc import Hashable
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._plumbing import checks, places
from xboot._plumbing.alignment import aligned
from xboot._plumbing.chunks import loaded
from xboot._plumbing.graphs import Data, halos
from xboot._plumbing.missing import masked
from xboot._plumbing.positions import Positions, km_in
from xboot._plumbing.series import Series
from xboot._plumbing.units import is_quantity

MOST_NEIGHBOURS = 5000  # of a typical cell. The work grows with their number
_AUTO_COUNTS = (16, 64, 256, 1024)  # "auto" tries the distances that hold so many cells
_FARTHEST = 4  # the nearest cells with data are sought so many times as far as a full grid needs
_KINDS = "a distance such as '150km', a whole number of cells, a DataArray of regions, or 'auto'"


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
        numbers = xr.Variable(labels.dims, _numbered(labels)).set_dims(dims).values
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
        count = checks.integer("neighbours", given, 1, MOST_NEIGHBOURS)
        positions = _positions(grid)
        return [Nearby(positions, _FARTHEST * positions.distances_to(count).max(), count)], count
    if isinstance(given, str) and given == "auto":
        positions = _positions(grid)
        ladder = {_rounded_up(np.median(positions.distances_to(count))) for count in _AUTO_COUNTS}
        return [Nearby(positions, km) for km in sorted(ladder)], given
    km, positions = _kilometres(given), _positions(grid)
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


def _positions(grid: Series) -> Positions:
    return Positions.of(grid.array, grid.grid_dims, "neighbours")


def _numbered(labels: xr.DataArray) -> Array:
    """From 0, with -1 for a label that is missing or blank."""
    values = loaded((masked(labels) if labels.dtype.kind in "fiu" else labels).variable)
    if values.dtype.kind == "f" and (np.nan_to_num(values) % 1).any():
        raise ValueError("The regions must be whole numbers or names, and these have fractions.")
    numbers, distinct = pd.factorize(values.ravel(), use_na_sentinel=False)
    names = places.texts(distinct)
    by_name = pd.factorize(np.where(names == "", np.array(None), names))[0]
    return by_name[numbers].reshape(values.shape)


def _kilometres(given: object) -> float:
    if isinstance(given, bool) or not (isinstance(given, str | Real) or is_quantity(given)):
        raise TypeError(f"neighbours must be {_KINDS}; got {type(given).__name__}.")
    parts = re.fullmatch(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(.*?)\s*", str(given))
    if parts is None:
        raise ValueError(f"neighbours must be {_KINDS}; got {given!r}.")
    if (factor := km_in(parts[2])) is None:
        raise ValueError(
            f"neighbours={given!r} needs units of length: km, m or mi, as in '150km'. "
            "A number of cells must be an integer."
        )
    if not 0 < float(parts[1]) < math.inf:
        raise ValueError(f"neighbours must be a positive distance; got {given!r}.")
    return float(parts[1]) * factor


def _rounded_up(km: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(km or 1)) - 1)
    return float(f"{math.ceil(km / unit - 1e-3) * unit:.2g}")
