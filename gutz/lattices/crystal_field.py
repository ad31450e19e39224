"""Each site's own basis, in which its self-energy is taken as diagonal.

That is the crystal-field basis, which makes the on-site block diagonal. But levels that are nearly
equal fix it poorly. So another basis is taken if it leaves far less off the diagonal of the site's
whole Green function. What that one leaves of the on-site block stays in H(k), like a hopping.
"""

from collections.abc import Sequence
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from gutz.model.arrays import Array
from gutz.model.crystal.equivalence import LocalProbe
from gutz.model.crystal.hoppings import Hoppings
from gutz.model.dispersion import Dispersion, linked_sets

# Off-diagonal parts of G, in units of one over the site's hopping. The first is about 2 % of the
# hybridization, and enters squared. The second is 30 %. Tilted perovskites have up to 0.05.
_NEGLIGIBLE, _MUCH = 0.005, 0.08
# The crystal-field basis is given up if it leaves `_FAR_MORE` times as much off the diagonal of G
# as the best basis, or `_MORE` times if that exceeds `_MUCH`. Tilted perovskites have up to 3.3
# times, and keep theirs.
_FAR_MORE, _MORE = 5, 2
# Sites may be equivalent if the traces of their G are this close.
_ALIKE = 0.05
# Levels fix no axes if they are closer than so many times the noise.
_EQUAL_LEVELS = 10
_SWEEPS, _NO_ANGLE = 50, 1e-9


class Local(NamedTuple):
    hamiltonian: Dispersion  # with the sites' orbitals first and the ligands last
    rotated: list[bool]  # for each site
    bases: list[Array]  # each site's new orbitals as columns over its old ones
    by_green: list[int]  # the sites that have the basis in which G is most nearly diagonal
    with_residues: list[int]  # those whose on-site block is real only up to a residue


def in_local_bases(hamiltonian: Dispersion, sites: Sequence[Sequence[int]]) -> Local:
    correlated = [m for site in sites for m in site]
    hamiltonian, phases = _made_real(hamiltonian, hamiltonian.noise(correlated))
    order = correlated + [m for m in range(hamiltonian.orbitals) if m not in correlated]
    basis, rotated = np.eye(hamiltonian.orbitals, dtype=complex), [False] * len(sites)
    by_green: list[int] = []
    with_residues: list[int] = []
    if max(sizes := list(map(len, sites))) > 1:
        greens = LocalProbe(hamiltonian.among(order), sizes).site_greens()
        own = [_SiteBases(hamiltonian, *each) for each in zip(sites, greens, strict=True)]
        are_alike = np.array([[one.is_like(other) for one in own] for other in own])
        for alike in linked_sets(are_alike, range(len(sites))):
            if _prefers_best_basis([own[i] for i in alike]):
                by_green += alike
        with_residues = [i for i, each in enumerate(own) if each.has_residue]
        for i, (site, each) in enumerate(zip(sites, own, strict=True)):
            basis[np.ix_(site, site)] = each.best if i in by_green else each.crystal_field
            rotated[i] = i in by_green or each.has_crystal_field
    bases = [(phases[:, None] * basis)[np.ix_(site, site)] for site in sites]
    return Local(hamiltonian.transformed(basis[:, order]), rotated, bases, by_green, with_residues)


class _SiteBases:
    """A site's two candidate bases, as columns, and what each leaves off the diagonal of G.

    `green` is the site's G at a few complex energies, as (energy, orbital, orbital).
    """

    def __init__(self, hamiltonian: Dispersion, site: Sequence[int], green: Array) -> None:
        own, noise = hamiltonian.among(site), hamiltonian.noise(site)
        block, residue = own.on_site, hamiltonian.residue(site)
        gap = np.diff(np.linalg.eigvalsh(block)).min(initial=np.inf)
        self.has_equal_levels = gap < _EQUAL_LEVELS * noise
        # G is measured against the rms hopping off the site, which is the same in every basis.
        leaving = hamiltonian.second_moments[list(site)].sum() - 2 * norm(np.triu(block, 1)) ** 2
        scale, adjoint = max(leaving / len(site), noise**2) ** 0.5, green.conj().swapaxes(1, 2)
        # The Hermitian matrices A and B of G = A + iB, at each energy.
        self._parts = scale * np.vstack([green + adjoint, 1j * (adjoint - green)]) / 2

        # First the orbitals' phases are taken out. The hoppings show them best, but for a flux.
        is_real = isinstance(own, Hoppings) and left_by_phases(own.matrices) <= residue
        phases = _least_imaginary(own.matrices if is_real else self._parts)
        turned = block * np.outer(phases.conj(), phases)
        imaginary, left = np.abs(block.imag).max(), np.abs(turned.imag).max()
        self.has_residue = bool(imaginary > noise and noise < left <= residue)
        real = phases[:, None] * _eigenbasis(turned.real if left <= residue else turned, noise)

        # A complex block without a residue is diagonalised as it is. Without spin-orbit coupling
        # its eigenvectors are the real orbitals, up to phases that no result depends on.
        on_site = turned.real if self.has_residue else block.real if imaginary <= noise else block
        self.has_crystal_field = bool(np.abs(np.triu(on_site, 1)).max() > noise)
        self.crystal_field: Array = np.eye(len(site))
        if self.has_crystal_field:
            self.crystal_field = real if self.has_residue else _eigenbasis(on_site, noise)

        if not is_real:
            real = real * _least_imaginary(self._in(real))
        best = real @ _most_diagonal(self._in(real).real, noise / scale / 10)
        # In the order of the file's orbitals. Rounded, so that a tie falls alike on every machine.
        overlaps, every = np.abs(best).round(6) ** 2, range(len(site))
        self.best = best[:, max(permutations(every), key=lambda x: overlaps[every, x].sum())]

    def _in(self, basis: Array) -> Array:
        return basis.conj().T @ self._parts @ basis

    def off_diagonal(self, basis: Array) -> float:
        """√(Σ_m<n |A_mn|² + |B_mn|²) in this basis, with the mean taken over the energies."""
        return float(norm(np.triu(self._in(basis), 1)) / (len(self._parts) / 2) ** 0.5)

    def is_like(self, other: "_SiteBases") -> bool:
        if self._parts.shape != other._parts.shape:
            return False
        return bool(np.abs(np.einsum("zmm->z", self._parts - other._parts)).max() < _ALIKE)


