import numpy as np
import pytest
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
