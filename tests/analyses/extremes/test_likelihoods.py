"""Each loss and kind of row in the one solver, against a slow likelihood from SciPy."""

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import xboot
from tests.oracles import dated
from xboot._kernels.maxima.draws import Draws

YEARS = 60
WARMTH = xr.DataArray(np.linspace(0, 1, YEARS) ** 2, {"year": 1981 + np.arange(YEARS)}, name="w")
AT_ZERO = {"covariate": WARMTH, "at": 0, "method": "disjoint"}
FEW = {"n_boot": 20, "seed": 0}
MODELS = ["shift", "scale", "shift_scale"]
pytestmark = pytest.mark.usefixtures("in_one_thread")


def moved(model, parameters, covariate):
    location, scale, shape, *slopes = parameters
    growth = 1 if model == "shift" else np.exp(slopes[-1] * covariate)
    location = location * growth if model == "scale" else location + slopes[0] * covariate
    return location, scale * growth, shape


def assert_is_the_maximum(found, loss):
    """The search starts well away from what was found."""
    options = {"xatol": 1e-8, "fatol": 1e-11, "maxiter": 20_000, "maxfev": 20_000}
    best = np.asarray(found) * 0.97
    for _ in range(2):
        with np.errstate(all="ignore"):
            best = optimize.minimize(loss, best, method="Nelder-Mead", options=options).x
    np.testing.assert_allclose(found, best, rtol=1e-4, atol=1e-5)


def logistic_loss(values, location, scale, shape):
    """With a positive shape it is Fisk's distribution, and otherwise the mirror image of that."""
    side, shape = np.sign(shape), abs(shape)
    origin = side * location - scale / shape
    return -stats.fisk.logpdf(side * values, 1 / shape, origin, scale / shape).sum()


@pytest.fixture(scope="module")
def floods():
    values = stats.fisk.rvs(6, 20, 60, (YEARS, 2), random_state=0)
    return dated(values * np.exp(0.2 * WARMTH.values[:, None]), freq="YS")


@pytest.fixture(scope="module")
def surges():
    noise = stats.genpareto.rvs(0.05, 10, 1, (365 * YEARS, 2), random_state=0)
    return dated(noise + 1.5 * WARMTH.values.repeat(365)[:, None], calendar="noleap")


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_the_logistic(floods, tail):
    fit = floods[:, 0].boot.fit(dist="genlogistic", estimator="mle", tail=tail, **FEW)
    assert_is_the_maximum(fit.estimate, lambda each: logistic_loss(floods.values[:, 0], *each))
    assert fit.attrs["bounds_from"] == "posterior" and 0.01 < fit.gof_pvalue < 1
    assert ((fit.lower < fit.estimate) & (fit.estimate < fit.upper)).all()


def test_the_logistics_replicates_are_fits_to_resampled_years(floods):
    options = {"dist": "genlogistic", "estimator": "mle", "keep_replicates": True, **FEW}
    fit = floods[:, 0].boot.fit(**options)
    counts = Draws(0, YEARS, 20).counts(np.ones(YEARS, bool))
    for replicate, count in zip(fit.replicates.values[:4], counts.T.astype(int), strict=False):
        sample = dated(floods.values[:, 0].repeat(count), freq="YS")
        exact = sample.boot.fit(**options | {"n_boot": 0, "keep_replicates": False}).estimate
        assert (abs(exact - replicate) < 0.03 * fit.std_error).all()


@pytest.mark.parametrize("model", MODELS)
def test_the_logistic_with_a_covariate(floods, model):
    fit = floods[:, 0].boot.fit(dist="genlogistic", model=model, **AT_ZERO, **FEW)
    assert fit.attrs["estimator"] == "mle" and fit.status == 0
    assert_is_the_maximum(
        fit.estimate,
        lambda each: logistic_loss(floods.values[:, 0], *moved(model, each, WARMTH.values)),
    )


def test_the_frechet_with_a_covariate(floods):
    cell, options = floods[:, 0], {"dist": "frechet", "covariate": WARMTH, **FEW}
    fit = cell.boot.fit(at=0, **options)
    assert fit.parameter.values.tolist() == ["scale", "alpha", "log_scale_slope"]

    def law(scale, alpha, slope, covariate):
        return stats.invweibull(alpha, 0, scale * np.exp(slope * covariate))

    assert_is_the_maximum(fit.estimate, lambda each: -law(*each, WARMTH.values).logpdf(cell).sum())
    now, then = (law(*fit.estimate.values, each) for each in (1, 0))
    study = cell.boot.attribution(150, at=1, counterfactual=0, **options).estimate
    change = 150 - then.isf(now.sf(150))
    np.testing.assert_allclose(study[:2], [now.sf(150) / then.sf(150), change], 1e-6)
    with pytest.raises(ValueError, match="has no location"):
        cell.boot.fit(model="shift_scale", **options)


