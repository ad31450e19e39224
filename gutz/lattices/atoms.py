"""A guess at which of a file's orbitals belong to one atom, for advice and warnings.

Hoppings do not show positions outright. But those between two orbitals are centred on the
distance between them, which is zero on one atom.
"""

from collections.abc import Sequence

import numpy as np

from gutz.files.density.source import how_to_set_sites
from gutz.files.hamiltonian_file import HamiltonianFile
from gutz.model.crystal.dispersion import Dispersion
from gutz.model.crystal.hoppings import Hoppings
from gutz.model.hamiltonian import MAX_ORBITALS

# Hoppings whose centre is this far from R = 0, in lattice vectors, join two atoms.
_APART = 0.2
# A pair of orbitals tells something if it has this share of the variance of either.
_TELLING = 0.02
# An element at R = 0 is a bond if one at another R has its size, to within this share.
_SAME_BOND = 0.3
# Atoms of one element have the same levels, to within this many standard deviations of their bands.
_SAME_ELEMENT = 0.5


def guessed_atoms(read: HamiltonianFile) -> list[list[int]]:
    """Wannier90 lists an atom's orbitals together. A new one starts where a bond shows it."""
    if read.atoms:
        return [list(atom) for atom in read.atoms]
    hamiltonian, atoms = read.hamiltonian, [[0]]
    for orbital in range(1, hamiltonian.orbitals):
        if any(_are_apart(hamiltonian, orbital, other) for other in atoms[-1]):
            atoms.append([])
        atoms[-1].append(orbital)
    return atoms


def advice_on_sites(read: HamiltonianFile) -> str:
    """The correlated atoms are usually listed first, so it takes those that are like the first."""
    hamiltonian, atoms = read.hamiltonian, guessed_atoms(read)
    size = len(atoms[0])
    if size > MAX_ORBITALS and not size % MAX_ORBITALS and not read.atoms:
        atoms = np.reshape(atoms[0], (-1, MAX_ORBITALS)).tolist()
    levels = [np.linalg.eigvalsh(hamiltonian.among(atom).on_site) for atom in atoms]
    slack = _SAME_ELEMENT * hamiltonian.second_moments[atoms[0]].sum(axis=1).max() ** 0.5
    alike = [
        atom[:MAX_ORBITALS]
        for atom, own in zip(atoms, levels, strict=True)
        if len(own) == len(levels[0]) and np.abs(own - levels[0]).max() < slack
    ]
    return f"name the orbitals of each correlated atom, perhaps {how_to_set_sites(alike)}"


def bond_within(hamiltonian: Dispersion, site: Sequence[int]) -> tuple[int, int] | None:
    """Two orbitals of the site whose on-site element looks like a bond between two atoms."""
    if not isinstance(hamiltonian, Hoppings):
        return None
    for m, n in ((m, n) for m in site for n in site if m < n and _are_apart(hamiltonian, m, n)):
        sizes, own = np.abs(hamiltonian.matrices[:, m, n]), abs(hamiltonian.on_site[m, n])
        if np.sum(np.abs(sizes - own) < _SAME_BOND * own) > 1 and own > sizes.max() / 2:
            return m, n
    return None


def _are_apart(hamiltonian: Dispersion, m: int, n: int) -> bool:
    moments = hamiltonian.second_moments
    is_telling = moments[m, n] > _TELLING * moments[[m, n]].sum(axis=1).min()
    if not (is_telling and isinstance(hamiltonian, Hoppings)):
        return False
    centre = np.abs(hamiltonian.matrices[:, m, n]) ** 2 @ hamiltonian.vectors / moments[m, n]
    return bool(np.abs(centre).max() > _APART)
