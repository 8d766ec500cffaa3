"""Logarithm and exponential for compiled loops.

The C library's versions are calls, which stop a loop from being vectorised. In float32 these are
short series on the bits of the number, good to 2e-7; float64 keeps the library's.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "forceinline": True}
_ROOT_HALF_BITS = 0x3F3504F3
_LOG_2 = math.log(2)
_LOG_2_HEAD = 355 / 512  # short enough to multiply by any exponent exactly
f32, i32 = np.float32, np.int32


def log(x: Any) -> Any:
    """For finite x > 0."""
    return math.log(x)


def exp(x: Any) -> Any:
    """In float32, x is clipped to [-80, 80]."""
    return math.exp(x)


@overload(log, jit_options=_OPTIONS)
def _compiled_log(x: Any) -> Any:
    def series(x: Any) -> Any:
        bits = f32(x).view(i32)
        power = i32(i32(bits - _ROOT_HALF_BITS) >> 23)
        mantissa = i32(bits - (power << 23)).view(f32)  # from 0.71 to 1.41
        s = (mantissa - f32(1)) / (mantissa + f32(1))
        q = s * s
        return f32(power) * f32(_LOG_2) + s * (
            f32(2) + q * (f32(2 / 3) + q * (f32(2 / 5) + q * f32(2 / 7)))
        )

    return series if x == types.float32 else log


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
