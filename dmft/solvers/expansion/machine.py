"""What Numba cannot say by itself: arithmetic on several numbers at once, and memmove.

The matrices here have some ten rows. A loop that short spends its time in the checks that the
compiler puts around it, so rows are padded with zeros and handled `LANES` entries at a time. LLVM
maps that onto whichever vector instructions the processor has. Arrays are contiguous and
one-dimensional, and nothing checks their bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 4
BYTES = 32  # in as wide a vector
Lanes = Any  # `LANES` floats, which +, − and × combine with each other or with one number

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_FAST = ("fast",)


class _LanesType(types.Type):
    pass


_lanes = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [offset])


def _gathered(builder: Any, entries: list[Any]) -> Any:
    vector = _VECTOR(None)
    for lane, entry in enumerate(entries):
        vector = builder.insert_element(vector, entry, cgutils.int32_t(lane))
    return vector


def _entries(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_element(vector, cgutils.int32_t(lane)) for lane in range(LANES)]


@intrinsic
def load(_: Any, array: Any, first: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        address = _address(context, builder, array, *arguments)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return _lanes(array, types.intp), build


@intrinsic
def store(_: Any, array: Any, first: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        address = _address(context, builder, array, *arguments[:2])
        builder.store(arguments[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return types.none(array, types.intp, _lanes), build


@intrinsic
def zeros(_: Any) -> Any:
    return _lanes(), lambda *_: _VECTOR(None)


@intrinsic
def pack(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    return _lanes(*[types.float64] * LANES), lambda _c, builder, _s, given: _gathered(
        builder, given
    )


@intrinsic
def total(_: Any, values: Any) -> Any:
    def build(_c: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        result, *others = _entries(builder, arguments[0])
        for entry in others:
            result = builder.fadd(result, entry, flags=_FAST)
        return result

    return types.float64(_lanes), build


@intrinsic
def lane(_: Any, values: Any, which: Any) -> Any:
    return types.float64(_lanes, types.intp), lambda _c, b, _s, given: b.extract_element(*given)


@intrinsic
def decay(_: Any, exponents: Any) -> Any:
    """exp(−x) for |x| ≤ 700, to 3e-13: 2^(−n) exp(r), with |r| ≤ ln(2)/2 and Taylor's series."""

    def build(_c: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        def constant(number: float) -> Any:
            return _VECTOR([number] * LANES)

        x, wide = arguments[0], ir.VectorType(ir.IntType(64), LANES)
        x = builder.select(builder.fcmp_ordered("<", x, constant(700)), x, constant(700))
        # The conversion rounds towards zero, so n is kept positive until it is done.
        n = builder.fadd(builder.fmul(x, constant(1 / math.log(2))), constant(1024.5))
        n = builder.sub(builder.fptosi(n, _INTEGERS), _INTEGERS([1024] * LANES))
        r = builder.fsub(builder.fmul(builder.sitofp(n, _VECTOR), constant(math.log(2))), x)
        series = constant(1 / math.factorial(10))
        for power in reversed(range(10)):
            series = builder.fmul(series, r, flags=_FAST)
            series = builder.fadd(series, constant(1 / math.factorial(power)), flags=_FAST)
        # A float's exponent starts at bit 52.
        lowered = builder.shl(builder.sext(n, wide), wide([52] * LANES))
        return builder.bitcast(builder.sub(builder.bitcast(series, wide), lowered), _VECTOR)

    return _lanes(_lanes), build


@intrinsic
def signs(_: Any, values: Any) -> Any:
    def build(_c: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        is_negative = builder.fcmp_ordered("<", arguments[0], _VECTOR(None))
        return builder.select(is_negative, _VECTOR([-1.0] * LANES), _VECTOR([1.0] * LANES))

    return _lanes(_lanes), build


@intrinsic
def lanes_equal(_: Any, values: Any, number: Any) -> Any:
    """Bit i tells whether lane i is `number`."""

    def build(_c: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        equal = builder.fcmp_ordered("==", arguments[0], _gathered(builder, LANES * [arguments[1]]))
        return builder.zext(builder.bitcast(equal, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(_lanes, types.float64), build


@intrinsic
def interpolate(_: Any, table: Any, positions: Any) -> Any:
    """The table's values between its entries, linearly."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        nodes = builder.fptosi(arguments[1], _INTEGERS)
        share = builder.fsub(arguments[1], builder.sitofp(nodes, _VECTOR))
        places = [
            _address(context, builder, table, arguments[0], n) for n in _entries(builder, nodes)
        ]
        left, right = (
            _gathered(builder, [builder.load(builder.gep(p, [cgutils.int32_t(k)])) for p in places])
            for k in (0, 1)
        )
        rise = builder.fmul(share, builder.fsub(right, left), flags=_FAST)
        return builder.fadd(left, rise, flags=_FAST)

    return _lanes(table, _lanes), build


@intrinsic
def halves_equal(_: Any, array: Any, first: Any, number: Any) -> Any:
    """Bit i tells whether array[first + i] >> 1 is `number`, for `BYTES` entries of one byte."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        byte, vector = ir.IntType(8), ir.VectorType(ir.IntType(8), BYTES)
        address = _address(context, builder, array, *arguments[:2])
        entries = builder.load(builder.bitcast(address, vector.as_pointer()), align=1)
        one = builder.insert_element(
            vector(None), builder.trunc(arguments[2], byte), cgutils.int32_t(0)
        )
        wanted = builder.shuffle_vector(one, one, ir.VectorType(cgutils.int32_t, BYTES)(None))
        equal = builder.icmp_unsigned("==", builder.lshr(entries, vector([1] * BYTES)), wanted)
        return builder.zext(builder.bitcast(equal, ir.IntType(BYTES)), ir.IntType(64))

    return types.int64(array, types.intp, types.intp), build


@intrinsic
def index(_: Any, number: Any) -> Any:
    """The integer part of a number that is not negative, in a form that tells the compiler so.

    Every array access would otherwise test whether it counts from the end.
    """

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        whole = context.cast(builder, arguments[0], number, types.intp)
        return builder.and_(whole, whole.type(2**31 - 1))

    return types.intp(number), build


@intrinsic
def move_items(_: Any, array: Any, source: Any, destination: Any, count: Any) -> Any:
    """Fewer than `BYTES` items are moved as that many, in one go. The array must have room."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        old, new = (_address(context, builder, array, arguments[0], at) for at in arguments[1:3])
        vector = ir.VectorType(context.get_data_type(array.dtype), BYTES).as_pointer()
        is_few = builder.icmp_signed("<=", arguments[3], arguments[3].type(BYTES))
        with builder.if_else(is_few) as (few, many):
            with few:
                items = builder.load(builder.bitcast(old, vector), align=1)
                builder.store(items, builder.bitcast(new, vector), align=1)
            with many:
                cgutils.raw_memmove(builder, new, old, arguments[3], array.dtype.bitwidth // 8)

    return types.none(array, types.intp, types.intp, types.intp), build


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    @type_callable(symbol)
    def result_type(_: Any) -> Any:
        return lambda left, right: _lanes if _lanes in (left, right) else None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = (
            value
            if kind == _lanes
            else _gathered(builder, LANES * [context.cast(builder, value, kind, types.float64)])
            for value, kind in zip(arguments, signature.args, strict=True)
        )
        return getattr(builder, instruction)(left, right, flags=_FAST)

    for kinds in ((_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)):
        lower_builtin(symbol, *kinds)(build)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
