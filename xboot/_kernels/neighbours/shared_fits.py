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
from xboot._kernels.distributions.posterior import CONFLICT_PVALUE
from xboot._kernels.inference.status import Flags, Status, joined_flags
from xboot._kernels.maxima.estimates import Estimates
from xboot._kernels.maxima.l_moments import sample_moments
from xboot._kernels.neighbours.loans import towards_prior
from xboot._kernels.neighbours.sharing import Sharing, as_records
from xboot._kernels.solver.priors import NORMAL, Prior

# A cell differs from its neighbours if their fit gives its greatest value less than this chance.
_LEAST_CHANCE = 1e-3
# Shapes in nature lie within about this of 0. A few short neighbours alone would not hold a fit.
_SHAPES_SD = 0.3


class SharedFit:
    def __init__(
        self, own: OwnFit, family: Family, sharing: Sharing, loans: Array, prior: Prior
    ) -> None:
        """The `prior` is on parameters that are shared."""
        self.own, self.maxima, self._sharing = own, own.maxima, sharing
        draws, self._rows = self.maxima.draws, list(sharing.rows)
        self.loans = loans = as_records(loans, sharing.loan(draws.rings)).copy()
        estimate, anchor, replicates = (sharing.to_link(own, each) for each in own.estimates)
        self._centre = estimate[:, self._rows]
        self.contradicts_prior = np.zeros(len(loans), bool)
        # A linear move does justice only to a prior that says less than the records do.
        self.is_outweighed = np.zeros(len(loans), bool)
        for row, mean, sd in zip(prior.rows, prior.mean.T, prior.spread.T, strict=True):
            place = sharing.place(row)
            assert place is not None
            self.is_outweighed |= (loans["remaining"][:, place] > sd**2) & (row == -1)
            score = towards_prior(loans, place, estimate[:, row, 0], mean, sd)
            self.contradicts_prior |= np.abs(score) > -ndtri(CONFLICT_PVALUE / 2)
        self._gains = loans["slopes"] * loans["gain"][:, None]
        self.is_alone = ~self._gains.any(axis=(1, 2))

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

        chance = np.where(
            self.is_alone, 1, self.maxima.blocks / own.rarest(self.estimates.estimate)
        )
        self._is_unlike = (loans["is_unlike"] > 0) | (chance < _LEAST_CHANCE)
        if not sharing.homogeneous:  # a fit that ends below what was seen is refuted
            self.is_alone |= chance == 0
            for ours, theirs in zip(self.estimates, own.estimates, strict=True):
                ours[self.is_alone] = theirs[self.is_alone]

    def draws(self, count: int) -> Array:
        """Each of the cell's own draws implies a gap, and moves by how far the real one differs."""
        loans, draws = self.loans, self.own.draws(count)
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

    def as_prior(self, given: Prior) -> Prior:
        """What is `given` and what is borrowed, for a cell that must be fitted again."""
        rows = [row for row in self._rows if self._sharing.place(row) is not None]
        typical = self.loans["typical"][:, :, [self._rows.index(row) for row in rows]]
        rows = [-1 if row == self._sharing.size - 1 else row for row in rows]
        mean, sd = typical.swapaxes(0, 1)
        borrowed = Prior(tuple(rows), mean, sd, np.full(sd.shape, NORMAL))
        wide = borrowed.only([row == -1 and row not in given.rows for row in rows])
        wide = wide._replace(mean=0 * wide.mean, sd=np.where(wide.sd < np.inf, _SHAPES_SD, np.inf))
        return given.joined(borrowed).joined(wide)

    def _differences(self, count: int) -> Array:
        scores = ndtri((np.arange(count) + 0.5) / count)
        shuffled = [scores[_shuffle(count, 1 + each)] for each in range(len(self._rows))]
        return self.loans["difference"][..., None] * np.array(shuffled)

    def _moved(self, linked: Array, gaps: Array, unmoved: Array) -> Array:
        for row, shared in np.ndindex(self._gains.shape[1:]):
            if row not in self._rows or row == self._rows[shared]:
                linked[:, row] -= self._gains[:, row, shared, None] * gaps[:, shared]
        parameters = self._sharing.from_link(self.own, linked)
        parameters[self.is_alone] = unmoved[self.is_alone]
        return parameters

    def _use_average_ratios(self, family: Family) -> None:
        """The index-flood method's estimate, in which a cell keeps its mean."""
        first, _, second, third = sample_moments(self.maxima.ordered, None).swapaxes(0, 1)
        variation, skewness = self.loans["ratios"].T[..., None]
        if self._rows == [1]:
            skewness = third / second
        second = variation * first if self._sharing.has_dispersion else second
        matched = with_shape(family.from_l_moments(first, second, skewness))
        matched[self.is_alone] = self.own.estimates.estimate[self.is_alone]
        self.estimates = self.estimates._replace(estimate=matched)


@cache
def _shuffle(count: int, number: int) -> Array:
    return np.argsort(np.arange(count) ** 2 * np.sqrt(number + 13.5) % 1)
