"""Split a text file into its header, its rows and the notes around them."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import multimode

import pandas as pd

from xboot._plumbing.checks import warn

NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?")
BLANK = re.compile(r"(?i)|\*+|[-\N{EN DASH}\N{EM DASH}]+|#?n/?a|nan|null|none|missing")
YEAR = re.compile(r"\d{1,4}(?:[.,]\d+)?")
_CLOCK = r"(?:[ T](?P<clock>\d[\d:.]*)(?:Z|\+00:?00)?)?"
YEAR_FIRST = re.compile(rf"(?P<y>\d{{4}})[-/](?P<m>\d\d?)(?:[-/](?P<d>\d\d?){_CLOCK})?")
YEAR_LAST = re.compile(rf"(?P<d>\d\d?)[-/.](?P<m>\d\d?)[-/.](?P<y>\d{{4}}){_CLOCK}")
PACKED = re.compile(r"(?P<y>[12]\d{3})(?P<m>[01]\d)((?P<d>[0-3]\d)(?P<clock>\d\d|\d{4})?)?(\.0+)?")

YEAR_NAME = re.compile(r"(?i)(?:(?:water|model|decimal)[ _]?)?(?:years?|yr|yyyy|jahr|jaar)")
TIME_NAME = re.compile(rf"{YEAR_NAME.pattern}|(?:decimal.?|valid_)?(?:date|time)|yyyymm.*")
MONTH_NAME = re.compile(r"(?i)months?|mon|mo|mm|mn|mth|monat|maand")
DAY_NAME = re.compile(r"(?i)days?|dd|dy|da|date|tag|dag")

_MONTHS = "january february march april may june july august september october november december"
MONTHS = {name[:n]: i for i, name in enumerate(_MONTHS.split(), 1) for n in (3, 4, 9)}
TWELVE = list(range(1, 13))
MONTH_NUMBERS = {f"{i:{form}}": i for i in TWELVE for form in ("d", "02d", ".1f")}
# Three months stand at the middle one, as in NOAA's ONI.
SEASONS = {"djfmamjjasondj"[i : i + 3]: i + 1 for i in range(12)}

_Lines = dict[int, list[str]]  # the fields of each line, by its number
_COMMENT_MARKS = ("#", "%", "!", "//")
_LIKELY_STAMP = re.compile(r"[012]\d{3}|\d+[-/.]\d+[-/.]")
_RUN_TOGETHER = re.compile(r"(?<=\d)(?=-\d+\.\d|\*{3})")  # full fields of a fixed width
_FOOTNOTE_MARK = re.compile(r"(?<=^\d{4}) ?(\*\*?|[†‡¹²³]+)$")
STATION_NAME = re.compile(
    r"(?i)(usgs_)?(station|stn|site|gauge|gage)s?[ _]?(id|no|name|number|code)?|name|location"
)
_THOUSANDS = r"[-+]?[1-9]\d{0,2}\.\d{3}"


@dataclass(frozen=True)
class TextTable:
    path: Path
    cells: pd.DataFrame  # text, by line number and place in the line
    names: list[str]  # empty without a header
    notes: list[str]
    separator: str
    stamp_place: int  # the column by which rows were told from notes

    def named(self, form: re.Pattern[str]) -> list[int]:
        return [place for place, name in enumerate(self.names) if form.fullmatch(name)]


def split_table(path: Path) -> TextTable:
    numbered = enumerate(decoded(path).replace("\N{MINUS SIGN}", "-").splitlines(), 1)
    text = {n: line for n, line in numbered if re.search(r"\w", line)}
    separator, place, rows = _find_rows(text, path)
    first, last = min(rows), max(rows)
    notes = {n: line for n, line in text.items() if n not in rows}
    others = {n: _fields(line, separator) for n, line in notes.items() if not _is_comment(line)}
    lost = [n for n, fields in others.items() if _is_nearly_a_row(fields, place)]
    above = [line for n, line in notes.items() if n < first and n not in lost]
    repeatable = [_fields(line, separator) for line in above]
    for n, fields in others.items():
        if first < n < last and fields not in repeatable:
            raise ValueError(
                f"Line {n} of {path} is neither a row nor the header: {text[n].strip()!r}. Mend "
                "it, begin it with #, or, if a second table starts there, keep one in the file."
            )
    if lost:
        warn(
            f"Line {lost[0]} of {path} has no plain year or date, and is left out: "
            f"{text[lost[0]].strip()!r}. That goes for {len(lost)} of {len(lost) + len(rows)} rows."
        )
    rows = _with_blanks(rows, text) if separator == " " else rows
    width = max(multimode(_data_width(fields) for fields in rows.values()))
    names = _header(above, separator, place, width, max(map(len, rows.values())))
    width = len(names) or width
    _check_fit(rows, text, width, separator, path)
    cells = pd.DataFrame([(row + [""] * width)[:width] for row in rows.values()], list(rows))
    return TextTable(path, cells, names, list(notes.values()), separator, place)


def is_stamp(word: str) -> bool:
    return any(form.fullmatch(word) for form in (YEAR, YEAR_FIRST, YEAR_LAST, PACKED))


def _is_datum(word: str) -> bool:
    return bool(NUMBER.fullmatch(word) or (word and BLANK.fullmatch(word))) or is_stamp(word)


def decoded(path: Path) -> str:
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    if b"\0" in content.rstrip(b"\0"):
        raise ValueError(f"{path} is not text. Save it as CSV in UTF-8, or open it with xarray.")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:  # only a title or a column's name can be in another code page
        return content.decode("cp1252", errors="replace")


def _is_comment(line: str) -> bool:
    return line.lstrip(' "').startswith(_COMMENT_MARKS) and not line.startswith("#N/A")


def _fields(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = _RUN_TOGETHER.sub(" ", " ".join(line.split()))
        line = re.sub(r"(?<=\d) (?=\d\d:\d\d)", "T", line)
    (row,) = csv.reader([line], delimiter=separator, skipinitialspace=True)
    fields = [field.strip() for field in row]
    return [_FOOTNOTE_MARK.sub("", each) for each in fields[:1]] + fields[1:]


def _find_rows(text: dict[int, str], path: Path) -> tuple[str, int, _Lines]:
    """Spaces come last, as they also occur within the fields of other tables."""
    found = [(separator, *_rows_among(text, separator)) for separator in "\t;|, "]
    most = max(len(rows) for *_, rows in found)
    if not most:
        raise ValueError(
            f"{path} has no rows with a year or a date and a number. Write dates as in "
            "2001-12-31, true and false as 1 and 0, and separate the columns by commas, "
            "semicolons, tabs or spaces."
        )
    return next(each for each in found if 2 * len(each[2]) > most)


def _rows_among(text: dict[int, str], separator: str) -> tuple[int, _Lines]:
    usable = {n: line for n, line in text.items() if separator in line or separator == " "}
    lines = {n: _fields(line, separator) for n, line in usable.items() if not _is_comment(line)}
    place = _stamp_place(lines)
    rows = {n: row for n, row in lines.items() if len(row) > max(place, 1) and is_stamp(row[place])}
    rows = {n: row for n, row in rows.items() if {*map(MONTH_NUMBERS.get, row[:12])} != {*TWELVE}}
    counts = Counter(i for row in rows.values() for i, each in enumerate(row) if _is_datum(each))
    del counts[place]
    if not counts:
        return place, {}
    witness = min(i for i in counts if 2 * counts[i] >= max(counts.values()))
    rows = {n: row for n, row in rows.items() if not _is_prose(row[witness:])}
    return place, _without_frame(rows)


def _is_prose(fields: list[str]) -> bool:
    """Words where the rows have numbers, as in "1974 onwards", and not merely one spoilt cell."""
    if not fields or _is_datum(fields[0]) or not re.match(r"[^\W\d]{2}", fields[0]):
        return False
    is_spoilt = re.fullmatch(r"(?i)inf(inity)?|\S+ \S*\d", fields[0])
    rest = [_is_datum(each) for each in fields[1:] if each]
    return not is_spoilt and 2 * sum(rest) <= len(rest)


def _stamp_place(lines: _Lines) -> int:
    stamps = [(i, w) for row in lines.values() for i, w in enumerate(row) if is_stamp(w)]
    counts = Counter(i for i, _ in stamps)
    likely = Counter(i for i, word in stamps if _LIKELY_STAMP.match(word))
    if counts[0] and any(YEAR_NAME.fullmatch(row[0]) for row in lines.values()):
        return 0  # a model's years may be small numbers
    heads = (row[:12] for row in lines.values() if not any(map(is_stamp, row)))
    named = {i for row in heads for i, word in enumerate(row) if TIME_NAME.fullmatch(word)}
    places = sorted(i for i in likely if 2 * likely[i] > max(counts.values()))
    moving = {i for i in places if _moves_on([word for at, word in stamps if at == i])}
    return max(places, key=lambda i: (i in named, i in moving, likely[i]), default=0)


def _moves_on(stamps: list[str]) -> bool:
    """A station's number may look like a year but stays the same, and values go up and down."""
    rises = sum(map(str.__lt__, stamps, stamps[1:]))
    falls = sum(map(str.__gt__, stamps, stamps[1:]))
    return rises > 5 * falls or falls > 5 * rises


