"""Peaks over a threshold, against a plain loop, SciPy and R's evd."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import xboot
from tests.oracles import daily_noise
from xboot import simulate
from xboot._kernels.inference.status import Status
from xboot._kernels.maxima.draws import Draws

FEW = {"n_boot": 20, "seed": 0}


pytestmark = pytest.mark.usefixtures("in_one_thread")


@pytest.fixture(scope="module")
def data():
    """In clusters, rounded, and with gaps."""
    values = simulate.armax(15, shape=0.1, beta=0.6, n_cells=3, seed=0).compute().round(1)
    return values.where(np.random.default_rng(0).random(values.shape) > 0.05).drop_attrs()


def slow_peaks(values, threshold, separation):
    """The step of each cluster's peak."""
    peaks, last = [], -np.inf
    for step in np.flatnonzero(values > threshold):
        if step - last > separation:
            peaks.append(step)
        elif values[step] > values[peaks[-1]]:
            peaks[-1] = step
        last = step
    return np.array(peaks)


def scipy_fit(excesses):
    shape, _, scale = stats.genpareto.fit(excesses, 0.1, floc=0, scale=excesses.mean())
    return scale, shape


@pytest.mark.parametrize("separation", [0, 1, 4])
@pytest.mark.parametrize(("tail", "season"), [("upper", None), ("lower", "JJA")])
def test_the_fit_is_scipys_to_the_peaks_of_a_plain_loop(data, separation, tail, season):
    sign, series = 1 if tail == "upper" else -1, data[:, 0]
    call = {"threshold": sign * 3, "separation": separation, "tail": tail, "season": season, **FEW}
    found = (sign * series).boot.fit(**call)
    values = series.where(series.time.dt.season == season).values if season else series.values
    peaks = values[slow_peaks(values, 3, separation)]
    rate = len(peaks) / (np.isfinite(values).sum() / (92 if season else 365))
    assert (found.n_peaks, found.threshold) == (len(peaks), sign * 3)
    np.testing.assert_allclose(found.estimate, [*scipy_fit(peaks - 3), rate], atol=1e-3)
    scale, shape, _ = found.estimate.values
    level = sign * stats.genpareto.isf(-np.log(1 - 1 / 50) / rate, shape, 3, scale)
    np.testing.assert_allclose((sign * series).boot.return_level(50, **call).estimate, level)
    np.testing.assert_allclose((sign * series).boot.return_period(level, **call).estimate, 50)


