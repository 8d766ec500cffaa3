"""Accessor methods for periodic means, harmonics and climatologies."""

from collections.abc import Sequence
from typing import Literal

import xarray as xr

from xboot._accessor.base import Methods
from xboot._analyses.cycles import climatology, periodic
from xboot._analyses.series.plans import BlockOptions, SeasonalScheme
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.timeaxis import Duration


class CycleMethods(Methods):
    def periodic_mean(
        self,
        periods: Duration | Sequence[Duration],
        *,
        n_harmonics: int = 1,
        method: Literal["residual", "vmbpbb", "pbb"] = "residual",
        window: Duration | None = None,
        iterations: int = 1,
        band: Literal["values", "mean"] | None = None,
        components: bool = False,
        simultaneous: bool = False,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Give a band for the sum of the periodic components, without the overall mean.

        Parameters
        ----------
        periods : float, str or a sequence of them
            In steps, which may be fractional, or as durations such as ``"day"`` and ``"year"``.
            Each must fit the record twice.
        n_harmonics : int, default 1
            Each period p brings the components p, p/2, ..., p/n_harmonics.
        method : {"residual", "vmbpbb", "pbb"}, default "residual"
            ``"residual"`` fits sines and cosines beside a slow trend and takes its errors from
            the residuals; its band holds its level. The others are those of Valachovic: they
            resample each phase of each band-passed component, or of the unfiltered series.
        window, iterations
            The filter of ``"vmbpbb"``, as in `bandpass`.
        band : {"values", "mean"}, optional
            For ``"vmbpbb"`` and ``"pbb"``: percentiles of the resampled values (the default,
            and wider than need be) or of their mean in each phase (too narrow after a filter).
        components : bool, default False
            Give each component its own band, along a dimension ``period`` labelled in steps.
        simultaneous : bool, default False
            Hold the whole curve at this level, and not each point alone.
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
            ``estimate``, ``lower``, ``upper`` and ``std_error`` along the record's first common
            cycle, or all of it if there is none; and for each cell ``status`` and
            ``n_replicates``.

        Examples
        --------
        >>> import xboot
        >>> series = xboot.simulate.cycles(1000, periods=[10, 25], seed=0)
        >>> series.boot.periodic_mean([10, 25], seed=0).sizes["time"]
        50
        """
        return periodic.periodic_mean(
            self._series(dim),
            periods,
            n_harmonics,
            method,
            window,
            iterations,
            band,
            components,
            simultaneous,
            Bootstrap.checked(level, n_boot, seed, keep_replicates),
        )

    def harmonics(
        self,
        periods: Duration | Sequence[Duration],
        *,
        n_harmonics: int = 1,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Give intervals for the amplitude and phase of each periodic component.

        A component is ``amplitude * cos(2 * pi * t / period - phase)``, fitted as in
        `periodic_mean`. Time t runs from 1 January for ``"year"``, from midnight for ``"day"``,
        and otherwise from the first step. Each value stands midway between its time bounds, which
        only ``ds.boot`` knows, or else at its stamp. So without bounds, stamp means at the middle
        of their month, or the peak comes half a month early.

        Parameters
        ----------
        periods, n_harmonics, level, n_boot, seed, keep_replicates, dim
            As in `periodic_mean`.

        Returns
        -------
        xarray.Dataset
            Intervals along ``period``, in steps, and ``parameter``. The phase is in radians from
            -π to π, and its bounds may lie beyond them. Where noise could explain a component,
            the amplitude's lower bound is 0 and the phase's interval is the whole circle.

        Examples
        --------
        >>> import xboot
        >>> series = xboot.simulate.cycles(5000, periods=[25], amplitudes=[3], seed=0)
        >>> series.boot.harmonics(25, seed=0).estimate.values.round(1)
        array([[3. , 1.6]])
        """
        bootstrap = Bootstrap.checked(level, n_boot, seed, keep_replicates)
        return periodic.harmonics(self._series(dim), periods, n_harmonics, bootstrap)

    def seasonal_mean(
        self,
        period: Duration,
        *,
        by: Literal["month", "season"] | None = None,
        scheme: SeasonalScheme = "cgsbb",
        block_length: Duration | xr.DataArray = "auto",
        simultaneous: bool = False,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Give intervals for the mean of each season of a cycle: a climatology.

        Parameters
        ----------
        period : float or str
            In steps or as a duration. Season 0 is 1 January or January for ``"year"``, midnight
            for ``"day"``, and otherwise the first step. On a calendar with leap years, 29
            February is a season of its own.
        by : {"month", "season"}, optional
            With ``period="year"``, give the means of all the values in each month, along
            ``month`` from 1 to 12, or in ``"DJF"``, ``"MAM"``, ``"JJA"`` and ``"SON"``.
        scheme : {"cgsbb", "gsbb", "cembb", "embb", "pbb"}, default "cgsbb"
            As in `resample`.
        block_length
            As in `ci`.
        simultaneous, level, n_boot, seed, keep_replicates, dim
            As in `periodic_mean`.

        Returns
        -------
        xarray.Dataset
            Intervals along ``season``, and each cell's ``block_length``. A season with fewer
            than two values has NaN bounds.

        Examples
        --------
        >>> import xboot
        >>> tas = xboot.simulate.climate(30, n_lat=4, n_lon=6, seed=0).tas
        >>> tas.boot.seasonal_mean("year", seed=0).upper.shape
        (365, 4, 6)
        """
        series = self._series(dim)
        bootstrap = Bootstrap.checked(level, n_boot, seed, keep_replicates)
        blocks = BlockOptions(period, scheme, block_length)
        return climatology.seasonal_mean(series, blocks, by, simultaneous, bootstrap)
