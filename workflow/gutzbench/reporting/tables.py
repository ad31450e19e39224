"""Rows of values as CSV and Markdown. Text stays text in each."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

Rows = Sequence[Mapping[str, Any]]


def as_csv(rows: Rows) -> str:
    """Numbers keep twelve digits, and a missing one is an empty cell."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(rows[0])
    for row in rows:
        writer.writerow(_inert(x) if isinstance(x, str) else _cell(x, 12) for x in row.values())
    return buffer.getvalue()


def as_markdown(rows: Rows, digits: int = 3) -> str:
    """Aligned, so that it reads well in a terminal too."""
    lines = [list(rows[0]), *([_cell(value, digits) for value in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(map(str.rjust, line, widths))} |\n" for line in lines)


def rounded(value: float) -> str:
    """Two digits, which is all that an error deserves."""
    if math.isnan(value):
        return "-"
    return f"{value:.0f}" if value >= 10 else f"{value:#.2g}".rstrip(".")


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.{digits}g}"
    return str(value)


def _inert(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
