"""The options `history` and `low_outliers`, checked and turned into numbers for each cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xboot._analyses.extremes.covariates import BLOCK, Covariates, block_means
from xboot._analyses.extremes.neighbours import NUMBERS
from xboot._analyses.extremes.plans import MaximaPlan
from xboot._analyses.options import Options
from xboot._kernels.base.jit import Array
from xboot._kernels.maxima.bounded import History
from xboot._plumbing import checks, datasets
from xboot._plumbing.alignment import aligned
from xboot._plumbing.missing import masked
from xboot._plumbing.series import Series
from xboot._plumbing.tables.history import MOST_YEARS, PARTS
from xboot._plumbing.timeaxis import block_extents
from xboot._plumbing.units import in_units_of, spelled_alike, without_pint

GRUBBS_BECK = "grubbs_beck"


def is_censored(options: Options) -> bool:
    """Also for a regional skew, which only expected moments take."""
    has_skew = options.dist == "pearson3" and bool(options.prior)
    given = options.history is not None or options.low_outliers is not None
    return given or has_skew or options.estimator == "ema"


@dataclass(frozen=True)
class Censoring:
    """A cell's numbers are the level of low outliers, and then each part of the history by year."""

    tests: bool  # for low outliers
    years: Array
    block_years: Array

    def unpacked(self, numbers: Array, covariates: int) -> tuple[Array, History]:
        """From the last of (cells, n) numbers."""
        shape = len(numbers), len(PARTS) + covariates, len(self.years)
        own = numbers[:, numbers.shape[1] - shape[1] * shape[2] - 1 :]
        parts = own[:, 1:].reshape(shape)
        threshold, lower, upper = parts.swapaxes(0, 1)[:3]
        rest = parts[:, 3:].swapaxes(1, 2), self.years, self.block_years
        return own[:, 0], History(threshold, lower, upper, *rest)


def checked_censoring(
    plan: MaximaPlan, options: Options, covariates: Covariates | None = None
) -> tuple[Censoring, xr.DataArray, dict[str, object]]:
    """With the cells' numbers along `NUMBERS`, and the settings to record."""
    level, recorded = _low_level(plan, options.low_outliers)
    settings: dict[str, object] = {"low_outliers": recorded}
    columns, years, block_years = [level.expand_dims(NUMBERS)], np.empty(0, int), np.zeros(1, int)
    if options.history is not None:
        block_years = _block_years(plan)
        parts = _parts(plan, options.history)
        years = options.history.year.values.astype(int)
        if all(each.chunks is None for each in parts):
            threshold, lower, upper = (
                e.transpose(..., BLOCK).values.reshape(-1, len(years)) for e in xr.broadcast(*parts)
            )
            History(threshold, lower, upper, np.empty(0), years, block_years).check()
        if covariates is not None:
            assert options.covariate is not None
            shifts = 12 * (years - block_years[0])
            extents = block_extents(plan.series.axis, plan.blocks)[:, :1] + shifts
            for name, each in datasets.by_name(options.covariate, plan.series.axis.dim).items():
                parts += covariates.stretches(name, block_means(plan, name, each, extents)[0])
        columns += [each.rename({BLOCK: NUMBERS}) for each in parts]
        settings["history_years"] = [int(years.min()), int(years.max())]
    return Censoring(recorded == GRUBBS_BECK, years, block_years), side_by_side(columns), settings


def side_by_side(tables: Sequence[xr.DataArray]) -> xr.DataArray:
    """Along `NUMBERS`, on all the cells that any of them has."""
    sizes = {dim: size for each in tables for dim, size in each.sizes.items()}
    whole = [each.variable.set_dims({**sizes, NUMBERS: each.sizes[NUMBERS]}) for each in tables]
    return xr.DataArray(xr.Variable.concat(whole, NUMBERS).astype(np.float64))


def check_combination(options: Options) -> None:
    has_history = options.history is not None
    refused = {
        "peaks over a threshold": options.threshold is not None or options.peaks_per_year,
        "neighbours": options.neighbours is not None,
        "onto": options.onto is not None,
        "pool": options.pool is not None,
        "tail='lower'": options.tail == "lower",
        "method='circular'": options.method == "circular",
        "several families": " " in options.dist,
        "an interval other than 'calibrated'": options.interval != "calibrated",
        "moving_window": has_history and options.moving_window is not None,
        "several durations": has_history and np.size(np.array(options.duration, object)) > 1,
    }
    for what in (what for what, holds in refused.items() if holds):
        raise ValueError(
            "history, low_outliers and estimator='ema' are for one river's yearly floods in each "
            f"cell, and do not take {what}. Leave that out."
        )


