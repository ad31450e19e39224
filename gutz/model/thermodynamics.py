"""Limits of the Hubbard model that both sides start from."""

import math

from gutz.model.band import Band
from gutz.model.point import Point


def infinite_temperature_entropy(filling: float, orbitals: int = 1) -> float:
    n0 = filling / (2 * orbitals)
    return -2 * orbitals * (n0 * math.log(n0) + (1 - n0) * math.log1p(-n0))


def high_temperature_series(U: float, filling: float, band: Band) -> tuple[float, float]:
    """E and dE/dβ at β = 0, with the band's mean included."""
    n0 = filling / 2
    spread = n0 * (1 - n0)
    return U * n0**2 + filling * band.mean, -2 * spread * band.variance - (U * spread) ** 2


def _atomic_chemical_potential(U: float, filling: float, T: float) -> float:
    """μ of an isolated site."""
    if filling > 1:
        return U - _atomic_chemical_potential(U, 2 - filling, T)
    if filling == 1:
        return U / 2
    holes = 1 - filling
    root = math.sqrt(holes**2 + filling * (2 - filling) * math.exp(-U / T))
    return T * math.log(filling / (holes + root))


def guess_chemical_potential(point: Point, band: Band) -> float:
    """The atomic μ, plus a band shift that fades with T. Exact at particle–hole symmetry."""
    atomic = _atomic_chemical_potential(point.U, point.filling, point.T)
    if band.particle_hole_symmetric(point.delta):
        return atomic
    saturation = 1.7 * band.width
    screened_U = saturation * math.tanh(point.U / saturation) if point.delta else 0.0
    hartree = math.copysign((1 - abs(point.delta)) / 2 * screened_U, -point.delta)
    fading = 1 + (4 * point.T / band.width) ** 2
    return atomic + (band.fermi_energy(point.filling) + hartree) / fading
