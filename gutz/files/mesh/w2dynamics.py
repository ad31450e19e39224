"""The H(k) text file of w2dynamics, which wien2wannier's `convham` also writes.

The first line has the numbers of k points, of orbitals, and of bands. Each point then has its
three coordinates, and H(k) row by row, with the real and the imaginary part of each element. Two
older headers give the atoms, each with its d orbitals and then its p orbitals:

    points atoms d p            VERSION 2
                                points atoms
                                d p            (a line for each atom)
"""

import re
from dataclasses import replace
from itertools import islice, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gutz.files.hamiltonian_file import HamiltonianFile
from gutz.files.mesh import checks, points
from gutz.files.numbers import Numbers, below_titles, filled_lines, rounding_of

# The rounding is taken from this many characters. Stored points are keyed on it.
_SAMPLE = 20_000


class _Header(NamedTuple):
    lines: int
    points: int
    orbitals: int
    atoms: list[tuple[int, int]]  # how many d and p orbitals each has


def is_w2dynamics(path: Path, head: str) -> bool:
    """It is known by counts, a k point and pairs of numbers, or if cut short, by its name."""
    if not (header := _header(head)) or not header.orbitals:
        return False
    sizes = [len(cells) for cells in filled_lines(below_titles(head))][header.lines :]
    has_matrix = len(sizes) > 1 and sizes[0] == 3 and sizes[1] % 2 == 0
    return (has_matrix and sizes[1] <= 2 * header.orbitals**2) or path.suffix.lower() == ".hk"


def _header(text: str) -> _Header | None:
    lines = filled_lines(below_titles(text := text[:_SAMPLE]))
    whole = takewhile(lambda cells: all(x.isdecimal() and len(x) < 10 for x in cells), lines)
    counts = [list(map(int, cells)) for cells in islice(whole, 999)]
    if not counts or not all((first := counts[0])[:2]):
        return None
    if len(first) == 3:
        return _Header(1, first[0], first[1], [])
    if len(first) == 2 and len(counts) > first[1] and re.search(r"(?m)^\s*VERSION\b", text):
        length, atoms = first[1] + 1, [(x[0], sum(x[1:2])) for x in counts[1 : first[1] + 1]]
    elif len(first) in (4, 5) and first[1] < len(text):
        length, atoms = 1, [(first[2], first[3])] * first[1]
    else:
        return None
    return _Header(length, first[0], sum(map(sum, atoms)), atoms)


def read_w2dynamics(text: str) -> HamiltonianFile:
    header = _header(text)
    assert header
    length, count, orbitals, atoms = header
    body = re.sub(r"(?m)^.*\S.*", "", below_titles(text), count=length)
    size = f"w2dynamics' H(k) of {orbitals} orbitals on {count} k points"
    numbers = Numbers(body).take(count * (3 + 2 * orbitals**2), size, are_last=True)
    table = numbers.reshape(count, -1)
    matrices = table[:, 3:].copy().view(complex).reshape(count, orbitals, orbitals)
    rows = (x for cells in filled_lines(body[:_SAMPLE]) if len(cells) != 3 for x in cells)
    mesh = checks.fixed_mesh(matrices, np.full(count, 1 / count), rounding_of(rows))
    if not points.is_whole_mesh(k := table[:, :3]):
        raise ValueError(
            "its k points form no whole mesh, but a path or an irreducible wedge, and have no "
            "weights; write a regular mesh over the whole zone"
        )
    starts = np.cumsum([0, *map(sum, atoms)]).tolist()
    return HamiltonianFile(
        replace(mesh, opposite=points.opposite_points(k), grid=points.grid_of(k)),
        f"w2dynamics, {count:,} k points",
        sites=tuple(tuple(range(s, s + d)) for s, (d, _) in zip(starts, atoms, strict=False) if d),
    )
