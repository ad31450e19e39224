"""A density of states, from a file as electronic-structure codes and plotting programs write it.

The steps: `rows` finds the data, `names` the header and `columns` the energy, and then `rows` cuts
the data into blocks. One of the `formats`, or else `plain_table`, says what each column and block
holds, and that layout gives each orbital its part. `curves` makes a density of each part.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from gutz.files.density import columns, curves, names, rows
from gutz.files.density.formats import elk, espresso, vasp
from gutz.files.density.plain_table import table_parts
from gutz.files.density.reading import Block, Part, Reading
from gutz.files.numbers import with_exponents
from gutz.files.source import LatticeFile
from gutz.files.tables import COMMENT, MAX_TABLE_BYTES, Row, Table
from gutz.files.text import listed, read_text
from gutz.files.units import units_said
from gutz.model.bands.linear_density import Curve, summed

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
    if doscar := vasp.read_doscar(source):
        reading, blocks, layout = doscar
        columns.find_columns(reading, blocks[0])
    else:
        text = with_exponents(read_text(path := Path(source.file), MAX_TABLE_BYTES))
        reading = Reading(source, Table(path, text, _COMMENT))
        blocks, layout = _table_blocks(reading, wanted), None
        if not source.columns:
            layout = espresso.layout(reading, blocks) or elk.layout(reading, blocks)
    if layout and not source.columns:
        parts = layout.parts(reading, wanted)
    else:
        parts = table_parts(reading, blocks, wanted)
    # A lone negative curve that nobody chose is more likely the wrong column than a spin.
    is_chosen = bool(source.columns or source.blocks or source.orbitals)
    may_flip = is_chosen or sum(len(part.blocks) * len(part.columns) for part in parts) > 1
    unit = _unit(reading, blocks[0][0])
    return [_density(reading, part, unit, may_flip) for part in parts]


def _table_blocks(reading: Reading, wanted: int | None) -> list[Block]:
    """All of them, or those that the user named."""
    source, data = reading.source, rows.data_rows(reading)
    reading.names = names.column_names(reading, data)
    columns.find_columns(reading, data)
    at_jumps = bool(source.blocks or source.orbitals) or (wanted or 1) > 1
    blocks = rows.split_blocks(reading, data, at_jumps)
    if max(source.blocks, default=0) > len(blocks):
        raise reading.error(f"has no block {max(source.blocks)}, only {len(blocks)}")
    return [blocks[number - 1] for number in source.blocks] or blocks


def _density(shared: Reading, part: Part, unit: str, may_flip: bool) -> Density:
    reading = replace(shared, remarks=list(shared.remarks))
    curve = summed([curves.curve_of(reading, b, part.columns, may_flip) for b in part.blocks])
    if not curve.weight:
        raise reading.error(f"has no states in {_in_words(reading, part)}: they are all zero")
    if reading.source.window:
        curve = curves.windowed(reading, curve)
    curve = curves.trimmed(reading, curve)
    origin = "; ".join(dict.fromkeys([_in_words(reading, part), *reading.remarks]))
    place = part.blocks[0][0].line, part.columns[0]
    return Density(curve, unit, origin, part.name, place)


def _in_words(reading: Reading, part: Part) -> str:
    taken = (reading.energy, *part.columns)
    energy, *densities = map(reading.title_of, taken)
    lines = " + ".join(f"{block[0].line} to {block[-1].line}" for block in part.blocks)
    words = [part.name, f"lines {lines}", f"energy in column {energy}"]
    words.append(f"density in {' + '.join(densities)}")
    if skipped := [i for i in range(len(part.blocks[0][0].cells)) if i not in taken]:
        words.append(f"skipped {listed([reading.title_of(i) for i in skipped])}")
    return ", ".join(filter(None, words))


def _unit(reading: Reading, first: Row) -> str:
    """From the user, the header, the titles if they agree, or else the file's name."""
    stated, told = names.unit_in(reading.name_of(reading.energy)), reading.source.unit
    if told and stated not in ("", told):
        raise reading.error(f"by its header the unit is {stated}, and not {told}")
    said = {unit for row in reading.table.above(first) for unit in units_said(row.text)}
    name = reading.table.path.name
    by_name = (unit for pattern, unit in _UNIT_BY_FILE_NAME.items() if re.fullmatch(pattern, name))
    return told or stated or (said.pop() if len(said) == 1 else next(by_name, ""))
