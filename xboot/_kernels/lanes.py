"""One value for each of 16 cells, as a number in a kernel that sweeps down time.

Plain loops over so few cells spend half their time on loop overhead. A `Lanes` value is an LLVM
vector, which LLVM maps to whatever registers the processor has. It takes arithmetic,
comparisons, ``min`` and ``max`` with another or with a scalar. The functions here exist only inside
kernels.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from xboot._kernels.jit import Array, inline

WIDTH = 16
_CACHE_LINE = 64
# The processor would not look ahead by itself, across pages or along so many streams.
_STEPS_AHEAD = 16
_INT32 = ir.IntType(32)


def empty_like_columns(values: Array, steps: int, dtype: Any) -> Array:
    """A (steps, cells) array in the memory order of `values`."""
    order: Any = "C" if values.flags.c_contiguous else "F"
    return np.empty((steps, values.shape[1]), dtype, order)


def workspace(slots: int, dtype: Any) -> Array:
    """Room for `get` and `put`, placed so that no access straddles a cache line."""
    size = slots * WIDTH * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    return raw[-raw.ctypes.data % _CACHE_LINE :][:size].view(dtype)


@inline
def count_turns(values: Array, stretches: int) -> int:
    """There is one for each stretch of time and each group of cells."""
    return stretches * -(-values.shape[1] // WIDTH)


@inline
def at_turn(values: Array, stretches: int, turn: int) -> tuple[int, int]:
    """A turn's stretch and first cell, in the order in which the values lie in memory."""
    groups = -(-values.shape[1] // WIDTH)
    if values.strides[0] > values.strides[1]:
        return turn // groups, WIDTH * (turn % groups)
    return turn % stretches, WIDTH * (turn // stretches)


@intrinsic
def use_widest_registers(typing: Any) -> Any:
    """Let the calling kernel's loops fill 512 bits, which LLVM avoids on Intel's processors."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if isinstance(attributes := builder.function.attributes, set):
            set.add(attributes, '"prefer-vector-width"="512"')  # llvmlite's own `add` lacks it
        return context.get_dummy_value()

    return types.void(), emit


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


def _cast(context: Any, builder: Any, value: Any, source: Any, target: Lanes) -> Any:
    """Lanes of another precision, or a scalar in every lane."""
    vector = context.get_value_type(target)
    if source == target:
        return value
    if isinstance(source, Lanes):
        resize = builder.fpext if source.dtype.bitwidth < target.dtype.bitwidth else builder.fptrunc
        return resize(value, vector)
    scalar = context.cast(builder, value, source, target.dtype)
    single = builder.insert_element(vector(None), scalar, _INT32(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_INT32, WIDTH)(None))


def _define(function: Any, emit: Callable[..., Any], result: Lanes | None = None) -> None:
    """The right operand takes the left one's type."""

    @type_callable(function)
    def _(context: Any) -> Any:
        return lambda left, right: (result or left) if isinstance(left, Lanes) else None

    @lower_builtin(function, Lanes, Lanes)
    @lower_builtin(function, Lanes, types.Number)
    def _(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = signature.args
        return emit(builder, args[0], _cast(context, builder, args[1], right, left))


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
_define(operator.ge, lambda builder, a, b: builder.fcmp_ordered(">=", a, b), Lanes(types.boolean))
_define(operator.gt, lambda builder, a, b: builder.fcmp_ordered(">", a, b), Lanes(types.boolean))
_define(operator.le, lambda builder, a, b: builder.fcmp_ordered("<=", a, b), Lanes(types.boolean))
_define(operator.ne, lambda builder, a, b: builder.fcmp_unordered("!=", a, b), Lanes(types.boolean))
_define(operator.and_, ir.IRBuilder.and_)
_define(max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define(min, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """For lanes, or for floats in a loop that a branch would keep from being vectorised."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not isinstance(chosen, Lanes):
            value = builder.select(*args[:2], context.cast(builder, args[2], otherwise, chosen))
            # Adding zero keeps LLVM from turning this into a masked store, which AMD runs slowly.
            return builder.fadd(value, ir.Constant(value.type, 0))
        return builder.select(*args[:2], _cast(context, builder, args[2], otherwise, chosen))

    return chosen(mask, chosen, otherwise), emit


@intrinsic
def as_bits(typing: Any, mask: Any) -> Any:
    """An integer whose lowest bit is the first lane's."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def as_mask(typing: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.VectorType(ir.IntType(1), WIDTH))

    return Lanes(types.boolean)(types.uint16), emit


@intrinsic
def first_lane(typing: Any, bits: Any) -> Any:
    """That of the lowest bit that is set."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return types.int64(types.int64), emit


@intrinsic
def as_lanes(typing: Any, value: Any, work: Any) -> Any:
    """A scalar or lanes, in the precision of a workspace."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _cast(context, builder, args[0], value, signature.return_type)

    return Lanes(work.dtype)(value, work), emit


def _pointer(context: Any, builder: Any, kind: Any, array: Any, *index: Any) -> Any:
    view = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, view, list(index))


def _as_vector(builder: Any, pointer: Any, element: Any) -> Any:
    return builder.bitcast(pointer, ir.VectorType(element, WIDTH).as_pointer())


def _slot(context: Any, builder: Any, work: Any, args: Any) -> Any:
    pointer = _pointer(context, builder, work, args[0], builder.mul(args[1], args[1].type(WIDTH)))
    return _as_vector(builder, pointer, context.get_value_type(work.dtype))


@intrinsic
def get(typing: Any, work: Any, slot: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_slot(context, builder, work, args), align=4)

    return Lanes(work.dtype)(work, types.intp), emit


@intrinsic
def put(typing: Any, work: Any, slot: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _slot(context, builder, work, args), align=4)

    return types.void(work, types.intp, Lanes(work.dtype)), emit


def _inside(context: Any, builder: Any, kind: Any, args: Any) -> Any:
    pointer = _pointer(context, builder, kind, *args[:3])
    return _as_vector(builder, pointer, context.get_value_type(kind.dtype))


@intrinsic
def get_at(typing: Any, table: Any, row: Any, first: Any) -> Any:
    """A bare `load`, from a small table in C order whose row has room for all the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_inside(context, builder, table, args), align=4)

    return Lanes(table.dtype)(table, types.intp, types.intp), emit


@intrinsic
def put_at(typing: Any, table: Any, row: Any, first: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[3], _inside(context, builder, table, args), align=4)

    return types.void(table, types.intp, types.intp, Lanes(table.dtype)), emit


@inline
def add_at(table: Array, row: int, first: int, value: Any) -> None:
    put_at(table, row, first, get_at(table, row, first) + value)


def _transfer(context: Any, builder: Any, kind: Any, args: Any, move: Callable[..., None]) -> None:
    """Call ``move(pointer, lane)`` for each lane of a row, or once without a lane for them all.

    Lanes beyond the last cell repeat that cell.
    """
    array, step, first = args[:3]
    cells = builder.extract_value(context.make_array(kind)(context, builder, array).shape, 1)
    last = builder.sub(cells, cells.type(1))

    def pointer(lane: Any, ahead: int = 0) -> Any:
        cell = builder.add(first, first.type(lane) if isinstance(lane, int) else lane)
        cell = builder.select(builder.icmp_signed("<", cell, last), cell, last)
        return _pointer(context, builder, kind, array, builder.add(step, step.type(ahead)), cell)

    signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
    prefetch = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], signature)
    if kind.layout == "F":  # a cache line lasts many steps, so the lanes take turns
        upcoming = [pointer(builder.urem(step, step.type(WIDTH)), 3 * _STEPS_AHEAD)]
    else:
        upcoming = [pointer(lane, _STEPS_AHEAD) for lane in (0, WIDTH // 2, WIDTH - 1)]
    for place in upcoming:
        address = builder.bitcast(place, cgutils.voidptr_t)
        builder.call(prefetch, [address, _INT32(0), _INT32(3), _INT32(1)])
    full = builder.icmp_signed("<=", builder.add(first, first.type(WIDTH)), cells)
    with builder.if_else(full if kind.layout == "C" else cgutils.false_bit) as (whole, singly):
        with whole:
            move(_as_vector(builder, pointer(0), context.get_value_type(kind.dtype)), None)
        with singly:
            for lane in range(WIDTH):
                move(pointer(lane), _INT32(lane))


@intrinsic
def load(typing: Any, values: Any, step: Any, first: Any) -> Any:
    """``values[step, first : first + WIDTH]``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        row = cgutils.alloca_once(builder, context.get_value_type(signature.return_type))

        def move(pointer: Any, lane: Any) -> None:
            part = builder.load(pointer, align=4)
            if lane is not None:
                part = builder.insert_element(builder.load(row), part, lane)
            builder.store(part, row)

        _transfer(context, builder, values, args, move)
        return builder.load(row)

    return Lanes(values.dtype)(values, types.intp, types.intp), emit


@intrinsic
def store(typing: Any, out: Any, step: Any, first: Any, value: Any) -> Any:
    """``out[step, first : first + WIDTH] = value``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        row = _cast(context, builder, args[3], value, Lanes(out.dtype))

        def move(pointer: Any, lane: Any) -> None:
            part = row if lane is None else builder.extract_element(row, lane)
            builder.store(part, pointer, align=4)

        _transfer(context, builder, out, args, move)

    return types.void(out, types.intp, types.intp, value), emit
