"""GEV maximum likelihood on weighted maxima, for many reweightings at once.

Newton's method runs on all of a cell's replicates side by side, so the loop over replicates is
vectorised and needs no reduction. Replicates work in float32, which is a thousand times finer
than their spread; estimates work in float64.
"""

from typing import Any

import numpy as np

from xboot._kernels.extremes.draws import Draws, reweighted
from xboot._kernels.extremes.elementary import exp, log
from xboot._kernels.extremes.samples import Sample
from xboot._kernels.jit import Array, fused_kernel, inline
from xboot._kernels.lanes import WIDTH, use_widest_registers, workspace

# The likelihood is unbounded below shape -1, and with ties for large shapes too.
SHAPE_LIMITS = (-0.9, 1.5)
_MAX_EVALUATIONS = 60
_MIN_SCALE = 1e-3

# Rows of the flat work array. Constant offsets let the compiler see that rows never overlap.
LANES = 256
_SUMS = 10  # the loss, 3 first and 6 second derivatives
_LOCATION, _PRECISION, _SHAPE, _COUNT = ((_SUMS + i) * LANES for i in range(4))
# Columns of a replicate's state: the point on trial, the last good one, and its data's range.
_TRIAL, _GOOD, _LOSS, _TOTAL, _LOW, _HIGH, _STATE = 0, 3, 6, 7, 8, 9, 10


