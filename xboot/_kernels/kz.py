"""KZ and KZFT filters of (time, cells) arrays.

Time is cut into runs of one window. A window's sum is the tail of one run plus the head of the
next, so the cost ignores the window and nothing is ever subtracted: a dry spell sums to exactly
zero, and a huge value cannot spoil sums that do not hold it.
"""

import math

import numpy as np

from xboot._kernels.jit import Array, kernel
from xboot._kernels.layout import empty_like_columns, lane_count


def kz(
    values: Array, window: int, iterations: int, *, first_step: int = 0, keep: slice = slice(None)
) -> Array:
    """Iterated centred means of the finite values, for the rows `keep`.

    `first_step` is the place of row 0 in the record. It fixes the order of the additions, so
    that a chunk with enough overlap gives the same bits as the whole.
    """
    start, stop, _ = keep.indices(len(values))
    out = empty_like_columns(values, stop - start, values.dtype)
    lanes = lane_count(values, window * 8 * (iterations + 1))
    _filter(values, None, None, window, iterations, first_step, start, lanes, out, None)
    return out


def kzft(
    values: Array,
    window: int,
    iterations: int,
    frequency: float,
    *,
    first_step: int = 0,
    keep: slice = slice(None),
    centre: Array | None = None,
) -> Array:
    """The complex KZFT of the values less each cell's `centre`."""
    start, stop, _ = keep.indices(len(values))
    out = empty_like_columns(values, stop - start, np.result_type(values.dtype, np.complex64))
    wave = np.exp(2j * np.pi * (frequency * (first_step + np.arange(len(values))) % 1))
    centre = np.zeros(values.shape[1]) if centre is None else np.array(centre, np.float64)
    lanes = lane_count(values, window * 16 * (iterations + 1))
    _filter(values, wave, centre, window, iterations, first_step, start, lanes, None, out)
    return out


def real_component(transform: Array, frequency: float) -> Array:
    """The real signal in a KZFT's band. Only 0 and 1/2 have no mirror frequency to add."""
    return transform.real * (1 if frequency in (0, 0.5) else 2)


def energy_gain(distance: Array, window: int, iterations: int) -> Array:
    """The share of energy that passes at a distance from the filter's frequency."""
    return (np.sinc(window * distance) / np.sinc(distance)) ** (2 * iterations)


@kernel
def _filter(
    values: Array,
    wave: Array | None,
    centre: Array | None,
    window: int,
    iterations: int,
    first_step: int,
    first_kept: int,
    lanes: int,
    real_out: Array | None,
    complex_out: Array | None,
) -> None:
    """Filter `lanes` cells at a time. A row of a run holds their values, then their weights."""
    steps, cells = values.shape
    half = window // 2
    planes = 1 if wave is None else 2
    kept = 0
    if real_out is not None:
        kept = len(real_out)
    if complex_out is not None:
        kept = len(complex_out)
    storage = np.empty((iterations + 1) * (window + 1) * (planes + 1) * lanes)
    heads = np.empty((planes + 1) * lanes)
    missing = np.empty(lanes)

    first_cell, weighted = 0, False
    while first_cell < cells:
        width = min(lanes, cells - first_cell)
        row_size = (planes + weighted) * width
        runs = storage[: (iterations + 1) * (window + 1) * row_size]
        runs[:] = 0.0
        runs = runs.reshape(iterations + 1, window + 1, row_size)
        missing[:] = 0.0
        slots = np.arange(iterations + 1)
        has_gaps = False
        for top in range(-(first_step % window), first_kept + kept + iterations * half, window):
            _load(values, wave, centre, top, first_cell, width, weighted, runs[slots[0]], missing)
            # Weights double the work, so they wait for the first cell that is partly missing.
            if not weighted and _partly_missing(missing, min(top + window, steps)):
                has_gaps = True
                break
            for done in range(1, iterations + 1):
                run, tails = runs[slots[0]], runs[slots[done]]
                _average(run, tails, heads, top - done * half, steps, planes * width, width)
                slots[0], slots[done] = slots[done], slots[0]
            run, row = runs[slots[0]], top - iterations * half
            if real_out is not None:
                _store_real(run, row - first_kept, first_cell, width, real_out)
            if complex_out is not None and wave is not None:
                _store_complex(run, wave, row, first_kept, first_cell, width, complex_out)
        weighted = has_gaps
        if not has_gaps:
            first_cell += width


