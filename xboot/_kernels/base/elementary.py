"""Logarithm and exponential for compiled loops.

The C library's versions are calls, which stop a loop from being vectorised. These are short series
on the bits of the number, good to a few roundings. In float32 they skip the special cases.
"""

import math
from collections.abc import Callable

import numpy as np
from numba import types
from numba.extending import overload

from xboot._kernels.base.jit import Real, inline

_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "forceinline": True}
_LOG_2 = math.log(2)
_LOG_2_HEAD = 355 / 512  # short enough to multiply by any exponent exactly
_LOG_2_TAIL = -2.1219444005469058e-4
f32, f64, i32, i64 = np.float32, np.float64, np.int32, np.int64

# Adding 1.5 * 2**digits rounds to an integer, and leaves that in the lowest bits.
_ROUND_32, _ROUND_64 = 1.5 * 2**23, 1.5 * 2**52
_ROOT_HALF_32, _ONE_32 = (int(f32(x).view(i32)) for x in (0.5**0.5, 1))
_ROOT_HALF_64, _ONE_64 = (int(f64(x).view(i64)) for x in (0.5**0.5, 1))
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, 1, -1))
_ATANH_SERIES = tuple(1 / n for n in range(21, 1, -2))


def log1p(x: Real) -> Real:
    """In float32, for finite x > -1. In float64, x counts as infinite beyond 1e300."""
    return math.log1p(x)


def exp(x: Real) -> Real:
    """In float32, x is clipped to [-80, 80]."""
    return math.exp(x)


def expm1(x: float) -> float:
    """In float64."""
    return math.expm1(x)


@inline
def _polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    total = coefficients[0]
    for i in range(1, len(coefficients)):
        total = total * x + coefficients[i]
    return total


@inline
def _two_to(power: float) -> float:
    return i64(f64(power + (_ROUND_64 + 1023)).view(i64) << 52).view(f64)


@inline
def _split_exp(x: float, least: float) -> tuple[float, float]:
    """A whole power and a small excess, so that exp(x) = 2**power * (1 + excess)."""
    x = least if x < least else 710.0 if x > 710.0 else x  # keeps NaN
    power = x * (1 / _LOG_2) + _ROUND_64 - _ROUND_64
    r = x - power * _LOG_2_HEAD - power * _LOG_2_TAIL
    return power, r + r * r * _polynomial(r, _EXP_SERIES)


@overload(log1p, jit_options=_OPTIONS)
def _compiled_log1p(x: Real) -> Callable[[Real], Real]:
    def single(x: Real) -> Real:
        power = i32(i32(f32(f32(1) + x).view(i32) - _ROOT_HALF_32) & -(2**23))
        shrink = i32(_ONE_32 - power).view(f32)
        # (1 + x) / 2**power - 1, from -0.29 to 0.41, without the rounding of 1 + x.
        f = x * shrink + (shrink - f32(1))
        # Fitted for the least largest error, but for the first two: differences near 0 need them.
        tail = f32(0.19917423) + f * (f32(-0.17151524) + f * (f32(0.16082558) - f * f32(0.1020939)))
        bend = f32(-0.5) + f * (f32(0.33334465) + f * (f32(-0.24981959) + f * tail))
        return f32(power) * f32(_LOG_2 / 2**23) + (f + f * f * bend)

    def double(x: Real) -> Real:
        power = (f64(1 + x).view(i64) - _ROOT_HALF_64) & -(2**52)
        shrink = i64(_ONE_64 - power).view(f64)
        f = x * shrink + (shrink - 1)
        s = f / (2 + f)
        log = f64(i32(power >> 52)) * _LOG_2 + 2 * (s + s**3 * _polynomial(s * s, _ATANH_SERIES))
        log = np.inf if x > 1e300 else log
        return -np.inf if x == -1 else np.nan if x < -1 else log

    return single if x == types.float32 else double


@overload(exp, jit_options=_OPTIONS)
def _compiled_exp(x: Real) -> Callable[[Real], Real]:
    def single(x: Real) -> Real:
        x = min(max(x, f32(-80)), f32(80))
        shifted = x * f32(1 / _LOG_2) + f32(_ROUND_32)
        power = shifted - f32(_ROUND_32)
        r = x - power * f32(_LOG_2_HEAD) - power * f32(_LOG_2_TAIL)
        tail = f32(1 / 6) + r * (f32(1 / 24) + r * (f32(1 / 120) + r * f32(1 / 720)))
        near_one = f32(1) + r * (f32(1) + r * (f32(1 / 2) + r * tail))
        return i32(f32(near_one).view(i32) + (f32(shifted).view(i32) << 23)).view(f32)

    def double(x: Real) -> Real:
        power, excess = _split_exp(x, -746.0)
        half = 0.5 * power + _ROUND_64 - _ROUND_64  # 2**power itself may be out of range
        return (1 + excess) * _two_to(half) * _two_to(power - half)

    return single if x == types.float32 else double


@overload(expm1, jit_options=_OPTIONS)
def _compiled_expm1(x: Real) -> Callable[[Real], Real]:
    def double(x: Real) -> Real:
        power, excess = _split_exp(x, -40.0)
        half = _two_to(power - 1)
        return 2 * (half * excess + (half - 0.5))

    return double
