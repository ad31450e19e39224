"""From a lattice's name, or from the user's file, to its bands."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gutz.files.density.source import DensityFile
from gutz.files.wannier.rows import is_wannier
from gutz.lattices.built_in import LATTICES, built_in_band
from gutz.lattices.tabulated import tabulated_bands
from gutz.lattices.wannier import wannier_bands
from gutz.model.bands.band import Band
from gutz.model.checks import checked_name

LatticeLike = str | os.PathLike[str] | Mapping[str, Any]


def find_bands(lattice: LatticeLike, orbitals: int | None = None) -> tuple[Band, ...]:
    """A band for each orbital. Equivalent orbitals have one and the same.

    `lattice` is a built-in name, a file, or a mapping with the keys of `DensityFile`. Without
    `orbitals` there are as many as the lattice has. A single density of states serves any number.
    """
    if isinstance(lattice, Mapping):
        source = DensityFile.from_mapping(lattice)
    elif not isinstance(lattice, str | os.PathLike):
        raise ValueError(f"lattice must be a name, a file or a mapping, not {lattice!r}")
    elif is_file_name(lattice):
        source = DensityFile(os.fspath(lattice))
    else:
        return (built_in_band(checked_name("lattice", lattice, LATTICES)),) * (orbitals or 1)
    read = wannier_bands if is_wannier(Path(source.file)) else tabulated_bands
    return read(source, orbitals)


def is_file_name(lattice: LatticeLike) -> bool:
    if not isinstance(lattice, str):
        return True
    if lattice.strip().lower() in LATTICES:
        return False
    return "." in lattice or "/" in lattice or Path(lattice).is_file()
