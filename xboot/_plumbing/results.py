"""Build the labelled arrays and interval datasets that users get back."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import asdict
from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from xboot._kernels.base.jit import Array
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.datasets import projection_names
from xboot._plumbing.flags import FLAGS_ATTRS, STATUS_ATTRS
from xboot._plumbing.graphs import Output
from xboot._plumbing.graphs.tiles import MIN_TASKS, TASK_BYTES, rechunked, split_grid
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import storable_encoding
from xboot._plumbing.units import TEMPERATURE_DIFFERENCE, holds_temperature
from xboot._version import VERSION

CONVENTIONS = "CF-1.11"
# One chunk of the grid this large fills enough tasks, so its tiles do not depend on the others.
_LARGE_CHUNK_CELLS, _LARGE_CHUNK_BYTES = MIN_TASKS * 2048, MIN_TASKS * TASK_BYTES
_ChunkSizes = Mapping[Hashable, tuple[int, ...]]
LENGTH_ATTRS = {"long_name": "block length in time steps", "units": "1"}


def interval_outputs(
    sizes: Mapping[str, int],
    bootstrap: Bootstrap,
    *,
    status_sizes: Mapping[str, int] | None = None,
    flag_sizes: Mapping[str, int] | None = None,
    dtype: DTypeLike = np.float64,
    tested: bool = False,
) -> dict[str, Output]:
    """The variables of every interval result, and the p-value of one that is `tested`."""
    outputs = dict.fromkeys(("estimate", "lower", "upper", "std_error"), Output(sizes, dtype))
    if tested:
        outputs["pvalue"] = Output(sizes)
    outputs["status"] = Output(status_sizes or {}, np.int8)
    outputs["flags"] = Output(flag_sizes or {}, np.int32)
    outputs["n_replicates"] = Output(status_sizes or {}, np.int32)
    if bootstrap.keep_replicates:
        outputs["replicates"] = Output({"replicate": bootstrap.n_boot, **sizes}, dtype)
    return outputs


def blank_results(outputs: Mapping[str, Output], cells: int) -> dict[str, Array]:
    """Arrays for one task to fill: NaN where the type has one, and otherwise 0."""
    return {
        name: np.full((*sizes.values(), cells), np.nan if np.dtype(dtype).kind == "f" else 0, dtype)
        for name, (sizes, dtype) in outputs.items()
    }


def interval_dataset(
    series: Series,
    variables: Mapping[str, xr.Variable],
    bootstrap: Bootstrap,
    *,
    analysis: str,
    settings: Mapping[str, object],
    long_name: str,
    units: str,
    is_difference: bool = False,
    coords: Mapping[str, xr.Variable | None] | None = None,
    extra_attrs: Mapping[str, Mapping[str, object]] | None = None,
    is_resampled: bool = True,
) -> xr.Dataset:
    """Label the variables of `interval_outputs`, and any others that `extra_attrs` describes.

    `is_difference` says that the estimate is a spread or a change, which no offset applies to.
    """
    percent = f"{100 * bootstrap.level:g}%"
    names = {
        "estimate": long_name,
        "lower": f"lower {percent} bound of {long_name}",
        "upper": f"upper {percent} bound of {long_name}",
        "std_error": f"{'bootstrap ' * is_resampled}standard error of {long_name}",
        "predictive": f"predictive {long_name}",
        "replicates": f"bootstrap replicates of {long_name}",
    }
    attrs: dict[str, Mapping[str, object]] = {
        name: {"long_name": text, **unit_attrs(series, units, is_difference or name == "std_error")}
        for name, text in names.items()
    }
    attrs["pvalue"] = {"long_name": f"two-sided p-value of {long_name}", "units": "1"}
    attrs |= {"status": STATUS_ATTRS, "flags": FLAGS_ATTRS, "block_length": LENGTH_ATTRS}
    attrs["n_replicates"] = {"long_name": "bootstrap replicates that succeeded", "units": "1"}
    attrs.update(extra_attrs or {})
    coords = dict(coords or {})
    if bootstrap.keep_replicates:
        coords["replicate"] = replicate_coordinate(bootstrap.n_boot)
    grid = _grid_chunks(series, variables.values())
    return xr.Dataset(
        {name: _finished(series, each, attrs[name], grid) for name, each in variables.items()},
        _coordinates(series, variables, coords, grid),
        {
            "Conventions": CONVENTIONS,
            "title": long_name,
            **_provenance(series, analysis, {**settings, **asdict(bootstrap)}),
        },
    )


def labelled_array(
    series: Series,
    variable: xr.Variable,
    *,
    analysis: str,
    settings: Mapping[str, object],
    attrs: Mapping[str, object],
    is_difference: bool = False,
    coords: Mapping[str, xr.Variable | None] | None = None,
    steps: Array | None = None,
) -> xr.DataArray:
    """Label a result that is one array, with the input's name and units unless `attrs` differ.

    If it runs along time, `steps` says which steps of the regular axis it holds; it then comes
    back on those of them that the user's array has.
    """
    dim, positions = series.axis.dim, series.axis.positions
    source = series.array
    if steps is not None and not len(steps) == len(positions) == series.axis.size:
        _, kept, stamps = np.intersect1d(steps, positions, assume_unique=True, return_indices=True)
        variable, source = variable.isel({dim: kept}), source.isel({dim: stamps})
    along_time = {
        str(name): coordinate.variable
        for name, coordinate in source.coords.items()
        if steps is not None and dim in coordinate.dims
    }
    units = attrs.get("units", source.attrs.get("units", source.encoding.get("units")))
    described = {} if units is None else unit_attrs(series, str(units), is_difference)
    attrs = {**described, **attrs, **_provenance(series, analysis, settings)}
    grid = _grid_chunks(series, [variable])
    return xr.DataArray(
        _finished(series, variable, attrs, grid),
        _coordinates(series, {"": variable}, {**along_time, **(coords or {})}, grid),
        name=series.array.name,
    )


def coordinate(dim: str, labels: ArrayLike | pd.Index, **attrs: object) -> xr.Variable:
    """A new dimension's labels, or one scalar label, in a form that every file format stores."""
    values = labels if isinstance(labels, pd.Index) else np.asarray(labels)
    if values.dtype.kind == "U":  # Zarr has no stable fixed-width string
        values = values.astype(object)
    return xr.Variable(dim if values.ndim else (), values, attrs)


