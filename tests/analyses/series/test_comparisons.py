"""Differences, correlations and their p-values."""

import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

import xboot
from benchmarks import comparison_coverage
from tests.oracles import dated
from xboot._kernels.inference.status import Status

STATISTICS = {
    "mean": {},
    "var": {},
    "std": {},
    "median": {},
    "quantile": {"q": [0.2, 0.9]},
    "trend": {},
    "sen": {},
    np.nanmax: {},
}


def monthly(years, cells=3, seed=0, **options):
    steps = np.arange(12 * years)[:, None]
    noise = np.random.default_rng(seed).gamma(4, size=(12 * years, cells))
    return dated(np.cos(np.pi * steps / 6) + noise + 0.002 * steps, freq="MS", **options)


@pytest.fixture(scope="module")
def pair():
    ours = monthly(30)
    return ours.where(ours < 11), monthly(30, seed=1)


@pytest.mark.parametrize("block_length", ["auto", 24])
@pytest.mark.parametrize("statistic", STATISTICS)
def test_a_difference_is_that_of_the_statistics(pair, statistic, block_length):
    options = {
        "period": "year",
        "n_boot": 50,
        "block_length": block_length,
        **STATISTICS[statistic],
    }
    apart = monthly(21, seed=2, start="2071-01-01", calendar="360_day")
    for other, paired in ((apart, False), (pair[1], True)):
        shared = other.where(pair[0].notnull()) if paired else other
        first, second = (each.boot.ci(statistic, **options).estimate for each in (pair[0], shared))
        found = pair[0].boot.difference(other, statistic, paired=paired, seed=0, **options)
        np.testing.assert_allclose(found.estimate, first - second, atol=1e-12)
        assert ((found.lower < found.estimate) & (found.estimate < found.upper)).all()
        assert found.estimate.units == first.units


@pytest.mark.parametrize("paired", [False, True])
def test_relative_differences_ignore_the_unit_and_its_sign(pair, paired):
    ours, theirs = 1.2 * pair[1], pair[0].fillna(5)
    found, negated = (
        (unit * ours).boot.difference(unit * theirs, relative=True, paired=paired, seed=0)
        for unit in (1, -1e-5)
    )
    np.testing.assert_allclose(found.estimate, 100 * (ours.mean("time") / theirs.mean("time") - 1))
    xr.testing.assert_allclose(found, negated)
    assert found.estimate.units == "%"


def test_independent_means_have_welchs_and_fiellers_bounds(pair, no_long_tail):
    first, second = (each.fillna(5)[:, 0] for each in pair)
    (a, u), (b, v) = (
        (float(r.estimate), float(r.std_error) ** 2)
        for r in (each.boot.ci("mean", seed=0) for each in (first, second))
    )
    t = stats.t.ppf(0.975, 6 * (u + v) ** 2 / (u**2 + v**2))  # six cosines on 30 years
    found = first.boot.difference(second, seed=0)
    assert float(found.upper) == pytest.approx(a - b + t * np.sqrt(u + v))
    found, w = first.boot.difference(second, relative=True, seed=0), v * (a / b) ** 2
    t = stats.t.ppf(0.975, 6 * (u + w) ** 2 / (u**2 + w**2))
    roots = np.sort(np.roots([b * b - t * t * v, -2 * a * b, a * a - t * t * u]))
    np.testing.assert_allclose([found.lower, found.upper], 100 * (roots - 1))


def test_pairing_is_the_statistic_of_the_differences(pair):
    model = pair[1] + 0.1 * pair[0]
    found = model.boot.difference(pair[1], "trend", paired=True, period="year", seed=0)
    expected = (model - pair[1]).boot.ci("trend", period="year", seed=0)
    xr.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("paired", [False, True])
def test_a_base_that_may_be_zero_gets_a_status(pair, paired):
    base = pair[1] - pair[1].mean("time") + xr.DataArray([0.01, -0.01, 5], dims="cell")
    found = pair[0].boot.difference(base, relative=True, paired=paired, seed=0)
    assert list(found.status.values) == [Status.BASE_NEAR_ZERO] * 2 + [0]
    assert list(found.pvalue.isnull()) == [True, True, False]


