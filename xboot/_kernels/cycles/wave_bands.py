"""Bands for fitted waves, and for their amplitudes and phases. See docs/methods.md, "Cycles"."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xboot._kernels.base.algebra import product
from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.cycles.wave_fits import WaveFit, Waves, freedom
from xboot._kernels.inference import bounds, intervals
from xboot._kernels.inference.status import Status, Variables, joined_flags
from xboot._kernels.resampling.schemes import batch_slices

# A few cosines trace a simpler curve than the errors do, which wanders less far. Set by simulation.
_WHOLE_CURVE_FREEDOM = 0.8


@dataclass(frozen=True)
class Band:
    """What a band is to show."""

    steps: int  # from the start of the record
    sums: Sequence[slice]  # the waves that each curve adds up
    level: float
    simultaneous: bool
    keep_replicates: bool


def residual_band(waves: Waves, band: Band, fit: WaveFit) -> Variables:
    share = _WHOLE_CURVE_FREEDOM if band.simultaneous else 1
    curves = [
        _curve(waves.basis, fit, band, chosen, freedom(waves, fit, chosen, share))
        for chosen in band.sums
    ]
    return _with_flags(stacked(curves), fit)


def stacked(parts: Sequence[dict[str, Array]]) -> dict[str, Array]:
    """Join results along a new axis before the last."""
    return {name: np.stack([part[name] for part in parts], axis=-2) for name in parts[0]}


def _curve(
    basis: Array, fit: WaveFit, band: Band, chosen: slice, degrees: Array
) -> dict[str, Array]:
    terms = slice(2 * chosen.start, 2 * chosen.stop)
    shapes, errors = np.ascontiguousarray(basis[terms, : band.steps]), fit.errors[:, terms]
    errors, n_boot = errors.swapaxes(1, 2), errors.shape[2]
    estimate = product(fit.coefficients[:, None, terms], shapes)[:, 0]
    variance = (product(fit.covariance[:, terms, terms], shapes) * shapes).sum(axis=1)
    spread = np.sqrt(np.maximum(variance, 0))
    score: Array | float = bounds.normal_score(band.level)
    if band.simultaneous:
        batches = (
            (bounds.EVERY, batch, product(errors[:, batch], shapes))
            for batch in batch_slices(n_boot, band.steps)
        )
        score = bounds.simultaneous_score(batches, 0 * spread, spread, n_boot, band.level)
    reach = spread * score * bounds.widening(score, degrees, n_boot)
    results = {"estimate": estimate, "lower": estimate - reach, "upper": estimate + reach}
    if band.keep_replicates:
        results["replicates"] = estimate[:, None] + product(errors, shapes)
    return results | {"std_error": spread}


def amplitudes_and_phases(waves: Waves, level: float, fit: WaveFit) -> Variables:
    """Of ``amplitude * cos(angle - phase)``, as (cells, waves, 2)."""
    cells, terms, n_boot = fit.errors.shape
    points = fit.coefficients[:, ::2] + 1j * fit.coefficients[:, 1::2]
    parts = [
        _polar(fit, wave, points[:, wave], level, freedom(waves, fit, slice(wave, wave + 1))[:, 0])
        for wave in range(terms // 2)
    ]
    results, replicates = stacked(parts), np.empty((cells, terms // 2, 2, n_boot))
    _polar_replicates(results["estimate"], fit.errors, replicates)
    results["std_error"] = intervals.standard_error(replicates)
    return _with_flags(results | {"replicates": np.moveaxis(replicates, 3, 1)}, fit)


def _polar(fit: WaveFit, wave: int, point: Array, level: float, degrees: Array) -> dict[str, Array]:
    amplitude, phase = np.abs(point), np.angle(point)
    cosine, sine, terms = np.cos(phase), np.sin(phase), slice(2 * wave, 2 * wave + 2)
    turning = np.stack([cosine, sine, -sine, cosine], axis=1).reshape(-1, 2, 2)
    # Along the wave's direction, and across it.
    variances = (product(turning, fit.covariance[:, terms, terms]) * turning).sum(axis=2)
    along, across = np.sqrt(np.maximum(variances, 0)).T
    n_boot, score = fit.errors.shape[2], bounds.normal_score(level)
    score_t = score * bounds.widening(score, degrees, n_boot)
    return polar_bounds(amplitude, phase, along, across, score_t, degrees, level)


def polar_bounds(
    amplitude: Array,
    phase: Array,
    along: Array,
    across: Array,
    score_t: Array,
    degrees: Array,
    level: float,
) -> dict[str, Array]:
    """Along a new last axis, from the errors along a wave's direction and across it."""
    # An amplitude is never negative, so noise alone lifts it off 0. Only a test in the plane of
    # both coefficients (the F quantile for 2 and `degrees`) keeps its level there.
    critical = np.sqrt(degrees * np.expm1(-2 * math.log1p(-level) / degrees))
    absent = amplitude <= critical * along
    sine = score_t * across / amplitude
    turn = np.where(absent | (sine >= 1), np.pi, np.arcsin(sine))
    lowest = np.where(absent, 0.0, amplitude - score_t * along)
    return {
        "estimate": np.stack([amplitude, phase], axis=-1),
        "lower": np.stack([lowest, phase - turn], axis=-1),
        "upper": np.stack([amplitude + score_t * along, phase + turn], axis=-1),
    }


@kernel
def _polar_replicates(estimates: Array, errors: Array, replicates: Array) -> None:
    """A replicate's phase lies within half a turn of the estimate's."""
    for cell in range(len(estimates)):
        for wave in range(estimates.shape[1]):
            amplitude, phase = estimates[cell, wave, 0], estimates[cell, wave, 1]
            cosine, sine = math.cos(phase), math.sin(phase)
            for i in range(errors.shape[2]):
                first, second = errors[cell, 2 * wave, i], errors[cell, 2 * wave + 1, i]
                x, y = cosine * first + sine * second + amplitude, cosine * second - sine * first
                # The plain arctangent takes half the time.
                turn = math.atan(y / x) if x > 0 else math.atan2(y, x)
                replicates[cell, wave, 0, i] = math.sqrt(x * x + y * y)
                replicates[cell, wave, 1, i] = phase + turn


def _with_flags(results: dict[str, Array], fit: WaveFit) -> Variables:
    cells, _, n_boot = fit.errors.shape
    unbounded = np.isnan(results["upper"]).any(axis=(1, 2)) & (n_boot > 0)
    too_few = {Status.TOO_FEW_BLOCKS: unbounded & np.logical_not(fit.flags[Status.FIT_FAILED])}
    return {
        **results,
        "flags": joined_flags(fit.flags, too_few),
        "n_replicates": np.full(cells, n_boot),
    }
