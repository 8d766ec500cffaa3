"""Lay a second array over the grid of a series."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xboot._plumbing import datasets, matching, places, timeaxis
from xboot._plumbing.checks import warn
from xboot._plumbing.chunks import Data, with_usable_chunks
from xboot._plumbing.missing import masked
from xboot._plumbing.series import Series
from xboot._plumbing.units import spelled_alike, without_pint


def aligned(values: xr.DataArray, series: Series, name: str) -> xr.DataArray:
    """A map with the series' cells in their order, and so without labels for them."""
    values = matching.renamed(values, series.array, series.grid_dims)
    lacking = [dim for dim in series.grid_dims if dim not in values.dims]
    own = [dim for dim in values.dims if dim not in series.grid_dims and values.sizes[dim] > 1]
    if lacking and (strange := [dim for dim in own if places.counts_cells(values, dim)]):
        raise ValueError(
            f"{name} has places along {strange[0]!r}, and the data have {lacking}. If those are "
            f"the same cells, use .rename({strange[0]}={lacking[0]!r}); if not, regrid one."
        )
    values = values.isel(_cell_orders(values, series, name))
    on_cells = [k for k, each in values.coords.items() if set(each.dims) & set(series.grid_dims)]
    return values.drop_vars(on_cells)


def on_grid(
    values: xr.DataArray, series: Series, name: str, own: Mapping[str, int] | None = None
) -> tuple[Data, dict[str, int]]:
    """The values as (n, *grid), and the sizes of their own dimensions, or of those given."""
    if values.dtype.kind not in "fiu":
        raise TypeError(f"{name} must hold real numbers, not {values.dtype}.")
    if own is None:
        values = aligned(values, series, name)
        own = {str(dim): size for dim, size in values.sizes.items() if dim not in series.grid_dims}
    if 0 in own.values():
        raise ValueError(f"{name} is empty; give at least one value.")
    series.check_free_names(*own)
    variable, grid = masked(with_usable_chunks(values)).variable, series.data.shape[1:]
    size = math.prod(own.values())
    if variable.chunks is None and set(variable.dims) <= set(own):  # the same for every cell
        column = variable.set_dims(dict(own)).values.reshape(size, *(1,) * len(grid))
        return np.broadcast_to(column, (size, *grid)), dict(own)
    return _broadcast(variable, own, series).reshape(size, *grid), dict(own)


def other_series(
    other: xr.DataArray | xr.Dataset, like: Series, name: str = "other", variable: Hashable = None
) -> Series:
    """A Dataset gives that `variable`, the data's namesake or its only one, with its bounds."""
    if not isinstance(other, xr.DataArray | xr.Dataset):
        raise TypeError(f"{name} must be a DataArray or a Dataset; got {type(other).__name__}.")
    return Series.of(*second_record(other, variable or like.array.name, like, name))


def second_record(
    given: xr.DataArray | xr.Dataset, variable: Hashable, like: Series, name: str
) -> tuple[xr.DataArray, str, Any]:
    """The array with the series' names for the grid, its time dimension, and any bounds of that."""
    array = given
    if isinstance(given, xr.Dataset):
        dim = timeaxis.time_dimension(given, like.axis.dim) or like.axis.dim
        if variable not in given.data_vars:
            if len(names := datasets.candidates(given, dim)) != 1:
                raise ValueError(
                    f"{name} has the variables {names} and none named {variable!r}. Pick one."
                )
            variable = names[0]
        array = datasets.variable_of(given, variable, dim)
    assert isinstance(array, xr.DataArray)
    array = _without_lone_place(without_pint(array))
    array = matching.renamed(array, like.array, like.grid_dims)
    dim = _own_time(array, like, name)
    return array, dim, datasets.time_bounds(given, dim) if isinstance(given, xr.Dataset) else None


def _without_lone_place(array: xr.DataArray) -> xr.DataArray:
    """A mean over the field keeps a longitude and a latitude, though it is one series for all."""
    lone = {dim: places.kind_of(dim, array.coords.variables.get(dim)) for dim in array.dims}
    lone = {dim: kind for dim, kind in lone.items() if kind and array.sizes[dim] == 1}
    if len(lone) < 2:
        return array
    return array.squeeze([dim for dim, size in array.sizes.items() if size == 1], drop=True)


