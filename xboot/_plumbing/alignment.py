"""Lay a second array over the grid of a series."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xboot._plumbing import datasets
from xboot._plumbing.graphs import with_usable_chunks
from xboot._plumbing.missing import masked
from xboot._plumbing.series import Series


def on_grid(
    values: xr.DataArray, series: Series, name: str, own: Mapping[str, int] | None = None
) -> tuple[Any, dict[str, int]]:
    """The values as (n, *grid), and the sizes of their own dimensions, or of those given."""
    if values.dtype.kind not in "fiu":
        raise TypeError(f"{name} must hold real numbers, not {values.dtype}.")
    check_same_grid(values, series, name)
    if own is None:
        own = {str(dim): size for dim, size in values.sizes.items() if dim not in series.grid_dims}
    if 0 in own.values():
        raise ValueError(f"{name} is empty; give at least one value.")
    series.check_free_names(*own)
    data = _broadcast(masked(with_usable_chunks(values)).variable, own, series)
    return data.reshape(math.prod(own.values()), *series.data.shape[1:]), dict(own)


def other_series(other: xr.DataArray | xr.Dataset, like: Series) -> Series:
    """A Dataset gives the variable of the same name, or its only one, with its time bounds."""
    dim, name = like.axis.dim, like.array.name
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
    ours, theirs = (
        each.axis.labels(np.array([0, each.axis.size - 1])) for each in (series, partner)
    )
    if partner.axis.size != series.axis.size or not (
        ours is None or theirs is None or ours.equals(theirs)
    ):
        raise ValueError(
            f"other must cover the same steps along {series.axis.dim!r}. Use xarray.align first."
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
    trailing = {dim: partner.array.sizes[dim] for dim in pooled}
    return replace(
        partner, data=_broadcast(variable, {partner.axis.dim: partner.axis.size}, series, trailing)
    )


def check_same_grid(other: xr.DataArray, series: Series, name: str) -> None:
    for dim in set(other.dims) & set(series.grid_dims):
        ours, theirs = series.array.indexes.get(dim), other.indexes.get(dim)
        labelled = ours is not None and theirs is not None
        if other.sizes[dim] != series.array.sizes[dim] or (labelled and not ours.equals(theirs)):  # type: ignore[union-attr]
            raise ValueError(f"{name} and the data differ along {dim!r}. Use xarray.align first.")


def _broadcast(
    variable: xr.Variable,
    leading: Mapping[str, int],
    series: Series,
    trailing: Mapping[Hashable, int] | None = None,
) -> Any:
    sizes = {
        **leading,
        **{dim: series.array.sizes[dim] for dim in series.grid_dims},
        **(trailing or {}),
    }
    if series.array.chunks is not None:  # or the broadcast copy would travel in the graph
        variable = variable.chunk()
    return variable.set_dims(sizes).data
