"""How every kernel is compiled, and what the user is told about it.

Large results are best made by the caller. A Dask worker hands freed memory straight back to the
system, and NumPy, unlike Numba, then asks for huge pages, which come several times cheaper.
"""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numpy.typing import NDArray

from xboot._kernels.base.cache import KernelFiles

Array: TypeAlias = NDArray[Any]
Real: TypeAlias = Any  # a float32 or a float64, for which a kernel is compiled in turn
Function = TypeVar("Function", bound=Callable[..., object])

# Left unset, each would follow whichever caller came first, and the cache could not know which.
_NOT_INHERITED = {"fastmath": False, "error_model": "numpy", "_nrt": True, "forceinline": False}
_PATIENCE_SECONDS = 3.0  # of compiling, before the user is told
_PAUSE_SECONDS = 2.0  # without compiling, after which a new wait begins
COMPILING = "Compiling xboot's code for this processor. The first use of a method is slow."
said: set[str] = set()


def kernel(function: Function, **options: object) -> Function:
    """Compile on first use, release the GIL, and cache on disk where a folder is writable."""
    options = {"nogil": True, **_NOT_INHERITED, **options}
    compiled = numba.njit(function, **options)
    if not numba.config.DISABLE_JIT:
        with _at_worst_uncached():
            _Compiler(compiled, KernelFiles(function, options, compiled.targetctx))
    return cast(Function, compiled)


def fused_kernel(function: Function) -> Function:
    """A kernel that may fuse a multiplication and an addition. NaN and infinity still work."""
    return kernel(function, fastmath={"contract"})


def summing_kernel(function: Function) -> Function:
    """A kernel that may add up a loop's terms in any fixed order, and so side by side."""
    return kernel(function, fastmath={"reassoc"})


def leaf_kernel(function: Function) -> Function:
    """A fused kernel that makes no arrays, and that LLVM copies into any kernel that calls it.

    A call would count references to each array, and pass its every shape and stride on the stack.
    """
    return kernel(function, fastmath={"contract"}, _nrt=False, forceinline=True)


def inline(function: Function) -> Function:
    """Compile a helper into its callers, so that a loop around it can still be vectorised."""
    return cast(Function, numba.njit(function, inline="always", **_NOT_INHERITED))


def say(message: str) -> None:
    """Once for each text before a colon. A warning would stop those who make errors of them."""
    if (subject := message.partition(":")[0]) not in said:
        said.add(subject)
        logging.getLogger("xboot").warning(message)


def messenger() -> Callable[[str], None]:
    """What takes this thread's messages to the user. The layer that knows Dask replaces it."""
    return say


@contextlib.contextmanager
def _at_worst_uncached() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        remedy = f"Upgrade xboot, or install an older Numba than {numba.__version__}"
        if isinstance(error, OSError):
            remedy = "Set NUMBA_CACHE_DIR to a writable folder with free space"
        messenger()(f"Cannot cache xboot's code, so each process compiles it: {error}. {remedy}.")


class _Compiler:
    """Takes the place of a dispatcher's cache. Numba's lock lets in one thread at a time."""

    _is_timing, _waited, _ended = False, 0.0, 0.0  # shared, as a call compiles many kernels

    def __init__(self, dispatcher: Any, files: KernelFiles) -> None:
        from numba.core.compiler_lock import global_compiler_lock

        self._files, self._no_cache, self._plain = files, dispatcher._cache, dispatcher.compile
        dispatcher._cache, dispatcher.compile = self, global_compiler_lock(self._compile)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._no_cache, name)

    def _compile(self, signature: object) -> Any:
        """What a miss takes hold of is let go here, since a failed compilation saves nothing."""
        with contextlib.ExitStack() as self._held:
            return self._plain(signature)

    def load_overload(self, signature: object, *others: object, **more: object) -> Any:
        with _at_worst_uncached():
            if (found := self._files.load(signature)) is not None:
                return found
        with _at_worst_uncached():
            if not _Compiler._is_timing:
                self._held.enter_context(self._timing())
            self._files.lock(signature, self._held)
            return self._files.load(signature)
        return None

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        with _at_worst_uncached():
            self._files.save(*arguments, *options.values())

    @classmethod
    @contextlib.contextmanager
    def _timing(cls) -> Iterator[None]:
        start = time.monotonic()
        waited = cls._waited if start - cls._ended < _PAUSE_SECONDS else 0.0
        timer = threading.Timer(_PATIENCE_SECONDS - waited, messenger(), [COMPILING])
        try:
            cls._is_timing = True
            timer.start()
            yield
        finally:
            timer.cancel()
            cls._is_timing, cls._ended = False, time.monotonic()
            cls._waited = waited + cls._ended - start
