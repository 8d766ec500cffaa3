import numpy as np
import pytest

from xboot._kernels.filters.kz import kz
from xboot._kernels.filters.noise import _red_spectrum
from xboot._kernels.filters.weights import weight_sums


def traced_and_true(width, window, iterations):
    """The filter of each step's impulse gives that step's weights."""
    size = 600
    present = np.random.default_rng(0).random(size) > 0.1
    present[300 : 300 + window // 2] = False
    variances = np.repeat(1.2 + np.cos(np.arange(size // width) * width / 50), width)
    impulses = np.where(present[:, None], np.diag(np.sqrt(variances)), np.nan)
    impulses.flags.writeable = False
    weights = kz(impulses, window, iterations)
    counts = present.reshape(1, -1, width).sum(axis=2).astype(float)
    found = weight_sums(
        counts, variances[None, ::width], width, window, iterations, np.arange(size)
    )
    return found[:, 0], np.array([(weights**power).sum(axis=1) for power in (2, 3)])


@pytest.mark.parametrize(("window", "iterations"), [(3, 1), (11, 2), (7, 4)])
def test_short_windows_are_traced_exactly(window, iterations):
    np.testing.assert_allclose(*traced_and_true(1, window, iterations), rtol=1e-10)


@pytest.mark.parametrize(("width", "iterations"), [(1, 3), (5, 2), (10, 1)])
def test_coarse_bins_come_close(width, iterations):
    found, true = traced_and_true(width, 101, iterations)
    ratios = np.sqrt(found[0] / true[0])
    assert np.abs(ratios - 1).max() < 0.1 and abs(ratios.mean() - 1) < 0.02


@pytest.mark.parametrize("width", [1, 4])
def test_the_spectrum_of_binned_red_noise_follows_from_its_covariances(width):
    speeds, lags, inner = np.linspace(0, 0.5, 9), np.arange(-200, 201), np.arange(width)
    distances = np.abs(width * lags[:, None, None] + inner[:, None] - inner)
    power = np.cos(2 * np.pi * speeds[:, None] * lags) @ np.exp(-distances / 6).sum(axis=(1, 2))
    np.testing.assert_allclose(_red_spectrum(speeds, 6, width), power / power[0])
