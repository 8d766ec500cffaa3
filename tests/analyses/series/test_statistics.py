import numpy as np
import pytest
import xarray as xr
from arch.bootstrap import CircularBlockBootstrap, StationaryBootstrap

from benchmarks import cycles_coverage
from benchmarks._cycles_records import noise, sines
from tests.oracles import dated
from xboot._analyses.series.statistics import STATISTICS, Definition
from xboot._kernels.inference.status import Status
from xboot._kernels.series.findings import Finding

BOUNDS = ["estimate", "lower", "upper"]


@pytest.fixture(scope="module")
def data():
    return sines(600, [12]) + noise(600, 3, seed=0, phi=0.5)


@pytest.mark.parametrize("name", ["mean", "var", "std", "median"])
def test_estimates_skip_gaps(name):
    gappy = noise(301, 3, seed=0, missing=0.1) - 20
    np.testing.assert_allclose(gappy.boot.ci(name, n_boot=0).estimate, getattr(gappy, name)("time"))


@pytest.mark.parametrize("name", ["mean", "var", "std", "median"])
@pytest.mark.parametrize(
    "options", [{"scheme": "moving"}, {"scheme": "stationary"}, {"scheme": "cgsbb", "period": 12}]
)
def test_sums_over_blocks_equal_the_statistic_of_the_replicate_series(data, name, options):
    options = {"block_length": 17, "n_boot": 37, "seed": 0, **options}
    expected = getattr(data.boot.resample(**options), name)("time")
    result = data.boot.ci(name, keep_replicates=True, **options)
    np.testing.assert_allclose(result.replicates, expected, atol=1e-12)
    assert (result.n_replicates == 37).all()


@pytest.mark.parametrize(
    ("scheme", "peer"), [("circular", CircularBlockBootstrap), ("stationary", StationaryBootstrap)]
)
def test_standard_errors_are_archs(data, scheme, peer):
    theirs = peer(20, data.values, seed=0).var(lambda x: x.mean(axis=0), 5000) ** 0.5
    ours = data.boot.ci("mean", scheme=scheme, block_length=20, n_boot=5000, seed=0).std_error
    np.testing.assert_allclose(ours, theirs, rtol=0.05)


def test_a_function_is_treated_like_the_built_in_median():
    gappy = noise(300, 2, seed=0, missing=0.1)
    xr.testing.assert_allclose(gappy.boot.ci(np.nanmedian, seed=0), gappy.boot.ci("median", seed=0))


def test_a_function_that_fails_on_every_replicate(data):
    def only_the_record(samples, axis):
        return np.where((samples == data.values[:, 0]).all(axis), 1.0, np.nan)

    result = data[:, 0].boot.ci(only_the_record, n_boot=20, seed=0)
    assert (result.estimate, result.n_replicates) == (1, 0)
    assert result.status == Status.MANY_REPLICATES_FAILED
    assert result.lower.isnull() and result.upper.isnull()


def test_a_trend_is_per_year_and_does_not_widen_its_own_interval():
    series = dated(noise(480, 1, seed=0).values[:, 0], freq="MS")
    flat, rising = (
        x.boot.ci("trend", seed=0) for x in (series, series.copy(data=series + np.arange(480)))
    )
    assert flat.estimate == pytest.approx(12 * np.polyfit(np.arange(480), series, 1)[0])
    assert flat.estimate.units == "mm year-1"
    xr.testing.assert_allclose(rising[BOUNDS], flat[BOUNDS] + 12, atol=1e-9)
    undated = series.drop_vars("time").boot.ci("trend").estimate
    assert undated.units == "mm" and "per time step" in undated.long_name


def test_seasonal_means_group_by_date():
    series = dated(noise(5000, 1, seed=0, missing=0.1).values[:, 0], "1999-06-10")
    expected = series.groupby(100 * series.time.dt.month + series.time.dt.day).mean()
    np.testing.assert_allclose(series.boot.seasonal_mean("year", seed=0).estimate, expected)


def test_seasonal_replicates_equal_those_of_the_replicate_series(data):
    options = {"block_length": 17, "n_boot": 9, "seed": 0}
    series = data.boot.resample("cgsbb", period=12, **options).values
    result = data.boot.seasonal_mean(12, keep_replicates=True, **options)
    np.testing.assert_allclose(result.replicates, series.reshape(9, 50, 12, 3).mean(axis=1))


