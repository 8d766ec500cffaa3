"""Choose the column of a table that holds the index, or the twelve that hold its months."""

import re

import numpy as np

from xboot._plumbing.tables import words
from xboot._plumbing.tables.rows import TextTable
from xboot._plumbing.tables.values import read_numbers


def value_names(table: TextTable, time_places: list[int]) -> dict[int, str]:
    """Without a header a column goes by its number. A repeated name takes its neighbour's too."""
    names = {}
    for place in table.cells.columns.difference(time_places):
        name = table.names[place] if table.names else str(place + 1)
        if words.TIME_NAME.fullmatch(name):
            if table.cells[place].equals(table.cells[time_places[0]]):
                continue
        elif name and table.names.count(name) > 1:
            before = table.names[place - 1]
            is_distinct = place - 1 in names and table.names.count(before) == 1
            name = f"{before}_{name}" if is_distinct else f"{name}_{place + 1}"
        names[place] = name
    return {place: name for place, name in names.items() if name} or names


def series_among(names: dict[int, str], table: TextTable) -> list[int]:
    """The columns that hold neither remarks nor times."""
    numeric = [place for place in names if any(map(words.NUMBER.match, table.cells[place]))]
    times = (words.TIME_NAME, words.MONTH_NAME, words.DAY_NAME)
    # "mm" is as often rainfall as a month.
    timely = [i for i in numeric if names[i] != "mm" and any(f.fullmatch(names[i]) for f in times)]
    return [place for place in numeric if place not in timely] or numeric or list(names)


def choose(names: dict[int, str], column: str | None, table: TextTable) -> int:
    series = series_among(names, table)
    if column is None and len(series) == 1:
        return series[0]
    for spelled in (str, str.lower, _without_units) if column is not None else ():
        matches = [i for i, name in names.items() if spelled(name) == spelled(str(column))]
        if len(matches) == 1:
            return matches[0]
    if not series:
        raise ValueError(f"{table.path} has times but no values. Add a column of them.")
    cause = "has several columns" if column is None else f"has no single column {column!r}"
    numbered = "" if table.names else " Without a header, columns go by their numbers."
    raise ValueError(
        f"{table.path} {cause}.{numbered} Choose one of {[names[place] for place in series]}, "
        "as in column='NAME'."
    )


def _without_units(name: str) -> str:
    return re.sub(r" +[(\[].*", "", name.lower())


def month_places(names: dict[int, str], table: TextTable) -> list[int]:
    """The columns of January to December, or none if the table has no such layout."""
    if not table.names:
        places = list(names)
        has_months = len(places) == 12 or (len(places) == 13 and _ends_in_total(places, table))
        return places[:12] if has_months else []
    for known in (words.MONTHS, words.MONTH_NUMBERS, words.SEASONS):
        spelled = {place: name.lower().rstrip(".") for place, name in names.items()}
        months = {place: known[name] for place, name in spelled.items() if name in known}
        order = list(months.values())
        if sorted(order) != list(range(1, 13)) or {"0", "13"} & set(names.values()):
            continue
        if order[0] != 1 and (np.diff(order) % 12 == 1).all():
            raise ValueError(
                f"The rows of {table.path} do not begin in January, so the year of each month is "
                "unclear. Give each row a calendar year, or choose one month, as in column='NAME'."
            )
        return sorted(months, key=months.__getitem__)
    return []


def _ends_in_total(places: list[int], table: TextTable) -> bool:
    """Whether the last column is mostly the mean or the sum of the others, but for rounding."""
    values = read_numbers(table, places).reshape(-1, len(places))
    months, last = values[:, :-1], values[:, -1]
    error = np.minimum(abs(months.mean(1) - last), abs(months.sum(1) - last))
    return bool(np.mean(error <= 0.05 * months.std(1)) > 0.7)
