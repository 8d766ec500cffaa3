"""The speed of whole calls on one core, beside their peers in the same process."""

import itertools
import sys
import time
import warnings
from functools import partial

import bottleneck
import numpy as np
import xarray as xr
from arch.bootstrap import CircularBlockBootstrap
from scipy import ndimage, signal, stats

from benchmarks._common import best_time, run_named, show
from xboot import simulate
from xboot._kernels.filters.kz import kz_weights

YEARS, CELLS, N_BOOT = 40, 1000, 1000


def rain(cells=CELLS):
    return simulate.armax(YEARS, shape=0.1, beta=0.5, n_cells=cells, seed=0).astype("f4").compute()


def milliseconds(function, array, repeats=5):
    """For one cell."""
    return 1000 * best_time(lambda: function(array), repeats) / array.sizes["cell"]


def scipy_fit_seconds(data):
    maxima = data[:, :50].boot.block_maxima().values.astype(np.float64)
    rng = np.random.default_rng(0)
    samples = [rng.choice(each, len(each)) for each in maxima.T]
    with warnings.catch_warnings(action="ignore"):
        return best_time(lambda: [stats.genextreme.fit(each) for each in samples], 2) / 50


def return_levels():
    data = rain()
    one_fit = scipy_fit_seconds(data)
    masked = data.where(xr.DataArray(np.arange(CELLS) < 0, dims="cell"))
    calls = {
        "default": (data, {}),
        "interval='basic'": (data, {"interval": "basic"}),
        "n_boot=0": (data, {"n_boot": 0}),
        "masked cells": (masked, {}),
    }
    rows = []
    for name, (array, options) in calls.items():
        ours = milliseconds(lambda x, o=options: x.boot.return_level(seed=0, **o), array)
        rows.append({"call": name, "ms_a_cell": ours})
    for row in rows[:2]:
        row["times_scipy"] = 1000 * one_fit * N_BOOT / row["ms_a_cell"]
    return show(f"return_level; one scipy.stats.genextreme.fit takes {1000 * one_fit:.1f} ms", rows)


def families():
    """Beside the GEV in the same call."""
    data, rows = rain(), []
    calls = {dist: {"dist": dist} for dist in ("gev", "normal", "genlogistic", "pearson3")}
    calls["log-Pearson III"] = {"dist": "pearson3", "estimator": "moments", "transform": "log"}
    calls["3 peaks a year"] = {"peaks_per_year": 3}
    for name, options in calls.items():
        level = milliseconds(lambda x, o=options: x.boot.return_level(seed=0, **o), data)
        period = milliseconds(lambda x, o=options: x.boot.return_period(15, seed=0, **o), data)
        rows.append({"call": name, "return_level": level, "return_period": period})
    return show("Milliseconds a cell", rows, 2)


def kept_fits():
    """A new question to `Fitted`, beside the fit."""
    data, rows = rain(), []
    for name, options in {
        "default": {},
        "covariate": {"covariate": "time"},
        "3 peaks a year": {"peaks_per_year": 3},
    }.items():
        kept, row = data.boot.fitted(seed=0, **options), {"fit": name}
        row["direct_ms"] = milliseconds(lambda x, o=options: x.boot.return_level(seed=0, **o), data)
        row["fitted_ms"] = milliseconds(lambda x, o=options: x.boot.fitted(seed=0, **o), data)
        row["level_ms"] = milliseconds(lambda _, kept=kept: kept.return_level(), data)
        row["period_ms"] = milliseconds(lambda _, kept=kept: kept.return_period(15), data)
        rows.append(row)
    return show("Milliseconds a cell", rows)


def attribution():
    rows = []
    for model in ("shift", "scale", "shift_scale"):
        record = simulate.warming(70, model=model, n_cells=500, seed=0)
        data = record.x.astype("f4").compute()
        options = {"covariate": record.covariate, "model": model, "counterfactual": 0, "seed": 0}
        ours = milliseconds(lambda x, o=options: x.boot.attribution(36, **o), data, 3)
        one_fit = 1000 * scipy_fit_seconds(data)
        rows.append({"model": model, "ms_a_cell": ours, "scipy_ms": one_fit})
        rows[-1]["times_scipy"] = one_fit * N_BOOT / ours
    return show("attribution, 70 years", rows, 2)