def _prefers_best_basis(alike: list[_SiteBases]) -> bool:
    """Whether these sites should take the basis in which G is most nearly diagonal.

    Sites that may be equivalent decide together, so that they get equivalent bases. With equal
    levels, the crystal field would leave each with its axes from the file, and these may not
    correspond.
    """
    usual = np.array([site.off_diagonal(site.crystal_field) for site in alike])
    best = np.array([site.off_diagonal(site.best) for site in alike])
    is_far_more = usual > np.maximum(_FAR_MORE * best, _NEGLIGIBLE)
    is_much = usual > np.maximum(_MORE * best, _MUCH)
    sites_differ = np.ptp(usual) > max(_FAR_MORE * np.ptp(best), _NEGLIGIBLE / _FAR_MORE)
    has_equal_levels = any(site.has_equal_levels for site in alike)
    return bool((is_far_more | is_much).any() or (has_equal_levels and sites_differ))


def _most_diagonal(matrices: Array, noise: float) -> Array:
    """The rotation that minimises Σ_i Σ_m≠n (A_i)_mn² for real symmetric A_i, by Jacobi's sweeps.

    For the orbitals m and n, with d = A_mm − A_nn and o = 2A_mn, the best angle θ has
    tan 4θ = 2 Σ d o / Σ (d² − o²).
    """
    basis = np.eye(matrices.shape[1])
    for _ in range(_SWEEPS):
        before = basis.copy()
        for m, n in combinations(range(len(basis)), 2):
            (mm, mn), (_, nn) = np.einsum(
                "am,iab,bn->mni", basis[:, [m, n]], matrices, basis[:, [m, n]]
            )
            d, o = mm - nn, 2 * mn
            # Orbitals that G does not tell apart stay as they are.
            if np.hypot(d, o).max() > noise:
                angle = np.arctan2(2 * d @ o, d @ d - o @ o) / 4
                cos, sin = np.cos(angle), np.sin(angle)
                basis[:, [m, n]] = basis[:, [m, n]] @ [[cos, -sin], [sin, cos]]
        if np.abs(basis - before).max() < _NO_ANGLE:
            break
    return basis


def _least_imaginary(matrices: Array) -> Array:
    """The orbitals' `real_phases`, or none if the matrices are more nearly real as they are."""
    is_better = left_by_phases(matrices) < np.abs(matrices.imag).max()
    return real_phases(matrices) if is_better else np.ones(matrices.shape[1])


def left_by_phases(matrices: Array) -> float:
    """The largest imaginary part, with `real_phases` or without, whichever is less."""
    phases = real_phases(matrices)
    turned = matrices * np.outer(phases.conj(), phases)
    return float(min(np.abs(turned.imag).max(), np.abs(matrices.imag).max()))


def real_phases(matrices: Array) -> Array:
    """For each orbital, the phase that makes its strongest link to the others real."""
    strongest = np.take_along_axis(matrices, np.abs(matrices).argmax(axis=0)[None], axis=0)[0]
    phases = np.ones(len(strongest), dtype=complex)
    is_fixed = np.arange(len(strongest)) == 0
    while not is_fixed.all():
        links = np.where(np.outer(is_fixed, ~is_fixed), np.abs(strongest), -1)
        m, n = np.unravel_index(links.argmax(), links.shape)
        phases[n], is_fixed[n] = phases[m] * np.exp(-1j * np.angle(strongest[m, n])), True
    return phases


def _made_real(hamiltonian: Dispersion, noise: float) -> tuple[Dispersion, Array]:
    """H made real if phases can do that, and those phases. A real H needs half the k points."""
    unchanged = hamiltonian, np.ones(hamiltonian.orbitals)
    if not isinstance(hamiltonian, Hoppings) or np.abs(hamiltonian.matrices.imag).max() <= noise:
        return unchanged
    turned = hamiltonian.transformed(np.diag(phases := real_phases(hamiltonian.matrices)))
    return (turned, phases) if np.abs(turned.matrices.imag).max() <= noise else unchanged


def _eigenbasis(block: Array, noise: float) -> Array:
    """By rising level. Among degenerate levels, as close to the file's own orbitals as can be."""
    levels, vectors = np.linalg.eigh(block)
    spaces = np.split(vectors, np.flatnonzero(np.diff(levels) > noise) + 1, axis=1)
    return np.hstack([_closest_to_own(space) for space in spaces])


def _closest_to_own(space: Array) -> Array:
    """Project the orbitals that lie most within the space on it, and make them orthonormal."""
    rest, chosen = space @ space.conj().T, []
    for _ in range(space.shape[1]):
        # Rounded, so that a tie falls alike on every machine.
        chosen.append(m := int(rest.diagonal().real.round(6).argmax()))
        rest = rest - np.outer(rest[:, m], rest[m]) / rest[m, m]
    left, _, right = np.linalg.svd(space[sorted(chosen)].conj().T)
    return space @ left @ right
