"""A guess at which of a file's orbitals belong to one atom, for refusals and their advice.

A file of hoppings has no positions. But if each hopping t is taken as a spring of stiffness |t|²,
the orbitals of one atom come to rest close together.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np

from gutz.files.hamiltonian_file import HamiltonianFile
from gutz.files.orbital_names import orbitals_named
from gutz.files.source import NO_F_SHELL, how_to_set_sites
from gutz.model.arrays import Array
from gutz.model.crystal.hoppings import Hoppings
from gutz.model.dispersion import Dispersion, linked_sets
from gutz.model.hamiltonian import MAX_ORBITALS

# Orbitals that rest so many typical hops apart are on two atoms.
_APART = 0.5
# An element at R = 0 is a bond if another R has one of the same size, to within this share.
_SAME_BOND = 0.3
# Atoms of one element have the same levels, to within this many standard deviations of their bands.
_SAME_ELEMENT = 0.5
# An s or p band is more than so many times as wide as the d band of its atom.
_WIDE = 3
_D_SHELL, _F_SHELL = 5, 7  # orbitals
# An on-site element rivals the hoppings if it has this share of the largest.
_RIVAL = 0.5
# Two orbitals are equal layers if their hoppings differ by less than this share of the largest,
# and the element between them exceeds that share.
_SAME_LAYER = 0.05
# Orbitals are on several atoms if this share of all hopping leads from one of them to another.
_BETWEEN_ATOMS = 0.75


@lru_cache(maxsize=4)
def guessed_atoms(read: HamiltonianFile) -> list[list[int]]:
    """Each atom's orbitals. They are taken to follow one another, as Wannier90 lists them."""
    if known := read.sites or read.atoms:
        return [list(atom) for atom in known]
    every = list(range(read.hamiltonian.orbitals))
    atoms = [every]
    if isinstance(read.hamiltonian, Hoppings):
        positions, atoms = _rest_positions(read.hamiltonian), [[0]]
        for orbital in every[1:]:
            if np.linalg.norm(positions[orbital] - positions[atoms[-1][0]]) > _APART:
                atoms.append([])
            atoms[-1].append(orbital)
    if len(atoms) > 1 or len(every) >= _D_SHELL:
        return atoms
    # The springs cannot separate atoms that lie above each other in a two-dimensional cell.
    if bond := _on_site_bond(read.hamiltonian):
        is_halved = len(every) == 4 and bond[1] - bond[0] == 2
        return [every[:2], every[2:]] if is_halved else [[m] for m in every]
    is_mesh = not isinstance(read.hamiltonian, Hoppings)
    is_apart = read.has_centres_apart or (is_mesh and _hops_between_orbitals(read.hamiltonian))
    return [[m] for m in every] if is_apart else atoms


def sign_of_atoms(read: HamiltonianFile) -> str:
    """Why the few orbitals of a file that does not tell its atoms may be on several."""
    hamiltonian, count = read.hamiltonian, read.hamiltonian.orbitals
    if read.has_centres_apart:
        return "their centres lie apart"
    # The crystal field of a whole d shell is often larger than its hoppings.
    if count < _D_SHELL and (bond := _on_site_bond(hamiltonian)):
        return (
            f"an on-site element of {abs(hamiltonian.on_site[bond]):.3g} eV joins orbitals "
            f"{bond[0] + 1} and {bond[1] + 1} as a hopping would"
        )
    if not isinstance(hamiltonian, Hoppings):
        return "they hop mostly into each other" if _hops_between_orbitals(hamiltonian) else ""
    # With two or three orbitals, one weak spring may pull one away, so a second sign is needed.
    is_firm = count > 3 or bond_within(read, range(count)) or _hops_between_orbitals(hamiltonian)
    atoms = len(guessed_atoms(read))
    return f"their hoppings are those of {atoms} atoms" if is_firm and atoms > 1 else ""


def _hopping(hamiltonian: Dispersion) -> Array:
    """H without its on-site block. Over k it is divided by 4, as a plane's ε(k) peaks at 4t."""
    if isinstance(hamiltonian, Hoppings):
        return hamiltonian.matrices[hamiltonian.vectors.any(axis=1)]
    return (hamiltonian.matrices - hamiltonian.on_site) / 4


def _on_site_bond(hamiltonian: Dispersion) -> tuple[int, int] | None:
    """Two orbitals whose on-site element rivals the hoppings, or joins two equal layers.

    Two orbitals of one atom point in different directions, and so do not hop alike in all of them.
    """
    hopping, joins = _hopping(hamiltonian), np.abs(hamiltonian.on_site)
    largest, own = np.abs(hopping).max(initial=0), np.einsum("rmm->mr", hopping)
    least = hamiltonian.noise(range(hamiltonian.orbitals))
    for m, n in sorted(combinations(range(len(joins)), 2), key=lambda pair: -joins[pair]):
        slack = _SAME_LAYER * np.abs(own[m]).max(initial=0)
        are_layers = np.abs(own[m] - own[n]).max(initial=0) < slack < joins[m, n]
        are_layers &= joins[m, n] >= np.abs(hopping[:, m, n]).max(initial=0)
        if are_layers or joins[m, n] > max(_RIVAL * largest, least):
            return m, n
    return None


