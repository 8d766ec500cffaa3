"""Logarithm and exponential for compiled loops, of floats and of lanes.

The C library's versions are calls, which stop a loop from being vectorised. These are short series
on the bits of the number, good to a few roundings. In float32 they skip the special cases. They
write LLVM's instructions directly, which takes Numba next to no time.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_LOG_2 = math.log(2)
_LOG_2_HEAD, _LOG_2_TAIL = 355 / 512, -2.1219444005469058e-4  # any exponent times the head is exact
_EXP_SERIES = [1 / math.factorial(n) for n in range(13, 1, -1)]
_ATANH_SERIES = [1 / n for n in range(21, 1, -2)]
# Fitted for the least largest error, but for the last two: differences near 0 need them.
_LOG_SERIES = [-0.1020939, 0.16082558, -0.17151524, 0.19917423, -0.24981959, 0.33334465, -0.5]


class _Code:
    """A float or lanes in a kernel that is being compiled. Arithmetic on it emits instructions."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.value = builder, value
        self.is_single = getattr(value.type, "element", value.type) == ir.FloatType()
        self.digits, whole = (23, ir.IntType(32)) if self.is_single else (52, ir.IntType(64))
        is_vector = isinstance(value.type, ir.VectorType)
        self.bits_type = ir.VectorType(whole, value.type.count) if is_vector else whole

    def _operand(self, other: Any) -> ir.Value:
        return other.value if isinstance(other, _Code) else self.value.type(float(other))

    def _with(self, instruction: str, other: Any) -> "_Code":
        emit = getattr(self.builder, instruction)
        return _Code(self.builder, emit(self.value, self._operand(other), flags=["contract"]))

    def __add__(self, other: Any) -> "_Code":
        return self._with("fadd", other)

    def __sub__(self, other: Any) -> "_Code":
        return self._with("fsub", other)

    def __mul__(self, other: Any) -> "_Code":
        return self._with("fmul", other)

    def __truediv__(self, other: Any) -> "_Code":
        return self._with("fdiv", other)

    def choose(self, comparison: str, limit: float, then: Any, otherwise: Any) -> "_Code":
        holds = self.builder.fcmp_ordered(comparison, self.value, self._operand(limit))
        return _Code(
            self.builder, self.builder.select(holds, *map(self._operand, (then, otherwise)))
        )

    def clipped(self, least: float, most: float) -> "_Code":
        """NaN stays."""
        raised = self.choose("<", least, least, self)
        return raised.choose(">", most, most, raised)

    def polynomial(self, coefficients: Sequence[float]) -> "_Code":
        total = self * coefficients[0] + coefficients[1]
        for coefficient in coefficients[2:]:
            total = total * self + coefficient
        return total

    def rounded(self) -> "_Code":
        """So large a sum has no digits left for a fraction."""
        return self + 1.5 * 2**self.digits - 1.5 * 2**self.digits

    def two_to(self) -> "_Code":
        """For a whole number, which that sum leaves in the lowest bits."""
        biased = self + (1.5 * 2**self.digits + (127 if self.is_single else 1023))
        bits = self.builder.shl(self._bits(biased), self.bits_type(self.digits))
        return _Code(self.builder, self.builder.bitcast(bits, self.value.type))

    def exponent(self) -> tuple["_Code", "_Code"]:
        """The whole power of two that is nearest in ratio, and two to minus that power."""
        build, whole = self.builder, self.bits_type
        power = build.ashr(build.sub(self._bits(self), self._bits(0.5**0.5)), whole(self.digits))
        inverse = build.sub(self._bits(1.0), build.shl(power, whole(self.digits)))
        # Few processors convert long integers side by side.
        summed = build.bitcast(build.add(power, self._bits(1.5 * 2**self.digits)), self.value.type)
        count = _Code(build, summed) - 1.5 * 2**self.digits
        return count, _Code(build, build.bitcast(inverse, self.value.type))

    def _bits(self, number: Any) -> ir.Value:
        return self.builder.bitcast(self._operand(number), self.bits_type)


def _compiled(formula: Callable[[_Code], _Code]) -> Any:
    def typed(typing: object, x: types.Type) -> tuple[Any, Callable[..., ir.Value]]:
        return x(x), lambda context, builder, _, args: formula(_Code(builder, args[0])).value

    typed.__name__ = formula.__name__
    return intrinsic(typed)


@_compiled
def log1p(x: _Code) -> _Code:
    """In float32, for finite x > -1. In float64, x counts as infinite beyond 1e300."""
    power, shrink = (x + 1).exponent()
    f = x * shrink + (shrink - 1)  # (1 + x) / 2**power - 1, without the rounding of 1 + x
    if x.is_single:
        return power * _LOG_2 + (f * f * f.polynomial(_LOG_SERIES) + f)
    s = f / (f + 2)
    log = power * _LOG_2 + (s * s * s * (s * s).polynomial(_ATANH_SERIES) + s) * 2
    log = x.choose(">", 1e300, math.inf, x.choose("==", -1, -math.inf, log))
    return x.choose("<", -1, math.nan, log)


@_compiled
def exp(x: _Code) -> _Code:
    """In float32, x is clipped to [-80, 80]."""
    if x.is_single:
        power, excess = _split(x.clipped(-80, 80))
        return (excess + 1) * power.two_to()
    power, excess = _split(x.clipped(-746, 710))
    half = (power * 0.5).rounded()  # 2**power itself may be out of range
    return (excess + 1) * half.two_to() * (power - half).two_to()


@_compiled
def expm1(x: _Code) -> _Code:
    power, excess = _split(x.clipped(-40, 80 if x.is_single else 710))
    half = (power - 1).two_to()
    return (half * excess + (half - 0.5)) * 2


def _split(x: _Code) -> tuple[_Code, _Code]:
    """A whole power and a small excess, so that exp(x) = 2**power * (1 + excess)."""
    power = (x * (1 / _LOG_2)).rounded()
    r = x - power * _LOG_2_HEAD - power * _LOG_2_TAIL
    return power, r * r * r.polynomial(_EXP_SERIES[-5:] if x.is_single else _EXP_SERIES) + r
