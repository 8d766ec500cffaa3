"""The sliding-circular bootstrap: an estimate, and errors taken from resampled rings.

See docs/methods.md, "The estimate".
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.maxima.bounded import Bounded
from xboot._kernels.maxima.draws import Draws
from xboot._kernels.maxima.excesses import Excesses
from xboot._kernels.maxima.persistence import Persistence
from xboot._kernels.maxima.samples import Sample, block_table, ring_edges, weighted_maxima
from xboot._kernels.solver.priors import Prior
from xboot._kernels.summaries.contenders import BlockLayout, Peaks


class Estimates(NamedTuple):
    """Three arrays of (cells, quantities, draws); the first two have a single draw."""

    estimate: Array
    anchor: Array  # the estimate from the circular sample, about which the replicates scatter
    replicates: Array

    def mapped(self, function: Callable[[Array], Array]) -> "Estimates":
        return Estimates(*map(function, self))

    @property
    def shifted(self) -> Array:
        """The replicates, moved to scatter about the estimate."""
        with np.errstate(invalid="ignore"):
            return self.replicates + (self.estimate - self.anchor)


@dataclass(frozen=True)
class Maxima:
    """The samples of a batch of cells: one to estimate from and one to resample."""

    peaks: Peaks  # in float64 once they have been taken
    layout: BlockLayout
    valid: Array  # (series, blocks)
    span: range  # the blocks to use
    method: str
    k: int
    draws: Draws
    members: int = 1  # so many series in a row make up one cell's sample
    covariates: Array | None = None  # (series, blocks, K)
    loans: Array | None = None  # (cells, numbers), from neighbours
    excesses: Excesses | None = None  # within the span, if peaks over a threshold are fitted
    prior: Prior | None = None  # for a likelihood fit
    bounded: Bounded | None = None  # all that is known, if some years have only bounds

    def _sample(self, blocks_per_ring: int, tidy: bool, by: Array | None) -> Sample:
        edges = ring_edges(self.span.start, self.span.stop, blocks_per_ring)
        disjoint = self.method == "disjoint"
        sample = weighted_maxima(
            self.peaks, self.layout, self.valid, edges, disjoint=disjoint, tidy=tidy, by=by
        )
        # Members share their rings, unless there are draws for each member's own.
        if (rings := len(edges) - 1) * self.members == self.draws.rings > rings:
            sample = sample._replace(rings=sample.rings + rings * (sample.cells % self.members))
        return sample._replace(bounds=np.ascontiguousarray(sample.bounds[:: self.members]))

    def samples(self, tidy: bool = True, by: Array | None = None) -> tuple[Sample, Sample]:
        """The sample to estimate from, and the circular one. See `weighted_maxima`."""
        circular = self._sample(self.k, tidy, by)
        if self.method != "sliding":
            return circular, circular
        return self._sample(len(self.span), tidy, by), circular

    @cached_property
    def _tidy(self) -> tuple[Sample, Sample]:
        return self.samples()

    @cached_property
    def ordered(self) -> Sample:
        """The sample to estimate from, sorted."""
        return self._tidy[0].sorted()

    @property
    def circular(self) -> Sample:
        return self._tidy[1]

    @cached_property
    def blocks(self) -> Array:
        return np.count_nonzero(~np.isnan(self.table), axis=(1, 2))

    @cached_property
    def rings(self) -> Array:
        """How many rings each cell resamples."""
        return self.draws.occupied(self.circular).sum(axis=1)

    @cached_property
    def table(self) -> Array:
        """The disjoint maxima as (cells, members, blocks), with NaN where there is none."""
        table = block_table(self.peaks, self.layout, self.valid, self.span)
        return table.reshape(-1, self.members, len(self.span))

    @cached_property
    def piece_places(self) -> tuple[Array, Array]:
        """The cell and the place among its members' blocks of each piece of each series.

        Pieces outside the span are never used.
        """
        size = len(self.span)
        cells, members = np.divmod(np.arange(len(self.valid))[:, None], self.members)
        blocks = self.layout.piece_blocks[self.peaks.pieces] - self.span.start
        places = members * size + np.clip(blocks, 0, size - 1)
        return np.broadcast_to(cells, places.shape).ravel(), places.ravel()

    @property
    def extent(self) -> Array:
        """How far apart each cell's maxima lie, or how far its peaks reach over their threshold."""
        if self.excesses is not None:
            return np.maximum.reduceat(self.excesses.values, self.excesses.bounds[:-1])
        return np.asarray(np.fmax.reduce(self.table, (1, 2)) - np.fmin.reduce(self.table, (1, 2)))

    @property
    def covariate_table(self) -> Array:
        """(cells, members, blocks, K), with NaN where there is no maximum."""
        if self.covariates is None:
            return np.empty((*self.table.shape, 0))
        given = self.covariates[:, self.span.start : self.span.stop].reshape(*self.table.shape, -1)
        return np.where(np.isnan(self.table)[..., None], np.nan, given)

    @property
    def covariate_span(self) -> Array | None:
        """(cells, K, 2): the least and the greatest of each in the blocks that have a maximum."""
        if self.covariates is None:
            return None
        given = self.covariate_table
        return np.stack([each.reduce(given, (1, 2)) for each in (np.fmin, np.fmax)], axis=2)

    @cached_property
    def persistence(self) -> Persistence:
        return Persistence.of(self.table)

    @property
    def concentration(self) -> Array:
        """1 for disjoint maxima, and less as sliding gains on them, which seasons undo."""
        return self.blocks * self.ordered.sums(self.ordered.shares**2)

    def mapped(self, rising: Callable[[Array, Array], Array]) -> "Maxima":
        """The maxima of ``rising(values, their cells)``, which must keep each cell's order."""
        cells = np.repeat(np.arange(len(self.valid)) // self.members, self.peaks.sizes.sum(axis=1))
        values = rising(self.peaks.values, cells)
        bounded = None if self.bounded is None else self.bounded.mapped(rising)
        return replace(self, peaks=self.peaks._replace(values=values), bounded=bounded)

    def take(self, cells: Array) -> "Maxima":
        series = (cells[:, None] * self.members + np.arange(self.members)).ravel()
        return replace(
            self,
            peaks=self.peaks.take(series, np.float64),
            valid=self.valid[series],
            covariates=None if self.covariates is None else self.covariates[series],
            loans=None if self.loans is None else self.loans[cells],
            excesses=None if self.excesses is None else self.excesses.take(cells),
            prior=None if self.prior is None else self.prior.take(cells),
        )

    def with_prior(self, prior: Prior) -> "Maxima":
        """It keeps the samples that have been worked out."""
        found = copy(self)
        vars(found)["prior"] = prior if prior.rows else None
        return found

    def without_replicates(self) -> "Maxima":
        return replace(self, draws=Draws(0, self.draws.rings, 0))

    def estimates(self, statistic: Callable[[Sample, Draws | None], Array]) -> Estimates:
        """Apply a statistic of sorted samples."""
        estimate = statistic(self.ordered, None)
        circular = self.circular.sorted() if self.method == "sliding" else self.ordered
        anchor = statistic(circular, None) if self.method == "sliding" else estimate
        return Estimates(estimate, anchor, statistic(circular, self.draws))
