"""Statistics of maxima that need no fitted distribution."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np
import xarray as xr

from xboot._analyses.extremes import bounds
from xboot._analyses.extremes.pipeline import Labels, estimate_intervals
from xboot._analyses.extremes.plans import MaximaPlan
from xboot._analyses.extremes.tasks import Outcome
from xboot._analyses.options import Options
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions import calibration
from xboot._kernels.distributions.gev import Gev
from xboot._kernels.inference.intervals import standard_error
from xboot._kernels.inference.status import Flags, Status
from xboot._kernels.maxima.draws import reweighted
from xboot._kernels.maxima.estimates import Estimates, Maxima
from xboot._kernels.maxima.l_moments import sample_moments
from xboot._kernels.maxima.ranks import spearman
from xboot._kernels.maxima.samples import largest_tie
from xboot._plumbing import checks
from xboot._plumbing.alignment import other_series, paired_with
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.series import Series
from xboot._plumbing.units import squared


def maxima_statistic(series: Series, options: Options) -> xr.Dataset:
    plan, statistic = MaximaPlan.checked(series, options), options.statistic
    if callable(statistic):
        name = getattr(statistic, "__name__", "statistic")
        target: MaximaStatistic = _Custom.checked(plan, statistic)
    else:
        target = OF_MAXIMA[name := checks.choice("statistic", statistic, OF_MAXIMA)].checked(plan)
    units = target.units(plan.series.units)
    bounds.check_corrected(plan, statistic == "mean")
    source = "table" if target.interval == "calibrated" else "bootstrap"
    settings = {"statistic": statistic, "interval": target.interval}
    settings["bounds_from"] = source if plan.bootstrap.n_boot else None
    long_name, is_spread = f"{name} of the {plan.extreme_name}", isinstance(target, _Spread)
    labels = Labels("maxima_statistic", long_name, units, settings, is_difference=is_spread)
    return estimate_intervals(plan, target, labels)


def maxima_correlation(series: Series, options: Options) -> xr.Dataset:
    plan = MaximaPlan.checked(series, options, own_intervals=("fisher",))
    bounds.check_corrected(plan, False)
    partner = paired_with(other_series(options.other, plan.series), plan.series)
    target = _Correlation.checked(plan)
    name = f"Spearman's rho between the {plan.extreme_name} and that of {partner.long_name}"
    labels = Labels(
        "maxima_correlation",
        name,
        "1",
        {"other": partner.array.name, "interval": target.interval},
        tested=True,
    )
    return estimate_intervals(
        plan, target, labels, other=replace(plan, series=partner), paired=True
    )


@dataclass(frozen=True)
class MaximaStatistic:
    interval: str
    sign: int
    k: int
    bootstrap: Bootstrap
    best: ClassVar[str] = "expanded"  # the interval that stands in for the calibrated one

    @classmethod
    def checked(cls, plan: MaximaPlan, *more: object) -> Self:
        interval = cls.best if plan.interval == "calibrated" else plan.interval
        return cls(interval, plan.sampling.sign, plan.sampling.k, plan.bootstrap, *more)

    def units(self, units: str) -> str:
        return units

    def evaluate(self, records: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        raise NotImplementedError

    def screen(self, maxima: Maxima) -> Flags:
        """All but two blocks at most give the same maximum."""
        tied = largest_tie(maxima.ordered)
        return {Status.CONSTANT: (tied > 0.5) & ((1 - tied) * maxima.blocks <= 2 + 1e-9)}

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
            self.interval, estimate, replicates, maxima.rings, self.bootstrap, factor
        )
        ends = [back(limit) for limit in limits]  # swapped if `back` changes the sign
        return Outcome(back(estimate), back(replicates), [np.minimum(*ends), np.maximum(*ends)])

    def moment_outcome(
        self,
        name: str,
        values: Estimates,
        maxima: Maxima,
        moments: Estimates,
        back: Callable[[Array], Array],
    ) -> Outcome:
        """The `values` are the "mean" or the logarithm of the "std"."""
        if self.interval != "calibrated" or not self.bootstrap.n_boot:
            return self.outcome(values, maxima, back)
        evidence = calibration.moment_evidence(name, maxima, moments)
        draw = partial(calibration.moment_draws, name, evidence, moments.estimate)
        disturb = partial(
            maxima.persistence.disturb_moment, name, moments.estimate[:, 1, 0], evidence.shape
        )
        widen = partial(maxima.persistence.at_least_as_wide, replicates=values.replicates)
        limits = bounds.calibrated_bounds(lambda n: back(widen(disturb(draw(n)))), self.bootstrap)
        least, most = calibration.SHAPES[0], calibration.MOST_SHAPE[name]
        doubtful = ~((evidence.shape >= least) & (evidence.shape <= most))
        flags = calibration.flags(maxima, doubtful | (self.bootstrap.level > bounds.MOST_LEVEL))
        return Outcome(back(values.estimate[..., 0]), back(values.shifted), limits, flags)


class _Mean(MaximaStatistic):
    best = "calibrated"

    def evaluate(self, records: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        (maxima,) = records
        moments = maxima.estimates(sample_moments)
        means, signed = moments.mapped(lambda each: each[:, :1]), partial(np.multiply, self.sign)
        if self.interval != "corrected":
            return self.moment_outcome("mean", means, maxima, moments, signed)
        shape = Gev().fit(maxima.without_replicates(), "mle").estimates.estimate[:, 2, 0]
        factor = bounds.MEAN_ENLARGEMENT.factor(maxima.blocks, np.nan_to_num(shape))
        doubtful = bounds.Enlargement.outside(maxima.blocks, shape)
        return self.outcome(means, maxima, signed, factor)._replace(
            flags={Status.OUTSIDE_CALIBRATED_RANGE: doubtful}
        )


class _Spread(MaximaStatistic):
    best, power = "calibrated", 1  # of the standard deviation

    def evaluate(self, records: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        (maxima,) = records
        moments = maxima.estimates(sample_moments)
        logs = moments.mapped(lambda each: np.log(each[:, 1:2]) / 2)
        return self.moment_outcome("std", logs, maxima, moments, lambda x: np.exp(self.power * x))


class _Variance(_Spread):
    power = 2

    def units(self, units: str) -> str:
        return squared(units)


OF_MAXIMA: dict[str, type[MaximaStatistic]] = {"mean": _Mean, "var": _Variance, "std": _Spread}


@dataclass(frozen=True)
class _Custom(MaximaStatistic):
    function: Callable[[Array, Array], float]

    def evaluate(self, records: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        (maxima,) = records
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


class _Correlation(MaximaStatistic):
    best = "fisher"

    def evaluate(self, records: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        first, second = records
        sample, circular = zip(first.samples(tidy=False), second.samples(tidy=False), strict=True)
        rho = Estimates(spearman(sample), spearman(circular), spearman(circular, first.draws))
        # Fisher's scale keeps shifted replicates and basic bounds inside [-1, 1].
        fisher = rho.mapped(lambda each: np.arctanh(np.clip(each, -1 + 1e-15, 1 - 1e-15)))
        if self.interval != "fisher":
            pvalue = bounds.plain_pvalue(
                self.interval, fisher.estimate[..., 0], fisher.shifted, first.rings
            )
            return self.outcome(fisher, first, np.tanh)._replace(pvalue=pvalue)
        # Perfect agreement counts as one swap short of it, or it would swamp the other replicates.
        furthest = np.log(first.blocks**3 / 6)[:, None, None] / 2
        spread = standard_error(np.clip(fisher.replicates, -furthest, furthest))
        # Bartlett's factor for the correlation of two AR(1) series, less what a ring holds of it.
        shared = (first.persistence.correlation * second.persistence.correlation)[:, None]
        spread *= np.sqrt((1 + shared) / (1 - shared) / (1 + shared * (self.k > 1)))
        centre, reach = (
            fisher.estimate[..., 0],
            spread * bounds.student_score(first.rings, self.bootstrap),
        )
        limits = [np.tanh(centre - reach), np.tanh(centre + reach)]
        both = (
            first.persistence.too_long & second.persistence.too_long & bool(self.bootstrap.n_boot)
        )
        return Outcome(
            np.tanh(centre),
            np.tanh(fisher.shifted),
            limits,
            {Status.MEMORY_TOO_LONG: both},
            pvalue=bounds.student_pvalue(centre / spread, first.rings),
        )
