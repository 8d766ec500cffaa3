"""Save the results of tasks, so that a later run of the same job need not repeat them.

A part is known by its turn in the job, since Dask's keys may differ between processes. Its file's
name ends in its length and checksum, so a write that was cut short needs no tidying.
"""

import contextlib
import itertools
import pickle
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextvars import ContextVar
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

from xboot._plumbing import locations
from xboot._plumbing.graphs.tiles import Key, Layer

_PLAIN = {"ndarray", "dtype", "scalar", "_frombuffer", "_reconstruct", "range"}


class _Parts(NamedTuple):
    folder: Path
    saved: Mapping[str, str]
    turns: Iterator[int]
    names: dict[Key, str]

    def next_turn(self, layout: object) -> str:
        return f"{next(self.turns)}-{zlib.crc32(repr(layout).encode()):x}"


_parts: ContextVar[_Parts | None] = ContextVar("parts", default=None)


@contextlib.contextmanager
def kept_in(folder: Path, saved: Mapping[str, str]) -> Iterator[None]:
    """For calls made in this block. The folder must serve one job only, with one input."""
    token = _parts.set(_Parts(folder, saved, itertools.count(), {}))
    try:
        yield
    finally:
        _parts.reset(token)


def saved_in(folder: Path) -> dict[str, str]:
    """The file of each part that is whole."""
    files = locations.files_in(folder).items()
    return {name.split(".")[0]: name for name, about in files if f".{about['size']}." in name}


def keep(layer: Layer, keys: Iterable[Key], layout: object) -> None:
    """A task that is loaded depends on nothing, so Dask drops all that led to it.

    The `layout` says which cells and steps the tasks cover, which another Dask may choose anew.
    """
    if parts := _parts.get():
        turn = parts.next_turn(layout)
        for number, key in enumerate(keys):
            name = parts.names.setdefault(key, f"{turn}-{number}")  # analyses may share tasks
            if name in parts.saved:
                layer[key] = (partial(_load, parts.folder / parts.saved[name]),)
            else:
                layer[key] = partial(_save, parts.folder, name), layer[key]


def kept(compute: Callable[[], Any], layout: object) -> Any:
    """The same for work that is done at once."""
    if not (parts := _parts.get()):
        return compute()
    if (name := parts.next_turn(layout)) in parts.saved:
        return _load(parts.folder / parts.saved[name])
    token = _parts.set(None)  # work within would take turns that a later run skips
    try:
        return _save(parts.folder, name, compute())
    finally:
        _parts.reset(token)


def _save(folder: Path, name: str, result: Any) -> Any:
    content = pickle.dumps(result, protocol=5)
    (folder / f"{name}.{len(content)}.{zlib.crc32(content)}").write_bytes(content)
    return result


def _load(path: Path) -> Any:
    content = path.read_bytes()
    if path.suffix != f".{zlib.crc32(content)}":
        path.unlink()
        raise OSError(f"The saved part {path} was damaged, and is now deleted. Run the job again.")
    return _DataUnpickler(BytesIO(content)).load()


class _DataUnpickler(pickle.Unpickler):
    """Others may write to the output's folder, so a part holds arrays and summaries but no code."""

    def find_class(self, module: str, name: str) -> Any:
        if module.split(".")[0] in ("numpy", "builtins") and name in _PLAIN:
            return super().find_class(module, name)
        if module.startswith("xboot._kernels."):
            found = super().find_class(module, name)
            if isinstance(found, type) and issubclass(found, tuple):
                return found
        raise pickle.UnpicklingError(f"A saved part names {module}.{name}, which is no data.")
