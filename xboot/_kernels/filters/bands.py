"""Bands for the KZ and the KZFT. See docs/methods.md, "Filters with intervals"."""

import math

import numpy as np
from scipy import special

from xboot._kernels.base.jit import Array
from xboot._kernels.cycles.wave_bands import polar_bounds
from xboot._kernels.filters.kz import kz_weights
from xboot._kernels.filters.noise import Noise
from xboot._kernels.filters.records import SLOW_TERMS, FilteredRecord, Filtering
from xboot._kernels.inference import bounds
from xboot._kernels.inference.status import Status, Variables

# One pass leaves a rough curve. Seen at so many points a window, it wanders as far as it does.
_POINTS_A_WINDOW = 40
_LEAST_VARIANCE = 0.25  # as a share of the usual one, however low the curve falls
_MOST_WIDENING, _HALVINGS = 1000, 40  # in the search for a simultaneous score
_STARTS_BEYOND = 0.3  # Student's two tails over Rice's term, at the usual scores
# A skewness or a growth within so many standard errors of 0 is taken for 0. Set by simulation.
_CHANCE_SCORE = 3
_LEAST_REACH = 0.75  # of a skewed error's short side, against a symmetric one. Set by simulation
_MOST_SKEWNESS = 3  # beyond it the cube is no longer near the gamma's quantile


