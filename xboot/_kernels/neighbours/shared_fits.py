"""A cell's own fit, with its replicates and its draws, moved by what its neighbours lend.

See docs/methods.md, "With neighbours".
"""

from functools import cache

import numpy as np
from scipy.special import ndtri

from xboot._kernels.base.algebra import product
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.family import Family, with_shape
from xboot._kernels.distributions.fits import OwnFit
from xboot._kernels.inference.status import Flags, Status, joined_flags
from xboot._kernels.maxima.estimates import Estimates
from xboot._kernels.maxima.l_moments import sample_moments
from xboot._kernels.neighbours.sharing import Sharing, as_records

# A cell differs from its neighbours if their fit gives its greatest value less than this chance.
_LEAST_CHANCE = 1e-3


class SharedFit:
    def __init__(self, own: OwnFit, family: Family, sharing: Sharing) -> None:
        self.own, self.maxima, self._sharing = own, own.maxima, sharing
        assert self.maxima.loans is not None
        draws, self._rows = self.maxima.draws, list(sharing.rows)
        self._loans = loans = as_records(self.maxima.loans, sharing.loan(draws.rings))
        self._alone = ~loans["gains"].any(axis=(1, 2))
        estimate, anchor, replicates = (sharing.to_link(own, each) for each in own.estimates)
        self._centre = estimate[:, self._rows]

        gap = loans["gap"][..., None]
        # The grid's own draws resample the neighbours' rings, as they do the cell's.
        theirs = product(loans["errors"], draws.counts(np.ones(draws.rings, bool)) - np.float64(1))
        strays = (replicates - anchor)[:, self._rows] - theirs + self._differences(draws.n_boot)
        moved = zip(
            (estimate, anchor, replicates), (gap, gap, gap + strays), own.estimates, strict=True
        )
        self.estimates = Estimates(*(self._moved(*each) for each in moved))
        if sharing.is_index_flood:
            self._use_average_ratios(family)

        chance = np.where(self._alone, 1, self.maxima.blocks / own.rarest(self.estimates.estimate))
        self._is_unlike = (loans["is_unlike"] > 0) | (chance < _LEAST_CHANCE)
        if not sharing.homogeneous:  # a fit that ends below what was seen is refuted
            self._alone |= chance == 0
            for ours, theirs in zip(self.estimates, own.estimates, strict=True):
                ours[self._alone] = theirs[self._alone]

    def draws(self, count: int) -> Array:
        """Each of the cell's own draws implies a gap, and moves by how far the real one differs."""
        loans, draws = self._loans, self.own.draws(count)
        linked = self._sharing.to_link(self.own, draws)
        errors = self._centre - np.ascontiguousarray(linked[:, self._rows])
        bias = errors.mean(axis=2, keepdims=True)
        errors -= bias
        # The neighbours' error is as skewed as the cell's, so a shuffled copy stands in for it.
        gaps = errors.take(_shuffle(count, 0), axis=2)
        gaps *= loans["other_part"][..., None]
        gaps -= np.multiply(errors, loans["own_part"][..., None], out=errors)
        gaps += self._differences(count)
        gaps += loans["gap"][..., None] - loans["unbiased"][..., None] * bias
        return self._moved(linked, gaps, draws)

    def flags(self, is_calibrated: bool, sign: int) -> Flags:
        ours = {Status.UNLIKE_NEIGHBOURS: self._is_unlike}
        return joined_flags(
            self.own.flags(is_calibrated, sign), ours, self._sharing.flags(self.own, sign)
        )

    def _differences(self, count: int) -> Array:
        scores = ndtri((np.arange(count) + 0.5) / count)
        shuffled = [scores[_shuffle(count, 1 + each)] for each in range(len(self._rows))]
        return self._loans["difference"][..., None] * np.array(shuffled)

    def _moved(self, linked: Array, gaps: Array, unmoved: Array) -> Array:
        for row, shared in np.ndindex(self._loans["gains"].shape[1:]):
            if row not in self._rows or row == self._rows[shared]:
                linked[:, row] -= self._loans["gains"][:, row, shared, None] * gaps[:, shared]
        parameters = self._sharing.from_link(self.own, linked)
        parameters[self._alone] = unmoved[self._alone]
        return parameters

    def _use_average_ratios(self, family: Family) -> None:
        """The index-flood method's estimate, in which a cell keeps its mean."""
        first, _, second, third = sample_moments(self.maxima.ordered, None).swapaxes(0, 1)
        variation, skewness = self._loans["ratios"].T[..., None]
        if self._rows == [1]:
            skewness = third / second
        second = variation * first if self._sharing.has_dispersion else second
        matched = with_shape(family.from_l_moments(first, second, skewness))
        matched[self._alone] = self.own.estimates.estimate[self._alone]
        self.estimates = self.estimates._replace(estimate=matched)


@cache
def _shuffle(count: int, number: int) -> Array:
    return np.argsort(np.arange(count) ** 2 * np.sqrt(number + 13.5) % 1)
