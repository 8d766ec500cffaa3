import numba
import numpy as np
import pytest
from scipy import optimize, stats

from xboot._kernels.base import elementary
from xboot._kernels.distributions import gev
from xboot._kernels.maxima.draws import Draws
from xboot._kernels.maxima.l_moments import match_moments, sample_moments
from xboot._kernels.maxima.samples import Sample
from xboot._kernels.solver.likelihood import maximise_likelihood


def weighted_sample(shape, size=60, seed=0):
    rng = np.random.default_rng(seed)
    values = np.sort(stats.genextreme(-shape, 280, 3).rvs(size, random_state=rng))
    return Sample(
        np.array([0, size]), values, rng.integers(1, 6, size) * 1.0, rng.permutation(size) % 20
    )


def simplex_fit(values, weights, start, gumbel=False):
    def loss(p):
        return -(
            weights * stats.genextreme.logpdf(values, 0 if gumbel else -p[2], p[0], p[1])
        ).sum()

    options = {"xatol": 1e-7, "fatol": 1e-10}
    return optimize.minimize(loss, start[: 3 - gumbel], method="Nelder-Mead", options=options).x


@pytest.mark.parametrize(("shape", "gumbel"), [(-0.4, False), (0, False), (0.6, False), (0, True)])
def test_likelihood_estimate_matches_a_simplex_search(shape, gumbel):
    sample = weighted_sample(shape)
    ours = maximise_likelihood(sample, None, np.array([[278.0, 5, -0.8]]), gumbel)[0, :, 0]
    expected = simplex_fit(sample.values, sample.weights, [280, 3, shape + 0.01], gumbel)
    np.testing.assert_allclose(ours[: 3 - gumbel], expected, atol=1e-5)


@pytest.mark.parametrize("shape", [-0.3, 0.3])
def test_single_precision_replicates_match_refitting(shape):
    sample, draws = weighted_sample(shape), Draws(1, 20, 300)
    start = maximise_likelihood(sample, None, np.array([[280.0, 3, 0]]), False)[..., 0]
    replicates = maximise_likelihood(sample, draws, start, False)[0]
    counts = draws.counts(np.ones(20, bool))
    for number in (0, 255, 256, 299):
        weights = sample.weights * counts[sample.rings, number]
        expected = simplex_fit(sample.values[weights > 0], weights[weights > 0], start[0])
        assert (np.abs(replicates[:, number] - expected) < 0.01 * replicates.std(axis=1)).all()


def test_the_search_is_continuous_through_gumbel():
    sample = weighted_sample(0)
    fits = [
        maximise_likelihood(sample, None, np.array([[280.0, 3, s]]), False)
        for s in (-1e-9, 0, 1e-9)
    ]
    np.testing.assert_allclose(fits, [fits[1]] * 3, atol=1e-10)


@pytest.mark.parametrize("shape", [-0.3, -1e-9, 0, 1e-9, 0.4])
def test_levels_and_periods_match_scipy(shape):
    parameters, periods = np.array([[[5.0], [2], [shape]]]), np.array([1.01, 2, 100, 1e6])
    levels = gev.return_levels(parameters, periods)[..., 0]
    np.testing.assert_allclose(
        levels[0], stats.genextreme(-shape, 5, 2).isf(1 / periods), rtol=1e-10
    )
    np.testing.assert_allclose(gev.return_periods(parameters, levels)[0, :, 0], periods, rtol=1e-8)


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

    location, scale, fitted = match_moments(sample, None, False)[0, :, 0]
    largest_of = [
        stats.genextreme(
            -fitted, location + scale * (r**fitted - 1) / fitted, scale * r**fitted
        ).mean()
        for r in (1, 2, 3)
    ]
    np.testing.assert_allclose(largest_of, [ordered.mean(), 2 * b1, 3 * b2], rtol=1e-9)


def test_vectorisable_log_and_exp_are_as_good_as_single_precision():
    both = numba.njit(lambda x: (elementary.exp(x), elementary.log1p(elementary.exp(x))))
    x = np.linspace(-79, 79, 5001, dtype=np.float32)
    powers, logs = np.array([both(each) for each in x]).T
    np.testing.assert_allclose(powers, np.exp(x.astype(float)), rtol=3e-7)
    np.testing.assert_allclose(logs, np.log1p(powers), rtol=3e-7, atol=1e-7)


@pytest.mark.parametrize("name", ["exp", "expm1", "log1p"])
def test_vectorisable_functions_in_double_precision_match_the_librarys(name):
    function, sizes = getattr(elementary, name), np.logspace(-300, 300, 1201)
    x = np.concatenate([sizes, -sizes, np.linspace(-700, 700, 2001), np.linspace(-1, 2, 2001)])
    x = np.append(x, [0, -1, -1 + 1e-16, 709.7, np.inf, -np.inf, np.nan])
    compiled = numba.njit(lambda each: function(each))
    with np.errstate(all="ignore"):
        np.testing.assert_allclose([compiled(each) for each in x], getattr(np, name)(x), rtol=1e-15)
