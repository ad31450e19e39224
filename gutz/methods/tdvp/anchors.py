"""The averages on a fine k mesh, for the price of a coarse one.

The integrator asks for nearly the same x = (B, ν) again and again. So the fine mesh is summed only
at some *anchors* x₀, and near one of them each average is

    A(x) = A_coarse(x) + L_fine(x) − L_coarse(x).

For the fillings and energies, L is the tangent at x₀, which their derivatives give. For those
derivatives themselves it is the value at x₀. Their error is then the coarse mesh's, times |x − x₀|.
"""

from typing import NamedTuple

import numpy as np

from gutz.model.arrays import Array, matvec, overwrite, select, stacked
from gutz.model.quasiparticles import Averages, Quasiparticles

_COARSER = 3  # the coarse mesh is so many levels lower
# An anchor serves while no level of K has moved by more than the first number, and while that
# distance times the coarse mesh's relative error in χ is below the second.
_RADIUS, _ERROR = 0.03, 5e-4


class _Anchors(NamedTuple):
    B: Array
    nu: Array
    mesh: Array
    radius: Array
    fine: Averages
    coarse: Averages


class AnchoredSums:
    def __init__(self, lattice: Quasiparticles) -> None:
        self._lattice = lattice
        self._anchors: _Anchors | None = None

    def __call__(
        self, B: Array, nu: Array, mesh: Array | int, with_entropy: bool, as_one: bool = False
    ) -> Averages:
        """With `as_one`, all points share the last one's anchor, which keeps differences smooth."""
        lattice, mesh = self._lattice, np.broadcast_to(mesh, len(B))
        coarse = np.maximum(mesh - _COARSER, np.minimum(mesh, lattice.first_mesh))
        found = lattice(B, nu, coarse, with_entropy=with_entropy)
        if not len(own := np.flatnonzero(coarse < mesh)):
            return found
        served = own[-1:] if as_one else own
        anchors = self._near(B[served], nu[served], mesh[served], select(found, served))
        dB, dnu = B[own] - anchors.B, nu[own] - anchors.nu
        tangents = (self._tangent(x, dB, dnu) for x in (anchors.fine, anchors.coarse))
        each = zip(select(found, own), *tangents, strict=True)
        overwrite(found, own, Averages(*(now - coarse + fine for now, fine, coarse in each)))
        return found

    def _near(self, B: Array, nu: Array, mesh: Array, coarse: Averages) -> _Anchors:
        """An anchor for each point. One that has none becomes an anchor itself."""
        lattice, known = self._lattice, self._anchors
        nearest, is_new = np.zeros(len(B), int), np.full(len(B), True)
        if known:
            distance = np.abs(nu[:, None] - known.nu).max(axis=2)
            distance += np.abs(B[:, None] - known.B).max(axis=2) * lattice.widths.max()
            distance[~(distance < known.radius) | (mesh[:, None] != known.mesh)] = np.inf
            nearest, is_new = distance.argmin(axis=1), np.isinf(distance.min(axis=1))
        if is_new.any():
            point, coarse = (B[is_new], nu[is_new], mesh[is_new]), select(coarse, is_new)
            fine = lattice(*point)
            # In a gap only the total χ is tiny, so whole matrices are compared, and no elements.
            ratio = np.linalg.solve(fine.compressibility, coarse.compressibility)
            error = np.abs(ratio - np.eye(nu.shape[1])).max(axis=(1, 2))
            new = _Anchors(*point, _ERROR / (error + _ERROR / _RADIUS), fine, coarse)
            self._anchors = known = stacked([known, new]) if known else new
            nearest[is_new] = np.arange(-is_new.sum(), 0)
        return select(known, nearest)

    def _tangent(self, at: Averages, dB: Array, dnu: Array) -> Averages:
        dq = matvec(at.compressibility, dnu - matvec(at.edge, dB))
        dE = matvec(at.edge.mT, self._lattice.weights * dq) - matvec(at.spread, dB)
        return at._replace(filling=at.filling + dq, holes=at.holes - dq, energy=at.energy + dE)