def path_length(filtering: Filtering) -> float:
    """The sum of the angles between the weights of consecutive points, over the whole record."""
    weights = kz_weights(filtering.window, filtering.iterations)
    lag = max(filtering.window // _POINTS_A_WINDOW, 1)
    alike = (weights[lag:] * weights[:-lag]).sum() / (weights * weights).sum()
    return math.acos(alike) * filtering.size / lag


def curve_band(
    record: FilteredRecord, filtered: Array, level: float, takes_cycle: bool, length: float
) -> Variables:
    """Around the (cells, steps) KZ. With a `length`, it holds the whole of such a path."""
    own = record.tables.filtering
    noise = record.tables.slow_band.fit(record.scores, record.held)
    is_unseen = _unseen_phases(record) > 0
    cycle = record.coefficients.copy()
    cycle[:, :SLOW_TERMS] = 0
    # A cycle that was never seen whole has no mean of its own.
    cycle[:, 0] = np.where(is_unseen, -(cycle[:, SLOW_TERMS:] * record.wave_means).sum(axis=1), 0)
    leak = record.filtered(cycle) if own.cycle else 0
    anomaly = filtered - leak - record.mean[:, None]

    second, third = record.weight_sums(record.variances)
    spread = np.sqrt(noise.level[:, None] * second)
    skewness = _skewness(record, noise.level)[:, None] * third / second**1.5
    score, growth = _score(level, noise, length)[:, None], _growth(record)[:, None]
    below, above = (_reach(side * score, spread, skewness, growth, anomaly) for side in (1, -1))
    estimate = filtered - leak if takes_cycle else filtered
    # What the ends and the gaps let through of a cycle that the window spans is no slow change.
    other = filtered - leak if own.window >= 0.99 * own.cycle else estimate
    floor = np.where(record.least[:, None] >= 0, np.minimum(estimate, 0), -np.inf)  # as of rain
    return {
        "estimate": estimate,
        "lower": np.maximum(np.minimum(estimate, other) - below, floor),
        "upper": np.maximum(estimate, other) - above,
        "std_error": np.where(np.isnan(estimate), np.nan, spread),
        "flags": {
            Status.RECORD_TOO_SHORT: _is_short(record, noise),
            Status.MEMORY_TOO_LONG: noise.too_long,
        },
    }


def _score(level: float, noise: Noise, length: float) -> Array:
    """Student's quantile, or by Rice's formula that of the greatest error along a path.

    One Student's law for the doubt about the memory would have far too long a tail out there.
    So each memory has its own chance of a crossing, and those are averaged.
    """
    single = -special.stdtrit(noise.freedom, (1 - level) / 2)
    if not length:
        return single
    cosines = noise.cosines[:, None]
    low, high = single, _MOST_WIDENING * single
    for _ in range(_HALVINGS):
        score = np.sqrt(low * high)
        tails = (1 + score[:, None] ** 2 / (noise.ratios * cosines)) ** (-cosines / 2)
        crossings = (_STARTS_BEYOND + length / np.pi) * tails  # their expected number
        is_low = (noise.chances * np.exp(-crossings)).sum(axis=1) < level
        low, high = np.where(is_low, score, low), np.where(is_low, high, score)
    return high


def _skewness(record: FilteredRecord, level: Array) -> Array:
    """That which independent values would need, to make a long mean as skewed."""
    scaled = record.scores * record.squares * np.sqrt(record.counts)
    variances = record.variances
    usual = (record.scores**2).sum(axis=1) / record.held
    by_chance = 6 * usual * (variances**3 * record.counts).sum(axis=1)
    total = _beyond_chance(scaled.sum(axis=1), by_chance)
    cubes = total / (variances * np.sqrt(variances)).sum(axis=1)
    return np.nan_to_num(cubes * np.sqrt(level) / usual)


def _growth(record: FilteredRecord) -> Array:
    """How fast the variance rises with the curve, as that of rain does, as a share of itself."""
    levels, variances = record.levels, record.variances
    rise = ((record.squares - variances) * levels).sum(axis=1)
    rise = _beyond_chance(rise, 2 * ((variances * levels) ** 2).sum(axis=1))
    return np.nan_to_num(rise / (variances * levels * levels).sum(axis=1))


def _beyond_chance(total: Array, variance: Array) -> Array:
    """Shrink a sum to which normal noise would give this variance, and a mean of 0."""
    return total * np.fmax(1 - _CHANCE_SCORE**2 * variance / total**2, 0)


def _reach(score: Array, spread: Array, skewness: Array, growth: Array, anomaly: Array) -> Array:
    """The estimate less the truth from which it lies this far, with the variance at that truth."""
    skewness = np.clip(skewness, -_MOST_SKEWNESS, _MOST_SKEWNESS)
    gamma = bounds.skewed_score(score - skewness / 4, skewness / 2)  # its quantile
    reach = spread * score * np.maximum(gamma / score, _LEAST_REACH)
    lean, usual = reach * growth / 2, np.maximum(1 + growth * anomaly, _LEAST_VARIANCE)
    return reach * np.maximum(np.sqrt(lean * lean + usual) - lean, math.sqrt(_LEAST_VARIANCE))


def envelope_band(record: FilteredRecord, transform: Array, level: float) -> Variables:
    """Of the amplitude and the phase, from the (cells, steps) KZFT of the values as they are."""
    tables = record.tables
    cosine, sine = tables.functions[SLOW_TERMS : SLOW_TERMS + 2, tables.filtering.steps]
    constant = np.zeros(record.coefficients.shape)
    constant[:, 0] = record.mean
    # A wave is the real part of point x exp(-i angle).
    point, fitted = (
        2 * each.conj() * (cosine + 1j * sine)
        for each in (transform - record.filtered(constant), record.filtered(record.coefficients))
    )
    steady = (
        record.coefficients[:, SLOW_TERMS, None] + 1j * record.coefficients[:, SLOW_TERMS + 1, None]
    )
    noise, along, across = _wave_errors(record, np.exp(1j * np.angle(point)))

    freedom = noise.freedom[:, None]
    score = -special.stdtrit(freedom, (1 - level) / 2)
    phase = np.angle(steady) + np.angle(point * steady.conj())  # so that it does not jump
    # The ends and the gaps also let in the trend, the harmonics and the wave's mirror image.
    clean = point - fitted + steady
    found, other = (
        polar_bounds(np.abs(each), angle, along, across, score, freedom, level)
        for each, angle in ((point, phase), (clean, phase + np.angle(clean * point.conj())))
    )
    found["lower"] = np.minimum(found["lower"], other["lower"])
    found["upper"] = np.maximum(found["upper"], other["upper"])
    found["std_error"] = np.stack([along + 0 * phase, across / np.abs(point)], axis=-1)
    is_any = (found["lower"][..., 0] == 0) | ((found["upper"] - found["lower"])[..., 1] > 2 * np.pi)
    for name, side in (("lower", -np.pi), ("upper", np.pi)):
        found[name][..., 1] = np.where(is_any, phase + side, found[name][..., 1])
    flags = {
        Status.RECORD_TOO_SHORT: _is_short(record, noise),
        Status.MOST_PHASES_UNSEEN: _unseen_phases(record) > 0.5,
    }
    return {name: each.swapaxes(1, 2) for name, each in found.items()} | {"flags": flags}


def _wave_errors(record: FilteredRecord, direction: Array) -> tuple[Noise, Array, Array]:
    """Along the wave and across it.

    Noise in the season of the peak or the trough moves the amplitude, and other noise the phase.
    Where the noise's size follows the season, its slow swings look like the wave too.
    """
    tables, sizes = record.tables, np.sqrt(record.variances)
    even = np.where(sizes > 0, record.scores / sizes, 0)
    noise, slow = (each.fit(even, record.held) for each in (tables.wave_band, tables.slow_band))
    wave = np.exp(1j * np.arctan2(tables.season_waves[2], tables.season_waves[1]))
    plain, first, second = (
        (each.sum(axis=1) / record.held)[:, None]
        for each in (record.variances, sizes * wave, record.variances * wave**2)
    )
    squares = record.weight_sums(record.counts > 0)[0]
    fast, more = noise.level[:, None], np.fmax(slow.level - noise.level, 0)[:, None]
    along, across = (
        fast * (plain + (second * each**2).real) + 2 * more * (first * each).real ** 2
        for each in (direction.conj(), 1j * direction.conj())
    )
    return noise, np.sqrt(2 * squares * along), np.sqrt(2 * squares * across)


def _is_short(record: FilteredRecord, noise: Noise) -> Array:
    return (record.total < record.tables.filtering.enough) | np.isnan(noise.level)


def _unseen_phases(record: FilteredRecord) -> Array:
    own = record.tables.filtering
    return record.gaps.unseen_share(own.cycle, own.lead) if own.cycle else np.zeros(1)
