"""Which Wannier functions belong to one atom, from where their centres lie."""

from dataclasses import replace

import numpy as np

from gutz.files.hamiltonian_file import HamiltonianFile
from gutz.files.text import listed
from gutz.model.arrays import Array
from gutz.model.crystal.dispersion import linked_sets
from gutz.model.crystal.hoppings import Hoppings

# In Å: half of the shortest bonds. In a model with other units, this share of the cell's side.
_SAME_ATOM, _SHARE_OF_SIDE = 0.6, 0.25


def with_atoms(read: HamiltonianFile, cell: Array, centres: Array) -> HamiltonianFile:
    """Wannier90 may put an atom's orbitals into different cells. They are moved into one."""
    if not centres.any():
        remark = "The file has no positions, or only zeros, so it does not tell its atoms"
        return replace(read, remarks=(remark,) * (len(centres) > 1))
    between = centres[None] - centres[:, None]
    cells = np.rint(between @ np.linalg.pinv(cell)).astype(int)
    sides = np.linalg.norm(cell, axis=1)
    reach = min(_SAME_ATOM, _SHARE_OF_SIDE * sides[sides > 0].min(initial=np.inf))
    atoms = linked_sets(np.linalg.norm(between - cells @ cell, axis=2) < reach, range(len(centres)))
    moves = np.zeros((len(centres), 3), dtype=int)
    for atom in atoms:
        moves[atom] = cells[atom[0], atom]
    read = replace(read, atoms=tuple(map(tuple, atoms)))
    if not moves.any():
        return read
    assert isinstance(read.hamiltonian, Hoppings)
    moved = listed([m + 1 for m, move in enumerate(moves) if move.any()])
    remark = f"Moved by a lattice vector, to join the rest of their atom: orbitals {moved}"
    return replace(read, hamiltonian=_in_home_cell(read.hamiltonian, moves), remarks=(remark,))


def _in_home_cell(hoppings: Hoppings, cells: Array) -> Hoppings:
    """Orbital n of the cell R lies in the cell R + `cells`[n]."""
    R, m, n = np.nonzero(hoppings.matrices)
    vectors, values = hoppings.vectors[R] + cells[n] - cells[m], hoppings.matrices[R, m, n]
    return Hoppings.from_elements(vectors, m, n, values, hoppings.orbitals, hoppings.rounding)
