"""Lossless compression for what must wait in a worker's memory."""

import pickle
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeVar, cast

import numpy as np

from xboot._kernels.base.jit import Array

if TYPE_CHECKING:
    from numcodecs import Blosc

_FEWEST_BYTES = 1024  # smaller arrays are not worth a call
_Content = TypeVar("_Content")


class Packed(NamedTuple):
    """An object's pickle, with its larger arrays compressed apart from it."""

    frame: bytes
    arrays: Sequence[bytes]
    sizes: Sequence[int]

    @classmethod
    def of(cls, content: object) -> "Packed":
        large: list[Array] = []

        def stays_in_frame(buffer: pickle.PickleBuffer) -> bool:
            view = memoryview(buffer)
            if view.nbytes < _FEWEST_BYTES:
                return True
            large.append(np.frombuffer(buffer.raw(), f"S{view.itemsize}"))
            return False

        frame = pickle.dumps(content, protocol=5, buffer_callback=stays_in_frame)
        return cls(frame, list(map(_codec().encode, large)), [each.nbytes for each in large])


def unpacked(item: _Content | Packed) -> _Content:
    if not isinstance(item, Packed):
        return item
    # Arrays that came back read-only would make Numba compile its kernels a second time.
    buffers = [np.empty(size, np.uint8).data for size in item.sizes]
    for array, buffer in zip(item.arrays, buffers, strict=True):
        _codec().decode(array, buffer)
    return cast(_Content, pickle.loads(item.frame, buffers=buffers))


def _codec() -> "Blosc":
    from numcodecs import Blosc  # only large records need it, so start-up is spared the import

    # Shuffling brings together the bytes that vary little: exponents, and the high bytes of counts.
    return Blosc("lz4", shuffle=Blosc.SHUFFLE)
