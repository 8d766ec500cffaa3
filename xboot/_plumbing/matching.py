"""Find a grid's cells in a second array, by their labels, or refuse it.

Second records, covariates, maps of events and joined files all come through here. Cells pair by
position only where no label says otherwise. Coordinates are read for this, even lazy ones.
"""

import itertools
from collections.abc import Collection, Hashable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._plumbing import places
from xboot._plumbing.chunks import loaded

Orders: TypeAlias = dict[Hashable, slice | Array]
_ROUNDING = 1e-6  # of the largest label: a few times that of float32


class CellsDiffer(ValueError):
    """Names the coordinates or the dimension in which they do."""

    def __init__(self, keys: Sequence[Hashable], detail: str = "") -> None:
        super().__init__(f"differ along {' and '.join(map(repr, keys))}{detail}")


def renamed(other: xr.DataArray, grid: xr.DataArray, dims: Collection[Hashable]) -> xr.DataArray:
    """With the grid's names for those of its `dims` that `other` calls something else."""
    for ours, theirs in _common_labels(other, grid):
        mine, given = grid[ours].dims, other[theirs].dims
        are_apart = set(mine) <= set(dims) - set(other.dims) and set(given).isdisjoint(grid.dims)
        if are_apart and len(mine) == len(given):
            other = _with_dims(other, dict(zip(given, mine, strict=True)))
    for dim in set(other.dims) - set(grid.dims):
        for lacking in set(dims) - set(other.dims):
            if _are_one_dimension(other, dim, grid, lacking):
                other = _with_dims(other, {dim: lacking})
                break
    return other


def cell_orders(
    other: xr.DataArray, grid: xr.DataArray, dims: Collection[Hashable], strict: bool = False
) -> Orders:
    """What to select from `other` to get the grid's cells in their order, along any of `dims`.

    Unless `strict`, a telling label overrules others that merely differ, as a station's number
    does the latitude of the model cell that was picked for it.
    """
    shared = [dim for dim in grid.dims if dim in dims and dim in other.dims]
    for dim in shared:
        if other.sizes[dim] != grid.sizes[dim]:
            raise CellsDiffer([dim], f", in size: {other.sizes[dim]} and {grid.sizes[dim]}")
    labels = [
        _Label.of(ours, grid[ours].variable, other[theirs].variable)
        for ours, theirs in _common_labels(other, grid)
        if set(grid[ours].dims) == set(other[theirs].dims) <= set(shared) and grid[ours].size
    ]
    differing = [label.key for label in labels if not label.agrees().all()]
    orders: dict[Hashable, Array] = {}
    for along in sorted(dict.fromkeys(each.dims for each in labels), key=len) if differing else ():
        settled = {each.key for each in labels if each.is_index and not each.counts}
        if len(along) > 1 and set(along) <= settled and not strict:
            continue
        here = [each.taken(orders) for each in labels if each.dims == along]
        found = _along_each(_agreed_order(here, strict))
        if found is None:
            raise CellsDiffer(differing)
        for dim, order in zip(along, found, strict=True):
            named = [e for e in labels if e.dims == (dim,) != along and (strict or not e.counts)]
            orders[dim] = orders.get(dim, np.arange(len(order)))[order]
            if (np.diff(order) != 1).any() and named:
                raise CellsDiffer(differing)
    return {
        dim: slice(None, None, -1) if (np.diff(order) == -1).all() else order
        for dim, order in orders.items()
        if (np.diff(order) != 1).any()
    }


def same_values(key: Hashable, ours: xr.Variable, theirs: xr.Variable) -> bool:
    """Whatever their types: to the rounding of float32, and however text is padded."""
    if dict(ours.sizes) != dict(theirs.sizes):
        return False
    return not ours.size or bool(_Label.of(key, ours, theirs).agrees().all())


