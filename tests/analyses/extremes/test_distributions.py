import numpy as np
import pytest
import xarray as xr
from scipy import stats

from tests.oracles import daily_noise, dated, slow_circmax, slow_ring_maxima
from xboot import simulate
from xboot._kernels.inference.status import Status

BOUNDS = ["estimate", "lower", "upper"]


def yearly(shape, years, cells, seed=0):
    return dated(
        stats.genextreme(-shape, 50, 10).rvs((years, cells), random_state=seed), "1701-01-01", "YS"
    )


@pytest.fixture(scope="module")
def data():
    return simulate.armax(40, shape=0.1, beta=0.5, n_cells=20, seed=0).compute()


@pytest.mark.parametrize("method", ["sliding", "circular"])
def test_estimates_maximise_the_likelihood_of_every_window(method):
    values = np.random.default_rng(0).pareto(3, 613) + 1
    maxima = slow_ring_maxima(values, 20) if method == "sliding" else slow_circmax(values, 20, 2)

    def estimate(dist):
        return dated(values).boot.fit(block=20, method=method, dist=dist, n_boot=0).estimate

    c, location, scale = stats.genextreme.fit(maxima, -0.3, loc=2.5, scale=1)
    np.testing.assert_allclose(estimate("gev"), [location, scale, -c], atol=1e-3)
    np.testing.assert_allclose(estimate("gumbel"), [*stats.gumbel_r.fit(maxima), 0], atol=1e-6)
    alpha, _, scale = stats.invweibull.fit(maxima, floc=0)
    np.testing.assert_allclose(estimate("frechet"), [scale, alpha], atol=1e-3)


def test_frechet_truncates_a_few_dry_years_and_refuses_many():
    data = yearly(0.3, 40, 2)
    data[:2, 0], data[:15, 1] = 0, -np.arange(15)
    floored = data[:, 0].clip(min=data[2:, 0].min())
    result = data.boot.fit(dist="frechet", seed=0)
    xr.testing.assert_allclose(result.isel(cell=0), floored.boot.fit(dist="frechet", seed=0))
    assert result.status[1] == Status.FIT_FAILED


def test_plain_intervals_follow_from_the_replicates(data):
    def run(interval):
        return data.boot.return_level(interval=interval, seed=1, keep_replicates=True)

    percentile, basic, corrected = run("percentile"), run("basic"), run("corrected")
    low, high = np.quantile(percentile.replicates, [0.025, 0.975], axis=0, method="weibull")
    estimate = basic.estimate.values
    shape = data.boot.fit(n_boot=0).estimate.sel(parameter="shape").values
    factor = 2.48 - 0.01 * 40 + 0.68 * shape
    errors = np.array([high, low]) - estimate
    np.testing.assert_allclose([percentile.lower, percentile.upper], [low, high])
    np.testing.assert_allclose([basic.lower, basic.upper], estimate - errors)
    np.testing.assert_allclose([corrected.lower, corrected.upper], estimate - factor * errors)
    np.testing.assert_allclose(basic.std_error, basic.replicates.std("replicate", ddof=1))
    np.testing.assert_array_equal(
        corrected.status == Status.OUTSIDE_CALIBRATED_RANGE, abs(shape) > 0.2
    )


@pytest.mark.parametrize(
    "options", [{}, {"estimator": "pwm"}, {"dist": "gumbel"}, {"interval": "basic"}]
)
@pytest.mark.parametrize(("factor", "offset"), [(1, 273.15), (1e-5, 0)])
def test_units_convert_exactly(data, options, factor, offset):
    plain, converted = (
        x.boot.return_level(seed=0, n_boot=200, **options) for x in (data, factor * data + offset)
    )
    xr.testing.assert_allclose((converted[BOUNDS] - offset) / factor, plain[BOUNDS], rtol=1e-6)


def test_minima_are_mirrored_maxima(data):
    upper, lower = data.boot.return_level(seed=0), (-data).boot.return_level(seed=0, tail="lower")
    np.testing.assert_allclose(
        -lower[["estimate", "upper", "lower"]].to_dataarray(), upper[BOUNDS].to_dataarray()
    )
    fitted = (-data).boot.fit(tail="lower", n_boot=0).estimate
    np.testing.assert_allclose(fitted.T * [-1, 1, 1], data.boot.fit(n_boot=0).estimate.T)
    periods = (-data).boot.return_period(lower.estimate, tail="lower", n_boot=0)
    np.testing.assert_allclose(periods.estimate, 100)


