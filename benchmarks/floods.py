"""Floods with a history and low outliers: the bulletin's examples, flowfreq, and coverage.

The constants were settled on other seeds.
"""

import itertools
import logging
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import xboot
from benchmarks._common import SHARED, run_named, show
from benchmarks._scoring import rows, score

SEED = 38_000
PERIODS = np.array([100, 500])
OPTIONS = {"low_outliers": "grubbs_beck", "dim": "year", "seed": 0}
FITS = {"ema": {"dist": "pearson3", "transform": "log"}, "mle": {}}


def examples():
    path = SHARED / "data/flood_histories.csv"
    gauged = pd.read_csv(path).query("kind == 'gauged'").rename(columns={"first_year": "year"})
    peaks, history = (
        gauged.set_index(["station", "year"]).upper.to_xarray(),
        xboot.read_history(path),
    )
    answers, found = pd.read_csv(SHARED / "reference/bulletin17c_examples.csv"), []
    for station, own in answers.groupby("station", sort=False):
        first, rare = own.iloc[0], own[own.return_period == 100].dropna(subset="lower").iloc[0]
        level = (
            first.low_outliers if first.low_outliers == "grubbs_beck" else float(first.low_outliers)
        )
        fitted = peaks.sel(station=[station]).boot.fitted(
            history=history.reindex(station=[station]),
            prior={"shape": (first.regional_skew, first.regional_mse**0.5)}
            if first.regional_mse > 0
            else None,
            level=rare.confidence,
            **FITS["ema"],
            **OPTIONS | {"low_outliers": level},
        )
        gaps = fitted.parameters().estimate.values.ravel() / [np.log(10), np.log(10), 1]
        gaps = np.abs(gaps - [first.log10_mean, first.log10_sd, first["skew"]])
        ours = fitted.return_level(100).squeeze()
        row = {"": station, "mean, sd": f"{gaps[:2].max():.0e}", "skew": f"{gaps[2]:.0e}"}
        row["outliers"] = f"{ours.n_low_outliers:.0f} of {own.n_low_outliers.max():.0f}"
        row["ours"] = f"{ours.estimate:.0f} ({ours.lower:.0f} to {ours.upper:.0f})"
        row["theirs"] = f"{rare.level_cfs:.0f} ({rare.lower:.0f} to {rare.upper:.0f})"
        found.append(row | {"from": rare.source, "level": rare.confidence})
    return show("Gaps to the published moments, and the 100-year flood", found)


def rivers(estimator, gauged, historical, low_share, count, seed):
    """The record, its history and the true levels. The lowest floods fall far below their law."""
    random = np.random.default_rng([SEED, seed])
    shapes = random.uniform(*((-0.8, 0.6) if estimator == "ema" else (-0.05, 0.3)), count)

    def quantile(chance):
        if estimator == "ema":
            return 10 ** (3 + 0.3 * stats.pearson3.ppf(chance, shapes))
        return stats.genextreme.ppf(chance, -shapes, 1000, 350)

    chances = random.random((historical + gauged, count))
    floods = quantile(chances) * np.where(
        chances < low_share, random.uniform(0.01, 0.6, chances.shape), 1
    )
    years = np.arange(2020 - len(floods), 2020)
    floods = xr.DataArray(floods, {"year": years}, ("year", "cell"))
    history = None
    if historical:
        past = floods[:historical]
        threshold = 0 * past + quantile(1 - 1 / random.uniform(30, 200, count))
        known = past.where(past > threshold)
        history = xr.Dataset({"threshold": threshold, "lower": known, "upper": known})
    truth = xr.DataArray(quantile(1 - 1 / PERIODS[:, None]), dims=("return_period", "cell"))
    return floods[historical:], history, truth


def _levels(estimator, record, history):
    return record.boot.return_level(PERIODS, history=history, **FITS[estimator], **OPTIONS)


