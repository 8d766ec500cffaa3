"""Join one variable's files along time, but only if they describe the same cells."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xboot._plumbing import datasets, missing, timeaxis
from xboot._plumbing.checks import warn

# A file's name, and its one variable with whatever describes it as coordinates.
Part: TypeAlias = tuple[str, xr.Dataset]
_ROUNDING = 4 * np.finfo(np.float32).eps


def joined(first: Part, others: Iterable[Part], dim: str) -> xr.Dataset:
    model = first[1]
    (name,) = model.data_vars
    fixed = {key: each.variable for key, each in model.coords.items() if dim not in each.dims}
    parts = [_along_time(first, dim)]
    for other in others:
        _check_same_cells(first, other, name, dim)
        # A date that each file has one of, such as a forecast's start, is no part of the grid.
        for key, variable in list(fixed.items()):
            if _is_date(variable) and not _same(variable, other[1].variables.get(key, variable)):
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


def _check_same_cells(first: Part, other: Part, name: Hashable, dim: str) -> None:
    (file, model), (other_file, dataset) = first, other
    if (units := dataset[name].attrs.get("units")) != (usual := model[name].attrs.get("units")):
        raise ValueError(f"{other_file} is in {units}, but {file} is in {usual}.")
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
            same = _same(ours, theirs)
        if not same:
            raise ValueError(
                f"The coordinate {key!r} differs between {file} and {other_file}. Files are "
                f"joined along {dim!r} only, so they must hold the same cells in the same order."
            )
    grids = [{**each[name].sizes, dim: None} for each in (model, dataset)]
    if grids[0] != grids[1] or dim not in dataset[name].dims:
        raise ValueError(
            f"{other_file} has the dimensions {dict(dataset[name].sizes)}, but {file} has "
            f"{dict(model[name].sizes)}."
        )


def _same(ours: xr.Variable, theirs: xr.Variable) -> bool:
    if dict(ours.sizes) != dict(theirs.sizes):
        return False
    theirs = theirs.transpose(*ours.dims)
    if {ours.dtype.kind, theirs.dtype.kind} <= set("SUO") and not _is_date(ours):
        return _texts(ours) == _texts(theirs)
    if ours.dtype.kind != "f" or theirs.dtype.kind != "f" or not (ours.values % 1).any():
        return bool(ours.equals(theirs))
    # Grids that were computed twice differ in their last digit. Whole numbers may be names.
    slack = _ROUNDING * np.abs(ours.values[np.isfinite(ours.values)]).max(initial=0)
    return np.allclose(ours.values, theirs.values, rtol=0, atol=slack, equal_nan=True)


def _texts(variable: xr.Variable) -> list[str]:
    """Formats differ in how they store and pad text."""
    words = variable.values.ravel().tolist()
    return [(w.decode(errors="replace") if isinstance(w, bytes) else str(w)).strip() for w in words]


def _same_projection(ours: Mapping[Hashable, Any], theirs: Mapping[Hashable, Any]) -> bool:
    """By its name and its numbers; the other texts are remarks."""
    return all(
        _same(*(xr.Variable("n", np.ravel(each[key])) for each in (ours, theirs)))
        for key in ours.keys() & theirs.keys()
        if key == "grid_mapping_name" or not isinstance(ours[key], str)
    )
