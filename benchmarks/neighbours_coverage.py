"""Intervals that borrow from neighbours, on synthetic fields of storms."""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import chain

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import exprel

from benchmarks._common import run_named, show
from xboot import simulate

SEED = 7000  # the method was settled on others
PERIODS = xr.DataArray([10, 100], {"return_period": [10, 100]})
QUICK = {"n_boot": 100, "seed": 0}
# For each kind of dependence its options, and how many fields it takes to measure coverage.
DEPENDENCE = {
    "none": ({"size": 0}, 2),
    "Gaussian": ({"dependence": "gaussian"}, 8),
    "storms of 1.5": ({}, 20),
    "storms of 4": ({"size": 4}, 20),
}


def from_gumbel(truth, gumbel):
    return truth.pr_location + truth.pr_scale * gumbel * exprel(truth.pr_shape * gumbel)


def true_levels(truth, periods=PERIODS):
    return from_gumbel(truth, -np.log(-np.log1p(-1 / periods)))


def standard_days(seed, years, **options):
    """Days whose yearly maximum is a standard Gumbel, so that one field serves many truths."""
    field = simulate.storms(years, unlike=0, seed=seed, **options).compute(scheduler="sync")
    return (np.log1p(0.1 * (field.pr - field.pr_location) / field.pr_scale) / 0.1).astype("f4")


def rain(truth, days):
    maps = truth[["pr_location", "pr_scale", "pr_shape"]].astype("f4")
    shape = maps.pr_shape + 1e-9
    return np.expm1(days * shape) * (maps.pr_scale / shape) + maps.pr_location


def judged(result, truth, **case):
    """A row for each return period, or for whatever else the truth runs along."""
    cells = [dim for dim in ("y", "x") if dim in result.dims]
    known = result.lower.notnull()
    scores = xr.Dataset(
        {
            "above": 100 * (truth > result.upper).where(known).mean(cells),
            "below": 100 * (truth < result.lower).where(known).mean(cells),
            "flagged": 100 * (result.status > 0).where(known).mean(cells),
            "width": ((result.upper - result.lower) / abs(truth)).median(cells),
            "error": (np.log(abs(result.estimate / truth)) ** 2).mean(cells),
        }
    )
    table = scores.reset_coords(drop=True).to_dataframe().reset_index()
    return table.assign(**case)


def over_fields(title, one_field, jobs, by):
    """Each job gives tables for one field. `noise` is the standard error of `covers`."""
    with ProcessPoolExecutor(2) as pool:
        table = pd.concat(chain.from_iterable(pool.map(one_field, jobs)))
    table["covers"] = 100 - table.above - table.below
    groups = table.groupby(by, sort=False)
    summary = groups[["covers", "above", "below", "flagged", "width", "error"]].mean()
    summary.insert(1, "noise", groups.covers.sem())
    summary["error"] **= 0.5
    shares = dict.fromkeys(["covers", "noise", "above", "below", "flagged"], 1)
    return show(title, summary.loc[:, summary.any()].round(shares).reset_index())


def _grid_field(job):
    name, seed = job
    days, tables = standard_days(seed, 80, **DEPENDENCE[name][0]), []
    for years, first in ((20, 0), (40, 40), (80, 0)):
        own = days[365 * first : 365 * (first + years)]
        for unlike, patch in ((0, 0), (1, 4), (2.5, 2)):
            truth = simulate.storms(1, unlike=unlike, patch=patch, seed=seed + years)
            x = rain(truth, own)
            for neighbours in ("60km", "auto"):
                result = x.boot.return_level(PERIODS.values, neighbours=neighbours, **QUICK)
                case = {"neighbours": neighbours, "years": years, "unlike": unlike}
                tables.append(judged(result, true_levels(truth), dependence=name, **case))
    return tables


def grids():
    jobs = [(name, SEED + 100 * i) for name, (_, n) in DEPENDENCE.items() for i in range(n)]
    by = ["neighbours", "dependence", "years", "unlike", "return_period"]
    table = over_fields("Sharing the shape on 32 x 32 cells", _grid_field, jobs, by)
    groups = table.groupby(["neighbours", "dependence", "return_period"], sort=False)
    extremes = groups.agg(
        least=("covers", "min"),
        most=("covers", "max"),
        above=("above", "max"),
        below=("below", "max"),
    )
    show("Extremes over the years and the differences", extremes.reset_index())
    return table