def neighbours():
    field = simulate.storms(YEARS, n_y=48, n_x=48, seed=0).compute()
    warming = {"covariate": field.covariate, "model": "scale"}
    calls = {
        "alone": {},
        "100 neighbours": {"neighbours": 100},
        "auto": {"neighbours": "auto"},
        "a covariate, alone": warming,
        "a covariate, 100 neighbours": warming | {"neighbours": 100, "share": ["shape", "slope"]},
    }
    rows = []
    for name, options in calls.items():
        seconds = best_time(lambda o=options: field.pr.boot.return_level(seed=0, **o), 3)
        rows.append({"call": name, "ms_a_cell": 1000 * seconds / field.pr_shape.size})
    return show("return_level with neighbours", rows, 2)


def network(remote_share, count=50_000):
    """30 yearly maxima at stations in one country, but for a share that lie all over the world."""
    rng = np.random.default_rng(0)
    home, world = rng.uniform(25, 45, (count, 2)), rng.uniform([-180, -60], [180, 60], (count, 2))
    lon, lat = np.where(rng.random((count, 1)) < remote_share, world, home).T
    coords = {"year": np.arange(1991, 2021), "lon": ("station", lon), "lat": ("station", lat)}
    return xr.DataArray(rng.gumbel(30, 10, (30, count)), coords, ("year", "station"))


def remote_stations():
    """Without replicates, so that the search for neighbours is as much of the time as it can be."""

    def fit(stations):
        result = stations.boot.return_level(100, dim="year", neighbours=30, n_boot=0)
        return result.compute(scheduler="sync")

    layouts = {
        "in memory": lambda x: x,
        "50 chunks": lambda x: x.chunk(station=1000),
        "50 chunks, by latitude": lambda x: x.sortby("lat").chunk(station=1000),
        "250 chunks, by latitude": lambda x: x.sortby("lat").chunk(station=200),
    }
    rows = []
    for name, lay_out in layouts.items():
        even, uneven = (
            best_time(partial(fit, lay_out(network(share))), 2, time.process_time)
            for share in (0, 0.05)
        )
        rows.append({"layout": name, "even_s": even, "uneven_s": uneven, "ratio": uneven / even})
    return show("neighbours=30 on 50,000 stations, with none or 5% of them remote", rows, 2)


def thrice(function):
    return lambda x: function(function(function(x)))


def convolved(x):
    weights = kz_weights(365, 3)
    lags = np.arange(len(weights)) - len(weights) // 2
    wavelet = (weights * np.exp(2j * np.pi * lags / 365)).astype(np.complex64)
    axis = x.get_axis_num("time")
    return signal.oaconvolve(x.values, np.expand_dims(wavelet, 1 - axis), "same", axes=axis)


def along_time(function, *arguments):
    return lambda x: x.copy(data=function(x.values, *arguments, axis=x.get_axis_num("time")))


FILTERS = {
    "kz(365, 3)": (
        lambda x: x.boot.kz(365, 3),
        {
            "xarray rolling": thrice(
                lambda x: x.rolling(time=365, center=True, min_periods=1).mean()
            ),
            "uniform_filter1d": thrice(along_time(ndimage.uniform_filter1d, 365)),
            "move_mean": thrice(along_time(bottleneck.move_mean, 365, 1)),
        },
    ),
    "circmax(365)": (
        lambda x: x.boot.circmax(365),
        {
            "move_max": along_time(bottleneck.move_max, 365),
            "maximum_filter1d": along_time(ndimage.maximum_filter1d, 365),
        },
    ),
    "kzft(365, 3)": (lambda x: x.boot.kzft(365, 3, period=365), {"oaconvolve": convolved}),
}


