"""The bound's free energy for several orbitals, with its gradient and Hessian.

    F = Σ_sites (Tr φ†H_loc φ − T·S_site) + G(t, q),    G = A − T Σ [q ln q + (1 − q) ln(1 − q)].

The last sum is over spin-orbitals. q is a class's filling, t = Tr φ†c†φc, and R = t/s with
s² = q(1 − q). S_site is in `site_entropy`. The free energy of the quasiparticles at the fillings q
is A = Σ_p Z_p E_p − T·S_lattice. Here Z_p = R_c R_d narrows the hopping of the pair of classes
p = (c, d), whose energy is E_p, and B_p = Z_p/T. See `gutz.model.quasiparticles` for those.

Axes: `point`, each with its own T, and then `class`, `pair` or `amplitude`.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gutz.methods.bound.site_entropy import DiagonalEntropy, SiteEntropy
from gutz.methods.bound.subspace import Subspace
from gutz.methods.projector import Projector
from gutz.model.arrays import Array, matvec
from gutz.model.quasiparticles import Averages, Target

# Two tiny terms in G keep the minimum off the boundary, where R would be 0/0 and the filling
# constraint singular. W is the band width. −`_SOURCE`·W·t·s² keeps R near this value in a Mott
# insulator, and `_LEAST_FILLING`²·W/s² keeps q near that one in an empty orbital.
_SOURCE, _LEAST_FILLING = 1e-10, 1e-12
# As shares of the model's largest energy: the rounding error of a slope or a curvature, and the
# curvature below which a mode counts as soft.
_ROUNDING, _SOFT = 2e-15, 1e-6
# A guess of ν moves the classes' chemical potentials apart by at most this many band widths.
_ACROSS = 4
# Levenberg's damping: this times the gradient's length is added to each curvature. So soft modes
# take no long steps until the stiff ones have settled.
DAMPING = 0.3


class Penalty(NamedTuple):
    """A quadratic penalty on each class's chemical potential μ, for the method of multipliers.

    A(q) = max_μ [Ω(μ) + μq], where Ω is the quasiparticles' grand potential. If q crosses a gap, μ
    jumps and A has a kink, at which Newton's method would zigzag. The penalty rounds it off:

        A → max_μ [Ω(μ) + μq − compliance·(μ − pivot)²/2].

    Each round puts the pivot at the last μ and halves the compliance, which ends at the true
    minimum. Both are (point, class).
    """

    compliance: Array
    pivot: Array


class Response(NamedTuple):
    """The lattice's derivatives at fixed q, with the penalty. `Averages` defines the last two.

    The penalty adds to the compressibility, as one more level at ε = 0 would.
    """

    stiffness: Array  # ∂ν/∂q, as (point, class, class)
    edge: Array
    spread: Array


class State(NamedTuple):
    """F at given amplitudes, and all that was computed on the way."""

    amplitudes: Array
    T: Array
    mesh: Array
    filling: Array  # q
    holes: Array  # 1 − q
    R: Array
    # Each pair's temperature θ = √(T² + (Z/B_max)²). It is T, unless B = Z/T would exceed the
    # largest B that the lattice resolves.
    theta: Array
    B: Array
    nu: Array
    band: Averages
    has_nu: Array  # whether ν was found. If not, F is too low, as it is a maximum over ν
    penalty: Penalty
    response: Response
    entropy: Array
    free_energy: Array  # without `Projector.energy_offset`

    @property
    def mu(self) -> Array:
        """The chemical potential of each class's quasiparticles."""
        return self.theta[:, : self.nu.shape[1]] * self.nu


class Expansion(NamedTuple):
    """F to second order in its normal modes, on the surface where norm and filling are right.

    A large site has only the dozen modes of `subspace`.
    """

    modes: Array  # (point, amplitude, mode)
    curvatures: Array  # ascending
    stiffness: Array  # |curvature|, kept above its rounding
    slopes: Array  # of F
    entropy_slopes: Array


