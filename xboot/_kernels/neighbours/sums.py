"""Sums of rows of numbers over nearby cells. A cell whose first number is 0 has no data."""

import numpy as np

from xboot._kernels.base.jit import Array

# Distances that differ by less are equal, as on a regular grid whose coordinates were rounded.
SLACK = 1e-5
_BATCH = 256  # cells whose pairs are listed at once


def nearby_sums(places: Array, rows: Array, own: slice, reach: float, count: int | None) -> Array:
    """For each of the `own` cells, over itself and those within reach, or the nearest `count`.

    `places` are (cells, 3) points. Cells that tie for the last of the nearest share its weight.
    """
    from scipy.sparse import csr_array  # slow to import
    from scipy.spatial import KDTree

    has_data = (rows[:, 0] > 0) & ~np.isnan(places).any(axis=1)
    sums, wanted = np.zeros_like(rows[own]), np.flatnonzero(has_data[own])
    if not wanted.size:
        return sums
    tree, lent = KDTree(places[has_data], balanced_tree=False), rows[has_data].astype(np.float64)
    for cells in np.array_split(wanted, -(-len(wanted) // _BATCH)):
        points, radii = places[own][cells], np.full(len(cells), reach)
        if count is not None:
            radii = np.minimum(tree.query(points, [count + 1])[0][:, 0], reach)
        widest = radii.max() * (1 + SLACK)
        pairs = KDTree(points).sparse_distance_matrix(tree, widest, output_type="ndarray")
        weights = np.ones(len(pairs)) if count is None else _shares(pairs, radii, count + 1)
        matrix = csr_array((weights, (pairs["i"], pairs["j"])), (len(cells), len(lent)))
        sums[cells] = matrix @ lent
    return sums


def _shares(pairs: Array, radii: Array, count: int) -> Array:
    cells, distances = pairs["i"], pairs["v"]
    inside = distances < radii[cells] * (1 - SLACK)
    tied = ~inside & (distances <= radii[cells] * (1 + SLACK))
    left, ties = count - np.bincount(cells, inside), np.bincount(cells, tied)
    return inside + tied * np.minimum(left / np.maximum(ties, 1), 1)[cells]
