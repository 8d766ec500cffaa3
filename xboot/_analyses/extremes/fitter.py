"""Turn a batch of cells' maxima into what their fit leaves, or into their site statistics."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xboot._analyses.extremes import bounds
from xboot._analyses.extremes.questions import Question
from xboot._analyses.extremes.tasks import Outcome
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.covariate_fits import CovariateFit
from xboot._kernels.distributions.covariate_peaks import CovariatePeaks
from xboot._kernels.distributions.fits import OwnFit, StationaryFit
from xboot._kernels.distributions.fitted import FittedCells, Form
from xboot._kernels.distributions.likelihood_family import LikelihoodFamily
from xboot._kernels.distributions.logarithms import DryShare, cannot_be_fitted, wet_logarithms
from xboot._kernels.inference.status import Flags, Status, joined_flags
from xboot._kernels.maxima.estimates import Estimates, Maxima
from xboot._kernels.maxima.samples import largest_tie
from xboot._kernels.memory.errors import trend_pvalue
from xboot._kernels.neighbours.reports import Subsamples, write_reports
from xboot._kernels.neighbours.shared_fits import SharedFit
from xboot._kernels.neighbours.sharing import Sharing
from xboot._plumbing import checks
from xboot._plumbing.checks import Bootstrap


@dataclass(frozen=True)
class Fitter:
    form: Form
    estimator: str
    interval: str
    bootstrap: Bootstrap
    sharing: Sharing | None
    min_blocks: int
    advises_logarithms: bool  # where a fit to positive minima fails
    extras: tuple[str, ...]  # the further variables that are wanted

    def screen(self, maxima: Maxima) -> Flags:
        """On logarithms, a cell with dry blocks is judged by its wet ones instead."""
        if maxima.excesses is not None:
            return {}
        is_tied = largest_tie(maxima.ordered) > 0.5
        if self.form.on_logarithms:
            is_tied &= ~(self.form.sign * maxima.table <= 0).any(axis=(1, 2))
        return {Status.CONSTANT: is_tied}

    def is_too_dry(self, maxima: Maxima) -> Array:
        return cannot_be_fitted(maxima, self.form.sign, self.min_blocks)

    def own_fit(self, maxima: Maxima) -> OwnFit:
        family, model = self.form[:2]
        if model is None:
            return StationaryFit(maxima, family, self.estimator)
        assert isinstance(family, LikelihoodFamily)
        return (CovariateFit if maxima.excesses is None else CovariatePeaks)(maxima, family, model)

    def fitted(self, maxima: Maxima) -> FittedCells:
        if self.form.on_logarithms:
            found = self._beside_dry_blocks(maxima)
        else:
            found = self.left_by(self.own_fit(maxima), maxima)
        if self.advises_logarithms:
            _advise_logarithms(maxima, found.estimates.estimate)
        return found

    def left_by(self, own: OwnFit, maxima: Maxima) -> FittedCells:
        fit = own if self.sharing is None else SharedFit(own, self.form.family, self.sharing)
        counts = bounds.draw_counts(self.interval, self.bootstrap)
        draws = {count: own.unwhitened(fit.draws(count)) for count in counts}
        estimates, extras = fit.estimates.mapped(own.unwhitened), {}
        untried: Array | bool = bool(counts) and self.bootstrap.level > bounds.MOST_LEVEL
        if self.interval == "corrected":
            blocks, shape = maxima.blocks, estimates.estimate[:, 2, 0]
            untried = bounds.Enlargement.outside(blocks, shape)
            extras["enlargement"] = bounds.LEVEL_ENLARGEMENT.factor(blocks, shape)
        if "gof_pvalue" in self.extras:
            extras["gof_statistic"], extras["gof_pvalue"] = own.goodness()
        if "trend_pvalue" in self.extras and not self.form.on_logarithms:
            extras["trend_pvalue"] = trend_pvalue(own.maxima.persistence.scores)
        flags = fit.flags(bool(counts), self.form.sign)
        flags = joined_flags(flags, {Status.OUTSIDE_CALIBRATED_RANGE: untried})
        record = own.centre, own.lowest, maxima.rings, maxima.extent
        return FittedCells(self.form, estimates, draws, *record, flags, extras)

    def _beside_dry_blocks(self, maxima: Maxima) -> FittedCells:
        """The wet blocks are fitted where they suffice, and the dry share comes last."""
        dry, wet = DryShare(maxima, self.form.sign), np.flatnonzero(~self.is_too_dry(maxima))
        counts, cells = bounds.draw_counts(self.interval, self.bootstrap), len(maxima.blocks)
        shares = [dry.estimate, dry.estimate, dry.replicates, *map(dry.draws, counts)]
        arrays = [np.full((cells, len(self.form.names), each.shape[2]), np.nan) for each in shares]
        for array, share in zip(arrays, shares, strict=True):
            array[:, -1:] = share
        centre = np.zeros((cells, len(self.form.suffixes)))
        flags, extras = {}, {"dry_share": dry.estimate}
        if "trend_pvalue" in self.extras:
            extras["trend_pvalue"] = trend_pvalue(maxima.persistence.scores)
        if wet.size:
            logarithms = wet_logarithms(maxima.take(wet), self.form.sign)
            inner = self.left_by(self.own_fit(logarithms), logarithms)
            for array, part in zip(arrays, [*inner.estimates, *inner.draws.values()], strict=True):
                array[wet, :-1] = part
            arrays[0][wet[np.isnan(inner.estimates.estimate[:, 0, 0])]] = np.nan  # failed, not dry
            centre[wet] = inner.centre
            flags = {flag: _placed(each, wet, cells, False) for flag, each in inner.flags.items()}
            extras |= {key: _placed(each, wet, cells, np.nan) for key, each in inner.extras.items()}
        estimates, draws = Estimates(*arrays[:3]), dict(zip(counts, arrays[3:], strict=True))
        record = centre, None, maxima.rings, maxima.extent
        return FittedCells(self.form, estimates, draws, *record, flags, extras)


def _placed(values: Array | bool, some: Array, cells: int, blank: float) -> Array:
    whole = np.full(cells, blank)
    whole[some] = values
    return whole


def _advise_logarithms(minima: Maxima, estimate: Array) -> None:
    if (np.isnan(estimate[:, 0, 0]) & ~(minima.table >= 0).any(axis=(1, 2))).any():
        checks.warn(
            "A fit to positive minima failed, as it often does where zero bounds them, as for low "
            "flows. Fit their logarithms with transform='log'."
        )


@dataclass(frozen=True)
class FitTarget:
    """Fits and answers in one task, so that the draws never leave it."""

    fitter: Fitter
    question: Question

    def screen(self, maxima: Maxima) -> Flags:
        return self.fitter.screen(maxima)

    def evaluate(self, records: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        return self.question.answer([self.fitter.fitted(each) for each in records], companions)


@dataclass(frozen=True)
class Reports:
    """What each cell tells its neighbours, before any can be estimated."""

    fitter: Fitter

    def screen(self, maxima: Maxima) -> Flags:
        too_dry = self.fitter.form.on_logarithms and self.fitter.is_too_dry(maxima)
        return {**self.fitter.screen(maxima), Status.TOO_FEW_BLOCKS: too_dry}

    def evaluate(self, records: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        sharing, sign = self.fitter.sharing, self.fitter.form.sign
        assert sharing is not None
        maxima = replace(records[0], draws=Subsamples(records[0].draws.rings))
        if self.fitter.form.on_logarithms:
            maxima = wet_logarithms(maxima, sign)
        if sharing.has_dispersion:
            _check_positive(sign * np.nanmean(maxima.table, axis=(1, 2)))
        fit = self.fitter.own_fit(maxima)
        flags = joined_flags(fit.flags(False, sign), sharing.flags(fit, sign))
        estimate, extras = fit.estimates.estimate, {"report": write_reports(fit, sharing)}
        return Outcome(estimate[:, 0], estimate[:, :1, :0], [estimate[:, 0]] * 2, flags, extras)


def _check_positive(means: Array) -> None:
    if (means < 0).any():
        raise ValueError(
            "share='dispersion' is for positive amounts, such as rain and floods, and a cell's "
            f"extremes average {means.min():.3g}. Share only the shape, or mask such cells."
        )
