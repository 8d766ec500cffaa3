"""Carry surfaces from the nearest gauges to places, with the variance of the error."""

from collections.abc import Sequence

import numpy as np

from xboot._kernels.atlas.fields import Field, Surface
from xboot._kernels.atlas.sites import Sites
from xboot._kernels.base.jit import Array

# So many gauges speak for a place, besides the regression on all. Over the last part of the way to
# the next one their say fades to nothing, so that the map has no seams.
_NEAREST, _FADING = 40, 0.5
# Where those gauges differ more than the field allows, as in mountains, the variance grows with
# their squared scores. The field counts against them as so many gauges.
_SCEPTICISM = 10
_GROUP = 64  # places that lie together share most of their gauges
SAME_KM = 1e-3
_SAME_PREDICTOR = 1e-3


def nearest_others(
    gauges: Sites, places: Sites, count: int, left_out: Array
) -> tuple[Array, Array]:
    """`Sites.nearest`, without the row that is `left_out` at each place, or -1."""
    distances, rows = gauges.nearest(places, count + 1)
    distances[rows == left_out[:, None]] = np.inf
    order = np.argsort(distances, axis=1, kind="stable")[:, :count]
    return np.take_along_axis(distances, order, 1), np.take_along_axis(rows, order, 1)


def kriged(
    surfaces: Sequence[Surface], gauges: Sites, places: Sites, left_out: Array | None = None
) -> Array:
    """(3, places, surfaces): the truth's mean, its variance, and the share of that from noise."""
    left_out = np.full(len(places.points), -1) if left_out is None else left_out
    count = min(_NEAREST, len(gauges.points))
    distances, rows = nearest_others(gauges, places, count + 1, left_out)
    with np.errstate(invalid="ignore"):
        way = (distances[:, :-1] - distances[:, :1]) / (distances[:, -1:] - distances[:, :1])
    says = np.nan_to_num(np.clip((1 - way) / _FADING, 0, 1))
    found = np.empty((3, len(rows), len(surfaces)))
    for cells in places.groups(_GROUP):
        near, slots = np.unique(rows[cells, :-1], return_inverse=True)
        some, slots = places.take(cells), slots.reshape(len(cells), count)
        ours, own, gauge = gauges.take(near), rows[cells, :-1], left_out[cells]
        between, gaps = ours.gaps(ours), np.take_along_axis(some.gaps(ours), slots[None], axis=2)
        pairs = slots[:, :, None] * len(near) + slots[:, None]
        for number, surface in enumerate(surfaces):
            field, noise = surface.field, surface.noise.covariance(near, between[0])
            among = field.covariance(between) + field.nugget * np.eye(len(near)) + noise
            weights, variance = _weights(field, among.take(pairs), gaps, says[cells])
            # What the weights leave of the place's predictors is left to the regression.
            rest = some.design - (weights[..., None] * ours.design[slots]).sum(axis=1)
            mean = (weights * surface.values[own]).sum(1) + (rest * surface.coefficients).sum(1)
            pull = (rest * surface.pulls[gauge]).sum(axis=1) * (gauge >= 0)
            variance += pull**2 + _form(rest, surface.uncertainty[None])
            share = np.minimum(_form(weights, noise.take(pairs)) / variance, 1)
            surprise = (says[cells] * (surface.scores[own] ** 2 - 1)).sum(axis=1)
            variance *= 1 + np.maximum(surprise, 0) / (says[cells].sum(axis=1) + _SCEPTICISM)
            found[:, cells, number] = mean - pull * surface.scores[gauge], variance, share
    return found


def _form(vectors: Array, matrices: Array) -> Array:
    return np.asarray(((matrices @ vectors[..., None])[..., 0] * vectors).sum(axis=1))


def _weights(field: Field, among: Array, gaps: Array, says: Array) -> tuple[Array, Array]:
    """Simple kriging's, and its variance. A gauge whose say fades counts as ever more noisy."""
    # Only at a gauge is anything known of a site's own part.
    is_here = (gaps[0] < SAME_KM**2) & (gaps[1:] < _SAME_PREDICTOR**2).all(axis=0) & (says > 0)
    shares = is_here / np.maximum(is_here.sum(axis=1, keepdims=True), 1)
    shared = field.covariance(gaps)
    towards = shared + field.nugget * shares
    diagonal = np.einsum("cii->ci", among)
    # In step with a gauge's own error as a guess for the place, which the field's size is not.
    added = (diagonal - shared) * (np.maximum(says, 1e-9) ** -2 - 1)
    diagonal += added
    weights = np.linalg.solve(among, towards[..., None])[..., 0]
    explained = (weights * (towards + added * weights)).sum(axis=1)
    return weights * (says > 0), np.maximum(field.variance + field.nugget - explained, 0)
