"""A disk cache of compiled code that can only miss, never go stale.

Numba's own cache watches one source file, although a kernel holds the code of helpers from
others, and it reuses numbered files, so a write that fails leaves old code under a new index.
Here a file's name is a digest of all that its code depends on, and there is no index.
"""

import contextlib
import hashlib
import inspect
import os
import pickle
import secrets
import sys
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.codegen import CPUCodegen
from numba.core.dispatcher import Dispatcher

_SUFFIX = ".kernel"
_CHECKSUM_BYTES = 32


def keep_on_disk(dispatcher: Dispatcher, function: Callable[..., object]) -> None:
    """Give a compiled function its cache, if Numba's private parts and the disk allow one."""
    with contextlib.suppress(Exception):
        dispatcher._cache = _DiskCache(function, dispatcher._cache)


class _DiskCache:
    """Speaks to Numba's dispatcher. Whatever goes wrong here costs only a compilation."""

    def __init__(self, function: Callable[..., object], no_cache: object) -> None:
        from numba.core.caching import FunctionCache

        self._no_cache = no_cache
        self._packer = FunctionCache(function)._impl  # also finds a folder that can be written
        self.cache_path = self._packer.locator.get_cache_path()
        source = Path(inspect.getfile(function))
        self._name = f"{source.stem}.{function.__qualname__}".replace("<", "").replace(">", "")
        self._sources = _digest([_kernel_sources(), source.read_bytes()])
        self._line = function.__code__.co_firstlineno

    def __getattr__(self, name: str) -> Any:
        return getattr(self._no_cache, name)

    def _path(self, signature: object, codegen: CPUCodegen) -> Path:
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = numba.config.BOUNDSCHECK, int(numba.config.OPT)
        build = _digest([repr((self._line, signature, codegen.magic_tuple(), versions, settings))])
        return Path(self.cache_path, f"{self._name}.{self._sources}.{build}{_SUFFIX}")

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        with contextlib.suppress(Exception):
            signature, context = *arguments, *options.values()
            context.refresh()
            stored = self._path(signature, context.codegen()).read_bytes()
            checksum, packed = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(packed).digest():
                return self._packer.rebuild(context, pickle.loads(packed))
        return None

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        with contextlib.suppress(Exception):
            from numba.core.serialize import dumps

            signature, compiled = *arguments, *options.values()
            if self._packer.check_cachable(compiled):
                packed = dumps(self._packer.reduce(compiled))
                _write(self._path(signature, compiled.codegen), packed)
                self._sweep()

    def _sweep(self) -> None:
        """Delete what other sources left of this function, so that the cache does not grow."""
        for path in Path(self.cache_path).glob(f"{self._name}.*{_SUFFIX}*"):
            if self._sources not in path.name:
                path.unlink(missing_ok=True)


def _write(path: Path, packed: bytes) -> None:
    """In one step, so that workers can fill one cache together without a lock."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.{secrets.token_hex(4)}")
    try:
        draft.write_bytes(hashlib.sha256(packed).digest() + packed)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


@cache
def _kernel_sources() -> str:
    """Read at import, so that a process never files its code under a later edit."""
    here = Path(__file__)
    others = sorted(path for path in here.parents[1].rglob("*.py") if path.is_file())
    return _digest(path.read_bytes() for path in [here, *others])


def _digest(parts: Iterable[str | bytes]) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()[:20]
