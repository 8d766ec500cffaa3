"""Join one variable's files along time, but only if they describe the same cells."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xboot._plumbing import datasets, matching, missing, timeaxis
from xboot._plumbing.checks import warn
from xboot._plumbing.units import spelled_alike

# A file's name, and its one variable with whatever describes it as coordinates.
Part: TypeAlias = tuple[str, xr.Dataset]


def joined(first: Part, others: Iterable[Part], dim: str) -> xr.Dataset:
    model = first[1]
    (name,) = model.data_vars
    fixed = {key: each.variable for key, each in model.coords.items() if dim not in each.dims}
    parts = [_along_time(first, dim)]
    for other in others:
        other = other[0], _on_same_cells(first, other, name, dim)
        # A date that each file has one of, such as a forecast's start, is no part of the grid.
        for key, variable in list(fixed.items()):
            if _is_date(variable) and not variable.equals(other[1].variables.get(key, variable)):
                del fixed[key]
        parts.append(_along_time(other, dim))

    files, records = zip(*parts, strict=True)
    arrays = [record[name] for record in records]
    if len({repr(missing.valid_values(array)) for array in arrays}) > 1:
        arrays = [missing.masked(array) for array in arrays]
    shared = [key for key in records[0].coords if all(key in each.coords for each in records)]
    coords = {key: _concat([each[key] for each in records], dim, files) for key in shared}
    if len({datasets.bounds_name(each, dim) is None for each in records}) > 1:
        warn("Only some of the files have time bounds, so each value stands at its stamp.")
    return xr.Dataset({name: _concat(arrays, dim, files)}, fixed | coords, model.attrs)


def _along_time(part: Part, dim: str) -> Part:
    """Without the grid's coordinates, and with the bounds under names that all files share."""
    file, dataset = part
    record = dataset.drop_vars(
        [key for key, each in dataset.coords.items() if dim not in each.dims]
    )
    if (bounds := datasets.time_bounds(record, dim)) is not None:
        record = record.drop_vars([datasets.bounds_name(record, dim)])
        record = record.assign_coords({f"{dim}_bnds": ((dim, "bnds"), bounds)})
    return file, record


def _concat(arrays: list[xr.DataArray], dim: str, files: Iterable[str]) -> xr.Variable:
    variables = [array.variable.to_base_variable().transpose(*arrays[0].dims) for array in arrays]
    if not _is_date(variables[0]):
        return xr.Variable.concat(variables, dim)
    calendars = {
        timeaxis.calendar_name(v.values.flat[0]): f for v, f in zip(variables, files, strict=True)
    }
    if len({each.dtype for each in variables}) > 1:  # NumPy's dates beside cftime's
        variables = [
            v.astype("datetime64[us]").astype(object) if v.dtype.kind == "M" else v
            for v in variables
        ]
    whole = xr.Variable.concat(variables, dim)
    try:
        whole = whole.copy(data=timeaxis.in_one_calendar(whole.values))
    except ValueError as error:
        found = ", and ".join(f"{file} is in {name!r}" for name, file in calendars.items())
        raise ValueError(f"The files' calendars differ: {found}. Convert them to one.") from error
    if len(calendars) > 1:
        whole.encoding["calendar"] = timeaxis.calendar_name(whole.values.flat[0])
    return whole


def _is_date(variable: xr.Variable) -> bool:
    return variable.dtype.kind == "M" or timeaxis.counts_from_a_date(variable.encoding)


def _on_same_cells(first: Part, other: Part, name: Hashable, dim: str) -> xr.Dataset:
    (file, model), (other_file, dataset) = first, other
    units, usual = (each[name].attrs.get("units") for each in (dataset, model))
    if not spelled_alike(str(units), str(usual)):
        raise ValueError(f"{other_file} is in {units}, but {file} is in {usual}.")
    try:
        grid = set(model[name].dims) - {dim}
        dataset = dataset.isel(matching.cell_orders(dataset[name], model[name], grid, strict=True))
        _check_same_coordinates(model, dataset, name, dim)
    except matching.CellsDiffer as error:
        raise ValueError(
            f"{file} and {other_file} {error}. Files are joined along {dim!r} only, so they must "
            "hold the same cells."
        ) from None
    grids = [{**each[name].sizes, dim: None} for each in (model, dataset)]
    if grids[0] != grids[1] or dim not in dataset[name].dims:
        raise ValueError(
            f"{other_file} has the dimensions {dict(dataset[name].sizes)}, but {file} has "
            f"{dict(model[name].sizes)}."
        )
    return dataset


def _check_same_coordinates(
    model: xr.Dataset, dataset: xr.Dataset, name: Hashable, dim: str
) -> None:
    """Those that tell no cells apart must agree too, such as a height or the projection."""
    projections = datasets.projection_names(model[name].attrs)
    for key in {**model.coords, **dataset.coords}:
        ours, theirs = model.variables.get(key), dataset.variables.get(key)
        either = theirs if ours is None else ours
        assert either is not None
        if dim in either.dims or (_is_date(either) and not either.ndim):
            continue
        if ours is None or theirs is None:
            same = not either.ndim  # only a scalar can be taken as read
        elif key in projections:
            same = _same_projection(ours.attrs, theirs.attrs)
        else:
            same = matching.same_values(key, ours, theirs)
        if not same:
            raise matching.CellsDiffer([key])


def _same_projection(ours: Mapping[Hashable, Any], theirs: Mapping[Hashable, Any]) -> bool:
    """By its name and its numbers; the other texts are remarks."""
    return all(
        matching.same_values(
            "", *(xr.Variable("n", np.ravel(each[key])) for each in (ours, theirs))
        )
        for key in ours.keys() & theirs.keys()
        if key == "grid_mapping_name" or not isinstance(ours[key], str)
    )
