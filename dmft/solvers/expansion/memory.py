"""Arrays for a chain to write to, which share no cache line with any other array.

NumPy packs small arrays side by side. If those of two chains met in one cache line, each move of
one chain would take that line away from the other's core.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gutz.model.arrays import Array

_LINE = 128  # bytes. Processors fetch their lines of 64 in pairs


def own_zeros(shape: tuple[int, ...], dtype: DTypeLike = float) -> Array:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.zeros(size + 2 * _LINE, np.uint8)
    return np.ndarray(shape, dtype, room, offset=-room.ctypes.data % _LINE)


def own_copy(value: Any) -> Any:
    """Of an array, or of all those in a named tuple."""
    if isinstance(value, tuple):
        return type(value)(*map(own_copy, value))
    if not isinstance(value, np.ndarray):
        return value
    copy = own_zeros(value.shape, value.dtype)
    copy[...] = value
    return copy