def _low_level(plan: MaximaPlan, given: Any) -> tuple[xr.DataArray, object]:
    if given is None or isinstance(given, str):
        rule = None if given is None else checks.choice("low_outliers", given, [GRUBBS_BECK])
        return xr.DataArray(np.nan), rule
    given = in_units_of(given, plan.series.array, plan.series.pint_units, "low_outliers")
    if not isinstance(given, xr.DataArray):
        return xr.DataArray(level := checks.number("low_outliers", given)), level
    return _on_cells(masked(given), plan.grid, "low_outliers"), "map"


def _block_years(plan: MaximaPlan) -> Array:
    """Their own labels, or else the year that holds most of each, as for a water year."""
    axis = plan.series.axis
    if axis.calendar is None or plan.blocks.unit == "block":
        raise ValueError("A history needs a record along dates or years, in blocks of a year.")
    if not axis.has_dates:
        return np.asarray(axis.labels(plan.blocks.starts), int)
    return (block_extents(axis, plan.blocks).mean(axis=0) // 12).astype(int)


def _parts(plan: MaximaPlan, history: Any) -> list[xr.DataArray]:
    """Each along `BLOCK`."""
    if not isinstance(history, xr.Dataset):
        raise TypeError(
            f"history must be a Dataset along 'year', with {list(PARTS)}; got "
            f"{type(history).__name__}. xboot.read_history makes one from a table of spans."
        )
    years = history.indexes.get("year")
    if years is None or years.dtype.kind not in "iu" or not years.is_unique or years.empty:
        raise ValueError("history needs a dimension 'year', with each year once and as an integer.")
    checks.at_most("A history's years", len(years), MOST_YEARS)
    if not set(PARTS) & set(history):
        raise ValueError(f"history needs some of {list(PARTS)}; it has {list(history)}.")
    found, ours = [], plan.series.array.attrs.get("units")
    for name in PARTS:
        part = masked(without_pint(history.get(name, np.nan * history.year)))
        theirs = part.attrs.get("units", history.attrs.get("units")) if name in history else None
        if ours and theirs and not spelled_alike(str(ours), str(theirs)):
            raise ValueError(
                f"The history is in {theirs!r}, and the data in {ours!r}. Convert it, or if those "
                "are the same, spell them alike."
            )
        part = part.broadcast_like(history.year).drop_vars("year").rename(year=BLOCK)
        found.append(_on_cells(part, plan.grid, "history"))
    return found


def _on_cells(given: xr.DataArray, grid: Series, name: str) -> xr.DataArray:
    """Of a list of stations it may hold only some, and others too."""
    for key, label in given.coords.items():
        if not label.ndim and label.dtype.kind in "OU" and key in grid.array.coords:
            given = given.expand_dims(key)  # so that it goes to that station alone
    for dim in set(given.dims) - {*grid.array.coords, *grid.grid_dims, BLOCK}:
        given = given.squeeze(dim, drop=True) if given.sizes[dim] == 1 else given
    for dim in set(given.xindexes) & set(grid.array.coords):
        ours, theirs = grid.array[dim], given.indexes[dim]
        if theirs.dtype.kind == "f" or ours.ndim > 1 or not theirs.is_unique:
            continue
        lacking, spare = ~ours.isin(theirs), theirs[~theirs.isin(np.ravel(ours))]
        if lacking.any() and len(spare):
            checks.warn(
                f"The data have no {dim} {spare[:5].tolist()}, and {name} has nothing for "
                f"{ours.values[lacking.values][:5].tolist()}. Check the names."
            )
        given = given.reindex({dim: np.unique(ours)}).sel({dim: ours.variable}).drop_vars(dim)
    given = aligned(given, grid, name)
    if others := set(given.dims) - {*grid.grid_dims, BLOCK}:
        raise ValueError(
            f"{name} runs along {sorted(map(str, others))}, and the data do not. Select one, or "
            "give that dimension the data's name for it."
        )
    return given.reset_coords(drop=True)