def test_a_replicate_is_the_fit_to_whole_years(data):
    values = data.values[:, 1]
    found = data[:, 1].boot.fit(threshold=3, keep_replicates=True, **FEW)
    steps, counts = slow_peaks(values, 3, 1), Draws(0, 15, 20).counts(np.ones(15, bool)).astype(int)
    for replicate, held in zip(found.replicates[:5], counts.T, strict=False):
        excesses = values[steps].repeat(held[steps // 365]) - 3
        years = np.isfinite(values).reshape(15, 365).mean(axis=1) @ held
        np.testing.assert_allclose(
            replicate, [*scipy_fit(excesses), len(excesses) / years], atol=3e-3
        )


@pytest.mark.parametrize("separation", [0, 1, 10])
def test_peaks_per_year_takes_the_highest_threshold_that_leaves_them(data, separation):
    found = data.boot.fit(peaks_per_year=4, separation=separation, **FEW)
    for values, threshold, count in zip(
        data.values.T, found.threshold.values, found.n_peaks, strict=True
    ):
        wanted = round(4 * np.isfinite(values).sum() / 365)
        assert len(slow_peaks(values, threshold, separation)) == count >= wanted
        higher = np.unique(values[values > threshold])
        lowest_peak = values[slow_peaks(values, threshold, separation)].min()
        assert all(
            len(slow_peaks(values, u, separation)) < wanted for u in higher[higher >= lowest_peak]
        )
    again = data.boot.fit(threshold=found.threshold, separation=separation, **FEW)
    xr.testing.assert_allclose(again, found)


@pytest.mark.parametrize(
    "chunks", [{"time": 365, "cell": 2}, {"time": (1, 2, 700, 1, 3, 4768)}, {"time": 61}]
)
@pytest.mark.parametrize(
    "call",
    [
        {"peaks_per_year": 2},
        {"peaks_per_year": 1, "separation": 45, "season": "DJF", "pool": "cell"},
        {
            "threshold": xr.DataArray([2, 3, 3.5], dims="cell"),
            "separation": "3D",
            "duration": [1, 9],
            "min_valid": 0.5,
        },
        {"threshold": 3, "separation": 0, "moving_window": 14},
    ],
)
def test_chunks_change_nothing(data, chunks, call, no_compute):
    with no_compute():
        lazy = data.chunk(chunks).boot.return_level(20, **call, **FEW)
    expected = data.boot.return_level(20, **call, **FEW)
    xr.testing.assert_identical(lazy.compute(), expected)
    assert expected.upper.notnull().any()


def test_windows_durations_and_members_are_what_they_stand_for(data):
    call = {"threshold": 2.5, "separation": 0, "min_valid": 0.5, "n_boot": 0}
    last = data.boot.return_level(moving_window=12, **call).isel(window_end=-1, drop=True)
    xr.testing.assert_allclose(last.estimate, data[3 * 365 :].boot.return_level(**call).estimate)
    rolled = data.rolling(time=3).mean().boot.return_level(**call)
    np.testing.assert_allclose(data.boot.return_level(duration=3, **call).estimate, rolled.estimate)
    joined = xr.DataArray(data.values.T.ravel(), dims="time").boot.return_level(block=365, **call)
    np.testing.assert_allclose(
        data.boot.return_level(pool="cell", **call).estimate, joined.estimate
    )


def test_one_crowded_year_raises_the_threshold_in_any_chunks():
    noise = daily_noise(20, cells=2)
    noise[3650:4015, 0] += 4
    found = noise.boot.fit(peaks_per_year=3, **FEW)
    year = noise.values[3649:4016, 0]
    crests = year[1:-1][(year[1:-1] > year[:-2]) & (year[1:-1] > year[2:])]
    assert found.threshold[0] == np.sort(crests)[-29] and found.n_peaks[0] < found.n_peaks[1] == 60
    assert found.status.values.tolist() == [Status.OUTSIDE_CALIBRATED_RANGE, Status.OK]
    for steps in (100, 365, 3800):
        lazy = noise.chunk(time=steps).boot.fit(peaks_per_year=3, **FEW)
        xr.testing.assert_identical(lazy.compute(), found)


def test_a_season_that_is_never_seen_needs_to_be_named(data):
    summers = data.where(data.time.dt.season == "JJA")
    with pytest.warns(UserWarning, match="season="):
        assert (summers.boot.fit(threshold=3, **FEW).status == Status.TOO_FEW_BLOCKS).all()
    assert summers.boot.fit(threshold=3, season="JJA", **FEW).estimate.notnull().all()


def test_peaks_that_come_once_each_year_are_no_poisson_process():
    rng = np.random.default_rng(0)
    values = np.zeros((400, 10, 2))
    values[:, 0, 0] = rng.exponential(size=400)
    values[:, ::2, 1] = rng.exponential(size=(400, 5)) * (rng.random((400, 5)) < 0.2)
    found = xr.DataArray(values.reshape(-1, 2), dims=("time", "cell")).boot.fit(
        block=10, threshold=0, **FEW
    )
    assert found.status.values.tolist() == [Status.FIT_CONTRADICTED, Status.OK]


def test_a_value_that_ties_with_the_threshold_is_no_peak_in_any_units(data):
    expected = data.boot.fit(threshold=3.1, n_boot=0)
    for unit in (1, 1 / 86400, 0.7):
        found = (data.astype("f4") * unit).boot.fit(threshold=3.1 * unit, n_boot=0)
        xr.testing.assert_equal(found.n_peaks, expected.n_peaks)


def test_too_few_peaks_and_levels_below_the_threshold(data):
    found = data.boot.return_level(
        [1.05, 20], threshold=xr.DataArray([5.5, 99, np.nan], dims="cell"), **FEW
    )
    assert found.status.values.tolist() == [Status.BELOW_THRESHOLD, *[Status.TOO_FEW_PEAKS] * 2]
    assert found.upper.notnull().values.tolist() == [[False] * 3, [True, False, False]]
    assert found.threshold[1] == 99 and found.n_peaks[1] == 0
    assert data[:, 0].boot.return_period(1, threshold=3, **FEW).status == Status.BELOW_THRESHOLD
    assert (
        data[:, 0].boot.fit(peaks_per_year=100, separation=30, **FEW).status == Status.TOO_FEW_PEAKS
    )


def test_intervals_cover_and_neighbours_narrow_them():
    data = simulate.armax(30, shape=0.1, beta=0.5, n_cells=600, seed=1).astype("f4").compute()
    truth = simulate.armax_return_level(100, shape=0.1, beta=0.5)
    regions = xr.DataArray(np.arange(600) // 10, dims="cell")
    alone, shared = (
        data.boot.return_level(peaks_per_year=3, neighbours=each, n_boot=100, seed=0)
        for each in (None, regions)
    )
    for each in (alone, shared):
        assert 0.92 < ((each.lower < truth) & (truth < each.upper)).mean() < 0.99
    assert (shared.upper - shared.lower).median() < 0.8 * (alone.upper - alone.lower).median()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 3, "peaks_per_year": 2}, "either"),
        ({"separation": "2D"}, "Give a threshold"),
        ({"threshold": 3, "separation": "5h"}, "whole number of steps"),
        ({"peaks_per_year": 0}, "above 0"),
        ({"threshold": 3, "dist": "gumbel"}, "dist is for block maxima"),
        ({"threshold": 3, "transform": "log"}, "transform is for block maxima"),
        ({"threshold": 3, "estimator": "pwm"}, "one of 'mle'"),
        ({"threshold": 3, "block": 1}, "the record itself"),
        ({"threshold": xr.DataArray([1, 2], dims="trial")}, "also runs along"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(ValueError, match=message):
        daily_noise(12).boot.return_level(**options)


def test_the_pictures(data):
    series = data[:, 0]
    above, below = xboot.plot.thresholds(
        series, 20, peaks_per_year=[0.1, 2, 4], separation=2, **FEW
    )
    fit = series.boot.fit(peaks_per_year=4, separation=2, **FEW)
    assert below.lines[0].get_xydata()[1].tolist() == [fit.threshold, fit.estimate[1]]
    assert len(above.lines[0].get_xdata()) == 2 and above.get_ylabel().startswith("20-year")
    for each in (
        fit,
        data.boot.fit(threshold=xr.DataArray([3, 4, 5], dims="cell"), **FEW).isel(cell=0),
    ):
        assert xboot.plot.quantiles(each, series).lines[1].get_ydata()[0] == series.max()
    with pytest.raises(ValueError, match="one cell"):
        xboot.plot.thresholds(data)


def test_the_command(data, xboot):
    data.to_netcdf("in.nc")
    xr.DataArray([2, 3, 3.5], dims="cell", name="high").to_netcdf("map.nc")
    assert xboot("return-level in.nc -o out.nc --threshold map.nc --separation 2D --seed 0") == 0
    expected = data.boot.return_level(threshold=xr.load_dataarray("map.nc"), separation=2, seed=0)
    xr.testing.assert_equal(xr.load_dataset("out.nc"), expected)


@pytest.mark.parametrize(("dtype", "unit"), [("f8", 1), ("f4", 1 / 86400)])
def test_the_numbers_of_evd(shared, dtype, unit):
    table = pd.read_csv(shared / "reference/gpd_fits.csv").query("return_period == 100")
    files = {name: xr.load_dataset(shared / "data" / name).pr for name in set(table.file)}
    for row in table.itertuples():
        rain = files[row.file]
        rain = (unit * (rain.sel(location=row.station) if rain.ndim > 1 else rain)).astype(dtype)
        call = {"threshold": unit * row.threshold, "separation": row.run, "n_boot": 0}
        fit, level = rain.boot.fit(**call), rain.boot.return_level(1 / -np.expm1(-1 / 100), **call)
        assert fit.n_peaks == row.peaks
        np.testing.assert_allclose(
            [fit.estimate[0], level.estimate], unit * np.array([row.scale, row.level]), 1e-3
        )
        assert float(fit.estimate[1]) == pytest.approx(row.shape, abs=1e-3)
