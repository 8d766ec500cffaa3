"""Put an output in place only when it is whole, and never lose the one that it replaces."""

import contextlib
import os
import secrets
from collections.abc import Iterator, Sequence
from pathlib import Path

from xboot._cli.failures import explaining_failure
from xboot._cli.inputs import RESULT_SUFFIXES
from xboot._plumbing import locations
from xboot._plumbing.locations import ZARR_ROOTS, is_url, is_zarr

# Empty files in a run's hidden folder, which say how far it got.
_BEGUN, _PLACING = "begun", "placing"


def named_target(output: str, sources: Sequence[Path], may_be_table: bool = False) -> Path:
    target, tables = locations.absolute(locations.located(output)), [".csv"] * may_be_table
    if target.suffix not in (*RESULT_SUFFIXES, *tables):
        raise ValueError(
            f"The output must end in {' or '.join(['.nc', '.zarr', *tables])}; got {output}."
        )
    if is_url(target) and (target.suffix != ".zarr" or str(target).startswith("http")):
        raise ValueError(
            f"Only Zarr is written to a URL, and only to an object store; got {output}. "
            "Give one such as s3://bucket/name.zarr, or a path on a disk."
        )
    if not is_url(target) and not target.parent.is_dir():
        raise FileNotFoundError(
            f"The output's folder {target.parent} does not exist. Create it, "
            f"or write {target.name} elsewhere."
        )
    alike = [path for path in sources if type(path) is type(target)]
    if any(target.is_relative_to(path) or path.is_relative_to(target) for path in alike):
        raise ValueError(f"The output {output} is also an input. Choose another path.")
    return target


def check_replaceable(target: Path, overwrite: bool) -> None:
    if target.is_dir() and not is_zarr(target):
        raise ValueError(f"{target} is a folder but no Zarr store, so it is never replaced.")
    if target.exists() and not overwrite:
        raise ValueError(f"{target} exists. Pass --overwrite to replace it.")


@contextlib.contextmanager
def staged(target: Path, overwrite: bool, within: Path | None = None) -> Iterator[Path]:
    """A path in a hidden folder, which replaces the target if the block succeeds."""
    folder = (within or target.parent) / f".{target.name}.{secrets.token_hex(4)}.partial"
    staging = folder / target.name
    try:
        with explaining_failure(target, staging):
            make_folder(folder, target)
            (folder / _BEGUN).touch()
            yield staging
            if not (folder / _BEGUN).exists():  # Zarr would have written on, and left holes
                raise RuntimeError(f"{folder} was deleted, perhaps by a later run of this job.")
            check_replaceable(target, overwrite)  # another job may have finished first
            (folder / _PLACING).touch()
            if target.exists():
                _copy_access(target, staging)
                if target.is_dir() or staging.is_dir():
                    _move(target, folder / "old")  # only files can be swapped in one step
            _move(staging, target)
    finally:
        # If the store is out of reach the folder stays, and with it any old output.
        with contextlib.suppress(Exception):
            tidy(folder, target)


def make_folder(folder: Path, target: Path) -> None:
    if not is_url(folder):  # an object store has none, and would make a bucket
        # What replaces a private file must not be readable while it is being written either.
        is_private = target.exists() and not target.stat().st_mode & 0o066
        folder.mkdir(mode=0o700 if is_private else 0o777, exist_ok=True)


def tidy(folder: Path, target: Path) -> None:
    """Remove a run's hidden folder, after undoing a swap that it left half done."""
    (folder / _BEGUN).unlink(missing_ok=True)
    if (folder / _PLACING).exists() and not _is_whole(target):
        if is_url(target):
            locations.remove(target)
        if _is_whole(folder / "old"):
            _move(folder / "old", target)
    locations.remove(folder)


def _is_whole(path: Path) -> bool:
    return is_zarr(path) if is_url(path) else path.exists()


def _move(source: Path, target: Path) -> None:
    """An object store cannot rename. What makes a Zarr store open comes last and goes first."""
    if not is_url(source):
        source.replace(target)
        return
    (system, old), (_, new) = map(locations.file_system, (source, target))
    names = locations.files_in(source).keys()
    roots = [name for name in ZARR_ROOTS if name in names]
    for group in (sorted(names - set(roots)), *([name] for name in roots)):
        paths = ([f"{folder}/{name}" for name in group] for folder in (old, new))
        system.copy(*paths, on_error="raise")
    for name in reversed(roots):
        (source / name).unlink()
    locations.remove(source)


def _copy_access(old: Path, new: Path) -> None:
    if is_url(old):
        return
    mode = old.stat().st_mode & 0o7777
    if old.is_dir() != new.is_dir():  # a folder opens to whoever may read it
        mode = mode | (mode & 0o444) >> 2 if new.is_dir() else mode & 0o666
    with contextlib.suppress(OSError, AttributeError):  # not every user may, nor every system can
        os.chown(new, -1, old.stat().st_gid)
    new.chmod(mode)
