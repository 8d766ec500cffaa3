"""How the gauges' errors go together, because they saw the same storms in the same years."""

from typing import NamedTuple

import numpy as np

from xboot._kernels.atlas.sites import Sites
from xboot._kernels.base.jit import Array

_REACHES, _BINS = 8, 40
_MOST_CORRELATION = 0.995  # two gauges in one place still differ
MOST_NOISE = 20  # times the usual variance, so that one faulty gauge does not speak for all


class GaugeNoise(NamedTuple):
    """The correlation is a sum of ``weight * exp(-(distance / reach) ** power)``."""

    sd: Array
    seen: Array  # (gauges, rings): 1 where a gauge has data
    terms: Array  # (n, 3) weights, reaches and powers

    @classmethod
    def measured(cls, gauges: Sites, sd: Array, errors: Array, seen: Array) -> "GaugeNoise":
        """From the jackknife's (gauges, rings) errors, which are 0 where they say nothing."""
        from scipy.optimize import nnls  # slow to import

        sizes = np.linalg.norm(errors, axis=1)
        errors = errors / np.maximum(sd, sizes / np.sqrt(MOST_NOISE))[:, None]
        counted, ends = seen & (sizes > 0)[:, None], (gauges.spacing(0.5) / 2, 4 * gauges.radius)
        edges = np.geomspace(*ends, _BINS - 1)
        sums = np.sum(
            [_binned(gauges.take(e), errors[e], counted[e], edges) for e in gauges.sample()], 0
        )
        weights, distances, products, squares = sums[:, sums[3] > 0]
        if not weights.size:
            return cls(sd, seen, np.empty((0, 3)))
        kinds = np.array([(r, p) for r in np.geomspace(*ends, _REACHES) for p in (1, 2)])
        curves = np.exp(-((distances[:, None] / weights[:, None] / kinds[:, 0]) ** kinds[:, 1]))
        say = weights**0.25  # pairs share gauges, so many of them are not worth their number
        parts = nnls(curves * say[:, None], say * products / squares, maxiter=1000)[0]
        parts *= _MOST_CORRELATION / max(parts.sum(), _MOST_CORRELATION)
        return cls(sd, seen, np.column_stack([parts, kinds])[parts > 0])

    def correlation(self, rows: Array, squared_distances: Array) -> Array:
        found, distances = np.zeros(squared_distances.shape), np.sqrt(squared_distances)
        for weight, reach, power in self.terms:
            powers = squared_distances if power == 2 else distances
            found += weight * np.exp(powers / -(reach**power))
        found *= _common(self.seen[rows])
        np.fill_diagonal(found, 1)
        return found

    def covariance(self, rows: Array, squared_distances: Array) -> Array:
        sd = self.sd[rows]
        return np.asarray(self.correlation(rows, squared_distances) * np.outer(sd, sd))

    def records(self, gauges: Sites) -> float:
        """How many independent ones the gauges are worth, as a sample across them all shows."""
        rows, count = gauges.sample()[-1], len(self.sd)
        total = self.correlation(rows, gauges.take(rows).gaps(gauges.take(rows))[0]).sum()
        return float(count / (1 + (count - 1) * (total / len(rows) - 1) / (len(rows) - 1)))


def _binned(gauges: Sites, errors: Array, seen: Array, edges: Array) -> Array:
    """Sums over the pairs at each distance, which count by their common years."""
    pairs = np.triu_indices(len(errors), 1)
    distances, common = np.sqrt(gauges.gaps(gauges)[0][pairs]), _common(seen)[pairs]
    products, own = (errors @ errors.T)[pairs], errors**2 @ seen.T
    parts, bins = (
        (common, common * distances, products, (own + own.T)[pairs] / 2),
        edges.searchsorted(distances),
    )
    return np.array([np.bincount(bins, common * each, _BINS) for each in parts])


def _common(seen: Array) -> Array:
    """The share of their years that each two gauges have in common."""
    seen, counts = seen.astype(float), np.maximum(seen.sum(axis=1), 1)
    return np.asarray(seen @ seen.T / np.sqrt(np.outer(counts, counts)))
