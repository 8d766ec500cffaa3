import numpy as np
import pytest
import xarray as xr

from tests.analyses.extremes.test_future import QUICK, WARMTH, bent, noise
from tests.analyses.test_ensemble import results
from xboot import ensemble, plot


def test_each_model_and_the_ensemble_against_the_warming(ax):
    climates = {"covariate": WARMTH, "at": [1, 2, 3], "counterfactual": 0, "knots": 1}
    study = bent(model=4).boot.attribution(return_period=10, **climates, **QUICK)
    combined = ensemble(study, "model").sel(parameter="intensity_change")
    plot.ensemble(combined, study, ax=ax)
    own = study.estimate.sel(parameter="intensity_change").transpose("model", "at")
    np.testing.assert_allclose([e.get_ydata() for e in ax.lines[:5]], [*own, combined.estimate])
    assert "against gmst at 0 K" in ax.get_title()
    with pytest.raises(ValueError, match=r"result of xboot\.ensemble"):
        plot.ensemble(study)


def test_a_map_is_hatched_where_models_disagree(ax):
    values = np.ones((5, 3, 4)) + np.arange(5)[:, None, None] / 10
    values[:2, 1, 2] = values[0, 0, 0] = -1
    given = results(values, 0.1, ("model", "lat", "lon"), lat=[40, 41, 42], lon=[0, 1, 2, 3])
    plot.estimate_map(ensemble(given, "model"), ax=ax)
    (outline,) = ax.collections[-1].get_paths()
    np.testing.assert_allclose(outline.get_extents().extents, [1.5, 40.5, 2.5, 41.5])
    assert "hatched: under 80% agree" in ax.get_title()


def test_attribution_against_one_of_two_covariates(ax):
    nino = noise(1)
    record, covariates = bent() + 2 * nino, {"nino": nino, "gmst": WARMTH}
    options = {"covariate": covariates, "knots": {"gmst": 1}, **QUICK}
    climates = {"at": {"gmst": 2, "nino": 1}, "counterfactual": {"gmst": 0}}
    study = record.boot.attribution(
        return_period=10, defined_in="counterfactual", **climates, **options
    )
    plot.attribution_fit(study, record, covariates, ax=ax)
    slope = record.boot.fit(**options).estimate.sel(parameter="location_slope_nino")
    moved = xr.DataArray(record + slope * (1 - nino))
    np.testing.assert_allclose(ax.lines[0].get_xydata().T, [WARMTH, moved], rtol=1e-6)
    cool = record.boot.return_level(10, at={"gmst": 0, "nino": 1}, **options).estimate
    np.testing.assert_allclose(ax.lines[-1].get_xydata(), [[0, cool]])
    assert "gmst at 2 K, against 0 K, nino at 1" in ax.get_title().replace("\n", " ")
