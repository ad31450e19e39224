"""Sums over the eigenstates of K(k), which `gutz.model.diagonalised` defines."""

import math

import numpy as np

from gutz.model.arrays import Array
from gutz.model.compiled import empty
from gutz.model.compiled.jit import entry, inner, part
from gutz.model.compiled.lanes import Lanes, conj, copy, copysign, put, real

# Levels further from μ contribute nothing, and the cap avoids slow subnormal numbers.
_FARTHEST = 300.0
_CLOSE = 0.01  # two levels within this take a series, in place of a difference of their f
_SHIFT_STEPS = 100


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


class Operators:
    """Those of one block of K: the P_c, and then the T_p, whose numbers are `pair_of`[c, d]."""

    def __init__(self, class_of: Array, pair_of: Array) -> None:
        # Class c has the orbitals order[ends[c] : ends[c + 1]].
        order = np.argsort(class_of).astype(np.uintp)
        ends = class_of[order].searchsorted(np.arange(len(pair_of) + 1))
        self._tables, self._count = (order, ends, pair_of), int(pair_of.max()) + 1

    def sums(
        self, hopping: Array, weights: Array, values: Array, vectors: Array, basis: Array
    ) -> tuple[Array, Array]:
        """Σ_m ⟨m|X|m⟩ g(κ_m) as (g, operator), where g is f, 1 − f or the entropy, and Kubo's sums.

        `values` and `vectors` are K's spectrum. Kubo's sums are for each two rows of `basis`, which
        are combinations of the operators. If it has no rows, they are for the operators themselves.
        """
        count, size, kind = self._count, values.shape[1], hopping.dtype
        rows, terms = len(basis) or count, np.flatnonzero(basis)
        means, kubo, bands = empty((3, count)), empty((rows, rows)), empty((4, size))
        means["real"] = kubo["real"] = 0
        elements, mixed = empty((size + 1, count, 2), kind), empty((len(basis), 2), kind)
        kets = empty((len(self._tables[-1]) + 2, size, 2), kind)
        given = hopping, weights, values.view(float), vectors, *self._tables, basis, terms
        _correlate(*given, means, kubo, bands, bands.view(float), kets, elements, mixed)
        lower = kubo["real"].sum(axis=2)
        return means["real"].sum(axis=2), lower + lower.T - np.diag(lower.diagonal())


@entry
def _correlate(
    hopping: Array,
    weights: Array,
    values: Array,
    vectors: Array,
    order: Array,
    ends: Array,
    pair_of: Array,
    basis: Array,
    terms: Array,
    means: Array,
    kubo: Array,
    bands: Array,
    bands_as_floats: Array,
    kets: Array,
    elements: Array,
    mixed: Array,
) -> None:
    """Bands and orbitals are taken two at a time, which halves the traffic to memory.

    Of an odd number, the last is taken twice and counted once.
    """
    last = len(order) - 1
    for k in range(len(hopping)):
        _occupy(values[k], bands_as_floats)
        for n in range(0, last + 1, 2):
            second = min(n + 1, last)
            for a in range(last + 1):
                put(kets[-1, a, 0], vectors[k, n, a])
                put(kets[-1, a, 1], vectors[k, second, a])
            _hop(hopping[k], order, ends, kets)
            _elements(vectors[k], n, order, ends, pair_of, kets, elements)
            weight, other_weight = copy(weights[k]), (second - n) * weights[k]
            for g in range(len(means)):
                one, other = weight * bands[1 + g, n], other_weight * bands[1 + g, second]
                for X in range(means.shape[1]):
                    mean = one * real(elements[n, X, 0]) + other * real(elements[second, X, 1])
                    put(means[g, X], means[g, X] + mean)
            for m in range(second + 1):
                # A term with m < n also stands for the one with m and n exchanged.
                one = ((m <= n) + (m < n)) * weight * _response(bands, m, n)
                other = (1 + (m < second)) * other_weight * _response(bands, m, second)
                _combine(basis, terms, elements[m], mixed)
                own = mixed if len(mixed) else elements[m]
                for X in range(len(kubo)):
                    x, y = one * conj(own[X, 0]), other * conj(own[X, 1])
                    for Y in range(X + 1):
                        put(kubo[X, Y], kubo[X, Y] + real(x * own[Y, 0] + y * own[Y, 1]))


