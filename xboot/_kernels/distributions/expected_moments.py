"""Bulletin 17C's expected moments for Pearson's type III (Cohn et al. 1997), and their bounds.

Parameters are the mean, the standard deviation and the skewness. See docs/methods.md, "Floods with
a history".
"""

import numpy as np
from scipy import special

from xboot._kernels.base.jit import Array
from xboot._kernels.distributions import calibration
from xboot._kernels.distributions.fits import StationaryFit
from xboot._kernels.distributions.pearson3 import PearsonThree
from xboot._kernels.distributions.posterior import CONFLICT_PVALUE, Proposal, importance_draws
from xboot._kernels.inference.status import Flags, Status
from xboot._kernels.maxima.bounded import Bounded
from xboot._kernels.maxima.estimates import Estimates, Maxima
from xboot._kernels.solver.priors import NORMAL
from xboot._kernels.solver.problems import Units

_LEAST_SKEW = -1.41  # the bulletin's
_MOST_YEARS = 150  # for which its formula for a skew's error holds
_MOST_ROUNDS, _SETTLED = 200, 1e-9
_NEARLY_NORMAL = 1e-4
_SKEWS_SD = 1.0  # about 0: the sampler's prior for a skew without a regional one
_MOST_SKEW, _LEAST_EFFICIENCY = 2.0, 0.03  # beyond that skew the density has no bound
# Moments and likelihood disagree if the 100-year flood lies outside the middle 95% of its draws.
_MOST_OFF_CENTRE = 0.475
_LEAST_SD = 0.01  # which stands for a skew that is fixed


class MomentsFit(StationaryFit):
    def __init__(self, maxima: Maxima) -> None:
        assert maxima.bounded is not None
        self.maxima, self._rows, cells = maxima, maxima.bounded, len(maxima.blocks)
        self.centre, self.lowest = np.empty((cells, 0)), None
        self._efficiency, self._rank = np.ones(cells), np.full(cells, 0.5)
        moments = _Rounds(self._rows, cells)
        self._station = estimate = moments.solved(moments.start, np.zeros((2, cells)))
        self._regional = np.zeros(cells), np.full(cells, np.inf)
        years = np.minimum(moments.years, _MOST_YEARS)
        self._skew_variance = _skew_variance(years, self._station[2])
        if maxima.prior is not None:
            self._regional = mean, sd = maxima.prior.mean[:, 0], maxima.prior.sd[:, 0]
            worth = years * self._skew_variance / np.maximum(sd, 1e-6) ** 2
            estimate = moments.solved(estimate, np.array([mean, worth]))
        estimate = estimate.T[..., None]
        self.estimates = Estimates(estimate, estimate, estimate[..., :0])

    def unwhitened(self, parameters: Array) -> Array:
        return parameters.copy()

    def contradicts_prior(self) -> Array:
        mean, sd = self._regional
        score = (self._station[2] - mean) / np.sqrt(self._skew_variance + sd**2)
        return np.asarray(2 * special.ndtr(-np.abs(score)) < CONFLICT_PVALUE)

    def flags(self, is_calibrated: bool, sign: int) -> Flags:
        estimate, rows = self.estimates.estimate, self._rows
        greatest = np.full(len(estimate), -np.inf)
        np.maximum.at(greatest, rows.cells, rows.lower)
        periods = PearsonThree().periods(estimate, greatest[:, None] - 1e-6 * estimate[:, 1])
        found = {
            Status.FIT_CONTRADICTED: (periods[:, 0, 0] > 1e6)
            | (np.abs(self._rank - 0.5) > _MOST_OFF_CENTRE)
        }
        untried = (np.abs(estimate[:, 2, 0]) > _MOST_SKEW) | (self._efficiency < _LEAST_EFFICIENCY)
        return found | calibration.flags(self.maxima, untried) if is_calibrated else found

    def draws(self, count: int) -> Array:
        (mean, sd, skew), blocks = self.estimates.estimate[..., 0].T, self.maxima.blocks
        units = Units(
            np.column_stack([mean, np.log(sd), 0 * sd]), np.column_stack([sd, sd**0, sd**0])
        )
        errors = np.sqrt(np.array([2, 1.5, 9]) / blocks[:, None])
        errors[:, 2] = np.minimum(errors[:, 2], 1.5 * np.maximum(self._regional[1], _LEAST_SD))
        centre = np.column_stack([0 * sd, 0 * sd, np.clip(skew, -1, 1)])

        def losses(proposal: Proposal, points: int) -> Array:
            found = np.full((len(blocks), points), np.inf)
            for cell in np.flatnonzero(np.isfinite(sd)).tolist():
                found[cell] = self._loss(cell, proposal.parameters(cell, points, units))
            return found

        root = errors[:, None] * np.eye(3)
        draws, self._efficiency = importance_draws(losses, centre, root, units, count, scouts=3)
        draws[:, 1] = np.exp(draws[:, 1])
        draws = PearsonThree().disturbed(self.maxima.persistence, draws)
        period = np.full((len(blocks), 1), 100.0)
        ours, drawn = (PearsonThree().levels(e, period) for e in (self.estimates.estimate, draws))
        self._rank = np.where(np.isnan(drawn), 0.5, drawn < ours).mean(axis=(1, 2))
        return draws

    def _loss(self, cell: int, parameters: Array) -> Array:
        """The negative log-posterior of (3, n) means, log sds and skews."""
        rows, (mean, log_sd, skew) = self._rows.of_cell(cell), parameters
        skew, exact, others = _off_normal(skew), rows.take(rows.is_exact), rows.take(~rows.is_exact)
        # Along the gamma variable, in units of its mean, less 1.
        rate, order = skew / 2 * np.exp(-log_sd), 4 / skew**2
        logarithms = (exact.years[:, None] * np.log1p((exact.upper[:, None] - mean) * rate)).sum(0)
        linear = ((exact.years * exact.upper).sum() - exact.years.sum() * mean) * rate
        total = order * (logarithms - linear) - logarithms
        total += exact.years.sum() * (_log_constant(order) - log_sd)
        lower, upper = (
            (each[:, None] - mean) * np.exp(-log_sd) for each in (others.lower, others.upper)
        )
        total += (others.years[:, None] * np.log(_chance_between(lower, upper, skew))).sum(axis=0)

        usual, spread = (each[cell] for each in self._regional)
        prior = self.maxima.prior
        reach = prior.reach[cell, 0] if prior is not None and 0 < spread < np.inf else NORMAL
        score = (skew - usual) / (max(spread, _LEAST_SD) if spread < np.inf else _SKEWS_SD)
        pull = np.clip(score, -reach, reach)
        loss = pull * (score - pull / 2) - total
        return np.where(np.isfinite(loss), loss, np.inf)


