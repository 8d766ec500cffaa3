"""What is asked of a fit, with covariates or without: parameters, levels, periods and changes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import ClassVar, NamedTuple

import numpy as np

from xboot._analyses.extremes import bounds
from xboot._analyses.extremes.tasks import Outcome
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.climates import QUANTITIES, attribute
from xboot._kernels.distributions.covariate_fits import CovariateFit
from xboot._kernels.distributions.covariate_peaks import CovariatePeaks
from xboot._kernels.distributions.family import Family
from xboot._kernels.distributions.fits import Fit, OwnFit, StationaryFit
from xboot._kernels.distributions.likelihood_family import LikelihoodFamily
from xboot._kernels.distributions.logarithms import (
    LogarithmFit,
    Logarithmic,
    cannot_be_fitted,
    wet_logarithms,
)
from xboot._kernels.inference.status import Flags, Notice, Status, joined_flags
from xboot._kernels.maxima.estimates import Maxima
from xboot._kernels.maxima.samples import largest_tie
from xboot._kernels.memory.errors import trend_pvalue
from xboot._kernels.neighbours.reports import Subsamples, write_reports
from xboot._kernels.neighbours.shared_fits import SharedFit
from xboot._kernels.neighbours.sharing import Sharing
from xboot._kernels.solver.problems import Model
from xboot._plumbing import checks
from xboot._plumbing.checks import Bootstrap

# An interval this many times as wide as all the record's extremes lie apart says little.
_MOST_WIDTH = 15


class Logarithms(NamedTuple):
    are_taken: bool
    min_wet_blocks: int
    are_advised: bool  # where a fit to positive minima fails


Quantity = Callable[[Array], Array]  # (cells, n, draws) from (cells, parameters, draws)


@dataclass(frozen=True)
class FitTarget:
    """A quantity that follows from the parameters. Its points end with the covariates' values."""

    family: Family
    estimator: str
    model: Model | None  # how the fit follows covariates, if it has any
    interval: str
    sign: int
    bootstrap: Bootstrap
    sharing: Sharing | None
    logs: Logarithms
    may_be_infinite: ClassVar = False

    def quantity(self, fit: Fit, points: Sequence[Array], parameters: Array) -> Array:
        raise NotImplementedError

    def estimate(self, fit: Fit, quantity: Quantity) -> Array:
        return quantity(fit.estimates.estimate)[..., 0]

    def replicates(self, fit: Fit, quantity: Quantity) -> Array:
        return quantity(fit.moved(1))

    def extras(self, fit: Fit) -> dict[str, Array]:
        found = {"dry_share": fit.dry.estimate} if isinstance(fit, LogarithmFit) else {}
        if self.model is None:
            found["trend_pvalue"] = trend_pvalue(fit.maxima.persistence.scores)
        return found

    def screen(self, maxima: Maxima) -> Flags:
        if maxima.excesses is not None:
            return {}
        flags = {Status.CONSTANT: self.is_constant(maxima)}
        if self.logs.are_taken:
            too_dry = cannot_be_fitted(maxima, self.sign, self.logs.min_wet_blocks)
            flags[Status.TOO_FEW_BLOCKS] = too_dry
        return flags

    def is_constant(self, maxima: Maxima) -> Array:
        """On logarithms, a cell with dry blocks is judged by its wet ones instead."""
        is_tied = largest_tie(maxima.ordered) > 0.5
        if self.logs.are_taken:
            is_tied &= ~(self.sign * maxima.table <= 0).any(axis=(1, 2))
        return is_tied

    @property
    def law(self) -> Family:
        """In the data's units."""
        return Logarithmic(self.family, self.sign) if self.logs.are_taken else self.family

    def is_below(self, fit: Fit, estimate: Array, points: Sequence[Array]) -> Array | None:
        """Which (cells, points) concern values below the peaks' threshold, if any can."""
        return None

    @property
    def is_calibrated(self) -> bool:
        return self.interval == "calibrated" and self.bootstrap.n_boot > 0

    def fit(self, maxima: Maxima) -> Fit:
        if self.logs.are_taken:
            return LogarithmFit(maxima, self.sign, self._shared_fit)
        return self._shared_fit(maxima)

    def _shared_fit(self, maxima: Maxima) -> Fit:
        own = self.own_fit(maxima)
        return own if self.sharing is None else SharedFit(own, self.family, self.sharing)

    def own_fit(self, maxima: Maxima) -> OwnFit:
        if self.model is None:
            return StationaryFit(maxima, self.family, self.estimator)
        assert isinstance(self.family, LikelihoodFamily)
        kind = CovariateFit if maxima.excesses is None else CovariatePeaks
        return kind(maxima, self.family, self.model)

    def flags(self, fit: Fit) -> Flags:
        untried: Array | bool = self.is_calibrated and self.bootstrap.level > bounds.MOST_LEVEL
        if self.interval == "corrected":
            untried = bounds.Enlargement.outside(fit.maxima.blocks, fit.estimates.estimate[:, 2, 0])
        own = fit.flags(self.is_calibrated, self.sign)
        return joined_flags(own, {Status.OUTSIDE_CALIBRATED_RANGE: untried})

    def evaluate(self, records: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        fit, bootstrap = self.fit(records[0]), self.bootstrap
        quantity, maxima = partial(self.quantity, fit, companions), fit.maxima
        estimate, replicates = self.estimate(fit, quantity), self.replicates(fit, quantity)
        draws = replicates
        if self.is_calibrated:
            plausible = cache(lambda count: quantity(fit.plausible(count)))
            limits, draws = bounds.calibrated_bounds(plausible, bootstrap), plausible(bounds.DRAWS)
        elif self.interval == "basic" and (
            self.may_be_infinite or self.model is not None or self.logs.are_taken
        ):
            # An infinity has no mirror image, so the parameters are reflected instead.
            draws = quantity(fit.moved(-1))
            limits = bounds.plain_bounds("percentile", estimate, draws, maxima.rings, bootstrap)
        else:
            factor = None
            if self.interval == "corrected":
                shape = fit.estimates.estimate[:, 2, 0]
                factor = bounds.LEVEL_ENLARGEMENT.factor(maxima.blocks, shape)
            limits = bounds.plain_bounds(
                self.interval, estimate, replicates, maxima.rings, bootstrap, factor
            )
        limits = self.reaching(estimate, limits)
        outcome = Outcome(estimate, replicates, limits, self.flags(fit), self.extras(fit))
        if (
            maxima.excesses is not None
            and (below := self.is_below(fit, estimate, companions)) is not None
        ):
            outcome = _beyond(outcome, below)
        if self.logs.are_advised:
            _advise_logarithms(maxima, fit.estimates.estimate)
        return self.tested(outcome, draws, maxima.rings)

    def tested(self, outcome: Outcome, draws: Array, rings: Array) -> Outcome:
        """With any p-values, from the draws whose quantiles are the bounds."""
        return outcome

    def reaching(self, estimate: Array, limits: list[Array]) -> list[Array]:
        """The index-flood method's estimate has a bias that its bounds are free of."""
        if self.sharing is None or not self.sharing.is_index_flood:
            return limits
        return [np.minimum(limits[0], estimate), np.maximum(limits[1], estimate)]


def _shifted(fit: Fit, quantity: Quantity) -> Array:
    """The replicates of a level as Bücher and Staud (2025) have them."""
    return fit.estimates.mapped(quantity).shifted


def _beyond(outcome: Outcome, is_below: Array) -> Outcome:
    """Without what lies below the threshold, of which peaks say nothing."""
    for each in (outcome.estimate, outcome.replicates, *outcome.bounds):
        each[is_below.repeat(each.shape[1] // is_below.shape[1], axis=1)] = np.nan
    return outcome.flagged({Status.BELOW_THRESHOLD: is_below})


def wide(width: Array, extent: Array) -> Flags:
    """The notice for (cells, n) intervals in the data's units, given the record's `extent`."""
    return {Notice.WIDE_INTERVAL: width > _MOST_WIDTH * extent.reshape(len(extent), -1)}


def _advise_logarithms(minima: Maxima, estimate: Array) -> None:
    if (np.isnan(estimate[:, 0, 0]) & ~(minima.table >= 0).any(axis=(1, 2))).any():
        checks.warn(
            "A fit to positive minima failed, as it often does where zero bounds them, as for low "
            "flows. Fit their logarithms with transform='log'."
        )


class Reports(FitTarget):
    """What each cell tells its neighbours, before any can be estimated."""

    def evaluate(self, records: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        assert self.sharing is not None
        maxima = replace(records[0], draws=Subsamples(records[0].draws.rings))
        if self.logs.are_taken:
            maxima = wet_logarithms(maxima, self.sign)
        if self.sharing.has_dispersion:
            _check_positive(self.sign * np.nanmean(maxima.table, axis=(1, 2)))
        fit = self.own_fit(maxima)
        flags = joined_flags(fit.flags(False, self.sign), self.sharing.flags(fit, self.sign))
        estimate, extras = fit.estimates.estimate, {"report": write_reports(fit, self.sharing)}
        return Outcome(estimate[:, 0], estimate[:, :1, :0], [estimate[:, 0]] * 2, flags, extras)


def _check_positive(means: Array) -> None:
    if (means < 0).any():
        raise ValueError(
            "share='dispersion' is for positive amounts, such as rain and floods, and a cell's "
            f"extremes average {means.min():.3g}. Share only the shape, or mask such cells."
        )


class Parameters(FitTarget):
    def quantity(self, fit: Fit, points: Sequence[Array], parameters: Array) -> Array:
        return fit.reported(parameters, points, self.sign)

    def extras(self, fit: Fit) -> dict[str, Array]:
        found = fit.goodness() if fit.maxima.excesses is None else ()
        return super().extras(fit) | dict(zip(("gof_statistic", "gof_pvalue"), found, strict=False))

    def evaluate(self, records: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        outcome = super().evaluate(records, companions)
        if self.is_calibrated:
            points = companions[0].shape[1] if companions else 1
            lower = outcome.bounds[0].reshape(len(outcome.estimate), points, -1)
            self.family.widen(lower, records[0].layout.window)
            outcome = outcome._replace(bounds=[lower.reshape(len(lower), -1), outcome.bounds[1]])
        return outcome


class Levels(FitTarget):
    def quantity(self, fit: Fit, points: Sequence[Array], parameters: Array) -> Array:
        levels = self.law.levels(fit.distribution(parameters, points[1:]), points[0])
        return np.multiply(levels, self.sign, out=levels)

    def is_below(self, fit: Fit, estimate: Array, points: Sequence[Array]) -> Array:
        return self.sign * estimate < fit.lowest_levels(points[1:])

    def extent(self, maxima: Maxima, count: int) -> Array:
        """Of each cell's record, or of the part of it behind each of `count` levels."""
        return maxima.extent

    def evaluate(self, records: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        outcome = super().evaluate(records, companions)
        return outcome.flagged(wide(outcome.width, self.extent(records[0], outcome.width.shape[1])))

    def replicates(self, fit: Fit, quantity: Quantity) -> Array:
        if self.model is not None or self.logs.are_taken:
            return super().replicates(fit, quantity)
        return _shifted(fit, quantity)


class Periods(FitTarget):
    may_be_infinite = True

    def quantity(self, fit: Fit, points: Sequence[Array], parameters: Array) -> Array:
        return self.law.periods(fit.distribution(parameters, points[1:]), self.sign * points[0])

    def is_below(self, fit: Fit, estimate: Array, points: Sequence[Array]) -> Array:
        return self.sign * points[0] < fit.lowest_levels(points[1:])


@dataclass(frozen=True)
class Attribution(FitTarget):
    event_is_value: bool
    is_relative: bool

    def quantity(self, fit: Fit, points: Sequence[Array], parameters: Array) -> Array:
        event, middle = points[0], 1 + len(points) // 2
        bases = np.full(event.shape, 1.0 if self.is_relative else np.nan)

        def compare(draws: Array) -> Array:
            ours, theirs = (
                fit.distribution(draws, each) for each in (points[1:middle], points[middle:])
            )
            return attribute(self.law, ours, theirs, event, self.event_is_value, self.sign, bases)

        bases[~np.isfinite(compare(fit.estimates.estimate)[:, 2::QUANTITIES, 0])] *= -1
        return compare(parameters)

    def is_below(self, fit: Fit, estimate: Array, points: Sequence[Array]) -> Array:
        """In either climate."""
        event, middle = points[0], 1 + len(points) // 2
        climates = points[1:middle], points[middle:]
        level = self.sign * event
        if not self.event_is_value:
            ours = fit.distribution(fit.estimates.estimate, climates[0])
            level = self.law.levels(ours, event)[..., 0]
        return np.asarray(level < np.maximum(*map(fit.lowest_levels, climates)))

    def evaluate(self, records: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        outcome = super().evaluate(records, companions)
        return outcome.flagged(wide(outcome.width[:, 1::QUANTITIES], records[0].extent))

    def tested(self, outcome: Outcome, draws: Array, rings: Array) -> Outcome:
        """The ratio passes 1 where the changes pass 0, unless the event is certain in both."""
        change, kind = draws[:, 1::QUANTITIES], self.interval.replace("basic", "percentile")
        pvalue = bounds.plain_pvalue(kind, outcome.estimate[:, 1::QUANTITIES], change, rings)
        tied = (draws[:, ::QUANTITIES] == 1).sum(axis=2) / max(draws.shape[2], 1)
        none = np.full(pvalue.shape, np.nan)
        each = np.maximum(pvalue, np.minimum(2 * tied, 1)), pvalue, pvalue, none, none
        null = np.tile([1, 0, 0, 0, 0], pvalue.shape[1])
        return outcome._replace(pvalue=np.stack(each, axis=2).reshape(len(pvalue), -1), null=null)

    def estimate(self, fit: Fit, quantity: Quantity) -> Array:
        """An event that the fit rules out in both climates has only bounds for its ratio."""
        estimate = super().estimate(fit, quantity)
        by_event = estimate.reshape(len(estimate), -1, QUANTITIES)
        by_event[np.isinf(by_event[..., 3:]).all(axis=2), 0] = np.nan
        return by_event.reshape(estimate.shape)


@dataclass(frozen=True)
class LevelDifference(Levels):
    """Between two independent records."""

    relative: bool

    def _between(self, sign: Array, ours: Array, theirs: Array) -> Array:
        """A base that has crossed zero from the estimate's `sign` makes the ratio infinite."""
        if not self.relative:
            return ours - theirs
        return 100 * sign * (ours - theirs) / np.maximum(sign * theirs, 0)

    def evaluate(self, records: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        ours, theirs = fits = [self.fit(each) for each in records]
        # Each record has its own climate, after the periods.
        middle = 1 + len(companions) // 2
        points = companions[:middle], [companions[0], *companions[middle:]]
        quantities = [partial(self.quantity, *each) for each in zip(fits, points, strict=True)]
        levels = [self.estimate(*each) for each in zip(fits, quantities, strict=True)]
        between = partial(self._between, np.where(levels[1] < 0, -1, 1)[..., None])
        estimate = between(*(each[..., None] for each in levels))[..., 0]
        replicates = between(*map(_shifted, fits, quantities))

        @cache
        def plausible(count: int) -> Array:
            # Both records' draws come from one lattice, and must meet as if they were independent.
            shuffle = np.argsort(np.arange(count) ** 2 * np.sqrt(11) % 1)
            mine, other = (
                quantities[0](ours.plausible(count)),
                quantities[1](theirs.plausible(count)),
            )
            return between(mine, other[..., shuffle])

        if self.is_calibrated:
            limits = bounds.calibrated_bounds(plausible, self.bootstrap)
            pvalue = bounds.calibrated_pvalue(plausible)
        else:
            rings = np.minimum(records[0].rings, records[1].rings)
            limits = bounds.plain_bounds(self.interval, estimate, replicates, rings, self.bootstrap)
            pvalue = bounds.plain_pvalue(self.interval, estimate, replicates, rings)
        limits = self.reaching(estimate, limits)
        flags = joined_flags(self.flags(ours), self.flags(theirs))
        if self.relative:
            unknown = np.asarray(np.isinf([estimate, *limits]).any(axis=0))
            flags[Status.BASE_NEAR_ZERO] = unknown
            for each in (estimate, replicates, *limits):
                each[unknown] = np.nan
        outcome = Outcome(estimate, replicates, limits, flags, pvalue=pvalue)
        if records[0].excesses is not None:
            outcome = _beyond(outcome, np.logical_or(*map(self.is_below, fits, levels, points)))
        unit = np.abs(levels[1]) / 100 if self.relative else 1
        return outcome.flagged(wide(unit * outcome.width, records[0].extent + records[1].extent))
