"""Design values at places without a gauge: on synthetic storms, and on gauges that are left out.

The constants were settled on other seeds, with the real networks in view.
"""

import resource
import sys
import time
from functools import partial

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree
from scipy.special import log_softmax

from benchmarks._common import SHARED, best_time, local_client, run_named, show
from benchmarks.neighbours_coverage import (
    DEPENDENCE,
    PERIODS,
    QUICK,
    judged,
    over_fields,
    rain,
    standard_days,
    true_levels,
)
from xboot import simulate

SEED = 36_000
KINDS = ("none", "storms of 1.5", "storms of 4")
# How many gauges, whether they cluster, and the least and the most years of a record.
NETWORKS = {
    "50, 40 years": (50, False, 40, 40),
    "150, 40 years": (150, False, 40, 40),
    "500, 40 years": (500, False, 40, 40),
    "150, 10 years": (150, False, 10, 10),
    "150, 60 years": (150, False, 60, 60),
    "50 clustered, 10 to 60": (50, True, 10, 60),
    "150 clustered, 10 to 60": (150, True, 10, 60),
}


def landscape(seed, **options):
    """The truth, with a height that tells of its ridge, but not exactly."""
    truth = simulate.storms(1, seed=seed, **options).drop_dims(["time", "year"])
    hills = (simulate.storms(1, seed=seed + 1).pr_shape - 0.1) / 0.045
    return truth.assign_coords(elevation=40 * (truth.pr_location - 35) + 150 * hills)


def network(record, random, count, is_clustered, least, most):
    """Gauges on some cells of a (time, y, x) record of 60 years, and a map of the other cells."""
    cells = record.isel(time=0, drop=True).stack(cell=("y", "x"))
    chances = np.ones(cells.size)
    if is_clustered:
        towns = random.uniform(0, 310, (2, 5, 1))
        squares = (cells.x.values - towns[0]) ** 2 + (cells.y.values - towns[1]) ** 2
        chances = 0.03 + np.exp(-squares / (2 * 25**2)).sum(axis=0)
    chosen = random.choice(cells.size, count, replace=False, p=chances / chances.sum())
    rows, columns = (xr.DataArray(e, dims="station") for e in np.divmod(chosen, record.x.size))
    lengths = rows.copy(data=random.integers(least, most + 1, count))
    firsts = rows.copy(data=random.integers(0, most - lengths.values + 1))
    years = record.time.dt.year - record.time.dt.year[0]
    gauges = record.isel(y=rows, x=columns).where((years >= firsts) & (years < firsts + lengths))
    is_free = ~np.isin(np.arange(cells.size), chosen).reshape(record.y.size, -1)
    return gauges.sel(time=years < most), xr.DataArray(is_free, dims=("y", "x"))


def standard_years(name, seed, years=60, side=32):
    """Yearly maxima like those of `standard_days`, drawn at once since they are max-stable."""
    size = DEPENDENCE[name][0].get("size", 1.5)
    reach = int(np.ceil(3.5 * size))
    footprint = log_softmax(-0.5 * (np.arange(-reach, reach + 1) / (size or 1)) ** 2)
    storms = np.random.default_rng([seed, 1]).gumbel(size=(years, *[side + 2 * reach] * 2))
    for axis in (1, 2):
        storms = (sliding_window_view(storms, len(footprint), axis) + footprint).max(axis=-1)
    time = xr.date_range("1961", periods=years, freq="YS")
    return xr.DataArray(storms, {"time": time}, ("time", "y", "x"))


def _coverage_field(job):
    name, seed = job
    truth, random, tables = landscape(seed), np.random.default_rng(seed), []
    record = rain(truth, standard_years(name, seed))
    for label, how in NETWORKS.items():
        gauges, is_free = network(record, random, *how)
        predictors = "elevation" if seed % 2 else None
        result = gauges.boot.return_level(
            PERIODS.values, onto=truth, predictors=predictors, **QUICK
        )
        tables.append(judged(result.where(is_free), true_levels(truth), storms=name, gauges=label))
    return tables


