"""Accessor methods for whole records: their statistics, replicates and comparisons."""

from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

import xarray as xr
from numpy.typing import ArrayLike

from xboot._accessor.base import Methods
from xboot._analyses import resampling
from xboot._analyses.options import Covariate, Options
from xboot._analyses.series import comparisons, regression, statistics
from xboot._analyses.series.controls import Control
from xboot._analyses.series.plans import BlockOptions, Scheme
from xboot._analyses.series.statistics import Statistic, StatisticName, StatisticOptions
from xboot._plumbing.alignment import further_series, other_series
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.timeaxis import Duration

Others: TypeAlias = xr.DataArray | xr.Dataset | Sequence[xr.DataArray | xr.Dataset] | None


class SeriesMethods(Methods):
    def ci(
        self,
        statistic: StatisticName | Callable[..., ArrayLike],
        *,
        other: Others = None,
        period: Duration | None = None,
        q: float | Sequence[float] | None = None,
        weighted: bool = False,
        detrend: bool = False,
        control: xr.DataArray | xr.Dataset | None = None,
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
            It may give several values, as a tuple or a dict, which then run along ``statistic``.
        other : xarray.DataArray, xarray.Dataset or a list of them, optional
            Further records on the same steps, for a function ``f(samples, other, axis)``. They
            are resampled with the same blocks, and a gap in any is a gap in all.
        period : float or str, optional
            The data's cycle. Without it a cycle may count as noise, and widen the interval.
        q : float or sequence of float, optional
            For ``"quantile"``, as in NumPy. A sequence gives a dimension ``quantile``.
        weighted : bool, default False
            For the mean: count each step by its duration, as months should be.
        detrend : bool, default False
            Take a straight line through the record for signal and not for noise, as in a 30-year
            normal of a warming climate. The estimate is the same. Not for slopes.
        control : xarray.DataArray or xarray.Dataset, optional
            A long record of unforced variability, such as a control run, with the same step and
            units, on the same grid or some of its dimensions. The error is then that of the same
            statistic on its stretches, after its linear drift is removed. Its other dimensions,
            such as ``member``, give more stretches.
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
        options = StatisticOptions(
            statistic, q, weighted, detrend, others=further_series(other, series)
        )
        blocks = BlockOptions(period, scheme, block_length)
        checked = Statistic.checked(series, options, blocks, bootstrap)
        unforced = None if control is None else Control.checked(control, series)
        return statistics.ci(checked, unforced, bootstrap)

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
        return resampling.block_length(self._series(dim), period, target, scheme, rule)

    def resample(
        self,
        scheme: Scheme | Literal["vmbpbb"],
        *,
        other: Others = None,
        period: Duration | Sequence[Duration] | None = None,
        block_length: Duration | xr.DataArray = "auto",
        n_boot: int = 1000,
        seed: int | None = None,
        dim: str = "time",
    ) -> xr.DataArray | tuple[xr.DataArray, ...]:
        """Build the replicate series, for a statistic that `ci` cannot express.

        Parameters
        ----------
        scheme : str
            With a period: ``"gsbb"`` draws blocks that start in the season where they land, and
            ``"embb"`` from anywhere; ``"cgsbb"`` and ``"cembb"`` also wrap round the record's
            end; ``"pbb"`` draws single values in season; ``"vmbpbb"`` does so for each
            band-passed component and adds them, without the mean. Without a period:
            ``"moving"``, ``"circular"``, ``"stationary"`` and ``"iid"``.
        other : xarray.DataArray, xarray.Dataset or a list of them, optional
            Further records on the same steps and any grid. All cells of all records then get the
            same blocks.
        period : float or str, optional
            As in `seasonal_mean`. ``"vmbpbb"`` also takes a sequence.
        block_length : "auto", int, str or xarray.DataArray, default "auto"
            Steps, a duration, or steps for each cell. ``"auto"`` follows each cell's fast memory,
            or with `other` that of the most persistent record's middle cell.
        n_boot, seed, dim
            As in `periodic_mean`.

        Returns
        -------
        xarray.DataArray or tuple of them
            The series along a new dimension ``replicate``, and then any others.
            Gaps travel with their blocks.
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
        return resampling.resample(self._series(dim), Options.checked(locals()))

    def difference(
        self,
        other: xr.DataArray | xr.Dataset,
        statistic: StatisticName | Callable[..., ArrayLike] = "mean",
        *,
        relative: bool = False,
        paired: bool = False,
        period: Duration | None = None,
        q: float | Sequence[float] | None = None,
        weighted: bool = False,
        detrend: bool = False,
        control: xr.DataArray | xr.Dataset | None = None,
        scheme: Scheme | None = None,
        block_length: Duration = "auto",
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Estimate this record's statistic less that of another, and test it against zero.

        Each record's error is that of `ci`, so it allows for slow memory.

        Parameters
        ----------
        other : xarray.DataArray or xarray.Dataset
            In the same units, and on the same grid or some of its dimensions. Unless `paired`,
            it may differ in years, length and calendar, and counts as independent.
        statistic
            As in `ci`; by default the mean.
        relative : bool, default False
            Give ``100 * (this / other - 1)``, so a rise from a negative value is negative. Where
            the other's statistic may be zero that is NaN, and the cell gets a status.
        paired : bool, default False
            The two run along the same dates and share their weather, as a reanalysis and
            observations do. A gap in either is then a gap in both.
        period, q, weighted, detrend, control, scheme, block_length
            As in `ci`, for both records.
        level, n_boot, seed, keep_replicates, dim
            As in `ci`.

        Returns
        -------
        xarray.Dataset
            As from `ci`, with ``pvalue``. `xboot.significant` turns that into a map.

        Examples
        --------
        >>> import xboot
        >>> tas = xboot.simulate.climate(60, n_lat=1, n_lon=2, seed=0).tas
        >>> past, future = tas[:10950], tas[10950:] + 1
        >>> change = future.boot.difference(past, period="year", seed=0)
        >>> bool(change.pvalue.min() < 0.001)
        True
        """
        series = self._series(dim)
        return comparisons.difference(
            series,
            other_series(other, series),
            StatisticOptions(statistic, q, weighted, detrend),
            BlockOptions(period, scheme, block_length),
            relative,
            paired,
            None if control is None else Control.checked(control, series),
            Bootstrap.checked(level, n_boot, seed, keep_replicates),
        )

    def correlation(
        self,
        other: xr.DataArray | xr.Dataset,
        *,
        period: Duration | None = None,
        detrend: bool = False,
        lag: Duration = 0,
        scheme: Scheme | None = None,
        block_length: Duration = "auto",
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Estimate Pearson's correlation with another record, and test it against zero.

        The interval is on Fisher's scale, and allows for the memory of both records.

        Parameters
        ----------
        other : xarray.DataArray or xarray.Dataset
            A grid, or one index for all cells, cut to the same steps. A gap in either is a gap
            in both.
        period : float or str, optional
            Correlate the anomalies from each record's own seasonal means.
        detrend : bool, default False
            Take each record's straight line out first.
        lag : int or str, default 0
            Steps or a duration by which `other` leads, as in ``other.shift(time=lag)``.
        scheme, block_length, level, n_boot, seed, keep_replicates, dim
            As in `ci`.

        Returns
        -------
        xarray.Dataset
            As from `difference`.

        Examples
        --------
        >>> import xboot
        >>> index = xboot.simulate.cycles(600, amplitudes=0, seed=0)
        >>> response = index.shift(time=3) + xboot.simulate.cycles(600, amplitudes=0, seed=1)
        >>> round(float(response.boot.correlation(index, lag=3, seed=0).estimate), 1)
        0.7
        """
        series = self._series(dim)
        return comparisons.correlation(
            series,
            other_series(other, series),
            BlockOptions(period, scheme, block_length),
            detrend,
            lag,
            Bootstrap.checked(level, n_boot, seed, keep_replicates),
        )

    def regression(
        self,
        predictors: Covariate,
        *,
        period: Duration | None = None,
        detrend: bool = False,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        keep_replicates: bool = False,
        dim: str = "time",
    ) -> xr.Dataset:
        """Regress each cell on one or several indices, and test each slope against zero.

        The slopes are those of least squares. Their intervals allow for slow memory, and for noise
        that changes with a predictor.

        Parameters
        ----------
        predictors : xarray.DataArray, "time", a dict of them, or xarray.Dataset
            Up to eight, cut to the same steps, which may vary over the grid. One of true and false
            gives a composite: the events' mean less that of the other steps. A gap in any is a
            gap in all.
        period : float or str, optional
            Give each season an intercept of its own, and so regress anomalies on anomalies.
        detrend : bool, default False
            Fit a straight line too, without reporting it.
        level, n_boot, seed, keep_replicates, dim
            As in `ci`.

        Returns
        -------
        xarray.Dataset
            As from `difference`, along ``predictor``, with each slope's ``predictor_units``.

        Examples
        --------
        >>> import xboot
        >>> index = xboot.simulate.cycles(600, amplitudes=0, seed=0)
        >>> field = 2 * index + xboot.simulate.cycles(600, amplitudes=0, n_cells=3, seed=1)
        >>> slopes = field.boot.regression({"index": index}, seed=0)
        >>> slopes.estimate.round().values
        array([[2., 2., 2.]])
        """
        series = self._series(dim, predictors)
        bootstrap = Bootstrap.checked(level, n_boot, seed, keep_replicates)
        return regression.regression(series, predictors, period, detrend, bootstrap)
