"""Wannier90's `seedname_hr.dat` or `seedname_tb.dat`, and the `seedname_wsvec.dat` beside it.

Line 1 is free text. Then come the number of orbitals, the number of lattice vectors R, an integer
weight for each R, and a row `R1 R2 R3 m n Re Im` for each element ⟨m, 0|H|n, R⟩, in eV:

    H_mn(k) = Σ_R exp(ik·R) H_mn(R) / weight(R)
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from gutz.files.hamiltonian_file import HERMITIAN_DIGITS, MAX_HAMILTONIAN_BYTES, HamiltonianFile
from gutz.files.text import Text, read_text
from gutz.files.wannier.centres import with_atoms
from gutz.files.wannier.rows import Rows, read_rows
from gutz.files.wannier.shifts import are_applied, shifted
from gutz.files.wannier.tight_binding import read_tight_binding
from gutz.model.arrays import Array
from gutz.model.crystal.hoppings import Hoppings

_SEEDNAME = re.compile(r"(.*)_(?:hr|tb)\.dat", re.DOTALL)


def beside(path: Path, ending: str) -> Path | None:
    """The file with this one's seedname and that ending, if there is one."""
    seed = _SEEDNAME.fullmatch(path.name)
    return other if seed and (other := path.with_name(seed[1] + ending)).is_file() else None


def shifts_path(path: Path) -> Path | None:
    return beside(path, "_wsvec.dat")


def wannier_texts(path: Path) -> tuple[Text, Text | None]:
    shifts_file = shifts_path(path)
    shifts = read_text(shifts_file, MAX_HAMILTONIAN_BYTES) if shifts_file else None
    return read_text(path, MAX_HAMILTONIAN_BYTES), shifts


def read_hr(path: Path, text: str, shifts: str | None) -> HamiltonianFile:
    return _hamiltonian(path, read_rows(path, text), shifts)


def read_tb(path: Path, text: str, shifts: str | None) -> HamiltonianFile:
    rows, cell, centres = read_tight_binding(path, text)
    return with_atoms(_hamiltonian(path, rows, shifts), cell, centres)


def _hamiltonian(path: Path, rows: Rows, shifts: str | None) -> HamiltonianFile:
    values, warnings = _weighted(path, rows)
    hoppings = _assembled(rows, values)
    origin = f"Wannier90, {len(rows.weights)} lattice vectors"
    if shifts is not None and (shifts_file := shifts_path(path)):
        if are_applied(shifts_file, shifts, rows):
            origin += f" that already hold the shifts of {shifts_file.name}"
        else:
            hoppings = shifted(shifts_file, shifts, rows, values)
            _require_hermitian(shifts_file, hoppings)
            origin += f" with the shifts of {shifts_file.name}"
    matrices = (hoppings.matrices + hoppings.adjoint) * 0.5
    return HamiltonianFile(replace(hoppings, matrices=matrices), origin, warnings)


def _weighted(path: Path, rows: Rows) -> tuple[Array, tuple[str, ...]]:
    """Each row's value over its weight.

    The weights have no labels. They follow the order in which the vectors first appear, unless the
    rows were moved without them: then they still have Wannier90's order, which is the lexical one.
    """
    first_rows = np.unique(rows.which, return_index=True)[1]
    as_listed = rows.weights[first_rows.argsort().argsort()]
    listed, lexical = (rows.divided(weights[rows.which]) for weights in (as_listed, rows.weights))
    doubt = f"{path}: the rows are not in Wannier90's order, and the weights were taken in"
    if not np.array_equal(listed, lexical) and _is_hermitian(_assembled(rows, lexical)):
        if not _is_hermitian(_assembled(rows, listed)):
            return lexical, (f"{doubt} that order, as only then H is Hermitian",)
        is_scattered = np.count_nonzero(np.diff(rows.which)) >= len(rows.weights)
        if is_scattered or as_listed[~rows.vectors.any(axis=1)].max(initial=1) > 1:
            return listed, (f"{doubt} the order in which their vectors first appear",)
    _require_hermitian(path, _assembled(rows, listed))
    return listed, ()


def _assembled(rows: Rows, values: Array) -> Hoppings:
    vectors = rows.vectors[rows.which]
    return Hoppings.from_elements(vectors, rows.m, rows.n, values, rows.orbitals, rows.rounding)


def _is_hermitian(hoppings: Hoppings) -> bool:
    misfit = np.abs(hoppings.matrices - hoppings.adjoint).max()
    return bool(misfit <= HERMITIAN_DIGITS * hoppings.rounding)


def _require_hermitian(path: Path, hoppings: Hoppings) -> None:
    if _is_hermitian(hoppings):
        return
    misfit = np.abs(hoppings.matrices - hoppings.adjoint)
    R, m, n = np.unravel_index(misfit.argmax(), misfit.shape)
    raise ValueError(
        f"{path}: the Hamiltonian is not Hermitian: element {m + 1} {n + 1} at "
        f"R = {tuple(hoppings.vectors[R].tolist())} differs by {misfit.max():.3g} eV from the "
        f"conjugate of element {n + 1} {m + 1} at -R"
    )
