"""Sen's slope and quantiles."""

import numpy as np
import pytest
from scipy import stats

from tests.oracles import dated
from xboot._kernels.inference.status import Status


def gappy(steps, freq, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.gamma(2, size=(steps, 2)).round(1) + 0.003 * np.arange(steps)[:, None]
    return dated(np.where(rng.random(values.shape) < 0.1, np.nan, values), freq=freq)


def test_sens_slope_is_scipys():
    data = gappy(1300, "MS")
    found = data.boot.ci("sen", seed=0)
    for cell, series in enumerate(data.values.T):
        held = np.flatnonzero(~np.isnan(series))
        assert found.estimate[cell] == pytest.approx(
            stats.theilslopes(series[held], held / 12).slope
        )
    assert found.estimate.units == "mm year-1" and (found.pvalue < 1e-4).all()


def test_sens_slope_within_seasons_is_scipys():
    data = gappy(240, "MS")[:, 0]
    expected = stats.mstats.sen_seasonal_slopes(np.ma.masked_invalid(data.values.reshape(20, 12)))
    assert data.boot.ci("sen", period="year", seed=0).estimate == pytest.approx(expected[1])


def test_an_outlier_moves_neither_sens_slope_nor_its_bounds_much():
    data = gappy(60, "YS")
    plain = data.boot.ci("sen", seed=0)
    data[-1] = 1e6
    spoilt = data.boot.ci("sen", seed=0)
    assert (abs(spoilt.upper - plain.upper) < 0.5 * (plain.upper - plain.lower)).all()


def test_ties_that_hide_a_trend_get_a_status():
    rates = np.linspace([0, 20], [1.2, 40], 80) ** [2, 1]
    counts = dated(np.random.default_rng(0).poisson(rates), freq="YS")
    assert stats.kendalltau(np.arange(80), counts[:, 0]).pvalue < 0.001
    found = counts.boot.ci("sen")
    assert list(found.status.values) == [Status.MANY_TIES, 0] and found.lower[0] == 0


def test_a_long_record_is_refused_at_once(no_compute):
    with no_compute(), pytest.raises(ValueError, match="take monthly or yearly means first"):
        gappy(4001, "D").chunk().boot.ci("sen")


@pytest.mark.parametrize("block_length", ["auto", 30])
def test_quantiles_are_numpys(block_length):
    data, shares = gappy(3000, "D"), [0.01, 0.5, 0.95]
    options = {"seed": 0, "block_length": block_length, "keep_replicates": True}
    found = data.boot.ci("quantile", q=shares, **options)
    np.testing.assert_allclose(found.estimate, np.nanquantile(data, shares, axis=0))
    np.testing.assert_allclose(found.replicates.std("replicate", ddof=1), found.std_error)
    assert found.upper.sel(quantile=0.95).equals(data.boot.ci("quantile", q=0.95, **options).upper)


def test_a_quantile_beyond_the_record_is_doubtful():
    data = gappy(40, "YS")
    assert (data.boot.ci("quantile", q=0.99).status == Status.OUTSIDE_CALIBRATED_RANGE).all()
    found = data.boot.ci("quantile", q=0.92)
    assert (found.status == 0).all() and (found.upper > data.max("time")).all()


@pytest.mark.parametrize("q", [None, 0, 95, [], [0.5, 0.5], "0.5"])
def test_q_is_a_share(q):
    with pytest.raises((ValueError, TypeError), match=r"\bq\b"):
        gappy(40, "YS").boot.ci("quantile", q=q)
