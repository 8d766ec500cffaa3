"""Pooled members, differences between two records, and the test for drift."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from tests.oracles import dated, slow_ring_maxima
from xboot import simulate
from xboot._kernels.inference.status import Status


@pytest.fixture(scope="module")
def ensemble():
    return simulate.warming(12, n_members=6, n_cells=3, seed=0).compute()


def covers(result, truth):
    return float(((result.lower < truth) & (truth < result.upper)).mean())


def test_pooled_disjoint_maxima_are_one_sample(ensemble):
    maxima = ensemble.x.boot.block_maxima().transpose("cell", ...)
    joined = xr.DataArray(maxima.values.reshape(3, -1), dims=("cell", "time"))
    found = ensemble.x.boot.fit(method="disjoint", pool="member", n_boot=0)
    np.testing.assert_allclose(found.estimate, joined.boot.fit(block=1, n_boot=0).estimate)
    assert (found.n_blocks == 72).all() and "member" not in found.dims


def test_no_window_spans_two_members(ensemble):
    data = ensemble.x[:, 0] + 5 * np.arange(6)
    expected = np.mean([slow_ring_maxima(member, 365) for member in data.values.T])
    assert data.boot.maxima_statistic("mean", pool="member", n_boot=0).estimate == pytest.approx(
        expected
    )


CALLS = {
    "level": lambda x, c, **o: x.boot.return_level(50, **o),
    "period": lambda x, c, **o: x.boot.return_period(35, covariate=c, **o),
    "attribution": lambda x, c, **o: x.boot.attribution(35, covariate=c, counterfactual=0, **o),
    "std": lambda x, c, **o: x.boot.maxima_statistic("std", **o),
    "correlation": lambda x, c, **o: x.boot.maxima_correlation(x + x.roll(time=400), **o),
    "difference": lambda x, c, **o: x.boot.return_level_difference(x[:3650], **o),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_chunks_and_order_of_members_change_nothing(ensemble, call, no_compute):
    covariate = ensemble.covariate + 0.1 * xr.DataArray(np.arange(6), dims="member")
    options = {"pool": "member", "seed": 0, "n_boot": 20}
    with no_compute():
        data = ensemble.x.transpose("member", ...).chunk(time=1500, member=4, cell=2)
        lazy = call(data.transpose("time", ...), covariate, **options)
    expected = call(ensemble.x, covariate, **options)
    assert expected.upper.notnull().any()
    xr.testing.assert_identical(lazy.compute(), expected)


def test_several_pooled_dimensions(ensemble):
    split = ensemble.x.coarsen(member=2).construct(member=("model", "run"))
    found = split.chunk(model=2, run=1).boot.fit(pool=["model", "run"], seed=0, n_boot=20)
    xr.testing.assert_allclose(found, ensemble.x.boot.fit(pool="member", seed=0, n_boot=20))


@pytest.mark.parametrize("pool", ["time", "run", 3])
def test_pool_names_a_dimension_of_the_grid(ensemble, pool):
    with pytest.raises(ValueError, match="pool must name dimensions other than time"):
        ensemble.x.boot.fit(pool=pool)


def test_copies_of_one_member_add_no_certainty():
    data = simulate.armax(40, n_cells=30, seed=1).compute()
    one = data.boot.return_level(10, seed=0, n_boot=200)
    many = data.expand_dims(member=10).boot.return_level(10, pool="member", seed=0, n_boot=200)
    assert 0.7 < ((many.upper - many.lower) / (one.upper - one.lower)).median() < 1.3


@pytest.mark.parametrize("correlation", [0, 0.3])
def test_pooled_levels_cover(correlation):
    truth = {"location_slope": 0, "member_correlation": correlation}
    data = simulate.warming(24, n_members=6, n_cells=400, seed=2, **truth).x
    found = data.boot.return_level(10, pool="member", seed=0, n_boot=100).compute()
    assert 0.91 < covers(found, stats.genextreme.isf(0.1, 0.1, 30, 1.5)) < 0.985


def test_a_difference_is_that_of_the_levels():
    ours = 20 + simulate.armax(30, n_cells=2, seed=3).compute()
    theirs = 15 + simulate.armax(45, seed=4).compute()[: 45 * 360]
    theirs["time"] = dated(theirs, calendar="360_day").time
    first, second = (each.boot.return_level([10, 50], n_boot=0).estimate for each in (ours, theirs))
    for relative, expected in ((False, first - second), (True, 100 * (first / second - 1))):
        found = ours.boot.return_level_difference(theirs, [10, 50], relative=relative, seed=0)
        np.testing.assert_allclose(found.estimate, expected)
    assert (found.n_blocks == 30).all() and (found.other_n_blocks == 45).all()
    assert found.estimate.units == "%"


def test_differences_cover():
    ours, theirs = (simulate.armax(n, n_cells=600, seed=n).compute() for n in (30, 50))
    found = (ours + 1).boot.return_level_difference(theirs, 20, seed=0, n_boot=100)
    assert 0.92 < covers(found, 1) < 0.98


def test_a_base_that_may_be_zero_gets_a_status():
    data = simulate.armax(30, seed=5).compute()
    base = (
        data - data.boot.return_level(10, n_boot=0).estimate + xr.DataArray([0.1, 30], dims="cell")
    )
    found = (base + 1).boot.return_level_difference(base, 10, relative=True, seed=0)
    assert list(found.status.values) == [Status.BASE_NEAR_ZERO, 0] and found.estimate[0].isnull()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.assign_attrs(units="K"), "other is in 'K' and the data in '1'"),
        (lambda x: x[:, :2], "differ along 'cell'"),
        (lambda x: x.values, "must be a DataArray"),
    ],
)
def test_records_that_cannot_be_compared(ensemble, change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ensemble.x.boot.return_level_difference(change(ensemble.x))


@pytest.mark.parametrize(("slope", "least", "most"), [(0, 0.03, 0.07), (4, 0.9, 1)])
def test_drift_is_found_where_there_is_some(slope, least, most):
    data = simulate.warming(50, location_slope=slope, n_cells=1000, seed=6).x
    found = data.boot.return_level(n_boot=0).compute()
    assert least <= (found.trend_pvalue < 0.05).mean() <= most
    assert found.status.isin([0, Status.LONG_EVENTS]).all() and (found.status > 0).mean() < 0.03
