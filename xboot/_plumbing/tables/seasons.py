"""The months for which a yearly series stands, if its table names a season."""

import re

from xboot._plumbing.checks import warn
from xboot._plumbing.tables.rows import MONTHS, TextTable
from xboot._plumbing.timeaxis.spans import ATTRIBUTE, OFFSET

_INITIALS = 2 * "jfmamjjasond"
_NORTHERN = {"win(ter)?": "djf", "spr(ing)?": "mam", "^sum$|summer": "jja", "aut(umn)?|fall": "son"}


def season_attrs(name: str, table: TextTable) -> dict[str, object]:
    """For the years of the column of this name. Its rows may name the season instead."""
    labels = [column.iloc[0] for _, column in table.cells.items() if column.nunique() == 1]
    label = next(filter(_months, [name, *labels]), "")
    if not (months := _months(label)) or (label.lower() == "sum" and "win" not in table.names):
        return {}
    # A season belongs to the year of its middle month, unless the rows run across the new year.
    offset = months[len(months) // 2] - 1 - len(months) // 2
    middles = [m[len(m) // 2] for m in map(_months, table.names) if len(m) == len(months)]
    if _in_initials(label) != label.lower() or middles[-1:] < middles[:1]:
        warn(
            f"{table.path}: taking {label!r} for the months {months}, from the year "
            f"{'before its row' if offset < 0 else 'of its row'}. If that is wrong, change the "
            "years, or name the season by its months, as in DJFM."
        )
    return {ATTRIBUTE: months, OFFSET: offset}


def _in_initials(name: str) -> str:
    for words, initials in _NORTHERN.items():
        name = re.sub(rf"(?<![a-z])({words})(?![a-z])", initials, name.lower())
    return name


def _months(name: str) -> list[int]:
    """From a name such as DJF, NAO_DJFM, Oct-Mar or Jan."""
    words = re.findall(r"[a-z]+", _in_initials(name).replace("d-n", "dec-nov"))
    if ends := [MONTHS[word] - 1 for word in words if word in MONTHS]:
        return [(ends[0] + i) % 12 + 1 for i in range((ends[-1] - ends[0]) % 12 + 1)]
    season = next((w for w in words if w in _INITIALS and (len(w) > 2 or w == "dj")), "")
    return [(_INITIALS.find(season) + i) % 12 + 1 for i in range(len(season))]
