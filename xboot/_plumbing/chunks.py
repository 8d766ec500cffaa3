"""Look at the input's chunks before any graph is built on them."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from xboot._kernels.base.jit import Array

Data: TypeAlias = Array | da.Array


def with_usable_chunks(array: xr.DataArray) -> xr.DataArray:
    """Checked as they are read, and without the empty ones that selections leave behind."""
    chunks = dict(zip(array.dims, array.chunks or (), strict=False))
    if unknown := [dim for dim, sizes in chunks.items() if math.isnan(sum(sizes))]:
        raise ValueError(
            f"The sizes of the chunks along {unknown[0]!r} are unknown, as after indexing by a "
            "lazy mask. Call .compute_chunk_sizes() on the Dask array, or compute the mask first."
        )
    if not array.size or not chunks:
        return array
    # A kernel would read past the end of a chunk, and a rechunk would move values to other dates.
    sizes = [np.array(each, np.min_scalar_type(max(each))) for each in chunks.values()]
    data = array.data.map_blocks(_as_declared, sizes=_Sizes(sizes), meta=array.data._meta)
    if not all(map(all, chunks.values())):
        data = data.rechunk(tuple(tuple(filter(None, each)) for each in chunks.values()))
    return array.copy(deep=False, data=data)


@dataclass(frozen=True, eq=False)
class _Sizes:
    """Those of the chunks along each axis, in a form that Dask does not search for tasks."""

    by_axis: Sequence[Array]


def _as_declared(block: Array, sizes: _Sizes, block_id: Sequence[int] = ()) -> Array:
    declared = tuple(int(each[i]) for each, i in zip(sizes.by_axis, block_id, strict=True))
    if np.shape(block) != declared:
        raise ValueError(
            f"Chunk {block_id} of the input has the shape {np.shape(block)}, but its Dask array "
            f"declares {declared}. Give from_delayed or map_blocks each chunk's true shape."
        )
    return block


def inspected(data: Data, look: Callable[[Array], None]) -> Data:
    """The same data, shown to `look` now or else chunk by chunk as they are read."""
    if isinstance(data, da.Array):
        return data.map_blocks(partial(_shown, look), meta=data._meta)
    return _shown(look, data)


def _shown(look: Callable[[Array], None], block: Array) -> Array:
    look(block)
    return block


def whole_along(variable: xr.Variable, dims: Sequence[Hashable]) -> xr.Variable:
    return variable.chunk(dict.fromkeys(dims, -1)) if variable.chunks else variable


def reduced(
    function: Callable[..., Any],
    *variables: xr.Variable,
    dims: Sequence[Hashable],
    dtype: DTypeLike,
) -> xr.Variable:
    """The function gets arrays that end with the whole of `dims`, and reduces those."""
    return xr.apply_ufunc(
        function,
        *(whole_along(each, dims) for each in variables),
        input_core_dims=[dims] * len(variables),
        dask="parallelized",
        output_dtypes=[dtype],
    )


def loaded(variable: xr.Variable) -> Array:
    """The values of a small variable that a plan needs, read here without troubling a cluster."""
    if variable.chunks is None:
        return variable.values
    try:
        return variable.compute(scheduler="synchronous").values
    except (ValueError, TypeError, AttributeError, KeyError):
        # It was persisted, so only workers have it. Dask's versions differ in how that fails.
        return variable.compute().values