def both_orders(first):
    return {"first": first, "last": first.T.copy(data=np.ascontiguousarray(first.values.T))}


def filters():
    rows, orders = [], both_orders(rain())
    for name, (ours, peers) in FILTERS.items():
        for order, data in orders.items():
            masked = milliseconds(ours, data.copy(data=np.full_like(data.values, np.nan)), 15)
            time, copy = (milliseconds(f, data, 15) for f in (ours, lambda x: x.values.copy()))
            rows += [
                {"call": name, "time": order, "ns_a_value": 1e6 * time / data.sizes["time"]}
                | {"copies": time / copy, "masked_share": masked / time}
                | {"peer": peer, "times_peer": milliseconds(f, data) / time}
                for peer, f in peers.items()
            ]
    return show(f"Filters on {CELLS:,} cells of float32", rows, 2)


def bands():
    """Each beside its plain filter, with a value a year."""
    whole, rows = rain(), []
    gappy = whole.where(np.random.default_rng(0).random(whole.shape) > 0.01)
    for (gaps, data), window in itertools.product({0: whole, 1: gappy}.items(), ("year", "5year")):
        calls = {
            "smooth": (
                lambda x, w=window: x.boot.smooth(w, period="year", every="year"),
                lambda x, w=window: x.boot.kz(w, 3),
            ),
            "envelope": (
                lambda x, w=window: x.boot.envelope("year", w, every="year"),
                lambda x, w=window: x.boot.kzft(w, 2, period="year"),
            ),
        }
        for name, pair in calls.items():
            ours, plain = (milliseconds(each, data) for each in pair)
            row = {"call": name, "window": window, "percent_gaps": gaps, "ms_a_cell": ours}
            rows.append(row | {"times_plain": ours / plain})
    ours, plain = (
        milliseconds(lambda x, n=name: getattr(x.boot, n)(), whole[:, :100])
        for name in ("spectrum", "periodogram")
    )
    rows.append(
        {"call": "spectrum", "percent_gaps": 0, "ms_a_cell": ours, "times_plain": ours / plain}
    )
    return show("Filters with bands", rows, 2)


def block_maxima():
    rows = []
    for years, cells, dates in itertools.product(
        (40, 84), (200, 2000, 10_000), ("NumPy", "cftime")
    ):
        time = xr.date_range("1940", f"{1939 + years}-12-31", use_cftime=dates == "cftime")
        values = np.random.default_rng(0).random((len(time), cells), "f4")
        row = {"years": years, "cells": cells, "dates": dates}
        for order, data in both_orders(
            xr.DataArray(values, {"time": time}, ("time", "cell"))
        ).items():
            ours = milliseconds(lambda x: x.boot.block_maxima(), data, 7)
            row[f"time_{order}"] = ours / milliseconds(
                lambda x: x.resample(time="YS").max(), data, 7
            )
        rows.append(row)
    return show("block_maxima, as a share of the time of xarray's resample", rows, 2)


def numpy_vmbpbb(series, harmonics=3):
    """Band-pass each harmonic, resample each day of the year, add, and take percentiles."""
    rng, steps = np.random.default_rng(0), np.arange(len(series))
    total = np.zeros((N_BOOT, YEARS, 365))
    for harmonic in range(1, harmonics + 1):
        wave = np.exp(2j * np.pi * harmonic * steps / 365)
        smooth = signal.oaconvolve((series - series.mean()) / wave, np.ones(731) / 731, "same")
        component = (2 * (smooth * wave).real).reshape(YEARS, 365)
        total += component[rng.integers(YEARS, size=total.shape), np.arange(365)]
    return np.quantile(total.mean(axis=1), [0.025, 0.975], axis=0)


def arch_mean(x):
    bootstrap = CircularBlockBootstrap(30, x.values, seed=0)
    return bootstrap.conf_int(lambda sample: sample.mean(axis=0), N_BOOT)


