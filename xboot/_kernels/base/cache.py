"""A disk cache of compiled code that can only miss, never go stale.

Numba's own cache watches one source file, although a kernel holds the code of helpers from
others, and it reuses numbered files, so a write that fails leaves old code under a new index.
Here a file's name is a digest of all that its code depends on, and there is no index. So the files
can be moved, and a wheel carries those for whole classes of processors.
"""

import ast
import contextlib
import hashlib
import os
import pickle
import secrets
import sysconfig
import tempfile
from collections.abc import Callable, Iterable
from functools import cache, cached_property
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import llvmlite
import locket
import numba
import numpy as np

_SUFFIX = ".kernel"
_CHECKSUM_BYTES = 32
_LOCK_SECONDS = 300  # longer than any compilation: the holder must have been suspended
_KERNELS = Path(__file__).parents[1]
SHIPPED = _KERNELS / "compiled"
_AVX2 = (
    "+avx,+avx2,+bmi,+bmi2,+cmov,+crc32,+cx16,+cx8,+f16c,+fma,+fxsr,+lzcnt,+mmx,+movbe,+popcnt,"
    "+sahf,+sse,+sse2,+sse3,+sse4.1,+sse4.2,+ssse3,+xsave"
)
# LLVM's names for the processors that a wheel serves, best first, and all that each stands for.
COMMON_CPUS = {
    "x86-64-v4": f"{_AVX2},+avx512bw,+avx512cd,+avx512dq,+avx512f,+avx512vl",
    "x86-64-v3": _AVX2,
}
# Read at import, so that a process never files its code under a later edit.
_SOURCES = {
    ".".join(path.relative_to(_KERNELS.parents[1]).with_suffix("").parts): path.read_bytes()
    for path in _KERNELS.rglob("*.py")
    if path.is_file()
}


class KernelFiles:
    """The files of one kernel, one for each signature. Any method may raise."""

    def __init__(self, function: Callable[..., object], options: dict[str, Any], context: Any):
        if function.__closure__:
            raise TypeError(f"no digest covers the variables that {function.__name__} encloses")
        path = Path(function.__code__.co_filename)
        self._home, self._source, self._context = path.parent, path.read_bytes(), context
        self._module = function.__module__
        self._name = f"{path.stem}.{function.__qualname__}".replace("<", "").replace(">", "")
        flags = {k: sorted(v) if isinstance(v, set) else v for k, v in options.items()}
        self._definition = function.__code__.co_firstlineno, flags

    def load(self, signature: object) -> Any:
        from numba.core.compiler import CompileResult

        self._context.refresh()
        paths = [folder / self._file(signature) for folder in self._folders()]
        system, _, features = self._context.codegen().magic_tuple()
        paths += [SHIPPED / self._file(signature, (system, *cpu)) for cpu in runnable(features)]
        for path in paths:
            with contextlib.suppress(OSError):
                stored = path.read_bytes()
                checksum, packed = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if checksum == hashlib.sha256(packed).digest():
                    return CompileResult._rebuild(self._context, *pickle.loads(packed))
        return None

    def save(self, signature: object, compiled: Any) -> None:
        from numba.core.serialize import dumps

        if compiled.library.has_dynamic_globals:
            raise TypeError(f"{self._name} holds an address, such as that of a large global array")
        _write(self._writable / self._file(signature), dumps(compiled._reduce()))
        for path in self._writable.glob(f"{self._name}.*{_SUFFIX}*"):
            if self._version not in path.name:  # left by other sources
                with contextlib.suppress(OSError):
                    path.unlink()

    def lock(self, signature: object, held: contextlib.ExitStack) -> None:
        """Wait for any process that is compiling this, and keep others waiting while `held` lasts.

        A holder waits only for the kernels that its own calls, so no two wait for each other.
        """
        path = self._writable / f"{self._file(signature)}.lock"
        with contextlib.suppress(OSError, locket.LockError):  # not every file system has locks
            held.enter_context(locket.lock_file(str(path), timeout=_LOCK_SECONDS))

    def _folders(self) -> list[Path]:
        """Unlike Numba, read the first even if it is read-only, as in a container's image."""
        from numba.misc.appdirs import user_cache_dir

        own, chosen = f"xboot_{_digest([bytes(self._home)])}", numba.config.CACHE_DIR
        first = Path(chosen, own) if chosen else self._home / "__pycache__"
        return [first, Path(user_cache_dir("numba", False), own)]

    @cached_property
    def _writable(self) -> Path:
        for folder in self._folders():
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        raise OSError("neither {} nor {} can be written".format(*self._folders()))

    @cached_property
    def _version(self) -> str:
        """A digest of the kernel's module, and of all in `_kernels` that its imports lead to."""
        found: set[str] = set()
        new = set(_imports(self._module, self._source))
        while new:
            found |= new
            new = {each for name in new for each in _imports(name, _SOURCES[name])} - found
        return _digest([self._source, *(_SOURCES[name] for name in sorted(found))])

    def _file(self, signature: object, processor: tuple[str, ...] = ()) -> str:
        # Their patch releases change neither Python's binary interface nor what Numba emits.
        python, numpy = sysconfig.get_config_var("EXT_SUFFIX"), np.__version__.split(".")[:2]
        versions = python, numba.__version__, llvmlite.__version__, numpy
        settings = numba.config.BOUNDSCHECK, int(numba.config.OPT)
        processor = processor or self._context.codegen().magic_tuple()
        build = repr((self._definition, signature, processor, versions, settings))
        return f"{self._name}.{self._version}.{_digest([build.encode()])}{_SUFFIX}"


def runnable(features: str) -> list[tuple[str, str]]:
    """The common processors whose code one with these features can run."""
    own = set(features.split(","))
    return [(name, needs) for name, needs in COMMON_CPUS.items() if set(needs.split(",")) <= own]


@cache
def _imports(module: str, source: bytes) -> frozenset[str]:
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return frozenset(_SOURCES.keys() & {*names, *(f"{name}.__init__" for name in names)})


def _write(path: Path, packed: bytes) -> None:
    """In one step, so that a reader needs no lock."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.{secrets.token_hex(4)}")
    try:
        draft.write_bytes(hashlib.sha256(packed).digest() + packed)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(p).digest() for p in parts)).hexdigest()[:20]
