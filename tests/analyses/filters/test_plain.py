import numpy as np
import pandas as pd
import pytest

from tests.oracles import dated


def test_kza_reference(shared):
    kza = pd.read_csv(shared / "reference" / "kza_filters.csv")
    x, gaps = dated(kza.x), dated(kza.x_gaps)
    pairs = [
        (x.boot.kz(31, 3), kza.kz_31_3),
        (gaps.boot.kz(31, 3), kza.kz_31_3_gaps),
        (x.boot.kzft(61, frequency=1 / 30), kza.kzft_61_1_re + 1j * kza.kzft_61_1_im),
        (x.boot.kzft(61, 3, period=30)[90:-90], (kza.kzft_61_3_re + 1j * kza.kzft_61_3_im)[90:-90]),
    ]
    for ours, theirs in pairs:
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)


def test_a_dry_spell_is_exactly_zero():
    rain = np.random.default_rng(0).gamma(0.5, 9, 600).astype(np.float32)
    rain[300:] = 0
    smooth = dated(rain).boot.kz(31, 3)
    assert smooth.dtype == np.float32
    assert smooth[344] > 0
    assert (smooth[345:] == 0).all()


def test_edges_are_blanked_as_far_as_the_kernel_reaches():
    line = dated(np.arange(50.0))
    np.testing.assert_allclose(
        line.boot.kz(5, 3, edges="nan"), line.where((line >= 6) & (line < 44))
    )


def test_energy_gain_matches_the_closed_form():
    window, distance = 21, 0.03
    wave = np.exp(2j * np.pi * (0.1 + distance) * np.arange(200))
    real, imaginary = (
        dated(part).boot.kzft(window, 2, frequency=0.1) for part in (wave.real, wave.imag)
    )
    gain = (np.sin(np.pi * window * distance) / (window * np.sin(np.pi * distance))) ** 4
    np.testing.assert_allclose(abs(real + 1j * imaginary)[20:-20] ** 2, gain)


@pytest.mark.parametrize("periods", [(10, 250), (2, 25), (2.2, 36.5)])
def test_bandpass_separates_cycles_from_each_other_and_from_the_mean(periods):
    waves = np.cos(2 * np.pi * np.arange(4000) / np.array(periods)[:, None])
    parts = dated(288 + waves.sum(axis=0)).boot.bandpass(periods, iterations=3)
    np.testing.assert_array_equal(parts.period, periods)
    np.testing.assert_allclose(parts[:, 1000:-1000], waves[:, 1000:-1000], atol=0.005)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda b: b.kz(30), "odd.*31"),
        (lambda b: b.kz(-3), "odd"),
        (lambda b: b.kz(101), "at most the record's 100"),
        (lambda b: b.kz("fortnite"), "'31D'"),
        (lambda b: b.kz(3, 0), "iterations"),
        (lambda b: b.kz(3, edges="shrnk"), "Did you mean 'shrink'"),
        (lambda b: b.kzft(3), "exactly one"),
        (lambda b: b.kzft(3, period=5, frequency=0.2), "exactly one"),
        (lambda b: b.kzft(3, period=1.5), "from 2 steps"),
        (lambda b: b.kzft(3, period="year"), "record's 100"),
        (lambda b: b.kzft(3, frequency=12), "0 to 0.5"),
        (lambda b: b.bandpass([7, "week"]), "must differ"),
        (lambda b: b.bandpass([20, 21]), "window of 841"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(dated(np.zeros(100)).boot)