def _without_frame(rows: _Lines) -> _Lines:
    """NOAA PSL opens with the first and the last year, and all after that year is notes."""
    numbers = list(rows)
    span = [each for each in rows[numbers[0]] if each] if len(rows) > 1 else []
    if len(span) != 2 or not re.fullmatch(r"\d{8}", "".join(span)) or len(rows[numbers[1]]) < 13:
        return rows
    end = next((n for n in numbers[1:] if rows[n][0] == span[1]), numbers[-1])
    return {n: rows[n] for n in numbers[1:] if n <= end or _data_width(rows[n]) > 12}


def _is_nearly_a_row(fields: list[str], place: int) -> bool:
    others = [each for each in fields[place + 1 :] if each]
    has_numbers = 2 * sum(map(_is_datum, others)) > len(others)
    return has_numbers and bool(re.match(r"\W*\d", fields[place])) and not is_stamp(fields[place])


def _with_blanks(rows: _Lines, text: dict[int, str]) -> _Lines:
    """In padded columns of fixed widths, where a field ends tells which column it is in."""
    ends = {n: [each.end() for each in re.finditer(r"\S+", text[n])] for n in rows}
    longest = max(rows, key=lambda n: len(rows[n]))
    line_up = all(len(ends[n]) == len(rows[n]) and {*ends[n]} <= {*ends[longest]} for n in rows)
    if not line_up or "  " not in text[longest].strip():
        return rows
    placed = {n: dict(zip(ends[n], row, strict=True)) for n, row in rows.items()}
    return {n: [row.get(end, "") for end in ends[longest]] for n, row in placed.items()}


