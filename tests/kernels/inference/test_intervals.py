import numpy as np
import pytest

from xboot._kernels.inference.intervals import quantiles, standard_error, tail_quantiles


def test_failed_replicates_are_left_out():
    rng = np.random.default_rng(0)
    replicates = np.where(rng.random((4, 3, 99)) < 0.2, np.nan, rng.normal(size=(4, 3, 99)))
    expected = np.nanquantile(replicates, [0.001, 0.025, 0.6], axis=-1, method="weibull")
    np.testing.assert_allclose(quantiles(replicates, 0.001, 0.025, 0.6), expected)
    np.testing.assert_allclose(standard_error(replicates), np.nanstd(replicates, axis=-1, ddof=1))


def test_infinity_is_kept_apart_from_nan():
    replicates = np.array([[1, 2, np.inf, np.inf], [np.nan, 1, np.nan, np.nan]])
    np.testing.assert_array_equal(
        quantiles(replicates, 0.2, 0.5, 0.7), [[1, np.nan], [np.inf, np.nan], [np.inf, np.nan]]
    )
    np.testing.assert_array_equal(standard_error(replicates), [np.inf, np.nan])


@pytest.mark.parametrize("tail", [0.0001, 0.025, 0.12, 0.4])
@pytest.mark.parametrize("failed", [0, 7, 2048])
def test_sorting_only_the_ends_gives_the_same_tails(tail, failed):
    draws = np.random.default_rng(0).normal(size=(3, 2048))
    draws[0, :failed], draws[1, :90] = np.nan, np.inf
    expected = quantiles(draws, tail, 1 - tail)
    np.testing.assert_array_equal(tail_quantiles(draws, tail), expected)
