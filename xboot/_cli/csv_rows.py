"""Split a CSV file of gauges into named columns, and read the time of each row.

The header is found by the name of its column of times, and pandas splits the rest, as a gauge may
have millions of rows. Dates and numbers are read as those of climate indices are.
"""

import csv
import io
import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from xboot._kernels.base.jit import Array
from xboot._plumbing.checks import warn
from xboot._plumbing.tables import rows, stamps
from xboot._plumbing.tables.rows import TextTable, bare_name, place_of

CALENDAR_PARTS = ("year", "month", "day", "hour", "minute")
_DATE_NAME = re.compile(r"(?i)(?<![a-z])(date|datum|datetime|timestamp|yyyymmdd)(?![a-z])")
_CLOCK_NAME = re.compile(r"(?i)(valid_|local.)?(time|hour|zeit|uhrzeit)\b(?!.zone)")
_MOST_TITLE_LINES = 500
_YEAR = re.compile(r"\d{4}(\.0)?")
_DAY_AND_CLOCK = re.compile(
    r"(?i)^(?P<day>.*?)"
    r"(?:[ T,]+(?P<clock>\d\d?:\d\d?(?::[\d.]+)?(?: ?[AP]M)?) ?(?P<zone>Z|UTC|[+-][\d:]+)?)?$"
)


