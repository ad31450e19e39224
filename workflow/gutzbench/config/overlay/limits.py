"""Which values in an overlay cannot be, even with their errors and their rounding."""

from functools import lru_cache

import numpy as np

from gutz.model.bands.band import Band
from gutz.model.hamiltonian import Model
from gutz.model.limits import SIGNIFICANCE, exact_limits, violations
from gutz.model.point import Point
from gutzbench.config.overlay.cells import Measured
from gutzbench.symbols import EXTENSIVE

# Noise that comes without an error bar. d is the one that is measured directly.
_NOISE, _NOISE_OF_D = 0.02, 1e-3


def impossibility(name: str, given: Measured, point: Point, model: Model, exact: bool) -> str:
    """Why the value cannot be, or nothing. `exact` judges it as we judge our own results."""
    value, slack = given.value, SIGNIFICANCE * given.error + given.rounding
    limits = exact_limits(point.delta, model.orbitals)
    if name == "energy":
        lowest, highest = _energy_limits(point, model.bands)
        slack += _NOISE * sum(band.width for band in model.bands)
    else:
        lowest, highest = map(float, limits[name])
        noise = _NOISE_OF_D if name == "double_occupancy" else _NOISE
        slack += noise * (model.orbitals if name in EXTENSIVE else 1)
    outside = not lowest - slack <= value <= highest + slack
    if exact and name in limits:
        own = {name: value, f"{name}_err": given.error}
        outside = any(violations(own, point.delta, model.orbitals)[name].values())
    if not outside:
        return ""
    side = f"below {lowest:.4g}" if value < lowest else f"above {highest:.4g}"
    return f"{value:.6g} is impossible: at {point} it cannot be {side}"


def _energy_limits(point: Point, bands: tuple[Band, ...]) -> tuple[float, float]:
    """Above free electrons plus the least U d, and below E at infinite temperature.

    J is not in the table. It leaves each pair of electrons an interaction between 0 and U.
    """
    per_spin, spin_orbitals = point.filling / 2, 2 * len(bands)
    least = point.U * max(point.delta, 0) * (len(bands) == 1)
    pairs = spin_orbitals * (spin_orbitals - 1) / 2 * per_spin**2
    levels = 2 * per_spin * sum(band.mean for band in bands)
    return _fermi_sea(bands, point.filling) + least, levels + point.U * pairs


@lru_cache(maxsize=256)
def _fermi_sea(bands: tuple[Band, ...], per_orbital: float) -> float:
    """E ≥ μn + 2 Σ_m ∫ρ_m min(ε − μ, 0) for every μ, with equality at the Fermi energy."""

    def below(band: Band, mu: float) -> float:
        energies, weights = band.graded_rule(mu - band.mean, band.width)
        return 2 * float(weights @ np.minimum(energies + band.mean - mu, 0))

    trials = (band.mean + band.fermi_energy(per_orbital) for band in set(bands))
    return max(sum(mu * per_orbital + below(band, mu) for band in bands) for mu in trials)
