"""Eight doubles handled as one value inside compiled code.

The compiler cannot vectorise two kinds of loop that matter here: a recurrence along the mesh over
a few speeds, and a stencil that keeps its neighbours in registers. Those kernels work on `Lanes`
directly, which LLVM maps to the processor's vector width. Nothing here checks bounds.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = Lanes()


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


def _widen(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _lanes:
        return value
    number = context.cast(builder, value, kind, types.float64)
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane in range(LANES):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


@intrinsic
def _load(typer: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=8)

    return _lanes(array, types.intp), emit


@intrinsic
def _store(typer: Any, array: Any, offset: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = _widen(context, builder, value, args[2])
        builder.store(vector, _address(context, builder, array, *args[:2]), align=8)

    return types.void(array, types.intp, value), emit


@intrinsic
def _spread(typer: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _widen(context, builder, value, args[0])

    return _lanes(value), emit


def _reduction(combine: Any) -> Any:
    @intrinsic
    def reduce(typer: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector, width = args[0], LANES
            while width := width // 2:
                kind = ir.VectorType(ir.IntType(32), width)
                masks = (ir.Constant(kind, list(range(at, at + width))) for at in (0, width))
                vector = combine(
                    builder, *(builder.shuffle_vector(vector, vector, m) for m in masks)
                )
            return builder.extract_element(vector, ir.IntType(32)(0))

        return types.float64(value), emit

    return reduce


@intrinsic
def _entry(typer: Any, table: Any, index: Any, scale: Any, first: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(table)(context, builder, args[0])
        length = builder.extract_value(array.shape, table.ndim - 1)
        with builder.if_else(builder.icmp_signed("==", length, length.type(1))) as (one, many):
            with one:
                number = builder.load(builder.gep(array.data, [args[1]]))
                factors = builder.load(_address(context, builder, scale, *args[2:]), align=8)
                scaled = builder.fmul(_widen(context, builder, types.float64, number), factors)
                one_ends = builder.block
            with many:
                offset = builder.add(builder.mul(args[1], length), args[3])
                loaded = builder.load(_address(context, builder, table, args[0], offset), align=8)
                many_ends = builder.block
        result = builder.phi(_VECTOR)
        result.add_incoming(scaled, one_ends)
        result.add_incoming(loaded, many_ends)
        return result

    return _lanes(table, types.intp, scale, types.intp), emit


def _chooser(comparison: str) -> Any:
    @intrinsic
    def choose(typer: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            a, b = (_widen(context, builder, *arg) for arg in zip((left, right), args, strict=True))
            return builder.select(builder.fcmp_ordered(comparison, b, a), b, a)

        return _lanes(left, right), emit

    return choose


@intrinsic(prefer_literal=True)
def _lag(typer: Any, before: Any, value: Any, count: Any) -> Any:
    if not isinstance(count, types.IntegerLiteral):
        return None
    first = LANES - count.literal_value
    mask = ir.Constant(ir.VectorType(ir.IntType(32), LANES), list(range(first, first + LANES)))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.shuffle_vector(args[0], args[1], mask)

    return _lanes(before, value, count), emit


@intrinsic
def _prefetch(typer: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address, word = _address(context, builder, array, *args), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, word(0), word(2), word(1)])

    return types.void(array, types.intp), emit


def _define(instruction: str, *operators: Any) -> None:
    """Lowered in place: an `overload` would compile a function for each pair of types."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pair = (_widen(context, builder, *arg) for arg in zip(signature.args, args, strict=True))
        return getattr(builder, instruction)(*pair, flags=["contract"])

    for symbol in operators:
        type_callable(symbol)(lambda _: lambda a, b: _lanes if _lanes in (a, b) else None)
        for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
            lower_builtin(symbol, *kinds)(emit)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul)
_define("fdiv", operator.truediv)

load: Any = _load  # load(array, offset): eight values of a contiguous array, by flat offset
store: Any = _store  # store(array, offset, lanes or number)
spread: Any = _spread  # spread(number): the number in every lane
total: Any = _reduction(lambda builder, a, b: builder.fadd(a, b))  # total(lanes): their sum
least: Any = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
# entry(table, index, scale, k): eight values from k on along the last axis, at a flat index over
# the others. A last axis of length 1 stands for that value times `scale`.
entry: Any = _entry
larger: Any = _chooser(">")  # larger(a, b), lane by lane; a NaN in `a` is kept
smaller: Any = _chooser("<")
lag: Any = _lag  # lag(before, value, n): `value` as it was n cells earlier; n is a literal
prefetch: Any = _prefetch  # prefetch(array, offset): start fetching it; any offset is harmless
