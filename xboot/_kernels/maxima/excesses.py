"""Each cell's threshold, and the peaks of the clusters that pass it."""

from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.maxima.samples import Sample
from xboot._kernels.solver.problems import PEAK, THRESHOLD
from xboot._kernels.summaries.contenders import ragged_ranges
from xboot._kernels.summaries.crests import Crests

FEWEST_PEAKS = 10
# A value that equals the threshold but for float32's rounding, or a change of units, is no peak.
_ROUNDING = 4 * float(np.finfo(np.float32).eps)


class Excesses(NamedTuple):
    thresholds: Array  # NaN where none leaves the peaks that were asked for
    bounds: Array  # cell i owns bounds[i]:bounds[i + 1]
    values: Array  # how far each peak lies over its threshold
    places: Array  # its member times the number of blocks, plus its block
    seen: Array  # (cells, members, blocks): the share of each block that has values
    is_crowded: Array  # whether one block's crests kept the threshold from leaving those peaks
    rises: Array  # (cells, members, blocks): how far the threshold lies higher in each block

    @classmethod
    def of(
        cls, crests: Crests, seen: Array, peaks_per_block: float | None, rounding: float = 0
    ) -> "Excesses":
        """A value within `rounding` of a given threshold equals it."""
        (cells, members, blocks), turns = seen.shape, crests.turns
        rises = np.broadcast_to(crests.rises.reshape(cells, members, -1), seen.shape)
        seen = np.where(np.isnan(rises), 0, seen)
        ends = np.cumsum(turns.sizes[:, 0])
        series = np.repeat(np.arange(cells * members), turns.sizes[:, 0])
        # Each series ends below any threshold, so that no cluster runs on into the next.
        heights = np.insert(turns.values.astype(np.float64), ends, -np.inf)
        places = np.insert(series % members * blocks + turns.offsets, ends, 0)
        edges = np.append(0, ends + 1 + np.arange(len(ends)))[::members]
        cell = np.repeat(np.arange(cells), np.diff(edges))
        heights[seen.reshape(cells, -1)[cell, places] == 0] = -np.inf  # as without a covariate
        floors, is_crowded = (
            crests.floors.reshape(cells, members).max(axis=1),
            np.zeros(cells, bool),
        )
        if peaks_per_block is None:
            thresholds = floors
            sizes = np.abs(thresholds) + np.fmax.reduce(np.abs(rises), axis=(1, 2))
            limits = thresholds + np.maximum(_ROUNDING * sizes, rounding)
        else:
            wanted = np.maximum(np.round(peaks_per_block * seen.sum(axis=(1, 2))), 1)
            found = np.array([*map(_leaving, np.split(heights, edges[1:-1]), wanted)])
            is_crowded = ~(found >= floors) & (floors > -np.inf)
            thresholds = limits = np.where(is_crowded, floors, found)

        is_over = heights > limits[cell]
        over, clusters = np.flatnonzero(is_over), np.cumsum(~is_over)[is_over]
        order = np.lexsort((-heights[over], clusters))
        peaks = over[order[np.diff(clusters, prepend=-1) != 0]]
        values = heights[peaks] - thresholds[cell[peaks]]
        bounds = np.searchsorted(peaks, edges)
        return cls(thresholds, bounds, values, places[peaks], seen, is_crowded, rises)

    @property
    def by_block(self) -> Array:
        """The (cells, members, blocks) thresholds."""
        return self.thresholds[:, None, None] + self.rises

    @property
    def mean_thresholds(self) -> Array:
        """Over the time that was watched."""
        watched = np.maximum(self.seen.sum(axis=(1, 2)), 1e-30)
        return np.asarray(
            self.thresholds + np.nansum(self.rises * self.seen, axis=(1, 2)) / watched
        )

    def take(self, cells: Array) -> "Excesses":
        sizes = np.diff(self.bounds)[cells]
        own, bounds = ragged_ranges(self.bounds[cells], sizes), np.append(0, np.cumsum(sizes))
        return Excesses(
            self.thresholds[cells],
            bounds,
            self.values[own],
            self.places[own],
            self.seen[cells],
            self.is_crowded[cells],
            self.rises[cells],
        )

    def within(self, span: range) -> "Excesses":
        """Those of some blocks, which are then counted from the first of them."""
        members, blocks = np.divmod(self.places, self.seen.shape[2])
        kept = np.flatnonzero((blocks >= span.start) & (blocks < span.stop))
        return self._replace(
            bounds=np.searchsorted(kept, self.bounds),
            values=self.values[kept],
            places=(members * len(span) + blocks - span.start)[kept],
            seen=self.seen[..., span.start : span.stop],
            rises=self.rises[..., span.start : span.stop],
        )

    def rows(self, rings: int) -> tuple[Sample, Array, Array]:
        """Each cell's peaks and then its blocks' thresholds, with their kinds and their places."""
        seen, cells = self.seen.reshape(len(self.seen), -1), np.arange(len(self.seen))
        watched, blocks = np.nonzero(seen)
        owners = np.append(cells.repeat(np.diff(self.bounds)), watched)
        order = np.argsort(owners, kind="stable")

        def joined(of_peaks: Array | float, of_blocks: Array | float) -> Array:
            parts = (
                np.broadcast_to(of_peaks, len(self.values)),
                np.broadcast_to(of_blocks, len(blocks)),
            )
            return np.concatenate(parts)[order]

        owners, places = owners[order], joined(self.places, blocks)
        values = self.by_block.reshape(seen.shape)[owners, places] + joined(self.values, 0)
        bounds, weights = (
            np.searchsorted(owners, np.append(cells, len(cells))),
            joined(1.0, seen[watched, blocks]),
        )
        return Sample(bounds, values, weights, places % rings), joined(PEAK, THRESHOLD), places


def _leaving(heights: Array, wanted: float) -> float:
    """The highest threshold that leaves so many clusters, midway between two turns."""
    rises = heights > np.append(-np.inf, heights[:-1])
    falls = heights > np.append(heights[1:], -np.inf)
    # On the way down, a crest starts a cluster and a trough joins two.
    change = np.where(heights > -np.inf, rises.astype(int) + falls - 1, 0)
    heights, change = heights[change != 0], change[change != 0]
    order = np.argsort(-heights)
    heights, clusters = heights[order], np.cumsum(change[order])
    enough = np.flatnonzero((clusters[:-1] >= wanted) & (heights[:-1] > heights[1:]))
    return float(heights[enough[0] : enough[0] + 2].mean()) if enough.size else np.nan
