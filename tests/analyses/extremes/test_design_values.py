"""Predictive values, average recurrence, several families, and peaks in `idf`."""

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import xboot
from tests.analyses.extremes.test_fitted import partly_dry
from tests.analyses.extremes.test_pinned_bounds import daily, depths, yearly
from tests.analyses.extremes.test_priors import records
from xboot._cli import main
from xboot._kernels.maxima.l_moments import shape_ratios

SEEDED = {"n_boot": 50, "seed": 0}
BOTH = ["gev", "genlogistic"]


@pytest.mark.parametrize(("years", "shape"), [(12, 0.3), (25, -0.3), (80, 0.1)])
def test_a_predictive_level_is_passed_as_often_as_it_says_over_the_draws(years, shape):
    fitted = records(years, shape, 4).boot.fitted(prior={"shape": (shape, 0.15)}, **SEEDED)
    found = fitted.return_level([1.5, 100, 10_000], predictive=True)
    for cell, (location, scale, xi) in enumerate(fitted.to_dataset().draws.values):
        law = stats.genextreme(-xi, location, scale)
        for period, level in found.predictive[:, cell].to_series().items():
            exact = optimize.brentq(lambda x, f=law, t=period: f.sf(x).mean() - 1 / t, 0, 1e7)
            assert level == pytest.approx(exact, 1e-3)


@pytest.mark.parametrize(
    ("record", "options"),
    [
        (yearly, {"tail": "lower"}),
        (yearly, {"covariate": "time", "dist": BOTH}),
        (daily, {"peaks_per_year": 3, "dist": "genpareto", "prior": "rain"}),
        (lambda: partly_dry().isel(cell=[0, 1]), {"transform": "log"}),
    ],
)
@pytest.mark.parametrize("recurrence", ["annual", "average"])
def test_predictive_levels_and_periods_are_inverses(record, options, recurrence):
    fitted, asked = record().boot.fitted(**options, **SEEDED), {"recurrence": recurrence}
    level = fitted.return_level(30, predictive=True, **asked)
    period = fitted.return_period(
        level.predictive.reset_coords(drop=True), predictive=True, **asked
    )
    np.testing.assert_allclose(period.predictive, 30, 2e-3)
    direct = record().boot.return_level(30, predictive=True, **asked, **options, **SEEDED)
    xr.testing.assert_allclose(level, direct)


def test_a_predictive_low_flow_is_zero_where_dry_years_are_common():
    found = partly_dry().boot.return_level(20, tail="lower", transform="log", predictive=True)
    assert found.predictive[0] > 0 and (found.predictive[1:3] == 0).all()


def test_predictive_values_from_a_short_record_alone_are_flagged():
    x = records(25, 0.1, 6)
    for options, is_flagged in (({}, True), ({"prior": "rain"}, False), ({"neighbours": 5}, False)):
        found = x.boot.return_level(predictive=True, **options, **SEEDED)
        assert (xboot.flagged(found, "record_too_short") == is_flagged).all()
    with pytest.raises(ValueError, match="n_boot above 0"):
        x.boot.return_level(predictive=True, n_boot=0)


def test_a_value_beyond_the_endpoint_has_a_notice_and_a_finite_predictive_period():
    x = records(60, -0.3, 1).squeeze()
    options = {"prior": "temperature", "predictive": True, **SEEDED}
    found = x.boot.return_period([40, 70], **options)
    assert np.isinf(found.estimate[1]) and np.isfinite(found.predictive).all() and found.status == 0
    assert xboot.flagged(found, "beyond_endpoint").values.tolist() == [False, True]
    study = x.boot.attribution([40, 70], covariate="time", counterfactual=1990, **options)
    assert xboot.flagged(study, "beyond_endpoint").values.tolist() == [False, True]
    now = x.boot.return_period([40, 70], covariate="time", **options).predictive
    np.testing.assert_allclose(study.predictive.sel(parameter="return_period"), now)


def test_an_average_recurrence_is_the_mean_time_between_peaks():
    x = daily().isel(cell=0)
    options = {"peaks_per_year": 4, "separation": 0, "recurrence": "average", **SEEDED}
    found = x.boot.return_level([0.5, 1, 2], **options)
    scale, shape, rate = x.boot.fit(peaks_per_year=4, separation=0, n_boot=0).estimate.values
    passed = rate * stats.genpareto.sf(found.estimate, shape, found.threshold, scale)
    np.testing.assert_allclose(passed, [2, 1, 0.5])
    back = x.boot.return_period(found.estimate.values, **options)
    np.testing.assert_allclose(back.estimate, [0.5, 1, 2])
    with pytest.raises(ValueError, match="recurrence='average'"):
        x.boot.return_level(1)


def test_l_moment_ratios_and_their_errors():
    values = stats.genextreme.rvs(-0.1, size=(3000, 1, 40), random_state=0)
    values[:, :, :4] = np.nan
    ratios, errors = shape_ratios(values)
    np.testing.assert_allclose(ratios.mean(axis=0), [0.2358, 0.1815], atol=0.006)  # the GEV's
    np.testing.assert_allclose(np.sqrt((errors**2).sum(axis=2).mean(0)), ratios.std(0), 0.15)


@pytest.mark.parametrize("truth", BOTH)
def test_neighbours_tell_which_family_suits(truth):
    law = stats.genextreme(-0.1, 30, 8) if truth == "gev" else stats.fisk(5, 0, 30)
    x = records(100, 0, 300)
    x = x.copy(data=law.rvs(x.shape, random_state=0))
    options = {"neighbours": xr.ones_like(x[0]), **SEEDED}
    found, right = (x.boot.return_level(1000, dist=each, **options) for each in (BOTH, truth))
    assert (found.dist_weight.sel(dist=truth) > 0.97).all()
    np.testing.assert_allclose(found.upper, right.upper, 0.05)
    alone = x.boot.return_level(1000, dist=BOTH, **SEEDED).dist_weight.sel(dist=truth)
    assert ((alone > 0.2) & (alone < 0.8)).mean() > 0.9  # one record cannot tell


