import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

from tests.oracles import dated
from xboot import plot, simulate


@pytest.fixture
def ax():
    ax = Figure().subplots()
    yield ax
    ax.figure.draw_without_rendering()


@pytest.fixture(scope="module")
def rain():
    rain = simulate.climate(20, n_lat=4, n_lon=6, seed=0).pr.compute()
    rain[:, 1, 2] = 0
    return rain


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_the_most_extreme_maximum_has_the_longest_period(ax, tail):
    series = simulate.cycles(7300, seed=0)
    maxima = series.boot.block_maxima(tail=tail)
    levels = series.boot.return_level([100, 2, 10], tail=tail, seed=0)
    assert plot.return_levels(levels, maxima, ax=ax) is ax
    curve, observed = ax.lines
    np.testing.assert_array_equal(
        curve.get_ydata(), levels.estimate.sel(return_period=[2, 10, 100])
    )
    assert tuple(observed.get_xydata()[0]) == (
        21,
        maxima.max() if tail == "upper" else maxima.min(),
    )
    assert ax.get_xlabel() == "return period [years]"


@pytest.mark.parametrize(
    ("calendar", "start"), [("standard", "1981"), ("360_day", "1981"), ("noleap", "2400")]
)
def test_a_band_along_dates(ax, calendar, start):
    series = dated(np.random.default_rng(0).normal(size=2000), start, calendar=calendar)
    result = series.boot.periodic_mean("year", level=0.9, seed=0)
    plot.band(result, ax=ax)
    x = ax.lines[0].get_xdata()
    assert str(x[0]).startswith(start) and (x[1:] > x[:-1]).all()
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (result.lower.min(), result.upper.max())
    assert ax.collections[0].get_label() == "90% interval" and ax.get_ylabel().endswith("[mm]")


@pytest.mark.parametrize("draw", [plot.estimate_map, plot.width_map])
def test_maps_mark_flagged_land_and_not_the_sea(ax, rain, draw):
    result = rain.boot.return_level(n_boot=50, seed=0)
    draw(result.transpose("lon", "lat"), ax=ax)
    mesh, crosses = ax.collections
    expected = result.estimate if draw is plot.estimate_map else result.upper - result.lower
    np.testing.assert_array_equal(mesh.get_array().filled(np.nan), expected.T)
    assert crosses.get_offsets().tolist() == [[rain.lon[2], rain.lat[1]]]
    assert ax.get_xlabel().startswith("longitude")


def test_infinite_periods_are_drawn_and_a_shape_has_no_units(ax):
    tas = simulate.climate(20, n_lat=4, n_lon=6, seed=0).tas.compute()
    periods = tas.boot.return_period(305, n_boot=0)
    assert np.isinf(periods.estimate).any()
    plot.estimate_map(periods, ax=ax)
    np.testing.assert_array_equal(ax.collections[0].get_array().mask, periods.estimate.isnull())
    shapes = plot.estimate_map(tas.boot.fit(n_boot=0).sel(parameter="shape"))
    assert "[K]" not in shapes.collections[0].colorbar.ax.get_ylabel()


def test_stations_are_points(ax, rain):
    stations = rain[:, 2].rename(lon="station").drop_vars(["station", "lat"])
    stations = stations.assign_coords(
        lon=("station", np.arange(6)), lat=("station", np.arange(6) ** 2)
    )
    plot.estimate_map(stations.boot.return_level(n_boot=0), ax=ax)
    assert ax.collections[0].get_offsets()[3].tolist() == [3, 9]


def test_the_energy_gain_is_what_the_filter_passes(ax):
    wave = simulate.cycles(4000, periods=[40], noise_std=0)
    filtered = wave.boot.kz(21, 2, edges="nan")
    plot.energy_gain(filtered, ax=ax)
    assert np.interp(1 / 40, *ax.lines[0].get_data()) == pytest.approx(
        float(filtered.var() / wave.var()), rel=1e-3
    )


def test_the_periodogram_names_its_peak(ax):
    plot.periodogram(simulate.cycles(periods=[25], seed=0).boot.periodogram(), ax=ax)
    assert ax.lines[1].get_label() == "peak at 25 steps"


