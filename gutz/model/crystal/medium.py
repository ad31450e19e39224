"""The local Green functions of a whole H(k), by inverting ζ − T(k) on a mesh.

Each frequency gets finer meshes until its Δ stops changing, so only the lowest few are costly.
With X = T G = ζG − 1, which is free of cancellation at large ζ,

    Δ_c = ⟨X_aa⟩/⟨G_aa⟩,    ∂G_c/∂ζ_d = −Σ_{b in d} ⟨G_ab G_ba⟩,

where ⟨⟩ is the mean over k and over the orbitals a of class c. Where the spins differ, each may
have a block of its own, with the same T(k).
"""

from typing import NamedTuple

import numpy as np

from gutz.model.arrays import Array
from gutz.model.cell import SPINS
from gutz.model.crystal.meshes import Meshes
from gutz.model.crystal.resolvent import batches, invert, resolvents
from gutz.model.medium import Hybridization, Medium
from gutz.model.quasiparticles import MESH_GOAL, MESH_PROMISE

# Meshes this many levels below the usual one must reach MESH_GOAL. Each finer one may err twice as
# much.
_CHEAP = 5
# Two meshes may agree by accident. So the pair before must agree too, within this factor of the
# goal.
_CONFIRMED = 100


class _Mesh(NamedTuple):
    hopping: Array  # T, as (orbital, orbital, k)
    weights: Array  # (k,)
    lacking: Array  # (class, class): ∫dk |T_ab|², less this mesh's sum of it


class CrystalMedium(Medium):
    def __init__(self, meshes: Meshes, class_of: Array, frequencies: Array) -> None:
        """`class_of` is (block, orbital)."""
        self._meshes, self._class_of, hopping = meshes, class_of, meshes.hopping
        # The spin-orbitals per site that each orbital of a block stands for.
        self._per_orbital = SPINS / (len(class_of) * len(meshes.cell.sites))
        self._moments = hopping.second_moments + np.diag(hopping.levels**2)  # ∫dk |T_ab|²
        # These two are (block, class, orbital).
        self._member = 1.0 * (np.arange(class_of.max() + 1)[:, None] == class_of[:, None])
        self._sizes = self._member.sum(axis=(0, 2))
        self._mean = self._member / self._sizes[:, None]
        width = np.zeros((len(self._sizes), 1))
        width[class_of, 0] = meshes.class_widths[meshes.class_of]
        self._scale = width**2 / (width + frequencies)  # of Δ
        self._prepared: dict[int, _Mesh] = {}
        self._last_zeta = np.zeros(0)  # the last result is kept, as the loop asks for it twice

    def hybridization(self, zeta: Array) -> Hybridization:
        if not np.array_equal(zeta, self._last_zeta):
            (self._last, self._needed), self._last_zeta = self._converged(zeta), zeta.copy()
        return self._last

    def logarithm(self, zeta: Array) -> Array:
        self.hybridization(zeta)
        needed, total = self._needed, np.zeros(zeta.shape[1], dtype=complex)
        for number in np.unique(needed).tolist():
            mesh, chosen = self._mesh(number), np.flatnonzero(needed == number)
            for own in zeta[self._class_of][..., chosen]:
                for some, points, matrices in batches(own, mesh.hopping):
                    # Pivots and ζ both lie in the upper half plane, so no branch of ln is crossed.
                    ratios = invert(matrices) / own[:, some, None]
                    total[chosen[some]] += np.log(ratios).sum(axis=0) @ mesh.weights[points]
            inverse = 1 / zeta[:, chosen]
            total[chosen] -= self._sizes @ (inverse * (mesh.lacking @ inverse)) / 2
        return total * self._per_orbital

    def _converged(self, zeta: Array) -> tuple[Hybridization, Array]:
        """Δ and its slopes, and the mesh that each frequency needed."""
        meshes, (hybridization, slope) = self._meshes, self._summed(zeta, 0)
        needed, error = np.zeros(zeta.shape[1], dtype=int), np.zeros(zeta.shape)
        active, before = np.arange(zeta.shape[1]), np.full(zeta.shape[1], np.inf)
        for mesh in range(1, meshes.finest_mesh + 1):
            finer, slope[..., active] = self._summed(zeta[:, active], mesh)
            error[:, active] = np.abs(finer - hybridization[:, active])
            hybridization[:, active], needed[active] = finer, mesh
            change = np.max(error / self._scale, axis=0)[active]
            goal = MESH_GOAL * 2.0 ** max(mesh - meshes.usual_mesh + _CHEAP, 0)
            goes_on = np.maximum(change, before / _CONFIRMED) > min(goal, 2 * MESH_PROMISE)
            error[:, active[~goes_on]] = 0
            active, before = active[goes_on], change[goes_on]
            if not len(active):
                break
        return Hybridization(hybridization, slope, error), needed

    def _summed(self, zeta: Array, number: int) -> tuple[Array, Array]:
        """Δ and its slope on one mesh."""
        mesh, dressing, scatter = self._mesh(number), 0 * zeta, 0 * zeta[:, None] * zeta
        for own, member, mean in zip(zeta[self._class_of], self._member, self._mean, strict=True):
            of_orbitals, bubble = _sums(own, mesh)
            dressing += mean @ of_orbitals
            scatter += np.tensordot(mean, member @ bubble, 1)
        local, identity = (1 + dressing) / zeta, np.eye(len(zeta))[..., None]
        scatter -= identity * (dressing / zeta) ** 2
        # The last terms make the tail exact on any mesh.
        hybridization = dressing / local + mesh.lacking @ (1 / zeta)
        return hybridization, -scatter / local[:, None] ** 2 - mesh.lacking[..., None] / zeta**2

    def _mesh(self, number: int) -> _Mesh:
        if number not in self._prepared:
            hopping, weights = self._meshes.irreducible(number, self._class_of)
            # A coarse mesh aliases some long hops to levels, which would leave a constant in Δ.
            levels = self._meshes.class_means(weights @ np.einsum("kaa->ka", hopping).real)
            hopping = hopping - np.diag(levels[self._meshes.class_of])
            lacking = self._moments - np.tensordot(weights, np.abs(hopping) ** 2, 1)
            by_class = np.sum(self._mean @ lacking @ self._member.mT, axis=0)
            self._prepared[number] = _Mesh(np.moveaxis(hopping, 0, 2).copy(), weights, by_class)
        return self._prepared[number]


def _sums(zeta: Array, mesh: _Mesh) -> tuple[Array, Array]:
    """∫dk X_aa, and ∫dk G_ab G_ba with (X_aa/ζ)² on its diagonal. ζ is (orbital, frequency)."""
    dressing = np.zeros(zeta.shape, dtype=complex)
    bubble = np.zeros((len(zeta), *zeta.shape), dtype=complex)
    diagonal = np.diag_indices(len(zeta))
    for some, points, green in resolvents(zeta, mesh.hopping):
        transposed, weights = green.swapaxes(0, 1), mesh.weights[points]
        X = np.sum(mesh.hopping[:, :, None, points] * transposed, axis=1)
        products = green * transposed
        products[diagonal] = (X / zeta[:, some, None]) ** 2
        dressing[:, some] += X @ weights
        bubble[:, :, some] += products @ weights
    return dressing, bubble
