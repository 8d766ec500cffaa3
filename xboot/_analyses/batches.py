"""Run an analysis on the cells that are worth it, a batch at a time, and flag them."""

import math
import os
from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.inference.status import Flags, Variables, has_values, packed, status_of

_Taken = TypeVar("_Taken")
_BLOCK_BYTES = 120_000  # glibc maps larger ones apart from its heap
_BLOCKS_A_CELL, _MOST_BLOCKS = 8, 1024


def run_batches(
    results: Mapping[str, Array],
    known: Flags,
    size: int,
    take: Callable[[Array], _Taken],
    screen: Callable[[_Taken], Flags],
    analyse: Callable[[_Taken, Array], Variables],
) -> None:
    """Fill in the blank `results`, which have the cells last.

    Cells are left out for what is `known` of them all, or for what `screen` sees once `size` of
    them have been taken. ``analyse(take(cells), cells)`` gets the rest.
    """
    total = next(iter(results.values())).shape[-1]
    points = math.prod(results["flags"].shape[:-1]) if "flags" in results else 1
    bits = packed(known, total).repeat(points, axis=1)

    def judge(cells: Array, flags: Flags) -> Array:
        bits[cells] |= packed(flags, len(cells))
        return has_values(bits[cells, 0])

    usable = np.flatnonzero(has_values(bits[:, 0]))
    top = _room_in_heap(min(_BLOCKS_A_CELL * len(usable), _MOST_BLOCKS))
    for first in range(0, len(usable), size):
        cells = usable[first : first + size]
        taken = take(cells)
        passed = judge(cells, screen(taken))
        if not passed.any():
            continue
        if not passed.all():
            cells, taken = cells[passed], take(cells[passed])
        with np.errstate(all="ignore"):  # a cell's trouble shows as NaN and in its status
            found = analyse(taken, cells)
        passed = judge(cells, found.get("flags", {}))
        kept = slice(None) if passed.all() else passed
        for name in results.keys() & found.keys() - {"flags"}:
            values = found[name].reshape(len(cells), *results[name].shape[:-1])
            results[name][..., cells[kept]] = np.moveaxis(values[kept], 0, -1)
    del top
    if "status" in results:
        results["status"][...] = status_of(np.bitwise_or.reduce(bits, axis=1))
        results["flags"][...] = bits.T.reshape(results["flags"].shape)


def _room_in_heap(blocks: int) -> list[Array]:
    """Leave so many free blocks beneath one that is held, where temporary arrays will find room.

    A Dask worker has glibc hand freed memory straight back to the system, and mapping it again for
    each array costs more than a pass over it. But a heap can shrink only from its top.
    """
    if "MALLOC_TRIM_THRESHOLD_" not in os.environ:  # by default, glibc keeps room by itself
        return []
    return [np.empty(_BLOCK_BYTES, np.uint8) for _ in range(blocks)][-1:]
