import numpy as np
import pytest
import xarray as xr
from scipy import stats

from benchmarks import memory_coverage
from benchmarks._cycles_records import noise
from xboot._kernels.base.order import midranks
from xboot._kernels.inference.status import Status
from xboot._kernels.maxima.persistence import Persistence


def test_ranks_are_scipys():
    values = noise(30, 20, seed=0, missing=0.2).values.T.round(1)
    np.testing.assert_array_equal(
        midranks(values), stats.rankdata(values, axis=1, nan_policy="omit")
    )


def test_the_correlation_is_found_among_gaps_in_any_units():
    values = noise(3000, 20, seed=0, phi=0.5, missing=0.2).values.T
    found = Persistence.of(values).correlation
    assert found.mean() == pytest.approx(0.5, abs=0.025)
    np.testing.assert_array_equal(Persistence.of(np.exp(values)).correlation, found)


@pytest.mark.parametrize(("phi", "daily"), [(0, False), (0.6, False), (0.3, True)])
def test_every_target_holds_its_level(phi, daily):
    for row in memory_coverage.maxima_rows(40, 0.1, phi, daily, 500, 0):
        assert 91 <= row["covers"] <= 99 and row["flagged"] <= 3, row


def test_the_order_of_the_years_moves_only_the_calibrated_bounds():
    ordered = np.exp(noise(60, 30, seed=0, phi=0.7) / 3)
    shuffled = ordered[np.random.default_rng(0).permutation(60)]
    wide, narrow = (x.boot.return_level(10, block=1, seed=0) for x in (ordered, shuffled))
    xr.testing.assert_allclose(wide.estimate, narrow.estimate)
    assert ((wide.upper - wide.lower) / (narrow.upper - narrow.lower)).median() > 1.7


def test_the_correlation_of_two_persistent_records():
    first, second = (noise(60, 1500, seed=seed, phi=0.6) for seed in (0, 1))
    result = first.boot.maxima_correlation(second, block=1, n_boot=200, seed=0)
    assert 0.92 < ((result.lower < 0) & (result.upper > 0)).mean() < 0.98


def test_a_record_of_one_long_swing_is_flagged():
    swing = noise(40, 5, seed=0) + 10 * np.sin(np.arange(40) / 8)[:, None]
    for result in (
        swing.boot.maxima_statistic("mean", block=1),
        swing.boot.fit(block=1, dist="gumbel"),
    ):
        assert result.status.isin([Status.MEMORY_TOO_LONG, Status.OUTSIDE_CALIBRATED_RANGE]).all()
    assert (result.status == Status.MEMORY_TOO_LONG).all()


@pytest.mark.parametrize("peak", [6, 0, 4])
def test_events_that_last_for_months_are_flagged_unless_maxima_are_disjoint(peak):
    heights = np.random.default_rng(0).gumbel(10, 3, (42, 1, 40))
    away = np.arange(480)[:, None] - (12 * np.arange(-1, 41)[:, None, None] + peak)
    time = xr.date_range("1981", periods=480, freq="MS")
    long, short = (
        xr.DataArray(
            (heights * np.exp(-0.5 * (away / s) ** 2)).max(0), {"time": time}, ("time", "cell")
        )
        for s in (3.5, 0.2)
    )
    assert (long.boot.return_level(2, n_boot=0).status == Status.LONG_EVENTS).mean() > 0.9
    assert not (
        long.boot.return_level(2, n_boot=0, method="disjoint").status == Status.LONG_EVENTS
    ).any()
    assert (short.boot.return_level(2, n_boot=0).status == Status.LONG_EVENTS).mean() < 0.1
