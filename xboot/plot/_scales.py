"""The colour scale that suits a quantity."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from xboot._kernels.base.jit import Array

if TYPE_CHECKING:
    from matplotlib.colorbar import Colorbar

_SIGNED_ENDINGS = ("difference", "correlation", "regression", "periodic_mean")
# Beyond so many cells, a few wild ones must not take the whole scale.
_MANY_CELLS, _TOP_PERCENTILE = 50, 98
_WIDEST_PERIODS, _WIDEST_RATIO = 1000, 100


class Kind(Enum):
    PLAIN = auto()
    ABOUT_ZERO = auto()
    CYCLIC = auto()
    LOGARITHMIC = auto()
    ABOUT_ONE = auto()  # on a logarithmic scale

    @classmethod
    def of(cls, result: xr.Dataset) -> "Kind":
        analysis, statistic = result.attrs.get("analysis"), result.attrs.get("statistic")
        parameter = result.coords.get("parameter")
        name = str(analysis if parameter is None or parameter.ndim else parameter.item())
        if name == "phase":
            return cls.CYCLIC
        if name == "probability_ratio":
            return cls.ABOUT_ONE
        if name.endswith("return_period"):
            return cls.LOGARITHMIC
        is_signed = (
            name.endswith(_SIGNED_ENDINGS) or name == "shape" or statistic in ("trend", "sen")
        )
        return cls.ABOUT_ZERO if is_signed or "_slope" in name or "_change" in name else cls.PLAIN

    @property
    def has_white(self) -> bool:
        return self in (Kind.ABOUT_ZERO, Kind.ABOUT_ONE)

    @property
    def is_logarithmic(self) -> bool:
        return self in (Kind.LOGARITHMIC, Kind.ABOUT_ONE)


_COLOURS = {Kind.ABOUT_ZERO: "RdBu_r", Kind.ABOUT_ONE: "RdBu_r", Kind.CYCLIC: "twilight"}


class Scale(NamedTuple):
    kind: Kind
    values: Array  # finite, or NaN for a cell to leave blank
    options: dict[str, Any]
    extend: Literal["neither", "min", "max", "both"]

    @classmethod
    def of(cls, kind: Kind, values: Array, given: Mapping[str, Any]) -> "Scale":
        """A ``norm``, ``vmin``, ``vmax`` or ``cmap`` that was `given` comes first."""
        from matplotlib.colors import LogNorm, Normalize

        options = {"cmap": _COLOURS.get(kind), **given}
        if options.get("norm") is None:
            low, high = options.pop("vmin", None), options.pop("vmax", None)
            if kind.is_logarithmic and any(end is not None and end <= 0 for end in (low, high)):
                kind = Kind.PLAIN
            low, high = _limits(kind, values, low, high)
            options["norm"] = (LogNorm if kind.is_logarithmic else Normalize)(low, high)
        else:
            kind, (low, high) = Kind.PLAIN, _limits(Kind.PLAIN, values, None, None, 100)
            low, high = (
                end if (own := getattr(options["norm"], name, None)) is None else own
                for name, end in (("vmin", low), ("vmax", high))
            )
        below, above = bool((values < low).any()), bool((values > high).any())
        # Left as they are, the rarest events would look like sea.
        drawn = np.where(np.isposinf(values), high, values)
        drawn = np.where(np.isneginf(values) | (kind.is_logarithmic & (values <= 0)), low, drawn)
        extend: Any = [["neither", "max"], ["min", "both"]][below][above]
        return cls(kind, drawn, options, extend)

    def tidy(self, bar: "Colorbar") -> None:
        from matplotlib.ticker import LogLocator, NullFormatter

        if self.kind is Kind.CYCLIC and bar.norm.vmax == np.pi:
            names = ["\N{MINUS SIGN}π", "\N{MINUS SIGN}π/2", "0", "π/2", "π"]
            bar.set_ticks((np.arange(-2, 3) * np.pi / 2).tolist(), labels=names)
        elif self.kind.is_logarithmic:
            factor = self.options["norm"].vmax / self.options["norm"].vmin
            bar.ax.yaxis.set_major_locator(LogLocator(subs=(1,) if factor > 300 else (1, 2, 5)))
            bar.ax.yaxis.set_major_formatter("{x:g}")
            bar.ax.yaxis.set_minor_formatter(NullFormatter())


def _limits(
    kind: Kind, values: Array, low: float | None, high: float | None, top: float = _TOP_PERCENTILE
) -> tuple[float, float]:
    """The ends of the scale, of which the user may have given one or both."""
    if kind.is_logarithmic:
        linear = Kind.ABOUT_ZERO if kind is Kind.ABOUT_ONE else Kind.PLAIN
        logs = [None if end is None else np.log(end) for end in (low, high)]
        least, most = _limits(linear, np.log(values[values > 0]), logs[0], logs[1])
        # Near a fitted endpoint, periods and ratios grow beyond any meaning.
        widest = np.log(_WIDEST_PERIODS if kind is Kind.LOGARITHMIC else _WIDEST_RATIO)
        if kind is Kind.LOGARITHMIC and high is None:
            most = min(most, least + widest)
        elif low is None and high is None:
            least, most = max(least, -widest), min(most, widest)
        return low or float(np.exp(least)), high or float(np.exp(most))
    finite = values[np.isfinite(values)]
    finite = finite if finite.size else np.zeros(1)
    top = top if finite.size > _MANY_CELLS else 100
    least, most = finite.min(), np.percentile(finite, top)
    if kind is Kind.CYCLIC:
        least, most = -np.pi, np.pi
    elif kind is Kind.ABOUT_ZERO:
        mirrored = [end for end in (high, None if low is None else -low) if end and end > 0]
        most = mirrored[0] if mirrored else np.percentile(np.abs(finite), top) or abs(finite).max()
        least = -most
    least, most = least if low is None else low, most if high is None else high
    if least >= most and None in (low, high):
        room = abs(least if high is None else most) / 10 or 1
        least, most = (least, least + room) if high is None else (most - room, most)
        least -= room * (kind is Kind.ABOUT_ZERO and low is None and high is None)
    return float(least), float(most)
