"""Two-sided p-values against zero: one less the level at which an interval first reaches it.

See docs/methods.md, "Differences and p-values".
"""

from collections.abc import Callable, Sequence

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.inference.intervals import count_valid, quantiles

Bounds = Callable[[Array], tuple[Array, Array]]  # from scores, with which they widen

_LEAST_SCORE, _MOST_SCORE = 1e-6, 1e6
_HALVINGS = 36
# Draws give a tail's share while this many lie in it. Further out it falls as a power.
_FEWEST_IN_TAIL, _TAIL_STEP = 5, 5


def holds_zero(lower: Array, upper: Array) -> Array:
    return (lower <= 0) & (upper >= 0)


def score_at_zero(bounds: Bounds, cells: int, most: float = _MOST_SCORE) -> Array:
    """The least score whose bounds hold zero, or `most` if none does."""
    low, high = np.full(cells, _LEAST_SCORE), np.full(cells, most)
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        holds = holds_zero(*bounds(middle))
        low, high = np.where(holds, low, middle), np.where(holds, middle, high)
    return np.where(low == _LEAST_SCORE, 0, high)


def of_draws(draws: Array) -> Array:
    """For intervals between the `quantiles` of (..., n) draws."""
    count = count_valid(draws)
    below, above = (np.count_nonzero(side, axis=-1) for side in (draws <= 0, draws >= 0))
    share = (np.minimum(below, above) + 0.5) / (count + 1)
    outer = np.minimum(_FEWEST_IN_TAIL / (count + 1), 0.25 / _TAIL_STEP)
    tails = (np.where(below < above, each, 1 - each) for each in (outer, _TAIL_STEP * outer))
    middle, far, near = quantiles(draws, 0.5, *tails)
    power = np.log(_TAIL_STEP) / np.log((middle - far) / (middle - near))
    beyond = outer * np.abs((middle - far) / middle) ** power
    return np.minimum(2 * np.where(far * middle > 0, np.fmin(beyond, outer), share), 1)


def agreeing(pvalue: Array, limits: Sequence[Array], level: float) -> Array:
    """Keep rounding, and the gap between two draws, from setting a p-value against its interval."""
    # 1 - 0.95 is not quite 0.05, and either may be what it is compared with.
    least, most = (1 - level) * (1 - 1e-9), (1 - level) * (1 + 1e-9)
    pvalue = np.where(holds_zero(*limits), np.maximum(pvalue, most), np.minimum(pvalue, least))
    return np.where(np.isnan(limits).any(axis=0), np.nan, pvalue)
