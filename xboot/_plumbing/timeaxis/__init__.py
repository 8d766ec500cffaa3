"""Everything that knows about calendars and time axes."""

from xboot._plumbing.timeaxis.axis import Duration, TimeAxis, in_steps
from xboot._plumbing.timeaxis.blocks import Blocks, cut_blocks, selected_season
from xboot._plumbing.timeaxis.calendars import as_numpy_dates, as_years, daily_dates
from xboot._plumbing.timeaxis.decoding import (
    calendar_name,
    counts_from_a_date,
    decoded_dates,
    in_one_calendar,
    storable_encoding,
    with_dates,
)
from xboot._plumbing.timeaxis.extents import (
    block_extents,
    same_steps,
    stamps_within,
    step_durations,
    step_edges,
)
from xboot._plumbing.timeaxis.reading import read_axis
from xboot._plumbing.timeaxis.seasons import Seasons, assign_seasons, cycle_lead, named_cycle

__all__ = [
    "Blocks",
    "Duration",
    "Seasons",
    "TimeAxis",
    "as_numpy_dates",
    "as_years",
    "assign_seasons",
    "block_extents",
    "calendar_name",
    "counts_from_a_date",
    "cut_blocks",
    "cycle_lead",
    "daily_dates",
    "decoded_dates",
    "in_one_calendar",
    "in_steps",
    "named_cycle",
    "read_axis",
    "same_steps",
    "selected_season",
    "stamps_within",
    "step_durations",
    "step_edges",
    "storable_encoding",
    "with_dates",
]
