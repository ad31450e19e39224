"""Bands from a Wannier90 Hamiltonian: each orbital's projected density of states."""

import hashlib
import warnings
from functools import lru_cache
from pathlib import Path

import numpy as np

from gutz.files import cache
from gutz.files.density.source import DensityFile
from gutz.files.text import InputWarning, Text
from gutz.files.wannier import WannierFile, read_wannier, wannier_texts
from gutz.lattices import mixing
from gutz.lattices.ksum import Projection, projection
from gutz.lattices.tabulated import band_of_curve, orbitals_in_words
from gutz.model.bands.band import Band
from gutz.model.bands.linear_density import MAX_BANDWIDTH, MIN_BANDWIDTH, Curve
from gutz.model.crystal.hoppings import Hoppings
from gutz.model.hamiltonian import MAX_ORBITALS
from gutz.model.units import EV

# Raise this if the same file gives other bands. Stored points and kept sums are keyed on it.
_VERSION = 1
# In a filling. A k sum that ends with more than this gets a warning.
_PROMISED_ERROR = 1e-4


def wannier_bands(source: DensityFile, orbitals: int | None) -> tuple[Band, ...]:
    for key in ("columns", "blocks", "window", "bins"):
        if getattr(source, key):
            raise ValueError(f"{source.file}: is a Wannier90 Hamiltonian, and {key} is for tables")
    read = _read(source, *wannier_texts(Path(source.file)))
    _require_one_spin(source, read.hoppings)
    picked = source.picked(read.hoppings.orbitals, orbitals)
    key = _key(read.hoppings, picked)
    bands, summed = _bands(source.file, read, picked, key)
    # Not only after the sum: the folder may have been named since.
    cache.keep(key, summed)
    return bands


@lru_cache(maxsize=4)
def _read(source: DensityFile, text: Text, shifts: Text | None) -> WannierFile:
    """Cached on the text, so that a changed file is read again, and an unchanged one warns once."""
    read = read_wannier(Path(source.file), text, shifts)
    everything = range(read.hoppings.orbitals)
    # First, as spinors double the orbitals, and picking fewer would not help.
    concerned = [m for m in everything if m + 1 in source.orbitals] or everything
    mixing.require_no_spin_orbit(source.file, read.hoppings, concerned)
    return read


def _require_one_spin(source: DensityFile, hoppings: Hoppings) -> None:
    """Where orbitals must be picked anyway, the advice must not count one twice."""
    if not source.orbitals and hoppings.orbitals > MAX_ORBITALS:
        everything = range(hoppings.orbitals)
        if advice := mixing.spins_as_orbitals(source.file, hoppings, everything):
            raise ValueError(advice)


def _key(hoppings: Hoppings, picked: tuple[int, ...]) -> str:
    """From the file's numbers, and from nothing computed, which would depend on the machine."""
    recipe = f"{_VERSION} {hoppings.orbitals} {hoppings.digest} {hoppings.rounding:.0e} {picked}"
    return hashlib.sha256(recipe.encode()).hexdigest()[:16]


@lru_cache(maxsize=4)
def _bands(
    file: str, read: WannierFile, picked: tuple[int, ...], key: str
) -> tuple[tuple[Band, ...], Projection]:
    hoppings = read.hoppings
    mixing.require_no_on_site_mixing(file, hoppings, picked)
    _require_dispersion(file, hoppings, picked)
    summed = _recalled(key) or projection(hoppings, picked)
    approximation = mixing.approximation(file, hoppings, picked, summed.classes)
    spins = mixing.spins_as_orbitals(file, hoppings, picked)
    doubts = (*read.warnings, *filter(None, [spins, approximation, _unconverged(file, summed)]))
    for warning in doubts:
        warnings.warn(warning, InputWarning, stacklevel=2)

    levels = hoppings.on_site.real.diagonal()[list(picked)]
    shares = np.array(mixing.mixing_shares(hoppings, picked))
    bands = []
    for number, curve in enumerate(summed.curves):
        members = np.flatnonzero(np.equal(summed.classes, number))
        which = f"{orbitals_in_words([picked[m] + 1 for m in members])} of {hoppings.orbitals}"
        band = band_of_curve(
            curve,
            file,
            EV,
            level=round(float(levels[members].mean()), 9) + 0.0,
            fingerprint=f"wannier:{key}.{members[0] + 1}",
            origin=f"{read.origin}, {which}, {summed.points:,} k points",
            warnings=doubts,
            mixing=float(shares[members].max()),
            approximation=approximation,
            frustrated=len(picked) == 1 and not mixing.is_bipartite(hoppings, picked),
        )
        bands.append(band)
    return tuple(bands[number] for number in summed.classes), summed


def _require_dispersion(file: str, hoppings: Hoppings, picked: tuple[int, ...]) -> None:
    """One orbital may be flat, but not all. A semicircle is four standard deviations wide."""
    width = 4 * hoppings.second_moments[list(picked)].sum(axis=1).max() ** 0.5
    if not MIN_BANDWIDTH <= width <= MAX_BANDWIDTH:
        raise ValueError(
            f"{file}: the hoppings make a bandwidth of about {width:.2g} eV, which must lie "
            f"between {MIN_BANDWIDTH} and {MAX_BANDWIDTH} eV"
        )


def _recalled(key: str) -> Projection | None:
    if (kept := cache.recall(key)) is None:
        return None
    curves, *rest = kept
    return Projection([Curve(*np.array(curve)) for curve in curves], *rest)


def _unconverged(file: str, summed: Projection) -> str:
    return (2 * summed.error > _PROMISED_ERROR) * (
        f"{file}: the k sum stopped at {summed.points:,} points, where fillings at the lowest "
        f"temperatures may be off by {2 * summed.error:.1e}"
    )
