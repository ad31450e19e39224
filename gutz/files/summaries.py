"""The rows that a spreadsheet adds to sum up the others."""

import math
import re
from collections.abc import Sequence

from gutz.files.tables import Row
from gutz.files.text import parse_number

_SUMMARY = re.compile(
    r"(.+ |sub)?totals?|sum|mean|average|median|min|max|count|std ?(dev)?", re.IGNORECASE
)
# Fewer rows than this may add up to the next by chance.
_FEWEST_ROWS = 3
# Sums are printed with about four digits.
_PRINTED = 5e-4


def summary_lines(rows: Sequence[Row]) -> set[int]:
    """The lines of the rows with a word such as Total or Mean, and of a last row that is a sum.

    A word that recurs within two rows labels a series, and so does not count.
    """
    found = set()
    for place, row in enumerate(rows):
        near = [*rows[max(place - 2, 0) : place], *rows[place + 1 : place + 3]]
        words = [cell for cell in row.cells if _SUMMARY.fullmatch(cell[:80].strip(":"))]
        if any(all(word not in other.cells for other in near) for word in words):
            found.add(row.line)
    others = [row for row in rows if row.line not in found]
    if _ends_in_its_sum(others):
        found.add(others[-1].line)
    return found if others else set()


def _ends_in_its_sum(rows: list[Row]) -> bool:
    if len(rows) <= _FEWEST_ROWS:
        return False
    sums = 0
    for position, cell in enumerate(rows[-1].cells):
        if last := parse_number(cell):
            above = (row.cells[position] for row in rows[:-1] if position < len(row.cells))
            total = sum(parse_number(each) or 0 for each in above)
            if not math.isclose(last, total, rel_tol=_PRINTED):
                return False
            sums += 1
    return sums > 2
