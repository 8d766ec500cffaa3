"""Synthetic hourly rain from several kinds of storm, which follows no scaling formula."""

from functools import cache
from typing import NamedTuple

import numba
import numpy as np
import xarray as xr

HOURS = np.array([1, 2, 3, 6, 12, 24, 48, 72])
DURATIONS = HOURS.astype("m8[h]").astype("m8[ns]")
WET_HOURS = 2190  # a year is this short, which only makes the storms follow each other sooner
_TRUTH_YEARS = 400_000


class Kind(NamedTuple):
    """A storm has a mean rate from a generalised Pareto distribution, and varies about it."""

    per_year: float
    hours: float  # its mean length
    rate: float  # the scale, in mm/h
    shape: float
    gusts: float  # the standard deviation of the logarithm of each hour's rain


# The method was settled on the first two.
CLIMATES = {
    "showers and fronts": (Kind(20, 1.2, 3.0, 0.22, 0.3), Kind(25, 14, 0.7, -0.1, 0.4)),
    "cyclones": (Kind(30, 1.0, 7.0, -0.05, 0.3), Kind(8, 20, 0.7, 0.25, 0.4)),
    "thunder and drizzle": (Kind(10, 2.0, 4.0, 0.15, 0.5), Kind(20, 24, 0.6, -0.2, 0.3)),
    "three kinds": (
        Kind(25, 1.0, 5.0, 0.05, 0.4),
        Kind(20, 10, 0.9, 0.0, 0.6),
        Kind(3, 36, 0.8, 0.2, 0.5),
    ),
}


@numba.njit
def _fill_year(kinds, rng, rain):
    """Storms wrap round the year, so that every hour is alike."""
    rain[:] = 0
    for per_year, hours, rate, shape, gusts in kinds:
        for _ in range(rng.poisson(per_year)):
            start, left = rng.integers(0, len(rain)), rng.gamma(2, hours / 2)
            mean = (
                rate * (rng.random() ** -shape - 1) / shape if shape else rate * rng.exponential()
            )
            for hour in range(int(left) + 1):
                factor = min(left - hour, 1) * np.exp(gusts * (rng.normal() - gusts / 2))
                rain[(start + hour) % len(rain)] += mean * factor


@numba.njit
def _greatest_depths(kinds, rng, years):
    rain, depths = np.empty(WET_HOURS), np.zeros((years, len(HOURS)))
    for year in range(years):
        _fill_year(kinds, rng, rain)
        totals = np.cumsum(np.concatenate((rain[-HOURS[-1] :], rain)))
        for i, hours in enumerate(HOURS):
            depths[year, i] = (totals[-WET_HOURS:] - totals[-WET_HOURS - hours : -hours]).max()
    return depths


def yearly_depths(climate, years, cells, seed, share=1.0):
    """From this `share` of the climate's storms."""
    kinds, rng = np.array(CLIMATES[climate], float), np.random.default_rng(seed)
    kinds[:, 0] *= share
    depths = _greatest_depths(kinds, rng, years * cells).reshape(years, cells, -1)
    return as_depths(depths)


def as_depths(values):
    coords = {"time": xr.date_range("1961", periods=len(values), freq="YS"), "duration": DURATIONS}
    return xr.DataArray(values, coords, ("time", "cell", "duration"), "pr", {"units": "mm"})


def hourly(climate, years, cells, seed):
    """To be cut into blocks of `WET_HOURS`."""
    kinds, rng = np.array(CLIMATES[climate], float), np.random.default_rng(seed)
    rain = np.empty((cells, years, WET_HOURS), np.float32)
    for year in rain.reshape(-1, WET_HOURS):
        _fill_year(kinds, rng, year)
    time = xr.date_range("1961", periods=years * WET_HOURS, freq="h")
    return xr.DataArray(
        rain.reshape(cells, -1), {"time": time}, ("cell", "time"), "pr", {"units": "mm"}
    )


@cache
def true_depths(climate, periods):
    """From so many years that they are good to 0.5%."""
    depths = yearly_depths(climate, 1, _TRUTH_YEARS, 999).values[0]
    levels = np.quantile(depths, 1 - 1 / np.array(periods), axis=0)
    coords = {"return_period": list(periods), "duration": DURATIONS}
    return xr.DataArray(levels, coords, list(coords))
