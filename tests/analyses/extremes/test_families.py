"""The normal, Pearson III and the generalised logistic, against SciPy, lmom and Bulletin 17C."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

import xboot
from tests.oracles import dated
from xboot._kernels.distributions.fits import FAMILIES

FEW = {"n_boot": 20, "seed": 0}
LAWS = {
    "normal": stats.norm(70, 10),
    "pearson3": stats.pearson3(1, 70, 10),
    "genlogistic": stats.fisk(5, 20, 50),  # location 70, scale 10 and shape 0.2
}
FITS = [(dist, estimator) for dist in LAWS for estimator in FAMILIES[dist].estimators]


def yearly(law, years, cells, seed=0):
    return dated(law.rvs((years, cells), random_state=seed), "1901-01-01", "YS")


def covers(result, truth):
    return ((result.lower < truth) & (truth < result.upper)).mean("cell")


@pytest.mark.parametrize("skew", [-3, -0.5, -0.009, 0, 1e-9, 0.011, 2])
def test_pearsons_quantiles_exactly_and_from_their_table(skew):
    family, periods = FAMILIES["pearson3"], np.array([[1.1, 2, 100, 1e4]])
    parameters = np.array([5, 2, skew], float)[None, :, None]
    expected = stats.pearson3(skew, 5, 2).isf(1 / periods)
    np.testing.assert_allclose(family.levels(parameters, periods)[..., 0], expected, atol=1e-4)
    drawn = family.levels(parameters.repeat(2, axis=2), periods)[..., 1]
    np.testing.assert_allclose(drawn, expected, atol=1e-3)
    np.testing.assert_allclose(family.periods(parameters, expected)[0, :3, 0], periods[0, :3], 1e-4)


@pytest.mark.parametrize(("dist", "estimator"), FITS)
def test_intervals_and_the_test_of_fit_hold_their_level(dist, estimator):
    data, call = yearly(LAWS[dist], 25, 1500), {"dist": dist, "estimator": estimator, **FEW}
    truth = xr.DataArray(LAWS[dist].isf([0.1, 0.01]), dims="return_period")
    assert (abs(covers(data.boot.return_level([10, 100], **call), truth) - 0.955) < 0.025).all()
    assert (
        abs(covers(data[:, :400].boot.return_period(float(truth[0]), **call), 10) - 0.955) < 0.035
    )
    if estimator == "ema":  # which has no test of fit
        return
    assert 0.025 < (data.boot.fit(**call | {"n_boot": 0}).gof_pvalue < 0.05).mean() < 0.075


@pytest.mark.parametrize("dist", LAWS)
def test_a_wrong_family_is_rejected(dist):
    humps = yearly(stats.norm(), 80, 20) + 6 * (np.arange(80) % 2)[:, None]
    assert (humps.boot.fit(dist=dist, n_boot=0).gof_pvalue < 0.01).all()


def test_moments_are_the_textbooks():
    data = yearly(LAWS["pearson3"], 30, 3)
    found = data.boot.fit(dist="pearson3", estimator="moments", keep_replicates=True, **FEW)
    expected = [data.mean("time"), data.std("time", ddof=1), stats.skew(data, bias=False)]
    np.testing.assert_allclose(found.estimate, expected)
    likeliest = data.boot.fit(dist="normal", n_boot=4000, seed=0)
    np.testing.assert_allclose(likeliest.estimate, [data.mean("time"), data.std("time")])
    np.testing.assert_allclose(likeliest.std_error[0], data.std("time") / np.sqrt(30), 0.04)


@pytest.mark.parametrize("dist", ["pearson3", "genlogistic"])
def test_minima_have_the_datas_own_parameters(dist):
    data = yearly(LAWS[dist], 30, 2)
    upper, lower = (data.boot.fit(dist=dist, tail=each, **FEW) for each in ("upper", "lower"))
    np.testing.assert_allclose(lower.estimate, upper.estimate)
    low = data.boot.return_level(10, dist=dist, tail="lower", n_boot=0).estimate
    np.testing.assert_allclose(low, data.boot.return_level(10 / 9, dist=dist, n_boot=0).estimate)


@pytest.mark.parametrize("dist", LAWS)
def test_persistent_years_and_neighbours(dist):
    noise = np.random.default_rng(0).standard_normal((62, 500))
    scores = (noise[2:] + noise[1:-1] + noise[:-2]) / np.sqrt(3)
    data, truth = dated(LAWS[dist].ppf(stats.norm.cdf(scores)), freq="YS"), LAWS[dist].isf(0.1)
    assert covers(data.boot.return_level(10, dist=dist, **FEW), truth) > 0.92
    data, truth = yearly(LAWS[dist], 30, 500), LAWS[dist].isf(0.01)
    regions = xr.DataArray(np.arange(500) // 10, dims="cell")
    share = list(FAMILIES[dist].shareable)
    shared = data.boot.return_level(dist=dist, neighbours=regions, share=share, **FEW)
    alone = data.boot.return_level(dist=dist, **FEW)
    assert covers(shared, truth) > 0.92
    assert (shared.estimate - truth).std() < 0.85 * (alone.estimate - truth).std()


@pytest.mark.parametrize("model", ["shift", "scale", "shift_scale"])
def test_the_normal_follows_a_covariate(model):
    def law(location, scale, slope, growth, c):
        if model == "scale":
            return stats.norm(location * np.exp(slope * c), scale * np.exp(slope * c))
        return stats.norm(location + slope * c, scale * np.exp(growth * c * (model != "shift")))

    warmth = np.linspace(0, 1, 60) ** 2
    data = yearly(law(5, 1, -0.2, 0.2, warmth[:, None]), 60, 300)
    call = {"covariate": data.time.copy(data=warmth), "model": model, "tail": "lower", **FEW}
    found = data.boot.attribution(3, at=1, counterfactual=0, dist="normal", **call)
    found = found.sel(parameter="probability_ratio")

    def ratio(parameters):
        return law(*parameters, 1).cdf(3) / law(*parameters, 0).cdf(3)

    def loss(parameters):
        return -law(*parameters, warmth).logpdf(data.values[:, 0]).sum()

    best = optimize.minimize(loss, [5, 1, -0.2, 0.2], method="Nelder-Mead", tol=1e-7).x
    assert float(found.estimate[0]) == pytest.approx(ratio(best), rel=1e-3)
    assert 0.91 < covers(found, ratio([5, 1, -0.2, 0.2])) < 0.99
    assert "shape" not in data[:, 0].boot.fit(dist="normal", **call).parameter


@pytest.mark.parametrize("dist", LAWS)
def test_the_quantile_plot(dist):
    series = yearly(LAWS[dist], 200, 1)[:, 0]
    ax = xboot.plot.quantiles(series.boot.fit(dist=dist, **FEW), series)
    np.testing.assert_allclose(
        ax.lines[1].get_xdata()[5:], LAWS[dist].isf(np.arange(6, 201) / 201), 0.1
    )


def test_estimators_that_a_family_lacks():
    data = yearly(LAWS["normal"], 20, 1)
    assert data.boot.fit(dist="pearson3", n_boot=0).attrs["estimator"] == "pwm"
    with pytest.raises(ValueError, match=r"'pearson3' must be one of 'pwm', .*; got 'mle'"):
        data.boot.fit(dist="pearson3", estimator="mle")
    with pytest.raises(ValueError, match="'mle', 'pwm'; got 'moments'"):
        data.boot.fit(estimator="moments")
    with pytest.raises(ValueError, match=r"cannot follow a covariate.*'normal'"):
        data.boot.attribution(80, covariate="time", counterfactual=1901, dist="pearson3")


@pytest.mark.parametrize(("dtype", "unit"), [("f8", 1), ("f4", 1 / 86400)])
def test_other_peoples_numbers(shared, dtype, unit):
    floods = pd.read_csv(shared / "data/usgs_annual_peaks.csv").query("station == 'Moose River'")
    rain = xr.load_dataset(shared / "data/hohenpeissenberg.nc").pr
    records = {"Moose River": dated(floods.peak_cfs, freq="YS"), "Hohenpeissenberg": rain}
    records = {name: (unit * each).astype(dtype) for name, each in records.items()}
    calls = {
        "glo": {"dist": "genlogistic"},
        "pe3": {"dist": "pearson3"},
        "lp3": {"dist": "pearson3", "transform": "log"},
    }
    table = pd.read_csv(shared / "reference/lmom_distributions.csv").set_index(["station", "dist"])
    for (station, name), row in table.loc[:, list(calls), :].filter(like="level").iterrows():
        found = records[station].boot.return_level(
            [2, 10, 50, 100, 500], method="disjoint", n_boot=0, **calls[name]
        )
        np.testing.assert_allclose(found.estimate / unit, row, 1e-4)
    table = pd.read_csv(shared / "reference/bulletin17c.csv").query("station == 'Moose River'")
    found = records["Moose River"].boot.return_level(
        table.return_period.values, estimator="moments", n_boot=0, **calls["lp3"]
    )
    np.testing.assert_allclose(found.estimate / unit, table.level_cfs, 1e-3)
