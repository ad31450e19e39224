"""Sums over all Matsubara frequencies, from a few dozen of them.

If F(z) falls as 1/z², has its poles on the real axis within ±W, and F(z*) = F(z)*, then

    T Σ_n F(iω_n) = Σ_j w_j Re F(iν_j).

This is Gauss's rule for the sum, in the variable s = arsinh²(W/ω). In that variable the poles are
far from every ω_n, so the nodes ν_j grow in number only as ln(W/T). The lowest are the ω_n.
"""

import math
from functools import cache

import numpy as np
from scipy.linalg import eigh_tridiagonal

from gutz.model.arrays import Array

_NODES_PER_OCTAVE = 1.85  # of W/T. They give the Fermi function to about 1e-10
# The sum is first cut into so many blocks that double in length, with so many nodes in each.
_BLOCKS, _NODES_PER_BLOCK = 45, 8


def matsubara_rule(T: float, reach: float) -> tuple[Array, Array]:
    """The rising ν_j and their w_j, for poles within ±`reach`."""
    nodes, weights = _rule(math.ceil(math.log2(reach / T)))
    return T * nodes, T * weights


@cache
def _rule(octaves: int) -> tuple[Array, Array]:
    """At T = 1. The nodes are the eigenvalues of s among its first powers, by Lanczos's method."""
    reach, count = 2.0**octaves, math.ceil(_NODES_PER_OCTAVE * octaves)
    n, counts = np.hstack([_block(2.0**j) for j in range(octaves + _BLOCKS)])
    omega = np.pi * (2 * n + 1)
    s, measure = np.arcsinh(reach / omega) ** 2, 2 * counts / (omega**2 + reach**2)
    basis = np.sqrt([measure / measure.sum()])
    while len(basis) < count:
        vector = s * basis[-1]
        for _ in range(2):  # once is not enough against rounding
            vector -= basis @ vector @ basis
        basis = np.vstack([basis, vector / np.linalg.norm(vector)])
    values, vectors = np.linalg.eigh(basis * s @ basis.T)
    nodes = reach / np.sinh(np.sqrt(values[::-1]))
    return nodes, measure.sum() * vectors[0, ::-1] ** 2 * (nodes**2 + reach**2)


@cache
def _block(length: float) -> Array:
    """Nodes and weights for a sum over `length` whole numbers, from `length` − 1 on."""
    k = np.arange(1, min(length, _NODES_PER_BLOCK))
    couplings = k / 2 * np.sqrt((length**2 - k**2) / (4 * k**2 - 1))
    offsets, vectors = eigh_tridiagonal(np.zeros(len(k) + 1), couplings)
    return np.array([1.5 * (length - 1) + offsets, length * vectors[0] ** 2])
