"""Which column holds the energy, and which may hold densities, by the user or by the header."""

import numpy as np

from gutz.files.density.names import DENSITY, ENERGY, INDEX, plain
from gutz.files.density.reading import Reading, is_ordered
from gutz.files.density.rows import numeric_columns
from gutz.files.source import how_to_set
from gutz.files.tables import Row
from gutz.files.text import listed


def find_columns(reading: Reading, rows: list[Row]) -> None:
    find = _told_columns if reading.source.columns else _numeric_columns
    reading.energy, *reading.densities = find(reading, rows)


def _told_columns(reading: Reading, rows: list[Row]) -> list[int]:
    """The positions of the columns that the user named."""
    width = max(len(row.cells) for row in rows)
    positions = []
    for column in reading.source.columns:
        if isinstance(column, int):
            found = [column - 1] if column <= width else []
        else:
            names = list(enumerate(reading.names))
            found = [i for i, name in names if name.lower() == column.lower()]
            found = found or [i for i, name in names if plain(name) == plain(column)]
        if len(found) != 1:
            known = listed([reading.title_of(i) for i in range(width)], most=12)
            amount = "more than one" if found else "no"
            raise reading.error(f"has {amount} column {column!r}; its columns are {known}")
        positions += found
    if len(set(positions)) < len(positions):
        raise reading.error("columns names one column twice")
    return positions


def _numeric_columns(reading: Reading, rows: list[Row]) -> list[int]:
    """The energy, and then the other columns of numbers but for an index."""
    sample = rows[:: max(len(rows) // 50, 1)]
    numeric = sorted({position for row in sample for position in numeric_columns(row)})
    if len(numeric) < 2:
        raise reading.table.error(rows[0], "expected two or more finite numbers")
    if _is_index(reading, rows, numeric):
        numeric = numeric[1:]
    named = [i for i in numeric if ENERGY.fullmatch(plain(reading.name_of(i)))]
    first, energy = numeric[0], (named or numeric)[0]
    # A title such as `Fermi energy` looks like a header.
    is_doubtful = numeric[1:] == [energy] and not DENSITY.search(plain(reading.name_of(first)))
    if is_doubtful and is_ordered(reading.column(rows, first)):
        raise reading.error(
            f"column {energy + 1} is named like an energy, but its numbers do not bear that out; "
            f"say which is which, energy first: {how_to_set('columns', first + 1, energy + 1)}"
        )
    others = [i for i in numeric if i != energy]
    return [energy, *([i for i in others if i not in named] or others)]


def _is_index(reading: Reading, rows: list[Row], numeric: list[int]) -> bool:
    """Whether the first column only numbers the rows, as pandas' index does."""
    first, second = numeric[:2]
    if not all(row.cells[first].isdigit() for row in rows):
        return False
    is_named = bool(reading.names and INDEX.fullmatch(plain(reading.name_of(first))))
    if len(numeric) == 2 and is_named:
        raise reading.error(f"column {first + 1} is an index; if it is not, {reading.how_to_sum()}")
    if len(numeric) == 2 or ENERGY.fullmatch(plain(reading.name_of(first))):
        return False
    counts = (np.diff(reading.column(rows, first)) == 1).all() and int(rows[0].cells[first]) <= 1
    return is_named or bool(counts and is_ordered(reading.column(rows, second)))
