"""Statistics of maxima that need no fitted distribution."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xboot._analyses.extremes import bounds
from xboot._analyses.extremes.pipeline import Labels, Outcome, estimate_intervals
from xboot._analyses.extremes.plans import Plan
from xboot._kernels.extremes import calibration
from xboot._kernels.extremes.draws import reweighted
from xboot._kernels.extremes.estimates import Estimates, Maxima, likeliest
from xboot._kernels.extremes.moments import sample_moments
from xboot._kernels.extremes.ranks import spearman
from xboot._kernels.jit import Array
from xboot._plumbing import checks
from xboot._plumbing.alignment import paired_with
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.results import squared_units


def maxima_statistic(plan: Plan, statistic: Any) -> xr.Dataset:
    units = plan.series.units
    if callable(statistic):
        name = getattr(statistic, "__name__", "statistic")
        target = _Custom.checked(plan, "expanded", statistic)
    elif (name := checks.choice("statistic", statistic, ("mean", "var", "std"))) == "mean":
        target = _Mean.checked(plan, "calibrated")
    else:
        target = _Spread.checked(plan, "basic", 1.0 if name == "var" else 0.5)
        units = squared_units(units) if name == "var" else units
    bounds.check_corrected(plan, statistic == "mean")
    settings = {"statistic": statistic, "interval": target.interval}
    labels = Labels("maxima_statistic", f"{name} of the {plan.extreme_name}", units, settings)
    return estimate_intervals(plan, target, labels)


def maxima_correlation(plan: Plan, other: Any) -> xr.Dataset:
    bounds.check_corrected(plan, False)
    partner = paired_with(other, plan.series)
    target = _Correlation.checked(plan, "expanded")
    name = f"Spearman's rho between the {plan.extreme_name} and that of {partner.long_name}"
    labels = Labels(
        "maxima_correlation", name, "1", {"other": other.name, "interval": target.interval}
    )
    return estimate_intervals(plan, target, labels, others=[partner])


@dataclass(frozen=True)
class _Statistic:
    interval: str
    sign: int
    k: int
    bootstrap: Bootstrap

    @classmethod
    def checked(cls, plan: Plan, best: str, *more: Any) -> Any:
        """`best` is the interval that stands in for the calibrated one."""
        interval = best if plan.interval == "calibrated" else plan.interval
        return cls(interval, plan.sampling.sign, plan.sampling.k, plan.bootstrap, *more)

    def is_degenerate(self, tied_share: Array, blocks: Array) -> Array:
        """All but two blocks at most give the same maximum."""
        return (tied_share > 0.5) & ((1 - tied_share) * blocks <= 2 + 1e-9)

    def outcome(
        self,
        values: Estimates,
        maxima: Maxima,
        back: Callable[[Array], Array] = np.positive,
        factor: Array | None = None,
    ) -> Outcome:
        """Bounds on the scale of `values`, and everything then mapped `back`."""
        estimate, replicates = values.estimate[..., 0], values.shifted
        limits = bounds.plain_bounds(
            self.interval, estimate, replicates, maxima, self.bootstrap, factor
        )
        return Outcome(back(estimate), back(replicates), [back(limit) for limit in limits])


class _Mean(_Statistic):
    def evaluate(self, maxima: Maxima) -> Outcome:
        moments = maxima.estimates(sample_moments)
        means = moments.mapped(lambda each: self.sign * each[:, :1])
        if self.interval == "corrected":
            shape = likeliest(maxima, False)[:, 2, 0]
            factor = bounds.MEAN_ENLARGEMENT.factor(maxima.blocks, np.nan_to_num(shape))
            doubtful = bounds.Enlargement.outside(maxima.blocks, shape)
            return self.outcome(means, maxima, factor=factor)._replace(doubtful=doubtful)
        if self.interval != "calibrated" or not self.bootstrap.n_boot:
            return self.outcome(means, maxima)
        evidence = calibration.mean_evidence(maxima, moments)
        draw = partial(calibration.plausible_means, evidence, moments.estimate)
        limits = bounds.calibrated_bounds(lambda count: self.sign * draw(count), self.bootstrap)
        least, most = calibration.MEAN_SHAPES
        doubtful = ~((evidence.shape >= least) & (evidence.shape <= most))
        doubtful |= bounds.outside_table(maxima, self.k, self.bootstrap)
        return Outcome(means.estimate[..., 0], means.shifted, limits, doubtful)


@dataclass(frozen=True)
class _Spread(_Statistic):
    power: float  # of the variance

    def evaluate(self, maxima: Maxima) -> Outcome:
        logs = maxima.estimates(sample_moments).mapped(
            lambda each: self.power * np.log(each[:, 1:2])
        )
        return self.outcome(logs, maxima, np.exp)


@dataclass(frozen=True)
class _Custom(_Statistic):
    function: Callable[[Array, Array], float]

    def evaluate(self, maxima: Maxima) -> Outcome:
        return self.outcome(maxima.estimates(partial(reweighted, self._apply, 1)), maxima)

    def _apply(
        self,
        edges: Array,
        values: Array,
        weights: Array,
        rings: Array,
        cells: Array,
        counts: Array,
        out: Array,
    ) -> None:
        for cell in cells:
            own = slice(edges[cell], edges[cell + 1])
            signed = self.sign * values[own]
            for replicate, count in enumerate(counts.T):
                repeats = weights[own] * count[rings[own]]
                result = self.function(signed[repeats > 0], repeats[repeats > 0].astype(np.int64))
                if np.ndim(result):
                    raise TypeError("statistic(values, weights) must return one number.")
                out[cell, 0, replicate] = result


class _Correlation(_Statistic):
    def evaluate(self, first: Maxima, second: Maxima) -> Outcome:
        sample, circular = zip(first.samples(tidy=False), second.samples(tidy=False), strict=True)
        rho = Estimates(spearman(sample), spearman(circular), spearman(circular, first.draws))
        # Fisher's scale keeps shifted replicates and basic bounds inside [-1, 1].
        fisher = rho.mapped(lambda each: np.arctanh(np.clip(each, -1 + 1e-15, 1 - 1e-15)))
        return self.outcome(fisher, first, np.tanh)
