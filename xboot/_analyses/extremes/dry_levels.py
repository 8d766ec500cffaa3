"""Return levels on logarithms, which are zero in a cell that is too often dry to be fitted."""

from collections.abc import Sequence

import numpy as np

from xboot._analyses.extremes import bounds
from xboot._analyses.extremes.targets import Levels, wide
from xboot._analyses.extremes.tasks import Outcome
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.logarithms import DryShare, cannot_be_fitted, wet_periods
from xboot._kernels.inference.status import Flags, Status
from xboot._kernels.maxima.estimates import Maxima


class LevelsOrZero(Levels):
    def screen(self, maxima: Maxima) -> Flags:
        return {Status.CONSTANT: self.is_constant(maxima)}

    def evaluate(self, records: Sequence[Maxima], companions: Sequence[Array]) -> Outcome:
        (maxima,) = records
        is_dry = cannot_be_fitted(maxima, self.sign, self.logs.min_wet_blocks)
        if not is_dry.any():
            return super().evaluate(records, companions)
        outcome, cells = self._by_share_alone(maxima, companions[0]), np.flatnonzero(~is_dry)
        flags = {flag: holds & is_dry for flag, holds in outcome.flags.items()}
        extras = dict(outcome.extras)
        if cells.size:
            fitted = super().evaluate([maxima.take(cells)], [each[cells] for each in companions])
            ours, theirs = ((*each[:2], *each.bounds) for each in (outcome, fitted))
            for whole, part in zip(ours, theirs, strict=True):
                whole[cells] = part
            for flag, holds in fitted.flags.items():
                blank = np.zeros((len(is_dry), *np.shape(holds)[1:]), bool)
                flags.setdefault(flag, blank)[cells] = holds
            for name, values in fitted.extras.items():
                extras.setdefault(name, np.full(len(is_dry), np.nan))[cells] = values
        outcome = outcome._replace(flags=flags, extras=extras)
        return outcome.flagged(wide(outcome.width, maxima.extent))

    def _by_share_alone(self, maxima: Maxima, periods: Array) -> Outcome:
        """A level that is not zero is unknown, and so infinite as a bound."""

        def levels(shares: Array) -> Array:
            return np.where(wet_periods(periods[..., None], shares, self.sign)[1], 0, np.inf)

        share = DryShare(maxima, self.sign)
        estimate = levels(share.estimate)[..., 0]
        limits = bounds.calibrated_bounds(lambda n: levels(share.plausible(n)), self.bootstrap)
        flags = {Status.TOO_FEW_BLOCKS: np.asarray(np.isinf(estimate).any(axis=1))}
        return Outcome(
            estimate, levels(share.replicates), limits, flags, {"dry_share": share.estimate}
        )
