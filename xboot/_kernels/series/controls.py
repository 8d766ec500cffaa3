"""A statistic's error from its spread over stretches of a control run.

See docs/methods.md, "From a control run".
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import fdtr

from xboot._kernels.base.jit import Array
from xboot._kernels.inference.intervals import count_valid
from xboot._kernels.inference.status import Status
from xboot._kernels.memory.errors import Error
from xboot._kernels.resampling.seasons import SeasonLayout, fit_line
from xboot._kernels.series.findings import Finder, Finding
from xboot._kernels.series.records import Record

LEAST_FREEDOM = 4  # with less, Student's quantile makes an interval useless
_LEAST_PRESENT = 0.9  # of the record's values, for a stretch to count
# Fast variability clearly differs if chance gives so large a ratio of variances this seldom, and
# the ratio is large enough to matter.
_SELDOM, _MATTERS = 0.005, 1.5


@dataclass(frozen=True, eq=False)
class Stretches:
    """Where stretches like the record lie in each member of a control."""

    starts: Array
    offsets: Array  # from a start, for each of the record's steps
    stride: float  # between starts, in lengths of the record
    layout: SeasonLayout  # of one member
    is_slope: bool

    @property
    def is_ensemble(self) -> bool:
        """Members that hold one stretch have no drift of their own, and are compared."""
        return len(self.starts) == 1

    def of(self, control: Array) -> Iterator[tuple[int, int, Array]]:
        """Each member's and stretch's number, and its (cells, steps) values without the drift."""
        steps = len(self.layout.slots)
        for member in range(control.shape[1] // steps):
            rows = control[:, member * steps : (member + 1) * steps]
            if not self.is_ensemble:
                slope = fit_line(self.layout.spread(rows), self.layout)[0]
                rows = rows - slope[:, None] * np.arange(steps)
            for number, start in enumerate(self.starts):
                yield member, number, rows[:, start + self.offsets]

    def worth(self, count: int) -> tuple[float, float]:
        """What the sum of squares of so many stretches estimates, in variances; and its freedom."""
        if self.is_ensemble or count < 2:
            return (max(count - 1, 0),) * 2
        return _worth(count, self.stride, self.is_slope)


@cache
def _worth(count: int, stride: float, is_slope: bool) -> tuple[float, float]:
    """For white noise, from how the stretches overlap each other and the line that was removed."""
    centres, length = stride * (np.arange(count) - (count - 1) / 2), 1 + stride * (count - 1)
    apart = np.minimum(np.abs(centres - centres[:, None]), 1)
    if is_slope:  # the line moves all slopes alike
        overlap = 1 - 3 * apart + 2 * apart**3
    else:
        overlap = 1 - apart - 12 / length**3 * centres * centres[:, None]
    overlap -= overlap.mean(axis=0) + overlap.mean(axis=1)[:, None] - overlap.mean()
    return float(np.trace(overlap)), float(np.trace(overlap) ** 2 / max((overlap**2).sum(), 1e-12))


def with_control(
    find: Finder, stretches: Stretches, record: Record, control: Array
) -> list[Finding]:
    """The findings of a record, with errors from its (cells, members x steps) control."""
    found = find(record)
    cells, members = len(control), control.shape[1] // len(stretches.layout.slots)
    design = record.design._replace(resampler=replace(record.resampler, replicates=range(0)))
    values = np.full((len(found) + 1, cells, members, len(stretches.starts)), np.nan)
    # The record's gaps are part of its error. So is its trend, for a spread or a quantile.
    slope, steps = fit_line(record.values, record.layout)[0], np.arange(len(stretches.offsets))
    line = np.where(np.isnan(record.rows), np.nan, slope[:, None] * steps)
    for member, number, unforced in stretches.of(control):
        rows = unforced + line
        usable = count_valid(rows) >= _LEAST_PRESENT * record.total
        if usable.any():
            stretch = design.record(np.ascontiguousarray(rows[usable]))
            estimates = [each.estimate for each in find(stretch)]
            values[:, usable, member, number] = [*estimates, _fast_variance(stretch)[0]]
    if stretches.is_ensemble:
        values = values.swapaxes(2, 3)

    counts = count_valid(values[0])
    table = np.array([stretches.worth(count) for count in range(counts.max() + 1)])
    variances, freedom = table[counts].sum(axis=1).T
    freedom = np.where(freedom >= LEAST_FREEDOM, freedom, np.nan)
    means = np.nansum(values[:-1], axis=3, keepdims=True) / counts[..., None]
    squares = np.nansum((values[:-1] - means) ** 2, axis=3).sum(axis=2)

    fast, own_freedom = _fast_variance(record)
    ratio = fast * counts.sum(axis=1) / np.nansum(values[-1].reshape(cells, -1), axis=1)
    chance = fdtr(own_freedom, own_freedom * freedom, ratio)
    differs = (np.abs(chance - 0.5) > 0.5 - _SELDOM / 2) & (np.maximum(ratio, 1 / ratio) > _MATTERS)
    spreads = np.sqrt(squares / variances)
    return [_rescaled(*each, freedom, differs) for each in zip(found, spreads, strict=True)]


def _rescaled(found: Finding, spread: Array, freedom: Array, differs: Array) -> Finding:
    error = Error(spread, freedom, bias=found.bias)
    linear = Record.scaled(found.estimate, error, found.replicates - found.estimate[:, None])
    return Finding.symmetric(linear)._replace(flags={Status.CONTROL_DIFFERS: differs})


def _fast_variance(record: Record) -> tuple[Array, Array]:
    """The mean square change from one bin to the next, and its degrees of freedom."""
    scores = record.binned(record.values, detrend=True) / np.sqrt(record.counts)
    changes = np.diff(np.where(record.counts > 0, scores, np.nan), axis=1)
    pairs = count_valid(changes)
    return np.nansum(changes**2, axis=1) / pairs, 2 / 3 * pairs
