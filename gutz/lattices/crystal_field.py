"""Each site's own basis, in which its on-site block is diagonal."""

from collections.abc import Sequence

import numpy as np

from gutz.model.arrays import Array
from gutz.model.crystal.dispersion import Dispersion


def in_local_bases(
    hamiltonian: Dispersion, sites: Sequence[Sequence[int]]
) -> tuple[Dispersion, list[bool]]:
    """With the sites' orbitals first and the ligands last. Also, which sites had to be rotated."""
    correlated = [m for site in sites for m in site]
    ligands = [m for m in range(hamiltonian.orbitals) if m not in correlated]
    basis, rotated = np.eye(hamiltonian.orbitals), []
    for site in sites:
        block, noise = hamiltonian.on_site.real[np.ix_(site, site)], hamiltonian.noise(site)
        rotated.append(bool(np.abs(np.triu(block, 1)).max() > noise))
        if rotated[-1]:
            basis[np.ix_(site, site)] = _eigenbasis(block, noise)
    return hamiltonian.transformed(basis[:, correlated + ligands]), rotated


def _eigenbasis(block: Array, noise: float) -> Array:
    """By rising level. Among degenerate levels, as close to the file's own orbitals as can be."""
    levels, vectors = np.linalg.eigh(block)
    spaces = np.split(vectors, np.flatnonzero(np.diff(levels) > noise) + 1, axis=1)
    return np.hstack([_closest_to_own(space) for space in spaces])


def _closest_to_own(space: Array) -> Array:
    """Project the orbitals that lie most within the space on it, and make them orthonormal."""
    rest, chosen = space @ space.T, []
    for _ in range(space.shape[1]):
        # Rounded, so that a tie falls alike on every machine.
        chosen.append(m := int(rest.diagonal().round(6).argmax()))
        rest = rest - np.outer(rest[m], rest[m]) / rest[m, m]
    left, _, right = np.linalg.svd(space[sorted(chosen)].T)
    return space @ left @ right
