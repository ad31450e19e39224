"""Which Wannier functions belong to one atom, from their centres or from their projections."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gutz.files.hamiltonian_file import HamiltonianFile, Sites
from gutz.files.harmonics import Convention, frame_of
from gutz.files.text import listed, number_of, read_text
from gutz.files.wannier.win import MAX_WIN_BYTES, Win
from gutz.model.arrays import Array
from gutz.model.crystal.hoppings import Hoppings
from gutz.model.dispersion import linked_sets
from gutz.model.site.couplings import D_ORBITALS

# In Å: half of the shortest bonds. In a model with other units, this share of the cell's side.
_SAME_ATOM, _SHARE_OF_SIDE = 0.6, 0.25
# Stands in for the cell where a file has fractional coordinates alone.
_ANY_CELL = 10 * np.eye(3)


def with_centres(
    read: HamiltonianFile, cell: Array, centres: Array, may_move: bool = True
) -> HamiltonianFile:
    """Wannier90 may put an atom's orbitals into different cells. They are moved into one."""
    atoms, moves = _grouped(cell, centres)
    read = replace(read, atoms=atoms)
    if not (may_move and moves.any()):
        return read
    moved = listed([m + 1 for m, move in enumerate(moves) if move.any()])
    read = read.remarking(f"Moved by a lattice vector, to join their atom: orbitals {moved}")
    assert isinstance(read.hamiltonian, Hoppings)
    return replace(read, hamiltonian=_in_home_cell(read.hamiltonian, moves))


def with_xyz(read: HamiltonianFile, path: Path, win: Win) -> HamiltonianFile:
    """`seedname_centres.xyz` has a row `X x y z` for each orbital, and then one for each atom."""
    lines = read_text(path, MAX_WIN_BYTES).splitlines()[2:]
    rows = [row for row in map(str.split, lines) if len(row) >= 4]
    places = np.array([list(map(number_of, row[1:4])) for row in rows]).reshape(-1, 3)
    is_centre = np.array([row[0].upper() == "X" for row in rows], dtype=bool)
    centres, nuclei = places[is_centre], places[~is_centre]
    if len(centres) != read.hamiltonian.orbitals:
        return read.remarking(f"{path.name} is not used, as it has {len(centres)} centres")
    try:
        cell = win.cell()
    except ValueError:
        cell = None
    if cell is None:
        cell = np.zeros((3, 3))
        # Without the cell, a centre that is on no atom may be on the image of any.
        is_placed = (np.linalg.norm(centres[:, None] - nuclei, axis=2) < _SAME_ATOM).any(axis=1)
        if len(nuclei) and not is_placed.all() and len(_grouped(cell, centres)[0]) > 1:
            return read if read.atoms else replace(read, has_centres_apart=True)
    read = read.remarking(f"The atoms are taken from {path.name}")
    # That keyword moves the centres in this file, but not the orbitals of H.
    return with_centres(read, cell, centres, may_move=not win.is_set("translate_home_cell"))


def with_projections(read: HamiltonianFile, name: str, win: Win) -> HamiltonianFile:
    """The atoms on which the Wannier functions started, and which harmonic each was."""
    try:
        cell = _ANY_CELL if (own := win.cell()) is None else own
        projections = win.projections(cell)
    except ValueError as error:
        return read.remarking(f"The projections of {name} are not used, as {error}")
    if len(projections) != read.hamiltonian.orbitals:
        return read
    atoms, _ = _grouped(cell, np.array([each.centre for each in projections]))
    conventions = {}
    for atom in atoms:
        shell = {m: projections[m] for m in atom if projections[m].angular_momentum == 2}
        names, axes = [x.name for x in shell.values()], {x.axes for x in shell.values()}
        if sorted(names) == sorted(D_ORBITALS) and len(axes) == 1:
            conventions[tuple(shell)] = Convention(frame_of(names), f"by the projections of {name}")
    momenta = tuple(each.angular_momentum for each in projections)
    return replace(read, atoms=atoms, angular_momenta=momenta, conventions=conventions)


def _grouped(cell: Array, centres: Array) -> tuple[Sites, Array]:
    """The atoms, and the cell of each orbital as seen from the first of its atom."""
    between = centres[None] - centres[:, None]
    cells = np.rint(between @ np.linalg.pinv(cell)).astype(int)
    sides = np.linalg.norm(cell, axis=1)
    reach = min(_SAME_ATOM, _SHARE_OF_SIDE * sides[sides > 0].min(initial=np.inf))
    atoms = linked_sets(np.linalg.norm(between - cells @ cell, axis=2) < reach, range(len(centres)))
    moves = np.zeros((len(centres), 3), dtype=int)
    for atom in atoms:
        moves[atom] = cells[atom[0], atom]
    return tuple(map(tuple, atoms)), moves


def _in_home_cell(hoppings: Hoppings, cells: Array) -> Hoppings:
    """Orbital n of the cell R lies in the cell R + `cells`[n]."""
    R, m, n = np.nonzero(hoppings.matrices)
    vectors, values = hoppings.vectors[R] + cells[n] - cells[m], hoppings.matrices[R, m, n]
    return Hoppings.from_elements(vectors, m, n, values, hoppings.orbitals, hoppings.rounding)
