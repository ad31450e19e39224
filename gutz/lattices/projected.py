"""Bands from hoppings: each orbital's projected density of states.

With a local self-energy Σ_m, the lattice enters through G_mm = ∫dk (ω − Σ − H(k))⁻¹_mm. If all the
orbitals that mix have the same Σ, that is exactly ∫ρ_m(ε)/(ω − Σ − ε).
"""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from gutz.files import CACHE_VARIABLE
from gutz.files.records import read_record, write_record
from gutz.lattices.bipartite import is_bipartite
from gutz.lattices.ksum import Projection, projection
from gutz.lattices.tabulated import band_of_curve, orbitals_in_words
from gutz.model.bands.band import Band
from gutz.model.bands.linear_density import Curve
from gutz.model.crystal.hoppings import Hoppings
from gutz.model.observables import Record
from gutz.model.units import EV

# In a filling. A k sum that ends with a larger error gets a warning.
_PROMISED_ERROR = 1e-4


def projected_bands(
    file: str,
    hoppings: Hoppings,
    picked: Sequence[int],
    key: str,
    origin: str,
    doubts: tuple[str, ...],
    approximation: str,
) -> tuple[Band, ...]:
    """One for each picked orbital. Stored points and kept sums are filed under `key`."""
    summed, bands = _kept_projection(hoppings, picked, key), []
    if 2 * summed.error > _PROMISED_ERROR:
        doubts += (
            f"{file}: the k sum stopped at {summed.points:,} points, where fillings at the lowest "
            f"temperatures may be off by {2 * summed.error:.1e}",
        )
    is_frustrated = not is_bipartite(hoppings, picked)
    for number, curve in enumerate(summed.curves):
        members = [m for m, n in zip(picked, summed.classes, strict=True) if n == number]
        which = f"{orbitals_in_words(members)} of {hoppings.orbitals}"
        band = band_of_curve(
            curve,
            file,
            EV,
            level=round(float(hoppings.levels[members].mean()), 9) + 0.0,
            fingerprint=f"wannier:{key}.{summed.classes.index(number) + 1}",
            origin=f"{origin}, {which}, {summed.points:,} k points",
            mixing=max(map(hoppings.mixing, members)),
            frustrated=is_frustrated,
            warnings=doubts,
            approximation=approximation,
        )
        bands.append(band)
    return tuple(bands[number] for number in summed.classes)


def _kept_projection(hoppings: Hoppings, picked: Sequence[int], key: str) -> Projection:
    """A damaged file, or a folder that cannot be written, costs only the time to sum again."""
    if not (folder := os.environ.get(CACHE_VARIABLE)):
        return projection(hoppings, picked)
    with suppress(OSError, ValueError):
        kept = read_record(Path(folder, f"{key}.nc"))
        curves = [Curve(*kept[f"curve{i}"]) for i in range(kept["classes"].max() + 1)]
        return Projection(curves, kept["classes"].tolist(), **kept.attrs)
    summed = projection(hoppings, picked)
    record = Record(attrs={"points": summed.points, "error": summed.error})
    for i, curve in enumerate(summed.curves):
        record.add("energy_and_density", f"knot{i}", **{f"curve{i}": curve})
    with suppress(OSError):
        write_record(Path(folder, f"{key}.nc"), record.add("orbital", classes=summed.classes))
    return summed
