"""Accessor methods that compare the extremes of two climates."""

from collections.abc import Sequence

import xarray as xr

from xboot._accessor.base import Methods
from xboot._analyses import extremes
from xboot._analyses.extremes.options import (
    Climate,
    Covariate,
    Dist,
    Estimator,
    FitOptions,
    Interval,
    MaximaOptions,
    Method,
    ModelName,
    Numbers,
    Pool,
    SampleOptions,
    Season,
    Tail,
)
from xboot._plumbing.alignment import other_series
from xboot._plumbing.checks import Bootstrap


class ChangeMethods(Methods):
    def attribution(
        self,
        value: Numbers | None = None,
        *,
        return_period: Numbers | None = None,
        covariate: Covariate,
        counterfactual: Climate,
        model: ModelName = "shift",
        at: Climate | None = None,
        block: int | str = "year",
        season: Season = None,
        method: Method = "sliding",
        k: int = 2,
        tail: Tail = "upper",
        dist: Dist = "gev",
        interval: Interval = "calibrated",
        min_valid: float = 0.9,
        min_blocks: int = 10,
        pool: Pool = None,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Estimate how much likelier and how much stronger an event is than in another climate.

        With p and p0 the chances of exceeding the event in a block at `at` and at
        `counterfactual`, the probability ratio is p / p0. The intensity change is the event less
        the counterfactual level that has the chance p. ``method="disjoint"`` with
        ``interval="percentile"`` is the recipe of World Weather Attribution.

        Parameters
        ----------
        value : float, sequence of float or xarray.DataArray, optional
            The event, as in `return_period`.
        return_period : float, sequence of float or xarray.DataArray, optional
            The event as the level of this period at `at`. Give this or `value`.
        covariate, model, at
            As in `return_level`.
        counterfactual : float, sequence of float, xarray.DataArray or a dict of them
            The covariate's value in the other climate, and not its change. A covariate that a
            dict leaves out stays as at `at`.
        block, season, method, k, tail, dist, interval, min_valid, min_blocks
            As in `return_level`.
        pool, level, n_boot, seed, keep_replicates, dim
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            Intervals along ``parameter``: ``probability_ratio``, ``intensity_change``,
            ``relative_intensity_change`` (in %, and NaN for a temperature unless the model is
            ``"scale"``), ``return_period`` and ``counterfactual_return_period``. Where the ratio
            is infinite, its lower bound is the finding.

        Examples
        --------
        >>> import xboot
        >>> record = xboot.simulate.warming(70, location_slope=2, seed=0)
        >>> result = record.x.boot.attribution(
        ...     return_period=20, covariate=record.covariate, at=1, counterfactual=0, seed=0
        ... )
        >>> change = result.sel(parameter="intensity_change").compute()
        >>> bool(change.lower < 2 < change.upper)
        True
        """
        plan = extremes.MaximaPlan.checked(
            self._series(dim),
            MaximaOptions(block, season, method, k, tail, min_valid),
            SampleOptions(interval, min_blocks, None, pool),
            Bootstrap.checked(level, n_boot, seed, keep_replicates),
        )
        options = FitOptions(dist, "mle", covariate, model, at)
        return extremes.warming.attribution(plan, value, return_period, counterfactual, options)

    def return_level_difference(
        self,
        other: xr.DataArray | xr.Dataset,
        return_period: float | Sequence[float] = 100,
        *,
        relative: bool = False,
        block: int | str = "year",
        season: Season = None,
        method: Method = "sliding",
        k: int = 2,
        tail: Tail = "upper",
        dist: Dist = "gev",
        estimator: Estimator = "mle",
        interval: Interval = "calibrated",
        min_valid: float = 0.9,
        min_blocks: int = 10,
        pool: Pool = None,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Estimate this record's return level less that of an independent one.

        Parameters
        ----------
        other : xarray.DataArray or xarray.Dataset
            In the same units, on the same grid or part of it. It may differ in years, calendar
            and pooled members.
        return_period
            As in `return_level`.
        relative : bool, default False
            Give ``100 * (this / other - 1)``, as in `difference`.
        block, season, method, k, tail, dist, estimator, interval, min_valid, min_blocks
            As in `return_level`, for both records.
        pool, level, n_boot, seed, keep_replicates, dim
            As in `return_level`. Each record pools the named dimensions that it has.

        Returns
        -------
        xarray.Dataset
            ``estimate``, ``lower``, ``upper``, ``std_error`` and ``pvalue``; and for each cell
            ``status``, ``n_replicates``, ``n_blocks`` and ``other_n_blocks``.

        Examples
        --------
        >>> import xboot
        >>> past, future = (xboot.simulate.armax(60, seed=seed) for seed in (0, 1))
        >>> change = (future + 3).boot.return_level_difference(past, 10, seed=0).compute()
        >>> bool(0 < change.lower < 3 < change.upper)
        True
        """
        series = self._series(dim)
        plans = extremes.MaximaPlan.of_both(
            series,
            other_series(other, series),
            MaximaOptions(block, season, method, k, tail, min_valid),
            SampleOptions(interval, min_blocks, None, pool),
            Bootstrap.checked(level, n_boot, seed, keep_replicates),
        )
        return extremes.return_level_difference(
            *plans, return_period, relative, FitOptions(dist, estimator)
        )
