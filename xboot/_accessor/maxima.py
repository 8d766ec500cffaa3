"""Accessor methods for block maxima and their statistics."""

from collections.abc import Callable
from typing import Literal

import xarray as xr

from xboot._accessor.base import Methods
from xboot._analyses.extremes import maxima, statistics
from xboot._analyses.options import (
    Interval,
    Lengths,
    Method,
    Options,
    Pool,
    Run,
    Season,
    Tail,
)
from xboot._kernels.base.jit import Array


class MaximaMethods(Methods):
    def block_maxima(
        self,
        block: int | str = "year",
        *,
        method: Method = "disjoint",
        season: Season = None,
        k: int = 2,
        tail: Tail = "upper",
        duration: Lengths = None,
        running: Run = "mean",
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
            (sliding) or of each ring (circular).
        season : str or sequence of int, optional
            Consecutive months, such as ``"DJF"`` or ``[6, 7, 8]``. A block is then one season,
            and windows run on from one season into the next.
        k : int, default 2
            Blocks in one ring of circular maxima. Those left over join the last.
        tail : {"upper", "lower"}, default "upper"
            ``"lower"`` takes minima.
        duration : int, str or a sequence of them, optional
            First take runs of this many steps, or of a time such as ``"5D"``. A sequence gives a
            dimension ``duration``, from one read of the data. A run belongs to the block of its
            last step, and one with a gap is missing.
        running : {"mean", "sum"}, default "mean"
            What to take of each run.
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
        return maxima.block_maxima(self._series(dim), Options.checked(locals()))

    def circmax(
        self,
        block: int | str = "year",
        *,
        k: int = 2,
        season: Season = None,
        tail: Tail = "upper",
        duration: Lengths = None,
        running: Run = "mean",
        min_valid: float = 0.9,
        dim: str = "time",
    ) -> xr.DataArray:
        """Take circular block maxima: `block_maxima` with ``method="circular"``.

        Parameters
        ----------
        block, k, season, tail, duration, running, min_valid, dim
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
        return maxima.block_maxima(
            self._series(dim), Options.checked(locals() | {"method": "circular"})
        )

    def maxima_statistic(
        self,
        statistic: Literal["mean", "var", "std"] | Callable[[Array, Array], float],
        *,
        block: int | str = "year",
        season: Season = None,
        method: Method = "sliding",
        k: int = 2,
        tail: Tail = "upper",
        duration: Lengths = None,
        running: Run = "mean",
        interval: Interval = "calibrated",
        min_valid: float = 0.9,
        min_blocks: int = 10,
        moving_window: int | None = None,
        pool: Pool = None,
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
        block, season, method, k, tail, duration, running, interval, min_valid, min_blocks
            As in `return_level`.
        moving_window, pool, level, n_boot, seed, keep_replicates, dim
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
        return statistics.maxima_statistic(self._series(dim), Options.checked(locals()))

    def maxima_correlation(
        self,
        other: xr.DataArray | xr.Dataset,
        *,
        block: int | str = "year",
        season: Season = None,
        method: Method = "sliding",
        k: int = 2,
        tail: Tail = "upper",
        duration: Lengths = None,
        running: Run = "mean",
        interval: Interval | Literal["fisher"] = "calibrated",
        min_valid: float = 0.9,
        min_blocks: int = 10,
        moving_window: int | None = None,
        pool: Pool = None,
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
        other : xarray.DataArray or xarray.Dataset
            On the same time steps. It broadcasts against the grid.
        block, season, method, k, tail, duration, running, interval, min_valid, min_blocks
            As in `return_level`.
        moving_window, pool, level, n_boot, seed, keep_replicates, dim
            As in `return_level`.

        Returns
        -------
        xarray.Dataset
            As from `return_level`, with ``pvalue``.

        Examples
        --------
        >>> import xboot
        >>> series = xboot.simulate.armax(40, seed=0)
        >>> round(float(series.boot.maxima_correlation(series**2, seed=0).estimate), 6)
        1.0
        """
        return statistics.maxima_correlation(self._series(dim), Options.checked(locals()))