def coverage(fields=100):
    jobs = [(name, SEED + 3 * i) for name in KINDS for i in range(fields)]
    title = "Yearly maxima, at cells without a gauge; every other field has elevation"
    return over_fields(title, _coverage_field, jobs, ["storms", "return_period", "gauges"])


def _gauges_field(job):
    name, seed = job
    truth, random = landscape(seed), np.random.default_rng(seed)
    days = rain(truth, standard_days(seed, 40, **DEPENDENCE[name][0]))
    tables = []
    for count in (50, 150, 500):
        gauges, is_free = network(days, random, count, False, 40, 40)
        own = true_levels(truth).sel(y=gauges.y, x=gauges.x)
        atlas = gauges.boot.return_level(PERIODS.values, onto=truth, **QUICK)
        case = {"storms": name, "gauges": count}
        tables.append(judged(atlas.where(is_free), true_levels(truth), call="between", **case))
        for call, result in (
            ("atlas at the gauges", atlas.sel(y=gauges.y, x=gauges.x)),
            ("neighbours", gauges.boot.return_level(PERIODS.values, neighbours="auto", **QUICK)),
            ("alone", gauges.boot.return_level(PERIODS.values, **QUICK)),
        ):
            ours, true = (e.drop_vars(["x", "y"]).rename(station="x") for e in (result, own))
            tables.append(judged(ours, true, call=call, **case))
    return tables


def at_gauges(fields=24):
    jobs = [(name, SEED + 1000 + 3 * i) for name in KINDS for i in range(fields)]
    title = "Daily records of 40 years, without a predictor"
    return over_fields(title, _gauges_field, jobs, ["storms", "return_period", "gauges", "call"])


def real_networks():
    """Yearly maxima of the gauges with 20 years or more, and the predictors."""
    data = SHARED / "data"
    canada = xr.load_dataset(data / "canada_idf_maxima.nc").depth
    colorado = xr.load_dataset(data / "colorado_daily_rain.nc").pr
    for name, record in (
        ("Swiss", xr.load_dataset(data / "swiss_rain_maxima.nc").pr),
        ("Colorado", colorado.boot.block_maxima(season=[4, 5, 6, 7, 8, 9, 10])),
        ("Texas", xr.load_dataset(data / "texas_hourly_maxima.nc").depth),
        ("Canada, 1 hour", canada.sel(duration="1h", drop=True)),
        ("Canada, 24 hours", canada.sel(duration="24h", drop=True)),
    ):
        (dim,) = set(record.dims) - {"station"}
        yield name, record.isel(station=record.count(dim).values >= 20), dim


def inverse_distance(values, power):
    """At each gauge, the mean of the eight nearest others, weighed by an inverse power."""
    east, north = np.radians([values.lon, values.lat])
    points = np.transpose(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )
    distances, rows = KDTree(points).query(points, 9)
    is_other = rows != np.arange(len(rows))[:, None]
    weights = is_other / np.maximum(distances, 1e-7) ** power
    return values.copy(data=(weights * values.values[rows]).sum(axis=1) / weights.sum(axis=1))


def left_out():
    rows = []
    for name, record, dim in real_networks():
        periods, options = [2, 10, 100], {"dim": dim, "seed": 0}
        own = record.boot.return_level(periods, estimator="pwm", **options)
        atlas = record.boot.return_level(
            periods, onto="left_out", predictors="elevation", predictive=True, **options
        )
        usual = np.log(own.estimate.sel(return_period=2))
        ours, *theirs = (
            np.sqrt(float(((each - usual) ** 2).mean()))
            for each in (
                np.log(atlas.estimate.sel(return_period=2)),
                *(inverse_distance(usual, power) for power in (1, 2)),
            )
        )
        row = {"": name, "gauges": usual.size, "error": ours}
        row |= {"over 1/d": ours / theirs[0], "over 1/d²": ours / theirs[1]}
        # Each interval counts by its reach towards the other estimate.
        gap = np.log(own.estimate / atlas.estimate)
        ours = np.log(xr.where(gap > 0, atlas.upper, atlas.lower) / atlas.estimate)
        theirs = np.log(xr.where(gap > 0, own.lower, own.upper) / own.estimate)
        agree = 100 * (abs(gap) <= np.hypot(ours, theirs)).mean("station")
        row |= {f"agree, {each}": float(agree.sel(return_period=each)) for each in periods}
        rare = atlas.sel(return_period=100)
        for level in ("estimate", "predictive"):
            row[f"{level} passed"] = 100 * float((record > rare[level]).sum() / record.count())
        widths = (rare.upper - rare.lower) / rare.estimate
        row |= {"width": float(widths.median()), "widest": float(widths.max())}
        rows.append(row | {"flagged": int((atlas.flags != 0).any("return_period").sum())})
    return show("Each gauge from the others, with elevation; shares in %", rows)


