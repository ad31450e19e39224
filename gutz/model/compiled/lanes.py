"""Arithmetic on several real or complex numbers at once, which Numba cannot say by itself.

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

FAST = ("fast",)

Lanes = Any
_Parts = list[Any]  # LLVM's vectors: the real part, and then the imaginary one if there is any


class LanesType(types.Type):
    def __init__(self, width: int, parts: int = 1) -> None:
        self.width, self.parts = width, parts
        super().__init__(f"Lanes({width}, {parts})")

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.DoubleType(), self.width)


_KINDS = LanesType, types.Record, types.Number


@register_model(LanesType)
def _model(manager: Any, kind: LanesType) -> Any:
    own = kind.vector if kind.parts == 1 else ir.ArrayType(kind.vector, kind.parts)
    return models.PrimitiveModel(manager, kind, own)


def _common(*kinds: Any) -> LanesType:
    """The lanes that can hold each of these, of which one at least is no mere number."""
    shapes = [(x.width, x.parts) for x in kinds if isinstance(x, LanesType)]
    shapes += [(x.typeof("real").nitems, len(x)) for x in kinds if isinstance(x, types.Record)]
    return LanesType(*max(shapes))


def gathered(builder: Any, entries: list[Any]) -> Any:
    vector = ir.VectorType(ir.DoubleType(), len(entries))(None)
    for lane, entry in enumerate(entries):
        vector = builder.insert_element(vector, entry, cgutils.int32_t(lane))
    return vector


def entries(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_element(vector, cgutils.int32_t(i)) for i in range(vector.type.count)]


def _addresses(builder: Any, item: Any, kind: Any) -> list[Any]:
    first = builder.bitcast(item, _common(kind).vector.as_pointer())
    return [builder.gep(first, [cgutils.int32_t(part)]) for part in range(len(kind))]


def _parts(context: Any, builder: Any, width: int, value: Any, kind: Any) -> _Parts:
    if isinstance(kind, types.Number):
        return [gathered(builder, width * [context.cast(builder, value, kind, types.float64)])]
    if isinstance(kind, types.Record):
        return [builder.load(address, align=8) for address in _addresses(builder, value, kind)]
    return cgutils.unpack_tuple(builder, value, kind.parts) if kind.parts > 1 else [value]


def _define(symbol: Any, write: Callable[..., _Parts], count: int, result: Any = _common) -> None:
    """Let `symbol` take `count` arguments. `write` gets LLVM's builder and the parts of each."""

    def result_type(*kinds: Any) -> Any:
        if not all(isinstance(kind, _KINDS) for kind in kinds):
            return None
        if all(isinstance(kind, types.Number) for kind in kinds):
            return None
        return result(*kinds)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts_of = partial(_parts, context, builder, _common(*signature.args).width)
        parts = write(builder, *map(parts_of, values, signature.args))
        return parts[0] if len(parts) == 1 else cgutils.pack_array(builder, parts)

    typers = {1: lambda x: result_type(x), 2: lambda x, y: result_type(x, y)}
    type_callable(symbol)(lambda _: typers[count])
    for kinds in product(_KINDS, repeat=count):
        if set(kinds) != {types.Number}:
            lower_builtin(symbol, *kinds)(build)


def _sum(instruction: str, builder: Any, x: _Parts, y: _Parts) -> _Parts:
    pairs = zip_longest(x, y, fillvalue=x[0].type(None))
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
    vector = arguments[0][0].type
    kind = ir.FunctionType(vector, [vector] * len(arguments))
    name = f"llvm.{name}.v{vector.count}f64"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return [builder.call(function, [part for (part,) in arguments])]


def _total(builder: Any, x: _Parts) -> _Parts:
    return [reduce(partial(builder.fadd, flags=FAST), entries(builder, x[0]))]


def _function(
    name: str, write: Callable[..., _Parts], count: int = 1, result: Any = _common
) -> Any:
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
real = _function("real", lambda _, x: x[:1], result=lambda kind: LanesType(_common(kind).width))
conj = _function("conj", lambda builder, x: [x[0], *map(builder.fneg, x[1:])])
sqrt = _function("sqrt", partial(_of_llvm, "sqrt"))
copysign = _function("copysign", partial(_of_llvm, "copysign"), 2)
total = _function("total", _total, result=lambda _: types.float64)


@intrinsic
def put(_: Any, item: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        parts = _parts(context, builder, _common(item).width, values[1], value)
        places = _addresses(builder, values[0], item)
        for part, address in zip_longest(parts, places, fillvalue=parts[0].type(None)):
            builder.store(part, address, align=8)

    return types.none(item, value), build