class Functional:
    def __init__(self, projector: Projector) -> None:
        self.projector = projector
        self._site_entropy = (
            DiagonalEntropy(projector) if projector.is_large else SiteEntropy(projector)
        )

    @cached_property
    def _subspace(self) -> Subspace:
        return Subspace(self.projector)

    def feasible(self, amplitudes: Array) -> Array:
        """Amplitudes that meet the constraints, with the signs that help hopping most.

        A long step may change the sign of a singular value of φ. That costs only kinetic energy,
        and would end in a false minimum, or creep along a nearly flat rotation of φ.
        """
        p, flipped = self.projector, self._site_entropy.with_positive_signs(amplitudes)
        before, after = (np.vecdot(p.hopped(v), v) for v in (amplitudes, flipped))
        better = (after >= np.abs(before)).all(axis=0)
        return p.at_filling(np.where(better[:, None], flipped, amplitudes))

    def state(
        self,
        amplitudes: Array,
        T: Array,
        mesh: Array | int = 0,
        near: State | None = None,
        penalty: Penalty | None = None,
        guess: Array | None = None,
        rough: bool = False,
    ) -> State:
        """F at amplitudes that meet the constraints. ν starts from a state `near`, or a `guess`.

        `rough` is as in `Quasiparticles.at_filling`.
        """
        p, lattice, mesh = self.projector, self.projector.lattice, mesh + np.zeros(len(T), int)
        q, h, R = p.quasiparticles(amplitudes)
        Z, variance, own = p.products(R), q * h, np.s_[:, : q.shape[1]]
        theta = np.hypot(T[:, None], Z / lattice.coldest)
        B = Z / theta
        if near is None:
            guess = lattice.rough_nu(B, q, h) if guess is None else guess
        else:
            moved = (np.log(q / h) - np.log(near.filling / near.holes)) * near.filling * near.holes
            leap = matvec(near.response.stiffness, moved)
            reach = _ACROSS * (1 + np.abs(B).max(axis=1, keepdims=True) * lattice.widths.max())
            leap *= reach / np.maximum(np.ptp(leap, axis=1, keepdims=True), reach)
            guess = near.nu + matvec(near.response.edge, B - near.B) + leap
        compliance, pivot = penalty = penalty or Penalty(0 * q, 0 * q)
        goal = Target(q, h, compliance * theta[own], pivot / theta[own])
        nu, band, has_nu = lattice.at_filling(B, guess, mesh, goal, rough)
        # In this form, the error that is left in the lattice's q enters F only in second order.
        mu, mixing = theta[own] * nu, -q * np.log(q) - h * np.log(h)
        of_classes = mu * (q * band.holes - h * band.filling) - compliance * (mu - pivot) ** 2 / 2
        of_classes += lattice.widths * (_LEAST_FILLING**2 / variance - _SOURCE * R * variance**1.5)
        entropy = self._site_entropy(amplitudes) - mixing @ lattice.weights
        free_energy = amplitudes**2 @ (p.share * p.energies) - T * entropy
        free_energy += np.vecdot(Z, band.energy) - np.vecdot(theta[own], band.entropy)
        free_energy += of_classes @ lattice.weights
        entropy += T * np.sum(band.entropy / theta[own], axis=1)
        response = self._response(band, goal.compliance)
        of_lattice = theta, B, nu, band, has_nu, penalty, response
        return State(amplitudes, T, mesh, q, h, R, *of_lattice, entropy, free_energy)

    def _response(self, band: Averages, level: Array) -> Response:
        own = band.compressibility
        stiffness = np.linalg.inv(own + level[..., None] * np.eye(level.shape[1]))
        if not level.any():
            return Response(stiffness, band.edge.copy(), band.spread.copy())
        edge = stiffness @ (own @ band.edge)
        extra = edge * (self.projector.lattice.weights * level)[..., None]
        return Response(stiffness, edge, band.spread + band.edge.mT @ extra)

    def deviation(self, state: State) -> Array:
        """n̂ − q, as (point, class, amplitude), without cancellation in a full orbital."""
        p = self.projector
        occupation, vacancy = p.occupation[p.sector].T, p.vacancy[p.sector].T
        return occupation * state.holes[..., None] - vacancy * state.filling[..., None]

    def expansion(self, state: State, frozen: Array | None = None) -> Expansion:
        """The bands of the classes that `frozen` marks, as (point, class), add nothing to ∇S."""
        p, v, T = self.projector, state.amplitudes, state.T
        first, second, entropy_first = self._band_derivatives(state, frozen)
        deviation = self.deviation(state)
        # (point, t or q of each class, amplitude)
        slopes = 2 * np.hstack([p.hopped(v).swapaxes(0, 1), deviation * v[:, None]])
        classes, energies = len(p.spin_orbitals), p.share * p.energies

        site_gradient, site_hessian = self._site_entropy.derivatives(v)
        gradient = 2 * energies * v - T[:, None] * site_gradient + (first[:, None] @ slopes)[:, 0]
        entropy_gradient = site_gradient + (entropy_first[:, None] @ slopes)[:, 0]
        diagonal = 2 * (energies + (first[:, None, classes:] @ deviation)[:, 0])

        # The constraints' normals are each part's v, and (N − n)v. The surface is curved, so their
        # Lagrange multipliers add to the Hessian.
        surplus = p.surplus(p.sector_sums(v**2))[:, p.sector] * p.share
        surplus /= np.linalg.norm(surplus * v, axis=1, keepdims=True)
        normals = np.hstack([p.members.T * v[:, None], (surplus * v)[:, None]])
        multipliers = np.vecdot(normals, gradient[:, None])
        diagonal -= multipliers[:, :-1] @ p.members.T + multipliers[:, -1:] * surplus
        rows = np.hstack([gradient[:, None], entropy_gradient[:, None], slopes])
        rows -= rows @ normals.mT @ normals
        if p.is_large:
            diagonal -= T[:, None] * site_hessian
            least = DAMPING * np.linalg.norm(rows[:, 0], axis=1) + _ROUNDING * T
            each = map(self._subspace, v, 2 * first[:, :classes], diagonal, normals, rows, least)
            basis, hessian = map(np.array, zip(*each, strict=True))
            rows = rows @ basis
        else:
            hessian = 2 * np.tensordot(first[:, :classes], p.hopping, 1)
            hessian -= T[:, None, None] * site_hessian
            np.einsum("pii->pi", hessian)[:] += diagonal
            across = normals.mT @ normals
            basis = np.eye(v.shape[1]) - across
            # Normal to the surface, any positive curvature will do to keep the step tangent.
            hessian = basis @ hessian @ basis + p.largest_scale * across
        curvatures, modes = np.linalg.eigh(hessian + rows[:, 2:].mT @ second @ rows[:, 2:])
        tangents, modes = rows[:, :2] @ modes, basis @ modes if p.is_large else modes
        rounding = _ROUNDING * (p.largest_scale + T[:, None])
        stiffness = np.abs(curvatures) + rounding + _ROUNDING * curvatures[:, -1:]
        # Along a soft mode, a slope that is mere rounding would give a long step.
        real = (np.abs(tangents[:, 0]) > rounding) | (stiffness > _SOFT * p.largest_scale)
        return Expansion(modes, curvatures, stiffness, tangents[:, 0] * real, tangents[:, 1])

    def _lattice_derivatives(self, state: State) -> tuple[Array, Array, Array]:
        """A's gradient, its Hessian, and −∂/∂T of its gradient, by each Z_p and then each q."""
        lattice, (stiffness, edge, spread) = self.projector.lattice, state.response
        w, B, theta, own = lattice.weights, state.B, state.theta, np.s_[:, : state.nu.shape[1]]
        own_pair = np.eye(*edge.shape[1:])
        warm, theta_Z = state.T[:, None] / theta, B / lattice.coldest**2  # ∂θ/∂T and ∂θ/∂Z
        entropy = state.band.entropy @ own_pair
        entropy_q = w * (matvec(edge, B) - state.nu)  # ∂S_lattice/∂q
        cooled = spread * (warm**2)[:, None]

        A_Z = state.band.energy - entropy * theta_Z
        A_ZZ = cooled + (entropy / lattice.coldest**2)[..., None] * np.eye(B.shape[1])
        A_ZZ *= -(warm**2 / theta)[..., None]
        A_qZ = w[:, None] * edge - (entropy_q * theta_Z[own])[..., None] * own_pair
        A_qq = (w * theta[own])[..., None] * stiffness
        S_Z = -warm * (matvec(cooled, B) + entropy * theta_Z) / theta
        second = np.hstack([np.dstack([A_ZZ, A_qZ.mT]), np.dstack([A_qZ, A_qq])])
        return np.hstack([A_Z, w * state.mu]), second, np.hstack([S_Z, warm[own] * entropy_q])

    def _band_derivatives(self, state: State, frozen: Array | None) -> tuple[Array, Array, Array]:
        """G's gradient, its Hessian, and −∂/∂T of its gradient, by each t and then each q."""
        lattice, T = self.projector.lattice, state.T[:, None]
        q, h, R = state.filling, state.holes, state.R
        (points, classes), pairs = q.shape, state.B.shape[1]
        w, W, variance, logit = lattice.weights, lattice.widths, q * h, np.log(q / h)
        s, tilt = np.sqrt(variance), (h - q) / variance  # tilt = d ln s²/dq
        first, second, entropy_first = self._lattice_derivatives(state)
        if frozen is not None:
            entropy_first *= ~np.hstack([frozen[:, lattice.pairs].any(axis=1), frozen])

        # The chain rule, from (t, q) by way of R to (Z, q).
        Z_R = (R[:, lattice.pairs[::-1], None] * lattice.ends).sum(axis=1)  # (point, pair, class)
        R_x = np.hstack([1 / s, -R * tilt / 2])
        chain = np.zeros((points, pairs + classes, 2 * classes))
        chain[:, :pairs] = np.tile(Z_R, 2) * R_x[:, None]
        chain[:, pairs:, classes:] = np.eye(classes)
        A_R = (first[:, None, :pairs] @ Z_R)[:, 0]
        A_RR = (lattice.ends[0].T * first[:, None, :pairs]) @ lattice.ends[1]
        second = chain.mT @ second @ chain
        second += np.tile(A_RR + A_RR.mT, (2, 2)) * R_x[:, None] * R_x[..., None]
        first, entropy_first = ((x[:, None] @ chain)[:, 0] for x in (first, entropy_first))

        barrier = W * _LEAST_FILLING**2 / variance
        of_t, of_q = np.arange(classes), np.arange(classes, 2 * classes)
        second[:, [of_t, of_q], [of_q, of_t]] -= (A_R * tilt / (2 * s))[:, None]
        second[:, of_q, of_q] += A_R * R * (0.75 * tilt**2 + 1 / variance)
        second[:, of_q, of_q] += w * (2 * barrier * (tilt**2 + 1 / variance) - T / variance)
        first[:, :classes] -= w * W * _SOURCE * variance
        first[:, classes:] -= w * (T * logit + barrier * tilt + W * _SOURCE * R * s * (h - q))
        entropy_first[:, classes:] += w * logit
        return first, second, entropy_first

    def drift(self, minimum: State, frozen: Array | None = None) -> tuple[Array, Array]:
        """The minimum's drift dv/dT = Hessian⁻¹ ∇S, and ∇S·dv/dT, which it adds to C/T."""
        # The penalty is left out here. With it, charge could cross a gap at no cost.
        response = self._response(minimum.band, 0 * minimum.nu)
        modes, _, stiffness, _, slopes = self.expansion(minimum._replace(response=response), frozen)
        return matvec(modes, slopes / stiffness), np.vecdot(slopes, slopes / stiffness)

    def heat_at_rest(self, state: State) -> Array:
        """T ∂S/∂T at fixed φ."""
        band, B, warm = state.band, state.B, state.T[:, None] / state.theta
        heat = np.vecdot(warm**3 * B, matvec(band.spread, B))
        return heat + np.vecdot((warm * (1 - warm**2))[:, : state.nu.shape[1]], band.entropy)