def _common_labels(other: xr.DataArray, grid: xr.DataArray) -> list[tuple[Hashable, Hashable]]:
    """Our name and theirs for each coordinate by which both tell cells apart."""
    pairs: dict[Hashable, Hashable] = {
        key: key
        for key, each in grid.coords.items()
        if key in other.coords and (key in grid.dims or places.identifies_cells(key, each))
    }
    for kind in places.GEOGRAPHIC:
        ours, theirs = (places.geographic(each, kind) for each in (grid, other))
        if ours is not None and theirs is not None:
            pairs.setdefault(ours, theirs)
    for ours, theirs in itertools.product(_station_names(grid), _station_names(other)):
        mine, given = grid[ours].variable, other[theirs].variable
        if ours not in pairs and mine.size == given.size:
            label = _Label.of(ours, mine, xr.Variable(mine.dims, given.data))
            if _order([label]) is not None:
                pairs[ours] = theirs
    return [(ours, theirs) for ours, theirs in pairs.items() if grid[ours].ndim]


def _station_names(array: xr.DataArray) -> list[Hashable]:
    """Files call them by many names, such as station, station_id and name."""
    texts = {key: each for key, each in array.coords.items() if each.dtype.kind in "OSUT"}
    return [key for key, each in texts.items() if each.ndim == 1 and places.names_cells(key, each)]


def _are_one_dimension(
    other: xr.DataArray, dim: Hashable, grid: xr.DataArray, ours: Hashable
) -> bool:
    """They hold the same kind of place, or the same labels other than a mere count."""
    mine, given = grid.coords.variables.get(ours), other.coords.variables.get(dim)
    if (kind := places.kind_of(ours, mine)) is not None:
        return kind == places.kind_of(dim, given)
    if mine is None or given is None or mine.size != given.size:
        return False
    label = _Label.of(ours, mine, xr.Variable(mine.dims, given.data))
    is_telling = not label.counts and (places.counts_cells(other, dim) or mine.dtype.kind in "OSUT")
    return is_telling and _order([label]) is not None


def _with_dims(array: xr.DataArray, names: dict[Hashable, Hashable]) -> xr.DataArray:
    in_the_way = [new for new in names.values() if new in array.coords]
    kept = {key: array[key].variable for key in in_the_way if array[key].ndim == 1}
    array = array.drop_vars(in_the_way).rename(names)
    return array.assign_coords({key: (key, each.data, each.attrs) for key, each in kept.items()})


class _Label(NamedTuple):
    """One coordinate of both arrays, as numbers that are equal within `slack` or not at all."""

    key: Hashable
    dims: tuple[Hashable, ...]
    ours: Array
    theirs: Array
    slack: float
    is_place: bool
    is_name: bool
    counts: bool  # it numbers the cells from 0 or 1, and so says little about them

    @classmethod
    def of(cls, key: Hashable, ours: xr.Variable, theirs: xr.Variable) -> "_Label":
        kind, slack = places.kind_of(key, ours), 0.0
        if kind in places.GEOGRAPHIC:
            ours, theirs = places.in_degrees(ours), places.in_degrees(theirs)
        both = [loaded(ours), loaded(theirs.transpose(*ours.dims))]
        kinds = {each.dtype.kind for each in both}
        counts = (
            kinds <= set("fiu") and ours.dims == (key,) and not kind and all(map(_counts, both))
        )
        if kinds <= set("fiu") and (kind or "f" in kinds):
            both = [each.astype(np.float64) for each in both]
            slack = _slack(both[0], both[1], is_listed=ours.dims == (key,) or not kind)
            if kind == "longitude":
                west = np.fmin.reduce(both[0], None) - 2 * slack
                both = [west + (each - west) % 360 for each in both]
        else:
            flat = [np.ravel(each) if kinds <= set("iuMm") else places.texts(each) for each in both]
            codes = pd.factorize(np.concatenate([each.astype(object) for each in flat]))[0]
            both = list(codes.astype(np.float64).reshape(2, *ours.shape))
        is_name = places.names_cells(key, ours)
        return cls(key, ours.dims, both[0], both[1], slack, bool(kind), is_name, counts)

    @property
    def is_index(self) -> bool:
        return self.dims == (self.key,)

    def agrees(self) -> Array:
        return np.isclose(self.ours, self.theirs, rtol=0, atol=self.slack, equal_nan=True)

    def taken(self, orders: dict[Hashable, Array]) -> "_Label":
        theirs = self.theirs
        for axis, dim in enumerate(self.dims):
            theirs = theirs.take(orders[dim], axis) if dim in orders else theirs
        return self._replace(theirs=theirs)

    def codes(self) -> Array:
        """Ours and then theirs, as whole numbers that are the same for the same label."""
        values, inverse = np.unique(np.append(self.ours, self.theirs), return_inverse=True)
        return np.cumsum(~(np.diff(values, prepend=np.nan) <= self.slack))[inverse]


