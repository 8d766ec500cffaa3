"""Slow, obvious versions of what the package computes, and small inputs for them."""

from functools import cache

import numpy as np
import xarray as xr


@cache
def _dates(start, periods, freq, calendar):
    use_cftime = calendar != "standard" or not "1700" < start < "2200"
    return xr.date_range(
        start, periods=periods, freq=freq, calendar=calendar, use_cftime=use_cftime
    )


def dated(values, start="1981-01-01", freq="D", calendar="standard", dims=None):
    values, time = np.asarray(values), _dates(start, len(values), freq, calendar)
    dims = dims or ("time", "cell")[: values.ndim]
    return xr.DataArray(values, {"time": time}, dims, name="x", attrs={"units": "mm"})


def daily_noise(years, cells=3, seed=0, **options):
    """Gumbel values on the noleap calendar."""
    values = np.random.default_rng(seed).gumbel(size=(365 * years, cells))
    return dated(values, calendar="noleap", **options)


def slow_kz(values, window, iterations):
    half = window // 2
    for _ in range(iterations):
        windows = (values[max(i - half, 0) : i + half + 1] for i in range(len(values)))
        present = [each[np.isfinite(each)] for each in windows]
        values = np.array([each.mean() if len(each) else np.nan for each in present])
    return values


def slow_ring_maxima(values, window, min_count=1):
    """The maximum of the window that starts at each place on a circle."""
    windows = values[(np.arange(len(values))[:, None] + np.arange(window)) % len(values)]
    finite = np.isfinite(windows)
    return np.where(
        finite.sum(axis=1) >= min_count, np.where(finite, windows, -np.inf).max(axis=1), np.nan
    )


def slow_circmax(values, window, k, min_count=1):
    rings = np.split(values, np.arange(1, len(values) // (k * window)) * k * window)
    return np.concatenate([slow_ring_maxima(ring, window, min_count) for ring in rings])


def with_bounds(values, edges, stamps, name="time_bnds"):
    """A Dataset whose steps lie between the edges, and are stamped as given."""
    bounds = np.stack([edges[:-1], edges[1:]], axis=1)
    time = ("time", stamps, {"bounds": name})
    dataset = xr.Dataset({"x": ("time", values), name: (("time", "nb"), bounds)}, {"time": time})
    dataset.time.encoding["units"] = "days since 1900-01-01"
    return dataset
