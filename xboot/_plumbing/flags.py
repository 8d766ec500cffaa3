"""The variables `status` and `flags` of a result: how they are described, and how they are read."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._kernels.inference.status import (
    FLAGS,
    OF_SOME_POINTS,
    Flag,
    Notice,
    Status,
    mask_of,
)
from xboot._plumbing import checks

NAMES: dict[int, str] = {each: each.name.lower() for each in (Status.OK, *FLAGS)}
STATUS_ATTRS = {
    "long_name": "why a cell has no result or a doubtful one",
    "flag_values": np.array(list(Status), np.int8),
    "flag_meanings": " ".join(NAMES[each] for each in Status),
}
FLAGS_ATTRS = {
    "long_name": "every cause, doubt and notice that holds",
    "flag_masks": np.array([mask_of(each) for each in FLAGS], np.int32),
    "flag_meanings": " ".join(NAMES[each] for each in FLAGS),
}
_DRIFT_PVALUE, _MANY_DRIFT = 0.05, 0.2  # four times the share of cells that chance gives
ADVICE: dict[Flag, str] = {
    Status.FIT_FAILED: "extremes need a prior, such as 'rain', or neighbours",
    Notice.WIDE_INTERVAL: (
        "the record says too little to design to these bounds; give a prior, borrow from "
        "neighbours, or ask for a shorter return period"
    ),
    Notice.BEYOND_ENDPOINT: (
        "the best fit rules the value out; quote the lower bound, or ask for the predictive period"
    ),
    Notice.EXTRAPOLATED: (
        "the place or the climate lies outside the records; the bounds hold only if the pattern "
        "goes on there"
    ),
    Notice.LOW_OUTLIERS: (
        "a few small floods drag the fit to the logarithms; give low_outliers='grubbs_beck'"
    ),
    Notice.BENT_RESPONSE: (
        "the maxima do not follow the covariate in a straight line; try knots, "
        "model='shift_scale' or a further covariate"
    ),
}


def flagged(result: xr.Dataset, *names: str, ignore: str | Iterable[str] = ()) -> xr.DataArray:
    """Find where a result has any of the named flags, or any flag at all.

    Parameters
    ----------
    result : xarray.Dataset
        An interval result. If it was stored without ``flags``, its ``status`` is read, which holds
        only the first flag of each cell.
    *names : str
        Statuses and notices, such as ``"fit_failed"`` and ``"wide_interval"``. By default, all.
    ignore : str or list of str, optional
        Flags that do not count.

    Returns
    -------
    xarray.DataArray
        True where one holds, for each cell and each return period, value and climate. It is lazy if
        the result is. Cells that were masked with ``.where`` are False.

    Examples
    --------
    >>> import xboot
    >>> series = xboot.simulate.armax(40, seed=0)
    >>> levels = series.boot.return_level([1.1, 100], peaks_per_year=1, seed=0)
    >>> xboot.flagged(levels, "below_threshold").values
    array([ True, False])
    >>> sound = levels.where(~xboot.flagged(levels))
    """
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"result must be a Dataset; got {type(result).__name__}.")
    if not {"flags", "status"} & set(result.variables):
        raise ValueError(f"The result needs flags or status; it has {list(result.data_vars)}.")
    wanted = set(named_flags("Each name", names) or FLAGS) - set(named_flags("ignore", ignore))
    found = (flag_bits(result) & mask_of(*wanted)) != 0
    found.attrs = {"long_name": "flagged"}
    return found.rename("flagged")


def drift_remark(pvalues: Array) -> str:
    """In words, if far more of these `trend_pvalue`s are small than chance allows."""
    drifting, tested = np.count_nonzero(pvalues < _DRIFT_PVALUE), np.count_nonzero(pvalues >= 0)
    if not drifting or drifting < _MANY_DRIFT * tested:
        return ""
    return f"maxima drift in {drifting:,} of {tested:,} (trend_pvalue below {_DRIFT_PVALUE})"


def named_flags(option: str, names: str | Iterable[str]) -> list[Flag]:
    by_name = {NAMES[each]: each for each in FLAGS}
    listed = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    return [by_name[checks.choice(option, name, by_name)] for name in listed]


def flag_bits(result: xr.Dataset) -> xr.DataArray:
    """`flags` as integers, also after a mask. A status counts too, as a user may have set it."""
    if "status" not in result.variables:
        return _whole(result["flags"])
    codes = _whole(result["status"])
    of_status = (xr.ones_like(codes) << codes) >> 1
    if "flags" not in result.variables:
        return of_status
    return _whole(result["flags"]) | (of_status & ~mask_of(*OF_SOME_POINTS))


def _whole(numbers: xr.DataArray) -> xr.DataArray:
    return numbers.fillna(0).astype(np.int32)
