"""Each site's own basis, in which its on-site block is diagonal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gutz.model.arrays import Array
from gutz.model.crystal.dispersion import Dispersion
from gutz.model.crystal.hoppings import Hoppings


class Local(NamedTuple):
    hamiltonian: Dispersion  # with the sites' orbitals first and the ligands last
    rotated: list[bool]  # for each site
    bases: list[Array]  # each site's new orbitals as columns over its old ones


def in_local_bases(hamiltonian: Dispersion, sites: Sequence[Sequence[int]]) -> Local:
    """A complex block is diagonalised as it is.

    Without spin-orbit coupling its eigenvectors are the real orbitals, up to phases that no result
    depends on.
    """
    correlated = [m for site in sites for m in site]
    hamiltonian, phases = _made_real(hamiltonian, hamiltonian.noise(correlated))
    ligands = [m for m in range(hamiltonian.orbitals) if m not in correlated]
    basis, rotated = np.eye(hamiltonian.orbitals, dtype=complex), []
    for site in sites:
        block, noise = hamiltonian.on_site[np.ix_(site, site)], hamiltonian.noise(site)
        rotated.append(bool(np.abs(np.triu(block, 1)).max() > noise))
        if rotated[-1]:
            is_real = np.abs(block.imag).max() <= noise
            basis[np.ix_(site, site)] = _eigenbasis(block.real if is_real else block, noise)
    bases = [(phases[:, None] * basis)[np.ix_(site, site)] for site in sites]
    return Local(hamiltonian.transformed(basis[:, correlated + ligands]), rotated, bases)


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
    """If phases alone make the hoppings complex; and those. Real ones need half the k points."""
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
