import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.signal import lfilter

import xboot
from xboot._kernels.inference.status import Status

SIZE = 1000
STEPS = xr.DataArray(np.arange(SIZE), dims="time")


def noise(phi, cells=200):
    shocks = np.random.default_rng(0).standard_normal((SIZE + 100, cells))
    return xr.DataArray(lfilter([1], [1, -phi], shocks, axis=0)[100:], dims=("time", "cell"))


def true_density(phi, frequency):
    return 2 / (1 + phi**2 - 2 * phi * np.cos(2 * np.pi * frequency))


@pytest.mark.parametrize("options", [(), (101, 3)])
def test_the_estimate_is_the_periodogram(options):
    values = (noise(0.5, 3) + STEPS / 100).where(STEPS % 11 > 0)
    found = values.boot.spectrum(*options, period=20).estimate
    xr.testing.assert_equal(found, values.boot.periodogram(*options))


@pytest.mark.parametrize(("phi", "options"), [(0, ()), (0.8, ()), (0.5, (101, 2))])
def test_noise_has_its_own_background_and_few_peaks(phi, options):
    result = noise(phi).boot.spectrum(*options).isel(frequency=slice(-1))
    truth = true_density(phi, result.frequency)
    np.testing.assert_allclose(result.background.median("cell"), truth, rtol=0.05)
    assert 0.93 < ((result.lower < truth) & (truth < result.upper)).mean() < 0.975
    assert 0.03 < (result.pvalue < 0.05).mean() < 0.07
    assert xboot.significant(result).any("frequency").mean() <= 0.08


def test_the_ordinary_periodogram_has_two_degrees_of_freedom_but_at_its_last_frequency():
    result = noise(0, 1).boot.spectrum().isel(cell=0, frequency=[7, -1])
    freedom = np.array([2, 1])
    np.testing.assert_allclose(
        result.estimate / result.lower, stats.chi2.ppf(0.975, freedom) / freedom
    )


@pytest.mark.parametrize("present", [STEPS >= 0, STEPS % 7 > 1, (STEPS < 300) | (STEPS > 500)])
def test_a_trend_and_a_strong_wave_neither_lift_the_background_nor_leak(present):
    calm = noise(0.6, 40).where(present)
    result = (calm + STEPS / 20 + 50 * np.cos(2 * np.pi * STEPS / 36.5)).boot.spectrum()
    ratios = result.background / calm.boot.spectrum().background
    np.testing.assert_allclose(ratios.median("cell"), 1, rtol=0.03)
    marked = xboot.significant(result).mean("cell")
    assert marked[26] == 1 and marked.sum() < 1.25
    assert (result.estimate > 10 * result.background).sum("frequency").min() > 10


def test_a_declared_cycle_stays_out_of_the_background_however_weak():
    shape = sum(np.cos(2 * np.pi * number * STEPS / 50) for number in range(1, 7))
    calm = noise(0, 20)
    plain, busy = (each.boot.spectrum(period=50) for each in (calm, calm + 0.15 * shape))
    np.testing.assert_allclose(busy.background, plain.background, rtol=1e-3)
    assert busy.pvalue[19].median() < 0.05 < plain.pvalue[19].median()


def test_peaks_are_corrected_over_frequencies_and_harmonics_need_less():
    result = xr.concat([noise(0, 2)] * 10, "time").boot.spectrum()
    result.pvalue[:] = 0.5
    result.pvalue[499, 0], result.pvalue[[999, 1200], :] = 1e-9, 1e-4  # 5,000 tests need 3e-5
    marked = xboot.significant(result)
    assert marked.frequency[marked[:, 0]].values.tolist() == [0.05, 0.1]
    assert not marked[:, 1].any()
    assert xboot.significant(result.isel(frequency=999)).all()


def test_values_that_never_follow_each_other_give_no_background():
    result = noise(0, 1).where(STEPS % 2 == 0).boot.spectrum()
    assert result.status == Status.FIT_FAILED and result.pvalue.isnull().all()
