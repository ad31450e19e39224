"""Wannier90's `seedname_hr.dat` or `seedname_tb.dat`, with the files of that seedname beside it."""

from dataclasses import replace
from pathlib import Path

from gutz.files.beside import CENTRES, SHIFTS, WIN, beside
from gutz.files.hamiltonian_file import HamiltonianFile
from gutz.files.text import fault_of
from gutz.files.wannier.centres import with_centres, with_projections, with_xyz
from gutz.files.wannier.rows import Rows
from gutz.files.wannier.shifts import with_shifts
from gutz.files.wannier.win import Win


def read_wannier(path: Path, rows: Rows) -> HamiltonianFile:
    """The centres say where the orbitals ended, and so count for more than the projections."""
    read = HamiltonianFile(rows.hoppings(), f"Wannier90, {len(rows.weights)} lattice vectors")
    if shifts := beside(path, SHIFTS):
        with fault_of(shifts.name):
            read = with_shifts(read, shifts, rows)
    win = Win("")
    if win_file := beside(path, WIN):
        with fault_of(win_file.name):
            own = Win.read(win_file)
        if not own.is_for(rows.orbitals):
            read = read.remarking(f"{win_file.name} tells no atoms, as it has another num_wann")
        elif own.is_set("spinors"):
            read = replace(read, spinors=f"{win_file.name} says spinors = true")
        else:
            read, win = with_projections(read, win_file.name, own), own
    if rows.centres is not None and rows.centres.any():
        return with_centres(read, rows.cell, rows.centres)
    if (xyz := beside(path, CENTRES)) and rows.orbitals > 1 and not read.spinors:
        with fault_of(xyz.name):
            read = with_xyz(read, xyz, win)
    if rows.centres is None or read.atoms or rows.orbitals == 1:
        return read
    return read.remarking("The file has no positions, or only zeros, so it does not tell its atoms")
