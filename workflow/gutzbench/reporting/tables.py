"""Rows of values as CSV, Markdown and HTML. Text stays text in each."""

import csv
import html
import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

Rows = Sequence[Mapping[str, Any]]

_PAGE = """<!doctype html>
<meta charset="utf-8">
<title>{title}</title>
<style>
body {{ font: 14px sans-serif; margin: 2em; }}
table {{ border-collapse: collapse; }}
th, td {{ border-bottom: 1px solid #ccc; padding: 0.3em 0.5em; text-align: left; }}
</style>
<h2>{title}</h2>
<table>
{rows}
</table>
"""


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


def as_html(title: str, rows: Rows) -> str:
    def line(tag: str, values: Any) -> str:
        cells = (f"<{tag}>{html.escape(_cell(value, 3))}</{tag}>" for value in values)
        return f"<tr>{''.join(cells)}</tr>"

    header = (name.replace("_", " ") for name in rows[0])
    lines = [line("th", header), *(line("td", row.values()) for row in rows)]
    return _PAGE.format(title=html.escape(title), rows="\n".join(lines))


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.{digits}g}"
    return str(value)


def _inert(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
