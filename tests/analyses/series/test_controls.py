"""Errors from a control run, without a straight line, and with a long tail of memory."""

import numpy as np
import pytest
import xarray as xr
from scipy import fft, linalg, signal, stats

from tests.oracles import dated
from xboot._kernels.inference.status import Status
from xboot._kernels.series.controls import Stretches

FEW = {"n_boot": 30, "seed": 0}


def red(*size, phi=0.6, seed=0):
    shocks = np.random.default_rng(seed).normal(size=(size[0] + 50, *size[1:]))
    return signal.lfilter([1], [1, -phi], shocks, axis=0)[50:]


def yearly(values, dims=None):
    return dated(values, "0001-01-01", "YS", "noleap", dims)


def covers(result, truth=0):
    return float(((result.lower <= truth) & (truth <= result.upper)).mean())


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("mean", np.mean),
        ("std", np.std),
        ("trend", lambda x: np.polyfit(np.arange(len(x)), x, 1)[0]),
        ("sen", lambda x: stats.theilslopes(x).slope),
    ],
)
def test_the_error_is_the_spread_over_stretches_without_the_drift(name, function):
    control = red(2000) + 0.01 * np.arange(2000)
    x = yearly(signal.detrend(red(20, seed=1)))
    result = x.boot.ci(name, control=yearly(control), **FEW)
    steady = signal.detrend(control)
    spread = np.std([function(steady[i : i + 20]) for i in range(0, 1981, 10)], ddof=1)
    assert result.std_error == pytest.approx(spread, rel=0.012)
    assert result.upper - result.lower == pytest.approx(2 * 1.98 * spread, rel=0.012)
    assert result.estimate == x.boot.ci(name, **FEW).estimate


@pytest.mark.parametrize("is_slope", [False, True])
def test_few_overlapping_stretches_are_worth_what_simulation_says(is_slope):
    runs = signal.detrend(np.random.default_rng(0).normal(size=(20_000, 80)))
    weights = np.arange(20) - 9.5 if is_slope else np.ones(20)
    values = np.array([runs[:, i : i + 20] @ weights for i in range(0, 61, 10)])
    squares = 7 * values.var(axis=0) / (weights @ weights)
    variances, freedom = Stretches(np.arange(7), None, 0.5, None, is_slope).worth(7)
    assert variances == pytest.approx(squares.mean(), rel=0.02)
    assert freedom == pytest.approx(2 * squares.mean() ** 2 / squares.var(), rel=0.06)


@pytest.mark.parametrize("statistic", ["trend", "mean"])
def test_intervals_hold_their_level_in_memory_that_one_record_cannot_see(statistic):
    def record(years, seed):
        return yearly(
            red(years, 800, phi=0, seed=seed) + 0.2 * red(years, 800, phi=0.9, seed=seed + 1)
        )

    x, other, control = record(30, 0), record(20, 2), record(400, 4)
    result = x.boot.ci(statistic, control=control, **FEW)
    assert covers(x.boot.ci(statistic, **FEW)) < 0.92 < covers(result) < 0.975
    assert 0.92 < covers(x.boot.difference(other, statistic, control=control, **FEW)) < 0.975
    assert (result.status > 0).mean() < 0.02


def test_the_error_of_a_spread_holds_the_records_trend():
    x = yearly(red(40, 300, phi=0) + 0.15 * np.arange(40)[:, None])
    result = x.boot.ci("std", control=yearly(red(800, 300, phi=0, seed=1)), **FEW)
    assert 0.9 < covers(result, result.estimate.mean()) < 0.99


def test_members_of_unequal_length_and_other_climates_give_more_stretches():
    members = red(300, 6) + 10 * np.arange(6) + np.arange(300)[:, None] * np.arange(6) / 100
    members[150:, 0], members[:, 1] = np.nan, np.nan
    x, control = yearly(red(30, seed=1)), yearly(members, ("time", "member"))
    one, many = (x.boot.ci("mean", control=each, **FEW) for each in (control[:, 2], control))
    assert many.std_error == pytest.approx(1 / 0.4 / np.sqrt(30), rel=0.25)
    reach = [(each.upper - each.estimate) / each.std_error for each in (many, one)]
    assert 1.96 < reach[0] < 2.05 < reach[1]


def test_an_ensemble_as_long_as_the_record_is_compared_among_itself():
    members = red(30, 8) + 0.1 * np.arange(30)[:, None]
    control = yearly(members, ("time", "member"))
    result = yearly(red(30, seed=1)).boot.ci("trend", control=control, **FEW)
    spread = np.polyfit(np.arange(30), members, 1)[0].std(ddof=1)
    assert result.upper - result.estimate == pytest.approx(stats.t.ppf(0.975, 7) * spread)


def test_stretches_follow_the_seasons_in_another_calendar_and_have_the_records_gaps():
    def days(start, years, calendar, seed):
        year = 360 if calendar == "360_day" else 365.25
        x = dated(red(int(year * years), phi=0, seed=seed), start, calendar=calendar)
        return x + 30 * np.cos(2 * np.pi * x.time.dt.dayofyear / year)

    x, control = days("1981-04-01", 8.5, "standard", 0), days("0001-10-01", 800, "360_day", 1)
    whole, gappy = (
        each.boot.ci("mean", period="year", control=control, **FEW)
        for each in (x, x.where(x.time.dt.day % 2 == 0))
    )
    assert whole.std_error == pytest.approx(len(x) ** -0.5, rel=0.25)
    assert 1.15 < gappy.std_error / whole.std_error < 1.75


