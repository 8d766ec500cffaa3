"""Turn a batch of cells' maxima into what one family's fit leaves behind."""

from dataclasses import dataclass

import numpy as np

from xboot._analyses.extremes import bounds
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.covariate_fits import CovariateFit
from xboot._kernels.distributions.covariate_peaks import CovariatePeaks
from xboot._kernels.distributions.fits import OwnFit, StationaryFit
from xboot._kernels.distributions.fitted import FittedCells, Form
from xboot._kernels.distributions.likelihood_family import LikelihoodFamily
from xboot._kernels.distributions.logarithms import DryShare, cannot_be_fitted, wet_logarithms
from xboot._kernels.distributions.residuals import is_bent, members_lie_apart
from xboot._kernels.inference.status import Flags, Notice, Status, joined_flags
from xboot._kernels.maxima.estimates import Estimates, Maxima
from xboot._kernels.maxima.l_moments import shape_ratios
from xboot._kernels.maxima.low_outliers import grubbs_beck_thresholds
from xboot._kernels.maxima.samples import largest_tie
from xboot._kernels.memory.errors import trend_pvalue
from xboot._kernels.neighbours.shared_fits import SharedFit
from xboot._kernels.neighbours.sharing import Sharing, as_records
from xboot._kernels.solver.priors import Prior
from xboot._kernels.solver.problems import Model
from xboot._plumbing import checks
from xboot._plumbing.checks import Bootstrap

