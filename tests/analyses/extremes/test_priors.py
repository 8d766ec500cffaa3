"""Priors, beside a slow penalised likelihood and a posterior on a grid."""

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import xboot
from tests.analyses.extremes.test_pinned_bounds import daily, depths, jumping, yearly
from tests.oracles import dated

SEEDED = {"n_boot": 50, "seed": 0}


def records(years, shape, cells, seed=0):
    values = stats.genextreme.rvs(-shape, 30, 8, (years, cells), random_state=seed)
    places = {name: ("cell", np.arange(cells) / 100) for name in ("lat", "lon")}
    return dated(values, freq="YS").assign_coords(places)


def shape_loss(shape, mean, sd):
    """Normal to 1.2 standard deviations, and exponential beyond."""
    score = np.abs(shape - mean) / sd
    return np.where(score < 1.2, score**2 / 2, 1.2 * score - 0.72)


def mode(loss, start):
    options = {"xatol": 1e-8, "fatol": 1e-12, "maxiter": 5000, "maxfev": 5000}
    return optimize.minimize(loss, start, method="Nelder-Mead", options=options).x


@pytest.mark.parametrize(("mean", "sd"), [(0.1, 0.1), (-0.3, 0.1), (0.2, 0.02)])
def test_the_estimate_is_the_posterior_mode(mean, sd):
    x = records(25, 0.2, 3)
    found = x.boot.fit(prior={"shape": (mean, sd)}, n_boot=0).estimate.T.values
    for ours, values in zip(found, x.values.T, strict=True):

        def loss(p, values=values):
            return stats.genextreme.nnlf((-p[2], *p[:2]), values) + shape_loss(p[2], mean, sd)

        np.testing.assert_allclose(ours, mode(loss, [30, 15, 0.05]), 1e-4, 1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_slopes_take_normal_priors_in_the_signs_that_are_reported(sign):
    x, a = records(40, 0.1, 1).squeeze(), jumping()
    b = a.copy(data=np.linspace(0, 1, 40) + 0.3 * a.values)
    prior = {"location_slope_b": (sign * 6, 2), "location_slope_a": (0, 0)}
    options = {"covariate": {"a": a, "b": b}, "at": {"a": 0, "b": 0}, "prior": prior}
    found = (sign * x).boot.fit(tail="upper" if sign > 0 else "lower", **options, **SEEDED)

    def loss(p):
        misfit = stats.genextreme.nnlf((-p[2], *p[:2]), x.values - p[3] * b.values)
        return misfit + ((p[3] - 6) / 2) ** 2 / 2

    location, scale, shape, slope = mode(loss, [30, 8, 0.1, 3])
    expected = [sign * location, scale, shape, 0, sign * slope]
    np.testing.assert_allclose(found.estimate, expected, 2e-4, 2e-4)
    fixed = found.sel(parameter="location_slope_a")
    assert fixed.lower == fixed.upper == fixed.estimate == 0


def test_the_bounds_and_the_predictive_level_are_those_of_the_posterior():
    x, mean, sd = records(20, 0.1, 1, seed=3).squeeze(), 0.1, 0.1
    found = x.boot.return_level(50, prior={"shape": (mean, sd)}, predictive=True, **SEEDED)
    axes = np.linspace(18, 42, 60), np.geomspace(3, 25, 60), np.linspace(-0.5, 0.9, 70)
    location, scale, shape = (each.ravel() for each in np.meshgrid(*axes))
    law, own = stats.genextreme(-shape, location, scale), 20 / (20 + sd**-2)
    logs = (1 - 3 * own / 20) * law.logpdf(x.values[:, None]).sum(axis=0)
    weights = np.exp(logs - shape_loss(shape, mean, sd) - 1.2 * own * shape)
    bounds = np.quantile(law.isf(0.02), [0.025, 0.975], weights=weights, method="inverted_cdf")
    np.testing.assert_allclose([found.lower, found.upper], bounds, 0.03)
    np.testing.assert_allclose(
        np.average(law.sf(float(found.predictive)), None, weights), 0.02, 0.03
    )
    assert found.attrs["bounds_from"] == "posterior" and found.status == 0


@pytest.mark.parametrize(
    ("options", "name", "value"),
    [
        ({}, "shape", 0.25),
        ({}, "location", 28),
        ({}, "scale", 9),
        ({"dist": "normal"}, "scale", 12),
        ({"dist": "frechet"}, "alpha", 4),
        ({"dist": "frechet"}, "scale", 28),
        ({"dist": "frechet", "covariate": "time"}, "log_scale_slope", 0.002),
        ({"dist": "genlogistic", "tail": "lower"}, "shape", 0.2),
        ({"covariate": "time", "model": "scale"}, "log_scale_slope", 0.002),
        ({"transform": "log"}, "shape", -0.1),
        ({"neighbours": 5}, "shape", 0.25),
        ({"neighbours": 5, "covariate": "time"}, "location_slope", 0.1),
        ({"neighbours": 5, "covariate": "time", "share": "slope"}, "location_slope", 0.1),
        ({"peaks_per_year": 3}, "shape", 0.15),
        ({"peaks_per_year": 3, "covariate": "time"}, "location_slope", 0.1),
    ],
)
def test_an_sd_of_zero_fixes_a_parameter_and_a_small_one_nearly_does(options, name, value):
    x = daily() if "peaks_per_year" in options else yearly(cells=6)
    fixed, tight = (
        x.boot.fit(prior={name: (value, sd * value * np.sign(value))}, **options, **SEEDED)
        for sd in (0, 1e-3)
    )
    ends = fixed[["estimate", "lower", "upper"]].sel(parameter=name).to_dataarray()
    np.testing.assert_allclose(ends, value)
    np.testing.assert_allclose(fixed.estimate, tight.estimate, 5e-3, 1e-3)
    assert (fixed.upper > fixed.lower).sum("parameter").min() == fixed.sizes["parameter"] - 1


def test_a_shape_fixed_at_zero_is_gumbels_fit():
    x = daily()
    ours, gumbel = (
        x.boot.fit(prior={"shape": (0, 0)}, **SEEDED),
        x.boot.fit(dist="gumbel", **SEEDED),
    )
    np.testing.assert_allclose(ours.estimate, gumbel.estimate, 1e-4)
    np.testing.assert_allclose(ours.std_error, gumbel.std_error, 1e-2)


def test_maps_and_results_serve_each_cell_in_any_order_and_chunks():
    x = yearly(cells=3).assign_coords(cell=list("abc"))
    means = xr.DataArray([np.nan, 0.3, -0.1], {"cell": list("cba")})
    found = x.chunk(cell=2).boot.return_level(prior={"shape": (means.chunk(), 0.05)}, **SEEDED)
    for cell, prior in (("a", {"shape": (-0.1, 0.05)}), ("b", {"shape": (0.3, 0.05)})):
        alone = x.sel(cell=cell).boot.return_level(prior=prior, **SEEDED)
        xr.testing.assert_allclose(found.sel(cell=cell), alone)
    plain = x.sel(cell="c").boot.return_level(**SEEDED)
    np.testing.assert_allclose(found.estimate.sel(cell="c"), plain.estimate)
    result = xr.Dataset({"estimate": means, "lower": means - 0.098, "upper": means + 0.098})
    xr.testing.assert_allclose(x.boot.return_level(prior={"shape": result}, **SEEDED), found, 1e-3)


@pytest.mark.parametrize("options", [{}, {"neighbours": 9}, {"covariate": "time"}])
def test_a_record_that_contradicts_its_prior_is_flagged(options):
    suits, differs = (
        records(100, shape, 60).boot.return_level(prior="temperature", **options, **SEEDED)
        for shape in (-0.2, 0.5)
    )
    assert xboot.flagged(suits, "prior_contradicted").mean() < 0.05
    assert xboot.flagged(differs, "prior_contradicted").mean() > 0.9


def test_ten_years_get_a_result_with_a_prior_or_with_neighbours():
    x = records(10, -0.1, 300)
    failed = x.boot.return_level(n_boot=0).status == 4
    assert failed.sum() > 20
    for options in ({"prior": "wind"}, {"neighbours": 30}, {"neighbours": xr.ones_like(x[0])}):
        found = x.boot.return_level(10, **options, **SEEDED)
        assert found.lower.notnull().all()
        truth, mended = stats.genextreme.isf(0.1, 0.1, 30, 8), found.where(failed, drop=True)
        assert ((mended.lower < truth) & (truth < mended.upper)).mean() > 0.8
    lazy = x.chunk(cell=70).boot.return_level(10, neighbours=30, **SEEDED)
    xr.testing.assert_allclose(lazy, x.boot.return_level(10, neighbours=30, **SEEDED))


def test_a_duration_that_fails_alone_borrows_from_the_others():
    short = depths()[:10].copy()
    short.values[:, 0, 1] = short.values[:, 0, 1].max() - np.linspace(0, 3, 10) ** 3 / 3
    assert short.isel(cell=0, duration=1).boot.fit(n_boot=0).status == 4
    assert short.boot.idf(**SEEDED).lower.notnull().all()


def test_the_leaning_of_idf_is_a_prior_that_the_users_replaces():
    usual, rain = (depths().boot.idf(None, 100, prior=each, **SEEDED) for each in (None, "rain"))
    assert (rain.upper - rain.lower).mean() < (usual.upper - usual.lower).mean()
    fixed = depths().boot.idf(None, [2, 10, 100], prior={"shape": (0, 0)}, **SEEDED).estimate
    steps = fixed.diff("return_period") / np.diff(stats.gumbel_r.isf([0.5, 0.1, 0.01]))[:, None]
    np.testing.assert_allclose(steps[:, 0], steps[:, 1], 0.02)  # straight on Gumbel's paper


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": {"xi": (0, 1)}}, "A key of prior must be one of 'location'"),
        ({"prior": {"location_slope": (0, 1)}}, "A key of prior"),
        ({"prior": {"shape": (0, -1)}}, "negative sd"),
        ({"prior": {"shape": (3, 1)}}, "between -0.9 and 1.5"),
        ({"prior": {"shape": 0.1}}, "sd of 0"),
        ({"prior": (0.1, 0.1)}, "or a dict"),
        ({"prior": {"scale": (0, 1)}}, "positive mean"),
        ({"prior": "rains"}, "Did you mean 'rain'"),
        ({"prior": {"scale": "rain"}}, "does not suit 'scale'"),
        ({"prior": "rain", "tail": "lower"}, "the lower tail"),
        ({"prior": "flood", "transform": "log"}, "logarithms"),
        ({"prior": "rain", "dist": "gumbel"}, "does not suit dist='gumbel'"),
        ({"prior": "rain", "dist": "pearson3"}, "does not suit dist='pearson3'"),
        ({"prior": "rain", "estimator": "pwm"}, "cannot take a prior"),
        ({"prior": "rain", "interval": "percentile"}, "cannot take a prior"),
        ({"prior": {"location": (30, 1)}, "covariate": "time"}, "depends on the climate"),
        ({"prior": {"shape": (xr.DataArray([0.0] * 3, dims="cell"), 1)}}, "differ along 'cell'"),
        ({"prior": {"shape": (xr.DataArray([0.0] * 3, dims="model"), 1)}}, "runs along"),
        ({"prior": {"location": (xr.DataArray(1, attrs={"units": "K"}), 1)}}, "is in 'K'"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        yearly().assign_attrs(units="mm").boot.return_level(**options)
