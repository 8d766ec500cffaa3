import gc

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.oracles import dated
from xboot._plumbing.timeaxis import calendars, read_axis


def on(time):
    return xr.DataArray(np.zeros(len(time)), {"time": time}, "time")


MONTHS = pd.date_range("2000", periods=60, freq="MS")
NOLEAP = xr.date_range("2000", periods=60, calendar="noleap")


@pytest.mark.parametrize(
    ("time", "steps_a_year"),
    [
        (MONTHS[:-1] + (MONTHS[1:] - MONTHS[:-1]) / 2, 12),
        (pd.date_range("2000", periods=60, freq="ME"), 12),
        (pd.date_range("2000", periods=20, freq="QS-DEC"), 4),
        (pd.date_range("2000", periods=9, freq="YE"), 1),
        (pd.to_datetime(["2000-07-09", "2001-01-30", "2002-11-02", "2003-08-15"]), 1),
        (pd.date_range("2000", periods=99, freq="6h"), 4 * 365.2425),
        (pd.date_range("2000", periods=99, freq="30D"), 365.2425 / 30),
        (pd.date_range("2000", periods=99, freq="h", unit="s"), 24 * 365.2425),
        (xr.date_range("0001-01-16", periods=60, freq="30D", calendar="360_day"), 12),
        (xr.date_range("2300", periods=99, calendar="all_leap"), 366),
    ],
)
def test_the_step_is_recognised_with_and_without_absent_stamps(time, steps_a_year):
    for stamps in (time, time.delete(2)):
        axis = read_axis(on(stamps), "time")
        assert axis.steps("period", "year") == pytest.approx(steps_a_year)
        assert axis.size == len(time)


def test_stamps_just_short_of_midnight_keep_their_year():
    time = pd.date_range("2001", periods=730) - pd.Timedelta("3us")
    maxima = on(time).copy(data=np.arange(730.0)).boot.block_maxima()
    np.testing.assert_array_equal(maxima, [364, 729])


@pytest.mark.parametrize(
    ("freq", "window", "steps"),
    [
        ("D", "31D", 31),
        ("D", "week", 7),
        ("D", "year", 365),
        ("h", "day", 25),
        ("MS", "year", 13),
        ("6h", pd.Timedelta("42h"), 7),
    ],
)
def test_a_duration_becomes_the_nearest_odd_window(freq, window, steps):
    assert dated(np.zeros(400), freq=freq).boot.kz(window).attrs["window"] == steps


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (MONTHS.insert(3, MONTHS[3]), r"2000-04-01.*drop_duplicates"),
        (
            pd.date_range("2000", periods=99).insert(1, pd.Timestamp("2000-01-01 12:00")),
            "not evenly",
        ),
        (pd.date_range("2000", periods=9).insert(9, pd.Timestamp("2200")), "absent"),
        (MONTHS.insert(0, pd.NaT), "missing values"),
        (
            pd.Index([*NOLEAP[:5], *xr.date_range("2001", periods=5, calendar="360_day")]),
            "'noleap', '360_day'",
        ),
        (MONTHS.strftime("%Y%m").astype(int), "not evenly"),
    ],
)
def test_a_broken_axis_is_named(time, message):
    with pytest.raises(ValueError, match=message):
        on(time).boot.kz(3)


@pytest.mark.parametrize("name", ["valid_time", "Time"])
def test_another_name_for_time(name):
    data = dated(np.arange(9.0))
    with pytest.raises(ValueError, match=f"dim='{name}'"):
        data.rename(time=name).boot.kz(3)
    np.testing.assert_array_equal(data.rename(time=name).boot.kz(3, dim=name), data.boot.kz(3))


@pytest.mark.parametrize(
    "coords", [{}, {"time": np.arange(1990, 1996)}, {"time": np.arange(6) / 10}]
)
def test_without_dates_only_step_counts_work(coords):
    data = xr.DataArray([1.0, 5, 2, 3, 0, 4], coords, "time")
    np.testing.assert_array_equal(data.boot.block_maxima(2), [5, 3, 4])
    for call in (data.boot.block_maxima, lambda: data.boot.kz("year")):
        with pytest.raises(ValueError, match="needs dates"):
            call()


def test_files_that_overlap_name_the_month(shared):
    paths = sorted((shared / "data" / "hadgem2_monthly").glob("*.nc"))
    times = xr.coders.CFDatetimeCoder(use_cftime=True)
    tas = xr.concat([xr.load_dataset(path, decode_times=times).tas for path in paths], "time")
    with pytest.raises(ValueError, match=r"2099-12-16.*drop_duplicates"):
        tas.boot.return_level()
    assert tas.drop_duplicates("time").boot.block_maxima().sizes["time"] == 294


@pytest.mark.parametrize("calendar", ["standard", "julian", "360_day", "noleap"])
def test_ticks_of_cftime_dates_are_the_time_that_has_passed(calendar):
    """The standard calendar skips ten days of October 1582."""
    offsets = np.random.default_rng(0).integers(0, 800 * calendars.DAY, 500)
    offsets[:400].sort()
    dates = cftime.num2date(offsets, "microseconds since 1582-01-01", calendar)
    ticks = calendars.Calendar(dates[0]).ticks(dates)
    np.testing.assert_array_equal(ticks - ticks[0], offsets - offsets[0])


def test_the_ticks_of_an_index_go_with_it():
    array = on(xr.date_range("2000", periods=60, calendar="noleap"))
    key = id(array.indexes["time"])
    read_axis(array, "time")
    assert key in calendars._ticks_of_index
    del array
    gc.collect()
    assert key not in calendars._ticks_of_index
