"""Pearson's correlation of two records. See docs/methods.md, "Other statistics"."""

import numpy as np

from xboot._kernels.base.jit import Array, kernel, summing_kernel
from xboot._kernels.inference import bounds
from xboot._kernels.inference.status import Status
from xboot._kernels.memory.errors import Error
from xboot._kernels.resampling.seasons import SeasonLayout, anomalies_of
from xboot._kernels.series.findings import Finding
from xboot._kernels.series.records import Linearised, Record

_NEARLY_ONE = 1 - 1e-15
# Products show their memory poorly. So a 95% interval reaches at least this many of the standard
# errors that the two records' own memories imply. Set by simulation.
_LEAST_REACH = 1.62


def anomalies(rows: Array, layout: SeasonLayout, detrend: bool, lag: int = 0) -> Array:
    """On the slots: the rows less their seasonal means and any trend, and `lag` steps later."""
    rows = layout.spread(rows)
    left = anomalies_of(rows, layout, detrend)
    # What rounding leaves of a pure cycle or line would correlate like any noise.
    left[_largest(left) <= 1e-12 * _largest(rows)] = 0
    _restore_gaps(rows, left)
    if not lag:
        return left
    moved = np.roll(left.take(layout.slots, axis=1), lag, axis=1)
    moved[:, slice(lag) if lag > 0 else slice(lag, None)] = np.nan
    return layout.spread(moved)


def _largest(rows: Array) -> Array:
    return np.maximum(np.fmax.reduce(rows, axis=1), -np.fmin.reduce(rows, axis=1))


def pearson(record: Record) -> list[Finding]:
    """On Fisher's scale, with its one other record's slots. Both are standardised in place."""
    x, y = record.values, record.others[0]
    terms = np.empty(y.shape)
    r, *spreads = moments = np.empty((3, len(y)))
    _standardise(x, y, record.total, terms, moments)
    linear = record.mean(terms)
    # Fisher's n - 3, for the n independent pairs that would give this spread.
    error = linear.error
    spread = error.spread * np.sqrt(1 + 3 * error.spread**2)
    ours, theirs = record.error_of_mean(x), record.error_of_mean(y)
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
    return [found.mapped(np.tanh)._replace(flags=flags)]


def _bartlett_spread(ours: Array, theirs: Array, total: Array) -> Array:
    """For normal records of unit variance, whose power beyond these spectra is white."""
    faster = total - np.count_nonzero(ours, axis=1)
    rest = np.prod([np.maximum(total - each.sum(axis=1), 0) for each in (ours, theirs)], axis=0)
    return np.sqrt((ours * theirs).sum(axis=1) + np.where(faster > 1, rest / faster, 0)) / total


@kernel
def _restore_gaps(rows: Array, out: Array) -> None:
    for cell in range(len(rows)):
        for i in range(rows.shape[1]):
            out[cell, i] += 0 * rows[cell, i]


@summing_kernel
def _standardise(xs: Array, ys: Array, totals: Array, terms: Array, moments: Array) -> None:
    """Fill in the correlation and the two spreads, and the terms as whose mean the first errs."""
    for cell in range(len(xs)):
        x, y, out, total = xs[cell], ys[cell], terms[cell], totals[cell]
        x_sum = y_sum = xx = xy = yy = 0.0
        for i in range(len(x)):
            x_sum += 0.0 if np.isnan(x[i]) else x[i]
            y_sum += 0.0 if np.isnan(x[i]) else y[i]
        x_mean, y_mean = x_sum / total, y_sum / total
        for i in range(len(x)):
            a = 0.0 if np.isnan(x[i]) else x[i] - x_mean
            b = 0.0 if np.isnan(x[i]) else y[i] - y_mean
            xx, xy, yy = xx + a * a, xy + a * b, yy + b * b
        x_spread, y_spread = np.sqrt(xx / total), np.sqrt(yy / total)
        r = np.minimum(np.maximum(xy / total / x_spread / y_spread, -_NEARLY_ONE), _NEARLY_ONE)
        x_scale, y_scale, scale = 1 / x_spread, 1 / y_spread, 1 / (1 - r * r)
        for i in range(len(x)):
            a, b = (x[i] - x_mean) * x_scale, (y[i] - y_mean) * y_scale
            x[i], y[i], out[i] = a, b, (a * b - r * (a * a + b * b) / 2) * scale
        moments[0, cell], moments[1, cell], moments[2, cell] = r, x_spread, y_spread
