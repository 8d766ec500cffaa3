import dask.array
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from xboot._kernels.filters.kz import kz_weights
from xboot._kernels.inference.status import Status

pytestmark = pytest.mark.usefixtures("in_one_thread")
MONTHS = xr.date_range("1961", periods=720, freq="MS")
YEARS = xr.DataArray(np.arange(720) / 12, {"time": MONTHS})
WAVE = np.cos(2 * np.pi * YEARS - 2)
SIGNAL = 283 + 0.02 * YEARS + 0.5 * np.sin(YEARS / 5)


def noise(phi=0.5, cells=400, missing=0.0):
    random = np.random.default_rng(0)
    values = lfilter([1], [1, -phi], random.standard_normal((800, cells)), axis=0)[80:]
    values[random.random(values.shape) < missing] = np.nan
    return xr.DataArray(values, {"time": MONTHS}, ("time", "cell"))


def holds(result, truth):
    return (result.lower <= truth) & (truth <= result.upper)


@pytest.fixture(scope="module")
def gappy():
    values = noise(cells=4, missing=0.1) + SIGNAL + 10 * WAVE
    values[200:300, 1] = np.nan
    return values


def test_the_estimates_are_the_plain_filters(gappy):
    np.testing.assert_array_equal(gappy.boot.smooth(25, 2).estimate, gappy.boot.kz(25, 2))
    amplitude, phase = gappy.boot.envelope("year", 37).estimate
    transform = (gappy - gappy.mean("time")).boot.kzft(37, 2, period="year")
    wave = amplitude * np.exp(1j * (2 * np.pi * YEARS - phase))
    np.testing.assert_allclose(wave, 2 * transform, atol=1e-9)


def test_a_declared_cycle_leaves_the_ends_and_the_gaps(gappy):
    line = (283 + 0.5 * YEARS).where(gappy.notnull())
    seasons = 10 * WAVE + 3 * np.sin(6 * np.pi * YEARS)
    found = (line + seasons).boot.smooth(13, period="year").estimate
    np.testing.assert_allclose(found, line.boot.kz(13, 3), atol=1e-5)


def test_a_season_alone_keeps_its_own_mean():
    summers = (noise(cells=2) + 10 * WAVE).sel(time=MONTHS.month.isin([6, 7, 8]))
    result = summers.boot.smooth("5year", period="year")
    assert (result.status == 0).all() and result.time.equals(summers.time)
    np.testing.assert_allclose(result.estimate.mean("time"), summers.mean("time"), atol=0.1)
    assert (summers.boot.envelope("year").status == Status.MOST_PHASES_UNSEEN).all()


def test_an_undeclared_year_is_no_noise_but_widens_the_ends():
    values = noise(0, cells=50) + 10 * WAVE
    plain, declared = (values.boot.smooth(13, period=each) for each in (None, "year"))
    xr.testing.assert_allclose(plain.std_error, declared.std_error)
    assert holds(plain, plain.estimate).all() and holds(plain, declared.lower + 1e-9).all()
    assert (plain.upper - plain.lower)[0].mean() > 1.5 * (declared.upper - declared.lower)[0].mean()


def test_the_error_is_that_of_the_filtered_autoregression():
    weights = kz_weights(25, 3)
    lags = np.abs(np.subtract.outer(*[np.arange(len(weights))] * 2))
    expected = np.sqrt(weights @ (0.5**lags / 0.75) @ weights)
    found = (noise() + SIGNAL).boot.smooth(25).std_error.median("cell")
    assert found[360] == pytest.approx(expected, rel=0.05) and found[0] > 1.2 * found[360]


def test_the_band_follows_the_seasons_and_the_gaps():
    values = noise(0, cells=50) * (1 + 0.6 * WAVE)
    values[400:408] = np.nan
    error = values.boot.smooth(3, 2).std_error.median("cell")
    assert error[124] > 2 * error[130]
    error = values.boot.smooth(13, 2).std_error.median("cell")
    assert error[404] > 1.2 * error[104]


@pytest.mark.parametrize("is_rain", [False, True])
def test_bands_hold_the_filtered_signal(is_rain):
    weather, signal = noise(missing=0.1), SIGNAL - 280
    values = signal + 2 * WAVE + weather
    if is_rain:
        values = (signal + 2 * WAVE) * np.exp(0.6 * weather - 0.24)
    truth = signal.boot.kz(25, 3)
    pointwise = holds(values.boot.smooth(25, period="year"), truth)
    assert 0.93 < pointwise.mean() < 0.975 and pointwise[[0, -1]].mean() > 0.91
    whole = values.boot.smooth(25, period="year", simultaneous=True)
    assert holds(whole, truth).all("time").mean() > 0.92 > 0.6 > pointwise.all("time").mean()
    assert not is_rain or whole.lower.min() >= 0


