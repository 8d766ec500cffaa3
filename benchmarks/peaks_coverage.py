"""Coverage of return levels from peaks over a threshold, and their gain over sliding maxima."""

import sys
from functools import partial

import numpy as np
import xarray as xr

from benchmarks import weather_coverage as weather
from benchmarks._common import run_named, show
from benchmarks._scoring import error_and_width, extremes, labelled, score
from xboot import simulate

PERIODS, RECORDS, SEED = [10, 100], 1500, 9000
CALL = {"return_period": PERIODS, "block": 365, "seed": 0, "n_boot": 200}


def compared(data, truth, cases, **scenario):
    """Errors and widths are over those of sliding maxima."""
    found, usual = [], error_and_width(data.boot.return_level(**CALL), truth)
    for case, options in cases.items():
        result = data.boot.return_level(**options, **CALL)
        scores = (
            score(result, truth).drop_vars("width").merge(error_and_width(result, truth) / usual)
        )
        found += (
            scores.to_dataframe().reset_index().assign(case=case, **scenario).to_dict("records")
        )
    return found


def summary(title, found, by):
    more = {"above": ("truth_above", "max"), "error": ("error", "mean"), "width": ("width", "mean")}
    return show(title, extremes(found, by, **more), 2)


def rates(*counts):
    return {f"{count} a year": {"peaks_per_year": count} for count in counts}


def clustered(years, shape, beta, seed, **more):
    data = simulate.armax(years, shape=shape, beta=beta, n_cells=RECORDS, seed=seed, **more)
    truth = simulate.armax_return_level(PERIODS, shape=shape, beta=beta)
    return data.astype("f4").compute(), labelled("return_period", truth, PERIODS)


def armax():
    found = []
    for years in (20, 40, 80):
        for number, (shape, beta) in enumerate(((-0.2, 0.5), (0, 0.7), (0.1, 0.5), (0.3, 0.5))):
            data, truth = clustered(years, shape, beta, SEED + years + number)
            given = float(np.quantile(data[:, :200], 1 - 3 / 365 / (1 - beta)))
            cases = rates(1, 3, 5) | {"threshold": {"threshold": given}}
            cases["no separation"] = {"threshold": given, "separation": 0}
            found += compared(data, truth, cases, years=years)
    return summary("ARMAX-GPD, 20 to 80 years", found, ["case", "return_period"])


def persistent_years():
    found = []
    for phi in (0.3, 0.6):
        data, truth = clustered(40, 0.1, 0.5, SEED, persistence=phi)
        found += compared(data, truth, rates(1, 3), phi=phi)
    return summary("Years that resemble their neighbours", found, ["phi", "case"])


def seasonal():
    found = []
    for model in (weather.rain, weather.temperature):
        rng = np.random.default_rng(SEED)
        make = partial(model, rng, RECORDS)
        maxima = np.concatenate([make(365 * 20).reshape(-1, 365).max(axis=1) for _ in range(15)])
        truth = labelled("return_period", np.quantile(maxima, 1 - 1 / np.array(PERIODS)), PERIODS)
        for years in (20, 40, 80):
            data = xr.DataArray(make(365 * years).astype("f4"), dims=("cell", "time"))
            cases = rates(1, 3, 5, 10)
            if model is weather.temperature:
                cases = {name: each | {"separation": 3} for name, each in rates(1, 3, 5).items()}
            found += compared(data, truth, cases, model=model.__name__, years=years)
    return summary("Seasonal weather, 20 to 80 years", found, ["model", "case", "return_period"])


if __name__ == "__main__":
    run_named([armax, persistent_years, seasonal], sys.argv[1:])
