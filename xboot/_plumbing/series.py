"""The user's array, checked and laid out for the kernels."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._kernels.base.validity import Valid
from xboot._plumbing import missing, places
from xboot._plumbing.checks import warn
from xboot._plumbing.chunks import Data, inspected, with_usable_chunks
from xboot._plumbing.timeaxis import TimeAxis, read_axis, with_time_index
from xboot._plumbing.units import pint_units, without_pint

_SAMPLE_STEPS, _SAMPLE_CELLS, _FEWEST_VALUES = 256, 8, 8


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
        array = with_time_index(missing.with_exact_zeros(array), dim)
        if fixed := places.fixed_places(array, dim):
            array = array.assign_coords(fixed)
        axis, valid = read_axis(array, dim, bounds), missing.valid_values(array)
        if axis.order is not None:
            array = array.isel({dim: axis.order})
        series = cls._laid_out(array, axis, valid, quantity)
        return replace(series, data=inspected(series.data, partial(missing.warn_of_codes, valid)))

    @classmethod
    def _laid_out(cls, array: xr.DataArray, axis: TimeAxis, valid: Valid, units: Any) -> "Series":
        dim = axis.dim
        variable = array.variable.transpose(dim, ...)
        if variable.ndim > 1 and axis.calendar and axis.steps("A day", "day") > 1:
            variable = xr.Variable(variable.dims, inspected(variable.data, _warn_if_interleaved))
        if not axis.is_complete:
            steps = np.arange(axis.size)
            source = np.searchsorted(axis.positions, steps)
            present = xr.Variable(dim, axis.positions[source] == steps)
            real = missing.float_type(array.dtype)
            variable = variable.astype(real).isel({dim: source}).where(present)
        data = variable.data if variable.chunks is not None else variable.values
        if check := missing.range_check(array, valid):
            data = inspected(data, check)
        return cls(array, axis, data, valid, units)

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

    def on_axis(self, axis: TimeAxis) -> "Series":
        """The same stamps, read anew."""
        if np.array_equal(axis.positions, self.axis.positions):
            return replace(self, axis=axis)
        return self._laid_out(self.array, axis, self.valid, self.pint_units)

    def taken(self, orders: Mapping[Hashable, slice | Array]) -> "Series":
        """The same with its cells in another order."""
        if not orders:
            return self
        variable = xr.Variable((self.axis.dim, *self.grid_dims), self.data)
        return replace(self, array=self.array.isel(orders), data=variable.isel(orders).data)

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


def _warn_if_interleaved(values: Array) -> None:
    """Joining members that are stamped at different hours leaves each a regular comb of gaps."""
    few = (slice(None, None, size // _SAMPLE_CELLS + 1) for size in values.shape[1:])
    sample = np.isfinite(values[:_SAMPLE_STEPS, *few])
    present = sample.reshape(len(sample), -1)
    for cell in present.T[(present.sum(axis=0) >= _FEWEST_VALUES) & ~present.all(axis=0)]:
        if (every := np.gcd.reduce(np.diff(np.flatnonzero(cell)))) > 1:
            warn(
                f"Some series have a value at only one stamp in {every}, and so count as mostly "
                "missing. That comes of joining members or stations that are stamped at different "
                "hours. Give them the same stamps first, as with time=x.time.dt.floor('D')."
            )
            return
