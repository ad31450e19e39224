"""The bound's free energy for several orbitals, with its gradient and Hessian.

    F = Tr φ†H_loc φ − T·S_site + Σ G(t, q),    G = A(t²/s², q) − T[q ln q + (1 − q) ln(1 − q)].

The sum is over spin-orbitals, t = Tr φ†c†φc, and s² = q(1 − q). A(Z, q) = Z·K − T·s_band is the
free energy of the band, narrowed by Z = R², at filling q.

Axes: `point`, each with its own T, and then `class` or `amplitude`.
"""

from typing import Any, NamedTuple

import numpy as np

from gutz.methods.bound.site_entropy import SiteEntropy
from gutz.methods.projector import Projector
from gutz.model.arrays import Array
from gutz.model.bands.thermal import Averages

# Two faint terms in G keep the minimum off the edges, where R would be 0/0 and the filling
# constraint singular. −`_SOURCE`·W·t·s² holds R near this value in a Mott insulator, ...
_SOURCE = 1e-10
# ... and `_LEAST_FILLING`²·W/s² holds q near this one in an empty orbital.
_LEAST_FILLING = 1e-12
# Relative to the model's largest energy: the rounding of a slope or a curvature, and a soft mode.
_ROUNDING, _SOFT = 2e-15, 1e-6


class Tether(NamedTuple):
    """Where q crosses a gap, A has a kink, at which Newton's method would zigzag.

    A tether rounds it off: A becomes max_μ [Ω(μ) + μq − give·(μ − rest)²/2]. With `rest` at the
    last μ and `give` shrinking, this is the method of multipliers, and it ends at the true minimum.
    """

    give: Array
    rest: Array


class State(NamedTuple):
    amplitudes: Array
    T: Array
    filling: Array  # q
    holes: Array  # 1 − q
    R: Array
    # θ = √(T² + (Z/β_max)²), the band's temperature. It is never colder than can be resolved.
    theta: Array
    nu: Array
    band: Averages
    tether: Tether
    entropy: Array
    free_energy: Array  # without `Projector.energy_offset`

    @property
    def yielding_band(self) -> Averages:
        """To the derivatives, a tether is one more level in the Fermi window, at ε = 0."""
        band, level = self.band, self.tether.give * self.theta
        own = band.compressibility / (band.compressibility + level)
        return band._replace(
            compressibility=band.compressibility / own,
            edge=band.edge * own,
            spread=band.spread + band.edge**2 * own * level,
        )


def select(arrays: Any, points: Array) -> Any:
    """Some points of a named tuple of arrays, which may hold more such tuples."""
    if isinstance(arrays, tuple):
        return type(arrays)(*(select(field, points) for field in arrays))
    return arrays[points]


def overwrite(arrays: Any, points: Array, new: Any) -> None:
    """Put `new` where `select` would take it from."""
    if isinstance(arrays, tuple):
        for field, new_field in zip(arrays, new, strict=True):
            overwrite(field, points, new_field)
    else:
        arrays[points] = new


class Expansion(NamedTuple):
    """F to second order, along the surface of the two constraints, in its normal modes."""

    modes: Array  # (point, amplitude, mode)
    curvatures: Array  # ascending
    stiffness: Array  # |curvature|, kept above its rounding
    slopes: Array  # of F
    entropy_slopes: Array


