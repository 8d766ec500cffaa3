"""Run an analysis on the cells that are worth it, a batch at a time, and give each its status."""

from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from xboot._kernels.base import scratch
from xboot._kernels.base.jit import Array
from xboot._kernels.inference.status import (
    Flags,
    Variables,
    choose_status,
    has_values,
    joined_flags,
)

_Taken = TypeVar("_Taken")


@scratch.recycling()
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
    status = choose_status(known, total)

    def judge(cells: Array, flags: Flags) -> Array:
        own = {each: np.broadcast_to(holds, total)[cells] for each, holds in known.items()}
        status[cells] = choose_status(joined_flags(own, flags), len(cells))
        return has_values(status[cells])

    usable = np.flatnonzero(has_values(status))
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
        for name in results.keys() & found.keys():
            values = found[name].reshape(len(cells), *results[name].shape[:-1])
            results[name][..., cells[kept]] = np.moveaxis(values[kept], 0, -1)
    if "status" in results:
        results["status"][...] = status
