"""The saddle-point equations of finite-temperature ghost Gutzwiller, and their Jacobian.

They join each `site` to the `lattice`, in the gauge where Λ and e are diagonal. In between stands a
*quadratic embedding* for each class, in which the quasiparticles are coupled to the bath:

    h₀ = [[Λ, R Vᵀ], [V Rᵀ, e]],    g = Σ_a R_a²/(z − Λ_a),    Δ = Σ_a V_a²/(z − e_a).

Its quasiparticles must have the same averages as they have on the lattice, and its bath the same as
in the interacting embedding. `free` gives them as sums over frequencies. The residual lists the
differences. Its last two entries ask for the filling, and for the field h = (μ↑ − μ↓)/2 or else
for a given m. That makes more equations than unknowns, but the surplus follows from the rest.
"""

import math
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from gutz.methods.ghost.free import FreeOrbitals, d_t_matrix, level_entropy, t_matrix
from gutz.methods.ghost.lattice import LatticeBath
from gutz.methods.ghost.matsubara import matsubara_rule
from gutz.methods.ghost.site import Classes, Embeddings
from gutz.model.arrays import Array, fermi
from gutz.model.hamiltonian import Model
from gutz.model.point import Point

# The Matsubara sums allow for levels this many times as far out as the spectrum.
_MARGIN = 3.0
# The relative step in T of one-sided difference quotients. It balances curvature against rounding.
_WARMING = 1e-5
# The longest step in ln T, and in any unknown, of a quotient along a tangent that may diverge.
_LONGEST_STEP = 1e-4
# A moment that lacks less than this share of the largest counts as saturated.
_SATURATED = 1e-4

_classes = lru_cache(maxsize=32)(Classes)


@dataclass(eq=False)
class Equations:
    """What is fixed while a root is sought. The `point` may differ from the model's U and δ."""

    point: Point
    model: Model
    B: int
    sum_rule: bool = False  # whether RᵀR = 1 is a further equation
    field: float = 0.0  # h
    held: float | None = None  # m, if h is to be whatever holds it
    least_magnetization: float = 0.0  # the search discards a root with less
    flat: float = 1e-7  # `shift` omits a direction with less than this share of the steepest slope

    def __post_init__(self) -> None:
        model, (U, delta, T) = self.model, (self.point.U, self.point.delta, self.point.T)
        self.lattice, self.width = model.lattice, model.width
        self.classes = classes = _classes(self.lattice, self.B, not delta)
        self.filling = model.cell.capacity * (1 + delta)
        # On the way from another U, the double counting keeps in step with it.
        levels = model.levels + model.shifts * (1 - U / model.U if model.U else 0)
        self.levels = np.append(levels, self.lattice.ligand_level)[classes.kind] - levels[0]
        self.offsets = -self.levels
        self.offsets[classes.independent : classes.count] += U  # a hole has U − μ
        # The spectrum lies well within this energy.
        self.reach = U + 2 * self.field + 3 * self.width + 4 * T + np.ptp(self.levels)
        self.reach += sum(band.top - band.bottom for band in self.lattice.ligand_bands)
        self.frequencies, self.weights = matsubara_rule(T, _MARGIN * self.reach)

    @property
    def doping(self) -> float:
        """The electrons per site, counted from the nearest filling that allows a Mott insulator."""
        return replace(self.model, delta=self.point.delta).doping_of_insulator

    @property
    def is_uniform(self) -> bool:
        """Whether m is the total spin. That is conserved, so a finite field can saturate it."""
        return bool(self.lattice.pattern and self.lattice.pattern.is_uniform)

    @property
    def is_nested(self) -> bool:
        """Whether m is staggered on a half-filled band, so that it opens a gap however small."""
        return self.classes.is_symmetric and not (self.is_uniform or self.classes.is_own_hole)

    @property
    def largest_moment(self) -> float:
        """The electrons or the holes of a site. A staggered m leaves out the ligands."""
        fewer = self.model.cell.capacity * (1 - abs(self.point.delta))
        return fewer if self.is_uniform else min(fewer, 1)

    def symmetrised(self, unknowns: Array) -> Array:
        """Impose particle–hole symmetry where it holds, unless m is held.

        It makes μ = U/2 + h, which nothing else would keep in the middle of an insulator's gap. In
        a class that is its own hole it also makes R and V even, and Λ and e odd.
        """
        if not self.classes.is_symmetric or self.held is not None:
            return unknowns
        poles = unknowns[:-1].reshape(4, -1)
        if self.classes.is_own_hole:
            poles = (poles + poles[:, ::-1] * [[1], [-1], [1], [-1]]) / 2
        return np.append(poles, self.point.U / 2 + self.field)

    def at(self, T: float) -> "Equations":
        return replace(self, point=replace(self.point, T=T))

    def warmed(self, step: float) -> "Equations":
        """A `step` further in ln T. The rule for the sums stays, so that differences are smooth."""
        warmer = copy(self)
        warmer.point = replace(self.point, T=self.point.T * (1 + step))
        warmer.frequencies, warmer.weights = (
            self.frequencies * (1 + step),
            self.weights * (1 + step),
        )
        return warmer


