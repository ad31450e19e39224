"""From a lattice's name, or from the user's file, to the lattice."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gutz.files.source import LatticeFile
from gutz.files.text import fault_of
from gutz.lattices.built_in import LATTICES, built_in_band
from gutz.model.checks import checked_name
from gutz.model.independent.lattice import IndependentBands
from gutz.model.lattice import Lattice, Origin

LatticeLike = str | os.PathLike[str] | Mapping[str, Any]


def find_lattice(lattice: LatticeLike, orbitals: int | None = None) -> Lattice:
    """`lattice` is a built-in name, a file, or a mapping with the keys of `LatticeFile`.

    Without `orbitals` a site has as many as the lattice gives it. A single density of states
    serves any number.
    """
    if isinstance(lattice, Mapping):
        source = LatticeFile.from_mapping(lattice)
    elif not isinstance(lattice, str | os.PathLike):
        raise ValueError(f"lattice must be a name, a file or a mapping, not {lattice!r}")
    elif is_file_name(lattice):
        source = LatticeFile(os.fspath(lattice))
    else:
        name, count = checked_name("lattice", lattice, LATTICES), orbitals or 1
        origin = Origin(staggered=LATTICES[name].staggered)
        return IndependentBands.on_one_site((built_in_band(name),) * count, origin)
    # The readers take a while to import, and a built-in lattice needs none.
    from gutz.lattices.material import material
    from gutz.lattices.tabulated import tabulated

    with fault_of(source.file):
        return material(source, orbitals) or tabulated(source, orbitals)


def is_file_name(lattice: LatticeLike) -> bool:
    if not isinstance(lattice, str):
        return True
    if lattice.strip().lower() in LATTICES:
        return False
    return "." in lattice or "/" in lattice or Path(lattice).is_file()
