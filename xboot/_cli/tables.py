"""Read a text table whose first column holds years or dates, as climate indices come."""

import codecs
import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xboot._plumbing.checks import warn

SUFFIXES = (".csv", ".tsv", ".txt")
_YEAR = r"\d{1,4}(?:[.,]\d+)?"
_DATE = r"\d{4}[-/]\d\d?(?:[-/]\d\d?(?:[ T][\d:.]+Z?)?)?"
_ROW = re.compile(rf'\s*"?\s*(?:{_YEAR}|{_DATE})\s*"?\s*[,;|\s]\s*(?![^\W\d]{{4}})')
_NO_HEADER = re.compile(r"\W*\d[\d./-]*\W*[,;|\t]")
_MISSING = re.compile(r"(?i)|\*+|-+|#?n/?a|nan|null|none")
_SENTINEL = re.compile(r"-99+(?:\.9*0*)?|9999+(?:\.9*0*)?")


def read_table(path: Path, column: str | None) -> xr.DataArray:
    """One column along the first. Titles above the header and notes below the rows are skipped."""
    lines = [(n, line) for n, line in enumerate(_text(path).splitlines(), 1) if _has_content(line)]
    rows = [i for i, (_, line) in enumerate(lines) if _ROW.match(line)]
    if not rows or rows[0] == 0 or _NO_HEADER.match(lines[rows[0] - 1][1]):
        raise ValueError(
            f"{path} needs a header, and below it rows that begin with a year or a date such as "
            "2001-12-31."
        )
    lines = lines[rows[0] - 1 : rows[-1] + 1]
    separator = next((each for each in "\t;|," if each in lines[0][1]), " ")
    header, *body = (_fields(line.lstrip("#"), separator) for _, line in lines)
    names = [name for name in header[1:] if name]
    chosen = [name for name in names if column is None or name.lower() == column.lower()]
    if len(chosen) != 1:
        raise ValueError(f"Choose one of the columns {names}, as in {path.name}:NAME.")
    place, values = header.index(chosen[0], 1), []
    for (number, line), fields in zip(lines[1:], body, strict=True):
        ragged = any(fields[len(header) :]) or (separator == " " and len(fields) < len(header))
        if ragged or not _ROW.match(line):
            raise ValueError(f"Line {number} of {path} does not fit its header: {line.strip()!r}.")
        word = fields[place] if place < len(fields) else ""
        values.append(_number(word, separator, f"Line {number} of {path}"))
    if marks := {each for each in values if _SENTINEL.fullmatch(f"{each:g}")}:
        warn(f"{path}: taking {', '.join(f'{each:g}' for each in sorted(marks))} for missing.")
    values = [np.nan if each in marks else each for each in values]
    return xr.DataArray(values, {"time": _stamps([row[0] for row in body], path)}, name=chosen[0])


def _text(path: Path) -> str:
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    # Only a title or a column's name can be in another code page.
    return content.decode("utf-8-sig", errors="replace")


def _has_content(line: str) -> bool:
    return bool(re.search(r"\w", line))


def _fields(line: str, separator: str) -> list[str]:
    text = line.strip() if separator == " " else line
    (row,) = csv.reader([text], delimiter=separator, skipinitialspace=True)
    return [field.strip() for field in row]


def _number(word: str, separator: str, place: str) -> float:
    if _MISSING.fullmatch(word):
        return np.nan
    plain = word.replace("\N{MINUS SIGN}", "-")
    try:
        return float(plain if separator == "," else plain.replace(",", "."))
    except ValueError:
        raise ValueError(f"{place} has {word!r} where a number belongs.") from None


def _stamps(words: list[str], path: Path) -> pd.Index:
    try:
        if all(re.fullmatch(_YEAR, word) for word in words):
            years = np.array([float(word.replace(",", ".")) for word in words])
            return pd.Index(years if (years % 1).any() else years.astype(np.int64))
        return pd.to_datetime(words, format="ISO8601")
    except ValueError as error:
        raise ValueError(f"Cannot read the first column of {path} as years or dates.") from error
