"""Turn the cells of a table into numbers, with its missing codes and its units."""

import re

import numpy as np
import pandas as pd

from xboot._kernels.base.jit import Array
from xboot._plumbing.checks import warn
from xboot._plumbing.tables import words
from xboot._plumbing.tables.rows import TextTable
from xboot._plumbing.units import holds_temperature, spelled_alike

_SURE_CODE = re.compile(r"-99+(\.9+)?|9999+(\.9+)?")
_LIKELY_CODE = re.compile(r"99+\.9+|999|-9\.99+")
_POSSIBLE_CODE = re.compile(r"99|9\.99+|-9\.9")
_HUGE = 1e20
_NUMBER = rf"(?<![\w.-])({words.NUMBER.pattern})"
_LINK = r"[\s:=_\"'(]|values?|data|code|flag|is|are|as|by|with|marked|denoted|indicated|set to"
_DECLARATIONS = (
    # The number ends the clause, unlike that of "missing 3 months".
    re.compile(rf"(?i)(?:missing|fill_?value|no.?data)(?:{_LINK})*{_NUMBER}(?![.,]?\d| ?[\w%-])"),
    re.compile(rf"(?i){_NUMBER}\W*(?:=|means|marks|denotes|indicates|for) *(?:missing|no data)"),
    re.compile(r"^\s*(-[\d.,]*\d|9[\d.,]*\d)[\s,;]*$"),  # alone on its line, as at NOAA PSL
)


def read_numbers(table: TextTable, places: list[int]) -> Array:
    """The cells of these columns, row after row."""
    cells = pd.Series(
        table.cells[places].to_numpy().ravel(), table.cells.index.repeat(len(places)), dtype=object
    )
    is_blank = cells.map(lambda word: bool(words.BLANK.fullmatch(word)))
    for line, word in cells[~is_blank].items():
        if not words.NUMBER.fullmatch(word):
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


def without_codes(values: Array, table: TextTable) -> Array:
    found = (code for line in table.notes for form in _DECLARATIONS for code in form.findall(line))
    declared = {float(code.replace(",", ".")) for code in found if words.NUMBER.fullmatch(code)}
    has_own_mark = any(re.search(r"\* *= *missing", line) for line in table.notes)
    counts = pd.Series(values).value_counts()
    codes = {each for each in counts.index if each in declared or abs(each) >= _HUGE}
    forms = (_SURE_CODE, _LIKELY_CODE, _POSSIBLE_CODE)
    suspects = {v: f for v in counts.index for f in forms if f.fullmatch(f"{v:.7g}")}
    plain = counts.drop(list(codes | set(suspects)))
    others = plain.index.to_numpy()
    for value, form in suspects.items():
        if value in codes or not others.size or (form is _SURE_CODE and not has_own_mark):
            codes.add(value)
            continue
        gap, spread = max(others.min() - value, value - others.max()), np.ptp(others)
        is_far = gap > max(abs(value) / 10, spread if form is _POSSIBLE_CODE else spread / 4)
        is_finer = (
            others.size > 20 and round(value, 1) != value and (others.round(1) == others).all()
        )
        if is_far or is_finer:
            codes.add(value)
        elif form is _LIKELY_CODE and (gap > abs(value) / 50 or counts[value] > 2 * plain.max()):
            warn(
                f"{table.path}: keeping {value:g}, which is close to the other values. If it is a "
                f"code, add the line '# missing: {value:g}'."
            )
    if codes:
        listed = ", ".join(f"{each:.7g}".replace("e+", "e") for each in sorted(codes))
        warn(f"{table.path}: taking {listed} for missing.")
    return np.where(np.isin(values, list(codes)), np.nan, values)


def with_units(
    values: Array, name: str, table: TextTable, is_only_series: bool
) -> tuple[Array, dict[str, str]]:
    notes = "\n".join(line.strip(' \t,;"') for line in table.notes)
    is_whole = not np.nansum(values % 1)  # a converted copy may have kept the title
    if is_whole and re.search(r"(?i)\bin 0?\.01 (?:deg(?:rees?)? |°)?C(?:elsius)?\b", notes):
        return values / 100, {"units": "degC"}
    attrs = {}
    if is_only_series:
        explorer = re.findall(r"(?m)^# *\S+ \[(.+?)\] *(.*)", notes)
        attrs = dict(zip(("units", "long_name"), explorer[0], strict=True)) if explorer else {}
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