class _Rounds:
    """One round takes (3, cells) parameters to the moments that the rows have under them."""

    def __init__(self, rows: Bounded, cells: int) -> None:
        exact, self._others = rows.take(rows.is_exact), rows.take(~rows.is_exact)
        self.years = np.bincount(rows.cells, rows.years, cells)
        self._exact = np.bincount(exact.cells, exact.years, cells)
        self._mean = np.bincount(exact.cells, exact.years * exact.upper, cells) / self._exact
        gaps = exact.upper - self._mean[exact.cells]
        self._sums = [np.bincount(exact.cells, exact.years * gaps**p, cells) for p in (2, 3)]
        self._greatest = np.full(cells, -np.inf)
        np.maximum.at(self._greatest, rows.cells, rows.lower)
        self.start = np.array([self._mean, np.sqrt(self._sums[0] / self._exact), np.zeros(cells)])

    def solved(self, start: Array, regional: Array) -> Array:
        """With a (2, cells) regional skew and the years that it is worth.

        Where most years are censored, rounds gain little. So two of them are extrapolated
        (Varadhan and Roland 2008).
        """
        point, is_moving = start.copy(), np.isfinite(start.sum(axis=0))
        for _ in range(_MOST_ROUNDS):
            once = self._round(point, regional, is_moving)
            twice = self._round(once, regional, is_moving)
            unit = np.array([point[1], point[1], point[1] ** 0])
            step, bend = once - point, twice - 2 * once + point
            size, change = (np.linalg.norm(each / unit, axis=0) for each in (step, bend))
            reach = np.fmax(np.fmin(size / change, 0.2 / size), 1)
            found = self._round(point + 2 * reach * step + reach**2 * bend, regional, is_moving)
            point[:, is_moving] = np.where(np.isnan(found), twice, found)[:, is_moving]
            is_moving &= size > _SETTLED
            if not is_moving.any():
                break
        return np.where(is_moving | ~(point[1] > 0), np.nan, point)

    def _round(self, point: Array, regional: Array, is_wanted: Array) -> Array:
        rows, (mean, sd, _), n = self._others.take(is_wanted[self._others.cells]), point, self.years
        own = point[:, rows.cells]
        lower, upper = ((each - own[0]) / own[1] for each in (rows.lower, rows.upper))
        # Sums of powers about the old mean, of the censored years.
        first, second, third = (
            np.bincount(rows.cells, rows.years * each, len(n)) * sd**power
            for power, each in enumerate(_powers_between(lower, upper, _off_normal(own[2])), 1)
        )
        shift, censored = (first + self._exact * (self._mean - mean)) / n, n - self._exact
        third += -3 * shift * second + 3 * shift**2 * first - censored * shift**3
        second += -2 * shift * first + censored * shift**2
        # Only the exact values take the corrections for a small sample.
        gap, (squares, cubes), m = self._mean - mean - shift, self._sums, self._exact
        second += m / (m - 1) * (squares + m * gap**2)
        third += m**2 / ((m - 1) * (m - 2)) * (cubes + 3 * gap * squares + m * gap**3)
        mean, sd = mean + shift, np.sqrt(second / n)
        skew = (third / sd**3 + regional[0] * regional[1]) / (n + regional[1])
        # The upper end of the distribution must not lie below a flood.
        least = np.maximum(_LEAST_SKEW, -2 * sd / np.maximum(self._greatest - mean, 0))
        return np.array([mean, sd, np.maximum(skew, least)])