def _own_time(array: xr.DataArray, like: Series, name: str) -> str:
    own = [str(dim) for dim in array.dims if dim not in like.grid_dims]
    if (dim := timeaxis.time_dimension(array, like.axis.dim, own)) is not None:
        return dim
    if len(own) == 1 and not places.counts_cells(array, own[0]):
        size = array.sizes[own[0]]
        lacking = [like.array.sizes[dim] for dim in like.grid_dims if dim not in array.dims]
        if size == like.array.sizes[like.axis.dim] or not (like.axis.calendar or size in lacking):
            return own[0]
    raise ValueError(
        f"{name} must run along dates or years, and has only the dimensions {array.dims}. If one "
        f"of them is time, rename it to {like.axis.dim!r}."
    )


def paired_with(partner: Series, series: Series) -> Series:
    """A second series on the same steps, broadcast to the same grid."""
    broadcast = on_grid_of(partner, series)
    check_same_steps(partner, series)
    return broadcast


def check_same_steps(partner: Series, series: Series, name: str = "other") -> None:
    if timeaxis.same_steps(series.axis, partner.axis):
        return
    described = f"it has {_described(partner)}, and the data {_described(series)}"
    if not timeaxis.same_year_labels(series.axis, partner.axis):
        raise ValueError(
            f"{name} must cover the same steps along {series.axis.dim!r}: {described}. Select the "
            "same dates, as xarray.align does, on one calendar."
        )
    warn(
        f"{name} is paired with the data by the year of each label: {described}. But their years "
        "begin in different months, and each has more in common with the next or the one before."
    )


def further_series(others: Any, like: Series) -> list[Series]:
    """None, one record, or several in a list."""
    listed = [] if others is None else others if isinstance(others, list | tuple) else [others]
    return [other_series(each, like) for each in listed]


def in_order_of(partner: Series, series: Series, name: str) -> Series:
    """A second series with the cells of this one, along the dimensions that they share."""
    return partner.taken(_cell_orders(partner.array, series, name))


def on_grid_of(
    partner: Series, series: Series, pooled: Sequence[Hashable] = (), name: str = "other"
) -> Series:
    """A second series broadcast to the same grid, but for the last dimensions, which it pools."""
    if extra := set(partner.grid_dims) - set(series.grid_dims) - set(pooled):
        raise ValueError(
            f"{name} has dimensions that this array lacks: {sorted(map(str, extra))}. Rename them "
            "if they are the same; otherwise swap the two, or use xarray.broadcast."
        )
    partner = in_order_of(partner, series, name)
    variable = xr.Variable((partner.axis.dim, *partner.grid_dims), partner.data)
    if variable.chunks is not None and not partner.grid_dims:
        variable = variable.chunk(-1)  # before every cell has a copy to join
    trailing = {dim: partner.array.sizes[dim] for dim in pooled}
    return replace(
        partner, data=_broadcast(variable, {partner.axis.dim: len(partner.data)}, series, trailing)
    )


def _cell_orders(other: xr.DataArray, series: Series, name: str) -> matching.Orders:
    try:
        return matching.cell_orders(other, series.array, series.grid_dims)
    except matching.CellsDiffer as error:
        raise ValueError(
            f"{name} and the data {error}. Select the same cells in both, or regrid one. To pair "
            "cells by their position, drop the labels with .drop_vars()."
        ) from None


def check_same_units(series: Series, other: Series, name: str = "other") -> None:
    ours, theirs = (each.array.attrs.get("units") for each in (series, other))
    if ours and theirs and not spelled_alike(str(ours), str(theirs)):
        raise ValueError(
            f"{name} is in {theirs!r} and the data in {ours!r}. Convert one of them, or if those "
            "are the same, give both one units attribute."
        )


def _described(series: Series) -> str:
    ends = series.axis.labels(np.array([0, series.axis.size - 1]))
    return f"{series.axis.size:,}" + ("" if ends is None else f" from {ends[0]} to {ends[1]}")


def _broadcast(
    variable: xr.Variable,
    leading: Mapping[str, int],
    series: Series,
    trailing: Mapping[Hashable, int] | None = None,
) -> Data:
    sizes: dict[Any, int] = {
        **leading,
        **{dim: series.array.sizes[dim] for dim in series.grid_dims},
        **(trailing or {}),
    }
    if series.array.chunks is not None:  # or the broadcast copy would travel in the graph
        variable = variable.chunk()
    return variable.set_dims(sizes).data
