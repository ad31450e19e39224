"""Bands from a table of densities of states."""

import hashlib
import warnings
from collections.abc import Hashable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from gutz.files.beside import stamp
from gutz.files.density import Density, read_densities
from gutz.files.orbital_names import orbitals_named
from gutz.files.source import LatticeFile
from gutz.files.text import InputWarning
from gutz.lattices.d_shell import origin_of_table
from gutz.lattices.ksum import first_equals
from gutz.model.bands.band import Band
from gutz.model.bands.linear_density import Curve
from gutz.model.independent.lattice import IndependentBands
from gutz.model.units import EV

# Curves are equal up to rounding if no energy has this many more states per spin below it in one.
_SAME_STATES = 5e-5
# As a share of the widest band's width.
_SAME_LEVEL = 1e-3


def tabulated(source: LatticeFile, orbitals: int | None) -> IndependentBands:
    if source.sites:
        raise ValueError("is a table of densities, and sites is for Hamiltonians")
    return _lattice(source, orbitals, stamp(Path(source.file)))


@lru_cache(maxsize=8)
def _lattice(source: LatticeFile, orbitals: int | None, _stamp: Hashable) -> IndependentBands:
    """Cached, so that an unchanged file is read once, and warns once."""
    read = read_densities(source, orbitals)
    copies = 1 if len(read) > 1 else orbitals or 1
    bands, read = _bands(source, read) * copies, read * copies
    in_file = sorted(range(len(read)), key=lambda m: read[m].place)
    origin = origin_of_table(
        source,
        [each.orbital for each in read],
        np.argsort(in_file).tolist(),
        np.array([band.mean for band in bands]),
        _SAME_LEVEL * max(band.width for band in bands),
    )
    return IndependentBands.on_one_site(bands, origin)


def band_of_curve(curve: Curve, file: str, unit: str, **details: Any) -> Band:
    """`unit` is that of the file's energies, if it is known. `details` are as in `Band`."""
    own = "D = the unit of the file's energies" + (f", {unit}" if unit else "")
    return Band(
        Path(file).name,
        EV if unit == EV else own,
        curve.at,
        np.unique(curve.energies),
        other_units={unit: 1.0} if unit else {},
        **details,
    )


def orbitals_in_words(members: Sequence[int]) -> str:
    return f"equivalent {orbitals_named(members)}" if members[1:] else orbitals_named(members)


def _bands(source: LatticeFile, read: list[Density]) -> tuple[Band, ...]:
    unit, doubts = read[0].unit, []
    if unit not in ("", EV):
        doubts.append(f"{source.file}: its unit is {unit}; U and T are in it too")
        warnings.warn(doubts[0], InputWarning, stacklevel=2)
    curves = [each.curve for each in read]
    # Stored points are keyed on these digits.
    digits = " | ".join(" ".join(f"{x:.10g}" for x in np.concatenate(curve)) for curve in curves)
    fingerprint = "file:" + hashlib.sha256(digits.encode()).hexdigest()[:12]

    def band(curve: Curve, **details: Any) -> Band:
        return band_of_curve(curve, source.file, unit, warnings=tuple(doubts), **details)

    if len(read) == 1:
        return (band(curves[0], fingerprint=fingerprint, origin=read[0].origin),)
    firsts, bands = first_equals(curves, _are_equal), {}
    for first in set(firsts):
        centred = curves[first].centred()
        members = [orbital for orbital, each in enumerate(firsts) if each == first]
        bands[first] = band(
            centred.symmetrised() if _are_equal(centred, centred.mirrored()) else centred,
            level=curves[first].mean,
            fingerprint=f"{fingerprint}.{first + 1}",
            origin=f"{orbitals_in_words(members)}; {read[first].origin}",
        )
    return tuple(bands[first] for first in firsts)


def _are_equal(one: Curve, other: Curve) -> bool:
    knots = np.union1d(one.energies, other.energies)
    mesh = np.union1d(knots, (knots[1:] + knots[:-1]) / 2)
    return bool(np.abs(one.states_below(mesh) - other.states_below(mesh)).max() <= _SAME_STATES)
