"""Gauges in CSV files: a column of times, and a column for each gauge or one that names it."""

import fnmatch
import logging
import re
import unicodedata
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xboot._cli.arguments import predictors_of
from xboot._cli.csv_rows import CALENDAR_PARTS, read_times, split_rows
from xboot._plumbing import places, tables
from xboot._plumbing.checks import warn
from xboot._plumbing.tables import rows
from xboot._plumbing.tables.rows import (
    STATION_NAME,
    TextTable,
    bare_name,
    check_points,
    column_of,
    listed_names,
    place_of,
)

_PLACES = {"latitude": ("lat", "degrees_north"), "longitude": ("lon", "degrees_east")}


class _Columns(NamedTuple):
    """The places of those that are used."""

    times: list[int]
    values: list[int]
    station: int | None
    position: dict[str, int]  # by kind, and the predictors by name

    def described(self, names: list[str]) -> str:
        naming = [] if self.station is None else [self.station]
        roles = {"times": self.times, "values": self.values, "gauges": naming}
        roles["places"] = list(self.position.values())
        used = {place for each in roles.values() for place in each}
        roles["nothing"] = [i for i, name in enumerate(names) if name and i not in used]
        return "; ".join(
            f"{role} from {listed_names([names[i] for i in each])}"
            for role, each in roles.items()
            if each
        )


def read_gauges(paths: Sequence[Path], variable: str | None, flags: Namespace) -> xr.Dataset:
    """One variable, with a dimension ``station`` unless there is one column and no names."""
    pieces: dict[str, list[pd.DataFrame]] = defaultdict(list)
    positions: dict[str, dict[str, float]] = defaultdict(dict)
    quantities, uses = set(), set()
    for number, path in enumerate(paths):
        table, times = split_rows(path, flags.time_column or [])
        columns = _choose_columns(
            table, times, variable, flags.station_column, predictors_of(flags)
        )
        if (use := columns.described(table.names)) not in uses:
            uses.add(use)
            logging.getLogger("xboot").warning("%s: %s", path.name, use)
        quantities.add(None if columns.station is None else table.names[columns.values[0]])
        for gauge, piece in _pieces(table, columns, flags):
            pieces[gauge].append(piece.assign(file=number))
            for kind in columns.position:
                if piece[kind].count():  # a gauge that was moved has its last place
                    positions[kind][gauge] = piece[kind].dropna().iloc[-1]
    kinds = {piece.index.dtype.kind for each in pieces.values() for piece in each}
    if len({each and each.lower() for each in quantities}) > 1 or len(kinds) > 1:
        raise ValueError(f"The files are not laid out alike: {' | '.join(sorted(uses))}.")
    series = {
        gauge: _once_each(pd.concat(each), paths, flags.drop_duplicates)
        for gauge, each in pieces.items()
    }
    frame = pd.concat(series, axis=1, sort=True)
    return _as_dataset(frame, min(quantities, key=str), positions, flags)


def _choose_columns(
    table: TextTable,
    times: list[int],
    variable: str | None,
    station_name: str | None,
    predictors: Sequence[str],
) -> _Columns:
    names = table.names
    told = {name: column_of(name, table) for name in predictors}
    free = [place for place in range(len(names)) if place not in (*times, *told.values())]
    values = [] if variable is None else _named_values(variable, table, free)
    free = [place for place in free if place not in values and names[place]]
    if station_name is None:
        usual = sorted((i for i in free if STATION_NAME.fullmatch(names[i])), key=names.__getitem__)
        # Two gauges may share a name, but not a number.
        station = max(usual, key=lambda place: table.cells[place].nunique(), default=None)
    else:
        station = column_of(station_name, table)
    numeric = [i for i in free if i != station and _holds_numbers(table.cells[i])]
    kinds = {i: places.kind_of(bare_name(names[i]), None) for i in numeric}
    values = values or [
        i for i in numeric if not kinds[i] and bare_name(names[i]) not in CALENDAR_PARTS
    ]
    chosen = [names[place] for place in values]
    if not values:
        raise ValueError(
            f"{table.path} has no column of numbers among {listed_names(names)}. If one holds the "
            "values, name it with --variable."
        )
    if len(set(chosen)) < len(chosen):
        raise ValueError(
            f"Columns of {table.path} share a name: {listed_names(chosen)}. Rename them."
        )
    if station is not None and len(values) > 1:
        raise ValueError(
            f"Choose the column of values with --variable; {table.path} has {listed_names(chosen)}."
        )
    position = {kind: i for i, kind in kinds.items() if kind and station is not None}
    return _Columns(times, values, station, position | told)


def place_attrs(kind: str) -> tuple[str, dict[str, str]]:
    """The name and the attributes of a coordinate. A predictor has none."""
    name, units = _PLACES.get(kind, (kind, None))
    return name, {"standard_name": kind, "units": units} if units else {}


def _holds_numbers(column: pd.Series) -> bool:
    """One is enough, so that a gauge with spoilt cells is not passed over."""
    return any(map(rows.NUMBER.fullmatch, column.unique()))


