"""Least squares on waves, and a bootstrap of its errors. See docs/methods.md, "Cycles"."""

import math
import pickle
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from xboot._kernels.base.algebra import dot, product, row_products
from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.cycles import wave_sums
from xboot._kernels.inference import bounds
from xboot._kernels.inference.status import Flags, Status
from xboot._kernels.memory.cosines import Bins, find_swings
from xboot._kernels.memory.long_run import MOST_SLOW, fit_memory
from xboot._kernels.resampling.lengths import spectral_shortfall
from xboot._kernels.resampling.replicate_sums import replicate_sums
from xboot._kernels.resampling.schemes import SCHEMES, Resampler
from xboot._kernels.resampling.seasons import SeasonLayout
from xboot._kernels.summaries.weighted_sums import (
    SumPlan,
    SumTable,
    WeightedSums,
    by_edges,
    group_of,
)

# A straight line through this many cycles takes under 1% of a wave's variance.
_CYCLES_PER_LINE = 8
_MOST_BLOCKS = 40  # give enough degrees of freedom, so a longer record gets longer blocks
_WORST_CONDITION = 1e6
# The autoregression corrects the blocks; it does not get to replace them.
_SHORTFALL_LIMITS = (0.5, 4.0)
_LEAST_KEPT = 0.2  # of the blocks' variance. If the fit takes more, too little is left to scale up


def wave_basis(frequencies: Array, leads: Array, steps: Array) -> Array:
    """The cosine and the sine of each wave in turn, as (2 x waves, steps)."""
    steps = np.append(0, steps)
    leads = leads if leads.shape[1] == 1 else leads[:, steps]
    angles = 2 * np.pi * (frequencies[:, None] * (leads + steps) % 1)
    basis = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    for wave in np.flatnonzero(frequencies == 0.5):  # its two rows are proportional
        basis[wave, np.abs(basis[wave, :, 0]).argmin()] = 0.0
    return basis[..., 1:].reshape(2 * len(basis), len(steps) - 1)


@dataclass(frozen=True, eq=False)
class Waves:
    """The waves to fit on a record of `size` steps."""

    frequencies: Array  # in cycles per step
    leads: Array  # (waves, 1 or steps): added to a step's number, it gives the time since phase 0
    size: int
    is_repeated: Array  # for each wave, whether it has enough cycles to show slow memory
    bins: Bins  # of whole cycles of those waves

    def __reduce__(self) -> tuple[Callable[..., "Waves"], tuple[object, ...]]:
        """Without the basis, which is far larger than what it is made from."""
        return _shared_waves, tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def basis(self) -> Array:
        return self.basis_at(np.arange(self.size))

    def basis_at(self, steps: Array) -> Array:
        return wave_basis(self.frequencies, self.leads, steps)

    def tables_at(self, steps: Array) -> list[SumTable]:
        """The sums that `fit_summed_waves` needs."""
        return [
            by_edges(self.stretch_edges, steps, *self._line_at(steps)),
            by_edges(self.bins.edges, steps, *self.basis_at(steps)),
        ]

    def _line_at(self, steps: Array) -> Array:
        middles = (self.line_edges[:-1] + self.line_edges[1:]) // 2
        return np.stack([np.ones(len(steps)), steps - middles[group_of(self.line_edges, steps)]])

    @cached_property
    def stretch_edges(self) -> Array:
        return np.union1d(self.line_edges, self.bins.edges)

    @cached_property
    def functions(self) -> Array:
        """Those that are fitted on a stretch, as (2 + 2 x waves, steps)."""
        return np.concatenate([self._line_at(np.arange(self.size)), self.basis])

    @cached_property
    def grams(self) -> Array:
        return wave_sums.whole_grams(self.functions, self.stretch_edges)

    @cached_property
    def line_edges(self) -> Array:
        """The slow part is a straight line between each two of these steps."""
        lines = max(int(self.size * self.frequencies.min() / _CYCLES_PER_LINE), 1)
        return np.linspace(0, self.size, lines + 1).round().astype(np.int64)

    @cached_property
    def block_length(self) -> int:
        """Long blocks, and whole cycles where the record has enough. All cells share it."""
        length = min(max(math.sqrt(self.size), self.size / _MOST_BLOCKS), self.size / 4)
        cycles = round(length * self.frequencies.min())
        return max(round(cycles / self.frequencies.min() if cycles else length), 1)


_living_waves: WeakValueDictionary[bytes, Waves] = WeakValueDictionary()


def _shared_waves(*values: Any) -> Waves:
    """A worker keeps its finished tasks for a while, and each would keep a basis of its own."""
    return _living_waves.setdefault(pickle.dumps(values), Waves(*values))


class WaveFit(NamedTuple):
    coefficients: Array  # (cells, 2 x waves)
    errors: Array  # (cells, 2 x waves, replicates), centred
    covariance: Array
    kept: Array  # (cells, waves): the share of the blocks' variance that the fit leaves
    slow_freedom: Array  # (cells, waves), and infinite for a wave whose errors come from blocks
    valid: Array | None  # (cells, steps), if some errors come from blocks
    flags: Flags