_MANY_CELLS = 0.25  # the share of a batch that brings a warning
_WHOLE = 0.9  # of what a usual block has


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
    prior_rows: tuple[int, ...]
    has_own_prior: bool  # and not only that of `idf`
    prior_columns: slice  # among those of all families

    @property
    def takes_numbers(self) -> bool:
        return bool(self.prior_rows)

    def outlier_notice(self, maxima: Array, is_untold: Array | bool = True) -> Flags:
        """For (cells, n) maxima. Zeros have a share or a level of their own."""
        if not (self.form.on_logarithms and self.form.sign > 0):
            return {}
        has_outliers = grubbs_beck_thresholds(np.where(maxima > 0, maxima, np.nan)) > 0
        return {Notice.LOW_OUTLIERS: has_outliers & is_untold}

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

    def prior(self, numbers: Array) -> tuple[Prior, Prior]:
        """From all families' (cells, n) numbers: the likelihood's, and that of what is shared."""
        rows, columns = self.prior_rows, numbers[:, self.prior_columns]
        prior = Prior(rows, *(columns[:, each::3] for each in range(3)))
        is_shared = [self.sharing is not None and self.sharing.place(r) is not None for r in rows]
        return prior.only([not each for each in is_shared]), prior.only(is_shared)

    def fitted(self, maxima: Maxima, numbers: Array) -> FittedCells:
        fit = self._beside_dry_blocks if self.form.on_logarithms else self._with_priors
        found = fit(maxima, numbers)._replace(span=maxima.covariate_span)
        notice = self.outlier_notice(maxima.table.reshape(len(maxima.table), -1))
        found = found._replace(flags={**found.flags, **notice})
        if self.advises_logarithms:
            _advise_logarithms(maxima, found)
        return found

    def _with_priors(self, maxima: Maxima, numbers: Array) -> FittedCells:
        own_prior, shared_prior = self.prior(numbers)
        own = self.own_fit(maxima.with_prior(own_prior))
        if self.sharing is None:
            return self.left_by(own, own, own_prior, maxima)
        assert maxima.loans is not None
        prior = own_prior.joined(shared_prior)
        shared = SharedFit(own, self.form.family, self.sharing, maxima.loans, shared_prior)
        # A cell that cannot be moved is fitted again, with all that it borrows as its prior.
        is_lost, borrowed = np.isnan(shared.estimates.estimate[:, 0, 0]), shared.as_prior(prior)
        if self.has_own_prior and shared_prior.rows:
            is_lost |= shared.is_alone | (shared.is_outweighed & (not self.sharing.has_dispersion))
        cells = np.flatnonzero(is_lost & np.isfinite(borrowed.sd).any(axis=1))
        if not (cells.size and self.estimator == "mle"):
            return self.left_by(own, shared, prior, maxima)
        rest = maxima.take(cells).with_prior(borrowed.take(cells))
        refit = self.own_fit(rest)
        again = self.left_by(refit, refit, prior.take(cells), rest)
        if not self.has_own_prior:
            conflict = {Status.UNLIKE_NEIGHBOURS: refit.contradicts_prior()}
            again = again._replace(flags=joined_flags(again.flags, conflict))
        if len(cells) == len(is_lost):
            return again
        return self.left_by(own, shared, prior, maxima).with_cells(cells, again)

    def left_by(
        self, own: OwnFit, fit: OwnFit | SharedFit, prior: Prior, maxima: Maxima
    ) -> FittedCells:
        if self.form.model is None:  # the scale itself is reported, and not its logarithm
            prior = prior._replace(
                mean=np.where(np.equal(prior.rows, 1), np.exp(prior.mean), prior.mean)
            )

        def told(parameters: Array) -> Array:
            return prior.fix(own.unwhitened(parameters))

        counts = bounds.draw_counts(self.interval, self.bootstrap)
        draws = {count: told(fit.draws(count)) for count in counts}
        estimates, extras = fit.estimates.mapped(told), {}
        untried: Array | bool = bool(counts) and self.bootstrap.level > bounds.MOST_LEVEL
        if self.interval == "corrected":
            blocks, shape = maxima.blocks, estimates.estimate[:, 2, 0]
            untried = bounds.Enlargement.outside(blocks, shape)
            extras["enlargement"] = bounds.LEVEL_ENLARGEMENT.factor(blocks, shape)
        if "gof_pvalue" in self.extras:
            extras["gof_statistic"], extras["gof_pvalue"] = own.goodness()
        if "dist_weight" in self.extras:
            ratios = np.dstack(shape_ratios(own.standardised))
            if self.sharing is not None and maxima.loans is not None:
                lent = as_records(maxima.loans, self.sharing.loan(maxima.draws.rings))[
                    "shape_ratios"
                ]
                ratios = np.where(lent.any(axis=(1, 2), keepdims=True), lent, ratios)
            extras["shape_ratios"] = ratios
        if "trend_pvalue" in self.extras and not self.form.on_logarithms:
            extras["trend_pvalue"] = trend_pvalue(own.maxima.persistence.scores)
        flags = fit.flags(bool(counts), self.form.sign)
        flags = joined_flags(flags, {Status.OUTSIDE_CALIBRATED_RANGE: untried})
        if maxima.covariates is not None:
            how = maxima.covariate_table, self.form.model is Model.SHIFT_SCALE
            flags[Notice.BENT_RESPONSE] = is_bent(_residuals(own), *how)
        self.check_pool(own)
        if self.has_own_prior:
            conflict = isinstance(fit, SharedFit) and fit.contradicts_prior
            flags[Status.PRIOR_CONTRADICTED] = conflict | (
                own.maxima.prior is not None and own.contradicts_prior()
            )
        record = own.centre, own.lowest, maxima.rings, maxima.blocks, maxima.extent
        return FittedCells(self.form, estimates, draws, *record, flags, extras)

    def check_pool(self, own: OwnFit) -> None:
        if own.maxima.members > 1 and members_lie_apart(_residuals(own)).mean() > _MANY_CELLS:
            checks.warn(
                "The pooled members' levels plainly differ, so the fit takes their offsets for "
                "weather. Pool only runs of one model. Fit different models each on its own, and "
                "combine the results with xboot.ensemble."
            )

    def _beside_dry_blocks(self, maxima: Maxima, numbers: Array) -> FittedCells:
        """The wet blocks are fitted where they suffice, and the dry share comes last."""
        dry, wet = DryShare(maxima, self.form.sign), np.flatnonzero(~self.is_too_dry(maxima))
        counts, cells = bounds.draw_counts(self.interval, self.bootstrap), len(maxima.blocks)
        shares = [dry.estimate, dry.estimate, dry.replicates, *map(dry.draws, counts)]
        own = [np.full((cells, len(self.form.own_names), e.shape[2]), np.nan) for e in shares]
        record = (
            np.zeros((cells, len(self.form.suffixes))),
            None,
            maxima.rings,
            maxima.blocks,
            maxima.extent,
        )
        draws = dict(zip(counts, own[3:], strict=True))
        found = FittedCells(
            self.form, Estimates(*own[:3]), draws, *record, {}, {"dry_share": dry.estimate}
        )
        if "trend_pvalue" in self.extras:
            found = found._replace(
                extras={**found.extras, "trend_pvalue": trend_pvalue(maxima.persistence.scores)}
            )
        if wet.size:
            logarithms = wet_logarithms(maxima.take(wet), self.form.sign)
            found = found.with_cells(wet, self._with_priors(logarithms, numbers[wet]))
        arrays = [
            np.hstack(e)
            for e in zip([*found.estimates, *found.draws.values()], shares, strict=True)
        ]
        arrays[0][wet[np.isnan(arrays[0][wet, 0, 0])]] = np.nan  # failed, and so not merely dry
        return found._replace(
            estimates=Estimates(*arrays[:3]), draws=dict(zip(counts, arrays[3:], strict=True))
        )


def _residuals(own: OwnFit) -> Array:
    """Peaks count blocks with long gaps too, whose maxima are too low."""
    if own.maxima.excesses is None:
        return own.standardised
    seen = own.maxima.excesses.seen
    return np.where(
        seen < _WHOLE * np.median(seen, (1, 2), keepdims=True), np.nan, own.standardised
    )


def _advise_logarithms(minima: Maxima, fit: FittedCells) -> None:
    failed = np.isnan(fit.estimates.estimate[:, 0, 0])
    failed &= ~np.asarray(fit.flags.get(Status.COVARIATE_CONSTANT, False))
    if (failed & ~(minima.table >= 0).any(axis=(1, 2))).any():
        checks.warn(
            "A fit to positive minima failed, as it often does where zero bounds them, as for low "
            "flows. Fit their logarithms with transform='log'."
        )
