"""The inner loops of the k sums, which Numba compiles, and the form of their arrays.

Numba takes half a second to load, so the modules here are imported only once they are needed.
"""

import math

import numpy as np

from gutz.model.arrays import Array

LANES = 8  # the k points that are worked on at once
REAL = np.dtype([("real", float, LANES)])
COMPLEX = np.dtype([("real", float, LANES), ("imag", float, LANES)])


def empty(shape: tuple[int, ...], kind: np.dtype = REAL) -> Array:
    """Lanes that each fill one line of the processor's cache. Across two, they are much slower."""
    memory = np.empty(math.prod(shape) * kind.itemsize + REAL.itemsize, np.uint8)
    return np.ndarray(shape, kind, memory, -memory.ctypes.data % REAL.itemsize)


def packed(values: Array) -> Array:
    """From (k, …) to lanes as (k/`LANES`, …). The last ones are filled up with zeros."""
    is_complex, groups = np.iscomplexobj(values), -(-len(values) // LANES)
    lanes = empty((groups, *values.shape[1:]), COMPLEX if is_complex else REAL)
    lanes[-1] = 0
    for part in ("real", "imag")[: 1 + is_complex]:
        for lane in range(LANES):
            own = getattr(values, part)[lane::LANES]
            lanes[part][: len(own), ..., lane] = own
    return lanes


def unpacked(lanes: Array) -> Array:
    """The reverse of `packed`, for real lanes. The zeros at the end stay."""
    return np.moveaxis(lanes["real"], -1, 1).reshape(-1, *lanes.shape[1:])
