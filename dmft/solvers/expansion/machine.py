"""What the sampler needs beyond `gutz.model.compiled.lanes`: lanes of flat arrays, and memmove.

Rows are padded with zeros and handled `LANES` entries at a time. Arrays are contiguous and
one-dimensional, and nothing checks their bounds.
"""

import math
from collections.abc import Callable
from functools import wraps
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gutz.model.compiled.lanes import FAST, LanesType, entries, gathered

LANES = 4
BYTES = 32  # in as wide a vector

_lanes = LanesType(LANES)
_VECTOR = _lanes.vector
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_FUSED = ("contract",)  # unlike `FAST`, this keeps the order of the operations
_ROUNDING = 1.5 * 2**52  # a sum with this is a whole number, which stands in its lowest bits
_ARRAY = types.Array  # of any type of item


def _instruction(result: Any, *kinds: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function of compiled code from one that writes its instructions with LLVM's builder.

    Callers leave out the builder. Their arguments are converted to the types `kinds`.
    """

    def define(write: Callable[..., Any]) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            arguments = [
                context.make_array(kind)(context, builder, x) if wanted is _ARRAY else x
                for wanted, kind, x in zip(kinds, signature.args, values, strict=True)
            ]
            return write(builder, *arguments)

        @wraps(write)
        def typed(_: Any, *given: Any) -> Any:
            each = zip(kinds, given, strict=True)
            return result(*(own if kind is _ARRAY else kind for kind, own in each)), build

        return intrinsic(typed)

    return define


def _address(builder: Any, array: Any, first: Any, vector: Any) -> Any:
    return builder.bitcast(builder.gep(array.data, [first]), vector.as_pointer())


@_instruction(_lanes, _ARRAY, types.intp)
def load(builder: Any, array: Any, first: Any) -> Any:
    return builder.load(_address(builder, array, first, _VECTOR), align=8)


@_instruction(types.none, _ARRAY, types.intp, _lanes)
def store(builder: Any, array: Any, first: Any, values: Any) -> None:
    builder.store(values, _address(builder, array, first, _VECTOR), align=8)


@_instruction(_lanes)
def zeros(_: Any) -> Any:
    return _VECTOR(None)


@_instruction(_lanes, *[types.float64] * LANES)
def pack(builder: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    return gathered(builder, [a, b, c, d])


@_instruction(types.float64, _lanes, types.intp)
def lane(builder: Any, values: Any, which: Any) -> Any:
    return builder.extract_element(values, which)


@_instruction(_lanes, _lanes)
def decay(builder: Any, x: Any) -> Any:
    """exp(−x) for |x| ≤ 700, to 3e-13: 2^n exp(r), with |r| ≤ ln(2)/2 and Taylor's series.

    Every move waits for the result, so the series is summed as a tree, by Estrin's scheme.
    """

    def added(product: tuple[Any, Any], term: Any) -> Any:
        return builder.fadd(builder.fmul(*product, flags=_FUSED), term, flags=_FUSED)

    x = builder.select(builder.fcmp_ordered("<", x, _VECTOR(700.0)), x, _VECTOR(700.0))
    rounded = added((x, _VECTOR(-1 / math.log(2))), _VECTOR(_ROUNDING))
    n = builder.fsub(rounded, _VECTOR(_ROUNDING), flags=_FUSED)
    power = added((n, _VECTOR(-math.log(2))), builder.fneg(x))
    terms = [_VECTOR(1 / math.factorial(order)) for order in range(11)]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        terms = [added((odd, power), even) for even, odd in pairs] + terms[len(terms) & ~1 :]
        power = builder.fmul(power, power, flags=_FUSED)
    # A float's exponent starts at bit 52.
    wide = ir.VectorType(ir.IntType(64), LANES)
    exponent = builder.shl(builder.bitcast(rounded, wide), wide(52))
    return builder.bitcast(builder.add(builder.bitcast(terms[0], wide), exponent), _VECTOR)


@_instruction(_lanes, _lanes)
def signs(builder: Any, values: Any) -> Any:
    is_negative = builder.fcmp_ordered("<", values, _VECTOR(None))
    return builder.select(is_negative, _VECTOR(-1.0), _VECTOR(1.0))


@_instruction(types.int64, _lanes, types.float64)
def lanes_equal(builder: Any, values: Any, number: Any) -> Any:
    """Bit i tells whether lane i is `number`."""
    equal = builder.fcmp_ordered("==", values, gathered(builder, LANES * [number]))
    return builder.zext(builder.bitcast(equal, ir.IntType(LANES)), ir.IntType(64))


def _nodes(builder: Any, positions: Any) -> tuple[list[Any], Any]:
    """The whole part of each position, and their fractions."""
    nodes = builder.fptosi(positions, _INTEGERS)
    return entries(builder, nodes), builder.fsub(positions, builder.sitofp(nodes, _VECTOR))


@_instruction(_lanes, _ARRAY, _lanes)
def interpolate(builder: Any, table: Any, positions: Any) -> Any:
    """The table's values between its entries, linearly."""
    (nodes, share), pair = _nodes(builder, positions), ir.VectorType(ir.DoubleType(), 2)
    pairs = [builder.load(_address(builder, table, node, pair), align=8) for node in nodes]
    left, right = (
        gathered(builder, [builder.extract_element(x, cgutils.int32_t(end)) for x in pairs])
        for end in (0, 1)
    )
    rise = builder.fmul(share, builder.fsub(right, left), flags=FAST)
    return builder.fadd(left, rise, flags=FAST)


@_instruction(types.none, _ARRAY, _lanes, _lanes, _lanes)
def deposit(builder: Any, table: Any, positions: Any, first: Any, second: Any) -> None:
    """The transpose of `interpolate`, for two tables whose entries alternate in one."""
    nodes, share = _nodes(builder, positions)
    right = [builder.fmul(values, share) for values in (first, second)]
    left = [builder.fsub(*both) for both in zip((first, second), right, strict=True)]
    for node, *added in zip(nodes, *(entries(builder, x) for x in left + right), strict=True):
        place = _address(builder, table, builder.add(node, node), _VECTOR)
        summed = builder.fadd(builder.load(place, align=8), gathered(builder, added))
        builder.store(summed, place, align=8)


@_instruction(types.int64, _ARRAY, types.intp, types.uint8)
def halves_equal(builder: Any, array: Any, first: Any, number: Any) -> Any:
    """Bit i tells whether array[first + i] >> 1 is `number`, for `BYTES` entries of one byte."""
    vector = ir.VectorType(number.type, BYTES)
    items = builder.load(_address(builder, array, first, vector), align=1)
    one = builder.insert_element(vector(None), number, cgutils.int32_t(0))
    wanted = builder.shuffle_vector(one, one, ir.VectorType(cgutils.int32_t, BYTES)(None))
    equal = builder.icmp_unsigned("==", builder.lshr(items, vector(1)), wanted)
    return builder.zext(builder.bitcast(equal, ir.IntType(BYTES)), ir.IntType(64))


@_instruction(types.intp, types.intp)
def index(builder: Any, number: Any) -> Any:
    """The integer part of a number that is not negative, in a form that tells the compiler so.

    Every array access would otherwise test whether it counts from the end.
    """
    return builder.and_(number, number.type(2**31 - 1))


@_instruction(types.none, _ARRAY, types.intp, types.intp, types.intp)
def move_items(builder: Any, array: Any, source: Any, destination: Any, count: Any) -> None:
    """Fewer than `BYTES` items are moved as that many, in one go. The array must have room."""
    vector = ir.VectorType(array.data.type.pointee, BYTES)
    old, new = (_address(builder, array, first, vector) for first in (source, destination))
    with builder.if_else(builder.icmp_signed("<=", count, count.type(BYTES))) as (few, many):
        with few:
            builder.store(builder.load(old, align=1), new, align=1)
        with many:
            cgutils.raw_memmove(builder, new, old, count, array.itemsize)