def _named_values(variable: str, table: TextTable, free: list[int]) -> list[int]:
    """One name, or names and patterns between commas."""
    names, found = table.names, []
    for word in [variable] if variable in names else map(str.strip, variable.split(",")):
        matches = [i for i in free if i == place_of(word, names)]
        matches = matches or [i for i in free if fnmatch.fnmatchcase(names[i], word)]
        if not matches:
            choices = listed_names([names[place] for place in free])
            raise ValueError(f"{table.path} has no column {word!r}. Choose from {choices}.")
        found += matches
    return list(dict.fromkeys(found))


def _pieces(
    table: TextTable, columns: _Columns, flags: Namespace
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each gauge's name, and its values along time with their lines and any places."""
    missing = flags.missing or []
    table = replace(table, notes=[*table.notes, *(f"missing: {code}" for code in missing)])
    frame = pd.DataFrame({"line": table.cells.index})
    frame.index = read_times(table, columns.times, flags.date_format)
    numbers = np.stack([numbers_in(table, place, missing) for place in columns.values])
    numbers = tables.without_codes(numbers.ravel(), table, "--missing {}").reshape(numbers.shape)
    if columns.station is None:
        for place, values in zip(columns.values, numbers, strict=True):
            yield table.names[place], frame.assign(value=values)
        return
    gauges = table.cells[columns.station]
    if (gauges == "").any():
        raise ValueError(
            f"Line {(gauges == '').idxmax()} of {table.path} names no gauge in the column "
            f"{table.names[columns.station]!r}. Fill it in, or give another --station-column."
        )
    gauges = gauges.map({each: unicodedata.normalize("NFC", each) for each in gauges.unique()})
    position = {
        kind: tables.without_codes(numbers_in(table, i, missing), table, "--missing {}")
        for kind, i in columns.position.items()
    }
    yield from frame.assign(value=numbers[0], **position).groupby(gauges.to_numpy(), sort=False)


def numbers_in(table: TextTable, place: int, missing: Sequence[str]) -> np.ndarray:
    column = table.cells[place]
    is_word = column.isin([code for code in missing if not rows.NUMBER.fullmatch(code)])
    column = column.mask(is_word, "")
    distinct = column.drop_duplicates()
    try:
        numbers = tables.read_numbers(replace(table, cells=distinct.to_frame()), [place])
    except ValueError as error:
        remedy = "name it with --missing if it marks a gap"
        raise ValueError(str(error).replace("NaN if it is missing", remedy)) from None
    check_points(distinct, table)
    return numbers[pd.factorize(column)[0]]


def _once_each(piece: pd.DataFrame, paths: Sequence[Path], keeps_first: bool) -> pd.Series:
    """A row that only repeats another says nothing new. One that contradicts it needs a choice."""
    times, known = piece.index.unique(), piece[piece.value.notna()]
    is_repeat = known.index.duplicated()
    values = known.value[~is_repeat]
    repeats = known[is_repeat]
    clashes = repeats[repeats.value.to_numpy() != values[repeats.index].to_numpy()]
    if len(clashes) and not keeps_first:
        raise ValueError(
            f"{_where(clashes, paths)} gives another value for {clashes.index[0]} than "
            f"{_where(known.loc[clashes.index[:1]], paths)}. If those are two gauges, name their "
            "column with --station-column, or in separate files give their values different "
            "headings. If the hours have a column, give --time-column DATE HOUR. If they are "
            "truly repeats, --drop-duplicates keeps the first."
        )
    if len(repeats) and not keeps_first:
        warn(f"Leaving out {len(repeats):,} repeated rows, from {_where(repeats, paths)}.")
    return values.reindex(times)


def _where(piece: pd.DataFrame, paths: Sequence[Path]) -> str:
    return f"{paths[piece.file.iloc[0]].name} line {piece.line.iloc[0]}"


def _as_dataset(
    frame: pd.DataFrame,
    quantity: str | None,
    positions: dict[str, dict[str, float]],
    flags: Namespace,
) -> xr.Dataset:
    gauges = np.array(frame.columns, object)
    time_attrs = {"units": "year"} if frame.index.dtype.kind == "i" else {"standard_name": "time"}
    coords = {
        flags.dim: (flags.dim, frame.index.to_numpy(), time_attrs),
        "station": ("station", gauges, {"cf_role": "timeseries_id", "long_name": "station"}),
    }
    for kind, known in positions.items():
        name, attrs = place_attrs(kind)
        values = [known.get(gauge, np.nan) for gauge in gauges]
        coords[name] = "station", values, attrs
    array = xr.DataArray(frame.to_numpy(), coords, (flags.dim, "station"))
    if quantity is None and len(gauges) == 1:
        quantity, array = gauges[0], array.isel(station=0, drop=True)
    array.attrs = {"long_name": quantity or "value"} | (
        {"units": flags.units} if flags.units else {}
    )
    # NetCDF takes no slash in a name, and CF wants a letter first.
    name = re.sub(r"\W+", "_", bare_name(quantity or ""))
    return array.to_dataset(name=name if name[:1].isalpha() and name not in coords else "value")
