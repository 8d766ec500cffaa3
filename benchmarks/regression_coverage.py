"""Regressions, composites and functions of several records. Settled on other seeds."""

import itertools
import sys

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal, stats

import xboot  # noqa: F401 (registers the accessor)
from benchmarks._common import SHARED, run_named, show

SEED = 39_000
QUICK = {"dim": "year", "seed": 0, "n_boot": 50}
NOISES = ("white", "AR 0.5", "swings of 2 years", "swings of 5 years", "grows with the index")


def filtered(random, poles, years, cells):
    """Of unit variance."""
    response = signal.lfilter([1], poles, np.eye(1, 500)[0])
    shocks = random.normal(size=(200 + years, cells)) / np.linalg.norm(response)
    values = signal.lfilter([1], poles, shocks, axis=0)[200:]
    return xr.DataArray(values, {"year": 1900 + np.arange(years)}, ("year", "cell"))


def el_nino(random, years, cells):
    """It swings in about four years."""
    return filtered(random, [1, -0.15, 0.35], years, cells)


def noise_of(kind, random, index):
    white = filtered(random, [1], *index.shape)
    if kind == "AR 0.5":
        return filtered(random, [1, -0.5], *index.shape)
    if kind.startswith("swings"):  # half of the variance, with that e-folding time
        pole = np.exp(-1 / int(kind.split()[2]))
        return (white + filtered(random, [1, -pole], *index.shape)) / np.sqrt(2)
    return white * np.exp(0.5 * index) if kind == "grows with the index" else white


def textbook(y, predictors):
    """Whether the intervals of least squares and of Newey and West hold slopes of 0."""
    x = np.stack([(each + 0 * y).T.values for each in (1, *predictors.values())], axis=2)
    inverse, (_, n, k) = np.linalg.inv(x.swapaxes(1, 2) @ x), x.shape
    slopes = inverse @ x.swapaxes(1, 2) @ y.T.values[..., None]
    residuals = y.T.values[..., None] - x @ slopes
    plain = (residuals**2).sum(axis=1) / (n - k) * np.einsum("ckk->ck", inverse)
    terms, lags = (x * residuals) @ inverse, int(4 * (n / 100) ** (2 / 9))
    robust = sum(
        (2 - (lag == 0))
        * (1 - lag / (lags + 1))
        * (terms[:, lag:] * terms[:, : n - lag]).sum(axis=1)
        for lag in range(lags + 1)
    )
    reach = stats.t.ppf(0.975, n - k) * np.sqrt([plain, robust * n / (n - k)])
    return 100 * (abs(slopes[..., 0]) < reach).mean(axis=1)[:, 1:], reach[0, :, 1:]


def judged(y, predictors, **case):
    result = y.boot.regression(predictors, **QUICK)
    (plain, robust), reach = textbook(y, predictors)
    for number, name in enumerate(predictors):
        own = result.sel(predictor=name)
        widths = (own.upper - own.lower).values / (2 * reach[:, number])
        row = {"predictor": name, **case, "covers": 100 * float((own.pvalue > 0.05).mean())}
        row |= {"least squares": plain[number], "Newey-West": robust[number]}
        row |= {"width": np.median(widths), "widest": np.quantile(widths, 0.99)}
        yield row | {"flagged": 100 * float((own.status > 0).mean())}


def slopes(cells=4000):
    random, rows = np.random.default_rng(SEED), []
    for kind, years in itertools.product(NOISES, (30, 60, 100)):
        index = el_nino(random, years, cells)
        y = noise_of(kind, random, index)
        slow = filtered(random, [1, -0.8], years, cells)
        rows += judged(y, {"El Niño": index, "trend": index.year - 1900.0}, noise=kind, years=years)
        rows += judged(y, {"AR 0.8": slow}, noise=kind, years=years)
    return show("30 to 100 years; widths over those of least squares", rows, 2)


def composites(cells=4000):
    random, rows = np.random.default_rng(SEED + 1), []
    for events, kind, years in itertools.product((4, 8, 15), NOISES, (40, 100)):
        index = el_nino(random, years, cells)
        is_event = index.copy(data=stats.rankdata(-index, axis=0) <= events)
        rows += judged(
            noise_of(kind, random, index),
            {"event": is_event},
            events=events,
            noise=kind,
            years=years,
        )
    return show("Composites of the strongest years in 40 and 100", rows, 2)


def control_runs():
    """Stretches of two models' runs, which have nothing in common."""
    runs = xr.load_dataset(SHARED / "data/cmip6_picontrol_gmst.nc").tas.values
    runs, rows = [signal.detrend(each[~np.isnan(each)]) for each in runs], []
    for years in (30, 50, 100):
        pairs = [
            (one[first : first + years], other[first : first + years])
            for one, other in itertools.permutations(runs, 2)
            for first in range(0, min(len(one), len(other)) - years + 1, years)
        ]
        y, x = (
            xr.DataArray(e, {"year": np.arange(years) + 1900}, ("year", "cell"))
            for e in np.transpose(pairs, (1, 2, 0))
        )
        (row,) = judged(y, {"other": x}, years=years, pairs=len(pairs))
        rows.append(
            row | {name: 100 - row[name] for name in ("covers", "least squares", "Newey-West")}
        )
    return show(
        "The % that are significant", pd.DataFrame(rows).rename(columns={"covers": "xboot"}), 1
    )


def own_statistics(x, y, axis):
    a, b = (each - each.mean(axis, keepdims=True) for each in (x, y))
    return {
        "correlation": (a * b).sum(axis) / np.sqrt((a * a).sum(axis) * (b * b).sum(axis)),
        "ratio of means": x.mean(axis) / y.mean(axis),
        "skill": 1 - ((x - y) ** 2).mean(axis) / y.var(axis),
    }


def functions(cells=2000):
    random, rows = np.random.default_rng(SEED + 2), []
    truth = xr.DataArray([0.7, 1.04, 1 - (2 * 0.3 + 0.2**2)], dims="statistic")
    for memory, length in itertools.product((0, 0.3, 0.6), ("auto", 6)):
        observed, own = (filtered(random, [1, -memory], 60, cells) for _ in range(2))
        model = 5.2 + 0.7 * observed + np.sqrt(0.51) * own
        result = model.boot.ci(
            own_statistics, other=5 + observed, block_length=length, dim="year", seed=0
        )
        holds = 100 * ((result.lower < truth) & (truth < result.upper)).mean("cell")
        rows.append({"AR": memory, "block_length": length} | holds.to_series().to_dict())
    return show("Functions of two records of 60 years", rows, 1)


if __name__ == "__main__":
    run_named([slopes, composites, control_runs, functions], sys.argv[1:])
