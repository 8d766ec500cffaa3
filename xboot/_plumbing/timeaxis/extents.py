"""Steps and blocks as stretches of time that any two calendars can compare: months from year 0."""

import numpy as np

from xboot._kernels.jit import Array
from xboot._plumbing.timeaxis.axis import TimeAxis
from xboot._plumbing.timeaxis.blocks import Blocks
from xboot._plumbing.timeaxis.cadences import Fixed, Monthly
from xboot._plumbing.timeaxis.calendars import DAY, Calendar, plain_dates

_JULY = 6


def step_edges(axis: TimeAxis) -> Array:
    """Where each step begins, and where the last one ends. Plain numbers count as years."""
    steps = np.arange(axis.size + 1)
    if axis.calendar is None or axis.cadence is None:
        if axis.stamps is None or axis.stamps.dtype.kind not in "fiu":
            return 12.0 * steps
        first, last = axis.stamps[[0, -1]].to_numpy(np.float64)
        length = (last - first) / max(axis.size - 1, 1) or 1
        return 12 * (first + length * (steps - 0.5 * bool(first % 1)))
    if isinstance(axis.cadence, Monthly):
        return _first_month(axis, axis.calendar, axis.cadence) + axis.cadence.months * steps * 1.0
    ticks = axis.ticks(steps)
    if ticks[1] - ticks[0] <= DAY:  # a day's stamp may stand at its noon
        ticks = ticks - axis.calendar.clock(ticks[:1]) % (ticks[1] - ticks[0])
    months = axis.calendar.months(ticks)
    start, stop = axis.calendar.month_starts(np.stack([months, months + 1]))
    return months + (ticks - start) / (stop - start)


def block_extents(axis: TimeAxis, blocks: Blocks, is_anchored: bool) -> Array:
    """(2, blocks): where each begins and ends."""
    if blocks.months is None or (axis.step_months == 12 and not is_anchored):
        return step_edges(axis)[np.stack([blocks.starts, blocks.stops]).clip(0, axis.size)]
    return blocks.months.astype(np.float64)


def same_steps(axis: TimeAxis, other: TimeAxis) -> bool:
    """Whether two axes cover the same stretches of time, wherever in them their stamps stand."""
    if axis.size != other.size:
        return False
    ours, theirs = (each.labels(np.array([0, each.size - 1])) for each in (axis, other))
    if ours is None or theirs is None or ours.equals(theirs):
        return True
    if axis.calendar is None and other.calendar is None:
        return False
    if (
        axis.step_months == other.step_months == 12
        and axis.months[0] // 12 == other.months[0] // 12
    ):
        return True  # such as the winters and the summers of the same years
    edges = step_edges(axis)
    return bool(np.abs(edges - step_edges(other)).max() < 1e-3 * np.diff(edges).min())


def stamps_within(axis: TimeAxis, other: TimeAxis) -> Array:
    """The places in the input of those stamps whose steps lie in the other axis's span."""
    edges, (start, stop) = step_edges(axis), step_edges(other)[[0, -1]]
    middles = ((edges[1:] + edges[:-1]) / 2)[axis.positions]
    places = np.flatnonzero((middles >= start) & (middles < stop))
    return places if axis.order is None else np.sort(axis.order[places])


def step_durations(axis: TimeAxis) -> Array:
    """In ticks."""
    calendar, cadence = axis.dated("weighted=True")
    if isinstance(cadence, Fixed):
        return np.full(axis.size, float(cadence.length))
    if isinstance(cadence, Monthly):
        months = step_edges(axis).astype(np.int64)
        return np.diff(calendar.month_starts(months)).astype(np.float64)
    # Composites are stamped on their first day, on their last, or about midway.
    ticks = axis.ticks(np.arange(-1, axis.size + 1))
    gaps = np.diff(ticks).astype(np.float64)
    if (calendar.months(ticks) // 12 > calendar.months(ticks - DAY) // 12).any():
        return gaps[1:]
    if (calendar.months(ticks + DAY) // 12 > calendar.months(ticks) // 12).any():
        return gaps[:-1]
    return (gaps[1:] + gaps[:-1]) / 2


def _first_month(axis: TimeAxis, calendar: Calendar, cadence: Monthly) -> int:
    """Stamps on the first or the last of a month begin or end their steps."""
    month, length = cadence.first_month, cadence.months
    ticks = axis.ticks(axis.positions)
    if axis.has_dates and axis.stamps is not None and length == 12 and axis.starts is None:
        ticks = calendar.ticks(plain_dates(axis.stamps))  # peaks have dates of their own
    months = calendar.months(ticks)
    if axis.starts is not None:
        return int(calendar.months(axis.starts[:1] + DAY)[0])
    if (np.diff(months) % length == 0).all():
        # But 1 July is the usual middle of a calendar year.
        if (ticks - calendar.month_starts(months) < DAY).all() and (length, month % 12) != (
            12,
            _JULY,
        ):
            return month
        if (calendar.month_starts(months + 1) - ticks <= DAY).all():
            return month + 1 - length
    return month - month % 12 if length == 12 else month - length // 2
