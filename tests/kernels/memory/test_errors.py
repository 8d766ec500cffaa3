import numpy as np
import xarray as xr

import xboot  # noqa: F401 (registers the accessor)
from xboot._kernels.memory.errors import trend_pvalue


def gappy_scores():
    """Some cells have no gaps, some have the same ones, and some their own."""
    generator = np.random.default_rng(0)
    scores = generator.normal(size=(30, 1, 50))
    scores[1::3, :, 10:14] = np.nan
    scores[2::3][generator.random((10, 1, 50)) < 0.2] = np.nan
    return scores


def test_a_cells_pvalue_does_not_depend_on_its_batch():
    scores = gappy_scores()
    alone = [trend_pvalue(cell[None])[0] for cell in scores]
    np.testing.assert_array_equal(trend_pvalue(scores), alone)


def test_the_pvalue_is_that_of_a_trends_interval(no_long_tail):
    scores = gappy_scores()
    trend = (
        xr.DataArray(scores[:, 0], dims=("cell", "time"))
        .assign_coords(time=xr.date_range("1951", periods=50, freq="YS"))
        .boot.ci("trend", seed=0)
    )
    np.testing.assert_allclose(trend_pvalue(scores), trend.pvalue, rtol=1e-6)
