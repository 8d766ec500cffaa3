"""Everything that knows about calendars and time axes."""

from xboot._plumbing.timeaxis.axis import Duration, TimeAxis, in_steps
from xboot._plumbing.timeaxis.blocks import Blocks, cut_blocks
from xboot._plumbing.timeaxis.calendars import as_numpy_dates, daily_dates
from xboot._plumbing.timeaxis.reading import read_axis
from xboot._plumbing.timeaxis.seasons import Seasons, assign_seasons, cycle_offset

__all__ = [
    "Blocks",
    "Duration",
    "Seasons",
    "TimeAxis",
    "as_numpy_dates",
    "assign_seasons",
    "cut_blocks",
    "cycle_offset",
    "daily_dates",
    "in_steps",
    "read_axis",
]