def fit_waves(waves: Waves, seed: int, n_boot: int, rows: Array) -> WaveFit:
    """Fit, and take the errors from the scores: each wave times the residuals.

    So seasonal noise and gaps stay in their season, whatever the periods are, and an amplitude
    that wanders is slow memory like any other.
    """
    columns, moments = _normal_equations(rows, waves.basis, waves.line_edges)
    solution = _solve(waves, moments)
    weights = np.pad(-solution.coefficients, ((0, 0), (0, 1)), constant_values=1)
    residuals = product(weights[:, None], columns)[:, 0]
    scores = columns[:, :-1] * residuals[:, None]
    valid = (~np.isnan(rows)).astype(np.float64)
    shape = len(rows), len(waves.frequencies)
    sums, kept = np.zeros((*scores.shape[:2], n_boot)), np.ones(shape)
    slow_freedom, too_long = np.full(shape, np.inf), np.zeros(len(rows), bool)
    if not waves.is_repeated.all():
        sums, kept = _block_sums(waves, seed, n_boot, residuals, scores, valid)
        kept[:, waves.is_repeated] = 1
    if waves.is_repeated.any():
        terms = np.repeat(waves.is_repeated, 2)
        binned = waves.bins.sums(scores)[:, terms], waves.bins.sums(valid)
        swings, slow_freedom[:, waves.is_repeated], too_long = _slow_swings(*binned, waves.bins)
        sums[:, terms] = _mixed(swings, seed, n_boot)
    errors = product(solution.inverse.swapaxes(1, 2), sums)
    return _with_errors(solution, errors, slow_freedom, too_long, kept, valid)


def fit_summed_waves(
    waves: Waves, plan: SumPlan, seed: int, n_boot: int, summary: WeightedSums
) -> WaveFit:
    """The same from the sums of `Waves.tables_at`, for waves that are all repeated."""
    edges = waves.stretch_edges
    lines, bins = (group_of(each, edges[:-1]) for each in (waves.line_edges, waves.bins.edges))
    grams, which = wave_sums.cell_grams(waves.grams, waves.functions, edges, summary.gaps)
    by_stretch, by_bin = plan.tables(summary)
    known = grams, which, by_stretch, by_bin, lines
    moments, parts = wave_sums.moments_about_lines(*known)
    solution = _solve(waves, moments)
    binned = wave_sums.binned_scores(*known, bins, parts, solution.coefficients)
    swings, slow_freedom, too_long = _slow_swings(*binned, waves.bins)
    errors = _mixed(product(solution.inverse.swapaxes(1, 2), swings), seed, n_boot)
    return _with_errors(solution, errors, slow_freedom, too_long, np.ones_like(slow_freedom), None)


class _Solution(NamedTuple):
    coefficients: Array
    inverse: Array  # of the Gram matrix
    failed: Array


def _solve(waves: Waves, moments: Array) -> _Solution:
    gram = moments[:, :-1, :-1] + np.diag(~waves.basis.any(axis=1) * waves.size / 2)
    eigenvalues = np.linalg.eigvalsh(gram)
    failed = eigenvalues[:, 0] * _WORST_CONDITION <= np.maximum(eigenvalues[:, -1], 1)
    gram[failed] = np.eye(len(waves.basis))
    inverse = np.linalg.inv(gram)
    return _Solution(product(moments[:, -1:, :-1], inverse)[:, 0], inverse, failed)


def _with_errors(
    solution: _Solution,
    errors: Array,
    slow_freedom: Array,
    too_long: Array,
    kept: Array,
    valid: Array | None,
) -> WaveFit:
    """This centres the (cells, 2 x waves, replicates) errors in place."""
    n_boot = errors.shape[2]
    errors -= errors.sum(axis=2, keepdims=True) / max(n_boot, 1)
    covariance = row_products(errors) / (n_boot - 1 if n_boot else np.nan)
    flags = {Status.FIT_FAILED: solution.failed}
    if n_boot:
        flags[Status.TOO_FEW_BLOCKS] = (kept.min(axis=1) < _LEAST_KEPT) & ~solution.failed
        flags[Status.MEMORY_TOO_LONG] = too_long
    return WaveFit(solution.coefficients, errors, covariance, kept, slow_freedom, valid, flags)


def _slow_swings(scores: Array, counts: Array, bins: Bins) -> tuple[Array, Array, Array]:
    """The scores' slow cosines, scaled for memory; their freedom; and whether that is too long."""
    swings, cells = find_swings(scores, counts), len(scores)
    terms = swings.terms.reshape(cells, -1, 2, swings.terms.shape[2])
    powers = (terms**2).sum(axis=2).swapaxes(0, 1)
    memories = [fit_memory(swings, power, bins.years) for power in powers]
    weights = (
        np.stack([memory.weights for memory in memories], axis=1)
        * counts.sum(axis=1)[:, None, None]
    )
    scaled = terms[..., :MOST_SLOW] * np.sqrt(weights)[:, :, None]
    scaled = scaled.reshape(cells, -1, scaled.shape[3])
    freedom = np.stack([memory.freedom for memory in memories], axis=1)
    too_long = np.any([memory.too_long for memory in memories], axis=0)
    return scaled, freedom, too_long


