"""The user's array, checked and laid out for the kernels."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xboot._kernels.jit import Array
from xboot._kernels.validity import Valid
from xboot._plumbing import missing
from xboot._plumbing.graphs import Data, inspected, with_usable_chunks
from xboot._plumbing.timeaxis import TimeAxis, read_axis
from xboot._plumbing.units import pint_units, without_pint


@dataclass(frozen=True, eq=False)
class Series:
    """An array of time series on a sorted axis without holes."""

    array: xr.DataArray  # sorted, on the user's own stamps and in the user's dimension order
    axis: TimeAxis
    data: Data  # (time, *grid), with NaN for absent stamps
    valid: Valid  # the kernels take any other value for missing
    pint_units: Any = None

    @classmethod
    def of(cls, array: xr.DataArray, dim: str, bounds: Array | None = None) -> "Series":
        if array.dtype.kind not in "fiub":
            raise TypeError(f"xboot needs real numbers; this array holds {array.dtype}.")
        quantity = pint_units(array)
        array = missing.unpacked(with_usable_chunks(without_pint(array)))
        axis, valid = read_axis(array, dim, bounds), missing.valid_values(array)
        if axis.order is not None:
            array = array.isel({dim: axis.order})
        variable = array.variable.transpose(dim, ...)
        if not axis.is_complete:
            steps = np.arange(axis.size)
            source = np.searchsorted(axis.positions, steps)
            present = xr.Variable(dim, axis.positions[source] == steps)
            real = missing.float_type(array.dtype)
            variable = variable.astype(real).isel({dim: source}).where(present)
        data = variable.data if variable.chunks is not None else variable.values
        if check := missing.range_check(array, valid):
            data = inspected(data, check)
        return cls(array, axis, data, valid, quantity)

    @property
    def dtype(self) -> np.dtype:
        """The type in which kernels see the values."""
        return missing.float_type(self.array.dtype)

    @property
    def grid_dims(self) -> tuple[Hashable, ...]:
        return tuple(name for name in self.array.dims if name != self.axis.dim)

    @property
    def units(self) -> str:
        return str(self.array.attrs.get("units", "1"))

    @property
    def long_name(self) -> str:
        return str(self.array.attrs.get("long_name", self.array.name or "the series"))

    def with_last(self, dims: Sequence[Hashable]) -> "Series":
        """The same, with these dimensions of the grid behind the others."""
        if not dims:
            return self
        array = self.array.transpose(..., *dims)
        order = [1 + self.grid_dims.index(dim) for dim in array.dims if dim != self.axis.dim]
        return replace(self, array=array, data=self.data.transpose(0, *order))

    def without(self, dims: Sequence[Hashable]) -> "Series":
        """A stand-in for the grid that is left once these, its last dimensions, are pooled."""
        if not dims:
            return self
        along = [name for name, each in self.array.coords.items() if set(each.dims) & set(dims)]
        array = self.array.drop_vars(along).isel(dict.fromkeys(dims, 0))
        first: Any = (..., *(0,) * len(dims))
        return replace(self, array=array, data=self.data[first])

    def check_free_names(self, *names: str) -> None:
        """Refuse a grid that already uses a name that the result needs."""
        dim, coords = self.axis.dim, self.array.coords
        for name in set(names) - {dim}:
            on_grid = name in coords and coords[name].ndim and dim not in coords[name].dims
            if on_grid or name in self.grid_dims:
                raise ValueError(
                    f"The result needs the name {name!r}, which the array already uses. "
                    f"Rename it first: .rename({name}='{name}_')."
                )
