"""The saddle-point equations of finite-temperature ghost Gutzwiller, and their Jacobian.

The unknowns are one vector (R, Λ, V, e, μ), in the gauge where Λ and e are diagonal. All but μ have
one entry for each of the B auxiliary orbitals. They define three problems, where f is the Fermi
function of a matrix and every average is per spin:

    quasiparticles         h(ε) = ε R Rᵀ + Λ              P = ∫ρ f(h),  K = ∫ρ ε f(h)
    quadratic embedding    h₀ = [[Λ, R Vᵀ], [V Rᵀ, e]]    f(h₀) = [[F_ff, F_fb], [F_bf, F_bb]]
    interacting embedding  H = U n↑ n↓ − μ n + Σ_σa [V_a (c† b_a + b†_a c) + e_a b†_a b_a]

At a root the three agree. The residual lists left minus right, in this order:

    F_ff = P,    F_fb V = K R,    n/2 = ⟨c†c⟩,    Rᵀ F_fb = ⟨c†b⟩,    F_bb = ⟨b†b⟩.

A symmetric matrix contributes its upper triangle. That makes more equations than unknowns, but the
surplus follows from the rest, because the gauge is fixed.
"""

import math
from copy import copy
from dataclasses import replace
from functools import cache, cached_property, lru_cache

import numpy as np

from gutz.ghost.free_fermions import FreeFermions
from gutz.model.arrays import Array
from gutz.model.band import Band
from gutz.model.fock import GibbsState, star
from gutz.model.point import Point

# The width of a quadrature panel, in T. The poles of f(h(ε)) lie πT or more off the real axis.
_PANEL_WIDTH = 4.0
# Nearby temperatures share a rule, since making one costs as much as using it.
_RULES_PER_OCTAVE = 4
# The relative step in T of difference quotients. It balances their curvature against rounding.
_WARMING = 1e-5
# A direction is flat, and left alone, if the residual's slope is this share of the steepest one.
_FLAT = 1e-7
_ONE_NODE = np.ones((1, 1))  # the weights of a stack that holds h₀ alone


@lru_cache(maxsize=128)
def _quadrature(band: Band, rung: int) -> tuple[Array, Array]:
    """Nodes ε, and the weights of ∫ρ, ∫ρ ε and ∫ρ ε² with the axes (power of ε, node)."""
    energies, weights = band.uniform_rule(band.width * 2 ** (rung / _RULES_PER_OCTAVE))
    return energies, weights * energies ** np.arange(3)[:, None]


class _Layout:
    """The constant arrays that depend on B alone."""

    def __init__(self, B: int) -> None:
        self.triangle = np.triu_indices(B)
        # The embedding's c†c, c†b and b†b in the residual's order, as symmetric matrices.
        self.embedding_triangle = rows, columns = np.triu_indices(B + 1)
        one_way = np.eye(B + 1)[rows, :, None] * np.eye(B + 1)[columns, None]
        self.operators = (one_way + one_way.mT) / 2
        # What a unit change of each unknown does to R, Λ, V and e, as (unknown, orbital).
        units = np.eye(4 * B + 1)
        self.dR, d_levels, self.dV, d_bath = units[:, :-1].reshape(-1, 4, B).swapaxes(0, 1)
        # And to the diagonal of h₀, with the axes (unknown, orbital, orbital).
        self.d_diagonal = np.eye(2 * B) * np.hstack([d_levels, d_bath])[:, None]
        # And to H, with the axes (unknown, operator).
        d_star = np.array([star(*d) for d in zip(-units[-1], d_bath, self.dV, strict=True)])
        self.d_fields = d_star[:, rows, columns] * np.where(rows == columns, 1, 2)


_layout = cache(_Layout)


class Equations:
    """What is fixed while a root is sought: the point, the band and its quadrature, and B.

    `sum_rule` adds a last equation, RᵀR = 1.
    """

    def __init__(self, point: Point, band: Band, B: int, *, sum_rule: bool = False) -> None:
        self.point, self.band, self.B, self.layout = point, band, B, _layout(B)
        self.sum_rule = sum_rule
        self.symmetric = band.particle_hole_symmetric(point.delta)
        # Past half the band's width, the rule no longer changes.
        octaves = min(math.log2(_PANEL_WIDTH * point.T / band.width), -1)
        self.energies, self.moments = _quadrature(band, round(_RULES_PER_OCTAVE * octaves))

    def symmetrised(self, unknowns: Array) -> Array:
        """Impose particle–hole symmetry where it holds: R and V even, Λ and e odd, μ = U/2.

        In an insulator nothing else would keep μ in the middle of the gap.
        """
        if not self.symmetric:
            return unknowns
        poles = unknowns[:-1].reshape(4, -1)
        mirrored = poles[:, ::-1] * [[1], [-1], [1], [-1]]
        return np.append((poles + mirrored) / 2, self.point.U / 2)

    def warmed(self) -> "Equations":
        """At a slightly higher T, with the same quadrature, so that differences are smooth."""
        warmer = copy(self)
        warmer.point = replace(self.point, T=self.point.T * (1 + _WARMING))
        return warmer


