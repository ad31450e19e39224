"""The bath's share of the weight: for each spin-orbital, det h(enter_i − leave_j).

The inverse matrix is kept, with its times in no order. An update then appends a row and a column,
or moves the last ones into a gap. A `flavour` is a spin-orbital, or a spare place after those.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from dmft.solvers.expansion.blocks import ENTER, LEAVE
from dmft.solvers.expansion.machine import (
    LANES,
    index,
    interpolate,
    lanes_equal,
    load,
    signs,
    store,
    zeros,
)
from gutz.model.arrays import Array
from gutz.model.compiled.jit import inner
from gutz.model.compiled.lanes import Lanes, total

_COLUMN, _ROW, _PRODUCT = 0, 1, 2  # in `Lines.scratch`


class Lines(NamedTuple):
    beta: float
    per_time: float  # mesh intervals
    table: Array  # (class, mesh): h on a uniform mesh over [0, β], and one spare against rounding
    classes: Array  # (flavour,)
    order: Array  # (flavour,)
    times: Array  # (flavour, ENTER or LEAVE, slot)
    inverse: Array  # (flavour, leave slot, enter slot), and zero beyond the order
    scratch: Array


def no_lines(beta: float, table: Array, classes: Array, capacity: int) -> Lines:
    """With a spare place for each spin-orbital, in which a swap is tried."""
    flavours, capacity = 2 * len(classes), capacity + -capacity % LANES
    return Lines(
        beta,
        (table.shape[1] - 2) / beta,
        table,
        np.tile(classes, 2).astype(np.uint8),
        np.zeros(flavours, dtype=np.int64),
        np.zeros((flavours, 2, capacity)),
        np.zeros((flavours, capacity, capacity)),
        np.zeros((3, capacity)),
    )


@inner
def locate(lines: Lines, lag: float) -> tuple[int, float, float]:
    """The mesh interval of a time difference, and the signed weights of its two ends."""
    sign = math.copysign(1.0, lag)  # a branch on it would be mispredicted half of the time
    position = (lag + (1 - sign) * (lines.beta / 2)) * lines.per_time
    node = index(position)
    right = (position - node) * sign
    return node, sign - right, right


@inner
def _hybridization(lines: Lines, kind: int, lag: float) -> float:
    node, left, right = locate(lines, lag)
    return left * lines.table[kind, node] + right * lines.table[kind, node + 1]


@inner
def on_mesh(lines: Lines, lags: Lanes) -> tuple[Lanes, Lanes]:
    """The positions of time differences on the mesh, and the signs that bring them there."""
    sign = signs(lags)
    return (lags + (1 - sign) * (lines.beta / 2)) * lines.per_time, sign


@inner
def _hybridizations(lines: Lines, kind: int, lags: Lanes) -> Lanes:
    positions, sign = on_mesh(lines, lags)
    return sign * interpolate(lines.table[kind], positions)


@inner
def is_full(lines: Lines, flavour: int, spare: int) -> bool:
    return lines.order[flavour] + spare >= lines.times.shape[2]


@inner
def slot_of(lines: Lines, flavour: int, end: int, time: float) -> int:
    """The first that has this ENTER or LEAVE time, as one beyond the order may hold an old copy."""
    slot = order = lines.order[flavour]
    for first in range(0, order, LANES):
        matches = lanes_equal(load(lines.times[flavour, end], first), time)
        slot = min(slot, first + trailing_zeros(matches) if matches else order)
    return index(slot)


@inner
def slots_of(lines: Lines, flavour: int, enter: float, leave: float) -> tuple[int, int]:
    enter_slot = slot_of(lines, flavour, index(ENTER), enter)
    return enter_slot, slot_of(lines, flavour, index(LEAVE), leave)


@inner
def schur_complement(lines: Lines, flavour: int, enter: float, leave: float) -> float:
    """The factor that a new row and column would bring to the determinant."""
    k, kind, scratch = lines.order[flavour], lines.classes[flavour], lines.scratch
    factor = _hybridization(lines, kind, enter - leave)
    for first in range(0, k, LANES):
        column = _hybridizations(lines, kind, load(lines.times[flavour, ENTER], first) - leave)
        row = _hybridizations(lines, kind, enter - load(lines.times[flavour, LEAVE], first))
        store(scratch[_COLUMN], first, column)
        store(scratch[_ROW], first, row)
    for first in range(0, k, LANES):
        product = _row_times_inverse(lines, flavour, first)
        store(scratch[_PRODUCT], first, product)
        factor -= total(product * load(scratch[_COLUMN], first))
    return factor


@inner
def grow(lines: Lines, flavour: int, enter: float, leave: float, factor: float) -> None:
    """Add the pair that `schur_complement` was last asked about."""
    k, inverse, scratch = lines.order[flavour], lines.inverse[flavour], lines.scratch
    corner = 1 / factor
    for j in range(k):
        weight = _dot(inverse[j], scratch[_COLUMN], k) * corner
        _add_multiple(inverse[j], weight, scratch[_PRODUCT], k)
        inverse[j, k] = -weight
    _add_multiple(inverse[k], -corner, scratch[_PRODUCT], k)
    inverse[k, k] = corner
    lines.times[flavour, ENTER, k], lines.times[flavour, LEAVE, k] = enter, leave
    lines.order[flavour] = k + 1


@inner
def shrink(lines: Lines, flavour: int, enter_slot: int, leave_slot: int) -> None:
    last, inverse, scratch = index(lines.order[flavour] - 1), lines.inverse[flavour], lines.scratch
    factor = 1 / inverse[leave_slot, enter_slot]
    for first in range(0, last + 1, LANES):
        store(scratch[_ROW], first, load(inverse[leave_slot], first) * factor)
        store(inverse[leave_slot], first, load(inverse[last], first))
        store(inverse[last], first, zeros())
    for j in range(last):
        _add_multiple(inverse[j], -inverse[j, enter_slot], scratch[_ROW], last + 1)
        inverse[j, enter_slot] = inverse[j, last]
        inverse[j, last] = 0.0
    lines.times[flavour, ENTER, enter_slot] = lines.times[flavour, ENTER, last]
    lines.times[flavour, LEAVE, leave_slot] = lines.times[flavour, LEAVE, last]
    lines.order[flavour] = last


@inner
def sliding_factor(lines: Lines, flavour: int, end: int, slot: int, time: float) -> float:
    """The factor on the determinant, if the ENTER or LEAVE operator in `slot` were at `time`."""
    k, kind, inverse = lines.order[flavour], lines.classes[flavour], lines.inverse[flavour]
    for first in range(0, k, LANES):
        lags = (time - load(lines.times[flavour, end ^ 1], first)) * (1 if end == ENTER else -1)
        store(lines.scratch[_ROW], first, _hybridizations(lines, kind, lags))
    if end == LEAVE:
        return _dot(inverse[slot], lines.scratch[_ROW], k)
    factor = 0.0
    for j in range(k):
        factor += lines.scratch[_ROW, j] * inverse[j, slot]
    return factor


@inner
def slide(lines: Lines, flavour: int, end: int, slot: int, time: float, factor: float) -> None:
    """Make the change that `sliding_factor` was last asked about, by Sherman and Morrison."""
    k, inverse, scratch = lines.order[flavour], lines.inverse[flavour], lines.scratch
    lines.times[flavour, end, slot], scale = time, 1 / factor
    if end == ENTER:
        for first in range(0, k, LANES):
            store(scratch[_PRODUCT], first, _row_times_inverse(lines, flavour, first))
        for j in range(k):
            weight = inverse[j, slot] * scale
            _add_multiple(inverse[j], -weight, scratch[_PRODUCT], k)
            inverse[j, slot] = weight
        return
    for first in range(0, k, LANES):
        store(scratch[_PRODUCT], first, load(inverse[slot], first) * scale)
    for j in range(k):
        _add_multiple(inverse[j], -_dot(inverse[j], scratch[_ROW], k), scratch[_PRODUCT], k)
    for first in range(0, k, LANES):
        store(inverse[slot], first, load(scratch[_PRODUCT], first))


@inner
def _row_times_inverse(lines: Lines, flavour: int, first: int) -> Lanes:
    product = zeros()
    for j in range(lines.order[flavour]):
        product += lines.scratch[_ROW, j] * load(lines.inverse[flavour, j], first)
    return product


@inner
def _dot(row: Array, other: Array, count: int) -> float:
    product = zeros()
    for first in range(0, count, LANES):
        product += load(row, first) * load(other, first)
    return total(product)


@inner
def _add_multiple(row: Array, factor: float, other: Array, count: int) -> None:
    for first in range(0, count, LANES):
        store(row, first, load(row, first) + factor * load(other, first))


@inner
def copy(lines: Lines, source: int, destination: int) -> None:
    k = max(lines.order[source], lines.order[destination])
    lines.order[destination] = lines.order[source]
    for j in range(k):
        for end in (ENTER, LEAVE):
            lines.times[destination, end, j] = lines.times[source, end, j]
        for i in range(k):
            lines.inverse[destination, j, i] = lines.inverse[source, j, i]


@inner
def rebuild(lines: Lines, flavour: int, times: Array, k: int) -> tuple[float, float]:
    """Give a flavour the first k of these times, which are (ENTER or LEAVE, slot).

    Returns ln|det| and its sign. Gauss–Jordan elimination, in place, with row pivoting.
    """
    kind, matrix, own = lines.classes[flavour], lines.inverse[flavour], lines.times[flavour]
    for j in range(lines.order[flavour]):
        for i in range(lines.order[flavour]):
            matrix[j, i] = 0.0
    lines.order[flavour] = k
    for i in range(k):
        own[ENTER, i], own[LEAVE, i] = times[ENTER, i], times[LEAVE, i]
        for j in range(k):
            matrix[i, j] = _hybridization(lines, kind, times[ENTER, i] - times[LEAVE, j])
    logarithm, sign = 0.0, 1.0
    for p in range(k):
        best = _pivot_row(matrix, p, k)
        # Rows trade places for good, with their times.
        own[ENTER, best], own[ENTER, p] = own[ENTER, p], own[ENTER, best]
        pivot = matrix[best, p]
        if pivot == 0:
            return -1e300, 0.0
        logarithm += np.log(abs(pivot))
        sign *= 1 if (pivot > 0) == (best == p) else -1
        matrix[best, p] = 1.0
        for j in range(k):
            matrix[best, j], matrix[p, j] = matrix[p, j], matrix[best, j] / pivot
        for i in range(k):
            if i != p:
                factor, matrix[i, p] = matrix[i, p], 0.0
                for j in range(k):
                    matrix[i, j] -= factor * matrix[p, j]
    return logarithm, sign


@inner
def _pivot_row(matrix: Array, column: int, k: int) -> int:
    best = column
    for i in range(column + 1, k):
        best = i if abs(matrix[i, column]) > abs(matrix[best, column]) else best
    return best


@inner
def logarithm(
    lines: Lines, flavour: int, times: Array, k: int, matrix: Array
) -> tuple[float, float]:
    """ln|det| and its sign for such times, without the inverse. It works in `matrix`."""
    kind, found, product = lines.classes[flavour], 0.0, 1.0
    for i in range(k):
        for first in range(0, k, LANES):
            lags = times[ENTER, i] - load(times[LEAVE], first)
            store(matrix[i], first, _hybridizations(lines, kind, lags))
    for p in range(k):
        best = _pivot_row(matrix, p, k)
        pivot, start = matrix[best, p], p - p % LANES
        if pivot == 0:
            return 0.0, 0.0
        product *= pivot if best == p else -pivot
        if not 1e-100 < abs(product) < 1e100:
            found, product = found + np.log(abs(product)), np.sign(product)
        for first in range(start, k, LANES):
            row = load(matrix[best], first)
            store(matrix[best], first, load(matrix[p], first))
            store(matrix[p], first, row * (1 / pivot))
        for i in range(p + 1, k):
            factor = matrix[i, p]
            for first in range(start, k, LANES):
                store(matrix[i], first, load(matrix[i], first) - factor * load(matrix[p], first))
    return found + np.log(abs(product)), np.sign(product)
