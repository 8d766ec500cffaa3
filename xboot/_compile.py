"""Fill the cache of compiled code, by small calls of every method."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from xboot._kernels.base import jit
from xboot._plumbing.checks import choice

_FEW = {"n_boot": 20, "seed": 0}
_FITS: list[dict[str, Any]] = [
    *({"method": each} for each in ("sliding", "circular", "disjoint")),
    *({"dist": each} for each in ("gumbel", "frechet")),
    {"estimator": "pwm"},
    {"neighbours": "auto"},
    {"duration": 5},
    {"prior": "rain"},
]
_FITS += [
    {"dist": "pearson3", "estimator": each, "transform": "log"} for each in ("pwm", "moments")
]
_FLOODS: list[dict[str, Any]] = [
    {"low_outliers": 12.5},
    {"dist": "pearson3", "estimator": "ema", "transform": "log", "low_outliers": "grubbs_beck"},
]
_PEAKS = [{"peaks_per_year": 2, "separation": 3}, {"threshold": 15}]
_MODELS = [{"covariate": "time", "model": each} for each in ("shift", "scale", "shift_scale")]
_CURVES: list[dict[str, Any]] = [{}, {"prior": "rain"}, {"scaling": "simple", "covariate": "time"}]
_STATISTICS = ("mean", "var", "median", "trend", "sen")
_SERIES = [{"period": p, "block_length": b} for p in (None, "year") for b in ("auto", 365)]
# For each method, calls of it on `x` that between them reach its kernels.
_CALLS: dict[str, Callable[[Any, xr.DataArray], list[Any]]] = {
    "kz": lambda f, x: [f(31, 3)],
    "kzft": lambda f, x: [f(31, 3, period=10)],
    "bandpass": lambda f, x: [f([10, 25])],
    "periodogram": lambda f, x: [f(), f(365)],
    "smooth": lambda f, x: [f(365, period="year", every=30)],
    "envelope": lambda f, x: [f("year", every=30)],
    "spectrum": lambda f, x: [f(), f(365)],
    "block_maxima": lambda f, x: [
        f(method=each, duration=d)
        for each in ("disjoint", "sliding", "circular")
        for d in (None, 5)
    ],
    "circmax": lambda f, x: [f()],
    "fit": lambda f, x: [f(**each, **_FEW) for each in _FITS + _MODELS + _PEAKS],
    "fitted": lambda f, x: [f(**each, **_FEW).return_level() for each in _FITS + _MODELS + _PEAKS],
    "return_level": lambda f, x: (
        [f(**each, **_FEW) for each in _FITS + _MODELS + _PEAKS + _FLOODS]
        + [f(prior="rain", predictive=True, **_FEW)]
    ),
    "return_period": lambda f, x: [f(18, **each, **_FEW) for each in _FITS + _MODELS + _PEAKS],
    "attribution": lambda f, x: [f(18, counterfactual=2001, **each, **_FEW) for each in _MODELS],
    "return_level_difference": lambda f, x: [f(x, **each, **_FEW) for each in _FITS],
    "idf": lambda f, x: [f(**each, **_FEW) for each in _CURVES],
    "maxima_statistic": lambda f, x: [f(each, **_FEW) for each in ("mean", "var")],
    "maxima_correlation": lambda f, x: [f(x, **_FEW)],
    "periodic_mean": lambda f, x: (
        [
            f("year", method=each, simultaneous=True, **_FEW)
            for each in ("residual", "vmbpbb", "pbb")
        ]
        + [y.boot.periodic_mean("year", n_harmonics=3, **_FEW) for y in (x, _monthly(x))]
    ),
    "harmonics": lambda f, x: [f("year", **_FEW), _monthly(x).boot.harmonics("year", **_FEW)],
    "seasonal_mean": lambda f, x: [
        f("year", by=by, block_length=b, **_FEW) for by in (None, "month") for b in ("auto", 365)
    ],
    "block_length": lambda f, x: [f(), f("year"), f("year", target="seasonal")],
    "ci": lambda f, x: (
        [f(name, **each, **_FEW) for name in _STATISTICS[:4] for each in _SERIES]
        + [f("sen", period="year", **_FEW)]
    ),
    "difference": lambda f, x: (
        [f(x, name, period="year", **_FEW) for name in _STATISTICS]
        + [f(x, paired=paired, **each, **_FEW) for paired in (False, True) for each in _SERIES]
    ),
    "correlation": lambda f, x: [f(x**2, **each, **_FEW) for each in _SERIES],
    "regression": lambda f, x: [
        f(each, period=p, **_FEW) for each in ("time", x**2) for p in (None, "year")
    ],
    "resample": lambda f, x: [f(each, period="year", **_FEW) for each in ("cgsbb", "vmbpbb")],
}


def compile(*methods: str) -> None:
    """Compile methods now and cache their code, so that their first calls need not.

    Run it while building a container's image, or on a cluster as ``client.run(xboot.compile)``.
    It covers float32 and float64, time first or last, with or without gaps, in memory or lazy.
    The code suits this kind of processor only, and a rare option may still compile a little.

    Parameters
    ----------
    *methods : str
        Names of the accessor's methods, such as ``"return_level"``. By default all of them,
        which takes minutes.

    Examples
    --------
    >>> import xboot
    >>> xboot.compile("kz", "return_level")  # doctest: +SKIP
    """
    names = [choice("method", name, _CALLS) for name in methods or _CALLS]
    jit.said.add(jit.COMPILING)  # no news to whoever asked for it
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about its own records
        for data, name in itertools.product(_records(), names):
            for result in _CALLS[name](getattr(data.boot, name), data):
                result.compute(scheduler="synchronous")  # here, and not on a cluster


def _records() -> Iterator[xr.DataArray]:
    time = xr.date_range("2001", "2012-12-31")
    values = np.random.default_rng(0).gumbel(10, size=(len(time), 3))
    places = {name: ("cell", [0.0, 1.0, 2.0]) for name in ("lon", "lat")}
    gappy = values.copy()
    gappy[100:110, 0] = gappy[:, 1] = np.nan
    for each, dtype in itertools.product((values, gappy), ("f4", "f8")):
        data = xr.DataArray(each.astype(dtype), {"time": time} | places, ("time", "cell"), "x")
        data.attrs["units"] = "mm"
        time_last = data.T.astype(dtype, order="C")
        yield from (data, time_last, data[:, 0], data.chunk(time=2000), time_last.chunk(time=2000))


def _monthly(data: xr.DataArray) -> xr.DataArray:
    """Cycles are fitted in another way when a year has few steps."""
    time = xr.date_range("2001", periods=240, freq="MS")
    return data.isel(time=slice(len(time))).assign_coords(time=time)
