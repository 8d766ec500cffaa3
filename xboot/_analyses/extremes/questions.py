"""What is asked of fitted cells, in numbers: parameters, levels, periods and changes."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np

from xboot._analyses.extremes import bounds
from xboot._analyses.extremes.tasks import Outcome
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.climates import QUANTITIES, attribute
from xboot._kernels.distributions.fitted import FittedCells
from xboot._kernels.distributions.logarithms import wet_periods
from xboot._kernels.distributions.predictive import predictive_levels, predictive_periods
from xboot._kernels.inference.status import Flags, Notice, Status, joined_flags
from xboot._plumbing.checks import Bootstrap

# An interval this many times as wide as all the record's extremes lie apart says little.
_MOST_WIDTH = 15
# From fewer blocks alone, predictive levels do worse than the estimate on real records.
_BLOCKS_TO_PREDICT = 40

Quantity = Callable[[Array], Array]  # (cells, n, draws) from (cells, parameters, draws)


@dataclass(frozen=True)
class Question:
    """A quantity that follows from the parameters. Its points end with the covariates' values."""

    interval: str
    bootstrap: Bootstrap
    _: KW_ONLY
    predictive: bool = False
    is_average: bool = False  # whether periods are mean times between events
    is_informed: bool = False  # whether anything but the record speaks of the shape
    may_be_infinite: ClassVar = False
    first_covariate: ClassVar = 1  # among the points

    def quantity(self, fit: FittedCells, points: Sequence[Array], parameters: Array) -> Array:
        raise NotImplementedError

    def estimate(self, fit: FittedCells, quantity: Quantity) -> Array:
        return quantity(fit.estimates.estimate)[..., 0]

    def replicates(self, fit: FittedCells, quantity: Quantity) -> Array:
        return quantity(fit.moved(1))

    def is_below(self, fit: FittedCells, estimate: Array, points: Sequence[Array]) -> Array | None:
        """Which (cells, points) concern values below the peaks' threshold, if any can."""
        return None

    def flags(self, fit: FittedCells, outcome: Outcome) -> Flags:
        """Besides those of the fit."""
        return {Status.TOO_FEW_BLOCKS: fit.is_dry}

    def predicted(self, fit: FittedCells, points: Sequence[Array], draws: Array) -> Array:
        """From the quantity's draws, which are in the order of the parameters'."""
        raise NotImplementedError

    def told(self, periods: Array) -> Array:
        """Return periods as they were asked for (Langbein 1949)."""
        return -1 / np.log1p(-1 / periods) if self.is_average else periods

    def tested(self, outcome: Outcome, draws: Array, rings: Array) -> Outcome:
        """With any p-values, from the draws whose quantiles are the bounds."""
        return outcome

    def answer(self, fits: Sequence[FittedCells], points: Sequence[Array]) -> Outcome:
        (fit,), bootstrap = fits, self.bootstrap
        quantity, form = partial(self.quantity, fit, points), fit.form
        estimate, replicates = self.estimate(fit, quantity), self.replicates(fit, quantity)
        draws, flags, extras = replicates, fit.flags, fit.extras
        is_beyond = fit.is_extrapolated(points[self.first_covariate :])
        flags = {**flags, Notice.EXTRAPOLATED: is_beyond}
        if fit.draws:
            drawn = cache(lambda count: quantity(fit.draws[count]))
            if self.predictive:
                extras = {**extras, "predictive": self.predicted(fit, points, drawn(bounds.DRAWS))}
                is_wild = (fit.blocks < _BLOCKS_TO_PREDICT) & (not self.is_informed)
                flags = joined_flags(flags, {Status.RECORD_TOO_SHORT: is_wild})
            limits, draws = bounds.calibrated_bounds(drawn, bootstrap), drawn(bounds.DRAWS)
        elif self.interval == "basic" and (
            self.may_be_infinite or form.model is not None or form.on_logarithms
        ):
            # An infinity has no mirror image, so the parameters are reflected instead.
            draws = quantity(fit.moved(-1))
            limits = bounds.plain_bounds("percentile", estimate, draws, fit.rings, bootstrap)
        else:
            factor = fit.extras.get("enlargement")
            limits = bounds.plain_bounds(
                self.interval, estimate, replicates, fit.rings, bootstrap, factor
            )
        limits = _reaching(fit, estimate, limits)
        outcome = Outcome(estimate, replicates, limits, flags, extras)
        if fit.lowest is not None and (below := self.is_below(fit, estimate, points)) is not None:
            outcome = _beyond(outcome, below)
        return self.tested(outcome.flagged(self.flags(fit, outcome)), draws, fit.rings)


