"""The difference between the return levels of two independent records."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from xboot._analyses.extremes import bounds
from xboot._analyses.extremes.distributions import Levels, StationaryFit
from xboot._analyses.extremes.options import FitOptions, Numbers
from xboot._analyses.extremes.pipeline import Labels, estimate_intervals
from xboot._analyses.extremes.plans import MaximaPlan
from xboot._analyses.extremes.points import Points
from xboot._analyses.extremes.tasks import Outcome
from xboot._kernels.base.jit import Array
from xboot._kernels.inference.status import Status, joined_flags
from xboot._kernels.maxima.estimates import Maxima
from xboot._plumbing import checks
from xboot._plumbing.alignment import check_same_units


def return_level_difference(
    plan: MaximaPlan, other: MaximaPlan, return_period: Numbers, relative: bool, options: FitOptions
) -> xr.Dataset:
    bounds.check_corrected(plan, False)
    check_same_units(plan.series, other.series)
    levels, points = Levels.checked(plan, options), Points(plan)
    points.add_periods(checks.numbers("return_period", return_period).tolist())
    relative = checks.flag("relative", relative)
    labels = Labels(
        "return_level_difference",
        f"{'relative ' * relative}difference in the return level of the {plan.extreme_name}",
        "%" if relative else plan.series.units,
        {
            **levels.settings,
            **points.settings,
            "other": other.series.array.name,
            "relative": relative,
        },
        points.sizes,
        points.coords,
        is_difference=True,
        tested=True,
    )
    target = _Difference(levels, relative)
    return estimate_intervals(
        plan, target, labels, other=other.on_grid_of(plan), companions=points.companions()
    )


class _Fewer(NamedTuple):
    """The rings of the shorter record, which may be another one in each cell."""

    rings: Array


@dataclass(frozen=True)
class _Difference:
    levels: Levels
    relative: bool

    def is_degenerate(self, tied_share: Array, blocks: Array) -> Array:
        return self.levels.is_degenerate(tied_share, blocks)

    def _between(self, sign: Array, ours: Array, theirs: Array) -> Array:
        """A base that has crossed zero from the estimate's `sign` makes the ratio infinite."""
        if not self.relative:
            return ours - theirs
        return 100 * sign * (ours - theirs) / np.maximum(sign * theirs, 0)

    def evaluate(self, maxima: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        levels, bootstrap = self.levels, self.levels.bootstrap
        quantity = partial(levels.quantity, companions)
        ours, theirs = (StationaryFit(each, levels.dist, levels.estimator) for each in maxima)
        first, second = (each.estimates.mapped(quantity) for each in (ours, theirs))
        between = partial(self._between, np.where(second.estimate < 0, -1, 1))
        estimate = between(first.estimate, second.estimate)[..., 0]
        replicates = between(first.shifted, second.shifted)
        if levels.interval == "calibrated" and bootstrap.n_boot:

            @cache
            def plausible(count: int) -> Array:
                return between(
                    quantity(ours.plausible(count)),
                    quantity(theirs.plausible(count))[..., _shuffle(count)],
                )

            limits = bounds.calibrated_bounds(plausible, bootstrap)
            pvalue = bounds.calibrated_pvalue(plausible)
        else:
            fewer = _Fewer(np.minimum(maxima[0].rings, maxima[1].rings))
            limits = bounds.plain_bounds(levels.interval, estimate, replicates, fewer, bootstrap)
            pvalue = bounds.plain_pvalue(levels.interval, estimate, replicates, fewer)
        flags = joined_flags(*(each.flags(levels.interval, bootstrap) for each in (ours, theirs)))
        if self.relative:
            unknown = np.asarray(np.isinf([estimate, *limits]).any(axis=0))
            flags[Status.BASE_NEAR_ZERO] = np.asarray(unknown.any(axis=1))
            for each in (estimate, replicates, *limits):
                each[unknown] = np.nan
        return Outcome(estimate, replicates, limits, flags, pvalue=pvalue)


@cache
def _shuffle(count: int) -> Array:
    """Both records' draws come from one lattice, and must meet as if they were independent."""
    return np.argsort(np.arange(count) ** 2 * np.sqrt(11) % 1)
