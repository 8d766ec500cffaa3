import numpy as np

from xboot._kernels.inference.intervals import quantiles, standard_error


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
