"""Coverage at and beside each tuned constant of means, trends, quantiles and cycles.

Name some to see only those: ``python -m benchmarks.constants_series _GRAIN _LEAST_REACH``.
"""

import sys
from functools import cache, partial

import numpy as np

from benchmarks._constants import compare
from benchmarks._cycles_records import noise, sines, study
from benchmarks.comparison_coverage import observed, weather
from benchmarks.long_memory import fractional_noise
from benchmarks.memory_coverage import anomalies, averaged, bent_record
from xboot._analyses.series import plans
from xboot._kernels.cycles import climatology, wave_bands, wave_fits
from xboot._kernels.inference import bounds
from xboot._kernels.memory import cosines, errors, long_run
from xboot._kernels.resampling import lengths
from xboot._kernels.series import correlation, differences, findings, quantiles

RECORDS = 2000
QUICK = {"n_boot": 2, "seed": 0}  # neither moves a default bound


@cache
def swinging(model, years, step="years"):
    return averaged(anomalies(model, years, RECORDS // 2, 1300), step)


@cache
def climate(kind, years, step, seed=1301, records=RECORDS):
    return observed(kind, weather(years, records, 365, np.random.default_rng(seed)), step)


# Each case gives a result, its truth, and any dimension along which a band must hold as a whole.
def slow(statistic, model, years, step="years"):
    return swinging(model, years, step).boot.ci(statistic, **QUICK), 0


def autoregressive(statistic, steps, phi, **options):
    return noise(steps, RECORDS, 1302, phi).boot.ci(statistic, **QUICK | options), 0


def bent(years, power, spread):
    result = bent_record(years, power, spread, RECORDS, 1303).boot.ci("trend", **QUICK)
    return result, float(result.estimate.mean())


def skewed(**options):
    values = np.exp(1.5 * noise(15, RECORDS, 1308))
    return values.boot.ci("mean", **QUICK | options), np.exp(1.5**2 / 2)


def rain_quantile(years, step, q):
    x = climate("rain", years, step)
    return x.boot.ci("quantile", q=q, **QUICK), np.quantile(x, q)


def unrelated(years, step):
    x, y = (climate("temperature", years, step, seed) for seed in (1301, 1304))
    return x.boot.correlation(y, period="year", **QUICK), 0


def quantile_change(steps, other_steps, share=0.0):
    """The second record takes this share of the first, and is paired with it if that is any."""
    x, y = noise(steps, RECORDS, 1305), noise(other_steps, RECORDS, 1306)
    y = share * x + np.sqrt(1 - share**2) * y if share else y
    return x.boot.difference(y, "quantile", q=0.75, paired=share > 0, **QUICK), 0


def rainy_days(years, simultaneous=False, **options):
    x = climate("rain", years, "days", records=150)
    truth = x.groupby("time.dayofyear").mean().mean("cell")
    # So few records leave each date's mean noisy, so the truth is that of the month around it.
    truth = truth.pad(dayofyear=15, mode="wrap").rolling(dayofyear=31, center=True).mean()[15:-15]
    result = x.boot.seasonal_mean("year", simultaneous=simultaneous, n_boot=200, seed=0, **options)
    return result, truth.values[:, None], "season" if simultaneous else None


def band(steps, period, phi, simultaneous=False):
    truth = sines(steps, [period])
    result = study(
        lambda count, seed: truth + noise(steps, count, seed, phi),
        lambda x, seed: x.boot.periodic_mean(period, simultaneous=simultaneous, seed=seed),
        RECORDS // 2,
        1307,
    )
    return result, truth, "time" if simultaneous else None


def long_tailed(hurst):
    return fractional_noise(hurst, 100, 4000, 1500).boot.ci("trend", n_boot=2, seed=0), 0


CASES = {
    "mean, 30 years, no slow swings": partial(slow, "mean", "none", 30),
    "mean, 30 years, 1 K for 365 d": partial(slow, "mean", "1 K, 365 d", 30),
    "mean, 30 years, 1 K for 1000 d": partial(slow, "mean", "1 K, 1000 d", 30),
    "mean, 60 years, 0.3 K for 1000 d": partial(slow, "mean", "0.3 K, 1000 d", 60),
    "mean, 100 years, 0.3 K for 1000 d": partial(slow, "mean", "0.3 K, 1000 d", 100),
    "mean, 12 years of months, 1 K for 365 d": partial(slow, "mean", "1 K, 365 d", 12, "months"),
    "mean, 60 steps, phi 0.99": partial(autoregressive, "mean", 60, 0.99),
    "mean, 360 steps, phi 0.95": partial(autoregressive, "mean", 360, 0.95),
    "own function, 360 steps, phi 0.9": partial(autoregressive, np.mean, 360, 0.9, n_boot=200),
    "trend, 30 years, 1 K for 365 d": partial(slow, "trend", "1 K, 365 d", 30),
    "trend, 100 years, Hurst 0.8": partial(long_tailed, 0.8),
    "trend, 100 years, white": partial(long_tailed, 0.5),
    "trend, 50 years, a late rise": partial(bent, 50, 20, 0.6),
    "Sen's slope, 12 steps": partial(autoregressive, "sen", 12, 0),
    "mean, 15 lognormal values": skewed,
    "mean, 15 lognormal values, iid": partial(skewed, scheme="iid", n_boot=999),
    "99% quantile, 12 years of monthly rain": partial(rain_quantile, 12, "months", 0.99),
    "95% quantile, 20 years of rain": partial(rain_quantile, 20, "years", 0.95),
    "correlation, 20 years of months": partial(unrelated, 20, "months"),
    "paired quantiles, 30 steps": partial(quantile_change, 30, 30, 0.95),
    "quantiles, 20 against 200 steps": partial(quantile_change, 20, 200),
    "each date, 30 years of rain": partial(rainy_days, 30),
    "each date, 12 years of rain": partial(rainy_days, 12),
    "whole year, 30 years of rain, blocks": partial(rainy_days, 30, True, block_length=30),
    "whole band, 30 cycles": partial(band, 360, 12, 0.6, True),
    "band, 8 cycles, phi 0.98": partial(band, 2400, 300, 0.98),
}
# A constant's module, the values to try on either side of it, and the cases that depend on it.
CONSTANTS = {
    "_TAIL_COSINES": (long_run, 1, 6, "trend, 100 years, Hurst 0.8", "trend, 100 years, white"),
    "_MOST_TAIL_GAIN": (long_run, 1, 4, "trend, 100 years, Hurst 0.8", "trend, 100 years, white"),
    "_YEARS_PER_COSINE": (long_run, 5, 10, "mean, 60 years, 0.3 K for 1000 d"),
    "_FEWEST_SLOW": (long_run, 4, 10, "mean, 30 years, 1 K for 1000 d"),
    "MOST_SLOW": (long_run, 8, 16, "mean, 100 years, 0.3 K for 1000 d"),
    "_LONGEST_MEMORY": (
        long_run,
        0.045,
        0.25,
        "mean, 30 years, 1 K for 1000 d",
        "mean, 30 years, no slow swings",
    ),
    "_ENDLESS_MEMORY": (long_run, 0.25, 1, "mean, 60 steps, phi 0.99"),
    "_CLEARLY_ENDLESS": (
        long_run,
        1,
        3.5,
        "mean, 30 years, 1 K for 1000 d",
        "mean, 60 steps, phi 0.99",
    ),
    "_CLEARLY_BENT": (
        long_run,
        3,
        8,
        "trend, 30 years, 1 K for 365 d",
        "trend, 50 years, a late rise",
    ),
    "_LATE_RISE": (errors, 2, 10, "trend, 50 years, a late rise"),
    "_LEAST_LEFT": (cosines, 0.01, 0.9, "trend, 30 years, 1 K for 365 d"),
    "ENOUGH_CYCLES": (cosines, 10, 40, "mean, 12 years of months, 1 K for 365 d"),
    "_UNDATED_YEARS": (plans, 36, 72, "mean, 360 steps, phi 0.95"),
    "_SLOW_BLOCKS": (lengths, 4, 12, "own function, 360 steps, phi 0.9"),
    "_FEWEST_SKEWED_SUMS": (bounds, 5, 20, "mean, 15 lognormal values"),
    "_MOST_SKEW": (bounds, 0.2, 3, "mean, 15 lognormal values, iid"),
    "_MOST_CLUSTERING": (quantiles, 1, 4, "99% quantile, 12 years of monthly rain"),
    "_FEWEST_BEYOND": (quantiles, 0.75, 2, "99% quantile, 12 years of monthly rain"),
    "_TAIL_VALUES": (quantiles, 2, 10, "95% quantile, 20 years of rain"),
    "_MOST_RANK_GAIN": (quantiles, 1, 4, "Sen's slope, 12 steps"),
    "_GRAIN": (quantiles, 0, 0.7, "paired quantiles, 30 steps"),
    "_RATE_SCORE": (findings, 0.5, 2.5, "paired quantiles, 30 steps"),
    "_LEAST_SHARE": (differences, 0.01, 1, "quantiles, 20 against 200 steps"),
    "_LEAST_REACH": (correlation, 1.2, 1.96, "correlation, 20 years of months"),
    "_NEARBY_SHARE": (climatology, 1 / 48, 1 / 3, "each date, 30 years of rain"),
    "_MOST_SKEWNESS": (
        climatology,
        1,
        1.8,
        "each date, 30 years of rain",
        "each date, 12 years of rain",
    ),
    "_MOST_DOUBTFUL_SHARE": (climatology, 0.05, 0.5, "each date, 12 years of rain"),
    "_NEAREST_SHARE": (climatology, 1 / 200, 1 / 8, "whole year, 30 years of rain, blocks"),
    "_CLEARLY_SKEWED": (climatology, 0.1, 1, "whole year, 30 years of rain, blocks"),
    "_WHOLE_CURVE_FREEDOM": (wave_bands, 0.6, 1, "whole band, 30 cycles"),
    "_MOST_BLOCKS": (wave_fits, 10, 80, "band, 8 cycles, phi 0.98"),
    "_SHORTFALL_LIMITS": (wave_fits, (1, 1), (0.1, 20), "band, 8 cycles, phi 0.98"),
}


if __name__ == "__main__":
    compare(CONSTANTS, CASES, sys.argv[1:])