def cycles():
    data = rain(200).astype(np.float64)
    peers = {
        # Its time for each cell is least on a narrow array, which stays in the cache.
        "arch": min(milliseconds(arch_mean, data[:, :n].copy(), 1) for n in (20, 50, 200)),
        "NumPy VMBPBB": milliseconds(lambda x: numpy_vmbpbb(x.values[:, 0]), data[:, :1], 3),
    }
    calls = [
        ("ci", "mean", {"scheme": "circular", "block_length": 30}, "arch"),
        ("periodic_mean", "year", {"n_harmonics": 3}, "NumPy VMBPBB"),
        ("periodic_mean", "year", {"n_harmonics": 3, "method": "vmbpbb"}, "NumPy VMBPBB"),
        ("ci", "trend", {"period": "year"}, None),
        ("seasonal_mean", "year", {}, None),
        ("seasonal_mean", "year", {"by": "month"}, None),
    ]
    rows = []
    for method, first, options, peer in calls:

        def call(x, method=method, first=first, options=options):
            return getattr(x.boot, method)(first, seed=0, **options)

        ours, theirs = milliseconds(call, data, 3), peers.get(peer, np.nan)
        rows.append(
            {"call": f"{method}({first!r}) {options}", "ms_a_cell": ours, "peer": peer}
            | {"peer_ms": theirs, "times_peer": theirs / ours}
        )
    return show("Cycles", rows, 2)


def arch_difference(x, y):
    """Records of their own, so each has its own blocks."""
    first, second = (
        CircularBlockBootstrap(30, each.values, seed=seed).apply(lambda a: a.mean(axis=0), N_BOOT)
        for seed, each in enumerate((x, y))
    )
    return np.quantile(first - second, [0.025, 0.975], axis=0)


def arch_correlation(x, y):
    def pearson(first, second):
        first, second = first - first.mean(axis=0), second - second.mean(axis=0)
        return (first * second).sum(axis=0) / np.sqrt((first**2).sum(0) * (second**2).sum(0))

    return CircularBlockBootstrap(30, x.values, y.values, seed=0).conf_int(pearson, N_BOOT)


def comparisons():
    data = rain(400).astype(np.float64)
    x, y = data[:, :200].copy(), data[:, 200:].copy()
    rows = []
    for name, peer in (("difference", arch_difference), ("correlation", arch_correlation)):
        ours = milliseconds(lambda a, name=name: getattr(a.boot, name)(y, seed=0), x)
        theirs = min(
            milliseconds(lambda a, f=peer, n=n: f(a, y[:, :n].copy()), x[:, :n].copy(), 1)
            for n in (1, 20)
        )
        rows.append({"call": name, "ms_a_cell": ours, "peer": "arch", "peer_ms": theirs})
    years = simulate.armax(70, n_cells=500, seed=0).boot.block_maxima().compute()
    one_slope = best_time(lambda: [stats.theilslopes(each) for each in years.values.T]) / 500
    ours = milliseconds(lambda a: a.boot.ci("sen", seed=0), years)
    rows.append(
        {
            "call": "sen",
            "ms_a_cell": ours,
            "peer": "theilslopes",
            "peer_ms": 1000 * one_slope * N_BOOT,
        }
    )
    ours = milliseconds(lambda a: a.boot.ci("quantile", q=0.95, seed=0), x)
    theirs = milliseconds(lambda a: a.boot.ci("median", block_length=121, seed=0), x[:, :50], 1)
    rows.append(
        {"call": "quantile", "ms_a_cell": ours, "peer": "resampled medians", "peer_ms": theirs}
    )
    return show(
        "Comparisons", [row | {"times_peer": row["peer_ms"] / row["ms_a_cell"]} for row in rows], 2
    )


if __name__ == "__main__":
    run_named(
        [
            return_levels,
            families,
            kept_fits,
            attribution,
            neighbours,
            remote_stations,
            filters,
            bands,
            block_maxima,
            cycles,
            comparisons,
        ],
        sys.argv[1:],
    )