def test_too_many_dimensions_are_named(rain):
    with pytest.raises(ValueError, match="Select with"):
        plot.band(rain.boot.return_level([10, 100], n_boot=0))


def test_a_forecast_step_in_the_title_and_on_an_axis(ax, rain):
    cell = rain[:, 2, 3].drop_vars(["lat", "lon"])
    leads = pd.to_timedelta([6, 12, 36], "h")
    result = cell.expand_dims(step=leads).boot.return_level([2, 10], n_boot=20, seed=0)
    assert plot.band(result.isel(step=2)).get_title() == "step = 36 h"
    plot.band(result.isel(return_period=0), ax=ax)
    assert ax.lines[0].get_xdata().tolist() == [6, 12, 36] and ax.get_xlabel() == "step [h]"


def test_the_units_of_one_parameter_stay_off_the_axes(ax, rain):
    result = rain.boot.harmonics("year", n_boot=0).sel(parameter=["phase"])
    plot.estimate_map(result, ax=ax)
    assert ax.get_ylabel() == "latitude [degrees_north]"
    assert ax.collections[0].colorbar.ax.get_ylabel().endswith("[radian]")


@pytest.mark.parametrize("year", [0, 1, 9999])
def test_years_that_matplotlib_has_no_dates_for(ax, year):
    series = dated(np.random.default_rng(0).normal(size=120), f"{year:04}-01-01", "MS", "360_day")
    plot.band(series.boot.periodic_mean("year", seed=0), ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_xdata(), year + np.arange(12) / 12)


@pytest.mark.parametrize(
    ("given", "drawn"),
    [
        ([340, 350, 0, 10, 20, 30], [-20, -10, 0, 10, 20, 30]),
        ([0, 10, 20, 30, 340, 350], [0, 10, 20, 30, -20, -10]),
        ([160, 170, -180, -170, -160, -150], [160, 170, 180, 190, 200, 210]),
        ([0, 60, 120, 180, 240, 300], [0, 60, 120, 180, 240, 300]),
    ],
)
@pytest.mark.parametrize("curvilinear", [False, True])
def test_a_map_has_no_seam(ax, rain, given, drawn, curvilinear):
    result = rain.boot.return_level(n_boot=0).assign_coords(lon=given)
    if curvilinear:
        result = result.isel(lon=np.argsort(drawn))
        lat, lon = (each.values for each in xr.broadcast(result.lat, result.lon))
        result = result.drop_vars(["lat", "lon"]).rename_dims(lat="y", lon="x")
        result = result.assign_coords(lat=(("y", "x"), lat), lon=(("y", "x"), lon))
    mesh, crosses = plot.estimate_map(result, ax=ax).collections
    edges = mesh.get_coordinates()[0, :, 0]
    np.testing.assert_allclose((edges[1:] + edges[:-1]) / 2, sorted(drawn))
    assert crosses.get_offsets()[0, 0] == drawn[2]


def test_stations_known_by_their_units_alone(ax, rain):
    stations = rain[:, 2].rename(lon="station").drop_vars(["station", "lat"])
    stations = stations.assign_coords(
        x=("station", [358, 359, 0, 1, 2, 3], {"units": "degrees_east"}),
        y=("station", np.arange(6), {"units": "degree_N"}),
    )
    plot.estimate_map(stations.boot.return_level(n_boot=0), ax=ax)
    assert ax.collections[0].get_offsets()[1].tolist() == [-1, 1]


def test_a_series_is_not_drawn_as_its_maxima(ax):
    series = simulate.armax(20, seed=0).compute()
    levels = series.boot.return_level([2, 10], n_boot=0)
    for wrong in (series, series.drop_vars("time"), series.resample(time="MS").max()):
        with pytest.raises(ValueError, match="one value a block"):
            plot.return_levels(levels, wrong)
    plot.return_levels(levels, series.groupby("time.year").max(), ax=ax)
    assert len(ax.lines[1].get_xdata()) == 20
