"""Our estimator and bootstrap variances beside those that Bücher and Staud published."""

import itertools
import sys

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks._common import SHARED, run_named, show
from benchmarks.return_level_coverage import armax_study, stacked

RECORDS = 3000
PUBLISHED_BOOTSTRAP_RECORDS = 1000  # their estimator variances rest on a million
# Their bootstrap column calls our default "circular"; its "sliding" is the inconsistent scheme.
PUBLISHED_METHOD = {"sliding": "circular", "disjoint": "disjoint"}


def analyse(data, seed):
    by_method = {}
    for method in PUBLISHED_METHOD:
        options = {"method": method, "seed": seed, "interval": "basic"}
        fitted = data.boot.fit(**options)
        results = {str(p): fitted.sel(parameter=p) for p in fitted.parameter.values}
        results["mean"] = data.boot.maxima_statistic("mean", **options)
        results["return_level(100,365)"] = data.boot.return_level(100, **options)
        kept = {k: v[["estimate", "std_error"]].reset_coords(drop=True) for k, v in results.items()}
        by_method[method] = stacked("parameter", kept)
    return stacked("method", by_method)


def compare(terms, published, their_records):
    """The mean of the terms over the published figure, and their distance in standard errors."""
    terms = terms[np.isfinite(terms)]
    error = terms.std() * np.sqrt(1 / len(terms) + 1 / their_records)
    return {
        "ours": terms.mean(),
        "published": published,
        "ratio": terms.mean() / published,
        "z": (terms.mean() - published) / error,
    }


def variances():
    path = SHARED / "reference" / "armax_simulation.csv"
    if not path.exists():
        print("Skipped: the published numbers are not at ../shared.")
        return None
    published = pd.read_csv(path).set_index(["gamma", "beta", "m", "parameter", "method"])
    table = []
    scenarios = itertools.product([-0.2, 0, 0.2], [0, 0.5], [40, 70, 100])
    for seed, (shape, beta, years) in enumerate(scenarios, 600):
        result: xr.Dataset = armax_study(analyse, years, shape, beta, RECORDS, seed)
        for parameter, method in itertools.product(result.parameter.values, PUBLISHED_METHOD):
            ours, theirs = (
                result.sel({"parameter": parameter, "method": method}),
                published.loc[shape, beta, years, parameter],
            )
            squares = ((ours.estimate - ours.estimate.mean()) ** 2).values
            bootstrap = theirs.mean_bootstrap_variance[PUBLISHED_METHOD[method]]
            comparisons = {
                "estimator": compare(squares, theirs.estimator_variance[method], 10**6),
                "bootstrap": compare(
                    ours.std_error.values**2, bootstrap, PUBLISHED_BOOTSTRAP_RECORDS
                ),
            }
            scenario = {
                "parameter": parameter,
                "method": method,
                "shape": shape,
                "beta": beta,
                "years": years,
            }
            table += [{"variance": k, **scenario, **v} for k, v in comparisons.items()]
    table = pd.DataFrame(table)
    summary = table.groupby(["variance", "parameter"]).agg(
        compared=("z", "count"),
        within_3_errors=("z", lambda z: (z.abs() <= 3).sum()),
        median_ratio=("ratio", "median"),
    )
    show(f"Variances over {RECORDS:,} records a scenario", summary.reset_index())
    show("More than three standard errors apart", table[table.z.abs() > 3], 4)
    return table


if __name__ == "__main__":
    run_named([variances], sys.argv[1:])
