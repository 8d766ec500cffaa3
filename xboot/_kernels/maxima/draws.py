"""One set of draws of rings for the whole grid."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.maxima.samples import Sample

MAX_DRAWS = 20_000_000


class Draws:
    """How often each replicate holds each ring."""

    def __init__(self, seed: int, rings: int, n_boot: int, stream: int = 0) -> None:
        """Another `stream` gives independent draws."""
        self.seed, self.rings, self.n_boot = [seed, stream] if stream else seed, rings, n_boot

    @cached_property
    def _uniform(self) -> Array:
        return np.random.default_rng(self.seed).random((self.n_boot, 2, self.rings), np.float32)

    @cached_property
    def _complete(self) -> Array:
        return self._counted(np.ones(self.rings, bool))

    def counts(self, occupied: Array) -> Array:
        """(rings, replicates) counts for a cell that has data in the `occupied` rings."""
        return self._complete if occupied.all() else self._counted(occupied)

    def _counted(self, occupied: Array) -> Array:
        counts = np.zeros((self.rings, self.n_boot), np.float32)
        _count(self._uniform, occupied, np.flatnonzero(occupied), counts)
        return counts

    def occupied(self, sample: Sample) -> Array:
        """(cells, rings): whether the cell has data in the ring."""
        occupied = np.zeros((len(sample.bounds) - 1, self.rings), bool)
        occupied[sample.cells, sample.rings] = True
        return occupied

    def by_pattern(self, sample: Sample) -> Iterator[tuple[Array, Array]]:
        """The cells that have data in the same rings, and their counts."""
        groups: dict[bytes, list[int]] = {}
        occupied = self.occupied(sample)
        for cell, pattern in enumerate(occupied):
            groups.setdefault(pattern.tobytes(), []).append(cell)
        for cells in groups.values():
            yield np.array(cells), self.counts(occupied[cells[0]])


def reweighted(
    statistic: Callable[..., None],
    size: int,
    sample: Sample,
    draws: Draws | None,
    *arguments: object,
) -> Array:
    """(cells, size, replicates) results of a kernel; without draws, of the sample as it stands.

    The kernel is called as ``statistic(*sample, cells, counts, *arguments, out)``.
    """
    cells = len(sample.bounds) - 1
    out = np.full((cells, size, draws.n_boot if draws else 1), np.nan)
    if draws is None:
        once = np.ones((sample.rings.max(initial=0) + 1, 1), np.float32)
        statistic(*sample, np.arange(cells), once, *arguments, out)
        return out
    for own, counts in draws.by_pattern(sample):
        statistic(*sample, own, counts, *arguments, out)
    return out


@kernel
def _count(uniform: Array, occupied: Array, own: Array, counts: Array) -> None:
    """Keep the grid's draws that hit an occupied ring, and make up the number from spare ones.

    The counts are exactly multinomial on the cell's own rings, yet follow its neighbours'.
    """
    replicates, _, rings = uniform.shape
    for replicate in range(replicates):
        taken = 0
        for i in range(rings):
            ring = int(np.float64(uniform[replicate, 0, i]) * rings)
            if occupied[ring] and taken < len(own):
                counts[ring, replicate] += 1
                taken += 1
        for i in range(taken, len(own)):
            counts[own[int(np.float64(uniform[replicate, 1, i]) * len(own))], replicate] += 1
