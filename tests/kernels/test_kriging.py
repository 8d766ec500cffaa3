import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist

from xboot._kernels.atlas import fields, kriging
from xboot._kernels.atlas.draws import Belief
from xboot._kernels.atlas.fields import Field, Surface
from xboot._kernels.atlas.noise import GaugeNoise
from xboot._kernels.atlas.sites import Sites


def sites(count, random):
    return Sites(random.uniform(0, 300, (count, 3)) * [1, 1, 0], random.normal(size=(count, 1)))


@pytest.fixture(scope="module")
def network():
    random = np.random.default_rng(1)
    gauges = sites(30, random)
    noise = GaugeNoise(
        random.uniform(0.1, 0.3, 30), np.ones((30, 9), bool), np.array([[0.6, 50, 2]])
    )
    values = np.sin(gauges.points[:, 0] / 60) + gauges.predictors[:, 0] + random.normal(0, 0.2, 30)
    return gauges, Surface.fitted(gauges, values, noise), sites(7, random)


def universal_kriging(surface, gauges, places, rows):
    """From the textbook's system with Lagrange multipliers."""
    field, sd, gauges = surface.field, surface.noise.sd[rows], gauges.take(rows)
    scale = field.reaches[[0, 0, 0, 1]]

    def smooth(first, second):
        apart = cdist(np.hstack(first) / scale, np.hstack(second) / scale)
        return field.variance * np.exp(-(apart**field.power))

    noise = 0.6 * np.exp(-((cdist(gauges.points, gauges.points) / 50) ** 2)) + 0.4 * np.eye(len(sd))
    among = smooth(gauges, gauges) + field.nugget * np.eye(len(sd)) + noise * np.outer(sd, sd)
    system = np.block([[among, gauges.design], [gauges.design.T, np.zeros((2, 2))]])
    sides = np.vstack([smooth(gauges, places), places.design.T])
    solved = np.linalg.solve(system, sides)
    variance = field.variance + field.nugget - (solved * sides).sum(axis=0)
    return surface.values[rows] @ solved[:-2], variance


def test_few_gauges_give_universal_kriging(network, monkeypatch):
    monkeypatch.setattr(kriging, "_SCEPTICISM", np.inf)
    gauges, surface, places = network
    found = kriging.kriged([surface], gauges, places)[:2, :, 0]
    expected = universal_kriging(surface, gauges, places, np.arange(30))
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_a_gauge_that_is_left_out_has_no_say(network, monkeypatch):
    monkeypatch.setattr(kriging, "_SCEPTICISM", np.inf)
    gauges, surface, _ = network
    found = kriging.kriged([surface], gauges, gauges, np.arange(30))[:2, :, 0]
    for row in range(30):
        others = np.delete(np.arange(30), row)
        mean, variance = universal_kriging(surface, gauges, gauges.take([row]), others)
        np.testing.assert_allclose(found[:, row], [mean[0], variance[0]], rtol=1e-6)


def test_gauges_that_surprise_widen_the_places_near_them(network):
    gauges, surface, places = network
    calm, wild = (
        kriging.kriged([surface._replace(scores=np.full(30, score))], gauges, places)[1]
        for score in (1.0, 3.0)
    )
    np.testing.assert_allclose(wild / calm, (10 + 30 * 9) / 40)


def test_the_slopes_of_the_loss(network):
    gauges, surface, _ = network
    gaps = gauges.gaps(gauges)
    given = gaps, surface.noise.covariance(np.arange(30), gaps[0]), gauges.design, surface.values
    free = np.array([-0.3, -2, 0.4, 4, 1])
    numeric = approx_fprime(free, lambda each: fields._restricted_loss(Field.of(each), *given)[0])
    np.testing.assert_allclose(fields._restricted_loss(Field.of(free), *given)[1], numeric, 1e-4)


def test_the_noise_finds_a_known_correlation():
    random = np.random.default_rng(2)
    gauges = sites(120, random)
    distances = cdist(gauges.points, gauges.points)
    truth = 0.3 * np.eye(120) + 0.7 * np.exp(-distances / 40)
    errors = np.linalg.cholesky(truth) @ random.normal(size=(120, 400)) / 20
    noise = GaugeNoise.measured(gauges, np.ones(120), errors, np.ones(errors.shape, bool))
    assert abs(noise.correlation(np.arange(120), distances**2) - truth).max() < 0.08
    assert noise.records(gauges) == pytest.approx(1 / truth.mean(), rel=0.2)
    apart = noise._replace(seen=np.arange(120)[:, None] % 2 == np.arange(400) % 2)
    assert not apart.correlation(np.arange(120), distances**2)[::2, 1::2].any()


def test_a_prior_updates_a_belief_as_bayes_does():
    random = np.random.default_rng(3)
    mean, root = random.normal(size=(1, 3)), random.normal(size=(1, 3, 3))
    told, _ = Belief(mean, root, mean).told(2, np.array([0.5]), np.array([0.2]))
    precision = np.linalg.inv(root[0] @ root[0].T)
    after = np.linalg.inv(precision + np.diag([0, 0, 25]))
    np.testing.assert_allclose(told.root[0] @ told.root[0].T, after)
    np.testing.assert_allclose(told.mean[0], after @ (precision @ mean[0] + [0, 0, 12.5]))
