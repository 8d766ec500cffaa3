"""KZ and KZFT filters of (time, cells) arrays, and the periodogram that the KZFT gives.

Time is cut into runs of one window. A window's sum is the tail of one run plus the head of the
next, so the cost ignores the window and nothing is ever subtracted: a dry spell sums to exactly
zero, and a huge value cannot spoil sums that do not hold it.
"""

import math
from functools import partial

import numpy as np

from xboot._kernels.base import lanes
from xboot._kernels.base.jit import Array, inline, kernel
from xboot._kernels.base.lanes import Lanes, as_bits, as_lanes, get, load, put, store, where
from xboot._kernels.base.validity import ANY_NUMBER, Valid, is_valid
from xboot._kernels.filters.blanks import groups_to_filter
from xboot._kernels.resampling.seasons import fit_seasons

# A KZFT changes little within a window, so more places than this add nothing.
_PLACES_PER_WINDOW = 4


def kz(
    values: Array,
    window: int,
    iterations: int,
    *,
    first_step: int = 0,
    keep: slice = slice(None),
    valid: Valid = ANY_NUMBER,
) -> Array:
    """Iterated centred means of the valid values, for the rows `keep`.

    `first_step` is the place of row 0 in the record. It fixes the order of the additions, so
    that a chunk with enough overlap gives the same bits as the whole.
    """
    start, stop, _ = keep.indices(len(values))
    out = lanes.empty_like_columns(values, stop - start, values.dtype)
    groups = groups_to_filter(values, valid, out)
    _filter(values, valid, groups, window, iterations, first_step, start, out)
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
    valid: Valid = ANY_NUMBER,
) -> Array:
    """The complex KZFT of the values less each cell's `centre`."""
    start, stop, _ = keep.indices(len(values))
    out = lanes.empty_like_columns(values, stop - start, np.result_type(values.dtype, np.complex64))
    wave = np.exp(2j * np.pi * (frequency * (first_step + np.arange(len(values))) % 1))
    centres = np.zeros((1, values.shape[1])) + (0 if centre is None else centre)
    groups, fourier = groups_to_filter(values, valid, out), (out.imag, wave, centres)
    _filter(values, valid, groups, window, iterations, first_step, start, out.real, fourier)
    return out


def real_component(transform: Array, frequency: float) -> Array:
    """The real signal in a KZFT's band. Only 0 and 1/2 have no mirror frequency to add."""
    return transform.real * (1 if frequency in (0, 0.5) else 2)


def energy_gain(distance: Array, window: int, iterations: int) -> Array:
    """The share of energy that passes at a distance from the filter's frequency."""
    return (np.sinc(window * distance) / np.sinc(distance)) ** (2 * iterations)


def _filter(
    values: Array,
    valid: Valid,
    groups: Array,
    window: int,
    iterations: int,
    first_step: int,
    first_kept: int,
    out: Array,
    fourier: tuple[Array, Array, Array] | None = None,
) -> None:
    """Counting the values in each window doubles the work, so only cells with gaps do it."""
    steps, half = np.arange(len(values)), window // 2
    held = np.minimum(steps + half, len(values) - 1) - np.maximum(steps - half, 0) + 1
    work = lanes.workspace(3 * iterations * (window + 2), np.float64)
    sweep = partial(
        _sweep, values, valid, window, iterations, first_step, first_kept, work, out, fourier
    )
    gappy = sweep(groups, np.append(1 / held, 0))
    if gappy.size:
        sweep(gappy, None)