def _step_field(seed):
    truth = simulate.storms(1, unlike=0)
    truth["pr_shape"] = 0 * truth.pr_shape + xr.where(truth.x < 160, 0.02, 0.25)
    x, levels, tables = rain(truth, standard_days(seed, 40)), true_levels(truth), []
    for neighbours in ("60km", "auto"):
        result = x.boot.return_level(PERIODS.values, neighbours=neighbours, **QUICK)
        for side, near in (("light", {"x": [14, 15]}), ("heavy", {"x": [16, 17]})):
            tables.append(
                judged(result.isel(near), levels.isel(near), neighbours=neighbours, side=side)
            )
    return tables


def step():
    title = "The two cells on either side of a step in the shape from 0.02 to 0.25"
    return over_fields(
        title, _step_field, SEED + np.arange(40), ["neighbours", "side", "return_period"]
    )


def _gain_field(seed):
    truth = simulate.storms(40, seed=seed).compute(scheduler="sync")
    levels, yearly = true_levels(truth), truth.pr.boot.block_maxima()
    # Giving each cell's years an order of their own hides the shared storms from the method.
    shuffled = yearly.copy(data=np.random.default_rng(seed).permuted(yearly.values, axis=0))
    both, tables = {"share": ["shape", "dispersion"]}, []
    for call, x, options in (
        ("alone", truth.pr, {}),
        ("60km", truth.pr, {"neighbours": "60km"}),
        ("auto", truth.pr, {"neighbours": "auto"}),
        ("auto, both", truth.pr, {"neighbours": "auto", **both}),
        ("yearly, alone", yearly, {}),
        ("yearly, 60km", yearly, {"neighbours": "60km"}),
        ("yearly, auto", yearly, {"neighbours": "auto"}),
        ("yearly, 60km, both", yearly, {"neighbours": "60km", **both}),
        ("as if independent", shuffled, {"neighbours": "60km"}),
        ("as if independent, both", shuffled, {"neighbours": "60km", **both}),
    ):
        result = x.boot.return_level(PERIODS.values, **options, **QUICK)
        tables.append(judged(result, levels, call=call))
    return tables


def gains():
    title = "40 years, storms of 1.5 cells"
    return over_fields(title, _gain_field, SEED + np.arange(24), ["return_period", "call"])


def _auto_field(job):
    name, seed = job
    days, errors = standard_days(seed, 40, **DEPENDENCE[name][0]), []
    for unlike, patch in ((0, 0), (1, 4), (2.5, 6), (2.5, 2), (2.5, 0)):
        truth = simulate.storms(1, unlike=unlike, patch=patch, seed=seed)
        x, level = rain(truth, days), true_levels(truth, 100)
        row = {"dependence": name, "unlike": unlike, "patch": patch}
        for neighbours in (None, "auto", "15km", "30km", "60km", "120km", "450km"):
            estimate = x.boot.return_level(100, neighbours=neighbours, n_boot=0).estimate
            row[neighbours or "alone"] = float((np.log(estimate / level) ** 2).mean())
        errors.append(row)
    return errors


def auto():
    jobs = [(name, SEED + i) for name, (_, n) in DEPENDENCE.items() for i in range(min(n, 8))]
    with ProcessPoolExecutor(2) as pool:
        table = pd.DataFrame(chain.from_iterable(pool.map(_auto_field, jobs)))
    errors = table.groupby(["dependence", "unlike", "patch"], sort=False).mean() ** 0.5
    errors["over_best"] = errors.auto / errors.filter(like="km").min(axis=1)
    errors["over_alone"] = errors.auto / errors.alone
    return show("Root mean square log error of the 100-year level, 40 years", errors.reset_index())


