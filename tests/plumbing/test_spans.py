"""A yearly value stands for its own months, and is paired with what belongs to those."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.oracles import dated
from xboot._plumbing.timeaxis import read_axis

MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
YEARS = np.arange(1951, 1991)
INDEX = dated(np.random.default_rng(0).normal(size=600), "1945", "MS").rename("index")
YEARLY_INDEX = INDEX.groupby("time.year").mean()


def daily(calendar="standard"):
    days = dated(np.random.default_rng(1).gumbel(size=365 * 25), "1951-03-17", calendar=calendar)
    return days + 2 * YEARLY_INDEX.sel(year=days.time.dt.year).values


def fitted(data, covariate=INDEX, **options):
    return data.boot.fit(covariate=covariate, n_boot=0, **options).estimate.values


def on_own_dates(first_day, offsets):
    dates = pd.to_datetime([f"{year}-{first_day}" for year in YEARS]) + pd.to_timedelta(
        offsets, "D"
    )
    return xr.DataArray(np.random.default_rng(2).gumbel(size=len(YEARS)), {"time": dates})


def by_hand(values, first_month, length=12):
    """The fit on the index's means over so many months from that of each year, all undated."""
    starts = 12 * (YEARS - 1945) + first_month - 1
    means = xr.DataArray([INDEX.values[at : at + length].mean() for at in starts], dims="time")
    return fitted(xr.DataArray(np.asarray(values), dims="time"), means, block=1)


@settings(max_examples=40)
@given(
    st.integers(1, 12),
    st.integers(1, 13),
    st.sampled_from([None, INDEX, YEARLY_INDEX, "time"]),
    st.sampled_from(["standard", "noleap"]),
)
def test_maxima_passed_on_give_the_direct_fit(first, length, covariate, calendar):
    season = (first - 1 + np.arange(length)) % 12 + 1
    blocks = {"block": f"YS-{MONTHS[first - 1]}"} if length == 13 else {"season": season}
    data = daily(calendar)
    maxima, direct = (
        data.boot.block_maxima(**blocks),
        fitted(data, covariate, method="disjoint", **blocks),
    )
    bare = maxima.copy()
    bare.attrs = {}
    for passed_on, options in (
        (maxima, {}),
        (bare, {}),
        (maxima, blocks),
        (maxima.drop_attrs(), blocks),
    ):
        np.testing.assert_allclose(fitted(passed_on, covariate, **options), direct, rtol=1e-9)


@pytest.mark.parametrize("blocks", [{"season": "SON"}, {"season": [2]}, {"block": "YS-JUL"}])
def test_stored_maxima_keep_their_span(blocks, tmp_path):
    maxima = daily().boot.block_maxima(**blocks)
    direct = fitted(daily(), method="disjoint", **blocks)
    maxima.to_netcdf(tmp_path / "m.nc")
    maxima.to_zarr(tmp_path / "m.zarr")
    for name in ("m.nc", "m.zarr"):
        stored = xr.load_dataarray(tmp_path / name)
        np.testing.assert_allclose(fitted(stored), direct)
        stored.time.attrs.clear()  # as earlier releases wrote them
        np.testing.assert_allclose(fitted(stored), direct)


def test_maxima_of_counted_blocks_stand_for_the_steps_after_their_labels():
    data = daily().sel(time=slice("1952", None))
    direct = fitted(data, block=365, method="disjoint")
    # Only the last block's end is unknown, by a day.
    np.testing.assert_allclose(fitted(data.boot.block_maxima(365)), direct, atol=1e-3)


def test_new_labels_are_followed_or_doubted():
    def relabelled(season):
        maxima = daily().boot.block_maxima(season=season)
        years = [np.datetime64(f"{year}-01-01") for year in maxima.time.dt.year.values]
        return maxima.assign_coords(time=("time", years, maxima.time.attrs))

    np.testing.assert_allclose(
        fitted(relabelled("SON")), fitted(daily(), season="SON", method="disjoint")
    )
    with pytest.warns(UserWarning, match="new labels.* month 12 of 1950"):
        fitted(relabelled("DJF"))