def test_a_dry_quantile_leaves_the_others(pair):
    ours, theirs = (np.maximum(each - 5, 0) for each in pair)
    both, alone = (
        ours.boot.difference(theirs, "quantile", q=q, relative=True) for q in ([0.3, 0.95], 0.95)
    )
    assert both.estimate[0].isnull().all() and (both.status == Status.BASE_NEAR_ZERO).all()
    assert alone.upper.notnull().all()
    np.testing.assert_array_equal(both.upper[1], alone.upper)


def test_trends_of_days_and_of_months_are_both_per_year():
    days = dated(np.arange(7305) / 365.25 + np.random.default_rng(0).normal(size=7305))
    found = (3 * days).boot.difference(days.resample(time="MS").mean(), "trend", seed=0)
    assert found.lower < 2 < found.upper < 2.05
    with pytest.raises(ValueError, match="per year and the other's per step"):
        days.boot.difference(days.drop_vars("time"), "trend")


@pytest.mark.parametrize("method", ["correlation", "difference"])
def test_trouble_in_either_record_is_a_status(method):
    ours, theirs = monthly(20, cells=4), monthly(20, cells=4, seed=1)
    theirs[:, 0], theirs[:, 1], theirs[:120, 2], ours[120:, 2] = np.nan, 3, np.nan, np.nan
    options = {"paired": True} if method == "difference" else {}
    found = getattr(ours.boot, method)(theirs, seed=0, **options)
    assert list(found.status.values) == [Status.NO_DATA, Status.CONSTANT, Status.TOO_FEW_BLOCKS, 0]


@pytest.mark.parametrize("statistic", [{}, {"statistic": "quantile", "q": [0.5, 0.999]}])
def test_records_with_too_little_in_common_get_no_other_flag(statistic):
    ours, theirs = monthly(20), monthly(20, seed=1)
    theirs[:120, 2], ours[120:, 2] = np.nan, np.nan
    found = ours.boot.difference(theirs, paired=True, relative=True, seed=0, **statistic)
    assert found.status[2] == Status.TOO_FEW_BLOCKS
    assert not xboot.flagged(found, ignore="too_few_blocks")[..., 2].any()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda x: x.assign_attrs(units="m"), {}, "other is in 'm' and the data in 'mm'"),
        (lambda x: x[:, :2], {}, "differ along 'cell', in size: 2 and 3"),
        (lambda x: x.assign_coords(lat=x.lat + 1), {}, "differ along 'lat'"),
        (lambda x: x.expand_dims(member=2), {}, r"this array lacks: \['member'\]"),
        (lambda x: x[12:], {"paired": True}, "same steps along 'time': it has 348 from 1982"),
        (lambda x: x, {"relative": "yes"}, "relative must be True or False"),
        (lambda x: x, {"q": 0.5}, "takes q"),
    ],
)
def test_records_that_cannot_be_compared(pair, change, options, message):
    data = pair[0].assign_coords(lat=("cell", [50.1, 51, 52]))
    with pytest.raises((ValueError, TypeError), match=message):
        data.boot.difference(change(data), **options)


def test_stamps_may_differ_within_their_steps_and_labels_by_rounding(pair):
    ours = pair[0].assign_coords(cell=[0.1, 0.2, 0.3])
    theirs = pair[1].assign_coords(
        time=ours.time + np.timedelta64(14, "D"), cell=np.float32(ours.cell)
    )
    expected = pair[0].boot.correlation(pair[1], seed=0)
    np.testing.assert_array_equal(ours.boot.correlation(theirs, seed=0).upper, expected.upper)
    years = ours.resample(time="YS").mean()
    index = years[:, 0].groupby("time.year").mean()
    assert years.boot.correlation(index, seed=0).estimate[0] == pytest.approx(1)


