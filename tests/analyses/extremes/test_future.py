"""Knots, events of the cool climate, prescribed changes, and the notices that go with them."""

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

from tests.oracles import gauge_network, hills
from xboot import Fitted, ensemble, flagged, idf_table, plot

YEARS = np.arange(1900, 2050)
WARMTH = xr.DataArray(np.linspace(0, 3, 150), {"year": YEARS}, name="gmst", attrs={"units": "K"})
QUICK = {"dim": "year", "n_boot": 50, "seed": 0}


def noise(seed=0, **sizes):
    values = stats.genextreme.rvs(0.1, size=(150, *sizes.values()), random_state=seed)
    return xr.DataArray(values, {"year": YEARS}, ("year", *sizes))


def bent(seed=0, **sizes):
    return noise(seed, **sizes) + 30 + 3 * (WARMTH - 1).clip(0).drop_attrs()


def test_a_fit_with_a_knot_is_scipys():
    record, warmth = bent(), WARMTH.values

    def law(p, c):
        return stats.genextreme(
            -p[2], p[0] + p[3] * np.minimum(c, 1) + p[4] * (c > 1) * (c - 1), p[1]
        )

    best = optimize.minimize(
        lambda p: -law(p, warmth).logpdf(record).sum(),
        [30, 1, -0.05, 0, 3],
        method="Nelder-Mead",
        options={"xatol": 1e-6, "maxfev": 5000},
    ).x
    fitted = record.boot.fitted(covariate=WARMTH, knots=1, at=0, **QUICK)
    found = fitted.parameters()
    assert found.parameter[3:].values.tolist() == ["location_slope", "location_slope_above_1"]
    np.testing.assert_allclose(found.estimate, best, atol=1e-3)
    levels = fitted.return_level(10, at=[0.5, 1, 2.5]).estimate
    np.testing.assert_allclose(levels, law(best, np.array([0.5, 1, 2.5])).isf(0.1), atol=1e-3)


def test_knots_on_one_of_two_covariates_are_stored(tmp_path):
    options = {"covariate": {"gmst": WARMTH, "nino": noise(1)}, "knots": {"gmst": [2, 1]}, **QUICK}
    bent().boot.fitted(**options).to_dataset().to_netcdf(tmp_path / "fit.nc")
    stored, at = Fitted.from_dataset(xr.load_dataset(tmp_path / "fit.nc")), {"gmst": [1.5, 4]}
    found = stored.return_level(at=at)
    xr.testing.assert_equal(found, bent().boot.return_level(at=at, **options))
    assert flagged(found, "extrapolated").values.tolist() == [False, True]
    assert "location_slope_gmst_above_2" in stored.parameters().parameter


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"knots": 5}, "0 blocks from 5 to inf.* runs from 0 to 3"),
        ({"knots": [1, 1.01]}, "a slope needs 5"),
        ({"knots": {"gmts": 1}}, "Did you mean 'gmst'"),
        ({"knots": np.linspace(0.3, 2.7, 8)}, "8 in all"),
        ({"knots": 1, "covariate": None}, "Give a covariate too"),
    ],
)
def test_bad_knots(options, message):
    with pytest.raises(ValueError, match=message):
        bent().boot.fit(**{"covariate": WARMTH, **options}, **QUICK)


def test_only_a_response_that_bends_gets_the_notice():
    def share(record, **options):
        found = record.boot.fit(covariate=WARMTH, dim="year", n_boot=0, **options)
        return flagged(found, "bent_response").mean()

    assert share(bent(cell=200)) > 0.8
    assert share(bent(cell=1000), knots=1) < 0.03
    widening = noise(cell=1000) * np.exp(0.5 * WARMTH)
    assert share(widening) > 0.8 and share(widening, model="shift_scale") < 0.03


@pytest.mark.parametrize("options", [{}, {"transform": "log"}, {"dist": ["gev", "genlogistic"]}])
def test_each_cell_is_extrapolated_beyond_its_own_years(options):
    record = noise(cell=2) + 30
    record[100:, 1] = np.nan
    options = {"covariate": WARMTH, **options, **QUICK}
    found = record.boot.return_level(at=[-1, 1, 2.5, 3, 4], **options)
    assert flagged(found, "extrapolated").T.values.tolist() == [[1, 0, 0, 0, 1], [1, 0, 1, 1, 1]]
    assert not found.status.any()
    study = record.boot.attribution(return_period=9, at=1, counterfactual=[-1, 0], **options)
    assert flagged(study, "extrapolated").T.values.tolist() == [[1, 0], [1, 0]]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_event_of_the_cool_climate(sign):
    record, tail = (
        sign * (30 + noise()) * np.exp(0.01 * WARMTH.drop_attrs()),
        "upper" if sign > 0 else "lower",
    )
    fitted = record.boot.fitted(covariate=WARMTH, model="shift_scale", tail=tail, **QUICK)
    cool, warm = (float(fitted.return_level(10, at=at).estimate) for at in (0, 2))
    period = fitted.return_period(cool, at=2).estimate
    found = fitted.attribution(
        return_period=10, at=2, counterfactual=0, defined_in="counterfactual"
    )
    expected = 10 / period, warm - cool, 100 * (warm / cool - 1), period, 10
    np.testing.assert_allclose(found.estimate, expected)
    assert found.upper[0] <= 10 and found.attrs["defined_in"] == "counterfactual"
    with pytest.raises(ValueError, match="Leave defined_in out"):
        fitted.attribution(cool, counterfactual=0, defined_in="counterfactual")


