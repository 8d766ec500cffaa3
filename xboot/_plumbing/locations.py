"""Paths and URLs, behind the one interface of `pathlib`."""

import contextlib
import glob
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

# Workers write what this process lists, so a listing must never be reused.
FRESH = {"use_listings_cache": False}
# A store opens once it has one of the last two.
ZARR_ROOTS = (".zmetadata", ".zgroup", "zarr.json")
_URL = re.compile(r"[a-zA-Z][a-zA-Z0-9+.-]+://")


def is_url(place: str | os.PathLike[str]) -> bool:
    return bool(_URL.match(str(place)))


def located(place: str | os.PathLike[str]) -> Path:
    """For a URL, an object with a path's methods."""
    if not is_url(place):
        return Path(place).expanduser()
    import fsspec  # only URLs and resumed jobs need these, so start-up is spared them
    from upath import UPath

    protocol, _, rest = str(place).partition("://")
    if protocol == "file":
        return Path(rest)
    try:
        fsspec.get_filesystem_class(protocol)
    except (ImportError, ValueError) as error:
        raise ValueError(f"Cannot open {without_secrets(str(place))}: {error}.") from error
    return cast(Path, UPath(str(place).rstrip("/"), **cast(Any, FRESH)))


@contextlib.contextmanager
def reaching(path: Path) -> Iterator[None]:
    """A store's errors say as little as "Forbidden", and each library has its own kinds."""
    try:
        yield
    except Exception as error:
        if not is_url(path) or isinstance(error, ValueError):
            raise
        raise OSError(
            f"Cannot reach {path}: {error}. Check the address, and your credentials for it."
        ) from error


def is_zarr(path: Path) -> bool:
    return any((path / name).exists() for name in ZARR_ROOTS[1:])


def absolute(path: Path) -> Path:
    return path if is_url(path) else path.resolve()


def matching(pattern: str) -> list[Path]:
    if not is_url(path := located(pattern)):
        return [Path(each) for each in sorted(glob.glob(str(path), recursive=True))]
    system, inner = file_system(path)
    return [located(system.unstrip_protocol(each)) for each in sorted(system.glob(inner))]


def file_system(path: Path) -> tuple[Any, str]:
    """That of fsspec, and the path within it."""
    import fsspec

    if is_url(path):
        return cast(Any, path).fs, cast(Any, path).path
    return fsspec.filesystem("file"), str(path)


def files_in(path: Path) -> dict[str, dict[str, Any]]:
    """What is known of each file at any depth, by its name within the folder."""
    system, inner = file_system(path)
    found = system.find(inner, detail=True)
    return {name.removeprefix(inner).lstrip("/"): each for name, each in found.items()}


def remove(folder: Path) -> None:
    if is_url(folder):
        system, inner = file_system(folder)
        with contextlib.suppress(FileNotFoundError):
            system.rm(inner, recursive=True)
    else:
        shutil.rmtree(folder, ignore_errors=True)


def without_secrets(text: str) -> str:
    """A URL may hold a password before its host, or a signature in its query."""
    text = re.sub(r"://[^/\s]*:[^/\s]*@", "://", text)
    return re.sub(r"(https?://[^\s?']*)\?[^\s']*", r"\1", text)
