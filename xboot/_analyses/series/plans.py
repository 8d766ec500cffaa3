"""Turn the user's period, scheme and block length into seasons, bins and a resampler."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from xboot._analyses.series.slabs import Screen, Slabs
from xboot._kernels.base.jit import Array
from xboot._kernels.inference.status import Variables
from xboot._kernels.memory.cosines import ENOUGH_CYCLES, Bins, cycle_bins
from xboot._kernels.resampling.schemes import SCHEMES, Resampler
from xboot._kernels.resampling.seasons import SeasonLayout
from xboot._plumbing import checks
from xboot._plumbing.alignment import on_grid
from xboot._plumbing.checks import Bootstrap
from xboot._plumbing.graphs import Data, Output
from xboot._plumbing.results import coordinate, interval_outputs
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import Duration, TimeAxis, assign_seasons, in_steps

BlockLength: TypeAlias = Duration | xr.DataArray
SeasonalScheme: TypeAlias = Literal["gsbb", "cgsbb", "embb", "cembb", "pbb"]
Scheme: TypeAlias = SeasonalScheme | Literal["moving", "circular", "stationary", "iid"]
# Steps without dates may be years, so take the record for as long as it could be, up to this.
_UNDATED_YEARS = 42


class BlockOptions(NamedTuple):
    """How to resample, as the user gave it."""

    period: Duration | None
    scheme: Scheme | None
    block_length: BlockLength


def repeated_period(axis: TimeAxis, period: Duration) -> float:
    """The period in steps. A cycle that the record holds once cannot be told from noise."""
    length = axis.period(period)
    if axis.size < 1.99 * length:  # two common years are just short of two mean years
        raise ValueError(
            f"A period must fit the record's {axis.size} steps twice; "
            f"got {in_steps(period, length)}."
        )
    return length


def season_layout(axis: TimeAxis, period: Duration | None) -> SeasonLayout:
    if period is None:
        return SeasonLayout(np.arange(axis.size))
    repeated_period(axis, period)
    seasons = assign_seasons(axis, period)
    slots = seasons.cycle * seasons.count + seasons.season
    return SeasonLayout(slots - slots[0], seasons.count, int(seasons.season[0]))


def block_outputs(
    sizes: Mapping[str, int], bootstrap: Bootstrap, tested: bool = False
) -> dict[str, Output]:
    quantiles = {dim: size for dim, size in sizes.items() if dim == "quantile"}
    outputs = interval_outputs(sizes, bootstrap, flag_sizes=quantiles, tested=tested)
    return outputs | {"block_length": Output({})}


def season_coordinate(layout: SeasonLayout) -> xr.Variable:
    attrs = {"long_name": "step of the cycle", "seasons_per_cycle": layout.period}
    return coordinate("season", np.arange(layout.period), **attrs)


def scheme_name(scheme: str | None, period: Duration | None) -> str:
    """The scheme, checked against the period, or the default for it."""
    if scheme is None:
        return "circular" if period is None else "cgsbb"
    if scheme == "vmbpbb":
        raise ValueError(
            "scheme='vmbpbb' resamples only band-passed components, so it serves `resample` and "
            "`periodic_mean(method='vmbpbb')`. For whole series use 'cgsbb' or 'pbb'."
        )
    if SCHEMES[checks.choice("scheme", scheme, SCHEMES)].seasonal and period is None:
        raise ValueError(f"scheme={scheme!r} needs a period, such as period='year'.")
    return scheme


def require_seasonal(scheme: str, purpose: str) -> None:
    if not SCHEMES[scheme].seasonal:
        seasonal = ", ".join(repr(name) for name, each in SCHEMES.items() if each.seasonal)
        raise ValueError(
            f"scheme={scheme!r} ignores seasons, so it cannot serve {purpose}. "
            f"Use one of {seasonal}."
        )


@dataclass(frozen=True)
class ResamplingPlan:
    """A resampler with its block length: one for all cells, one for each, or neither for auto."""

    resampler: Resampler
    settings: Mapping[str, Any]
    length: int | None = None
    per_cell: Data | None = None

    @classmethod
    def checked(
        cls,
        series: Series,
        scheme: str,
        period: Duration | None,
        block_length: BlockLength,
        seed: int,
        n_boot: int,
        fewest_blocks: int = 2,
    ) -> "ResamplingPlan":
        axis = series.axis
        resampler = Resampler(SCHEMES[scheme], season_layout(axis, period), seed, range(n_boot))
        longest = axis.size // fewest_blocks
        length, per_cell, recorded = None, None, block_length
        is_auto = isinstance(block_length, str) and block_length == "auto"
        if isinstance(block_length, xr.DataArray):
            per_cell, recorded = _cell_lengths(series, block_length, longest), "given for each cell"
        elif not is_auto:
            length = recorded = _whole_steps(axis, block_length, longest)
        if resampler.scheme.single:
            if not (is_auto or length == 1):
                raise ValueError(
                    f"scheme={scheme!r} draws single values, so it takes no block_length."
                )
            length = recorded = 1
        settings = {"scheme": scheme, "period": period, "block_length": recorded}
        return cls(resampler, settings, length, per_cell)

    @classmethod
    def of(cls, series: Series, options: BlockOptions, bootstrap: Bootstrap) -> "ResamplingPlan":
        period, scheme, length = options
        name = scheme_name(scheme, period)
        return cls.checked(series, name, period, length, bootstrap.seed, bootstrap.n_boot)

    def screen(self, series: Series) -> Screen:
        return Screen.of_series(series, self.resampler.layout.period)

    @property
    def is_auto(self) -> bool:
        return self.length is None and self.per_cell is None

    def run(
        self,
        analyse: Callable[..., Variables],
        series: Series,
        outputs: Mapping[str, Output],
        cell_values: int,
        screen: bool = True,
    ) -> dict[str, xr.Variable]:
        """Apply ``analyse(rows, lengths)``, or ``analyse(rows)`` if it is to choose them."""
        task = analyse if self.is_auto else partial(_with_lengths, analyse, self.length)
        slabs = Slabs(task, outputs, cell_values, self.resampler.layout.period, screen)
        return slabs.over(series, [] if self.per_cell is None else [self.per_cell])


def _with_lengths(
    analyse: Callable[..., Variables],
    length: int | None,
    rows: Array,
    per_cell: Array | None = None,
) -> Variables:
    lengths = np.full(len(rows), length) if per_cell is None else per_cell.astype(np.int64)
    return analyse(rows, lengths)


def _whole_steps(axis: TimeAxis, block_length: Duration, longest: int) -> int:
    steps = axis.steps("block_length", block_length)
    is_count = isinstance(block_length, float | np.floating)
    if not 1 <= round(steps) <= longest or (is_count and steps % 1):
        raise ValueError(
            f"block_length must be 'auto' or a whole number of steps from 1 to {longest} for this "
            f"record; got {in_steps(block_length, steps)}."
        )
    return math.floor(steps + 0.5)


def _cell_lengths(series: Series, lengths: xr.DataArray, longest: int) -> Data:
    """Each cell's length as a (1, *grid) array, with NaN for one that the record cannot hold."""
    data, own = on_grid(
        lengths.round().where((lengths >= 1) & (lengths <= longest)), series, "block_length"
    )
    if own:
        raise ValueError(f"block_length can vary only over the grid, not along {', '.join(own)}.")
    return data


def slow_bins(axis: TimeAxis, layout: SeasonLayout, cycle: float = 1, whole: bool = False) -> Bins:
    """Bins of slots that follow the longest cycle: the layout's, this one in steps, or the year.

    Even an undeclared yearly cycle then cancels. With few cycles each is cut into parts, unless
    they must stay `whole`.
    """
    year = 0.0 if axis.calendar is None else axis.steps("A year", "year")
    years = axis.size / year if year else min(axis.size, _UNDATED_YEARS)
    length = max(cycle, layout.period)
    # A year of dates has a slot for the leap day, and so is longer than its mean.
    follows_year = length < 0.99 * year and years >= (ENOUGH_CYCLES / 2 if cycle > 1 else 1.99)
    if follows_year:
        length, whole = year * layout.size / axis.size, cycle > 1
    return cycle_bins(layout.size, length, years, whole)
