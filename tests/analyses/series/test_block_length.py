import numpy as np
import pytest
from arch.bootstrap import optimal_block_length

from benchmarks._cycles_records import noise, sines
from benchmarks.block_lengths import SCENARIOS, errors_over_best


@pytest.mark.parametrize("scheme", ["circular", "stationary"])
@pytest.mark.parametrize(("steps", "phi"), [(200, 0), (1000, 0.5), (5000, 0.9), (300, -0.5)])
def test_politis_white_is_archs(scheme, steps, phi):
    data = noise(steps, 30, seed=0, phi=phi)
    theirs = optimal_block_length(data.values)[scheme].clip(lower=1)
    np.testing.assert_allclose(
        data.boot.block_length(scheme=scheme, rule="politis-white"), theirs, atol=0.5
    )


def test_auto_finds_the_closed_form_of_an_autoregression_under_any_cycle():
    data = 10 * sines(14600, [365]) + noise(14600, 20, seed=0, phi=0.8)
    expected = np.cbrt(1.5 * (2 * 0.8 / (1 - 0.8**2)) ** 2 * 14600)
    assert data.boot.block_length(365).median() == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("scenario", [SCENARIOS[1], SCENARIOS[4]])
def test_auto_is_nearly_as_good_as_the_best_length(scenario):
    assert errors_over_best(*scenario, records=100)["auto"] <= 2


def test_bertail_dudek_follows_the_flowchart_in_cycles():
    period, size = 4, 1200
    data = noise(size, 1, seed=0, phi=0.8, period=period)[:, 0]
    table = data.values.reshape(-1, period)
    x = (table - table.mean(axis=0)).ravel()

    def covariance(season, lag):
        steps = [t for t in range(season, size, period) if 0 <= t + lag < size]
        return sum(x[t] * x[t + lag] for t in steps) * period / size

    seasons, reach = range(period), int(4 * size**0.25)
    terms = [
        k // period * sum(covariance(s, k) + covariance(s, -k) for s in seasons) for k in range(35)
    ]
    g = np.cumsum(terms)[10:].mean()
    spectra = np.fft.fft([sum(covariance(s, k) for k in range(-reach, reach + 1)) for s in seasons])
    d = 4 / 3 * (abs(spectra) ** 2).sum()
    expected = period * np.cbrt(2 * g**2 / d * size / period)
    assert data.boot.block_length(period, rule="bertail-dudek") == round(expected)


@pytest.mark.parametrize("rule", ["auto", "bertail-dudek", "politis-white"])
@pytest.mark.parametrize("scheme", ["gsbb", "cembb"])
def test_every_target_gives_lengths_that_the_scheme_takes(rule, scheme):
    data = noise(1203, 2, seed=0, phi=0.95, period=4)
    each, together, overall = (
        data.boot.block_length(4, target=target, scheme=scheme, rule=rule)
        for target in ("seasonal", "all_seasons", "mean")
    )
    assert ((each.min("season") <= together) & (together <= each.max("season"))).all()
    for lengths in (together, overall):
        result = data.boot.seasonal_mean(4, scheme=scheme, block_length=lengths, n_boot=20)
        assert (result.status == 0).all() and (result.block_length == lengths).all()
