"""Fits that follow covariates, and attribution."""

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

from tests.oracles import slow_ring_maxima
from xboot import significant, simulate
from xboot._analyses.extremes import bounds
from xboot._kernels.inference.status import Status

MODELS = {"shift": {}, "scale": {"location": 40, "scale": 10}, "shift_scale": {}}


@pytest.fixture(scope="module")
def record():
    return simulate.warming(40, n_cells=3, seed=0).compute()


def distribution(model, parameters, covariate):
    """From location, scale, shape and the slopes, as `fit` gives them at 0."""
    location, scale, shape, *slopes = parameters
    growth = 1 if model == "shift" else np.exp(slopes[-1] * covariate)
    location = location * growth if model == "scale" else location + slopes[0] * covariate
    return stats.genextreme(-shape, location, scale * growth)


def scipy_fit(model, values, covariate, start, gumbel=False):
    def loss(parameters):
        parameters = parameters * (np.arange(len(parameters)) != 2 if gumbel else 1)
        return -distribution(model, parameters, covariate).logpdf(values).sum()

    return optimize.minimize(loss, start, method="Nelder-Mead", options={"xatol": 1e-6}).x


@pytest.mark.parametrize("dist", ["gev", "gumbel"])
@pytest.mark.parametrize("model", MODELS)
def test_disjoint_fits_are_scipys(model, dist):
    record = simulate.warming(50, model=model, seed=1, **MODELS[model]).compute()
    options = {"covariate": record.covariate, "model": model, "dist": dist, "at": 0, "n_boot": 0}
    ours = record.x.boot.fit(method="disjoint", **options).estimate.values
    maxima = record.x.values.reshape(50, 365).max(axis=1)
    theirs = scipy_fit(model, maxima, record.covariate.values, 1.02 * ours, dist == "gumbel")
    theirs[2] *= dist == "gev"
    np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("method", ["sliding", "circular"])
