"""The block bootstrap schemes: which blocks a replicate draws, apart from any data."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.resampling.seasons import SeasonLayout

# Replicates are drawn in batches of about this many blocks or results.
BATCH_VALUES = 2**15


class Scheme(NamedTuple):
    seasonal: bool = False  # needs a period
    aligned: bool = False  # a block starts in the season where it lands
    wraps: bool = False
    single: bool = False  # a block is one value
    geometric: bool = False  # lengths are random


SCHEMES = {
    "gsbb": Scheme(seasonal=True, aligned=True),
    "cgsbb": Scheme(seasonal=True, aligned=True, wraps=True),
    "embb": Scheme(seasonal=True),
    "cembb": Scheme(seasonal=True, wraps=True),
    "pbb": Scheme(seasonal=True, aligned=True, single=True),
    "moving": Scheme(),
    "circular": Scheme(wraps=True),
    "stationary": Scheme(wraps=True, geometric=True),
    "iid": Scheme(single=True),
}


@dataclass(frozen=True)
class Resampler:
    """One scheme's draws on one time axis."""

    scheme: Scheme
    layout: SeasonLayout
    seed: int
    replicates: range
    stream: int = 0  # tells apart draws that must be independent

    @property
    def n_boot(self) -> int:
        return len(self.replicates)

    def generator(self, draws: int) -> np.random.Generator:
        """A generator that stands at the first replicate, if each takes `draws` numbers."""
        bits = np.random.PCG64([self.seed, self.stream])
        return np.random.Generator(bits.advance(self.replicates.start * draws))

    def circle(self, length: int) -> Array:
        """The slots, and after them those that a block meets when it runs off the end.

        It goes on in the first cycle at the next season, so cycles need not be whole.
        """
        size = self.layout.size
        partial = size % self.layout.period
        overhang = np.arange(size if self.scheme.geometric else length)
        return np.concatenate([np.arange(size), partial + overhang % (size - partial)])

    def batches(
        self, length: int, width: int = 1, most: int = BATCH_VALUES
    ) -> Iterator[tuple[slice, Array, Array]]:
        """The replicates in turn, few enough at a time to keep `width` results for each.

        With them come the (replicates, blocks) starts and ends of their blocks on the `circle`.
        """
        count = math.ceil(self.layout.size / length)
        if self.scheme.geometric:
            count += 7 * math.isqrt(count) + 7  # too few for one replicate in 1e9
        shape = (2, count) if self.scheme.geometric else (count,)
        draw = self._geometric_blocks if self.scheme.geometric else self._fixed_blocks
        generator = self.generator(math.prod(shape))
        for batch in batch_slices(self.n_boot, max(count, width), most):
            starts, sizes = draw(generator.random((batch.stop - batch.start, *shape)), length)
            yield batch, starts, starts + sizes.astype(np.uint32)

    def _fixed_blocks(self, uniform: Array, length: int) -> tuple[Array, Array]:
        size = self.layout.size
        landings = np.arange(0, size, length)
        sizes = np.minimum(length, size - landings)
        stride = self.layout.period if self.scheme.aligned else 1
        first = landings % stride
        last = size - (1 if self.scheme.wraps else sizes)
        choices = (last - first) // stride + 1
        starts = np.multiply(uniform, choices, out=uniform).astype(np.uint32)
        starts *= stride
        starts += first.astype(np.uint32)
        return starts, sizes

    def _geometric_blocks(self, uniform: Array, length: int) -> tuple[Array, Array]:
        size = self.layout.size
        rate = math.log1p(-1 / length) if length > 1 else -math.inf
        edges = np.minimum(np.cumsum(1 + np.log1p(-uniform[:, 1]) // rate, axis=1), size)
        edges[:, -1] = size
        return (uniform[:, 0] * size).astype(np.uint32), np.diff(edges, axis=1, prepend=0)

    def steps(self, length: int) -> Iterator[tuple[slice, Array]]:
        """The step of the record behind each step of each replicate."""
        source = self.layout.steps()[self.circle(length)]
        for batch, starts, ends in self.batches(length, len(source) // 8):
            yield batch, _steps(starts, ends, source, self.layout.slots)

    def lag_weights(self, lengths: Array, stride: Array | int = 1) -> tuple[Array, Array]:
        """The sum of w and of w² over the lags that are multiples of `stride`, both ways.

        w is the chance that two values so far apart share a block, and so the share of their
        covariance that the bootstrap keeps.
        """
        if self.scheme.geometric:
            w = (1 - 1 / lengths) ** stride
            return (1 + w) / (1 - w), (1 + w**2) / (1 - w**2)
        lags, fall = (lengths - 1) // stride, stride / lengths
        fallen = fall * lags * (lags + 1)
        return 1 + 2 * lags - fallen, 1 + 2 * lags - fallen * (2 - fall * (2 * lags + 1) / 3)


def batch_slices(count: int, width: int, most: int = BATCH_VALUES) -> Iterator[slice]:
    """Cut `count` items of `width` values each into batches that stay in the cache."""
    step = max(most // width, 1)
    return (slice(first, min(first + step, count)) for first in range(0, count, step))


def by_length(lengths: Array) -> Iterator[tuple[int, Array]]:
    """Each block length with its cells, which share their draws."""
    return ((int(length), np.flatnonzero(lengths == length)) for length in np.unique(lengths))


@kernel
def _steps(starts: Array, ends: Array, source: Array, slots: Array) -> Array:
    steps = np.empty((len(starts), len(slots)), np.uint32)
    drawn = np.empty(slots[-1] + 1, np.uint32)
    for replicate in range(len(starts)):
        slot = 0
        for block in range(starts.shape[1]):
            for place in range(starts[replicate, block], ends[replicate, block]):
                drawn[slot] = source[place]
                slot += 1
        for step in range(len(slots)):
            steps[replicate, step] = drawn[slots[step]]
    return steps
