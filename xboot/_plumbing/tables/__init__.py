"""Read climate indices from text tables, as their publishers lay them out."""

import codecs
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._plumbing.checks import warn
from xboot._plumbing.locations import is_zarr, located
from xboot._plumbing.tables import rows
from xboot._plumbing.tables.rows import TextTable
from xboot._plumbing.tables.seasons import season_attrs
from xboot._plumbing.tables.stamps import month_starts, read_stamps
from xboot._plumbing.units import holds_temperature, spelled_alike

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".data")
_OTHER_SUFFIXES = (".nc", ".nc4", ".cdf", ".h5", ".grib", ".grib2", ".grb", ".grb2", ".json")
_SURE_CODE = re.compile(r"-99+(\.9+)?|9999+(\.9+)?")
_LIKELY_CODE = re.compile(r"99+\.9+|999|-9\.99+")
_POSSIBLE_CODE = re.compile(r"99|9\.99+|-9\.9")
_HUGE = 1e20
_NUMBER = rf"(?<![\w.-])({rows.NUMBER.pattern})"
_LINK = r"[\s:=_\"'(]|values?|data|code|flag|is|are|as|by|with|marked|denoted|indicated|set to"
_DECLARATIONS = (
    # The number ends the clause, unlike that of "missing 3 months".
    re.compile(rf"(?i)(?:missing|fill_?value|no.?data)(?:{_LINK})*{_NUMBER}(?![.,]?\d| ?[\w%-])"),
    re.compile(rf"(?i){_NUMBER}\W*(?:=|means|marks|denotes|indicates|for) *(?:missing|no data)"),
    re.compile(r"^\s*(-[\d.,]*\d|9[\d.,]*\d)[\s,;]*$"),  # alone on its line, as at NOAA PSL
)


def read_index(path: str | os.PathLike[str], column: str | None = None) -> xr.DataArray:
    """Read a climate index from a text table of NASA, NOAA, the Met Office, KNMI or your own.

    Titles, comments and remarks are skipped. Codes such as -99.99 become NaN, with a warning.
    :doc:`/indices` lists the layouts.

    Parameters
    ----------
    path : str or path-like
        A file whose columns are separated by commas, semicolons, tabs, bars or spaces.
    column : str, optional
        The name of a column, in any case, or its number from ``"1"`` if there is no header. By
        default the only column of numbers, or all twelve months if a row holds a year.

    Returns
    -------
    xarray.DataArray
        Floats in the order of time: along whole numbers ``year`` for a yearly table, and else
        along the dates ``time``, with each month on its first day. It is named after its column,
        or else after the file, and has ``units`` and ``long_name`` if the file states them.
        The years of a season, such as DJF, hold its months as ``span_months``.

    Raises
    ------
    ValueError
        If the table could be read in more than one way.

    Examples
    --------
    >>> import pathlib, tempfile, xboot
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "synthetic.txt")
    ...     _ = path.write_text("YR MON ANOM\\n1990 11 0.25\\n1990 12 -0.5\\n")
    ...     index = xboot.read_index(path)
    >>> index.name, index.sel(time="1990-12-01").item()
    ('ANOM', -0.5)
    """
    table = rows.split_table(located(path))
    stamps, time_places = read_stamps(table)
    names = _value_names(table, time_places)
    is_yearly = stamps.dtype.kind == "i"
    if is_yearly and column is None and (places := _month_places(names, table)):
        name, is_only_series = "", True
        stamps = month_starts(stamps[:, None], np.arange(1, 13)).ravel()
    else:
        places = [_choose(names, column, table)]
        name = names[places[0]] if table.names else ""
        is_only_series = places == _series_among(names, table)
    numbers = without_codes(read_numbers(table, places), table)
    numbers, attrs = _with_units(numbers, name, table, is_only_series)
    coords = {"year": stamps} if stamps.dtype.kind == "i" else {"time": stamps.astype("M8[us]")}
    index = xr.DataArray(numbers, coords, name=name or table.path.stem, attrs=attrs)
    index[index.dims[0]].attrs = season_attrs(name, table) if "year" in coords else {}
    return index.sortby(list(coords))