def _catchments(random, years):
    """Floods that differ much between neighbours, and mostly by what the predictors tell."""
    count = 700
    x, y = (xr.DataArray(random.integers(0, 32, count), dims="station") for _ in "xy")
    area, wetness, *own = (x.copy(data=each) for each in random.normal(size=(5, count)))
    land = simulate.storms(1, unlike=2, seed=int(random.integers(2**31))).isel(x=x, y=y)
    location = land.pr_location * np.exp(1.3 * area + 0.4 * wetness + 0.3 * own[0])
    truth = land.drop_dims(["time", "year"]).assign(
        pr_location=location,
        pr_scale=location * land.pr_scale / land.pr_location * np.exp(0.2 * own[1] - 0.1 * area),
        pr_shape=land.pr_shape + 0.08 * own[2],
    )
    places = {
        name: ("station", truth[name].values + random.uniform(-4, 4, count), {"units": "km"})
        for name in "xy"
    }
    truth = truth.assign_coords(**places, area=area, wetness=wetness)
    # Half of the years, a catchment's flood is its own.
    storms = years.isel(x=x, y=y)
    floods = rain(truth, np.maximum(storms, random.gumbel(size=storms.shape)) - np.log(2))
    return floods.isel(station=slice(400)), truth.isel(station=slice(400, None)).rename(
        station="site"
    )


def _kinds_field(seed):
    truth, random = landscape(seed), np.random.default_rng(seed)
    years, levels, tables = standard_years("storms of 1.5", seed), true_levels(truth), []
    heat = truth.assign(
        pr_location=305 - truth.elevation * 0.0065 + 30 * (truth.pr_shape - 0.1),
        pr_scale=6 * truth.pr_scale / truth.pr_location,
        pr_shape=truth.pr_shape - 0.3,
    )
    warmth = years.time.copy(data=np.linspace(-0.5, 1, 60))
    warming = {"covariate": warmth, "at": 2, "model": "scale"}
    known = {"shape": "rain", "log_scale_slope": (0.07, 0.02)}
    wetter, later = rain(truth, years) * np.exp(0.07 * warmth), levels * np.exp(0.14)
    hot, hottest = rain(heat, years).assign_attrs(units="K"), true_levels(heat)
    for kind, record, expected, options in (
        ("rain, prior", rain(truth, years), levels, {"prior": "rain"}),
        ("rain, logarithms", rain(truth, years), levels, {"transform": "log"}),
        ("rain, 1 K beyond", wetter, later, warming),
        ("the same, priors", wetter, later, warming | {"prior": known}),
        ("heat", hot, hottest, {}),
        ("cold", (560 - hot).assign_attrs(units="K"), 560 - hottest, {"tail": "lower"}),
        ("heat, 1 K beyond", hot + warmth, hottest + 2, warming | {"model": "shift"}),
    ):
        gauges, is_free = network(record, random, 150, False, 10, 60)
        result = gauges.boot.return_level(
            PERIODS.values, onto=truth, predictors="elevation", **options, **QUICK
        )
        tables.append(judged(result.where(is_free), expected, kind=kind))
    gauges, sites = _catchments(random, years[:40])
    result = gauges.boot.return_level(
        PERIODS.values, onto=sites, predictors=["area", "wetness"], **QUICK
    )
    ours, true = (e.drop_vars(["x", "y"]).rename(site="x") for e in (result, true_levels(sites)))
    return [*tables, judged(ours, true, kind="floods, 400 catchments")]


