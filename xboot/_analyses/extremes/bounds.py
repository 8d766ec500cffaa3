"""The kinds of interval for maxima."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from xboot._analyses.extremes.plans import MaximaPlan
from xboot._kernels.base.jit import Array
from xboot._kernels.inference import pvalues
from xboot._kernels.inference.intervals import quantiles
from xboot._plumbing import checks
from xboot._plumbing.checks import Bootstrap

DRAWS, _DRAWS_LEVEL = 2048, 0.99
_MANY_DRAWS, MOST_LEVEL = 32768, 0.999
_MOST_VALUES = 100_000_000


class Enlargement(NamedTuple):
    """Bücher and Staud's factor for the errors, as a plane in the blocks and the shape."""

    constant: float
    per_block: float
    per_shape: float

    def factor(self, blocks: Array, shape: Array) -> Array:
        return np.maximum(self.constant + self.per_block * blocks + self.per_shape * shape, 1)

    @staticmethod
    def outside(blocks: Array, shape: Array) -> Array:
        return (blocks < 40) | (blocks > 100) | ~(np.abs(shape) <= 0.2)


LEVEL_ENLARGEMENT = Enlargement(2.48, -0.01, 0.68)
MEAN_ENLARGEMENT = Enlargement(1.222, -0.001, 0.251)


def check_corrected(plan: MaximaPlan, is_covered: bool) -> None:
    if plan.interval == "corrected" and not (
        is_covered and not plan.pool and plan.bootstrap.level == 0.95
    ):
        raise ValueError(
            "interval='corrected' was fitted only at level=0.95, for the mean and for the "
            "100-block return level of a GEV likelihood fit, without pool. "
            "Use interval='calibrated'."
        )


def student_score(rings: Array, bootstrap: Bootstrap) -> Array:
    """How many bootstrap standard errors an interval on so few rings reaches, as (cells, 1)."""
    rings = rings[:, None]
    return np.sqrt(rings / (rings - 1)) * stdtrit(rings - 1, bootstrap.tails[1])


def plain_bounds(
    interval: str,
    estimate: Array,
    replicates: Array,
    rings: Array,
    bootstrap: Bootstrap,
    factor: Array | None = None,
) -> list[Array]:
    """Bounds from (cells, n) estimates and the (cells, n, n_boot) replicates about them."""
    if interval == "expanded":
        tail = ndtr(-student_score(rings, bootstrap))
        return quantiles(replicates, tail, 1 - tail)
    low, high = quantiles(replicates, *bootstrap.tails)
    if interval == "percentile":
        return [low, high]
    wider = 1 if factor is None else factor[:, None]
    return [estimate - wider * (high - estimate), estimate - wider * (low - estimate)]


def student_pvalue(standard_errors: Array, rings: Array) -> Array:
    """The inverse of `student_score`."""
    rings = rings[:, None]
    return 2 * stdtr(rings - 1, -np.abs(standard_errors) * np.sqrt((rings - 1) / rings))


def plain_pvalue(interval: str, estimate: Array, replicates: Array, rings: Array) -> Array:
    """For `plain_bounds`."""
    mirrored = 2 * estimate[..., None] - replicates
    pvalue = pvalues.of_draws(mirrored if interval == "basic" else replicates)
    return student_pvalue(ndtri(pvalue / 2), rings) if interval == "expanded" else pvalue


def draw_counts(interval: str, bootstrap: Bootstrap) -> tuple[int, ...]:
    """The sets of draws that `calibrated_bounds` will ask for."""
    if interval != "calibrated" or not bootstrap.n_boot:
        return ()
    return (DRAWS,) if bootstrap.level <= _DRAWS_LEVEL else (DRAWS, _MANY_DRAWS)


def picks(bootstrap: Bootstrap) -> Array:
    """The draws that stand for the replicates of a fit that has none."""
    order = np.random.default_rng(bootstrap.seed).permutation(max(bootstrap.n_boot, DRAWS))
    return order[: bootstrap.n_boot] % DRAWS


def calibrated_pvalue(draws: Callable[[int], Array]) -> Array:
    return pvalues.of_draws(draws(DRAWS))


def calibrated_bounds(draws: Callable[[int], Array], bootstrap: Bootstrap) -> list[Array]:
    """Quantiles of ``draws(count)``, which gives (cells, n, count) draws of the truth."""
    tail = max(bootstrap.tails[0], (1 - _DRAWS_LEVEL) / 2)
    low, high = quantiles(draws(DRAWS), tail, 1 - tail)
    if bootstrap.level <= _DRAWS_LEVEL:
        return [low, high]
    # Far tails need more draws; the envelope keeps the intervals nested across the switch.
    far_low, far_high = quantiles(draws(_MANY_DRAWS), *bootstrap.tails)
    return [np.minimum(low, far_low), np.maximum(high, far_high)]


def check_size(name: str, count: int, bootstrap: Bootstrap) -> None:
    """Refuse more quantities than one cell's replicates or draws have room for."""
    draws = max(bootstrap.n_boot, DRAWS if bootstrap.level <= _DRAWS_LEVEL else _MANY_DRAWS)
    most = _MOST_VALUES // draws if bootstrap.n_boot else checks.MAX_LISTED
    checks.at_most(name, count, min(most, checks.MAX_LISTED))
