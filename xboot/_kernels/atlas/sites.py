"""Gauges and places as points with predictors, and groups of them that lie together."""

from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array

# The constants of a large network are estimated from at most so many groups of this size.
_SAMPLE_GROUPS, _SAMPLE_SIZE = 8, 250


class Sites(NamedTuple):
    points: Array  # (n, 3) in km
    predictors: Array  # (n, P), in standard deviations from the gauges' mean

    def take(self, rows: Array) -> "Sites":
        return Sites(self.points[rows], self.predictors[rows])

    @property
    def design(self) -> Array:
        return np.column_stack([np.ones(len(self.points)), self.predictors])

    @property
    def are_known(self) -> Array:
        return np.asarray(np.isfinite(np.hstack(self)).all(axis=1))

    def gaps(self, other: "Sites") -> Array:
        """(1 + P, n, m) squares of the distances, and of the differences in each predictor."""
        pairs = zip(np.hstack(self).T, np.hstack(other).T, strict=True)
        x, y, z, *rest = ((ours[:, None] - theirs) ** 2 for ours, theirs in pairs)
        return np.stack([x + y + z, *rest])

    def nearest(self, places: "Sites", count: int) -> tuple[Array, Array]:
        """Their (places, count) distances, which are infinite once none is left, and rows."""
        from scipy.spatial import KDTree  # slow to import

        distances, rows = KDTree(self.points).query(places.points, range(1, count + 1))
        return distances, np.minimum(rows, len(self.points) - 1)

    @property
    def radius(self) -> float:
        return float(np.sqrt(self.points.var(axis=0).sum()))

    def spacing(self, quantile: float) -> float:
        """A quantile of the distances to the nearest other site."""
        return max(float(np.quantile(self.nearest(self, 2)[0][:, 1], quantile)), self.radius / 1e3)

    def groups(self, most: int) -> list[Array]:
        """Rows, halved along the longest side until no group has more than `most`."""

        def halved(rows: Array) -> list[Array]:
            if len(rows) <= most:
                return [rows]
            side = self.points[rows, np.ptp(self.points[rows], axis=0).argmax()]
            first, second = np.array_split(rows[np.argsort(side, kind="stable")], 2)
            return halved(first) + halved(second)

        return halved(np.arange(len(self.points)))

    def sample(self) -> list[Array]:
        """Groups that show short distances, and one across them all that shows long ones."""
        groups = self.groups(_SAMPLE_SIZE)
        across = [np.concatenate(groups)[:: len(groups)]] if len(groups) > 1 else []
        return groups[:: -(-len(groups) // _SAMPLE_GROUPS)] + across
