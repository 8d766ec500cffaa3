"""Place each value in the interval that its CF time bounds give."""

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._plumbing.timeaxis.calendars import DAY, Calendar
from xboot._plumbing.timeaxis.spacing import JITTER


def describe_stamps(edges: Array, ticks: Array) -> bool:
    """Whether (2, n) edges can be the bounds of these stamps, and not left over from others."""
    start, stop = edges
    slack = JITTER * np.median(stop - start)
    holds = ((start - slack <= ticks) & (ticks <= stop + slack)).all()
    # Totals since one start have bounds, but those are no steps. One empty first step is usual.
    return bool(holds) and len(np.unique(start)) >= len(np.unique(ticks)) - 1


def middles(edges: Array, calendar: Calendar) -> Array:
    """The middle of each interval; counted in months for whole months, whose lengths differ."""
    start, stop = edges
    width = np.quantile(stop - start, 0.5, method="lower")
    # A run's first sample is often an instant, which belongs to the step that ends there.
    halfway = np.where(start == stop, start - width // 2, start + (stop - start) // 2)
    if width < 27 * DAY:
        return halfway
    months = calendar.months(edges + DAY)  # an interval may end on its last day
    whole = (np.abs(edges - calendar.month_starts(months)) <= DAY).all(axis=0)
    middle, odd = np.divmod(months.sum(axis=0), 2)
    first, last = calendar.month_starts(np.stack([middle, middle + odd]))
    return np.where(whole & (months[1] > months[0]), first + (last - first) // 2, halfway)
