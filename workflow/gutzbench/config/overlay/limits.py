"""Which values in an overlay cannot be, even with their errors and their rounding."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from gutz.model.bands.band import Band
from gutz.model.hamiltonian import Model
from gutz.model.lattice import Lattice
from gutz.model.limits import SIGNIFICANCE, exact_limits, violations
from gutz.model.point import Point
from gutz.model.thermodynamics import high_temperature_series
from gutzbench.config.overlay.cells import Measured
from gutzbench.symbols import EXTENSIVE

# Noise that comes without an error bar. d is the one that is measured directly.
_NOISE, _NOISE_OF_D = 0.02, 1e-3


def impossibility(name: str, given: Measured, point: Point, model: Model, exact: bool) -> str:
    """Why the value cannot be, or nothing. `exact` judges it as we judge our own results."""
    value, slack = given.value, SIGNIFICANCE * given.error + given.rounding
    limits = exact_limits(point.delta, model.cell)
    if name == "energy":
        lowest, highest = _energy_limits(replace(model, U=point.U, delta=point.delta))
        lowest -= abs(model.field) * float(limits["magnetization"][1])
        slack += _NOISE * float(model.cell.shares @ [band.width for band in model.bands])
    else:
        lowest, highest = map(float, limits[name])
        noise = _NOISE_OF_D if name == "double_occupancy" else _NOISE
        slack += noise * (model.cell.capacity if name in EXTENSIVE else 1)
    outside = not lowest - slack <= value <= highest + slack
    if exact and name in limits:
        own = {name: value, f"{name}_err": given.error}
        outside = any(violations(own, point.delta, model.cell)[name].values())
    if not outside:
        return ""
    side = f"below {lowest:.4g}" if value < lowest else f"above {highest:.4g}"
    return f"{value:.6g} is impossible: at {point} it cannot be {side}"


@lru_cache(maxsize=256)
def _energy_limits(model: Model) -> tuple[float, float]:
    """Above free electrons plus the least that the sites add, and below E at infinite temperature.

    J is not in the table. It leaves each pair of electrons an interaction between 0 and U.
    """
    extremes = [replace(model, J=J) for J in (0, model.U / 3)]
    highest = max(high_temperature_series(each)[0] for each in extremes)
    return _fermi_sea(model.lattice, model.delta) + min(map(_least_local_energy, extremes)), highest


def _least_local_energy(model: Model) -> float:
    """The least ⟨H_int − V_dc N⟩ of a site. Where sites exchange charge, each may have any N."""
    least = 0.0
    for orbitals, share in model.sites:
        is_free = model.cell.exchanges_charge
        N = np.arange(2 * len(orbitals) + 1) if is_free else np.array([model.filling])
        repulsion = model.U * np.maximum(N - 1, 0) * (len(orbitals) == 1)
        least += share * float(np.min(repulsion - model.shifts[orbitals[0]] * N))
    return least


@lru_cache(maxsize=256)
def _fermi_sea(lattice: Lattice, delta: float) -> float:
    """E ≥ μn + 2 Σ_m ∫ρ_m min(ε − μ, 0) for every μ, with equality at the Fermi energy."""
    cell, bands = lattice.cell, (*lattice.bands, *lattice.ligand_bands)
    shares = [*cell.shares, cell.ligands / len(cell.sites)][: len(bands)]

    def below(band: Band, mu: float) -> float:
        energies, weights = band.graded_rule(mu - band.mean, band.width)
        return 2 * float(weights @ np.minimum(energies + band.mean - mu, 0))

    trials = (band.mean + band.fermi_energy(1 + delta) for band in set(bands))
    return max(np.dot(shares, [mu * (1 + delta) + below(b, mu) for b in bands]) for mu in trials)
