"""`seedname_wsvec.dat`, with which Wannier90 moves each hopping to its nearest images.

After a line of free text it has, for each row of `seedname_hr.dat`, `R1 R2 R3 m n`, a count, and
that many lattice vectors T. The row's value is shared equally among the R + T.
"""

import re
from pathlib import Path

import numpy as np

from gutz.files.numbers import LARGEST_ENTRY, plain_numbers
from gutz.files.wannier.rows import Rows
from gutz.model.arrays import Array
from gutz.model.crystal.hoppings import Hoppings

_APPLIED = re.compile(r".*write_ndegen_applied\s*=\s*\.?t", re.IGNORECASE)


def are_applied(path: Path, text: str, rows: Rows) -> bool:
    """Whether Wannier90 says that it wrote the rows shifted, and divided by their weights."""
    if not _APPLIED.match(text.lstrip()):
        return False
    if rows.weights.max() > 1:
        raise _unusable(path, "it says write_ndegen_applied, but the weights are not all 1")
    return True


def shifted(path: Path, text: str, rows: Rows, values: Array) -> Hoppings:
    """`values` are those of the `rows`, over their weights."""
    labels, counts, shifts = _entries(path, text)
    wanted = np.column_stack([rows.vectors[rows.which], rows.m + 1, rows.n + 1])
    row_order, entry_order = np.lexsort(wanted.T), np.lexsort(labels.T)
    if not np.array_equal(wanted[row_order], labels[entry_order]):
        raise _unusable(path, f"its {len(labels)} entries are not those of the {len(wanted)} rows")
    row = np.repeat(row_order[entry_order.argsort()], counts)
    shares = values[row].view(float) / np.repeat(counts, 2 * counts)
    vectors = wanted[row, :3] + shifts
    return Hoppings.from_elements(
        vectors, rows.m[row], rows.n[row], shares.view(complex), rows.orbitals, rows.rounding
    )


def _entries(path: Path, text: str) -> tuple[Array, Array, Array]:
    """The labels (entry, 5), the counts (entry,), and all shifts (shift, 3)."""
    if (numbers := plain_numbers(text.partition("\n")[2], np.int64)) is None:
        raise _unusable(path, "it holds something other than integers")
    starts, end = [], 0
    while end + 5 < len(numbers) and numbers[end + 5] > 0:
        starts.append(end)
        end += 6 + 3 * int(numbers[end + 5])
    if not starts or end != len(numbers) or np.abs(numbers).max() > LARGEST_ENTRY:
        raise _unusable(path, "it is cut short or damaged")
    heads = np.add.outer(starts, np.arange(6))
    return numbers[heads[:, :5]], numbers[heads[:, 5]], np.delete(numbers, heads).reshape(-1, 3)


def _unusable(path: Path, cause: str) -> ValueError:
    return ValueError(f"{path}: {cause}; use the one from the same Wannier90 run, or remove it")
