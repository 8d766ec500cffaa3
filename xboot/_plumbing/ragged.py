"""CF's layouts in which each station has stamps of its own: ragged, or padded to one length."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._plumbing.chunks import loaded
from xboot._plumbing.missing import masked
from xboot._plumbing.places import counts_cells

_COUNTS, _INDEX = "sample_dimension", "instance_dimension"
_PADDING = 9e18


def layout_names(dataset: xr.Dataset) -> list[Hashable]:
    """The variables that say which values are whose."""
    return [
        name for name, each in dataset.variables.items() if each.attrs.keys() & {_COUNTS, _INDEX}
    ]


def _owners(dataset: xr.Dataset, dim: str) -> tuple[Hashable, Array] | None:
    """The stations' dimension, and the place along it for each of the flattened stamps."""
    if dim not in dataset.variables:
        return None
    time = dataset[dim]
    for each in (dataset.variables[name] for name in layout_names(dataset)):
        if time.dims == (each.attrs.get(_COUNTS),):
            return each.dims[0], np.repeat(np.arange(each.size), loaded(each).astype(int))
        if _INDEX in each.attrs and time.dims == each.dims:
            return each.attrs[_INDEX], loaded(each)
    named = {each.dims for each in dataset.variables.values() if "cf_role" in each.attrs}
    for axis, along in enumerate(time.dims if time.ndim == 2 else ()):
        if (along,) in named or counts_cells(time, along):
            return along, np.indices(time.shape)[axis].ravel()
    return None


def on_common_stamps(
    dataset: xr.Dataset, name: Hashable, dim: str, bounds: Hashable | None
) -> xr.Dataset | None:
    """The variable with NaN where a station lacks a stamp, beside all that is not along time."""
    if (layout := _owners(dataset, dim)) is None:
        return None
    stations, owners = layout
    time = dataset.variables[dim]
    times = loaded(time).ravel()[: len(owners)]
    is_written = pd.notna(times) & pd.notna(owners)
    if times.dtype.kind in "fi":  # not yet decoded, so the padding is a number beyond all dates
        is_written &= np.abs(times.astype(float)) < _PADDING
    rows = pd.Series(np.flatnonzero(is_written), [times[is_written], owners[is_written]])
    if rows.index.has_duplicates:
        stamp, station = rows.index[rows.index.duplicated()][0]
        raise ValueError(
            f"The station at place {station:g} along {stations!r} has the stamp {stamp} twice. "
            "Keep one of its values there."
        )
    table = rows.unstack(fill_value=-1).sort_index()
    table = table.reindex(columns=range(dataset.sizes.get(stations, table.shape[1])), fill_value=-1)

    def taken(variable: xr.Variable, places: xr.Variable) -> xr.Variable:
        found = variable.to_base_variable().stack(_flat=time.dims).isel(_flat=places)
        found.encoding = variable.encoding if places.ndim == 1 else {}
        return found

    places, values = xr.Variable((dim, stations), table.values), masked(dataset[name]).variable
    laid_out = taken(values, places).where(places >= 0)
    laid_out.attrs = values.attrs
    stamps = {
        key: taken(dataset.variables[key], places.max([stations])) for key in (dim, bounds) if key
    }
    rest = dataset.drop_vars(layout_names(dataset)).drop_dims(set(time.dims) - {stations})
    return rest.assign_coords(stamps).assign({name: laid_out})
