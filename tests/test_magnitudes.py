"""Data in any units give the same result, converted."""

from typing import NamedTuple

import numpy as np
import pytest
import xarray as xr

from tests.oracles import dated
from xboot._kernels.distributions.fits import FAMILIES

FEW = {"n_boot": 40, "seed": 0}
SHIFT = 300


class Case(NamedTuple):
    call: object
    power: int = 1  # of the data's units that the result is in
    shift: int | None = 1  # how many times the data's shift it takes; None if none makes sense


def level(**options):
    return lambda x: x.boot.return_level([5, 50], **options, **FEW)


def parameter(name, **options):
    return lambda x: x.boot.fit(**options, **FEW).sel(parameter=name)


def attributed(name):
    options = {"return_period": 10, "covariate": "time", "counterfactual": 1985}
    return lambda x: x.boot.attribution(**options, **FEW).sel(parameter=name)


def statistic(name, **options):
    return lambda x: x.boot.ci(name, **options, **FEW)


def halves(method, *arguments, **options):
    def call(x):
        first, second = np.array_split(np.arange(len(x)), 2)
        return getattr(x[first].boot, method)(x[second], *arguments, **options, **FEW)

    return call


def paired(method):
    return lambda x: getattr(x.boot, method)(x + x.roll(cell=1), **FEW)


CASES = {
    f"{name} {estimator}": Case(
        level(dist=name, estimator=estimator), shift=None if name == "frechet" else 1
    )
    for name, family in FAMILIES.items()
    for estimator in family.estimators
} | {
    **{kind: Case(level(interval=kind)) for kind in ("basic", "percentile", "expanded")},
    "corrected": Case(lambda x: x.boot.return_level(100, interval="corrected", **FEW)),
    "disjoint": Case(level(method="disjoint")),
    "minima": Case(level(tail="lower", duration=3)),
    "pooled": Case(level(pool="cell")),
    "logarithms": Case(level(transform="log", dist="pearson3"), shift=None),
    "peaks": Case(level(peaks_per_year=3)),
    "neighbours": Case(level(neighbours=2)),
    "dispersion": Case(level(neighbours=2, share=["shape", "dispersion"]), shift=None),
    "shift": Case(level(covariate="time")),
    "scale": Case(level(covariate="time", model="scale"), shift=None),
    "shift_scale": Case(level(covariate="time", model="shift_scale")),
    "normal with a covariate": Case(level(covariate="time", dist="normal")),
    "location": Case(parameter("location")),
    "fitted scale": Case(parameter("scale"), shift=0),
    "shape": Case(parameter("shape"), 0, 0),
    "period": Case(lambda x: x.boot.return_period(x.quantile(0.9995, "time"), **FEW), 0, 0),
    "ratio": Case(attributed("probability_ratio"), 0, 0),
    "intensity change": Case(attributed("intensity_change"), shift=0),
    "level difference": Case(halves("return_level_difference", 10), shift=0),
    "mean of maxima": Case(lambda x: x.boot.maxima_statistic("mean", **FEW)),
    "spread of maxima": Case(lambda x: x.boot.maxima_statistic("std", **FEW), shift=0),
    "maxima_correlation": Case(paired("maxima_correlation"), 0, 0),
    "mean": Case(statistic("mean", period="year")),
    "mean in blocks": Case(statistic("mean", block_length=20)),
    "var": Case(statistic("var"), 2, 0),
    "quantile": Case(statistic("quantile", q=[0.5, 0.9])),
    "trend": Case(statistic("trend", period="year"), shift=0),
    "sen": Case(lambda x: x[::40].boot.ci("sen", **FEW), shift=0),
    "function": Case(statistic(np.ptp), shift=0),
    "difference": Case(halves("difference"), shift=0),
    "relative": Case(halves("difference", "std", relative=True), 0, 0),
    "correlation": Case(paired("correlation"), 0, 0),
    "seasonal_mean": Case(lambda x: x.boot.seasonal_mean("year", by="month", **FEW)),
    "periodic_mean": Case(lambda x: x.boot.periodic_mean("year", **FEW), shift=0),
    "vmbpbb": Case(lambda x: x.boot.periodic_mean(73, method="vmbpbb", **FEW), shift=0),
    "harmonics": Case(
        lambda x: x.boot.harmonics("year", **FEW).sel(parameter="amplitude"), shift=0
    ),
    "smooth": Case(lambda x: x.boot.smooth(731, every=200, simultaneous=True, seed=0)),
    "envelope": Case(
        lambda x: x.boot.envelope("year", every=200, seed=0).sel(parameter="amplitude"), shift=0
    ),
    "spectrum": Case(lambda x: x.boot.spectrum(101, seed=0), 2, 0),
}


@pytest.fixture(scope="module")
def record():
    days = np.arange(365 * 30)[:, None]
    noise = np.random.default_rng(0).gumbel(size=(len(days), 3))
    places = {name: ("cell", np.arange(3.0)) for name in ("lat", "lon")}
    return dated(5 + np.sin(2 * np.pi * days / 365.25) + noise).assign_coords(places).drop_attrs()


def assert_converted(found, expected, factor, shift):
    assert expected.upper.notnull().any()
    for name in ("status", "flags"):
        np.testing.assert_array_equal(found[name], expected[name])
    # The solvers stop within a small share of the interval, wherever they start.
    slack = 1e-3 * (expected.upper - expected.lower).where(np.isfinite, abs(expected.lower))
    for name in ("estimate", "lower", "upper"):
        back = (found[name] - shift) / factor
        is_near = (abs(back - expected[name]) <= slack) | (back == expected[name])
        assert (is_near | (back.isnull() & expected[name].isnull())).all(), name


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_scaled_and_shifted_data(record, case):
    expected = case.call(record)
    for factor in (1e-9, 1e9):
        assert_converted(case.call(factor * record), expected, factor**case.power, 0)
    if case.shift is not None:
        assert_converted(case.call(record + SHIFT), expected, 1, case.shift * SHIFT)


@pytest.mark.parametrize("scaling", [None, "offset"])
def test_rain_in_any_units(record, scaling):
    def depths(factor, units):
        rain = xr.DataArray(factor * record, attrs={"units": units})
        return rain.boot.idf(["1D", "2D", "5D"], 50, scaling=scaling, **FEW)

    expected = depths(1, "mm")
    for factor, units in [(1e-9, "1e9 mm"), (1e9, "1e-9 mm"), (1 / 86400e3, "m s-1")]:
        assert_converted(depths(factor, units), expected, 1, 0)
