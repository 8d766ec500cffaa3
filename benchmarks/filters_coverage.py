"""Coverage of the bands of `smooth` and `envelope`, and the p-values of `spectrum`.

Records are synthetic. The methods were settled on seed 0. Spectra, and the odds of a memory on the
long records, were checked on seed 1 too.
"""

import itertools
import sys
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special
from scipy.signal import lfilter

import xboot
from benchmarks._common import SHARED, run_named, show
from benchmarks._cycles_records import dated, noise
from xboot._kernels.filters import bands
from xboot._kernels.filters import noise as filter_noise

SEED, RECORDS, YEARS = 1, 1000, 40
STEPS = {"daily": ("D", 365.2425), "monthly": ("MS", 12)}
MEMORIES, GAPS = (0, 0.5, 0.8), (0, 0.1)
YEARLY_NOISE = {  # with the memory of the normal scores behind each
    "white": 0,
    "AR 0.3": 0.3,
    "AR 0.5": 0.5,
    "gamma": 0,
    "Gumbel, AR 0.2": 0.2,
    "MA 0.5": 0,
}


def gamma(scores, shape):
    """With a mean of 1, from normal scores."""
    grid = np.linspace(-6, 6, 2001)
    amounts = special.gammainccinv(shape, special.ndtr(-grid)) / shape
    return scores.copy(data=np.interp(scores, grid, amounts))


def weather(kind, step, phi, missing=0.0, years=YEARS, cycle=1.0, records=None):
    """Records; their signal without its cycle; and the cycle, which slowly weakens and shifts."""
    frequency, year = STEPS[step]
    size, seed = round(years * year), [SEED, round(100 * phi), round(year), len(kind)]
    time = dated(xr.DataArray(np.arange(size) / year, dims="time"), frequency)
    scores = dated(noise(size, records or RECORDS, seed, phi), frequency)
    season, slow = np.cos(2 * np.pi * (time - 0.55)), np.sin(2 * np.pi * time / 27 + 1)
    if kind == "temperature":
        signal, wave = 283 + 0.03 * time + 0.4 * slow, cycle * 10 * season
        values = signal + wave + (3 if step == "daily" else 1.5) * (1 - 0.5 * season) * scores
    else:
        signal = 3 + 0.015 * time + 0.4 * slow
        wave = cycle * 2 * season
        values = (signal + wave) * gamma(scores, 0.3 if step == "daily" else 2)
    present = np.random.default_rng([*seed, 1]).random(values.T.shape) >= missing
    return values.T.where(present), signal, wave


def held(result, truth):
    return ((result.lower <= truth) & (truth <= result.upper)).transpose("time", ...).values


def inside_and_ends(hits, reach):
    """The ends are the first and the last point."""
    return {"inside": 100 * hits[reach : -reach - 1].mean(), "ends": 100 * hits[[0, -1]].mean()}


