"""Check that what was given suits the picture."""

from typing import TypeVar

import numpy as np
import xarray as xr

from xboot._kernels.inference.status import Notice, Status, first_flag, mask_of
from xboot._plumbing.flags import ADVICE, NAMES, drift_remark, flag_bits

_Data = TypeVar("_Data", xr.DataArray, xr.Dataset)


def intervals(result: object) -> xr.Dataset:
    names = ["estimate", "lower", "upper", "status"]
    if not isinstance(result, xr.Dataset) or not set(names) <= set(result):
        raise TypeError(
            f"This picture needs a Dataset with {names}. For an array, use its .plot()."
        )
    return result[
        names + [name for name in ("flags", "trend_pvalue", "agreement") if name in result]
    ]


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


def one_cell(result: xr.Dataset, ndim: int) -> xr.Dataset:
    """As from `along`, unless the cell has no estimate."""
    result = along(result, ndim)
    check_has_values(result)
    return result


def flagged(result: xr.Dataset) -> xr.DataArray:
    return _crossed(result) != 0


def flag_note(result: xr.Dataset) -> str:
    """One cell's first flag in words, unless it is sound."""
    code = int(first_flag(np.bitwise_or.reduce(flag_bits(result).values.reshape(-1, 1)))[0])
    return f"flagged {NAMES[code]}" if code else ""


def crosses_note(result: xr.Dataset) -> str:
    """What a map's crosses stand for, by name if that is one thing."""
    codes = set(np.unique(first_flag(_crossed(result).values)).tolist()) - {Status.OK}
    if len(codes) == 1:
        return f"crosses: flagged {NAMES[codes.pop()]}"
    return "crosses: flagged" * bool(codes)


def uncrossed(result: xr.Dataset) -> tuple[xr.Dataset, str]:
    """Words instead of crosses if all is extrapolated, as in a future climate."""
    bits, mask = flag_bits(result), mask_of(Notice.EXTRAPOLATED)
    if (bits & mask).any() and ((bits & mask != 0) | result.estimate.isnull()).all():
        return result.assign(flags=bits & ~mask), "extrapolated everywhere"
    return result, ""


def drift_note(result: xr.Dataset) -> str:
    return drift_remark(result.trend_pvalue.values) if "trend_pvalue" in result else ""


def beyond_endpoint(result: xr.Dataset) -> xr.DataArray:
    return flag_bits(result) & mask_of(Notice.BEYOND_ENDPOINT) != 0


def _crossed(result: xr.Dataset) -> xr.DataArray:
    """Not what shows as a gap already, such as no data, nor what has a mark of its own."""
    bits = flag_bits(result) & ~mask_of(Notice.BEYOND_ENDPOINT)
    return bits.where(bits & mask_of(Status.NO_DATA, Status.BELOW_THRESHOLD) == 0, 0)


def check_has_values(result: xr.Dataset) -> None:
    if result.estimate.isnull().all():
        note = flag_note(result) or "masked"
        remedy = f" Where that is so, {ADVICE[Status.FIT_FAILED]}." * ("fit_failed" in note)
        raise ValueError(f"This cell has no result to draw: it is {note}.{remedy}")