class Trial:
    """The three problems at one value of the unknowns. `mismatch` is the norm of `residual`.

    A trial `near` by lends its lattice's bath, if ζ is within that one's `reach`.
    """

    sites: Embeddings
    lattice: LatticeBath

    def __init__(
        self,
        equations: Equations,
        unknowns: Array,
        near: "Trial | None" = None,
        reach: float = math.inf,
    ) -> None:
        self.equations, self.unknowns = equations, unknowns
        point, classes, held = equations.point, equations.classes, equations.held
        count, z = classes.count, 1j * equations.frequencies
        same = near.sites if near and np.array_equal(unknowns, near.unknowns) else None
        self.sites = sites = Embeddings(classes, unknowns, equations.offsets, point, same)
        self.R, self.levels, self.V, self.bath = sites.poles.swapaxes(0, 1)  # each (class, orbital)

        # Both ends of the quadratic embeddings, as (class, quasiparticles or bath, frequency).
        self._free = FreeOrbitals(sites.poles.reshape(count, 2, 2, -1), z, equations.weights)
        ends = self._free.green
        self.hybridization = ends[:, 1]  # Δ
        self.zeta = np.concatenate([1 / ends[:, 0], z + sites.mu[count:, None]])
        self.lattice = (
            near.lattice
            if near and near.lattice.reaches(self.zeta, reach)
            else LatticeBath(equations.lattice, self.zeta)
        )
        self.lattice_hybridization = D = self.lattice.at(self.zeta)
        self.lattice_green = 1 / (self.zeta - D)

        # The quasiparticles' f(Λ) is the same in both their problems, so only the bath's is left.
        self._Y = t_matrix(ends[:, ::-1], ends)
        self._Y[:, 0] -= t_matrix(D[:count], ends[:, 0])
        differences = self._free.averages(self._Y)[: classes.independent]
        differences[:, 1] -= sites.averages
        differences[:, 1, classes.bath_diagonal] += fermi(
            self.bath[: classes.independent] / point.T
        )

        of_ligands = 0.5 + self.lattice_green[count:].real @ equations.weights
        self.occupations = np.append(sites.occupations, of_ligands)
        self.filling = float(classes.multiplicities @ self.occupations)
        self.magnetization = float(np.sum(classes.moments @ self.occupations))
        self.h_field = float(classes.spin[: classes.spins] @ sites.mu[: classes.spins]) / 2
        weights = np.sum(self.R.reshape(classes.kinds, -1) ** 2, axis=1) / classes.spins
        self.weight = float(weights.max())  # RᵀR, the spectral weight
        conditions = [
            *(weights - 1 if equations.sum_rule else []),
            (equations.filling - self.filling) / 2,
            self.h_field - equations.field if held is None else (held - self.magnetization) / 2,
        ]
        self.residual = np.append(differences, conditions)
        self.mismatch = math.sqrt(self.residual @ self.residual)

    @cached_property
    def slopes(self) -> tuple[Array, Array]:
        """Those of `residual` and of `occupations`, by the unknowns and then by the probes."""
        equations, classes, ends = self.equations, self.equations.classes, self._free.green
        count, own, D = classes.count, classes.independent, self.lattice_hybridization
        d_poles = classes.d_poles.reshape(count, 2, 2, equations.B, -1)
        d_ends = self._free.d_green(d_poles)
        d_zeta = np.empty((*D.shape, d_ends.shape[-1]), complex)
        d_zeta[:count] = -(self.zeta[:count, :, None] ** 2) * d_ends[:, 0]
        d_zeta[count:] = classes.d_mu[count:, None]
        d_D = np.einsum("cdn,dnx->cnx", self.lattice.slope, d_zeta)

        d_Y = d_t_matrix(ends[:, ::-1], ends, d_ends[:, ::-1], d_ends)
        d_Y[:, 0] -= d_t_matrix(D[:count], ends[:, 0], d_D[:count], d_ends[:, 0])
        d_differences = self._free.d_averages(self._Y, d_Y, d_poles)[:own]
        d_occupations, d_averages = self.sites.response()
        d_differences[:, 1] -= d_averages
        scaled = self.bath[:own, :, None] / equations.point.T
        d_fermi = -fermi(scaled) * fermi(-scaled) / equations.point.T * classes.d_poles[:own, 3]
        d_differences[:, 1, classes.bath_diagonal] += d_fermi

        d_green = self.lattice_green[count:, :, None] ** 2 * (d_D - d_zeta)[count:]
        d_occupations = np.concatenate([d_occupations, equations.weights @ d_green.real])
        d_conditions = [
            -classes.multiplicities @ d_occupations / 2,
            classes.d_field
            if equations.held is None
            else -classes.moments.sum(axis=0) @ d_occupations / 2,
        ]
        if equations.sum_rule:
            d_weights = 2 * np.einsum("ca,cax->cx", self.R, classes.d_poles[:, 0])
            d_conditions[:0] = d_weights.reshape(classes.kinds, classes.spins, -1).mean(axis=1)
        return np.vstack([d_differences.reshape(-1, d_D.shape[-1]), d_conditions]), d_occupations

    @property
    def jacobian(self) -> Array:
        """∂residual/∂unknowns, by linear response of the three problems."""
        return self.slopes[0][:, : len(self.unknowns)]

    def shift(self, push: Array) -> Array:
        """The change of the unknowns that makes up for a small change `push` of the residual."""
        return np.linalg.lstsq(self.jacobian, -push, rcond=self.equations.flat)[0]

    def summed(self, terms: Array) -> float:
        """T Σ_n of `terms`, which are (class, frequency), over the spin-orbitals of a site."""
        multiplicities = self.equations.classes.multiplicities[: len(terms)]
        return float(multiplicities @ terms.real @ self.equations.weights)

    @property
    def kinetic_energy(self) -> float:
        return self.summed(self.lattice_green * self.lattice_hybridization)

    @property
    def double_occupancies(self) -> Array:
        """Of each kind of site."""
        return np.array([state.double_occupancy() for state in self.sites.states])

    @property
    def double_occupancy(self) -> float:
        return float(self.equations.model.cell.shares @ self.double_occupancies)

    @property
    def chemical_potential(self) -> float:
        """Counted from the level of the first site, as are the energies."""
        return float(self.sites.mu[: self.equations.classes.spins].mean())

    @cached_property
    def energy(self) -> float:
        equations = self.equations
        levels = (equations.classes.multiplicities * equations.levels) @ self.occupations
        local = levels + equations.point.U * self.double_occupancy
        return float(self.kinetic_energy + local - equations.field * self.magnetization)

    @cached_property
    def entropy(self) -> float:
        """The quasiparticles', plus the interacting embeddings' less the quadratic ones'.

        A coupling with L = ln det(1 − gT) adds Σ_n (L + z dL/dz) to the entropy of free levels.
        """
        equations, classes, T = self.equations, self.equations.classes, self.equations.point.T
        count, z, ends = classes.count, 1j * equations.frequencies, self._free.green
        # −∂L/∂g is the T matrix, and `_Y` has the embedding's less the lattice's.
        of_sites = z * np.sum(self._Y * self._free.green_slope, axis=1)
        of_sites -= np.log(1 - ends.prod(axis=1))
        of_ligands = z * (self.lattice_green - 1 / self.zeta)[count:]
        coupling = self.summed(np.concatenate([of_sites, of_ligands]))
        coupling += self.lattice.medium.logarithm(self.zeta).real @ equations.weights
        of_baths, of_levels = level_entropy(self.bath / T), level_entropy(self.sites.mu[count:] / T)
        free = classes.multiplicities @ np.append(-of_baths.sum(axis=1), of_levels)
        interacting = equations.model.cell.shares @ [x.entropy() for x in self.sites.states]
        return float(interacting + free + coupling / T)

    @property
    def free_energy(self) -> float:
        return self.energy - self.equations.point.T * self.entropy

    @property
    def quasiparticle_weights(self) -> Array:
        """Of each class: 1/(1 − Im Σ/ω) at the first Matsubara frequency, as in DMFT."""
        return self.equations.frequencies[0] / self.zeta[:, 0].imag

    @property
    def is_in_range(self) -> bool:
        """Whether the Matsubara sums hold for all its levels."""
        return bool(np.abs(self.sites.poles[:, 1::2]).max() < _MARGIN * self.equations.reach)

    @property
    def is_saturated(self) -> bool:
        """Whether too few spins are flipped for the equations to fix all the unknowns."""
        share = abs(self.magnetization) / self.equations.largest_moment
        return self.equations.is_uniform and share > 1 - _SATURATED

    def warmed(self, step: float, tangent: Array | float) -> "Trial":
        """A `step` further in ln T."""
        return Trial(self.equations.warmed(step), self.unknowns + step * tangent, self)

    def _around(self, step: float, tangent: Array | float) -> tuple["Trial", "Trial", float]:
        """The ends of a difference quotient, and their distance in ln T.

        It is central where m may vanish, as E goes as m², and where the lattice has no curvature.
        """
        if self.lattice.medium.is_smooth and not self.magnetization:
            return self, self.warmed(_WARMING, tangent), _WARMING
        return self.warmed(-step, tangent), self.warmed(step, tangent), 2 * step

    @cached_property
    def tangent(self) -> Array:
        """d(unknowns)/d(ln T) along a root's branch."""
        colder, warmer, step = self._around(_WARMING, 0)
        return self.shift((warmer.residual - colder.residual) / step)

    @property
    def inverse_compressibility(self) -> float:
        """dμ/dn along a root's branch. It needs unknowns without particle–hole symmetry."""
        slopes = self.shift(np.eye(len(self.residual))[-2] / 2)
        return float(slopes[-self.equations.classes.spins :].mean())

    @property
    def safe_step(self) -> float:
        """A step in ln T along which the tangent holds, however steep it is."""
        return _LONGEST_STEP / max(np.abs(self.tangent).max(), 1)

    @cached_property
    def specific_heat(self) -> float:
        """dE/dT along a root's branch."""
        colder, warmer, step = self._around(self.safe_step, self.tangent)
        # Each electron costs μ, which would magnify the rounding of n.
        added = self.chemical_potential * (warmer.filling - colder.filling)
        return (warmer.energy - colder.energy - added) / (step * self.equations.point.T)
