"""Everything that knows about calendars and time axes."""

# ruff: noqa: F401 (these names are what the package offers)
from xboot._plumbing.timeaxis.axis import (
    Duration,
    TimeAxis,
    as_time,
    duration_name,
    in_steps,
    is_duration,
)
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
