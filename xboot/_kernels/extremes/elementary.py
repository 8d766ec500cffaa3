"""Logarithm and exponential for compiled loops.

The C library's versions are calls, which stop a loop from being vectorised. In float32 these are
short series on the bits of the number, good to a few roundings; float64 keeps the library's.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "forceinline": True}
_ROOT_HALF_BITS, _ONE_BITS, _EXPONENT_BITS = 0x3F3504F3, 0x3F800000, -(2**23)
_LOG_2 = math.log(2)
_LOG_2_HEAD = 355 / 512  # short enough to multiply by any exponent exactly
f32, i32 = np.float32, np.int32


def log1p(x: Any) -> Any:
    """For finite x > -1."""
    return math.log1p(x)


def exp(x: Any) -> Any:
    """In float32, x is clipped to [-80, 80]."""
    return math.exp(x)


@overload(log1p, jit_options=_OPTIONS)
def _compiled_log1p(x: Any) -> Any:
    def series(x: Any) -> Any:
        power = i32(i32(f32(f32(1) + x).view(i32) - _ROOT_HALF_BITS) & _EXPONENT_BITS)
        shrink = i32(_ONE_BITS - power).view(f32)
        # (1 + x) / 2**power - 1, from -0.29 to 0.41, without the rounding of 1 + x.
        f = x * shrink + (shrink - f32(1))
        # Fitted for the least largest error, but for the first two: differences near 0 need them.
        tail = f32(0.19917423) + f * (f32(-0.17151524) + f * (f32(0.16082558) - f * f32(0.1020939)))
        bend = f32(-0.5) + f * (f32(0.33334465) + f * (f32(-0.24981959) + f * tail))
        return f32(power) * f32(_LOG_2 / 2**23) + (f + f * f * bend)

    return series if x == types.float32 else log1p


@overload(exp, jit_options=_OPTIONS)
def _compiled_exp(x: Any) -> Any:
    def series(x: Any) -> Any:
        x = min(max(x, f32(-80)), f32(80))
        # Adding 1.5 * 2**23 rounds to an integer and leaves it in the lowest bits.
        shifted = x * f32(1 / _LOG_2) + f32(1.5 * 2**23)
        power = shifted - f32(1.5 * 2**23)
        r = x - power * f32(_LOG_2_HEAD) - power * f32(_LOG_2 - _LOG_2_HEAD)
        tail = f32(1 / 6) + r * (f32(1 / 24) + r * (f32(1 / 120) + r * f32(1 / 720)))
        near_one = f32(1) + r * (f32(1) + r * (f32(1 / 2) + r * tail))
        return i32(f32(near_one).view(i32) + (f32(shifted).view(i32) << 23)).view(f32)

    return series if x == types.float32 else exp
