"""What questions are put to: a record that is yet to be fitted, or a fit that was kept."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Protocol

import xarray as xr

from xboot._analyses.extremes.covariates import Covariates
from xboot._analyses.extremes.durations import Durations
from xboot._analyses.extremes.pipeline import Extra, Labels
from xboot._analyses.extremes.questions import Question
from xboot._kernels.distributions.fitted import Form
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.graphs import Data
from xboot._plumbing.series import Series


class Subject(Protocol):
    grid: Series  # what the result lies on, with the record's attributes
    pool: Sequence[Hashable] = ()
    durations: Durations = Durations()
    windows: int = 1
    extreme_name: str
    period_units: str
    takes_peaks: bool
    interval: str
    bootstrap: Bootstrap
    form: Form
    covariates: Covariates | None
    settings: dict[str, object]
    extras: Mapping[str, Extra] = {}

    @property
    def has_goodness(self) -> bool:
        """The test of fit needs every block's maximum, and one family."""
        is_censored = self.form.is_ema or any(
            self.settings.get(each) is not None for each in ("history_years", "low_outliers")
        )
        return not (self.takes_peaks or is_censored or len(self.form.families) > 1)

    def run(self, question: Question, labels: Labels, points: Sequence[Data]) -> xr.Dataset: ...
