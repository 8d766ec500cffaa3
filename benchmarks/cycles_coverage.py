"""Coverage of the default 95% intervals for cycles, climatologies, means and trends.

Name some of the studies to run only those: ``python -m benchmarks.cycles_coverage bands rain``.
"""

import itertools
import sys

import numpy as np
import xarray as xr
from scipy import special

import xboot  # noqa: F401 (registers the accessor)
from benchmarks._common import run_named, show
from benchmarks._cycles_records import covers, dated, noise, sines, study
from benchmarks.cycles_paper import PAIRS, STEPS

# The steps in 30 years from 1981, and in one.
THIRTY_YEARS = {"MS": (360, 12), "D": (10957, 365.2425)}
SLOPE = 0.03  # a year


def band_coverage(periods, records, simultaneous=False, phi=0.0, seasonal=False, missing=0.0):
    truth = sines(STEPS, periods)
    spread_period = max(periods) if seasonal else None
    result = study(
        lambda count, seed: truth + 2 * noise(STEPS, count, seed, phi, spread_period, missing),
        lambda series, seed: series.boot.periodic_mean(
            periods, simultaneous=simultaneous, seed=seed
        ),
        records,
        seed=sum(periods),
    )
    return covers(result, truth, "time" if simultaneous else None)


def bands(records=2000):
    troubles = {
        "phi_0.8": {"phi": 0.8},
        "seasonal_variance": {"seasonal": True},
        "missing_10": {"missing": 0.1},
        "all_three": {"phi": 0.8, "seasonal": True, "missing": 0.1},
        "all_three_whole": {"phi": 0.8, "seasonal": True, "missing": 0.1, "simultaneous": True},
    }
    rows = [
        {"periods": "{} {}".format(*periods)}
        | {name: band_coverage(periods, records, **options) for name, options in troubles.items()}
        for periods in PAIRS
    ]
    return show(f"periodic_mean in troubled noise, {records} records each", rows, 1)


def yearly_cycle(frequency):
    """A function of the date, so that it is exactly the true climatology."""
    time = dated(sines(THIRTY_YEARS[frequency][0], [2]), frequency).time
    return 10 * np.sin(2 * np.pi * (time.dt.month + time.dt.day / 31) / 12)


def weather(frequency, phi, records, analyse, missing=0.0):
    """30 years of a strong yearly cycle in AR(1) noise of seasonal variance."""
    steps, year = THIRTY_YEARS[frequency]
    cycle = yearly_cycle(frequency)
    return study(
        lambda count, seed: cycle + noise(steps, count, seed, phi, year, missing),
        analyse,
        records,
        seed=int(10 * phi) + steps,
    )


def mean_coverage(frequency, phi, records, missing=0.0, **options):
    def analyse(series, seed):
        return series.boot.ci("mean", period="year", seed=seed, **options)

    truth = float(yearly_cycle(frequency).mean())
    return covers(weather(frequency, phi, records, analyse, missing), truth)


def trend_coverage(frequency, phi, records, missing=0.0, **options):
    steps, year = THIRTY_YEARS[frequency]
    line = xr.DataArray(SLOPE * np.arange(steps) / year, dims="time")

    def analyse(series, seed):
        return (series + line).boot.ci("trend", period="year", seed=seed, **options)

    return covers(weather(frequency, phi, records, analyse, missing), SLOPE)


def climatology_coverage(frequency, phi, records, missing=0.0, simultaneous=False, **options):
    def analyse(series, seed):
        return series.boot.seasonal_mean("year", simultaneous=simultaneous, seed=seed, **options)

    truth = xr.DataArray(yearly_cycle(frequency).sel(time="1984").values, dims="season")
    result = weather(frequency, phi, records, analyse, missing)
    return covers(result, truth, "season" if simultaneous else None)


def plain_coverage(statistic, truth, frequency, phi, records):
    """Noise alone, and no period."""
    steps = THIRTY_YEARS[frequency][0]
    result = study(
        lambda count, seed: noise(steps, count, seed, phi),
        lambda series, seed: series.boot.ci(statistic, seed=seed),
        records,
        seed=int(10 * phi) + steps,
    )
    return covers(result, truth)