def is_table(path: Path) -> bool:
    """Whether this is a text table, and not NetCDF, GRIB or Zarr, which may have any suffix."""
    suffix = path.suffix.lower()
    if not path.is_file():
        return not path.exists() and suffix in _TEXT_SUFFIXES
    with path.open("rb") as file:
        start = file.read(1024)
    if start.lstrip().startswith(b"<") and is_zarr(path):  # a web server's page for the folder
        return False
    is_text = b"\0" not in start or start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if start.startswith((b"CDF", b"\x89HDF", b"GRIB")) and not is_text:
        return False
    return suffix in _TEXT_SUFFIXES or (is_text and suffix not in _OTHER_SUFFIXES)


def _value_names(table: TextTable, time_places: list[int]) -> dict[int, str]:
    """Without a header a column goes by its number. A repeated name takes its neighbour's too."""
    names = {}
    for place in table.cells.columns.difference(time_places):
        name = table.names[place] if table.names else str(place + 1)
        if rows.TIME_NAME.fullmatch(name):
            if table.cells[place].equals(table.cells[time_places[0]]):
                continue
        elif name and table.names.count(name) > 1:
            before = table.names[place - 1]
            is_distinct = place - 1 in names and table.names.count(before) == 1
            name = f"{before}_{name}" if is_distinct else f"{name}_{place + 1}"
        names[place] = name
    return {place: name for place, name in names.items() if name} or names


def _series_among(names: dict[int, str], table: TextTable) -> list[int]:
    """The columns that hold neither remarks nor times."""
    numeric = [place for place in names if any(map(rows.NUMBER.match, table.cells[place]))]
    times = (rows.TIME_NAME, rows.MONTH_NAME, rows.DAY_NAME)
    # "mm" is as often rainfall as a month.
    timely = [i for i in numeric if names[i] != "mm" and any(f.fullmatch(names[i]) for f in times)]
    return [place for place in numeric if place not in timely] or numeric or list(names)


def _choose(names: dict[int, str], column: str | None, table: TextTable) -> int:
    series = _series_among(names, table)
    if column is None and len(series) == 1:
        return series[0]
    for spelled in (str, str.lower, _without_units) if column is not None else ():
        matches = [i for i, name in names.items() if spelled(name) == spelled(str(column))]
        if len(matches) == 1:
            return matches[0]
    if table.names[:1] == [""] and str(column) in {str(place + 1) for place in names}:
        return int(str(column)) - 1  # what passes for the header may be a title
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


def _month_places(names: dict[int, str], table: TextTable) -> list[int]:
    """The columns of January to December, or none if the table has no such layout."""
    if not table.names:
        places = list(names)
        has_months = len(places) == 12 or (len(places) == 13 and _ends_in_total(places, table))
        return places[:12] if has_months else []
    for known in (rows.MONTHS, rows.MONTH_NUMBERS, rows.SEASONS):
        spelled = {place: name.lower().rstrip(".") for place, name in names.items()}
        months = {place: known[name] for place, name in spelled.items() if name in known}
        order = list(months.values())
        if sorted(order) != rows.TWELVE or {"0", "13"} & set(names.values()):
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


def read_numbers(table: TextTable, places: list[int]) -> Array:
    """The cells of these columns, row after row."""
    lines = table.cells.index.repeat(len(places))
    cells = pd.Series(table.cells[places].to_numpy().ravel(), lines, dtype=object)
    is_blank = cells.map(lambda word: bool(rows.BLANK.fullmatch(word)))
    for line, word in cells[~is_blank].items():
        if not rows.NUMBER.fullmatch(word):
            raise ValueError(
                f"Line {line} of {table.path} has {word!r} where a number belongs. Write a plain "
                "number, or NaN if it is missing."
            )
    _check_commas(cells[~is_blank], table)
    return cells.mask(is_blank, "nan").str.replace(",", ".").to_numpy(np.float64)


