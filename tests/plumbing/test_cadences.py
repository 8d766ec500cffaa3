"""Time axes as real files have them. Each is held to xarray's groupby or to a plain axis."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xboot._kernels.inference.status import Status

DAYS = pd.date_range("1981", "2010-12-31")
NO_LEAP_DAY = DAYS.day_of_year - (DAYS.is_leap_year & (DAYS.month > 2))
COMPOSITES = {
    "dekads": (DAYS[DAYS.day.isin([1, 11, 21])], 36),
    "ends of dekads": (DAYS[DAYS.day.isin([10, 20]) | DAYS.is_month_end], 36),
    "pentads": (DAYS[(NO_LEAP_DAY % 5 == 1) & ~((DAYS.month == 2) & (DAYS.day == 29))], 73),
    "six pentads a month": (DAYS[DAYS.day.isin([1, 6, 11, 16, 21, 26])], 72),
    "half months": (DAYS[DAYS.day.isin([1, 16])], 24),
    "weeks of the year": (DAYS[(DAYS.day_of_year % 7 == 1) & (DAYS.day_of_year < 360)], 52),
    "8 days": (DAYS[DAYS.day_of_year % 8 == 1], 46),
    "16 days": (DAYS[DAYS.day_of_year % 16 == 1], 23),
    "16 days from the 9th": (DAYS[DAYS.day_of_year % 16 == 9], 23),
}


def noise(time, **attrs):
    values = np.random.default_rng(0).normal(size=len(time))
    return xr.DataArray(values, {"time": ("time", time, attrs)}, "time")


def fitted(array, **options):
    return array.boot.return_level(seed=0, n_boot=20, **options)


@pytest.mark.parametrize("kind", COMPOSITES)
def test_a_fixed_number_of_steps_a_year(kind):
    time, count = COMPOSITES[kind]
    data = noise(time)
    table = data.values.reshape(-1, count)
    np.testing.assert_array_equal(data.boot.block_maxima(), table.max(axis=1))
    summer = data.sel(time=time.month.isin([5, 6, 7]))
    np.testing.assert_array_equal(
        data.boot.block_maxima(season="MJJ"), summer.groupby("time.year").max()
    )
    late = data[count // 3 :].boot.seasonal_mean("year", n_boot=0).estimate
    table = np.where(np.arange(table.size).reshape(table.shape) < count // 3, np.nan, table)
    np.testing.assert_allclose(late, np.nanmean(table, axis=0))
    xr.testing.assert_equal(fitted(data), fitted(data.drop_vars("time"), block=count))

    turn = (time.day_of_year - 1) / (365 + time.is_leap_year)
    wave = data.copy(data=np.cos(2 * np.pi * turn - 1) + 0.1 * (time.year + turn))
    np.testing.assert_allclose(wave.boot.harmonics("year", n_boot=0).estimate, [[1, 1]], atol=1e-3)
    line = data.copy(data=0.1 * (time.year + turn))
    assert line.boot.ci("trend", period="year", n_boot=0).estimate == pytest.approx(0.1, rel=1e-3)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Australia/Sydney", "Asia/Kolkata"])
@pytest.mark.parametrize("step", ["h", "3h", "D", "MS"])
def test_dates_read_as_the_local_clock_does(zone, step):
    time = pd.date_range("2001", "2006", freq=step, tz=zone, inclusive="left")
    data, local = noise(time), time.tz_localize(None)
    values = pd.Series(data.values, local)
    rising = data.copy(data=np.arange(len(time)))  # so that each block's last step is its maximum
    for season, months in ((None, range(1, 13)), ("JJA", [6, 7, 8])):
        kept = local.month.isin(months)
        expected = pd.Series(rising.values[kept]).groupby(local.year[kept]).max()
        maxima = rising.boot.block_maxima(season=season)
        np.testing.assert_array_equal(maxima, expected)
    assert maxima.indexes["time"][0] == pd.Timestamp("2001-06-01", tz=zone)
    assert data.boot.kz(3).indexes["time"].equals(time)

    hours = {"h": 1, "3h": 3}.get(step, 24)
    dates = values.groupby([local.month, local.day, local.hour // hours]).mean()
    means = data.boot.seasonal_mean("year", n_boot=0).estimate
    np.testing.assert_allclose(means.dropna("season"), dates)
    assert (
        data.boot.periodic_mean("year", n_boot=0).indexes["time"][-1].strftime("%Y%m") == "200112"
    )
    if hours < 24:
        means = data.boot.seasonal_mean("day", n_boot=0).estimate
        np.testing.assert_allclose(means, values.groupby(local.hour // hours).mean())
        wave = data.copy(data=np.cos(2 * np.pi * local.hour / 24 - 2))
        np.testing.assert_allclose(wave.boot.harmonics("day", n_boot=0).estimate, [[1, 2]])


@pytest.mark.parametrize(
    ("step", "unit", "since"),
    [
        ("h", "D", "1980"),
        ("h", "D", "1850"),
        ("10min", "D", "1970"),
        ("D", "s", "1900"),
        ("MS", "s", "1900"),
    ],
)
def test_stamps_that_float32_has_rounded(step, unit, since):
    time = pd.date_range("2020", "2025", freq=step, inclusive="left")
    stored = ((time - pd.Timestamp(since)) / pd.Timedelta(1, unit)).values.astype("f4")
    rounded = pd.Timestamp(since) + pd.to_timedelta(stored.astype(float), unit)
    assert (rounded != time).any()
    kept = np.delete(np.arange(len(time)), np.s_[len(time) // 2 : len(time) * 5 // 9])[1:]
    exact, blurred = noise(time)[kept], noise(rounded)[kept]
    for call in (
        lambda x: x.boot.circmax(),
        lambda x: x.boot.seasonal_mean("year", n_boot=0).estimate,
    ):
        np.testing.assert_array_equal(call(blurred), call(exact))


def test_the_last_instant_of_a_month_is_in_that_month():
    time = pd.period_range("2001", periods=120, freq="M").to_timestamp(how="end")
    means = noise(time).copy(data=time.month + noise(time).values / 100).boot.seasonal_mean("year")
    np.testing.assert_array_equal(means.estimate.round(), np.arange(1, 13))


@pytest.mark.parametrize(
    ("numbers", "units", "calendar"),
    [
        (np.arange(240), "months since 1961-01-01", "standard"),
        (np.arange(240) + 12.5, "months since 1960-01-01", "360"),
        (np.arange(240, dtype="f4") / 12, "years since 1961-01-15 00:00:00", "noleap"),
        (30 * np.arange(240), "days since 1961-01-01", "360_day"),
    ],
)
def test_numbers_since_a_date(numbers, units, calendar):
    data = noise(numbers, units=units, calendar=calendar)
    maxima = data.boot.block_maxima()
    np.testing.assert_array_equal(maxima, data.values.reshape(-1, 12).max(axis=1))
    np.testing.assert_array_equal(maxima.time.dt.year, np.arange(1961, 1981))
    np.testing.assert_array_equal(data.boot.kz("year").time, numbers)
    assert data.boot.ci("trend", n_boot=0).estimate.units == "month-1"


def test_two_names_for_one_calendar():
    def years(first, second):
        parts = ((first, "standard"), (second, "proleptic_gregorian"))
        days = [xr.date_range(y, f"{y}-12-31", calendar=c, use_cftime=True) for y, c in parts]
        return noise(pd.Index([*days[0], *days[1]]))

    data = years("2001", "2002")
    np.testing.assert_array_equal(data.boot.block_maxima(), data.values.reshape(2, -1).max(axis=1))
    with pytest.raises(ValueError, match="'standard', 'proleptic_gregorian'"):
        years("1501", "1502").boot.block_maxima()


@pytest.mark.parametrize(("anchor", "dates"), [("OCT", "D"), ("APR", "D"), ("OCT", "MS")])
def test_one_peak_for_each_water_year(anchor, dates):
    starts = pd.date_range("1950", periods=61, freq=f"YS-{anchor}")
    rng = np.random.default_rng(0)
    choices = (
        pd.date_range(start, freq=dates, periods=365 if dates == "D" else 12) for start in starts
    )
    peaks = noise(pd.DatetimeIndex([rng.choice(each) for each in choices]))
    plain = peaks.drop_vars("time").where(np.arange(61) != 30)
    peaks = peaks.drop_isel(time=30)
    for block in (f"YS-{anchor}", "year"):
        xr.testing.assert_equal(fitted(peaks, block=block), fitted(plain, block=1))
    xr.testing.assert_equal(peaks.boot.block_maxima(f"YS-{anchor}").dropna("time"), peaks)


def test_integer_years_are_years():
    data = noise(DAYS).assign_attrs(units="mm")
    yearly = data.groupby("time.year").max().assign_attrs(units="mm")
    result = fitted(yearly, dim="year")
    xr.testing.assert_equal(result, fitted(data, method="disjoint"))
    assert result.return_period.units == "years"
    assert fitted(yearly.drop_sel(year=1990), dim="year", moving_window=29).window_end[-1] == 2010
    assert yearly.boot.ci("trend", dim="year", n_boot=0).estimate.units == "mm year-1"
    with pytest.raises(ValueError, match="needs dates"):
        fitted(data.groupby("time.dayofyear").max(), dim="dayofyear")


@pytest.mark.parametrize(
    ("season", "months"), [("JJA", [6, 7, 8]), ("NDJF", [11, 12, 1, 2]), ([2], [2])]
)
@pytest.mark.parametrize("time", [DAYS, DAYS[DAYS.day == 1], COMPOSITES["dekads"][0]])
def test_months_selected_beforehand_are_a_season(time, season, months):
    data = noise(time)
    selected = data.sel(time=time.month.isin(months))
    xr.testing.assert_equal(fitted(selected), fitted(data, season=season))
    if len(selected) > 30:  # a single value a year keeps its own stamp
        for method in ("disjoint", "sliding"):
            expected = data.boot.block_maxima(season=season, method=method)
            xr.testing.assert_identical(selected.boot.block_maxima(method=method), expected)


def test_scattered_months_count_against_the_steps_that_there_are():
    data = noise(DAYS).sel(time=DAYS.month.isin([3, 4, 9, 10]))
    data[:20] = np.nan
    expected = data.groupby("time.year").max().values
    np.testing.assert_array_equal(data.boot.block_maxima(), [np.nan, *expected[1:]])
    assert fitted(data).n_blocks == 29
    assert data.boot.circmax()[244:].notnull().all()


@pytest.mark.parametrize(("dropped", "block"), [([2], "year"), ([5, 6, 7], "YS-JAN")])
def test_calendar_years_stay_if_nearly_whole_or_asked_for(dropped, block):
    data = noise(DAYS).sel(time=~DAYS.month.isin(dropped))
    np.testing.assert_array_equal(data.boot.block_maxima(block), data.groupby("time.year").max())


def test_days_whose_hour_moves():
    moved = noise(DAYS + pd.to_timedelta(12 * (DAYS.year < 1990), "h"))
    np.testing.assert_array_equal(moved.boot.circmax(), noise(DAYS).boot.circmax())


def test_a_gap_in_a_short_record_is_no_season():
    data = noise(DAYS[:500])
    assert data.drop_sel(time=DAYS[150:250]).boot.block_maxima().isnull().all()


@pytest.mark.parametrize("years", [6, 30])
def test_means_and_trends_of_summers_hold_their_level(years):
    time = DAYS[DAYS.month.isin([6, 7, 8]) & (DAYS.year < 1981 + years)]
    values = np.random.default_rng(1).normal(size=(len(time), 600))
    data = xr.DataArray(values + time.month.values[:, None], {"time": time}, ("time", "cell"))
    for statistic, truth in (("mean", np.mean(time.month.values)), ("trend", 0)):
        result = data.boot.ci(statistic, period="year", n_boot=200, seed=0)
        assert (result.status == 0).mean() > 0.95
        assert 0.92 < ((result.lower < truth) & (truth < result.upper)).mean() < 0.985


@pytest.mark.parametrize(
    "call",
    [
        lambda x: x.boot.harmonics("year", n_boot=20),
        lambda x: x.boot.periodic_mean([7, "year"], n_boot=20),
        lambda x: x.boot.periodic_mean("year", method="pbb", n_boot=20),
    ],
)
def test_a_cycle_that_is_mostly_unseen(call):
    seen = [DAYS.month.isin([6, 7, 8, 9]), DAYS.month > 4, DAYS.day % 3 == 0]
    data = noise(DAYS).where(xr.DataArray(seen, dims=("cell", "time")))
    assert call(data).status.values.tolist() == [Status.MOST_PHASES_UNSEEN, 0, 0]
    assert call(data[:, 0].dropna("time")).status == Status.MOST_PHASES_UNSEEN


@pytest.mark.parametrize(
    ("before", "after", "change"),
    [
        ("3h", "h", "2000"),
        ("h", "3h", "2000"),
        ("3h", "2h", "2000"),
        ("D", "h", "2004-12-20"),
        ("MS", "D", "2000"),
    ],
)
def test_sampling_that_changes(before, after, change):
    early = pd.date_range("1995", change, freq=before, inclusive="left")
    data = noise(early.append(pd.date_range(change, "2005", freq=after)))
    coarse = max(before, after, key=["h", "2h", "3h", "D", "MS"].index)
    with pytest.warns(
        UserWarning, match=rf"changes at {change}.*resample\(time='1?{coarse}'\)"
    ) as said:
        data.boot.block_maxima()
    assert [each.filename for each in said] == [__file__]