@pytest.mark.parametrize("first_offset", [0, 80, 200, 364])
def test_no_one_peak_moves_a_record_of_water_years(first_offset):
    offsets = np.random.default_rng(3).integers(0, 365, len(YEARS))
    offsets[0] = first_offset
    peaks = on_own_dates("10-01", offsets)
    np.testing.assert_allclose(fitted(peaks), by_hand(peaks, 10))
    assert peaks.boot.fit(n_boot=0).span_months == [10, 11, 12, *range(1, 10)]


def test_block_and_season_say_what_the_dates_leave_open():
    peaks = on_own_dates("02-01", np.random.default_rng(3).integers(0, 100, len(YEARS)))
    np.testing.assert_allclose(fitted(peaks), by_hand(peaks, 1))
    np.testing.assert_allclose(fitted(peaks, block="YS-AUG"), by_hand(peaks, -4))
    np.testing.assert_allclose(fitted(peaks, season="FMAM"), by_hand(peaks, 2, 4))
    years = xr.DataArray(peaks.values, {"year": YEARS})
    np.testing.assert_allclose(fitted(years, dim="year", block="YS-OCT"), by_hand(peaks, -2))
    np.testing.assert_allclose(fitted(years, dim="year", season="DJF"), by_hand(peaks, 0, 3))
    np.testing.assert_allclose(fitted(years, dim="year", season="SON"), by_hand(peaks, 9, 3))
    with pytest.raises(ValueError, match=r"By their dates.* not one for each season='JJA'"):
        fitted(peaks, season="JJA")
    with pytest.warns(UserWarning, match="not one for each block='YS-APR'"):
        fitted(peaks, block="YS-APR")


def test_years_may_begin_on_any_day():
    offsets = np.random.default_rng(0).integers(0, 364, len(YEARS))
    offsets[[5, 6, 20, 21]] = 364, 0, 0, 364
    axis = read_axis(on_own_dates("11-20", offsets), "time")
    assert axis.is_complete and axis.span.start == pytest.approx(12 * 1951 + 10 + 19 / 30, abs=0.04)


@pytest.mark.parametrize("stamp", [0, 1])
@pytest.mark.parametrize(
    ("days", "months"),
    [(("09-01", "11-30"), (9, 3)), (("06-01", "09-01"), (6, 3)), (("01-01", "12-31"), (1, 12))],
)
def test_bounds_give_the_months(days, months, stamp):
    edges = np.stack([pd.to_datetime([f"{year}-{day}" for year in YEARS]) for day in days], 1)
    values = np.random.default_rng(2).gumbel(size=len(YEARS))
    data = xr.Dataset(
        {"x": ("time", values), "time_bnds": (("time", "nb"), edges)}, {"time": edges[:, stamp]}
    )
    np.testing.assert_allclose(fitted(data), by_hand(values, *months))


def test_a_covariate_of_one_season_serves_the_block_that_holds_it():
    autumns = INDEX.boot.block_maxima(season="SON")
    by_year = autumns.groupby("time.year").max().drop_attrs()
    for options in ({}, {"season": "SON"}, {"season": "JJA"}):
        np.testing.assert_allclose(
            fitted(daily(), autumns, **options), fitted(daily(), by_year, **options)
        )


@pytest.mark.parametrize("first_offset", [10, 200])
def test_peaks_meet_the_index_of_their_water_year(first_offset):
    offsets = np.random.default_rng(3).integers(0, 365, len(YEARS))
    offsets[0] = first_offset
    peaks, index = on_own_dates("10-01", offsets), YEARLY_INDEX.sel(year=YEARS + 1)
    found = peaks.boot.correlation(index, n_boot=0).estimate
    assert found == pytest.approx(np.corrcoef(peaks, index)[0, 1])
    with pytest.raises(ValueError, match="same steps"):
        peaks.boot.correlation(YEARLY_INDEX.sel(year=YEARS))


def test_labels_of_one_year_pair_but_a_better_match_is_named():
    summers, winters, floods = (
        daily().boot.block_maxima(**each).sel(time=slice("1951", "1974"))
        for each in ({"season": "JJA"}, {"season": "DJF"}, {"block": "YS-OCT"})
    )
    found = summers.boot.correlation(winters, n_boot=0).estimate
    assert found == pytest.approx(np.corrcoef(summers, winters)[0, 1])
    with pytest.warns(UserWarning, match="by the year of each label"):
        floods.boot.correlation(YEARLY_INDEX.sel(year=slice(1951, 1974)), n_boot=0)
