"""A cell's result does not depend on the other cells in the call, however uneven their gaps."""

import numpy as np
import pytest
import xarray as xr

YEARS, CELLS = 44, 6
INTERVALS = ("calibrated", "expanded", "basic", "percentile")
WARMING = {"covariate": "time"}
OF_MAXIMA = {
    "fit": lambda x, y, **o: x.boot.fit(**o),
    "pwm": lambda x, y, **o: x.boot.fit(estimator="pwm", method="disjoint", **o),
    "frechet": lambda x, y, **o: x.boot.fit(dist="frechet", **o),
    "level": lambda x, y, **o: x.boot.return_level([10, 100], **o),
    "window": lambda x, y, **o: x.boot.return_level(10, moving_window=42, **o),
    "period": lambda x, y, **o: x.boot.return_period(15, **o),
    "maxima_mean": lambda x, y, **o: x.boot.maxima_statistic("mean", **o),
    "maxima_std": lambda x, y, **o: x.boot.maxima_statistic("std", **o),
    "maxima_correlation": lambda x, y, **o: x.boot.maxima_correlation(y, **o),
    "level_difference": lambda x, y, **o: x.boot.return_level_difference(y, 10, **o),
    "level_ratio": lambda x, y, **o: x.boot.return_level_difference(y, 10, relative=True, **o),
    "warming_fit": lambda x, y, **o: x.boot.fit(**WARMING, **o),
    "warming_level": lambda x, y, **o: x.boot.return_level(**WARMING, model="scale", **o),
    "warming_period": lambda x, y, **o: x.boot.return_period(15, **WARMING, **o),
    "attribution": lambda x, y, **o: x.boot.attribution(15, **WARMING, counterfactual=1981, **o),
}
OTHERS = {
    "moments": lambda x, y, **o: x.boot.fit(dist="pearson3", estimator="moments", **o),
    "dry": lambda x, y, **o: (x - 11.5).boot.return_level(dist="genlogistic", transform="log", **o),
    "peaks": lambda x, y, **o: x.boot.return_level(peaks_per_year=2, **o),
    "corrected_level": lambda x, y, **o: x.boot.return_level(interval="corrected", **o),
    "corrected_mean": lambda x, y, **o: x.boot.maxima_statistic("mean", interval="corrected", **o),
    **{
        name: lambda x, y, name=name, **o: x.boot.ci(name, period="year", **o)
        for name in ("mean", "trend", "std", "var", "median", "sen")
    },
    "quantile": lambda x, y, **o: x.boot.ci("quantile", q=[0.1, 0.9], **o),
    "function": lambda x, y, **o: x.boot.ci(np.nanmean, **o),
    "replicates": lambda x, y, **o: x.boot.ci("trend", keep_replicates=True, **o),
    "difference": lambda x, y, **o: x.boot.difference(y, period="year", **o),
    "paired": lambda x, y, **o: x.boot.difference(y, "std", paired=True, relative=True, **o),
    "correlation": lambda x, y, **o: x.boot.correlation(y, period="year", detrend=True, **o),
    "blocks": lambda x, y, **o: x.boot.seasonal_mean(12, block_length=12, simultaneous=True, **o),
    "by_season": lambda x, y, **o: x.boot.seasonal_mean("year", by="season", **o),
    "periodic_mean": lambda x, y, **o: x.boot.periodic_mean("year", n_harmonics=2, **o),
    "vmbpbb": lambda x, y, **o: x.boot.periodic_mean("year", method="vmbpbb", **o),
    "harmonics": lambda x, y, **o: x.boot.harmonics("year", **o),
    "smooth": lambda x, y, **o: x.boot.smooth(121, 6, period="year", simultaneous=True, **o),
    "envelope": lambda x, y, **o: x.boot.envelope("year", 121, 6, **o),
    "spectrum": lambda x, y, **o: x.boot.spectrum(**o),
}


def gappy(rng, lost_years):
    """Monthly values, of which each cell lacks a stretch of its own length and some at random."""
    values = 10 + rng.gumbel(size=(12 * YEARS, CELLS))
    for cell, lost in enumerate(lost_years):
        start = rng.integers(12 * (YEARS - lost) + 1)
        values[start : start + 12 * lost, cell] = np.nan
    values[rng.random(values.shape) < 0.01 * np.arange(CELLS)] = np.nan
    time = xr.date_range("1981", periods=len(values), freq="MS")
    return xr.DataArray(values, {"time": time, "cell": np.arange(CELLS)})


@pytest.fixture(scope="module")
def records():
    """The first is the shorter in some cells, and the second in others."""
    rng = np.random.default_rng(0)
    return gappy(rng, [0, 26, 2, 12, YEARS, 5]), gappy(rng, [0, 1, 22, 3, 0, 38])


def assert_independent(call, records, **options):
    def of(cells):
        return call(*(each.isel(cell=cells) for each in records), n_boot=60, seed=0, **options)

    together = of(slice(None))
    assert together.upper.isel(cell=[0, 1, 2]).notnull().all()
    for cells in ([0], [1], [2], [5, 4, 3]):
        xr.testing.assert_equal(of(cells), together.isel(cell=cells))


@pytest.mark.parametrize("interval", INTERVALS)
@pytest.mark.parametrize("name", OF_MAXIMA)
def test_intervals_of_maxima(records, name, interval):
    assert_independent(OF_MAXIMA[name], records, interval=interval)


@pytest.mark.parametrize("name", OTHERS)
def test_other_intervals(records, name):
    assert_independent(OTHERS[name], records)


def test_seasonal_means_with_slow_memory(records):
    assert_independent(lambda x, y, **o: x.boot.seasonal_mean("year", **o), records)
