"""The difference between the return levels of two independent records."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import xarray as xr

from xboot._analyses.extremes import bounds
from xboot._analyses.extremes.distributions import Levels, StationaryFit
from xboot._analyses.extremes.options import FitOptions, Numbers
from xboot._analyses.extremes.pipeline import Labels, estimate_intervals
from xboot._analyses.extremes.plans import Plan
from xboot._analyses.extremes.points import Points, numbers
from xboot._analyses.extremes.tasks import Outcome
from xboot._kernels.extremes.estimates import Maxima
from xboot._kernels.jit import Array
from xboot._kernels.status import Status
from xboot._plumbing import checks


def return_level_difference(
    plan: Plan, other: Plan, return_period: Numbers, relative: bool, options: FitOptions
) -> xr.Dataset:
    bounds.check_corrected(plan, False)
    ours, theirs = (each.series.array.attrs.get("units") for each in (plan, other))
    if ours and theirs and ours != theirs:
        raise ValueError(f"other is in {theirs!r} and the data in {ours!r}. Convert one of them.")
    levels, points = Levels.checked(plan, options), Points(plan)
    points.add_periods(numbers("return_period", return_period).tolist())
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
    )
    target = _Difference(levels, relative)
    return estimate_intervals(
        plan, target, labels, other=other.on_grid_of(plan), companions=points.companions()
    )


@dataclass(frozen=True)
class _Difference:
    levels: Levels
    relative: bool

    def is_degenerate(self, tied_share: Array, blocks: Array) -> Array:
        return self.levels.is_degenerate(tied_share, blocks)

    def _between(self, ours: Array, theirs: Array) -> Array:
        return 100 * (ours - theirs) / np.maximum(theirs, 0) if self.relative else ours - theirs

    def evaluate(self, maxima: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        levels, bootstrap = self.levels, self.levels.bootstrap
        quantity = partial(levels.quantity, companions)
        ours, theirs = (StationaryFit(each, levels.dist, levels.estimator) for each in maxima)
        first, second = (each.estimates.mapped(quantity) for each in (ours, theirs))
        estimate = self._between(first.estimate, second.estimate)[..., 0]
        replicates = self._between(first.shifted, second.shifted)
        if levels.interval == "calibrated" and bootstrap.n_boot:

            def plausible(count: int) -> Array:
                return self._between(
                    quantity(ours.plausible(count)),
                    quantity(theirs.plausible(count))[..., _shuffle(count)],
                )

            limits = bounds.calibrated_bounds(plausible, bootstrap)
        else:
            fewer = min(maxima, key=lambda each: each.rings.sum())
            limits = bounds.plain_bounds(levels.interval, estimate, replicates, fewer, bootstrap)
        others = theirs.flags(levels.interval, bootstrap)
        flags = {
            status: holds | others[status]
            for status, holds in ours.flags(levels.interval, bootstrap).items()
        }
        if self.relative:
            flags[Status.BASE_NEAR_ZERO] = np.asarray(
                np.isinf([estimate, *limits]).any(axis=(0, 2))
            )
        return Outcome(estimate, replicates, limits, flags)


@cache
def _shuffle(count: int) -> Array:
    """Both records' draws come from one lattice, and must meet as if they were independent."""
    return np.argsort(np.arange(count) ** 2 * np.sqrt(11) % 1)
