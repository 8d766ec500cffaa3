"""Large temporary arrays whose memory passes from one batch of cells to the next.

A Dask worker hands freed memory straight back to the system. Mapping it again for each batch took
longer than the kernels for whole series do.
"""

import contextlib
import math
import weakref
from collections.abc import Iterator
from contextvars import ContextVar

import numpy as np
from numpy.typing import DTypeLike

from xboot._kernels.base.jit import Array

_FEWEST_BYTES = 2**17  # smaller arrays come from the heap
_spare: ContextVar[list[Array] | None] = ContextVar("spare", default=None)


@contextlib.contextmanager
def recycling() -> Iterator[None]:
    """Within this, `empty` reuses the memory of those of its arrays that are gone."""
    token = _spare.set([])
    try:
        yield
    finally:
        _spare.reset(token)


def empty(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
    size, spare = math.prod(shape) * np.dtype(dtype).itemsize, _spare.get()
    if spare is None or size < _FEWEST_BYTES:
        return np.empty(shape, dtype)
    fitting = [(len(each), i) for i, each in enumerate(spare) if size <= len(each) < 2 * size]
    memory = spare.pop(min(fitting)[1]) if fitting else np.empty(size, np.uint8)
    # NumPy traces a view back no further than a buffer, so every view keeps this array alive.
    owner = np.frombuffer(memory.data, dtype, math.prod(shape))
    weakref.finalize(owner, spare.append, memory)
    return owner.reshape(shape)


def filled(shape: tuple[int, ...], values: Array | float) -> Array:
    array = empty(shape)
    array[...] = values
    return array