def process_loss(values, thresholds, location, scale, shape):
    """For (years, days) values, by Coles's equation 7.9. A year counts by the days that it has."""
    years, days = np.nonzero(values > thresholds[:, None])
    location, scale, _ = np.broadcast_arrays(location, scale, thresholds)
    peaks = values[years, days], -shape, location[years], scale[years]
    intensity = stats.genextreme.logpdf(*peaks) - stats.genextreme.logcdf(*peaks)
    rates = -stats.genextreme.logcdf(thresholds, -shape, location, scale)
    return (np.isfinite(values).mean(axis=1) * rates).sum() - intensity.sum()


@pytest.mark.parametrize("follows", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_peaks_with_a_covariate(surges, model, follows):
    cell = surges[:, 0].copy()
    cell[400:600] = np.nan
    thresholds = 15.5 + follows * 1.5 * WARMTH
    options = {"threshold": thresholds if follows else 15.5, "separation": 0, "model": model}
    fit, values = cell.boot.fit(**options, **AT_ZERO, **FEW), cell.values.reshape(YEARS, -1)
    assert fit.n_peaks == (values > thresholds.values[:, None]).sum() and fit.status == 0
    assert_is_the_maximum(
        fit.estimate,
        lambda each: process_loss(values, thresholds.values, *moved(model, each, WARMTH.values)),
    )
    lazy = cell.chunk(time=1000).boot.fit(**options, **AT_ZERO, **FEW)
    xr.testing.assert_identical(lazy.compute(), fit)


def test_troughs_mirror_peaks_for_each_duration(surges):
    thresholds = xr.DataArray([15.5, 13.2], {"duration": [1, 3]}) + 1.5 * WARMTH
    options = {"duration": [1, 3], "covariate": WARMTH, **FEW}
    peaks = surges.boot.return_level(20, threshold=thresholds, **options)
    troughs = (-surges).boot.return_level(20, threshold=-thresholds, tail="lower", **options)
    xr.testing.assert_allclose(peaks.upper, -troughs.lower)
    alone = surges.boot.return_level(20, threshold=thresholds[1], **options | {"duration": 3})
    xr.testing.assert_allclose(peaks.sel(duration=3).upper, alone.upper)


def test_years_without_the_covariate_lose_their_peaks(surges):
    options = {"threshold": 16, "n_boot": 0}
    short = surges.boot.fit(covariate=WARMTH[10:], **options)
    xr.testing.assert_allclose(short, surges[3650:].boot.fit(covariate=WARMTH, **options))


def test_the_attribution_of_peaks(surges):
    options = {"peaks_per_year": 4, "covariate": WARMTH, **FEW}
    location, scale, shape, slope = surges[:, 0].boot.fit(at=0, **options).estimate.values
    now, then = (stats.genextreme(-shape, location + slope * each, scale) for each in (1, 0))
    study = surges[:, 0].boot.attribution([12, 22], at=1, counterfactual=0, **options)
    expected = [now.sf(22) / then.sf(22), slope]
    np.testing.assert_allclose(study.estimate.sel(value=22)[:2], expected, 1e-6)
    assert xboot.flagged(study, "below_threshold").values.tolist() == [True, False]
    assert study.sel(value=12)[["estimate", "upper", "pvalue"]].to_dataarray().isnull().all()


def test_a_threshold_changes_in_time_only_with_a_covariate(surges):
    with pytest.raises(ValueError, match="Only with a covariate may it change in time"):
        surges.boot.return_level(threshold=15 + WARMTH)


@pytest.mark.parametrize(
    "options",
    [
        {"peaks_per_year": 3},
        {"covariate": WARMTH},
        {"covariate": WARMTH, "at": [0, 1], "threshold": 15 + WARMTH},
    ],
)
def test_a_difference_is_that_of_the_levels(surges, options):
    late, early = surges[365 * 30 :], surges[: 365 * 30, 1]
    found = late.boot.return_level_difference(early, [10, 50], **options, **FEW)
    ours, theirs = (each.boot.return_level([10, 50], **options, **FEW) for each in (late, early))
    np.testing.assert_allclose(found.estimate, ours.estimate - theirs.estimate, atol=1e-9)
    widths = [each.upper - each.lower for each in (found, ours, theirs)]
    assert (widths[0] > widths[1]).all() and (widths[0] < 1.1 * (widths[1] + widths[2])).all()
    if "covariate" in options:
        np.testing.assert_allclose(found.other_at, theirs["at"])
    else:
        assert (found.other_n_peaks == theirs.n_peaks).all()


@pytest.mark.parametrize("scaling", [None, "simple"])
def test_design_rain_by_another_family(surges, scaling):
    durations, options = ["1D", "2D", "4D"], {"dist": "gumbel", **FEW}
    depths = surges.boot.idf(durations, 50, scaling=scaling, **options)
    apart = {"duration": durations, "running": "sum", "method": "disjoint"}
    separate = surges.boot.return_level(50, **apart, **options)
    np.testing.assert_allclose(depths.estimate, separate.estimate, 0.1 if scaling else 1e-9)
    with pytest.raises(ValueError, match="fitted to block maxima by likelihood"):
        surges.boot.idf(scaling="simple", dist="pearson3")