def _skew_variance(years: Array, skew: Array) -> Array:
    """Of a station's estimate (Bulletin 17B, equation 6)."""
    size = np.abs(skew)
    first = np.where(size <= 0.9, -0.33 + 0.08 * size, -0.52 + 0.3 * size)
    return np.asarray(10**first * (years / 10) ** -np.maximum(0.94 - 0.26 * size, 0.55))


def _off_normal(skew: Array) -> Array:
    return np.where(np.abs(skew) < _NEARLY_NORMAL, _NEARLY_NORMAL, skew)


def _log_constant(order: Array) -> Array:
    """Of the standard density at the mean, by Stirling's series where the terms would cancel."""
    exact = (order - 0.5) * np.log(order) - order - special.gammaln(order)
    return np.where(order > 1000, -np.log(2 * np.pi) / 2 - 1 / (12 * order), exact)


def _chance_between(lower: Array, upper: Array, skew: Array) -> Array:
    """For standard bounds."""
    lower, upper, skew = np.broadcast_arrays(lower, upper, skew)
    found = []
    for end in (lower, upper):
        below, own = np.array((end > 0) == (skew > 0), float), np.isfinite(end)
        order = 4 / skew[own] ** 2
        below[own] = special.gammainc(order, order * np.maximum(1 + skew[own] * end[own] / 2, 0))
        found.append(below)
    return np.asarray(np.abs(found[1] - found[0]))


def _powers_between(lower: Array, upper: Array, skew: Array) -> Array:
    """The means of the first three powers of a standard variable between two bounds.

    With the density f, the mean of z h(z) is that of (1 + skew z / 2) h'(z), but for the ends.
    """
    order, ends = 4 / skew**2, np.array([lower, upper])
    rise = skew * ends / 2
    edges = np.nan_to_num(np.exp(order * (np.log1p(rise) - rise) + _log_constant(order)))
    chance, finite = _chance_between(lower, upper, skew), np.where(np.isinf(ends), 0, ends)
    at_ends = [-np.diff(edges * finite**power, axis=0)[0] / chance for power in range(3)]
    second = 1 + skew / 2 * at_ends[0] + at_ends[1]
    powers = np.array([at_ends[0], second, 2 * at_ends[0] + skew * second + at_ends[2]])
    nearest = np.clip(0, lower, upper) ** np.array([[1], [2], [3]])
    return np.where(chance > 1e-12, powers, nearest)
