"""Lay a second array over the grid of a series."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xboot._plumbing import datasets
from xboot._plumbing.graphs import Data, with_usable_chunks
from xboot._plumbing.missing import masked
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import same_steps
from xboot._plumbing.units import spelled_alike


def on_grid(
    values: xr.DataArray, series: Series, name: str, own: Mapping[str, int] | None = None
) -> tuple[Data, dict[str, int]]:
    """The values as (n, *grid), and the sizes of their own dimensions, or of those given."""
    if values.dtype.kind not in "fiu":
        raise TypeError(f"{name} must hold real numbers, not {values.dtype}.")
    check_same_grid(values, series, name)
    if own is None:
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


def other_series(other: xr.DataArray | xr.Dataset, like: Series) -> Series:
    """A Dataset gives the variable of the same name, or its only one, with its time bounds."""
    dim, name = like.axis.dim, like.array.name
    if isinstance(other, xr.DataArray) and dim not in other.dims:
        # Its own name for time, as an index along "year" has.
        own = [str(each) for each in other.dims if each not in like.grid_dims]
        dim = own[0] if len(own) == 1 else dim
    if isinstance(other, xr.Dataset):
        if name not in other.data_vars and len(names := datasets.candidates(other, dim)) != 1:
            raise ValueError(f"other has the variables {names} and none named {name!r}. Pick one.")
        return datasets.series_of(other, name if name in other.data_vars else names[0], dim)
    if not isinstance(other, xr.DataArray):
        raise TypeError(f"other must be a DataArray or a Dataset; got {type(other).__name__}.")
    return Series.of(other, dim)


def paired_with(partner: Series, series: Series) -> Series:
    """A second series on the same steps, broadcast to the same grid."""
    broadcast = on_grid_of(partner, series)
    if not same_steps(series.axis, partner.axis):
        raise ValueError(
            f"other must cover the same steps along {series.axis.dim!r}: it has "
            f"{_described(partner)}, and the data {_described(series)}. Select the same dates, as "
            "xarray.align does, on one calendar."
        )
    return broadcast


def on_grid_of(partner: Series, series: Series, pooled: Sequence[Hashable] = ()) -> Series:
    """A second series broadcast to the same grid, but for the last dimensions, which it pools."""
    if extra := set(partner.grid_dims) - set(series.grid_dims) - set(pooled):
        raise ValueError(
            f"other has dimensions that this array lacks: {sorted(map(str, extra))}. "
            "Swap the two, or use xarray.broadcast."
        )
    check_same_grid(partner.array, series, "other")
    variable = xr.Variable((partner.axis.dim, *partner.grid_dims), partner.data)
    if variable.chunks is not None and not partner.grid_dims:
        variable = variable.chunk(-1)  # before every cell has a copy to join
    trailing = {dim: partner.array.sizes[dim] for dim in pooled}
    return replace(
        partner, data=_broadcast(variable, {partner.axis.dim: partner.axis.size}, series, trailing)
    )


def check_same_grid(other: xr.DataArray, series: Series, name: str) -> None:
    array = series.array
    for dim in set(other.dims) & set(series.grid_dims):
        if other.sizes[dim] != array.sizes[dim]:
            raise ValueError(
                f"{name} and the data differ along {dim!r}, in size: {other.sizes[dim]} and "
                f"{array.sizes[dim]}. Regrid one, or use xarray.align."
            )
    for key in other.coords.keys() & array.coords.keys():
        ours, theirs = array.coords[key].variable, other.coords[key].variable
        on_both = ours.dims and set(ours.dims) == set(theirs.dims) <= set(series.grid_dims)
        if on_both and _places_cells(array, key) and not _same_labels(ours, theirs):
            raise ValueError(
                f"{name} and the data differ along {key!r}. Regrid one, or use xarray.align."
            )


def _places_cells(array: xr.DataArray, key: Hashable) -> bool:
    """An index does, and a latitude or a station's name where there is none."""
    coordinate = array.coords[key]
    unindexed = not set(coordinate.dims) <= set(array.indexes)
    return key in array.indexes or (unindexed and datasets.identifies_cells(str(key), coordinate))


def _same_labels(ours: xr.Variable, theirs: xr.Variable) -> bool:
    """To the rounding of float32. Lazy ones are taken on trust, as a call computes nothing."""
    if ours.chunks is not None or theirs.chunks is not None:
        return True
    theirs = theirs.transpose(*ours.dims)
    if ours.dtype.kind == theirs.dtype.kind == "f":
        rounding = 1e-6 * np.fmax.reduce(np.abs(ours.values), None, initial=0)
        return np.allclose(ours.values, theirs.values, rtol=0, atol=rounding, equal_nan=True)
    return ours.equals(theirs)


def check_same_units(series: Series, other: Series) -> None:
    ours, theirs = (each.array.attrs.get("units") for each in (series, other))
    if ours and theirs and not spelled_alike(str(ours), str(theirs)):
        raise ValueError(
            f"other is in {theirs!r} and the data in {ours!r}. Convert one of them, or if those "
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
