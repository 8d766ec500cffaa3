"""Check that what was given suits the picture."""

from typing import TypeVar

import xarray as xr

from xboot._kernels.inference.status import Status

_Data = TypeVar("_Data", xr.DataArray, xr.Dataset)


def intervals(result: object) -> xr.Dataset:
    names = ["estimate", "lower", "upper", "status"]
    if not isinstance(result, xr.Dataset) or not set(names) <= set(result):
        raise TypeError(
            f"This picture needs a Dataset with {names}. For an array, use its .plot()."
        )
    return result[names]


def along(data: _Data, ndim: int) -> _Data:
    """The data, computed, once it has no more dimensions than the picture."""
    if 0 in data.sizes.values():
        raise ValueError(
            f"There is nothing to draw in {dict(data.sizes)}. A slice must follow the order of its "
            "coordinate, and latitudes often descend."
        )
    data = data.squeeze()
    if len(data.sizes) != ndim:
        remedy = "Select with .sel() or .isel() first."
        if len(data.sizes) < ndim:
            remedy = "For one place, print the result, or use a picture of one cell."
        raise ValueError(
            f"This picture needs {ndim} dimension(s), and the data has {dict(data.sizes)}. {remedy}"
        )
    return data.compute()


def flagged(result: xr.Dataset) -> xr.DataArray:
    """Not what shows as a gap already: no data, a mask, or a level below the threshold."""
    plain = [Status.OK, Status.NO_DATA, Status.BELOW_THRESHOLD]
    return result.status.notnull() & ~result.status.isin(plain)


def flag_note(result: xr.Dataset) -> str:
    """One cell's status in words, unless it is sound."""
    code = result.status.max()
    return "" if not code > Status.OK else f"flagged {Status(int(code)).name.lower()}"


def crosses_note(result: xr.Dataset) -> str:
    """What a map's crosses stand for, by name if that is one thing."""
    codes = set(result.status.values[flagged(result).values].tolist())
    if len(codes) == 1:
        return f"crosses: flagged {Status(int(codes.pop())).name.lower()}"
    return "crosses: flagged" * bool(codes)


def check_has_values(result: xr.Dataset) -> None:
    if result.estimate.isnull().all():
        raise ValueError(f"This cell has no result to draw: it is {flag_note(result) or 'masked'}.")
