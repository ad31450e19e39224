"""The eigenvalues and eigenvectors of K(k), at `LANES` k points at once.

It is LAPACK's algorithm, which for some ten orbitals is about ten times faster this way.
Householder's reflections 1 − τuu† make K real and tridiagonal, QL steps diagonalise that, and the
reflections take its eigenvectors back. No lane may branch, so all go on until the last is done.
"""

import numpy as np
from numpy import uintp  # an index of this type is not checked for a negative sign

from gutz.model.arrays import Array
from gutz.model.compiled import LANES, empty, packed, unpacked
from gutz.model.compiled.jit import entry, part
from gutz.model.compiled.lanes import conj, copy, copysign, put, real, sqrt, total

_TINY = 1e-100  # is added to a length, so that it can divide
_ROUNDING = 1e-16
_BATCH_ELEMENTS = 2**13  # lanes of T at a time, which then fit the processor's cache
_MOST_STEPS = 40  # for one eigenvalue. About three are needed, unless K is not finite


def spectrum(
    hopping: Array, factors: Array, nu: Array, with_vectors: bool = True
) -> tuple[Array, Array]:
    """That of K_ab = `factors`_ab T_ab − ν_a δ_ab, as lanes over k. The bands are in no order.

    The eigenvalues κ are (k, band), and the eigenvectors (k, band, orbital).
    """
    (points, size, _), factors = hopping.shape, np.ascontiguousarray(factors)
    wanted, kind = size * with_vectors, hopping.dtype
    values, vectors = empty((points, size)), empty((points, wanted, size), kind)
    scratch = empty((size + 2, size), kind), empty((size,)), empty((size, wanted))
    _diagonalise(hopping, factors, nu, values, vectors, *scratch)
    return values, vectors