def maximise_likelihood(sample: Sample, draws: Draws | None, start: Array, gumbel: bool) -> Array:
    """(cells, 3, replicates): location, scale and shape, or NaN where the search failed.

    A shape that would leave `SHAPE_LIMITS` stays on the limit. `start` is (cells, 3).
    """
    work = workspace((_SUMS + 4) * LANES // WIDTH, np.float32 if draws else np.float64)
    # The step that follows this test leaves a small fraction of a standard error.
    tolerance = max(1e-3 / draws.rings, 1e-8) if draws else 1e-13
    limits = (0.0, 0.0) if gumbel else SHAPE_LIMITS
    return reweighted(_fit, 3, sample, draws, np.ascontiguousarray(start), limits, tolerance, work)


def off_limits(estimate: Array) -> Array:
    """NaN, in place, where the shape is on a limit: the likelihood is still rising there."""
    shape = estimate[:, -1, 0]
    estimate[(shape < SHAPE_LIMITS[0] + 1e-6) | (shape > SHAPE_LIMITS[1] - 1e-6)] = np.nan
    return estimate


@inline
def loss_terms(z: Any, shape: Any, real: Any) -> tuple[Any, ...]:
    """One standardised value's loss and derivatives in (location / scale, log scale, shape)."""
    one, two = real(1), real(2)
    u = shape * z
    w = one / (one + u)
    # With L(u) = log(1 + u) / u, y = z L(u). The derivatives of L cancel near u = 0, so there
    # a series gives L'' and the same recurrence runs backwards.
    near = abs(u) < (real(0.05) if real(1) + real(1e-10) == real(1) else real(0.003))
    series = real(2 / 3) + u * (real(-3 / 2) + u * (real(12 / 5) + u * real(-10 / 3)))
    near_slope = real(-0.5) * (w * w + u * series)
    over_u = one / (one if near else u)
    far = log(one + u) * over_u
    far_slope = (w - far) * over_u
    y = z * (w - u * near_slope if near else far)
    dy = z * z * (near_slope if near else far_slope)
    ddy = z * z * z * (series if near else -(w * w + two * far_slope) * over_u)
    e = exp(min(-y, real(30)))
    a = one + shape - e
    dz, dzz = a * w, w * w * (e - a * shape)
    mixed = w * (z * dz - one - e * dy)
    cross = dz + z * dzz
    loss = (one + shape) * y + e
    curvature = dy * (two + e * dy) + a * ddy
    return loss, -dz, one - z * dz, y + a * dy, dzz, cross, z * cross, mixed, z * mixed, curvature


@inline
def add_terms(work: Array, lane: int, weight: Any, terms: tuple[Any, ...]) -> None:
    for row in range(_SUMS):
        work[row * LANES + lane] += weight * terms[row]


@fused_kernel
def _evaluate(
    values: Array,
    weights: Array,
    rings: Array,
    counts: Array,
    active: Array,
    state: Array,
    work: Array,
) -> None:
    """Sum the terms of the active replicates, each at its own trial point."""
    use_widest_registers()
    real = work.dtype.type
    lanes = len(active) if len(active) == 1 else min((len(active) + 15) // 16 * 16, LANES)
    work[:] = 0
    for lane in range(len(active)):
        point = active[lane]
        work[_LOCATION + lane], work[_SHAPE + lane] = state[point, 0], state[point, 2]
        work[_PRECISION + lane] = 1 / state[point, 1]
    for i in range(len(values)):
        if i == 0 or rings[i] != rings[i - 1]:
            ring = max(rings[i], 0)
            for lane in range(len(active)):
                work[_COUNT + lane] = counts[ring, active[lane]]
        value, weight = real(values[i]), real(weights[i])
        for lane in range(min(lanes, LANES)):
            count = work[_COUNT + lane]
            # A value that the replicate lacks may lie outside its support.
            z = (value - work[_LOCATION + lane]) * work[_PRECISION + lane] if count else real(0)
            add_terms(work, lane, weight * count, loss_terms(z, work[_SHAPE + lane], real))


@fused_kernel
def _evaluate_start(ring_sums: Array, counts: Array, first: int, lanes: int, work: Array) -> None:
    """All replicates start at one point, so their sums are sums over rings."""
    use_widest_registers()
    work[:] = 0
    first = max(first, 0)
    for ring in range(len(ring_sums)):
        for row in range(_SUMS):
            term = work.dtype.type(ring_sums[ring, row])
            for lane in range(lanes):
                work[row * LANES + lane] += term * counts[ring, first + lane]


@inline
def _newton_step(
    work: Array, lane: int, total: float, shape: float, limits: tuple[float, float]
) -> tuple[float, float, float, float]:
    """The step, with the shape held in its limits, and twice the gain that it promises."""
    g0, g1, g2 = work[LANES + lane], work[2 * LANES + lane], work[3 * LANES + lane]
    h00, h01, h11 = work[4 * LANES + lane], work[5 * LANES + lane], work[6 * LANES + lane]
    h02, h12, h22 = work[7 * LANES + lane], work[8 * LANES + lane], work[9 * LANES + lane]
    # An LDL factorisation with its pivots forced positive always points downhill.
    floor = 1e-3 * total
    p0 = 1 / max(abs(h00), floor)
    l10, l20 = h01 * p0, h02 * p0
    p1 = 1 / max(abs(h11 - l10 * h01), floor)
    r12, r1 = h12 - l10 * h02, g1 - l10 * g0
    l21 = r12 * p1
    d2 = (l20 * g0 + l21 * r1 - g2) / max(abs(h22 - l20 * h02 - l21 * r12), floor)
    d2 = min(max(d2, limits[0] - shape), limits[1] - shape)
    d1 = -r1 * p1 - l21 * d2
    d0 = -g0 * p0 - l10 * d1 - l20 * d2
    return d0, d1, d2, abs(g0 * d0 + g1 * d1 + g2 * d2) / total


@inline
def _margin(location: float, scale: float, shape: float, low: float, high: float) -> float:
    """Positive if all the data lie inside the support."""
    return scale + min(shape * (low - location), shape * (high - location))


@fused_kernel
def _advance(
    work: Array,
    active: Array,
    state: Array,
    limits: tuple[float, float],
    tolerance: float,
    out: Array,
) -> None:
    """Move each active replicate to its next trial point, or write its result."""
    slack = 1e-4 if work.itemsize == 4 else 1e-11
    for lane in range(len(active)):
        point = active[lane]
        location, scale, shape = state[point, 0], state[point, 1], state[point, 2]
        total = state[point, _TOTAL]
        loss = work[lane] / total + log(work.dtype.type(scale))
        if not loss <= state[point, _LOSS] + slack:
            for i in range(3):
                state[point, i] = 0.5 * (state[point, i] + state[point, _GOOD + i])
            continue
        state[point, _GOOD], state[point, _GOOD + 1] = location, scale
        state[point, _GOOD + 2], state[point, _LOSS] = shape, loss
        d0, d1, d2, gain = _newton_step(work, lane, total, shape, limits)
        low, high = state[point, _LOW], state[point, _HIGH]
        least = 0.15 * _margin(location, scale, shape, low, high)
        length = 0.6 / max(abs(d0), abs(d1), abs(d2), 0.6)
        for _ in range(40):
            new_location = location + length * d0 * scale
            new_scale = scale * (1 + length * d1 * (1 + 0.5 * length * d1))
            new_shape = shape + length * d2
            if _margin(new_location, new_scale, new_shape, low, high) > least:
                break
            length *= 0.7
        state[point, 0], state[point, 1], state[point, 2] = new_location, new_scale, new_shape
        if gain < tolerance and new_scale > _MIN_SCALE:
            out[0, point], out[1, point], out[2, point] = new_location, new_scale, new_shape


@fused_kernel
def _prepare(
    values: Array, weights: Array, rings: Array, counts: Array, shape: float, state: Array
) -> Array:
    """Put every replicate at the start, and return each ring's sums there."""
    while _margin(0.0, 1.0, shape, values.min(), values.max()) < 1e-4:
        shape *= 0.7
    ring_sums = np.zeros((len(counts), _SUMS + 3))
    ring_sums[:, _SUMS + 1], ring_sums[:, _SUMS + 2] = np.inf, -np.inf
    for i in range(len(values)):
        ring, terms = rings[i], loss_terms(values[i], shape, np.float64)
        for row in range(_SUMS):
            ring_sums[ring, row] += weights[i] * terms[row]
        ring_sums[ring, _SUMS] += weights[i]
        ring_sums[ring, _SUMS + 1] = min(ring_sums[ring, _SUMS + 1], values[i])
        ring_sums[ring, _SUMS + 2] = max(ring_sums[ring, _SUMS + 2], values[i])
    replicates = counts.shape[1]
    totals, lows, highs = (
        np.zeros(replicates),
        np.full(replicates, np.inf),
        np.full(replicates, -np.inf),
    )
    for ring in range(len(counts)):
        total, low, high = (
            ring_sums[ring, _SUMS],
            ring_sums[ring, _SUMS + 1],
            ring_sums[ring, _SUMS + 2],
        )
        for point in range(replicates):
            count = counts[ring, point]
            totals[point] += count * total
            lows[point] = min(lows[point], low if count else np.inf)
            highs[point] = max(highs[point], high if count else -np.inf)
    for point in range(replicates):
        for at in (_TRIAL, _GOOD):
            state[point, at], state[point, at + 1], state[point, at + 2] = 0.0, 1.0, shape
        state[point, _LOSS], state[point, _TOTAL] = np.inf, totals[point]
        state[point, _LOW], state[point, _HIGH] = lows[point], highs[point]
    return ring_sums


@fused_kernel
def _fit(
    bounds: Array,
    values: Array,
    weights: Array,
    rings: Array,
    cells: Array,
    counts: Array,
    start: Array,
    limits: tuple[float, float],
    tolerance: float,
    work: Array,
    out: Array,
) -> None:
    replicates = counts.shape[1]
    state, active = np.empty((replicates, _STATE)), np.empty(replicates, np.uint32)
    for cell in cells:
        location, scale, shape = start[cell, 0], start[cell, 1], start[cell, 2]
        if not (scale > 0 and np.isfinite(location + scale + shape)):
            continue
        own = slice(bounds[cell], bounds[cell + 1])
        # Standardising makes the search, and its stopping rule, the same in any units.
        standard, weight, ring, result = values[own].copy(), weights[own], rings[own], out[cell]
        for i in range(len(standard)):
            standard[i] = (standard[i] - location) / scale
        shape = min(max(shape, limits[0]), limits[1])
        ring_sums = _prepare(standard, weight, ring, counts, shape, state)
        for point in range(replicates):
            active[point] = point
        remaining = replicates
        for evaluation in range(_MAX_EVALUATIONS):
            for first in range(0, remaining, LANES):
                batch = active[first : min(first + LANES, remaining)]
                if evaluation == 0:
                    _evaluate_start(ring_sums, counts, first, len(batch), work)
                else:
                    _evaluate(standard, weight, ring, counts, batch, state, work)
                _advance(work, batch, state, limits, tolerance, result)
            searching = 0
            for point in active[:remaining]:
                active[searching] = point
                searching += np.isnan(result[0, point]) & (state[point, 1] > _MIN_SCALE)
            remaining = searching
        for point in range(replicates):
            result[0, point] = location + scale * result[0, point]
            result[1, point] *= scale
