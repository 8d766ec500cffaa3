"""Write a result, and say what it holds."""

import sys
import warnings
from collections.abc import Collection, Hashable, Mapping
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import xarray as xr

from xboot._analyses.idf_table import check_rows, check_table, idf_table, level_table
from xboot._cli.inputs import zarr_store
from xboot._kernels.base.jit import Array
from xboot._kernels.inference.status import first_flag
from xboot._plumbing import datasets
from xboot._plumbing.flags import ADVICE, NAMES, drift_remark
from xboot._plumbing.graphs.cluster import Compute
from xboot._plumbing.results import CONVENTIONS

_CODECS = ("compressor", "compressors", "filters", "serializer", "shards")
# A result this small is written by one process, which needs no lock between workers.
_GATHER_BYTES = 2**28


def as_file(
    result: xr.Dataset | xr.DataArray, record: xr.Dataset, dim: str, command: str
) -> xr.Dataset:
    """The result with a file's global attributes, and with the time bounds that still apply."""
    attrs = result.attrs
    if isinstance(result, xr.DataArray):
        parts = {str(result.name): result}
        if result.dtype.kind == "c":  # most NetCDF readers know no complex numbers
            parts = {f"{result.name}_real": result.real, f"{result.name}_imag": result.imag}
        result = xr.Dataset(parts, attrs={"Conventions": CONVENTIONS, "title": attrs["long_name"]})
    if dim in result.indexes and attrs.get("method") != "disjoint":
        result = _with_bounds(result, record, dim)
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    lines = record.attrs.get("history"), f"{now}: {command}"
    return result.assign_attrs(history="\n".join(str(line) for line in lines if line))


def _with_bounds(result: xr.Dataset, record: xr.Dataset, dim: str) -> xr.Dataset:
    """Without them, the next reader would take a month's last instant for the next month."""
    bounds, stamps = datasets.time_bounds(record, dim), record.indexes[dim]
    if bounds is None or not stamps.is_unique or "bnds" in result.dims:
        return result
    rows = stamps.get_indexer(result.indexes[dim])
    if (rows < 0).any():
        return result
    # As a coordinate, so that a file with one variable still opens as a DataArray.
    edges = xr.Variable((dim, "bnds"), bounds[rows], encoding={"_FillValue": None})
    time = result.variables[dim].copy()
    time.attrs["bounds"] = f"{dim}_bnds"
    if time.dtype.kind in "OM":
        time.encoding = {"units": "days since 1970-01-01", **time.encoding}
        edges.encoding |= time.encoding | {"dtype": np.float64}
    return result.assign_coords({dim: time, f"{dim}_bnds": edges})


def write(result: xr.Dataset, path: Path, compute: Compute, zarr_format: int | None = None) -> None:
    progress = sys.stderr.isatty()
    if path.suffix == ".zarr":
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
            writing = _for_zarr(result, zarr_format or 2).to_zarr(
                zarr_store(path), compute=False, consolidated=True, zarr_format=zarr_format or 2
            )
        compute(writing, progress)
    elif result.nbytes <= _GATHER_BYTES:
        compute(result, progress).to_netcdf(path, engine="netcdf4")
    else:
        compute(result.to_netcdf(path, engine="netcdf4", compute=False), progress)


def _for_zarr(result: xr.Dataset, zarr_format: int) -> xr.Dataset:
    """The input's codecs may be those of the other format, and 3 has no text of fixed width."""
    texts = {k: v.astype(object) for k, v in result.variables.items() if v.dtype.kind == "U"}
    result = result.assign(texts if zarr_format == 3 else {}).copy()
    for name, each in result.variables.items():
        dropped = (*_CODECS, "dtype") if name in texts else _CODECS
        each.encoding = {k: v for k, v in each.encoding.items() if k not in dropped}
    return result


def write_table(result: xr.Dataset, path: Path, compute: Compute) -> xr.Dataset:
    """Return the computed result."""
    if is_idf := result.attrs["analysis"] == "idf":
        check_table(result)
    else:
        check_rows(result.estimate.size)
    result = compute(result, sys.stderr.isatty())
    (idf_table if is_idf else level_table)(result).to_csv(path)
    return result


def count_flags(result: xr.Dataset) -> str:
    """How many cells have each status, or else a notice, and what to do about it."""
    flags, grid = result["flags"], result.status.dims
    points = flags.get_axis_num([dim for dim in flags.dims if dim not in grid])
    codes = first_flag(np.asarray(np.bitwise_or.reduce(flags.values, points)))
    line = _counts(codes, NAMES, grid)
    line += "".join(f". Where {NAMES[each]}, {ADVICE[each]}" for each in ADVICE if each in codes)
    if "trend_pvalue" in result and (remark := drift_remark(result.trend_pvalue.values)):
        line += f". The {remark}, so one fit describes none of their climates: consider --covariate"
    return line


def count_values(stored: xr.DataArray, grid: Collection[Hashable], compute: Compute) -> str:
    """How many cells have any value."""
    is_empty = stored.isnull().all([dim for dim in stored.dims if dim not in grid])
    codes = compute(is_empty.variable.chunk().data, False).astype(int)
    return _counts(codes, {0: "ok", 1: "without a value"}, is_empty.dims)


def _counts(codes: Array, names: Mapping[int, str], dims: Collection[Hashable]) -> str:
    counts = zip(*np.unique(codes, return_counts=True), strict=True)
    found = ", ".join(f"{n:,} {names[code]}" for code, n in counts)
    what = "window" if "window_end" in dims else "fit" if "duration" in dims else "cell"
    return f"{codes.size:,} {what}{'s' * (codes.size != 1)}: {found or 'none'}"
