"""Put the output in place only when it is whole."""

import contextlib
import os
import secrets
import shutil
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from xboot._plumbing.graphs.cluster import Compute

if TYPE_CHECKING:
    from zarr.storage import LocalStore

_NETCDF_SUFFIXES = (".nc", ".nc4")
# A result this small is written by one process, which needs no lock between workers.
_GATHER_BYTES = 2**28


def is_zarr(path: Path) -> bool:
    return any((path / name).exists() for name in ("zarr.json", ".zgroup"))


def zarr_store(path: Path, read_only: bool = False) -> "LocalStore":
    """Given the bare path, Zarr would take one with "::" in it for a chain of URLs."""
    from zarr.storage import LocalStore  # slow to import

    return LocalStore(path, read_only=read_only)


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
        # What replaces a private file must not be readable while it is being written either.
        folder.mkdir(mode=0o700 if target.exists() and not target.stat().st_mode & 0o066 else 0o777)
        yield staging
        check_replaceable(target, overwrite)  # another job may have finished first
        if target.exists():
            _copy_access(target, staging)
            if target.is_dir() or staging.is_dir():
                target.rename(old)  # only files can be swapped in one step
        staging.replace(target)
    finally:
        if old.exists() and not target.exists():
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
