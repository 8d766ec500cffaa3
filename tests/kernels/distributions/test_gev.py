import numpy as np
import pytest
from scipy import stats

from tests.kernels.solver.test_fits import weighted_sample
from xboot._kernels.distributions.gev import Gev
from xboot._kernels.maxima.l_moments import sample_moments


@pytest.mark.parametrize("shape", [-0.3, -1e-9, 0, 1e-9, 0.4])
def test_levels_and_periods_match_scipy(shape):
    parameters, periods = np.array([[[5.0], [2], [shape]]]), np.array([1.01, 2, 100, 1e6])
    levels = Gev().levels(parameters, periods)[..., 0]
    np.testing.assert_allclose(
        levels[0], stats.genextreme(-shape, 5, 2).isf(1 / periods), rtol=1e-10
    )
    np.testing.assert_allclose(Gev().periods(parameters, levels)[0, :, 0], periods, rtol=1e-8)


@pytest.mark.parametrize("shape", [-0.6, 0, 0.5])
def test_moment_fit_has_the_samples_l_moments(shape):
    sample = weighted_sample(shape)
    ordered = np.repeat(sample.values, sample.weights.astype(int))
    n, rank = len(ordered), np.arange(len(ordered))
    b1 = (ordered * rank / (n - 1)).mean()
    b2 = (ordered * rank * (rank - 1) / ((n - 1) * (n - 2))).mean()
    expected = [ordered.mean(), 2 * b1 - ordered.mean(), 6 * b2 - 6 * b1 + ordered.mean()]
    np.testing.assert_allclose(
        sample_moments(sample, None)[0, :, 0], np.insert(expected, 1, ordered.var())
    )

    location, scale, fitted = Gev().estimate(sample, None, "pwm")[0, :, 0]
    largest_of = [
        stats.genextreme(
            -fitted, location + scale * (r**fitted - 1) / fitted, scale * r**fitted
        ).mean()
        for r in (1, 2, 3)
    ]
    np.testing.assert_allclose(largest_of, [ordered.mean(), 2 * b1, 3 * b2], rtol=1e-9)
