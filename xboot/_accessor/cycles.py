"""Accessor methods for cycles and general statistics."""

from collections.abc import Callable, Sequence
from typing import Literal

import xarray as xr
from numpy.typing import ArrayLike

from xboot._accessor.base import Methods
from xboot._analyses import cycles
from xboot._analyses.series.plans import BlockOptions, Scheme, SeasonalScheme
from xboot._analyses.series.statistics import Statistic, StatisticName, StatisticOptions
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.timeaxis import Duration


class CycleMethods(Methods):
    def periodogram(
        self, window: Duration | None = None, iterations: int = 1, *, dim: str = "time"
    ) -> xr.DataArray:
        """Estimate the spectrum with the Kolmogorov-Zurbenko periodogram.

        It is the squared modulus of the KZFT of the series less its mean, averaged along the
        record and scaled so that its integral over frequency is the variance.

        Parameters
        ----------
        window : int or str, optional
            As in `kz`; frequencies are the multiples of ``1 / window``. A shorter window gives a
            smoother spectrum. The default is the longest that the record holds, which with one
            iteration is the ordinary periodogram.
        iterations : int, default 1
            More passes leak less power from strong peaks.
        dim : str, default "time"
            The time dimension.

        Returns
        -------
        xarray.DataArray
            The one-sided density along ``frequency``, in cycles per step, with a coordinate
            ``period`` in steps.

        Examples
        --------
        >>> import xboot
        >>> power = xboot.simulate.cycles(1000, periods=[25], seed=0).boot.periodogram()
        >>> float(1 / power.idxmax("frequency"))
        25.0
        """
        return cycles.periodogram(self._series(dim), window, iterations)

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
        return cycles.periodic_mean(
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
        return cycles.harmonics(self._series(dim), periods, n_harmonics, bootstrap)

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
        return cycles.seasonal_mean(series, blocks, by, simultaneous, bootstrap)

    def block_length(
        self,
        period: Duration | None = None,
        *,
        target: Literal["mean", "seasonal", "all_seasons"] = "mean",
        scheme: Scheme | None = None,
        rule: Literal["auto", "bertail-dudek", "politis-white"] = "auto",
        dim: str = "time",
    ) -> xr.DataArray:
        """Choose the block length that makes the bootstrap variance of a mean most accurate.

        Each rule estimates G and D in ``(2 * G**2 * n / D) ** (1 / 3)``. It misses slow memory,
        which intervals allow for with ``block_length="auto"``.

        Parameters
        ----------
        period : float or str, optional
            The cycle whose seasonal means are taken out first.
        target : {"mean", "seasonal", "all_seasons"}, default "mean"
            The overall mean, each seasonal mean, or all of them together.
        scheme : str, optional
            As in `resample`; by default ``"cgsbb"`` with a period and ``"circular"`` without.
        rule : {"auto", "bertail-dudek", "politis-white"}, default "auto"
            ``"auto"`` fits an autoregression. For the overall mean, ``"bertail-dudek"`` sees
            nothing unless the record has more cycles than a cycle has steps, and then gives 1.
        dim : str, default "time"
            The time dimension.

        Returns
        -------
        xarray.DataArray
            A whole number of steps for each cell, along ``season`` for ``target="seasonal"``.
            It is NaN for a cell that is constant or has too few values.

        Examples
        --------
        >>> import xboot
        >>> noise = xboot.simulate.cycles(1200, amplitudes=0, phi=0.6, seed=0)
        >>> 15 < int(noise.boot.block_length()) < 22
        True
        """
        return cycles.block_length(self._series(dim), period, target, scheme, rule)

    def ci(
        self,
        statistic: StatisticName | Callable[..., ArrayLike],
        *,
        period: Duration | None = None,
        q: float | Sequence[float] | None = None,
        weighted: bool = False,
        scheme: Scheme | None = None,
        block_length: Duration | xr.DataArray = "auto",
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Give an interval for a statistic of the whole record.

        By default it allows for memory of up to a tenth of the record. With a `block_length` it
        is a block bootstrap, widened for the number of blocks as Student's is for few values.

        Parameters
        ----------
        statistic : {"mean", "var", "std", "median", "quantile", "trend", "sen"} or callable
            The variance divides by n. The trend is the least-squares slope, and Sen's slope the
            median of the slopes between any two values of one season. Both are per year, or per
            step if the axis has no dates. A function
            ``f(samples, axis)`` reduces `axis`, and sees gaps as NaN, so prefer ``np.nanmean``.
        period : float or str, optional
            The data's cycle. Without it a cycle may count as noise, and widen the interval.
        q : float or sequence of float, optional
            For ``"quantile"``, as in NumPy. A sequence gives a dimension ``quantile``.
        weighted : bool, default False
            For the mean: count each step by its duration, as months should be.
        scheme : str, optional
            As in `resample`; by default ``"cgsbb"`` with a period and ``"circular"`` without.
        block_length : "auto", int, str or xarray.DataArray, default "auto"
            Steps, a duration, or steps for each cell. ``"auto"`` takes the error from the
            record's slowest swings, and scales the replicates to it.
        level, n_boot, seed, keep_replicates, dim
            As in `periodic_mean`.

        Returns
        -------
        xarray.Dataset
            For each cell ``estimate``, ``lower``, ``upper``, ``std_error``, ``status``,
            ``n_replicates`` and ``block_length``. The two slopes add ``pvalue``.

        Examples
        --------
        >>> import xboot
        >>> tas = xboot.simulate.climate(30, n_lat=4, n_lon=6, seed=0).tas
        >>> tas.boot.ci("trend", period="year", seed=0).estimate.units
        'K year-1'
        """
        series = self._series(dim)
        bootstrap = Bootstrap.checked(level, n_boot, seed, keep_replicates)
        options = StatisticOptions(statistic, q, weighted)
        blocks = BlockOptions(period, scheme, block_length)
        return cycles.ci(Statistic.checked(series, options, blocks, bootstrap), bootstrap)

    def resample(
        self,
        scheme: Scheme | Literal["vmbpbb"],
        *,
        period: Duration | Sequence[Duration] | None = None,
        block_length: Duration | xr.DataArray = "auto",
        n_boot: int = 1000,
        seed: int | None = None,
        dim: str = "time",
    ) -> xr.DataArray:
        """Build the replicate series, for a statistic that `ci` cannot express.

        Parameters
        ----------
        scheme : str
            With a period: ``"gsbb"`` draws blocks that start in the season where they land, and
            ``"embb"`` from anywhere; ``"cgsbb"`` and ``"cembb"`` also wrap round the record's
            end; ``"pbb"`` draws single values in season; ``"vmbpbb"`` does so for each
            band-passed component and adds them, without the mean. Without a period:
            ``"moving"``, ``"circular"``, ``"stationary"`` and ``"iid"``.
        period : float or str, optional
            As in `seasonal_mean`. ``"vmbpbb"`` also takes a sequence.
        block_length : "auto", int, str or xarray.DataArray, default "auto"
            Steps, a duration, or steps for each cell. ``"auto"`` follows each cell's fast memory.
        n_boot, seed, dim
            As in `periodic_mean`.

        Returns
        -------
        xarray.DataArray
            The series along a new dimension ``replicate``. Gaps travel with their blocks.
            ``"embb"`` and ``"cembb"`` add a coordinate ``season``, each value's own; lengths
            that vary by cell are in a coordinate ``block_length``.

        Examples
        --------
        >>> import xarray as xr
        >>> series = xr.DataArray([10.0, 21, 12, 23, 14, 25], dims="time")
        >>> (series.boot.resample("pbb", period=2, n_boot=2, seed=0) // 10).values
        array([[1., 2., 1., 2., 1., 2.],
               [1., 2., 1., 2., 1., 2.]])
        """
        series = self._series(dim)
        return cycles.resample(series, scheme, period, block_length, n_boot, seed)
