"""The cells of an overlay's row: empty ones, and numbers with their errors."""

import re
import sys
from typing import NamedTuple

from gutz.files.tables import Row, Table
from gutz.files.text import parse_number, parse_truth
from gutzbench.config.overlay.header import Header
from gutzbench.config.values import tidy

_EMPTY = re.compile(r"|:?[-–—−]+:?|[+-]?nan|n/?a|#n/a|<na>|none|null|\.+|\?", re.IGNORECASE)
_PLUS_MINUS = r"\s*(?:±|\+/?[-−]|\\pm)\s*"
_EXPONENT = r"(?:[eEdD][+−-]?\d{1,3})?"
_IN_BRACKETS = re.compile(rf"([^\s(eEdD]+)({_EXPONENT})\s*\((\d+)\)({_EXPONENT})")
_WITH_ERROR = re.compile(rf"(\S+?){_PLUS_MINUS}(\S+)")


class Measured(NamedTuple):
    value: float
    error: float
    rounding: float  # half a unit of the last decimal that was written


def cells_of(table: Table, row: Row, header: Header) -> dict[str, str]:
    """The cells that are not empty, by the name of their column."""
    cells, width = row.cells, len(header.all_columns)
    if table.separator == " ":
        if len(cells) > width:
            cells = _rejoined(cells)
        if len(cells) < width:
            raise table.error(
                row,
                f"the row is short, with {len(cells)} of {width} cells, and spaces do not show "
                "which is empty; write - or nan there, and a unit in brackets, as in U (eV)",
            )
    if len(cells) > width:
        raise table.error(row, "more cells than the header has columns")
    given = {
        name: cells[c.position] for name, c in header.columns.items() if c.position < len(cells)
    }
    return {
        name: cell
        for name, cell in given.items()
        if (cell if name == "label" else not _EMPTY.fullmatch(cell))
    }


def is_blank(row: Row) -> bool:
    """Whether all cells are empty or dashes, as in the line under a header."""
    return all(_EMPTY.fullmatch(cell) for cell in row.cells)


def _rejoined(cells: list[str]) -> list[str]:
    """`0.05 ± 0.01` and `0.05 (1)` are one cell each, in spite of their spaces."""
    text = re.sub(rf"\0?{_PLUS_MINUS}\0?", "±", "\0".join(cells))
    return re.sub(r"\0(?=\(\d+\))", "", text).split("\0")


def flag(table: Table, row: Row, cell: str) -> bool:
    if (truth := parse_truth(cell)) is None:
        raise table.error(row, f"{cell[:40]!r} is neither True nor False")
    return truth


def measured(table: Table, row: Row, cell: str) -> Measured:
    """Reads `0.0526`, `0.0526(1)`, `5.26(1)e-2` or `0.0526 ± 0.0001`."""
    value, error = cell, 0.0
    if match := _IN_BRACKETS.fullmatch(cell):
        value = match[1] + match[2] + match[4]
        error = tidy(table.number(row, match[3]) * _last_digit(table, row, value))
    elif match := _WITH_ERROR.fullmatch(cell):
        value, error = match[1], table.number(row, match[2])
    last_digit = _last_digit(table, row, value)
    # A whole number is meant exactly.
    return Measured(table.number(row, value), error, last_digit / 2 if last_digit < 1 else 0.0)


def _last_digit(table: Table, row: Row, number: str) -> float:
    """What a 1 in the last place of `number` is worth."""
    table.number(row, number)
    mantissa, _, exponent = number.lower().replace("d", "e").partition("e")
    decimals = len(mantissa.replace(",", ".").partition(".")[2])
    return 10.0 ** min((parse_number(exponent) or 0) - decimals, sys.float_info.max_10_exp)
