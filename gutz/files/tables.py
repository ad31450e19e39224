"""Tables from text files, with whichever separator and decimal mark they use."""

import csv
import math
import re
from dataclasses import dataclass
from pathlib import Path

from gutz.files.text import parse_number, read_text

MAX_TABLE_BYTES = 5_000_000
MAX_TABLE_LINES = 100_000
# A spreadsheet's error value looks like a comment, but stands where a number should.
_COMMENT = re.compile(r"""\s*("?#(?!DIV/0!|N/A|NAME\?|NUM!|REF!|VALUE!)|%|!|//)""")
_TRAILING_COMMENT = re.compile(r"(?<=[\d.])\s+[#!%].*")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


class Table:
    """The rows of a file, without its comments and empty lines. Titles and headers stay in."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._decimal_mark = ""
        lines = read_text(path, MAX_TABLE_BYTES).split("\n", MAX_TABLE_LINES + 1)
        if len(lines) > MAX_TABLE_LINES + 1:
            raise ValueError(f"{path}: more than the limit of {MAX_TABLE_LINES} lines")
        content = {
            number: line if '"' in line else _TRAILING_COMMENT.sub("", line)
            for number, line in enumerate(lines, start=1)
            if line.strip(' \t,;"') and not _COMMENT.match(line)
        }
        separator = _separator(list(content.values()))
        self.rows = []
        for number, line in content.items():
            try:
                self.rows.append(Row(number, _split(line, separator)))
            except csv.Error as error:
                raise self.error(Row(number, []), str(error)) from None

    def error(self, row: Row, cause: str) -> ValueError:
        return ValueError(f"{self.path}, line {row.line}: {cause}")

    def number(self, row: Row, column: int) -> float:
        cell = row.cells[column]
        value = parse_number(cell)
        if value is None or not math.isfinite(value):
            raise self.error(row, f"{cell[:40]!r} is not a finite number")
        for mark in {".", ","} & set(cell):
            # One of the two might be a thousands separator.
            if self._decimal_mark not in ("", mark):
                raise self.error(row, f"{cell!r}: the file mixes decimal points and commas")
            self._decimal_mark = mark
        return value


def _separator(lines: list[str]) -> str:
    """The separator that yields most numbers. A comma comes last, as it may be a decimal mark."""
    sample = [line[:1000] for line in lines[-50:]]

    def numeric_rows(separator: str) -> int:
        rows = [_split(line, separator) for line in sample]
        return sum(sum(parse_number(cell) is not None for cell in row) >= 2 for row in rows)

    def is_on_most_lines(mark: str) -> bool:
        return 2 * sum(mark in line.strip() for line in sample) > len(sample)

    for mark in ";|":
        if is_on_most_lines(mark) and numeric_rows(mark):
            return mark
    if is_on_most_lines("\t") and numeric_rows("\t") >= max(numeric_rows(" "), 1):
        return "\t"
    comma_then_space = any(re.search(r"\d,\s", line) for line in sample[-2:])
    if not comma_then_space and numeric_rows(" ") >= numeric_rows(","):
        return " "
    return ","


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
