"""How every kernel is compiled and cached.

Large results are best made by the caller. A Dask worker hands freed memory straight back to the
system, and NumPy, unlike Numba, then asks for huge pages, which come several times cheaper.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numpy.typing import NDArray

from xboot._kernels.base.cache import keep_on_disk

Array: TypeAlias = NDArray[Any]
Real: TypeAlias = Any  # a float32 or a float64, for which a kernel is compiled in turn
Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function, **options: object) -> Function:
    """Compile on first use, release the GIL, and cache on disk where a folder is writable."""
    compiled = numba.njit(function, nogil=True, error_model="numpy", **options)
    keep_on_disk(compiled, function)
    return cast(Function, compiled)


def fused_kernel(function: Function) -> Function:
    """A kernel that may fuse a multiplication and an addition. NaN and infinity still work."""
    return kernel(function, fastmath={"contract"})


def summing_kernel(function: Function) -> Function:
    """A kernel that may add up a loop's terms in any fixed order, and so side by side."""
    return kernel(function, fastmath={"reassoc"})


def leaf_kernel(function: Function) -> Function:
    """A fused kernel that makes no arrays, so that a call need not count references to them."""
    return kernel(function, fastmath={"contract"}, _nrt=False)


def inline(function: Function) -> Function:
    """Compile a helper into its callers, so that a loop around it can still be vectorised."""
    return cast(Function, numba.njit(function, inline="always", error_model="numpy"))
