import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xboot
from tests.oracles import daily_noise, dated
from xboot._kernels.distributions.fits import FAMILIES
from xboot._kernels.inference.status import Status

FEW = {"n_boot": 20, "seed": 0}
LOG = {"transform": "log", **FEW}
BOUNDED = ["estimate", "lower", "upper"]


def flows(years, cells, dry=0.0, seed=0):
    rng = np.random.default_rng(seed)
    return dated(
        rng.lognormal(0, 0.5, (years, cells)) * (rng.random((years, cells)) >= dry), freq="YS"
    )


@pytest.mark.parametrize("dist", FAMILIES)
@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_it_is_the_fit_to_the_logarithms(dist, tail):
    logs, call = 20 + daily_noise(20), {"dist": dist, "tail": tail}
    logs = -logs if (dist, tail) == ("frechet", "lower") else logs
    found = np.exp(logs).boot.return_level([5, 50], **call, **LOG)
    expected = logs.boot.return_level([5, 50], **call, **FEW)
    xr.testing.assert_allclose(np.log(found.estimate), expected.estimate)
    # A bound lies between two draws, on a line that the logarithm bends.
    xr.testing.assert_allclose(np.log(found[BOUNDED]), expected[BOUNDED], 2e-3)
    assert found.estimate.notnull().any() and not found.dry_share.fillna(0).any()
    periods = np.exp(logs).boot.return_period(
        found.estimate.drop_vars("return_period").rename(return_period="n"), **call, **LOG
    )
    np.testing.assert_allclose(periods.estimate.median("cell"), [5, 50], 1e-6)
    np.testing.assert_allclose(
        np.exp(logs).boot.fit(**call, **LOG).upper, logs.boot.fit(**call, **FEW).upper, 1e-4
    )


def test_attribution_differences_and_neighbours():
    data = flows(40, 4) * np.exp(np.linspace(0, 0.5, 40))[:, None]
    call = {"covariate": "time", "counterfactual": 1981, "dist": "normal"}
    found, expected = (
        data.boot.attribution(3, **call, **LOG),
        np.log(data).boot.attribution(np.log(3), **call, **FEW),
    )
    for name in BOUNDED:
        np.testing.assert_allclose(found[name][0], expected[name][0], 1e-4)
        np.testing.assert_allclose(found[name][2], 100 * np.expm1(expected[name][1]), 1e-3)
    change = (2 * data).boot.return_level_difference(data, relative=True, **LOG)
    np.testing.assert_allclose(change.estimate, 100, 1e-6)
    regions = {"neighbours": xr.DataArray([0] * 4, dims="cell"), "share": ["shape", "dispersion"]}
    found, scaled = ((unit * data).boot.return_level(**regions, **LOG) for unit in (1, 1e-6))
    xr.testing.assert_allclose(found.upper, 1e6 * scaled.upper, 1e-3)
    study = data[:, 0].boot.attribution(3, **call, **LOG)
    assert (xboot.plot.attribution_curves(study, data[:, 0], "time").lines[1].get_ydata() > 0).all()


@pytest.mark.parametrize(
    ("tail", "chances"), [("lower", [3 / 8, 0, 0]), ("upper", [3 / 8, 3 / 4, 7 / 8])]
)
def test_dry_blocks_count_by_their_share(tail, chances):
    series = flows(40, 1)[:, 0]
    series[::5] = [0, -1] * 4
    logs = np.log(series[series > 0])
    expected = np.exp(stats.norm.ppf(chances, logs.mean(), logs.std()))
    call = {"dist": "normal", "tail": tail, **LOG}
    found = series.boot.return_level([2, 5, 10], **call)
    np.testing.assert_allclose(found.estimate, expected)
    assert found.dry_share == 0.2 and found.n_blocks == 40 and found.status == Status.OK
    periods = series.boot.return_period([float(expected[0]), 0], **call).estimate
    np.testing.assert_allclose(periods, [2, 5 if tail == "lower" else 1.25])


def test_the_shares_error_is_in_the_interval():
    data, truth = flows(40, 600, dry=0.15), np.exp(0.5 * stats.norm.ppf(0.05 / 0.85))
    found = data.boot.return_level([5, 10], dist="normal", tail="lower", **LOG)
    truths = xr.DataArray([truth, 0], dims="return_period")
    assert (((found.lower <= truths) & (truths <= found.upper)).mean("cell") > 0.93).all()
    assert (found.upper[1] == 0).mean() < 0.5 < (found.lower[0] == 0).mean()


def test_rivers_that_are_too_often_dry_to_be_fitted():
    data = xr.concat([flows(30, 1, dry) for dry in (1, 0.9, 0, 0.2)], "cell")
    found = data.boot.return_level([2, 10], tail="lower", dist="pearson3", **LOG)
    assert not found.status.any() and not found.upper[:, :2].any() and found.lower[0, 2] > 0
    alone = [
        data[:, [i]].boot.return_level([2, 10], tail="lower", dist="pearson3", **LOG)
        for i in range(4)
    ]
    xr.testing.assert_identical(found, xr.concat(alone, "cell"))
    for result in (data.boot.return_level(100, **LOG), data.boot.fit(tail="lower", **LOG)):
        assert result.status[1] == Status.TOO_FEW_BLOCKS and result.estimate[..., 1].isnull().all()


def test_sliding_windows_without_rain_are_left_out():
    rng = np.random.default_rng(0)
    storms = rng.lognormal(3, 0.5, (6000, 200)) * (rng.random((6000, 200)) < 1 / 30)
    truth = stats.lognorm(0.5, scale=np.exp(3)).isf(30 * (1 - 0.9 ** (1 / 30)))
    found = dated(storms).boot.return_level(10, block=30, dist="pearson3", **LOG)
    assert abs(found.estimate.mean() / truth - 1) < 0.012 and found.dry_share.min() > 0.2


def test_mistakes():
    with pytest.raises(ValueError, match="transform must be one of 'log'"):
        flows(20, 1).boot.fit(transform="sqrt")
    with pytest.raises(ValueError, match="true zero"):
        flows(20, 1).assign_attrs(units="degC").boot.fit(transform="log")
    with pytest.raises(ValueError, match="model='shift' already scales"):
        flows(20, 1).boot.fit(transform="log", covariate="time", model="scale")


def test_real_low_flows(shared):
    minima = xr.load_dataset(shared / "data/mopex_annual_extremes.nc").q7min
    perennial = minima[(minima.count("year") >= 30) & (minima.min("year") > 0)]
    with pytest.warns(UserWarning, match="transform='log'"):
        raw = perennial.boot.return_level(10, tail="lower", dim="year", **FEW)
    found = perennial.boot.return_level(10, tail="lower", dim="year", **LOG)
    assert found.estimate.isnull().mean() <= 0.01 < raw.estimate.isnull().mean()
    creek = xr.load_dataset(shared / "data/usgs_daily_flow.nc").discharge.sel(
        station="Orestimba Creek"
    )
    low = creek.boot.return_level(10, duration="7D", tail="lower", **LOG)
    flood = creek.boot.return_level(100, block="YS-OCT", dist="pearson3", **LOG)
    assert low.upper == 0 and low.status == Status.OK
    assert 0 < flood.lower < creek.max() < flood.upper < np.inf
    moments = {"dist": "pearson3", "estimator": "moments", "method": "disjoint"}
    assert creek.boot.fit(block="YS-OCT", **moments, **LOG).status == Status.FIT_CONTRADICTED
