"""Sums of rows of numbers over nearby cells. Only rows that begin above 0 are added."""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from xboot._kernels.base.jit import Array

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_Pairs: TypeAlias = tuple[Array, tuple[Array, Array]]  # weights, and who takes them from whom

# Distances that differ by less are equal, as on a regular grid whose coordinates were rounded.
SLACK = 1e-5
_BATCH = 256  # cells whose pairs are listed at once


def nearby_sums(places: Array, rows: Array, own: slice, reach: float, count: int | None) -> Array:
    """For each of the `own` cells, over itself and those within reach, or the nearest `count`.

    `places` are (cells, 3) points. Cells that tie for the last of the nearest share its weight.
    """
    from scipy.sparse import csr_array  # slow to import
    from scipy.spatial import KDTree

    is_placed = ~np.isnan(places).any(axis=1)
    has_data, is_wanted = (rows[:, 0] > 0) & is_placed, (rows[:, 0] != 0) & is_placed
    sums, wanted = np.zeros_like(rows[own]), np.flatnonzero(is_wanted[own])
    if not (wanted.size and has_data.any()):
        return sums
    tree, lenders = KDTree(places[has_data], balanced_tree=False), np.flatnonzero(has_data)
    for cells in np.array_split(wanted, -(-len(wanted) // _BATCH)):
        points = places[own][cells]
        pairs = (
            _within(tree, points, reach) if count is None else _nearest(tree, points, reach, count)
        )
        matrix = csr_array(pairs, (len(cells), tree.n))
        used = np.flatnonzero(np.bincount(matrix.indices))  # often few of the tree's cells
        sums[cells] = matrix[:, used] @ rows[lenders[used]].astype(np.float64)
    return sums


def _within(tree: "KDTree", points: Array, reach: float) -> _Pairs:
    from scipy.spatial import KDTree

    pairs = KDTree(points).sparse_distance_matrix(tree, reach * (1 + SLACK), output_type="ndarray")
    return np.ones(len(pairs)), (pairs["i"], pairs["j"])


def _nearest(tree: "KDTree", points: Array, reach: float, count: int) -> _Pairs:
    """Listed by rank, since one radius for all would take in a whole dense network."""
    ranks = count + 1  # a cell is its own nearest
    radii = np.minimum(tree.query(points, [ranks])[0], reach)
    outer = radii * (1 + SLACK)
    most = tree.query_ball_point(points, outer[:, 0], return_length=True).max()
    distances, others = tree.query(points, np.arange(1, max(most, 1) + 1))
    inside, is_near = distances < radii * (1 - SLACK), distances <= outer
    left, ties = ranks - inside.sum(axis=1), (is_near & ~inside).sum(axis=1)
    weights = np.where(inside, 1, np.minimum(left / np.maximum(ties, 1), 1)[:, None])
    return weights[is_near], (np.nonzero(is_near)[0], others[is_near])
