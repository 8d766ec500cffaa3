"""Coverage of return-level intervals in the ARMAX-GPD model, and their score beside the paper's."""

import itertools
import sys

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks._common import run_named, show
from benchmarks._scoring import in_batches, labelled, rows, score
from xboot import simulate

PERIODS = [10, 50, 100, 200]
LEVELS = [0.95, 0.9, 0.68]
BETAS = [0, 0.5]


def armax_study(analyse, years, shape, beta, records, seed):
    def make(cells, seed):
        return simulate.armax(years, shape=shape, beta=beta, n_cells=cells, seed=seed).compute()

    return in_batches(make, analyse, records, seed)


def true_levels(shape, beta):
    levels = simulate.armax_return_level(PERIODS, shape=shape, beta=beta)
    return labelled("return_period", levels, PERIODS)


def stacked(dim, results):
    return xr.concat(results.values(), pd.Index(list(results), name=dim))


def summarise(table, by):
    return (
        table.groupby(by, sort=False)
        .agg(
            least=("covers", "min"),
            most=("covers", "max"),
            truth_above=("truth_above", "max"),
            truth_below=("truth_below", "max"),
            no_interval=("no_interval", "max"),
            flagged=("flagged", "max"),
        )
        .reset_index()
    )


def default_interval(records=5000):
    def analyse(data, seed):
        return stacked(
            "level", {p: data.boot.return_level(PERIODS, level=p, seed=seed) for p in LEVELS}
        )

    table = []
    scenarios = itertools.product([20, 30, 40, 80, 150], [-0.3, -0.2, 0, 0.2, 0.4], BETAS)
    for seed, (years, shape, beta) in enumerate(scenarios):
        result = armax_study(analyse, years, shape, beta, records, seed)
        scores = score(result, true_levels(shape, beta), result.level)
        table += rows(scores, years=years, shape=shape, beta=beta)
    table = show(f"Default interval, {records:,} records a scenario", table, 2)
    show("Extremes over shape, beta and return period", summarise(table, ["level", "years"]), 2)
    return table


def against_the_paper(records=2000):
    """The 100-year level at 95%, where the paper's correction applies."""
    variants = {
        name: {"interval": name} for name in ("calibrated", "corrected", "basic", "percentile")
    }
    variants["disjoint"] = {"method": "disjoint"}

    def analyse(data, seed):
        return stacked(
            "variant", {k: data.boot.return_level(seed=seed, **v) for k, v in variants.items()}
        )

    table = []
    scenarios = itertools.product([40, 70, 100], [-0.2, -0.1, 0, 0.1, 0.2], BETAS)
    for seed, (years, shape, beta) in enumerate(scenarios, 100):
        result = armax_study(analyse, years, shape, beta, records, seed)
        truth = simulate.armax_return_level(100, shape=shape, beta=beta)
        scores = score(result, truth)
        # Stretch each interval about its estimate until it covers exactly 95%.
        reach = xr.where(truth > result.estimate, result.upper, result.lower) - result.estimate
        needed = ((truth - result.estimate) / reach).where(lambda x: ~(x < 0), np.inf)
        equal = scores.width * needed.quantile(0.95, "cell", method="higher").drop_vars("quantile")
        scores["score_over_corrected"] = scores.score / scores.score.sel(
            variant="corrected", drop=True
        )
        scores["width_at_95_over_disjoint"] = equal / equal.sel(variant="disjoint", drop=True)
        table += rows(scores, years=years, shape=shape, beta=beta)
    table = pd.DataFrame(table)
    ratios = table.groupby("variant").agg(
        score=("score_over_corrected", "mean"),
        narrowest=("width_at_95_over_disjoint", "min"),
        widest=("width_at_95_over_disjoint", "max"),
    )
    return show("Over the paper's range", summarise(table, "variant").join(ratios, "variant"))


def other_options(records=2000):
    """Gumbel fits meet shape 0 only."""
    variants = {
        "circular": {"method": "circular"},
        "disjoint": {"method": "disjoint"},
        "k=4": {"k": 4},
        "pwm": {"estimator": "pwm"},
        "pwm, disjoint": {"estimator": "pwm", "method": "disjoint"},
        "n_boot=100": {"n_boot": 100},
        "gumbel": {"dist": "gumbel"},
        "gumbel, pwm": {"dist": "gumbel", "estimator": "pwm"},
    }
    table = []
    for seed, (years, shape) in enumerate(itertools.product([20, 40, 80], [-0.3, 0, 0.4]), 200):
        chosen = {k: v for k, v in variants.items() if shape == 0 or "dist" not in v}

        def analyse(data, seed, chosen=chosen):
            calls = {k: data.boot.return_level(PERIODS, seed=seed, **v) for k, v in chosen.items()}
            return stacked("variant", calls)

        result = armax_study(analyse, years, shape, 0.5, records, seed)
        table += rows(score(result, true_levels(shape, 0.5)), years=years, shape=shape)
    return show("Other options at 95%", summarise(pd.DataFrame(table), "variant"), 1)


if __name__ == "__main__":
    run_named([default_interval, against_the_paper, other_options], sys.argv[1:])
