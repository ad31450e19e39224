"""Sums over the eigenstates of K(k), which `gutz.model.diagonalised` defines."""

import math

import numpy as np

from gutz.model.arrays import Array
from gutz.model.compiled import REAL
from gutz.model.compiled.jit import entry, part
from gutz.model.compiled.lanes import Lanes, conj, copy, copysign, put, real

# Levels further from μ contribute nothing, and the cap avoids slow subnormal numbers.
_FARTHEST = 300.0
_CLOSE = 0.01  # two levels within this take a series, in place of a difference of their f
_SHIFT_STEPS = 100


@entry
def occupy(levels: Array, terms: Array) -> None:
    """Fill `terms` with each level's f, 1 − f and entropy."""
    for i in range(len(levels)):
        distance = min(abs(levels[i]), _FARTHEST)
        odds = math.exp(-distance)
        majority, side = 1 / (1 + odds), int(levels[i] > 0)
        terms[side, i], terms[1 - side, i] = majority, odds * majority
        terms[2, i] = distance * odds * majority + math.log1p(odds)


@entry
def common_shift(levels: Array, states: Array, wanted: float, slack: float, error: float) -> float:
    """The x at which Σ `states` f(`levels` − x) + `slack` x is what is `wanted`, within `error`."""
    low = high = levels[0]
    for level in levels:
        low, high = min(low, level - 50), max(high, level + 50)
    x, stride = 0.0, 1e300
    for _ in range(_SHIFT_STEPS):
        surplus, slope = slack * x - wanted, slack + 1e-200
        for i in range(len(levels)):
            f = 1 / (1 + math.exp(max(min(levels[i] - x, _FARTHEST), -_FARTHEST)))
            surplus += states[i] * f
            slope += states[i] * f * (1 - f)
        if abs(surplus) < error or high - low < 1e-12:
            break
        low, high = (x, high) if surplus < 0 else (low, x)
        newton = x - surplus / slope
        is_sound = low < newton < high and abs(newton - x) < 0.7 * stride
        x, last = newton if is_sound else (low + high) / 2, x
        stride = abs(x - last)
    return x


def correlations(
    hopping: Array, weights: Array, vectors: Array, bands: Array, class_of: Array, pair_of: Array
) -> tuple[Array, Array]:
    """The mean of each operator, and Kubo's sum for each two. The P_c come first, and then the T_p.

    `bands` has κ, f and 1 − f, as (which, k, band). `pair_of` numbers the T_p of each two classes.
    """
    count, size = pair_of.max() + 1, len(class_of)
    sums, kernel = np.zeros((count + 1, count), REAL), np.empty(size, REAL)
    scratch = np.empty((count + len(pair_of), size), hopping.dtype)
    _correlate(hopping, weights, vectors, bands, class_of, pair_of, sums, kernel, scratch)
    whole = sums["real"].sum(axis=2)
    return whole[-1], whole[:-1] + np.tril(whole[:-1], -1).T


@entry
def _correlate(
    hopping: Array,
    weights: Array,
    vectors: Array,
    bands: Array,
    class_of: Array,
    pair_of: Array,
    sums: Array,
    kernel: Array,
    scratch: Array,
) -> None:
    count = len(sums) - 1
    elements, hopped = scratch[:count], scratch[count:]
    for k in range(len(hopping)):
        for n in range(len(class_of)):
            _elements(hopping[k], vectors[k], n, class_of, pair_of, elements, hopped)
            for m in range(n + 1):
                put(kernel[m], (1 + (m < n)) * weights[k] * _response(bands, k, m, n))
            occupied = weights[k] * bands[1, k, n]
            for X in range(count):
                put(sums[count, X], sums[count, X] + occupied * real(elements[X, n]))
            for m in range(n + 1):
                for X in range(count):
                    left = kernel[m] * conj(elements[X, m])
                    for Y in range(X + 1):
                        put(sums[X, Y], sums[X, Y] + real(left * elements[Y, m]))


@part
def _elements(
    T: Array, U: Array, n: int, class_of: Array, pair_of: Array, elements: Array, hopped: Array
) -> None:
    """⟨m|X|n⟩ for m ≤ n, as (X, m). `hopped` is T P_d |n⟩, as (d, orbital)."""
    size, classes = len(class_of), len(pair_of)
    for a in range(size):
        for d in range(classes):
            put(hopped[d, a], 0.0)
        for X in range(len(elements)):
            put(elements[X, a], 0.0)
    for b in range(size):
        d, amplitude = class_of[b], copy(U[b, n])
        for a in range(size):
            put(hopped[d, a], hopped[d, a] + T[a, b] * amplitude)
    for a in range(size):
        for d in range(classes + 1):
            X = pair_of[class_of[a], d] if d < classes else class_of[a]
            amplitude = copy(hopped[d, a] if d < classes else U[a, n])
            for m in range(n + 1):
                put(elements[X, m], elements[X, m] + conj(U[a, m]) * amplitude)


@part
def _response(bands: Array, k: int, m: int, n: int) -> Lanes:
    """(f_m − f_n)/(κ_n − κ_m), which is also the mean of the two rates times tanh(x/2)/(x/2)."""
    x = bands[0, k, n] - bands[0, k, m]
    up, down = bands[1, k, m] * bands[2, k, n], bands[1, k, n] * bands[2, k, m]
    is_close = 0.5 + copysign(0.5, _CLOSE**2 - x * x)
    near = is_close * x * x
    series = (up + down) * (0.5 - near * (1 / 24 - near * (1 / 240)))
    return is_close * series + (1 - is_close) * (up - down) / (x + is_close)
