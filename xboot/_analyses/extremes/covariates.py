"""The user's covariates as one value for each block, and climates as one value for each of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from xboot._analyses.extremes.plans import MaximaPlan
from xboot._analyses.options import Climate, Covariate, Knots, Numbers, OneCovariate
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.covariate_fits import whitening
from xboot._kernels.summaries.averages import Overlaps
from xboot._plumbing import checks, datasets
from xboot._plumbing.alignment import in_order_of, on_grid, second_record
from xboot._plumbing.graphs import Output, Source, reduce_cells
from xboot._plumbing.series import Series
from xboot._plumbing.timeaxis import block_extents, edges_for_blocks, with_time_index
from xboot._plumbing.units import TELLING_ATTRS, in_units_of, pint_units

_MOST_COVARIATES = 8
_FARTHEST_RANGES = 20  # a climate further from the covariate's values is most likely a mistake
_BLOCKS_A_SLOPE = 5  # between two knots, or beyond one
BLOCK, _WHICH = "_block", "_covariate"


@dataclass(frozen=True)
class Covariates:
    means: Mapping[str, xr.DataArray]  # by name, along the blocks and any of the series' grid
    usual: Mapping[str, Numbers]  # the climate if none is given
    quantities: Mapping[str, Any]  # the Pint units of those that have them
    knots: Mapping[str, Sequence[float]]  # of each, in rising order

    @classmethod
    def checked(cls, plan: MaximaPlan, covariate: Covariate, knots: Knots = None) -> "Covariates":
        given = datasets.by_name(covariate, plan.series.axis.dim)
        checks.listed("covariate", given, _MOST_COVARIATES)
        means, known = {}, np.ones(len(plan.blocks), bool)
        for name, each in given.items():
            means[name], covered = block_means(plan, name, each)
            known &= covered
            if known.mean() < 0.5:
                extents = block_extents(plan.series.axis, plan.blocks)
                first, last = np.floor((extents[[0, 1], [0, -1]] - [0, 1e-6]) / 12)
                raise ValueError(
                    f"The covariate {name!r} leaves only {known.sum()} of the record's "
                    f"{len(known)} blocks, which run from {first:g} to {last:g}. Give one that "
                    "covers at least half of each, as yearly values do, or select the years that "
                    "it does cover."
                )
        usual: dict[str, Numbers] = {}
        for name, values in means.items():  # in the last block that has them all
            last = values.isel({BLOCK: np.flatnonzero(known)[-1]})
            last = last.mean([dim for dim in plan.pool if dim in last.dims]).reset_coords(drop=True)
            usual[name] = last if last.ndim or last.chunks is not None else float(last)
        arrays = {name: each for name, each in given.items() if isinstance(each, xr.DataArray)}
        quantities = {name: pint_units(each) for name, each in arrays.items()}
        return cls(means, usual, quantities, _checked_knots(knots, means))

    def along(self, dim: str) -> dict[str, xr.DataArray]:
        """The means, computed, with `dim` as the name of their blocks."""
        return {name: each.rename({BLOCK: dim}).compute() for name, each in self.means.items()}

    def suffix(self, name: str) -> str:
        return f"_{name}" if len(self.means) > 1 else ""

    @property
    def slopes(self) -> dict[str, str]:
        """The suffix of each slope, with the name of its covariate."""
        return {
            self.suffix(name) + above: name
            for name, knots in self.knots.items()
            for above in ("", *(f"_above_{knot:g}" for knot in knots))
        }

    def stretches(self, name: str, values: xr.DataArray) -> list[xr.DataArray]:
        """What each of its slopes multiplies: how far the values have come between two knots."""
        if not (knots := self.knots[name]):
            return [values]
        later = [values.clip(low, high) - low for low, high in pairwise([*knots, np.inf])]
        return [values.clip(max=knots[0]), *later]

    @property
    def settings(self) -> dict[str, object]:
        knots = {"knots" + self.suffix(name): each or None for name, each in self.knots.items()}
        return {"covariate": " ".join(self.means), **knots}

    def units(self, name: str) -> str:
        return str(self.means[name].attrs.get("units", "1"))

    def attach(self, plan: MaximaPlan) -> MaximaPlan:
        columns = [each for pair in self.means.items() for each in self.stretches(*pair)]
        arrays = xr.broadcast(*(each.reset_coords(drop=True) for each in columns))
        table = xr.concat([each.drop_attrs() for each in arrays], _WHICH)
        sizes = {str(dim): plan.series.array.sizes[dim] for dim in plan.pool}
        sizes |= {BLOCK: len(plan.blocks), _WHICH: len(columns)}
        if table.chunks is None and set(table.dims) <= set(sizes):  # all cells share them
            self._check_distinct(table.variable.set_dims(sizes).values.reshape(-1, len(columns)))
        record = replace(plan.record, n_covariates=len(columns))
        covariates, _ = on_grid(table, plan.grid, "covariate", sizes)
        return replace(plan, record=record, covariates=covariates)

    def _check_distinct(self, table: Array) -> None:
        used, names = np.asarray(~np.isnan(table).any(axis=1))[None], list(self.slopes.values())
        _, weights = whitening(table[None], used)
        for number, name in enumerate(names):
            if np.isnan(whitening(table[None, :, [number]], used)[1]).any():
                raise ValueError(f"The covariate {name!r} is constant over the record's blocks.")
            if np.isnan(weights[0, :, number]).any():
                raise ValueError(
                    f"The covariate {name!r} is collinear with {names[:number]}. Leave one out."
                )

    def climate(
        self, option: str, value: Climate | None, usual: Mapping[str, Numbers] | None = None
    ) -> dict[str, Numbers]:
        """The covariates' values as given, or else as `usual`."""
        if value is not None and not isinstance(value, Mapping):
            if len(self.means) > 1:
                raise TypeError(
                    f"With several covariates, {option} must be a dict of {list(self.means)}."
                )
            value = dict.fromkeys(self.means, value)
        for name in value or ():
            checks.choice(f"A key of {option}", name, self.means)
        found = dict(usual or self.usual)
        for name, each in (value or {}).items():
            found[name] = in_units_of(each, self.means[name], self.quantities.get(name), option)
            _warn_if_far(option, found[name], name, self.means[name])
        return found


