"""Each cell's threshold, and the peaks of the clusters that pass it."""

from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.maxima.samples import Sample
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

    @classmethod
    def of(
        cls, crests: Crests, seen: Array, peaks_per_block: float | None, rounding: float = 0
    ) -> "Excesses":
        """A value within `rounding` of a given threshold equals it."""
        (cells, members, blocks), turns = seen.shape, crests.turns
        ends = np.cumsum(turns.sizes[:, 0])
        series = np.repeat(np.arange(cells * members), turns.sizes[:, 0])
        # Each series ends below any threshold, so that no cluster runs on into the next.
        heights = np.insert(turns.values.astype(np.float64), ends, -np.inf)
        places = np.insert(series % members * blocks + turns.offsets, ends, 0)
        edges = np.append(0, ends + 1 + np.arange(len(ends)))[::members]
        floors, is_crowded = (
            crests.floors.reshape(cells, members).max(axis=1),
            np.zeros(cells, bool),
        )
        if peaks_per_block is None:
            thresholds = floors
            limits = thresholds + np.maximum(_ROUNDING * np.abs(thresholds), rounding)
        else:
            wanted = np.maximum(np.round(peaks_per_block * seen.sum(axis=(1, 2))), 1)
            found = np.array([*map(_leaving, np.split(heights, edges[1:-1]), wanted)])
            is_crowded = ~(found >= floors) & (floors > -np.inf)
            thresholds = limits = np.where(is_crowded, floors, found)

        cell = np.repeat(np.arange(cells), np.diff(edges))
        is_over = heights > limits[cell]
        over, clusters = np.flatnonzero(is_over), np.cumsum(~is_over)[is_over]
        order = np.lexsort((-heights[over], clusters))
        peaks = over[order[np.diff(clusters, prepend=-1) != 0]]
        values = heights[peaks] - thresholds[cell[peaks]]
        return cls(
            thresholds, np.searchsorted(peaks, edges), values, places[peaks], seen, is_crowded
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
        )

    def within(self, span: range) -> "Excesses":
        """Those of some blocks, which are then counted from the first of them."""
        members, blocks = np.divmod(self.places, self.seen.shape[2])
        kept = np.flatnonzero((blocks >= span.start) & (blocks < span.stop))
        places, seen = (
            (members * len(span) + blocks - span.start)[kept],
            self.seen[..., span.start : span.stop],
        )
        bounds = np.searchsorted(kept, self.bounds)
        return self._replace(bounds=bounds, values=self.values[kept], places=places, seen=seen)

    def in_rings(self, rings: int) -> tuple[Sample, Array]:
        """The sample, and each ring's (cells, rings) blocks' worth of values."""
        sample = Sample(self.bounds, self.values, np.ones(len(self.values)), self.places % rings)
        return sample, self.seen.reshape(len(self.seen), -1, rings).sum(axis=1)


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
