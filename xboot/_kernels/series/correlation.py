"""Pearson's correlation of two records. See docs/methods.md, "Other statistics"."""

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.inference import bounds
from xboot._kernels.inference.status import Status
from xboot._kernels.memory.errors import Error
from xboot._kernels.resampling.seasons import SeasonLayout, anomalies_of, fit_seasons
from xboot._kernels.series.findings import Finding
from xboot._kernels.series.records import Linearised, Record

_NEARLY_ONE = 1 - 1e-15
# Products show their memory poorly. So a 95% interval reaches at least this many of the standard
# errors that the two records' own memories imply. Set by simulation.
_LEAST_REACH = 1.62


def anomalies(rows: Array, layout: SeasonLayout, detrend: bool) -> Array:
    """The rows less their seasonal means, and less their trend if asked."""
    left = anomalies_of(layout.spread(rows), layout, detrend)
    # What rounding leaves of a pure cycle or line would correlate like any noise.
    left *= (
        np.abs(left).max(axis=1, keepdims=True) > 1e-12 * np.nanmax(np.abs(rows), axis=1)[:, None]
    )
    return np.where(np.isnan(rows), np.nan, left.take(layout.slots, axis=1))


def delayed(rows: Array, steps: int) -> Array:
    moved = np.roll(rows, steps, axis=1)
    moved[:, slice(steps) if steps >= 0 else slice(steps, None)] = np.nan
    return moved


def pearson(record: Record, other: Array) -> Finding:
    """On Fisher's scale. The other's rows have the same gaps."""
    centred = [
        fit_seasons(each, 1).anomalies for each in (record.values, record.layout.spread(other))
    ]
    spreads = [np.sqrt((each * each).sum(axis=1) / record.total) for each in centred]
    x, y = (each / spread[:, None] for each, spread in zip(centred, spreads, strict=True))
    r = np.clip((x * y).sum(axis=1) / record.total, -_NEARLY_ONE, _NEARLY_ONE)
    terms = (x * y - r[:, None] * (x * x + y * y) / 2) / (1 - r[:, None] ** 2)
    linear = record.mean(np.where(record.valid, terms, np.nan))
    # Fisher's n - 3, for the n independent pairs that would give this spread.
    error = linear.error
    spread = error.spread * np.sqrt(1 + 3 * error.spread**2)
    ours, theirs = (record.error_of_mean(np.where(record.valid, each, np.nan)) for each in (x, y))
    if ours.memory is not None and theirs.memory is not None:
        normal = _bartlett_spread(ours.memory.spectrum, theirs.memory.spectrum, record.total)
        score = bounds.student_score(bounds.USUAL_SCORE, error.freedom)
        spread = np.fmax(spread, _LEAST_REACH / score * normal)
    deviations = linear.deviations * np.nan_to_num(spread / error.spread, posinf=0)[:, None]
    too_long = error.too_long | (ours.too_long & theirs.too_long)
    found = Finding.symmetric(
        Linearised(np.arctanh(r), Error(spread, error.freedom, too_long), deviations)
    )
    flags = {Status.CONSTANT: np.min(spreads, axis=0) == 0, **found.flags}
    return found.mapped(np.tanh)._replace(flags=flags)


def _bartlett_spread(ours: Array, theirs: Array, total: Array) -> Array:
    """For normal records of unit variance, whose power beyond these spectra is white."""
    faster = total - np.count_nonzero(ours, axis=1)
    rest = np.prod([np.maximum(total - each.sum(axis=1), 0) for each in (ours, theirs)], axis=0)
    return np.sqrt((ours * theirs).sum(axis=1) + np.where(faster > 1, rest / faster, 0)) / total
