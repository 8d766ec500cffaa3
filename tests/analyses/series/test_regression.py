"""Regressions and composites."""

import numpy as np
import pytest
import xarray as xr

from xboot import ensemble, plot, significant
from xboot._kernels.inference.status import Status

QUICK = {"n_boot": 30, "seed": 0}
STEPS = {"D": 12 * 365, "MS": 30 * 12, "YS": 50}


def record(freq="MS", seed=0, cells=4):
    """A field with a cycle and a trend, and two indices that it follows."""
    random, time = (
        np.random.default_rng(seed),
        xr.date_range("1981", periods=STEPS[freq], freq=freq),
    )
    rise, cycle = np.linspace(0, 1, len(time)), np.sin(time.day_of_year / 58)
    a, b = (
        xr.DataArray(random.normal(size=len(time)) + each, {"time": time}, attrs={"units": "K"})
        for each in (2 * rise + 20, cycle.values)
    )
    noise = xr.DataArray(random.normal(size=(len(time), cells)), dims=("time", "cell"))
    field = noise + 280 + 2 * a - b + 5 * a.copy(data=cycle + rise)
    return field.assign_attrs(units="mm").rename("pr"), {"a": a, "b": b}


def least_squares(y, predictors, seasons, detrend):
    columns = [
        *predictors,
        *[np.linspace(-1, 1, len(y))] * detrend,
        *(seasons == np.unique(seasons)[:, None]),
    ]
    table = np.column_stack([y, *columns]).astype(float)
    table = table[~np.isnan(table).any(axis=1)]
    return np.linalg.lstsq(table[:, 1:], table[:, 0])[0][: len(predictors)]


@pytest.mark.parametrize("detrend", [False, True])
@pytest.mark.parametrize(
    ("freq", "period"), [("D", "year"), ("D", None), ("MS", "year"), ("YS", None)]
)
@pytest.mark.parametrize("on_grid", [False, True])
def test_estimates_are_numpys_with_gaps_too(freq, period, detrend, on_grid):
    field, indices = record(freq)
    field[np.random.default_rng(1).random(len(field)) < 0.2, 1] = np.nan
    field[: len(field) // 3, 2] = indices["b"][5:9] = np.nan
    if on_grid:
        indices["a"] = indices["a"] + np.sin(field**2).fillna(0)
    found = field.boot.regression(indices, period=period, detrend=detrend, **QUICK)
    seasons = (field.time.dt.month * 40 + field.time.dt.day).values * (period is not None)
    for cell in range(4):
        own = [each.isel(cell=cell, missing_dims="ignore") for each in indices.values()]
        expected = least_squares(field[:, cell], own, seasons, detrend)
        np.testing.assert_allclose(found.estimate[:, cell], expected, 1e-9)
    assert not found.status.any()


@pytest.mark.parametrize("freq", ["D", "MS"])
def test_sums_give_the_bounds_of_whole_series_on_any_chunks(freq, no_compute):
    field, indices = record(freq)
    field[:100, 1] = field[:, 2] = np.nan
    options = {"period": "year", "detrend": True, **QUICK}
    found = field.boot.regression(indices, **options)
    with no_compute():
        summed = field.chunk(time=97, cell=3).boot.regression(indices, **options)
        gathered = field.boot.regression({k: v.chunk() for k, v in indices.items()}, **options)
    xr.testing.assert_identical(summed.compute(), found)
    assert not any("rechunk" in name for name in summed.estimate.data.dask.layers)
    widths = [(each.upper - each.lower).values for each in (found, gathered)]
    np.testing.assert_allclose(widths[0][:, [0, 3]], widths[1][:, [0, 3]], 1e-6)
    np.testing.assert_allclose(*widths, 0.1)


@pytest.mark.parametrize(("freq", "period"), [("D", "year"), ("YS", None)])
def test_intervals_hold_where_the_noise_grows_with_the_index(freq, period):
    field, indices = record(freq, cells=600)
    noise = field - field.mean("cell")
    found = (noise * np.exp(indices["b"] / 2)).boot.regression(indices, period=period, **QUICK)
    assert 0.925 < (found.pvalue > 0.05).mean() < 0.98


def test_a_slope_on_time_is_the_trend():
    field = record("YS")[0]
    found, trend = field.boot.regression("time", **QUICK), field.boot.ci("trend", **QUICK)
    np.testing.assert_allclose(found.estimate[0], trend.estimate, 1e-9)
    np.testing.assert_allclose((found.upper - found.lower)[0], trend.upper - trend.lower, 0.01)
    assert found.estimate.units == "mm year-1"


def test_a_composite_is_a_difference_of_means():
    field, indices = record("YS")
    events = indices["b"] > 0.7
    found = field.boot.regression(events.rename("warm"), **QUICK).sel(predictor="warm")
    np.testing.assert_allclose(
        found.estimate, field[events].mean("time") - field[~events].mean("time")
    )
    assert found.estimate.units == "mm"


def test_other_functions_take_the_result():
    field, indices = record(cells=12)
    indices["c"] = np.cos(indices["a"] * 1000).assign_attrs(units="hPa")
    field = field.assign_coords(lon=("cell", np.arange(12.0)), lat=("cell", np.arange(12.0) % 3))
    found = field.boot.regression(xr.Dataset(indices), period="year", detrend=True, **QUICK)
    assert significant(found).sum("cell").values.tolist() == [12, 12, 0]
    np.testing.assert_allclose(ensemble(found, "cell").estimate, [2, -1, 0], atol=0.05)
    ax = plot.estimate_map(found.sel(predictor="c"), stipple=significant(found))
    assert "on c" in ax.get_title() and "hPa" in ax.collections[0].colorbar.ax.get_ylabel()


def test_cells_that_cannot_be_fitted():
    field, indices = record("YS", cells=5)
    index = (indices["a"] + 0 * field).transpose("time", ...).copy()
    index[:, 0], index[:, 1], index[4:, 2] = 3, 2 * indices["b"], np.nan
    index[:, 3] = np.isin(np.arange(50), [7, 30])
    found = field.boot.regression({"a": index, "b": indices["b"]}, **QUICK)
    expected = "CONSTANT COVARIATE_CONSTANT TOO_FEW_BLOCKS RECORD_TOO_SHORT OK"
    assert [Status(each).name for each in found.status.values] == expected.split()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda a: {"c": 0 * a + 1}, "'c' is constant"),
        (lambda a: {"c": a.time.dt.month}, "the same in every cycle"),
        (lambda a: {"a": a, "c": 3 * a + 1}, r"'c' is collinear with .*'a'\]"),
        (lambda a: {"c": "time"}, "collinear with .*detrend"),
        (lambda a: {"c": a.where(a.time.dt.year == 1990)}, "only 12 of the 360 steps"),
        (lambda a: {"c": a == a.max()}, "true at 1 of 360"),
        (lambda a: {"c": a[12:]}, "'c' must cover the same steps"),
        (lambda a: dict.fromkeys("abcdefghi", a), "8"),
    ],
)
def test_bad_predictors(change, message):
    field, indices = record()
    with pytest.raises(ValueError, match=message):
        field.boot.regression(change(indices["a"]), period="year", detrend=True)
