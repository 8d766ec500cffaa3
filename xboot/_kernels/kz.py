"""KZ and KZFT filters of (time, cells) arrays.

Time is cut into runs of one window. A window's sum is the tail of one run plus the head of the
next, so the cost ignores the window and nothing is ever subtracted: a dry spell sums to exactly
zero, and a huge value cannot spoil sums that do not hold it.
"""

from typing import Any

import numpy as np

from xboot._kernels import lanes
from xboot._kernels.jit import Array, inline, kernel
from xboot._kernels.lanes import as_lanes, get, load, put, store, where


def kz(
    values: Array, window: int, iterations: int, *, first_step: int = 0, keep: slice = slice(None)
) -> Array:
    """Iterated centred means of the finite values, for the rows `keep`.

    `first_step` is the place of row 0 in the record. It fixes the order of the additions, so
    that a chunk with enough overlap gives the same bits as the whole.
    """
    start, stop, _ = keep.indices(len(values))
    out = lanes.empty_like_columns(values, stop - start, values.dtype)
    work = lanes.workspace(2 * iterations * (window + 2), np.float64)
    _filter(values, window, iterations, first_step, start, work, out, None)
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
    out = lanes.empty_like_columns(values, stop - start, np.result_type(values.dtype, np.complex64))
    wave = np.exp(2j * np.pi * (frequency * (first_step + np.arange(len(values))) % 1))
    centres = np.zeros((1, values.shape[1])) + (0 if centre is None else centre)
    work = lanes.workspace(3 * iterations * (window + 2), np.float64)
    _filter(
        values, window, iterations, first_step, start, work, out.real, (out.imag, wave, centres)
    )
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
    window: int,
    iterations: int,
    first_step: int,
    first_kept: int,
    work: Array,
    out: Array,
    fourier: tuple[Array, Array, Array] | None,
) -> None:
    """`fourier` holds the imaginary output, the wave and the centres.

    Each pass has a track in `work` for the real part, the imaginary part and the weights.
    """
    steps, half, track = len(values), window // 2, window + 2
    zero, one = as_lanes(0, work), as_lanes(1, work)
    parts = 1 if fourier is None else 2
    first, weighted = 0, False
    while first < values.shape[1]:
        tracks, present, centre = parts + weighted, zero, zero
        work[: iterations * tracks * track * lanes.WIDTH] = 0
        if fourier is not None:
            centre = load(fourier[2], 0, first)
        for top in range(-(first_step % window), first_kept + len(out) + iterations * half, window):
            for i in range(window):
                step, real, imag, weight = top + i, zero, zero, zero
                if 0 <= step < steps:
                    real = as_lanes(load(values, step, first), work)
                    finite = real * 0 >= 0
                    weight = where(finite, one, 0)
                    present = present + weight
                    # Without weights a gap stays NaN, which is right for a cell that is all gap.
                    real = where(finite, real - centre, 0.0 if weighted else np.nan)
                    if fourier is not None:
                        real, imag = real * fourier[1][step].real, real * -fourier[1][step].imag
                for at in range(0, iterations * tracks * track, tracks * track):
                    step -= half
                    inside = 0 <= step < steps
                    if weighted:
                        count = _slide(work, at + parts * track, i, weight)
                        count = count if inside else zero
                        weight = where(count >= 1, one, 0)
                        scale = weight / max(count, 1)
                    else:
                        held = min(step + half, steps - 1) - max(step - half, 0) + 1
                        scale = as_lanes(1 / held if inside else 0.0, work)
                    real = _slide(work, at, i, real) * scale
                    if fourier is not None:
                        imag = _slide(work, at + track, i, imag) * scale
                if 0 <= step - first_kept < len(out):
                    if weighted:
                        real = where(weight >= 1, real, np.nan)
                    if fourier is not None:
                        cos, sin = fourier[1][step].real, fourier[1][step].imag
                        store(fourier[0], step - first_kept, first, real * sin + imag * cos)
                        real = real * cos - imag * sin
                    store(out, step - first_kept, first, real)
            # Weights double the work, so they wait for the first cell that is partly missing.
            if not weighted and _any_between(present, min(top + window, steps), work):
                weighted = True
                break
            for at in range(0, iterations * tracks * track, track):
                _start_run(work, at, window)
        else:
            first, weighted = first + lanes.WIDTH, False


@inline
def _slide(work: Array, at: int, i: int, value: Any) -> Any:
    """The sum of the window that ends at a run's i-th value.

    A track holds the sum of this run's head, then its values so far, then the last run's tails.
    """
    head = get(work, at) + value
    put(work, at, head)
    put(work, at + 1 + i, value)
    return get(work, at + 2 + i) + head


@inline
def _start_run(work: Array, at: int, window: int) -> None:
    tail = as_lanes(0, work)
    put(work, at, tail)
    for slot in range(at + window, at, -1):
        tail = tail + get(work, slot)
        put(work, slot, tail)


@inline
def _any_between(counts: Any, limit: int, work: Array) -> bool:
    """Whether a lane lies strictly between 0 and `limit`. It spoils the first head."""
    put(work, 0, where(counts >= limit, counts * 0, counts))
    return work[: lanes.WIDTH].any()