@pytest.mark.parametrize("lag", [0, 2, -5])
@pytest.mark.parametrize("lazy", [False, True])
def test_correlations_are_xarrays(pair, lag, lazy):
    data, index = pair[0], (pair[1][:, 0] + pair[0][:, 1]).where(pair[1][:, 2] < 9)
    anomalies = [
        each.groupby("time.month") - each.groupby("time.month").mean() for each in (data, index)
    ]
    for period, (first, second) in ((None, (data, index)), ("year", anomalies)):
        other = index.chunk(time=100) if lazy else index
        found = data.boot.correlation(other, period=period, lag=lag, seed=0)
        np.testing.assert_allclose(found.estimate, xr.corr(first, second.shift(time=lag), "time"))


def test_detrending_takes_out_a_shared_line():
    ours, theirs = (monthly(30, seed=seed) + 0.05 * np.arange(360)[:, None] for seed in (3, 4))
    expected = stats.pearsonr(*(signal.detrend(each.values, axis=0) for each in (ours, theirs)))
    found = ours.boot.correlation(theirs, detrend=True, seed=0)
    np.testing.assert_allclose(found.estimate, expected.statistic)
    line = ours.copy(data=0.1 * np.arange(360)[:, None] + np.zeros(3))
    assert (ours.boot.correlation(line, detrend=True, seed=0).status == Status.CONSTANT).all()


@pytest.mark.parametrize("lag", [1.5, 181, "10 days"])
def test_a_lag_is_whole_and_leaves_half_of_the_record(pair, lag):
    with pytest.raises(ValueError, match="lag must be a whole number of steps"):
        pair[0].boot.correlation(pair[1], lag=lag)


TESTED = {
    "trend": lambda x, y, **o: x.boot.ci("trend", **o),
    "trend of blocks": lambda x, y, **o: x.boot.ci("trend", block_length=12, **o),
    "sen": lambda x, y, **o: x.boot.ci("sen", period="year", **o),
    "difference": lambda x, y, **o: x.boot.difference(y, **o),
    "relative quantile": lambda x, y, **o: x.boot.difference(
        y, "quantile", q=0.8, relative=True, **o
    ),
    "paired std": lambda x, y, **o: x.boot.difference(y, "std", paired=True, **o),
    "correlation": lambda x, y, **o: x.boot.correlation(y, period="year", **o),
    "maxima": lambda x, y, **o: x.boot.maxima_correlation(y, **o),
    "expanded maxima": lambda x, y, **o: x.boot.maxima_correlation(y, interval="expanded", **o),
    "levels": lambda x, y, **o: x.boot.return_level_difference(y, 10, **o),
    "basic levels": lambda x, y, **o: x.boot.return_level_difference(y, 10, interval="basic", **o),
}


@pytest.mark.parametrize("call", TESTED.values(), ids=TESTED)
def test_a_pvalue_is_the_level_at_which_a_bound_meets_zero(call):
    x, y = monthly(30, cells=60, seed=5), monthly(30, cells=60, seed=6)
    usual = call(x, y, seed=0).dropna("cell")
    for level in (0.5, 0.8, 0.95):
        found = call(x, y, seed=0, level=level).dropna("cell")
        excludes = (found.lower > 0) | (found.upper < 0)
        np.testing.assert_array_equal(found.pvalue < 1 - level, excludes)
        np.testing.assert_allclose(found.pvalue, usual.pvalue, atol=0.003)
    assert call(x, y, n_boot=0).pvalue.isnull().all()


@pytest.mark.parametrize("name", ["trend", "sen", "difference", "correlation", "maxima", "levels"])
def test_pvalues_have_no_floor(name):
    y = monthly(60, seed=7)
    x = (
        y
        + 0.1 * monthly(60, seed=8)
        + 10
        + 0.02 * (name in ("trend", "sen")) * np.arange(720)[:, None]
    )
    found = TESTED[name](x, y, seed=0, n_boot=50).pvalue
    assert ((found > 0) & (found < 2e-4)).all()


