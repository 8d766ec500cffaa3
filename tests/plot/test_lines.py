import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.oracles import dated
from xboot import plot, simulate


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
    assert plot.band(result.isel(step=2)).get_title().endswith("\nstep 36 h")
    plot.band(result.isel(return_period=0), ax=ax)
    assert ax.lines[0].get_xdata().tolist() == [6, 12, 36] and ax.get_xlabel() == "step [h]"


@pytest.mark.parametrize("year", [0, 1, 9999])
def test_years_that_matplotlib_has_no_dates_for(ax, year):
    series = dated(np.random.default_rng(0).normal(size=120), f"{year:04}-01-01", "MS", "360_day")
    plot.band(series.boot.periodic_mean("year", seed=0), ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_xdata(), year + np.arange(12) / 12)


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
@pytest.mark.parametrize("part", [slice(None), slice(90, 102)])
def test_a_climatology_names_its_dates(ax, calendar, part):
    series = dated(np.random.default_rng(0).normal(size=2200), "1981", calendar=calendar)
    series += 100 * ((series.time.dt.month == 4) & (series.time.dt.day == 7))
    plot.band(series.boot.seasonal_mean("year", n_boot=0).isel(season=part), ax=ax)
    x, y = ax.lines[0].get_data()
    assert ax.xaxis.get_major_formatter()(x[y.argmax()]) == "7 Apr"


def test_months_hours_and_plain_steps_on_an_axis():
    def ticks(result):
        return [each.get_text() for each in plot.band(result).get_xticklabels()]

    noise = np.random.default_rng(0).normal(size=2200)
    days, hours = dated(noise, "1981-05-01"), dated(noise, "1981-01-01 05:00", "h")
    assert ticks(days.boot.seasonal_mean("year", by="month", n_boot=0))[::11] == ["Jan", "Dec"]
    assert ticks(hours.boot.seasonal_mean("day", n_boot=0))[:2] == ["00:00", "03:00"]
    assert all(tick.isalpha() for tick in ticks(days.boot.periodic_mean("year", n_boot=0)))
    assert plot.band(days.boot.seasonal_mean(12, n_boot=0)).get_xlabel() == "step of the cycle"


@pytest.mark.parametrize("statistic", ["trend", "sen"])
def test_a_trend_is_the_textbook_line(ax, statistic):
    years = np.arange(40.0)
    values = 0.1 * years + np.random.default_rng(0).gumbel(size=40)
    kept = (years < 5) | (years > 11)
    series = dated(values, "1981", "YS")[kept]
    result = series.boot.ci(statistic, n_boot=20, seed=0)
    plot.trend(result, series[::-1], ax=ax)
    slope, intercept = np.polyfit(years[kept], values[kept], 1)
    if statistic == "sen":
        slope, intercept = stats.theilslopes(values[kept], years[kept], method="joint")[:2]
    np.testing.assert_allclose(ax.lines[1].get_ydata(), intercept + slope * years[kept])
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert np.ptp(heights) == pytest.approx(39 * float(result.upper))


def test_a_trend_refuses_what_it_would_misdraw():
    series = dated(np.random.default_rng(0).normal(size=40), "1981", "YS")
    with pytest.raises(ValueError, match="needs the result of ci"):
        plot.trend(series.boot.ci("mean", n_boot=0), series)
    with pytest.raises(ValueError, match="one of this series is in 'mm'"):
        plot.trend(series.boot.ci("trend", n_boot=0), series.drop_vars("time"))


def test_a_spectrum_marks_its_significant_peaks(ax):
    result = simulate.cycles(1000, periods=[10, 25], seed=0).boot.spectrum()
    density, background, peaks = plot.spectrum(result, ax=ax).lines
    np.testing.assert_array_equal(density.get_ydata(), result.estimate)
    np.testing.assert_array_equal(background.get_ydata(), result.background)
    assert sorted(peaks.get_xdata()) == [10, 25] and "25" in peaks.get_label()
    with pytest.raises(ValueError, match="periodogram"):
        plot.spectrum(result.estimate)


def test_a_flagged_curve_says_so_in_its_title(ax):
    result = simulate.cycles(200, seed=0).boot.smooth(101, simultaneous=True)
    plot.band(result, ax=ax)
    assert "record_too_short" in ax.get_title() and len(ax.lines) == 1
    assert ax.collections[0].get_label() == "95% band for the whole curve"


def test_an_infinite_bound_is_drawn_as_an_arrow(ax):
    periods = simulate.armax(40, shape=-0.3, seed=0).boot.return_period([2.6, 3.2], seed=0)
    assert np.isinf(periods.upper).values.tolist() == [False, True]
    (arrows,) = (each for each in plot.band(periods, ax=ax).lines if each.get_marker() == "^")
    assert arrows.get_xdata().tolist() == [3.2]
