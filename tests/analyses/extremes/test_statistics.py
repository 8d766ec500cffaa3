import itertools

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from benchmarks.maxima_coverage import correlated_days
from tests.oracles import daily_noise, dated, slow_circmax, slow_ring_maxima
from xboot._kernels.inference.status import Status


@pytest.mark.parametrize("name", ["mean", "var", "std"])
def test_estimates_and_replicates_match_the_plain_function(name):
    def plain(values, weights):
        return getattr(np, name)(np.repeat(values, weights))

    values = np.random.default_rng(0).normal(288, 3, 257)
    result = dated(values).boot.maxima_statistic(name, block=10, tail="lower", n_boot=0)
    assert result.estimate == pytest.approx(plain(-slow_ring_maxima(-values, 10), 1))
    options = {"block": 10, "method": "circular", "n_boot": 30, "seed": 0, "keep_replicates": True}
    named, custom = (dated(values).boot.maxima_statistic(f, **options) for f in (name, plain))
    np.testing.assert_allclose(named.replicates, custom.replicates)


def test_replicates_are_whole_rings_moved_to_the_sliding_estimate():
    values = np.random.default_rng(0).gumbel(size=60)
    ring_means = slow_circmax(values, 10, 2).reshape(3, 20).mean(axis=1)
    shift = slow_ring_maxima(values, 10).mean() - ring_means.mean()
    possible = [np.mean(draw) + shift for draw in itertools.product(ring_means, repeat=3)]
    result = dated(values).boot.maxima_statistic(
        "mean", block=10, min_blocks=6, seed=0, keep_replicates=True
    )
    np.testing.assert_allclose(
        np.unique(result.replicates.round(9)), np.unique(np.round(possible, 9))
    )
    assert result.std_error == pytest.approx(np.std(possible), rel=0.07)


def test_the_interval_that_was_used_is_recorded():
    data = daily_noise(12)
    results = [data.boot.maxima_statistic(s, n_boot=9) for s in ("var", np.dot)]
    results.append(data.boot.maxima_correlation(data**2, n_boot=9))
    assert [each.attrs["interval"] for each in results] == ["calibrated", "expanded", "fisher"]
    with pytest.raises(ValueError, match="fitted only"):
        data.boot.maxima_statistic("var", interval="corrected")


def test_corrected_mean_enlarges_the_basic_interval():
    data = daily_noise(50)
    basic, corrected = (
        data.boot.maxima_statistic("mean", interval=i, seed=0) for i in ("basic", "corrected")
    )
    factor = 1.222 - 0.05 + 0.251 * data.boot.fit(n_boot=0).estimate.sel(parameter="shape")
    np.testing.assert_allclose(
        corrected.upper - basic.estimate, factor * (basic.upper - basic.estimate)
    )


@pytest.mark.parametrize(("name", "shape"), [("mean", 0.3), ("std", 0.1)])
def test_moments_hold_their_level_with_a_heavy_tail(name, shape):
    law = stats.genextreme(-shape)
    result = dated(law.rvs((40, 2000), random_state=0), freq="YS").boot.maxima_statistic(
        name, n_boot=100, seed=0
    )
    truth = getattr(law, name)()
    assert 0.92 < ((result.lower < truth) & (truth < result.upper)).mean() < 0.975


@pytest.mark.parametrize("interval", ["calibrated", "basic"])
def test_the_mean_of_minima_mirrors_that_of_maxima(interval):
    data, options = daily_noise(20), {"interval": interval, "n_boot": 99, "seed": 0}
    upper = data.boot.maxima_statistic("mean", **options)
    lower = (-data).boot.maxima_statistic("mean", tail="lower", **options)
    np.testing.assert_allclose([lower.lower, lower.upper], [-upper.upper, -upper.lower])


def test_a_strong_correlation_holds_its_level():
    days = correlated_days(np.random.default_rng(0), (1000, 40 * 10), 0.85)
    first, second = (xr.DataArray(each, dims=("cell", "time")) for each in days)
    result, truth = first.boot.maxima_correlation(second, block=10, n_boot=100, seed=0), 2.55 / 3.15
    assert 0.92 < ((result.lower < truth) & (truth < result.upper)).mean() < 0.975


def test_a_cell_whose_every_replicate_fails():
    def needs_every_year(values, weights):
        return values.mean() if len(values) == 30 else np.nan

    result = daily_noise(30, 1).boot.maxima_statistic(
        needs_every_year, method="disjoint", n_boot=50, seed=0
    )
    assert result.estimate.notnull() and result.lower.isnull() and result.upper.isnull()
    assert (result.n_replicates, result.status) == (0, Status.MANY_REPLICATES_FAILED)


@pytest.mark.parametrize("method", ["sliding", "circular", "disjoint"])
def test_spearman_matches_scipy_on_the_blocks_that_both_have(method, no_compute):
    rng = np.random.default_rng(0)
    index = rng.normal(size=300).round(1)
    grid = (index[:, None] + rng.normal(size=(300, 2))).round(1)
    index[20:40] = np.nan
    maxima = {
        "sliding": lambda x: slow_ring_maxima(x, 10),
        "circular": lambda x: slow_circmax(x, 10, 2),
        "disjoint": lambda x: x.reshape(-1, 10).max(axis=1),
    }[method]
    both = ~np.isnan(index)
    expected = [stats.spearmanr(maxima(cell[both]), maxima(index[both]))[0] for cell in grid.T]
    options = {"block": 10, "method": method, "n_boot": 200, "seed": 0}
    with no_compute():
        lazy = dated(grid).chunk(time=70).boot.maxima_correlation(dated(index), **options)
    np.testing.assert_allclose(lazy.estimate, expected)
    xr.testing.assert_identical(
        lazy.compute(), dated(grid).boot.maxima_correlation(dated(index), **options)
    )
    assert ((lazy.lower > -1) & (lazy.lower < lazy.estimate) & (lazy.upper < 1)).all()


def test_spearman_refuses_other_steps():
    data = daily_noise(12)
    with pytest.raises(ValueError, match="same steps"):
        data[1:].boot.maxima_correlation(data[:-1])
