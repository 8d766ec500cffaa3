"""Labels and titles, and the dates and hours that a climatology's seasons stand for."""

import calendar
import re
import textwrap
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._plumbing.timeaxis import duration_name, named_cycle

if TYPE_CHECKING:
    from matplotlib.axes import Axes

HOUR = np.timedelta64(1, "h")
_SYMBOLS = {
    r"\b(?:deg(?:rees?)?_?(?:C|Celsius)|[Cc]elsius)\b": "°C",
    r"\bdegrees?_?(?:north|N)\b": "°N",
    r"\bdegrees?_?(?:east|E)\b": "°E",
    r"(?<=[A-Za-z)])\^?(-?\d+)(?![\w.])": r"$^{\1}$",
}
_TITLE_LETTERS_AN_INCH, _MARGIN_INCHES = 13, 1
# Long names often begin with a capital. These words are sure to be no proper nouns.
_COMMON = re.compile(
    r"(?<= of )(Daily|Hourly|Monthly|Annual|Mean|Maximum|Minimum|Total|Precipitation)(?= [a-z]|$)"
)
_LABEL_LETTERS = 40
# Results of version 0.1 do not say how many seasons a cycle has, and may have been cut short.
_USUAL_COUNTS = {"year": (12, 360, 365, 366), "day": (24,)}


def number(value: float, digits: int = 3) -> str:
    if not np.isfinite(value):
        return "unknown" if np.isnan(value) else "∞" if value > 0 else "\N{MINUS SIGN}∞"
    rounded = float(f"{value:.{digits}g}")
    text = f"{rounded:,.0f}" if 1e4 <= abs(rounded) < 1e6 else f"{rounded:g}"
    mantissa, _, power = text.partition("e")
    return mantissa.replace("-", "\N{MINUS SIGN}") + (power and rf"$\times10^{{{int(power)}}}$")


def units_of(variable: xr.DataArray) -> str:
    """As a paper prints them; empty for a pure number."""
    units, own = variable.attrs.get("units", "1"), variable.coords.get("parameter_units")
    own = variable.coords.get("predictor_units", own)
    if own is not None and not own.ndim and variable.name not in variable.coords:
        units = own.item()
    units = "" if units in ("1", "unknown") else str(units)
    for pattern, symbol in _SYMBOLS.items():
        units = re.sub(pattern, symbol, units)
    return units


def amount(variable: xr.DataArray, digits: int = 4) -> str:
    units = units_of(variable)
    return f"{number(float(variable), digits)} {units}".rstrip()


def label(variable: xr.DataArray, name: str | None = None) -> str:
    name = name or str(variable.attrs.get("long_name", variable.name or "value"))
    units = units_of(variable)
    return textwrap.fill(name, _LABEL_LETTERS) + f" [{units}]" * bool(units)


def interval_name(result: xr.Dataset) -> str:
    name = "band for the whole curve" if result.attrs.get("simultaneous") else "interval"
    return f"{100 * result.attrs['level']:g}% {name}" if "level" in result.attrs else name


def bounds(result: xr.Dataset) -> str:
    """Of one number, in brackets; empty if it has none."""
    ends = float(result.lower), float(result.upper)
    if np.isnan(ends).all():
        return ""
    return f" ({interval_name(result)} {number(ends[0])} to {number(ends[1])})"


def period_name(period: xr.DataArray) -> str:
    """Such as "100-year"."""
    return f"{float(period):g}-{'block' if period.attrs.get('units') == '1' else 'year'}"


def extreme_name(result: xr.Dataset) -> str:
    """Such as "yearly maximum"."""
    found = re.search(r"(\S+ m(?:ax|in)imum) of ", str(result.estimate.attrs.get("long_name")))
    return found[1] if found else "block extreme"


def quantity(result: xr.Dataset) -> str:
    """What the estimate is, in a few words."""
    name = str(result.estimate.attrs.get("long_name", "estimate")).partition(" of ")[0]
    name, scalars = name.partition(" between ")[0], _scalars(result)
    if "parameter" in scalars:
        return str(scalars["parameter"].item()).replace("_", " ")
    if "return_period" in scalars:
        period = period_name(scalars["return_period"])
        if result.attrs.get("analysis") == "idf":
            return f"{period} {name}"
        return name.replace("return level", f"{period} level")
    if "quantile" in scalars:
        return name.replace("quantile", f"{100 * float(scalars['quantile']):g}% quantile")
    return name


def subject(result: xr.Dataset) -> str:
    """What the estimate is of, such as " of the yearly maximum of rain"."""
    found = re.search(" (of|between) .*", str(result.estimate.attrs.get("long_name", "")))
    return _COMMON.sub(lambda word: word[0].lower(), found[0]) if found else ""


def heading(result: xr.Dataset) -> str:
    if result.attrs.get("analysis") == "attribution":
        return quantity(result) + subject(result).replace(" of ", " for ", 1)
    return quantity(result) + subject(result)


def set_title(ax: "Axes", first: str, data: xr.Dataset | xr.DataArray, *more: str) -> None:
    """Below the first line stands what was selected to get here."""
    slot = ax.get_subplotspec()
    share = (
        ax.get_position(original=True).width
        if slot is None
        else len(slot.colspan) / slot.get_gridspec().ncols
    )
    inches = share * ax.figure.bbox.width / ax.figure.dpi - _MARGIN_INCHES
    width = max(int(_TITLE_LETTERS_AN_INCH * inches), 25)
    first = first[:1].upper() + first[1:]
    phrases = re.split(r" (?=\(\d)", first) if "% interval " in first else first.split()
    details = [each + "," for each in (*_details(data), *more) if each]
    lines = [*_lines(phrases, width), *_lines(details, width)]
    ax.set_title("\n".join(lines).removesuffix(","), fontsize="medium")


