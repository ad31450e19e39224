"""The self-consistent solution for one bath size, and then for ever larger ones."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from dmft.point.problem import Problem
from dmft.point.settings import Settings
from dmft.point.site import KINETIC_ENERGY
from dmft.solvers.ed.anderson import SMALL_BATH, Baths, solve_impurities
from gutz.model.arrays import Array
from gutz.model.site.bath import Bath, BathFitter

_MIXING_DEPTH = 6
_DILUTE = 0.9  # a band with a larger |δ| is all but empty or full
# With a larger residual, extrapolation could land on the unstable fixed point.
_NEAR = 0.02
# In a doped order, plain steps of m and μ circle the fixed point, so extrapolation begins sooner.
_NEAR_IF_CIRCLING = 0.3
# Below this, the residual counts relative to the order parameter, or the paramagnet would pass.
_WEAK_ORDER = 0.1
# A change of the residual's size moves d and E by less than a tenth of that.
_TARGET = 3e-6
# Each level makes an iteration ten times dearer. So by the site's orbitals and the bath's size,
# these are the most iterations, and the looser targets of the largest baths.
_MOST_ITERATIONS = {(1, 5): 60, (1, 6): 20, (2, 2): 60, (2, 3): 60, (2, 4): 8}
_LOOSER_TARGETS = {(1, 6): 3e-5, (2, 4): 3e-5}


class Iterate:
    """The exact solution of the impurity model whose baths are fitted to `unknowns`."""

    def __init__(self, problem: Problem, unknowns: Array, baths: Baths) -> None:
        self.problem, self.unknowns, self.baths = problem, unknowns, baths
        self._observables, self._impurity_potential = solve_impurities(problem, unknowns[-1], baths)
        # (class, frequency)
        self._fitted = np.array([b.hybridization(problem.basis.frequencies) for b in baths.large])
        self._green = problem.on_frequencies(self._observables[problem.green])
        update = problem.lattice.update(self._fitted, self._green, unknowns[-1])
        updated, self.mesh_error = update.hybridization.values, update.error
        self.ligands, self.misfit = update.ligands, float(np.abs(updated - self._fitted).max())
        if problem.atoms.ligand_states:
            self._observables[problem.atoms.ligands] = problem.ligand_scalars(update.ligands.values)
        # The lattice's Δ, since the fitted one would put its misfit straight into the energy.
        impurities = problem.impurities(np.append(problem.fit(updated), unknowns[-1]))
        for impurity, (own, _) in zip(impurities, problem.places, strict=True):
            green = self._observables[own[impurity.site.scalars :]]
            self._observables[own[KINETIC_ENERGY]] = impurity.kinetic_weights @ green
        shift = 0.0 if problem.particle_hole_symmetric else self._step_of_mu()
        if abs(problem.point.delta) > _DILUTE:
            # There Δ's band edge decides n, and the loop would oscillate if Δ lagged behind μ.
            zeta = self._fitted + 1 / self._green
            updated = problem.lattice.hybridization(zeta + shift, unknowns[-1] + shift)
        self.step = np.append(problem.fit(updated) - unknowns[:-1], shift)
        self.residual = float(np.abs(problem.relative_change(unknowns, self.step)).max())
        for name in problem.atoms.order_parameters:
            self.residual /= np.clip(self.reported[name] / _WEAK_ORDER, 1e-9, 1)
        self.size = len(baths.large[0].levels)
        target = _LOOSER_TARGETS.get((problem.model.orbitals, self.size), _TARGET)
        self.has_settled = self.residual < target

    def _step_of_mu(self) -> float:
        model, atoms, T = self.problem.model, self.problem.atoms, self.problem.point.T
        rarer = (1 - abs(model.delta)) / 2  # electrons or holes, per spin-orbital
        widths = np.array([band.width for band in (*atoms.bands, *model.lattice.ligand_bands)])
        sizes = np.append(atoms.multiplicities, atoms.ligand_states)[: len(widths)]
        # No μ moves n faster than this, so dividing by it gives a step that cannot overshoot.
        fastest = sizes @ (rarer * (1 - rarer) / (T + 0.3 * rarer * widths))
        return float((model.filling - self.reported["filling"]) / max(fastest, 1e-9))

    @property
    def values(self) -> Array:
        """As in a `Solution`."""
        fitted = self.problem.basis.fit(self._fitted.T).T
        return np.concatenate([self._observables, fitted.ravel(), self.unknowns[-1:]])

    @property
    def reported(self) -> dict[str, float]:
        local = self._observables[: self.problem.atoms.scalars]
        values = {name: float(weights @ local) for name, weights in self.problem.reported.items()}
        return values | {name: abs(values[name]) for name in self.problem.atoms.order_parameters}

    @cached_property
    def scalars(self) -> dict[str, float]:
        values, mu = self.reported, float(self.unknowns[-1])
        free_energy = self._grand_potential() + mu * values["filling"]
        entropy = self.problem.point.beta * (values["energy"] - free_energy)
        return values | {"chemical_potential": mu, "entropy": entropy, "free_energy": free_energy}

    def _grand_potential(self) -> float:
        """Ω_lattice = Ω_impurities − Ω_baths + Ω_ligands − T Σ_ω [Tr ln(1 − T/ζ) + Σ_a ln ζ_a G_a].

        Ω_ligands is that of their classes' mean levels alone, and ζG = 1 + ΔG.
        """
        problem, mu, T = self.problem, self.unknowns[-1], self.problem.point.T
        basis, atoms = problem.basis, problem.atoms
        summand = problem.lattice.logarithm(self._fitted + 1 / self._green, mu)
        summand += atoms.multiplicities @ np.log1p(self._fitted * self._green)
        states = problem.model.lattice.multiplicities[len(atoms.levels) :]
        of_ligands = -T * states @ np.logaddexp(0, (mu - atoms.ligand_levels) / T)
        # A Matsubara sum is the value at τ = 0.
        ends = basis.ends @ basis.fit(summand)
        return float(self._impurity_potential + of_ligands - (ends[0] - ends[1]) / 2)


def growing(problem: Problem, settings: Settings, sizes: Sequence[int]) -> Iterator[list[Iterate]]:
    """The solutions so far, each time that a larger bath has been solved."""
    unknowns, solutions = problem.first_guess(settings.start), []
    for size in sizes:
        solutions.append(latest := converge(problem, unknowns, size, settings.max_iterations))
        yield solutions
        # An order that has not settled may have decayed, and could not grow back in a larger bath.
        if latest.has_settled or not problem.atoms.order_parameters:
            unknowns = latest.unknowns


def converge(
    problem: Problem, unknowns: Array, size: int, budget: int, may_melt: bool = False
) -> Iterate:
    """Iterate with Anderson mixing, and return the best iterate.

    A problem with an order parameter never settles on the paramagnet. If its order `may_melt`, the
    loop gives up once it has.
    """
    most = _MOST_ITERATIONS.get((problem.model.orbitals, size), budget)
    has_small = problem.model.orbitals > 1 and size > SMALL_BATH
    may_circle = problem.model.may_order and not problem.particle_hole_symmetric
    near = _NEAR_IF_CIRCLING if may_circle else _NEAR
    tried: list[Iterate] = []
    recent: list[Iterate] = []
    baths = Baths(())
    for _ in range(min(budget, most)):
        small = _fit(problem, unknowns, SMALL_BATH, baths.small) if has_small else ()
        baths = Baths(_fit(problem, unknowns, size, baths.large), small)
        tried.append(latest := Iterate(problem, unknowns, baths))
        has_melted = may_melt and problem.has_melted(latest.reported["magnetization"])
        if latest.has_settled or has_melted:
            break
        keep = _MIXING_DEPTH if latest.residual < near else 1
        recent = [*recent, latest][-keep:]
        unknowns = unknowns + _mixed_step(problem, recent)
        if keep == 1 and size < 4:
            baths = Baths(())
    return min(tried, key=lambda each: each.residual)


def _fit(problem: Problem, unknowns: Array, size: int, previous: Sequence[Bath]) -> list[Bath]:
    """A bath for each class, from the previous ones if there are any.

    A class whose holes have a bath gets its mirror image. One that is its own hole is symmetric.
    """
    basis, wanted = problem.basis, problem.on_frequencies(unknowns[:-1])
    baths: list[Bath] = []
    for kind, hole in enumerate(problem.atoms.hole_classes or [None] * len(wanted)):
        fitter, own = BathFitter(basis.frequencies, size, hole == kind, basis.cutoff), wanted[kind]
        if hole is not None and hole < kind:
            baths.append(baths[hole].mirrored())
        else:
            baths.append(fitter.fit(own, previous[kind]) if previous else fitter.fresh_fit(own))
    return baths


def _mixed_step(problem: Problem, recent: list[Iterate]) -> Array:
    """The change of the last unknowns, from the mixture of the `recent` that has the least step."""
    points, steps = np.array([(each.unknowns, each.step) for each in recent]).swapaxes(0, 1)
    order = problem.ordered_part(points[-1])
    if size := np.linalg.norm(order):
        # Dividing the ordered part of a step by the size of the order removes the paramagnet from
        # the roots.
        for point, step in zip(points, steps, strict=True):
            scale = size / np.linalg.norm(problem.ordered_part(point))
            step += (scale - 1) * problem.ordered_part(step)
    d_points, d_steps = np.diff(points, axis=0).T, np.diff(steps, axis=0).T
    mixture = np.linalg.lstsq(d_steps, steps[-1], rcond=1e-8)[0]
    change = steps[-1] * (1 if len(recent) > 1 else 0.7) - (d_points + d_steps) @ mixture
    excess = max(1, 3 * np.abs(problem.relative_change(points[-1], change)).max())
    if size:
        # The order may at most halve in one step, and so keeps its sign.
        excess = max(excess, -2 * change @ order / size**2)
    return change / excess
