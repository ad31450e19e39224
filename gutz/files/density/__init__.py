"""A density of states, from a file as electronic-structure codes and plotting programs write it.

The steps: `rows` finds the data, `names` the header, `blocks` and `columns` choose among the
numbers, and `curves` makes one curve of each chosen block. Only then are they summed.
`orbitals` finds the columns or blocks that are to be read apart, each for one orbital.
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from gutz.files.density import blocks, columns, curves, names, orbitals, rows, vasp
from gutz.files.density.reading import Block, Reading
from gutz.files.density.source import DensityFile, how_to_set
from gutz.files.tables import COMMENT, MAX_TABLE_BYTES, Row, Table
from gutz.files.text import Text, listed, read_text
from gutz.model.bands.linear_density import summed

_COMMENT_OR_GRACE = re.compile(rf"{COMMENT.pattern}|\s*@")
# Fortran drops the E of an exponent with three digits.
_LONG_EXPONENT = re.compile(r"(\d\.\d+)([+-][1-3]\d\d)(?![\d.])")
# Two codes whose files do not state their unit.
_UNIT_BY_FILE_NAME = {
    r"(TDOS|IDOS|PDOS_S\d+_A\d+)\.OUT": "Ha",
    r".*\.dos\d+(up|dn)?": "Ry",
    r".*\.dos\d+ev(up|dn)?": "eV",
}


@dataclass(frozen=True)
class Density:
    """Equal if the same was read, so that it can be the key of a cache."""

    energies: tuple[float, ...]  # ascending; one that is given twice makes a vertical step
    density: tuple[float, ...]  # with a peak of 1
    unit: str  # of the energies, if the file tells
    origin: str  # what was taken and what was skipped
    warnings: tuple[str, ...]


def density_text(source: DensityFile) -> Text:
    return read_text(Path(source.file), MAX_TABLE_BYTES, may_exceed=vasp.DOSCAR_BYTES)


def read_densities(source: DensityFile, text: Text, wanted: int | None) -> list[Density]:
    """One for each orbital, if the table tells orbitals apart. Otherwise one for all `wanted`."""
    reading, found, energy, others = _opened(source, text)
    parts, doubts = orbitals.orbital_parts(reading, found, energy, others, wanted)
    doubts += orbitals.empty_orbitals(reading, others)
    if parts:
        densities = [_density(text, *_opened(part, text)) for part in parts]
    else:
        densities = [_density(text, reading, found, energy, others)]
    return [replace(each, warnings=(*each.warnings, *doubts)) for each in densities]


def _opened(source: DensityFile, text: Text) -> tuple[Reading, list[Block], int, list[int]]:
    """With the blocks that may count, the energy's column, and those that may hold a density."""
    path, is_doscar = Path(source.file), vasp.is_doscar(text)
    content = _LONG_EXPONENT.sub(r"\1e\2", vasp.needed_text(source, text) if is_doscar else text)
    reading = Reading(source, Table(path, content, _COMMENT_OR_GRACE))
    if not is_doscar:
        return reading, *_table_blocks(reading)
    found = vasp.doscar_blocks(reading, text)
    energy, *others = _candidates(reading, found[0].rows)
    return reading, found, energy, others


def _density(
    text: Text, reading: Reading, chosen: list[Block], energy: int, others: list[int]
) -> Density:
    source, path = reading.source, reading.table.path
    if not source.blocks:
        chosen = blocks.blocks_of_one_band(reading, chosen, energy, others[0])
    if not source.columns:
        others = columns.density_columns(reading, chosen[0].rows, energy, others)
    alone = len(chosen) == len(others) == 1 and not (source.columns or source.blocks)
    curve = summed([curves.curve_of(reading, b.rows, energy, others, alone) for b in chosen])
    curve = curves.trimmed(reading, curves.windowed(reading, curve) if source.window else curve)

    unit = _unit(reading, energy)
    _warn_of_histogram(reading)
    used_lines = {reading.header_line, *(row.line for row in reading.table.rows)}
    remarks = [_columns_taken(reading, chosen[0], energy, others), *reading.remarks]
    warnings = (*text.code_page_warnings(path, used_lines), *reading.warnings)
    energies, density = (tuple(values.tolist()) for values in curve)
    return Density(energies, density, unit, "; ".join(dict.fromkeys(remarks)), warnings)


def _candidates(reading: Reading, data: list[Row]) -> list[int]:
    find = columns.told_columns if reading.source.columns else columns.candidate_columns
    return find(reading, data)


def _table_blocks(reading: Reading) -> tuple[list[Block], int, list[int]]:
    sections = rows.data_sections(reading)
    _drop_undefined(reading, sections)
    first = sections[0]
    names.find_header(reading, first)
    if not reading.header_line:
        first.rows = rows.drop_digit_header(reading, first.rows)
    energy, *others = _candidates(reading, first.rows)
    for section in sections:
        section.rows = rows.drop_stray_rows(reading, section.rows, energy, others[0])
    found = blocks.split_blocks(reading, sections, energy)
    return blocks.chosen_blocks(reading, found) if reading.source.blocks else found, energy, others


def _drop_undefined(reading: Reading, sections: list[Block]) -> None:
    """gnuplot ends a row in i or o for in or out of range, and in u if its numbers are junk."""
    if all(row.cells[-1] in ("i", "o", "u") for section in sections for row in section.rows):
        for section in sections:
            defined = [row for row in section.rows if row.cells[-1] != "u"]
            if not defined:
                raise reading.table.error(section.rows[0], "gnuplot marks every row as undefined")
            if skipped := len(section.rows) - len(defined):
                reading.remarks.append(f"skipped {skipped} of the rows, undefined in gnuplot")
            section.rows = defined


def _columns_taken(reading: Reading, block: Block, energy: int, densities: list[int]) -> str:
    skipped = [i for i in range(len(block.rows[0].cells)) if i != energy and i not in densities]
    taken = (
        f"{len(block.rows)} rows, energy in column {reading.title_of(energy)}, "
        f"density in {' + '.join(map(reading.title_of, densities))}"
    )
    return taken + f", skipped {listed([*map(reading.title_of, skipped)])}" * bool(skipped)


def _unit(reading: Reading, energy: int) -> str:
    path = reading.table.path
    by_name = (unit for name, unit in _UNIT_BY_FILE_NAME.items() if re.fullmatch(name, path.name))
    stated = names.unit_in(reading.names[energy]) if reading.names else ""
    unit = reading.unit or stated or next(by_name, "")
    reason = "its header" if stated else "its name"
    if told := reading.source.unit:
        if stated not in ("", told):
            raise ValueError(f"{path}: by its header the unit is {stated}, and not {told}")
        return told
    if unit in ("Ha", "Ry"):
        reading.warnings.append(f"{path}: by {reason}, the unit is {unit}; U and T are in it too")
    return unit


def _warn_of_histogram(reading: Reading) -> None:
    looks_binned = any(names.HISTOGRAM.search(names.plain(name)) for name in reading.names)
    if looks_binned and not reading.source.bins:
        reading.warn(
            Row(reading.header_line, []),
            f"the rows were joined by lines; if they are a histogram, set {how_to_set('bins')}",
        )
