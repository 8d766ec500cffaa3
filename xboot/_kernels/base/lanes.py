"""One value for each of 16 cells or replicates, as a number in a kernel.

Plain loops over so few cells spend half their time on loop overhead. A `Lanes` value is an LLVM
vector, which LLVM maps to whatever registers the processor has. It takes arithmetic,
comparisons, ``min`` and ``max`` with another or with a scalar. The functions here exist only inside
kernels.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike

from xboot._kernels.base.jit import Array, inline

WIDTH = 16
# A plain 0 has a type of its own in Numba, which would compile a callee a second time.
FIRST = cast(int, np.intp(0))
_CACHE_LINE = 64
# The processor would not look ahead by itself, across pages or along so many streams.
_STEPS_AHEAD = 16
_Builder: TypeAlias = ir.IRBuilder
_Values: TypeAlias = Sequence[ir.Value]
_INT32 = ir.IntType(32)
# What Numba wants of an intrinsic: its signature, and a function that emits its code.
_Intrinsic: TypeAlias = tuple[Signature, Callable[..., object]]


def empty_like_columns(values: Array, steps: int, dtype: DTypeLike) -> Array:
    """A (steps, cells) array in the memory order of `values`."""
    order: Literal["C", "F"] = "C" if values.flags.c_contiguous else "F"
    return np.empty((steps, values.shape[1]), dtype, order)


def workspace(rows: int, dtype: DTypeLike) -> Array:
    """Room for `get` and `put`, placed so that no access straddles a cache line."""
    size = rows * WIDTH * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    return raw[-raw.ctypes.data % _CACHE_LINE :][:size].view(dtype)


@inline
def count_visits(values: Array, stretches: int) -> int:
    """There is one for each stretch of time and each group of cells."""
    return stretches * -(-values.shape[1] // WIDTH)


@inline
def at_visit(values: Array, stretches: int, visit: int) -> tuple[int, int]:
    """A visit's stretch and first cell, in the order in which the values lie in memory."""
    groups = -(-values.shape[1] // WIDTH)
    if values.strides[0] > values.strides[1]:
        return visit // groups, WIDTH * (visit % groups)
    return visit % stretches, WIDTH * (visit // stretches)


@intrinsic
def use_widest_registers(typing: Context) -> _Intrinsic:
    """Let the calling kernel's loops fill 512 bits, which LLVM avoids on Intel's processors."""

    def emit(
        context: BaseContext, builder: _Builder, signature: Signature, args: _Values
    ) -> ir.Value:
        if isinstance(attributes := builder.function.attributes, set):
            set.add(attributes, '"prefer-vector-width"="512"')  # llvmlite's own `add` lacks it
        return context.get_dummy_value()

    return types.void(), emit


class Lanes(types.Type):
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


def _cast(
    context: BaseContext, builder: _Builder, value: ir.Value, source: types.Type, target: Lanes
) -> ir.Value:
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


def _define(
    function: Callable[..., object], emit: Callable[..., ir.Value], result: Lanes | None = None
) -> None:
    """A scalar takes the type of the lanes, and of two lanes the left one's counts."""

    def lanes_among(*operands: types.Type) -> Lanes | None:
        return next((each for each in operands if isinstance(each, Lanes)), None)

    @type_callable(function)
    def _(context: Context) -> Callable[[types.Type, types.Type], Lanes | None]:
        return lambda left, right: lanes_among(left, right) and (result or lanes_among(left, right))

    @lower_builtin(function, Lanes, Lanes)
    @lower_builtin(function, Lanes, types.Number)
    @lower_builtin(function, types.Number, Lanes)
    def _(context: BaseContext, builder: _Builder, signature: Signature, args: _Values) -> ir.Value:
        lanes, pairs = lanes_among(*signature.args), zip(args, signature.args, strict=True)
        assert lanes is not None
        return emit(builder, *(_cast(context, builder, *pair, lanes) for pair in pairs))


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.iadd, ir.IRBuilder.fadd)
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
def where(
    typing: Context, mask: types.Type, chosen: types.Type, otherwise: types.Type
) -> _Intrinsic:
    """For lanes, or for floats in a loop that a branch would keep from being vectorised."""

    def emit(
        context: BaseContext, builder: _Builder, signature: Signature, args: _Values
    ) -> ir.Value:
        if not isinstance(chosen, Lanes):
            value = builder.select(*args[:2], context.cast(builder, args[2], otherwise, chosen))
            # Adding zero keeps LLVM from turning this into a masked store, which AMD runs slowly.
            return builder.fadd(value, ir.Constant(value.type, 0))
        return builder.select(*args[:2], _cast(context, builder, args[2], otherwise, chosen))

    return chosen(mask, chosen, otherwise), emit


@intrinsic
def as_bits(typing: Context, mask: types.Type) -> _Intrinsic:
    """An integer whose lowest bit is the first lane's."""
    short, long = ir.IntType(WIDTH), ir.IntType(64)
    return types.int64(mask), _simply(lambda code, x: code.zext(code.bitcast(x, short), long))


@intrinsic
def as_mask(typing: Context, bits: types.Integer) -> _Intrinsic:
    mask = ir.VectorType(ir.IntType(1), WIDTH)
    return Lanes(types.boolean)(types.uint16), _simply(lambda code, x: code.bitcast(x, mask))


@intrinsic
def first_lane(typing: Context, bits: types.Integer) -> _Intrinsic:
    """That of the lowest bit that is set."""
    return types.int64(types.int64), _simply(lambda code, x: code.cttz(x, cgutils.true_bit))


def _simply(emit: Callable[..., ir.Value]) -> Callable[..., ir.Value]:
    return lambda context, builder, signature, args: emit(builder, *args)


@intrinsic
def as_lanes(typing: Context, value: types.Type, work: types.Array) -> _Intrinsic:
    """A scalar or lanes, in the precision of a workspace."""

    def emit(
        context: BaseContext, builder: _Builder, signature: Signature, args: _Values
    ) -> ir.Value:
        return _cast(context, builder, args[0], value, signature.return_type)

    return Lanes(work.dtype)(value, work), emit


def _pointer(
    context: BaseContext, builder: _Builder, kind: types.Array, array: ir.Value, *index: ir.Value
) -> ir.Value:
    view = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, view, list(index))


