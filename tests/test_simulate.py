import numpy as np
import pytest
import xarray as xr
from scipy import stats

from xboot import simulate


@pytest.mark.parametrize(("shape", "beta"), [(-0.2, 0), (0, 0.5), (0.3, 0.8)])
def test_armax_has_its_margins_and_its_return_levels(shape, beta):
    data = simulate.armax(1, shape=shape, beta=beta, n_cells=2000, seed=0).values
    for day in (0, 200):
        assert stats.kstest(data[day], stats.genpareto(shape).cdf).pvalue > 0.001
    level = simulate.armax_return_level(4, shape=shape, beta=beta)
    assert stats.binomtest(int((data.max(axis=0) > level).sum()), 2000, 1 / 4).pvalue > 0.001


def test_cycles_have_the_stated_noise():
    data = simulate.cycles(
        50_000, periods=[7, 30.5], amplitudes=[5, 2], noise_std=2, phi=0.6, seed=0
    )
    noise = (data - data.truth).values
    assert data.truth.var() == pytest.approx((25 + 4) / 2, rel=0.001)
    assert noise.std() == pytest.approx(2, rel=0.02)
    assert np.corrcoef(noise[1:], noise[:-1])[0, 1] == pytest.approx(0.6, abs=0.015)


def test_climate_follows_its_truth():
    data = simulate.climate(30, n_lat=6, n_lon=8, seed=0).compute()
    np.testing.assert_array_equal(data.pr.isnull().all("time"), data.pr_scale.isnull())
    assert 0.1 < data.pr_scale.isnull().mean() < 0.5
    maxima = data.pr.values.reshape(30, 365, 6, 8).max(axis=1)
    uniform = stats.genextreme.cdf(maxima, -data.pr_shape, data.pr_location, data.pr_scale)
    assert stats.kstest(uniform[~np.isnan(uniform)], "uniform").pvalue > 0.001
    np.testing.assert_allclose(data.tas.astype(float).mean("time"), data.tas_mean, atol=0.3)


def test_data_is_lazy_and_its_seed_reproduces_it(no_compute):
    with no_compute():
        data = simulate.armax(1, n_cells=3)
    xr.testing.assert_identical(data, simulate.armax(1, n_cells=5, seed=data.attrs["seed"])[:, :3])
    assert not data.equals(simulate.armax(1, n_cells=3))


def test_slow_swings_and_a_wandering_strength_have_their_spread_and_memory():
    options = {"periods": [4], "noise_std": 0, "slow_steps": 40, "n_cells": 200, "seed": 0}
    level = simulate.cycles(4000, slow_std=2, **options)
    strength = simulate.cycles(4000, amplitudes=10, wander=0.2, **options)
    for swings, lag in (
        ((level - level.truth).values, 40),
        ((strength - strength.truth).values[1::4], 10),
    ):
        assert swings.std() == pytest.approx(2, rel=0.02)
        assert (swings[lag:] * swings[:-lag]).mean() / 4 == pytest.approx(np.exp(-1), abs=0.02)


def test_persistent_years_keep_their_return_levels():
    series = simulate.armax(200, shape=0.1, beta=0.5, persistence=0.6, n_cells=100, seed=0)
    maxima = series.boot.block_maxima().values
    exceeded = (maxima > simulate.armax_return_level(10, shape=0.1, beta=0.5)).mean()
    assert exceeded == pytest.approx(0.1, abs=0.01)
    ranks = stats.spearmanr(maxima[1:].ravel(), maxima[:-1].ravel()).statistic
    assert ranks == pytest.approx(6 / np.pi * np.arcsin(0.6 / 2), abs=0.02)


@pytest.mark.parametrize("model", ["shift", "scale", "shift_scale"])
def test_warming_maxima_follow_their_truth_and_members_move_together(model):
    options = {"n_members": 2, "member_correlation": 0.4, "n_cells": 100, "seed": 0}
    record = simulate.warming(30, model=model, shape=0.2, **options)
    maxima = record.x.values.reshape(30, 365, 100, 2).max(axis=1)
    location, scale = (record[name].values[:, None, None] for name in ("location", "scale"))
    scores = stats.norm.ppf(stats.genextreme.cdf(maxima, -0.2, location, scale)).reshape(-1, 2)
    assert stats.kstest(scores[:, 0], "norm").pvalue > 0.001
    assert np.corrcoef(scores.T)[0, 1] == pytest.approx(0.4, abs=0.05)


@pytest.mark.parametrize("dependence", ["max-stable", "gaussian"])
def test_storms_have_the_stated_margins_and_dependence(dependence):
    options = {"size": 1, "dependence": dependence, "log_scale_slope": 0.3, "unlike": 2}
    field = simulate.storms(400, n_y=2, n_x=4, seed=0, **options)
    yearly = field.pr.values.reshape(400, 365, 2, 4).max(axis=1)
    steady = yearly / np.exp(0.3 * field.covariate.values)[:, None, None]
    chances = stats.genextreme.cdf(steady, -field.pr_shape, field.pr_location, field.pr_scale)
    assert stats.kstest(chances, "uniform").pvalue.min() > 0.001
    first, second = chances[..., :2].ravel(), chances[..., 2:].ravel()
    if dependence == "gaussian":
        found, expected = np.corrcoef(stats.norm.ppf([first, second]))[0, 1], np.exp(-1)
    else:  # Smith's extremal coefficient, which a lattice of storms meets to within 0.05
        found = 1 / np.mean(-np.log(np.maximum(first, second)))
        expected = 2 * stats.norm.cdf(1)
    assert found == pytest.approx(expected, abs=0.12)
