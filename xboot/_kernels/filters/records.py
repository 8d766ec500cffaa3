"""A filtered record, rebuilt from the sums of its bins: its cycle, its noise and their effects.

See docs/methods.md, "Filters with intervals".
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from xboot._kernels.base.algebra import inner, product, row_products
from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.cycles.wave_fits import wave_basis
from xboot._kernels.filters.kz import kz, kzft
from xboot._kernels.filters.noise import BREADTH, NoiseBand, cutoff
from xboot._kernels.filters.weights import weight_sums
from xboot._kernels.resampling.schemes import batch_slices
from xboot._kernels.summaries.gaps import list_gaps
from xboot._kernels.summaries.weighted_sums import SumPlan, SumTable, WeightedSums, by_edges

MOST_HARMONICS = 6
SLOW_TERMS = 3  # a parabola, which takes out the slope at each end
_FEWEST_BINS_A_WINDOW = 6
_BATCH_VALUES = 2**20  # enough to fill the filter's lanes on a long record
_RIDGE = 1e-9  # settles the waves in phases that a cell never saw


def harmonic_frequencies(cycle: float) -> Array:
    """Those that describe a cycle of so many steps; none for 0."""
    return np.arange(1, min(int(cycle / 2), MOST_HARMONICS) + 1) / cycle


@dataclass(frozen=True, eq=False)
class Filtering:
    """A filter on a record of `size` steps. It travels with the tasks, and so stays small."""

    size: int
    window: int
    iterations: int
    frequency: float  # 0 for KZ
    steps: Array  # at which it is reported
    cycle: float  # in steps, or 0 without one
    lead: Array  # added to a step's number, it gives the time since phase 0
    enough: float  # the values that a cell needs

    @property
    def width(self) -> int:
        """The steps in a bin, which must resolve the noise, the window and the cycle."""
        fastest = self.frequency + BREADTH * cutoff(self.window, self.iterations)
        most = min(0.5 / fastest, self.window / _FEWEST_BINS_A_WINDOW)
        return max(int(min(most, (self.cycle or math.inf) / (2 * MOST_HARMONICS))), 1)

    @property
    def edges(self) -> Array:
        return np.append(np.arange(0, self.size, self.width), self.size)

    def tables_at(self, steps: Array) -> list[SumTable]:
        return [by_edges(self.edges, steps)]

    def apply(self, columns: Array) -> Array:
        """The filter of (time, cells) values, as (cells, steps)."""
        columns.flags.writeable = False  # as the kernel was compiled for
        if self.frequency:
            return kzft(columns, self.window, self.iterations, self.frequency)[self.steps].T
        return kz(columns, self.window, self.iterations)[self.steps].T


class FilterTables:
    """What the cells of a task share. The functions are a parabola's terms, and then the waves."""

    def __init__(self, filtering: Filtering) -> None:
        self.filtering, self.edges, steps = filtering, filtering.edges, np.arange(filtering.size)
        slow = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(steps)), SLOW_TERMS - 1).T
        waves = wave_basis(harmonic_frequencies(filtering.cycle), filtering.lead[None], steps)
        self.functions = np.concatenate([slow, waves])
        self.by_step = np.ascontiguousarray(self.functions.T)
        self.sums = np.add.reduceat(self.functions, self.edges[:-1], axis=1)
        around = partial(
            NoiseBand, len(self.edges) - 1, filtering.width, filtering.window, filtering.iterations
        )
        self.slow_band = around(0)
        self.wave_band = around(filtering.frequency) if filtering.frequency else self.slow_band

    @cached_property
    def filtered(self) -> Array:
        return self.filtering.apply(self.by_step.view())

    @cached_property
    def season_waves(self) -> Array:
        """A constant and the waves, as their means in each bin."""
        return np.delete(self.sums, slice(1, SLOW_TERMS), axis=0) / self.sums[0]

    @cached_property
    def season_smoother(self) -> Array:
        """Those, weighted as in Fejér and Korovkin's kernel: the sharpest that stays positive."""
        harmonics = len(self.season_waves) // 2
        arch = np.sin(np.pi * np.arange(1, harmonics + 2) / (harmonics + 2))
        taper = np.correlate(arch, arch, "full")[harmonics:]
        return self.season_waves * np.append(taper[0], np.repeat(2 * taper[1:], 2))[:, None]