def curve_row(values, signal, window, iterations):
    """The truth is the signal under the same filter, without the gaps."""
    truth = signal.boot.kz(window, iterations)
    every = max(truth.window // 12, 1)
    pointwise, whole = (
        values.boot.smooth(window, iterations, period="year", every=every, simultaneous=each)
        for each in (False, True)
    )
    reach = min(iterations * truth.window // (2 * every), pointwise.sizes["time"] // 3)
    return inside_and_ends(held(pointwise, truth), reach) | {
        "whole": 100 * held(whole, truth).all(axis=0).mean(),
        "flagged": 100 * float((pointwise.status > 0).mean()),
    }


def ranges(rows, by):
    table = pd.DataFrame(rows).drop(columns=["phi", "missing"], errors="ignore")
    table = table.groupby(by, sort=False).agg(["min", "max"])
    return table.set_axis(map("_".join, table.columns), axis=1).reset_index()


def scenarios(**options):
    for step, kind, phi, missing in itertools.product(
        STEPS, ("temperature", "rain"), MEMORIES, GAPS
    ):
        names = {"step": step, "kind": kind, "phi": phi, "missing": missing}
        yield names, weather(kind, step, phi, missing, **options)


def curves():
    windows = {
        "daily": [("5year", 3), ("year", 3), ("year", 1), (31, 3)],
        "monthly": [("5year", 3), ("5year", 1), (25, 2), ("year", 3)],
    }
    rows = [
        {**names, "window": f"{window} x {passes}", **curve_row(values, signal, window, passes)}
        for names, (values, signal, _) in scenarios()
        for window, passes in windows[names["step"]]
    ]
    return show("smooth, over memories and gaps", ranges(rows, ["step", "kind", "window"]), 1)


def envelope_row(values, signal, wave, window):
    """The truth is the envelope without noise and gaps."""
    every = max(values.sizes["time"] // 200, 1)
    result, truth = (
        each.boot.envelope("year", window, every=every) for each in (values, signal + wave)
    )
    truth = truth.estimate
    turns = ((result.estimate - truth) / (2 * np.pi)).round() * (truth.parameter == "phase")
    hits, reach = held(result, truth + 2 * np.pi * turns), result.window // every
    return {
        f"{name} {place}": share
        for name, each in zip(("amplitude", "phase"), hits.swapaxes(0, 1), strict=True)
        for place, share in inside_and_ends(each, reach).items()
    }


def envelopes():
    rows = [
        {**names, "window": window or "default", **envelope_row(*record, window)}
        for names, record in scenarios()
        for window in (None, "5year", "10year")
    ]
    by = ["step", "kind", "window"]
    with_cycle = show("envelope, over memories and gaps", ranges(rows, by), 1)
    rows = []
    for (names, record), window in itertools.product(scenarios(cycle=0), (None, "10year")):
        lower = record[0].boot.envelope("year", window, every="year").lower
        zero = 100 * float((lower.sel(parameter="amplitude") == 0).mean())
        rows.append({**names, "window": window or "default", "zero": zero})
    without = show("Lower bounds of zero without a cycle", ranges(rows, by), 1)
    return {"envelopes": with_cycle, "no_cycle": without}


def gaps_of(size, pattern, seed):
    steps = np.arange(size)[:, None]
    if pattern == "10% at random":
        return np.random.default_rng([seed, 2]).random((size, RECORDS)) < 0.1
    masks = {"none": steps < 0, "2 in 7": steps % 7 < 2, "a third": steps * 3 // size == 1}
    return masks[pattern]


def alarms(result, away=True):
    return {
        "below_0.05": 100 * float((result.pvalue < 0.05).where(away).mean()),
        "any_peak": 100 * float((xboot.significant(result) & away).any("frequency").mean()),
    }


def spectra():
    rows, sizes = [], (100, 480, 3650)
    patterns = ("none", "10% at random", "2 in 7", "a third")
    for size, phi, pattern in itertools.product(sizes, MEMORIES, patterns):
        values = noise(size, RECORDS, [SEED + 1, size], phi)
        values = values.where(~gaps_of(size, pattern, SEED) + np.zeros(values.shape, bool))
        steps = xr.DataArray(np.arange(size), dims="time")
        busy = values + 5 * steps / size + 10 * np.cos(2 * np.pi * steps / 11.3)
        result = busy.boot.spectrum()
        calls = {
            "noise": alarms(values.boot.spectrum()),
            "a window of an eighth": alarms(values.boot.spectrum(size // 16 * 2 + 1, 2)),
            "skewed": alarms(gamma(values, 0.5).boot.spectrum()),
            "a trend and a wave": alarms(result, abs(result.frequency - 1 / 11.3) > 1 / size),
        }
        rows += [{"record": name, "size": size, "phi": phi, **each} for name, each in calls.items()]
    return show("spectrum, over memories and gaps", ranges(rows, ["record", "size"]), 1)


def power():
    """A wave of 11.3 steps in 480 steps of noise with a variance of 1."""
    rows, wave = [], xr.DataArray(np.cos(2 * np.pi * np.arange(480) / 11.3), dims="time")
    for phi in MEMORIES:
        values, row = noise(480, RECORDS, [SEED, 3], phi), {"phi": phi}
        for amplitude in (0.2, 0.3, 0.4, 0.5, 0.7):
            marked = xboot.significant((values + amplitude * wave).boot.spectrum())
            near = abs(marked.frequency - 1 / 11.3) < 1 / 480
            row[f"amplitude {amplitude}"] = 100 * float((marked & near).any("frequency").mean())
        rows.append(row)
    return show("Records in which `significant` finds the wave", rows, 1)


def hohenpeissenberg():
    station = xr.load_dataset(SHARED / "data" / "hohenpeissenberg.nc")
    for name, period in itertools.product(("tas", "tasmax", "pr"), (None, "year")):
        result = station[name].boot.spectrum(period=period)
        found = result.period[xboot.significant(result)].round(1).values
        print(f"{name}, period={period}: peaks at {found} days")


def slow_swings():
    """AR(1) swings of 0.5 K beside daily weather, counted as noise."""
    rows, (values, signal, _) = [], weather("temperature", "daily", 0.75)
    for days, window in itertools.product((0, 90, 365), ("year", "5year", "10year")):
        swings = noise(values.sizes["time"], RECORDS, [SEED, days], np.exp(-1 / max(days, 1)))
        row = curve_row(values + 0.5 * (days > 0) * swings, signal, window, 3)
        rows.append({"e-folding days": days, "window": window, **row})
    return show("smooth with slow swings", rows, 1)


def short_records():
    rows = []
    for years, phi in itertools.product((10, 16, 20, 30), (0, 0.8)):
        values, signal, _ = weather("temperature", "monthly", phi, years=years)
        rows.append({"years": years, "phi": phi, **curve_row(values, signal, "5year", 3)})
    return show("smooth('5year', 3) on monthly values", rows, 1)


def yearly_noise(kind, size, seed):
    """With a mean of 0."""
    scores = dated(noise(size, 2 * RECORDS, seed, YEARLY_NOISE[kind]), "YS")
    if kind == "gamma":
        return gamma(scores, 2) - 1
    if kind == "Gumbel, AR 0.2":
        return -np.log(-special.log_ndtr(scores)) - np.euler_gamma
    if kind == "MA 0.5":
        return (scores + 0.5 * scores.roll(time=1)) / np.sqrt(1.25)
    return scores


def exact_reach(size, window, iterations):
    """Of the band that knows the noise to be white with a variance of 1, in mid-record."""
    weights = xr.DataArray(np.eye(size), dims=("time", "cell")).boot.kz(window, iterations).values
    spread = np.linalg.norm(weights, axis=1)
    errors = weights @ noise(size, 20_000, [SEED, 8]).values / spread[:, None]
    return np.quantile(abs(errors).max(axis=0), 0.95) * spread[size // 2], spread[size // 2]


def yearly():
    """A trend with a bend. Widths are in mid-record, and `exact` is in true standard errors."""
    rows, widths = [], []
    windows = [(3, 3), (5, 3), (9, 3), (15, 3), (7, 2), (5, 1), (11, 1), (21, 1), (31, 1)]
    for size, (window, passes) in itertools.product((30, 47, 70, 100), windows):
        if size < 3 * window:  # flagged as too short
            continue
        signal = dated(xr.DataArray(2 * np.linspace(0, 1, size) ** 3, dims="time"), "YS")
        truth, names = signal.boot.kz(window, passes), {"window": f"{window} x {passes}"}
        for (number, kind), missing in itertools.product(enumerate(YEARLY_NOISE), GAPS):
            seed = [SEED, 7, size, window, number, round(100 * missing)]
            values = yearly_noise(kind, size, seed) + signal
            present = np.random.default_rng([*seed, 1]).random(values.shape) >= missing
            pointwise, whole = (
                values.where(present).boot.smooth(window, passes, simultaneous=each)
                for each in (False, True)
            )
            is_held = held(whole, truth) | whole.estimate.isnull().values
            shares = {"whole": is_held.all(axis=0), "points": held(pointwise, truth)}
            rows.append(
                {"noise": kind, "size": size, **names, "missing": missing}
                | {name: 100 * each.mean() for name, each in shares.items()}
            )
            if kind == "white" and not missing:
                exact, spread = exact_reach(size, window, passes)
                ratios = (whole.upper - whole.lower)[size // 2] / (2 * exact)
                widths.append(
                    {"size": size, **names, "whole": rows[-1]["whole"], "exact": exact / spread}
                    | {"median": float(ratios.median()), "95th": float(ratios.quantile(0.95))}
                )
    show("Simultaneous bands on white yearly values; widths over the exact band's", widths, 2)
    table = pd.DataFrame(rows)
    for by, other in (("size", "window"), ("window", "size")):
        show(f"Over {other}s and gaps", ranges(table.drop(columns=other), ["noise", by]), 1)
    return {"yearly": table, "yearly_widths": pd.DataFrame(widths)}


def other_weather():
    """Models that played no part in settling the method."""
    rows, random = [], np.random.default_rng([SEED, 5])
    time = dated(xr.DataArray(np.arange(14610) / 365.2425, dims="time"), "D")
    trend, season = 1 + 0.3 * (time / YEARS) ** 3, np.cos(2 * np.pi * time)
    shape, scores = (len(time), RECORDS), dated(noise(len(time), RECORDS, [SEED, 6], 0.6), "D")
    showers = (
        (scores > 0.5) * random.weibull(0.7, shape) / (special.ndtr(-0.5) * special.gamma(17 / 7))
    )
    shocks = scores.copy(data=lfilter([1], [1, -1, 0.3], random.standard_t(5, shape), axis=0))
    outages = np.repeat(random.random((len(time) // 30, RECORDS)) < 0.1, 30, axis=0)
    models = {
        "wet and dry spells": (showers * (trend + 0.7 * season), trend),
        "AR(2), heavy tails, months missing": (
            (shocks + trend + 8 * season).where(~outages),
            trend,
        ),
    }
    for (name, (values, signal)), window in itertools.product(
        models.items(), (91, "year", "5year")
    ):
        rows.append({"model": name, "window": window, **curve_row(values, signal, window, 3)})
    return show("smooth on other daily weather", rows, 1)


def constants():
    """Each on either side of its value, where it matters most."""
    rows, cases = [], [("temperature", "monthly", 0), ("temperature", "monthly", 0.8)]
    records = {case: weather(*case)[:2] for case in [*cases, ("rain", "monthly", 0.8)]}
    for module, name in (
        (filter_noise, "_USUAL_MEMORY"),
        (filter_noise, "_USUAL_STEPS"),
        (bands, "_CHANCE_SCORE"),
        (bands, "_LEAST_REACH"),
    ):
        for factor, window in itertools.product((0.5, 1, 1.33), ("year", "5year")):
            with mock.patch.object(module, name, value := factor * getattr(module, name)):
                found = [curve_row(*each, window, 3) for each in records.values()]
            rows += [{"constant": name, "value": value, **each} for each in found]
    show("smooth on monthly values", ranges(rows, ["constant", "value"]), 2)


if __name__ == "__main__":
    run_named(
        [
            curves,
            other_weather,
            constants,
            slow_swings,
            short_records,
            yearly,
            envelopes,
            spectra,
            power,
            hohenpeissenberg,
        ],
        sys.argv[1:],
    )
