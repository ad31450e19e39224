"""The rows that a spreadsheet or pandas adds to sum up the others."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from gutz.files.tables import Row
from gutz.files.text import parse_number

_MEAN = re.compile(r"(mean|average|avg|median)( (of|over) .+| value)?|mittelwert|moyenne|promedio")
_SUMMARY = re.compile(
    rf"{_MEAN.pattern}|(.+ |sub-?)?total[es]?|sum( of .+)?|σ|∑|all|overall|summary|count"
    r"|min(imum)?|max(imum)?|std ?(dev)?|stdev|standard deviation|(25|50|75)%"
    r"|summe|gesamt|(gesamt)?ergebnis|somme|suma|合计|合計"
)
# Fewer rows than this may add up to the next by chance.
_TELLING_ROWS = 3
# Sums are printed with about four digits.
_PRINTED = 5e-4


def summary_lines(rows: Sequence[Row], keys: Sequence[int] = ()) -> set[int]:
    """The lines of the rows with a word such as Total or Mean, and of a last row that is a sum.

    A word that comes back at once names a series. And a mean is data if it is over rows that have
    the same numbers as itself in the columns `keys`.
    """
    places = defaultdict(list)
    for place, row in enumerate(rows):
        for word in {re.sub(r"\(.*\)", "", cell[:80]).strip(" :=.*").lower() for cell in row.cells}:
            if _SUMMARY.fullmatch(word) and not (
                _MEAN.fullmatch(word) and _repeats(rows, place, keys)
            ):
                places[word].append(place)
    found = {
        rows[place].line
        for each in places.values()
        if all(later - earlier > 2 for earlier, later in pairwise(each))
        for place in each
    }
    others = [row for row in rows if row.line not in found]
    if _ends_in_its_sum(others):
        found.add(others[-1].line)
    return found if others else set()


def _repeats(rows: Sequence[Row], place: int, keys: Sequence[int]) -> bool:
    last = rows[max(place - 2, 0) : place + 1]
    points = {tuple(parse_number(c) for i, c in enumerate(row.cells) if i in keys) for row in last}
    return bool(keys) and len(last) > 2 and len(points) == 1


def _ends_in_its_sum(rows: list[Row]) -> bool:
    if len(rows) <= _TELLING_ROWS:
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
