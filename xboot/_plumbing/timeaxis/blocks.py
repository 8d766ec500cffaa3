"""Cut a time axis into years, seasons or runs of steps."""

import contextlib
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from xboot._kernels.base.jit import Array
from xboot._plumbing import checks
from xboot._plumbing.timeaxis.axis import TimeAxis

_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_INITIALS = "".join(month[0] for month in _MONTHS)
_ANCHORED_YEAR = re.compile(rf"YEAR|YS|Y([SE])-({'|'.join(_MONTHS)})")


@dataclass(frozen=True, eq=False)
class Blocks:
    """Blocks as ranges of steps. A first or last year may overhang the record a little."""

    starts: Array
    stops: Array
    window: int  # the usual length, without leap days
    labels: pd.Index | None
    unit: str  # what to call one block
    leftover: int = 0  # steps after the last block of a fixed length
    left_out: Array | int = 0  # each block's steps in months that a selection has taken out
    months: Array | None = None  # (2, blocks): where calendar blocks begin and end

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def span_months(self) -> list[int] | None:
        """The months of a block, from 1 to 12, if it has whole ones and is no calendar year."""
        if self.months is None or (self.months % 1).any():
            return None
        months = [month % 12 + 1 for month in range(*self.months[:, 0].astype(int))]
        return None if months == list(range(1, 13)) else months


def selected_season(axis: TimeAxis, block: int | str, min_valid: float) -> str | list[int] | None:
    """The season that the record was cut down to beforehand, unless it passes for whole years."""
    kept = ~axis.left_out
    firsts = np.flatnonzero(kept & ~np.roll(kept, 1))
    if not isinstance(block, str) or len(firsts) != 1 or kept.mean() >= min_valid:
        return None
    first, length = int(firsts[0]), int(kept.sum())
    if _splits(block, first, length) or (
        "-" in block and first + length > 12 and not _year_start(block)
    ):
        return None
    initials = (2 * _INITIALS)[first : first + length]
    return initials if length > 1 else [first + 1]


def recorded_months(marked: Any, attrs: Mapping[Hashable, Any]) -> tuple[int, int] | None:
    """The first month and the length of the blocks that maxima were taken in, if they say.

    Their time coordinate is `marked` with those. Earlier releases kept only the settings.
    """
    with contextlib.suppress(ValueError, TypeError):  # anyone may have written these
        if marked is not None:
            return _season_months(marked)
        if attrs.get("analysis") == "block_maxima":
            return _named_months(str(attrs.get("block")), attrs.get("season"))
    return None


def with_named_span(
    axis: TimeAxis, block: int | str, season: str | int | Sequence[int] | None
) -> TimeAxis:
    """Yearly values stand for the anchored years or the season that these options name."""
    if axis.span is None or not isinstance(block, str):
        return axis
    if (months := _named_months(block, season)) is None:
        return axis
    if (span := axis.span.within(*months)) is not None:
        return replace(axis, span=span, positions=span.positions)
    sign = "bounds or attributes" if axis.span.source == "declared" else "dates"
    problem = f"By their {sign}, the yearly values along {axis.dim!r} are not one for each"
    if season is not None:
        raise ValueError(f"{problem} season={season!r}. Leave it out.")
    checks.warn(f"{problem} block={block!r}, so that is ignored.")
    return axis


def _named_months(block: str, season: str | int | Sequence[int] | None) -> tuple[int, int] | None:
    if season is not None:
        return _season_months(season)
    return (_year_start(block), 12) if "-" in block else None


def cut_blocks(
    axis: TimeAxis, block: int | str, season: str | int | Sequence[int] | None, min_valid: float
) -> Blocks:
    """The blocks of which the record spans at least the share `min_valid`."""
    if not isinstance(block, str):
        if season is not None:
            raise ValueError("season makes each block one season; leave block at 'year'.")
        return _counted_blocks(axis, checks.integer("block", block, 1))
    first, length = _year_start(block), 12
    if season is not None:
        first, length = _season_months(season)
        if _splits(block, first, length):
            raise ValueError(f"block={block!r} would split season={season!r}; leave block out.")
    if axis.span is None:
        return _calendar_blocks(axis, first, length, min_valid)
    steps = np.arange(axis.size)
    edges = axis.span.year_edges()
    months = np.stack([edges[:-1], edges[1:] - 12 + axis.span.length])
    unit = "year" if season is None else "season"
    return Blocks(steps, steps + 1, 1, axis.start_labels(steps), unit, months=months)


def _counted_blocks(axis: TimeAxis, length: int) -> Blocks:
    if length > axis.size:
        raise ValueError(f"block must be at most the record's {axis.size} steps; got {length}.")
    starts = np.arange(axis.size // length) * length
    labels = axis.start_labels(starts)
    return Blocks(starts, starts + length, length, labels, "block", axis.size % length)


def _calendar_blocks(axis: TimeAxis, first: int, length: int, min_valid: float) -> Blocks:
    unit = "year" if length == 12 else "season"
    calendar, _ = axis.dated(f"A block of one {unit}")
    # Two spare years keep a short record's leap year from setting the window.
    years = np.arange(axis.months[0] // 12 - 1, axis.months[-1] // 12 + 3)
    months = 12 * years[:, None] + first + np.arange(length + 1)
    edges = axis.first_steps(months)
    starts, stops = edges[:, 0], edges[:, -1]
    if (stops == starts).any() or axis.step_months > length:
        raise ValueError(f"The steps along {axis.dim!r} are longer than one {unit}.")
    window = int(np.quantile(stops - starts, 0.5, method="lower"))
    # A season asks for all its months. A year holds those that the record was cut down to.
    counted = ~axis.left_out[months[0, :-1] % 12] | (length < 12)
    sizes, spanned = (np.diff(each) @ counted for each in (edges, np.clip(edges, 0, axis.size)))
    kept = (spanned > 0) & (spanned / np.maximum(sizes, 1) >= min_valid)
    if not kept.any():
        raise ValueError(f"The record holds no whole {unit}. Use a shorter block, in steps.")
    starts, stops = starts[kept], stops[kept]
    labels = calendar.dates(calendar.month_starts(months[kept, 0]))
    left_out = stops - starts - sizes[kept]
    extents = months[kept][:, [0, -1]].T
    return Blocks(starts, stops, window, labels, unit, left_out=left_out, months=extents)


def _splits(block: str, first: int, length: int) -> bool:
    """Whether an anchored year begins within a season."""
    year_start = _year_start(block)
    return bool(year_start) and 0 < (year_start - first) % 12 < length


def _year_start(block: str) -> int:
    match = _ANCHORED_YEAR.fullmatch(block.upper())
    if match is None:
        raise ValueError(
            "block must be a number of steps, 'year', or an anchored year such as 'YS-OCT'; "
            f"got {block!r}."
        )
    return (_MONTHS.index(match[2]) + (match[1] == "E")) % 12 if match[2] else 0


def _season_months(season: str | int | Sequence[int] | None) -> tuple[int, int]:
    """A season's first month, counted from 0, and its length in months."""
    if isinstance(season, str):
        if 2 <= len(season) <= 12 and (first := (2 * _INITIALS).find(season.upper())) >= 0:
            return first, len(season)
    else:
        months = [checks.integer("season", m, 1, 12) - 1 for m in checks.listed("season", season)]
        for first in months:
            if sorted((month - first) % 12 for month in months) == list(range(len(months))):
                return first, len(months)
    raise ValueError(
        f"season must name consecutive months, such as 'JJA', 'DJF' or [11, 12, 1]; got {season!r}."
    )
