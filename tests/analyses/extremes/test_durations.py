"""`duration` gives what xarray's `rolling` first would, however the record is cut."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xboot
from tests.oracles import daily_noise, dated
from xboot._kernels.inference.status import Status

FEW = {"n_boot": 20, "seed": 0}
CALLS = {
    "disjoint": lambda x, **given: x.boot.block_maxima(season="DJF", min_valid=0.2, **given),
    "sliding": lambda x, **given: x.boot.block_maxima(method="sliding", tail="lower", **given),
    "circular": lambda x, **given: x.boot.circmax(season="JJA", **given),
    "level": lambda x, **given: x.boot.return_level([5, 20], keep_replicates=True, **FEW, **given),
    "windows": lambda x, **given: x.boot.maxima_statistic("mean", moving_window=11, **FEW, **given),
    "pooled": lambda x, **given: x.boot.fit(pool="cell", method="disjoint", **FEW, **given),
    "attribution": lambda x, **given: x.boot.attribution(
        return_period=10, covariate="time", counterfactual=1985, **FEW, **given
    ),
    "neighbours": lambda x, **given: x.boot.return_level(neighbours=2, **FEW, **given),
    "difference": lambda x, **given: x.boot.return_level_difference(x[:, 0], **FEW, **given),
    "correlation": lambda x, **given: x.boot.maxima_correlation(x[:, 0], **FEW, **given),
}


pytestmark = pytest.mark.usefixtures("in_one_thread")


@pytest.fixture(scope="module")
def data():
    noise = daily_noise(14, cells=3)
    noise[[3, 364, 730, *range(2000, 2010)], 1] = np.nan
    return noise.assign_coords(lon=("cell", [0.0, 1, 2]), lat=("cell", [0.0, 0, 0]))


@pytest.mark.parametrize("name", CALLS)
def test_each_duration_is_that_of_rolling_first(data, name, no_compute):
    found = CALLS[name](data, duration=[1, 40, 5], running="sum")
    for steps in (1, 5, 40):
        rolled = data.rolling(time=steps).construct("run").sum("run", skipna=False, keep_attrs=True)
        xr.testing.assert_allclose(found.sel(duration=steps, drop=True), CALLS[name](rolled), 1e-4)
    with no_compute():
        lazy = CALLS[name](data.chunk(time=300, cell=2), duration=[1, 40, 5], running="sum")
    xr.testing.assert_identical(lazy.compute(), found)


@pytest.mark.parametrize("chunks", [1, 7, (1, 1, 150, 3, 2, 40, 97, 6), (2, 298), (298, 2)])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_runs_may_be_longer_than_the_chunks(data, chunks, dtype):
    short = data[:300].astype(dtype)
    for method in ("disjoint", "sliding"):
        expected = short.rolling(time=19).mean().boot.block_maxima(25, method=method)
        found = short.boot.block_maxima(25, method=method, duration="19D")
        xr.testing.assert_allclose(found.drop_vars("duration"), expected)
        lazy = short.T.chunk(time=chunks).boot.block_maxima(25, method=method, duration="19D")
        xr.testing.assert_identical(lazy.compute().T, found)


@pytest.mark.parametrize("chunks", [7, 40])
def test_runs_may_fill_most_of_the_record(data, chunks):
    short = data[:40]
    expected = short.rolling(time=25).mean().boot.block_maxima(5)
    for each in (short, short.chunk(time=chunks)):
        found = each.boot.block_maxima(5, duration=25)
        xr.testing.assert_allclose(found.drop_vars("duration").compute(), expected)


def test_the_record_is_read_once(data):
    reads = []
    lazy = data.chunk(time=365)
    lazy.data = lazy.data.map_blocks(lambda block: reads.append(1) or block, meta=lazy.data._meta)
    lazy.boot.return_level(duration=[1, 3, 500], neighbours=2, **FEW).compute()
    assert len(reads) == 14


def test_a_dry_spell_after_a_flood_is_exactly_dry():
    flow = dated([0.1, 1e9, 0.3, 0, 0, 0, 0.7, 0.2])
    assert flow.boot.block_maxima(8, duration=3, tail="lower", min_valid=0.5) == 0


def test_fill_values_are_gaps_and_infinities_are_flagged(data):
    spoilt = data.assign_attrs(valid_max=100.0).copy()
    spoilt[500, 0], spoilt[900, 2] = 999, np.inf
    found = spoilt.boot.return_level(duration=3, dist="gumbel", **FEW)
    expected = spoilt.where(spoilt < 100).boot.return_level(duration=3, dist="gumbel", **FEW)
    xr.testing.assert_equal(found.upper, expected.upper)
    assert found.status[2] == Status.INFINITE_EXTREMES != expected.status[2]


def test_labels_and_units(data):
    rate = data.assign_attrs(units="mm/day")
    total = rate.boot.return_level(duration="5D", running="sum", n_boot=0)
    assert total.duration == np.timedelta64(5, "D") and total.estimate.units == "mm"
    assert (total.attrs["duration"], total.attrs["running"]) == ("5d", "sum")
    assert rate.boot.block_maxima(duration=[2, 3]).units == "mm/day"
    for units, expected in (("m3/s", "m3/s d"), ("kg m-2 s-1", "kg m-2 s-1 d"), ("mm", "mm")):
        assert (
            data.assign_attrs(units=units).boot.circmax(duration=2, running="sum").units == expected
        )
    assert not {"duration", "running"} & set(rate.boot.return_level(n_boot=0).attrs)
    monthly = dated(np.arange(48.0), freq="MS").boot.block_maxima(duration="3month")
    assert monthly.duration == 3 and monthly.values.tolist()[1:] == [22, 34, 46]


def test_an_event_for_each_duration(data):
    record = data.boot.block_maxima(duration=["5D", "2D", "1D"]).max("time")
    found = data.boot.return_period(record, duration=["1D", "5D"], n_boot=0)
    alone = data.boot.return_period(record[0].drop_vars("duration"), duration="5D", n_boot=0)
    xr.testing.assert_equal(found.estimate[1], alone.estimate)
    with pytest.raises(ValueError, match="each duration among its labels"):
        data.boot.return_period(record, duration=["1D", "3D"])


def test_a_picture_fits_the_selected_duration_again(data):
    series = data[:, 0]
    fit = series.boot.fit(duration=["1D", "5D"], running="sum", **FEW).sel(duration="5D")
    drawn = xboot.plot.quantiles(fit, series).lines[1].get_ydata()
    np.testing.assert_allclose(drawn.max(), series.rolling(time=5).sum().max())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": "36h"}, "whole number of steps of 1 d.*1.5"),
        ({"duration": "month"}, "whole number of steps"),
        ({"duration": 0}, "from 1 to"),
        ({"duration": 10**6}, "the record's 5,110"),
        ({"duration": [2, "2D"]}, "repeats"),
        ({"duration": []}, "empty"),
        ({"duration": 2, "running": "max"}, "'mean', 'sum'"),
        ({"running": "sum"}, "Give a duration too"),
    ],
)
def test_mistakes(data, options, message):
    with pytest.raises(ValueError, match=message):
        data.boot.return_level(**options)


def test_sums_over_other_steps_are_not_compared(data):
    daily = data[:, 0].assign_attrs(units="K")
    halves = dated(daily.values.repeat(2), freq="12h").assign_attrs(daily.attrs)
    with pytest.raises(ValueError, match="steps of different lengths"):
        daily.boot.return_level_difference(halves, duration="2D", running="sum")


def test_peaks_of_sums_over_the_same_steps_are_compared(data):
    daily = data[:, 0].assign_attrs(units="K")
    options = {"duration": "2D", "running": "sum", "peaks_per_year": 3, "n_boot": 0}
    assert daily.boot.return_level_difference(daily, **options).estimate == 0


def test_the_yearly_depths_of_goerlitz(shared):
    table = pd.read_csv(shared / "data/idf_annual_maxima.csv").query("station == 'Goerlitz'")
    expected = table.pivot(index="duration_min", columns="year", values="depth_mm")
    rain = xr.load_dataset(shared / "data/goerlitz_5min.nc").pr.fillna(0)
    found = rain.boot.block_maxima(duration=pd.to_timedelta(expected.index, "min"), running="sum")
    np.testing.assert_allclose(found, expected, atol=0.006)
