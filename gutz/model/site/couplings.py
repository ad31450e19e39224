"""How the orbitals of a site repel each other, in the part of H that is a product of densities:

    Σ_mm′ (U + J·opposite_mm′) n_m↑ n_m′↓ + Σ_{m<m′,σ} (U + J·parallel_mm′) n_mσ n_m′σ.

Kanamori's U is that within one orbital. Slater's is the mean over all pairs, F⁰, and his J is
(F² + F⁴)/14.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legval

from gutz.model.arrays import Array, gauss_panels

D_ORBITALS = ("dz2", "dxz", "dyz", "dx2-y2", "dxy")  # in Wannier90's order
_F4_OVER_F2 = 0.63
# Noise in a rotated site's axes splits equal couplings by less than this many J.
_SAME = 2e-3

Table = tuple[tuple[float, ...], ...]


class Couplings(NamedTuple):
    """Tables over (orbital, orbital). The diagonal of `parallel` is 0, and means nothing."""

    opposite: Table
    parallel: Table

    @property
    def kinds(self) -> list[tuple[float, ...]]:
        """Orbitals can be equivalent only if these are equal."""
        return [(self.opposite[m][m], *sorted(row)) for m, row in enumerate(self.parallel)]

    @property
    def least_repulsion(self) -> float:
        """The weakest repulsion between two electrons is U less this many J."""
        return -float(min(np.min(self.opposite), np.min(self.parallel)))

    def means(self, U: float, J: float) -> tuple[float, float]:
        """Ū, the mean repulsion of opposite spins, and J̄, by which that of equal spins is less."""
        size, opposite = len(self.opposite), J * float(np.mean(self.opposite))
        parallel = J * np.sum(self.parallel) / (size * (size - 1)) if size > 1 else opposite
        return U + opposite, opposite - float(parallel)


def kanamori(orbitals: int) -> Couplings:
    between = 1 - np.eye(orbitals)
    return Couplings(_table(-2 * between), _table(-3 * between))


def slater(frames: Sequence[Array]) -> list[Couplings]:
    """For each site whose orbitals are the columns of its frame, over the rows `D_ORBITALS`.

    The whole interaction is rotated first, and its density part is kept.
    """
    densities = np.einsum("sam,sbn->smnab", np.conj(frames), frames)  # of each two orbitals
    own, coulomb = np.einsum("smmab->smab", densities), _coulomb_tensor()
    direct = np.einsum("smab,abcd,sncd->smn", own, coulomb, own, optimize=True)
    exchange = np.einsum("smnab,abcd,snmcd->smn", densities, coulomb, densities, optimize=True)
    opposite, parallel = _evened(direct.real), _evened((direct - exchange).real)
    between = 1 - np.eye(len(D_ORBITALS))
    each = zip(opposite, parallel * between, strict=True)
    return [Couplings(*map(_table, tables)) for tables in each]


@cache
def _coulomb_tensor() -> Array:
    """Σ_k F^k ∫∫ Y_a Y_b P_k(cos γ) Y_c′ Y_d′ over k = 2 and 4, in units of J."""
    heights, weights = gauss_panels(np.array([-1.0, 1.0]), 5)
    angles, radii = 2 * np.pi * np.arange(9) / 9, np.sqrt(1 - heights**2)[:, None]
    x, y = (radii * np.cos(angles)).ravel(), (radii * np.sin(angles)).ravel()
    z, weights = heights.repeat(9), weights.repeat(9)
    shapes = np.array([3 * z**2 - 1, x * z, y * z, x**2 - y**2, x * y])
    shapes *= np.sqrt(weights / (shapes**2 @ weights)[:, None])
    F2, points = 14 / (1 + _F4_OVER_F2), np.array([x, y, z])
    kernel = legval(points.T @ points, [0, 0, F2, 0, _F4_OVER_F2 * F2])
    pairs = shapes[:, None] * shapes
    return np.tensordot(pairs @ kernel, pairs, (2, 2))


def _evened(values: Array) -> Array:
    """The values, with those that are almost equal replaced by their mean."""
    order = np.argsort(values, axis=None)
    group = np.empty(values.size, dtype=int)
    group[order] = np.cumsum(np.diff(values.flat[order], prepend=values.min()) > _SAME)
    return (np.bincount(group, values.ravel()) / np.bincount(group))[group].reshape(values.shape)


def _table(values: Array) -> Table:
    return tuple(map(tuple, (values + 0.0).tolist()))
