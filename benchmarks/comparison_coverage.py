"""Coverage and p-values of differences, correlations, Sen's slope and quantiles.

The methods were settled on 24 and 60 years, and on other seeds. `intervals` needs 16 GB of memory.
"""

import itertools
import sys

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage, signal, stats

import xboot
from benchmarks._common import run_named, show
from benchmarks.memory_coverage import STEPS, averaged, dates

KINDS = ("temperature", "rain")
QUICK = {"n_boot": 2, "seed": 0}  # neither moves a bound


def weather(years, cells, slow_days, rng):
    """Daily normal scores that forget in days, on swings that hold a tenth of their variance."""

    def autoregression(days):
        phi, shocks = np.exp(-1 / days), rng.standard_normal((cells, 365 * years))
        start = phi * rng.standard_normal((cells, 1))
        return signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], shocks, zi=start)[0].T

    fast = autoregression(3)
    return np.sqrt(0.9) * fast + np.sqrt(0.1) * autoregression(slow_days) if slow_days else fast


def observed(kind, scores, step):
    """Rain falls on 24 to 54% of the days, by season, and its daily skewness is about 4."""
    season = np.cos(2 * np.pi * np.arange(len(scores)) / 365)[:, None]
    if kind == "rain":
        values = 6 * np.maximum(scores - 0.3 + 0.4 * season, 0) ** 1.7
    else:
        values = 10 + 8 * season + (3 + season) * scores
    daily = xr.DataArray(values, {"time": dates(len(scores) // 365, "days")}, ("time", "cell"))
    return averaged(daily, step)


def in_percent(holds):
    return 100 * float(np.mean(holds))


def judged(call, result, truth):
    """A p-value is judged only where the truth is zero."""
    row = {"call": call, "covers": in_percent((result.lower <= truth) & (truth <= result.upper))}
    if "pvalue" in result and not np.any(truth):
        row |= {f"p<{p}": in_percent(result.pvalue < p) for p in (0.05, 0.001)}
    return row | {"flagged": in_percent(result.status > 0)}


def textbook(call, lower, upper, truth):
    return {"call": call, "covers": in_percent((lower <= truth) & (truth <= upper))}


def less_seasons(data, step):
    by_year = data.values.reshape(-1, {"days": 365, "months": 12, "years": 1}[step], data.shape[1])
    return (by_year - by_year.mean(axis=0)).reshape(data.shape)


def single_rows(x, step, kind, period):
    """The truths of quantiles and means are those of all the records together."""
    if step != "days" or (kind != "rain" and len(x) < 30 * 365):  # most slopes of daily rain are 0
        line = 0.02 * np.arange(len(x))[:, None] / {"days": 365, "months": 12, "years": 1}[step]
        yield judged("sen", (x + line).boot.ci("sen", period=period, **QUICK), 0.02)
        yield judged("sen, no signal", x.boot.ci("sen", period=period, **QUICK), 0)
    yield judged("trend, no signal", x.boot.ci("trend", period=period, **QUICK), 0)
    for q in {"days": (0.9, 0.99), "months": (0.1, 0.95), "years": (0.25, 0.9)}[step]:
        yield judged(
            "quantile", x.boot.ci("quantile", q=q, period=period, **QUICK), np.quantile(x, q)
        )
    if step == "months":
        result = x.boot.ci("mean", weighted=True, period=period, **QUICK)
        yield judged("weighted mean", result, float(result.estimate.mean()))
    for by in ("month", "season") if period else ():
        result = x.boot.seasonal_mean("year", by=by, **QUICK)
        yield judged(f"by {by}", result, result.estimate.mean("cell"))


def difference_rows(x, other, near, step, period):
    """`other` is independent of x, and `near` shares most of its weather."""
    options, q = {"period": period, **QUICK}, 0.75 if step == "years" else 0.9
    truths = {
        "mean": float(x.mean()),
        "std": float(x.std()),
        "quantile": np.quantile(x, q),
        "trend": 0,
    }
    truths |= {"sen": 0} if step != "days" else {}
    for (name, truth), (label, second) in itertools.product(
        truths.items(), [("", other), ("paired ", near)]
    ):
        own = {"paired": bool(label), "q": q if name == "quantile" else None, **options}
        call = f"{label}difference: {name}"
        yield judged(f"{call}, no signal", x.boot.difference(second, name, **own), 0)
        if truth:
            yield judged(call, (1.3 * x).boot.difference(second, name, **own), 0.3 * truth)
        if truth and name == "mean":
            yield judged(
                f"{call}, relative", (1.3 * x).boot.difference(second, relative=True, **own), 30
            )
    anomalies = (less_seasons(each, step) + each.values.mean(axis=0) for each in (x, other))
    bounds = stats.ttest_ind(*anomalies, equal_var=False).confidence_interval()
    yield textbook(f"Welch's t, {step}", *bounds, 0)


def correlation_rows(x, others, step, period):
    for label, other in others.items():
        first, second = (less_seasons(each, step) for each in (x, other))
        if step == "years":
            first, second = (each.values - each.values.mean() for each in (x, other))
        pooled = (first * second).mean() / first.std() / second.std()
        truth = 0 if label == "no signal" else pooled
        yield judged(
            f"correlation, {label}", x.boot.correlation(other, period=period, **QUICK), truth
        )
        bounds = stats.pearsonr(first, second).confidence_interval()
        yield textbook(f"textbook r, {step}", *bounds, truth)


def scenario_rows(kind, slow_days, years, records, seed, steps=STEPS):
    rng = np.random.default_rng(seed)
    first, second = (weather(years, records, slow_days, rng) for _ in range(2))
    third = weather(max(3 * years // 5, 20), records, slow_days, rng)
    for step in steps:
        x, apart, other = (observed(kind, each, step) for each in (first, second, third))
        loose, near = (
            observed(kind, r * first + np.sqrt(1 - r * r) * second, step) for r in (0.4, 0.85)
        )
        period = None if step == "years" else "year"
        related = {"no signal": apart, "weak": loose, "strong": near}
        for row in itertools.chain(
            single_rows(x, step, kind, period),
            difference_rows(x, other, near, step, period),
            correlation_rows(x, related, step, period),
        ):
            yield {"kind": kind, "slow": slow_days, "years": years, "step": step, **row}


def summary(table):
    columns = {"least": ("covers", "min"), "most": ("covers", "max"), "flagged": ("flagged", "max")}
    columns |= {"p05_least": ("p<0.05", "min"), "p05_most": ("p<0.05", "max")}
    columns |= {"p001_most": ("p<0.001", "max"), "p001_mean": ("p<0.001", "mean")}
    return pd.DataFrame(table).groupby("call").agg(**columns).reset_index()


def intervals(records=2000):
    scenarios = enumerate(itertools.product(KINDS, (0, 365), (20, 45, 100)), 1200)
    table = [row for seed, each in scenarios for row in scenario_rows(*each, records, seed)]
    return show(
        f"20 to 100 years of days, months and years; {records} records each", summary(table), 2
    )


def maxima_rows(years, shape, records, seed):
    x, y = (
        xboot.simulate.armax(years, shape=shape, n_cells=records, seed=seed + n * 10**8).compute()
        for n in (0, 1)
    )
    options = {"n_boot": 200, "seed": seed}
    yield judged("maxima_correlation", x.boot.maxima_correlation(y, **options), 0)
    levels = x.boot.return_level_difference(y[: 365 * 30], [10, 100], **options).dropna("cell")
    for period in (10, 100):
        yield judged(f"return_level_difference({period})", levels.sel(return_period=period), 0)


def maxima(records=4000):
    scenarios = enumerate([(30, -0.2), (50, 0.2), (90, 0)], 1220)
    table = [row for seed, each in scenarios for row in maxima_rows(*each, records, seed)]
    return show(f"Maxima without a signal; {records} records each", summary(table), 2)


def field(years, reach, rng, size=32):
    """Yearly values with a correlation of 0.3 between years, smoothed over `reach` cells."""
    shocks = rng.standard_normal((years + 10, size, size))
    smooth = ndimage.gaussian_filter(shocks, (0, reach, reach), mode="wrap")
    values = signal.lfilter([1], [1, -0.3], smooth, axis=0)[10:]
    return xr.DataArray(values / values.std(), {"time": dates(years, "years")}, ("time", "y", "x"))


def field_results(reach, signal_map, rng):
    first, second = (field(40, reach, rng) for _ in range(2))
    ramp = xr.DataArray(np.linspace(-1.75, 1.75, 40), dims="time")
    index = field(40, 0, rng, size=8)[:, 0, 0]
    return {
        "difference": (first + 1.5 * signal_map).boot.difference(second, **QUICK),
        "trend": (first + signal_map * ramp).boot.ci("trend", **QUICK),
        "correlation": (first + signal_map * index).boot.correlation(index, **QUICK),
    }


def field_rows(reach, share, fields, seed):
    rng = np.random.default_rng(seed)
    real = xr.DataArray(np.arange(32 * 32).reshape(32, 32) < share * 32 * 32, dims=("y", "x"))
    for _ in range(fields):
        for call, result in field_results(reach, real, rng).items():
            marked = xboot.significant(result)
            yield {
                "call": call,
                "reach": reach,
                "signal": share,
                "finds_any": 100 * bool(marked.any()),
                "false_discoveries": 100 * int((marked & ~real).sum()) / max(int(marked.sum()), 1),
                "power": 100 * int((marked & real).sum()) / int(real.sum()) if share else np.nan,
            }


def fields(count=400):
    cases = enumerate(itertools.product((1, 4), (0, 0.25)), 1230)
    table = pd.DataFrame([row for seed, each in cases for row in field_rows(*each, count, seed)])
    means = table.groupby(["signal", "call", "reach"]).mean().reset_index()
    return show(f"significant, in percent; 32 x 32 cells, 40 years, {count} fields each", means, 1)


if __name__ == "__main__":
    run_named([intervals, maxima, fields], sys.argv[1:])