@pytest.mark.parametrize(("kind", "slow_days"), [("temperature", 365), ("rain", 0)])
def test_intervals_hold_their_level(kind, slow_days):
    for row in comparison_coverage.scenario_rows(kind, slow_days, 30, 600, 0, steps=["months"]):
        if not row["call"].startswith(("Welch", "textbook")):
            assert 91.5 <= row["covers"] <= 98.5 and row["flagged"] <= 3, row


def slow_discoveries(pvalues, rate):
    ordered = np.sort(pvalues[~np.isnan(pvalues)])
    passing = ordered[ordered <= rate * np.arange(1, len(ordered) + 1) / len(ordered)]
    return pvalues <= passing.max(initial=-1)


@pytest.mark.parametrize("lazy", [False, True])
def test_significant_is_benjamini_and_hochbergs(lazy, no_compute):
    rng = np.random.default_rng(0)
    pvalues = rng.random((2, 20, 30)) ** np.array([1, 4])[:, None, None]
    status = rng.choice([0, 1, 9], (20, 30))
    known = np.where(status == 1, np.nan, pvalues)
    result = xr.Dataset({"pvalue": (("quantile", "y", "x"), known), "status": (("y", "x"), status)})
    with no_compute():
        found = xboot.significant(result.chunk(y=7) if lazy else result, rate=0.1)
    expected = [slow_discoveries(np.where(status == 9, 1, each), 0.1) for each in known]
    np.testing.assert_array_equal(found, expected)
    assert found.dtype == bool and found[1].sum() > 50 and (found.chunks is not None) == lazy
    np.testing.assert_array_equal(
        xboot.significant(result.pvalue[1]), slow_discoveries(known[1], 0.05)
    )
    assert not xboot.significant(result.assign(status=result.status + 1)).any()


@pytest.mark.parametrize("doubtful_pvalue", [1e-9, 0.9])
def test_doubtful_cells_count_as_tests_and_masked_ones_do_not(doubtful_pvalue):
    pvalue, status = [0.001, 0.02, *[doubtful_pvalue] * 8], [0, 0, *[10] * 8]
    result = xr.Dataset({"pvalue": ("x", pvalue), "status": ("x", status)}, {"x": range(10)})
    assert np.flatnonzero(xboot.significant(result)).tolist() == [0]
    assert np.flatnonzero(xboot.significant(result.where(result.x < 4))).tolist() == [0, 1]


def test_significant_of_one_series_and_its_mistakes(pair):
    assert xboot.significant((pair[0] + 3)[:, 0].boot.difference(pair[1][:, 0]))
    with pytest.raises(ValueError, match="needs pvalue and status"):
        xboot.significant(pair[0].boot.ci("mean"))
    with pytest.raises(ValueError, match="has no p-values"):
        xboot.significant(pair[0].boot.ci("trend", n_boot=0))
    with pytest.raises(ValueError, match="rate must lie between 0 and 1"):
        xboot.significant(pair[0].boot.ci("trend"), rate=5)
    with pytest.raises(ValueError, match="lie outside 0 to 1"):
        xboot.significant(pair[0])


def test_one_index_is_held_once_and_gives_what_its_copies_do():
    random, time = np.random.default_rng(0), xr.date_range("1981", periods=1500)
    field = xr.DataArray(random.normal(size=(1500, 8, 9)), {"time": time}, ("time", "y", "x"))
    index = field[:, 0, 0] + random.normal(size=1500)
    copies = index.broadcast_like(field).copy()
    for name, options in (("correlation", {"lag": 2}), ("difference", {"paired": True})):
        expected = getattr(field.boot, name)(copies, period="year", seed=0, **options)
        for each in (field, field.chunk(time=400, y=3)):
            found = getattr(each.boot, name)(index, period="year", seed=0, **options)
            xr.testing.assert_equal(found.compute(), expected)
    tasks = [
        len(field.chunk(time=400).boot.correlation(each).__dask_graph__())
        for each in (index, copies)
    ]
    assert tasks[0] < tasks[1]
