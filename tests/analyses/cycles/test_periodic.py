import numpy as np
import pytest
import xarray as xr
from scipy import signal

from benchmarks import cycles_coverage, cycles_paper
from benchmarks._cycles_records import noise, sines
from tests.oracles import dated, slow_kz
from xboot._kernels.inference.status import Status

BOUNDS = ["estimate", "lower", "upper"]


@pytest.fixture(scope="module")
def data():
    return sines(1000, [10, 25]) + noise(1000, 3, seed=0)


def test_the_estimate_is_least_squares_on_the_values_present():
    series = (sines(300, [7.3, 40]) + noise(300, 1, seed=0, missing=0.2))[:, 0]
    steps = np.arange(300)
    angles = 2 * np.pi * steps[:, None] / [7.3, 40]
    design = np.column_stack([np.cos(angles), np.sin(angles), steps, steps**0])
    present = series.notnull().values
    weights = np.linalg.lstsq(design[present], series.values[present])[0]
    curve = series.boot.periodic_mean([7.3, 40], n_boot=0).estimate
    np.testing.assert_allclose(curve, design[:, :4] @ weights[:4], atol=1e-12)
    waves = weights[:2] + 1j * weights[2:4]
    polar = series.boot.harmonics([7.3, 40], n_boot=0).estimate
    np.testing.assert_allclose(polar.T, [abs(waves), np.angle(waves)])


def test_the_standard_error_in_white_noise_has_its_closed_form():
    band = noise(2000, 200, seed=0).boot.periodic_mean([10, 25], seed=0)
    assert np.sqrt((band.std_error**2).mean()) == pytest.approx(np.sqrt(4 / 2000), rel=0.03)


