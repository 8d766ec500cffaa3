"""Rain and flows as they are published. Each remedy is followed to the right number."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import xboot
from tests.oracles import dated

HOUR = np.timedelta64(1, "h")
pytestmark = pytest.mark.usefixtures("in_one_thread")


@pytest.fixture(scope="module")
def rain():
    """Twelve years of hourly showers."""
    rng, size = np.random.default_rng(0), 24 * 4383
    is_wet = np.convolve(rng.random(size) < 0.015, np.ones(5))[:size] > 0
    return dated((is_wet * rng.gamma(0.7, 2, size)).round(1), freq="h", dims=("time",))


def depths(data, durations=("6h", "1D")):
    return data.boot.idf(list(durations), 10, n_boot=0).compute()


def assert_same_depths(data, right, rtol=1e-6):
    np.testing.assert_allclose(depths(data).estimate, depths(right).estimate, rtol)


def with_bounds(record, spans):
    time = record.time.values
    return record.to_dataset(name="pr").assign(
        time_bnds=(("time", "nv"), np.c_[time - spans, time])
    )


@pytest.mark.parametrize(
    "units",
    [
        "mm 3h-1",
        "mm/3h",
        "mm/3hr",
        "mm / 3 hours",
        "mm per 3 h",
        "mm.3h^-1",
        "mm/180min",
        "mm·3h-1",
        "mm 10800s-1",
    ],
)
def test_a_count_of_time_in_the_units(rain, units):
    sums = rain.coarsen(time=3).sum().assign_attrs(units="mm")
    counted = sums.assign_attrs(units=units)
    assert_same_depths(counted, sums)
    rate = xr.DataArray(2.0, attrs={"units": "mm h-1"})
    assert counted.boot.return_period(rate, n_boot=0).value == pytest.approx(6)
    assert counted.boot.fit(threshold=rate, n_boot=0).threshold == pytest.approx(6)
    assert counted.boot.block_maxima(duration="1D", running="sum").units == "mm"


def test_sums_that_overlap(rain):
    data = with_bounds(rain.rolling(time=3, min_periods=1).sum(), 3 * HOUR)
    for call in (depths, lambda each: each.boot.block_maxima(duration="1D")):
        with pytest.raises(ValueError, match="stands for 3 steps") as error:
            call(data)
    assert "isel(time=slice(None, None, 3))" in str(error.value)
    assert_same_depths(data.isel(time=slice(None, None, 3)), rain, 0.06)
    peaks = {"threshold": 12, "n_boot": 0}
    assert data.boot.fit(**peaks).n_peaks == data.pr.boot.fit(separation=2, **peaks).n_peaks


def test_sums_over_part_of_a_step_or_over_several(rain):
    with pytest.raises(ValueError, match=r"sum over 0\.33 of a step"):
        depths(with_bounds(rain[::3], HOUR))
    with pytest.warns(UserWarning, match=r"sum over 0\.67 of a step"):
        depths(with_bounds(rain[::3], 2 * HOUR))
    depths(with_bounds(rain[::3].assign_attrs(units="mm h-1"), HOUR))  # a sample of a rate
    daily = rain.coarsen(time=24).sum().assign_attrs(units="mm").drop_isel(time=[100, 101])
    spans = np.where(np.arange(len(daily)) == 100, 72, 24) * HOUR
    with pytest.raises(ValueError, match="1 values are sums over several steps"):
        with_bounds(daily, spans).boot.return_level(n_boot=0)


def test_forecast_runs_are_refused_until_laid_out(rain):
    leads = (np.arange(1, 13) * HOUR).astype("m8[ns]")
    coords = {"time": rain.time.values[::12] - HOUR, "step": leads}
    runs = xr.DataArray(rain.values.reshape(-1, 12), coords, attrs=rain.attrs)
    for call in (lambda x: x.boot.return_level(), depths):
        with pytest.raises(ValueError, match="forecast runs") as error:
            call(runs)
    assert "dim='valid_time', after x.assign_coords(valid_time=x.time + x.step)" in str(error.value)
    runs = runs.assign_coords(valid_time=runs.time + runs.step)
    for each in (runs, runs.T.chunk(time=2000)):
        found = each.boot.idf(["6h", "1D"], 10, dim="valid_time", n_boot=0)
        np.testing.assert_allclose(found.estimate, depths(rain).estimate)
    hindcasts = (
        runs[::730]
        .drop_vars("valid_time")
        .assign_coords(time=pd.date_range("2001", periods=13, freq="YS"))
    )
    assert hindcasts.boot.return_level(n_boot=0).estimate.dims == ("step",)


@pytest.mark.parametrize("flutter", [0, 0.02, 0.2])
@pytest.mark.parametrize("restart", ["1D", "1MS", "YS-OCT", "emptied"])
def test_running_totals_are_refused(rain, restart, flutter):
    amounts, rng = rain.to_series(), np.random.default_rng(1)
    emptied = np.cumsum(rng.random(len(rain)) < 1 / 700)
    totals = amounts.groupby(emptied if restart == "emptied" else pd.Grouper(freq=restart)).cumsum()
    content = rain.copy(data=totals + rng.normal(0, flutter, len(rain)))
    for call in (depths, lambda x: x.boot.return_level(duration="1D", running="sum")):
        with pytest.raises(ValueError, match="totals that accumulate"):
            call(content)


def test_rain_that_only_resembles_totals_is_taken(rain):
    dying = rain.copy(data=lfilter([0.1], [1, -0.9], rain))
    spread = rain.copy(data=rain.coarsen(time=3).mean().values.repeat(3))
    noisy = rain + abs(np.random.default_rng(0).normal(0, 0.01, len(rain)))
    for each in (dying, spread, noisy):
        assert (depths(each.assign_attrs(units="mm")).status == 0).all()


@pytest.mark.filterwarnings("ignore:The value .* lies far below")
@pytest.mark.parametrize("chunks", [None, {"time": 20_000}])
def test_negative_rain_is_refused(rain, chunks):
    yearly = rain.boot.block_maxima(duration=["6h", "1D"], running="sum")
    totals = rain.copy(data=rain.to_series().groupby(pd.Grouper(freq="1D")).cumsum())
    for each in (
        rain.where(rain.time.dt.year != 1990, -999),
        rain.where(rain.time.dt.year != 1990, -1),
        totals.diff("time").assign_attrs(units="mm"),
        yearly.where(yearly.time != yearly.time[3], -9.9),
    ):
        with pytest.raises(ValueError, match="no rain is negative"):
            depths(each.chunk(chunks) if chunks else each)


def test_the_differences_of_a_fluttering_gauge_are_rain(rain):
    flutter = np.diff(np.random.default_rng(0).normal(0, 0.1, len(rain) + 1))
    assert_same_depths(rain.copy(data=rain + flutter), rain, 0.01)


def test_depths_beyond_any_record(rain):
    gauges = xr.concat([rain, rain, 1000 * rain], "cell").assign_attrs(units="mm")
    gauges[1, 500] = 9999
    with pytest.warns(UserWarning, match="outlives arithmetic"):
        result = depths(gauges)
    assert xboot.flagged(result, "impossible_depth").values.tolist() == [[False, True, True]] * 2


def test_only_the_wet_steps_listed(rain):
    wet = rain[rain > 0]
    with pytest.warns(UserWarning, match=r"\.resample\(time=step\)\.sum\(\)\.fillna\(0\)"):
        depths(wet)
    filled = wet[:100].resample(time="1h").sum().fillna(0)
    xr.testing.assert_identical(filled, rain.sel(time=slice(*wet.time.values[[0, 99]])))


def test_amounts_whose_step_changes(rain):
    coarse = rain[:1200].coarsen(time=3, coord_func="min").sum()
    record = xr.concat([coarse[:200], rain[600:1200]], "time")
    advice = r"resample\(time='3h'\) and then \.sum\(min_count=1\) for amounts"
    with pytest.warns(UserWarning, match=advice):
        record.boot.block_maxima(56)
    xr.testing.assert_allclose(record.resample(time="3h").sum(min_count=1), coarse)


def test_gaps_shorter_than_the_events():
    rng, size = np.random.default_rng(0), 24 * 4383
    kicks = rng.exponential(size=size) * (rng.random(size) < 0.004)
    surge = dated(lfilter([1], [1, -0.96], kicks), freq="h", dims=("time",))
    thinned = surge.where((surge.time.dt.year > 1986) | (surge.time.dt.hour % 3 == 0))

    def rate(record):
        fit = record.boot.fit(threshold=2, separation="3D", min_valid=0.3, n_boot=0)
        return float(fit.estimate.sel(parameter="rate"))

    with pytest.warns(UserWarning, match=r"shorter than the events.*resample\(time=step\)\.max"):
        assert rate(thinned) > 1.3 * rate(surge)
    assert rate(thinned.coarsen(time=3).max()) == pytest.approx(rate(surge), rel=0.06)


def test_peaks_of_sums_share_no_step(rain):
    options = {"threshold": 10, "running": "sum", "n_boot": 0}
    found = rain.boot.fit(duration=["12h", "1D"], **options).n_peaks
    for hours, count in zip((12, 24), found, strict=True):
        over = np.flatnonzero(rain.rolling(time=hours).sum() > 10 + 1e-6)
        assert count == 1 + (np.diff(over) >= hours).sum() < 1 + (np.diff(over) > 1).sum()


@pytest.mark.parametrize("decoded", [False, True])
def test_durations_in_float32_hours(decoded):
    hours = np.float32([1 / 12, 1 / 6, 1])
    labels = pd.to_timedelta(hours.astype(float), "h") if decoded else hours
    values = np.sort(np.random.default_rng(0).gumbel(20, 3, (30, 3)))
    yearly = dated(values, freq="YS", dims=("time", "duration"))
    yearly = yearly.assign_coords(duration=("duration", labels, {"units": "hours"}))
    found = depths(yearly, ["10min", "5min"])
    assert (found.duration == np.array([10, 5], "m8[m]")).all()