def _slope_field(job):
    years, dependence, seed = job
    days = standard_days(seed, years, n_y=24, n_x=24, **DEPENDENCE[dependence][0])
    truth, tables = simulate.storms(years, n_y=24, n_x=24, seed=seed), []
    warmth = days.time.copy(data=truth.covariate.values.repeat(365))
    pattern = simulate.storms(1, n_y=24, n_x=24, seed=seed + 1).pr_shape / 0.045 - 0.1 / 0.045
    event, steady = true_levels(truth, 20), rain(truth, days)
    for model, spread in (("scale", 0), ("scale", 1), ("shift", 0.4)):
        slope = (0.07 if model == "scale" else 5) * (1 + spread * pattern)
        if model == "scale":
            x, value = steady * np.exp(slope * warmth), event * np.exp(slope)
        else:
            x, value = steady + slope * warmth, event + slope
        reduced = 1 + truth.pr_shape * (value - truth.pr_location) / truth.pr_scale
        chance = -np.expm1(-(reduced ** (-1 / truth.pr_shape)))
        answers = {"probability_ratio": 1 / 20 / chance, "intensity_change": value - event}
        expected = xr.Dataset(answers).to_dataarray("parameter")
        options = {"covariate": truth.covariate, "model": model, "at": 1, "counterfactual": 0}
        for neighbours in (None, "60km", "auto"):
            shared = {"neighbours": neighbours, "share": ["shape", "slope"]} if neighbours else {}
            result = x.astype("f4").boot.attribution(value, **options, **shared, **QUICK)
            result = result.sel(parameter=list(answers))
            logs = result[["lower", "upper"]].sel(parameter="probability_ratio")
            case = {"years": years, "dependence": dependence, "model": model, "spread": spread}
            table = judged(
                result.assign(estimate=expected), expected, neighbours=neighbours or "alone", **case
            )
            table.loc[0, "width"] = float(np.log(logs.upper / logs.lower).median())
            tables.append(table)
    return tables


def slopes():
    cases = ((40, "storms of 1.5", 24), (70, "storms of 1.5", 16), (40, "Gaussian", 12))
    jobs = [(years, name, SEED + 10 * i) for years, name, n in cases for i in range(n)]
    by = ["parameter", "years", "dependence", "model", "spread", "neighbours"]
    title = "Sharing shape and slope; a ratio's width is that of its logarithm"
    return over_fields(title, _slope_field, jobs, by)


def _options_field(seed):
    truth, random = (
        simulate.storms(40, seed=seed).compute(scheduler="sync"),
        np.random.default_rng(seed),
    )
    levels, yearly = true_levels(truth), truth.pr.boot.block_maxima()
    year, grid = yearly.time.copy(data=np.arange(40)), truth.pr_shape
    first = grid.copy(data=random.integers(0, 26, grid.shape))
    length = grid.copy(data=random.integers(15, 41, grid.shape))
    uneven = yearly.where((year >= first) & (year < first + length))
    same = simulate.storms(40, unlike=0, seed=seed).compute(scheduler="sync")
    unlike = simulate.storms(40, unlike=2.5, patch=0, size=0, seed=seed).compute(scheduler="sync")
    bounded = truth.assign(pr_shape=truth.pr_shape - 0.35)
    heat = rain(bounded, standard_days(seed, 40))
    regions = grid.x // 80 + 10 * (grid.y // 80)
    flood = {"neighbours": regions, "homogeneous": True, "share": ["shape", "dispersion"]}
    tables = []
    for call, x, expected, options in (
        ("15 to 40 years", uneven, levels, {"neighbours": "60km"}),
        ("shape -0.25", heat, true_levels(bounded), {"neighbours": "auto"}),
        ("pwm", yearly, levels, {"neighbours": "60km", "estimator": "pwm"}),
        ("8 nearest", yearly, levels, {"neighbours": 8}),
        ("2 nearest, unlike", unlike.pr, true_levels(unlike), {"neighbours": 2}),
        ("8 nearest, unlike", unlike.pr, true_levels(unlike), {"neighbours": 8}),
        ("homogeneous and true", same.pr, true_levels(same), flood),
        ("the same by pwm", same.pr, true_levels(same), flood | {"estimator": "pwm"}),
        ("homogeneous and false", truth.pr, levels, flood),
        ("percentile", truth.pr, levels, {"neighbours": "60km", "interval": "percentile"}),
    ):
        result = x.boot.return_level(PERIODS.values, **options, **QUICK | {"n_boot": 200})
        tables.append(judged(result, expected, call=call))
    return tables


def options():
    title = "Other records and options: 40 years, storms of 1.5 cells"
    return over_fields(title, _options_field, SEED + np.arange(16), ["return_period", "call"])


if __name__ == "__main__":
    run_named([grids, step, gains, auto, slopes, options], sys.argv[1:])