def bands(
    hopping: Array, factors: Array, nu: Array, rows: Array | None = None
) -> tuple[Array, Array]:
    """The same without lanes: the rising κ as (k, band), and the shares as (row, k, band).

    `rows` are (row, orbital). A band's share is the sum of its orbitals' weights times such a row.
    """
    rows = np.zeros((0, len(nu))) if rows is None else rows
    values, shares = np.empty(hopping.shape[:2]), np.empty((len(rows), *hopping.shape[:2]))
    size = LANES * (_BATCH_ELEMENTS // factors.size + 1)
    for k in (slice(first, first + size) for first in range(0, len(hopping), size)):
        kappa, vectors = spectrum(packed(hopping[k]), factors, nu, len(rows) > 0)
        own = unpacked(kappa)[: len(values[k])]
        order = np.arange(len(own))[:, None], own.argsort()
        values[k] = own[order]
        if len(rows):
            weights = rows @ sum(vectors[part] ** 2 for part in vectors.dtype.names or ())
            shares[:, k] = weights.transpose(2, 0, 3, 1).reshape(len(rows), -1, len(nu))[:, *order]
    return values, shares


@entry
def _diagonalise(
    hopping: Array,
    factors: Array,
    nu: Array,
    values: Array,
    vectors: Array,
    scratch: Array,
    beside: Array,
    Z: Array,
) -> None:
    size, wanted = Z.shape
    K, tau, w = scratch, scratch[size], scratch[size + 1]
    for k in range(len(hopping)):
        for a in range(size):
            for b in range(size):
                put(K[a, b], factors[a, b] * hopping[k, a, b])
            put(K[a, a], K[a, a] - nu[a])
            for b in range(wanted):
                put(Z[a, b], 1.0 * (a == b))
        _tridiagonalise(K, values[k], beside, tau, w)
        _rotate_to_diagonal(values[k], beside, Z)
        for m in range(wanted):
            for a in range(size):
                put(vectors[k, m, a], Z[m, a])
        _reflect_back(K, tau, vectors[k])


@part
def _tridiagonalise(K: Array, diagonal: Array, beside: Array, tau: Array, w: Array) -> None:
    """Reflection j clears column j below its first two elements. Its u is left in row j of K."""
    size = uintp(len(diagonal))
    for j in range(len(diagonal) - 1):
        u, first = K[j], uintp(j + 1)
        put(u[first], u[first] + copysign(_TINY, real(u[first])))
        squares = 0 * real(u[j])
        for a in range(first, size):
            put(u[a], conj(u[a]))
            squares += real(conj(u[a]) * u[a])
        put(beside[j], copysign(sqrt(squares), -1 * real(u[first])))
        put(u[first], u[first] - beside[j])
        put(tau[j], u[first] / (-1 * beside[j] * real(conj(u[first]) * u[first])))
        # K → K − uw† − wu†, with w = τKu − ½|τ|² (u†Ku) u.
        overlap = 0 * u[j]
        for a in range(first, size):
            row = 0 * u[j]
            for b in range(first, size):
                row += K[a, b] * u[b]
            put(w[a], tau[j] * row)
            overlap += conj(w[a]) * u[a]
        for a in range(first, size):
            put(w[a], w[a] - 0.5 * real(tau[j] * overlap) * u[a])
        for a in range(first, size):
            u_a, w_a = copy(u[a]), copy(w[a])
            for b in range(first, size):
                put(K[a, b], K[a, b] - u_a * conj(w[b]) - w_a * conj(u[b]))
    for a in range(size):
        put(diagonal[a], real(K[a, a]))


@part
def _rotate_to_diagonal(d: Array, e: Array, Z: Array) -> None:
    """QL steps with Wilkinson's shift, on the diagonal d and the elements e beside it.

    The shift is explicit, as a zero in e would stop an implicit one. Z's rows are the eigenvectors.
    """
    last = len(d) - 1
    norm = d[last] * d[last]
    for i in range(last):
        norm += d[i] * d[i] + e[i] * e[i]
    for top in range(last):
        for _ in range(_MOST_STEPS):
            if not total(e[top] * e[top] / norm) > _ROUNDING**2:
                break
            half, square = 0.5 * (d[top + 1] - d[top]), e[top] * e[top]
            shift = d[top] - square / (half + copysign(sqrt(half * half + square) + _TINY, half))
            p, sine, cosine = d[last] - shift, 0 * shift, 1 + 0 * shift
            for i in range(last - 1, top - 1, -1):
                p += copysign(_TINY, p)
                g, h, own = cosine * e[i], cosine * p, d[i] - shift
                length = sqrt(p * p + e[i] * e[i])
                put(e[i + 1], sine * length)
                sine, cosine = e[i] / length, p / length
                p = cosine * own - sine * g
                put(d[i + 1], h + sine * (cosine * g + sine * own) + shift)
                for a in range(Z.shape[1]):
                    upper, lower = copy(Z[i, a]), copy(Z[i + 1, a])
                    put(Z[i, a], cosine * upper - sine * lower)
                    put(Z[i + 1, a], sine * upper + cosine * lower)
            put(e[top], sine * p)
            put(d[top], cosine * p + shift)


@part
def _reflect_back(reflections: Array, tau: Array, vectors: Array) -> None:
    """The vectors are taken two at a time. Of an odd number, the last is written twice."""
    size = len(tau)
    for j in range(size - 2, -1, -1):
        u = reflections[j]
        for m in range(0, len(vectors), 2):
            one, other = vectors[m], vectors[min(m + 1, size - 1)]
            x = y = 0 * tau[j]
            for a in range(uintp(j + 1), uintp(size)):
                x += conj(u[a]) * one[a]
                y += conj(u[a]) * other[a]
            x, y = tau[j] * x, tau[j] * y
            for a in range(uintp(j + 1), uintp(size)):
                new, other_new = one[a] - x * u[a], other[a] - y * u[a]
                put(one[a], new)
                put(other[a], other_new)
