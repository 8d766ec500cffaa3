"""Cut a record into the bins whose sums show its slow memory."""

import math

import numpy as np

from xboot._kernels.memory.cosines import MOST_BINS, MOST_COSINES, Bins
from xboot._kernels.resampling.seasons import SeasonLayout
from xboot._plumbing.timeaxis import TimeAxis

_ENOUGH_CYCLES = 20
# Steps without dates may be years, so take the record for as long as it could be, up to this.
_UNDATED_YEARS = 42


def slow_bins(axis: TimeAxis, layout: SeasonLayout, cycle: float = 1, whole: bool = False) -> Bins:
    """Bins of slots that follow the longest cycle: the layout's, this one in steps, or the year.

    Even an undeclared yearly cycle then cancels. With few cycles each is cut into parts, unless
    they must stay `whole`.
    """
    year = 0.0 if axis.calendar is None else axis.steps("A year", "year")
    years = axis.size / year if year else min(axis.size, _UNDATED_YEARS)
    length = max(cycle, layout.period)
    # A year of dates has a slot for the leap day, and so is longer than its mean.
    follows_year = length < 0.99 * year and years >= (_ENOUGH_CYCLES / 2 if cycle > 1 else 1.99)
    if follows_year:
        length, whole = year * layout.size / axis.size, cycle > 1
    return cycle_bins(layout.size, length, years, whole)


def cycle_bins(size: int, length: float, years: float, whole: bool) -> Bins:
    """Of so many slots, for cycles of this length."""
    cycles, phases = size / length, 1
    if cycles < _ENOUGH_CYCLES and not whole:
        phases = min(math.ceil(MOST_COSINES / cycles), math.floor(length))
    length *= math.ceil(cycles / MOST_BINS) / phases
    # A last sliver joins its neighbour.
    edges = np.rint(np.arange(max(round(size / length), 1)) * length).astype(np.intp)
    return Bins(np.append(edges, size), years, phases)
