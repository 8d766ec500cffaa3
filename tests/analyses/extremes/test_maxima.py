import tracemalloc

import numpy as np
import pytest
import xarray as xr

from tests.oracles import daily_noise, dated, slow_circmax, slow_ring_maxima


def noise(steps, **options):
    return dated(np.random.default_rng(0).normal(-20, 3, steps), **options)


@pytest.mark.parametrize("seed", range(12))
def test_windows_match_the_slow_version(seed):
    rng = np.random.default_rng(seed)
    window, k = int(rng.integers(1, 20)), int(rng.integers(1, 4))
    values = rng.normal(-5, 1, (int(rng.integers(60, 200)), 18))
    values[rng.random(values.shape) < 0.2] = np.nan
    data = dated(np.asarray(values, order="CF"[seed % 2]))
    circular = [slow_circmax(cell, window, k, 0.75 * window) for cell in values.T]
    np.testing.assert_array_equal(data.boot.circmax(window, k=k, min_valid=0.75).T, circular)
    minima = data.boot.block_maxima(window, method="sliding", tail="lower", min_valid=0)
    np.testing.assert_array_equal(minima.T, [-slow_ring_maxima(-cell, window) for cell in values.T])


@pytest.mark.parametrize(
    "calendar", ["standard", "proleptic_gregorian", "noleap", "all_leap", "360_day", "julian"]
)
@pytest.mark.parametrize(("start", "block"), [("1983-05-01T12", "year"), ("2297-01-20", "YS-OCT")])
def test_years_match_xarray_and_partial_ones_are_left_out(calendar, start, block):
    data = noise(2920, start=start, calendar=calendar)
    expected = data.resample(time="YS" if block == "year" else block).max()[1:-1]
    xr.testing.assert_equal(data.boot.block_maxima(block), expected)


def test_rings_follow_calendar_years_and_take_in_the_odd_one():
    data = noise(2000, start="1998-10-01")
    rings = [
        data.sel(time=years).values for years in (slice("1999", "2000"), slice("2001", "2003"))
    ]
    result = data.boot.circmax()
    inside = result.sel(time=slice("1999", "2003"))
    np.testing.assert_array_equal(inside, np.concatenate([slow_ring_maxima(r, 365) for r in rings]))
    assert result.count() == inside.size < result.size == data.size


@pytest.mark.parametrize("season", ["DJF", [1, 2, 12]])
def test_december_joins_the_next_winter(season):
    data = noise(3652)
    winters = data.resample(time="QS-DEC").min()[::4][1:-1]
    xr.testing.assert_equal(data.boot.block_maxima(season=season, tail="lower"), winters)
    days = data.sel(time=slice("1981-12", "1990-02"))
    days = days[days.time.dt.season == "DJF"]
    sliding = data.boot.block_maxima(season=season, method="sliding")
    xr.testing.assert_equal(sliding, days.copy(data=slow_ring_maxima(days.values, 90)))


def test_hourly_peaks_at_new_year_stay_in_their_years():
    data = dated(np.zeros(24 * 1096), start="1999-01-01", freq="h")
    data.loc[["1999-12-31T23", "2000-12-31T23", "2001-01-01T00"]] = [3, 1, 2]
    np.testing.assert_array_equal(data.chunk(time=5000).boot.block_maxima(), [3, 1, 2])


def test_a_year_with_too_many_gaps_has_no_maximum():
    data = noise(1095)
    data[:36], data[365:402] = np.nan, np.nan
    expected = data.resample(time="YS").max()
    xr.testing.assert_equal(data.boot.block_maxima(), expected.where([True, False, True]))
    xr.testing.assert_equal(data.boot.block_maxima(min_valid=0.5), expected)


def test_yearly_input_is_its_own_maxima():
    data = noise(30, start="1981-07-01", freq="YS-JUL")
    xr.testing.assert_equal(data.boot.block_maxima(), data)
    assert data.boot.fit(n_boot=0).attrs["method"] == "disjoint"


def test_sliding_maxima_need_memory_in_proportion_to_the_input():
    data = daily_noise(20, cells=50)
    data.boot.block_maxima(method="sliding")
    tracemalloc.start()
    data.boot.block_maxima(method="sliding")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert data.nbytes <= peak < 2 * data.nbytes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"block": "yaer"}, "YS-OCT"),
        ({"block": 0}, "at least 1"),
        ({"block": 5000}, "at most the record"),
        ({"block": 30, "season": "JJA"}, "leave block"),
        ({"block": "YS-JUL", "season": "JJA"}, "would split"),
        ({"season": "JAJ"}, "consecutive"),
        ({"season": [1, 7]}, "consecutive"),
        ({"method": "sliding", "k": 3}, "does not use"),
        ({"method": "circular", "k": 4}, "at most the record's 3"),
        ({"min_valid": 90}, "share"),
        ({"tail": "min"}, "'lower'"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        noise(1095).boot.block_maxima(**options)


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_a_large_grid_in_memory_with_invalid_values(tail):
    random, time = np.random.default_rng(0), xr.date_range("1981", "1983-12-31")
    values = random.normal(size=(len(time), 2100)).astype("f4")
    for code in (np.nan, np.inf, -np.inf, 99, -99):
        values[random.integers(len(time), size=200), random.integers(2100, size=200)] = code
    array = xr.DataArray(values, {"time": time}, ("time", "cell"), attrs={"valid_range": [-9, 9]})
    years = array.where(abs(array) <= 9).resample(time="YS")
    expected = years.max() if tail == "upper" else years.min()
    np.testing.assert_array_equal(array.boot.block_maxima(tail=tail), expected)
