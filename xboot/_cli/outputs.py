"""Write a result, put it in place only when it is whole, and say what it holds."""

import contextlib
import os
import secrets
import shutil
import sys
from collections.abc import Collection, Hashable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import xarray as xr

from xboot._analyses.idf_table import check_rows, check_table, idf_table, level_table
from xboot._cli.failures import explaining_failure
from xboot._cli.inputs import is_zarr, zarr_store
from xboot._kernels.inference.status import first_flag
from xboot._plumbing import datasets
from xboot._plumbing.flags import ADVICE, NAMES, drift_remark
from xboot._plumbing.graphs.cluster import Compute
from xboot._plumbing.results import CONVENTIONS

_NETCDF_SUFFIXES = (".nc", ".nc4")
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


def checked_target(
    output: str | Path, overwrite: bool, sources: Sequence[Path] = (), may_be_table: bool = False
) -> Path:
    target, tables = Path(output).expanduser().resolve(), [".csv"] * may_be_table
    if target.suffix not in (*_NETCDF_SUFFIXES, ".zarr", *tables):
        raise ValueError(
            f"The output must end in {' or '.join(['.nc', '.zarr', *tables])}; got {output}."
        )
    if not target.parent.is_dir():
        raise FileNotFoundError(
            f"The output's folder {target.parent} does not exist. Create it, "
            f"or write {target.name} elsewhere."
        )
    if any(target.is_relative_to(path) or path.is_relative_to(target) for path in sources):
        raise ValueError(f"The output {output} is also an input. Choose another path.")
    check_replaceable(target, overwrite)
    return target


def check_replaceable(target: Path, overwrite: bool) -> None:
    if target.is_dir() and not is_zarr(target):
        raise ValueError(f"{target} is a folder but no Zarr store, so it is never replaced.")
    if target.exists() and not overwrite:
        raise ValueError(f"{target} exists. Pass --overwrite to replace it.")


@contextlib.contextmanager
def staged(target: Path, overwrite: bool) -> Iterator[Path]:
    """A path in a hidden folder beside the target, which it replaces if the block succeeds."""
    folder = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    staging, old = folder / target.name, folder / "old"
    try:
        with explaining_failure(target, staging):
            # What replaces a private file must not be readable while it is being written either.
            is_private = target.exists() and not target.stat().st_mode & 0o066
            folder.mkdir(mode=0o700 if is_private else 0o777)
            yield staging
            check_replaceable(target, overwrite)  # another job may have finished first
            if target.exists():
                _copy_access(target, staging)
                if target.is_dir() or staging.is_dir():
                    target.rename(old)  # only files can be swapped in one step
            staging.replace(target)
    finally:
        if os.path.exists(old) and not target.exists():
            old.rename(target)
        shutil.rmtree(folder, ignore_errors=True)


def _copy_access(old: Path, new: Path) -> None:
    mode = old.stat().st_mode & 0o7777
    if old.is_dir() != new.is_dir():  # a folder opens to whoever may read it
        mode = mode | (mode & 0o444) >> 2 if new.is_dir() else mode & 0o666
    with contextlib.suppress(OSError, AttributeError):  # not every user may, nor every system can
        os.chown(new, -1, old.stat().st_gid)
    new.chmod(mode)


def write(result: xr.Dataset, path: Path, compute: Compute) -> None:
    progress = sys.stderr.isatty()
    if path.suffix == ".zarr":
        store = zarr_store(path)
        compute(result.to_zarr(store, compute=False, consolidated=True, zarr_format=2), progress)
    elif result.nbytes <= _GATHER_BYTES:
        compute(result, progress).to_netcdf(path, engine="netcdf4")
    else:
        compute(result.to_netcdf(path, engine="netcdf4", compute=False), progress)


def write_table(result: xr.Dataset, path: Path, compute: Compute) -> xr.Dataset:
    """Return the computed result."""
    if is_idf := result.attrs["analysis"] == "idf":
        check_table(result)
    else:
        check_rows(result.estimate.size)
    result = compute(result, sys.stderr.isatty())
    (idf_table if is_idf else level_table)(result).to_csv(path)
    return result


def count_cells(stored: xr.DataArray, grid: Collection[Hashable], compute: Compute) -> str:
    """How many cells have each status, or else a notice, given ``flags``; or how many any value."""
    others, names = [dim for dim in stored.dims if dim not in grid], NAMES
    if "flag_masks" in stored.attrs:
        bits = compute(stored.variable.chunk().data, False)
        codes = first_flag(np.asarray(np.bitwise_or.reduce(bits, stored.get_axis_num(others))))
    else:
        codes = compute(stored.isnull().all(others).variable.chunk().data, False).astype(int)
        names = {0: "ok", 1: "without a value"}
    counts = dict(zip(*np.unique(codes, return_counts=True), strict=True))
    found = ", ".join(f"{n:,} {names[code]}" for code, n in counts.items())
    advice = "".join(f". Where {NAMES[each]}, {ADVICE[each]}" for each in ADVICE if each in counts)
    kept = set(stored.dims) & set(grid)
    what = "window" if "window_end" in kept else "fit" if "duration" in kept else "cell"
    return f"{codes.size:,} {what}{'s' * (codes.size != 1)}: {found or 'none'}{advice}"


def remark_on_drift(pvalues: xr.DataArray, compute: Compute) -> str:
    remark = drift_remark(compute(pvalues.variable.chunk().data, False))
    return (
        remark
        and f". The {remark}, so one fit describes none of their climates: consider --covariate"
    )
