import numpy as np
import pytest
from scipy import optimize, stats

from xboot._kernels import solver
from xboot._kernels.distributions.gev import Gev
from xboot._kernels.distributions.gumbel import Gumbel
from xboot._kernels.maxima.draws import Draws
from xboot._kernels.maxima.samples import Sample
from xboot._kernels.solver.problems import Regression


def weighted_sample(shape, size=60, seed=0):
    rng = np.random.default_rng(seed)
    values = np.sort(stats.genextreme(-shape, 280, 3).rvs(size, random_state=rng))
    return Sample(
        np.array([0, size]), values, rng.integers(1, 6, size) * 1.0, rng.permutation(size) % 20
    )


def maximum(sample, start, gumbel=False):
    regression = Regression.stationary(sample, (Gumbel() if gumbel else Gev()).likelihood)
    return solver.maximise(regression, np.array([start], float))[0, :, 0]


def simplex_fit(values, weights, start, gumbel=False):
    def loss(p):
        return -weights @ stats.genextreme.logpdf(
            values, 0 if gumbel else -p[2], p[0], np.exp(p[1])
        )

    options = {"xatol": 1e-7, "fatol": 1e-10}
    return optimize.minimize(loss, start[: 3 - gumbel], method="Nelder-Mead", options=options).x


@pytest.mark.parametrize(("shape", "gumbel"), [(-0.4, False), (0, False), (0.6, False), (0, True)])
def test_likelihood_estimate_matches_a_simplex_search(shape, gumbel):
    sample = weighted_sample(shape)
    ours = maximum(sample, [278, 1.6, -0.8], gumbel)
    expected = simplex_fit(sample.values, sample.weights, [280, 1.1, shape + 0.01], gumbel)
    np.testing.assert_allclose(ours[: 3 - gumbel], expected, atol=1e-5)


@pytest.mark.parametrize("shape", [-0.3, 0.3])
def test_single_precision_replicates_match_refitting(shape):
    sample, draws = weighted_sample(shape), Draws(1, 20, 300)
    start = maximum(sample, [280, 1.1, 0])[None]
    replicates = solver.maximise_replicates(
        Regression.stationary(sample, Gev().likelihood), start, draws
    )[0]
    counts = draws.counts(np.ones(20, bool))
    for number in (0, 255, 256, 299):
        weights = sample.weights * counts[sample.rings, number]
        expected = simplex_fit(sample.values[weights > 0], weights[weights > 0], start[0])
        assert (np.abs(replicates[:, number] - expected) < 0.01 * replicates.std(axis=1)).all()


def test_the_search_is_continuous_through_gumbel():
    sample = weighted_sample(0)
    fits = [maximum(sample, [280, 1.1, shape]) for shape in (-1e-9, 0, 1e-9)]
    np.testing.assert_allclose(fits, [fits[1]] * 3, atol=1e-10)