@pytest.mark.parametrize(
    "call", [lambda b, **o: b.ci("mean", **o), lambda b, **o: b.seasonal_mean(5, **o)]
)
def test_automatic_replicates_are_those_of_the_reported_blocks_rescaled(call):
    data = xr.concat([noise(2000, 1, seed=0, phi=phi) for phi in (0, 0.95)], "cell")
    result = call(data.boot, seed=0, keep_replicates=True)
    blocks = call(data.boot, block_length=result.block_length, seed=0, keep_replicates=True)
    scores = ((each.replicates - each.estimate) / each.std_error for each in (result, blocks))
    xr.testing.assert_allclose(*scores)
    xr.testing.assert_allclose(result.replicates.std("replicate", ddof=1), result.std_error)


@pytest.mark.parametrize("phi", [0, 0.8])
@pytest.mark.parametrize("target", ["mean", "trend", "climatology"])
def test_default_intervals_hold_their_level(target, phi):
    assert 92 <= getattr(cycles_coverage, f"{target}_coverage")("MS", phi, 1500) <= 97


def test_a_simultaneous_band_holds_for_skewed_rain():
    assert cycles_coverage.rain_coverage(0.4, 40, simultaneous=True) >= 90


@pytest.mark.parametrize(
    ("statistic", "options", "error", "message"),
    [
        ("meen", {}, ValueError, "Did you mean 'mean'"),
        ("mean", {"scheme": "vmbpbb"}, ValueError, "band-passed"),
        ("mean", {"block_length": 301}, ValueError, "from 1 to 300"),
        (lambda samples: 0, {}, TypeError, r"\(samples, axis\)"),
        (lambda samples, axis: 0, {}, ValueError, "one real number for each"),
    ],
)
def test_mistakes_are_named(data, statistic, options, error, message):
    with pytest.raises(error, match=message):
        data.boot.ci(statistic, **options)


@pytest.mark.parametrize("block_length", ["auto", 8])
def test_a_new_statistic_is_one_entry_of_the_table(block_length, monkeypatch):
    def mean_square(record):
        return [Finding.symmetric(record.mean(record.values**2))]

    monkeypatch.setitem(STATISTICS, "power", Definition("mean square", mean_square))
    x = xr.DataArray(np.random.default_rng(0).normal(size=(400, 3)), dims=("time", "cell"))
    options = {"block_length": block_length, "seed": 0}
    found, expected = (
        x.boot.ci("power", **options),
        (x**2).boot.ci("mean", keep_replicates=True, **options),
    )
    xr.testing.assert_allclose(
        found[["estimate", "std_error"]], expected[["estimate", "std_error"]]
    )
    assert ((found.lower < found.estimate) & (found.estimate < found.upper)).all()
    assert ((2 * x).boot.difference(x, "power", paired=True, **options).lower > 0).all()


@pytest.mark.parametrize("block_length", ["auto", 3])
def test_a_function_that_uses_the_order_of_the_steps_is_flagged(block_length):
    index = np.random.default_rng(1).normal(size=60)
    record = dated(index[:, None] + 0.3 * noise(60, 40, seed=2, phi=0).values, freq="YS")
    options = {"block_length": block_length, "n_boot": 200, "seed": 0}

    def slope(values, axis):
        return np.moveaxis(values, axis, -1) @ index / (index @ index)

    with pytest.warns(UserWarning, match="depends on the order of the steps"):
        assert (record.boot.ci(slope, **options).status == Status.REPLICATES_OFF_CENTRE).all()
    for function in (np.max, np.ptp, np.std):
        assert not (
            record.boot.ci(function, **options).status == Status.REPLICATES_OFF_CENTRE
        ).any()


@pytest.mark.parametrize("weighted", [np.False_, np.True_])
def test_weighted_may_be_a_numpy_boolean(weighted):
    record = dated(noise(60, 2, seed=0).values, freq="MS")
    found, expected = (
        record.boot.ci("mean", weighted=each, seed=0) for each in (weighted, bool(weighted))
    )
    xr.testing.assert_identical(found, expected)
