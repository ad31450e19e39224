"""Arithmetic on `LANES` real or complex numbers at once, which Numba cannot say by itself.

A loop over some ten rows spends its time in the checks that the compiler puts around it. LLVM maps
lanes onto whichever vector instructions the processor has, with no such checks.

In memory, lanes are an item of an array of the type `REAL` or `COMPLEX`. The operators and the
functions here take lanes, such an item, or one real number. `put` writes to an item.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from itertools import product, zip_longest
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from gutz.model.compiled import LANES

VECTOR = ir.VectorType(ir.DoubleType(), LANES)
FAST = ("fast",)

Lanes = Any
_Parts = list[Any]  # LLVM's vectors: the real part, and then the imaginary one if there is any


class _LanesType(types.Type):
    pass


real_lanes, _complex_lanes = _LanesType("Lanes"), _LanesType("ComplexLanes")
_KINDS = _LanesType, types.Record, types.Number


@register_model(_LanesType)
def _model(manager: Any, kind: Any) -> Any:
    own = VECTOR if kind == real_lanes else ir.ArrayType(VECTOR, 2)
    return models.PrimitiveModel(manager, kind, own)


def gathered(builder: Any, entries: list[Any]) -> Any:
    vector = VECTOR(None)
    for lane, entry in enumerate(entries):
        vector = builder.insert_element(vector, entry, cgutils.int32_t(lane))
    return vector


def entries(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_element(vector, cgutils.int32_t(lane)) for lane in range(LANES)]


def _is_complex(kind: Any) -> bool:
    return kind == _complex_lanes or "imag" in getattr(kind, "fields", ())


def _addresses(builder: Any, item: Any, kind: Any) -> list[Any]:
    first = builder.bitcast(item, VECTOR.as_pointer())
    return [builder.gep(first, [cgutils.int32_t(part)]) for part in range(len(kind.fields))]


def _parts(context: Any, builder: Any, value: Any, kind: Any) -> _Parts:
    if isinstance(kind, types.Number):
        return [gathered(builder, LANES * [context.cast(builder, value, kind, types.float64)])]
    if isinstance(kind, types.Record):
        return [builder.load(address, align=8) for address in _addresses(builder, value, kind)]
    return cgutils.unpack_tuple(builder, value, 2) if _is_complex(kind) else [value]


def _define(symbol: Any, write: Callable[..., _Parts], count: int, result: Any = None) -> None:
    """Let `symbol` take `count` arguments. `write` gets LLVM's builder and the parts of each."""

    def result_type(*kinds: Any) -> Any:
        if not all(isinstance(kind, _KINDS) for kind in kinds):
            return None
        if all(isinstance(kind, types.Number) for kind in kinds):
            return None
        return result or (_complex_lanes if any(map(_is_complex, kinds)) else real_lanes)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = write(builder, *map(partial(_parts, context, builder), values, signature.args))
        return parts[0] if len(parts) == 1 else cgutils.pack_array(builder, parts)

    typers = {1: lambda x: result_type(x), 2: lambda x, y: result_type(x, y)}
    type_callable(symbol)(lambda _: typers[count])
    for kinds in product(_KINDS, repeat=count):
        if set(kinds) != {types.Number}:
            lower_builtin(symbol, *kinds)(build)


def _sum(instruction: str, builder: Any, x: _Parts, y: _Parts) -> _Parts:
    pairs = zip_longest(x, y, fillvalue=VECTOR(None))
    return [getattr(builder, instruction)(*pair, flags=FAST) for pair in pairs]


def _product(builder: Any, x: _Parts, y: _Parts) -> _Parts:
    terms = [builder.fmul(a, b, flags=FAST) for a in x for b in y]
    if len(terms) < 4:
        return terms
    return [builder.fsub(terms[0], terms[3], flags=FAST), builder.fadd(*terms[1:3], flags=FAST)]


def _quotient(builder: Any, x: _Parts, y: _Parts) -> _Parts:
    (divisor,) = y  # It must be real.
    return [builder.fdiv(part, divisor, flags=FAST) for part in x]


def _of_llvm(name: str, builder: Any, *arguments: _Parts) -> _Parts:
    kind = ir.FunctionType(VECTOR, [VECTOR] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return [builder.call(function, [part for (part,) in arguments])]


def _total(builder: Any, x: _Parts) -> _Parts:
    return [reduce(partial(builder.fadd, flags=FAST), entries(builder, x[0]))]


def _function(name: str, write: Callable[..., _Parts], count: int = 1, result: Any = None) -> Any:
    """A function that exists only in compiled code."""

    def symbol() -> None:
        raise TypeError(f"{name} is for compiled code")

    symbol.__name__ = symbol.__qualname__ = name
    _define(symbol, write, count, result)
    return symbol


for _symbol in operator.add, operator.iadd:
    _define(_symbol, partial(_sum, "fadd"), 2)
_define(operator.sub, partial(_sum, "fsub"), 2)
_define(operator.mul, _product, 2)
_define(operator.truediv, _quotient, 2)

# An item is a reference, so this is needed to keep its value while it is overwritten.
copy = _function("copy", lambda _, x: x)
real = _function("real", lambda _, x: x[:1], result=real_lanes)
conj = _function("conj", lambda builder, x: [x[0], *map(builder.fneg, x[1:])])
sqrt = _function("sqrt", partial(_of_llvm, "sqrt"))
copysign = _function("copysign", partial(_of_llvm, "copysign"), 2)
total = _function("total", _total, result=types.float64)


@intrinsic
def put(_: Any, item: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        parts = _parts(context, builder, values[1], value)
        places = _addresses(builder, values[0], item)
        for part, address in zip_longest(parts, places, fillvalue=VECTOR(None)):
            builder.store(part, address, align=8)

    return types.none(item, value), build
