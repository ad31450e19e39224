"""The wave vectors that a lattice has, and the one at which it is most likely to order."""

from functools import lru_cache
from itertools import product

import numpy as np

from gutz.model.arrays import Array, fermi, where_reached
from gutz.model.cell import SPINS, Cell
from gutz.model.crystal.hoppings import Hoppings
from gutz.model.dispersion import FixedMesh
from gutz.model.lattice import Lattice
from gutz.model.pattern import ZERO, Wavevector, in_words

# The mesh of the estimate has at most so many points on an axis, by the number of axes, and so many
# elements of H(k).
_SIDES, _ELEMENTS = {0: 1, 1: 96, 2: 32, 3: 12}, 2**19
# Its T, over the standard deviation of the bands that cross the Fermi level. On the square lattice
# that is T = t, where χ(q) already weighs the neighbours as superexchange does.
_WARMTH = 0.5
# As shares of the range of χ(q). A symmetry makes two values agree to the first, or to the second
# in a file with noise. The weak hopping between layers may part them by less than that.
_SYMMETRIC, _NOISE = 1e-6, 1e-4
# A far G(R) between sites may be this times that within one, plus this share of the largest.
_LONG_TAIL, _ROUNDING = 3, 1e-4


def sublattice_fault(lattice: Lattice) -> str:
    """Why a lattice's densities of states cannot be those of two sublattices, or nothing."""
    for band in lattice.bands:
        if band.frustrated:
            return (
                f"in {band.name} an electron can return to its site in an odd number of hops, so "
                "it is not bipartite; give sites in place of orbitals, for the whole Hamiltonian"
            )
        if not band.symmetric:
            return (
                f"the density of states of {band.name} is not symmetric, as that of a bipartite "
                "lattice is; give its Hamiltonian"
            )
    return ""


def wavevector_fault(lattice: Lattice, q: Wavevector) -> str:
    """Why the lattice does not have this q, which may have any entries, or nothing."""
    own, name = lattice.dispersion, lattice.bands[0].name
    if isinstance(own, Hoppings) or (reduced := tuple(np.mod(q, 1).tolist())) == ZERO:
        return ""
    if not isinstance(own, FixedMesh):
        if reduced in (staggered := lattice.origin.staggered):
            return sublattice_fault(lattice)
        return (
            f"{name} is a density of states, which has only 0 and its staggered wave vector "
            f"{in_words(staggered[0])}; give its Hamiltonian for others"
        )
    if own.grid is None:
        return (
            f"{name} does not list its k points as a regular mesh over the whole zone, so k + q is "
            "not known; give the seedname_hr.dat in its place"
        )
    if own.shifted(q) is None:
        return (
            f"the mesh of {name} has {'×'.join(map(str, own.grid.shape))} points, and lacks k + q"
        )
    if not _is_periodic(own, lattice.cell):
        return (
            f"the H(k) of {name} is not periodic in k, as its phases seem to hold the sites' "
            "positions; write it with exp(ik·R) of the lattice vectors alone"
        )
    return ""


