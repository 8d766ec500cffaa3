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


def hills(lon, lat):
    """A map of synthetic heights, or a list if the coordinates share a dimension."""
    if not isinstance(lon, xr.DataArray):
        lon, lat = xr.DataArray(lon, {"lon": lon}), xr.DataArray(lat, {"lat": lat})
    height = 900 + 700 * np.sin(5 * lat) * np.cos(4 * lon)
    return height.rename("elevation").assign_attrs(units="m")


def gauge_network(count=60, years=30):
    """Independent yearly maxima: 30 mm and a fiftieth of the height, times a GEV(1, 0.3, 0.1)."""
    random = np.random.default_rng(36)
    lon, lat = (xr.DataArray(random.uniform(e, e + 2, count), dims="station") for e in (8, 46))
    coords = {"time": xr.date_range("1991", periods=years, freq="YS"), "lon": lon, "lat": lat}
    coords |= {"station": [f"G{each}" for each in range(count)], "elevation": hills(lon, lat)}
    growth = 1 + 3 * np.expm1(0.1 * random.gumbel(size=(years, count)))
    depth = growth * (30 + coords["elevation"].values / 50)
    return xr.DataArray(depth, coords, ("time", "station"), "rain", {"units": "mm"})
