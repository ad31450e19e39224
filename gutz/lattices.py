"""The built-in lattices, and a lattice from the user's density of states."""

import hashlib
import os
import warnings
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from gutz.files.density import density_text, read_density
from gutz.files.density.source import DensityFile
from gutz.files.text import InputWarning, Text
from gutz.model.arrays import Array, gauss_panels
from gutz.model.band import Band
from gutz.model.point import checked_name

LatticeLike = str | os.PathLike[str] | Mapping[str, Any]


def _semicircle(energy: Array) -> Array:
    return np.sqrt(np.maximum((1 - energy) * (1 + energy), 0))


def _square(energy: Array) -> Array:
    from scipy.special import ellipkm1

    return ellipkm1(np.maximum(energy**2, 1e-300))


def _cubic(energy: Array) -> Array:
    """The square lattice, averaged over k_z: ∫dk ρ_square((3ε + cos k)/2)."""
    level = 3 * np.abs(energy)[:, None]
    band_edge = np.arccos(np.clip(2 - level, -1, 1))
    van_hove = np.arccos(np.clip(-level, -1, 1))
    fractions, weights = gauss_panels(np.append(0, 4.0 ** np.arange(-14, 1)), 8)
    total = np.zeros(len(energy))
    for end in (band_edge, np.pi):
        k = van_hove + (end - van_hove) * fractions
        total += np.abs(end - van_hove)[:, 0] * (_square((level + np.cos(k)) / 2) @ weights)
    return total


def _gaussian(energy: Array) -> Array:
    return np.exp(-2 * energy**2)


# name: (energy unit, density of states up to a factor, its band edges and van Hove points)
LATTICES: dict[str, tuple[str, Callable[[Array], Array], list[float]]] = {
    "bethe": ("half-bandwidth D = 2t*", _semicircle, [-1, 1]),
    "square": ("half-bandwidth D = 4t", _square, [-1, 0, 1]),
    "cubic": ("half-bandwidth D = 6t", _cubic, [-1, -1 / 3, 1 / 3, 1]),
    "hypercubic": ("D = twice the Gaussian's standard deviation", _gaussian, [-4, -1, 1, 4]),
}
# t/D. The hypercubic lattice has none: authors scale its t* in different ways.
_HOPPING = {"bethe": 1 / 2, "square": 1 / 4, "cubic": 1 / 6}


def find_band(lattice: LatticeLike) -> Band:
    """The band of a built-in lattice, of a file, or of a mapping with the keys of `DensityFile`."""
    if isinstance(lattice, Mapping):
        source = DensityFile.from_mapping(lattice)
    elif not isinstance(lattice, str | os.PathLike):
        raise ValueError(f"lattice must be a name, a file or a mapping, not {lattice!r}")
    elif is_file_name(lattice):
        source = DensityFile(os.fspath(lattice))
    else:
        return _built_in(checked_name("lattice", lattice, LATTICES))
    return _tabulated(source, density_text(source))


def is_file_name(lattice: LatticeLike) -> bool:
    if not isinstance(lattice, str):
        return True
    if lattice.strip().lower() in LATTICES:
        return False
    return "." in lattice or "/" in lattice or Path(lattice).is_file()


@cache
def _built_in(name: str) -> Band:
    unit, density, breakpoints = LATTICES[name]
    edges = np.array(breakpoints, dtype=float)
    units = {"t": _HOPPING[name], "W": 2.0} if name in _HOPPING else {}
    return Band(name, unit, density, edges, singular=True, other_units=units)


@lru_cache(maxsize=8)
def _tabulated(source: DensityFile, text: Text) -> Band:
    """Cached on the text, so that a changed file is read again, and an unchanged one warns once."""
    read = read_density(source, text)
    for warning in read.warnings:
        warnings.warn(warning, InputWarning, stacklevel=2)
    # Stored points are keyed on these digits.
    numbers = " ".join(f"{x:.10g}" for x in (*read.energies, *read.density))
    return Band(
        Path(source.file).name,
        "D = the unit of the file's energies" + f", {read.unit}" * bool(read.unit),
        lambda energy: np.interp(energy, read.energies, read.density),
        np.unique(read.energies),
        fingerprint=f"file:{hashlib.sha256(numbers.encode()).hexdigest()[:12]}",
        origin=read.origin,
        warnings=read.warnings,
        other_units={read.unit: 1.0} if read.unit else {},
    )
