"""What a cell tells its neighbours: its estimate, each ring's part in it, and those of halves.

See docs/methods.md, "With neighbours".
"""

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.fits import OwnFit
from xboot._kernels.maxima.draws import Draws
from xboot._kernels.maxima.l_moments import sample_moments, shape_ratios
from xboot._kernels.neighbours.sharing import ASKS, SPLITS, Sharing, as_rows

MOST_RINGS = 2000  # the jackknife's work grows with their square


class Subsamples(Draws):
    """In place of random draws: all rings but one, in turn, and then halves of them."""

    def __init__(self, rings: int) -> None:
        super().__init__(0, rings, rings + 2 * SPLITS)
        # Each pair of rings is parted, which balances a short record and a covariate too.
        tosses = np.arange(1, rings * SPLITS + 1).reshape(rings, SPLITS) ** 2 * np.sqrt(2) % 1
        pairs, places = np.divmod(np.arange(rings), 2)
        first = (tosses[pairs] < 0.5) == places[:, None]
        self._counts = np.hstack([1 - np.eye(rings), 2 * first, 2 * ~first], dtype=np.float32)

    def counts(self, occupied: Array) -> Array:
        return self._counts * occupied[:, None]


def jackknife(whole: Array, subsamples: Array) -> tuple[Array, Array]:
    """Each ring's part in the error, and the bias. A ring without data has NaN in the last axis."""
    moves = subsamples - whole
    is_seen = ~np.isnan(moves)
    seen = is_seen.sum(axis=2)
    mean = np.where(is_seen, moves, 0).sum(axis=2) / seen
    errors = np.where(is_seen, mean[..., None] - moves, 0) * np.sqrt(1 - 1 / seen)[..., None]
    return errors, (seen - 1) * mean


def write_reports(fit: OwnFit, sharing: Sharing) -> Array:
    """(cells, numbers), from a fit whose replicates are the `Subsamples`."""
    maxima, rows = fit.maxima, list(sharing.rows)
    rings, blocks = maxima.draws.rings, maxima.blocks[:, None]
    estimate, anchor, subsamples = (sharing.to_link(fit, each) for each in fit.estimates)
    units = fit.units() / np.sqrt(blocks)
    precision = units[:, rows] ** -2

    is_seen = maxima.draws.occupied(maxima.circular)[:, None]
    errors, bias = jackknife(anchor, np.where(is_seen, subsamples[..., :rings], np.nan))
    errors /= units[..., None]
    shared = np.ascontiguousarray(errors[:, rows])
    # A cell's own spread is small just when its estimate is too low, so only the pattern counts.
    pattern = shared / np.sqrt((shared**2).sum(axis=2, keepdims=True))

    halves = subsamples[:, rows, rings:]
    halves = np.where(np.isnan(halves), anchor[:, rows], halves).reshape(-1, len(rows), 2, SPLITS)
    report = np.zeros(len(units), sharing.report(rings))
    report["cells"], report["units"], report["blocks"] = 1, units, maxima.blocks
    report["covariance"] = blocks[..., None] * (errors[:, :, None] * shared[:, None]).sum(axis=3)
    if sharing.is_index_flood:
        first, _, second, third = sample_moments(maxima.ordered, None)[..., 0].T
        variation = second / first if sharing.has_dispersion else 0 * first
        report["ratios"] = blocks * np.column_stack([variation, third / second])
    if sharing.compares_families:
        ratios = np.dstack(shape_ratios(fit.standardised))
        report["shape_ratios"] = blocks[..., None] * np.nan_to_num(ratios)
    report["precision"] = precision
    report["estimate"] = precision * estimate[:, rows, 0]
    report["bias"] = precision * bias[:, rows]
    report["errors"] = np.sqrt(precision)[..., None] * pattern
    report["halves"] = precision[..., None, None] * halves
    report["product"] = precision * np.ascontiguousarray(halves.prod(axis=2)).mean(axis=2)
    table = as_rows(report)
    table[~np.isfinite(table).all(axis=1)] = 0
    table[np.isnan(estimate[:, 0, 0]), 0] = ASKS
    return table