def _as_vector(builder: _Builder, pointer: ir.Value, element: ir.Type) -> ir.Value:
    return builder.bitcast(pointer, ir.VectorType(element, WIDTH).as_pointer())


def _row(context: BaseContext, builder: _Builder, work: types.Array, args: _Values) -> ir.Value:
    pointer = _pointer(context, builder, work, args[0], builder.mul(args[1], args[1].type(WIDTH)))
    return _as_vector(builder, pointer, context.get_value_type(work.dtype))


@intrinsic
def get(typing: Context, work: types.Array, row: types.Integer) -> _Intrinsic:
    def emit(
        context: BaseContext, builder: _Builder, signature: Signature, args: _Values
    ) -> ir.Value:
        return builder.load(_row(context, builder, work, args), align=4)

    return Lanes(work.dtype)(work, types.intp), emit


@intrinsic
def put(typing: Context, work: types.Array, row: types.Integer, value: types.Type) -> _Intrinsic:
    def emit(context: BaseContext, builder: _Builder, signature: Signature, args: _Values) -> None:
        builder.store(args[2], _row(context, builder, work, args), align=4)

    return types.void(work, types.intp, Lanes(work.dtype)), emit


def _at(context: BaseContext, builder: _Builder, signature: Signature, args: _Values) -> ir.Value:
    table, index = signature.args[0], cgutils.unpack_tuple(builder, args[1])
    pointer = _pointer(context, builder, table, args[0], *index[: table.ndim])
    if len(index) > table.ndim:
        return pointer
    return _as_vector(builder, pointer, context.get_value_type(table.dtype))


