"""What a Dataset knows about a variable and a DataArray does not: bounds, projection, stations."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._plumbing import ragged
from xboot._plumbing.chunks import loaded
from xboot._plumbing.places import identifies_cells
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import counts_from_a_date, decoded_dates, spells_dates

_REFERENCES = ("bounds", "climatology", "ancillary_variables")
# Arithmetic and some models drop the attribute that names the bounds.
_BOUNDS_SUFFIXES = ("_bnds", "_bounds", "_bound")


def series_of(dataset: xr.Dataset, name: Hashable, dim: str) -> Series:
    dataset = by_station(dataset, name, dim) or dataset
    return Series.of(variable_of(dataset, name, dim), dim, time_bounds(dataset, dim))


def by_station(dataset: xr.Dataset, name: Hashable, dim: str) -> xr.Dataset | None:
    """If stations have stamps of their own, in one of CF's layouts, the variable on common ones."""
    return ragged.on_common_stamps(dataset, name, dim, bounds_name(dataset, dim))


def candidates(dataset: xr.Dataset, dim: str) -> list[str]:
    """The variables of numbers along `dim`, or failing that any, that describe no other."""
    helpers = {bounds_name(dataset, name) for name in dataset.coords}
    helpers.update(map(str, ragged.layout_names(dataset)))
    for variable in dataset.variables.values():
        known = {**variable.encoding, **variable.attrs}
        helpers.update(word for key in _REFERENCES for word in str(known.get(key, "")).split())
        helpers.update(projection_names(known))
    names = [
        str(name)
        for name, each in dataset.data_vars.items()
        if name not in helpers and each.ndim and each.dtype.kind in "fiub"
    ]
    numbers = [name for name in names if dataset[name].dtype.kind != "b"] or names
    along = set(dataset[dim].dims) if dim in dataset.variables else {dim}
    return [name for name in numbers if along & set(dataset[name].dims)] or numbers


def by_name(given: Any, dim: str, unnamed: str = "covariate") -> dict[str, Any]:
    """One series, or several in a dict or a Dataset. A Dataset stays whole, for its time bounds."""
    if isinstance(given, xr.Dataset):
        return dict.fromkeys(candidates(given, dim), given)
    if isinstance(given, Mapping):
        return {str(name): each for name, each in given.items()}
    name = given if isinstance(given, str) else getattr(given, "name", None)
    return {str(name or unnamed): given}


def only_variable(dataset: xr.Dataset, dim: str) -> str:
    names = candidates(dataset, dim)
    if len(names) != 1:
        remedy = f"Choose one, as in ds.boot[{names[0]!r}]." if names else "Add one."
        raise ValueError(f"The Dataset has the variables {names} along {dim!r}. {remedy}")
    return names[0]


def variable_of(dataset: xr.Dataset, name: Hashable, dim: str) -> xr.DataArray:
    """The variable, with its projection and the names and places of its cells as coordinates."""
    array = dataset[name]
    coords = {}
    for key in projection_names({**array.encoding, **array.attrs}):
        if key in dataset.variables:
            # Only its attributes matter, and joining files gives it a time dimension.
            variable = dataset.variables[key]
            coords[key] = variable.isel(dict.fromkeys(variable.dims, 0))
    for other, each in dataset.data_vars.items():
        on_grid = each.ndim and set(each.dims) <= set(array.dims) - {dim}
        if on_grid and other != name and identifies_cells(other, each):
            coords[str(other)] = each.variable
    return array.assign_coords(coords)


def projection_names(attrs: Mapping[Hashable, Any]) -> list[str]:
    """From a ``grid_mapping`` of the form "crs" or "crs: x y other: lat lon"."""
    words = str(attrs.get("grid_mapping", "")).split()
    return [word[:-1] for word in words if word.endswith(":")] or words


def bounds_name(dataset: xr.Dataset, name: Hashable) -> str | None:
    """The variable that holds a coordinate's bounds, if there is one."""
    coordinate = dataset.variables.get(name)
    if coordinate is None:
        return None
    declared = {**coordinate.encoding, **coordinate.attrs}.get("bounds")
    for key in (declared, *(f"{name}{suffix}" for suffix in _BOUNDS_SUFFIXES)):
        if key in dataset.variables and set(coordinate.dims) < set(dataset.variables[key].dims):
            return key
    return None


def time_bounds(dataset: xr.Dataset, dim: str) -> Array | None:
    """The (stamps, 2) edges of the steps."""
    if (name := bounds_name(dataset, dim)) is None:
        return None
    bounds, time = dataset.variables[name], dataset.variables[dim]
    if time.ndim != 1:
        return None
    (dim,) = map(str, time.dims)
    # CF puts the pair right after time, and two members or rows may stand on either side.
    after = bounds.dims.index(dim) + 1
    others = [*bounds.dims[after:], *bounds.dims[: after - 1][::-1]]
    pairs = [each for each in others if bounds.sizes[each] == 2]
    if not pairs:
        return None
    # Joining members copies the bounds along the new dimension, and a mask blanks some copies.
    if len(others) > 1:
        first = bounds.isel({dim: 0, pairs[0]: 0})
        place = np.unravel_index(pd.notna(loaded(first)).argmax(), first.shape)
        bounds = bounds.isel(dict(zip(first.dims, place, strict=True)))
    values = loaded(bounds.transpose(dim, ...))
    if spells_dates(time.attrs):
        return decoded_dates(values, time.attrs)
    left_as_numbers = values.dtype.kind in "fiu" and time.dtype.kind not in "fiu"
    if left_as_numbers and counts_from_a_date(time.encoding) and np.isfinite(values).all():
        return decoded_dates(values, time.encoding)
    return values