class FilteredRecord:
    """Some cells. Arrays are (cells, bins), or have one number a cell."""

    def __init__(self, tables: FilterTables, plan: SumPlan, summary: WeightedSums) -> None:
        sums, gaps = plan.tables(summary)[0][..., 0], summary.gaps
        self.tables, self.gaps, self.least = tables, gaps, -summary.extremes[1]
        functions = tables.sums[None]  # each one's sum over a bin's values
        if len(gaps.cells):
            functions = np.repeat(functions, len(sums), axis=0)
            _subtract_gaps(
                functions, gaps.cells, gaps.words, tables.by_step, tables.filtering.width
            )
        self.counts = np.broadcast_to(functions[:, 0], sums.shape)
        self.total, self.held = self.counts.sum(axis=1), np.count_nonzero(self.counts, axis=1)
        self.mean, present = sums.sum(axis=1) / self.total, self.counts > 0
        self.wave_means = functions[:, SLOW_TERMS:].sum(axis=2) / functions[:, :1].sum(axis=2)

        # Least squares, with each bin weighted by its count.
        weights = np.where(functions[:, 0] > 0, functions[:, 0] ** -0.5, 0)
        basis = functions * weights[:, None]
        anomalies = (sums - self.mean[:, None] * self.counts) * weights
        gram = row_products(basis)
        gram += _RIDGE * gram[:, :1, :1] * np.eye(len(tables.functions))
        # Of the functions, for the values less their mean.
        self.coefficients = product(inner(anomalies, basis)[:, None], np.linalg.inv(gram))[:, 0]
        rest = (anomalies - product(self.coefficients[:, None], basis)[:, 0]) * weights
        slow = tables.slow_band.slow_part(np.where(present, rest, np.nan))
        # The waves have taken their share of the noise. The parabola's is too slow to be missed.
        kept = np.maximum(1 - (len(tables.functions) - SLOW_TERMS) / self.held[:, None], 0.5)
        self.scores = np.where(present, (rest - slow) * np.sqrt(self.counts / kept), 0)
        parabola = product(self.coefficients[:, None, :SLOW_TERMS], basis[:, :SLOW_TERMS])[:, 0]
        self.levels = np.where(present, slow + parabola * weights, 0)

    @cached_property
    def squares(self) -> Array:
        """Of the scores, with a mean of 1."""
        squares = self.scores**2
        usual = squares.sum(axis=1) / self.held
        return squares / np.maximum(usual, 1e-300)[:, None]

    @cached_property
    def variances(self) -> Array:
        """In each bin's season, over the mean variance."""
        waves, smoother = self.tables.season_waves[None], self.tables.season_smoother
        squares, bins = (
            product(inner(each, waves)[:, None], smoother)[:, 0]
            for each in (self.squares, np.minimum(self.counts, 1))
        )
        return np.where(self.counts > 0, np.maximum(squares / bins, 0), 0)

    def weight_sums(self, variances: Array) -> Array:
        own = self.tables.filtering
        return weight_sums(self.counts, variances, own.width, own.window, own.iterations, own.steps)

    def filtered(self, coefficients: Array) -> Array:
        """The filter of these sums of the functions, with each cell's gaps, as (cells, steps)."""
        whole, gappy = self.tables.filtered, self.gaps.cells
        found = product(coefficients[:, None], whole.real)[:, 0]
        if np.iscomplexobj(whole):
            found = found + 1j * product(coefficients[:, None], whole.imag)[:, 0]
        for some in batch_slices(len(gappy), self.gaps.stop, _BATCH_VALUES):
            rows = product(coefficients[gappy[some], None], self.tables.functions)[:, 0]
            rows[self.gaps.missing(some)] = np.nan
            found[gappy[some]] = self.tables.filtering.apply(rows.T)
        return found


@kernel
def _subtract_gaps(sums: Array, cells: Array, words: Array, functions: Array, width: int) -> None:
    """Take the (steps, functions) terms of each gap from the (cells, functions, bins) sums."""
    steps = np.empty(len(functions), np.uint32)
    for i in range(len(cells)):
        for gap in range(list_gaps(words[i], steps)):
            step = steps[gap]
            for each in range(functions.shape[1]):
                sums[cells[i], each, step // width] -= functions[step, each]