@lru_cache(maxsize=8)
def _is_periodic(mesh: FixedMesh, cell: Cell) -> bool:
    """Whether G(R) decays as fast between different sites as between the copies of one.

    The phase exp(ik·τ) of a position τ leaves a step or a kink at the edge of the zone, and so a
    long tail in R. It changes no local quantity, but k + q would get the wrong signs.
    """
    if len(cell.sites) == 1:
        return True
    count, are_apart = len(cell.site_of), np.not_equal.outer(cell.site_of, cell.site_of)
    z = 1j * mesh.deviations[:count].max() * np.eye(mesh.orbitals)
    green = np.linalg.inv(z - mesh.matrices)[mesh.grid, :count, :count]
    sizes = np.abs(np.fft.fftn(green, axes=(0, 1, 2)))
    for axis, side in enumerate(sizes.shape[:3]):
        between = sizes.take(side // 2, axis)[..., are_apart].max()
        within = sizes.take(max(side // 2 - 1, 0), axis)[..., ~are_apart].max()
        if between > _LONG_TAIL * within + _ROUNDING * sizes.max():
            return False
    return True


def require_wavevector(lattice: Lattice, q: Wavevector) -> None:
    if fault := wavevector_fault(lattice, q):
        raise ValueError(f"the wave vector {in_words(q)} cannot be used: {fault}")


def is_uniform(lattice: Lattice, q: Wavevector) -> bool:
    """Whether no hop can tell this q from 0. Its entries are 0 or ½."""
    if isinstance(own := lattice.dispersion, Hoppings):
        return not own.matrices[own.is_odd(q)].any()
    return q == ZERO


def wavevectors(lattice: Lattice) -> list[Wavevector]:
    """Those with entries 0 or ½ that the lattice has and can tell apart. 0 is the first."""
    found: list[Wavevector] = []
    every = [q[::-1] for q in sorted(product((0.0, 0.5), repeat=3), key=sum)]
    for q in every if lattice.dispersion else (ZERO, lattice.origin.staggered[0]):
        differences = (tuple(np.abs(np.subtract(q, known)).tolist()) for known in found)
        if not (wavevector_fault(lattice, q) or any(is_uniform(lattice, x) for x in differences)):
            found.append(q)
    return found


def distinct_wavevectors(lattice: Lattice, filling: float) -> list[Wavevector]:
    """The `wavevectors`, with only one of each set that a symmetry makes equal."""
    every = wavevectors(lattice)
    if len(every) < 3:
        return every
    chi = _free_susceptibilities(lattice, filling)
    are_equal = np.abs(chi[1:, None] - chi[1:]) <= _NOISE * np.ptp(chi)
    return [ZERO, *dict.fromkeys(usual_name(every[1:], row) for row in are_equal)]


def likeliest_wavevector(lattice: Lattice, filling: float) -> Wavevector | None:
    """The one besides 0 at which the sites' free χ(q) is largest, or None if there is none."""
    choices = wavevectors(lattice)[1:]
    if len(choices) < 2:
        return next(iter(choices), None)
    chi = _free_susceptibilities(lattice, filling)
    return usual_name(choices, chi[1:] >= chi[1:].max() - _SYMMETRIC * np.ptp(chi))


def usual_name(choices: list[Wavevector], are_equal: Array) -> Wavevector:
    """Of those that `are_equal`: the last choice, such as (½, ½, ½), and else the first of them."""
    return choices[-1] if are_equal[-1] else choices[np.argmax(are_equal)]


@lru_cache(maxsize=64)
def _free_susceptibilities(lattice: Lattice, filling: float) -> Array:
    """Tχ(q) at the `wavevectors`. With S the projector on the sites, the Lindhard function is

        χ(q) = ∫dk Σ_mn |⟨m, k + q|S|n, k⟩|² (f_n − f_m)/(ε_m − ε_n).

    A Mott insulator knows nothing of the Fermi surface. So T is about one hopping, which is still
    too cold to excite the ligands or a full shell.
    """
    mesh, cell = _regular_mesh(lattice), lattice.cell
    levels = np.array([*(band.mean for band in lattice.bands), lattice.ligand_level])[cell.rows]
    energies, vectors = np.linalg.eigh(mesh.matrices + np.diag(levels))
    states = filling * len(cell.sites) / SPINS
    # In a gap, the bands on both sides of it count.
    T = _WARMTH * energies[:, max(int(np.ceil(states)) - 1, 0) : int(states) + 1].std()
    level = np.quantile(energies, states / cell.orbitals)
    if (is_crossed := (energies.min(axis=0) < level) & (level < energies.max(axis=0))).any():
        T = _WARMTH * energies[:, is_crossed].std()
    T += 1e-3 * np.ptp(energies)

    def held(mu: float) -> float:
        return float(mesh.weights @ fermi((energies - mu) / T).sum(axis=1))

    mu = where_reached(held, states, energies.min() - 40 * T, energies.max() + 40 * T)
    x, on_sites = (energies - mu) / T, vectors[:, : len(cell.copy_of)]
    return np.array([_lindhard(mesh, x, on_sites, q) for q in wavevectors(lattice)])


def _regular_mesh(lattice: Lattice) -> FixedMesh:
    """T(k). All axes get the same number of points, so that the mesh breaks no symmetry."""
    if isinstance(own := lattice.dispersion, FixedMesh):
        return own
    assert isinstance(own, Hoppings)
    is_used = own.vectors[own.matrices.any(axis=(1, 2))].any(axis=0)
    axes = int(is_used.sum())
    side = min(_SIDES[axes], (_ELEMENTS / own.orbitals**2) ** (1 / axes))
    sides = np.where(is_used, 2 * max(int(side) // 2, 2), 1)
    folded = np.zeros((*sides, *own.on_site.shape), dtype=complex)
    np.add.at(folded, tuple((own.vectors % sides).T), own.matrices)
    matrices = np.fft.fftn(folded, axes=(0, 1, 2)).reshape(-1, *own.on_site.shape)
    grid, weights = (
        np.arange(len(matrices)).reshape(sides),
        np.full(len(matrices), 1 / len(matrices)),
    )
    return FixedMesh(matrices=matrices, weights=weights, rounding=own.rounding, grid=grid)


def _lindhard(mesh: FixedMesh, x: Array, on_sites: Array, q: Wavevector) -> float:
    """Tχ(q). `x` is (ε − μ)/T as (k, band), and `on_sites` is (k, orbital of a site, band)."""
    there = mesh.shifted(q)
    overlaps = np.abs(on_sites[there].conj().mT @ on_sites) ** 2
    lower, upper = (
        np.minimum(x[there, :, None], x[:, None]),
        np.maximum(x[there, :, None], x[:, None]),
    )
    gap = np.minimum(lower - upper, -1e-15)
    kernel = fermi(lower) * fermi(-upper) * np.expm1(gap) / gap
    return float(mesh.weights @ np.sum(overlaps * kernel, axis=(1, 2)))
