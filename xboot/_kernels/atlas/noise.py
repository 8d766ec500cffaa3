"""How the gauges' errors go together, because they saw the same storms in the same years."""

from typing import NamedTuple

import numpy as np

from xboot._kernels.atlas.sites import Sites
from xboot._kernels.base.jit import Array

_REACHES, _BINS = 8, 40
_MOST_CORRELATION = 0.98  # two gauges in one place still differ


class Noise(NamedTuple):
    """The correlation is a sum of ``weight * exp(-(distance / reach) ** power)``."""

    sd: Array
    seen: Array  # (gauges, rings): 1 where a gauge has data
    terms: Array  # (n, 3) weights, reaches and powers

    @classmethod
    def measured(cls, gauges: Sites, sd: Array, errors: Array, seen: Array) -> "Noise":
        """From the jackknife's (gauges, rings) errors, which are 0 where they say nothing."""
        from scipy.optimize import nnls  # slow to import

        # A gauge's own spread is small just when its estimate is too low, so only patterns count.
        sizes = np.linalg.norm(errors, axis=1, keepdims=True)
        patterns, counted = errors / np.where(sizes > 0, sizes, 1), seen * (sizes > 0)
        ends = gauges.spacing(0.5) / 2, 4 * gauges.radius
        edges, sums = np.geomspace(*ends, _BINS - 1), np.zeros((3, _BINS))
        for rows in gauges.sample():
            pairs, some = np.triu_indices(len(rows), 1), gauges.take(rows)
            distances, common = np.sqrt(some.gaps(some)[0][pairs]), _common(counted[rows])[pairs]
            products, bins = (
                (patterns[rows] @ patterns[rows].T)[pairs],
                edges.searchsorted(distances),
            )
            sums += [
                np.bincount(bins, common * e, _BINS) for e in (common, products, common * distances)
            ]
        weights, products, distances = sums[:, sums[0] > 0]
        if not weights.size:
            return cls(sd, seen, np.empty((0, 3)))
        kinds = np.array([(r, p) for r in np.geomspace(*ends, _REACHES) for p in (1, 2)])
        curves = np.exp(-((distances[:, None] / weights[:, None] / kinds[:, 0]) ** kinds[:, 1]))
        say = weights**0.25  # pairs share gauges, so many of them are not worth their number
        parts = nnls(curves * say[:, None], say * products / weights, maxiter=1000)[0]
        parts *= _MOST_CORRELATION / max(parts.sum(), _MOST_CORRELATION)
        return cls(sd, seen, np.column_stack([parts, kinds])[parts > 0])

    def covariance(self, rows: Array, squared_distances: Array) -> Array:
        found, distances = np.zeros(squared_distances.shape), np.sqrt(squared_distances)
        for weight, reach, power in self.terms:
            found += weight * np.exp(
                (squared_distances if power == 2 else distances) / -(reach**power)
            )
        found *= _common(self.seen[rows])
        np.fill_diagonal(found, 1)
        return np.asarray(found * np.outer(self.sd[rows], self.sd[rows]))


def _common(seen: Array) -> Array:
    """The share of their years that each two gauges have in common."""
    seen, counts = seen.astype(float), np.maximum(seen.sum(axis=1), 1)
    return np.asarray(seen @ seen.T / np.sqrt(np.outer(counts, counts)))