def _mixed(swings: Array, seed: int, n_boot: int) -> Array:
    """A wild bootstrap: each replicate adds up the (cells, terms, cosines) with random weights."""
    draws = np.random.default_rng(seed).standard_normal((n_boot, MOST_SLOW))
    return product(swings, draws[:, : swings.shape[2]].T)


def _block_sums(
    waves: Waves, seed: int, n_boot: int, residuals: Array, scores: Array, valid: Array
) -> tuple[Array, Array]:
    """The scores' sums over circular blocks, made up for what those miss, and the share kept."""
    length = waves.block_length
    lengths = np.full(len(scores), length)
    resampler = Resampler(
        SCHEMES["circular"], SeasonLayout(np.arange(waves.size)), seed, range(n_boot)
    )
    kept = 1 - _taken_steps(waves) / (waves.size * bounds.even_share(valid, lengths))[:, None]
    shortfall = np.clip(
        spectral_shortfall(residuals, waves.frequencies, length), *_SHORTFALL_LIMITS
    )
    wider = np.repeat(np.sqrt(shortfall / np.maximum(kept, _LEAST_KEPT)), 2, axis=1)
    return replicate_sums(scores, resampler, lengths).swapaxes(1, 2) * wider[..., None], kept


def freedom(waves: Waves, fit: WaveFit, chosen: slice, slow_share: float = 1) -> Array:
    """The degrees of freedom of the variance of the sum of some waves, as (cells, 1).

    Only `slow_share` of those that the slow cosines have are counted.
    """
    slow = slow_share * fit.slow_freedom[:, chosen].min(axis=1)
    if fit.valid is None or waves.is_repeated[chosen].all():
        return slow[:, None]
    rows = waves.basis[2 * chosen.start : 2 * chosen.stop]
    influence = (rows * rows[:, :1]).sum(axis=0)
    length = waves.block_length
    share = bounds.even_share(fit.valid * influence**2, np.full(len(fit.valid), length))
    # Overlapping blocks are worth half as much again as disjoint ones.
    blocks = 1.5 * waves.size / length * share * fit.kept[:, chosen].min(axis=1)
    # Satterthwaite's rule joins the two kinds of wave.
    variances = np.diagonal(fit.covariance, axis1=1, axis2=2)[:, 2 * chosen.start : 2 * chosen.stop]
    of_slow = variances[:, np.repeat(waves.is_repeated[chosen], 2)].sum(axis=1) / variances.sum(
        axis=1
    )
    return 1 / (of_slow**2 / slow + (1 - of_slow) ** 2 / blocks)[:, None]


def _taken_steps(waves: Waves) -> Array:
    """How many steps' worth of each wave's variance the fit takes out of the blocks.

    Each fitted frequency takes what Fejér's kernel, the blocks' spectral window, sees of it.
    """
    frequencies, length = waves.frequencies, waves.block_length
    fitted = np.concatenate([[0.0], frequencies, -frequencies[frequencies < 0.5]])
    parameters = np.where(fitted == 0, 2 * (len(waves.line_edges) - 1), 1)
    distance = (frequencies[:, None] - fitted + 0.5) % 1 - 0.5
    seen = length * (np.sinc(length * distance) / np.sinc(distance)) ** 2
    return (parameters * seen).sum(axis=1)


@kernel
def _normal_equations(rows: Array, basis: Array, edges: Array) -> tuple[Array, Array]:
    """The basis and then the values, less their slow parts and 0 in gaps; and their products."""
    count = len(basis) + 1
    columns = np.empty((len(rows), count, rows.shape[1]))
    for cell in range(len(rows)):
        for line in range(len(edges) - 1):
            start, stop = edges[line], edges[line + 1]
            values = rows[cell, start:stop]
            level, ramp = _line_directions(values)
            for i in range(count):
                source = basis[i, start:stop] if i < len(basis) else values
                column = columns[cell, i, start:stop]
                for step in range(len(column)):
                    column[step] = source[step] if level[step] else 0.0
                height, slope = dot(column, level), dot(column, ramp)
                for step in range(len(column)):
                    column[step] -= height * level[step] + slope * ramp[step]
    return columns, row_products(columns)


@kernel
def _line_directions(values: Array) -> tuple[Array, Array]:
    """A constant and a ramp that are orthonormal on the steps with values, and 0 elsewhere."""
    level, ramp = np.zeros(len(values)), np.zeros(len(values))
    count = total = squares = 0.0
    for step in range(len(values)):
        if not np.isnan(values[step]):
            count, total, squares = count + 1, total + step, squares + float(step) ** 2
    height = 1 / math.sqrt(count)
    slope = 1 / math.sqrt(squares - total * total / count) if count > 1 else 0.0
    for step in range(len(values)):
        if not np.isnan(values[step]):
            level[step], ramp[step] = height, slope * (step - total / count)
    return level, ramp
