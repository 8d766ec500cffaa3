"""Coverage of the default 95% intervals on synthetic records with slow memory.

The methods were settled on monthly white noise with AR(1) swings, on yearly GEV maxima, and on
other seeds. Daily weather, daily maxima and the models marked * played no part in that.
"""

import itertools
import sys
from functools import cache
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal

from benchmarks._common import SHARED, run_named, show
from benchmarks._cycles_records import covers
from benchmarks._scoring import in_batches
from benchmarks.maxima_coverage import armax_truths
from xboot import simulate
from xboot._kernels.inference.status import Status
from xboot._kernels.maxima import persistence

WEATHER = {"periods": [365], "noise_std": 3, "phi": 0.75}
AMPLITUDE = 10
# Each slow part's spread in K and its e-folding time in days.
MODELS = {
    "none": [],
    "0.5 K, 90 d": [(0.5, 90)],
    "0.5 K, 365 d": [(0.5, 365)],
    "1 K, 365 d": [(1, 365)],
    "*1 K, 60 d + 0.4 K, 300 d": [(1, 60), (0.4, 300)],
    "*El Niño": [],
    "0.3 K, 1000 d": [(0.3, 1000)],
    "1 K, 1000 d": [(1, 1000)],
}
STEPS = {"days": "D", "months": "MS", "years": "YS"}


def anomalies(model, years, cells, seed):
    """Daily weather and slow swings, without a cycle."""
    size = 365 * years
    total = simulate.cycles(size, amplitudes=0, n_cells=cells, seed=seed, **WEATHER).compute()
    for number, (std, days) in enumerate(MODELS[model], 1):
        slow = {"amplitudes": 0, "noise_std": 0, "slow_std": std, "slow_steps": days}
        total += simulate.cycles(size, n_cells=cells, seed=seed + number * 10**8, **slow).values
    if model == "*El Niño":  # 0.7 K, with a period of four years and an e-folding of two
        pole = np.exp((2j * np.pi / 4 - 1 / 2) / 365)
        shocks = np.random.default_rng([seed, 9]).standard_normal((size + 3650, cells))
        total += (
            1.4
            * signal.lfilter([np.sqrt((1 - abs(pole) ** 2) / 2)], [1, -pole], shocks, 0)[3650:].real
        )
    return total.drop_vars("truth")


@cache
def dates(years, step):
    """On the standard calendar where the steps allow it, which is the faster."""
    calendar = {"calendar": "noleap"} if step == "days" else {}
    return xr.date_range("1981", f"{1980 + years}-12-31", freq=STEPS[step], **calendar)


def averaged(daily, step):
    if step == "days":
        return daily
    years = daily.sizes["time"] // 365
    first_days = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])[
        : 12 if step == "months" else 1
    ]
    starts = (365 * np.arange(years)[:, None] + first_days).ravel()
    means = np.add.reduceat(daily.values, starts) / np.diff(starts, append=365 * years)[:, None]
    return xr.DataArray(means, {"time": dates(years, step)}, daily.dims)


def cycle(years):
    return simulate.cycles(365 * years, periods=[365], amplitudes=AMPLITUDE).truth.reset_coords(
        drop=True
    )


def known_width(statistic, years):
    """Of an interval that knows the weather's true spread."""
    time = (np.arange(365 * years) - (365 * years - 1) / 2) / 365
    weights = time / (time @ time) if statistic == "trend" else np.full(len(time), 1 / len(time))
    overlaps = signal.correlate(weights, weights)
    lags = np.abs(np.arange(len(overlaps)) - len(time) + 1)
    return 2 * 1.96 * WEATHER["noise_std"] * np.sqrt(overlaps @ WEATHER["phi"] ** lags)


def flagged(result):
    return 100 * float((result.status >= Status.MEMORY_TOO_LONG).mean())


def statistic_rows(
    model, years, records, seed, steps=STEPS, statistics=("mean", "trend", "var", "median")
):
    """The variance and the median are those of anomalies, as a cycle would hide their errors."""

    def analyse(daily, seed):
        results = []
        for step in steps:
            plain, seasonal = averaged(daily, step), averaged(daily + cycle(years), step)
            for name in statistics:
                data, period = (
                    (plain, None)
                    if name in ("var", "median") or step == "years"
                    else (seasonal, "year")
                )
                result = data.boot.ci(
                    name, period=period, n_boot=2, seed=seed
                )  # n_boot moves no bound
                results.append(result.assign(square=(plain**2).mean("time")))
        return xr.concat(results, "case")

    results = in_batches(
        lambda n, seed: anomalies(model, years, n, seed), analyse, records, seed, 250
    )
    for case, (step, name) in enumerate(itertools.product(steps, statistics)):
        result = results.isel(case=case)
        truths = {
            "var": float(result.square.mean()),
            "mean": float(averaged(cycle(years).expand_dims("cell", 1), step).mean()),
        }
        row = {"statistic": name, "model": model, "years": years, "step": step}
        row |= {"covers": covers(result, truths.get(name, 0)), "flagged": flagged(result)}
        if model == "none" and name in ("mean", "trend"):
            row["width"] = float((result.upper - result.lower).mean()) / known_width(name, years)
        yield row


