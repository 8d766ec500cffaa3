"""Look at the input's chunks before any graph is built on them."""

import math
from collections.abc import Callable
from functools import partial

import dask.array as da
import xarray as xr

from xboot._kernels.jit import Array
from xboot._plumbing.graphs.tiles import Data


def with_usable_chunks(array: xr.DataArray) -> xr.DataArray:
    """Without the empty chunks that selections and joins leave behind."""
    chunks = dict(zip(array.dims, array.chunks or (), strict=False))
    if unknown := [dim for dim, sizes in chunks.items() if math.isnan(sum(sizes))]:
        raise ValueError(
            f"The sizes of the chunks along {unknown[0]!r} are unknown, as after indexing by a "
            "lazy mask. Call .compute_chunk_sizes() on the Dask array, or compute the mask first."
        )
    if not array.size or all(map(all, chunks.values())):
        return array
    tidy = array.data.rechunk(tuple(tuple(filter(None, sizes)) for sizes in chunks.values()))
    return array.copy(deep=False, data=tidy)


def inspected(data: Data, look: Callable[[Array], None]) -> Data:
    """The same data, shown to `look` now or else chunk by chunk as they are read."""
    if isinstance(data, da.Array):
        return data.map_blocks(partial(_shown, look), meta=data._meta)
    return _shown(look, data)


def _shown(look: Callable[[Array], None], block: Array) -> Array:
    look(block)
    return block


def loaded(variable: xr.Variable) -> Array:
    """The values of a small variable that a plan needs, read here without troubling a cluster."""
    if variable.chunks is None:
        return variable.values
    try:
        return variable.compute(scheduler="synchronous").values
    except (ValueError, TypeError, AttributeError, KeyError):
        # It was persisted, so only workers have it. Dask's versions differ in how that fails.
        return variable.compute().values
