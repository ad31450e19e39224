"""The local Green functions of a whole H(k) at real frequencies.

A k mesh has discrete levels, so each is spread over a width η:

    G(ζ) → 2 G(ζ + iη) − G(ζ + 2iη).

That is a positive peak of weight 1. Its tails fall as 1/ε⁴, so unlike a Lorentzian's they leave a
gap empty. And as η is added to ζ and not to ω, a band that is narrowed by Z is smoothed by Zη only.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gutz.model.arrays import Array
from gutz.model.crystal.resolvent import resolvents

if TYPE_CHECKING:
    from gutz.model.crystal.lattice import Crystal

_ROUGH = 5  # meshes coarser than the usual one
_FEW_POINTS = 256  # of a fixed mesh, for a rough result
_SETTLED = 1e-3  # in inverse band widths: where two coarse meshes agree so well, they are enough
_STEP = 0.3  # between the frequencies that are summed, in units of the distance to the next level
_REACH = 3  # of the levels, in band widths


def smoothed_green(crystal: Crystal, zeta: Array, rough: bool) -> Array:
    """As `Lattice.real_green`."""
    own = zeta[crystal.rows]
    # However many frequencies there are, G is summed only as often as it can change.
    beyond = np.abs(own.real) - _REACH * crystal.class_widths[crystal.class_of, None]
    distance = np.maximum(beyond, 0) + own.imag + crystal.smoothing
    steps = np.abs(np.diff(own)) / np.minimum(distance[:, 1:], distance[:, :-1])
    way = np.append(0, np.cumsum(np.minimum(steps.max(axis=0) / _STEP, 2)))
    is_new = np.diff(np.floor(way), prepend=-1, append=np.inf) > 0
    nodes = np.flatnonzero(is_new[:-1] | np.append((np.diff(way) > 1), True))
    own = own[:, nodes]

    if not crystal.finest_mesh:
        hopping, weights = crystal.sample(0)
        chosen = np.random.default_rng(0).permutation(len(weights))[
            : _FEW_POINTS if rough else None
        ]
        green = _summed(crystal, own, hopping[chosen], weights[chosen] / weights[chosen].sum())
    else:
        coarse = max(crystal.usual_mesh - _ROUGH, 0)
        green = _summed(crystal, own, *crystal.sample(coarse))
        if not rough:
            finer = _summed(crystal, own, *crystal.sample(coarse + 1))
            goes_on = np.abs(finer - green).max(axis=0) * crystal.class_widths.max() > _SETTLED
            green = finer
            green[:, goes_on] = _summed(
                crystal, own[:, goes_on], *crystal.sample(crystal.usual_mesh)
            )
    return np.array([np.interp(way, way[nodes], each) for each in green])


def _summed(crystal: Crystal, zeta: Array, hopping: Array, weights: Array) -> Array:
    """The mean over the orbitals that are copies of each distinct one, and have the same ζ."""
    green, hopping = np.zeros(zeta.shape, dtype=complex), np.moveaxis(hopping, 0, 2).copy()
    for factor, widths in ((2, 1), (-1, 2)):
        for some, points, inverse in resolvents(zeta + 1j * widths * crystal.smoothing, hopping):
            green[:, some] += factor * np.einsum("aafk->afk", inverse) @ weights[points]
    firsts = crystal.cell.firsts
    # A mesh has not the crystal's symmetry, so equivalent orbitals would differ by its noise.
    alike = np.equal.outer(crystal.class_of[firsts], crystal.class_of)
    alike &= (zeta[firsts, None] == zeta).all(axis=2)
    return alike @ green / alike.sum(axis=1, keepdims=True)
