"""Synthetic records with a known cycle, and the share of intervals that hold a truth."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

from benchmarks._scoring import in_batches

# The cells of one call share their draws, so each small batch gets a seed of its own.
BATCH = 100


def seasonal_spread(steps, period):
    return 1 + 0.5 * np.cos(2 * np.pi * np.arange(steps) / period)


def noise(steps, records, seed, phi=0.0, period=None, missing=0.0):
    """Gaussian AR(1) of unit variance; over a `period` its standard deviation goes 0.5 to 1.5."""
    generator = np.random.default_rng(seed)
    shocks = generator.standard_normal((steps, records))
    shocks[1:] *= np.sqrt(1 - phi**2)
    values = lfilter([1], [1, -phi], shocks, axis=0)
    if period:
        values *= seasonal_spread(steps, period)[:, None]
    if missing:
        values[generator.random(values.shape) < missing] = np.nan
    return xr.DataArray(values, dims=("time", "cell"))


def sines(steps, periods):
    angles = 2 * np.pi * np.arange(steps)[:, None] / np.asarray(periods)
    return xr.DataArray(np.sin(angles).sum(axis=1), dims="time")


def dated(records, frequency):
    """On the standard calendar, from 1981."""
    return records.assign_coords(
        time=pd.date_range("1981", periods=records.sizes["time"], freq=frequency)
    )


def study(make_records, analyse, records, seed):
    return in_batches(make_records, analyse, records, seed, BATCH)


def covers(result, truth, whole=None):
    """The percentage of points inside their interval, or of curves along `whole`."""
    if isinstance(truth, xr.DataArray) and "time" in truth.dims:
        truth = truth.isel(time=slice(result.sizes["time"]))
    inside = (result.lower <= truth) & (truth <= result.upper)
    return 100 * float((inside.all(whole) if whole else inside).mean())
