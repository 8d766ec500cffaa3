"""GEV maximum likelihood on weighted maxima, for many reweightings at once.

Newton's method runs on all of a cell's replicates side by side, so the loop over replicates is
vectorised and needs no reduction. Replicates work in float32, which is a thousand times finer
than their spread; estimates work in float64.
"""

import numpy as np

from xboot._kernels.base.elementary import log1p
from xboot._kernels.base.jit import Array, Real, fused_kernel, inline, leaf_kernel
from xboot._kernels.base.lanes import WIDTH, use_widest_registers, where, workspace
from xboot._kernels.maxima.draws import Draws, reweighted
from xboot._kernels.maxima.samples import Sample
from xboot._kernels.solver.nodes import Mesh, find_nodes, room_for_counts, with_nodes
from xboot._kernels.solver.steps import LONGEST, NUDGE, first_steps, open_replicates
from xboot._kernels.solver.terms import (
    BY_RINGS,
    CENTRE,
    COUNT,
    FIRST,
    FREE_ROW,
    LANES,
    OVER_SHAPE,
    PRECISION,
    SHAPE,
    TERMS,
    WEIGHT,
    add_by_ring,
    find_terms,
    find_terms_of_each,
    least_shape,
    off_zero,
    set_counts,
    sum_rings,
    tolerance_of,
    whole_registers,
)

# The likelihood is unbounded below shape -1, and with ties for large shapes too.
SHAPE_LIMITS = (-0.9, 1.5)
_MAX_EVALUATIONS = 60
MOST_ON_NODES = 12  # evaluations
_MIN_SCALE = 1e-3
# Least gains. The step that follows one about squares it, to the error of a start or to rounding.
ROUGH, EXACT = 1e-7, 1e-13

_MESH = Mesh(highest=10, lowest=4, along_values=16, along_covariate=1, reach=0.35, sway=0.0)

# A replicate's state: the point on trial, the last good one, its loss, and its data's range.
_STATE = 9
_LOCATION, _SCALE, _SHAPE, _GOOD, _, _, _LOSS, _LOW, _HIGH, _STEP, _, _, _LENGTH, _GAIN = (
    (FREE_ROW + row) * LANES for row in range(_STATE + 5)
)


