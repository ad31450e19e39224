"""The lattice's side of DMFT: the hybridization that it asks of an impurity, and first guesses."""

import numpy as np

from gutz.model.arrays import Array
from gutz.model.band import Band
from gutz.model.point import Point
from gutz.model.thermodynamics import guess_chemical_potential

STARTS = ("metal", "insulator")


class SelfConsistency:
    """Functions of frequency are arrays over the positive Matsubara `frequencies`."""

    def __init__(self, band: Band, frequencies: Array) -> None:
        self._band, self._frequencies = band, frequencies
        self._energies, self._weights = band.uniform_rule(frequencies[0])

    def cavity(self, zeta: Array) -> tuple[Array, Array]:
        """Δ = ζ − 1/G_loc(ζ) and dΔ/dζ, for ζ = iω + μ − Σ."""
        resolvent = 1 / (zeta[:, None] - self._energies)
        local = resolvent @ self._weights
        # This form of Δ is free of cancellation at large ζ.
        hybridization = resolvent @ (self._weights * self._energies) / local
        centred = resolvent - local[:, None]
        return hybridization, -(centred**2 @ self._weights) / local**2

    def update(self, hybridization: Array, green: Array) -> tuple[Array, Array, Array]:
        """The next Δ, and its derivatives with respect to the present Δ and to G."""
        # Not by name, which a user's file may share. A level and a width follow a star.
        if self._band.fingerprint.partition("*")[0] == "bethe":
            # Δ = t*² G is linear in G, so that no amount of noise can bias it.
            squared = (self._band.top / 2) ** 2
            return squared * green, np.zeros_like(green), np.full_like(green, squared)
        zeta = hybridization + 1 / green
        # Noise in a short run can push ζ across the band's branch cut.
        acausal = zeta.imag < self._frequencies / 2
        updated, slope = self.cavity(np.where(acausal, zeta.real + 0.5j * self._frequencies, zeta))
        return updated, slope, -slope / green**2

    def first_hybridization(self, point: Point, start: str) -> Array:
        """The free band's Δ for a metal, and that of the Hubbard-I approximation otherwise."""
        iw, n0 = 1j * self._frequencies, point.filling / 2
        if start == "metal":
            return self.cavity(iw + self._band.fermi_energy(point.filling))[0]
        mu = guess_chemical_potential(point, self._band)
        return self.cavity(1 / ((1 - n0) / (iw + mu) + n0 / (iw + mu - point.U)))[0]
