"""What a distribution must say about itself to be fitted to maxima.

Parameters are (cells, parameters, draws) arrays that begin with a location and a scale. They
describe maxima; for minima, those of the negated values.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.maxima.draws import Draws
from xboot._kernels.maxima.estimates import Estimates, Maxima
from xboot._kernels.maxima.samples import Sample


class Family:
    """A subclass needs the first three attributes and the first three methods."""

    name: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]  # as reported; "location" and "scale" have data's units
    estimators: ClassVar[tuple[str, ...]]
    is_calibrated: ClassVar[bool] = False  # whether it has `plausible` and `goodness`
    takes_covariates: ClassVar[bool] = False  # so far only a GEV can
    # What neighbours may share, as rows of so many parameters. A dispersion needs `matching`.
    shareable: ClassVar[Mapping[str, int]] = {}
    size: ClassVar[int] = 3

    def estimate(self, ordered: Sample, draws: Draws | None, estimator: str) -> Array:
        """The parameters of a sorted sample, or of its replicates; NaN where there are none."""
        raise NotImplementedError

    def levels(self, parameters: Array, periods: Array) -> Array:
        """(cells, n, draws) levels for (cells, n) return periods."""
        raise NotImplementedError

    def periods(self, parameters: Array, values: Array) -> Array:
        """(cells, n, draws) return periods of (cells, n) values."""
        raise NotImplementedError

    def fit(self, maxima: Maxima, estimator: str) -> "Fitted":
        estimates = maxima.estimates(lambda sample, draws: self.estimate(sample, draws, estimator))
        return Fitted(estimates, estimator, maxima, maxima)

    def reported(self, parameters: Array, sign: int) -> Array:
        """As users know them, in the data's own sign."""
        return np.concatenate([sign * parameters[:, :1], parameters[:, 1:]], axis=1)

    def matching(self, mean: Array, spread: Array, skewness: Array) -> Array:
        """The parameters that have these (cells, draws) first two L-moments and L-skewness."""
        raise NotImplementedError

    def is_doubtful(self, fitted: "Fitted") -> Array | bool:
        """Whether a cell lies where its intervals have not been tried."""
        return False

    def plausible(self, fitted: "Fitted", count: int) -> Array:
        """Draws of the true parameters, whose quantiles are the calibrated bounds."""
        raise NotImplementedError

    def widen(self, lower: Array, steps: int) -> None:
        """Allow for blocks of few steps, in the reported parameters' calibrated lower bounds."""

    def goodness(self, fitted: "Fitted") -> tuple[Array, Array]:
        """Each cell's distance from its fit, and the chance of so large a one."""
        raise NotImplementedError


class Fitted(NamedTuple):
    """A batch of cells."""

    estimates: Estimates
    estimator: str
    maxima: Maxima  # as the parameters describe them
    measured: Maxima  # in the data's units
