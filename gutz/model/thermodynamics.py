"""Exact limits and rough estimates, which the Gutzwiller methods and DMFT both use."""

import math
from typing import Any

import numpy as np

from gutz.model.arrays import Array
from gutz.model.bands.band import Band
from gutz.model.cell import SPINS
from gutz.model.hamiltonian import Model
from gutz.model.point import Point
from gutz.model.quasiparticles import FLAT_BAND_RESOLVED
from gutz.model.site.atom import atom


def infinite_temperature_entropy(filling: float, orbitals: float = 1) -> float:
    """−2M [n₀ ln n₀ + (1 − n₀) ln(1 − n₀)], for M `orbitals` per site, ligands included."""
    n0 = filling / (SPINS * orbitals)
    return -SPINS * orbitals * (n0 * math.log(n0) + (1 - n0) * math.log1p(-n0))


def high_temperature_series(model: Model) -> tuple[float, float]:
    """E and dE/dβ at β = 0 and fixed filling, with the levels and the field included.

    There each spin-orbital is occupied on its own, with the probability n₀, and

        dE/dβ = −2 n₀(1 − n₀) ∫dk Tr T² − Var H_loc + Cov(H_loc, N)² / Var N.
    """
    lattice, n0 = model.lattice, model.occupation
    # For each site and ligand: its number per site, and the probability, E and N of its states.
    ligands, electrons = slice(max(lattice.classes) + 1, None), np.arange(2)
    each = zip(lattice.multiplicities[ligands], model.class_levels()[ligands], strict=True)
    parts = [(share, np.array([1 - n0, n0]), level * electrons, electrons) for share, level in each]
    energy = variance = with_filling = 0.0
    for number, (orbitals, share) in enumerate(model.sites):
        site = atom(len(orbitals))
        local = model.repulsion(number) + site.level_energy(model.spin_levels[orbitals,])
        probability = np.where(site.occupation, n0, 1 - n0).prod(axis=(0, 1))
        parts.append((share, probability, local, site.occupation.sum(axis=(0, 1))))
        if model.flips_spins:
            variance += share * model.J**2 * np.sum(probability @ site.flips_and_pair_hopping**2)
    for share, probability, local, electrons in parts:
        mean = probability @ local
        energy += share * mean
        variance += share * probability @ (local - mean) ** 2
        with_filling += share * (probability * electrons) @ (local - mean)
    variance -= with_filling**2 / (n0 * (1 - n0) * lattice.multiplicities.sum())
    return float(energy), -float(n0 * (1 - n0) * SPINS * lattice.hopping_variance + variance)


def flat_band_warnings(model: Model, fillings: Array | float, was_met: bool = False) -> list[str]:
    """A warning, if these `fillings`, as (orbital, spin), put the Fermi level into a flat band.

    A coarse density of states shows none. A method that finds a residual entropy sets `was_met`.
    """
    each = zip(model.bands, np.broadcast_to(fillings, (len(model.bands), SPINS)), strict=True)
    if not (was_met or any(band.is_flat_at(q) for band, spins in each for q in spins)):
        return []
    return [
        "A flat band at the Fermi level keeps entropy at T = 0. S includes it, which the paper's "
        f"S(0) = 0 would not. Below T = {FLAT_BAND_RESOLVED * model.width:.1g} "
        f"{model.bands[0].symbol}, S and C depend on the band's own tiny width."
    ]


def with_sommerfeld(
    values: dict[str, Any], model: Model, method: str, gamma: float, cause: str = ""
) -> dict[str, Any]:
    """A method's `values` with its γ at every T, and with a remark if that is NaN."""
    attrs = values.get("attrs", {})
    if math.isnan(gamma):
        if not cause and (points := model.lattice.k_points):
            cause = f"the file's {points:,} k points do not resolve the Fermi surface"
        cause = cause or "its C/T has no clear limit, as at a van Hove point or in a flat band"
        remark = f"{method} has no γ at U = {model.U:g}, delta = {model.delta:g}: {cause}."
        attrs = attrs | {"remark": f"{attrs.get('remark', '')}\n{remark}".strip()}
    gammas = np.full(len(values["converged"]), gamma)
    return values | {"sommerfeld_coefficient": gammas, "attrs": attrs}


def _atomic_chemical_potential(U: float, filling: float, T: float) -> float:
    """μ of an isolated site, from n = 2(x + x²y)/(1 + 2x + x²y) with x = e^(μ/T), y = e^(−U/T)."""
    if filling > 1:
        return U - _atomic_chemical_potential(U, 2 - filling, T)
    if filling == 1:
        return U / 2
    holes = 1 - filling
    root = math.sqrt(holes**2 + filling * (2 - filling) * math.exp(-U / T))
    return T * math.log(filling / (holes + root))


def guess_chemical_potential(point: Point, band: Band, field: float = 0.0) -> float:
    """The atomic μ, plus a band shift that fades with T. Exact at particle–hole symmetry."""
    if band.particle_hole_symmetric(point.delta):
        return point.U / 2
    # A field lowers the free energy of a single electron by T ln cosh(h/T).
    gain = point.T * float(np.logaddexp(field / point.T, -field / point.T) - math.log(2))
    atomic = _atomic_chemical_potential(point.U + 2 * gain, point.filling, point.T) - gain
    saturation = 1.7 * band.width
    screened_U = saturation * math.tanh(point.U / saturation) if point.delta else 0.0
    hartree = math.copysign((1 - abs(point.delta)) / 2 * screened_U, -point.delta)
    fading = 1 + (4 * point.T / band.width) ** 2
    return atomic + (band.fermi_energy(point.filling) + hartree) / fading