def annual_periods(average: Any) -> Any:
    """The inverse of `Question.told`."""
    return -1 / np.expm1(-1 / average)


def _reaching(fit: FittedCells, estimate: Array, limits: list[Array]) -> list[Array]:
    """The estimates of index floods and of expected moments are not those behind the bounds."""
    if not (fit.form.is_index_flood or fit.form.is_ema):
        return limits
    return [np.minimum(limits[0], estimate), np.maximum(limits[1], estimate)]


def _beyond(outcome: Outcome, is_below: Array) -> Outcome:
    """Without what lies below the threshold, of which peaks say nothing."""
    predictive = [each for name, each in outcome.extras.items() if name == "predictive"]
    for each in (outcome.estimate, outcome.replicates, *outcome.bounds, *predictive):
        each[is_below.repeat(each.shape[1] // is_below.shape[1], axis=1)] = np.nan
    return outcome.flagged({Status.BELOW_THRESHOLD: is_below})


def _wide(width: Array, extent: Array) -> Flags:
    """The notice for (cells, n) intervals in the data's units. A formula has several extents."""
    extent = extent.reshape(len(extent), -1)
    extent = extent.repeat(width.shape[1] // extent.shape[1], axis=1)
    return {Notice.WIDE_INTERVAL: width > _MOST_WIDTH * extent}


class Parameters(Question):
    first_covariate = 0

    def quantity(self, fit: FittedCells, points: Sequence[Array], parameters: Array) -> Array:
        return fit.reported(parameters, points)

    def answer(self, fits: Sequence[FittedCells], points: Sequence[Array]) -> Outcome:
        outcome, form = super().answer(fits, points), fits[0].form
        if not fits[0].draws:
            return outcome
        lower = outcome.bounds[0].reshape(
            len(outcome.estimate), points[0].shape[1] if points else 1, -1
        )
        form.family.widen(lower, form.block_steps)
        return outcome._replace(bounds=[lower.reshape(len(lower), -1), outcome.bounds[1]])


class Levels(Question):
    def quantity(self, fit: FittedCells, points: Sequence[Array], parameters: Array) -> Array:
        """Where only the dry share is known, a level is zero or else unknown, and so infinite."""
        levels = fit.levels(parameters, points[0], points[1:])
        if (dry := fit.is_dry).any():
            is_zero = wet_periods(points[0][dry, :, None], parameters[dry, -1:], fit.form.sign)[1]
            levels[dry] = np.where(is_zero, 0, np.inf)
        return levels

    def predicted(self, fit: FittedCells, points: Sequence[Array], draws: Array) -> Array:
        parameters, sign = fit.draws[bounds.DRAWS], fit.form.sign
        periods_of = partial(fit.form.law.periods, fit.distribution(parameters, points[1:]))
        levels = sign * predictive_levels(sign * draws, points[0], periods_of)
        if fit.form.on_logarithms:  # the chance jumps at zero, where no search would settle
            levels[fit.is_dry] = np.inf
            levels[wet_periods(points[0], parameters[:, -1:].mean(axis=2), sign)[1]] = 0
        return levels

    def replicates(self, fit: FittedCells, quantity: Quantity) -> Array:
        if fit.form.model is not None or fit.form.on_logarithms:
            return super().replicates(fit, quantity)
        return fit.estimates.mapped(quantity).shifted  # as in Bücher and Staud (2025)

    def is_below(self, fit: FittedCells, estimate: Array, points: Sequence[Array]) -> Array:
        return fit.is_below(estimate, points[1:])

    def flags(self, fit: FittedCells, outcome: Outcome) -> Flags:
        is_unknown = fit.is_dry & np.isinf(outcome.estimate).any(axis=1)
        return {Status.TOO_FEW_BLOCKS: is_unknown, **_wide(outcome.width, fit.extent)}


class Periods(Question):
    may_be_infinite = True

    def quantity(self, fit: FittedCells, points: Sequence[Array], parameters: Array) -> Array:
        return self.told(fit.periods(parameters, points[0], points[1:]))

    def predicted(self, fit: FittedCells, points: Sequence[Array], draws: Array) -> Array:
        return self.told(predictive_periods(annual_periods(draws) if self.is_average else draws))

    def flags(self, fit: FittedCells, outcome: Outcome) -> Flags:
        return {**super().flags(fit, outcome), Notice.BEYOND_ENDPOINT: np.isinf(outcome.estimate)}

    def is_below(self, fit: FittedCells, estimate: Array, points: Sequence[Array]) -> Array:
        return fit.is_below(points[0], points[1:])


def _two_climates(points: Sequence[Array]) -> tuple[Sequence[Array], Sequence[Array]]:
    middle = 1 + len(points) // 2
    return points[1:middle], points[middle:]


@dataclass(frozen=True)
class Attribution(Question):
    event_is_value: bool
    is_relative: bool
    is_of_counterfactual: bool  # the event's return period

    def quantity(self, fit: FittedCells, points: Sequence[Array], parameters: Array) -> Array:
        event, law, sign = points[0], fit.form.law, fit.form.sign
        bases = np.full(event.shape, 1.0 if self.is_relative else np.nan)

        def compare(draws: Array) -> Array:
            ours, theirs = (fit.distribution(draws, each) for each in _two_climates(points))
            kind = self.event_is_value, self.is_of_counterfactual
            return attribute(law, ours, theirs, event, *kind, sign, bases)

        bases[~np.isfinite(compare(fit.estimates.estimate)[:, 2::QUANTITIES, 0])] *= -1
        found = compare(parameters)
        for row in (3, 4) if self.is_average else ():
            found[:, row::QUANTITIES] = self.told(found[:, row::QUANTITIES])
        return found

    def predicted(self, fit: FittedCells, points: Sequence[Array], draws: Array) -> Array:
        """The two periods alone. Their ratio would rest on the few draws that allow the event."""
        periods = predictive_periods(annual_periods(draws) if self.is_average else draws)
        return np.where(np.arange(periods.shape[1]) % QUANTITIES < 3, np.nan, self.told(periods))

    def estimate(self, fit: FittedCells, quantity: Quantity) -> Array:
        """An event that the fit rules out in both climates has only bounds for its ratio."""
        estimate = super().estimate(fit, quantity)
        by_event = estimate.reshape(len(estimate), -1, QUANTITIES)
        by_event[np.isinf(by_event[..., 3:]).all(axis=2), 0] = np.nan
        return by_event.reshape(estimate.shape)

    def is_below(self, fit: FittedCells, estimate: Array, points: Sequence[Array]) -> Array:
        """In either climate."""
        level, (ours, theirs) = points[0], _two_climates(points)
        if not self.event_is_value:
            climate = theirs if self.is_of_counterfactual else ours
            level = fit.levels(fit.estimates.estimate, level, climate)[..., 0]
        return np.asarray(fit.is_below(level, ours) | fit.is_below(level, theirs))

    def flags(self, fit: FittedCells, outcome: Outcome) -> Flags:
        flags = _wide(outcome.width[:, 1::QUANTITIES], fit.extent)
        is_beyond = np.isinf(
            outcome.estimate[:, 3::QUANTITIES] + outcome.estimate[:, 4::QUANTITIES]
        )
        return {**super().flags(fit, outcome), **flags, Notice.BEYOND_ENDPOINT: is_beyond}

    def tested(self, outcome: Outcome, draws: Array, rings: Array) -> Outcome:
        """The ratio passes 1 where the changes pass 0, unless the event is certain in both."""
        change, kind = draws[:, 1::QUANTITIES], self.interval.replace("basic", "percentile")
        pvalue = bounds.plain_pvalue(kind, outcome.estimate[:, 1::QUANTITIES], change, rings)
        tied = (draws[:, ::QUANTITIES] == 1).sum(axis=2) / max(draws.shape[2], 1)
        none = np.full(pvalue.shape, np.nan)
        each = np.maximum(pvalue, np.minimum(2 * tied, 1)), pvalue, pvalue, none, none
        null = np.tile([1, 0, 0, 0, 0], pvalue.shape[1])
        return outcome._replace(pvalue=np.stack(each, axis=2).reshape(len(pvalue), -1), null=null)


@dataclass(frozen=True)
class LevelDifference(Question):
    """Between two independent records. After the periods, each has its own climate."""

    relative: bool

    def _between(self, sign: Array, ours: Array, theirs: Array) -> Array:
        """A base that has crossed zero from the estimate's `sign` makes the ratio infinite."""
        if not self.relative:
            return ours - theirs
        return 100 * sign * (ours - theirs) / np.maximum(sign * theirs, 0)

    def answer(self, fits: Sequence[FittedCells], points: Sequence[Array]) -> Outcome:
        (ours, theirs), climates = fits, _two_climates(points)
        mine, other = (
            partial(fit.levels, periods=points[0], climate=climate)
            for fit, climate in zip(fits, climates, strict=True)
        )
        levels = ours.estimates.mapped(mine), theirs.estimates.mapped(other)
        own, base = (each.estimate for each in levels)
        between = partial(self._between, np.where(base < 0, -1, 1))
        estimate, replicates = between(own, base)[..., 0], between(*(e.shifted for e in levels))

        @cache
        def drawn(count: int) -> Array:
            # Both records' draws come from one lattice, and must meet as if they were independent.
            shuffle = np.argsort(np.arange(count) ** 2 * np.sqrt(11) % 1)
            return between(mine(ours.draws[count]), other(theirs.draws[count])[..., shuffle])

        if ours.draws:
            limits = bounds.calibrated_bounds(drawn, self.bootstrap)
            pvalue = bounds.calibrated_pvalue(drawn)
        else:
            rings = np.minimum(ours.rings, theirs.rings)
            limits = bounds.plain_bounds(self.interval, estimate, replicates, rings, self.bootstrap)
            pvalue = bounds.plain_pvalue(self.interval, estimate, replicates, rings)
        limits, too_dry = _reaching(ours, estimate, limits), ours.is_dry | theirs.is_dry
        flags = joined_flags(ours.flags, theirs.flags, {Status.TOO_FEW_BLOCKS: too_dry})
        flags[Notice.EXTRAPOLATED] = ours.is_extrapolated(climates[0]) | theirs.is_extrapolated(
            climates[1]
        )
        if self.relative:
            unknown = np.asarray(np.isinf([estimate, *limits]).any(axis=0))
            flags[Status.BASE_NEAR_ZERO] = unknown
            for each in (estimate, replicates, *limits):
                each[unknown] = np.nan
        outcome = Outcome(estimate, replicates, limits, flags, ours.extras, pvalue)
        if ours.lowest is not None:
            is_below = ours.is_below(own[..., 0], climates[0])
            outcome = _beyond(outcome, is_below | theirs.is_below(base[..., 0], climates[1]))
        unit = np.abs(base[..., 0]) / 100 if self.relative else 1
        return outcome.flagged(_wide(unit * outcome.width, ours.extent + theirs.extent))
