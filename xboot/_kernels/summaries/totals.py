"""Each cell's mean, from sums over stretches of time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.base.validity import Valid


class Totals(NamedTuple):
    """The sum and the number of each cell's valid values."""

    sums: Array
    counts: Array

    @classmethod
    def of(cls, values: Array, first_step: int, valid: Valid) -> "Totals":
        present = valid.mask(values)
        return cls(values.sum(axis=0, dtype=np.float64, where=present), present.sum(axis=0))

    @classmethod
    def join(cls, parts: Sequence["Totals"]) -> "Totals":
        return cls(*(np.sum(field, axis=0) for field in zip(*parts, strict=True)))

    def take(self, cells: Array) -> "Totals":
        return Totals(self.sums[cells], self.counts[cells])

    def means(self) -> dict[str, Array]:
        return {"mean": (self.sums / np.maximum(self.counts, 1))[None]}
