import numpy as np
import pytest
import xarray as xr

from benchmarks._cycles_records import noise
from tests.oracles import dated

# 8 cycles of 12 and a part of one. Each value is its own step.
STEPS = xr.DataArray(np.arange(101.0), dims="time")


def drawn(scheme, **options):
    return STEPS.boot.resample(scheme, n_boot=2000, seed=0, **options)


@pytest.mark.parametrize("scheme", ["gsbb", "cgsbb", "pbb"])
def test_aligned_schemes_keep_every_value_in_its_season(scheme):
    replicates = drawn(scheme, period=12, block_length=1 if scheme == "pbb" else 17)
    assert (replicates % 12 == STEPS % 12).all()
    assert len(np.unique(replicates)) == 101


@pytest.mark.parametrize("scheme", ["embb", "cembb"])
def test_extended_schemes_carry_the_season_along(scheme):
    replicates = drawn(scheme, period=12, block_length=17)
    assert (replicates.season == replicates % 12).all()
    assert len(np.unique(replicates.season[:, 0])) == 12
    assert (np.diff(replicates.season[:, :17]) % 12 == 1).all()


@pytest.mark.parametrize(
    ("scheme", "period", "wraps"),
    [
        ("moving", None, False),
        ("circular", None, True),
        ("gsbb", 12, False),
        ("cgsbb", 12, True),
        ("embb", 12, False),
        ("cembb", 12, True),
    ],
)
def test_blocks_are_runs_of_the_record(scheme, period, wraps):
    blocks = drawn(scheme, period=period, block_length=10).values[:, :100].reshape(-1, 10)
    jumps = np.diff(blocks) != 1
    assert jumps.any() == wraps
    assert (blocks[:, :-1][jumps] == 100).all()


@pytest.mark.parametrize(("scheme", "length"), [("circular", 10), ("stationary", 10), ("iid", 1)])
def test_wrapping_schemes_draw_all_values_alike_in_blocks_of_the_mean_length(scheme, length):
    replicates = drawn(scheme, block_length=length).values
    np.testing.assert_allclose(np.bincount(replicates.astype(int).ravel()), 2000, rtol=0.1)
    assert (np.diff(replicates) % 101 != 1).mean() == pytest.approx(1 / length, rel=0.04)


@pytest.mark.parametrize("scheme", ["cgsbb", "pbb"])
def test_a_season_is_a_date(scheme):
    time = dated(np.zeros(3000), "1999-06-10").time
    dates = (100.0 * time.dt.month + time.dt.day).rename("date")
    assert (dates.boot.resample(scheme, period="year", n_boot=20, seed=0) == dates).all()


def test_the_whole_grid_shares_the_draws_and_gaps_travel():
    data = xr.concat([STEPS, STEPS.where(STEPS % 7 > 0)], "cell")
    whole, gappy = data.boot.resample("circular", block_length=5, n_boot=9, seed=0).transpose(
        "cell", ...
    )
    np.testing.assert_array_equal(gappy, whole.where(whole % 7 > 0))


def test_replicates_do_not_depend_on_how_many_are_drawn():
    data = noise(100_000, 1, seed=0).chunk()
    few, many = (
        data.boot.resample("stationary", block_length=9, n_boot=n, seed=0) for n in (50, 90)
    )
    assert len(many.chunksizes["replicate"]) > 1
    np.testing.assert_array_equal(many[:50], few)
    assert len(np.unique(many.sum("time"))) == 90


def test_vmbpbb_resamples_the_band_passed_component_by_phase():
    series = noise(200, 1, seed=0)[:, 0]
    component = series.boot.bandpass(10).values.reshape(20, 10)
    replicates = series.boot.resample("vmbpbb", period=10, n_boot=5, seed=0).values.reshape(
        -1, 1, 10
    )
    assert np.abs(replicates - component).min(axis=1).max() < 1e-12


@pytest.mark.parametrize(
    ("scheme", "options", "message"),
    [
        ("gsbb", {}, "needs a period"),
        ("moving", {"period": 12}, "ignores seasons"),
        ("iid", {"block_length": 5}, "takes no block_length"),
        ("moving", {"block_length": 102}, "from 1 to 101"),
        ("moving", {"block_length": 2.5}, "whole number"),
        ("circuler", {}, "Did you mean 'circular'"),
    ],
)
def test_mistakes_are_named(scheme, options, message):
    with pytest.raises(ValueError, match=message):
        drawn(scheme, **options)
