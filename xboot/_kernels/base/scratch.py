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

from xboot._kernels.base.jit import Array

_FEWEST_VALUES = 2**14  # smaller arrays come from the heap
_spare: ContextVar[list[Array] | None] = ContextVar("spare", default=None)


@contextlib.contextmanager
def recycling() -> Iterator[None]:
    """Within this, `empty` reuses the memory of those of its arrays that are gone."""
    token = _spare.set([])
    try:
        yield
    finally:
        _spare.reset(token)


def empty(shape: tuple[int, ...]) -> Array:
    """As NumPy's, of float64."""
    size, spare = math.prod(shape), _spare.get()
    if spare is None or size < _FEWEST_VALUES:
        return np.empty(shape)
    fitting = [(len(each), i) for i, each in enumerate(spare) if size <= len(each) < 2 * size]
    memory = spare.pop(min(fitting)[1]) if fitting else np.empty(size)
    # NumPy traces a view back no further than a buffer, so every view keeps this array alive.
    owner = np.frombuffer(memory.data, count=size)
    weakref.finalize(owner, spare.append, memory)
    return owner.reshape(shape)


def filled(shape: tuple[int, ...], values: Array | float) -> Array:
    array = empty(shape)
    array[...] = values
    return array