class Trial:
    """The three problems at one value of the unknowns. `mismatch` is the norm of `residual`."""

    def __init__(self, equations: Equations, unknowns: Array) -> None:
        self.equations, self.unknowns = equations, unknowns
        self.R, self.levels, self.V, self.bath = unknowns[:-1].reshape(4, -1)
        R, V, B, point = self.R, self.V, equations.B, equations.point
        h0 = np.diag(np.concatenate([self.levels, self.bath]))
        h0[:B, B:], h0[B:, :B] = R[:, None] * V, V[:, None] * R
        h = equations.energies[:, None, None] * (R[:, None] * R) + h0[:B, :B]
        self._quasiparticles = FreeFermions(h, point.beta)
        self._quadratic = FreeFermions(h0[None], point.beta)
        self._embedding = GibbsState(star(-unknowns[-1], self.bath, V), point.U, point.beta)

        P, self._K = self._quasiparticles.density(equations.moments[:2])
        self._F = self._quadratic.density(_ONE_NODE)[0]
        embedded = self._embedding.density_matrix()[equations.layout.embedding_triangle]
        self._filling = 2 * embedded[0]
        embedded[0] -= point.filling / 2
        self.residual = self._free_side(self._F, P, self._K)
        self.residual[-len(embedded) :] -= embedded
        if equations.sum_rule:
            self.residual = np.append(self.residual, R @ R - 1)
        self.mismatch = math.sqrt(self.residual @ self.residual)

    def _free_side(self, F: Array, P: Array, K: Array) -> Array:
        """The residual without n/2 and the interacting embedding.

        It is linear in F, P and K, so it also takes their derivatives, along a first axis.
        """
        B, (rows, columns) = self.equations.B, self.equations.layout.triangle
        F_fb = F[..., :B, B:]
        parts = [
            (F[..., :B, :B] - P)[..., rows, columns],
            F_fb @ self.V - K @ self.R,
            np.zeros((*F.shape[:-2], 1)),
            self.R @ F_fb,
            F[..., B + rows, B + columns],
        ]
        return np.concatenate(parts, axis=-1)

    @cached_property
    def jacobian(self) -> Array:
        """∂residual/∂unknowns, by linear response of the three problems.

        Each array named d… has the unknown that changes as its first axis.
        """
        layout, B, R, V = self.equations.layout, self.equations.B, self.R, self.V
        dR, dV, count = layout.dR, layout.dV, len(self.unknowns)
        dh0 = layout.d_diagonal.copy()
        dh0[:, :B, B:] = dR[:, :, None] * V + R[:, None] * dV[:, None]
        dh0[:, B:, :B] = dh0[:, :B, B:].mT
        dF = dh0.reshape(count, -1) @ self._quadratic.susceptibility(_ONE_NODE)[0]

        # dh = dΛ + ε d(R Rᵀ), so the second term needs the susceptibility's next power of ε.
        d_levels = dh0[:, :B, :B].reshape(count, -1)
        d_hopping = (dR[:, :, None] * R + R[:, None] * dR[:, None]).reshape(count, -1)
        chi = self._quasiparticles.susceptibility(self.equations.moments)
        dP, dK = (d_levels @ chi[:2] + d_hopping @ chi[1:]).reshape(2, count, B, B)
        d_residual = self._free_side(dF.reshape(dh0.shape), dP, dK)

        # R and V also stand in the second and the fourth equation themselves.
        F_fb, second = self._F[:B, B:], len(layout.triangle[0])
        third = second + B
        d_residual[:, second:third] += dV @ F_fb.T - dR @ self._K
        d_residual[:, third + 1 : third + 1 + B] += dR @ F_fb
        d_residual[:, third:] -= layout.d_fields @ self._embedding.response(layout.operators)
        return np.vstack([d_residual.T, 2 * dR @ R]) if self.equations.sum_rule else d_residual.T

    @cached_property
    def kinetic_energy(self) -> float:
        """2 Rᵀ K R."""
        return float(2 * self.R @ self._K @ self.R)

    @property
    def double_occupancy(self) -> float:
        return self._embedding.double_occupancy()

    @property
    def chemical_potential(self) -> float:
        return float(self.unknowns[-1])

    @property
    def energy(self) -> float:
        return self.kinetic_energy + self.equations.point.U * self.double_occupancy

    @cached_property
    def entropy(self) -> float:
        """That of the quasiparticles and the interacting embedding, less the quadratic one's."""
        quasiparticles = self.equations.moments[0] @ self._quasiparticles.entropy()
        return float(quasiparticles + self._embedding.entropy() - self._quadratic.entropy()[0])

    @property
    def free_energy(self) -> float:
        return self.energy - self.equations.point.T * self.entropy

    @property
    def quasiparticle_weight(self) -> float:
        """1/(1 − Im Σ/ω) at the first Matsubara frequency, as in DMFT.

        Σ follows from 1/(iω + μ − Σ) = Σ_a R_a²/(iω − Λ_a). The isolated atom has R = 0 and Z = 0.
        """
        frequency = np.pi * self.equations.point.T
        green = np.sum(self.R**2 / (1j * frequency - self.levels))
        return float(frequency * abs(green) ** 2 / -green.imag) if green.imag else 0.0

    @cached_property
    def tangent(self) -> Array:
        """d(unknowns)/d(ln T) along a root's branch: it solves J x = −∂residual/∂(ln T)."""
        pushed = Trial(self.equations.warmed(), self.unknowns).residual - self.residual
        return np.linalg.lstsq(self.jacobian, -pushed / _WARMING, rcond=_FLAT)[0]

    @cached_property
    def specific_heat(self) -> float:
        """dE/dT along a root's branch."""
        warmer = Trial(self.equations.warmed(), self.unknowns + _WARMING * self.tangent)
        point, change = self.equations.point, warmer.energy - self.energy
        if point.delta > 0:
            # Here each electron costs U, which would magnify the rounding of n.
            change -= point.U * (warmer._filling - self._filling)
        return change / (_WARMING * point.T)