def _data_width(fields: list[str]) -> int:
    return max((i + 1 for i, each in enumerate(fields) if _is_datum(each)), default=0)


def _header(above: list[str], separator: str, place: int, width: int, longest: int) -> list[str]:
    """A line that names the time, perhaps above a line of units, or else the last if it fits."""
    nearest: list[str] = []
    for back, line in enumerate(above[:-4:-1], 1):
        names = _fields(line.lstrip(" #%!") if _is_comment(line) else line, separator)
        if separator != " " and separator not in line:
            names = _fields(line.lstrip(" #%!"), " ")
        elif separator == " " and len(names) > width:  # as in "Anomaly (deg C)"
            names = re.findall(r"\S+(?: [(\[].*?[)\]])?", " ".join(names))
        if len(names) < 2 or "::" in line or re.match(r"#\s*\S+ \[", line):
            continue
        is_delimited = separator != " " and separator in line and not _is_comment(line)
        are_months = [name.lower() in MONTHS | SEASONS | MONTH_NUMBERS for name in names]
        # The years may have no name. Unlike most titles, such a header is set off or long.
        is_set_off = line[0] in ' \t"' or is_delimited or width > 12 or all(are_months)
        is_bare = len(names) == width - 1 and is_set_off and not _is_comment(line)
        names_years = TIME_NAME.match(names[0]) or (sum(are_months) >= 12 and not are_months[0])
        if (is_bare or sum(are_months) >= 12) and not (place or names_years):
            names = ["", *names]
        if is_stamp(names[0]) and not place:
            continue
        upper = above[-back - 1].split() if back < len(above) else []
        if sum(name.startswith("-") for name in names) == len(upper):  # GISTEMP's 24N above -90N
            names = [upper.pop(0) + name if name.startswith("-") else name for name in names]
        fits = is_delimited or width <= len(names) <= longest
        stamp_name = "".join(names[place : place + 1])
        if (TIME_NAME.fullmatch(stamp_name) and fits) or sum(are_months) >= 12:
            return names
        # Twelve columns under a header that is not understood must not pass for months.
        is_meant = YEAR_NAME.fullmatch(stamp_name) and (width > 12 or not _is_comment(line))
        is_chance = width == 13 and {"of", "the", "in", "from", "by", "and", "for"} & set(names)
        if back == 1 and (is_meant or (fits and not is_chance)):
            nearest = names
    return nearest