def test_bounds_rise_with_the_period_and_nest_with_the_level(data):
    periods = [1.01, 2, 10, 99, 100, 1000, 1e5]
    results = [
        data.boot.return_level(periods, level=p, seed=0, n_boot=99)
        for p in (0.5, 0.9, 0.99, 0.9901, 0.999)
    ]
    lower, upper = (np.array([each[name] for each in results]) for name in ("lower", "upper"))
    assert (np.diff(lower, axis=1) > 0).all() and (np.diff(upper, axis=1) > 0).all()
    assert (np.diff(lower, axis=0) <= 0).all() and (np.diff(upper, axis=0) >= 0).all()


def test_return_period_bounds_invert_the_return_level_bounds(data):
    levels = data.boot.return_level(50, seed=0)
    np.testing.assert_allclose(data.boot.return_period(levels.upper, seed=0).lower, 50, rtol=0.01)
    np.testing.assert_allclose(data.boot.return_period(levels.lower, seed=0).upper, 50, rtol=0.01)


@pytest.mark.parametrize("interval", ["calibrated", "basic", "percentile"])
def test_beyond_the_endpoint_is_infinite_and_unknown_is_nan(interval):
    values = xr.DataArray([-1e3, 70, 1e3, np.nan], dims="event")
    result = yearly(-0.4, 100, 1)[:, 0].boot.return_period(values, interval=interval, seed=0)
    np.testing.assert_array_equal(
        result[BOUNDS].to_dataarray()[:, [0, 2, 3]], [[1, np.inf, np.nan]] * 3
    )
    assert 1 < result.lower[1] < result.estimate[1] < np.inf
    assert result.status == Status.OK


def test_lazy_values_broadcast_against_the_grid(data, no_compute):
    maxima = data.boot.block_maxima()[:3]
    with no_compute():
        lazy = data.chunk(time=5000, cell=7).boot.return_period(maxima.chunk(cell=3), n_boot=0)
    location, scale, shape = data.boot.fit(n_boot=0).estimate.values
    np.testing.assert_allclose(
        lazy.estimate, 1 / stats.genextreme.sf(maxima, -shape, location, scale)
    )
    xr.testing.assert_equal(lazy.time, maxima.time)
    with pytest.raises(ValueError, match="differ along 'cell'"):
        data.boot.return_period(maxima[:, :5])


@pytest.mark.parametrize(("years", "shape"), [(20, 0.3), (40, -0.2)])
def test_the_default_interval_holds_its_level(years, shape):
    """1,000 records put three standard errors at 2.1 points for 95% and 4.4 for 68%."""
    data = simulate.armax(3, shape=shape, n_cells=1000, seed=1)[: 25 * years].compute()
    truth = simulate.armax_return_level(100, shape=shape, block=25)
    for level, margin in ((0.95, 0.021), (0.68, 0.044)):
        result = data.boot.return_level(block=25, level=level, n_boot=200, seed=0).dropna("cell")
        assert ((result.lower < truth) & (truth < result.upper)).mean() == pytest.approx(
            level, abs=margin
        )


@pytest.mark.parametrize("options", [{}, {"estimator": "pwm"}, {"dist": "gumbel"}])
def test_goodness_of_fit_is_uniform_for_the_right_law_and_small_for_a_wrong_one(options):
    right = yearly(0, 60, 1000)
    assert stats.kstest(right.boot.fit(n_boot=0, **options).gof_pvalue, "uniform").pvalue > 0.001
    two_humps = right + 80 * (np.arange(60) % 2)[:, None]
    assert two_humps.boot.fit(n_boot=0, **options).gof_pvalue.median() < 0.01