class Functional:
    def __init__(self, projector: Projector) -> None:
        self.projector, self._site_entropy = projector, SiteEntropy(projector)

    def feasible(self, amplitudes: Array) -> Array:
        """Amplitudes that meet the constraints, with the signs that help hopping most.

        A long step may change the sign of a singular value of φ. That costs only kinetic energy,
        and would end in a false minimum, or creep along a nearly flat rotation of φ.
        """
        p, upright = self.projector, self._site_entropy.upright(amplitudes)
        before, after = (np.vecdot(v @ p.hopping, v) for v in (amplitudes, upright))
        better = (after >= np.abs(before)).all(axis=0)
        return p.at_filling(np.where(better[:, None], upright, amplitudes))

    def state(
        self, amplitudes: Array, T: Array, near: State | None = None, tether: Tether | None = None
    ) -> State:
        """F at amplitudes that meet the constraints. ν starts from that of the state `near`."""
        p = self.projector
        q, h, R = p.quasiparticles(amplitudes)
        Z, variance = R**2, q * h
        theta = np.hypot(T[:, None], Z / p.bands.coldest)
        beta, logit = Z / theta, np.log(q / h)
        if near is None:
            guess = logit + beta * p.bands.widths * (q - h) / 2
        else:
            old, old_logit = near.yielding_band, np.log(near.filling / near.holes)
            guess = near.nu + old.edge * (beta - near.R**2 / near.theta)
            guess += (logit - old_logit) * old.filling * old.holes / old.compressibility
        give, rest = tether = tether or Tether(0 * q, 0 * q)
        nu, band = p.bands.at_filling(beta, q, h, guess, give * theta, rest / theta)
        # In this form what is left of the band's error in q counts only in second order.
        band_free_energy = Z * band.energy - theta * band.entropy
        band_free_energy += theta * nu * (q * band.holes - h * band.filling)
        band_free_energy -= give * (theta * nu - rest) ** 2 / 2
        mixing = -q * np.log(q) - h * np.log(h)
        site = self._site_entropy(amplitudes)
        edges = p.bands.widths * (_LEAST_FILLING**2 / variance - _SOURCE * R * variance**1.5)
        free_energy = amplitudes**2 @ p.energies - T * site
        free_energy += (band_free_energy + T[:, None] * mixing + edges) @ p.spin_orbitals
        entropy = site + (band.entropy * T[:, None] / theta - mixing) @ p.spin_orbitals
        return State(amplitudes, T, q, h, R, theta, nu, band, tether, entropy, free_energy)

    def expansion(self, state: State) -> Expansion:
        p, v, T = self.projector, state.amplitudes, state.T
        first, second, entropy_first = self._band_derivatives(state)
        # (point, class, amplitude): n̂ − q, in a form that keeps its digits in a full orbital.
        occupation = p.occupation[p.sector].T
        deviation = (
            occupation * state.holes[..., None] - (1 - occupation) * state.filling[..., None]
        )
        # (point, t or q of each class, amplitude)
        slopes = 2 * np.hstack([(v @ p.hopping).swapaxes(0, 1), deviation * v[:, None]])
        classes = len(p.spin_orbitals)

        site_gradient, site_hessian = self._site_entropy.derivatives(v)
        gradient = 2 * p.energies * v - T[:, None] * site_gradient + (first[:, None] @ slopes)[:, 0]
        hessian = slopes.swapaxes(1, 2) @ second @ slopes - T[:, None, None] * site_hessian
        hessian += 2 * np.tensordot(first[:, :classes], p.hopping, 1)
        diagonal = 2 * (p.energies + (first[:, None, classes:] @ deviation)[:, 0])

        # The constraints' normals are v and (N − n)v. Their multipliers bend the surface.
        excess = p.excess[p.sector]
        charge = np.linalg.norm(excess * v, axis=1, keepdims=True)
        normals = np.stack([v, excess * v / charge], axis=1)
        multipliers = np.vecdot(normals, gradient[:, None])
        diagonal -= multipliers[:, :1] + multipliers[:, 1:] / charge * excess
        np.einsum("pii->pi", hessian)[:] += diagonal
        across = normals.swapaxes(1, 2) @ normals
        along = np.eye(v.shape[1]) - across
        # Any positive curvature across the surface keeps a step on it.
        hessian = along @ hessian @ along + p.largest_scale * across
        entropy_gradient = site_gradient + (entropy_first[:, None] @ slopes)[:, 0]
        curvatures, modes = np.linalg.eigh(hessian)
        tangents = np.stack([gradient, entropy_gradient], axis=1) @ along @ modes
        rounding = _ROUNDING * (p.largest_scale + T[:, None])
        stiffness = np.abs(curvatures) + rounding + _ROUNDING * curvatures[:, -1:]
        # Along a soft mode, a slope that is mere rounding would give a long step.
        real = (np.abs(tangents[:, 0]) > rounding) | (stiffness > _SOFT * p.largest_scale)
        return Expansion(modes, curvatures, stiffness, tangents[:, 0] * real, tangents[:, 1])

    def _band_derivatives(self, state: State) -> tuple[Array, Array, Array]:
        """ΣG's gradient, its Hessian, and −∂/∂T of its gradient, by each t and then each q."""
        p, band, theta, nu = self.projector, state.yielding_band, state.theta, state.nu
        T, q, h, W = state.T[:, None], state.filling, state.holes, p.bands.widths
        variance, Z = q * h, state.R**2
        t, tilt = state.R * np.sqrt(variance), (h - q) / variance  # tilt = d ln s²/dq
        beta, logit = Z / theta, np.log(q / h)
        warm, theta_Z = T / theta, beta / p.bands.coldest**2  # ∂θ/∂T and ∂θ/∂Z
        entropy_q = beta * band.edge - nu  # ∂s_band/∂q

        A_Z = band.energy - band.entropy * theta_Z
        A_ZZ = -(warm**2) * (band.spread * warm**2 + band.entropy / p.bands.coldest**2) / theta
        A_Zq = band.edge - entropy_q * theta_Z
        Z_t, Z_q = 2 * t / variance, -Z * tilt
        Z_tt, Z_tq, Z_qq = 2 / variance, -Z_t * tilt, 2 * Z * (tilt**2 + 1 / variance)
        barrier = W * _LEAST_FILLING**2 / variance

        G_t = A_Z * Z_t - W * _SOURCE * variance
        G_q = A_Z * Z_q + theta * nu - T * logit - barrier * tilt - W * _SOURCE * t * (h - q)
        G_tt = A_ZZ * Z_t**2 + A_Z * Z_tt
        G_tq = (A_ZZ * Z_q + A_Zq) * Z_t + A_Z * Z_tq
        G_qq = (A_ZZ * Z_q + 2 * A_Zq) * Z_q + A_Z * Z_qq + 2 * barrier * (tilt**2 + 1 / variance)
        G_qq += theta / band.compressibility - T / variance
        S_Z = -warm * (beta * band.spread * warm**2 + band.entropy * theta_Z) / theta
        S_t, S_q = S_Z * Z_t, S_Z * Z_q + warm * entropy_q + logit

        counts, each = np.tile(p.spin_orbitals, 2), np.diag(p.spin_orbitals)
        second = np.block(
            [[x[..., None] * each for x in row] for row in ((G_tt, G_tq), (G_tq, G_qq))]
        )
        return np.hstack([G_t, G_q]) * counts, second, np.hstack([S_t, S_q]) * counts

    def specific_heat(self, minimum: State) -> Array:
        """T ∂S/∂T at fixed φ, plus T ∇S·dv/dT. A minimum moves by dv/dT = Hessian⁻¹ ∇S."""
        # The tether only led the way. With it, charge would cross a gap at no cost.
        minimum = minimum._replace(tether=Tether(0 * minimum.nu, 0 * minimum.nu))
        band, expansion = minimum.band, self.expansion(minimum)
        warm, beta = minimum.T[:, None] / minimum.theta, minimum.R**2 / minimum.theta
        frozen = warm**3 * beta**2 * band.spread + warm * (1 - warm**2) * band.entropy
        moving = (expansion.entropy_slopes**2 / expansion.stiffness).sum(axis=1)
        return frozen @ self.projector.spin_orbitals + minimum.T * moving