def _check_fit(rows: _Lines, text: dict[int, str], width: int, separator: str, path: Path) -> None:
    """Between spaces, a blank cell would move the later ones to the wrong columns."""
    needed = max(_data_width(row[:width]) for row in rows.values())
    if separator == " " and max(map(len, rows.values())) < width:
        needed = width
    gaps = {n: max(map(len, re.findall(r"\s+", text[n].strip())), default=0) for n in rows}
    *earlier, last = rows
    # The months still to come may be left out, but not before a yearly mean.
    may_be_short = width > 12 and gaps[last] <= 3 + max((gaps[n] for n in earlier), default=0)
    for n, row in rows.items():
        is_long = NUMBER.fullmatch(next(filter(None, row[width:]), ""))
        is_short = separator == " " and len(row) < needed and not (n == last and may_be_short)
        if is_long or is_short:
            raise ValueError(
                f"Line {n} of {path} does not fit its header or the other rows: "
                f"{text[n].strip()!r}. Give it {width} fields, with NaN for what is missing."
            )


def headed_table(path: Path, what: str) -> TextTable:
    """A header, and then a row for each of `what`."""
    lines = enumerate(decoded(path).replace("\N{MINUS SIGN}", "-").splitlines(), 1)
    text = {n: line for n, line in lines if line.strip(" \t,;|\0") and not line.startswith("#")}
    separator = max(",;\t|", key=next(iter(text.values()), "").count)
    fields = list(csv.reader(io.StringIO("\n".join(text.values())), delimiter=separator))
    if len(fields) < 2 or len(fields) != len(text) or len(set(map(len, fields))) > 1:
        raise ValueError(
            f"{path} must have a header, and a line with as many fields for each {what}."
        )
    names = [each.strip() for each in fields[0]]
    cells = pd.DataFrame(fields[1:], list(text)[1:], dtype=object).map(str.strip).astype(object)
    return TextTable(path, cells, names, [], separator, 0)


def place_of(name: str, names: Sequence[str]) -> int | None:
    """In any case, and without a unit in brackets, unless that leaves a choice."""
    for spelled in (str, str.lower, bare_name):
        if len(found := [i for i, each in enumerate(names) if spelled(each) == spelled(name)]) == 1:
            return found[0]
    return None


def bare_name(name: str) -> str:
    return re.sub(r" *[(\[].*", "", name.lower())


def column_of(name: str, table: TextTable) -> int:
    if (place := place_of(name, table.names)) is None:
        raise ValueError(f"{table.path} has no column {name!r}, only {listed_names(table.names)}.")
    return place


def check_points(cells: pd.Series, table: TextTable) -> None:
    """Where commas mark decimals, points mark thousands."""
    points = cells[cells.str.contains(".", regex=False)]
    if table.separator == "," or points.empty or not points.str.fullmatch(_THOUSANDS).all():
        return
    doubt = f"Line {points.index[0]} of {table.path} has {points.iloc[0]!r}"
    if cells.str.contains(",").any():
        raise ValueError(f"{doubt}, whose point may mark thousands. Save it without such marks.")
    if table.separator == ";":
        warn(f"{doubt}: taking the point for a decimal mark.")


def listed_names(names: list[str]) -> str:
    shown = ", ".join(map(repr, names[:6]))
    return shown if len(names) <= 6 else f"{shown} and {len(names) - 6} more"
