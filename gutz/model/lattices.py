"""The built-in lattices, and a lattice from the user's density of states."""

import hashlib
import os
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from gutz.files.density_file import DensityFile
from gutz.files.tables import Table
from gutz.files.text import parse_number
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


def find_band(lattice: LatticeLike) -> Band:
    """The band of a built-in lattice, or of a two-column file of energy and density."""
    if isinstance(lattice, Mapping):
        source = DensityFile.from_mapping(lattice)
        if source.plain() != source.file:
            raise ValueError("columns, blocks, window and bins are not read yet")
        lattice = Path(source.file)
    if not isinstance(lattice, str | os.PathLike):
        raise ValueError(f"lattice must be a name or a file, not {lattice!r}")
    if is_file_name(lattice):
        energies, density = read_density(Path(lattice))
        return _tabulated(Path(lattice).name, energies.tobytes(), density.tobytes())
    return _built_in(checked_name("lattice", lattice, LATTICES))


def is_file_name(lattice: LatticeLike) -> bool:
    if not isinstance(lattice, str):
        return True
    if lattice.strip().lower() in LATTICES:
        return False
    return "." in lattice or "/" in lattice or Path(lattice).is_file()


@cache
def _built_in(name: str) -> Band:
    unit, density, breakpoints = LATTICES[name]
    return Band(name, unit, density, np.array(breakpoints, dtype=float), singular=True)


@lru_cache(maxsize=8)
def _tabulated(name: str, energy_bytes: bytes, density_bytes: bytes) -> Band:
    energies, density = np.frombuffer(energy_bytes), np.frombuffer(density_bytes)
    unit = "D = the unit of the file's energies"
    numbers = " ".join(f"{x:.10g}" for x in (*energies, *density))
    return Band(
        name,
        unit,
        lambda energy: np.interp(energy, energies, density),
        energies,
        fingerprint=f"file:{hashlib.sha256(numbers.encode()).hexdigest()[:12]}",
    )


def read_density(path: Path) -> tuple[Array, Array]:
    """Ascending energies and the density on them, without the zeros outside the band."""
    table = Table(path)
    density_at: dict[float, float] = {}
    for row in table.rows:
        numbers = [parse_number(cell) is not None for cell in row.cells]
        is_title = not any(numbers) or (len(numbers) != 2 and not all(numbers[:2]))
        if is_title and not density_at:
            continue
        if len(row.cells) != 2:
            raise table.error(row, f"expected 2 columns, energy and density, not {len(row.cells)}")
        energy, value = table.number(row, 0), table.number(row, 1)
        if value < 0:
            raise table.error(row, f"the density is negative, {value:g}")
        if density_at.setdefault(energy, value) != value:
            raise table.error(row, f"the energy {energy:g} appears twice, with different densities")
    if len(density_at) < 2 or not any(density_at.values()):
        raise ValueError(f"{path}: needs two or more rows of energy and density, not all zero")
    energies, density = np.array(sorted(density_at.items())).T
    occupied = np.flatnonzero(density)
    band = slice(max(occupied[0] - 1, 0), occupied[-1] + 2)
    if not 0.01 <= np.ptp(energies[band]) <= 100:
        raise ValueError(
            f"{path}: the bandwidth must lie between 0.01 and 100; rescale the energies"
        )
    return energies[band] + 0.0, density[band] / density.max()
