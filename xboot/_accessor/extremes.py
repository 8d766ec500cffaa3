"""Accessor methods for block maxima."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias

import xarray as xr

from xboot._accessor.base import Methods
from xboot._analyses import extremes

Season: TypeAlias = str | int | Sequence[int] | None
Method: TypeAlias = Literal["sliding", "circular", "disjoint"]
Tail: TypeAlias = Literal["upper", "lower"]
Distribution: TypeAlias = Literal["gev", "gumbel", "frechet"]
Estimator: TypeAlias = Literal["mle", "pwm"]
Interval: TypeAlias = Literal["calibrated", "corrected", "basic", "percentile", "expanded"]


class ExtremeMethods(Methods):
    def block_maxima(
        self,
        block: int | str = "year",
        *,
        method: Method = "disjoint",
        season: Season = None,
        k: int = 2,
        tail: Tail = "upper",
        min_valid: float = 0.9,
        dim: str = "time",
    ) -> xr.DataArray:
        """Take the maximum of each block, or of a window that starts at each step.

        Parameters
        ----------
        block : int or str, default "year"
            A number of steps, calendar years, or anchored years such as ``"YS-OCT"``.
        method : {"disjoint", "sliding", "circular"}, default "disjoint"
            One value a block; or one a step, from windows that wrap at the end of the record
            (sliding) or of each outer block (circular).
        season : str or sequence of int, optional
            Consecutive months, such as ``"DJF"`` or ``[6, 7, 8]``. A block is then one season,
            and windows run on from one season into the next.
        k : int, default 2
            Blocks in one circular outer block. Those left over join the last.
        tail : {"upper", "lower"}, default "upper"
            ``"lower"`` takes minima.
        min_valid : float, default 0.9
            A block or window with a smaller share of finite values gives NaN.
        dim : str, default "time"
            The time dimension.

        Returns
        -------
        xarray.DataArray
            Labelled by the start of the block or window. A partial year at either end has no
            disjoint maximum, and NaN for the windows that start in it.

        Examples
        --------
        >>> import xarray as xr
        >>> series = xr.DataArray([1.0, 5, 2, 3, 0, 4], dims="time")
        >>> series.boot.block_maxima(2).values
        array([5., 3., 4.])
        >>> series.boot.block_maxima(2, method="sliding").values
        array([5., 5., 3., 3., 4., 4.])
        """
        series = self._series(dim)
        return extremes.block_maxima(series, block, season, method, k, tail, min_valid)

    def circmax(
        self,
        block: int | str = "year",
        *,
        k: int = 2,
        season: Season = None,
        tail: Tail = "upper",
        min_valid: float = 0.9,
        dim: str = "time",
    ) -> xr.DataArray:
        """Take circular block maxima: `block_maxima` with ``method="circular"``.

        Parameters
        ----------
        block, k, season, tail, min_valid, dim
            As in `block_maxima`.

        Returns
        -------
        xarray.DataArray
            One value a step.

        Examples
        --------
        >>> import xarray as xr
        >>> xr.DataArray([9.0, 1, 2, 3, 4, 0, 0, 0], dims="time").boot.circmax(2).values
        array([9., 2., 3., 9., 4., 0., 0., 4.])
        """
        series = self._series(dim)
        return extremes.block_maxima(series, block, season, "circular", k, tail, min_valid)

    def return_level(
        self,
        return_period: float | Sequence[float] = 100,
        *,
        block: int | str = "year",
        season: Season = None,
        method: Method = "sliding",
        k: int = 2,
        tail: Tail = "upper",
        dist: Distribution = "gev",
        estimator: Estimator = "mle",
        interval: Interval = "calibrated",
        min_valid: float = 0.9,
        min_blocks: int = 10,
        moving_window: int | None = None,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Estimate the level that a block's maximum exceeds once in so many blocks.

        The level is ``location + scale * (c ** -shape - 1) / shape``, where
        ``c = -log(1 - 1 / return_period)``. The bootstrap is that of Bücher and Staud (2025).

        Parameters
        ----------
        return_period : float or sequence of float, default 100
            In blocks, above 1. A sequence gives a dimension ``return_period``.
        block, season, k, tail
            As in `block_maxima`. Yearly input is taken as maxima already. Results for
            ``tail="lower"`` are in the data's own sign.
        method : {"sliding", "circular", "disjoint"}, default "sliding"
            The maxima to estimate from. Sliding ones are resampled as circular ones.
        dist : {"gev", "gumbel", "frechet"}, default "gev"
            A positive shape is a heavy tail, the opposite of SciPy's ``c``.
        estimator : {"mle", "pwm"}, default "mle"
            Maximum likelihood or probability-weighted moments.
        interval : {"calibrated", "corrected", "basic", "percentile", "expanded"}
            The default holds its level, also if neighbouring blocks are correlated.
            ``"corrected"`` is the paper's enlarged basic interval, for 100 blocks at 95% only.
            ``"expanded"`` is the percentile interval widened for the number of blocks. The last
            three cover far too little for return levels.
        min_valid : float, default 0.9
            A block with a smaller share of finite values is left out.
        min_blocks : int, default 10
            A cell with fewer valid blocks gets NaN and a status.
        moving_window : int, optional
            Repeat the analysis in every run of this many blocks, along ``window_end``.
        level : float, default 0.95
            The confidence level.
        n_boot : int, default 1000
            Replicates, at most 100,000. With 0 the bounds are NaN.
        seed : int, optional
            Drawn afresh if not given, and recorded in the attributes.
        keep_replicates : bool, default False
            Add a variable ``replicates``.
        dim : str, default "time"
            The time dimension.

        Returns
        -------
        xarray.Dataset
            ``estimate``, ``lower``, ``upper`` and ``std_error``; and for each cell ``status``,
            ``n_replicates`` and ``n_blocks``.

        Examples
        --------
        >>> import xboot
        >>> rain = xboot.simulate.climate(40, n_lat=4, n_lon=6, seed=0).pr
        >>> levels = rain.boot.return_level([10, 100], seed=0).compute()
        >>> levels.upper.dims
        ('return_period', 'lat', 'lon')
        """
        return extremes.return_level(self._plan(locals()), return_period, dist, estimator)

    def fit(
        self,
        *,
        block: int | str = "year",
        season: Season = None,
        method: Method = "sliding",
        k: int = 2,
        tail: Tail = "upper",
        dist: Distribution = "gev",
        estimator: Estimator = "mle",
        interval: Interval = "calibrated",
        min_valid: float = 0.9,
        min_blocks: int = 10,
        moving_window: int | None = None,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Fit an extreme-value distribution to the block maxima.

        Parameters
        ----------
        block, season, method, k, tail, dist, estimator, interval, min_valid, min_blocks
            As in `return_level`.
        moving_window, level, n_boot, seed, keep_replicates, dim
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            Intervals along ``parameter``: ``location``, ``scale`` and ``shape`` (0 for Gumbel),
            or ``scale`` and ``alpha`` for Fréchet. Also each cell's Cramér-von Mises distance
            ``gof_statistic`` and its ``gof_pvalue``, which is small where the fit is doubtful.

        Examples
        --------
        >>> import xboot
        >>> fitted = xboot.simulate.armax(100, shape=0.2, seed=0).boot.fit(seed=0)
        >>> shape = fitted.sel(parameter="shape").compute()
        >>> bool(shape.lower < 0.2 < shape.upper)
        True
        """
        return extremes.fit(self._plan(locals()), dist, estimator)

    def return_period(
        self,
        value: float | Sequence[float] | xr.DataArray,
        *,
        block: int | str = "year",
        season: Season = None,
        method: Method = "sliding",
        k: int = 2,
        tail: Tail = "upper",
        dist: Distribution = "gev",
        estimator: Estimator = "mle",
        interval: Interval = "calibrated",
        min_valid: float = 0.9,
        min_blocks: int = 10,
        moving_window: int | None = None,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Estimate how many blocks pass, on average, between maxima beyond a value.

        Parameters
        ----------
        value : float, sequence of float or xarray.DataArray
            In the data's units. A DataArray broadcasts against the grid, and may have
            dimensions of its own.
        block, season, method, k, tail, dist, estimator, interval, min_valid, min_blocks
            As in `return_level`.
        moving_window, level, n_boot, seed, keep_replicates, dim
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            As from `return_level`. A period is infinite where the value lies beyond the
            distribution's endpoint, and NaN where it is unknown.

        Examples
        --------
        >>> import xboot
        >>> series = xboot.simulate.armax(50, shape=-0.3, seed=0)
        >>> float(series.boot.return_period(1000, seed=0).estimate)
        inf
        """
        return extremes.return_period(self._plan(locals()), value, dist, estimator)

    def maxima_statistic(
        self,
        statistic: Literal["mean", "var", "std"] | Callable[[Any, Any], float],
        *,
        block: int | str = "year",
        season: Season = None,
        method: Method = "sliding",
        k: int = 2,
        tail: Tail = "upper",
        interval: Interval = "calibrated",
        min_valid: float = 0.9,
        min_blocks: int = 10,
        moving_window: int | None = None,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Estimate a statistic of the block maxima, without fitting a distribution.

        A function of your own cannot be calibrated. It gets the expanded interval, which may
        cover less than its level, and the attribute ``interval`` records that.

        Parameters
        ----------
        statistic : {"mean", "var", "std"} or callable
            A function ``f(values, weights)`` gets one sample's maxima and how often each occurs,
            and returns a number.
        block, season, method, k, tail, interval, min_valid, min_blocks
            As in `return_level`.
        moving_window, level, n_boot, seed, keep_replicates, dim
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            As from `return_level`.

        Examples
        --------
        >>> import numpy as np, xboot
        >>> def median(values, weights):
        ...     return np.median(np.repeat(values, weights))
        >>> series = xboot.simulate.armax(40, seed=0)
        >>> series.boot.maxima_statistic(median, seed=0).attrs["interval"]
        'expanded'
        """
        return extremes.maxima_statistic(self._plan(locals()), statistic)

    def maxima_correlation(
        self,
        other: xr.DataArray,
        *,
        block: int | str = "year",
        season: Season = None,
        method: Method = "sliding",
        k: int = 2,
        tail: Tail = "upper",
        interval: Interval | Literal["fisher"] = "calibrated",
        min_valid: float = 0.9,
        min_blocks: int = 10,
        moving_window: int | None = None,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Estimate Spearman's rho between the block maxima of two variables.

        Blocks count where both variables are valid. The calibrated interval gives way to
        ``"fisher"``, a t interval for ``arctanh(rho)``, as the attribute ``interval`` records.

        Parameters
        ----------
        other : xarray.DataArray
            On the same time steps. It broadcasts against the grid.
        block, season, method, k, tail, interval, min_valid, min_blocks
            As in `return_level`.
        moving_window, level, n_boot, seed, keep_replicates, dim
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            As from `return_level`.

        Examples
        --------
        >>> import xboot
        >>> series = xboot.simulate.armax(40, seed=0)
        >>> round(float(series.boot.maxima_correlation(series**2, seed=0).estimate), 6)
        1.0
        """
        return extremes.maxima_correlation(self._plan(locals(), "fisher"), other)

    def _plan(self, arguments: dict[str, Any], *own_intervals: str) -> extremes.Plan:
        """The plan for the options that all the interval methods share, out of a call's own."""
        return extremes.Plan.checked(self._series(arguments["dim"]), *own_intervals, **arguments)
