"""Wannier90's input, `seedname.win`: its keywords, its blocks, its cell and its projections."""

import re
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from gutz.files.numbers import TRAILING_COMMENT
from gutz.files.text import number_of, parse_number, read_text, words_of
from gutz.model.arrays import Array
from gutz.model.site.couplings import D_ORBITALS

MAX_WIN_BYTES = 50_000_000
_BOHR = 0.529177
# For each l: the name of the whole shell, and those of its orbitals by mr. Hybrids have l < 0.
_SHELLS = {
    0: ("s", ("s",)),
    1: ("p", ("pz", "px", "py")),
    2: ("d", D_ORBITALS),
    3: ("f", ("fz3", "fxz2", "fyz2", "fxyz", "fz(x2-y2)", "fx(x2-3y2)", "fy(3x2-y2)")),
} | {
    -i: (name, tuple(f"{name}-{m + 1}" for m in range(i + 1)))
    for i, name in enumerate(["sp", "sp2", "sp3", "sp3d", "sp3d2"], 1)
}


class Projection(NamedTuple):
    centre: Array  # in Å
    angular_momentum: int
    name: str
    axes: str  # as the file has them, if it turns them


class Win:
    """Like Wannier90, it takes keywords in any case, with `=`, `:` or a space after them."""

    def __init__(self, text: str) -> None:
        self._text = TRAILING_COMMENT.sub("", text)

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls(read_text(path, MAX_WIN_BYTES))

    def value(self, keyword: str) -> str:
        found = re.search(rf"(?im)^[ \t]*{keyword}[ \t:=]+(.*)", self._text)
        return found[1].strip().lower() if found else ""

    def is_set(self, keyword: str) -> bool:
        return self.value(keyword).lstrip(".").startswith("t")

    def is_for(self, orbitals: int) -> bool:
        """False if it counts other orbitals, as it may after a later run with this seedname."""
        return parse_number(self.value("num_wann")) in (None, orbitals)

    def lines(self, block: str) -> list[str]:
        start, end = (
            re.search(rf"(?im)^[ \t]*{word}[ \t:=_]*{block}\b", self._text)
            for word in ("begin", "end")
        )
        if start and not (end and end.start() > start.end()):
            raise ValueError(f"the block {block} has no end")
        lines = self._text[start.end() : end.start()].splitlines() if start and end else []
        return [line.strip() for line in lines if line.strip()]

    def cell(self) -> Array | None:
        """Its vectors as rows, in Å."""
        lines, unit = _without_unit(self.lines("unit_cell_cart"))
        if not lines:
            return None
        cell = [list(map(number_of, words_of(line, 3))) for line in lines]
        if [len(row) for row in cell] != [3] * 3 or np.linalg.matrix_rank(cell) < 3:
            raise ValueError("unit_cell_cart is not three independent vectors")
        return unit * np.array(cell)

    def projections(self, cell: Array) -> list[Projection]:
        """In the order of the Wannier functions. There are none if Wannier90 chose them itself."""
        if self.is_set("use_bloch_phases"):
            return []
        lines, unit = _without_unit([x for x in self.lines("projections") if x.lower() != "random"])
        found = []
        for line in lines:
            site, _, rest = "".join(line.lower().split()).partition(":")
            states, *options = rest.split(":")
            axes = ":".join(option for option in options if option[:2] in ("z=", "x="))
            if site[:2] in ("f=", "c="):
                centres = [_vector(site[2:]) @ (cell if site[0] == "f" else unit * np.eye(3))]
            elif not (centres := self._atoms(site, cell)):
                raise ValueError(f"no atom is called {site[:20]!r}")
            # An atom's orbitals come by l and mr, in whatever order the line names them.
            own = sorted({state for each in states.split(";") for state in _states(each)})
            found += [
                Projection(centre, shell, _SHELLS[shell][1][m], axes)
                for centre in centres
                for shell, m in own
            ]
        ranges = re.findall(r"(\d+)(?: *- *(\d+))?", self.value("select_projections"))
        chosen = [
            each
            for first, last in ranges
            for each in found[max(int(first) - 1, 0) : int(last or first)]
        ]
        return chosen or found

    def _atoms(self, label: str, cell: Array) -> list[Array]:
        lines, unit = _without_unit(self.lines("atoms_cart"))
        axes = unit * np.eye(3) if lines else cell
        lines = lines or self.lines("atoms_frac")
        rows = (re.split(r"[\s,]+", line.lower(), maxsplit=1) for line in lines)
        return [_vector(row[-1]) @ axes for row in rows if row[0] == label]


def _vector(text: str) -> Array:
    if len(words := words_of(text, 3)) < 3:
        raise ValueError(f"{text[:40]!r} is not three numbers")
    return np.array([number_of(word) for word in words[:3]])


def _without_unit(lines: list[str]) -> tuple[list[str], float]:
    """The lines below that of the unit, and the unit in Å."""
    if lines and re.fullmatch(r"(?i)bohr\w*|ang\w*", lines[0]):
        return lines[1:], _BOHR if lines[0][0] in "bB" else 1.0
    return lines, 1.0


def _states(text: str) -> list[tuple[int, int]]:
    """Each (l, mr − 1) of "l=2", "l=2,mr=2,3,5", "d" or "dxy,dxz"."""
    names = text.split(",")
    if found := re.fullmatch(r"(l=-?\d),mr=(.*)", text):
        names = [f"{found[1]},mr={m}" for m in found[2].split(",")]
    states = {
        (shell, m): {whole, name, f"l={shell}", f"l={shell},mr={m + 1}"}
        for shell, (whole, own) in _SHELLS.items()
        for m, name in enumerate(own)
    }
    if set(filter(None, names)).difference(*states.values()):
        raise ValueError(f"{text[:40]!r} is no projection")
    return [state for state, spellings in states.items() if spellings.intersection(names)]
