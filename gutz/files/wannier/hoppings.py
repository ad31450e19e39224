"""From the rows of a Wannier90 file to its hoppings, with the shifts of `seedname_wsvec.dat`.

Those move each hopping to its nearest images. After a line of free text that file has, for each
row, `R1 R2 R3 m n`, a count, and that many lattice vectors T. The R + T share the row's value.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from gutz.files.beside import SHIFTS, beside
from gutz.files.hamiltonian_file import MAX_HAMILTONIAN_BYTES, HamiltonianFile, require_hermitian
from gutz.files.numbers import LARGEST_ENTRY, Numbers, below_titles
from gutz.files.text import read_text
from gutz.files.wannier.rows import Rows
from gutz.model.crystal.hoppings import Hoppings

# Wannier90 then wrote the rows shifted, and divided by their weights.
_APPLIED = re.compile(r"\s*.*write_ndegen_applied\s*=\s*\.?t", re.IGNORECASE)
_REPLACE = "use the one from the same Wannier90 run, or remove it"


def hamiltonian_of(path: Path, rows: Rows) -> HamiltonianFile:
    hoppings, origin = _hoppings(path, rows), f"Wannier90, {len(rows.weights)} lattice vectors"
    if shifts := beside(path, SHIFTS):
        if not _APPLIED.match(text := read_text(shifts, MAX_HAMILTONIAN_BYTES)):
            hoppings = _hoppings(shifts, _shifted(shifts, text, rows))
            origin += f" with the shifts of {shifts.name}"
        elif rows.weights.max() == 1:
            origin += f" that already hold the shifts of {shifts.name}"
        else:
            raise ValueError(f"{shifts}: says that the weights are 1, and they are not; {_REPLACE}")
    return HamiltonianFile(hoppings, origin)


def _hoppings(path: Path, rows: Rows) -> Hoppings:
    """H(R), checked to be Hermitian up to rounding, and then made exactly so."""
    R, (m, n) = rows.labels[:, :3], rows.labels[:, 3:].T - 1
    H = Hoppings.from_elements(R, m, n, rows.values, rows.orbitals, rows.rounding)
    misfit = np.abs(H.matrices - H.adjoint)
    require_hermitian(path, misfit, H.rounding, lambda i: f"R = {tuple(H.vectors[i].tolist())}")
    return replace(H, matrices=(H.matrices + H.adjoint) * 0.5)


def _shifted(path: Path, text: str, rows: Rows) -> Rows:
    numbers = Numbers(path, below_titles(text, 1)).rest
    starts, end = [], 0
    while end + 5 < len(numbers) and numbers[end + 5] > 0:
        starts.append(end)
        end += 6 + 3 * int(numbers[end + 5])
    is_whole = starts and end == len(numbers) and not (numbers % 1).any()
    if not is_whole or np.abs(numbers).max() > LARGEST_ENTRY:
        raise ValueError(f"{path}: is cut short or damaged; {_REPLACE}")
    numbers, heads = numbers.astype(np.int64), np.add.outer(starts, np.arange(6))
    entries, counts = numbers[heads[:, :5]], numbers[heads[:, 5]]
    row_order, entry_order = np.lexsort(rows.labels.T), np.lexsort(entries.T)
    if not np.array_equal(rows.labels[row_order], entries[entry_order]):
        raise ValueError(f"{path}: its entries are not those of the hoppings; {_REPLACE}")
    row = np.repeat(row_order[entry_order.argsort()], counts)
    labels = rows.labels[row]
    labels[:, :3] += np.delete(numbers, heads).reshape(-1, 3)
    shares = rows.values[row].view(float) / np.repeat(counts, 2 * counts)
    return rows._replace(labels=labels, values=shares.view(complex))
