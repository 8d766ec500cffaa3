"""Describe the public surface of the xboot that is imported.

A release records it: ``python tests/released/surface.py > tests/released/surface.json``.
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
    "simulate.armax": lambda x: xboot.simulate.armax(2),
    "simulate.cycles": lambda x: xboot.simulate.cycles(),
    "simulate.climate": lambda x: xboot.simulate.climate(2),
}


def functions():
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