def test_windows_take_the_maximum_of_one_climate(method):
    steps, blocks = 6, 40
    covariate = xr.DataArray(np.repeat(np.linspace(0, 2, blocks), steps), dims="time")
    data = 3 * covariate + np.random.default_rng(2).gumbel(size=steps * blocks)
    options = {"block": steps, "covariate": covariate, "at": 0, "n_boot": 0}
    slope = data.boot.fit(method="disjoint", **options).estimate.sel(parameter="location_slope")
    moved = (data - slope * covariate).values
    rings = np.split(moved, 1 if method == "sliding" else blocks // 2)
    maxima = np.concatenate([slow_ring_maxima(ring, steps) for ring in rings])
    places = np.argsort(moved)[np.searchsorted(np.sort(moved), maxima)]
    ours = data.boot.fit(method=method, **options).estimate.values
    theirs = scipy_fit("shift", data.values[places], covariate.values[places], 1.02 * ours)
    np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_levels_periods_and_attribution_follow_from_the_fit(model):
    record = simulate.warming(60, model=model, shape=0.1, seed=3, **MODELS[model]).compute()
    boot = record.x.boot
    options = {"covariate": record.covariate, "model": model, "n_boot": 0}
    parameters = boot.fit(at=0, **options).estimate.values
    now, then = (distribution(model, parameters, each) for each in (1.2, -0.3))
    event = now.isf(1 / 30)
    assert boot.return_level(30, **options).estimate == pytest.approx(event)
    assert boot.return_period(event, at=-0.3, **options).estimate == pytest.approx(
        1 / then.sf(event)
    )
    other = then.isf(1 / 30)
    expected = [
        1 / 30 / then.sf(event),
        event - other,
        100 * (event / other - 1),
        30,
        1 / then.sf(event),
    ]
    for given in ({"value": event}, {"return_period": 30}):
        found = boot.attribution(**given, counterfactual=-0.3, **options)
        np.testing.assert_allclose(found.estimate, expected, rtol=1e-7)


def test_minima_mirror_maxima(record):
    options = {"covariate": record.covariate, "model": "shift_scale", "seed": 0, "n_boot": 20}
    upper, lower = record.x.boot.fit(**options), (-record.x).boot.fit(tail="lower", **options)
    signs = xr.DataArray([-1, 1, 1, -1, 1], dims="parameter")
    np.testing.assert_allclose(lower.estimate, signs * upper.estimate)
    np.testing.assert_allclose(lower.lower, signs * xr.where(signs > 0, upper.lower, upper.upper))


def test_an_event_beyond_the_endpoints(record):
    options = {"covariate": record.covariate, "seed": 0}
    data = simulate.warming(40, shape=-0.4, seed=4).x.compute()
    location, scale, shape, _ = data.boot.fit(**options).estimate.values
    endpoint = location - scale / shape
    found = data.boot.attribution([endpoint - 0.5, endpoint + 0.2], counterfactual=0, **options)
    ratio = found.sel(parameter="probability_ratio")
    np.testing.assert_array_equal(ratio.estimate, [np.inf, np.nan])
    assert (ratio.lower > 1).all() and np.isinf(ratio.upper).all() and found.status == Status.OK


def test_forms_of_at(record):
    def level(at):
        return record.x.boot.return_level(20, covariate=record.covariate, at=at, seed=0, n_boot=20)

    several = level([0, 0.5, 1.2])
    assert several.upper.dims == ("at", "cell") and level(None).at == 1.2
    np.testing.assert_allclose(level(None).upper, several.upper.sel(at=1.2))
    np.testing.assert_allclose(
        level(xr.DataArray([0, 0.5, 1.2], dims="cell")).upper, np.diag(several.upper)
    )
    by_year = level(record.covariate)
    assert by_year.upper.dims == ("year", "cell")
    np.testing.assert_allclose(by_year.upper.sel(year=1981), several.upper.sel(at=0))


def test_several_covariates(record):
    index = record.covariate.copy(data=np.random.default_rng(0).normal(size=40))
    options = {"covariate": {"warming": record.covariate, "index": index}, "n_boot": 0}
    fitted = record.x.boot.fit(**options)
    assert list(fitted.parameter.values[3:]) == ["location_slope_warming", "location_slope_index"]
    assert fitted.at_index == index[-1]
    study = record.x.boot.attribution(return_period=20, counterfactual={"warming": 0.2}, **options)
    np.testing.assert_allclose(study.estimate[1], fitted.estimate[3])  # the index stays as it is


@pytest.mark.parametrize("freq", ["YS", "YE", "MS", "ME", "D"])
@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_covariate_of_any_step_and_calendar(record, freq, calendar):
    time = xr.date_range("1975", "2030", freq=freq, calendar=calendar)
    dated = xr.DataArray(record.covariate.reindex(year=time.year).values, {"time": time})
    fits = (record.x.boot.fit(covariate=each, n_boot=0) for each in (dated, record.covariate))
    np.testing.assert_allclose(*(each.estimate for each in fits), rtol=1e-9)


def test_a_season_takes_its_own_months(record):
    time = xr.date_range("1981", periods=480, freq="MS")
    monthly = xr.DataArray(np.random.default_rng(0).normal(size=480), {"time": time})
    summers = monthly.sel(time=monthly.time.dt.season == "JJA").groupby("time.year").mean()
    fits = (record.x.boot.fit(season="JJA", covariate=c, n_boot=0) for c in (monthly, summers))
    np.testing.assert_allclose(*(each.estimate for each in fits), rtol=1e-9)


def test_time_is_the_year(record):
    fits = [record.x.boot.fit(covariate=each, n_boot=0) for each in ("time", 1.0 * record.year)]
    np.testing.assert_allclose(fits[0].estimate, fits[1].estimate)
    assert fits[0].at == 2020 and fits[0].parameter_units[3] == "year-1"


def test_a_block_without_a_covariate_is_left_out(record):
    holed = record.covariate.where(record.year != 1990)[:-2]
    data = record.x.where(~record.time.dt.year.isin([1990, 2019, 2020]))
    found = record.x.boot.fit(covariate=holed, n_boot=0)
    expected = data.boot.fit(covariate=record.covariate, at=float(holed[-1]), n_boot=0)
    np.testing.assert_allclose(found.estimate, expected.estimate)
    assert (found.n_blocks == 37).all()


@pytest.mark.parametrize("lazy", [False, True])
def test_a_covariate_for_each_cell(record, lazy, no_compute):
    own = record.covariate ** xr.DataArray([1, 2, 0], dims="cell")
    with no_compute():
        found = record.x.boot.fit(covariate=own.chunk(year=7) if lazy else own, seed=0, n_boot=20)
    for cell in (0, 1):
        alone = record.x[:, cell].boot.fit(covariate=own[:, cell], seed=0, n_boot=20)
        np.testing.assert_allclose(found.upper[:, cell], alone.upper)
    assert list(found.status.values) == [0, 0, Status.COVARIATE_CONSTANT]


def test_moving_windows_are_separate_fits(record):
    options = {"covariate": record.covariate, "at": 0.5, "seed": 0, "n_boot": 20}
    windows = record.x.boot.return_level(moving_window=38, **options)
    np.testing.assert_allclose(
        windows.upper[1], record.x[365:-365].boot.return_level(**options).upper
    )


def test_scaling_needs_a_positive_location(record):
    data = record.x - xr.DataArray([0, 40, 0], dims="cell")
    found = data.boot.return_level(covariate=record.covariate, model="scale", seed=0)
    assert list(found.status.values) == [0, Status.LOCATION_NOT_POSITIVE, 0]
    assert found.estimate[1].isnull()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda c: {"covariate": 0 * c + 3}, "is constant"),
        (lambda c: {"covariate": {"a": c, "b": 2 * c + 1}}, "'b' is collinear with"),
        (lambda c: {"covariate": c.assign_coords(year=c.year - 30)}, "only 10 of the record's 40"),
        (lambda c: {"covariate": c.values}, "must be a DataArray"),
        (lambda c: {"covariate": "gmst"}, "one of 'time'"),
        (lambda c: {"covariate": c.expand_dims(run=2)}, "must run along dates or years"),
        (lambda c: {"covariate": c.expand_dims(cell=2)}, "differ along 'cell'"),
        (lambda c: {"covariate": c, "estimator": "pwm"}, "cannot follow a covariate"),
        (lambda c: {"covariate": c, "dist": "pearson3"}, "cannot follow a covariate"),
        (lambda c: {"covariate": c, "model": "shfit"}, "Did you mean 'shift'"),
        (lambda c: {"covariate": {"a": c, "b": "time"}, "at": 1}, "must be a dict"),
        (lambda c: {"covariate": {"a": c}, "at": {"b": 1}}, "A key of at"),
        (lambda c: {"covariate": c, "at": np.nan}, "at must be finite"),
        (lambda c: {"at": 1}, "Give a covariate too"),
        (lambda c: {"model": "scale"}, "Give a covariate too"),
    ],
)
def test_mistakes(record, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        record.x.boot.return_level(**options(record.covariate))


@pytest.mark.parametrize("event", [{}, {"value": 35, "return_period": 10}])
def test_an_event_is_a_value_or_a_period(record, event):
    with pytest.raises(ValueError, match="either as a value or as a return_period"):
        record.x.boot.attribution(**event, covariate=record.covariate, counterfactual=0)


def test_percentiles_are_those_of_refitted_pairs(record):
    """World Weather Attribution resamples maxima with their covariates."""
    maxima = record.x[:, 0].boot.block_maxima()
    options = {"covariate": record.covariate, "interval": "percentile", "n_boot": 4000, "seed": 0}
    fitted = maxima.boot.fit(keep_replicates=True, **options)
    ours, tails = fitted.sel(parameter="location_slope"), [0.025, 0.975]
    np.testing.assert_allclose(
        [ours.lower, ours.upper], ours.replicates.quantile(tails, method="weibull")
    )
    picks = np.random.default_rng(1).integers(40, size=(40, 4000))
    values, covariate = (
        xr.DataArray(each.values[picks], {"time": maxima.time}, ("time", "draw"))
        for each in (maxima, record.covariate)
    )
    slopes = values.boot.fit(covariate=covariate, n_boot=0).estimate[3]
    # A shape on its limit is kept in a replicate, and fails as an estimate.
    inside = ours.replicates[fitted.replicates.sel(parameter="shape") > -0.899].quantile(tails)
    np.testing.assert_allclose(inside, slopes.quantile(tails), atol=0.2 * float(slopes.std()))


@pytest.mark.parametrize(("model", "covariate"), [("shift", "jumpy"), ("scale", "smooth")])
def test_intervals_cover_and_the_fit_is_accepted(model, covariate):
    record = simulate.warming(
        45, model=model, covariate=covariate, n_cells=600, seed=5, **MODELS[model]
    )
    options = {"covariate": record.covariate, "model": model, "at": 1, "n_boot": 2, "seed": 0}
    data, name = record.x.compute(), "location_slope" if model == "shift" else "log_scale_slope"
    start = {"location": 30, "scale": 1.5} | MODELS[model]
    truth = distribution(model, [*start.values(), -0.1, record.attrs[name]], 1)
    fitted, level = data.boot.fit(**options), data.boot.return_level(100, **options)
    for found, true in ((fitted.sel(parameter=name), record.attrs[name]), (level, truth.isf(0.01))):
        assert 0.92 < ((found.lower < true) & (true < found.upper)).mean() < 0.98
    assert 0.015 < (fitted.gof_pvalue < 0.05).mean() < 0.085


@pytest.mark.parametrize("model", MODELS)
def test_the_few_draws_behind_a_bound_do_not_bias_it(model, monkeypatch):
    record = simulate.warming(40, model=model, shape=0.1, n_cells=20, seed=6, **MODELS[model])
    maxima = record.x.boot.block_maxima().compute()
    options = {"covariate": record.covariate, "model": model, "n_boot": 2, "seed": 0}
    usual = maxima.boot.return_level(**options)
    monkeypatch.setattr(bounds, "DRAWS", 32768)
    many = maxima.boot.return_level(**options)
    assert abs(((usual.upper - many.upper) / (many.upper - many.lower)).median()) < 0.06


def test_years_in_place_of_the_covariates_values_are_noticed(record):
    with pytest.warns(UserWarning, match="at=2020 lies far beyond the covariate"):
        record.x.boot.return_level(covariate=record.covariate, at=2020, n_boot=0)


@pytest.mark.parametrize("model", ["shift", "scale", "shift_scale"])
def test_failed_fits_leave_their_neighbours_alone(model):
    """Some of so short and bounded records have no maximum."""
    truth = {"location": 40, "scale": 10, "log_scale_slope": 0.15} if model == "scale" else {}
    made = simulate.warming(25, model=model, shape=-0.25, n_cells=150, seed=77, **truth).compute()
    options = {"covariate": made.covariate, "model": model, "n_boot": 20, "seed": 0}
    found = made.x.boot.return_level(**options)
    sound = found.status != Status.FIT_FAILED
    assert 0 < (~sound).sum() < 30
    xr.testing.assert_identical(
        found.isel(cell=sound), made.x[:, sound].boot.return_level(**options)
    )


@pytest.mark.parametrize("interval", ["calibrated", "percentile", "basic", "expanded"])
def test_an_attributions_pvalue_is_the_level_at_which_its_bounds_reach_no_change(interval):
    record = simulate.warming(50, location_slope=0.7, n_cells=12, seed=3)
    x, options = record.x.boot.block_maxima().compute(), {"covariate": record.covariate, "seed": 0}
    options |= {"return_period": 10, "counterfactual": 0, "interval": interval}
    study = x.boot.attribution(**options)
    pvalues = study.pvalue.values
    assert (pvalues[:3] == pvalues[0]).all() and np.isnan(pvalues[3:]).all()
    np.testing.assert_array_equal(pvalues[0] < 0.05, (study.lower[0] > 1) | (study.upper[0] < 1))
    cell = np.abs(pvalues[0] - 0.2).argmin()
    edge = x[:, cell].boot.attribution(level=1 - pvalues[0, cell], **options)
    assert min(abs(edge.lower[1]), abs(edge.upper[1])) < 0.02 * (edge.upper[1] - edge.lower[1])
    marked = significant(study.where(study.cell > 0), rate=0.3)
    expected = significant(study.pvalue[0, 1:], rate=0.3)
    np.testing.assert_array_equal(marked[0, 1:], expected)


def test_a_relative_change_from_a_negative_level():
    record = simulate.warming(70, location=-30, seed=0)
    options = {"covariate": record.covariate, "at": 1, "counterfactual": 0, "seed": 0}
    study = record.x.boot.attribution(-26, **options).compute()
    change, percent = (study.sel(parameter=f"{each}intensity_change") for each in ("", "relative_"))
    ends = np.array([change.estimate, change.upper])
    np.testing.assert_allclose([percent.estimate, percent.lower], 100 * ends / (-26 - ends), 1e-3)
    assert percent.upper < 0


def test_an_event_that_is_certain_in_both_climates_has_not_become_likelier():
    record = simulate.warming(70, seed=0)
    study = record.x.boot.attribution(0, covariate=record.covariate, counterfactual=0, seed=0)
    assert study.estimate[0] == 1 and study.pvalue[0] == 1 and study.pvalue[1] < 0.05
