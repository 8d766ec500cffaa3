"""Accessor methods that filter, and the spectrum that those filters give."""

from collections.abc import Sequence
from typing import Literal

import xarray as xr

from xboot._accessor.base import Methods
from xboot._analyses.filters import plain, spectra
from xboot._plumbing.timeaxis import Duration


class FilterMethods(Methods):
    def kz(
        self,
        window: Duration,
        iterations: int = 1,
        *,
        edges: Literal["shrink", "nan"] = "shrink",
        dim: str = "time",
    ) -> xr.DataArray:
        """Low-pass the series with the Kolmogorov-Zurbenko filter.

        Each pass replaces a value by the mean of the finite values in the window centred on
        it, so a gap shorter than the filter's reach is filled.

        Parameters
        ----------
        window : int or str
            An odd number of steps, or a duration such as ``"31D"`` or ``"year"``, which
            becomes the nearest odd number of steps.
        iterations : int, default 1
            The number of passes.
        edges : {"shrink", "nan"}, default "shrink"
            Where the kernel leaves the record, average what is there or give NaN.
        dim : str, default "time"
            The time dimension.

        Returns
        -------
        xarray.DataArray
            The filtered series: float32 for float32 input, otherwise float64.

        Examples
        --------
        >>> import xarray as xr
        >>> xr.DataArray([0.0, 0, 0, 9, 0, 0, 0], dims="time").boot.kz(3, 2).values
        array([0., 1., 2., 3., 2., 1., 0.])
        """
        return plain.kz(self._series(dim), window, iterations, edges)

    def kzft(
        self,
        window: Duration,
        iterations: int = 1,
        *,
        period: Duration | None = None,
        frequency: float | None = None,
        edges: Literal["shrink", "nan"] = "shrink",
        dim: str = "time",
    ) -> xr.DataArray:
        """Apply the Kolmogorov-Zurbenko Fourier transform, a complex band-pass filter.

        The series is multiplied by ``exp(-2j * pi * frequency * t)``, passed through `kz` and
        multiplied back. The mean is not removed; `bandpass` does that.

        Parameters
        ----------
        window, iterations
            As in `kz`.
        period : float or str, optional
            The centre of the band, in steps or as a duration.
        frequency : float, optional
            The centre of the band in cycles per step, from 0 to 0.5. Give this or `period`.
        edges, dim
            As in `kz`.

        Returns
        -------
        xarray.DataArray
            Complex values, whose modulus is half the local amplitude.

        Examples
        --------
        >>> import xboot
        >>> wave = xboot.simulate.cycles(200, periods=[25], amplitudes=[3], noise_std=0)
        >>> round(float(2 * abs(wave.boot.kzft(25, 2, period=25)[100])), 6)
        3.0
        """
        series = self._series(dim)
        return plain.kzft(series, window, iterations, period, frequency, edges)

    def bandpass(
        self,
        periods: Duration | Sequence[Duration],
        *,
        window: Duration | None = None,
        iterations: int = 1,
        edges: Literal["shrink", "nan"] = "shrink",
        dim: str = "time",
    ) -> xr.DataArray:
        """Extract the real component around each period, after removing the mean.

        Parameters
        ----------
        periods : float, str or a sequence of them
            The centres of the bands, in steps or as durations.
        window : int or str, optional
            By default the first odd count above 2 / d, where d is the smallest distance
            between any two of the frequencies, their mirror images and frequency 0.
        iterations, edges, dim
            As in `kz`.

        Returns
        -------
        xarray.DataArray
            The components, along a new dimension ``period`` labelled in steps.

        Examples
        --------
        >>> import xboot
        >>> series = xboot.simulate.cycles(1000, periods=[10, 25], seed=0)
        >>> parts = series.boot.bandpass([10, 25])
        >>> parts.dims, parts.attrs["window"]
        (('period', 'time'), 51)
        """
        return plain.bandpass(self._series(dim), periods, window, iterations, edges)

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
        return spectra.periodogram(self._series(dim), window, iterations)