@pytest.mark.parametrize(("years", "window", "phi"), [(35, 9, 0), (60, 5, 0), (60, 7, 0.3)])
def test_a_simultaneous_band_of_yearly_values_is_near_the_exact_one(years, window, phi):
    dates = xr.date_range("1951", periods=years, freq="YS")
    values = noise(phi, cells=2000)[:years].assign_coords(time=dates)
    band = values.boot.smooth(window, simultaneous=True)
    assert 0.93 < holds(band, 0).all("time").mean() < 0.985
    spread = band.estimate.std("cell")
    exact = spread * abs(band.estimate / spread).max("time").quantile(0.95)
    median, high = ((band.upper - band.lower) / (2 * exact)).quantile([0.5, 0.95])
    assert median < 1.7 and high < 3


def test_an_envelope_holds_a_weakening_cycle_and_finds_none_in_noise():
    weather, strength = noise(missing=0.1) * (1 + 0.5 * WAVE), 10 - YEARS / 30
    result = (SIGNAL + strength * WAVE + weather).boot.envelope("year", "5year")[["lower", "upper"]]
    inside = result.isel(time=slice(60, -60))
    assert 0.925 < holds(inside.sel(parameter="amplitude"), strength).mean() < 0.98
    assert 0.925 < holds(inside.sel(parameter="phase"), 2).mean() < 0.98
    none = weather.boot.envelope("year", "5year")
    is_zero = none.lower[0] == 0
    assert 0.925 < is_zero.mean() < 0.98
    np.testing.assert_allclose((none.upper - none.lower)[1].values[is_zero], 2 * np.pi)


def test_a_phase_near_half_a_turn_does_not_jump():
    phase = (noise(cells=5) - 10 * np.cos(2 * np.pi * YEARS)).boot.envelope("year").estimate[1]
    assert abs(phase.diff("time")).max() < 0.1


@pytest.mark.parametrize(("every", "stride"), [(7, 7), ("year", 12), ("3month", 3), (10**6, 720)])
def test_thinning_changes_no_value(gappy, every, stride):
    labelled = gappy.assign_coords(years=YEARS)
    for call in (
        lambda x, **o: x.boot.smooth(25, period="year", simultaneous=True, **o),
        lambda x, **o: x.boot.envelope("year", **o),
    ):
        thinned = call(labelled.chunk(time=50), every=every).compute()
        xr.testing.assert_equal(thinned, call(labelled).isel(time=slice(None, None, stride)))


def test_years_keep_to_the_calendar():
    days = xr.date_range("1999-03-05", "2009-12-31")
    values = xr.DataArray(np.sin(np.arange(len(days)) ** 2), {"time": days})
    dates = values.boot.smooth("year", every="year").indexes["time"]
    assert dates[0] == days[0] and list(dates[1:].strftime("%m-%d")) == ["03-01"] * 10


def test_a_thinned_band_gathers_no_raw_values():
    chunks = dask.array.random.default_rng(0).random((14610, 4000), chunks=(365, 4000))
    values = xr.DataArray(chunks, {"time": xr.date_range("1981", periods=14610)}, ("time", "x"))
    sizes = []

    def note(key, result, *_):
        sizes.append(getattr(result, "shape", (0,))[:1])

    with dask.callbacks.Callback(posttask=note):
        values[:, :200].boot.smooth("year", period="year", every="year").compute()
    assert max(sizes) == (365,)


def test_a_short_record_and_endless_memory_are_flagged():
    values = noise(cells=3)
    values[100:, 1] = np.nan
    values[:, 2] = values[:, 2].cumsum().cumsum() / 100
    expected = [Status.OK, Status.RECORD_TOO_SHORT]
    assert values.boot.smooth("5year").status[:2].values.tolist() == expected
    assert values.boot.envelope("year", "5year").status[:2].values.tolist() == expected
    assert values.boot.smooth(13, 1).status[2] == Status.MEMORY_TOO_LONG


def test_levels_nest_and_no_replicates_give_no_bounds(gappy):
    narrow, wide = (gappy.boot.smooth(61, level=level) for level in (0.8, 0.99))
    assert (wide.lower < narrow.lower).all() and (narrow.upper < wide.upper).all()
    bare = gappy.boot.smooth(61, n_boot=0)
    assert bare.estimate.equals(wide.estimate) and bare.upper.isnull().all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.boot.smooth(1), "smooths nothing"),
        (lambda x: x.boot.smooth(13, every=0), "every must be at least 1"),
        (lambda x: x.boot.smooth(13, every="day"), "at least one step"),
        (lambda x: x.boot.smooth(13, period=500), "twice"),
        (lambda x: x.boot.envelope("year", 7), "at least one period"),
        (lambda x: x.boot.envelope(2), "no phase"),
    ],
)
def test_bad_options_name_their_cause(gappy, call, message):
    with pytest.raises(ValueError, match=message):
        call(gappy)
