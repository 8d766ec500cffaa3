"""Means by month or season, and means that weigh steps by their duration."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.oracles import dated, with_bounds
from xboot._kernels.inference.status import Status


def gappy(steps, cells=2, **options):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(steps, cells)) + np.sin(np.arange(steps) / 58)[:, None]
    return dated(np.where(rng.random(values.shape) < 0.1, np.nan, values), **options)


@pytest.mark.parametrize("by", ["month", "season"])
@pytest.mark.parametrize(
    ("freq", "calendar"),
    [("D", "standard"), ("D", "360_day"), ("6h", "noleap"), ("7D", "standard")],
)
def test_means_are_those_of_groupby(by, freq, calendar):
    data = gappy(9000, start="1983-05-17", freq=freq, calendar=calendar)
    found = data.boot.seasonal_mean("year", by=by, seed=0, keep_replicates=True, n_boot=50)
    labels = list(range(1, 13)) if by == "month" else ["DJF", "MAM", "JJA", "SON"]
    assert list(found[by].values) == labels
    np.testing.assert_allclose(found.estimate, data.groupby(f"time.{by}").mean().sel({by: labels}))
    np.testing.assert_allclose(found.replicates.std("replicate", ddof=1), found.std_error)


@pytest.mark.parametrize("options", [{}, {"simultaneous": True}, {"block_length": 24}])
def test_by_month_only_relabels_monthly_input(options):
    data = gappy(400, start="1983-05-01", freq="MS")
    found = data.boot.seasonal_mean("year", by="month", seed=0, **options).drop_vars("month")
    expected = data.boot.seasonal_mean("year", seed=0, **options).drop_vars("season")
    xr.testing.assert_allclose(found, expected.rename(season="month"))


def test_three_years_get_students_interval_and_no_lean():
    found = dated(np.random.default_rng(0).normal(size=(1095, 400))).boot.seasonal_mean(
        "year", by="month"
    )
    np.testing.assert_allclose(found.upper - found.estimate, found.estimate - found.lower)
    assert 0.93 < ((found.lower < 0) & (found.upper > 0)).mean() < 0.975


def test_cells_without_enough_values_and_months_that_were_left_out():
    data = gappy(7305, cells=4)
    data[:, 0], data[:, 1], data[400:, 2] = np.nan, 2, np.nan
    found = data.sel(time=data.time.dt.season == "JJA").boot.seasonal_mean("year", by="month")
    assert list(found.status.values) == [Status.NO_DATA, Status.CONSTANT, Status.TOO_FEW_BLOCKS, 0]
    assert list(found.upper[:, 3].dropna("month").month) == [6, 7, 8]


@pytest.mark.parametrize(
    ("freq", "period", "by", "message"),
    [
        ("D", 7, "month", "by needs period='year'"),
        ("QS", "year", "month", "monthly or finer"),
        ("D", "year", "week", "by must be one of"),
    ],
)
def test_mistakes_with_by(freq, period, by, message):
    with pytest.raises(ValueError, match=message):
        gappy(800, freq=freq).boot.seasonal_mean(period, by=by)


@pytest.mark.parametrize("block_length", ["auto", 24])
@pytest.mark.parametrize(("freq", "calendar"), [("MS", "standard"), ("ME", "noleap")])
def test_a_weighted_mean_is_xarrays(freq, calendar, block_length):
    data = gappy(240, freq=freq, calendar=calendar)
    found = data.boot.ci("mean", weighted=True, period="year", block_length=block_length)
    np.testing.assert_allclose(
        found.estimate, data.weighted(data.time.dt.days_in_month).mean("time")
    )


def test_weighted_months_and_dekads_give_the_mean_of_their_days():
    days = gappy(7305)[:, 0].fillna(0).to_series()
    firsts = pd.date_range("1981", "2001", freq="D")
    for edges in (firsts[firsts.day == 1], firsts[firsts.day.isin([1, 11, 21])]):
        means = days.groupby(pd.cut(days.index, edges, right=False), observed=True).mean().values
        for stamps in (edges[:-1], edges[1:] - pd.Timedelta("1D")):
            found = xr.DataArray(means, {"time": stamps}).boot.ci("mean", weighted=True, n_boot=0)
            assert found.estimate == pytest.approx(days.mean(), abs=1e-12)
    edges = firsts[firsts.day == 1].values
    stamped_late = with_bounds(days.resample("MS").mean().values, edges, edges[1:])
    assert stamped_late.boot.ci("mean", weighted=True).estimate == pytest.approx(
        days.mean(), abs=1e-12
    )


def test_mistakes_with_weighted():
    data = gappy(240, freq="MS")
    with pytest.raises(ValueError, match="serves only the statistic 'mean'"):
        data.boot.ci("trend", weighted=True)
    with pytest.raises(ValueError, match="weighted=True needs dates"):
        data.drop_vars("time").boot.ci("mean", weighted=True)