def test_chunks_and_the_order_of_the_controls_cells_change_nothing(no_compute):
    cells = {"cell": list("abcd")}
    x = yearly(red(24, 4, seed=1)).assign_coords(cells)
    control = yearly(red(100, 2, 4), ("time", "member", "cell")).assign_coords(cells)
    control[:, :, 3] = np.nan
    for call in (
        lambda x, c: x.boot.ci("quantile", q=[0.3, 0.5], control=c, **FEW),
        lambda x, c: x.boot.difference(x[:12] + 9, relative=True, control=c, **FEW),
    ):
        with no_compute():
            lazy = call(x.chunk(time=7), control[..., ::-1].T.chunk(time=30, member=1, cell=3))
        xr.testing.assert_identical(lazy.compute(), call(x, control))
        assert lazy.status[3] == Status.NO_DATA


@pytest.mark.parametrize("factor", [0.4, 2.5])
def test_a_control_with_other_fast_variability_is_flagged(factor):
    result = yearly(red(50, 100)).boot.ci("trend", control=yearly(factor * red(500, seed=1)), **FEW)
    assert (result.status == Status.CONTROL_DIFFERS).mean() > 0.9


@pytest.mark.parametrize("statistic", ["mean", "trend"])
def test_a_short_control_is_told_how_long_it_must_be(statistic):
    x = yearly(red(40))
    with pytest.raises(ValueError, match=r"at least \d+ \(\d+ years\)") as refusal:
        x.boot.ci(statistic, control=yearly(red(60)))
    needed = int(str(refusal.value).partition("at least ")[2].split()[0])
    assert x.boot.ci(statistic, control=yearly(red(needed, seed=1)), **FEW).lower.notnull()
    with pytest.raises(ValueError, match="at least"):
        x.boot.ci(statistic, control=yearly(red(needed - 1)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"control": dated(red(9000), freq="MS", start="0001-01-01")}, "12 steps a year"),
        ({"control": yearly(red(500)).assign_attrs(units="K")}, "control is in 'K'"),
        ({"control": yearly(red(500, 2), ("time", "station"))}, "places along 'station'"),
        ({"control": red(500)}, "control must be a DataArray"),
        ({"block_length": 5}, "neither block_length"),
        ({"detrend": True}, "nor detrend"),
        ({"paired": True}, "share their weather"),
        ({"control": None, "detrend": True, "statistic": "trend"}, "neither a slope"),
    ],
)
def test_bad_input(options, message):
    x = yearly(red(40))
    with pytest.raises((ValueError, TypeError), match=message):
        x.boot.difference(x, **{"control": yearly(red(500))} | options)


def test_the_command(xboot):
    x, control = yearly(red(30, 2)), yearly(red(300, 3), ("time", "member"))
    x.to_netcdf("in.nc"), control.to_netcdf("control.nc")
    assert (
        xboot("ci in.nc -o out.nc --statistic trend --control control.nc --n-boot 30 --seed 0") == 0
    )
    xr.testing.assert_equal(xr.load_dataset("out.nc"), x.boot.ci("trend", control=control, **FEW))


@pytest.mark.parametrize("options", [{}, {"keep_replicates": True}, {"block_length": 60}])
def test_with_detrend_a_line_changes_nothing(options):
    x = dated(red(3650, 3), calendar="noleap")
    line, options = (
        x.time.copy(data=np.linspace(-3, 3, len(x))),
        {"period": "year", **options, **FEW},
    )
    warming, steady = (each.boot.ci("mean", detrend=True, **options) for each in (x + line, x))
    xr.testing.assert_allclose(warming, steady, rtol=0.02, atol=1e-9)
    plain = (x + line).boot.ci("mean", **options)
    xr.testing.assert_allclose(warming.estimate, plain.estimate)
    assert (plain.upper - plain.lower > 2 * (warming.upper - warming.lower)).all()


def test_detrended_differences_hold_their_level():
    rise = 0.1 * (np.arange(25)[:, None] - 12)
    earlier, later = (yearly(red(25, 2000, phi=0, seed=i) + i * rise + i) for i in (1, 2))
    result = later.boot.difference(earlier, detrend=True, **FEW)
    assert 0.93 < covers(result, 1) < 0.975
    assert (result.upper - result.lower).mean() < 1.3 * 2 * 1.96 * np.sqrt(2 / 25)


def test_a_difference_of_means_is_widened_by_its_three_slowest_cosines(monkeypatch):
    monkeypatch.setattr("xboot._kernels.memory.long_run._LONGEST_MEMORY", 0)
    records = red(36, 50, 2, phi=0)
    power = fft.dct(records, norm="ortho", axis=0)[1:] ** 2
    usual = power[:6].mean(axis=0)
    variance = np.clip(power[:3].mean(axis=0), usual, 1.5 * usual) / 36
    freedom = 6 * variance.sum(axis=1) ** 2 / (variance**2).sum(axis=1)
    result = yearly(records[..., 0]).boot.difference(yearly(records[..., 1]), **FEW)
    reach = stats.t.ppf(0.975, freedom) * np.sqrt(variance.sum(axis=1))
    np.testing.assert_allclose(result.upper - result.estimate, reach)


def test_trends_allow_for_a_long_tail_of_memory():
    lags = np.arange(50.0)
    covariance = (abs(lags - 1) ** 1.6 - 2 * lags**1.6 + (lags + 1) ** 1.6) / 2
    noise = linalg.cholesky(linalg.toeplitz(covariance), lower=True) @ red(50, 6000, phi=0)
    assert covers(yearly(noise).boot.ci("trend", **FEW)) > 0.89