def ranges(table, by):
    return (
        pd.DataFrame(table)
        .groupby(by, sort=False)
        .agg(least=("covers", "min"), most=("covers", "max"), flagged=("flagged", "max"))
        .reset_index()
    )


def statistics(records=2000):
    scenarios = enumerate(itertools.product(MODELS, (30, 40, 60, 100)), 900)
    table = pd.DataFrame(
        [row for seed, each in scenarios for row in statistic_rows(*each, records, seed)]
    )
    table = table.sort_values("statistic", kind="stable")
    show(
        f"30 to 100 years of days, months and years; {records} records each",
        ranges(table, ["statistic", "model"]),
        1,
    )
    return table


def band_rows(model, years, step, records, seed, wander=0.0, days=365):
    def make(cells, seed):
        waves = {
            "periods": [365],
            "amplitudes": AMPLITUDE,
            "noise_std": 0,
            "wander": wander,
            "slow_steps": days,
        }
        seasons = simulate.cycles(365 * years, n_cells=cells, seed=seed + 10**9, **waves).values
        return averaged(anomalies(model, years, cells, seed) + seasons, step)

    steady = averaged(cycle(years).expand_dims("cell", 1), step).isel(cell=0)
    year = xr.DataArray(steady.values[: len(steady) // years], dims="time")
    # Twelve means of months are not quite a wave, so the truth is what a fit makes of them.
    curve = steady.boot.periodic_mean("year", n_harmonics=3, n_boot=0).estimate.drop_vars("time")
    amplitude = steady.boot.harmonics("year", n_boot=0).estimate[0, 0].item()
    calls = {
        "amplitude": (
            lambda b, s: b.harmonics("year", seed=s).isel(parameter=0, period=0),
            amplitude,
            None,
        ),
        "periodic_mean": (lambda b, s: b.periodic_mean("year", n_harmonics=3, seed=s), curve, None),
        "periodic_mean, whole": (
            lambda b, s: b.periodic_mean("year", n_harmonics=3, simultaneous=True, seed=s),
            curve,
            "time",
        ),
        "seasonal_mean": (
            lambda b, s: b.seasonal_mean("year", seed=s),
            year.rename(time="season"),
            None,
        ),
        "seasonal_mean, whole": (
            lambda b, s: b.seasonal_mean("year", simultaneous=True, seed=s),
            year.rename(time="season"),
            "season",
        ),
    }
    batches = [make(100, 1000 * seed + n) for n in range(records // 100)]
    for name, (call, truth, whole) in calls.items():
        result = xr.concat(
            [call(each.boot, 1000 * seed + n) for n, each in enumerate(batches)], "cell"
        )
        label = f"wander {wander:.0%}, {days} d" if wander else model
        yield {
            "call": name,
            "model": label,
            "covers": covers(result, truth, whole),
            "flagged": flagged(result),
        }


def bands(records=1000):
    models = [
        (name, 0, 365)
        for name in ("none", "1 K, 365 d", "*El Niño", "0.3 K, 1000 d", "1 K, 1000 d")
    ]
    models += [("none", 0.15, days) for days in (365, 730, 1000)]
    scenarios = enumerate(
        itertools.product(models, [(30, "months"), (40, "days"), (80, "months")]), 1040
    )
    table = [
        row
        for seed, ((model, *wander), record) in scenarios
        for row in band_rows(model, *record, records, seed, *wander)
    ]
    table = sorted(table, key=lambda row: row["call"])
    return show(
        f"30 and 80 years of months and 40 of days; {records} records each",
        ranges(table, ["call", "model"]),
        1,
    )


def bent_record(years, power, noise, cells, seed):
    warming = 4 * (np.arange(years) / years) ** power
    return xr.DataArray(
        warming[:, None] + np.random.default_rng(seed).normal(0, noise, (years, cells)),
        dims=("time", "cell"),
    )


def curved_trends(records=1000):
    table = []
    for seed, (years, power) in enumerate(itertools.product((50, 120, 240), (2, 4, 6, 10)), 970):
        row = {"years": years, "power": power}
        for noise in (0.05, 0.1, 0.25, 0.5):
            result = bent_record(years, power, noise, records, seed).boot.ci("trend", n_boot=2)
            row[f"noise {noise}"] = 100 * float(((result.lower <= 0) & (result.status == 0)).mean())
        table.append(row)
    return show("4 K of accelerating warming: percent read as no trend with status 0", table, 1)


def maxima_rows(years, shape, phi, daily, records, seed, every_target=True):
    periods, beta = [2, 10, 100], 0.5
    truths = armax_truths(shape, beta)
    truths |= {
        f"{t}-year level": simulate.armax_return_level(t, shape=shape, beta=beta) for t in periods
    }

    def make(cells, seed):
        days = simulate.armax(
            years, shape=shape, beta=beta, persistence=phi, n_cells=cells, seed=seed
        )
        return days.compute() if daily else days.compute().boot.block_maxima()

    def analyse(data, seed):
        options = {"n_boot": 200, "seed": seed}
        levels = data.boot.return_level(periods, **options)
        results = {f"{t}-year level": levels.sel(return_period=t) for t in periods}
        if every_target:
            fitted = data.boot.fit(**options)
            results |= {str(name): fitted.sel(parameter=name) for name in fitted.parameter.values}
            results["return period"] = data.boot.return_period(truths["100-year level"], **options)
            results |= {
                name: data.boot.maxima_statistic(name, **options) for name in ("mean", "std")
            }
        kept = [
            each[["lower", "upper", "status"]].reset_coords(drop=True) for each in results.values()
        ]
        return xr.concat(kept, pd.Index(results, name="target"))

    results = in_batches(make, analyse, records, seed, 500)
    for name in results.target.values:
        result = results.sel(target=name).dropna("cell")
        yield {
            "target": name,
            "phi": phi,
            "covers": covers(result, truths[name]),
            "flagged": flagged(result),
        }


def maxima(records=2000):
    records_and_shapes = [(40, -0.1, False), (40, 0.25, True), (60, -0.25, True), (100, 0.1, False)]
    scenarios = enumerate(itertools.product((0, 0.3, 0.6), records_and_shapes), 1000)
    table = [
        row
        for seed, (phi, (years, shape, daily)) in scenarios
        for row in maxima_rows(years, shape, phi, daily, records, seed)
    ]
    table = sorted(table, key=lambda row: row["target"])
    return show(
        f"40 to 100 years, yearly and daily input; {records} records each",
        ranges(table, ["target", "phi"]),
        1,
    )


def widening(records=2000):
    """Independent years, against the same intervals with the allowance switched off."""
    table = []
    for seed, (years, shape) in enumerate([(40, -0.1), (40, 0.25), (60, 0), (100, 0.1)], 1020):
        data = simulate.armax(years, shape=shape, n_cells=records, seed=seed).compute()

        def widths(data=data, seed=seed):
            result = data.boot.return_level([2, 10, 100], n_boot=200, seed=seed)
            return result.upper - result.lower

        with mock.patch.object(
            persistence.Persistence, "disturb_parameters", lambda _, draws, log_scale: draws
        ):
            plain = widths()
        ratios = (widths() / plain).mean("cell").to_series().add_suffix("-year level")
        table.append({"years": years, "shape": shape, **ratios})
    return show("Mean widening on independent years", table)


def real_widths(daily):
    """For the mean and the trend of one station, from days, from months and from years."""
    months, years = (
        daily.resample(time=step).mean().where(daily.notnull().resample(time=step).mean() >= 0.9)
        for step in ("MS", "YS")
    )
    for name in ("mean", "trend"):
        results = [
            x.boot.ci(name, period=p, seed=0)
            for x, p in ((daily, "year"), (months, "year"), (years, None))
        ]
        widths = [float(each.upper - each.lower) for each in results]
        yield {
            "statistic": name,
            **dict(zip(STEPS, widths, strict=True)),
            "ratio": max(widths) / min(widths),
        }


def real_records():
    station = xr.load_dataset(SHARED / "data" / "hohenpeissenberg.nc")
    network = xr.load_dataset(SHARED / "data" / "ahccd_1950-2013.nc")
    places = {"Hohenpeissenberg": station} | {
        str(n): network.sel(location=n) for n in network.location.values
    }
    table = [
        {"station": place, "variable": name, "missing": 100 * float(daily.isnull().mean()), **row}
        for place, dataset in places.items()
        for name, daily in dataset.data_vars.items()
        for row in real_widths(daily)
    ]
    return show("Widths of the intervals (data: Deutscher Wetterdienst; ECCC)", table, 4)


if __name__ == "__main__":
    studies = [statistics, bands, curved_trends, maxima, widening]
    run_named(studies + [real_records] * (SHARED / "data").is_dir(), sys.argv[1:])
