"""Describe the public surface of the xboot that is imported.

A release records it: ``python tests/released/surface.py > tests/released/surface_0.4.json``.
"""

import argparse
import inspect
import json
from unittest import mock

import numpy as np
import xarray as xr

import xboot
from xboot._cli import arguments

INTERVAL = {"n_boot": 2, "seed": 0, "keep_replicates": True}
WARMING = {"covariate": "time", **INTERVAL}
CALLS = {
    "kz": lambda x: x.boot.kz(3),
    "kzft": lambda x: x.boot.kzft(3, period=5),
    "bandpass": lambda x: x.boot.bandpass([5, 12]),
    "periodogram": lambda x: x.boot.periodogram(),
    "block_maxima": lambda x: x.boot.block_maxima(),
    "circmax": lambda x: x.boot.circmax(),
    "return_level": lambda x: x.boot.return_level(**INTERVAL),
    "return_levels": lambda x: x.boot.return_level([2, 10], moving_window=15, **INTERVAL),
    "return_period": lambda x: x.boot.return_period([1, 2], **INTERVAL),
    "fit": lambda x: x.boot.fit(**INTERVAL),
    "frechet": lambda x: x.boot.fit(dist="frechet", **INTERVAL),
    "maxima_statistic": lambda x: x.boot.maxima_statistic("mean", **INTERVAL),
    "maxima_correlation": lambda x: x.boot.maxima_correlation(x, **INTERVAL),
    "periodic_mean": lambda x: x.boot.periodic_mean("year", components=True, **INTERVAL),
    "vmbpbb": lambda x: x.boot.periodic_mean("year", method="vmbpbb", **INTERVAL),
    "harmonics": lambda x: x.boot.harmonics("year", **INTERVAL),
    "seasonal_mean": lambda x: x.boot.seasonal_mean("year", **INTERVAL),
    "block_length": lambda x: x.boot.block_length("year", target="seasonal"),
    "ci": lambda x: x.boot.ci("trend", period="year", **INTERVAL),
    "resample": lambda x: x.boot.resample("embb", period="year", n_boot=2, seed=0),
    "seasonal_maxima": lambda x: x.boot.block_maxima(season="DJF"),
    "anchored_maxima": lambda x: x.boot.block_maxima("YS-OCT", tail="lower"),
    "sliding_maxima": lambda x: x.boot.block_maxima(method="sliding"),
    "pooled": lambda x: x.boot.return_level(pool="cell", **INTERVAL),
    "shift": lambda x: x.boot.fit(**WARMING),
    "scale": lambda x: x.boot.fit(model="scale", **WARMING),
    "shift_scale": lambda x: x.boot.fit(model="shift_scale", **WARMING),
    "covariates": lambda x: x.boot.fit(covariate={"year": "time", "index": x[:, 0]}, **INTERVAL),
    "level_at": lambda x: x.boot.return_level([2, 10], at=[1985, 2000], **WARMING),
    "period_at": lambda x: x.boot.return_period(2, at=2000, **WARMING),
    "attribution": lambda x: x.boot.attribution(2, counterfactual=1981, **WARMING),
    "attribution_of_period": lambda x: x.boot.attribution(
        return_period=10, counterfactual=1981, model="scale", **WARMING
    ),
    "return_level_difference": lambda x: x.boot.return_level_difference(x, [2, 10], **INTERVAL),
    "difference": lambda x: x.boot.difference(x, period="year", **INTERVAL),
    "relative": lambda x: x.boot.difference(x, "std", relative=True, paired=True, **INTERVAL),
    "correlation": lambda x: x.boot.correlation(x, lag=1, detrend=True, **INTERVAL),
    "significant": lambda x: xboot.significant(x.boot.ci("trend", **INTERVAL)),
    "quantiles": lambda x: x.boot.ci("quantile", q=[0.1, 0.9], **INTERVAL),
    "sen": lambda x: x.boot.ci("sen", **INTERVAL),
    "weighted": lambda x: x.boot.ci("mean", weighted=True, **INTERVAL),
    "by_month": lambda x: x.boot.seasonal_mean("year", by="month", **INTERVAL),
    "by_season": lambda x: x.boot.seasonal_mean("year", by="season", **INTERVAL),
    "dataset": lambda x: x.to_dataset().boot.ci("mean", **INTERVAL),
    "dataset_variable": lambda x: x.to_dataset().assign(y=x).boot["y"].block_maxima(),
    "durations": lambda x: x.boot.return_level(duration=[1, 3], running="sum", **INTERVAL),
    "peaks": lambda x: x.boot.fit(peaks_per_year=2, **INTERVAL),
    "peak_levels": lambda x: x.boot.return_level([2, 10], threshold=1, **INTERVAL),
    "logarithms": lambda x: x.boot.fit(dist="pearson3", transform="log", **INTERVAL),
    "genlogistic": lambda x: x.boot.fit(dist="genlogistic", **INTERVAL),
    "normal": lambda x: x.boot.fit(dist="normal", **WARMING),
    "neighbours": lambda x: x.boot.return_level(neighbours=xr.ones_like(x.cell), **INTERVAL),
    "idf": lambda x: daily(x).boot.idf(**INTERVAL),
    "formula": lambda x: daily(x).boot.idf(scaling="offset", **WARMING),
    "smooth": lambda x: x.boot.smooth(13, seed=0),
    "envelope": lambda x: x.boot.envelope("year", seed=0),
    "spectrum": lambda x: x.boot.spectrum(25, seed=0),
    "synthesis": lambda x: xboot.synthesis(*[{"a": CALLS["attribution"](x)}] * 2),
    "simulate.warming": lambda x: xboot.simulate.warming(20, n_members=2, n_cells=2),
    "simulate.armax": lambda x: xboot.simulate.armax(2),
    "simulate.cycles": lambda x: xboot.simulate.cycles(),
    "simulate.climate": lambda x: xboot.simulate.climate(2),
}


