"""What stays fixed while one point is iterated."""

import numpy as np

from dmft.functions.basis import Basis
from dmft.functions.self_consistency import SelfConsistency
from dmft.point.impurity import Impurity
from gutz.model.arrays import Array
from gutz.model.hamiltonian import Model
from gutz.model.point import Point
from gutz.model.thermodynamics import guess_chemical_potential

# The vertex is as compact as G. Finer basis functions would only add noise to the response.
_SMALLEST_PROBED = 3e-3
# In band widths. Where Δ is smaller, as in a gap, its changes are measured against this.
_SMALLEST_SCALE = 0.1


class Problem:
    """The unknowns of a point form one vector, the `field`: the coefficients of Δ, then μ."""

    def __init__(self, model: Model, T: float) -> None:
        self.model = model
        self.point, self.band = point, band = Point(model.U, model.delta, T), model.band
        self.symmetric = band.particle_hole_symmetric(point.delta)
        self._first_mu = mu = guess_chemical_potential(point, band)
        # How far a spectrum reaches beyond the atom's levels: the band, and scattering off it.
        self.spectral_margin = max(band.top, -band.bottom) + 3 * band.width
        reach = max(abs(mu), abs(point.U - mu)) + self.spectral_margin
        self.basis = Basis(point.beta, reach)
        self.lattice = SelfConsistency(band, self.basis.frequencies)
        # Particle–hole symmetry forbids the odd coefficients.
        self.allowed = (self.basis.parity > 0) | (not self.symmetric)
        leading = self.basis.singular_values > _SMALLEST_PROBED * self.basis.singular_values[0]
        self.probed = np.flatnonzero(leading & self.allowed)

    def first_field(self, start: str) -> Array:
        hybridization = self.basis.fit(self.lattice.first_hybridization(self.point, start))
        return np.append(hybridization * self.allowed, self._first_mu)

    def impurity(self, field: Array) -> Impurity:
        return Impurity(self.point.U, float(field[-1]), self.basis, field[:-1])

    def uncentred(self, scalars: dict[str, float]) -> dict[str, float]:
        """Put the band's mean back into μ and the energies."""
        n, mean = self.point.filling, self.band.mean
        shifts = {"energy": n * mean, "free_energy": n * mean, "chemical_potential": mean}
        # A level that the user added is no kinetic energy.
        shifts["kinetic_energy"] = n * self.model.lattice_means[0]
        return {name: x + shifts.get(name, 0) for name, x in scalars.items()}

    def causal(self, field: Array) -> Array:
        """Noise can make Δ acausal, and give the solver a sign problem.

        Mending that biases nothing, since the Newton step allows for whichever field was used.
        """
        return np.append(self.basis.nearest_causal(field[:-1]) * self.allowed, field[-1])

    def relative_change(self, field: Array, change: Array) -> Array:
        """`change`, or its columns, in units where 1 is far outside the linear regime."""
        to_frequencies = self.basis.to_frequencies
        scale = np.abs(to_frequencies @ field[:-1]) + _SMALLEST_SCALE * self.band.width
        in_hybridization = to_frequencies / scale[:, None] @ change[:-1]
        return np.concatenate([in_hybridization, change[-1:] / self.chemical_potential_scale])

    @property
    def chemical_potential_scale(self) -> float:
        """The change of μ over which n stops being linear in it."""
        return 2 * self.point.T + 0.2 * self.band.width
