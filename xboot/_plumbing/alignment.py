"""Lay a second array over the grid of a series."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xboot._plumbing.graphs import with_usable_chunks
from xboot._plumbing.missing import masked
from xboot._plumbing.series import Series


def on_grid(values: xr.DataArray, series: Series, name: str) -> tuple[Any, dict[str, int]]:
    """The values as (n, *grid), and the sizes of their own dimensions, which make up n."""
    if values.dtype.kind not in "fiu":
        raise TypeError(f"{name} must hold real numbers, not {values.dtype}.")
    _check_same_grid(values, series, name)
    own = {str(dim): size for dim, size in values.sizes.items() if dim not in series.grid_dims}
    if 0 in own.values():
        raise ValueError(f"{name} is empty; give at least one value.")
    series.check_free_names(*own)
    data = _broadcast(masked(with_usable_chunks(values)).variable, own, series)
    return data.reshape(math.prod(own.values()), *series.data.shape[1:]), own


def paired_with(other: Any, series: Series) -> Series:
    """A second series on the same steps, broadcast to the same grid."""
    if not isinstance(other, xr.DataArray):
        raise TypeError(f"other must be a DataArray; got {type(other).__name__}.")
    dim = series.axis.dim
    partner = Series.of(other, dim)
    if extra := set(partner.grid_dims) - set(series.grid_dims):
        raise ValueError(
            f"other has dimensions that this array lacks: {sorted(map(str, extra))}. "
            "Swap the two, or use xarray.broadcast."
        )
    _check_same_grid(partner.array, series, "other")
    ends = np.array([0, series.axis.size - 1])
    ours, theirs = (
        series.axis.labels(ends),
        partner.axis.labels(np.array([0, partner.axis.size - 1])),
    )
    if partner.axis.size != series.axis.size or not (
        ours is None or theirs is None or ours.equals(theirs)
    ):
        raise ValueError(f"other must cover the same steps along {dim!r}. Use xarray.align first.")
    variable = xr.Variable((dim, *partner.grid_dims), partner.data)
    return replace(partner, data=_broadcast(variable, {dim: series.axis.size}, series))


def _check_same_grid(other: xr.DataArray, series: Series, name: str) -> None:
    for dim in set(other.dims) & set(series.grid_dims):
        ours, theirs = series.array.indexes.get(dim), other.indexes.get(dim)
        labelled = ours is not None and theirs is not None
        if other.sizes[dim] != series.array.sizes[dim] or (labelled and not ours.equals(theirs)):  # type: ignore[union-attr]
            raise ValueError(f"{name} and the data differ along {dim!r}. Use xarray.align first.")


def _broadcast(variable: xr.Variable, leading: Mapping[str, int], series: Series) -> Any:
    sizes = {**leading, **{dim: series.array.sizes[dim] for dim in series.grid_dims}}
    if series.array.chunks is not None:  # or the broadcast copy would travel in the graph
        variable = variable.chunk()
    return variable.set_dims(sizes).data