def _counts(values: Array) -> bool:
    return bool(values.min() in (0, 1) and (np.diff(np.sort(values, None)) == 1).all())


def _slack(ours: Array, theirs: Array, is_listed: bool) -> float:
    """Whole numbers may be names, and a list's neighbours must stay apart however large."""
    values = np.append(ours, theirs)
    values = values[np.isfinite(values)]
    if not (values % 1).any():
        return 0.0
    spacing = np.diff(np.unique(ours[np.isfinite(ours)])) if is_listed else np.empty(0)
    return float(min(_ROUNDING * np.abs(values).max(), spacing.min(initial=np.inf) / 4))


def _agreed_order(labels: Sequence[_Label], strict: bool) -> Array | None:
    """By all the labels, or else by the most telling ones if the rest do not gainsay them."""
    index = [each for each in labels if each.is_index]
    rest = [each for each in labels if not each.is_index]
    attempts = [labels]
    if index and index[0].counts:
        names = [each for each in rest if each.is_name]
        placing = [each for each in rest if each.is_place]
        attempts += [rest] if strict else [rest, names or placing or index]
    elif index and not strict:
        attempts += [index]
    for chosen in filter(None, attempts):
        if (order := _order(chosen)) is not None:
            moved = [each._replace(theirs=each.theirs.ravel()[order]) for each in rest]
            groups = [[each] for each in moved if not each.is_place]
            groups += [[each for each in moved if each.is_place]]
            return None if any(map(_lies_elsewhere, filter(None, groups))) else order
    return None


def _cell_codes(labels: Sequence[_Label]) -> Array:
    """(2, cells): one number for each combination of labels, for our cells and for theirs."""
    codes = np.stack([label.codes() for label in labels], axis=1)
    return np.unique(codes, axis=0, return_inverse=True)[1].reshape(2, -1)


def _order(labels: Sequence[_Label]) -> Array | None:
    """The flat place of each of our cells among theirs, if the labels give it beyond doubt."""
    shape = labels[0].ours.shape
    if all(label.agrees().all() for label in labels):
        return np.arange(labels[0].ours.size).reshape(shape)
    ours, theirs = _cell_codes(labels)
    order = np.argsort(theirs)[np.argsort(np.argsort(ours))].reshape(shape)
    agree = (each._replace(theirs=each.theirs.ravel()[order]).agrees().all() for each in labels)
    return order if len(np.unique(ours)) == len(ours) and all(agree) else None


def _lies_elsewhere(labels: Sequence[_Label]) -> bool:
    """Whether one of their cells bears the label of another of ours."""
    ours, theirs = _cell_codes(labels)
    return bool(np.isin(theirs[ours != theirs], ours).any())


def _along_each(order: Array | None) -> list[Array] | None:
    """Flat places as an order for each dimension, if whole rows and columns have moved."""
    if order is None:
        return None
    found = np.unravel_index(order, order.shape)
    lines = [np.moveaxis(each, i, 0).reshape(order.shape[i], -1) for i, each in enumerate(found)]
    return [each[:, 0] for each in lines] if all((e == e[:, :1]).all() for e in lines) else None
