"""Which rows of a table are data, and where one block of them ends and the next starts."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from gutz.files.density.reading import FEWEST_ROWS, Block, Reading
from gutz.files.source import how_to_set
from gutz.files.tables import Row, summary_lines

# Such as n/a, Fortran's ****, `about 0.5`, or a number whose minus sign is in another encoding.
_FAILED_NUMBER = re.compile(
    r"#?n/?a|none|null|missing|\*+|[a-z ~<>]+-?\d*\.\d+|[^ -~]{2,}[\d.,e+-]+", re.IGNORECASE
)
_TOUCHING_NUMBERS = re.compile(r"\.\d{3}[\deEdD+-]*\.\d")
_WORD = re.compile(r"[^\W\d]|&$|[-=_]{3}")
# A row that lies this many of the mesh's widest steps beyond its end is not on the mesh.
_FAR = 5.0
# After an empty line, a step that is this many times its neighbours starts another mesh.
_JUMP = 2.5
# A row with a total or a mean is looked for among so many last rows.
_SUMMARY_ROWS = 12
_REMOVE = "if it is no data, delete the line or put # before it"


def data_rows(reading: Reading) -> list[Row]:
    """Those of the commonest shape. Any other row must be a title."""
    table, data = reading.table, []
    shapes = [(len(row.cells), row.numeric_columns) for row in table.rows]
    # From the end, so that a title loses a tie.
    tally = Counter(shape for shape in reversed(shapes) if len(shape[1]) >= 2)
    if not tally:
        raise ValueError("needs two or more rows of energy and density")
    width, numeric = tally.most_common(1)[0][0]
    summaries = summary_lines(table.rows[-_SUMMARY_ROWS:])
    for row, (cells, numbers) in zip(table.rows, shapes, strict=True):
        if _TOUCHING_NUMBERS.search(row.text):
            raise row.error(f"two numbers touch, so put a space between them; {_REMOVE}")
        is_odd = (cells, numbers) != (width, numeric)
        if row.line in summaries or (is_odd and _is_title(row, numbers, numeric, width)):
            if numbers:
                reading.remarks.append(f"skipped line {row.line}, {row.text.strip()[:20]!r}")
        # Only a separator other than the space keeps the place of an empty cell.
        elif cells > width or (cells < width and (table.separator == " " or len(numbers) < 2)):
            raise row.error(f"expected {width} columns, not {cells}; {_REMOVE}")
        else:
            data.append(row)
    return _without_digit_header(reading, data)


def _is_title(row: Row, numbers: tuple[int, ...], numeric: tuple[int, ...], width: int) -> bool:
    """Whether a row of another shape is words, and not a row of data with a damaged cell.

    It has numbers in the columns `numbers`, and the data have them in `numeric`.
    """
    failed = sum(bool(_FAILED_NUMBER.fullmatch(cell)) for cell in row.cells)
    if failed and failed + len(numbers) >= width:
        return False
    if not numbers:
        return True
    if numeric[0] in numbers:
        has_words = len(numbers) < len(row.cells)
        return has_words and len(row.cells) != width and numeric[1] not in numbers
    return bool(_WORD.match(row.text.strip(' \t"'))) or len(row.cells) > width


def _without_digit_header(reading: Reading, rows: list[Row]) -> list[Row]:
    """pandas numbers unnamed columns from 0. But `0,1` may also be the density 1 at energy 0."""
    first, *rest = rows
    has_index = not first.cells[0]
    names = first.cells[1:] if has_index else first.cells
    if len(rest) < 2 or names != [str(i) for i in range(len(names))]:
        return rows
    if not has_index:
        # pandas would write a whole energy as 1.0.
        if any(row.cells[0].lstrip("-").isdigit() for row in rest):
            return rows
        energies, density = reading.column(rest, 0), reading.column(rest, 1)
        steps = np.diff(energies)
        if energies[0] * steps[0] >= 0 and 0 < abs(energies[0]) <= _FAR * np.abs(steps).max():
            is_on_curve = abs(density[0] - 1) < 2 * abs(density[1] - density[0])
            if is_on_curve or reading.table.separator == " ":
                return rows
            raise first.error(f"may be a header: {_REMOVE}; else write 0.0")
    reading.remarks.append(f"skipped line {first.line}, a header of digits")
    return rest


def split_blocks(reading: Reading, rows: list[Row], at_jumps: bool) -> list[Block]:
    """A block ends at a title, and where the energies turn back.

    With `at_jumps` it also ends at an empty line or a comment across which the energies jump.
    """
    lines, steps = [row.line for row in rows], np.diff(reading.energies(rows))
    titles = {row.line for row in reading.table.rows}.difference(lines)
    after_title, spacing = set(np.searchsorted(lines, list(titles))), np.diff(lines)
    after_gap = after_title | set(np.flatnonzero(spacing > spacing.min(initial=lines[-1])) + 1)
    starts, direction = [0], 0.0
    for i, step in enumerate(steps, start=1):
        may_jump = at_jumps and i in after_gap and min(i - starts[-1], len(rows) - i) > 2
        jumps = may_jump and abs(step) > _JUMP * max(abs(steps[i - 2]), abs(steps[i]))
        if jumps or i in after_title or step * direction < 0:
            starts.append(i)
        direction = 0.0 if starts[-1] == i else direction or step
    blocks = [rows[start:stop] for start, stop in pairwise([*starts, len(rows)])]
    for start, (before, block) in zip(starts[1:], pairwise(blocks), strict=True):
        repeats_mesh = np.array_equal(reading.energies(before), reading.energies(block))
        if len(block) < 2 or not (start in after_gap or repeats_mesh):
            # One odd row at the top sends the first two the wrong way.
            raise (before if len(before) == 2 else block)[0].error(
                f"the energies, in column {reading.title_of(reading.energy)}, are out of order "
                "here; sort the rows, put an empty line between blocks, and put # before a line "
                "that is no data. If another column has the energies, name it first: "
                + how_to_set("columns", 2, 1),
            )
    for block in blocks:
        _check_last_row(reading, block)
        _check_last_row(reading, block[::-1])
    return blocks


def _check_last_row(reading: Reading, rows: list[Row]) -> None:
    """A row that gives the number of the others, or the Fermi energy, must not pass for data."""
    if len(rows) < FEWEST_ROWS:
        return
    *steps, last_step = np.abs(np.diff(reading.energies(rows)))
    *density, last = np.abs(reading.column(rows, reading.densities[0]))
    # A far row in which the density does not rise is a tail, or padding.
    is_far = last_step > _FAR * max(steps) and last - density[-1] > max(density) / 100
    is_count = str(len(density)) in rows[-1].cells and last > _FAR * max(density)
    if is_far or is_count:
        raise rows[-1].error(
            f"{rows[-1].text.strip()[:40]!r} does not continue the other rows: {_REMOVE}; "
            "if it is, leave no wide gap beside it",
        )
