"""Maxima of which only bounds are known: low outliers, and the years of a history."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.maxima.samples import Sample

_ROUNDING = 1e-6  # a record in float32 still equals its copy in a history


class History(NamedTuple):
    """The first three are (cells, years), with NaN where nothing is known."""

    threshold: Array
    lower: Array
    upper: Array
    covariates: Array  # (cells, years, K)
    years: Array
    block_years: Array  # those of the record

    def beside(self, gauged: Array) -> tuple[Array, Array]:
        """The bounds on the maximum of each year that the (cells, blocks) gauged ones lack."""
        blocks = np.searchsorted(self.block_years, self.years).clip(max=len(self.block_years) - 1)
        own = np.where(self.block_years[blocks] == self.years, gauged[:, blocks], np.nan)
        first, last = (
            each.reduce(np.where(np.isnan(gauged), np.nan, self.block_years), axis=1)[:, None]
            for each in (np.fmin, np.fmax)
        )
        is_flood, slack = ~np.isnan(self.upper), _ROUNDING * np.abs(own)
        self.check()
        self._refuse(
            (own + slack < self.lower) | (own - slack > self.upper),
            "contradicts the gauged maximum of that year. Mend one, or check how years are named",
        )
        # A threshold of 0 belongs to a gauge, whose gaps are unknown and not dry.
        is_calm = ~is_flood & np.isfinite(self.threshold) & (self.threshold != 0)
        is_outside = (self.years < first) | (self.years > last)
        is_alone = (self.threshold > 0) & ~(is_calm & is_outside).any(axis=1, keepdims=True)
        self._refuse(
            is_flood & is_outside & (np.isnan(self.threshold) | is_alone),
            "lies outside the gauged years, and has no threshold for a span of years. Say for all "
            "the years around it above which level a flood would have been recorded",
        )
        lower = np.where(is_calm, -np.inf, self.lower)
        upper = np.where(is_calm, self.threshold, self.upper)
        is_new = np.isnan(own) & ~np.isnan(upper)
        self._refuse(
            is_new & np.isnan(self.covariates).any(axis=2),
            "has no covariate. Extend that, or leave such years out of the history",
            "year",
        )
        return np.where(is_new, lower, np.nan), np.where(is_new, upper, np.nan)

    def check(self) -> None:
        """What can be seen without the record."""
        self._refuse(
            np.isnan(self.lower) != np.isnan(self.upper),
            "needs both lower and upper. Make them equal if it is known exactly, or give an "
            "upper bound of inf if it is only known to have passed the lower one",
        )
        self._refuse(self.lower > self.upper, "has lower above upper. Swap them")
        self._refuse(np.isposinf(self.lower), "is infinite. Give a lower bound that it passed")
        self._refuse(
            self.upper < self.threshold,
            "lies below its own threshold, and so would not have been recorded. Lower the "
            "threshold of that year, or leave the flood out",
        )

    def _refuse(self, is_wrong: Array, why: str, what: str = "flood of") -> None:
        if is_wrong.any():
            raise ValueError(f"The history's {what} {self.years[is_wrong.any(axis=0)][0]} {why}.")


class Bounded(NamedTuple):
    """Several cells' rows, end to end. An exact maximum has equal bounds."""

    cells: Array
    lower: Array
    upper: Array
    years: Array  # that each row stands for
    covariates: Array  # (rows, K)

    @classmethod
    def of(cls, gauged: Array, covariates: Array, history: History, least: Array) -> "Bounded":
        """From (cells, blocks) maxima. Whatever lies below each cell's `least` is only that."""
        lower, upper = (np.hstack([gauged, each]) for each in history.beside(gauged))
        is_low = upper < least[:, None]
        lower, upper = np.where(is_low, -np.inf, lower), np.where(is_low, least[:, None], upper)
        is_known = np.isfinite(lower) | np.isfinite(upper)
        columns = np.hstack([covariates, history.covariates])[is_known].T
        rows = np.vstack([np.nonzero(is_known)[0], lower[is_known], upper[is_known], columns])
        rows = rows[:, np.lexsort(rows[::-1])]
        firsts = np.flatnonzero(np.append(True, (rows[:, 1:] != rows[:, :-1]).any(axis=0)))
        years, rows = np.diff(firsts, append=rows.shape[1]).astype(float), rows[:, firsts]
        return cls(rows[0].astype(np.intp), rows[1], rows[2], years, rows[3:].T)

    @property
    def is_exact(self) -> Array:
        return np.asarray(self.lower == self.upper)

    @property
    def is_range(self) -> Array:
        return np.asarray(np.isfinite(self.lower) & ~self.is_exact)

    def take(self, rows: Array | slice) -> "Bounded":
        return Bounded(*(each[rows] for each in self))

    def of_cell(self, cell: int) -> "Bounded":
        return self.take(slice(*np.searchsorted(self.cells, [cell, cell + 1])))

    def mapped(self, rising: Callable[[Array, Array], Array]) -> "Bounded":
        """As `Maxima.mapped`. What has no image, as zero has no logarithm, bounds nothing."""
        lower, upper = (rising(each, self.cells) for each in (self.lower, self.upper))
        lower = np.where(np.isnan(lower) | np.isinf(self.lower), -np.inf, lower)
        return self._replace(lower=lower, upper=upper).take(np.isfinite(lower) | np.isfinite(upper))

    def as_sample(self, cells: int) -> Sample:
        """Of the upper bounds. Such years have no place among the rings."""
        bounds = np.searchsorted(self.cells, np.arange(cells + 1))
        return Sample(bounds, self.upper, self.years, np.zeros_like(self.cells))
