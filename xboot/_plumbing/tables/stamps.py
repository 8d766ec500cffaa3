"""Find the columns of a table that hold its time, and turn them into years or dates."""

import re

import numpy as np
import pandas as pd

from xboot._kernels.base.jit import Array
from xboot._plumbing.tables import rows
from xboot._plumbing.tables.rows import TextTable


def read_stamps(table: TextTable) -> tuple[Array, list[int]]:
    """Whole years or dates, one for each row, and the places of the columns that gave them."""
    for place in _stamp_places(table):
        column, places = table.cells[place], [place]
        are_years = all(map(rows.YEAR.fullmatch, column))
        stamps = _from_years(column) if are_years else from_dates(column, table)
        if stamps.dtype.kind == "i" and _repeats(stamps).any():
            stamps, places = _with_months(stamps, place, table)
        if not _repeats(stamps).any():
            return _at_month_starts(stamps), places
    line = table.cells.index[_repeats(stamps)][0]
    raise ValueError(
        f"Line {line} of {table.path} repeats the time {stamps[_repeats(stamps)][0]}. Keep one "
        "series in the file, with one row for each time, and name any columns of time year, "
        "month and day."
    )


def month_starts(years: Array, months: Array) -> Array:
    return (12 * (years - 1970) + months - 1).astype("datetime64[M]")


def _repeats(stamps: Array) -> Array:
    return pd.Index(stamps.astype(np.int64)).duplicated()


def _stamp_places(table: TextTable) -> list[int]:
    named = [i for i in table.named(rows.TIME_NAME) if all(map(rows.is_stamp, table.cells[i]))]
    # After twelve months, "Year" may head their mean.
    places = [i for i in named if i < 12 or i == table.stamp_place] or [table.stamp_place]
    if places[0] in table.named(rows.MONTH_NAME) and table.cells[places[0]].str.len().max() < 3:
        raise ValueError(f"{table.path} has months but no years. Add a column named year.")
    if places[0] and places[0] not in named and _may_be_values(table.cells[places[0]]):
        raise ValueError(
            f"Cannot tell which column of {table.path} holds the time. Put it first or name it "
            "year or date, and write dates as in 2001-12-31."
        )
    return places


def _may_be_values(column: pd.Series) -> bool:
    """Pressures and discharges can look like years, but do not count on as years do."""
    if not all(map(rows.YEAR.fullmatch, column)):
        return False
    steps = np.diff(column.str.replace(",", ".").to_numpy(np.float64))
    return not column.str.isdigit().all() or steps.size == 0 or np.median(abs(steps)) > 1


def _from_years(column: pd.Series) -> Array:
    decimal = column.str.replace(",", ".").to_numpy(np.float64)
    years = np.floor(decimal).astype(np.int64)
    fraction = decimal - years
    if np.ptp(fraction) < 0.02:
        return years
    # Rounded starts of months, and their middles, both lie well within a month after this shift.
    months = 12 * fraction + 0.25
    if np.ptp(months % 1) < 0.4 and np.diff(np.unique(decimal)).min() > 0.06:
        return month_starts(years, months.astype(np.int64) + 1)
    start, end = (month_starts(each, np.array(1)).astype("M8[D]") for each in (years, years + 1))
    return start + (fraction * (end - start).astype(np.int64) + 0.25).astype(np.int64)


def from_dates(column: pd.Series, table: TextTable) -> Array:
    forms = (rows.YEAR_FIRST, rows.PACKED, rows.YEAR_LAST)
    form = next((each for each in forms if all(map(each.fullmatch, column))), None)
    problem = f"Cannot read the times in {table.path}"
    if form is None:
        raise ValueError(f"{problem}: they are written in several ways. Write all as 2001-12-31.")
    parts = column.str.extract(form).reindex(columns=["y", "m", "d", "clock"]).astype(object)
    if form is rows.PACKED and parts.d.isna().all() and parts.m.nunique() == 1:
        return parts.y.to_numpy(np.int64)  # NCEI stamps a yearly value with its last month
    if form is rows.YEAR_LAST and "." not in column.iloc[0][:3] and max(map(int, parts.d)) <= 12:
        if max(map(int, parts.m)) <= 12:
            raise ValueError(
                f"{problem}: {column.iloc[-1]} may begin with the day or with the month. "
                "Write dates as in 2001-12-31."
            )
        parts = parts.rename(columns={"d": "m", "m": "d"})
    return _dates(parts.fillna({"d": "1", "clock": "0:00"}), table)


def _dates(parts: pd.DataFrame, table: TextTable) -> Array:
    """By NumPy, as pandas 2 parses no date before 1678."""
    dates = []
    for line, year, month, day, clock in parts[["y", "m", "d", "clock"]].itertuples():
        text = f"{year:0>4}-{month:0>2}-{day:0>2}"
        clock = re.sub(r"^(\d\d?):?(?=\d\d)", lambda hour: f"{hour[1]:0>2}:", clock)
        try:
            dates.append(np.datetime64(f"{text}T{clock}", "us"))
        except ValueError:
            raise ValueError(
                f"Line {line} of {table.path} has the time {text} {clock}, which the standard "
                "calendar lacks. Mend it, or keep a model's calendar in NetCDF."
            ) from None
    return np.array(dates)


def _with_months(years: Array, place: int, table: TextTable) -> tuple[Array, list[int]]:
    """Without a name, numbers are months only right after the year, and days right after them."""
    named = table.named(rows.MONTH_NAME)
    is_unnamed = place not in table.named(rows.TIME_NAME) and not named
    for at, column in table.cells.drop(columns=place).items():
        is_guess = is_unnamed and at == place + 1 and at + 1 in table.cells
        known = rows.MONTHS | rows.SEASONS
        known |= rows.MONTH_NUMBERS if at in named or is_guess else {}
        months = column.str.lower().map(known).to_numpy(np.float64)
        are_quarters = is_guess and months.min() == 1 and months.max() < 12 and np.ptp(years) > 0
        if np.isnan(months).any() or are_quarters:
            continue
        stamps = month_starts(years, months.astype(np.int64))
        steps = np.diff(stamps).astype(np.int64)
        if column.str.lower().isin(rows.SEASONS).all():
            if steps.min() < 0 < steps.max():
                return years, [place]  # a winter may then belong to either year
            if abs(steps).min() >= 3:  # seasons that do not overlap begin at their stamps
                return stamps - 1, [place, at]
        days = [at + 1] if is_guess and _repeats(stamps).any() else table.named(rows.DAY_NAME)
        if not days or not table.cells[days[0]].str.fullmatch(r"\d\d?").all():
            return stamps, [place, at]
        parts = {"y": years, "m": months.astype(int), "d": table.cells[days[0]], "clock": "0:00"}
        return _dates(pd.DataFrame(parts), table), [place, at, days[0]]
    return years, [place]


def _at_month_starts(stamps: Array) -> Array:
    if stamps.dtype.kind == "i" or len(stamps) < 2:
        return stamps
    months = stamps.astype("datetime64[M]")
    steps = np.diff(np.sort(months)).astype(np.int64)
    days = np.diff(np.sort(stamps)) / np.timedelta64(1, "D") if stamps.dtype != months.dtype else 30
    return months if steps.min() == 1 == np.median(steps) and np.min(days) > 27 else stamps
