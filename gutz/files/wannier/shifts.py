"""`seedname_wsvec.dat`, whose shifts move each hopping to its nearest images.

After a line of free text it has, for each row of the hoppings, `R1 R2 R3 m n`, a count, and that
many lattice vectors T. The R + T share the row's value.
"""

import re
from pathlib import Path

import numpy as np

from gutz.files.hamiltonian_file import MAX_HAMILTONIAN_BYTES, HamiltonianFile
from gutz.files.numbers import LARGEST_ENTRY, Numbers, below_titles
from gutz.files.text import read_text
from gutz.files.wannier.rows import Rows
from gutz.model.arrays import Array

# Wannier90 then wrote the rows shifted, and divided by their weights.
_APPLIED = re.compile(r"\s*.*write_ndegen_applied\s*=\s*\.?t", re.IGNORECASE)
_REPLACE = "use the one from the same Wannier90 run, or remove it"


def with_shifts(read: HamiltonianFile, path: Path, rows: Rows) -> HamiltonianFile:
    if not _APPLIED.match(text := read_text(path, MAX_HAMILTONIAN_BYTES)):
        hoppings = _shifted(Numbers(below_titles(text, 1)).rest, rows).hoppings()
        return HamiltonianFile(hoppings, f"{read.origin} with the shifts of {path.name}")
    if rows.weights.max() > 1:
        raise ValueError(f"says that the weights are 1, and they are not; {_REPLACE}")
    origin = f"{read.origin} that already hold the shifts of {path.name}"
    return HamiltonianFile(read.hamiltonian, origin)


def _shifted(numbers: Array, rows: Rows) -> Rows:
    starts, end = [], 0
    while end + 5 < len(numbers) and numbers[end + 5] > 0:
        starts.append(end)
        end += 6 + 3 * int(numbers[end + 5])
    is_whole = starts and end == len(numbers) and not (numbers % 1).any()
    if not is_whole or np.abs(numbers).max() > LARGEST_ENTRY:
        raise ValueError(f"is cut short or damaged; {_REPLACE}")
    numbers, heads = numbers.astype(np.int64), np.add.outer(starts, np.arange(6))
    entries, counts = numbers[heads[:, :5]], numbers[heads[:, 5]]
    row_order, entry_order = np.lexsort(rows.labels.T), np.lexsort(entries.T)
    if not np.array_equal(rows.labels[row_order], entries[entry_order]):
        raise ValueError(f"its entries are not those of the hoppings; {_REPLACE}")
    row = np.repeat(row_order[entry_order.argsort()], counts)
    labels = rows.labels[row]
    labels[:, :3] += np.delete(numbers, heads).reshape(-1, 3)
    shares = rows.values[row].view(float) / np.repeat(counts, 2 * counts)
    return rows._replace(labels=labels, values=shares.view(complex))
