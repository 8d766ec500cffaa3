"""What the cells of a table and the names of its columns look like."""

import re

NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?")
BLANK = re.compile(r"(?i)|\*+|[-\N{EN DASH}\N{EM DASH}]+|#?n/?a|nan|null|none|missing")
YEAR = re.compile(r"\d{1,4}(?:[.,]\d+)?")
_CLOCK = r"(?:[ T](?P<clock>\d[\d:.]*)(?:Z|\+00:?00)?)?"
YEAR_FIRST = re.compile(rf"(?P<y>\d{{4}})[-/](?P<m>\d\d?)(?:[-/](?P<d>\d\d?){_CLOCK})?")
YEAR_LAST = re.compile(rf"(?P<d>\d\d?)[-/.](?P<m>\d\d?)[-/.](?P<y>\d{{4}}){_CLOCK}")
PACKED = re.compile(r"(?P<y>[12]\d{3})(?P<m>[01]\d)(?P<d>[0-3]\d)?(?:\.0+)?")

YEAR_NAME = re.compile(r"(?i)(?:(?:water|model|decimal)[ _]?)?(?:years?|yr|yyyy|jahr|jaar)")
TIME_NAME = re.compile(rf"{YEAR_NAME.pattern}|(?:decimal.?|valid_)?(?:date|time)|yyyymm.*")
MONTH_NAME = re.compile(r"(?i)months?|mon|mo|mm|mn|mth|monat|maand")
DAY_NAME = re.compile(r"(?i)days?|dd|dy|da|date|tag|dag")

_MONTHS = "january february march april may june july august september october november december"
MONTHS = {name[:n]: i for i, name in enumerate(_MONTHS.split(), 1) for n in (3, 4, 9)}
MONTH_NUMBERS = {f"{i:{form}}": i for i in range(1, 13) for form in ("d", "02d", ".1f")}
# Three months stand at the middle one, as in NOAA's ONI.
SEASONS = {"djfmamjjasondj"[i : i + 3]: i + 1 for i in range(12)}


def is_stamp(word: str) -> bool:
    return any(form.fullmatch(word) for form in (YEAR, YEAR_FIRST, YEAR_LAST, PACKED))


def is_datum(word: str) -> bool:
    return bool(NUMBER.fullmatch(word) or (word and BLANK.fullmatch(word))) or is_stamp(word)
