"""Floods with a history, and low outliers."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, optimize, stats

from xboot import Fitted, flagged, read_history
from xboot._kernels.maxima.low_outliers import grubbs_beck_thresholds

QUICK = {"dim": "year", "seed": 0}
BULLETIN = {"dist": "pearson3", "transform": "log", **QUICK}
LEVEL = 850  # below which some of `river` lies


def river(seed=0, **sizes):
    values = stats.genextreme.rvs(-0.1, 1000, 300, (50, *sizes.values()), random_state=seed)
    return xr.DataArray(values, {"year": np.arange(1970, 2020)}, ("year", *sizes), name="flow")


def past():
    """Two thresholds, an exact flood, a range and a flood that only passed a level."""
    years = np.arange(1800, 1970)
    history = xr.Dataset(
        {"threshold": ("year", np.where(years < 1900, 3500.0, 2400))}, {"year": years}
    )
    history["lower"], history["upper"] = (history.threshold * np.nan for _ in "lu")
    for year, bounds in {1850: (4200, 4200), 1910: (2500, 3300), 1940: (2400, np.inf)}.items():
        history.lower.loc[year], history.upper.loc[year] = bounds
    return history


def all_years(record, history, least):
    """The bounds on each year's flood."""
    lower = np.append(record, history.lower.fillna(-np.inf))
    upper = np.append(record, history.upper.fillna(history.threshold))
    is_low = upper < least
    years = np.append(record.year, history.year)
    return np.where(is_low, -np.inf, lower), np.where(is_low, least, upper), years


def logistic(location, scale, shape):
    return stats.fisk(1 / shape, location - scale / shape, scale / shape)


LAWS = {
    "gev": lambda p: stats.genextreme(-p[2], p[0], p[1]),
    "gumbel": lambda p: stats.gumbel_r(p[0], p[1]),
    "normal": lambda p: stats.norm(p[0], p[1]),
    "genlogistic": lambda p: logistic(*p[:3]),
    "frechet": lambda p: stats.invweibull(p[1], scale=p[0]),
}


def loss(law, lower, upper):
    with np.errstate(all="ignore"):
        terms = np.where(lower == upper, law.logpdf(upper), np.log(law.sf(lower) - law.sf(upper)))
    return np.nan_to_num(-terms.sum(), nan=1e9, posinf=1e9)


def best(function, near):
    options = {"xatol": 1e-7, "fatol": 1e-12, "maxfev": 4000}
    found = optimize.minimize(
        lambda x: function(x * near), near * 0 + 1.03, method="Nelder-Mead", options=options
    )
    return found.x * near


@pytest.mark.parametrize(("dist", "transform"), [*((e, None) for e in LAWS), ("normal", "log")])
def test_the_censored_likelihood_is_scipys(dist, transform):
    record, options = river(), {"dist": dist, "transform": transform, **QUICK}
    found = record.boot.fit(history=past(), low_outliers=LEVEL, **options)
    lower, upper, _ = all_years(record, past(), LEVEL)
    if transform:
        lower, upper = np.where(lower > 0, np.log(np.abs(lower)), -np.inf), np.log(upper)
    ours = found.estimate.values[found.estimate.values != 0]
    np.testing.assert_allclose(ours, best(lambda p: loss(LAWS[dist](p), lower, upper), ours), 1e-4)
    assert found.n_low_outliers == (record < LEVEL).sum() > 0 and found.status == 0
    assert (found.lower <= found.estimate).all() and (found.estimate <= found.upper).all()


@pytest.mark.parametrize("model", ["shift", "scale"])
def test_with_a_covariate_and_a_prior(model):
    years = np.arange(1800, 2020)
    warmth = xr.DataArray(((years - 1800) / 200) ** 3, {"year": years})
    record, options = river(1), {"model": model, "prior": {"shape": (0.1, 0.2)}, **QUICK}
    ours = record.boot.fit(history=past(), covariate=warmth, at=0, **options).estimate.values
    lower, upper, own = all_years(record, past(), 0)

    def posterior(p):
        growth = np.exp(p[3] * warmth.sel(year=own).values) if model == "scale" else 1
        location = p[0] * growth + (model == "shift") * p[3] * warmth.sel(year=own).values
        law = stats.genextreme(-p[2], location, p[1] * growth)
        return loss(law, lower, upper) + ((p[2] - 0.1) / 0.2) ** 2 / 2

    np.testing.assert_allclose(ours, best(posterior, ours), 1e-4)
    with pytest.raises(ValueError, match="year 1800 has no covariate"):
        record.boot.fit(history=past(), covariate=warmth[100:], **options)


def test_the_bounds_are_quantiles_of_the_posterior_on_a_grid():
    record, history = river(), past()
    found = record.boot.return_level(100, history=history, dist="normal", **QUICK)
    location, scale = np.meshgrid(np.linspace(700, 1600, 150), np.geomspace(350, 1000, 150))
    law = stats.norm(location[..., None], scale[..., None])
    lower, upper, _ = all_years(record, history, 0)
    terms = np.where(lower == upper, law.pdf(upper), law.sf(lower) - law.sf(upper))
    weights = np.exp(np.log(terms).sum(axis=2) - np.log(terms).sum(axis=2).max()).ravel()
    levels = (location + stats.norm.isf(0.01) * scale).ravel()
    order = np.argsort(levels)
    expected = np.interp([0.025, 0.975], weights[order].cumsum() / weights.sum(), levels[order])
    np.testing.assert_allclose([found.lower, found.upper], expected, 0.005)


