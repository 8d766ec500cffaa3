"""Accessor methods that compare two records."""

from collections.abc import Callable, Sequence

import xarray as xr
from numpy.typing import ArrayLike

from xboot._accessor.base import Methods
from xboot._analyses import cycles
from xboot._analyses.series.plans import BlockOptions, Scheme
from xboot._analyses.series.statistics import StatisticName, StatisticOptions
from xboot._plumbing.alignment import other_series
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.timeaxis import Duration


class ComparisonMethods(Methods):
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
        period, q, weighted, scheme, block_length, level, n_boot, seed, keep_replicates, dim
            As in `ci`, for both records.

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
        return cycles.difference(
            series,
            other_series(other, series),
            StatisticOptions(statistic, q, weighted),
            BlockOptions(period, scheme, block_length),
            relative,
            paired,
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
        return cycles.correlation(
            series,
            other_series(other, series),
            BlockOptions(period, scheme, block_length),
            detrend,
            lag,
            Bootstrap.checked(level, n_boot, seed, keep_replicates),
        )
