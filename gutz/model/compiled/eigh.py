"""The eigenvalues and eigenvectors of K(k), at `LANES` k points at once.

It is LAPACK's algorithm, which for some ten orbitals is about ten times faster this way.
Householder's reflections 1 − τuu† make K real and tridiagonal, QL steps diagonalise that, and the
reflections take its eigenvectors back. No lane may branch, so all go on until the last is done.
"""

from typing import NamedTuple

import numpy as np

from gutz.model.arrays import Array
from gutz.model.compiled import LANES, REAL, packed, unpacked
from gutz.model.compiled.jit import entry, part
from gutz.model.compiled.lanes import conj, copy, copysign, put, real, sqrt, total

_TINY = 1e-100  # is added to a length, so that it can divide
_ROUNDING = 1e-16
_BATCH_ELEMENTS = 2**13  # lanes of T at a time, which then fit the processor's cache
_MOST_STEPS = 40  # for one eigenvalue. About three are needed, unless K is not finite


class Spectrum(NamedTuple):
    """All are lanes over k. The bands are in no order."""

    values: Array  # κ, as (k, band)
    vectors: Array  # (k, band, orbital)
    shares: Array  # (class, k, band): the band's part in the class


def spectrum(hopping: Array, factors: Array, nu: Array, class_of: Array) -> Spectrum:
    """That of K_ab = `factors`_ab T_ab − ν δ_ab, where ν is that of a's class."""
    points, size, _ = hopping.shape
    shares = np.zeros((len(nu), points, size), REAL)
    found = Spectrum(np.empty((points, size), REAL), np.empty_like(hopping), shares)
    scratch = np.empty((size + 2, size), hopping.dtype), np.empty((size + 1, size), REAL)
    _diagonalise(hopping, factors, nu, class_of, *found, *scratch)
    return found


def bands(hopping: Array, factors: Array, nu: Array, class_of: Array) -> tuple[Array, Array]:
    """The same without lanes: the rising κ as (k, band), and the shares as (class, k, band)."""
    values, shares = np.empty(hopping.shape[:2]), np.empty((len(nu), *hopping.shape[:2]))
    size = LANES * (_BATCH_ELEMENTS // factors.size + 1)
    for k in (slice(first, first + size) for first in range(0, len(hopping), size)):
        found = spectrum(packed(hopping[k]), factors, nu, class_of)
        own = unpacked(found.values)[: len(values[k])]
        order = np.arange(len(own))[:, None], own.argsort()
        values[k], shares[:, k] = own[order], [unpacked(each)[order] for each in found.shares]
    return values, shares


@entry
def _diagonalise(
    hopping: Array,
    factors: Array,
    nu: Array,
    class_of: Array,
    values: Array,
    vectors: Array,
    shares: Array,
    scratch: Array,
    real_scratch: Array,
) -> None:
    size = len(class_of)
    K, tau, w = scratch, scratch[size], scratch[size + 1]
    Z, beside = real_scratch, real_scratch[size]
    for k in range(len(hopping)):
        for a in range(size):
            for b in range(size):
                put(K[a, b], factors[a, b] * hopping[k, a, b])
                put(Z[a, b], 1.0 * (a == b))
            put(K[a, a], K[a, a] - nu[class_of[a]])
        _tridiagonalise(K, values[k], beside, tau, w)
        _rotate_to_diagonal(values[k], beside, Z)
        for m in range(size):
            vector = vectors[k, m]
            for a in range(size):
                put(vector[a], Z[m, a])
            _reflect_back(K, tau, vector)
            for a in range(size):
                share = shares[class_of[a], k, m]
                put(share, share + real(conj(vector[a]) * vector[a]))


@part
def _tridiagonalise(K: Array, diagonal: Array, beside: Array, tau: Array, w: Array) -> None:
    """Reflection j clears column j below its first two elements. Its u is left in row j of K."""
    size = len(diagonal)
    for j in range(size - 1):
        u, first = K[j], j + 1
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
                for a in range(len(d)):
                    upper, lower = copy(Z[i, a]), copy(Z[i + 1, a])
                    put(Z[i, a], cosine * upper - sine * lower)
                    put(Z[i + 1, a], sine * upper + cosine * lower)
            put(e[top], sine * p)
            put(d[top], cosine * p + shift)


@part
def _reflect_back(reflections: Array, tau: Array, vector: Array) -> None:
    size = len(vector)
    for j in range(size - 2, -1, -1):
        overlap = 0 * tau[j]
        for a in range(j + 1, size):
            overlap += conj(reflections[j, a]) * vector[a]
        overlap = tau[j] * overlap
        for a in range(j + 1, size):
            put(vector[a], vector[a] - overlap * reflections[j, a])
