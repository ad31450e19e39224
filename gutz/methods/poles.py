"""A Gutzwiller state's quasiparticles. They have no lifetime, so ζ = 1/g with a few real poles:

    g(ω) = Σ_p w_p/(ω − e_p).

`ghost` has w = R² and e = Λ. The others have one pole for each spin-orbital, with w = Z and
e = −Zν/B, where ν gives the quasiparticles their fillings q. On a whole H(k), B_cd = R_c R_d/T.

A method's state may have its poles as `_residues` and `_poles`. Otherwise it has Z as `_weight` and
ln(q/(1 − q)) as `_logit`, both as (orbital, spin). One band with equal spins needs neither.
"""

from typing import NamedTuple

import numpy as np

from gutz.model.arrays import Array, fermi
from gutz.model.cell import SPINS, by_distinct_spin, numbered
from gutz.model.hamiltonian import Model
from gutz.model.lattice import CellHamiltonian, Lattice
from gutz.model.quasiparticles import LEVELS_IN_T, LOWEST_ON_FIXED_MESH, Target

_NO_WEIGHT = 1e-4  # a pole with less weight makes a band that no mesh of ω can show
_ALIKE = 1e-4  # equivalent spin-orbitals differ by less than this in Z and q


class Poles(NamedTuple):
    """Both are (row, pole), with the rows of `Lattice.spectra`."""

    weights: Array
    energies: Array

    def zeta(self, omega: Array) -> Array:
        distance = omega - self.energies[..., None]
        weights = np.where(self.weights > _NO_WEIGHT, self.weights, 0)[..., None]
        green = np.sum(weights / np.where(distance, distance, 1e-50), axis=1)
        return 1 / np.where(green, green, 1e-50) + 0j

    def bands(self, cell: CellHamiltonian) -> tuple[Array, Array]:
        """The eigenvalues of e + R T(k) R and their spectral weights, as (k, band)."""
        R = np.sqrt(self.weights[cell.rows])
        # (orbital, orbital and pole)
        embedding = (np.eye(len(R))[..., None] * R).reshape(len(R), -1)
        levels = np.diag(self.energies[cell.rows].ravel())
        values, vectors = np.linalg.eigh(levels + embedding.T @ cell.hopping @ embedding)
        return values, np.sum(np.abs(embedding @ vectors) ** 2, axis=1)


def poles_of(model: Model, T: float, state: dict[str, Array]) -> tuple[Poles, Lattice, bool]:
    """The poles of a method's `state` at T, the lattice to put them on, and whether ν was found."""
    lattice = model.lattice
    if "_poles" in state:
        return Poles(state["_residues"], state["_poles"]), lattice, True
    Z = state.get("_weight", np.full(SPINS, state.get("quasiparticle_weight"))).ravel()
    logit = state.get("_logit", np.full(SPINS, -np.log(1 / model.occupation - 1))).ravel()
    # Spin-orbitals that a symmetry could make equal share a class only if this state has it.
    values = np.array([Z, fermi(logit)])
    are_alike = np.abs(values[:, None] - values[..., None]).max(axis=0) < _ALIKE
    least = (model.paramagnet if are_alike[::SPINS, 1::SPINS].diagonal().all() else model).lattice
    are_alike &= np.equal.outer(least.classes, least.classes)
    classes = numbered(are_alike.argmax(axis=1))
    lattice = lattice.exact_for(classes) or lattice
    free = lattice.quasiparticles(classes) or lattice.quasiparticles(classes := lattice.classes)
    assert free
    firsts = np.unique(classes, return_index=True)[1]
    Z, logit = Z[firsts], logit[firsts]
    rows = np.reshape(classes, (-1, SPINS)).T
    if ligands := len(free.weights) - len(Z):
        rows = np.column_stack([rows, len(Z) + np.arange(SPINS) % ligands])
        Z = np.append(Z, np.ones(ligands))
        logit = np.append(logit, np.ravel(state["_ligand_logit"])[:ligands])
    rows = rows[: len(by_distinct_spin(lattice.classes))]

    mesh, (first, second) = free.usual_mesh, free.pairs
    # A k mesh resolves no T below the spacing of its widest band's levels.
    lowest = LEVELS_IN_T * free.level_spacing(mesh)
    if lattice.k_points:
        lowest = min(lowest, LOWEST_ON_FIXED_MESH * model.width)
    warm = max(T, lowest * Z[: len(firsts)].max(), 1e-12)
    B = np.sqrt(Z[first] * Z[second]) / warm
    if "beta_star" in state and not lowest:
        own = state.get("_beta_star", np.repeat(state["beta_star"], SPINS)).ravel()[firsts] ** 0.5
        B = own[first] * own[second]
    B, q, holes = np.minimum(B, free.coldest), fermi(-logit[None]), fermi(logit[None])
    guess, goal = free.rough_nu(B[None], q, holes), Target(q, holes, 0 * q, 0 * q)
    (nu,), _, (is_found,) = free.at_filling(B[None], guess, np.array([mesh]), goal)
    energies = -nu * np.divide(Z, B[: len(Z)], out=np.full(len(Z), warm), where=B[: len(Z)] > 0)
    return Poles(*(x[rows].reshape(-1, 1) for x in (Z, energies))), lattice, bool(is_found)