def _scored(result, truth, **case):
    widths = (result.upper - result.lower) / truth
    scores = score(result, truth).assign(
        width=widths.median("cell"), widest=widths.quantile(0.99, "cell").drop_vars("quantile")
    )
    return rows(scores.drop_vars("score"), **case)


def _covered(job):
    number, case = job
    record, history, truth = rivers(*case, 1000, number)
    names = ("estimator", "gauged", "historical", "low")
    return _scored(_levels(case[0], record, history), truth, **dict(zip(names, case, strict=True)))


def coverage():
    cases = itertools.product(FITS, (30, 80), (0, 100, 400), (0, 0.1, 0.3))
    with ProcessPoolExecutor(2) as pool:
        table = pd.DataFrame(itertools.chain(*pool.map(_covered, enumerate(cases))))
    return show("1,000 rivers in each case; widths are over the truth", table, 2)


def _flowfreq(river):
    """The levels and their 95% limits, the low outliers, and the seconds."""
    from flowfreq import Bulletin17C

    warnings.simplefilter("ignore")
    logging.disable(logging.CRITICAL)
    (record, history), options = river, {}
    if history is not None:
        floods, years = history.upper.dropna("year"), history.year.values.tolist()
        options["historical_peaks"] = list(
            zip(floods.year.values.tolist(), floods.values, strict=True)
        )
        options["perception_thresholds"] = {(years[0], years[-1]): float(history.threshold[0])}
    start = time.perf_counter()
    study = Bulletin17C(record.values, record.year.values, **options)
    outliers = study.run_analysis("ema").n_low_outliers
    limits = study.compute_confidence_limits(1 / PERIODS, 0.95).iloc[:, 2:5].to_numpy()
    return limits, outliers, time.perf_counter() - start


def _peer(record, history, workers=2):
    each = [(record[:, i], history and history.isel(cell=i)) for i in range(record.cell.size)]
    with ProcessPoolExecutor(workers) as pool:
        limits, outliers, seconds = map(np.array, zip(*pool.map(_flowfreq, each), strict=True))
    names = ("estimate", "lower", "upper")
    found = xr.Dataset(
        {k: (("return_period", "cell"), v) for k, v in zip(names, limits.T, strict=True)}
    )
    return found.assign(n_low_outliers=("cell", outliers), status=0), seconds


def beside_flowfreq(count=200):
    found = []
    for number, case in enumerate([(30, 0, 0.1), (50, 200, 0.2), (80, 400, 0.3)], 100):
        record, history, truth = rivers("ema", *case, count, number)
        ours, (theirs, _) = _levels("ema", record, history), _peer(record, history)
        is_alike = (abs(ours.estimate / theirs.estimate - 1) < 0.005).all("return_period")
        row = {"case": case, "agree": 100 * float(is_alike.mean())}
        row["other outliers"] = int((ours.n_low_outliers != theirs.n_low_outliers).sum())
        for name, each in (("xboot", ours), ("flowfreq", theirs)):
            found += _scored(each.assign_coords(return_period=PERIODS), truth, **row, by=name)
    return show(
        "Gauged years, historical ones and the low share; % of estimates within 0.5%", found, 2
    )


def speed():
    """flowfreq takes every river alone, so a sample of them gives its time."""
    record, history, _ = rivers("ema", 50, 200, 0.2, 1000, 200)
    theirs = 1000 * _peer(record[:, :100], history.isel(cell=slice(100)), 1)[1].mean()
    found = []
    for estimator in FITS:
        _levels(estimator, record[:, :3], history.isel(cell=slice(3)))
        start = time.perf_counter()
        _levels(estimator, record, history)
        ours = time.perf_counter() - start
        found.append({"": estimator, "seconds": ours, "flowfreq": theirs, "times": theirs / ours})
    return show("1,000 rivers with their intervals, on one core", found, 1)


if __name__ == "__main__":
    run_named([examples, coverage, beside_flowfreq, speed], sys.argv[1:])
