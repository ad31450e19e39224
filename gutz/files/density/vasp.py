"""VASP's DOSCAR: five lines of preamble, the total density, and then perhaps a block for each atom.

Each block starts with a line of E_max, E_min, the number of rows, the Fermi energy and a 1.
An atom's row has the energy, and then each shell (LORBIT = 10) or each orbital (LORBIT = 11):
as one number, as spin up and down, or as the density with the three parts of its magnetisation.
"""

import re
from pathlib import Path

import numpy as np

from gutz.files.density.header import find_columns
from gutz.files.density.reading import Block, Layout, Part, Reading, is_ordered
from gutz.files.numbers import with_exponents
from gutz.files.orbital_names import SHELLS
from gutz.files.source import LatticeFile, how_to_set
from gutz.files.tables import MAX_TABLE_BYTES, Row, Table
from gutz.files.text import as_text, first_bytes, listed

# The number of rows has five places, so from 10,000 on it touches the eight decimals of E_min.
_DOSCAR = re.compile(
    r"\s*(?:\d+[ \t]+){1,3}\d+\s*\n.*\n.*\n\s*CAR\s*\n(?:.*\n)??"
    r"\s*\S+[ \t]+(?:\S+[ \t]+(\d+)|\S+\.\d{8}(\d{5}))[ \t]+\S+[ \t]+\S+\s*?\n"
)
_ORBITALS = (
    *("s", "py", "pz", "px", "dxy", "dyz", "dz2", "dxz", "dx2-y2"),
    *("fy3x2", "fxyz", "fyz2", "fz3", "fxz2", "fzx2", "fx3"),
)
# Keyed on their number. Four could also be s, py, pz and px, but VASP hardly ever stops at p.
_PROJECTIONS = {n: SHELLS[:n] for n in (1, 2, 3, 4)} | {n: _ORBITALS[:n] for n in (9, 16)}
_SPINS, _NON_COLLINEAR = ("up", "down"), ("", "mx", "my", "mz")
# A non-collinear row with f orbitals takes two lines, with so many numbers.
_WRAPPED = [37, 28]
_LONGEST_ROW_BYTES = 800
_MAX_BYTES = 250_000_000
# Smearing may lift the magnetisation above the density by this share of the weight.
_SMEARED = 0.15
# VASP puts all the states below EMIN into the first row, which then towers over the next.
_TOWERS = 10.0


def read_doscar(source: LatticeFile) -> tuple[Reading, Layout | None] | None:
    """The total, or the blocks that the user named: 2 is the first atom's. None for other files."""
    if not (start := _DOSCAR.match(as_text(first_bytes(path := Path(source.file))))):
        return None
    # The line at which the rows start, and the number of rows in a block.
    first, length, numbers = start[0].count("\n"), int(start[1] or start[2]), source.blocks or (1,)
    # A DOSCAR may be huge, so it is read only up to the last block that is wanted.
    most = min(MAX_TABLE_BYTES + max(numbers) * (length + 1) * _LONGEST_ROW_BYTES, _MAX_BYTES)
    raw = first_bytes(path, most)
    lines = as_text(raw.rpartition(b"\n")[0] if len(raw) == most else raw).split("\n")
    reading = Reading(source, Table(""), ["energy (eV)"])
    reading.blocks = [_block(reading, lines, first, length, number) for number in numbers]
    reading.remarks.append(f"VASP, block {' + '.join(map(str, numbers))}")
    if len({len(block[0].cells) for block in reading.blocks}) > 1:
        raise ValueError(f"the blocks {listed(numbers)} have different columns")
    spins = _SPINS if len(lines[first].split()) == 5 else ("",)
    layout = _of_total(reading, spins) if numbers == (1,) else _of_atoms(reading, spins, lines)
    find_columns(reading, reading.blocks[0])
    return reading, layout


def _of_total(reading: Reading, spins: tuple[str, ...]) -> Layout | None:
    _skip_deep_states(reading, [1])
    if len(reading.blocks[0][0].cells) != 1 + 2 * len(spins):
        return None
    reading.names += _names(("dos", "integral"), spins)
    advice = f"Name an atom's block too: {how_to_set('blocks', 2)}"
    return Layout(Part("", reading.blocks, [1, 2][: len(spins)]), advice=advice)


def _of_atoms(reading: Reading, spins: tuple[str, ...], lines: list[str]) -> Layout | None:
    """Each of their shells or orbitals has a column of each kind."""
    # LOBSTER writes this format too, and lists an atom's orbitals after the first line's numbers.
    own = {tuple(" ".join(lines[b[0].line - 2].split(";")[2:]).split()) for b in reading.blocks}
    known = {len(names): names for names in own} if any(own) else _PROJECTIONS
    count = len(reading.blocks[0][0].cells) - 1
    possible = [spins] if spins == _SPINS or count <= 4 else [spins, _NON_COLLINEAR]
    fitting = [kinds for kinds in possible if count / len(kinds) in known]
    if not fitting or len(own) > 1 or 1 in reading.source.blocks:
        if reading.source.columns:
            return None
        raise ValueError(f"its {count} columns are no known projections; {reading.how_to_sum()}")
    kinds = fitting[-1] if len(fitting) > 1 and _is_magnetisation(reading) else fitting[0]
    names = known[count // len(kinds)]
    reading.names += _names(names, kinds)
    groups = [[i, i + 1] if kinds == _SPINS else [i] for i in range(1, count + 1, len(kinds))]
    _skip_deep_states(reading, [i for group in groups for i in group])
    parts = [Part(name, reading.blocks, group) for name, group in zip(names, groups, strict=True)]
    return Layout(None, parts, are_shells=names == SHELLS[: len(names)])


def _names(stems: tuple[str, ...], kinds: tuple[str, ...]) -> list[str]:
    return [f"{stem} {kind}".strip() for stem in stems for kind in kinds]


def _block(reading: Reading, lines: list[str], first: int, length: int, number: int) -> Block:
    atoms = first + length + 1
    is_wrapped = [len(line.split()) for line in lines[atoms : atoms + 2]] == _WRAPPED
    step = 2 if is_wrapped and number > 1 else 1
    start = atoms + (number - 2) * (step * length + 1) if number > 1 else first
    rows: Block = []
    for i in range(start, start + step * max(length, 2), step):
        rows.append(row := Row(i + 1, with_exponents(" ".join(lines[i : i + step])).split()))
        if len(row.cells) != max(len(rows[0].cells), 2):
            raise row.error(f"block {number} should have {length} whole rows, but ends here")
    if not is_ordered(reading.energies(rows)):
        raise rows[0].error(f"the energies of block {number} are out of order")
    return rows


def _is_magnetisation(reading: Reading) -> bool:
    """Whether sixteen columns are four shells with their magnetisations m, as |m| ≤ ρ shows."""
    rows = [row for block in reading.blocks for row in block]
    shells = np.abs([reading.column(rows, i) for i in range(1, len(rows[0].cells))])
    shells = shells.reshape(-1, len(_NON_COLLINEAR), len(rows))
    excess = np.maximum(np.linalg.norm(shells[:, 1:], axis=1) - shells[:, 0], 0)
    return bool((excess.sum(axis=1) <= _SMEARED * shells[:, 0].sum(axis=1)).all())


def _skip_deep_states(reading: Reading, columns: list[int]) -> None:
    for block in reading.blocks:
        density = np.sum([reading.column(block, i) for i in columns], axis=0)
        if density[0] > max(_TOWERS * density[1:3].max(), density.mean()):
            reading.remarks.append(f"skipped line {block.pop(0).line}, with the states below EMIN")
