"""The numbers of Wannier90's `seedname_hr.dat` and `seedname_tb.dat`, after a line of free text.

`_hr.dat` has the number of orbitals, the number of lattice vectors R, an integer weight for each R,
and a row `R1 R2 R3 m n Re Im` for each element ⟨m, 0|H|n, R⟩, in eV:

    H_mn(k) = Σ_R exp(ik·R) H_mn(R) / weight(R)

`_tb.dat` has the cell's three vectors, in Å, before the same counts and weights. For each R follow
a line `R1 R2 R3` and the rows `m n Re Im` of H. Then the same for the position ⟨m, 0|r|n, R⟩, with
a real and an imaginary part for each of x, y and z.
"""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gutz.files.hamiltonian_file import require_hermitian
from gutz.files.numbers import LARGEST_ENTRY, Numbers, below_titles, filled_lines, rounding_of
from gutz.model.arrays import Array
from gutz.model.crystal.hoppings import Hoppings, distinct_vectors

_WHOLE_ROW = re.compile(r"^(?:[ \t]*-?\d+[ \t]){5}(?:[ \t]*-?\d+\.\d+){2}[ \t]*$", re.MULTILINE)
# The first hundred of every 50,000 rows tell the rounding. Stored points are keyed on it.
_SAMPLED, _STRIDE = 100, 50_000


class Rows(NamedTuple):
    orbitals: int
    labels: Array  # (row, 5): R, and the orbitals m and n, counted from 1
    values: Array  # (row,): complex, and divided by the weights
    weights: Array  # (R,)
    rounding: float
    cell: Array = np.zeros((3, 3))  # (vector, 3). Only `_tb.dat` has this and the centres
    centres: Array | None = None  # (orbital, 3)

    def hoppings(self) -> Hoppings:
        """H(R), checked to be Hermitian up to rounding, and then made exactly so."""
        R, (m, n) = self.labels[:, :3], self.labels[:, 3:].T - 1
        H = Hoppings.from_elements(R, m, n, self.values, self.orbitals, self.rounding)
        misfit = np.abs(H.matrices - H.adjoint)
        require_hermitian(misfit, H.rounding, lambda i: f"R = {tuple(H.vectors[i].tolist())}")
        return replace(H, matrices=(H.matrices + H.adjoint) * 0.5)


def is_hr(path: Path, head: str) -> bool:
    """It is known by its rows, by two counts and then weights, or if cut short, by its name."""
    lines = list(islice(filled_lines(below_titles(head, 1)), 3))
    integers = [len(cells) if all(map(str.isdecimal, cells)) else 0 for cells in lines]
    if _WHOLE_ROW.search(head) or (integers[:2] == [1, 1] and all(integers)):
        return True
    return path.name.endswith("_hr.dat") and (integers[:1] == [1] or not lines)


def is_tb(path: Path, head: str) -> bool:
    """It is known by three vectors and two counts, or if cut short, by its name and date."""
    widths = [len(cells) for cells in islice(filled_lines(below_titles(head, 1)), 5)]
    is_begun = path.name.endswith("_tb.dat") and "written on " in head and widths[:1] == [3]
    return is_begun or widths == [3, 3, 3, 1, 1]


def hr_rows(text: str) -> Rows:
    numbers = Numbers(body := below_titles(text, 1))
    orbitals, weights, size = _counts(numbers)
    rounding = _rounding(body, numbers.taken, 7)
    table = numbers.take(len(weights) * orbitals**2 * 7, size, are_last=True).reshape(-1, 7)
    return _checked(table, orbitals, weights, rounding)


def tb_rows(text: str) -> Rows:
    numbers = Numbers(body := below_titles(text, 1))
    cell = numbers.take(9, "the cell's vectors").reshape(3, 3)
    orbitals, weights, size = _counts(numbers)
    rounding = _rounding(body, numbers.taken, 4)

    def table(width: int, what: str, are_last: bool) -> Array:
        """Rows of this width, each with its R in front."""
        count = len(weights) * (3 + width * orbitals**2)
        blocks = numbers.take(count, f"{what} of {size}", are_last).reshape(len(weights), -1)
        return np.c_[blocks[:, :3].repeat(orbitals**2, axis=0), blocks[:, 3:].reshape(-1, width)]

    rows = _checked(table(4, "the hoppings", False), orbitals, weights, rounding)
    centres = np.zeros((orbitals, 3))
    # Some programs leave out the positions.
    if len(numbers.rest):
        positions = table(8, "the positions", True)
        for m in range(orbitals):
            is_own = (positions[:, :5] == [0, 0, 0, m + 1, m + 1]).all(axis=1)
            centres[m] = positions[is_own, 5::2].sum(axis=0)
    return rows._replace(cell=cell, centres=centres)


def _counts(numbers: Numbers) -> tuple[int, Array, str]:
    """The number of orbitals, the weights of the lattice vectors, and both in words."""
    orbitals, count = numbers.integers(2, "the counts of orbitals and vectors below the title")
    weights = numbers.integers(count, f"the {count} weights of the lattice vectors")
    return orbitals, np.array(weights), f"{orbitals} orbitals with {count} lattice vectors"


def _rounding(text: str, header: int, width: int) -> float:
    """The last digit printed in the rows of `width` cells after the first `header` numbers."""
    lines = filled_lines(text)
    while header > 0:
        header -= len(next(lines))
    rows = enumerate(cells for cells in lines if len(cells) == width)
    return rounding_of(x for i, cells in rows if i % _STRIDE < _SAMPLED for x in cells)


def _checked(table: Array, orbitals: int, weights: Array, rounding: float) -> Rows:
    def require(valid: Array, cause: str) -> None:
        if not valid.all():
            row = " ".join(f"{x:g}" for x in table[valid.argmin()])
            raise ValueError(f"where R1 R2 R3 m n Re Im is {row}, {cause}")

    require(np.abs(table).max(axis=1) <= LARGEST_ENTRY, "a number is too large")
    labels = table[:, :5].astype(np.int64)
    require((labels == table[:, :5]).all(axis=1), "the first five must be integers")
    m, n = labels[:, 3:].T - 1
    in_range = (np.minimum(m, n) >= 0) & (np.maximum(m, n) < orbitals)
    require(in_range, f"the orbitals m and n must lie between 1 and {orbitals}")
    vectors, which = distinct_vectors(labels[:, :3])
    if len(vectors) != len(weights):
        raise ValueError(f"has {len(vectors)} lattice vectors, but {len(weights)} weights")
    element = (which * orbitals + m) * orbitals + n
    require(np.bincount(element)[element] == 1, "another row has the same R, m and n")
    # The weights have no labels, and follow the order in which the vectors first appear. If the
    # rows were moved without them, they would still have Wannier90's order, the lexical one.
    own = weights[np.unique(which, return_index=True)[1].argsort().argsort()]
    is_scattered = np.count_nonzero(np.diff(which)) >= len(own)
    is_doubtful = is_scattered or own[~vectors.any(axis=1)].max(initial=1) > 1
    if is_doubtful and not np.array_equal(own, weights):
        raise ValueError("it is not clear which R each of the weights belongs to; sort rows by R")
    # A complex division would round differently on some machines.
    values = np.ascontiguousarray(table[:, 5:] / own[which, None]).view(complex)[:, 0]
    return Rows(orbitals, labels, values, weights, rounding)
