"""Turn the errors of replicates into bounds that hold their level on few blocks.

See docs/methods.md, "Means and trends" and "Cycles".
"""

import math
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from scipy import special

from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.inference.intervals import quantiles

# Some cells, some replicates, and their (cells, replicates, points) errors.
Batch: TypeAlias = tuple[Array | slice, slice, Array]
EVERY = slice(None)
# With fewer degrees of freedom a variance says nothing.
MIN_FREEDOM = 0.99
_FEWEST_SKEWED_SUMS = 10  # the skewness of so few is noise, which t magnifies
_MOST_SKEW = 1.5  # a correction to second order is not trusted any further
USUAL_SCORE = float(special.ndtri(0.975))


class Moments:
    """The mean, spread and skewness of errors that lie around 0, gathered batch by batch."""

    def __init__(self, batches: Iterable[Batch], cells: int, n_boot: int, points: int) -> None:
        sums, numbers = np.zeros((cells, 3, points)), np.arange(cells)
        for some, _, errors in batches:
            _add_powers(sums, numbers[some], np.ascontiguousarray(errors))
        self.mean, squares, cubes = np.moveaxis(sums, 1, 0) / n_boot
        variance = np.maximum(squares - self.mean**2, 0)
        self.spread = np.sqrt(variance * n_boot / (n_boot - 1))
        skewness = (cubes - self.mean * (3 * variance + self.mean**2)) / variance**1.5
        # Shrinking by the variance that the draws alone cause keeps symmetric errors symmetric.
        signal = 1 - 6 / (n_boot * skewness**2)
        self.skewness = np.where((signal > 0) & (variance > 0), skewness * signal, 0.0)


@kernel
def _add_powers(sums: Array, cells: Array, errors: Array) -> None:
    for i, cell in enumerate(cells):
        first, second, third = sums[cell, 0], sums[cell, 1], sums[cell, 2]
        for replicate in range(errors.shape[1]):
            for point in range(errors.shape[2]):
                error = errors[i, replicate, point]
                first[point] += error
                second[point] += error * error
                third[point] += error * error * error


def normal_score(level: float) -> float:
    """How many standard errors a two-sided normal interval reaches."""
    return float(special.ndtri((1 + level) / 2))


def simultaneous_score(
    batches: Iterable[Batch], mean: Array, spread: Array, n_boot: int, level: float
) -> Array:
    """How many standard errors hold a replicate's whole curve, as (cells, 1)."""
    largest = np.empty((len(spread), n_boot))
    scale = np.where(spread > 0, 1 / spread, 0.0)
    for cells, batch, errors in batches:
        scores = np.abs(errors - mean[cells, None])
        scores *= scale[cells, None]
        largest[cells, batch] = scores.max(axis=2)
    return np.maximum(quantiles(largest, level)[0], normal_score(level))[:, None]


def widening(score: Array | float, freedom: Array, n_boot: float) -> Array:
    """Student's quantile over the normal one; NaN with too few degrees of freedom."""
    freedom = np.where(freedom >= MIN_FREEDOM, 1 / (1 / freedom + 1 / max(n_boot - 1, 1)), np.nan)
    # The quantile is slow and most seasons share theirs; complex numbers make the pairs sortable.
    pairs = freedom + 1j * score
    distinct, inverse = np.unique(pairs, return_inverse=True)
    ratios = -special.stdtrit(distinct.real, special.ndtr(-distinct.imag)) / distinct.imag
    return ratios[inverse].reshape(pairs.shape)


def student_score(score: Array | float, freedom: Array) -> Array:
    """The quantile of Student's t that has the same tail as a normal score."""
    return score * widening(score, freedom, math.inf)


def trust_in_skewness(sums: Array) -> Array:
    """From 0 to 1, for a skewness of so many sums."""
    return np.clip(sums / _FEWEST_SKEWED_SUMS - 1, 0, 1)


def leaning_bounds(spread: Array, lean: Array | float, score: Array) -> tuple[Array, Array]:
    """The true means, less the estimate, from which it lies `score` standard errors away.

    The variance of a skewed mean grows with that mean, at the rate `lean`: its third cumulant over
    its second. So, as in Wilson's interval for counts, even a run of zeros gets a width.
    """
    skew = lean * (score**2 - 1) / 6  # Cornish and Fisher's shift of both quantiles
    shift = score**2 * lean / 2 - skew
    reach = score * np.sqrt(spread**2 + lean * (score**2 * lean / 4 - skew))
    return np.minimum(shift - reach, 0), np.maximum(shift + reach, 0)


def skewed_score(score: Array | float, skewness: Array) -> Array:
    """Move a normal score as a studentised interval would, to second order.

    The cube is Wilson and Hilferty's, which has no pole and is nearly exact for gamma errors.
    """
    bend = np.clip(skewness, -_MOST_SKEW, _MOST_SKEW) / 3
    shifted = score + bend / 2
    return shifted * (1 + bend * shifted + (bend * shifted) ** 2 / 3)


@kernel
def even_share(weights: Array, lengths: Array) -> Array:
    """Kish's effective share of the blocks: 1 if each holds the same weight, less if few do."""
    cells, size = weights.shape
    shares = np.empty(cells)
    for cell in range(cells):
        row, length = weights[cell], lengths[cell]
        held = total = squares = 0.0
        for slot in range(length):
            held += row[slot]
        for slot in range(size):
            total += held
            squares += held * held
            ahead = slot + length
            held += row[ahead if ahead < size else ahead - size] - row[slot]
        shares[cell] = total * total / (squares * size)
    return shares
