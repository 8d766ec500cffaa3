"""Sums of the values times known functions of time, over groups of steps, taken chunk by chunk.

Until all of a group's steps have met, a sum keeps what rounding took from it in a second number.
It is thus rounded only once, and does not depend on where the chunks were cut.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from xboot._kernels.base import lanes
from xboot._kernels.base.jit import Array, inline, kernel
from xboot._kernels.base.lanes import WIDTH, Lanes, as_bits, as_lanes, get, load, put, where
from xboot._kernels.base.validity import Valid, is_valid
from xboot._kernels.summaries.gaps import WORD_STEPS, Gaps, count_words, joined_in_parts

# With more sums than this, little is gained over the values themselves.
_FEWEST_STEPS_A_SUM = 8
_Number = TypeVar("_Number", float, Array, Lanes)
# So many cells go down time together, which suits values in either memory order.
_CELLS_ABREAST = 1024


class WeightedSums(NamedTuple):
    """What a `SumPlan` keeps of a stretch of time."""

    numbers: Array  # of the plan's sums that the stretch adds to, in rising order
    sizes: Array  # the steps that each has in the record
    met: Array  # and in this stretch
    sums: Array  # (sums, cells)
    remainders: Array  # (unfinished sums, cells): what rounding has taken from those
    extremes: Array  # (2, cells): the greatest value, and the least one negated
    gap_parts: Sequence[Gaps]  # of consecutive stretches
    season_sums: Array | None = None  # (cells, seasons) of a long cycle, once the record is whole

    @classmethod
    def join(cls, parts: Sequence["WeightedSums"]) -> "WeightedSums":
        numbers = np.unique(np.concatenate([part.numbers for part in parts]))
        sizes, met = np.zeros_like(numbers), np.zeros_like(numbers)
        shared = np.unique(np.concatenate([part.numbers[part.is_unfinished] for part in parts]))
        cells = parts[0].sums.shape[1]
        sums, remainders = np.zeros((len(numbers), cells)), np.zeros((len(shared), cells))
        for part in parts:
            places = np.searchsorted(numbers, part.numbers)
            sizes[places] = part.sizes
            met[places] += part.met
            for row in np.flatnonzero(~part.is_unfinished):
                sums[places[row]] = part.sums[row]
            for row, lost in zip(np.flatnonzero(part.is_unfinished), part.remainders, strict=True):
                remainder = remainders[np.searchsorted(shared, part.numbers[row])]
                remainder += lost
                add_exactly(sums[places[row]], remainder, part.sums[row])
        extremes = np.maximum.reduce([part.extremes for part in parts])
        gaps = joined_in_parts([each for part in parts for each in part.gap_parts])
        joined = cls(numbers, sizes, met, sums, remainders, extremes, gaps)
        return _settled(joined, np.searchsorted(numbers, shared))

    def take(self, cells: Array) -> "WeightedSums":
        return self._replace(
            sums=self.sums.take(cells, axis=1),
            remainders=self.remainders.take(cells, axis=1),
            extremes=self.extremes.take(cells, axis=1),
            gap_parts=[each.take(cells) for each in self.gap_parts],
            season_sums=None if self.season_sums is None else self.season_sums[cells],
        )

    @property
    def is_unfinished(self) -> Array:
        return self.met < self.sizes

    @property
    def gaps(self) -> Gaps:
        return Gaps.join(self.gap_parts)

    @property
    def counts(self) -> Array:
        return np.sum([each.counts for each in self.gap_parts], axis=0)

    @property
    def varies(self) -> Array:
        return self.extremes[0] > -self.extremes[1]


def _settled(summary: WeightedSums, rows: Array) -> WeightedSums:
    """Round the sums that are finished, in a summary that has remainders for these rows."""
    is_kept = summary.is_unfinished[rows]
    for finished in np.flatnonzero(~is_kept):
        summary.sums[rows[finished]] += summary.remainders[finished]
    return summary._replace(remainders=summary.remainders[is_kept])


class SumTable(NamedTuple):
    """At some steps: a sum is taken for each group and each function."""

    groups: Array  # of each step
    size: int  # the groups of the whole record
    functions: Array  # (functions, steps)


@dataclass(frozen=True, eq=False)
class SumPlan:
    """Which sums to take. It travels with every chunk's task, so it holds nothing by step."""

    tables_at: Callable[[Array], Sequence[SumTable]]
    shapes: Sequence[tuple[int, int]]  # each table's groups and functions
    sizes: Array  # the steps of each sum

    @classmethod
    def of(cls, tables_at: Callable[[Array], Sequence[SumTable]], steps: int) -> "SumPlan":
        tables = tables_at(np.arange(steps))
        shapes = [(table.size, len(table.functions)) for table in tables]
        sizes = [np.bincount(t.groups, minlength=t.size).repeat(len(t.functions)) for t in tables]
        return cls(tables_at, shapes, np.concatenate(sizes))

    def shrinkage(self, steps: int) -> float:
        """How many times smaller than float32 values their sums and a bit for each gap are."""
        return 4 * steps / (8 * len(self.sizes) + steps / 8)

    def shrink(self, values: Array, start: int, valid: Valid) -> WeightedSums:
        stop, cells = start + len(values), values.shape[1]
        tables = self.tables_at(np.arange(start, stop))
        targets = np.concatenate(
            [
                first + table.groups * count + np.arange(count)[:, None]
                for table, first, (_, count) in zip(tables, self._firsts, self.shapes, strict=True)
            ]
        )
        met = np.bincount(targets.ravel(), minlength=len(self.sizes))
        numbers, groups = np.flatnonzero(met), -(-cells // WIDTH)
        sums, remainders = (lanes.workspace(len(numbers) * groups, np.float64) for _ in range(2))
        extremes = lanes.workspace(2 * groups, values.dtype)
        extremes[:] = -np.inf
        words = np.zeros((groups * WIDTH, count_words(start, stop)), np.uint32)
        _sweep(
            values,
            valid,
            start % WORD_STEPS,
            (np.cumsum(met > 0) - 1)[targets] * groups,
            np.ascontiguousarray(np.concatenate([t.functions for t in tables]), np.float64),
            lanes.workspace(WORD_STEPS + 1, np.float64),
            sums,
            remainders,
            extremes,
            words,
        )
        sums, extremes, remainders = (
            each.reshape(-1, groups * WIDTH)[:, :cells] for each in (sums, extremes, remainders)
        )
        is_empty = np.isneginf(extremes[0])
        gappy = np.flatnonzero(words[:cells].any(axis=1) & ~is_empty)
        gaps = [Gaps(start, stop, is_empty, gappy, words[gappy])]
        sums, extremes = np.ascontiguousarray(sums), np.ascontiguousarray(extremes)
        sizes = self.sizes[numbers]
        summary = WeightedSums(numbers, sizes, met[numbers], sums, remainders, extremes, gaps)
        return _settled(summary, np.arange(len(numbers)))

    def tables(self, summary: WeightedSums) -> list[Array]:
        """The whole record's sums, as a (cells, groups, functions) array for each table."""
        sums = np.zeros((summary.sums.shape[1], len(self.sizes)))
        sums[:, summary.numbers] = summary.sums.T
        return [
            np.ascontiguousarray(part).reshape(len(sums), *shape)
            for part, shape in zip(np.split(sums, self._firsts[1:], 1), self.shapes, strict=True)
        ]

    @property
    def _firsts(self) -> Array:
        return np.cumsum([0, *(groups * count for groups, count in self.shapes[:-1])])


def group_of(edges: Array, places: Array) -> Array:
    return np.searchsorted(edges, places, side="right") - 1


def by_edges(edges: Array, places: Array, *functions: Array) -> SumTable:
    """A table whose groups lie between edges. Without functions it holds plain sums."""
    weights = np.array(functions or [np.ones(len(places))])
    return SumTable(group_of(edges, places), len(edges) - 1, weights)


@inline
def two_sum(total: _Number, term: _Number) -> tuple[_Number, _Number]:
    """Knuth's: the rounded sum, and just what it lacks. A fused kernel would spoil it."""
    rounded = total + term
    taken = rounded - total
    return rounded, (total - (rounded - taken)) + (term - taken)


@kernel
def add_exactly(sums: Array, remainders: Array, terms: Array) -> None:
    for cell in range(len(sums)):
        sums[cell], lost = two_sum(sums[cell], terms[cell])
        remainders[cell] += lost


@kernel
def _sweep(
    values: Array,
    valid: Valid,
    lead: int,
    places: Array,
    weights: Array,
    work: Array,
    sums: Array,
    remainders: Array,
    extremes: Array,
    words: Array,
) -> None:
    """A visit reads one word's steps into `work`, with 0 in the gaps, and then weighs them."""
    lanes.use_widest_registers()
    zero, stretches, groups = as_lanes(0, work), words.shape[1], len(words) // WIDTH
    for visit in range(lanes.count_visits(values, stretches)):
        word, first = lanes.at_visit(values, stretches, visit)
        origin, own = word * WORD_STEPS - lead, first // WIDTH
        start, stop = max(origin, 0), min(origin + WORD_STEPS, len(values))
        top, bottom = get(extremes, own), get(extremes, groups + own)
        gaps, bit = zero, float(1 << (start - origin))
        for step in range(start, stop):
            loaded = load(values, step, first)
            present = is_valid(loaded, valid)
            top = max(where(present, loaded, -np.inf), top)
            bottom = max(where(present, loaded * -1, -np.inf), bottom)
            put(work, step - origin, where(present, as_lanes(loaded, work), 0))
            gaps, bit = gaps + where(present, zero, bit), 2 * bit
        put(extremes, own, top)
        put(extremes, groups + own, bottom)
        if as_bits(gaps > 0):
            put(work, WORD_STEPS, gaps)
            for lane in range(WIDTH):
                words[first + lane, word] = work[WORD_STEPS * WIDTH + lane]

        for term in range(len(places)):
            step = start
            while step < stop:
                place = places[term, np.uint64(step)]
                total, remainder = get(sums, place + own), get(remainders, place + own)
                while step < stop and places[term, np.uint64(step)] == place:
                    weighted = get(work, step - origin) * weights[term, np.uint64(step)]
                    total, lost = two_sum(total, weighted)
                    remainder, step = remainder + lost, step + 1
                put(sums, place + own, total)
                put(remainders, place + own, remainder)


def is_worth_summing(sums: int, steps: int) -> bool:
    """This follows from the time axis and the options alone, so chunks change no result."""
    return sums * _FEWEST_STEPS_A_SUM <= steps


class SeasonTotals(NamedTuple):
    """The sums by season of a long cycle, in one table that passes from chunk to chunk."""

    sums: Array  # (seasons, cells)
    remainders: Array | None  # what rounding took from them. Sums of float32 seldom lose anything

    @classmethod
    def empty(cls, seasons: int, cells: int) -> "SeasonTotals":
        return cls(np.zeros((seasons, cells)), None)

    def plus(
        self, blocks: Sequence[Array], seasons: Sequence[Array], valid: Valid
    ) -> "SeasonTotals":
        """A new table, with each step of the (steps, cells) blocks added to its season."""
        is_rounded, sums = self.remainders is not None, self.sums.copy()
        remainders = np.zeros(sums.shape) if self.remainders is None else self.remainders.copy()
        for block, rows in zip(blocks, seasons, strict=True):
            rows = np.array(rows, np.intp)
            is_rounded |= _fold(block, valid, rows, np.empty(_CELLS_ABREAST), sums, remainders)
        return SeasonTotals(sums, remainders if is_rounded else None)

    def of_cells(self, cells: Array | slice) -> Array:
        """As (cells, seasons)."""
        lost = 0 if self.remainders is None else self.remainders[:, cells]
        return np.ascontiguousarray((self.sums[:, cells] + lost).T)


@kernel
def _fold(
    values: Array, valid: Valid, rows: Array, terms: Array, sums: Array, remainders: Array
) -> bool:
    """Say whether any sum was rounded. Remainders that are never written take no memory."""
    is_rounded = False
    for first in range(0, values.shape[1], len(terms)):
        some = slice(first, first + len(terms))
        for step in range(len(values)):
            own = values[step, some]
            totals = sums[rows[step], some]
            lost = remainders[rows[step], some]
            rounded = 0
            for i in range(len(own)):
                totals[i], terms[i] = two_sum(totals[i], own[i] if is_valid(own[i], valid) else 0.0)
                rounded += terms[i] != 0
            for i in range(len(own) if rounded else 0):
                lost[i] += terms[i]
            is_rounded |= rounded > 0
    return is_rounded
