"""Open the inputs, and put the output in place only when it is whole."""

import contextlib
import glob
import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from xboot._plumbing.graphs.cluster import Compute, reading_chunks

_NETCDF_SUFFIXES = (".nc", ".nc4")
# A result this small is written by one process, which needs no lock between workers.
_GATHER_BYTES = 2**28


def find_inputs(patterns: Sequence[str]) -> list[Path]:
    """Absolute paths, as workers may run in another folder."""
    paths: list[Path] = []
    for pattern in map(os.path.expanduser, patterns):
        matches = (
            [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern, recursive=True))
        )
        if not matches:
            raise FileNotFoundError(f"No file matches {pattern}.")
        paths += [Path(match).resolve() for match in matches]
    return list(dict.fromkeys(paths))


def open_array(paths: Sequence[Path], variable: str | None, dim: str) -> xr.DataArray:
    """One variable from all the files, joined along time."""
    with _open(paths[0]) as first:
        variable = variable or _only_variable(first, dim)
        # Automatic chunks fail on bounds that hold cftime dates.
        unused = [name for name in first.data_vars if name != variable]
    parts = []
    for path in paths:
        with reading_chunks() as chunks:
            dataset = _open(path, chunks=chunks, drop_variables=unused)
        if variable not in dataset.data_vars:
            raise ValueError(f"{path} has no variable {variable!r}. Choose from {unused}.")
        parts.append(dataset[variable])
    if len(parts) == 1 or dim not in parts[0].dims:
        return parts[0]
    for path, part in zip(paths, parts, strict=True):
        if (units := part.attrs.get("units")) != (usual := parts[0].attrs.get("units")):
            raise ValueError(f"{path} is in {units}, but {paths[0]} is in {usual}.")
    return xr.concat(parts, dim, coords="minimal", compat="override", join="exact")


def _is_zarr(path: Path) -> bool:
    return any((path / name).exists() for name in ("zarr.json", ".zgroup"))


def _open(path: Path, **options: Any) -> xr.Dataset:
    if path.is_dir() and not _is_zarr(path):
        raise ValueError(
            f"{path} is a folder but no Zarr store. For files in it, use '{path}/*.nc'."
        )
    options |= {"engine": "zarr", "consolidated": False} if path.is_dir() else {"engine": "netcdf4"}
    # With cftime throughout, files on both sides of the year 2262 can be joined.
    times = xr.coders.CFDatetimeCoder(use_cftime=True)
    try:
        return xr.open_dataset(path, decode_times=times, decode_timedelta=False, **options)
    except OSError as error:
        raise ValueError(
            f"Cannot read {path} as NetCDF or Zarr: {error.strerror or error}."
        ) from error


def _only_variable(dataset: xr.Dataset, dim: str) -> str:
    bounds = {each.attrs.get("bounds") for each in dataset.variables.values()}
    names = [
        str(name)
        for name, each in dataset.data_vars.items()
        if name not in bounds and each.ndim and each.dtype.kind in "fiu"
    ]
    names = [name for name in names if dim in dataset[name].dims] or names
    if len(names) != 1:
        raise ValueError(f"Choose a variable with --variable; the input has {names}.")
    return names[0]


def checked_target(output: str | Path, overwrite: bool, sources: Sequence[Path] = ()) -> Path:
    target = Path(output).expanduser().resolve()
    if target.suffix not in (*_NETCDF_SUFFIXES, ".zarr"):
        raise ValueError(f"The output must end in .nc or .zarr; got {output}.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The output's folder {target.parent} does not exist.")
    if any(target.is_relative_to(path) or path.is_relative_to(target) for path in sources):
        raise ValueError(f"The output {output} is also an input. Choose another path.")
    check_replaceable(target, overwrite)
    return target


def check_replaceable(target: Path, overwrite: bool) -> None:
    if target.is_dir() and not _is_zarr(target):
        raise ValueError(f"{target} is a folder but no Zarr store, so it is never replaced.")
    if target.exists() and not overwrite:
        raise ValueError(f"{target} exists. Pass --overwrite to replace it.")


@contextlib.contextmanager
def staged(target: Path, overwrite: bool) -> Iterator[Path]:
    """A hidden path beside the target, which replaces the target if the block succeeds."""
    hidden = f".{target.name}.{secrets.token_hex(4)}"
    staging, old = target.with_name(f"{hidden}.partial"), target.with_name(f"{hidden}.old")
    try:
        yield staging
        check_replaceable(target, overwrite)  # another job may have finished first
        if target.exists() and (target.is_dir() or staging.is_dir()):
            target.rename(old)  # only files can be swapped in one step
        staging.replace(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        for path in (staging, old):
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            else:
                path.unlink(missing_ok=True)


def write(
    result: xr.Dataset | xr.DataArray, path: Path, suffix: str, compute: Compute, progress: bool
) -> None:
    if isinstance(result, xr.DataArray):
        parts = {str(result.name): result}
        if result.dtype.kind == "c":  # most NetCDF readers know no complex numbers
            parts = {f"{result.name}_real": result.real, f"{result.name}_imag": result.imag}
        result = xr.Dataset(parts)
    if suffix == ".zarr":
        compute(result.to_zarr(path, compute=False, consolidated=True, zarr_format=2), progress)
    elif result.nbytes <= _GATHER_BYTES:
        compute(result, progress).to_netcdf(path, engine="netcdf4")
    else:
        compute(result.to_netcdf(path, engine="netcdf4", compute=False), progress)