def test_several_families_give_their_weighted_mean_and_bounds_within_their_union():
    x, names = yearly(cells=5), [*BOTH, "gumbel", "pearson3"]
    found = x.chunk(cell=2).boot.return_level([10, 100], dist=names, **SEEDED).compute()
    each = xr.concat([x.boot.return_level([10, 100], dist=d, **SEEDED) for d in names], "dist")
    np.testing.assert_allclose(found.dist_weight.sum("dist"), 1)
    xr.testing.assert_allclose(found.estimate, (each.estimate * found.dist_weight).sum("dist"))
    assert (found.lower > 0.99 * each.lower.min("dist")).all()
    assert (found.upper < 1.02 * each.upper.max("dist")).all()


def test_a_family_that_fails_leaves_the_result_to_the_others():
    x = records(10, -0.2, 40)
    gev, other, both = (x.boot.return_level(dist=d, **SEEDED) for d in (*BOTH, BOTH))
    failed = gev.status == 4
    assert failed.any() and (both.dist_weight.sel(dist="gev")[failed] == 0).all()
    np.testing.assert_allclose(both.upper[failed], other.upper[failed])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda boot: boot.fit(dist=BOTH), "one dist at a time"),
        (lambda boot: boot.return_level(dist=["gev", "frechet"]), "cannot join"),
        (lambda boot: boot.return_level(dist=BOTH, interval="basic"), "interval='calibrated'"),
        (lambda boot: boot.return_level(dist=[]), "dist"),
        (lambda boot: boot.return_level(dist="genpareto"), "is for peaks"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(ValueError, match=message):
        call(yearly().boot)


@pytest.mark.parametrize("options", [{}, {"scaling": "offset"}, {"dist": BOTH}])
def test_predictive_depths_are_in_order_and_above_the_estimates(options):
    found = depths().boot.idf(None, [10, 100], prior="rain", predictive=True, **options, **SEEDED)
    for dim in ("duration", "return_period"):
        assert (found.predictive.diff(dim) > 0).all()
    rare = found.sel(return_period=100)
    assert ((rare.estimate < rare.predictive) & (rare.predictive < rare.upper)).all()
    assert "100-year predictive depth (mm)" in xboot.idf_table(found)
    assert ((found.trend_pvalue > 0) & (found.trend_pvalue <= 1)).all()


def test_idf_fits_peaks_in_any_units():
    rain = daily().clip(min=0).assign_attrs(units="mm")
    call = {"duration": ["1D", "3D"], "recurrence": "average", **SEEDED}
    found = rain.boot.idf(return_period=[1, 10], peaks_per_year=3, **call)
    alone = rain.boot.return_level([1, 10], peaks_per_year=3, running="sum", **call)
    np.testing.assert_allclose(found.estimate, alone.estimate, 0.02)
    rate = (rain / 86400).assign_attrs(units="kg m-2 s-1")
    thresholds = found.threshold.reset_coords(drop=True)
    again = rate.boot.idf(return_period=[1, 10], threshold=thresholds, **call)
    names = ["estimate", "upper", "threshold", "n_peaks"]
    xr.testing.assert_allclose(again[names], found[names], 1e-3)
    assert again.threshold.units == "mm"
    with pytest.raises(ValueError, match="all durations"):
        rain.boot.idf(threshold=50, **call)
    with pytest.raises(ValueError, match="yearly depths"):
        depths().boot.idf(peaks_per_year=3)


def test_a_table_names_the_remedy_for_a_failed_fit_and_says_when_the_maxima_drift():
    rising = depths().isel(cell=0) * xr.DataArray(np.linspace(1, 4, 30), dims="time")
    design = rising.assign_attrs(units="mm").boot.idf(None, 10, **SEEDED)
    assert "maxima drift in 4 of 4" in xboot.idf_table(design).advice.iloc[0]
    failed = design.assign(status=design.status * 0 + 4).drop_vars("trend_pvalue")
    assert xboot.idf_table(failed).advice.str.contains("prior").all()


def test_the_command_takes_priors_and_several_families(tmp_path, without_cluster):
    x, files = yearly().rename("pr"), {n: str(tmp_path / f"{n}.nc") for n in ("in", "fit", "out")}
    x.to_netcdf(files["in"])
    known = x.boot.fit(covariate="time", **SEEDED)
    known.to_netcdf(files["fit"])
    words = ["return-level", files["in"], "-o", files["out"], "--dist", "gev,genlogistic"]
    words += ["--prior", "shape=0.1,0.2", f"location_slope={files['fit']}", "--covariate", "time"]
    assert main([*words, "--predictive", "--n-boot", "50", "--seed", "0"]) == 0
    options = {"prior": {"shape": (0.1, 0.2), "location_slope": known}, "covariate": "time"}
    expected = x.boot.return_level(dist=BOTH, predictive=True, **options, **SEEDED)
    np.testing.assert_allclose(xr.load_dataset(files["out"]).predictive, expected.predictive)
    words = ["fitted", files["in"], "-o", files["fit"], "--overwrite", "--prior", "rain"]
    assert main([*words, "--n-boot", "50", "--seed", "0"]) == 0
    kept = xboot.Fitted.from_dataset(xr.load_dataset(files["fit"])).return_level()
    np.testing.assert_allclose(kept.upper, x.boot.return_level(prior="rain", **SEEDED).upper)
