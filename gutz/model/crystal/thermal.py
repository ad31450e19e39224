"""The quasiparticles' averages on a whole H(k), and the errors that a k mesh leaves in them."""

from functools import lru_cache

import numpy as np

from gutz.model.arrays import Array, matvec
from gutz.model.cell import SPINS
from gutz.model.crystal.counting import Counting, counting
from gutz.model.crystal.fixed_mesh import excesses, level_terms
from gutz.model.crystal.meshes import Meshes
from gutz.model.crystal.ripples import flat_first
from gutz.model.diagonalised import DiagonalisedQuasiparticles
from gutz.model.quasiparticles import (
    FLAT_BAND_RESOLVED,
    MESH_GOAL,
    MESH_PROMISE,
    Averages,
    FermiSurface,
    Levels,
)

# The weights of a mesh's errors: in the energy, in each pair's part, in a filling, in S or C, and
# as a share of the compressibility.
_WORTH = np.array([[1], [0.2], [0.1], [0.02], [0.02]])
_SMALL_HEAT = 1e-3, 0.05  # the range of C in which its error counts as a share
_NEAR_FERMI_LEVEL = 0.03  # the share of one band's levels that counts as near it


class ThermalCrystal(DiagonalisedQuasiparticles):
    is_costly = have_flat_part = True
    error = MESH_GOAL

    def __init__(self, meshes: Meshes, class_of: Array) -> None:
        """`class_of` is (distinct spin, orbital)."""
        self._meshes = meshes
        self.usual_mesh, self.finest_mesh = meshes.usual_mesh, meshes.finest_mesh
        widths = meshes.class_widths[meshes.class_of]
        copies = len(class_of) * len(meshes.cell.sites)
        super().__init__(class_of, meshes.hopping.second_moments, widths, SPINS / copies)

    def level_spacing(self, mesh: int) -> float:
        return self._span / (self._meshes.points(mesh) * self._meshes.cell.orbitals)

    def mesh_error(self, B: Array, nu: Array, mesh: Array | int, own: Averages) -> Array:
        """The change from the next coarser mesh, which errs on the safe side."""
        if not self.finest_mesh:
            return MESH_PROMISE * self.fixed_mesh_excess(B, nu, 0 * B[:, 0])[1]
        other = self(B, nu, np.where(np.equal(mesh, 0), 1, np.subtract(mesh, 1)))
        moved = self.weights * (other.filling - own.filling)
        energy = other.energy - own.energy - (moved[:, None] @ other.edge)[:, 0]
        # An error of the total filling only moves μ. What counts is charge in the wrong class.
        taken = self.weights * own.compressibility.sum(axis=2)
        misplaced = moved - moved.sum(axis=1, keepdims=True) * taken / taken.sum(axis=1)[:, None]
        heat = np.einsum("pi,pij,pj->p", B, other.spread - own.spread, B)
        # Two meshes may agree in C by chance, but then differ in S.
        carried = np.vecdot(moved, matvec(own.edge, B) - nu)
        heat = np.hypot(heat, np.sum(other.entropy - own.entropy, axis=1) - carried)
        # A small C must be good to a share of itself, as long as a finer mesh is cheap.
        size = np.clip(np.einsum("pi,pij,pj->p", B, own.spread, B), *_SMALL_HEAT) / _SMALL_HEAT[1]
        heat /= np.where(np.less(mesh, self.usual_mesh), size, 1)
        energy /= self.widths.max()
        whole = np.vecdot(energy, B) / B.max(axis=1)
        response = np.zeros(len(B))
        if self.must_resolve_response:
            change = np.abs(other.compressibility - own.compressibility).max(axis=(1, 2))
            # A tenth of a metal's is added, as that of an insulator does not matter.
            least = 0.1 / (1 + B.max(axis=1) * self.widths.max())
            response = change / (own.compressibility.max(axis=(1, 2)) + least)
        errors = whole, np.abs(energy).sum(axis=1), np.abs(misplaced).max(axis=1), heat, response
        return np.max(np.abs(errors) * _WORTH, axis=0)

    def fixed_mesh_excess(self, B: Array, nu: Array, T: Array) -> Array:
        excess, cell = np.zeros((3, len(B))), self._meshes.cell
        if self.finest_mesh:
            return excess
        # The ligands' width may be that of a whole window of bands.
        width = self.widths[: len(self.widths) - bool(cell.ligands)].max()
        orbitals = len(cell.copy_of) / len(cell.sites)
        weights = self._meshes.sample(0).weights
        for point, own in enumerate(zip(B, nu, strict=True)):
            values, states = self._bands(*own, 0)
            shares = states / (orbitals * weights[:, None] + 1e-300)
            for spin, levels in enumerate(values):
                excess[:, point] += excesses(levels, weights, shares[:, spin], T[point] / width)
        return excess

    def fermi_surface(self, B: Array, nu: Array, filling: float) -> FermiSurface:
        _, level, density = self._counted(tuple(B), tuple(nu), filling)
        # A mesh is enough to tell how the levels near the Fermi level are shared among the classes.
        values, states = self._bands(B, nu + level, max(self.usual_mesh - 1, 0))
        window = np.quantile(np.abs(values), _NEAR_FERMI_LEVEL / values.shape[2]) + 1e-100
        parts = np.tensordot(states, np.exp(-np.abs(values / window)), 3)
        return FermiSurface(level, self._per_site * density * parts / parts.sum())

    def levels(self, B: Array, nu: Array, filling: float) -> list[Levels]:
        counts, level, density = self._counted(tuple(B), tuple(nu), filling)
        energies, states = counts.rule(level, min(1 / density, B.max() * self.widths.max()))
        found = [Levels(energies, self._per_site * states, filling)]
        # One mesh may be right by chance.
        for mesh in range(max(self.usual_mesh - 1, 0), self.usual_mesh + 1):
            values, states = self._bands(B, nu + level, mesh)
            found.append(Levels(values.ravel(), states.sum(axis=0).ravel(), filling))
        return found

    @lru_cache(maxsize=1)  # noqa: B019
    def _counted(
        self, B: tuple[float, ...], nu: tuple[float, ...], filling: float
    ) -> tuple[Counting, float, float]:
        """K's count of states, its Fermi level, and the density there."""
        from gutz.model.compiled.eigh import bands

        def levels(hopping: Array) -> Array:
            blocks = zip(np.take(B, self._pair_of), np.take(nu, self._class_of), strict=True)
            return np.hstack([bands(hopping, *K)[0] for K in blocks])

        counts = counting(self._meshes.hopping, levels)
        level = counts.level(filling / self._per_site)
        return counts, level, counts.density(level)

    def flat_entropy(self, B: Array, nu: Array, mesh: int, is_itinerant: Array) -> float:
        values, states = self._bands(B, nu, mesh)
        narrowest = (B[: len(is_itinerant)] * self.widths)[is_itinerant].min(initial=np.inf)
        entropy = 0.0
        for levels, own in zip(values, states[is_itinerant].sum(axis=0), strict=True):
            order, count = flat_first(levels, FLAT_BAND_RESOLVED * narrowest)
            flat = np.arange(len(levels))[:, None], order[:, :count]
            entropy += own[flat].ravel() @ level_terms(levels[flat].ravel())[:, 2]
        return entropy

    def _sample(self, B: Array, nu: Array, mesh: int) -> tuple[Array, Array]:
        return self._meshes.in_lanes(mesh, self._class_of)

    def _bands(self, B: Array, nu: Array, mesh: int) -> tuple[Array, Array]:
        """The rising κ as (spin, k, band), and their states per site as (class, spin, k, band)."""
        from gutz.model.compiled.eigh import bands

        hopping, weights = self._meshes.sample(mesh)
        members = np.eye(len(nu))[self._class_of].mT
        blocks = zip(B[self._pair_of], nu[self._class_of], members, strict=True)
        values, shares = zip(*(bands(hopping, *each) for each in blocks), strict=True)
        return np.array(values), np.stack(shares, axis=1) * (self._per_site * weights[:, None])
