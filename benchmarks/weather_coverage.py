"""Coverage of the default return-level interval on synthetic weather, whose maxima are not GEV.

The truth is the quantile of a long simulation. `gev_limit` is the level that a GEV fitted to that
whole simulation gives, so its distance from the truth is the error that no record length cures.
"""

import sys

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import xboot  # noqa: F401 (registers the accessor)
from benchmarks._common import run_named, show
from benchmarks._scoring import in_batches, labelled, rows, score

PERIODS = [10, 50, 100, 200]
RECORDS = 3000
TRUTH_YEARS = 500_000


def summer(days):
    return np.cos(2 * np.pi * (np.arange(days) - 200) / 365)


def persistent(rng, shape, phi):
    noise = rng.standard_normal((shape[0], shape[1] + 100))
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], noise)[:, 100:]


def rain(rng, cells, days):
    """Wet spells on 45% of days; Weibull amounts, three times as large in summer as in winter."""
    wet = persistent(rng, (cells, days), 0.5) > 0.125
    return np.round(wet * (5 + 2.5 * summer(days)) * rng.weibull(0.75, (cells, days)), 1)


def temperature(rng, cells, days):
    return (
        12 + 10 * summer(days) + (3.5 - 0.5 * summer(days)) * persistent(rng, (cells, days), 0.75)
    )


def with_gaps(model):
    def gappy(rng, cells, days):
        return np.where(rng.random((cells, days)) < 0.05, np.nan, model(rng, cells, days))

    return gappy


# The model, the model whose maxima are the truth, and the options.
SCENARIOS = {
    "rain": (rain, rain, {}),
    "temperature": (temperature, temperature, {}),
    "summer rain": (rain, rain, {"season": "JJA"}),
    "summer temperature": (temperature, temperature, {"season": "JJA"}),
    "rain, 5% gaps": (with_gaps(rain), rain, {}),
    "temperature, 5% gaps": (with_gaps(temperature), temperature, {}),
}


def long_run(model, season):
    rng = np.random.default_rng(0)
    days = slice(151, 243) if season else slice(None)
    maxima = [model(rng, 10_000, 365)[:, days].max(axis=1) for _ in range(TRUTH_YEARS // 10_000)]
    maxima = xr.DataArray(np.concatenate(maxima), dims="time")
    truth = labelled("return_period", np.quantile(maxima, 1 - 1 / np.array(PERIODS)), PERIODS)
    return truth, maxima.boot.return_level(PERIODS, block=1, n_boot=0).estimate


def weather():
    table = []
    for number, (name, (model, complete, options)) in enumerate(SCENARIOS.items()):
        truth, limit = long_run(complete, options.get("season"))
        for years in (20, 40, 80, 150):
            time = xr.date_range("1901", periods=365 * years, calendar="noleap", use_cftime=True)

            def make(cells, seed, model=model, time=time):
                values = model(np.random.default_rng(seed), cells, len(time))
                return xr.DataArray(values, {"time": time}, ("cell", "time"))

            def analyse(data, seed, options=options):
                return data.boot.return_level(PERIODS, seed=seed, **options)

            result = in_batches(make, analyse, RECORDS, 1000 * (number + 1) + years, batch=500)
            scores = score(result, truth).drop_vars(["width", "score"])
            scores = scores.assign(
                truth=truth, gev_limit=limit, covers_limit=score(result, limit).covers
            )
            table += rows(scores, data=name, years=years)
    return show(f"Default 95% interval, {RECORDS:,} records a scenario", table, 1)


if __name__ == "__main__":
    run_named([weather], sys.argv[1:])
