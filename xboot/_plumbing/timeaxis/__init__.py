"""Everything that knows about calendars and time axes."""

from xboot._plumbing.timeaxis.axis import Duration, TimeAxis, in_steps
from xboot._plumbing.timeaxis.blocks import Blocks, cut_blocks, selected_season, with_named_span
from xboot._plumbing.timeaxis.calendars import as_numpy_dates, as_years, daily_dates
from xboot._plumbing.timeaxis.decoding import (
    calendar_name,
    counts_from_a_date,
    decoded_dates,
    in_one_calendar,
    spells_dates,
    storable_encoding,
    with_dates,
)
from xboot._plumbing.timeaxis.extents import (
    block_extents,
    edges_for_blocks,
    same_steps,
    same_year_labels,
    stamps_within,
    step_durations,
)
from xboot._plumbing.timeaxis.reading import read_axis, time_dimension, with_time_index
from xboot._plumbing.timeaxis.seasons import assign_seasons, cycle_lead, named_cycle
from xboot._plumbing.timeaxis.spans import ATTRIBUTE as SPAN_ATTRIBUTE

__all__ = [
    "SPAN_ATTRIBUTE",
    "Blocks",
    "Duration",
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
    "edges_for_blocks",
    "in_one_calendar",
    "in_steps",
    "named_cycle",
    "read_axis",
    "same_steps",
    "same_year_labels",
    "selected_season",
    "spells_dates",
    "stamps_within",
    "step_durations",
    "storable_encoding",
    "time_dimension",
    "with_dates",
    "with_named_span",
    "with_time_index",
]
