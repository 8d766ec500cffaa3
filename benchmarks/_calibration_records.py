"""Simulated records for the calibration table, each with its evidence and its true errors."""

from collections import defaultdict

import numpy as np
from scipy.special import gamma

from xboot._kernels.distributions import calibration, goodness
from xboot._kernels.distributions.fits import FAMILIES
from xboot._kernels.maxima import estimates
from xboot._kernels.maxima.draws import Draws
from xboot._kernels.maxima.l_moments import sample_moments
from xboot._kernels.summaries.contenders import BlockLayout, Peaks

SEED = 7_000_001  # no study or test uses it
BATCH = 50
N_BOOT = 200
# Wider than the shapes that are served, or intervals near the edges would lean inward.
TRUE_SHAPES = (-1.15, 1.5)
MOST_TRUE_SHAPE = {"mean": 0.85, "std": 0.495}
# (method, k): share of the records.
DESIGNS = {
    ("sliding", 2): 0.58,
    ("disjoint", 1): 0.2,
    ("circular", 2): 0.1,
    ("sliding", 1): 0.02,
    ("sliding", 3): 0.04,
    ("sliding", 4): 0.03,
    ("circular", 3): 0.03,
}


def gumbel_maxima(rng):
    """Maxima of a batch of records of one length, method and seasonality; exactly Gumbel."""
    method, k = list(DESIGNS)[rng.choice(len(DESIGNS), p=list(DESIGNS.values()))]
    low, high = np.log(np.add(calibration.BLOCKS, [-0.5, 0.5]))
    blocks = max(round(np.exp(low + (high - low) * rng.random() ** 1.3)), calibration.MIN_RINGS * k)
    window = int(rng.choice([4, 12, 90], p=[0.05, 0.1, 0.85]))
    seasonality = 0 if rng.random() < 0.55 else np.exp(rng.uniform(-0.7, 3))
    rate = np.exp(seasonality * np.cos(2 * np.pi * (np.arange(window) / window + rng.random())))
    waits = rng.standard_exponential((BATCH, blocks, window)) / (rate / rate.sum())
    starts = window * np.arange(blocks)
    layout = BlockLayout.of(starts, starts + window, window)
    peaks = Peaks.of(layout, -1, waits.reshape(BATCH, -1).T, 0)
    peaks = peaks._replace(values=-np.log(-peaks.values))
    draws = Draws(int(rng.integers(2**62)), blocks // k, N_BOOT)
    valid = np.ones((BATCH, blocks), bool)
    return estimates.Maxima(peaks, layout, valid, range(blocks), method, k, draws)


def fit_rows(name, maxima, shapes):
    """Rows for one distribution and estimator; the true location is 0 and the scale 1."""
    dist, estimator = name.split("_")
    fits = FAMILIES[dist].fit(maxima, estimator).estimates
    location, scale, shape = fits.estimate[..., 0].T
    errors = [shapes - shape, -np.log(scale), -location / scale][dist == "gumbel" :]
    errors = np.sqrt(maxima.blocks) * errors
    distance, concentration = goodness.cramer_von_mises(maxima, fits.estimate, FAMILIES[dist].cdf)
    evidence = calibration.distance_evidence(maxima, shape, concentration)
    yield name, calibration.parameter_evidence(maxima, fits), errors
    yield f"{name}_distance", evidence, np.log([distance])


def moment_rows(maxima, shapes):
    moments = maxima.estimates(sample_moments)
    mean, variance, unit, _ = moments.estimate[..., 0].T
    true_variance = (gamma(1 - 2 * shapes) - gamma(1 - shapes) ** 2) / shapes**2
    errors = {
        "mean": ((gamma(1 - shapes) - 1) / shapes - mean) / unit,
        "std": np.log(true_variance / variance) / 2,
    }
    for name, error in errors.items():
        error = np.where(shapes < MOST_TRUE_SHAPE[name], np.sqrt(maxima.blocks) * error, np.nan)
        yield name, calibration.moment_evidence(name, maxima, moments), [error]


def batch_rows(number):
    rng = np.random.default_rng([SEED, number])
    gumbel = gumbel_maxima(rng)
    # The density falls as 1 / (2 + shape), roughly as an estimate's error grows. Such a prior
    # gives the bounds nearly the same coverage at every shape.
    shapes = np.exp(rng.uniform(*np.log(np.add(TRUE_SHAPES, 2)), BATCH)) - 2
    maxima = gumbel.mapped(lambda x, cells: np.expm1(shapes[cells] * x) / shapes[cells])
    yield from moment_rows(maxima, shapes)
    for estimator in ("mle", "pwm"):
        yield from fit_rows(f"gev_{estimator}", maxima, shapes)
        if number % 4 == 0:
            yield from fit_rows(f"gumbel_{estimator}", gumbel, 0)


@np.errstate(all="ignore")
def listed_rows(number):
    return list(batch_rows(number))


def simulate(records, pool):
    """For each chain, rows of the estimated shape, the blocks, the clues and the errors."""
    parts = defaultdict(list)
    for rows in pool.map(listed_rows, range(records // BATCH), chunksize=20):
        for name, evidence, errors in rows:
            parts[name].append((*evidence, np.transpose(errors)))
    return {name: [np.concatenate(c) for c in zip(*p, strict=True)] for name, p in parts.items()}