def _hops_between_orbitals(hamiltonian: Dispersion) -> bool:
    squares = np.sum(np.abs(_hopping(hamiltonian)) ** 2, axis=0)
    return bool(squares.trace() < (1 - _BETWEEN_ATOMS) * squares.sum())


def resting_together(hoppings: Hoppings) -> list[list[int]]:
    """The sets of orbitals that rest together, in whatever order the file lists them."""
    positions = _rest_positions(hoppings)
    are_close = np.linalg.norm(positions[:, None] - positions, axis=2) < _APART
    return linked_sets(are_close, range(hoppings.orbitals))


def _rest_positions(hoppings: Hoppings) -> Array:
    """The τ (orbital, 3) that minimise Σ |H_mn(R)|² |R + τ_n − τ_m|², in units of a hop."""
    springs, R = np.abs(hoppings.between_orbitals) ** 2, hoppings.vectors
    pairs, positions = springs.sum(axis=0), np.zeros((hoppings.orbitals, 3))
    for members in hoppings.mixing_sets(range(hoppings.orbitals)):
        own, pulls = pairs[np.ix_(members, members)], springs[:, members][:, :, members].sum(axis=2)
        found = np.linalg.lstsq(np.diag(own.sum(axis=1)) - own, pulls.T @ R)[0]
        # Nothing ties the sets to each other, so each starts on the atom of the orbital before it.
        positions[members] = found - found[0] + positions[max(members[0] - 1, 0)]
    vector, m, n = np.nonzero(springs > 1e-4 * springs.max())
    hops, weights = R[vector] + positions[n] - positions[m], springs[vector, m, n]
    lengths, axes = np.linalg.eigh((hops.T * weights) @ hops / max(weights.sum(), 1e-300))
    kept = lengths > 1e-3 * lengths.max() + 1e-9
    return positions @ axes[:, kept] / np.sqrt(lengths[kept] * kept.sum())


def advice_on_sites(read: HamiltonianFile) -> str:
    """It proposes the atoms that are like the first, as the correlated ones usually come first."""
    hamiltonian, atoms = read.hamiltonian, guessed_atoms(read)
    heavy = [m for m, shell in enumerate(read.angular_momenta) if shell > 1]
    atoms = list(filter(None, ([m for m in atom if m in heavy] for atom in atoms))) or atoms
    levels = [np.linalg.eigvalsh(hamiltonian.among(atom).on_site) for atom in atoms]
    slack = _SAME_ELEMENT * hamiltonian.deviations[atoms[0]].max()
    alike = [
        atom
        for atom, own in zip(atoms, levels, strict=True)
        if len(own) == len(levels[0]) and np.abs(own - levels[0]).max() < slack
    ]
    shells = [_narrow(hamiltonian, atom) for atom in alike]
    if max(map(len, shells)) <= MAX_ORBITALS:
        return f"name the orbitals of each correlated atom, perhaps {how_to_set_sites(shells)}"
    found = f"the first correlated shell seems to be {orbitals_named(shells[0])}"
    if len(shells[0]) == _F_SHELL:
        return f"{found}, as many as an f shell has; {NO_F_SHELL}"
    return f"{found}; set sites to each atom's partly filled ones, and the rest become ligands"


def _narrow(hamiltonian: Dispersion, atom: list[int]) -> list[int]:
    """The atom's orbitals. If there are too many for a site, its wide s and p are left out."""
    deviations = hamiltonian.deviations[atom]
    is_wide = (deviations > _WIDE * deviations.min()) & (len(atom) > MAX_ORBITALS)
    return [m for m, wide in zip(atom, is_wide, strict=True) if not wide]


def bond_within(read: HamiltonianFile, site: Sequence[int]) -> tuple[int, int] | None:
    """Two orbitals of the site that seem to be on two atoms."""
    if len(site) == 1 or not isinstance(hamiltonian := read.hamiltonian, Hoppings):
        return None
    atom_of = {m: number for number, atom in enumerate(guessed_atoms(read)) for m in atom}
    for m, n in ((m, n) for m in site for n in site if m < n and atom_of[m] != atom_of[n]):
        sizes, own = np.abs(hamiltonian.matrices[:, m, n]), abs(hamiltonian.on_site[m, n])
        is_bond = np.sum(np.abs(sizes - own) < _SAME_BOND * own) > 1 and own > sizes.max() / 2
        if read.atoms or is_bond:
            return m, n
    return None
