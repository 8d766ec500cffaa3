import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import fft, stats

from benchmarks import cycles_coverage, memory_coverage
from benchmarks._cycles_records import covers, noise, sines
from tests.oracles import dated
from xboot import simulate
from xboot._kernels.inference.status import Status
from xboot._kernels.memory.cosines import find_swings


def test_the_cosines_are_scipys_and_stay_orthonormal_among_gaps():
    values = np.random.default_rng(0).normal(size=(1, 1, 40))
    terms = find_swings(values, np.ones((1, 40))).terms
    np.testing.assert_allclose(terms, fft.dct(values, norm="ortho")[..., 1:33], atol=1e-12)

    counts = np.random.default_rng(1).integers(0, 5, (1, 40)).astype(float)
    times = counts * np.arange(40)
    unit_noise, fitted = (
        np.diag(np.sqrt(counts[0])),
        [times[0], *(counts * (np.arange(40) % 3 == np.c_[:3]))],
    )
    swings = find_swings(np.vstack([unit_noise, fitted])[None], counts, 3, times)
    basis = swings.terms[0][:, swings.frequencies[0] > 0]
    assert basis.shape[1] > 20
    np.testing.assert_allclose(basis[:40].T @ basis[:40], np.eye(basis.shape[1]), atol=1e-9)
    np.testing.assert_allclose(basis[40:], 0, atol=1e-9)


def test_the_interval_of_a_mean_is_the_manuals_formula():
    values = np.random.default_rng(0).normal(size=21).cumsum() / 3
    values = np.concatenate([values, -values])  # so that there is no skewness
    power, speeds = (
        fft.dct(values, norm="ortho")[1:33] ** 2,
        84 * np.sin(np.pi * np.arange(1, 33) / 84),
    )
    memories = np.array([0, 0.01, 0.02, 0.03, 0.045, 0.065, 0.1, 0.15, 0.25, 0.5, 1])
    spectra = [1 / (1 + (speeds * each) ** 2) for each in memories]
    chances = [
        stats.norm.pdf(power**0.5, 0, (g * np.mean(power / g)) ** 0.5).prod() for g in spectra
    ]
    memory = np.average(np.minimum(memories, 0.1), weights=chances)
    error = np.sqrt(np.mean((power * (1 + (speeds * memory) ** 2))[:7]) / 42)
    result = dated(values, freq="YS").boot.ci("mean")
    expected = [error, *stats.t.interval(0.95, 7, scale=error)]
    np.testing.assert_allclose([result.std_error, result.lower, result.upper], expected)


@pytest.mark.parametrize(
    ("model", "least"), [("none", 93), ("1 K, 365 d", 91.5), ("0.3 K, 1000 d", 88)]
)
def test_statistics_hold_their_level(model, least):
    for row in memory_coverage.statistic_rows(model, 30, 1000, 0, steps=["months", "years"]):
        assert least <= row["covers"] <= 98.5 and row["flagged"] <= 3, row
        for_long_tail = 1.08 if row["statistic"] == "trend" else 1
        assert row.get("width", 1) <= 1.35 * for_long_tail


@pytest.mark.parametrize(("model", "wander"), [("1 K, 365 d", 0), ("none", 0.15)])
def test_cycles_hold_their_level(model, wander):
    for row in memory_coverage.band_rows(model, 30, "months", 500, 0, wander):
        assert 90.5 <= row["covers"] <= 98.5 and row["flagged"] <= 3, row


def test_a_function_allows_for_slow_memory_too():
    data = memory_coverage.averaged(memory_coverage.anomalies("1 K, 365 d", 30, 500, 0), "months")
    result = data.boot.ci(lambda x, axis: stats.trim_mean(x, 0.2, axis), n_boot=200, seed=0)
    assert 90.5 <= covers(result, 0) <= 98.5


def test_days_months_and_years_of_real_records_agree(shared):
    station = xr.load_dataset(shared / "data" / "hohenpeissenberg.nc").tas
    network = xr.load_dataset(shared / "data" / "ahccd_1950-2013.nc").tasmax
    for daily in (station, *network):
        assert all(row["ratio"] < 4 / 3 for row in memory_coverage.real_widths(daily))


@pytest.mark.parametrize(
    ("years", "power", "spread"), [(240, 4, 0.1), (60, 4, 0.3), (100, 10, 0.2)]
)
def test_accelerating_warming_is_never_no_trend(years, power, spread):
    result = memory_coverage.bent_record(years, power, spread, 300, 0).boot.ci("trend", n_boot=2)
    assert (
        (result.lower > 0) | result.status.isin([Status.CURVED_TREND, Status.MEMORY_TOO_LONG])
    ).all()
    assert result.upper.notnull().all()


def test_a_record_too_short_for_its_memory_is_flagged():
    drift = noise(600, 20, seed=0).cumsum("time").cumsum("time") / 1000
    results = [drift.boot.ci(name, n_boot=20) for name in ("mean", "std", np.mean)]
    results += [drift.boot.seasonal_mean(12), ((50 + drift) * sines(600, [12])).boot.harmonics(12)]
    for result in results:
        assert (result.status == Status.MEMORY_TOO_LONG).mean() >= 0.9
        assert result.upper.notnull().all()
    assert (drift.boot.ci("mean", block_length=50).status == 0).all()


@pytest.mark.parametrize("years", [2, 3, 7])
@pytest.mark.parametrize("period", ["year", None])
def test_a_few_years_with_a_strong_cycle_and_gaps(years, period):
    time = pd.date_range("2001", periods=365 * years)
    cycle = 5 * np.sin(2 * np.pi * np.arange(len(time)) / 365)
    data = (
        noise(len(time), 800, seed=years, phi=0.5, missing=0.05) + cycle[:, None]
    ).assign_coords(time=time)
    for name in ("mean", "trend"):
        covered = covers(data.boot.ci(name, period=period, n_boot=2), 0)
        assert covered >= 92.5 and (period is None or covered <= 98)


def test_gaps_that_favour_a_season_do_not_mislead_the_bounds():
    data = 5 * sines(600, [12]) + noise(600, 500, seed=0)
    data[np.flatnonzero((np.arange(600) % 12 == 3) & (np.arange(600) > 200))] = np.nan
    result = data.boot.ci("mean", period=12, n_boot=2)
    assert result.estimate.mean() < -0.25 and 93 <= covers(result, 0) <= 99


def test_replicates_keep_the_slow_swings_that_a_region_shares():
    shared = simulate.cycles(600, amplitudes=0, noise_std=0, slow_std=0.5, slow_steps=12, seed=0)
    data = noise(600, 50, seed=1) + shared.values[:, None]
    regional = data.boot.ci("mean", keep_replicates=True, seed=0).replicates.mean("cell").std()
    assert regional == pytest.approx(data.mean("cell").boot.ci("mean").std_error, rel=0.25)


def test_dry_daily_rain_holds_its_level_or_is_flagged():
    dry, desert = (cycles_coverage.rain_study(wet, 30) for wet in (0.1, 0.02))
    assert 93 <= covers(dry, 0.1) <= 98 and (dry.upper > 0).all()
    assert (desert.status == Status.TOO_SKEWED).all()
    assert (cycles_coverage.rain_study(0.4, 30).status == 0).all()
