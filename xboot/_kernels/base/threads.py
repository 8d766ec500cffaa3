"""Keep linear algebra on one thread."""

import contextlib
import importlib
import threading
from collections.abc import Iterator

from threadpoolctl import threadpool_limits

_LOCK = threading.Lock()  # the limit holds for the whole process


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """NumPy's and SciPy's threads fight over small matrices, and their number alters the sums."""
    importlib.import_module("scipy.linalg")  # only a library that is loaded can be limited
    with _LOCK, threadpool_limits(1, "blas"):
        yield