def _lines(phrases: Sequence[str], width: int) -> list[str]:
    """As few as fit, of about equal length, with no phrase broken."""
    glued = " ".join(phrase.replace(" ", "\0") for phrase in phrases)
    wrap = partial(textwrap.wrap, glued, break_long_words=False, break_on_hyphens=False)
    while width > 1 and len(wrap(width - 1)) == len(wrap(width)):
        width -= 1
    return [line.replace("\0", " ") for line in wrap(width)]


def _scalars(data: xr.Dataset | xr.DataArray) -> dict[str, xr.DataArray]:
    return {str(name): each for name, each in data.coords.items() if not each.ndim}


def _details(data: xr.Dataset | xr.DataArray) -> list[str]:
    scalars = _scalars(data)
    kinds = {"value": 0, "return": 0, "at": 1, "counterfactual": 1}

    def rank(name: str) -> tuple[int, str, str]:
        """Each covariate's two climates stand together."""
        kind, _, covariate = name.partition("_")
        return (kinds[kind], covariate, kind) if kind in kinds else (2, "", "")

    return [_detail(name, scalars[name], data) for name in sorted(scalars, key=rank)]


def _detail(name: str, value: xr.DataArray, data: xr.Dataset | xr.DataArray) -> str:
    is_number = value.dtype.kind in "fiu"
    climate = re.fullmatch(r"(.*) in the (\w+) climate", str(value.attrs.get("long_name")))
    if (
        name in ("parameter", "quantile")
        or name.endswith("_units")
        or "grid_mapping_name" in value.attrs
    ):
        return ""
    if name == "return_period":
        event = f"{period_name(value)} {'counterfactual ' * ('defined_in' in data.attrs)}event"
        return event * (data.attrs.get("analysis") == "attribution")
    if climate:
        at = data.coords.get(name.replace("counterfactual", "at", 1))
        if name.startswith("counterfactual_") and at is not None and at.equals(value):
            return ""  # one of several covariates, which stays as it is
        if value.attrs.get("units") == "year":
            return f"{'in' if climate[2] == 'reported' else 'against'} {float(value):g}"
        is_alone = at is None or at.ndim
        lead = f"{climate[1]} at" if climate[2] == "reported" else "against"
        lead = f"against {climate[1]} at" if lead == "against" and is_alone else lead
        return f"{lead} {amount(value, 4 if abs(value) > 100 else 3)}"
    if name == "predictor":
        return f"on {_text(value)}"
    if name == "value" and is_number:
        return f"event of {amount(value)}"
    if name == "month" and is_number and 1 <= value <= 12:
        return calendar.month_name[int(value)]
    if name == "season" and (cycle := cycle_of(value, data.attrs)):
        return cycle.name(float(value))
    if name == "window_end" and value.dtype.kind != "m":
        return f"window ending in {_text(value) if is_number else int(value.dt.year)}"
    if name == "period" and is_number:
        return f"period of {number(float(value), 5)} steps"
    if is_number and (side := units_of(value)) in ("°N", "°E"):
        return number(abs(float(value)), 4) + (
            {"°N": "°S", "°E": "°W"}[side] if value < 0 else side
        )
    return _text(value) if value.dtype.kind in "OUT" else f"{name.replace('_', ' ')} {_text(value)}"


def _text(value: xr.DataArray) -> str:
    held: Any = value.values[()]
    if value.dtype.kind == "m":
        return duration_name(held) if value.name == "duration" else f"{held / HOUR:g} h"
    if value.dtype.kind == "M":
        return str(np.datetime_as_string(held, unit="auto"))
    return amount(value, 6) if value.dtype.kind == "f" else str(held)


class NamedCycle(NamedTuple):
    kind: str  # "year" or "day"
    seasons: int

    @property
    def _first_days(self) -> Array:
        """Of each month, and of the next year."""
        year = 2000 if self.seasons % 366 == 0 else 2001
        lengths = [calendar.monthrange(year, month)[1] for month in range(1, 13)]
        has_equal_months = self.seasons % 12 == 0 and self.seasons % 366 and self.seasons % 365
        return np.cumsum([0, *([30] * 12 if has_equal_months else lengths)])

    @property
    def ticks(self) -> Array:
        """The seasons at which the months begin, or every third hour."""
        if self.kind == "day":
            return np.arange(8) * self.seasons / 8
        return self._first_days[:-1] * self.seasons / self._first_days[-1]

    def name(self, season: float) -> str:
        share = season % self.seasons / self.seasons
        if self.kind == "day":
            return "{:02}:{:02}".format(*divmod(round(24 * 60 * share), 60))
        day = int(share * self._first_days[-1] + 1e-6)
        month = int(np.searchsorted(self._first_days, day, side="right"))
        date = f"{day - self._first_days[month - 1] + 1} " * (self.seasons > 12)
        return date + calendar.month_abbr[month]


def cycle_of(seasons: xr.DataArray, attrs: Mapping[Hashable, object]) -> NamedCycle | None:
    """Unless the cycle follows neither calendar nor clock, or its seasons span several months."""
    kind = named_cycle(attrs.get("period"))
    if kind is None or seasons.dtype.kind not in "iu":
        return None
    count = seasons.attrs.get("seasons_per_cycle")
    if count is None and seasons.size in _USUAL_COUNTS[kind] and seasons.max() == seasons.size - 1:
        count = seasons.size
    return (
        None if count is None or (kind == "year" and count < 12) else NamedCycle(kind, int(count))
    )
