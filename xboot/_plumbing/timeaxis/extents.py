"""Steps and blocks as stretches of time that any two calendars can compare: months from year 0."""

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._plumbing.checks import warn
from xboot._plumbing.timeaxis.axis import TimeAxis
from xboot._plumbing.timeaxis.blocks import Blocks
from xboot._plumbing.timeaxis.cadences import Fixed, Monthly
from xboot._plumbing.timeaxis.calendars import DAY, Calendar


def step_edges(axis: TimeAxis) -> Array:
    """Where each step begins, and where the last one ends. Plain numbers count as years."""
    steps = np.arange(axis.size + 1)
    if axis.span is not None:
        return axis.span.year_edges()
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
    return axis.calendar.exact_months(ticks)


def block_extents(axis: TimeAxis, blocks: Blocks) -> Array:
    """(2, blocks): where each begins and ends."""
    _warn_if_relabelled(axis)
    if blocks.months is not None:
        return blocks.months.astype(np.float64)
    extents = step_edges(axis)[np.stack([blocks.starts, blocks.stops]).clip(0, axis.size)]
    if axis.span is not None:
        extents[1] -= 12 - axis.span.length
    return extents


def edges_for_blocks(axis: TimeAxis, extents: Array) -> Array:
    """As `step_edges`, but a value for one season a year serves the whole of its yearly block."""
    _warn_if_relabelled(axis)
    span, (start, stop) = axis.span, extents[:, 0]
    if span is None or span.length == 12 or not np.allclose(np.diff(extents[0]), 12, atol=0.1):
        return step_edges(axis)
    return start + 12.0 * (np.arange(axis.size + 1) - span.steps_to(start, stop - start))


def _warn_if_relabelled(axis: TimeAxis) -> None:
    if axis.span is not None and axis.span.source == "relabelled":
        year, month = divmod(int(axis.span.start), 12)
        warn(
            f"The maxima along {axis.dim!r} have new labels, and their blocks cross the new year. "
            f"The first is taken to begin in month {month + 1} of {year}. If it does not, keep the "
            "labels that block_maxima gave."
        )


def same_steps(axis: TimeAxis, other: TimeAxis) -> bool:
    """Whether two axes cover the same stretches of time, wherever in them their stamps stand."""
    if axis.size != other.size:
        return False
    if axis.span is not None and other.span is not None:
        start, length = axis.span.start, axis.span.length
        step = other.span.steps_to(start, length)
        # Such as the winters and the summers of the same years, of which no two share a month.
        is_as_good = other.span.overlap(start - 12 * step, length) <= max(
            other.span.overlap(start, length), 0
        )
        mirrored = axis.span.steps_to(other.span.start, other.span.length)
        return 0 in (step, mirrored) or (is_as_good and same_year_labels(axis, other))
    ours, theirs = (each.labels(np.array([0, each.size - 1])) for each in (axis, other))
    if ours is None or theirs is None or ours.equals(theirs):
        return True
    if axis.calendar is None and other.calendar is None:
        return False
    edges = step_edges(axis)
    return bool(np.abs(edges - step_edges(other)).max() < 1e-3 * np.diff(edges).min())


def same_year_labels(axis: TimeAxis, other: TimeAxis) -> bool:
    """Whether two yearly records have most of their stamps in the same calendar years."""
    if axis.span is None or other.span is None or axis.size != other.size:
        return False
    ours, theirs = (np.median(s.stamps // 12 - s.positions) for s in (axis.span, other.span))
    return bool(ours == theirs)


def stamps_within(axis: TimeAxis, other: TimeAxis) -> Array:
    """The places in the input of those stamps whose steps lie in the other axis's span."""
    if axis.span is not None and other.span is not None:
        steps = axis.positions - axis.span.steps_to(other.span.start, other.span.length)
        places = np.flatnonzero((steps >= 0) & (steps < other.size))
    else:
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
    if axis.starts is not None:  # the first step may be short
        return int(np.median(calendar.months(axis.starts + DAY) - length * axis.positions))
    months = calendar.months(ticks)
    if (ticks - calendar.month_starts(months) < DAY).all():
        return month
    if (calendar.month_starts(months + 1) - ticks <= DAY).all():
        return month + 1 - length
    return month - length // 2