def _check_commas(cells: pd.Series, table: TextTable) -> None:
    commas = cells[cells.str.contains(",")]
    if commas.empty or not commas.str.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}").all():
        return
    doubt = f"Line {commas.index[0]} of {table.path} has {commas.iloc[0]!r}"
    if table.separator == "," or (table.separator != ";" and len(commas) < len(cells)):
        raise ValueError(f"{doubt}, whose comma may mark thousands or decimals. Use only points.")
    if table.separator != ";":
        warn(f"{doubt}: taking the comma for a decimal mark.")


def without_codes(values: Array, table: TextTable, how: str = "the line '# missing: {}'") -> Array:
    """If the notes declare a code, others are only pointed out. `how` is the way to declare one."""
    found = (code for line in table.notes for form in _DECLARATIONS for code in form.findall(line))
    declared = {float(code.replace(",", ".")) for code in found if rows.NUMBER.fullmatch(code)}
    declares = bool(declared) or any(re.search(r"\* *= *missing", line) for line in table.notes)
    counts = pd.Series(values).value_counts()
    codes = {each for each in counts.index if each in declared or abs(each) >= _HUGE}
    counts = counts.drop(list(codes))
    forms = (_SURE_CODE, _LIKELY_CODE, _POSSIBLE_CODE)
    suspects = {v: f for v in counts.index for f in forms if f.fullmatch(f"{v:.7g}")}
    plain = counts.drop(list(suspects))
    others = plain.index.to_numpy() if plain.size else np.zeros(1)
    for value, form in suspects.items():
        gap, spread = max(others.min() - value, value - others.max()), np.ptp(others)
        is_far = gap > max(abs(value) / 10, spread if form is _POSSIBLE_CODE else spread / 4)
        is_finer = others.size > 20 and round(value, 1) != value and all(others.round(1) == others)
        is_odd = form is _LIKELY_CODE and (gap > abs(value) / 50 or counts[value] > 2 * plain.max())
        if not declares and (is_far or is_finer or form is _SURE_CODE):
            codes.add(value)
        elif is_far or is_finer or is_odd:
            warn(f"{table.path}: keeping {value:g}, but if it is a code, add {how.format(value)}.")
    if codes:
        listed = ", ".join(f"{each:.7g}".replace("e+", "e") for each in sorted(codes))
        advice = "" if declares else f" To name the only code, add {how.format('CODE')}."
        warn(f"{table.path}: taking {listed} for missing.{advice}")
    return np.where(np.isin(values, list(codes)), np.nan, values)


def _with_units(
    values: Array, name: str, table: TextTable, is_only_series: bool
) -> tuple[Array, dict[str, str]]:
    notes = "\n".join(line.strip(' \t,;"') for line in table.notes)
    is_whole = not np.nansum(values % 1)  # a converted copy may have kept the title
    if is_whole and re.search(r"(?i)\bin 0?\.01 (?:deg(?:rees?)? |°)?C(?:elsius)?\b", notes):
        return values / 100, {"units": "degC"}
    attrs = {}
    if is_only_series:
        explorer = re.search(r"(?m)^# *\S+ \[(?P<units>.+?)\] *(?P<long_name>.*)", notes)
        attrs = explorer.groupdict() if explorer else {}
        for key, label in (("units", "units?"), ("long_name", "title")):
            if stated := re.search(rf"(?im)^[# ]*{label} *:+ *(.+)", notes):
                attrs.setdefault(key, stated[1])
    # Brackets in a name hold other things too, as in "Lowess(5)".
    own = re.search(r"[(\[](.+)[)\]]$", name)
    if own and (holds_temperature(own[1]) or own[1] in ("mm", "m", "hPa", "ppm", "ppb")):
        attrs["units"] = own[1]
    if spelled_alike(attrs.get("units", ""), "degC"):
        attrs["units"] = "degC"
    return values, {key: text for key, text in attrs.items() if text}
