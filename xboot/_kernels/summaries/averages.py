"""Means of the whole record, or weighted ones for each block, from sums over stretches of time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.base.validity import Valid
from xboot._kernels.summaries.contenders import ragged_ranges

# A block with values for less than half of it has no mean. The rest allows for rounding.
_LEAST_SHARE = 0.5 - 1e-9


class Overlaps(NamedTuple):
    """The share of a block that a step covers, for the pairs that meet, by block."""

    blocks: Array
    steps: Array
    shares: Array
    n_blocks: int

    @classmethod
    def of(cls, extents: Array, edges: Array) -> "Overlaps":
        """From the (2, blocks) starts and stops, and the edges of the steps."""
        start, stop = extents
        first = np.maximum(np.searchsorted(edges, start, side="right") - 1, 0)
        sizes = np.maximum(np.minimum(np.searchsorted(edges, stop), len(edges) - 1) - first, 0)
        blocks, steps = np.repeat(np.arange(len(start)), sizes), ragged_ranges(first, sizes)
        shared = np.minimum(edges[steps + 1], stop[blocks]) - np.maximum(
            edges[steps], start[blocks]
        )
        return cls(blocks, steps, shared / (stop - start)[blocks], len(start))

    @property
    def covered(self) -> Array:
        return np.bincount(self.blocks, self.shares, self.n_blocks) >= _LEAST_SHARE

    def shrink(self, values: Array, first_step: int, valid: Valid) -> "BlockSums":
        here = (self.steps >= first_step) & (self.steps < first_step + len(values))
        rows, shares = values[self.steps[here] - first_step], self.shares[here, None]
        present = valid.mask(rows)
        return BlockSums(
            self.blocks[here], np.where(present, rows, 0) * shares, present * shares
        ).merged()

    def means(self, sums: "BlockSums") -> dict[str, Array]:
        means = np.full((self.n_blocks, sums.totals.shape[1]), np.nan)
        means[sums.blocks] = sums.totals / np.where(
            sums.shares >= _LEAST_SHARE, sums.shares, np.nan
        )
        return {"mean": means}


class BlockSums(NamedTuple):
    """Rows of (cells,) sums, each for one block, in order."""

    blocks: Array
    totals: Array
    shares: Array

    @classmethod
    def of_record(cls, values: Array, first_step: int, valid: Valid) -> "BlockSums":
        """With all the steps in one block, and a share of 1 for each."""
        present = valid.mask(values)
        totals = values.sum(axis=0, dtype=np.float64, where=present)
        return cls(np.zeros(1, int), totals[None], present.sum(axis=0)[None])

    def record_means(self) -> dict[str, Array]:
        return {"mean": self.totals / np.maximum(self.shares, 1)}

    def merged(self) -> "BlockSums":
        blocks, firsts = np.unique(self.blocks, return_index=True)
        return BlockSums(blocks, *(np.add.reduceat(each, firsts) for each in self[1:]))

    @classmethod
    def join(cls, parts: Sequence["BlockSums"]) -> "BlockSums":
        blocks, totals, shares = (np.concatenate(field) for field in zip(*parts, strict=True))
        order = np.argsort(blocks, kind="stable")
        return cls(blocks[order], totals[order], shares[order]).merged()

    def take(self, cells: Array) -> "BlockSums":
        return BlockSums(self.blocks, self.totals[:, cells], self.shares[:, cells])