@intrinsic
def read(typing: Context, table: types.Array, index: types.BaseTuple) -> _Intrinsic:
    """The lanes from an index on, along the last axis of a table in C order that has room for them.

    A table that lacks that axis has one number for all the lanes.
    """

    def emit(
        context: BaseContext, builder: _Builder, signature: Signature, args: _Values
    ) -> ir.Value:
        value = builder.load(_at(context, builder, signature, args), align=4)
        source = table.dtype if len(index) > table.ndim else signature.return_type
        return _cast(context, builder, value, source, signature.return_type)

    return Lanes(table.dtype)(table, types.UniTuple(types.intp, len(index))), emit


def _writer(adds: bool) -> Any:
    def typed(
        typing: Context, table: types.Array, index: types.BaseTuple, value: types.Type
    ) -> _Intrinsic:
        def emit(
            context: BaseContext, builder: _Builder, signature: Signature, args: _Values
        ) -> None:
            place = _at(context, builder, signature, args)
            lanes = _cast(context, builder, args[2], value, Lanes(table.dtype))
            builder.store(
                builder.fadd(builder.load(place, align=4), lanes) if adds else lanes, place, align=4
            )

        return types.void(table, types.UniTuple(types.intp, table.ndim), value), emit

    return intrinsic(typed)


# As ``table[index] = value`` and ``table[index] += value``, for the lanes from that index on.
write, add = _writer(adds=False), _writer(adds=True)


def _transfer(
    context: BaseContext,
    builder: _Builder,
    kind: types.Array,
    args: _Values,
    move: Callable[..., None],
    streams: bool = False,
) -> None:
    """Call ``move(pointer, lane)`` for each lane of a row, or once without a lane for them all.

    Lanes beyond the last cell repeat that cell.
    """
    array, step, first = args[:3]
    cells = builder.extract_value(context.make_array(kind)(context, builder, array).shape, 1)
    last = builder.sub(cells, cells.type(1))

    def pointer(lane: int | ir.Value, ahead: int = 0) -> ir.Value:
        cell = builder.add(first, first.type(lane) if isinstance(lane, int) else lane)
        cell = builder.select(builder.icmp_signed("<", cell, last), cell, last)
        return _pointer(context, builder, kind, array, builder.add(step, step.type(ahead)), cell)

    signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
    prefetch = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], signature)
    if kind.layout == "F":  # a cache line lasts many steps, so the lanes take turns
        upcoming = [pointer(builder.urem(step, step.type(WIDTH)), 3 * _STEPS_AHEAD)]
    else:
        lanes = () if streams else (0, WIDTH // 2, WIDTH - 1)
        upcoming = [pointer(lane, _STEPS_AHEAD) for lane in lanes]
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


def _loader(streams: bool) -> Any:
    def typed(
        typing: Context, values: types.Array, step: types.Integer, first: types.Integer
    ) -> _Intrinsic:
        def emit(
            context: BaseContext, builder: _Builder, signature: Signature, args: _Values
        ) -> ir.Value:
            row = cgutils.alloca_once(builder, context.get_value_type(signature.return_type))

            def move(pointer: ir.Value, lane: ir.Value | None) -> None:
                part = builder.load(pointer, align=4)
                if lane is not None:
                    part = builder.insert_element(builder.load(row), part, lane)
                builder.store(part, row)

            _transfer(context, builder, values, args, move, streams)
            return builder.load(row)

        return Lanes(values.dtype)(values, types.intp, types.intp), emit

    return intrinsic(typed)


# ``values[step, first : first + WIDTH]``. `load` is for a sweep down time. `stream` is for one that
# takes a few steps across all the cells, which the processor foresees by itself.
load, stream = _loader(streams=False), _loader(streams=True)


@intrinsic
def store(
    typing: Context, out: types.Array, step: types.Integer, first: types.Integer, value: types.Type
) -> _Intrinsic:
    """``out[step, first : first + WIDTH] = value``."""

    def emit(context: BaseContext, builder: _Builder, signature: Signature, args: _Values) -> None:
        row = _cast(context, builder, args[3], value, Lanes(out.dtype))

        def move(pointer: ir.Value, lane: ir.Value | None) -> None:
            part = row if lane is None else builder.extract_element(row, lane)
            builder.store(part, pointer, align=4)

        _transfer(context, builder, out, args, move)

    return types.void(out, types.intp, types.intp, value), emit