def test_expected_moments_are_their_own_expectation():
    record = river()
    mean, sd, skew = record.boot.fit(history=past(), low_outliers=LEVEL, **BULLETIN).estimate.values
    lower, upper, _ = all_years(record, past(), LEVEL)
    law, is_exact, sums = stats.pearson3(skew, mean, sd), lower == upper, []
    ranges = pd.DataFrame({"lower": lower, "upper": upper})[~is_exact].value_counts()
    n = is_exact.sum()
    for power, factor in enumerate((1, n / (n - 1), n**2 / ((n - 1) * (n - 2))), 1):
        total = factor * ((np.log(upper[is_exact]) - mean) ** power).sum()
        for ends, years in ranges.items():
            shares = law.cdf(np.log(np.maximum(ends, 1e-9)))
            area = integrate.quad(lambda u, k=power: (law.ppf(u) - mean) ** k, *shares)[0]
            total += years * area / np.ptp(shares)
        sums.append(total / len(lower))
    np.testing.assert_allclose(sums, [0, sd**2, skew * sd**3], atol=1e-7)


def test_without_bounds_they_are_the_moments_and_a_regional_skew_weighs_in():
    record = river()
    plain = record.boot.fit(estimator="moments", **BULLETIN).estimate
    np.testing.assert_allclose(record.boot.fit(estimator="ema", **BULLETIN).estimate, plain)
    variance = 10 ** (-0.33 + 0.08 * abs(plain[2])) * 5 ** -(0.94 - 0.26 * abs(plain[2]))
    found = record.boot.fit(prior={"shape": (-0.2, 0.3)}, **BULLETIN).estimate
    assert found[2] == pytest.approx(float((0.09 * plain[2] - 0.2 * variance) / (0.09 + variance)))
    fixed = record.boot.fit(prior={"shape": (2, 0)}, **BULLETIN)
    assert fixed.lower[2] == fixed.upper[2] == 2 and flagged(fixed, "prior_contradicted")


def test_the_bulletins_examples(shared):
    path = shared / "data/flood_histories.csv"
    rows = pd.read_csv(path).query("kind == 'gauged'").rename(columns={"first_year": "year"})
    peaks, history = rows.set_index(["station", "year"]).upper.to_xarray(), read_history(path)
    for station, own in pd.read_csv(shared / "reference/bulletin17c_examples.csv").groupby(
        "station"
    ):
        first = own.iloc[0]
        level = int(first.low_outliers) if first.low_outliers.isdigit() else first.low_outliers
        skew = {"shape": (first.regional_skew, first.regional_mse**0.5)}
        options = {"low_outliers": level, "prior": skew if first.regional_mse > 0 else None}
        options["history"] = history if station in history.station else None
        fitted = peaks.sel(station=station).boot.fitted(**options, **BULLETIN)
        found, rare = fitted.parameters(), own[own.return_period == 100]
        assert found.n_low_outliers == own.n_low_outliers.max() and found["flags"] == 0
        if station in ("Big Sandy River", "Powder River"):
            assert fitted.return_level().estimate == pytest.approx(rare.level_cfs.iloc[0], 0.05)
            continue
        moments = found.estimate.values / [np.log(10), np.log(10), 1]
        assert (
            abs(moments - [first.log10_mean, first.log10_sd, first["skew"]]) < [1e-4, 1e-4, 1e-3]
        ).all()
        assert fitted.return_level().estimate == pytest.approx(rare.level_cfs.iloc[-1], 0.005)


def test_the_test_finds_a_lowest_value_as_often_as_it_says():
    values = np.exp(np.random.default_rng(0).normal(size=(20_000, 40)))
    assert 0.1 < (grubbs_beck_thresholds(values) > 0).mean() < 0.15
    values[:, :6] *= 1e-4
    assert ((values < grubbs_beck_thresholds(values)[:, None]).sum(axis=1) >= 6).all()


def test_zeros_and_the_notice():
    record = river()
    spoilt = record.where(record > LEVEL, record / 50)
    assert flagged(spoilt.boot.return_level(**BULLETIN), "low_outliers")
    assert flagged(spoilt.boot.return_level(history=past(), **BULLETIN), "low_outliers")
    assert not flagged(record.boot.return_level(**BULLETIN))
    found = spoilt.boot.return_level(low_outliers="grubbs_beck", **BULLETIN)
    assert found.low_outlier_threshold == record.where(record > LEVEL).min() and not flagged(found)
    dry = record.where(record > LEVEL, 0).boot.return_level(estimator="ema", **BULLETIN)
    np.testing.assert_allclose(dry.estimate, found.estimate)
    assert flagged(record.boot.return_level(low_outliers=1e4, **BULLETIN), "too_few_blocks")


