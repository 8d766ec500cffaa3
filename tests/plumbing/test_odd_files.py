"""Time axes, places and chunks as some programs leave them."""

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.oracles import daily_noise, dated

NOISE = np.random.default_rng(0).normal(size=4000)


@pytest.mark.parametrize("has_bounds", [False, True])
def test_seasons_with_a_short_first_and_last_winter(has_bounds):
    spans = pd.date_range("1981", "2010-12-31").to_series().resample("QS-DEC").agg(["min", "max"])
    regular = xr.DataArray(NOISE[: len(spans)], {"time": spans.index.values}, name="x")
    middles = (spans["min"] + (spans["max"] - spans["min"]) / 2).values
    data = regular.assign_coords(time=middles).to_dataset()
    if has_bounds:
        data["time_bnds"] = ("time", "nb"), spans.values
    found, expected = (x.boot.ci("trend", period="year", n_boot=0) for x in (data, regular))
    assert found.estimate == pytest.approx(expected.estimate)
    np.testing.assert_array_equal(data.boot.block_maxima(season="JJA"), regular[2::4])


@pytest.mark.parametrize(
    ("units", "layout", "freq"),
    [("day as %Y%m%d.%f", "%Y%m%d", "D"), ("month as %Y%m.%f", "%Y%m", "MS")],
)
def test_dates_that_are_spelled_as_numbers(units, layout, freq):
    data = dated(NOISE[:1500], freq=freq)
    numbers = data.indexes["time"].strftime(layout).astype(float) + 0.5
    spelled = data.assign_coords(time=("time", numbers, {"units": units}))
    np.testing.assert_array_equal(spelled.boot.block_maxima(), data.boot.block_maxima())
    found, expected = (x.boot.ci("trend", n_boot=0).estimate for x in (spelled, data))
    xr.testing.assert_allclose(found, expected)


def test_dates_without_an_index_or_beside_their_dimension():
    data = dated(NOISE).drop_isel(time=range(1000, 1500))
    bare, aside = data.drop_indexes("time"), data.swap_dims(time="obs")
    for each in (bare, aside):
        xr.testing.assert_equal(each.boot.kz(31), data.boot.kz(31))
        assert data.boot.correlation(each, n_boot=0).estimate == pytest.approx(1)


@pytest.mark.skipif(
    not hasattr(getattr(xr, "indexes", None), "NDPointIndex"),
    reason="this xarray has no such index",
)
def test_a_point_index():
    data = dated(NOISE.reshape(-1, 2, 2), freq="MS", dims=("time", "y", "x"))
    data = data.assign_coords(lat=(("y", "x"), [[1.0, 2], [3, 4]]), lon=(("y", "x"), np.eye(2)))
    indexed = data.set_xindex(("lat", "lon"), xr.indexes.NDPointIndex)
    for call in (
        lambda x: x.boot.kz(3),
        lambda x: x.boot.block_maxima(),
        lambda x: x.boot.difference(x[:500], n_boot=0).estimate,
        lambda x: x.boot.return_period(x.max("time"), covariate=x, n_boot=0).estimate,
    ):
        np.testing.assert_array_equal(call(indexed), call(data))
        np.testing.assert_array_equal(call(indexed).lat, data.lat)


def test_places_that_are_repeated_along_time_stay_unless_they_move():
    data = daily_noise(2)
    repeated = data.assign_coords(XLAT=(data.dims, np.tile([40.0, 41, 42], (730, 1)))).chunk()
    np.testing.assert_array_equal(repeated.boot.ci("mean", n_boot=0).XLAT, [40, 41, 42])
    moving = repeated.assign_coords(XLAT=repeated.XLAT.cumsum("time").variable)
    assert "XLAT" not in moving.boot.ci("mean", n_boot=0).coords


@pytest.mark.parametrize("stray", ["1800-01-01", "1900-01-01", "2200-05-01"])
def test_a_stamp_far_from_the_rest_is_named(stray):
    data = dated(NOISE)
    stamps = data.time.values.copy()
    stamps[70] = stray
    with pytest.warns(UserWarning, match=f"The stamp {stray}"):
        data.assign_coords(time=stamps).boot.kz(3)


def test_a_label_before_the_first_nanosecond_date():
    days = pd.date_range("1677-10-01", "1680-12-31", unit="ns")
    maxima = xr.DataArray(days.year * 1.0, {"time": days}).boot.block_maxima(min_valid=0.2)
    np.testing.assert_array_equal(maxima.time.dt.year, maxima)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("hour", [6, 12])
def test_members_stamped_at_other_hours(hour, lazy):
    first = dated(NOISE[:800])
    second = first.assign_coords(time=first.time + np.timedelta64(hour, "h"))
    both = xr.concat([first, second], "member", join="outer")
    with pytest.warns(UserWarning, match="stamped at different hours"):
        (both.chunk(member=1) if lazy else both).boot.block_maxima().compute(scheduler="sync")


@pytest.mark.parametrize("steps", [364, 366])
@pytest.mark.parametrize(
    "call",
    [
        lambda x: x.boot.ci("trend", period="year"),
        lambda x: x.boot.kz(31),
        lambda x: x.boot.ci("median"),
        lambda x: x.boot.block_maxima(),
        lambda x: daily_noise(4).boot.correlation(x),
    ],
)
def test_chunks_that_are_not_of_their_declared_shape(call, steps):
    years = [dask.delayed(np.ones)((n, 3)) for n in (365, steps, 365, 365)]
    data = dask.array.concatenate(
        [dask.array.from_delayed(each, (365, 3), float) for each in years]
    )
    with pytest.raises(ValueError, match=rf"has the shape \({steps}, 3\)"):
        call(daily_noise(4).copy(data=data)).compute(scheduler="sync")


@pytest.mark.parametrize("lazy", [False, True])
def test_options_that_together_make_too_large_a_result(lazy):
    data = xr.DataArray(np.zeros((400, 100)), {"year": np.arange(400)}, ("year", "x"))
    options = {
        "covariate": "time",
        "at": np.arange(20_000) / 50,
        "moving_window": 30,
        "dim": "year",
    }
    with pytest.raises(ValueError, match=r"Together these options make a result of 22\.1 GiB"):
        (data.chunk() if lazy else data).boot.return_level(n_boot=0, **options)


def test_too_many_bands_in_memory():
    with pytest.raises(ValueError, match=r"GiB.*\.chunk\(\)"):
        daily_noise(4, cells=100).boot.bandpass(np.linspace(3, 300, 5000), window=31)
