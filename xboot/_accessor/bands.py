"""Accessor methods that give the filters and their spectrum an interval."""

import xarray as xr

from xboot._accessor.base import Methods
from xboot._analyses.filters import bands, spectra
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.timeaxis import Duration


class BandMethods(Methods):
    def smooth(
        self,
        window: Duration,
        iterations: int = 3,
        *,
        period: Duration | None = None,
        simultaneous: bool = False,
        every: Duration = 1,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        dim: str = "time",
    ) -> xr.Dataset:
        """Give the curve of `kz` with a band, to tell its bends from noise.

        The band is for the signal as this filter would show it without noise, and not for the
        signal itself. Swings with periods below ``1.15 * window * sqrt(iterations)`` count as
        noise. It allows for memory and for seasonal variance, and widens at the ends and in gaps.

        Parameters
        ----------
        window : int or str
            An odd number of steps, or a duration such as ``"5year"``.
        iterations : int, default 3
            The number of passes.
        period : float or str, optional
            A cycle to take out first, such as ``"year"``, so that the ends and the gaps do not
            lean on one season. The curve keeps the mean.
        simultaneous : bool, default False
            Hold the whole curve at this level, and not each point alone.
        every : int or str, default 1
            Report only steps that lie so far apart, such as ``"year"``. On a large archive that
            saves most of the time and memory.
        level : float, default 0.95
            The confidence level.
        n_boot, seed
            The bounds need no replicates, and depend on neither. With ``n_boot=0`` they are NaN.
        dim : str, default "time"
            The time dimension.

        Returns
        -------
        xarray.Dataset
            ``estimate``, ``lower``, ``upper`` and ``std_error`` along time; and for each cell
            ``status``, and ``n_replicates``, which is 0.

        Examples
        --------
        >>> import xboot
        >>> tas = xboot.simulate.climate(40, n_lat=2, n_lon=3, seed=0).tas
        >>> tas.boot.smooth("5year", period="year", every="year").estimate.shape
        (40, 2, 3)
        """
        bootstrap = Bootstrap.checked(level, n_boot, seed, False)
        series = self._series(dim)
        return bands.smooth(series, window, iterations, period, simultaneous, every, bootstrap)

    def envelope(
        self,
        period: Duration,
        window: Duration | None = None,
        iterations: int = 2,
        *,
        every: Duration = 1,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        dim: str = "time",
    ) -> xr.Dataset:
        """Follow a cycle's amplitude and phase through time, with a band for each.

        They are those of the `kzft` of the series less its mean, and the bands are for them as
        filtered. The cycle is ``amplitude * cos(2 * pi * t / period - phase)``, with time t as in
        `harmonics`. Where noise could explain it, the amplitude's lower bound is 0, and the
        phase's bounds span a whole turn.

        Parameters
        ----------
        period : float or str
            In steps, or a duration such as ``"year"``. It must fit the record twice.
        window : int or str, optional
            At least one period; by default about two, as in `bandpass`. A longer one gives a
            smoother envelope and a narrower band.
        iterations : int, default 2
            The number of passes.
        every, level, n_boot, seed, dim
            As in `smooth`.

        Returns
        -------
        xarray.Dataset
            As from `smooth`, along ``parameter`` too: ``"amplitude"``, and ``"phase"`` in
            radians. The phase stays within half a turn of the whole record's.

        Examples
        --------
        >>> import xboot
        >>> wave = xboot.simulate.cycles(2000, periods=[25], amplitudes=[3], seed=0)
        >>> amplitude = wave.boot.envelope(25, 251).sel(parameter="amplitude")
        >>> round(float(amplitude.estimate[1000]))
        3
        """
        bootstrap = Bootstrap.checked(level, n_boot, seed, False)
        return bands.envelope(self._series(dim), period, window, iterations, every, bootstrap)

    def spectrum(
        self,
        window: Duration | None = None,
        iterations: int = 1,
        *,
        period: Duration | None = None,
        level: float = 0.95,
        n_boot: int = 1000,
        seed: int | None = None,
        dim: str = "time",
    ) -> xr.Dataset:
        """Give the density of `periodogram`, and test its peaks against red noise.

        The background is a first-order autoregression. It is fitted once a straight line, any
        declared cycle and all clear peaks have been taken out. What those leak into other
        frequencies shows in the density, but not in the p-values. `xboot.significant` then
        corrects for the many frequencies.

        Parameters
        ----------
        window, iterations
            As in `periodogram`.
        period : float or str, optional
            A known cycle, such as ``"year"``. Its first six harmonics stay out of the
            background, however weak. They stay in the density, and are tested too.
        level, n_boot, seed, dim
            As in `smooth`.

        Returns
        -------
        xarray.Dataset
            Along ``frequency``: the density as ``estimate``, with ``lower``, ``upper`` and
            ``std_error``; the ``background``; and the one-sided ``pvalue``. For each cell
            ``status``, and ``n_replicates``, which is 0.

        Examples
        --------
        >>> import xboot
        >>> series = xboot.simulate.cycles(1000, periods=[10, 25], seed=0)
        >>> result = series.boot.spectrum().compute()
        >>> result.period[xboot.significant(result)].values
        array([25., 10.])
        """
        bootstrap = Bootstrap.checked(level, n_boot, seed, False)
        return spectra.spectrum(self._series(dim), window, iterations, period, bootstrap)
