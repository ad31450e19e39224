"""A Gutzwiller metal at T = 0, and below the temperatures that a k mesh resolves.

There the quasiparticles keep the bands that they have at T = 0, whose density of states is known
far better than any mesh gives it. With S_b the entropy of those *rigid bands* at fixed filling,

    S(T) = S(0) + S_b(T) + g Tᵃ/a + c₂ T² + c₃ T³.

The third term is what the method's own variables add, and a Fermi liquid has a ≥ 1. The last two
stand for the bands' change with T. They *join* S and C to the method's values at a T that its
meshes resolve. C = T dS/dT and E = ∫C dT follow from this one function.
"""

from functools import cached_property

import numpy as np

from gutz.model.arrays import Array
from gutz.model.bands.free import thermal_averages
from gutz.model.cell import SPINS
from gutz.model.hamiltonian import Model
from gutz.model.quasiparticles import LEAST_DENSITY, SOMMERFELD, Levels, Quasiparticles

# The join is the lowest T down to which meshes have the rigid bands' S and C to this share. But its
# γT is at most `_WARMEST`, and T at most `_NARROW` of the widest band of quasiparticles.
_RESOLVED, _WARMEST, _NARROW = 0.005, 0.25, 0.04
_LADDER = 1.3 ** -np.arange(20)  # the temperatures that are tried, over the highest
# If the method's S or C is off by more than this share at the join, it is in another state there.
_SAME_STATE = 0.3
_LEAST_POWER = 0.5  # with a smaller a, the bands are still changing too fast
_LINEAR = 1e-6  # below this γT, the bands' S and C are linear in T
_ROUNDED_G = 1e-7  # in inverse band widths. An insulator with less than this has γ = 0
_EMPTY = 1e-8  # in a band of its own, fewer electrons or holes make no Fermi surface
_POWERS = np.array([2, 3])

Values = dict[str, Array]


class FermiLiquid:
    """R, μ and the fillings are each class's at T = 0. R is exactly 0 in a localised one.

    The method then sets its own `g`, `a` and `residual`, which is S(0).
    """

    g, a, residual = 0.0, 1.0, 0.0

    def __init__(
        self, lattice: Quasiparticles, R: Array, mu: Array, q: Array, holes: Array
    ) -> None:
        R = R * ~((q * holes < _EMPTY) & (not lattice.is_costly))
        self._lattice, self._width = lattice, np.max(R**2 * lattice.widths)
        # The classes without quasiparticles are left out, by a level above the Fermi level.
        nu = np.where(R != 0, mu, -np.abs(mu).max() - self._width)
        self._bands = R[lattice.pairs].prod(axis=0), nu, lattice.weights @ (q * (R != 0))
        density = lattice.fermi_surface(*self._bands).densities.sum() if R.any() else 0.0
        self.of_bands = SOMMERFELD * float(density)  # γ of the rigid bands

    @property
    def sommerfeld(self) -> float:
        """γ, or NaN where it diverges or is not resolved."""
        least = _ROUNDED_G if self.a == 1 else LEAST_DENSITY
        is_rounding = self.g * self._lattice.widths.max() < least and not self.of_bands
        if is_rounding or self.a > 1:
            return self.of_bands
        return self.of_bands + self.g if self.a == 1 else np.nan

    def join(self, coldest: float) -> float:
        """The T of the join, or `coldest` if that is higher. It is 0 if there is no join."""
        if not (self.of_bands > 0 and self.a > _LEAST_POWER):
            return 0.0
        ladder = _LADDER * min(_WARMEST / self.of_bands, _NARROW * self._width)
        if coldest >= ladder[0]:
            return coldest
        if not self._levels:
            return 0.0
        exact, *on_meshes = (_thermodynamics(each, ladder)[1:] for each in self._levels)
        is_resolved = (np.abs(on_meshes - exact) < _RESOLVED * exact).all(axis=(0, 1))
        return max(float(ladder[max(np.cumprod(is_resolved).sum() - 1, 0)]), coldest)

    @cached_property
    def _levels(self) -> list[Levels]:
        return self._lattice.levels(*self._bands)

    def joined(self, model: Model, values: Values, T: Array) -> Values | None:
        """A method's `values`, with this liquid's E, S and C below the join, which is the last T.

        The join itself is left out. None if the method is in another state there.
        """
        join, is_cold, g, a = T[-1], T[-1] >= T, self.g, self.a
        T = T[is_cold]
        warm = np.maximum(T, _LINEAR / self.of_bands)
        own = _thermodynamics(self._levels[0], warm)
        own[1:] *= T / warm
        own += g * T**a * np.array([T / (a + 1), np.full(len(T), 1 / a), np.ones(len(T))])
        missing = [values["entropy"][-1] - self.residual, values["specific_heat"][-1]] - own[1:, -1]
        if not (np.abs(missing) < _SAME_STATE * own[1:, -1]).all():
            return None
        terms = np.linalg.solve([np.ones(2), _POWERS], missing) * (T[:, None] / join) ** _POWERS
        own += [terms @ (_POWERS / (_POWERS + 1)) * T, terms.sum(axis=1), terms @ _POWERS]
        energy, entropy, heat = own

        # The sites keep the method's energy, and the kinetic energy takes up the difference.
        levels = model.cell.shares * np.subtract(model.levels, model.lattice.ligand_level)
        on_sites = values["interaction_energy"] + values["orbital_filling"] @ levels
        on_sites = (on_sites - model.field * values["magnetization"])[is_cold]
        changes = {"kinetic_energy": energy - on_sites, "entropy_from_above": entropy}
        for name in changes.keys() & values.keys():
            values[name][is_cold] = values[name][-1] + changes[name] - changes[name][-1]
        values["entropy"][is_cold] = self.residual + entropy
        values["specific_heat"][is_cold] = heat
        values["converged"][is_cold] &= values["converged"][-1]
        return {name: x if name == "warnings" else x[:-1] for name, x in values.items()}


def _thermodynamics(levels: Levels, T: Array) -> Array:
    """E, S and C of rigid bands at fixed filling, as (quantity, T)."""
    energies, states, filling = levels
    bands, weights = states.sum() / SPINS, states / states.sum()
    energy, slope, entropy = thermal_averages(energies, weights, 0, filling / bands, 1 / T)
    return bands * np.array([energy, entropy, -slope / T**2])
