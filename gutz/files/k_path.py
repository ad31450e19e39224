"""A path through the Brillouin zone, from a list of its corners or from Wannier90's `.win` file.

Points are in units of the reciprocal vectors of the cell that the Hamiltonian's R count in.
"""

from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gutz.files.text import fault_of, number_of, words_of
from gutz.files.wannier.win import Win
from gutz.model.arrays import Array

JUMP = "|"
_MOST_LEGS, _LONGEST_LABEL = 40, 20
# Listed points are one if they are this close. Their path bends if its direction changes by this.
_SAME_POINT, _BEND = 1e-4, 0.05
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
    texts = tuple(JUMP if x == JUMP else str(_corner_of_text(x)) for x in given)
    if texts:
        path_of_corners(texts)
    return texts


def path_of_corners(texts: tuple[str, ...]) -> KPath:
    legs = [(a, b) for a, b in pairwise(texts) if JUMP not in (a, b)]
    if lone := [x for x in texts if x != JUMP and not any(x in leg for leg in legs)]:
        raise ValueError(f"the corner {lone[0]!r} leads nowhere; give two or more, {_EXAMPLE}")
    return _checked([(_corner_of_text(a), _corner_of_text(b)) for a, b in legs])


def read_k_path(path: Path, own: KPath | None = None) -> KPath | None:
    """`own` if there is one, or else the file's path, in the file's `unit_cell_cart`."""
    with fault_of(path):
        win = Win.read(path)
        if not own and (legs := _listed_legs(win) or _explicit_legs(win)):
            # Wannier90 takes a leg that stays where it is.
            own = _checked([leg for leg in legs if not np.allclose(leg[0].point, leg[1].point)])
        if own and (cell := win.cell()) is not None:
            own = own._replace(cell=tuple(map(tuple, cell.tolist())))
    return own


def _listed_legs(win: Win) -> list[tuple[Corner, Corner]]:
    rows = [words_of(line, 8) for line in win.lines("kpoint_path")]
    if odd := [row for row in rows if len(row) != 8]:
        raise ValueError(f"the line {' '.join(odd[0])[:60]!r} is not two corners")
    return [(_corner(row[:4]), _corner(row[4:])) for row in rows]


def _explicit_legs(win: Win) -> list[tuple[Corner, Corner]]:
    """The straight stretches of `explicit_kpath`. It jumps between two labels in a row."""
    rows = [_corner(["", *words_of(line, 3)[:3]]).point for line in win.lines("explicit_kpath")]
    rows = rows[:1] + [row for before, row in pairwise(rows) if row != before]
    if len(rows) < 2:
        return []
    points, labels = np.array(rows), [""] * len(rows)
    for label, point in (_corner(words_of(x, 4)) for x in win.lines("explicit_kpath_labels")):
        for i in np.flatnonzero(np.abs(points - point).max(axis=1) < _SAME_POINT):
            labels[i] = label
    steps = np.diff(points, axis=0)
    turns = np.diff(steps / np.linalg.norm(steps, axis=1, keepdims=True), axis=0)
    bends = [True, *(np.linalg.norm(turns, axis=1) > _BEND), True]
    return [
        (Corner(labels[i], rows[i]), Corner(labels[j], rows[j]))
        for i, j in pairwise(i for i, bend in enumerate(bends) if bend or labels[i])
        if j > i + 1 or all(labels) or not (labels[i] and labels[j])
    ]


def _corner_of_text(text: Any) -> Corner:
    return _corner(words_of(text, 4) if isinstance(text, str) else [str(text)])


def _corner(words: list[str]) -> Corner:
    if len(words) != 4:
        raise ValueError(f"{' '.join(words)[:60]!r} is no label with three numbers, {_EXAMPLE}")
    if len(words[0]) > _LONGEST_LABEL or not words[0].isprintable():
        raise ValueError(f"a label has at most {_LONGEST_LABEL} letters, unlike {words[0][:40]!r}")
    return Corner(words[0], tuple(map(number_of, words[1:])))


def _checked(legs: list[tuple[Corner, Corner]]) -> KPath:
    if not 0 < len(legs) <= _MOST_LEGS:
        raise ValueError(f"a path has 1 to {_MOST_LEGS} legs, {_EXAMPLE}")
    for start, end in legs:
        if np.allclose(start.point, end.point):
            raise ValueError(f"the corners {start.label!r} and {end.label!r} are the same point")
    return KPath(tuple(legs))
