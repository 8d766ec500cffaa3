"""Missing values as CF declares them, beyond those that xarray has turned into NaN."""

import itertools
import math
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._kernels.base.validity import ANY_NUMBER, Valid
from xboot._plumbing.checks import warn

RANGE_ATTRS = ("valid_range", "valid_min", "valid_max")
_PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"}
# What NetCDF leaves where nothing was written. Bytes have no such value, by convention.
_DEFAULT_FILLS = {
    "int16": -(2**15) + 1,
    "int32": -(2**31) + 1,
    "int64": -(2**63) + 2,
    "uint16": 2**16 - 1,
    "uint32": 2**32 - 1,
    "uint64": 2**64 - 2,
}
_SAMPLE_VALUES, _CODE_SAMPLE_VALUES = 2**18, 2**15
_MOST_FILL_CODES = 10
# A record uses so many codes at most, and they are so many times as far below zero as any value.
_CODES_IN_USE, _CODE_REACH = 3, 5


def float_type(dtype: np.dtype) -> np.dtype:
    """The type in which kernels see values of this one."""
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def unpacked(array: xr.DataArray) -> xr.DataArray:
    """Decode an array that was opened raw, or its fill values would count as data."""
    if not isinstance(array.dtype, np.dtype):  # nullable, from pandas: its gaps become NaN
        array = array.copy(data=array.values)
    if _PACKING.isdisjoint(array.attrs):
        return array
    raw = xr.Dataset({"values": array.variable.copy(deep=False)})
    raw["values"].encoding = {}
    decoded = xr.decode_cf(raw, decode_times=False, decode_timedelta=False, decode_coords=False)
    result = xr.DataArray(decoded["values"].variable, array.coords, name=array.name)
    result.encoding = decoded["values"].encoding
    return result


def masked(array: xr.DataArray) -> xr.DataArray:
    """With NaN for all that is missing. It costs a pass, so series leave this to the kernels."""
    array = unpacked(array)
    valid = valid_values(array)
    values = array.astype(float_type(array.dtype), copy=False)
    kept = values.where(valid.mask(values.data) | np.isinf(values.data))
    kept.attrs = {key: value for key, value in array.attrs.items() if key not in RANGE_ATTRS}
    return kept


def packing_step(array: xr.DataArray) -> float:
    """How far apart the values lie that packing into integers can hold; 0 without it."""
    is_packed = np.dtype(array.encoding.get("dtype", array.dtype)).kind in "iu"
    return abs(float(array.encoding.get("scale_factor", 0))) if is_packed else 0.0


def with_exact_zeros(array: xr.DataArray) -> xr.DataArray:
    """With an ``add_offset`` a zero comes back as a small number, which would count as wet."""
    step, (_, offset) = packing_step(array), _packing(array.encoding)
    if not (step and offset):
        return array
    if abs(offset) > step * np.iinfo(array.encoding.get("dtype", array.dtype)).max * 1.001:
        return array  # zero is out of reach, as for kelvins
    variable = array.variable
    return array.copy(data=variable.where(~(abs(variable) <= step / 2), 0).data)


def valid_values(array: xr.DataArray) -> Valid:
    """From the valid range and NetCDF's default fill, both of which are in packed units."""
    encoding, real = array.encoding, float_type(array.dtype).type
    stored = np.dtype(encoding.get("dtype", array.dtype))
    limits = _declared_limits(array.attrs, may_wrap="_Unsigned" in encoding)
    is_short = any(
        np.asarray(x).dtype.kind in "iu" and x.itemsize <= 2 for x in limits if np.isfinite(x)
    )
    if is_short and stored.kind == "f" and "dtype" not in encoding:
        warn(
            "The array's valid range is in short integers, as for packed data, but an operation "
            "such as .where() has lost the packing. It marks no value as missing. Mask the "
            "result instead, or give the range as floats in the array's own units."
        )
        return ANY_NUMBER
    fill = np.nan
    if stored.kind in "iu":
        if encoding.get("_FillValue") is None and "_Unsigned" not in encoding:
            fill = float(
                _decoded(np.array(_DEFAULT_FILLS.get(stored.name, np.nan), real), encoding)
            )
        if "scale_factor" in encoding or "add_offset" in encoding or "_Unsigned" in encoding:
            limits = _unpacked_limits(limits, stored, encoding)
    elif "scale_factor" in encoding or "add_offset" in encoding:
        # The default fill of floats lies just beyond ANY_NUMBER, so the limits carry it along.
        ends = np.clip(limits, ANY_NUMBER.low, ANY_NUMBER.high).astype(stored)
        limits = sorted(_decoded(ends.astype(real), encoding))
    low, high = (float(real(limit)) for limit in np.clip(limits, ANY_NUMBER.low, ANY_NUMBER.high))
    return Valid(low, high, fill)


def _decoded(codes: Array, encoding: Mapping[Hashable, Any]) -> Array:
    """In place and in two steps, to round as xarray did."""
    scale, offset = _packing(encoding)
    with np.errstate(over="ignore"):
        codes *= scale
        codes += offset
    return codes


def _declared_limits(attrs: Mapping[Hashable, Any], may_wrap: bool) -> list[Any]:
    ends = attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)
    parts = [attrs["valid_range"]] if "valid_range" in attrs else ends
    limits = [limit for part in parts for limit in np.ravel(part)]
    are_numbers = len(limits) == 2 and all(np.asarray(x).dtype.kind in "fiu" for x in limits)
    if are_numbers and (may_wrap or limits[0] <= limits[1]):
        return limits
    declared = {name: attrs[name] for name in RANGE_ATTRS if name in attrs}
    warn(f"{declared} is no range of numbers, so it marks no value as missing.")
    return [-np.inf, np.inf]


