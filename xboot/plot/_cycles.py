"""The dates and hours that a climatology's seasons stand for."""

import calendar
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._plumbing.timeaxis import named_cycle

# Results of version 0.1 do not say how many seasons a cycle has, and may have been cut short.
_USUAL_COUNTS = {"year": (12, 360, 365, 366), "day": (24,)}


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


def of(seasons: xr.DataArray, attrs: Mapping[Hashable, object]) -> NamedCycle | None:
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
