"""Long tails of memory, warming periods and long events, on synthetic records."""

import sys
from unittest import mock

import numpy as np
import xarray as xr
from scipy import linalg

from benchmarks._common import run_named, show
from benchmarks.memory_coverage import MODELS, anomalies, averaged
from benchmarks.real_climates import QUICK, held, yearly
from xboot import simulate
from xboot._kernels.memory import long_run

SEED = 2200  # the methods were settled on others


def fractional_noise(hurst, years, cells, seed):
    lags = np.arange(years)
    powers = [abs(lags + shift) ** (2.0 * hurst) for shift in (-1, 0, 1)]
    root = linalg.cholesky(linalg.toeplitz((powers[0] - 2 * powers[1] + powers[2]) / 2))
    return yearly(np.random.default_rng(seed).standard_normal((cells, years)) @ root)


def long_tails():
    """`wider` is the median width over that without the allowance for a long tail."""
    rows = []
    for years in (30, 50, 100):
        records = {f"Hurst {h}": fractional_noise(h, years, 8000, SEED) for h in (0.5, 0.7, 0.8)}
        for model in list(MODELS)[2:]:
            records[model] = averaged(anomalies(model, years, 1000, SEED), "years").T
        for model, x in records.items():
            first, second = x[::2], x[1::2]
            calls = {
                "trend": lambda x=x: x.boot.ci("trend", **QUICK),
                "sen": lambda x=x: x.boot.ci("sen", **QUICK),
                "mean": lambda x=x: x.boot.ci("mean", **QUICK),
                "difference": lambda a=first, b=second: a.boot.difference(b, **QUICK),
            }
            row = {"years": years, "model": model}
            for name, call in calls.items():
                with mock.patch.object(long_run, "_MOST_TAIL_GAIN", 1):
                    before = call()
                result = call()
                row[name] = held(result).covers.mean()
                if name != "mean":
                    widths = (float((r.upper - r.lower).median()) for r in (result, before))
                    row[f"{name}_wider"] = np.divide(*widths)
            rows.append(row)
    return show("Yearly values; a difference is of two independent records", rows, 2)


def detrended():
    """Two periods that warm by 0.2 and 0.4 K a decade. Widths are over one that knows the noise."""
    rows = []
    for years in (20, 30):
        for model in ("none", "0.5 K, 90 d", "0.5 K, 365 d"):
            for step in ("years", "months"):
                noise = averaged(anomalies(model, years, 4000, SEED + years), step)
                time = noise.time.copy(data=np.linspace(-0.5, 0.5, len(noise)) * years)
                earlier, later = noise[:, ::2] + 0.02 * time, noise[:, 1::2] + 0.04 * time + 1
                for detrend in (False, True):
                    result = later.boot.difference(earlier, detrend=detrend, **QUICK)
                    known = 2 * 1.96 * float(result.estimate.std())
                    width = float((result.upper - result.lower).mean()) / known
                    case = {"years": years, "model": model, "step": step, "detrend": detrend}
                    rows.append({**case, **held(result, 1).mean(), "width": width})
    return show("Differences between two warming periods", rows, 2)


def events(months, steps, years, cells, seed, noise=0.0, peak=0.5):
    """One bell a year with this standard deviation, at a random height and within a month or so."""
    random, time = np.random.default_rng(seed), (np.arange(3 * steps) + 0.5) / steps - 1
    heights = random.gumbel(10, 3, (years + 2, 1, cells))
    peaks = peak + random.normal(0, 0.04, (years + 2, 1, cells))
    bells = heights * np.exp(-0.5 * ((time[:, None] - peaks) / (months / 12)) ** 2)
    before, own, after = np.split(bells, 3, axis=1)
    values = np.maximum(np.maximum(after[:-2], own[1:-1]), before[2:])
    return values + noise * random.standard_normal(values.shape)


def long_events(seed=SEED, cells=1000):
    rows, periods = [], np.array([2, 10, 100])
    for steps, freq in ((12, "MS"), (365, "D")):
        for months in (0.1, 1, 2.5, 3.5, 6)[steps == 12 :]:
            for noise, peak in ((0, 0.5), (1, 0.5), (1, 0.25), (1, 0)):
                long = events(months, steps, 100, 200, seed + 1, noise, peak).max(axis=1)
                truth = xr.DataArray(np.quantile(long, 1 - 1 / periods), dims="return_period")
                for years in (25, 60):
                    values = events(
                        months, steps, years, cells // (1 + (steps > 12)), seed, noise, peak
                    )
                    dates = xr.date_range(
                        "1901", periods=years * steps, freq=freq, calendar="noleap"
                    )
                    x = xr.DataArray(
                        values.reshape(len(dates), -1), {"time": dates}, ("time", "cell")
                    )
                    result = x.boot.return_level(periods, n_boot=100, seed=0)
                    misses = (result.lower > truth) | (result.upper < truth)
                    shares = {
                        "miss": misses.mean("cell").max(),
                        "miss_unflagged": (misses & (result.status == 0)).mean("cell").max(),
                        "flagged": (result.status == 18).mean(),
                    }
                    case = {
                        "steps": steps,
                        "months": months,
                        "noise": noise,
                        "peak": peak,
                        "years": years,
                    }
                    rows.append(case | {k: 100 * float(v) for k, v in shares.items()})
    return show("Percent of cells, for the worst of the 2-, 10- and 100-year levels", rows, 1)


def ordinary_weather(seed=SEED):
    rows = []
    for years in (20, 40, 100):
        climate = simulate.climate(years, n_lat=32, n_lon=40, seed=seed).compute()
        records = {
            "rain": (climate.pr, {}),
            "heat": (climate.tas, {}),
            "summer heat": (climate.tas, {"season": "JJA"}),
            "cold": (climate.tas, {"tail": "lower"}),
            "ARMAX": (simulate.armax(years, shape=0.1, beta=0.5, n_cells=1000, seed=seed), {}),
        }
        for name, (x, options) in records.items():
            status = x.boot.return_level(n_boot=0, **options).status.values
            rows.append(
                {"years": years, "data": name, "flagged": 100 * np.mean(status[status != 1] == 18)}
            )
    return show("Percent with the status long_events", rows, 1)


if __name__ == "__main__":
    run_named([long_tails, detrended, long_events, ordinary_weather], sys.argv[1:])
