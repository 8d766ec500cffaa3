"""What a task does with a batch of maxima: fit and answer, or report to the neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xboot._analyses.extremes.fitter import Fitter
from xboot._analyses.extremes.questions import Question
from xboot._analyses.extremes.tasks import Outcome
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.fitted import FittedCells, Form
from xboot._kernels.distributions.logarithms import wet_logarithms
from xboot._kernels.distributions.mixtures import family_weights, one_family_each
from xboot._kernels.inference.status import Flags, Status, joined_flags
from xboot._kernels.maxima.estimates import Estimates, Maxima
from xboot._kernels.neighbours.reports import Subsamples, write_reports

_TELLING_WEIGHT = 0.05  # from which a family's flags count


def _prior_numbers(
    companions: Sequence[Array], fitters: Sequence[Fitter], cells: int
) -> tuple[Array, Sequence[Array]]:
    """They come first, if there are any."""
    if any(each.takes_numbers for each in fitters):
        return companions[0], companions[1:]
    return np.empty((cells, 0)), companions


@dataclass(frozen=True)
class FitTarget:
    """Fits and answers in one task, so that the draws never leave it."""

    form: Form
    fitters: Sequence[Fitter]  # one for each family
    question: Question

    def screen(self, maxima: Maxima) -> Flags:
        return self.fitters[0].screen(maxima)

    def evaluate(self, records: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        numbers, points = _prior_numbers(companions, self.fitters, len(records[0].blocks))
        return self.question.answer([self._fitted(each, numbers) for each in records], points)

    def _fitted(self, maxima: Maxima, numbers: Array) -> FittedCells:
        if len(self.fitters) == 1:
            return self.fitters[0].fitted(maxima, numbers)
        samples = [maxima] * len(self.fitters)
        if maxima.loans is not None:
            samples = [replace(maxima, loans=e) for e in np.hsplit(maxima.loans, len(samples))]
        pairs = zip(self.fitters, samples, strict=True)
        return _mixed(self.form, [fitter.fitted(each, numbers) for fitter, each in pairs])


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
        prior, _ = self.fitter.prior(
            _prior_numbers(companions, [self.fitter], len(maxima.blocks))[0]
        )
        fit = self.fitter.own_fit(maxima.with_prior(prior))
        flags = joined_flags(fit.flags(False, sign), sharing.flags(fit, sign))
        blank, extras = np.zeros((len(maxima.blocks), 1)), {"report": write_reports(fit, sharing)}
        return Outcome(blank, blank[..., None][..., :0], [blank] * 2, flags, extras)


def _check_positive(means: Array) -> None:
    if (means < 0).any():
        raise ValueError(
            "share='dispersion' is for positive amounts, such as rain and floods, and a cell's "
            f"extremes average {means.min():.3g}. Share only the shape, or mask such cells."
        )


def _mixed(form: Form, fits: Sequence[FittedCells]) -> FittedCells:
    """A family whose fit failed gets no weight, and another's numbers in place of its NaN."""
    able = np.column_stack([~np.isnan(each.estimates.estimate[:, 0, 0]) for each in fits])
    first, cells, lead = fits[0], np.arange(len(able)), able.argmax(axis=1)
    ratios = first.extras.get("shape_ratios", np.full((len(able), 2, 2), np.nan))
    weights = family_weights(form.families, ratios, able)

    def joined(*arrays: Array) -> Array:
        count, stacked = arrays[0].shape[2], np.stack(arrays, axis=1)
        parts = np.where(able[..., None, None], stacked, stacked[cells, lead][:, None])
        own, dry = np.split(parts, [len(form.own_names)], axis=2)
        chosen = weights[..., None] if count == 1 else one_family_each(weights, count)
        return np.hstack(
            [own.reshape(len(own), own.shape[1] * own.shape[2], count), chosen, dry[:, 0]]
        )

    flags = [
        {flag: holds & ~(weight < _TELLING_WEIGHT) for flag, holds in fit.flags.items()}
        for fit, weight in zip(fits, weights.T, strict=True)
    ]
    return first._replace(
        form=form,
        estimates=Estimates(*map(joined, *(each.estimates for each in fits))),
        draws={count: joined(*(each.draws[count] for each in fits)) for count in first.draws},
        flags=joined_flags(*flags),
        extras={**first.extras, "dist_weight": weights},
    )