def coordinates_along(series: Series, steps: Array) -> dict[str, xr.Variable | None]:
    """The input's coordinates along time at these steps, or only dates if it lacks some steps."""
    dim, positions = series.axis.dim, series.axis.positions
    if np.isin(steps, positions).all():
        stamps = {dim: np.searchsorted(positions, steps)}
        coords = series.array.coords.items()
        return {str(name): each.isel(stamps).variable for name, each in coords if dim in each.dims}
    return {dim: time_coordinate(series, series.axis.labels(steps))}


def time_coordinate(series: Series, labels: pd.Index | None) -> xr.Variable | None:
    """Described and stored as the input's."""
    if labels is None:
        return None
    time = coordinate(series.axis.dim, labels, **series.array[series.axis.dim].attrs)
    time.encoding = dict(series.array[series.axis.dim].encoding)
    return time


def replicate_coordinate(n_boot: int) -> xr.Variable:
    return coordinate("replicate", np.arange(n_boot), long_name="bootstrap replicate")


def parameter_coordinates(units: Mapping[str, str]) -> dict[str, xr.Variable]:
    """Parameters share a variable, and so its ``units`` attribute, but not their units."""
    return {
        "parameter": coordinate("parameter", list(units), long_name="parameter"),
        "parameter_units": coordinate(
            "parameter", list(units.values()), long_name="units of the parameter"
        ),
    }


def unit_attrs(series: Series, units: str, is_difference: bool = False) -> dict[str, str]:
    """A temperature's difference must be marked, or converting it would add 273.15."""
    if not holds_temperature(str(units)):
        return {"units": units}
    if is_difference:
        return {"units": units, **TEMPERATURE_DIFFERENCE}
    kind = series.array.attrs.get("units_metadata")
    return {"units": units} if kind is None else {"units": units, "units_metadata": kind}


def _projection(series: Series) -> dict[str, str]:
    """The input's ``grid_mapping``, if the result holds all that it names."""
    known = {**series.array.encoding, **series.array.attrs}
    names, coords = projection_names(known), series.array.coords
    held = all(name in coords and series.axis.dim not in coords[name].dims for name in names)
    return {"grid_mapping": known["grid_mapping"]} if names and held else {}