def split_rows(path: Path, time_names: Sequence[str]) -> tuple[TextTable, list[int]]:
    """The table, and the places of its columns of time, which are the usual ones unless named."""
    text, head = _opened(path)
    above, separator, names, places = _header(head, time_names, path)
    text.seek(sum(map(len, head[:above])))
    try:
        cells = pd.read_csv(
            text,
            sep=separator,
            names=range(len(names) + 1),  # rows may end in a separator that the header lacks
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        cause = re.sub(r"(?<=line )\d+", lambda line: str(int(line[0]) + above), str(error))
        raise ValueError(f"Cannot split {path} at {separator!r}: {cause}") from error
    cells = cells.set_axis(cells.index + above + 1).map(str.strip).astype(object)
    table = TextTable(path, cells, names, head[:above], separator, places[0])
    return _without_notes(table), places


def have_same_columns(path: Path, other: Path, time_names: Sequence[str]) -> bool:
    try:
        ours, theirs = (_header(_opened(each)[1], time_names, each)[2] for each in (path, other))
    except ValueError:
        return False
    return set(ours) == set(theirs)


def _opened(path: Path) -> tuple[io.StringIO, list[str]]:
    """The text, and its first lines."""
    text = io.StringIO(rows.decoded(path).replace("\N{MINUS SIGN}", "-"), newline=None)
    return text, list(itertools.islice(text, _MOST_TITLE_LINES))


def _header(
    head: list[str], time_names: Sequence[str], path: Path
) -> tuple[int, str, list[str], list[int]]:
    """The last line that names the times before a line that holds one."""
    found = None
    for above, line in enumerate(head):
        if found and re.match(r"\d|\w+\W+\d+\W+\d", _field(head[above:], found[1], found[3][0])):
            return found
        for separator in "\t;|,":
            names = _fields([line.lstrip("# ")], separator)
            # As pandas writes an index that has no name.
            is_unnamed = not (found or time_names) and any(names) and not names[0]
            if len(names) > 1 and (places := _time_places(names, time_names) or [0] * is_unnamed):
                found = above, separator, names, places
                break
    if found:
        raise ValueError(f"{path} has no rows with a time below its header. Export it again.")
    wanted = " and ".join(map(repr, time_names)) or "one column of times, such as 'date'"
    raise ValueError(
        f"{path} has no header that names {wanted}; it begins {''.join(head[:1]).strip()[:80]!r}. "
        "It needs a line of names between commas, semicolons or tabs, and --time-column NAME "
        "says which holds the times."
    )


def _fields(lines: list[str], separator: str) -> list[str]:
    """Those of the first row, which may run over several lines."""
    row = next(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    return [field.strip() for field in row]


def _field(lines: list[str], separator: str, place: int) -> str:
    return "".join(_fields(lines, separator)[place : place + 1])


def _time_places(names: list[str], given: Sequence[str]) -> list[int]:
    if given:
        places = [place for name in given if (place := place_of(name, names)) is not None]
        return places if len(places) == len(given) else []
    dates = [i for i, name in enumerate(names) if _DATE_NAME.search(name)]
    clocks = [i for i, name in enumerate(names) if _CLOCK_NAME.match(name) and i not in dates]
    bare = list(map(bare_name, names))
    calendar = [bare.index(part) for part in itertools.takewhile(bare.__contains__, CALENDAR_PARTS)]
    years = [i for i, name in enumerate(names) if rows.YEAR_NAME.fullmatch(name)]
    if len(dates) > 1 or len(clocks) > 1:
        return []
    if dates:
        return dates + clocks
    if len(calendar) >= 3:
        return calendar + [place for place in clocks if place not in calendar]
    return clocks or (calendar if len(calendar) > 1 else years[:1])


def _without_notes(table: TextTable) -> TextTable:
    """Only a line whose time has a digit is a row. Any other that is left out is counted."""
    cells, separator = table.cells, table.separator
    times = cells[table.stamp_place]
    is_row = times.str.contains(r"^(?!#).*\d")
    is_row.iloc[0] = False
    others, cells = cells[~is_row], cells[is_row]
    lines = {n: separator.join(row).rstrip(separator) for n, *row in others.itertuples()}
    header = lines[others.index[0]]
    lost = [n for n, line in lines.items() if line not in ("", header) and line[0] != "#"]
    for n in lost:
        if cells.index[0] < n < cells.index[-1]:
            raise ValueError(
                f"Line {n} of {table.path} has no time: {lines[n]!r}. Mend it or delete it, or, if "
                "a second table starts there, give that a file of its own."
            )
    if lost:
        warn(
            f"{table.path}: leaving out {len(lost)} of the lines for having no time, from line "
            f"{lost[0]}: {lines[lost[0]]!r}."
        )
    width = max(place for place, name in enumerate(table.names) if name) + 1
    if (surplus := (cells.iloc[:, width:] != "").any(axis=1)).any():
        raise ValueError(
            f"Line {surplus.idxmax()} of {table.path} has more fields than the header. Name every "
            f"column, and put quotes around any field that holds {separator!r}."
        )
    _check_quotes(cells, table)
    return replace(table, cells=cells, notes=[*table.notes, *lines.values()])


def _check_quotes(cells: pd.DataFrame, table: TextTable) -> None:
    """A stray quote, such as a ditto mark, swallows the rows up to the next one."""
    swallowed = re.compile(rf"\n.*\d.*{re.escape(table.separator)}")
    for _, column in cells.items():
        for line, cell in column.drop_duplicates().items():
            if swallowed.search(cell):
                raise ValueError(
                    f"A quote on line {line} of {table.path} runs on over later rows. Delete it."
                )


def read_times(table: TextTable, places: list[int], date_format: str | None) -> pd.Index:
    """Dates, or whole years."""
    codes, distinct = _distinct(_joined(table.cells[places]))
    if date_format is None and distinct.str.fullmatch(_YEAR).all():
        return pd.Index(distinct.to_numpy(np.float64).astype(np.int64)[codes])
    if date_format is not None and re.search("%[HI]", date_format):
        return pd.Index(_by_format(distinct, date_format, table)[codes])
    parts = distinct.str.extract(_DAY_AND_CLOCK).astype(object)
    day_codes, days = _distinct(parts.day)
    dates = _by_format(days, date_format, table) if date_format else _dates(days, table)
    if dates.dtype.kind == "i":
        return pd.Index(dates[day_codes][codes])
    clock_codes, clocks = _distinct(parts.clock.fillna("0:00"))
    times = dates[day_codes] + _since_midnight(clocks, table)[clock_codes]
    return pd.Index((times - _summer_time(parts.zone))[codes])


def _distinct(column: pd.Series) -> tuple[Array, pd.Series]:
    """Each text once, under the number of its first line, and the place of every row among them."""
    return pd.factorize(column)[0], column.drop_duplicates()


def _joined(columns: pd.DataFrame) -> pd.Series:
    """A date, or a year, a month and a day; then a clock, or an hour and a minute."""
    text, *others = (column for _, column in columns.items())
    marks = "-- :" if others and text.str.fullmatch(_YEAR).all() else " :"
    if len(others) > len(marks):
        raise ValueError(f"--time-column takes the columns in the order {CALENDAR_PARTS}.")
    for mark, column in zip(marks, others, strict=False):
        text = text + mark + column
    if others and len(others) == len(marks) - 1:  # an hour, or one with its minutes as in 0930
        text = text.str.replace(r" (\d\d?)$", r" \1:00", regex=True)
        text = text.str.replace(r" (\d\d?)(\d\d)$", r" \1:\2", regex=True)
    return text.str.strip()


def _dates(days: pd.Series, table: TextTable) -> Array:
    remedy = "say how they are written, as in --date-format %d/%m/%Y or %m/%d/%y"
    if days.str.fullmatch(r"\d\d?\W+[A-Za-z]+\W+\d{4}|[A-Za-z]+\W+(\d\d?\W+)?\d{4}").all():
        return _by_format(days, "mixed", table)  # a month's name leaves no doubt
    if days.str.fullmatch(r"\d{5}([.,]\d+)?").all():
        raise ValueError(
            f"The times in {table.path}, such as {days.iloc[0]}, look like a spreadsheet's count "
            "of days. Format that column as dates there, and save the file again."
        )
    forms = (rows.YEAR_FIRST, rows.YEAR_LAST, rows.PACKED, _YEAR)
    for line, day in days.items():
        if not any(form.fullmatch(day) for form in forms):
            raise ValueError(
                f"Line {line} of {table.path} has {day!r} where a date belongs. Write dates as in "
                f"2001-12-31, choose another --time-column, or {remedy}."
            )
    try:
        return stamps.from_dates(days, table)
    except ValueError as error:
        raise ValueError(f"{error} Or {remedy}.") from None


def _by_format(text: pd.Series, date_format: str, table: TextTable) -> Array:
    dates = pd.to_datetime(text, format=date_format, errors="coerce", utc=True).dt.tz_localize(None)
    if dates.hasnans:
        line = dates.isna().idxmax()
        raise ValueError(
            f"Line {line} of {table.path} has {text[line]!r}, which is no date in the format "
            f"{date_format!r}. Mend it, or give another --date-format."
        )
    if "%y" in date_format and dates.max() > pd.Timestamp.now():
        raise ValueError(
            f"The century of {text[dates.idxmax()]!r} in {table.path} is unclear. Save the file "
            "with years of four digits."
        )
    return dates.to_numpy("M8[us]")


def _since_midnight(clocks: pd.Series, table: TextTable) -> Array:
    """24:00 is the end of its day."""
    ends_day = clocks.str.fullmatch(r"24:00?(:00)?")
    times = _by_format("2000-01-01 " + clocks.mask(ends_day, "0:00"), "mixed", table)
    return times - np.datetime64("2000-01-01") + ends_day.to_numpy(int).astype("m8[D]")


def _summer_time(zones: pd.Series) -> Array:
    """How far each clock is ahead of the file's standard time. UTC would move days into others."""
    offsets = {
        zone: pd.Timestamp(f"2000-01-01 00:00 {zone.upper()}").utcoffset()
        for zone in zones.dropna().unique()
    }
    ahead = {zone: offset - min(offsets.values()) for zone, offset in offsets.items()}
    return pd.to_timedelta(zones.map(ahead)).fillna(pd.Timedelta(0)).to_numpy("m8[us]")
