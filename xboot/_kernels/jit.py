"""How every kernel is compiled and cached."""

import contextlib
import os
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import locket
import numba
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])


class _SharedCache(FunctionCache):
    """A disk cache that several processes can fill at once.

    Numba numbers its cache files without a lock, so two cold workers that compile different
    signatures can leave the index pointing at each other's machine code.
    """

    def save_overload(self, sig: Any, data: Any) -> None:
        # A full disk, or one without locks, should cost a recompilation and not the result.
        with contextlib.suppress(OSError, locket.LockError):
            os.makedirs(self.cache_path, exist_ok=True)
            with locket.lock_file(os.path.join(self.cache_path, "numba.lock"), timeout=10):
                super().save_overload(sig, data)


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, release the GIL, and cache on disk where a folder is writable."""
    compiled = numba.njit(function, nogil=True, error_model="numpy", **options)
    with contextlib.suppress(RuntimeError):  # raised when no cache folder is writable
        compiled._cache = _SharedCache(function)
    return cast(Function, compiled)


def fused_kernel(function: Function) -> Function:
    """A kernel that may fuse a multiplication and an addition. NaN and infinity still work."""
    return kernel(function, fastmath={"contract"})


def inline(function: Function) -> Function:
    """Compile a helper into its callers, so that a loop around it can still be vectorised."""
    return cast(Function, numba.njit(function, inline="always", error_model="numpy"))
