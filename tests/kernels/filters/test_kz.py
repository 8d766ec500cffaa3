import numpy as np
import pytest

from tests.oracles import slow_kz
from xboot._kernels.filters.kz import kz, kzft
from xboot._plumbing.graphs.tiles import columns


def gappy(seed, order):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(rng.integers(30, 90), 20))
    values[rng.random(len(values)) < 0.3, 17] = np.nan
    values[5:25, 18], values[-1, 19], values[:, 3] = np.nan, np.inf, np.nan
    window, iterations = 2 * int(rng.integers(15)) + 1, int(rng.integers(1, 5))
    return columns(np.asarray(values, order=order), np.float64), window, iterations


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("seed", range(5))
def test_kz_matches_repeated_means(seed, order):
    values, window, iterations = gappy(seed, order)
    expected = np.transpose([slow_kz(cell, window, iterations) for cell in values.T])
    np.testing.assert_allclose(kz(values, window, iterations), expected, atol=1e-13)


@pytest.mark.parametrize("seed", range(5))
def test_kzft_matches_its_definition(seed):
    values, window, iterations = gappy(seed, "C")
    wave = np.exp(2j * np.pi * 0.13 * np.arange(len(values)))
    cleaned = np.where(np.isfinite(values), values, np.nan)
    expected = [slow_kz(cell * wave.conj(), window, iterations) * wave for cell in cleaned.T]
    np.testing.assert_allclose(kzft(values, window, iterations, 0.13).T, expected, atol=1e-13)


def test_a_neighbours_gap_changes_no_bit():
    values, window, iterations = gappy(0, "C")
    alone = kz(columns(values[:, :3], np.float64), window, iterations)
    np.testing.assert_array_equal(kz(values, window, iterations)[:, :3], alone)


def test_a_huge_value_stays_in_its_window():
    values = np.full((100, 1), 0.25)
    values[10] = 1e30
    assert (kz(columns(values, np.float64), 5, 2)[15:] == 0.25).all()