def defaults(monthly=4000, daily=2000):
    rows = [
        {
            "step": frequency,
            "phi": phi,
            "seasonal_mean": climatology_coverage(frequency, phi, records // 10),
            "whole_year": climatology_coverage(frequency, phi, records // 2, simultaneous=True),
            "mean": mean_coverage(frequency, phi, records),
            "trend": trend_coverage(frequency, phi, records),
            "mean_no_period": plain_coverage("mean", 0, frequency, phi, records),
            "trend_no_period": plain_coverage("trend", 0, frequency, phi, records),
        }
        for (frequency, records), phi in itertools.product(
            {"MS": monthly, "D": daily}.items(), (0.0, 0.3, 0.6, 0.8)
        )
    ]
    return show(f"30 years; {monthly} monthly and {daily} daily records", rows, 1)


def schemes(records=2000):
    rows = [
        {
            "scheme": scheme,
            "missing": missing,
            "seasonal_mean": climatology_coverage("MS", 0.6, records, missing, scheme=scheme),
            "mean": mean_coverage("MS", 0.6, records, missing, scheme=scheme),
            "trend": trend_coverage("MS", 0.6, records, missing, scheme=scheme),
        }
        for scheme, missing in itertools.product(("cgsbb", "gsbb", "cembb", "embb"), (0.0, 0.1))
    ]
    return show(f"Schemes on 30 years of months, phi 0.6, {records} records each", rows, 1)


def others(records=2000):
    truths = {"var": 1, "std": 1, "median": 0}
    rows = [
        {"phi": phi}
        | {name: plain_coverage(name, truth, "MS", phi, records) for name, truth in truths.items()}
        for phi in (0.0, 0.6, 0.8)
    ]
    return show(f"Other statistics of 360 values, {records} records each", rows, 1)


def harmonic_coverage(amplitude, records):
    result = study(
        lambda count, seed: amplitude * sines(STEPS, [50]) + noise(STEPS, count, seed, 0.5),
        lambda series, seed: series.boot.harmonics(50, seed=seed),
        records,
        seed=7,
    )
    phase = result.sel(parameter="phase")
    nearest_truth = phase.estimate + (np.pi / 2 - phase.estimate + np.pi) % (2 * np.pi) - np.pi
    return {
        "amplitude": covers(result.sel(parameter="amplitude"), amplitude),
        "phase": covers(phase, nearest_truth),
    }


def harmonics(records=2000):
    rows = [{"true_amplitude": a} | harmonic_coverage(a, records) for a in (0, 0.1, 0.2, 0.4, 2)]
    return show(f"harmonics, where a standard error is 0.08; {records} records each", rows, 1)


def rain_study(wet, records, simultaneous=False):
    """30 years of days, of which the share `wet` has exponential rain; that share is the mean."""

    def make(count, seed):
        return np.maximum(-np.log(special.ndtr(noise(30 * 365, count, seed, 0.4)) / wet), 0)

    def analyse(series, seed):
        return series.boot.seasonal_mean(365, simultaneous=simultaneous, seed=seed)

    return study(make, analyse, records, 8)


def rain_coverage(wet, records, simultaneous=False):
    return covers(rain_study(wet, records, simultaneous), wet, "season" if simultaneous else None)


def rain(records=400):
    rows = [
        {
            "wet": wet,
            "each_day": covers(result, wet),
            "flagged": 100 * float((result.status > 0).mean()),
        }
        | {"whole_year": rain_coverage(wet, records, simultaneous=True)}
        for wet in (0.03, 0.07, 0.1, 0.15, 0.4, 0.9)
        for result in [rain_study(wet, records)]
    ]
    return show(f"seasonal_mean of skewed daily rain, {records} records", rows, 2)


if __name__ == "__main__":
    run_named([bands, defaults, schemes, others, harmonics, rain], sys.argv[1:])
