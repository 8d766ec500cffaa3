"""Coverage of the default 95% intervals for parameters, return periods and statistics of maxima."""

import itertools
import sys

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from benchmarks._common import run_named, show
from benchmarks._scoring import in_batches, rows, score
from benchmarks.return_level_coverage import armax_study, stacked, summarise
from xboot import simulate
from xboot._kernels.inference.status import Status

RECORDS = 2000


def armax_truths(shape, beta):
    steps = beta + (1 - beta) * 365
    limit = stats.genextreme(
        -shape, (steps**shape - 1) / shape if shape else np.log(steps), steps**shape
    )
    # The limit's moments differ from the exact ones by about a thousandth of the scale.
    return {
        "location": limit.args[1],
        "scale": limit.args[2],
        "shape": shape,
        "return period": 100,
        "mean": limit.mean(),
        "std": limit.std(),
    }


def one_variable():
    table, fits = [], []
    scenarios = itertools.product([20, 40, 80, 150], [-0.3, -0.2, 0, 0.2, 0.4], [0, 0.5])
    for seed, (years, shape, beta) in enumerate(scenarios, 300):
        level = simulate.armax_return_level(100, shape=shape, beta=beta)

        def analyse(data, seed, level=level, scenario=(years, shape)):
            fitted = data.boot.fit(seed=seed)
            pvalues = fitted.gof_pvalue.dropna("cell")
            fits.append((*scenario, float((pvalues < 0.05).mean() * 100)))
            results = {str(p): fitted.sel(parameter=p) for p in fitted.parameter.values}
            results["return period"] = data.boot.return_period(level, seed=seed)
            results |= {s: data.boot.maxima_statistic(s, seed=seed) for s in ("mean", "std")}
            kept = ["lower", "upper", "status"]
            return stacked(
                "target", {k: v[kept].reset_coords(drop=True) for k, v in results.items()}
            )

        truth = pd.Series(armax_truths(shape, beta)).rename_axis("target").to_xarray()
        result = armax_study(analyse, years, shape, beta, RECORDS, seed)
        with np.errstate(invalid="ignore"):
            table += rows(score(result, truth), years=years, shape=shape, beta=beta)
    table = pd.DataFrame(table).sort_values(["target", "years"], kind="stable")
    show("ARMAX-GPD, shapes -0.3 to 0.4", summarise(table, ["target", "years"]), 1)
    show("The standard deviation by shape", summarise(table[table.target == "std"], "shape"), 1)
    rejected = pd.DataFrame(fits, columns=["years", "shape", "percent"]).groupby(["years", "shape"])
    misfits = show("Percent of gof_pvalue below 0.05", rejected.percent.mean().reset_index(), 1)
    return {"one_variable": table, "misfits": misfits}


def rounded_maxima():
    """The step of the rounding is in units of the GEV's scale."""
    table = []
    scenarios = itertools.product([30, 100], [-0.2, 0.1], ["sliding", "disjoint"])
    for seed, (years, shape, method) in enumerate(scenarios, 350):
        data = simulate.armax(years, shape=shape, beta=0.5, n_cells=RECORDS, seed=seed).compute()
        data = data / armax_truths(shape, 0.5)["scale"]
        offsets = np.random.default_rng(seed).random(RECORDS)
        row = {"years": years, "shape": shape, "method": method}
        for step in (0.1, 0.4, 0.7, 1, 1.5):
            fitted = (data / step + offsets).round().boot.fit(method=method, n_boot=0)
            row[f"step {step}"] = 100 * float((fitted.gof_pvalue.dropna("cell") < 0.05).mean())
        table.append(row)
    return show("Percent of gof_pvalue below 0.05 for rounded values", table, 1)


def contradicted():
    """Sound records with heavy tails, beside those of a river that is nearly dry in some years."""
    table = []
    scenarios = itertools.product([20, 40, 90], [0.3, 0.6, 0.9], [0, 0.3])
    for seed, (years, shape, dry) in enumerate(scenarios, 370):
        rng, size = np.random.default_rng(seed), (years, RECORDS)
        floods = stats.genextreme(-shape, 1 / shape).rvs(size, rng)  # from zero up
        floods = np.where(rng.random(size) < dry, floods / 100, floods)
        found = xr.DataArray(floods, dims=("time", "cell")).boot.fit(block=1, n_boot=0)
        flagged = 100 * float((found.status == Status.FIT_CONTRADICTED).mean())
        table.append({"years": years, "shape": shape, "dry": dry, "flagged": flagged})
    return show("Percent with the status fit_contradicted", table, 2)


def frechet():
    """The paper's model F.1: 1,000 values of an ARMAX series with Pareto margins."""
    table = []
    scenarios = itertools.product([20, 25, 40], [0.5, 1, 1.5], [0, 0.5])
    for seed, (block, alpha, beta) in enumerate(scenarios, 400):

        def analyse(data, seed, block=block, alpha=alpha):
            pareto = 1 + data.isel(time=slice(1000)) / alpha
            return pareto.boot.fit(block=block, dist="frechet", seed=seed).sel(parameter="alpha")

        result = armax_study(analyse, 3, 1 / alpha, beta, 2 * RECORDS, seed)
        table += rows(score(result, alpha), block=block, alpha=alpha, beta=beta)
    return show("Fréchet alpha", summarise(pd.DataFrame(table), ["block", "beta"]), 1)


def correlated_days(rng, shape, shared):
    """Two series of which each is the larger of a common shock and its own."""
    common, *own = (1 / rng.standard_exponential(shape) for _ in range(3))
    return [np.maximum(shared * common, (1 - shared) * each) for each in own]


def spearman():
    table = []
    for seed, (years, shared) in enumerate(
        itertools.product([40, 80, 150], [0, 0.3, 0.6, 0.85]), 500
    ):

        def make(cells, seed, years=years, shared=shared):
            days = correlated_days(np.random.default_rng(seed), (cells, 365 * years), shared)
            return [xr.DataArray(each, dims=("cell", "time")) for each in days]

        def analyse(pair, seed):
            return pair[0].boot.maxima_correlation(pair[1], block=365, seed=seed)

        truth = 3 * shared / (4 - shared)  # of the Cuadras-Augé copula, which maxima keep
        result = in_batches(make, analyse, RECORDS, seed, batch=250)
        table += rows(score(result, truth), years=years, rho=truth)
    return show("Spearman's rho", pd.DataFrame(table).drop(columns=["width", "score"]), 2)


if __name__ == "__main__":
    run_named([one_variable, rounded_maxima, contradicted, frechet, spearman], sys.argv[1:])
