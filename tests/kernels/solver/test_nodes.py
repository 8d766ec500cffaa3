"""Samples that are large enough for nodes to stand in for most of their values."""

import numpy as np
import pytest
from scipy import optimize, stats
from xboot._kernels.solver.models import Model
from xboot._kernels.solver.regression import Regression

from xboot._kernels.maxima.draws import Draws
from xboot._kernels.maxima.samples import Sample
from xboot._kernels.solver import posterior
from xboot._kernels.solver.likelihood import maximise_likelihood
from xboot._kernels.solver.nodes import Mesh, find_nodes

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
    regression = Regression(sample, np.tile(COVARIATE, cells)[:, None], model, False)
    start = [20, 1.1, *[0.0] * (1 + (model is Model.SHIFT_SCALE)), shape]
    return regression, regression.maximise(np.tile(start, (cells, 1)))[..., 0]


def loss(p, model, values, covariate, weights):
    location, scale = p[0], p[1] if model is None else np.exp(p[1])
    if model is Model.SCALE:
        location, scale = (each * np.exp(p[2] * covariate) for each in (location, scale))
    elif model is not None:
        location = location + p[2] * covariate
        scale = scale * np.exp(p[3] * covariate) if model is Model.SHIFT_SCALE else scale
    t = 1 + p[-1] * (values - location) / scale
    if t.min() <= 0:
        return np.inf
    return weights @ (np.log(scale) + (1 + 1 / p[-1]) * np.log(t) + t ** (-1 / p[-1]))


def test_nodes_keep_each_rings_sum_of_a_smooth_function():
    rng = np.random.default_rng(0)
    places, (_, _, weights, rings) = rng.gumbel(size=SIZE), maxima(0)
    mesh = Mesh(10, 4, 12, 5, 0.35, 1.3)
    nodes = find_nodes(mesh, places, COVARIATE, weights, rings, RINGS, 0.01)
    assert set(nodes.kept) == {*np.argsort(places)[:4], *np.argsort(places)[-10:]}
    weights[nodes.kept] = 0
    at_nodes = np.exp(0.2 * nodes.covariate - nodes.places)[:60]
    expected = np.bincount(rings, weights * np.exp(0.2 * COVARIATE - places))
    np.testing.assert_allclose(nodes.shares @ at_nodes, expected, rtol=1e-4)


@pytest.mark.parametrize("shape", [-0.35, 0.3])
@pytest.mark.parametrize("model", [None, *Model])
def test_replicates_lie_within_two_percent_of_a_standard_error_of_a_refit(model, shape):
    sample, draws = maxima(shape), Draws(1, RINGS, 300)
    if model is None:
        start = maximise_likelihood(sample, None, np.array([[20.0, 3, shape]]), False)[..., 0]
        replicates = maximise_likelihood(sample, draws, start, False)[0]
    else:
        regression, start = fitted(sample, model, shape)
        replicates = regression.maximise(start, draws)[0]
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
    draws, worth = posterior.likely_parameters(regression, estimate, 2048)
    monkeypatch.setattr(posterior, "_MESH", posterior._MESH._replace(highest=SIZE))
    exact, exact_worth = posterior.likely_parameters(regression, estimate, 2048)
    assert not np.array_equal(draws, exact)
    np.testing.assert_array_less(0.8 * exact_worth, worth)
    np.testing.assert_array_less(np.abs((draws - exact).mean(axis=2)), 0.1 * exact.std(axis=2))
