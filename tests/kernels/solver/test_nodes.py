"""Samples that are large enough for nodes to stand in for most of their values."""

import numpy as np
import pytest
from scipy import optimize, stats

from xboot._kernels import solver
from xboot._kernels.distributions import posterior
from xboot._kernels.distributions.gev import Gev
from xboot._kernels.maxima.draws import Draws
from xboot._kernels.maxima.samples import Sample
from xboot._kernels.solver.nodes import Mesh, find_nodes
from xboot._kernels.solver.problems import Model, Regression

SIZE, RINGS = 168, 42
COVARIATE = np.repeat(3.3 * np.linspace(0, 1, SIZE // 2) ** 2 - 1.1, 2)


def maxima(shape, cells=1):
    """With the weights of 84 blocks."""
    rng = np.random.default_rng(0)
    values = stats.genextreme(-shape, 20, 3).rvs((cells, SIZE), random_state=rng) + COVARIATE
    weights, rings = rng.random(values.size), np.tile(np.arange(SIZE) // 4, cells)
    return Sample(SIZE * np.arange(cells + 1), values.ravel(), weights, rings)


def fitted(sample, model, shape):
    cells = len(sample.bounds) - 1
    regression = Regression.stationary(sample, Gev().likelihood)
    if model is not None:
        regression = regression._replace(covariates=np.tile(COVARIATE, cells)[:, None], model=model)
    slopes = {None: 0, Model.SHIFT_SCALE: 2}.get(model, 1)
    start = np.tile([20, 1.1, *[0.0] * slopes, shape], (cells, 1))
    return regression, solver.maximise(regression, start)[..., 0]


def loss(p, model, values, covariate, weights):
    location, scale = p[0], np.exp(p[1])
    if model is Model.SCALE:
        location, scale = (each * np.exp(p[2] * covariate) for each in (location, scale))
    elif model is not None:
        location = location + p[2] * covariate
        scale = scale * np.exp(p[3] * covariate) if model is Model.SHIFT_SCALE else scale
    t = 1 + p[-1] * (values - location) / scale
    if t.min() <= 0:
        return np.inf
    return weights @ (np.log(scale) + (1 + 1 / p[-1]) * np.log(t) + t ** (-1 / p[-1]))


@pytest.mark.parametrize("along", [12, 20])
def test_nodes_keep_each_rings_sum_of_a_smooth_function(along):
    regression, estimate = fitted(maxima(0.1), Model.SHIFT, 0.1)
    problem, _, point = regression.about(estimate)
    few = (nodes := find_nodes(problem, point, RINGS, Mesh(10, 4, along, 5, 0.35))).problem
    residuals = np.argsort(problem.values - point[0, 2] * COVARIATE)
    assert set(few.values[:14]) == set(problem.values[[*residuals[:4], *residuals[-10:]]])

    def sums(of):
        return np.bincount(of.rings, of.weights * np.exp(0.2 * of.design[:, 2] - of.values / 2))

    through_nodes = sums(few)[:RINGS] + nodes.shares[0] @ sums(few)[RINGS:]
    np.testing.assert_allclose(through_nodes, sums(problem), rtol=1e-4)


@pytest.mark.parametrize("shape", [-0.35, 0.3])
@pytest.mark.parametrize("model", [None, *Model])
def test_replicates_lie_within_two_percent_of_a_standard_error_of_a_refit(model, shape):
    sample, draws = maxima(shape), Draws(1, RINGS, 300)
    regression, start = fitted(sample, model, shape)
    replicates = solver.maximise_replicates(regression, start, draws)[0]
    counts, spreads = draws.counts(np.ones(RINGS, bool)), replicates.std(axis=1)
    furthest = np.abs(replicates.T - start).argmax(axis=0)
    for number in {0, 299, *furthest}:
        weights = sample.weights * counts[sample.rings, number]
        held = [each[weights > 0] for each in (sample.values, COVARIATE, weights)]
        options = {"xatol": 1e-5, "fatol": 1e-8, "maxfev": 5000}
        best = optimize.minimize(loss, start[0], (model, *held), "Nelder-Mead", options=options)
        np.testing.assert_array_less(np.abs(replicates[:, number] - best.x), 0.02 * spreads)


@pytest.mark.parametrize("shape", [-0.4, 0.6])
def test_nodes_neither_favour_far_draws_nor_rule_them_out(monkeypatch, shape):
    regression, estimate = fitted(maxima(shape, cells=700), Model.SHIFT_SCALE, shape)
    draws, worth = posterior.posterior_draws(regression, estimate, 2048)
    monkeypatch.setattr(posterior, "_MESH", posterior._MESH._replace(highest=SIZE))
    exact, exact_worth = posterior.posterior_draws(regression, estimate, 2048)
    assert not np.array_equal(draws, exact)
    np.testing.assert_array_less(0.8 * exact_worth, worth)
    np.testing.assert_array_less(np.abs((draws - exact).mean(axis=2)), 0.1 * exact.std(axis=2))


@pytest.mark.parametrize("model", [None, Model.SHIFT])
def test_a_first_step_seldom_raises_the_loss(monkeypatch, model):
    """On a replicate's own Hessian it often would."""
    sample, draws = maxima(0.1), Draws(1, RINGS, 300)
    regression, start = fitted(sample, model, 0.1)
    monkeypatch.setattr(solver, "_least_gain", lambda rings: 1e30)  # the first step is the last
    steps = solver.maximise_replicates(regression, start, draws)[0].T
    worse = 0
    for step, counts in zip(steps, draws.counts(np.ones(RINGS, bool)).T, strict=True):
        weights = sample.weights * counts[sample.rings]
        held = [each[weights > 0] for each in (sample.values, COVARIATE, weights)]
        worse += loss(step, model, *held) > loss(start[0], model, *held)
    assert worse < 0.01 * len(steps)