def maximise_likelihood(
    sample: Sample, draws: Draws | None, start: Array, gumbel: bool, least_gain: float = EXACT
) -> Array:
    """(cells, 3, replicates): location, scale and shape, or NaN where the search failed.

    A shape that would leave `SHAPE_LIMITS` stays on the limit. `start` is (cells, 3).
    """
    work = workspace((_GAIN + LANES) // WIDTH, np.float32 if draws else np.float64)
    limits = (0.0, 0.0) if gumbel else SHAPE_LIMITS
    precision = (BY_RINGS, _MESH) if draws else (least_gain, None)
    options = np.ascontiguousarray(start), limits, *precision, work
    return reweighted(_fit, 3, sample, draws, *options)


def off_limits(estimate: Array) -> Array:
    """NaN, in place, where the shape is on a limit: the likelihood is still rising there."""
    shape = estimate[:, -1, 0]
    estimate[(shape < SHAPE_LIMITS[0] + 1e-6) | (shape > SHAPE_LIMITS[1] - 1e-6)] = np.nan
    return estimate


@leaf_kernel
def _evaluate(
    values: Array, weights: Array, rings: Array, counts: Array, active: Array, work: Array
) -> None:
    """The terms of the active replicates, each at its own trial point."""
    use_widest_registers()
    one = work.dtype.type(1)
    for lane in range(min(whole_registers(len(active)), LANES)):
        work[CENTRE + lane], work[SHAPE + lane] = work[_LOCATION + lane], work[_SHAPE + lane]
        work[PRECISION + lane] = one / work[_SCALE + lane]
        work[OVER_SHAPE + lane] = one / work[_SHAPE + lane]
    find_terms(values, weights, rings, counts, active, work)


@fused_kernel
def _total_by_ring(values: Array, weights: Array, rings: Array, work: Array, totals: Array) -> None:
    """The (rings, terms) at the first lane's trial point."""
    use_widest_registers()
    location, precision, shape = work[_LOCATION], 1 / work[_SCALE], work[_SHAPE]
    totals[:] = 0
    for first in range(0, len(values), LANES):
        some = slice(first, min(first + LANES, len(values)))
        for lane in range(min(whole_registers(some.stop - first), LANES)):
            work[CENTRE + lane], work[PRECISION + lane] = location, precision
            work[SHAPE + lane], work[OVER_SHAPE + lane] = shape, 1 / shape
        find_terms_of_each(values[some], weights[some], work)
        add_by_ring(work[: TERMS * LANES].reshape(TERMS, LANES), rings[some], totals)


@inline
def _newton_step(work: Array, lane: int, least: Real, most: Real) -> tuple[Real, Real, Real, Real]:
    """The step, with that of the shape kept in a range, and twice the gain that it promises."""
    g0, g1, g2 = work[LANES + lane], work[2 * LANES + lane], work[3 * LANES + lane]
    h00, h01, h11 = work[4 * LANES + lane], work[5 * LANES + lane], work[6 * LANES + lane]
    h02, h12, h22 = work[7 * LANES + lane], work[8 * LANES + lane], work[9 * LANES + lane]
    # An LDL factorisation with its pivots forced positive always points downhill.
    one, floor = work.dtype.type(1), work.dtype.type(1e-3) * work[WEIGHT + lane]
    p0 = one / max(abs(h00), floor)
    l10, l20 = h01 * p0, h02 * p0
    p1 = one / max(abs(h11 - l10 * h01), floor)
    r12, r1 = h12 - l10 * h02, g1 - l10 * g0
    l21 = r12 * p1
    d2 = (l20 * g0 + l21 * r1 - g2) / max(abs(h22 - l20 * h02 - l21 * r12), floor)
    d2 = min(max(d2, least), most)
    d1 = -r1 * p1 - l21 * d2
    d0 = -g0 * p0 - l10 * d1 - l20 * d2
    return d0, d1, d2, abs(g0 * d0 + g1 * d1 + g2 * d2) / work[WEIGHT + lane]


@inline
def _margin(location: Real, scale: Real, shape: Real, low: Real, high: Real) -> Real:
    """Positive if all the data lie inside the support."""
    return scale + min(shape * (low - location), shape * (high - location))


@inline
def _moved(work: Array, lane: int) -> tuple[Real, Real, Real]:
    """The trial point after its step."""
    real, length, scale = work.dtype.type, work[_LENGTH + lane], work[_SCALE + lane]
    growth = length * work[_STEP + LANES + lane]
    return (
        work[_LOCATION + lane] + length * work[_STEP + lane] * scale,
        scale * (real(1) + growth * (real(1) + real(0.5) * growth)),
        work[_SHAPE + lane] + length * work[_STEP + 2 * LANES + lane],
    )


@inline
def _keep_or_retreat(work: Array, at: int, better: bool, step: Real) -> None:
    """For one parameter of one lane."""
    trial, good = work[_LOCATION + at], work[_GOOD + at]
    work[_LOCATION + at] = where(better, trial, work.dtype.type(0.5) * (trial + good))
    work[_GOOD + at], work[_STEP + at] = where(better, trial, good), where(better, step, 0)


@leaf_kernel
def _advance(lanes: int, limits: tuple[float, float], work: Array) -> None:
    """Move each lane to its next trial point, or halfway back if it got worse."""
    use_widest_registers()
    real, spare = work.dtype.type, min(whole_registers(lanes), LANES)
    slack, longest = real(1e-4 if work.itemsize == 4 else 1e-11), real(LONGEST)
    for lane in range(spare):
        shape, before = work[_SHAPE + lane], work[_LOSS + lane]
        loss = work[lane] / work[WEIGHT + lane] + log1p(work[_SCALE + lane] - real(1))
        better = loss <= before + slack
        step = _newton_step(work, lane, real(limits[0]) - shape, real(limits[1]) - shape)
        _keep_or_retreat(work, lane, better, step[0])
        _keep_or_retreat(work, LANES + lane, better, step[1])
        _keep_or_retreat(work, 2 * LANES + lane, better, step[2])
        length = longest / max(abs(step[0]), abs(step[1]), abs(step[2]), longest)
        work[_LENGTH + lane] = where(better, length, 0)
        work[_LOSS + lane] = where(better, loss, before)
        work[_GAIN + lane] = where(better, step[3], np.inf)
    _move(lanes, work)


@leaf_kernel
def _move(lanes: int, work: Array) -> None:
    """Take each lane's step, or as much of it as keeps its data well inside the support."""
    use_widest_registers()
    real, spare = work.dtype.type, min(whole_registers(lanes), LANES)
    for _ in range(40):
        shortened = np.int32(0)
        for lane in range(spare):
            low, high, length = work[_LOW + lane], work[_HIGH + lane], work[_LENGTH + lane]
            now = _margin(
                work[_LOCATION + lane], work[_SCALE + lane], work[_SHAPE + lane], low, high
            )
            location, scale, shape = _moved(work, lane)
            too_far = _margin(location, scale, shape, low, high) <= real(0.15) * now
            too_far &= (lane < lanes) & (length > 0)
            work[_LENGTH + lane] = length * where(too_far, real(0.7), 1)
            shortened |= np.int32(too_far)
        if not shortened:
            break
    for lane in range(spare):
        work[_LOCATION + lane], work[_SCALE + lane], work[_SHAPE + lane] = _moved(work, lane)


@leaf_kernel
def _begin(
    values: Array,
    rings: Array,
    counts: Array,
    active: Array,
    shape: float,
    firsts: Array | None,
    work: Array,
) -> None:
    """Find the range of each active replicate's data, and take any first step from the start."""
    use_widest_registers()
    real, lanes = work.dtype.type, min(whole_registers(len(active)), LANES)
    for row, start in enumerate((0.0, 1.0, shape, 0.0, 1.0, shape, np.inf, np.inf, -np.inf)):
        for lane in range(lanes):
            work[_LOCATION + row * LANES + lane] = start
    for i in range(len(values)):
        if i == 0 or rings[i] != rings[i - 1]:
            set_counts(counts, rings[i], active, work)
        value = real(values[i])
        for lane in range(lanes):
            held, low, high = work[COUNT + lane] != 0, work[_LOW + lane], work[_HIGH + lane]
            work[_LOW + lane] = where(held & (value < low), value, low)
            work[_HIGH + lane] = where(held & (value > high), value, high)
    if firsts is not None:
        for lane, point in enumerate(active):
            for p in range(3):
                work[_STEP + p * LANES + lane] = firsts[p, point]
            work[_LOSS + lane], work[_LENGTH + lane] = firsts[3, point], 1
        _move(len(active), work)


@fused_kernel
def _search(
    values: Array,
    weights: Array,
    rings: Array,
    counts: Array,
    shape: float,
    firsts: Array | None,
    limits: tuple[float, float],
    tolerance: float,
    evaluations: int,
    work: Array,
    found: Array,
) -> None:
    """From location 0 and scale 1, for the replicates that are still NaN in `found`."""
    use_widest_registers()
    active, least = open_replicates(found), least_shape(limits, work)
    state, remaining = np.empty((_STATE, len(active)), work.dtype), len(active)
    terms = work[: TERMS * LANES].reshape(TERMS, LANES)
    totals = np.empty((len(counts), TERMS), work.dtype)
    for evaluation in range(evaluations):
        searching = 0
        for first in range(0, remaining, LANES):
            lanes = min(LANES, remaining - first)
            some = active[first : first + lanes]
            if evaluation:
                for row in range(_STATE):
                    for lane in range(lanes):
                        work[_LOCATION + row * LANES + lane] = state[row, max(first, 0) + lane]
            else:
                _begin(values, rings, counts, some, shape, firsts, work)
            for lane in range(lanes):
                work[_SHAPE + lane] = off_zero(work[_SHAPE + lane], least)
            if firsts is None or remaining == 1:
                _total_by_ring(values, weights, rings, work, totals)
                sum_rings(totals, counts, FIRST + some[0], lanes, terms)
            else:
                _evaluate(values, weights, rings, counts, some, work)
            _advance(lanes, limits, work)
            # Which lanes are done is too random for branches, so all write, and some advance.
            for lane in range(lanes):
                point, at, scale = some[lane], np.uint64(searching), work[_SCALE + lane]
                alive, done = scale > _MIN_SCALE, work[_GAIN + lane] < tolerance
                blank = 0.0 if alive & done else np.nan
                found[0, point], found[1, point] = work[_LOCATION + lane] + blank, scale + blank
                found[2, point] = min(max(work[_SHAPE + lane], limits[0]), limits[1]) + blank
                for row in range(_STATE):
                    state[row, at] = work[_LOCATION + row * LANES + lane]
                active[at] = point
                searching += alive & ~done
        remaining = searching


@fused_kernel
def _search_on_nodes(
    values: Array,
    weights: Array,
    rings: Array,
    counts: Array,
    shape: float,
    limits: tuple[float, float],
    tolerance: float,
    mesh: Mesh,
    room: Array,
    work: Array,
    found: Array,
) -> Array:
    """Leave NaN for the replicates that need all the values, and return their first steps."""
    totals = np.empty((4, len(counts), TERMS), np.float32)
    for p in range(4):
        work[_LOCATION], work[_SCALE] = NUDGE * (p == 1), np.exp(NUDGE * (p == 2))
        work[_SHAPE] = off_zero(shape + NUDGE * (p == 3), least_shape(limits, work))
        _total_by_ring(values, weights, rings, work, totals[p])
    firsts = first_steps(totals, counts, shape, limits)
    nodes = find_nodes(mesh, values, np.zeros(len(values)), weights, rings, len(counts), shape)
    if len(nodes.places):
        few = with_nodes(nodes, nodes.places, values, weights, rings, counts, room)
        _search(*few, shape, firsts, limits, tolerance, FIRST + MOST_ON_NODES, work, found)
        low, high = nodes.places[-2], nodes.places[-1]
        for point in range(found.shape[1]):
            if not _margin(found[0, point], found[1, point], found[2, point], low, high) > 0:
                found[0, point] = found[1, point] = found[2, point] = np.nan
    return firsts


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
    least_gain: float,
    mesh: Mesh | None,
    work: Array,
    out: Array,
) -> None:
    tolerance = tolerance_of(least_gain, counts)
    if mesh is not None:
        room = room_for_counts(mesh, counts.shape[1])
    for cell in cells:
        location, scale, shape = start[cell, 0], start[cell, 1], start[cell, 2]
        if not (scale > 0 and np.isfinite(location + scale + shape)):
            continue
        own = slice(bounds[cell], bounds[cell + 1])
        # Standardising makes the search, and its stopping rule, the same in any units.
        standard, found = values[own].copy(), out[cell]
        low, high = np.inf, -np.inf
        for i in range(len(standard)):
            standard[i] = (standard[i] - location) / scale
            low, high = min(low, standard[i]), max(high, standard[i])
        shape = min(max(shape, limits[0]), limits[1])
        while _margin(0.0, 1.0, shape, low, high) < 1e-4:
            shape *= 0.7
        shape = off_zero(shape, least_shape(limits, work))
        problem = standard, weights[own], rings[own], counts, shape
        rest = limits, tolerance, FIRST + _MAX_EVALUATIONS, work, found
        if mesh is None:
            _search(*problem, None, *rest)
        else:
            firsts = _search_on_nodes(*problem, limits, tolerance, mesh, room, work, found)
            _search(*problem, firsts, *rest)
        for point in range(found.shape[1]):
            found[0, point] = location + scale * found[0, point]
            found[1, point] *= scale
