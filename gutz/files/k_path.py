"""A path through the Brillouin zone, from a list of its corners or from Wannier90's `.win` file.

Points are in units of the reciprocal vectors of the cell that the Hamiltonian's R count in.
"""

import re
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gutz.files.numbers import TRAILING_COMMENT
from gutz.files.text import parse_number, read_text
from gutz.files.wannier import beside
from gutz.model.arrays import Array

JUMP = "|"
_MAX_BYTES, _MOST_LEGS, _LONGEST_LABEL, _LARGEST = 50_000_000, 40, 12, 1e4
_EXAMPLE = "as in [G 0 0 0, X 1/2 0 0]"


class Corner(NamedTuple):
    label: str
    point: tuple[float, ...]

    def __str__(self) -> str:
        return " ".join([self.label, *(f"{x:.12g}" for x in self.point)])


class KPath(NamedTuple):
    legs: tuple[tuple[Corner, Corner], ...]
    cell: tuple[tuple[float, ...], ...] = ((1, 0, 0), (0, 1, 0), (0, 0, 1))  # its vectors, as rows

    def sampled(self, count: int) -> tuple[Array, Array, list[tuple[float, str]]]:
        """Evenly spaced points, their share of the way, and that of each corner with its label."""
        ends = np.array([[corner.point for corner in leg] for leg in self.legs])
        steps = ends[:, 1] - ends[:, 0]
        lengths = np.linalg.norm(steps @ np.linalg.inv(self.cell).T, axis=1)
        marks, way = np.append(0, lengths.cumsum()) / lengths.sum(), np.linspace(0, 1, count)
        leg = np.searchsorted(marks[1:-1], way)
        points = ends[leg, 0] + steps[leg] * ((way - marks[leg]) / np.diff(marks)[leg])[:, None]
        joints = (dict.fromkeys([a[1].label, b[0].label]) for a, b in pairwise(self.legs))
        labels = [self.legs[0][0].label, *map(JUMP.join, joints), self.legs[-1][1].label]
        return points, way, list(zip(marks.tolist(), labels, strict=True))


def corner_texts(given: Any) -> tuple[str, ...]:
    """A config's corners, each as "label k1 k2 k3", and "|" where the path jumps."""
    if not isinstance(given, list | tuple):
        raise ValueError(f"must be a list of corners, {_EXAMPLE}")
    texts = tuple(JUMP if x == JUMP else str(_corner(_words(x))) for x in given)
    if texts:
        path_of_corners(texts)
    return texts


def path_of_corners(texts: tuple[str, ...]) -> KPath:
    legs = [(a, b) for a, b in pairwise(texts) if JUMP not in (a, b)]
    if lone := [x for x in texts if x != JUMP and not any(x in leg for leg in legs)]:
        raise ValueError(f"the corner {lone[0]!r} leads nowhere; give two or more, {_EXAMPLE}")
    return _checked([(_corner(a.split()), _corner(b.split())) for a, b in legs])


def win_path(hamiltonian: Path) -> Path | None:
    return beside(hamiltonian, ".win")


def read_k_path(win: Path, own: KPath | None = None) -> KPath | None:
    """The file's `kpoint_path`, or else `own` if there is one, in the file's `unit_cell_cart`."""
    text = TRAILING_COMMENT.sub("", read_text(win, _MAX_BYTES))
    try:
        if rows := [] if own else _block(text, "kpoint_path"):
            if odd := [row for row in rows if len(row) != 8]:
                raise ValueError(f"the line {' '.join(odd[0])[:60]!r} is not two corners")
            own = _checked([(_corner(row[:4]), _corner(row[4:])) for row in rows])
        # Only ratios of lengths matter, so the line with the unit does not.
        if own and (rows := [row for row in _block(text, "unit_cell_cart") if len(row) > 1]):
            cell = tuple(tuple(map(_number, row)) for row in rows)
            if [len(row) for row in cell] != [3] * 3 or np.linalg.matrix_rank(cell) < 3:
                raise ValueError("unit_cell_cart is not three independent vectors")
            own = own._replace(cell=cell)
    except ValueError as error:
        raise ValueError(f"{win}: {error}") from None
    return own


def _block(text: str, name: str) -> list[list[str]]:
    start, end = (re.search(rf"(?im)^[ \t]*{x}[ \t:=]*{name}\b", text) for x in ("begin", "end"))
    if start and not (end and end.start() > start.end()):
        raise ValueError(f"the block {name} has no end")
    lines = text[start.end() : end.start()].splitlines() if start and end else []
    return list(filter(None, map(_words, lines)))


def _words(entry: Any) -> list[str]:
    """Of "X 0.5 0 0", [X, 0.5, 0, 0] or {X: [0.5, 0, 0]}."""
    if isinstance(entry, Mapping):
        entry = list(entry.items())
    if isinstance(entry, list | tuple):
        return [word for part in entry for word in _words(part)]
    words = [word.strip(",") for word in str(entry).split()]
    # Between spaces a comma is a decimal one. Without them it separates.
    return [x for word in words for x in (word.split(",") if len(words) < 3 else [word]) if x]


def _corner(words: list[str]) -> Corner:
    if len(words) != 4:
        raise ValueError(f"{' '.join(words)[:60]!r} is no label with three numbers, {_EXAMPLE}")
    if len(words[0]) > _LONGEST_LABEL or not words[0].isprintable():
        raise ValueError(f"a label has at most {_LONGEST_LABEL} letters, unlike {words[0][:40]!r}")
    return Corner(words[0], tuple(map(_number, words[1:])))


def _number(word: str) -> float:
    above, slash, below = word.partition("/")
    numerator, denominator = parse_number(above), parse_number(below) if slash else 1
    if numerator is None or not denominator or not abs(numerator / denominator) <= _LARGEST:
        raise ValueError(f"{word[:40]!r} is not a number, or is too large")
    return numerator / denominator + 0.0


def _checked(legs: list[tuple[Corner, Corner]]) -> KPath:
    if not 0 < len(legs) <= _MOST_LEGS:
        raise ValueError(f"a path has 1 to {_MOST_LEGS} legs, {_EXAMPLE}")
    for start, end in legs:
        if np.allclose(start.point, end.point):
            raise ValueError(f"the corners {start.label!r} and {end.label!r} are the same point")
    return KPath(tuple(legs))
