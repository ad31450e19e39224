"""Elk's TDOS.OUT and PDOS_Sss_Aaaaa.OUT: blocks of energy and density.

All the blocks of spin up come first. Those of spin down follow in the same order, and are negative.
A PDOS file has 2l + 1 blocks for each shell, or with `dosmsum` one. They are not real harmonics:
by default (`lmirep`) they are irreducible representations, which ELMIREP.OUT lists.
"""

import re
from dataclasses import replace
from math import isqrt
from pathlib import Path

import numpy as np

from gutz.files.beside import ELK_ATOM, representations_path
from gutz.files.density.reading import Layout, Part, Reading
from gutz.files.tables import MAX_TABLE_BYTES
from gutz.files.text import parse_number, read_text

_TOTAL = re.compile(r"[TI]DOS\.OUT")
_SHELLS = "spdfghi"
_D = slice(4, 9)
_CUBIC = {3: ["dxy", "dyz", "dxz"], 2: ["dz2", "dx2-y2"]}
_ADVICE = "Elk's d orbitals have their usual names only on a cubic site, with ELMIREP.OUT beside"


def layout(reading: Reading) -> Layout | None:
    """None for another code's file, and if the user has named the blocks."""
    name, blocks = reading.path.name, reading.blocks
    atom = ELK_ATOM.fullmatch(name)
    is_elk = (atom or _TOTAL.fullmatch(name)) and len(blocks[0][0].cells) == 2
    if reading.source.blocks or not is_elk:
        return None
    count, odd = divmod(len(blocks), 2)
    if odd or sum(reading.column(block, 1).sum() for block in blocks[count:]) > 0:
        count = len(blocks)
    spins = [blocks[place::count] for place in range(count)]
    if not atom:
        return Layout(Part("", blocks, [1])) if count == 1 else None
    # Four blocks could also be s and three p, but Elk goes up to f unless it is told otherwise.
    are_shells = count <= len(_SHELLS)
    shells = _SHELLS[: count if are_shells else isqrt(count)]
    names = [f"{shell}{m + 1}" for i, shell in enumerate(shells) for m in range(2 * i + 1)]
    names = list(shells) if are_shells else ["s", *names[1:]]
    if len(names) != count:
        raise ValueError(f"its {len(blocks)} blocks make no whole shells; is it cut short?")
    parts = [Part(name, pair, [1]) for name, pair in zip(names, spins, strict=True)]
    if are_shells:
        return Layout(orbitals=parts, are_shells=True)
    levels = _d_levels(reading.path, int(atom[1]), int(atom[2]))
    parts[_D] = (cubic := _with_cubic_names(reading, parts[_D], levels)) or parts[_D]
    return Layout(orbitals=parts, advice="" if cubic else _ADVICE)


def _d_levels(path: Path, species: int, atom: int) -> list[float]:
    """The d blocks of one representation have equal numbers in ELMIREP.OUT."""
    title = rf"Species *: *{species} .*atom *: *{atom}\s*\n((?:.*lm.*\n?)+)"
    beside = representations_path(path)
    section = re.search(title, read_text(beside, MAX_TABLE_BYTES)) if beside else None
    cells = re.findall(r"l *= *2,.*: *(\S+)", section[1]) if section else []
    return [level for cell in cells if (level := parse_number(cell)) is not None]


def _with_cubic_names(reading: Reading, parts: list[Part], levels: list[float]) -> list[Part]:
    """Empty unless the site is cubic. Then the t₂g curves are equal, as are the e_g curves."""
    same = np.isclose(np.c_[levels], levels, rtol=1e-7, atol=1e-6)
    sizes = same.sum(axis=1).tolist()
    if sorted(sizes) != [2, 2, 3, 3, 3] or len({len(b) for p in parts for b in p.blocks}) > 1:
        return []
    # A later run without lmirep leaves the old ELMIREP.OUT behind, so the curves must agree.
    curves = np.abs([[reading.column(b, 1) for b in part.blocks] for part in parts])
    states = curves.sum(axis=1).cumsum(axis=1)
    apart = np.abs(states[:, None] - states).max(axis=2)
    if apart[same].max() >= apart[~same].min():
        return []
    names = {size: iter(each) for size, each in _CUBIC.items()}
    return [replace(part, name=next(names[size])) for part, size in zip(parts, sizes, strict=True)]
