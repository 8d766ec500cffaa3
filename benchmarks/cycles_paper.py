"""Valachovic's 30 scenarios: the published tables, and the default band beside the published."""

import itertools
import math
import sys

import xarray as xr

import xboot  # noqa: F401 (registers the accessor)
from benchmarks._common import run_named, show
from benchmarks._cycles_records import covers, noise, sines, study

STEPS = 1000
PAIRS = list(itertools.combinations((10, 25, 50, 100, 250), 2))
# Valachovic, Tables 1 and 2 above the diagonal, by noise variance and in the order of PAIRS.
TABLE_1 = {
    2: (4.49, 3.71, 3.05, 2.98, 7.46, 6.16, 4.74, 10.20, 7.30, 10.70),
    5: (4.22, 3.61, 2.99, 2.86, 7.47, 6.20, 4.72, 10.50, 7.78, 12.30),
    10: (4.09, 3.57, 2.98, 2.82, 7.12, 6.19, 4.75, 10.10, 7.64, 13.20),
}
TABLE_2 = {
    2: (6.57, 14.17, 15.07, 16.63, 12.88, 20.29, 21.44, 23.95, 30.57, 47.70),
    5: (18.49, 20.93, 23.08, 28.53, 23.72, 32.38, 38.08, 38.54, 49.60, 68.81),
    10: (6.23, 28.19, 33.10, 39.37, 33.32, 44.70, 49.81, 53.90, 63.00, 79.51),
}


def resolving_length(periods):
    """2 / (the distance between the frequencies)."""
    return 2 * math.prod(periods) / abs(periods[0] - periods[1])


def paper_window(periods):
    """The first odd count above that."""
    above = math.floor(resolving_length(periods)) + 1
    return above + 1 - above % 2


def bands(periods, variance, records, **options):
    truth = sines(STEPS, periods)
    return study(
        lambda count, seed: truth + math.sqrt(variance) * noise(STEPS, count, seed),
        lambda series, seed: series.boot.periodic_mean(periods, seed=seed, **options),
        records,
        seed=variance * len(PAIRS) + PAIRS.index(periods),
    )


def width(band):
    return band.upper - band.lower


def published(periods, variance, records):
    truth = sines(STEPS, periods)
    plain = bands(periods, variance, records, method="pbb")
    filtered = bands(periods, variance, records, method="vmbpbb", window=paper_window(periods))

    def gain(lag):
        cycle, curves = truth[: plain.sizes["time"]], (filtered.roll(time=lag), plain)
        ours, theirs = (xr.corr(band.estimate, cycle, "time") ** 2 for band in curves)
        return 100 * float((ours - theirs).median())

    return {
        "ratio": float((width(plain) / width(filtered)).median("time").median()),
        "gain": gain(0),
        # Table 2 looks as if 2 / distance was rounded up, and an even window lagged by a step.
        "gain_if_even_windows_lag": gain(1 - math.ceil(resolving_length(periods)) % 2),
        "published_covers": covers(filtered, truth),
        "published_width": float(width(filtered).mean()),
    }


def default(periods, variance, records):
    truth = sines(STEPS, periods)
    pointwise = bands(periods, variance, records)
    whole = bands(periods, variance, records, simultaneous=True)
    return {
        "covers": covers(pointwise, truth),
        "whole_curve": covers(whole, truth, "time"),
        "width": float(width(pointwise).mean()),
    }


def scenarios(published_records=300, default_records=2000):
    tables, defaults = [], []
    for variance, (place, periods) in itertools.product(TABLE_1, enumerate(PAIRS)):
        scenario = {"periods": "{} {}".format(*periods), "variance": variance}
        theirs = published(periods, variance, published_records)
        ours = default(periods, variance, default_records)
        table_1, table_2 = TABLE_1[variance][place], TABLE_2[variance][place]
        tables.append(
            scenario
            | {"table_1": table_1, "ratio": theirs["ratio"]}
            | {"off_percent": 100 * (theirs["ratio"] / table_1 - 1), "table_2": table_2}
            | {name: theirs[name] for name in ("gain", "gain_if_even_windows_lag")}
        )
        defaults.append(
            scenario
            | ours
            | {"width_over_published": ours["width"] / theirs["published_width"]}
            | {"published_covers": theirs["published_covers"]}
        )
    return {
        "published": show(f"The published tables, {published_records} records each", tables, 2),
        "default": show(f"The default 95% band, {default_records} records each", defaults, 2),
    }


if __name__ == "__main__":
    run_named([scenarios], sys.argv[1:])