@pytest.mark.parametrize("options", [BULLETIN, QUICK])
def test_a_network_in_which_some_have_a_history(options, no_compute, tmp_path):
    record = river(station=4).assign_coords(station=list("abcd"))
    record[:, 2], record[:5, 3] = np.nan, np.nan
    history = xr.concat([past(), 1.1 * past()], xr.DataArray(["d", "a"], dims="station"))
    options = {"low_outliers": "grubbs_beck", **options}
    with no_compute():
        lazy = record.chunk(station=1).boot.return_level(history=history.chunk(), **options)
    found = record.boot.return_level(history=history, **options)
    xr.testing.assert_identical(lazy.compute(), found)
    assert found.status.values.tolist() == [0, 0, 1, 0]
    for name, own in (("b", None), ("d", past()), ("a", history)):
        alone = record.sel(station=name).boot.return_level(history=own, **options)
        xr.testing.assert_allclose(alone, found.sel(station=name))
    record.boot.fitted(history=history, **options).to_dataset().to_netcdf(tmp_path / "fit.nc")
    stored = Fitted.from_dataset(xr.load_dataset(tmp_path / "fit.nc"))
    xr.testing.assert_allclose(stored.return_level(), found)
    with pytest.warns(UserWarning, match=r"no station \['D'\]"):
        record.boot.fit(history=history.assign_coords(station=["D", "a"]), **options)


def test_water_years_are_named_by_their_end():
    time = xr.date_range("1969-10-01", "2019-09-30")
    peaks = river().where(lambda x: x.year != 1990)
    days = peaks.sel(year=xr.DataArray(time.year + (time.month > 9), {"time": time})).drop_vars(
        "year"
    )
    history = past().reindex(year=np.arange(1, 2000))
    history.threshold.loc[:1799] = 6000
    for year, value in {1990: 3000, 1991: float(peaks.sel(year=1991))}.items():
        history.lower.loc[year] = history.upper.loc[year] = value
    found = days.boot.return_level(history=history, block="YS-OCT", seed=0)
    np.testing.assert_allclose(found.upper, peaks.boot.return_level(history=history, **QUICK).upper)
    assert found.attrs["method"] == "disjoint"


def with_flood(year, lower, upper):
    history = past().reindex(year=np.arange(1700, 2000))
    history.lower.loc[year], history.upper.loc[year] = lower, upper
    return {"history": history}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (with_flood(1860, 5000, 4000), "1860 has lower above upper"),
        (with_flood(1860, 3000, 3000), "1860 lies below its own threshold"),
        (with_flood(1860, 4000, np.nan), "1860 needs both lower and upper"),
        (with_flood(1980, 9000, 9000), "1980 contradicts the gauged maximum"),
        (with_flood(1750, 9000, 9000), "1750 lies outside the gauged years"),
        ({"history": past().assign_attrs(units="ft3 s-1")}, "history is in 'ft3 s-1'"),
        ({"history": past().rename(year="time")}, "a dimension 'year'"),
        ({"history": past().expand_dims(site=2)}, "site"),
        ({"history": past(), "neighbours": 5}, "do not take neighbours"),
        ({"history": past(), "estimator": "pwm"}, "need estimator='mle'"),
        ({"estimator": "ema"}, "'ema' with dist='pearson3'"),
        ({"low_outliers": "grubs_beck"}, "Did you mean 'grubbs_beck'"),
        ({"low_outliers": 5, "tail": "lower"}, "do not take tail"),
        ({"dist": "pearson3", "prior": {"location": (7, 1)}}, "only for the shape"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        river().assign_attrs(units="m3 s-1").boot.return_level(**options, **QUICK)


def test_a_threshold_for_the_flood_years_alone_is_no_span():
    history = past().sel(year=[1850, 1910])
    with pytest.raises(ValueError, match=r"1850 lies outside .* no threshold for a span"):
        river().boot.return_level(history=history, **QUICK)


def test_a_history_goes_only_to_the_station_that_it_names():
    rivers, history = river(station=2).assign_coords(station=["a", "b"]), past()
    without, given = (
        rivers.boot.return_level(history=each, n_boot=0, **QUICK).estimate
        for each in (history * np.nan, history)
    )
    named = history.assign_coords(station="b")
    found = rivers.boot.return_level(history=named, n_boot=0, **QUICK).estimate
    np.testing.assert_allclose(found, [without[0], given[1]])
    with pytest.warns(UserWarning, match="Check the names"):
        other = rivers.sel(station="a").boot.return_level(history=named, n_boot=0, **QUICK)
    np.testing.assert_allclose(other.estimate, without[0])
    unnamed = rivers[:, 1].drop_vars("station").boot.return_level
    alone = unnamed(history=named.expand_dims("station"), n_boot=0, **QUICK)
    np.testing.assert_allclose(alone.estimate, given[1])


def test_moments_that_the_likelihood_rules_out_are_flagged():
    record = river()
    record[:4] = [0.01, 0.1, 1, 5]
    found = record.boot.return_level(estimator="ema", low_outliers=1e-3, **BULLETIN)
    assert found.upper == found.estimate and flagged(found, "fit_contradicted")
