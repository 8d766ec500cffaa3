"""A distribution that the package knows nothing of, defined in this file alone."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from xboot._kernels.distributions.family import Family
from xboot._kernels.distributions.fits import FAMILIES
from xboot._kernels.distributions.genlogistic import GeneralisedLogistic as Logistic
from xboot._kernels.distributions.likelihood_family import LikelihoodFamily


class GeneralisedLogistic(Family):
    name = "glo"
    parameters = ("location", "scale", "shape")
    estimators = ("pwm",)

    def from_l_moments(self, mean, spread, shape):
        scale = spread * np.sinc(shape)
        return np.stack([mean - (spread - scale) / shape, scale, shape], axis=1)

    def levels(self, parameters, periods):
        location, scale, shape = parameters.swapaxes(0, 1)[:, :, None]
        return location + scale * ((periods[..., None] - 1) ** shape - 1) / shape

    def periods(self, parameters, values):
        location, scale, shape = parameters.swapaxes(0, 1)[:, :, None]
        return 1 + np.maximum(1 + shape * (values[..., None] - location) / scale, 0) ** (1 / shape)


OPTIONS = {"dist": "glo", "block": 1, "seed": 0}
LAW = stats.fisk(5, 20, 50)  # location 70, scale 10 and shape 0.2


@pytest.fixture
def maxima(monkeypatch):
    monkeypatch.setitem(FAMILIES, "glo", GeneralisedLogistic())
    return xr.DataArray(LAW.rvs((400, 200), random_state=0), dims=("time", "cell"))


@pytest.mark.parametrize(
    ("method", "arguments", "truth"),
    [
        ("fit", (), [70, 10, 0.2]),
        ("return_level", ([5, 50],), LAW.isf([1 / 5, 1 / 50])),
        ("return_period", ([80, 110],), 1 / LAW.sf([80, 110])),
    ],
)
def test_it_gives_estimates_and_intervals_that_hold_their_level(maxima, method, arguments, truth):
    result = getattr(maxima.chunk(cell=100).boot, method)(*arguments, **OPTIONS).compute()
    assert result.attrs["dist"] == "glo" and not result.status.any()
    result = result.transpose("cell", ...)
    np.testing.assert_allclose(result.estimate.median("cell"), truth, rtol=0.05)
    covered = ((result.lower < truth) & (truth < result.upper)).mean("cell")
    assert ((covered > 0.9) & (covered < 0.99)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "mle"}, "estimator"),
        ({"covariate": "time"}, "cannot follow a covariate"),
    ],
)
def test_what_it_lacks_is_refused(maxima, options, message):
    with pytest.raises(ValueError, match=message):
        maxima.boot.return_level(**OPTIONS | options)


@pytest.mark.parametrize(
    ("base", "members", "message"),
    [
        (GeneralisedLogistic, {"estimators": ("pwm", "mle")}, "'mle' needs a LikelihoodFamily"),
        (GeneralisedLogistic, {"takes_covariates": True}, "only a LikelihoodFamily"),
        (Family, {"estimators": ("pwm",)}, "lacks levels"),
        (LikelihoodFamily, {}, "lacks reduced_levels"),
        (Logistic, {"log_density": lambda self, y: -(y**2) / 2}, "log_density is not"),
        (Logistic, {"reduced_levels": lambda self, periods: np.log(periods)}, "not the inverse"),
    ],
)
def test_a_family_that_cannot_keep_its_word_fails_when_it_is_defined(base, members, message):
    with pytest.raises(TypeError, match=message):
        type("Faulty", (base,), {"name": "faulty", "parameters": ("location", "scale"), **members})