def test_vmbpbb_is_the_mean_of_each_phase_of_each_band(data):
    series, expected = data[:, 0].values, 0
    for period in (10, 25):
        wave = np.exp(2j * np.pi * np.arange(1000) / period)
        component = 2 * (slow_kz((series - series.mean()) / wave, 35, 2) * wave).real
        expected = expected + np.tile(component.reshape(-1, period).mean(axis=0), 50 // period)
    band = data[:, 0].boot.periodic_mean([10, 25], method="vmbpbb", window=35, iterations=2)
    np.testing.assert_allclose(band.estimate, expected, atol=1e-12)


def test_the_two_readings_of_pbb(data):
    by_phase = (data - data.mean("time")).values.reshape(100, 10, 3)
    for band, divisor in (("values", 1), ("mean", 10)):
        result = data.boot.periodic_mean(10, method="pbb", band=band, n_boot=10_000, seed=0)
        np.testing.assert_allclose(result.std_error, by_phase.std(axis=0) / divisor, rtol=0.04)


@pytest.mark.parametrize("method", ["residual", "vmbpbb"])
def test_components_add_up_and_a_simultaneous_band_is_wider(data, method):
    def run(**options):
        return data.boot.periodic_mean([10, 25], method=method, n_harmonics=2, seed=0, **options)

    summed, parts, whole = run(), run(components=True), run(simultaneous=True)
    np.testing.assert_array_equal(parts.period, [10, 5, 25, 12.5])
    np.testing.assert_allclose(parts.estimate.sum("period"), summed.estimate, atol=1e-12)
    assert (whole.upper > summed.upper).all() and (whole.lower < summed.lower).all()


@pytest.mark.parametrize(
    ("calendar", "freq", "size", "period", "length", "shown"),
    [
        ("standard", "D", 7305, "year", 365.2425, 365),
        ("360_day", "D", 7200, "year", 360, 360),
        ("noleap", "MS", 240, "year", 12, 12),
        ("standard", "h", 2400, "day", 24, 24),
        ("standard", "D", 7305, 365.25, 365.25, 1461),
    ],
)
@pytest.mark.parametrize(("method", "error"), [("residual", 1e-9), ("vmbpbb", 0.02)])
def test_a_pure_wave_comes_back(calendar, freq, size, period, length, shown, method, error):
    wave = np.cos(2 * np.pi * np.arange(size) / length - 1)
    series = dated(288 + wave, freq=freq, calendar=calendar)
    band = series.boot.periodic_mean(period, method=method, n_boot=0)
    # A filter also passes a little of the wave's mirror image, twice its frequency away.
    window = band.attrs.get("window")
    gain = 1 + np.sinc(2 * window / length) / np.sinc(2 / length) if window else 1
    np.testing.assert_allclose(band.estimate, gain * wave[:shown], atol=error)
    xr.testing.assert_equal(band.time, series.time[:shown])


def test_phases_count_from_new_year_wherever_the_record_starts():
    series = dated(np.cos(2 * np.pi * np.arange(3650) / 365 - 2), calendar="noleap")
    np.testing.assert_allclose(series[100:].boot.harmonics("year", n_boot=0).estimate, [[1, 2]])


@pytest.mark.parametrize(("freq", "days"), [("MS", 0), ("MS", 15), ("QS-DEC", 0), ("QS-DEC", 45)])
def test_phases_follow_the_stamps_of_months_and_seasons(freq, days):
    series = dated(np.zeros(120), freq=freq, calendar="360_day")
    series["time"] = series.indexes["time"].shift(days, "D")
    wave = np.cos(2 * np.pi * (series.time.dt.dayofyear - 1) / 360 - 2)
    np.testing.assert_allclose(wave.boot.harmonics("year", n_boot=0).estimate, [[1, 2]])


def test_a_strong_trend_neither_bends_the_cycle_nor_widens_its_band():
    series = sines(1800, [12]) + noise(1800, 20, seed=0)
    warming = xr.DataArray(20 * np.linspace(0, 1, 1800) ** 3, dims="time")
    level, warmed = (x.boot.periodic_mean(12, seed=0) for x in (series, series + warming))
    xr.testing.assert_allclose(warmed[BOUNDS], level[BOUNDS], atol=0.005)


def test_troubled_cells_say_why_and_leave_the_rest_alone():
    clean = noise(600, 4, seed=0)
    data = clean.copy()
    data[:, 0], data[:, 1], data[24:, 2] = np.nan, 0, np.nan
    for method in ("periodic_mean", "harmonics", "seasonal_mean"):
        result, alone = (getattr(x.boot, method)(12, seed=0) for x in (data, clean[:, 3]))
        assert list(result.status[:3]) == [Status.NO_DATA, Status.CONSTANT, Status.TOO_FEW_BLOCKS]
        assert result[BOUNDS].isel(cell=slice(3)).to_dataarray().isnull().all()
        xr.testing.assert_identical(result.isel(cell=3), alone)


def test_units_convert(data):
    plain, kelvin, tiny = (
        x.boot.periodic_mean([10, 25], seed=0)[BOUNDS] for x in (data, data + 273.15, data * 1e-5)
    )
    xr.testing.assert_allclose(kelvin, plain, atol=1e-10)
    xr.testing.assert_allclose(tiny * 1e5, plain, atol=1e-10)


def test_a_scenario_of_the_published_table_and_the_default_band_in_it():
    theirs, ours = cycles_paper.published((25, 50), 5, 40), cycles_paper.default((25, 50), 5, 1000)
    assert theirs["ratio"] == pytest.approx(7.47, rel=0.1)
    assert 93 <= ours["covers"] <= 97 and 92 <= ours["whole_curve"] <= 98
    assert ours["width"] <= 0.7 * theirs["published_width"]


def test_the_default_band_holds_in_troubled_noise():
    assert cycles_coverage.band_coverage((10, 50), 600, phi=0.8, seasonal=True, missing=0.1) >= 92


@pytest.mark.parametrize("amplitude", [0, 2])
def test_amplitudes_hold_their_level(amplitude):
    assert 92 <= cycles_coverage.harmonic_coverage(amplitude, 1000)["amplitude"] <= 98


def test_the_periodogram_is_scipys(data):
    frequencies, density = signal.periodogram(data, axis=0)
    power = data.boot.periodogram()
    np.testing.assert_allclose(power.frequency, frequencies[1:])
    np.testing.assert_allclose(power, density[1:])


def test_the_kz_periodogram_is_the_mean_square_of_the_kzft(data):
    centred = data - data.mean("time")
    squares = abs(centred.boot.kzft(25, 2, period=25, edges="nan")) ** 2
    weights = np.convolve(np.ones(25), np.ones(25)) / 625
    expected = 2 * squares.mean("time") / (weights**2).sum()
    np.testing.assert_allclose(data.boot.periodogram(25, 2)[0], expected, rtol=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": 1.5}, "from 2 steps"),
        ({"periods": 600}, "twice"),
        ({"periods": "year"}, "needs dates"),
        ({"periods": [100, 101]}, "cannot tell"),
        ({"n_harmonics": 6}, "at most 5"),
        ({"method": "vmbpb"}, "Did you mean 'vmbpbb'"),
        ({"window": 21}, "no filter"),
        ({"band": "mean"}, "applies to"),
        ({"method": "vmbpbb", "window": 20}, "odd"),
        ({"method": "pbb", "n_harmonics": 2}, "every harmonic"),
    ],
)
def test_mistakes_are_named(data, options, message):
    with pytest.raises(ValueError, match=message):
        data.boot.periodic_mean(**{"periods": 10, **options})
