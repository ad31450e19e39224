"""VASP's DOSCAR: five lines of preamble, the total density, and then perhaps a block for each atom.

Each block starts with a line of E_max, E_min, the number of rows, the Fermi energy and a 1.
"""

import re

from gutz.files.density.reading import Block, Reading
from gutz.files.density.source import DensityFile
from gutz.files.tables import MAX_TABLE_BYTES, Row

_START = (
    r"\s*(?:\d+[ \t]+){2,3}\d+\s*\n.*\n.*\n\s*CAR\s*\n(?:.*\n)??\s*\S+ +\S+ +(\d+) +\S+ +\S+\s*?\n"
)
DOSCAR_BYTES = re.compile(_START.encode())
_DOSCAR = re.compile(_START)
_NAMES = {
    3: ["energy", "dos", "integral"],
    5: ["energy", "dos up", "dos down", "integral up", "integral down"],
}
# VASP puts all the states below EMIN into the first row, which then towers over the next.
_TOWERS = 10.0


def is_doscar(text: str) -> bool:
    return bool(_DOSCAR.match(text))


def _layout(text: str) -> tuple[int, int]:
    """The line of the first row, and the rows in a block."""
    start = _DOSCAR.match(text)
    assert start
    return start[0].count("\n") + 1, int(start[1])


def needed_text(source: DensityFile, text: str) -> str:
    """Up to the last block that is wanted, and without the preamble, whose lines stay empty."""
    first, length = _layout(text)
    stop = first - 2 + max(source.blocks, default=1) * (length + 1)
    return "\n" * (first - 1) + "\n".join(text.split("\n")[first - 1 : stop])


def doscar_blocks(reading: Reading, text: str) -> list[Block]:
    """The total, or the blocks that the user named: 2 is the first atom's."""
    table, (first, length) = reading.table, _layout(text)
    numbers = reading.source.blocks or (1,)
    blocks: list[Block] = []
    for number in numbers:
        start = first + (number - 1) * (length + 1)
        rows = [row for row in table.rows if start <= row.line < start + length]
        if len(rows) < max(length, 2):
            raise table.error(
                Row(start, []),
                f"block {number} of this DOSCAR should have {length} rows from here, but the file, "
                f"or its first {MAX_TABLE_BYTES / 1e6:g} MB, holds {len(rows)}",
            )
        blocks.append(Block(rows))
        width = len(blocks[0].rows[0].cells)
        for row in rows:
            if len(row.cells) != width:
                raise table.error(row, f"expected {width} columns, not {len(row.cells)}")
    reading.unit = "eV"
    if numbers != (1,):
        reading.remarks.append(f"VASP, block {' + '.join(map(str, numbers))}")
        return blocks
    reading.remarks.append("VASP's total density")
    reading.names = _NAMES.get(width, [])
    density = reading.column(rows[:3], 1)
    if density[0] > _TOWERS * density[1:].max() and density[0] > reading.column(rows, 1).mean():
        reading.warn(rows[0], "skipped, as VASP puts all the states below EMIN into this row")
        return [Block(rows[1:])]
    return blocks