@pytest.mark.parametrize(("block", "dist"), [(1, "gev"), (20, "gev"), (20, "frechet")])
def test_rounding_is_no_misfit_but_hides_none(block, dist):
    frechet = 1 / np.random.default_rng(1).standard_exponential((80 * block, 2000)) / block
    exact = 30 * frechet**0.07 if dist == "frechet" else 30 + 2 * (frechet**-0.2 - 1) / -0.2
    right = xr.DataArray(exact.round(), dims=("time", "cell"))
    two_humps = right + 8 * (np.arange(80 * block) // (4 * block) % 2)[:, None]
    pvalues = [x.boot.fit(block=block, dist=dist, n_boot=0).gof_pvalue for x in (right, two_humps)]
    assert 0.03 < (pvalues[0] < 0.05).mean() < 0.07
    assert pvalues[1].median() < 0.01


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_an_infinity_is_flagged_in_its_own_tail_and_windows(tail):
    data = daily_noise(30)
    data[100, 0], data[100, 1] = (np.inf, -np.inf) if tail == "upper" else (-np.inf, np.inf)
    for each in (data, data.chunk(time=70)):
        status = each.boot.return_level(tail=tail, moving_window=29, n_boot=0).status
        status = status.where(status != Status.LONG_EVENTS, 0)  # which chance brings about
        assert status.values.tolist() == [[Status.INFINITE_EXTREMES, 0, 0], [0, 0, 0]]
    paired = daily_noise(30, seed=1).boot.maxima_correlation(data, tail=tail, n_boot=0)
    assert paired.status.values.tolist() == [Status.INFINITE_EXTREMES, 0, 0]


def test_no_absurd_fit_is_reported_as_fine():
    result = yearly(0.25, 40, 3000).boot.fit(n_boot=0)
    fine = result.estimate[:, result.status == Status.OK]
    assert fine.sizes["cell"] > 2990
    assert (abs(fine.T - [50, 10, 0.25]) < [12, 10, 0.8]).all()


def test_a_misfit_that_inflates_the_flood_is_flagged(shared):
    flow = xr.load_dataset(shared / "data/usgs_daily_flow.nc").discharge
    found = flow.boot.return_level(100, n_boot=0)
    assert (found.estimate > 5 * flow.max("time")).values.tolist() == [False, True]
    assert found.status.values.tolist() == [Status.OK, Status.FIT_CONTRADICTED]


def test_neither_a_heavy_tail_nor_a_misfit_alone_contradicts_the_fit():
    heavy = yearly(0.7, 90, 500).boot.fit(n_boot=0)
    assert (heavy.status == Status.FIT_CONTRADICTED).mean() < 0.01
    sound = yearly(0, 300, 20)
    humps = sound.where(np.arange(300)[:, None] % 2, sound + 60).boot.fit(n_boot=0)
    assert (humps.gof_pvalue < 0.001).all() and (humps.status != Status.FIT_CONTRADICTED).all()


def test_tied_maxima_fit_like_untied_ones():
    data = yearly(-0.1, 24, 50) / 25
    exact, rounded = (x.boot.return_level(10, seed=0) for x in (data, data.round(1)))
    assert (rounded.status == Status.OK).sum() >= 48
    assert abs(exact.estimate - rounded.estimate).max() < 0.1


def test_troubled_cells_say_why_and_leave_the_rest_alone():
    clean = daily_noise(20, cells=8)
    data = clean.copy()
    data[:, 0], data[:, 1] = np.nan, 0
    data[365:, 2] = 0
    for cell, years in ((3, 1), (4, 2), (5, 3)):
        data[365 * years :, cell] = np.nan
    data[:, 6] = -np.exp(-5 * data[:, 6])  # the shape is -5
    result = data.chunk(time=365).boot.return_level(seed=0).compute()
    meanings = np.array(result.status.flag_meanings.split())[result.status]
    assert list(meanings) == [
        "no_data",
        *["constant"] * 2,
        *["too_few_blocks"] * 3,
        "fit_failed",
        "ok",
    ]
    assert result[[*BOUNDS, "std_error"]].to_dataarray()[:, :7].isnull().all()
    np.testing.assert_array_equal(result.n_replicates, [0] * 7 + [1000])
    xr.testing.assert_identical(result.isel(cell=7), clean[:, 7].boot.return_level(seed=0))


def test_cells_beyond_the_calibration_are_flagged():
    short, heavy = (
        yearly(0, 8, 1).boot.fit(min_blocks=5, dist="gumbel"),
        yearly(1.25, 400, 1).boot.fit(),
    )
    for result in (short, heavy):
        assert result.status == Status.OUTSIDE_CALIBRATED_RANGE
        assert result.upper.notnull().all()


def test_each_moving_window_is_the_analysis_of_its_own_years():
    data = dated(np.random.default_rng(0).gumbel(size=(5479, 2)))
    data[400:600, 1] = np.nan
    moving = data.boot.return_level(moving_window=13, seed=0, n_boot=50)
    np.testing.assert_array_equal(moving.window_end.dt.year, [1993, 1994, 1995])
    for number, first in enumerate((1981, 1982, 1983)):
        own = data.sel(time=slice(str(first), str(first + 12))).boot.return_level(seed=0, n_boot=50)
        xr.testing.assert_equal(moving.isel(window_end=number, drop=True), own)


@pytest.mark.filterwarnings("ignore:A fit to positive minima failed")
def test_maxima_that_are_passed_on_are_not_misread(data):
    minima, options = data.boot.block_maxima(tail="lower"), {"tail": "lower", "seed": 0}
    direct = data.boot.return_level(method="disjoint", **options)
    xr.testing.assert_equal(minima.boot.return_level(**options), direct)
    for made in (minima, data.boot.circmax()):
        with pytest.raises(ValueError, match="misread"):
            made.boot.return_level()


def test_a_value_in_units_of_another_kind_is_refused():
    with pytest.raises(ValueError, match="'K' and the data in 'mm'"):
        daily_noise(12).boot.return_period(xr.DataArray(2, attrs={"units": "K"}))


def test_the_attributes_reproduce_the_result(data):
    result = data.boot.return_level([5, 20], season=[6, 7], estimator="pwm", n_boot=37)
    remarks = ("analysis", "xboot_version", "numpy_version", "Conventions", "title", "history")
    options = {k: v for k, v in result.attrs.items() if k not in (*remarks, "bounds_from")}
    assert result.numpy_version == np.__version__
    xr.testing.assert_identical(data.boot.return_level(**options), result)
    assert (result.n_replicates == 37).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 95}, "such as 0.95"),
        ({"return_period": 1}, "above 1"),
        ({"return_period": []}, "empty"),
        ({"dist": "gumble"}, "Did you mean 'gumbel'"),
        ({"interval": "bca"}, "'calibrated'"),
        ({"interval": "corrected", "return_period": 50}, "fitted only"),
        ({"interval": "corrected", "level": 0.9}, "fitted only"),
        ({"method": "disjoint", "k": 3}, "does not use"),
        ({"k": 21}, "at most 20"),
        ({"moving_window": 41}, "40 blocks"),
        ({"moving_window": 5}, "min_blocks"),
        ({"seed": -1}, "seed"),
        ({"n_boot": 0, "keep_replicates": True}, "needs n_boot"),
    ],
)
def test_mistakes_are_named(data, options, message):
    with pytest.raises(ValueError, match=message):
        data.boot.return_level(**options)


def test_the_distance_from_the_fit_is_scipys():
    maxima = simulate.armax(60, shape=0.1, seed=0).boot.block_maxima().compute()
    fitted = maxima.boot.fit(n_boot=0)
    location, scale, shape = fitted.estimate.values
    expected = stats.cramervonmises(maxima.values, stats.genextreme(-shape, location, scale).cdf)
    assert float(fitted.gof_statistic) == pytest.approx(expected.statistic)


def test_winters_that_are_always_missing_get_advice():
    daily = simulate.armax(15, seed=0).compute()
    summers = daily.where(daily.time.dt.month.isin(range(4, 11)))
    with pytest.warns(UserWarning, match=r"the fullest has 59%.*season="):
        assert summers.boot.return_level(n_boot=0).status == Status.TOO_FEW_BLOCKS
    assert summers.boot.return_level(season=range(4, 11), n_boot=0).status == Status.OK
    gauges = summers.expand_dims(lon=[0.0, 0.1]).assign_coords(lat=("lon", [0.0, 0.0]))
    with pytest.warns(UserWarning, match="the fullest") as heard:
        gauges.boot.return_level(neighbours=1, n_boot=0)
    assert len(heard) == 1
