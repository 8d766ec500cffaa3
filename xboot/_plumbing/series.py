"""The user's array, checked and laid out for the kernels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xboot._plumbing.timeaxis import TimeAxis, read_axis

_PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"}


@dataclass(frozen=True, eq=False)
class Series:
    """An array of time series on a sorted axis without holes."""

    array: xr.DataArray  # sorted, on the user's own stamps and in the user's dimension order
    axis: TimeAxis
    data: Any  # (time, *grid), NumPy or Dask, with NaN for absent stamps

    @classmethod
    def of(cls, array: xr.DataArray, dim: str) -> "Series":
        if array.dtype.kind not in "fiub":
            raise TypeError(f"xboot needs real numbers; this array holds {array.dtype}.")
        axis = read_axis(array, dim)
        array = _unpacked(array)
        if axis.order is not None:
            array = array.isel({dim: axis.order})
        variable = array.variable.transpose(dim, ...)
        if not axis.is_complete:
            steps = np.arange(axis.size)
            source = np.searchsorted(axis.positions, steps)
            present = xr.Variable(dim, axis.positions[source] == steps)
            variable = variable.astype(_float_type(array.dtype)).isel({dim: source}).where(present)
        data = variable.data if variable.chunks is not None else variable.values
        return cls(array, axis, data)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type in which kernels see the values."""
        return _float_type(self.array.dtype)

    @property
    def grid_dims(self) -> tuple[Any, ...]:
        return tuple(name for name in self.array.dims if name != self.axis.dim)

    @property
    def units(self) -> str:
        return str(self.array.attrs.get("units", "1"))

    @property
    def long_name(self) -> str:
        return str(self.array.attrs.get("long_name", self.array.name or "the series"))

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


def _float_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def _unpacked(array: xr.DataArray) -> xr.DataArray:
    """Decode an array that was opened raw, or its fill values would count as data."""
    if _PACKING.isdisjoint(array.attrs):
        return array
    raw = xr.Dataset({"values": array.variable.copy(deep=False)})
    raw["values"].encoding = {}
    decoded = xr.decode_cf(raw, decode_times=False, decode_timedelta=False, decode_coords=False)
    return xr.DataArray(decoded["values"].variable, array.coords, name=array.name)
