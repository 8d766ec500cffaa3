"""The options `onto` and `predictors`: gauges and places, described in the same terms."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._plumbing import checks, places
from xboot._plumbing.chunks import loaded, with_usable_chunks
from xboot._plumbing.datasets import projection_names
from xboot._plumbing.missing import masked
from xboot._plumbing.positions import Positions
from xboot._plumbing.series import Series
from xboot._plumbing.units import spelled_alike, without_pint

LEFT_OUT = "left_out"
MOST_PREDICTORS = 8


@dataclass(frozen=True)
class Located:
    array: xr.DataArray  # along the places, with their coordinates and chunks, and no values
    positions: Positions
    predictors: dict[str, xr.Variable]

    @property
    def columns(self) -> list[xr.Variable]:
        """The two coordinates, and then the predictors."""
        dims, sizes = self.positions.dims, self.array.sizes
        pair = [xr.Variable(dims, each) for each in self.positions.coordinates]
        pair = [each.squeeze([d for d in dims if each.sizes[d] < sizes[d]]) for each in pair]
        return [*pair, *self.predictors.values()]

    def table(self) -> Array:
        """The `columns` as (places, n), in memory."""
        sizes = dict(self.array.sizes)
        return np.column_stack([loaded(each.set_dims(sizes)).ravel() for each in self.columns])


def gauges_and_places(record: Series, onto: Any, predictors: Any) -> tuple[Located, Located, str]:
    """With the system of coordinates that they have in common."""
    names = [] if predictors is None else checks.listed("predictors", predictors, MOST_PREDICTORS)
    if not all(isinstance(each, str) for each in names):
        raise TypeError(
            "predictors must be names, such as 'elevation'. Assign each as a coordinate of the "
            "record, and of onto."
        )
    ours = Positions.by_system(record.array, record.grid_dims)
    if not ours:
        raise ValueError(
            f"onto needs to know where the gauges stand, and the record has only the coordinates "
            f"{list(record.array.coords)}. Assign lon and lat, or x and y with units."
        )
    gauges = record.array.coords.to_dataset()
    if isinstance(onto, str):
        checks.choice("An onto that is no DataArray or Dataset", onto, [LEFT_OUT])
        target, theirs = gauges, ours
    else:
        target = _as_dataset(onto, names)
        if 0 in target.sizes.values():
            raise ValueError(
                f"onto has no places: its sizes are {dict(target.sizes)}. A slice must follow the "
                "order of its coordinate, and latitudes often descend."
            )
        theirs = Positions.by_system(_carrier(target, onto), list(target.dims))
    if (system := next((each for each in ours if each in theirs), None)) is None:
        raise ValueError(
            f"The gauges are placed by {' or '.join(ours)}, and onto by "
            f"{' or '.join(theirs) or 'nothing'}: it has the coordinates {list(target.coords)}. "
            "Give both lon and lat, or give those with x and y their grid_mapping."
        )
    first = _located(gauges, record.array, ours[system], names, "The record")
    if isinstance(onto, str):
        return first, first, system
    second = _located(target, onto, theirs[system], names, "onto")
    for name in names:
        units = [each.predictors[name].attrs.get("units") for each in (first, second)]
        if all(units) and not spelled_alike(*map(str, units)):
            raise ValueError(
                f"The predictor {name!r} is in {units[0]!r} at the gauges and in {units[1]!r} in "
                "onto. Convert one, or if those are the same, give both one units attribute."
            )
    return first, second, system


def _as_dataset(onto: Any, predictors: Sequence[str]) -> xr.Dataset:
    """A table's columns of places become coordinates, as does a map's projection."""
    if isinstance(onto, xr.DataArray):
        found = onto.coords.to_dataset()
        is_used = onto.name in predictors and onto.name not in found
        return found.assign({onto.name: onto.variable}) if is_used else found
    if not isinstance(onto, xr.Dataset):
        raise TypeError(
            f"onto must be a DataArray, a Dataset or 'left_out'; got {type(onto).__name__}. "
            "One site is xr.Dataset({'lon': -97.7, 'lat': 30.3}), and a DataFrame has .to_xarray()."
        )
    helpers = {"x", "y", *projection_names(_described(onto))}
    variables = onto.data_vars.items()
    return onto.set_coords(
        [k for k, v in variables if k in helpers or places.identifies_cells(k, v)]
    )


def _described(given: xr.DataArray | xr.Dataset) -> dict[Hashable, Any]:
    """The attributes that may name a projection."""
    arrays = [given, *given.data_vars.values()] if isinstance(given, xr.Dataset) else [given]
    known = {key: value for each in arrays for key, value in (each.encoding | each.attrs).items()}
    return {key: known[key] for key in ("grid_mapping", "crs") if key in known}


def _carrier(dataset: xr.Dataset, given: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """An array that takes no memory, for its coordinates."""
    blank = np.broadcast_to(np.float32(0), tuple(dataset.sizes.values()))
    return xr.DataArray(blank, dataset.coords, tuple(dataset.sizes), attrs=_described(given))


def _located(
    dataset: xr.Dataset,
    given: xr.DataArray | xr.Dataset,
    positions: Positions,
    names: Sequence[str],
    called: str,
) -> Located:
    predictors, dims = {}, positions.dims
    for name in names:
        if name not in dataset.variables:
            raise ValueError(
                f"{called} lacks the predictor {name!r}; it has {list(dataset.variables)}. Add it "
                f"with .assign_coords({name}=...), or .rename() what holds it."
            )
        array = without_pint(xr.DataArray(dataset[name].variable, name=name))
        array = array.squeeze([d for d, size in array.sizes.items() if size == 1 and d not in dims])
        if array.dtype.kind not in "fiub" or not set(array.dims) <= set(dims):
            raise ValueError(
                f"{called} must hold one number for each place in {name!r}, along {dims}; it holds "
                f"{array.dtype} along {array.dims}. Select or average the rest."
            )
        predictors[name] = masked(with_usable_chunks(array)).variable
    own = dataset.coords.to_dataset().drop_dims(set(dataset.coords.dims) - set(dims))
    like = given if isinstance(given, xr.DataArray) else dataset[names[0]] if names else dataset
    order = [*(d for d in like.dims if d in dims), *(d for d in dims if d not in like.dims)]
    array = _carrier(own, given).transpose(*order)
    lazy = [given] if isinstance(given, xr.DataArray) else given.data_vars.values()
    chunks = {d: n for each in lazy for d, n in each.variable.chunksizes.items() if d in dims}
    return Located(array.chunk(chunks) if chunks else array, positions, predictors)
