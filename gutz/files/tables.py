"""Tables from text files, with whichever separator and decimal mark they use."""

import csv
import math
import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from gutz.files.text import parse_number, thousands_doubt

MAX_TABLE_BYTES, _MAX_LINES = 5_000_000, 100_000
# The product of two numbers must not overflow.
_LARGEST = 1e150
# A spreadsheet's error value looks like a comment, but stands where a number should.
COMMENT = re.compile(r"""\s*("?#(?!DIV/0!|N/A|NAME\?|NUM!|REF!|VALUE!)|%|!|//)""")
_TRAILING_COMMENT = re.compile(r"((?<=[\d.])|(?<=\d\)))\s+[#!%].*")
_WITH_COMMA = re.compile(r"\d*,\d+(?:[eEdD][+−-]?\d+)?")
# A name in a header, with the unit that may follow it: `E (eV)`.
_NAME = re.compile(r"""("[^"]*"|[^\s(\[]+|(?=[(\[]))(\s*\([^)]*\)\S*|\s*\[[^\]]*\]\S*)*""")
_SUMMARY = re.compile(
    r"(?i)((.+ |sub)?totals?|sum|mean|average|median|min|max|count|std ?(dev)?):?"
)


class Row(NamedTuple):
    line: int
    cells: list[str]  # a comment has none
    text: str = ""

    @property
    def numeric_columns(self) -> tuple[int, ...]:
        return tuple(i for i, cell in enumerate(self.cells) if parse_number(cell) is not None)

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""

    def error(self, cause: str) -> ValueError:
        return ValueError(f"line {self.line}: {cause}")


class Table:
    """The lines of a file. Titles and headers are among its `rows`; `comments` are kept apart."""

    def __init__(self, text: str, comment: re.Pattern[str] = COMMENT) -> None:
        if text.count("\n") > _MAX_LINES:
            raise ValueError(f"has more than the limit of {_MAX_LINES} lines")
        self.comments, content = [], {}
        for number, line in enumerate(text.split("\n"), start=1):
            if comment.match(line):
                self.comments.append(Row(number, [], line.strip()))
            elif len(line) > csv.field_size_limit():
                raise ValueError(f"line {number}: is too long for a row of a table")
            elif line.strip(' \t,;"'):
                content[number] = line if '"' in line else _TRAILING_COMMENT.sub("", line)
        self.separator, self._decimal_mark = _separator(list(content.values())), ""
        self.rows = [Row(n, _split(line, self.separator), line) for n, line in content.items()]
        self._by_line = {row.line: row for row in (*self.rows, *self.comments)}

    def above(self, row: Row, after: int = 0) -> list[Row]:
        """The rows and comments between the line `after` and this row."""
        return [self._by_line[n] for n in range(after + 1, row.line) if n in self._by_line]

    def number(self, cell: str) -> float:
        value = parse_number(cell)
        if value is None or not abs(value) <= _LARGEST:
            raise ValueError(f"{cell[:40]!r} is not a number, or is too large")
        if "," in cell and not self._has_decimal_comma and (doubt := thousands_doubt(cell)):
            raise ValueError(doubt)
        for mark in {".", ","} & set(cell):
            # One of the two might be a thousands separator.
            if self._decimal_mark not in ("", mark):
                raise ValueError(f"{cell!r}: the file mixes decimal points and commas")
            self._decimal_mark = mark
        return value

    @cached_property
    def _has_decimal_comma(self) -> bool:
        """Whether some number, such as 0,05, shows that the commas do not part thousands."""
        numbers = (x for row in self.rows for cell in row.cells for x in _WITH_COMMA.findall(cell))
        return not all(map(thousands_doubt, numbers))

    def header_readings(self, line: str) -> list[list[str]]:
        """The ways to take a row or a comment as the names of columns, the likeliest first.

        A header is often typed by hand, with another separator than the numbers below it.
        """
        text = re.sub(r"""^("?)[#%!/]+""", r"\1", line[:5000])
        marks = [mark for mark in dict.fromkeys([self.separator, *",;\t|"]) if mark != " "]
        readings = [_split(text, mark) for mark in marks if mark in text]
        words = [match[0].strip('" ') for match in _NAME.finditer(text) if match[0]]
        return [*readings, words, re.split(r"\s{2,}", text.strip())]


def summary_lines(rows: Sequence[Row]) -> set[int]:
    """The lines of the rows with a word such as Total or Mean, and of a last row that is a sum.

    A word that recurs within two rows labels a series, and so does not count.
    """
    found = set()
    for place, row in enumerate(rows):
        near = [*rows[max(place - 2, 0) : place], *rows[place + 1 : place + 3]]
        words = [cell for cell in row.cells if _SUMMARY.fullmatch(cell[:80])]
        if any(all(word not in other.cells for other in near) for word in words):
            found.add(row.line)
    others = [row for row in rows if row.line not in found]
    # Two rows, or two columns, may add up by chance.
    if len(others) > 3 and _summed_columns(others[:-1], others[-1]) > 2:
        found.add(others[-1].line)
    return found if others else set()


def _summed_columns(rows: list[Row], last: Row) -> int:
    """How many of the last row's numbers are their column's sum, to four digits, if all are."""
    given = {i: number for i, cell in enumerate(last.cells) if (number := parse_number(cell))}
    for i, number in given.items():
        total = sum(parse_number(row.cell(i)) or 0 for row in rows)
        if not math.isclose(number, total, rel_tol=5e-4):
            return 0
    return len(given)


def _separator(lines: list[str]) -> str:
    """The separator that yields most numbers. A comma comes last, as it may be a decimal mark."""
    sample = [line[:1000] for line in lines[-50:]]

    def numeric_rows(separator: str) -> int:
        return sum(len(Row(0, _split(line, separator)).numeric_columns) >= 2 for line in sample)

    for mark, fewest in ((";", 1), ("|", 1), ("\t", max(numeric_rows(" "), 1))):
        is_on_most_lines = 2 * sum(mark in line.strip() for line in sample) > len(sample)
        if is_on_most_lines and numeric_rows(mark) >= fewest:
            return mark
    comma_then_space = any(re.search(r"\d,\s", line) for line in sample[-2:])
    return "," if comma_then_space or numeric_rows(",") > numeric_rows(" ") else " "


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
