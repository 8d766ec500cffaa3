"""What is known of some parameters from outside the record, as further terms of the loss.

A prior is normal up to `reach` standard deviations from its mean, and falls exponentially beyond
(Huber 1964). So its loss is convex, and a record that disagrees with it is pulled only so far.
See docs/methods.md, "Priors".
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import erf

from xboot._kernels.base.jit import Array

NORMAL = 1e9  # the reach of a prior without heavier tails
# A fixed parameter gets this share of its likely error as its sd, which float32 can still resolve.
_LEAST_SD = 3e-3


class Prior(NamedTuple):
    """Each array is (cells, priors), on the link scale. An infinite sd says nothing."""

    rows: tuple[int, ...]  # the parameters that they concern
    mean: Array
    sd: Array
    reach: Array

    @property
    def spread(self) -> Array:
        """The standard deviation with the heavier tails counted in."""
        core, edge = np.sqrt(np.pi / 2) * erf(self.reach / np.sqrt(2)), np.exp(-(self.reach**2) / 2)
        tails = edge * (2 / self.reach + 2 / self.reach**3)
        return np.asarray(self.sd * np.sqrt((core + tails) / (core + edge / self.reach)))

    def take(self, cells: Array) -> "Prior":
        return Prior(self.rows, *(each[cells] for each in self[1:]))

    def only(self, are_kept: Sequence[bool]) -> "Prior":
        kept = np.flatnonzero(are_kept)
        return Prior(tuple(self.rows[each] for each in kept), *(a[:, kept] for a in self[1:]))

    def joined(self, other: "Prior") -> "Prior":
        return Prior(self.rows + other.rows, *map(np.hstack, zip(self[1:], other[1:], strict=True)))

    def share_in_shape(self, size: Array) -> Array:
        """Of all that is known of the shape, about so much is the prior's and not the sample's."""
        with np.errstate(divide="ignore"):
            precision = (self.only([row == -1 for row in self.rows]).sd ** -2.0).sum(axis=1)
        return np.asarray(1 - size / (size + precision))

    def fix(self, parameters: Array) -> Array:
        """In place, give (cells, parameters, draws) their values where the sd is 0."""
        for row, mean, sd in zip(self.rows, self.mean.T, self.sd.T, strict=True):
            cells = np.flatnonzero(sd == 0)
            parameters[cells, row] = mean[cells, None] + 0 * parameters[cells, row]
        return parameters


class Penalty(NamedTuple):
    """A prior as one fit sees it."""

    prior: Prior
    directions: Array  # (cells, priors, parameters): how the solver's parameters make up its own
    size: Array  # the independent blocks or peaks that the sample is worth

    @classmethod
    def of(
        cls, prior: Prior | None, size: Array, unwhitening: Array | None = None
    ) -> "Penalty | None":
        """`unwhitening` makes (cells, parameters, parameters) of the solver's, if it has slopes."""
        if prior is None:
            return None
        matrices = np.tile(np.eye(3), (len(size), 1, 1)) if unwhitening is None else unwhitening
        return cls(prior, matrices[:, prior.rows], size)

    def terms(self, origin: Array, unit: Array, weight: Array) -> Array:
        """For `Problem.prior`, given its standard units and its sample's total weight."""
        factors, sd = self.directions * unit[:, None], self._sd(unit)
        mean = self.prior.mean - (self.directions * origin[:, None]).sum(axis=2)
        reach = np.where(self.prior.sd > 0, self.prior.reach, NORMAL)
        weights = np.broadcast_to((weight / self.size)[:, None], sd.shape)
        return np.nan_to_num(np.dstack([factors / sd[..., None], mean / sd, reach, weights]))

    def drawn_in(self, start: Array, unit: Array) -> Array:
        """A start for the search that lies about as near to the means as its end will."""
        start, sd = start.copy(), self._sd(unit)
        for own, mean, spread in zip(
            self.directions.swapaxes(0, 1), self.prior.mean.T, sd.T, strict=True
        ):
            step = own * unit**2 / self.size[:, None]
            gap = (mean - (own * start).sum(axis=1)) / ((own * step).sum(axis=1) + spread**2)
            start += step * gap[:, None]
        return start

    def _sd(self, unit: Array) -> Array:
        error = (
            np.linalg.norm(self.directions * unit[:, None], axis=2) / np.sqrt(self.size)[:, None]
        )
        return np.maximum(self.prior.sd, _LEAST_SD * error)
