"""Array types, and the few numerical functions that everything else builds on."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def fermi(x: Array | float) -> Array:
    """1/(eˣ + 1), without overflow and with full relative accuracy in the tail."""
    return 1 / (1 + np.exp(np.minimum(x, 700.0)))


def where_reached(rising: Callable[[float], float], value: float, low: float, high: float) -> float:
    """The least x at which `rising(x)` reaches `value`, to 1e-12 of the range.

    Planning a run needs this, and must not wait for SciPy to load.
    """
    places = range(2**40)

    def at(place: int) -> float:
        return float(low + (high - low) * (place + 0.5) / len(places))

    return at(bisect_left(places, value, key=lambda place: rising(at(place))))


def matvec(matrices: Array, vectors: Array) -> Array:
    """Each matrix times its vector, as `np.matvec` has it only from NumPy 2.2 on."""
    return (matrices @ vectors[..., None])[..., 0]


def block_diagonal(blocks: Sequence[Array]) -> Array:
    """The same as SciPy's, but also for stacks, and ten times faster for small blocks."""
    ends = np.cumsum([block.shape[-2:] for block in blocks], axis=0)
    result = np.zeros((*blocks[0].shape[:-2], *ends[-1]), np.result_type(*blocks))
    for block, (row, column) in zip(blocks, ends, strict=True):
        result[..., row - block.shape[-2] : row, column - block.shape[-1] : column] = block
    return result


@cache
def _legendre_rule(order: int) -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(order)


def gauss_panels(edges: Array, order: int) -> tuple[Array, Array]:
    """Nodes and weights of a Gauss–Legendre rule on each interval between `edges`."""
    nodes, weights = _legendre_rule(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def select(arrays: Any, points: Array) -> Any:
    """Some points of a named tuple of arrays, which may hold more such tuples."""
    if isinstance(arrays, tuple):
        return type(arrays)(*(select(each, points) for each in arrays))
    return arrays[points]


def stacked(parts: Sequence[Any]) -> Any:
    """Such named tuples joined into one, with the points of one after those of the other."""
    if isinstance(parts[0], tuple):
        return type(parts[0])(*map(stacked, zip(*parts, strict=True)))
    return np.concatenate(parts)


def overwrite(arrays: Any, points: Array, new: Any) -> None:
    """Put `new` where `select` would take it from."""
    if isinstance(arrays, tuple):
        for each, new_each in zip(arrays, new, strict=True):
            overwrite(each, points, new_each)
    else:
        arrays[points] = new
