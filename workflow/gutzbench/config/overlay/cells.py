"""One row of an overlay: its empty cells, and its numbers with their errors."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from gutz.files.tables import Row, Table
from gutz.files.text import fault_of, parse_number, typed_truth
from gutzbench.config.overlay.header import Header
from gutzbench.config.values import tidy

_EMPTY = re.compile(r"|:?[-–—−]+:?|[+-]?nan|n/?a|#n/a|<na>|none|null|\.+|\?", re.IGNORECASE)
_PLUS_MINUS = r"\s*(?:±|\+/?[-−]|\\pm)\s*"
_EXPONENT = r"(?:[eEdD][+−-]?\d{1,3})?"
_IN_BRACKETS = re.compile(rf"([^\s(eEdD]+)({_EXPONENT})\s*\((\d+)\)({_EXPONENT})")
_WITH_ERROR = re.compile(rf"(\S+?){_PLUS_MINUS}(\S+)")


class Measured(NamedTuple):
    value: float
    error: float = 0.0
    rounding: float = 0.0  # half a unit of the last decimal that was written


class Entry(NamedTuple):
    line: int
    label: str
    flags: dict[str, bool]  # `converged` and `unphysical`, where the row has them
    numbers: dict[str, Measured]  # in the lattice's unit. A row that is not converged has none


def is_blank(row: Row) -> bool:
    """Whether all cells are empty or dashes, as in the line under a header."""
    return all(_EMPTY.fullmatch(cell) for cell in row.cells)


def read_row(table: Table, header: Header, row: Row, factors: Mapping[str, float]) -> Entry:
    """`factors` take the columns of energies to the lattice's unit."""
    with fault_of(f"line {row.line}"):
        row = row._replace(cells=_cells(row, len(header.all_columns), table.separator))
        cells = {name: row.cell(column.position) for name, column in header.columns.items()}
        label = cells.pop("label", "")
        cells = {name: cell for name, cell in cells.items() if not _EMPTY.fullmatch(cell)}
        flags = {x: typed_truth(x, cells.pop(x)) for x in {"converged", "unphysical"} & {*cells}}
        numbers: dict[str, Measured] = {}
        for name, cell in cells.items() if flags.get("converged", True) else ():
            if name == "beta" and parse_number(cell) == math.inf:
                numbers.setdefault("T", Measured(0.0))
                continue
            number, factor = _measured(table, cell), factors.get(name, 1)
            numbers[name] = number if factor == 1 else Measured(*(tidy(x * factor) for x in number))
        for name, number in numbers.items():
            error = numbers.get(f"{name}_err", Measured(number.error)).value
            if number.error not in (0, error):
                raise ValueError(f"{name} has two different errors")
            if error < 0:
                raise ValueError("an error is negative")
            numbers[name] = number._replace(error=error)
    return Entry(row.line, label, flags, numbers)


def _cells(row: Row, width: int, separator: str) -> list[str]:
    cells = row.cells
    if separator == " " and len(cells) > width:
        # `0.05 ± 0.01` and `0.05 (1)` are one cell each, in spite of their spaces.
        text = re.sub(rf"\0?{_PLUS_MINUS}\0?", "±", "\0".join(cells))
        cells = re.sub(r"\0(?=\(\d+\))", "", text).split("\0")
    if separator == " " and len(cells) < width:
        raise ValueError(
            f"the row is short, with {len(cells)} of {width} cells, and spaces do not show which "
            "is empty; write - or nan there, and a unit in brackets, as in U (eV)"
        )
    if len(cells) > width:
        raise ValueError("more cells than the header has columns")
    return cells


def _measured(table: Table, cell: str) -> Measured:
    """Reads `0.0526`, `0.0526(1)`, `5.26(1)e-2` or `0.0526 ± 0.0001`."""
    if in_brackets := _IN_BRACKETS.fullmatch(cell):
        cell = in_brackets[1] + in_brackets[2] + in_brackets[4]
    text, error = apart.groups() if (apart := _WITH_ERROR.fullmatch(cell)) else (cell, "0")
    value = table.number(text)
    mantissa, _, exponent = text.lower().replace("d", "e").partition("e")
    decimals = len(mantissa.replace(",", ".").partition(".")[2])
    last_digit = 10.0 ** min((parse_number(exponent) or 0) - decimals, 150)
    size = tidy(table.number(in_brackets[3]) * last_digit) if in_brackets else table.number(error)
    # A whole number is meant exactly.
    return Measured(value, size, last_digit / 2 if last_digit < 1 else 0.0)
