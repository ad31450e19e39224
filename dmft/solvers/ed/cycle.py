"""The self-consistent solution for one bath size."""

from functools import cached_property

import numpy as np

from dmft.point.problem import Problem
from gutz.model.arrays import Array
from gutz.model.bath import Bath, BathFitter
from gutz.model.fock import GibbsState, star

_MIXING_DEPTH = 6
_DILUTE = 0.9  # in |δ|


class Iterate:
    """The exact solution of the impurity model whose bath is fitted to `field`."""

    def __init__(self, problem: Problem, field: Array, bath: Bath) -> None:
        self.problem, self.field, self.bath = problem, field, bath
        point, basis = problem.point, problem.basis
        self._state = GibbsState(star(-field[-1], bath.levels, bath.couplings), point.U, point.beta)
        self.green = problem.symmetrise @ basis.project(self._state.green_function)
        self._density = self._state.density_matrix()
        self.fitted = bath.hybridization(basis.frequencies)
        self._green_iw = basis.to_frequencies @ self.green
        updated = problem.lattice.update(self.fitted[None], self._green_iw[None])[0]
        shift = 0.0 if problem.symmetric else self._step_of_mu()
        if abs(point.delta) > _DILUTE:
            # There Δ's band edge decides n, and the loop would oscillate if Δ lagged behind μ.
            updated = problem.lattice.cavity((self.fitted + 1 / self._green_iw + shift)[None])[0]
        self.step = np.append(problem.fit(updated) - field[:-1], shift)
        self.residual = float(np.abs(problem.relative_change(field, self.step)).max())

    def _step_of_mu(self) -> float:
        point = self.problem.point
        rarer = (1 - abs(point.delta)) / 2  # electrons or holes, per spin
        # No μ moves n faster than this, so dividing by it gives a step that cannot overshoot.
        fastest = 2 * rarer * (1 - rarer) / (point.T + 0.3 * rarer * self.problem.width)
        return float(point.filling - 2 * self._density[0, 0]) / max(fastest, 1e-9)

    @cached_property
    def scalars(self) -> dict[str, float]:
        point = self.problem.point
        d, n, mu = self._state.double_occupancy(), 2 * self._density[0, 0], self.field[-1]
        kinetic = 2 * self.bath.couplings @ self._density[0, 1:]
        energy, free_energy = kinetic + point.U * d, self._grand_potential() + mu * n
        values = {
            "double_occupancy": d,
            "energy": energy,
            "kinetic_energy": kinetic,
            "filling": n,
            "chemical_potential": mu,
            "entropy": point.beta * (energy - free_energy),
            "free_energy": free_energy,
        }
        return {name: float(value) for name, value in values.items()}

    def _grand_potential(self) -> float:
        """Ω_lattice = Ω_impurity − Ω_bath − 2T Σ_ω ∫ρ ln[(ζ − ε)/(ζ − Δ)], with ζ − Δ = 1/G."""
        basis, T = self.problem.basis, self.problem.point.T
        energies, weights = self.problem.model.band.uniform_rule(basis.frequencies[0])
        summand = np.log1p((self.fitted[:, None] - energies) * self._green_iw[:, None]) @ weights
        # A Matsubara sum is the value at τ = 0.
        ends = basis.at_times(np.array([0, basis.beta])) @ basis.fit(summand)
        bath = -2 * T * np.logaddexp(0, -self.bath.levels / T).sum()
        return float(self._state.grand_potential - bath - (ends[0] - ends[1]))


def converge(problem: Problem, field: Array, size: int, budget: int) -> tuple[Iterate, bool]:
    """Iterate with Anderson mixing. Returns the last iterate, and whether it is the fixed point."""
    basis = problem.basis
    fitter = BathFitter(basis.frequencies, size, problem.symmetric, basis.cutoff)
    # A change of the residual's size moves d and E by less than a tenth of that.
    target = 3e-6 if size < 6 else 3e-5
    fields: list[Array] = []
    steps: list[Array] = []
    bath = None
    for _ in range(budget):
        wanted = basis.to_frequencies @ field[:-1]
        bath = fitter.fit(wanted, bath) if bath else fitter.fresh_fit(wanted)
        latest = Iterate(problem, field, bath)
        if latest.residual < target:
            return latest, True
        # Far from the fixed point, extrapolation could land on the unstable one.
        keep = _MIXING_DEPTH if latest.residual < 0.02 else 1
        fields, steps = [*fields, field][-keep:], [*steps, latest.step][-keep:]
        d_fields, d_steps = np.diff(fields, axis=0).T, np.diff(steps, axis=0).T
        mixture = np.linalg.lstsq(d_steps, latest.step, rcond=1e-8)[0]
        change = latest.step * (1 if keep > 1 else 0.7) - (d_fields + d_steps) @ mixture
        field = field + change / max(1, 3 * np.abs(problem.relative_change(field, change)).max())
        if keep == 1 and size < 4:
            bath = None
    return latest, False
