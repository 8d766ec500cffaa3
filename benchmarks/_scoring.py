"""Score intervals against a known truth, over more records than fit in memory."""

import numpy as np
import pandas as pd
import xarray as xr


def in_batches(make_records, analyse, records, seed, batch=1000):
    """Concatenate ``analyse(make_records(n, seed), seed)``; each batch has its own seed."""
    results = []
    for number, first in enumerate(range(0, records, batch)):
        own_seed = 1000 * seed + number
        results.append(analyse(make_records(min(batch, records - first), own_seed), own_seed))
    return xr.concat(results, "cell", join="exact", coords="minimal", compat="override")


def score(result, truth, level=0.95):
    """Percentages among the records that got an interval, and the share that got none."""
    result = result.where(result.lower.notnull())
    count = result.lower.count("cell")
    shortfall = np.maximum(result.lower - truth, 0) + np.maximum(truth - result.upper, 0)
    above, below = (
        (miss.sum("cell") / count) for miss in (truth > result.upper, truth < result.lower)
    )
    return xr.Dataset(
        {
            "covers": 100 * (1 - above - below),
            "truth_above": 100 * above,
            "truth_below": 100 * below,
            "no_interval": 100 * (1 - count / result.sizes["cell"]),
            "flagged": 100 * (result.status > 0).sum("cell") / count,
            "width": (result.upper - result.lower).mean("cell"),
            "score": (result.upper - result.lower + 2 / (1 - level) * shortfall).mean("cell"),
        }
    )


def rows(scores, **scenario):
    """One dict for each element of the scores, led by the scenario."""
    table = scores.expand_dims("_").to_dataframe().reset_index().drop(columns="_")
    return [{**scenario, **row} for row in table.to_dict("records")]


def extremes(found, by, **more):
    """Of the rows' coverage and misses in each group, with `more` columns for pandas' `agg`."""
    table = pd.DataFrame(found)
    table["side"] = table[["truth_above", "truth_below"]].max(axis=1)
    columns = {"least": ("covers", "min"), "most": ("covers", "max"), "worst_side": ("side", "max")}
    columns |= {name: (name, "max") for name in ("no_interval", "flagged")}
    return table.groupby(by, sort=False).agg(**columns, **more).reset_index()


def error_and_width(result, truth):
    """The root mean square error of the logarithm, and the median width."""
    error = np.sqrt((np.log(result.estimate / truth) ** 2).mean("cell"))
    return xr.Dataset({"error": error, "width": (result.upper - result.lower).median("cell")})


def labelled(dim, values, labels):
    return xr.DataArray(np.asarray(values), {dim: list(labels)}, dim)
