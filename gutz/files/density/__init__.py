"""A density of states, from a file as electronic-structure codes and plotting programs write it.

`rows` finds the data and cuts it into blocks, and `header` names its columns. Then `vasp`,
`espresso`, `elk` or `plain_table` says what each column and block holds. That `Layout` gives each
orbital its `Part`, and `curves` makes a density of each part.
"""

import re
from pathlib import Path
from typing import NamedTuple

from gutz.files.density import curves, elk, espresso, header, plain_table, rows, vasp
from gutz.files.density.reading import Layout, Part, Reading
from gutz.files.numbers import with_exponents
from gutz.files.source import LatticeFile
from gutz.files.tables import COMMENT, MAX_TABLE_BYTES, Table
from gutz.files.text import listed, read_text
from gutz.files.units import units_said
from gutz.model.bands.linear_density import Curve

# Grace's commands start with @, and gnuplot ends a row in u if its numbers are undefined.
_COMMENT = re.compile(rf"{COMMENT.pattern}|\s*@|.*\d\s+u\s*$")
# The files of Elk and WIEN2k do not state their unit.
_UNIT_BY_FILE_NAME = {
    r"[TI]DOS\.OUT|.*PDOS_S\d+_A\d+.*\.OUT": "Ha",
    r".*\.dos\d+(up|dn)?": "Ry",
    r".*\.dos\d+ev(up|dn)?": "eV",
}


class Density(NamedTuple):
    curve: Curve  # with a peak of 1
    unit: str  # of the energies, if the file tells
    origin: str  # what was taken and what was skipped
    orbital: str  # the file's name for it
    place: tuple[int, int]  # its first line and column


def read_densities(source: LatticeFile, wanted: int | None) -> list[Density]:
    """One for each orbital, if the table tells orbitals apart. Otherwise one for all `wanted`."""
    reading, layout = vasp.read_doscar(source) or _read_table(source, wanted)
    if source.columns or not layout:
        layout = plain_table.layout(reading)
    # Columns that the user lists are summed into one band, unless some are picked among them.
    parts = layout.parts(reading, None if source.columns and not source.orbitals else wanted)
    # A lone negative curve that nobody chose is more likely the wrong column than a spin.
    is_chosen = bool(source.columns or source.blocks or source.orbitals)
    may_flip = is_chosen or sum(len(part.blocks) * len(part.columns) for part in parts) > 1
    unit, densities = _unit(reading), []
    for part in parts:
        taken = _in_words(reading, part)
        curve, remarks = curves.density_of(reading, part, may_flip, taken)
        origin = "; ".join(dict.fromkeys([taken, *reading.remarks, *remarks]))
        place = part.blocks[0][0].line, part.columns[0]
        densities.append(Density(curve, unit, origin, part.name, place))
    return densities


def _read_table(source: LatticeFile, wanted: int | None) -> tuple[Reading, Layout | None]:
    """With the layout, if it is that of a known code."""
    text = with_exponents(read_text(Path(source.file), MAX_TABLE_BYTES))
    data = rows.data_rows(reading := Reading(source, Table(text, _COMMENT)))
    reading.names = header.column_names(reading, data)
    header.find_columns(reading, data)
    at_jumps = bool(source.blocks or source.orbitals) or (wanted or 1) > 1
    blocks = rows.split_blocks(reading, data, at_jumps)
    if max(source.blocks, default=0) > len(blocks):
        raise ValueError(f"has no block {max(source.blocks)}, only {len(blocks)}")
    reading.blocks = [blocks[number - 1] for number in source.blocks] or blocks
    return reading, None if source.columns else espresso.layout(reading) or elk.layout(reading)


def _in_words(reading: Reading, part: Part) -> str:
    taken = (reading.energy, *part.columns)
    energy, *densities = map(reading.title_of, taken)
    lines = " + ".join(f"{block[0].line} to {block[-1].line}" for block in part.blocks)
    words = [part.name, f"lines {lines}", f"energy in column {energy}"]
    words.append(f"density in {' + '.join(densities)}")
    if skipped := [i for i in range(len(part.blocks[0][0].cells)) if i not in taken]:
        words.append(f"skipped {listed([reading.title_of(i) for i in skipped])}")
    return ", ".join(filter(None, words))


def _unit(reading: Reading) -> str:
    """From the user, the header, the titles if they agree, or else the file's name."""
    stated, told = header.unit_in(reading.name_of(reading.energy)), reading.source.unit
    if told and stated not in ("", told):
        raise ValueError(f"by its header the unit is {stated}, and not {told}")
    titles = reading.table.above(reading.blocks[0][0])
    said, name = {unit for row in titles for unit in units_said(row.text)}, reading.path.name
    by_name = (unit for pattern, unit in _UNIT_BY_FILE_NAME.items() if re.fullmatch(pattern, name))
    return told or stated or (said.pop() if len(said) == 1 else next(by_name, ""))