def recorded_knots(attrs: Mapping[Any, Any], names: Sequence[str]) -> dict[str, list[float]]:
    """From a result's attributes."""
    keys = [f"knots_{name}" for name in names] if len(names) > 1 else ["knots"]
    return {n: np.ravel(attrs.get(key, [])).tolist() for n, key in zip(names, keys, strict=False)}


def _checked_knots(knots: Knots, means: Mapping[str, xr.DataArray]) -> dict[str, list[float]]:
    if knots is not None and not isinstance(knots, Mapping):
        if len(means) > 1:
            raise TypeError(f"With several covariates, knots must be a dict of {list(means)}.")
        knots = dict.fromkeys(means, knots)
    found: dict[str, list[float]] = {name: [] for name in means}
    for name, given in (knots or {}).items():
        values = means[checks.choice("A key of knots", name, means)]
        if np.size(given):
            found[name] = np.unique(checks.numbers("knots", given)).astype(float).tolist()
        # Lazy values cannot be seen here. A cell that lacks a stretch then gets a status.
        for low, high in pairwise([-np.inf, *found[name], np.inf]):
            if found[name] and values.chunks is None:
                count = int(((values > low) & (values <= high)).sum(BLOCK).max())
                if count < _BLOCKS_A_SLOPE:
                    raise ValueError(
                        f"The knots leave {count} blocks from {low:g} to {high:g}, and a slope "
                        f"needs {_BLOCKS_A_SLOPE}. Put them well inside the covariate {name!r}, "
                        f"which runs from {float(values.min()):g} to {float(values.max()):g}."
                    )
    if len(means) + sum(map(len, found.values())) > _MOST_COVARIATES:
        raise ValueError(f"Covariates and knots may number {_MOST_COVARIATES} in all. Give fewer.")
    return found


def _warn_if_far(option: str, value: Climate, name: str, means: xr.DataArray) -> None:
    is_lazy = means.chunks is not None or getattr(value, "chunks", None) is not None
    if is_lazy or not means.count():
        return
    values, low, high = np.ravel(np.asarray(value)), float(means.min()), float(means.max())
    if values.dtype.kind in "fiu" and high > low:
        far = values[np.abs(values - (low + high) / 2) > _FARTHEST_RANGES * (high - low)]
        if far.size:
            checks.warn(
                f"{option}={far[0]:g} lies far beyond the covariate {name!r}, which runs from "
                f"{low:g} to {high:g}. It must be a value of the covariate, in the same units. "
                "For a year's, use covariate.sel(year=...)."
            )


def block_means(
    plan: MaximaPlan, name: str, covariate: OneCovariate, extents: Array | None = None
) -> tuple[xr.DataArray, Array]:
    """The means, and which blocks are known to have one. Other `extents` give other blocks."""
    extents = block_extents(plan.series.axis, plan.blocks) if extents is None else extents
    if isinstance(covariate, str):
        checks.choice("A covariate that is no DataArray", covariate, ["time"])
        is_counted = plan.blocks.months is None or (extents % 1).any()
        years = extents.mean(axis=0) / 12 - 0.5 if is_counted else extents[0] // 12
        units = "1" if plan.series.axis.calendar is None else "year"
        return xr.DataArray(years, dims=BLOCK, attrs={"units": units}), np.ones(len(years), bool)
    if not isinstance(covariate, xr.DataArray | xr.Dataset):
        raise TypeError(
            f"covariate must be a DataArray, 'time' or a dict of them; "
            f"got {type(covariate).__name__}. A pandas Series has .to_xarray()."
        )
    series = _along_time(plan.series, name, covariate)
    overlaps = Overlaps.of(extents, edges_for_blocks(series.axis, extents))
    source, output = Source(series, overlaps.shrink, 1), Output({BLOCK: extents.shape[1]})
    variable = reduce_cells(overlaps.means, [source], {"mean": output})["mean"]
    attrs = {k: v for k, v in series.array.attrs.items() if k in TELLING_ATTRS}
    means = xr.DataArray(variable, attrs=attrs)
    if means.chunks is not None:
        return means, overlaps.covered
    return means, means.notnull().any(series.grid_dims).values


def _along_time(record: Series, name: str, given: xr.DataArray | xr.Dataset) -> Series:
    called, data, dim = f"The covariate {name!r}", record.array, record.axis.dim
    covariate, own, bounds = second_record(given, name, record, called)
    covariate = with_time_index(covariate, own)
    if set(covariate.dims) - {own, *record.grid_dims}:
        raise ValueError(
            f"{called} must run along dates or years, and otherwise only along dimensions of the "
            f"data; it has {covariate.dims}."
        )
    if own in covariate.coords and dim in data.coords:
        return in_order_of(Series.of(covariate, own, bounds), record, called)
    if covariate.sizes[own] != data.sizes[dim] or record.axis.order is not None:
        raise ValueError(
            f"{called} and the data both need dates or years, or else the same steps in the same "
            "order."
        )
    undated = Series.of(covariate.drop_vars(own, errors="ignore"), own)
    axis = replace(record.axis, dim=own)
    return in_order_of(undated.on_axis(axis), record, called)