@kernel
def _partly_missing(missing: Array, seen: int) -> bool:
    for count in missing:  # noqa: SIM110 (Numba compiles no generators)
        if 0 < count < seen:
            return True
    return False


@kernel
def _load(
    values: Array,
    wave: Array | None,
    centre: Array | None,
    top: int,
    first_cell: int,
    width: int,
    weighted: bool,
    run: Array,
    missing: Array,
) -> None:
    # Without weights a missing value stays NaN, which is right for a cell that has no other.
    absent = 0.0 if weighted else np.nan
    first_cell, width = max(first_cell, 0), max(width, 0)  # spares the checks for negative indices
    weights = max(run.shape[1] - width, 0)
    for i in range(len(run) - 1):
        step = top + i
        if not 0 <= step < len(values):
            run[i] = 0.0
            continue
        for lane in range(width):
            run[i, lane] = values[step, first_cell + lane]
        if weighted:
            for lane in range(width):
                run[i, weights + lane] = math.isfinite(run[i, lane])
        if centre is not None:
            for lane in range(width):
                run[i, lane] -= centre[first_cell + lane]
        for lane in range(width):
            finite = math.isfinite(run[i, lane])
            missing[lane] += 0.0 if finite else 1.0
            run[i, lane] = run[i, lane] if finite else absent
        if wave is not None:
            turn = wave[step]
            for lane in range(width):
                run[i, width + lane] = -run[i, lane] * turn.imag
                run[i, lane] *= turn.real


@kernel
def _average(
    run: Array, tails: Array, heads: Array, top: int, steps: int, size: int, width: int
) -> None:
    """One pass: `tails` becomes the means centred on `top` onward, and `run` its own tail sums."""
    window, row_size = len(run) - 1, run.shape[1]
    size, width = max(size, 0), max(width, 0)
    heads[:] = 0.0
    for i in range(window):
        step = top + i
        count = min(step + window // 2, steps - 1) - max(step - window // 2, 0) + 1
        scale = 1.0 if row_size > size else 1.0 / count
        for lane in range(row_size):
            heads[lane] += run[i, lane]
            tails[i, lane] = (tails[i + 1, lane] + heads[lane]) * scale
        if not 0 <= step < steps:
            tails[i] = 0.0
        elif row_size > size:
            for lane in range(width):
                tails[i, lane] *= 1.0 / max(tails[i, size + lane], 1.0)
            for lane in range(size - width):
                tails[i, width + lane] *= 1.0 / max(tails[i, size + lane], 1.0)
            for lane in range(width):
                tails[i, size + lane] = min(tails[i, size + lane], 1.0)
    for back in range(2, window + 1):
        i = max(window - back, 0)
        for lane in range(row_size):
            run[i, lane] += run[i + 1, lane]


@kernel
def _store_real(run: Array, top: int, first_cell: int, width: int, out: Array) -> None:
    first_cell, width = max(first_cell, 0), max(width, 0)
    for i in range(max(-top, 0), min(len(run) - 1, len(out) - top)):
        for lane in range(run.shape[1] - width):
            run[i, lane] = run[i, lane] if run[i, width + lane] else np.nan
        for lane in range(width):
            out[top + i, first_cell + lane] = run[i, lane]


@kernel
def _store_complex(
    run: Array, wave: Array, top: int, first_kept: int, first_cell: int, width: int, out: Array
) -> None:
    first_cell, width = max(first_cell, 0), max(width, 0)
    for i in range(max(first_kept - top, 0), min(len(run) - 1, first_kept + len(out) - top)):
        for lane in range(run.shape[1] - 2 * width):
            run[i, lane] = run[i, lane] if run[i, 2 * width + lane] else np.nan
        turn, row = wave[top + i], top + i - first_kept
        for lane in range(width):
            out[row, first_cell + lane] = complex(run[i, lane], run[i, width + lane]) * turn
