"""Which rows of a table are data, and which are titles, counts or a header of digits."""

import re
from collections import Counter

import numpy as np

from gutz.files.density.reading import Block, Reading, displaced_rows, is_ordered
from gutz.files.summaries import summary_lines
from gutz.files.tables import Row
from gutz.files.text import parse_number
from gutz.model.arrays import Array

_INTEGER = re.compile(r"\d+")
_FAILED_NUMBER = re.compile(r"#?n/?a|none|null|missing|\*+|[a-z ~<>]+-?\d*\.\d+", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d]|&$|[-=_]{3}")
# A row this many of the mesh's widest steps beyond its end is not on the mesh.
_FAR = 5.0
# A row lies on the curve if it is this close to its neighbours, as a share of the peak.
_ON_CURVE = 0.1
# Fewer rows than this set no pattern that another could break.
_PATTERN_ROWS = 4
# A total, a mean and the like stand among so many last rows.
_SUMMARY_ROWS = 12
_REMOVE = "delete the line or put # before it"


def numeric_columns(row: Row) -> tuple[int, ...]:
    return tuple(i for i, cell in enumerate(row.cells) if parse_number(cell) is not None)


def data_sections(reading: Reading) -> list[Block]:
    """The rows of numbers, cut wherever a title stands between them."""
    table = reading.table
    shapes = [(len(row.cells), numeric_columns(row)) for row in table.rows]
    # From the end, so that a title loses a tie.
    tally = Counter(shape for shape in reversed(shapes) if len(shape[1]) >= 2)
    if not tally:
        raise ValueError(f"{table.path}: needs two or more rows of energy and density")
    width, numeric = tally.most_common(1)[0][0]
    count = tally[width, numeric]
    sections: list[Block] = []
    titles: list[Row] = []
    summaries = summary_lines(table.rows[-_SUMMARY_ROWS:])
    for row, (cells, numbers) in zip(table.rows, shapes, strict=True):
        if not sections and _is_digit_header(row) and not row.cells[0]:
            titles.append(row)
        elif row.line in summaries or (
            (cells, numbers) != (width, numeric) and _is_title(row, numbers, numeric, width)
        ):
            titles.append(row)
            if numbers:
                reading.remarks.append(f"skipped line {row.line}, {row.text.strip()[:20]!r}")
        elif cells != width and not sections and str(count) in row.cells:
            reading.remarks.append(f"skipped line {row.line}, a count")
        # Only a separator other than the space keeps the place of an empty cell.
        elif cells > width or (cells < width and (table.separator == " " or len(numbers) < 2)):
            advice = "" if sections else f"; if it is no data, {_REMOVE}"
            raise table.error(row, f"expected {width} columns, not {cells}{advice}")
        elif sections and not titles:
            sections[-1].rows.append(row)
        else:
            sections.append(Block([row], titles, announced=True))
            titles = []
    first = sections[0]
    comments = [comment for comment in table.comments if comment.line < first.rows[0].line]
    first.above = sorted(first.above + comments, key=lambda row: row.line)
    return sections


def _is_title(row: Row, numbers: tuple[int, ...], numeric: tuple[int, ...], width: int) -> bool:
    """Words, as against a row of data with a damaged cell."""
    failed = sum(bool(_FAILED_NUMBER.fullmatch(cell)) for cell in row.cells)
    if failed and failed + len(numbers) >= width:
        return False
    if not numbers:
        return True
    if numeric[0] in numbers:
        return (
            len(row.cells) != width and len(numbers) < len(row.cells) and numeric[1] not in numbers
        )
    return bool(_WORD.match(row.text.strip(' \t"'))) or len(row.cells) > width


def _is_digit_header(row: Row) -> bool:
    """pandas numbers its columns from 0 if they have no names."""
    names = row.cells[not row.cells[0] :]
    return names == [str(i) for i in range(len(names))]


def drop_digit_header(reading: Reading, rows: list[Row]) -> list[Row]:
    """`0,1` may be pandas' header, or the density 1 at the energy 0."""
    first, rest = rows[0], rows[1:]
    if len(rest) < 2 or not _is_digit_header(first):
        return rows
    energies, density = reading.column(rest, 0), reading.column(rest, 1)
    steps = np.diff(energies)
    as_pandas = not any(_INTEGER.fullmatch(cell.lstrip("-")) for row in rest for cell in row.cells)
    in_order = energies[0] * steps[0] > 0
    if in_order and abs(energies[0]) <= _FAR * np.abs(steps).max():
        continued = density[0] - energies[0] * (density[1] - density[0]) / steps[0]
        if as_pandas and reading.table.separator != " " and abs(continued - 1) > _ON_CURVE:
            raise reading.table.error(
                first, f"{first.text!r} may be a header: if so, {_REMOVE}; if not, write 0.0"
            )
        return rows
    if not as_pandas and (len(rest) < _PATTERN_ROWS or not (in_order or is_ordered(energies))):
        return rows
    reading.remarks.append(f"skipped line {first.line}, a header of digits")
    return rest


def drop_stray_rows(reading: Reading, rows: list[Row], energy: int, density: int) -> list[Row]:
    """Skip a count, and refuse any other row that is not like the rest."""
    if len(rows) <= _PATTERN_ROWS:
        return rows
    energies, values = reading.column(rows, energy), np.abs(reading.column(rows, density))
    displaced = displaced_rows(energies)
    for place in sorted({0, *displaced, len(rows) - 1}):
        row = rows[place]
        counts = all(map(_INTEGER.fullmatch, row.cells)) and str(len(rows) - 1) in row.cells
        if not _is_stray(energies, values, place, place in displaced, counts):
            continue
        # In a very short file, a row may equal the count by chance.
        if not counts or len(rows) <= _PATTERN_ROWS + 1:
            raise reading.table.error(
                row,
                f"{row.text.strip()[:40]!r} does not continue the other rows: if it is no data, "
                f"{_REMOVE}; if it is, sort the rows and leave no wide gap beside it",
            )
        reading.remarks.append(f"skipped line {row.line}, a count")
        return drop_stray_rows(reading, rows[:place] + rows[place + 1 :], energy, density)
    return rows


def _is_stray(energies: Array, values: Array, place: int, displaced: bool, counts: bool) -> bool:
    energy, value = energies[place], values[place]
    order = np.argsort(energies, kind="stable")
    mesh, curve = (column[order[order != place]] for column in (energies, values))
    steps, above = np.diff(energies[order]), int(np.searchsorted(mesh, energy))
    nearby, peak = curve[max(above - 1, 0) : above + 1], curve.max()
    if max(mesh[0] - energy, energy - mesh[-1]) > _FAR * np.diff(mesh).max():
        # A far row that falls off is a tail, or padding.
        return displaced or bool(value - nearby[0] > _ON_CURVE**2 * peak)
    if counts and value > _FAR * peak:
        return True
    completes_mesh = np.ptp(steps) < _ON_CURVE * steps.mean()
    off_curve = max(value - nearby.max(), nearby.min() - value) > _ON_CURVE * peak
    return bool(displaced and off_curve and not completes_mesh)