def kinds(fields=60):
    title = "150 gauges with 10 to 60 years and elevation, and storms of 1.5 cells"
    return over_fields(
        title, _kinds_field, SEED + 2000 + 3 * np.arange(fields), ["return_period", "kind"]
    )


def _country(gauges, side, years=40):
    """Independent gauges on smooth hills, 3,000 km across, and a lazy map of those."""

    def hills(x, y):
        return 500 * (1 + np.sin(x / 170) * np.cos(y / 230))

    random, km = np.random.default_rng(SEED), {"units": "km"}
    places = {name: ("station", random.uniform(0, 3000, gauges), km) for name in "xy"}
    time = xr.date_range("1981", periods=years, freq="YS")
    record = xr.DataArray(
        random.gumbel(1, 0.3, (years, gauges)), {"time": time, **places}, ("time", "station")
    )
    record.coords["elevation"] = hills(record.x, record.y).variable
    grid = xr.Dataset(coords={name: (name, np.linspace(0, 3000, side), km) for name in "yx"})
    x, y = (each.chunk(250) for each in xr.broadcast(grid.x, grid.y))
    size = 30 + record.elevation / 40 + 5 * np.sin(record.y / 90)
    return record * size.variable, hills(x, y).rename("elevation").drop_attrs(deep=False)


def speed():
    rows = []
    for gauges, side in ((150, 100), (150, 200), (1000, 200)):
        record, terrain = _country(gauges, side)
        cells, options = _country(side**2, 1)[0], {"return_period": [10, 100], "seed": 0}
        onto = {"onto": terrain.compute(), "predictors": "elevation"}
        ours = best_time(partial(record.boot.return_level, **options, **onto), 2)
        theirs = best_time(partial(cells.boot.return_level, **options), 1)
        rows.append({"gauges": gauges, "cells": side**2, "atlas": ours, "return_level": theirs})
    return show(
        "Seconds in one process",
        [each | {"ratio": each["atlas"] / each["return_level"]} for each in rows],
    )


def canada():
    depth = xr.load_dataset(SHARED / "data/canada_idf_maxima.nc").depth
    cells = xr.load_dataset(SHARED / "data/canada_mean_rain.nc").chunk(cell=10_000)
    depth = depth.isel(station=depth.mean_rain.notnull())
    with local_client(2, memory_limit="2GB"):
        depth.boot.idf(dim="year", onto=cells.isel(cell=slice(0, None, 5000))).compute()
        start = time.perf_counter()
        atlas = depth.boot.idf(dim="year", onto=cells, predictors="mean_rain", seed=0).compute()
    widths = ((atlas.upper - atlas.lower) / atlas.estimate).sel(return_period=100)
    row = {"gauges": depth.station.size, "cells": atlas.cell.size, "durations": atlas.duration.size}
    row |= {"seconds": time.perf_counter() - start, "width": float(widths.median())}
    row |= {"widest": float(widths.max()), "% flagged": 100 * float((atlas.flags != 0).mean())}
    return show("Canada's curves on two workers", [row])


def large():
    rows = []
    with local_client(2, memory_limit="2GB") as client:
        for gauges, side in ((100, 500), (1000, 1000), (10_000, 1000), (1000, 1), (10_000, 1)):
            record, terrain = _country(gauges, side)
            start = time.perf_counter()
            record.chunk(station=1000).boot.return_level(
                100, onto=terrain, predictors="elevation", seed=0
            ).compute()
            row = {"gauges": gauges, "cells": side**2, "seconds": time.perf_counter() - start}
            peaks = client.run(lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
            rows.append(row | {"most MB so far": max(peaks.values()) // 1024})
    return show("On two workers of 2 GB; the first row warms them up", rows)


if __name__ == "__main__":
    run_named([coverage, at_gauges, kinds, left_out, speed, canada, large], sys.argv[1:])
