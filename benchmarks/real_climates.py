"""Coverage of 95% intervals on real files in ../shared, in which the truth is known."""

import itertools
import sys
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal, stats

import xboot  # noqa: F401 (registers the accessor)
from benchmarks._common import SHARED, run_named, show

QUICK = {"n_boot": 50, "seed": 0}


def yearly(rows):
    """From (cells, years)."""
    rows = np.asarray(rows)
    return xr.DataArray(
        rows,
        {"time": xr.date_range("1001", periods=rows.shape[-1], freq="YS", use_cftime=True)},
        ("cell", "time")[-rows.ndim :],
    )


def held(result, truth=0):
    """For each cell that has an interval: whether it holds the truth, and whether it is flagged."""
    known = result.lower.notnull().values
    holds = ((result.lower <= truth) & (truth <= result.upper)).values
    return pd.DataFrame({"covers": 100.0 * holds, "flagged": 100.0 * (result.status.values > 0)})[
        known
    ]


def stretches(run, years):
    return np.lib.stride_tricks.sliding_window_view(run, years)[:: years // 5]


def textbook(name, rows):
    if name == "difference":
        return stats.ttest_ind(*np.split(rows, 2, axis=1), axis=1, equal_var=False).pvalue
    if name == "mean":
        return stats.ttest_1samp(rows, 0, axis=1).pvalue
    test = stats.kendalltau if name == "sen" else stats.pearsonr
    return np.array([test(np.arange(len(row)), row).pvalue for row in rows])


def _interval(name, rows, **options):
    if name != "difference":
        return yearly(rows).boot.ci(name, **options, **QUICK)
    earlier, later = map(yearly, np.split(rows, 2, axis=1))
    return later.boot.difference(earlier, **options, **QUICK)


def control_runs():
    """The default was settled on every other run. A difference is of two adjacent periods."""
    runs = xr.load_dataset(SHARED / "data" / "cmip6_picontrol_gmst.nc").tas.values
    tables = []
    for number, run in enumerate(runs):
        if len(run := run[~np.isnan(run)]) < 400:
            continue
        parts = np.array_split(signal.detrend(run), 2)
        for name in ("trend", "sen", "mean", "difference"):
            for years in (30, 50, 100):
                case = {
                    "statistic": name,
                    "years": years,
                    "runs": ("settled", "others")[number % 2],
                }
                size = years * (1 + (name == "difference"))
                rows = stretches(np.concatenate(parts), size)
                tables.append(held(_interval(name, rows)).assign(call="default", **case))
                usual = {"covers": 100.0 * (textbook(name, rows) > 0.05), "flagged": 0.0}
                tables.append(pd.DataFrame(usual).assign(call="textbook", **case))
                for own, other in (parts, parts[::-1]):
                    try:
                        result = _interval(name, stretches(own, size), control=yearly(other))
                    except ValueError:  # this half is too short
                        continue
                    tables.append(held(result).assign(call="control", **case))
    table, by = pd.concat(tables), ["statistic", "years", "call"]
    summary = table.groupby(by, sort=False).agg(
        covers=("covers", "mean"), flagged=("flagged", "mean"), stretches=("covers", "size")
    )
    halves = table.pivot_table("covers", by, "runs")
    return show(
        "Global mean temperature in CMIP6 control runs", summary.join(halves).reset_index(), 1
    )


def ensembles():
    """Each model's members, and their mean as the truth, for those with at least 20."""
    data = xr.load_dataset(SHARED / "data" / "cmip6_ensembles_paris.nc")
    for model in data.model.values:
        members = data[["tx3x", "gmst"]].sel(model=model, year=slice(1851, 2099)).dropna("run")
        if members.sizes["run"] >= 20:
            yield members.rename(run="cell", year="time").assign_coords(
                time=xr.date_range(
                    str(int(members.year[0])), periods=members.sizes["year"], freq="YS"
                )
            )


def warming_periods():
    tables = []
    for members in ensembles():
        for name in ("tx3x", "gmst"):
            for first in (1990, 2020, 2050):
                both = [
                    members[name].sel(time=slice(str(y), str(y + 29))) for y in (first, first - 30)
                ]
                truth = float(both[0].mean() - both[1].mean())
                for detrend in (False, True):
                    result = both[0].boot.difference(both[1], detrend=detrend, **QUICK)
                    width = (result.upper - result.lower) / (2 * 1.96 * result.estimate.std(ddof=1))
                    tables.append(
                        held(result, truth).assign(
                            variable=name, detrend=detrend, width=width.values
                        )
                    )
    summary = pd.concat(tables).groupby(["variable", "detrend"]).mean()
    return show(
        "Two 30-year periods in CMIP6 ensembles; width over the members' own spread",
        summary.reset_index(),
        2,
    )


def paris():
    tables = []
    for members in ensembles():
        heat, warmth = members.tx3x, members.gmst.mean("cell")
        now = slice("2015", "2034")
        for first, then in (
            ("1950", ("1851", "1900")),
            ("1900", ("1851", "1900")),
            ("1950", ("1950", "1980")),
        ):
            truth = float(heat.sel(time=now).mean() - heat.sel(time=slice(*then)).mean())
            at, other = (float(warmth.sel(time=each).mean()) for each in (now, slice(*then)))
            study = heat.sel(time=slice(first, "2024")).boot.attribution(
                return_period=10, covariate=warmth, at=at, counterfactual=other, **QUICK
            )
            change = study.sel(parameter="intensity_change")
            case = {"fitted_from": first, "counterfactual": "-".join(then)}
            tables.append(
                held(change, truth).assign(
                    overstated=float(change.estimate.median()) / truth, **case
                )
            )
    summary = pd.concat(tables).groupby(["fitted_from", "counterfactual"], sort=False).mean()
    return show(
        "The change in Paris heat up to 2015-2034, from a slope on GMST", summary.reset_index(), 2
    )


def basins():
    """Records of 40 years drawn from a region's basins, each in units of its own mean."""
    data = xr.load_dataset(SHARED / "data" / "mopex_annual_extremes.nc")
    random, tables = np.random.default_rng(0), []
    for name, variable, tail in (
        ("rain", data.rx1day, "upper"),
        ("flood", data.flood, "upper"),
        ("heat", data.txx, "upper"),
        ("low flow", data.q7min.where(data.q7min.min("year") > 0), "lower"),
    ):
        for _, region in (variable / variable.mean("year")).groupby(data.basin.str[:2]):
            if len(pooled := region.values[~np.isnan(region.values)]) < 1500:
                continue
            truth = np.quantile(pooled, 0.99 if tail == "upper" else 0.01)
            records = yearly(random.choice(pooled, (500, 40)))
            fits = {name: {}}
            for dist in ("gev", "pearson3", "genlogistic") if tail == "lower" else ():
                fits[f"{name}, log {dist}"] = {"dist": dist, "transform": "log"}
            for fit, interval in itertools.product(fits, ("calibrated", "percentile")):
                call = {"tail": tail, "interval": interval, "seed": 0, **fits[fit]}
                with warnings.catch_warnings(action="ignore"):  # raw low flows often fail
                    result = records.boot.return_level(**call)
                tables.append(held(result, truth).assign(variable=fit, interval=interval))
    summary = pd.concat(tables).groupby(["variable", "interval"], sort=False).mean()
    return show("The 100-year level in MOPEX basins", summary.reset_index(), 1)


def flagged_stations():
    """How often real daily records are taken to have long events."""
    rows = []
    for file, names in (
        ("hohenpeissenberg", ("pr", "tasmax", "tas")),
        ("ahccd_1950-2013", ("pr", "tasmax")),
        ("CanESM2_1950-2100", ("pr", "tasmax")),
    ):
        data = xr.load_dataset(SHARED / "data" / f"{file}.nc")
        for name in names:
            for tail, season in (("upper", None), ("upper", "JJA"), ("lower", None))[
                : 2 if name == "pr" else 3
            ]:
                status = (
                    data[name]
                    .boot.return_level(tail=tail, season=season, moving_window=40, n_boot=0)
                    .status
                )
                rows.append(
                    {
                        "file": file,
                        "variable": name,
                        "tail": tail,
                        "season": season,
                        "flagged": 100 * float((status == 18).mean()),
                    }
                )
    return show("Percent of 40-year windows with the status long_events", rows, 1)


if __name__ == "__main__":
    run_named([control_runs, warming_periods, paris, basins, flagged_stations], sys.argv[1:])
