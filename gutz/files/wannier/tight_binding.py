"""The lines of a `seedname_tb.dat`, as numbers.

After a line of free text it has the cell's three vectors, in Å, and then the counts and weights of
`seedname_hr.dat`. For each R follow a line `R1 R2 R3` and the rows `m n Re Im` of H. Then the same
for the position ⟨m, 0|r|n, R⟩, with a real and an imaginary part for each of x, y and z.
"""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from gutz.files.numbers import LARGEST_ENTRY
from gutz.files.text import parse_number
from gutz.files.wannier.rows import Line, Rows, filled_lines, read_counts, rows_of
from gutz.model.arrays import Array

_HOPPING, _POSITION = "m n Re Im", "m n Re(x) Im(x) Re(y) Im(y) Re(z) Im(z)"
_MOST_TITLES = 4
_DATE_AND_VECTOR = re.compile(r" *written on .*\n *-?\d+\.")


def is_tight_binding(path: Path, head: str) -> bool:
    """By three vectors and two counts. A file with less than that, by its name and its date."""
    is_begun = path.name.endswith("_tb.dat") and bool(_DATE_AND_VECTOR.match(head))
    return is_begun or _titles(head) is not None


def _titles(text: str) -> int | None:
    """How many lines come before three vectors and a count."""
    lines = [line.split() for _, line in islice(filled_lines(text), _MOST_TITLES + 5)]
    for start in range(_MOST_TITLES + 1):
        vectors, counts = lines[start : start + 3], lines[start + 3 : start + 5]
        sizes = [len(cells) for cells in (*vectors, *counts)]
        if sizes == [3, 3, 3, 1, 1] and all(cells[0].isdecimal() for cells in counts):
            return start if all(parse_number(x) is not None for v in vectors for x in v) else None
    return None


def read_tight_binding(path: Path, text: str) -> tuple[Rows, Array, Array]:
    """H, the cell as (vector, 3), and the orbitals' centres as (orbital, 3)."""
    if (titles := _titles(text)) is None:
        raise ValueError(f"{path}: is cut short or damaged: it lacks three vectors and two counts")
    lines = islice(filled_lines(text), titles, None)
    cell = np.array([_numbers(path, line) for line in islice(lines, 3)])
    orbitals, weights = read_counts(path, lines)
    expected = len(weights) * orbitals**2
    rows = rows_of(path, islice(_labelled(path, lines, _HOPPING), expected), orbitals, weights)
    centres, found = np.zeros((orbitals, 3)), 0
    for number, line in _labelled(path, lines, _POSITION):
        found += 1
        if (cells := line.split())[3] == cells[4] and cells[:3] == ["0"] * 3:
            m, *position = _numbers(path, (number, line))[4:]
            if m not in range(1, orbitals + 1):
                raise ValueError(f"{path}, line {number}: has no orbital {m:g}, only {orbitals}")
            centres[int(m) - 1] = position[::2]
    # Some programs leave out the positions.
    if found not in (0, expected):
        fault = "is cut short" if found < expected else "is too long"
        raise ValueError(f"{path}: {fault}: it has {found} rows of positions, and {expected} of H")
    return rows, cell, centres


def _labelled(path: Path, lines: Iterator[Line], form: str) -> Iterator[Line]:
    """The rows of this form, each with the R above it in front."""
    vector, size = "", len(form.split())
    for number, line in lines:
        cells = line.split()
        if len(cells) == 3 and all(cell.lstrip("+-").isdecimal() for cell in cells):
            vector = " ".join(str(int(cell)) for cell in cells)
        elif vector and len(cells) == size:
            yield number, f"{vector} {line}"
        else:
            cut = "is cut short: " * (next(lines, None) is None)
            shown = " ".join(cells)[:70]
            raise ValueError(
                f"{path}, line {number}: {cut}expected R1 R2 R3 or {form}, not {shown!r}"
            )


def _numbers(path: Path, line: Line) -> list[float]:
    numbers = []
    for cell in line[1].split():
        if (number := parse_number(cell)) is None or not abs(number) <= LARGEST_ENTRY:
            raise ValueError(f"{path}, line {line[0]}: {cell[:40]!r} is not a finite number")
        numbers.append(number)
    return numbers