def test_pooling_unlike_members_names_the_ensemble():
    record = noise(member=5)
    offsets = xr.DataArray([0, 2, -1, 1, 0.5], dims="member")
    with pytest.warns(UserWarning, match=r"xboot\.ensemble"):
        (record + offsets).boot.return_level(pool="member", **QUICK)
    # A covariate may explain the offsets.
    covariate = WARMTH + offsets
    (record + covariate).boot.return_level(pool="member", covariate=covariate, **QUICK)


def test_a_rising_sea_lifts_every_level_and_gaps_bend_nothing():
    time = xr.date_range("1951", periods=60 * 365, calendar="noleap", use_cftime=True)
    sea = xr.DataArray(np.linspace(0, 0.3, time.size), {"time": time})
    water = sea + 0.1 * np.random.default_rng(0).exponential(size=time.size)
    water = water.where((water.time.dt.year > 1962) | (water.time.dt.month == 1))
    options = {"covariate": sea, "threshold": sea + 0.45, "prior": {"location_slope": (1, 0)}}
    found = water.boot.return_level([10, 100], at=[0.3, 0.8], n_boot=50, seed=0, **options)
    np.testing.assert_allclose(found[["estimate", "lower", "upper"]].diff("at").to_dataarray(), 0.5)
    assert not flagged(found, "bent_response").any()


def depths():
    hours = xr.DataArray([1, 6, 24], {"duration": np.array([1, 6, 24], "m8[h]")})
    return ((8 + noise(duration=3) / 3 + noise(1)) * hours**0.4).assign_attrs(units="mm")


@pytest.mark.parametrize(
    "options", [{}, {"scaling": "simple"}, {"dist": ["gev", "genlogistic"]}, {"knots": 1}]
)
def test_idf_reports_the_change_that_it_used(options):
    found = depths().boot.idf(covariate=WARMTH, at=[0, 1], **options, **QUICK)
    growth = np.log(found.estimate).diff("at").squeeze("at", drop=True)
    assert abs(growth - found.log_scale_slope).max() < 1e-3
    assert (found.log_scale_slope_lower < found.log_scale_slope).all()
    assert (found.log_scale_slope < found.log_scale_slope_upper).all()


def test_a_fixed_slope_shows_in_the_table():
    prior = {"log_scale_slope": (np.log(1.07), 0)}
    table = idf_table(depths().boot.idf(return_period=10, covariate=WARMTH, prior=prior, **QUICK))
    columns = table.filter(like="change of the scale (% per K)")
    assert columns.shape == (3, 3) and (columns == 7).all(axis=None)


def test_a_prior_on_the_wrong_slope():
    record, options = bent(), {"covariate": WARMTH, **QUICK}
    with pytest.raises(ValueError, match="needs a covariate with model='scale'"):
        record.boot.fit(prior={"log_scale_slope": (0.07, 0)}, **options)
    shape = record.boot.fit(**options).sel(parameter="shape")
    with pytest.raises(ValueError, match=r"only the parameters \['shape'\]"):
        record.boot.fit(prior={"location_slope": shape}, **options)
    with pytest.warns(UserWarning, match="Give 'location_slope_above_1' one too"):
        record.boot.fit(prior={"location_slope": (0, 0)}, knots=1, **options)


def synthetic_models():
    slopes = xr.DataArray(np.linspace(0.05, 0.09, 8), {"model": list("ABCDEFGH")})
    gmst = (WARMTH * (1 + 5 * slopes)).assign_attrs(units="degC")
    models = xr.Dataset({"pr": (40 + 4 * noise(model=8)) * np.exp(slopes * gmst), "gmst": gmst})
    return models.rename(year="time").assign_coords(
        time=xr.date_range("1900", periods=150, freq="YS")
    )


def test_an_atlas_for_a_warmer_climate_in_three_lines():
    models, terrain = (
        synthetic_models(),
        hills(np.linspace(8.1, 9.9, 3), np.linspace(46.1, 47.9, 2)),
    )
    gauges = gauge_network(20).expand_dims(duration=np.array([24], "m8[h]"))
    gmst = gauges.time.copy(data=np.linspace(0, 1.2, gauges.time.size)).assign_attrs(units="K")
    gauges = gauges * np.exp(0.07 * gmst.drop_attrs())

    slopes = models.boot.fit(covariate=models.gmst, model="scale").sel(parameter="log_scale_slope")
    prior = {"shape": "rain", "log_scale_slope": ensemble(slopes, "model")}
    atlas = gauges.boot.idf(
        covariate=gmst, at=[1, 2, 3], prior=prior, onto=terrain, predictors="elevation"
    )

    known = prior["log_scale_slope"]
    assert ((known.lower < atlas.log_scale_slope) & (atlas.log_scale_slope < known.upper)).all()
    assert (atlas.estimate.diff("at") > 0).all()
    assert flagged(atlas, "extrapolated").mean(["lat", "lon"])[0, 0].values.tolist() == [0, 1, 1]
    ax = plot.estimate_map(atlas.sel(at=2, return_period=100))
    assert "extrapolated everywhere" in ax.get_title() and "crosses" not in ax.get_title()
    with pytest.raises(ValueError, match="NaN throughout"):
        gauges.boot.idf(covariate=gmst, prior={"log_scale_slope": known.where(False)})
