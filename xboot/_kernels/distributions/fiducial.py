"""Intervals and a test of fit for any family, from records that are simulated when first needed.

Each set of uniform numbers makes a record at every shape. The shape at which that record gives the
user's estimate is a fiducial draw (Hannig et al. 2016), with the location and scale that go with
it. See docs/methods.md, "Other distributions".
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.special import ndtr

from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.calibration import with_errors
from xboot._kernels.maxima.draws import Draws
from xboot._kernels.maxima.samples import Sample

# Only these lengths are simulated. Errors are scaled from the nearest by the root of their ratio.
_LENGTHS = np.unique(np.geomspace(4, 200, 32).round().astype(int))
_SCORES = np.linspace(-5.5, 5.5, 441)  # at which the quantile function is interpolated
_TRUE_SHAPES, _ESTIMATED_SHAPES = 25, 65
_TESTED_SHAPES, _TESTED_RECORDS = 13, 1000


class Simulable(Protocol):
    """What this needs of a `Family`."""

    def __hash__(self) -> int: ...

    @property
    def shapes(self) -> tuple[float, float]: ...

    def estimate(self, ordered: Sample, draws: Draws | None, estimator: str) -> Array: ...

    def levels(self, parameters: Array, periods: Array) -> Array: ...

    def periods(self, parameters: Array, values: Array) -> Array: ...


def fiducial_draws(
    family: Simulable, estimator: str, estimate: Array, blocks: Array, count: int
) -> Array:
    """(cells, parameters, count) draws of the truth, for (cells, parameters, 1) estimates."""
    errors = np.empty((len(estimate), estimate.shape[1], count), np.float32)
    for length, cells, places in _by_length(family, estimate, blocks, _ESTIMATED_SHAPES):
        table, scaling = _errors(family, estimator, length, count), np.sqrt(length / blocks[cells])
        for cell, (rows, shares), factor in zip(cells, places, scaling, strict=True):
            first, second = (factor * shares).astype(np.float32)
            np.add(first * table[rows[0]], second * table[rows[1]], out=errors[cell])
    has_shape = family.shapes[0] < family.shapes[1]
    return with_errors(estimate, errors if has_shape else errors[:, -2:])


def distance_pvalue(
    family: Simulable, estimator: str, estimate: Array, blocks: Array, distance: Array
) -> Array:
    """The share of simulated records, with the estimated shape, that lie as far from their fit."""
    beyond = np.empty(len(distance))
    for length, cells, places in _by_length(family, estimate, blocks, _TESTED_SHAPES):
        table = _distances(family, estimator, length)
        for cell, (rows, shares) in zip(cells, places, strict=True):
            beyond[cell] = (shares * (table[rows] >= distance[cell]).sum(axis=1)).sum()
    return np.where(np.isnan(distance), np.nan, (beyond + 1) / (_TESTED_RECORDS + 1))


def _grid(family: Simulable, count: int) -> Array:
    return np.unique(np.linspace(*family.shapes, count))


def _by_length(
    family: Simulable, estimate: Array, blocks: Array, count: int
) -> Iterator[tuple[int, Array, Iterator[tuple[Array, Array]]]]:
    """Each simulated length, its cells, and their two nearest of `count` shapes with weights."""
    grid = _grid(family, count)
    place = np.interp(np.nan_to_num(estimate[:, -1, 0]), grid, np.arange(len(grid)))
    rows = np.column_stack([np.floor(place), np.ceil(place)]).astype(int)
    shares = np.column_stack([1 - place % 1, place % 1])
    lengths = _LENGTHS[np.abs(np.log(blocks[:, None] / _LENGTHS)).argmin(axis=1)]
    for length in np.unique(lengths).tolist():
        cells = np.flatnonzero(lengths == length)
        yield length, cells, zip(rows[cells], shares[cells], strict=True)


def _simulation(
    family: Simulable, estimator: str, length: int, count: int
) -> Callable[[float], tuple[Array, Array]]:
    """For a shape, the (count, length) sorted values at location 0 and scale 1, and their fits."""
    scores = np.sort(np.random.default_rng(length).standard_normal((count, length)))
    place = np.interp(scores, _SCORES, np.arange(len(_SCORES)))
    below = np.minimum(place.astype(np.intp), len(_SCORES) - 2)
    share, size = place - below, count * length
    rest = np.ones(size), np.zeros(size, np.int64)

    def simulate(shape: float) -> tuple[Array, Array]:
        standard = np.array([0, 1, shape], float)[None, :, None]
        quantiles = family.levels(standard, 1 / ndtr(-_SCORES)[None])[0, :, 0]
        values = quantiles[below] + share * np.diff(quantiles)[below]
        sample = Sample(np.arange(count + 1) * length, values.ravel(), *rest)
        return values, family.estimate(sample, None, estimator)

    return simulate


@lru_cache(len(_LENGTHS))
def _errors(family: Simulable, estimator: str, length: int, count: int) -> Array:
    """(estimated shapes, parameters, count): those of any shape, the log scale and the location."""
    simulate, truths = _simulation(family, estimator, length, count), _grid(family, _TRUE_SHAPES)
    fits = np.stack([simulate(shape)[1][..., 0] for shape in truths], axis=2)
    locations, log_scales = fits[:, 0] / fits[:, 1], np.log(fits[:, 1])
    estimates = _grid(family, _ESTIMATED_SHAPES)
    errors = np.zeros((len(estimates), 3, count), np.float32)
    for draw, shapes in enumerate(np.fmax.accumulate(fits[:, -1], axis=1)):
        known = np.isfinite(locations[draw] + log_scales[draw] + shapes)
        for row, each in enumerate((truths, -log_scales[draw], -locations[draw])):
            errors[:, row, draw] = np.interp(estimates, shapes[known], each[known])
    errors[:, 0] -= estimates[:, None]
    return errors


@lru_cache(len(_LENGTHS))
def _distances(family: Simulable, estimator: str, length: int) -> Array:
    """(shapes, records) Cramér-von Mises distances."""
    simulate, found = _simulation(family, estimator, length, _TESTED_RECORDS), []
    for shape in _grid(family, _TESTED_SHAPES):
        values, fits = simulate(shape)
        gaps = 1 - 1 / family.periods(fits, values)[..., 0] - (np.arange(length) + 0.5) / length
        found.append((gaps**2).sum(axis=1) + 1 / (12 * length))
    return np.array(found)
