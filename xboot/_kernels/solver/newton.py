"""Newton's method on a cell's replicates side by side, or on 16 cells' estimates.

See docs/methods.md, "The search for the maximum".
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from xboot._kernels.base.jit import Array, leaf_kernel
from xboot._kernels.base.lanes import FIRST, WIDTH, add, as_lanes, read, where, workspace, write
from xboot._kernels.solver.likelihood import Sums, Terms, add_prior, add_up, find_terms
from xboot._kernels.solver.problems import Problem

_LONGEST_STEP = 0.6  # in any parameter
_LEAST_LOG_SCALE = -7.0  # ties let the scale shrink for ever
_MOST_LOSS = 1e6  # for each unit of weight; more, of either sign, comes from beyond the support
# Near a saddle or the support's end, even a distant maximum promises little. So a search that
# meets a flat loss, or that needs many steps, goes on until it promises next to nothing.
_FLAT, _USUAL_EVALUATIONS, _SURE_GAIN = 0.2, 3, 1e-8
_DONE = -1


class Rule(NamedTuple):
    """When a search stops."""

    least_gain: float  # for each unit of weight; the step that promises less is the last
    evaluations: int


class Searches(NamedTuple):
    """The last axis holds the replicates, with those that are still searching first."""

    trial: Array  # (parameters, ...): the point to evaluate next
    good: Array  # the last one that was no worse than those before
    loss: Array  # there, for each unit of weight
    gain: Array  # that the step to `trial` promises
    counts: Array  # (rings and then nodes, ...)
    replicate: Array
    step: Array  # (parameters, 16)
    by_ring: Array  # (rings, sums) at the start

    @classmethod
    def room(cls, size: int, rows: int, lanes: int, dtype: DTypeLike) -> "Searches":
        def table(*shape: int) -> Array:
            return workspace(math.prod(shape) * lanes // WIDTH, dtype).reshape(*shape, lanes)

        replicate, step = np.zeros(lanes, np.int64), np.zeros((size, WIDTH), dtype)
        by_ring = np.zeros((lanes, 2 + size + size * size), dtype)
        return cls(
            table(size), table(size), table(), table(), table(rows), replicate, step, by_ring
        )


@leaf_kernel
def search(
    problem: Problem,
    shares: Array,
    starts: Array,
    cells: Array,
    draws: Array,
    rule: Rule,
    room: tuple[Searches, Terms, Sums],
    found: Array,
) -> None:
    """Fill in what is still NaN of the (cells, parameters, replicates) maxima that are `found`.

    `draws` has the (rings, replicates) counts, and `shares` are those of `Nodes`.
    """
    (state, terms, sums), (rings, lanes), size = room, draws.shape, found.shape[1]
    for cell in cells:
        remaining = 0
        for lane in range(found.shape[2]):
            is_open = np.isnan(found[cell, 0, lane])
            state.replicate[lane], remaining = lane if is_open else _DONE, remaining + is_open
        if remaining == 0:
            continue
        for lane in range(0, lanes, WIDTH):
            write(state.loss, (lane,), _MOST_LOSS)
            write(state.gain, (lane,), np.inf)
            for p in range(size):
                write(state.trial, (p, lane), read(starts, (cell, p, 0)))
                write(state.good, (p, lane), read(starts, (cell, p, 0)))
            write(state.good, (size - 1, lane), 0)  # a retreat to Gumbel's holds any value

        # At the shared start a replicate's sums are those of its rings, which get a lane each.
        is_shared = found.shape[2] > max(2 * rings, WIDTH)
        if is_shared:
            find_terms(problem, cell, state.trial, FIRST, terms)
        for lane in range(0, rings if is_shared else 0, WIDTH):
            for ring in range(rings):
                write(state.counts, (ring, lane), 0)
            for ring in range(lane, min(lane + WIDTH, rings)):
                state.counts[ring, ring] = 1
                for node in range(shares.shape[2]):
                    state.counts[rings + node, ring] = shares[cell, ring, node]
            add_up(problem, cell, state.counts, state.trial, lane, terms, sums)
            for ring in range(WIDTH):
                for row in range(len(sums.table)):
                    state.by_ring[lane + ring, row] = sums.table[row, ring]
        # Without the ring that holds the greatest value, a replicate's own Hessian is too flat, and
        # its step overshoots. So each ring's goes halfway to that of an average one of its weight.
        for row in range(2 + size, len(sums.table) if is_shared else 0):
            total = weight = 0.0
            for ring in range(rings):
                total, weight = total + state.by_ring[ring, row], weight + state.by_ring[ring, 1]
            for ring in range(rings):
                average = total / weight * state.by_ring[ring, 1]
                state.by_ring[ring, row] = (state.by_ring[ring, row] + average) / 2
        for lane in range(0, lanes, WIDTH):
            is_open = False
            for each in range(lane, min(lane + WIDTH, found.shape[2])):
                is_open |= state.replicate[each] != _DONE
            if not is_open:
                continue
            for ring in range(rings):
                write(state.counts, (ring, lane), read(draws, (ring, lane)))
            _over_rings(shares[cell], draws, lane, state.counts[rings:], lane)
            if is_shared:
                _over_rings(state.by_ring, draws, lane, sums.table, FIRST)
                add_prior(problem.prior, cell, state.trial, lane, sums)
                _advance(sums, problem.shape_limits, rule, FIRST, state, lane)

        remaining = _retire(state, found.shape[2], rule, found[cell])
        for evaluation in range(1, rule.evaluations + 1):
            for lane in range(0, remaining, WIDTH):
                find_terms(problem, cell, state.trial, lane, terms)
                add_up(problem, cell, state.counts, state.trial, lane, terms, sums)
                add_prior(problem.prior, cell, state.trial, lane, sums)
                _advance(sums, problem.shape_limits, rule, evaluation, state, lane)
            remaining = _retire(state, remaining, rule, found[cell])


@leaf_kernel
def _over_rings(table: Array, draws: Array, lane: int, out: Array, out_lane: int) -> None:
    """For each column of a (rings, rows) table, its sum over the rings that the replicates hold."""
    last = table.shape[1] - 1
    for a in range(0, last + 1, 4):  # four at a time stay in the registers
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        of_a = of_b = of_c = of_d = as_lanes(0, out)
        for ring in range(len(draws)):
            held = read(draws, (ring, lane))
            of_a += held * read(table, (ring, a, 0))
            of_b += held * read(table, (ring, b, 0))
            of_c += held * read(table, (ring, c, 0))
            of_d += held * read(table, (ring, d, 0))
        write(out, (a, out_lane), of_a)
        write(out, (b, out_lane), of_b)
        write(out, (c, out_lane), of_c)
        write(out, (d, out_lane), of_d)


@leaf_kernel
def _advance(
    sums: Sums, limits: tuple[float, float], rule: Rule, evaluation: int, state: Searches, lane: int
) -> None:
    """Take Newton's step from each trial point, or go halfway back if that was worse."""
    hessian, step, size = sums.hessian, state.step, len(state.step)
    weight, shape = read(sums.weight, (0,)), read(state.trial, (size - 1, lane))
    for p in range(size):
        write(step, (p, 0), 0 - read(sums.gradient, (p, 0)))
    # Gaussian elimination with its pivots forced positive always points downhill.
    flattest = pivot = weight
    for p in range(size):
        flattest, pivot = min(pivot, flattest), read(hessian, (p, p, 0))
        inverse = 1 / max(1e-3 * weight, max(pivot, 0 - pivot))
        write(hessian, (p, p, 0), inverse)
        for q in range(p + 1, size):
            factor = 0 - inverse * read(hessian, (q, p, 0))
            add(step, (q, 0), factor * read(step, (p, 0)))
            for r in range(p + 1, q + 1):
                add(hessian, (q, r, 0), factor * read(hessian, (r, p, 0)))
    gain, longest = as_lanes(0, step), as_lanes(_LONGEST_STEP, step)
    for p in range(size - 1, -1, -1):
        change = read(step, (p, 0))
        for q in range(p + 1, size):
            change = change - read(hessian, (q, p, 0)) * read(step, (q, 0))
        change = change * read(hessian, (p, p, 0))
        if p == size - 1:  # the others adapt to a shape on its limit
            free, change = change, min(limits[1] - shape, max(limits[0] - shape, change))
            flattest = where(change != free, flattest, min(pivot, flattest))
        write(step, (p, 0), change)
        gain += change * read(sums.gradient, (p, 0))
        longest = max(max(change, 0 - change), longest)

    loss, before = read(sums.loss, (0,)) / weight, read(state.loss, (lane,))
    is_better = (loss <= before + (1e-4 if step.itemsize == 4 else 1e-11)) & (loss > -_MOST_LOSS)
    for p in range(size):
        trial, good = read(state.trial, (p, lane)), read(state.good, (p, lane))
        onward = trial + _LONGEST_STEP / longest * read(step, (p, 0))
        write(state.trial, (p, lane), where(is_better, onward, (trial + good) * 0.5))
        write(state.good, (p, lane), where(is_better, trial, good))
    write(state.loss, (lane,), where(is_better, loss, before))

    gain = max(gain, 0 - gain) / weight
    if evaluation < rule.evaluations:  # at the last, rounding may be all that is left
        strict = gain * max(rule.least_gain / _SURE_GAIN, 1.0)
        is_slow = evaluation > _USUAL_EVALUATIONS
        gain = strict if is_slow else where(flattest > _FLAT * weight, gain, strict)
    write(state.gain, (lane,), where(is_better & (flattest > 0), gain, np.inf))  # not on a saddle


@leaf_kernel
def _retire(state: Searches, remaining: int, rule: Rule, found: Array) -> int:
    """Write down the searches that have ended, and return how many lanes the others take."""
    searching = 0
    for lane in range(remaining):
        replicate = state.replicate[lane]
        if replicate == _DONE or state.trial[1, lane] < _LEAST_LOG_SCALE:
            state.replicate[lane] = _DONE
        elif state.gain[lane] < rule.least_gain:
            for p in range(len(found)):
                found[p, replicate] = state.trial[p, lane]
            state.replicate[lane] = _DONE
        else:
            searching += 1
    if remaining <= WIDTH:  # these may be cells, which must stay with their values
        return remaining if searching else 0
    last = remaining
    for lane in range(searching):
        if state.replicate[lane] == _DONE:  # the last one that is searching takes its place
            last -= 1
            while state.replicate[last] == _DONE:
                last -= 1
            state.replicate[lane], state.loss[lane] = state.replicate[last], state.loss[last]
            for p in range(len(found)):
                state.trial[p, lane], state.good[p, lane] = (
                    state.trial[p, last],
                    state.good[p, last],
                )
            for row in range(len(state.counts)):
                state.counts[row, lane] = state.counts[row, last]
    return searching