@kernel
def _sweep(
    values: Array,
    valid: Valid,
    window: int,
    iterations: int,
    first_step: int,
    first_kept: int,
    work: Array,
    out: Array,
    fourier: tuple[Array, Array, Array] | None,
    groups: Array,
    scales: Array | None,
) -> Array:
    """Filter the lanes that start at each of `groups`, and return those that `scales` misfits.

    `fourier` holds the imaginary output, the wave and the centres. `scales` is one over the size
    of each step's window, then 0. Each pass has a track in `work` for each thing that it sums.
    """
    steps, half, track = len(values), window // 2, window + 2
    tracks = 1 + (fourier is not None) + (scales is None)
    zero, one = as_lanes(0, work), as_lanes(1, work)
    gappy = np.zeros(len(groups), np.bool_)
    for group, first in enumerate(groups):
        work[: iterations * tracks * track * lanes.WIDTH] = 0
        with_values = with_gaps = 0  # a bit for each lane
        for top in range(-(first_step % window), first_kept + len(out) + iterations * half, window):
            for i in range(window):
                step, real, imag, weight = top + i, zero, zero, zero
                if 0 <= step < steps:
                    loaded = load(values, step, first)
                    finite = is_valid(loaded, valid)
                    with_values, with_gaps = (
                        with_values | as_bits(finite),
                        with_gaps | ~as_bits(finite),
                    )
                    weight = where(finite, one, 0) if scales is None else one
                    # Uncounted, a gap stays NaN, which is right for a cell that is all gap.
                    real = as_lanes(where(finite, loaded, 0.0 if scales is None else np.nan), work)
                    if fourier is not None:
                        real = real - load(fourier[2], 0, first) * weight
                        real, imag = real * fourier[1][step].real, real * -fourier[1][step].imag
                for done in range(iterations):
                    step, at = step - half, done * tracks * track
                    if scales is not None:
                        scale = as_lanes(scales[min(np.uint64(step), np.uint64(steps))], work)
                    else:
                        count = _slide(work, at + (tracks - 1) * track, i, weight)
                        weight = where(count >= 1, one, 0) if 0 <= step < steps else zero
                        scale = weight / max(count, 1)
                    real = _slide(work, at, i, real) * scale
                    if fourier is not None:
                        imag = _slide(work, at + track, i, imag) * scale
                if 0 <= step - first_kept < len(out):
                    if scales is None:
                        real = where(weight >= 1, real, np.nan)
                    if fourier is not None:
                        cos, sin = fourier[1][step].real, fourier[1][step].imag
                        store(fourier[0], step - first_kept, first, real * sin + imag * cos)
                        real = real * cos - imag * sin
                    store(out, step - first_kept, first, real)
            if scales is not None and with_values & with_gaps:
                gappy[group] = True
                break
            for number in range(iterations * tracks):
                _start_run(work, number * track, window)
    return groups[gappy]


@inline
def _slide(work: Array, at: int, i: int, value: Lanes) -> Lanes:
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
    for row in range(at + window, at, -1):
        tail = tail + get(work, row)
        put(work, row, tail)


def kz_weights(window: int, iterations: int) -> Array:
    """The coefficients of ((1 + z + ... + z^(window - 1)) / window)^iterations."""
    weights = np.ones(1)
    for _ in range(iterations):
        totals = np.cumsum(np.pad(weights, (window, window - 1)))
        weights = (totals[window:] - totals[:-window]) / window
    return weights


def segment_starts(size: int, window: int, span: int) -> Array:
    """Where along a record the periodogram takes its KZFTs, each of `span` steps."""
    room = size - span
    places = min(math.ceil(_PLACES_PER_WINDOW * room / window), room) + 1
    return np.linspace(0, room, places).round().astype(int)


def spectral_density(window: int, iterations: int, rows: Array) -> Array:
    """The mean |KZFT|² at the frequencies j / window, scaled to a one-sided density."""
    weights = kz_weights(window, iterations)
    anomalies, valid = fit_seasons(rows, 1).anomalies, ~np.isnan(rows)
    power, energy = np.zeros((len(rows), window // 2)), np.zeros(len(rows))
    for start in segment_starts(rows.shape[1], window, len(weights)):
        span = slice(start, start + len(weights))
        # At these frequencies, steps one window apart have the same phase.
        weighted = np.pad(anomalies[:, span] * weights, ((0, 0), (0, -len(weights) % window)))
        folded = weighted.reshape(len(rows), -1, window).sum(axis=1)
        power += np.abs(np.fft.rfft(folded)[:, 1:]) ** 2
        energy += (valid[:, span] * weights**2).sum(axis=1)
    power[:, : (window - 1) // 2] *= 2  # frequency 1/2 has no mirror image
    return power / energy[:, None]
