"""What the command writes and says about a result."""

from collections.abc import Collection, Hashable
from datetime import UTC, datetime

import numpy as np
import xarray as xr

from xboot._kernels.inference.status import Status
from xboot._plumbing import datasets
from xboot._plumbing.graphs.cluster import Compute
from xboot._plumbing.results import CONVENTIONS

# Four times the share of stationary cells that seem to drift by chance.
_DRIFT_PVALUE, _MANY_DRIFT = 0.05, 0.2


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


def count_cells(stored: xr.DataArray, grid: Collection[Hashable], compute: Compute) -> str:
    """How many cells have each status. Where there is none, how many hold any value."""
    if "flag_meanings" in stored.attrs:
        codes, names = stored, [status.name.lower() for status in Status]
    else:
        codes = stored.isnull().all([dim for dim in stored.dims if dim not in grid])
        names = ["ok", "without a value"]
    counts = np.bincount(compute(codes.variable.chunk().data, False).ravel(), minlength=len(names))
    found = ", ".join(f"{n:,} {name}" for n, name in zip(counts, names, strict=True) if n)
    what = "window" if "window_end" in codes.dims else "cell"
    return f"{codes.size:,} {what}{'s' * (codes.size != 1)}: {found or 'none'}"


def remark_on_drift(pvalues: xr.DataArray, compute: Compute) -> str:
    found = compute(pvalues.variable.chunk().data, False)
    drifting, tested = np.count_nonzero(found < _DRIFT_PVALUE), np.count_nonzero(found >= 0)
    if not drifting or drifting < _MANY_DRIFT * tested:
        return ""
    return (
        f". The maxima drift in {drifting:,} of {tested:,} (trend_pvalue below {_DRIFT_PVALUE}), "
        "so one fit describes none of their climates: consider --covariate"
    )
