"""First guesses of μ and Δ, from the isolated site. They decide nothing but the branch."""

from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from dmft.point.site import Site
from gutz.model.arrays import Array
from gutz.model.point import Point
from gutz.model.thermodynamics import guess_chemical_potential

# Hopping smears the site's levels about as a temperature of this many band widths would.
_SMEARING = 0.25
# At m = 1 the bath would lack the lines on which a reversed moment shows in G, and the loop would
# stay there.
_FIRST_ORDER = 0.7


class Start:
    def __init__(self, site: Site, T: float) -> None:
        self._site, self._T = site, T
        # The shift sorts the eigenstates by N, so that degenerate ones do not mix two.
        shift = 3 * np.abs(site.hamiltonian).sum(axis=0).max() + 1
        values, self._vectors = np.linalg.eigh(site.hamiltonian + shift * np.diag(site.electrons))
        self._electrons = np.sort(site.electrons)
        self._energies = values - shift * self._electrons
        members = [int(np.argmax(site.classes == kind)) for kind in range(len(site.sizes))]
        # |⟨after|c†|before⟩|², as (class, after, before)
        self._strengths = (self._vectors.T @ site.creation[members] @ self._vectors) ** 2
        self._addition = self._energies[:, None] - self._energies
        self._smeared_T = float(np.hypot(T, _SMEARING * site.model.width))

    @cached_property
    def addition_energies(self) -> tuple[float, float]:
        """The least and the most that one more electron can cost the site."""
        possible = self._addition[self._strengths.sum(axis=0) > 1e-12]
        return float(possible.min()), float(possible.max())

    @cached_property
    def chemical_potential(self) -> float:
        """Exact at particle–hole symmetry."""
        model = self._site.model
        if model.orbitals == 1:
            return guess_chemical_potential(Point(model.U, model.delta, self._T), model.band)
        if self._site.particle_hole_symmetric:
            return float(np.ptp(self._energies[[0, -1]])) / (2 * model.orbitals)
        return self._filled(self._smeared_T)[0]

    def zeta(self, frequencies: Array, start: str) -> Array:
        """iω + μ − ε − Σ, as (class, frequency).

        A metal has free bands, and an insulator the site's own Σ. An antiferromagnet has that of a
        polarised site, whatever the start.
        """
        site, iw = self._site, 1j * frequencies
        if site.ordered:
            other = (1 - np.array([[1], [-1]]) * _FIRST_ORDER) / 2  # the opposite spin's filling
            return 1 / ((1 - other) / (iw + site.model.U / 2) + other / (iw - site.model.U / 2))
        probability = self._filled(self._smeared_T if start == "metal" else self._T)[1]
        if start == "metal":
            fillings = 2 * probability @ self._strengths.sum(axis=2).T
            return (
                iw + np.c_[[b.fermi_energy(n) for b, n in zip(site.bands, fillings, strict=True)]]
            )
        residues = self._strengths * (probability[:, None] + probability)
        poles = (self._addition - self.chemical_potential).ravel()
        return 1 / (residues.reshape(len(residues), -1) @ (1 / (iw - poles[:, None])))

    def _filled(self, T: float) -> tuple[float, Array]:
        """μ and the eigenstates' probabilities, for the isolated site at the model's filling."""
        surplus = self._electrons - self._site.model.filling

        def exponents(mu: float) -> Array:
            return (mu * self._electrons - self._energies) / T

        def balance(mu: float) -> float:
            # In logarithms, which find the middle of a gap even where n is flat to rounding.
            above, below = (
                np.logaddexp.reduce(exponents(mu)[side] + np.log(np.abs(surplus[side])))
                for side in (surplus > 0, surplus < 0)
            )
            return float(above - below)

        lowest, highest = self.addition_energies
        mu = brentq(balance, lowest - 50 * T, highest + 50 * T)
        return mu, softmax(exponents(mu))