def _finished(
    series: Series, variable: xr.Variable, attrs: Mapping[str, object], grid: _ChunkSizes
) -> xr.Variable:
    """New dimensions first, then the input's in their order."""
    order = [dim for dim in series.array.dims if dim in variable.dims]
    finished = _in_chunks(variable, grid).transpose(..., *order)
    finished.attrs = {**attrs, **_projection(series)}
    return finished


def _grid_chunks(series: Series, variables: Iterable[xr.Variable]) -> _ChunkSizes:
    """The input's chunks, split only as far as memory demands; none if the tiles should stay.

    Tiles shrink with the grid, to keep all workers busy. Those of a region would therefore not
    fit the chunks of a store that was laid out for the whole grid.
    """
    given, lazy = series.array.variable.chunksizes, [v for v in variables if v.chunks and v.size]
    if not (given and lazy):
        return {}
    grid = {dim: given[dim] for dim in series.grid_dims}
    cells = math.prod(map(max, grid.values()))
    if series.axis.dim in lazy[0].dims:
        is_large = cells * series.axis.size * series.data.dtype.itemsize >= _LARGE_CHUNK_BYTES
    else:
        is_large = cells >= _LARGE_CHUNK_CELLS
    if is_large:
        return {}
    cell_bytes = max(
        v.dtype.itemsize * math.prod(max(n) for dim, n in v.chunksizes.items() if dim not in grid)
        for v in lazy
    )
    chunks = split_grid(tuple(grid.values()), 2 * TASK_BYTES // cell_bytes)
    return dict(zip(grid, chunks, strict=True))


def _in_chunks(variable: xr.Variable, grid: _ChunkSizes) -> xr.Variable:
    """The grid's, and such as Zarr accepts: equal, but for a smaller last one."""
    if not variable.chunks:
        return variable
    chunks = tuple(grid.get(dim, sizes) for dim, sizes in variable.chunksizes.items())
    even = tuple(sizes if set(sizes[:-1]) <= {max(sizes)} else max(sizes) for sizes in chunks)
    data = rechunked(variable.data, even)
    return xr.Variable(variable.dims, data, variable.attrs, variable.encoding)


def _coordinates(
    series: Series,
    variables: Mapping[str, xr.Variable],
    new: Mapping[str, xr.Variable | None],
    grid: _ChunkSizes,
) -> xr.Coordinates:
    series.check_free_names(*variables, *new)
    source = series.array.coords.to_dataset().drop_dims(series.axis.dim, errors="ignore")
    source = source.drop_vars([*variables, *new], errors="ignore")
    merged = source.assign_coords({k: v for k, v in new.items() if v is not None}).copy()
    lazy = {name: _in_chunks(v, grid) for name, v in merged.variables.items() if v.chunks}
    merged = merged.assign_coords(lazy)
    for name, variable in merged.variables.items():
        # One format's storage settings break another's writer, and the bounds stay behind.
        variable.encoding = storable_encoding(variable.encoding)
        if variable.dims == (name,):  # CF forbids a fill value here
            variable.encoding["_FillValue"] = None
        variable.attrs.pop("bounds", None)
        if "grid_mapping_name" in variable.attrs:  # as a coordinate, CF wants it described
            variable.attrs.setdefault("long_name", "map projection")
    return merged.coords


def _provenance(series: Series, analysis: str, settings: Mapping[str, object]) -> dict[str, object]:
    """Settings as attributes that NetCDF and Zarr can hold; those left unset are left out."""
    recorded = {name: _storable(value) for name, value in settings.items() if value is not None}
    recorded["dim"] = series.axis.dim
    # Without a date, so that the same call always gives the same result.
    call = ", ".join(f"{name}={_brief(value)}" for name, value in recorded.items())
    history = [series.array.attrs.get("history"), f"xboot {VERSION}: {analysis}({call})"]
    # NumPy's random streams may change between its versions.
    versions = {"numpy_version": np.__version__} if "seed" in recorded else {}
    return {
        "analysis": analysis,
        **recorded,
        "xboot_version": VERSION,
        **versions,
        "history": "\n".join(str(line) for line in history if line),
    }


def _brief(value: object) -> str:
    return f"[{len(value)} values]" if isinstance(value, list) and len(value) > 12 else repr(value)


def _storable(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "fiub":
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        items = [_storable(item) for item in value]
        return items if all(isinstance(item, Real) for item in items) else " ".join(map(str, items))
    if isinstance(value, bool):
        return int(value)
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    return value if isinstance(value, int | float) else str(value)