def _unpacked_limits(limits: list[Any], stored: np.dtype, encoding: Mapping[Any, Any]) -> list[Any]:
    scale, offset = map(float, _packing(encoding))
    kind = {"true": "u", "false": "i"}.get(str(encoding.get("_Unsigned")).lower(), stored.kind)
    codes = np.iinfo(f"{kind}{stored.itemsize}")
    finite = np.array([limit for limit in limits if np.isfinite(limit)])
    if finite.dtype.kind == "f":
        # Against the convention, many files give floats in unpacked units. Those fit the packing.
        middle, reach = offset + scale * (codes.min + codes.max) / 2, abs(scale) * 2**codes.bits
        if (finite % 1).any() or (np.abs(finite - middle) <= 0.55 * reach).all():
            return limits
    fills = [encoding.get(name) for name in ("_FillValue", "missing_value")]
    known = {code for fill in fills if fill is not None for code in np.ravel(fill).tolist()}
    edges = []
    for limit, side, end in zip(limits, (-1, 1), (codes.min, codes.max), strict=True):
        if np.isfinite(limit):
            limit = int(limit) % 2**codes.bits if kind != stored.kind and limit < 0 else int(limit)
            beyond = range(limit + side, end + side, side)
            # Files that are packed one by one and joined keep only the first one's packing,
            # so a range that excludes nothing but fill values must not cut the others short.
            if not beyond[3:] and (not beyond or beyond[0] in known) and set(beyond[:-1]) <= known:
                limit = side * np.inf
        edges.append(offset + scale * (limit + side / 2))
    return sorted(edges)


def range_check(array: xr.DataArray, valid: Valid) -> Callable[[Array], None] | None:
    """What to show the values to, if a valid range masks some of them."""
    if valid[:2] == ANY_NUMBER[:2] or array.attrs.keys().isdisjoint(RANGE_ATTRS):
        return None
    stored, (scale, offset) = np.dtype(array.encoding.get("dtype", "f")), _packing(array.encoding)
    reach = abs(scale) * 2 ** (8 * stored.itemsize - (stored.kind == "i")) * 1.001
    is_packed = stored.kind in "iu" and "_Unsigned" not in array.encoding
    return partial(_warn_if_stale, valid, offset, reach if is_packed else np.inf)


def _warn_if_stale(valid: Valid, offset: float, reach: float, values: Array) -> None:
    """A range outlives arithmetic and joins. Unlike data, fill codes are few and fit the type."""
    sample = _sample(values, _SAMPLE_VALUES)
    outside = sample[(sample < valid.low) | (sample > valid.high)].astype(np.float64)
    outside = np.unique(outside[ANY_NUMBER.mask(outside)])
    if len(outside) > _MOST_FILL_CODES or (np.abs(outside - offset) > reach).any():
        warn(
            "Values that do not look like fill codes lie outside the array's valid_range, "
            "valid_min or valid_max, and count as missing. If the values were converted, summed "
            "or joined from files with other ranges, delete those attributes."
        )


def warn_of_codes(valid: Valid, values: Array) -> None:
    if (code := missing_code(valid, values)) is not None:
        warn(
            f"The value {code:g} lies far below the others, as a code for missing values does, but "
            "no _FillValue or valid_min declares it. If it is one, mask it, as with "
            f".where(x > {code / 2:g})."
        )


def missing_code(valid: Valid, values: Array) -> float | None:
    """An undeclared one, such as -999, is a round or repeated number far below all the others."""
    sample = _sample(values, _CODE_SAMPLE_VALUES)
    sample = sample[valid.mask(sample)]
    if (lowest := float(sample.min(initial=0))) > -1:
        return None
    is_round = math.isclose(lowest, float(f"{lowest:.5g}"), rel_tol=1e-7)
    if not is_round and np.count_nonzero(sample == lowest) == 1:
        return None
    distinct, counts = (
        each[: 2 * _MOST_FILL_CODES] for each in np.unique(sample, return_counts=True)
    )
    if len(distinct) < 2 * _MOST_FILL_CODES:  # classes, such as the signs of an index
        return None
    codes, gaps = distinct[:_CODES_IN_USE], np.diff(distinct.astype(np.float64))
    # A small number is more often a value, unless it is far commoner than the next.
    is_likely = (codes <= -9) | (counts[:-1] > _CODE_REACH * counts[1:])[:_CODES_IN_USE]
    spacings = _CODE_REACH * np.where(is_likely, 1, 10) * np.median(gaps)
    is_apart = gaps[:_CODES_IN_USE] > np.maximum(-codes * (1 - 1 / _CODE_REACH), spacings)
    found = codes[(codes <= -1) & is_apart]
    return float(found[-1]) if found.size else None


def _sample(values: Array, size: int) -> Array:
    """With a stride that meets every cell and step alike."""
    strides = itertools.count(values.size // size + 1)
    stride = next(n for n in strides if math.gcd(n, max(values.size, 1)) == 1)
    return values.flat[::stride] if not values.flags.forc else np.ravel(values, "K")[::stride]


def _packing(encoding: Mapping[Hashable, Any]) -> tuple[float, float]:
    return encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