def daily(x):
    values = np.ones((3 * 365, 2))
    time = xr.date_range("1981", periods=len(values))
    return xr.DataArray(values, {"time": time}, x.dims, x.name, x.attrs).chunk()


def functions():
    for name in xboot.__all__:
        if inspect.isfunction(getattr(xboot, name)):
            yield name, getattr(xboot, name)
    for name, method in inspect.getmembers(xboot.BootAccessor, inspect.isfunction):
        if not name.startswith("_"):
            yield f"boot.{name}", method
    for module in ("plot", "simulate"):
        for name in getattr(xboot, module).__all__:
            yield f"{module}.{name}", getattr(getattr(xboot, module), name)


def signatures():
    for name, function in functions():
        for place, each in enumerate(inspect.signature(function).parameters.values()):
            kind = place if each.kind is each.POSITIONAL_OR_KEYWORD else each.kind.description
            optional = each.default is not each.empty or each.kind is each.VAR_KEYWORD
            default = repr(each.default) if optional else "required"
            yield f"argument {name} {each.name}", f"{kind}, {default}"


def flags():
    with mock.patch.object(argparse.ArgumentParser, "parse_args", lambda parser, words: parser):
        parser = arguments.parse([])
    (commands,) = (each.choices for each in parser._actions if each.dest == "command")
    for name, command in {"xboot": parser, **commands}.items():
        for each in command._actions:
            default = "required" if each.required else repr(each.default)
            for flag in each.option_strings or [each.dest]:
                yield f"flag {name} {flag}", f"{each.nargs}, {default}"


def results():
    time = xr.date_range("1981", periods=240, freq="MS")
    values = np.random.default_rng(0).gumbel(size=(240, 2))
    data = xr.DataArray(values, {"time": time}, ("time", "cell"), "x", {"units": "mm"}).chunk()
    for name, call in CALLS.items():
        result = call(data)
        dataset = result if isinstance(result, xr.Dataset) else result.to_dataset()
        yield f"result {name}", type(result).__name__
        for key, each in dataset.variables.items():
            role = "coordinate" if key in dataset.coords else f"{each.dtype}"
            labels = each.values.tolist() if key == "parameter" else ""
            yield f"variable {name} {key}", f"{role} {each.dims} {each.attrs.get('units')}{labels}"
        for key in result.attrs:
            yield f"attribute {name} {key}", "present"
    status = CALLS["fit"](data).status
    for code, meaning in zip(status.flag_values, status.flag_meanings.split(), strict=True):
        yield f"status {code}", meaning


def describe():
    names = {f"name {name}": "present" for name in xboot.__all__}
    return dict([*names.items(), *signatures(), *flags(), *results()])


if __name__ == "__main__":
    print(json.dumps(describe(), indent=0))