@part
def _combine(basis: Array, terms: Array, elements: Array, mixed: Array) -> None:
    """`mixed` = `basis` @ `elements`. `terms` are the flat places of its nonzero entries."""
    for X in range(len(mixed)):
        put(mixed[X, 0], 0.0)
        put(mixed[X, 1], 0.0)
    for term in terms:
        X, Y = divmod(term, len(elements))
        for i in range(2):
            put(mixed[X, i], mixed[X, i] + basis[X, Y] * elements[Y, i])


@part
def _occupy(levels: Array, terms: Array) -> None:
    """Fill `terms` with each level's κ, f, 1 − f and entropy."""
    for i in range(len(levels)):
        distance = min(abs(levels[i]), _FARTHEST)
        odds = math.exp(-distance)
        majority, side = 1 / (1 + odds), int(levels[i] > 0)
        terms[0, i], terms[1 + side, i], terms[2 - side, i] = levels[i], majority, odds * majority
        terms[3, i] = distance * odds * majority + math.log1p(odds)


@part
def _hop(T: Array, order: Array, ends: Array, kets: Array) -> None:
    """From two |n⟩ at the end of `kets`, fill it with T P_d |n⟩ of each class, and then |n⟩.

    Those are all stored as their complex conjugates.
    """
    classes, last = len(ends) - 1, len(order) - 1
    for a in range(last + 1):
        for i in range(2):
            put(kets[classes, a, i], conj(kets[-1, a, i]))
    for a in range(0, last + 1, 2):
        second = min(a + 1, last)
        for d in range(classes):
            p, q, r, s = _products(T[a], T[second], kets[-1], order[ends[d] : ends[d + 1]])
            put(kets[d, a, 0], conj(p))
            put(kets[d, a, 1], conj(q))
            put(kets[d, second, 0], conj(r))
            put(kets[d, second, 1], conj(s))


@part
def _elements(
    U: Array, n: int, order: Array, ends: Array, pair_of: Array, kets: Array, elements: Array
) -> None:
    """⟨n|X|m⟩ and ⟨n + 1|X|m⟩ for m up to n + 1, as (m, X, which)."""
    classes, last = len(pair_of), len(order) - 1
    for m in range(0, n + 1, 2):
        one, other = elements[m], elements[m + 1]
        for X in range(len(one)):
            for i in range(2):
                put(one[X, i], 0.0)
                put(other[X, i], 0.0)
        for c in range(classes):
            members = order[ends[c] : ends[c + 1]]
            for d in range(classes + 1):
                X = pair_of[c, d] if d < classes else c
                p, q, r, s = _products(U[m], U[min(m + 1, last)], kets[d], members)
                put(one[X, 0], one[X, 0] + p)
                put(one[X, 1], one[X, 1] + q)
                put(other[X, 0], other[X, 0] + r)
                put(other[X, 1], other[X, 1] + s)


@inner
def _products(one: Array, other: Array, columns: Array, members: Array) -> tuple[Lanes, ...]:
    """Two rows times two columns, summed over the `members` alone."""
    p = q = r = s = 0 * one[0]
    for a in members:
        p += one[a] * columns[a, 0]
        q += one[a] * columns[a, 1]
        r += other[a] * columns[a, 0]
        s += other[a] * columns[a, 1]
    return p, q, r, s


@inner
def _response(bands: Array, m: int, n: int) -> Lanes:
    """(f_m − f_n)/x with x = κ_n − κ_m. It is also (`up` + `down`) tanh(x/2)/x."""
    x = bands[0, n] - bands[0, m]
    up, down = bands[1, m] * bands[2, n], bands[1, n] * bands[2, m]
    is_close = 0.5 + copysign(0.5, _CLOSE**2 - x * x)
    near = is_close * x * x
    series = (up + down) * (0.5 - near * (1 / 24 - near * (1 / 240)))
    return is_close * series + (1 - is_close) * (up - down) / (x + is_close)
