"""The flow of several orbitals, in variables that keep their digits down to T = 0.

With s² = q(1 − q), R = Tr φ†c†φc/s and E = Σ R²K + Tr φ†H_loc φ, summed over spin-orbitals:

    dβ*/dβ = R²,    dφ/dβ = ½[−∂E/∂φ† + Σ λ φ n̂ + E_c φ],    λ = d/dβ[ln(q/(1 − q)) − ν] + μ′.

The state is (a, u, β*, m, β). The amplitudes are v = eᵃu, with a logarithm a for each sector and u
of length near 1 within it. In the cold, m = ν/√(1 + (β*W)²) is a band's chemical potential over its
width W. The constraints are written as logarithms too, so their multipliers stay regular in a Mott
insulator and in an empty orbital.

Each constraint, and |u| = 1, pulls a stray state back, which changes nothing on the exact path. The
pull is fast where the variables are fast anyway, and as slow as 1/β elsewhere. Either way no slow
mode hides among fast variables, where Newton's method in the integrator would lose it.

Axes: `point`, and then `class`, `sector` or `amplitude`.
"""

import math
from typing import NamedTuple

import numpy as np

from gutz.methods.projector import Projector
from gutz.model.arrays import Array
from gutz.model.bands.thermal import Averages

# R and s stop falling here, so that the flow has an end and (R·s)² is still a float. R's floor is
# the lower, or else the charge that it leaves in a Mott insulator would fill an empty orbital.
LEAST_R, LEAST_S = math.exp(-160), math.exp(-110)
# A sector this faint is still followed to a fixed relative accuracy, since it may grow again.
_FAINT = 1e-4
# A band whose d ln(q/(1 − q))/dν has fallen below this is rigid: only φ can still yield.
_RIGID = 1e-6
# The step for the Jacobian, which is also its relative error.
_DIFFERENCE = 1e-7


class Bands(NamedTuple):
    """A band is evaluated at β*/`thaw` and ν/`thaw`. That is 1 until β* is too large to matter."""

    thaw: Array
    drift: Array  # the dν/dβ* that keeps the band's filling
    m_drift: Array  # the same as dm/dβ*
    m_per_y: Array  # dm/dβ = R²·m_drift + y·m_per_y
    averages: Averages


class Snapshot(NamedTuple):
    """What a state means."""

    logs: Array  # ln of each sector's norm, when φ has norm 1
    directions: Array  # u/|u|
    lengths: Array  # |u|
    probability: Array  # of each sector
    more: Array  # q of each class, and then ⟨N − n⟩ over the sectors above n
    less: Array  # 1 − q, and then ⟨n − N⟩ over those below


class Flow:
    def __init__(self, projector: Projector) -> None:
        self.projector = p = projector
        ends = np.cumsum([0, len(p.excess), len(p.sector), *[len(p.spin_orbitals)] * 2]).tolist()
        self.logs, self.directions, self.beta_star, self.potential = map(slice, ends, ends[1:])
        # The nonzero elements of the hopping forms. Each link feeds one amplitude from another.
        of_class, target, self._source = np.nonzero(p.hopping)
        self._link_rise = (p.in_sector[self._source] - p.in_sector[target]).T
        self._link_sum = np.zeros((len(target), *p.hopping.shape[:2]))
        self._link_sum[range(len(target)), of_class, target] = p.hopping[p.hopping != 0]
        self._link_sum = self._link_sum.reshape(len(target), -1)
        self._more = np.column_stack([p.occupation, np.maximum(p.excess, 0)])
        self._less = np.column_stack([1 - p.occupation, np.maximum(-p.excess, 0)])
        self._counted = np.hstack([p.occupation, 1 - p.occupation])
        # What the multipliers multiply. N − round(n) is exactly 0 where a Mott insulator lives.
        charge = p.electrons.sum(axis=1) - round(p.model.filling)
        self._charges = np.column_stack([p.electrons, charge])
        self._fast_pull = p.bands.widths.max()
        # No sector grows or decays this fast, unless its amplitude is passing through zero.
        self._fastest = 2 * np.ptp(p.energies) + 2 * p.bands.widths @ p.spin_orbitals
        self.rounding = 1e-15 * self._fastest

    def start(self) -> Array:
        """Infinite temperature: φ = √P⁰ and β* = 0."""
        p = self.projector
        n0 = p.model.filling / (2 * p.model.orbitals)
        logit, lengths = math.log(n0 / (1 - n0)), np.sqrt(p.identity**2 @ p.in_sector)
        logs = np.log(lengths) + p.electrons.sum(axis=1) * logit / 2
        logs += p.model.orbitals * math.log1p(-n0)
        each = np.ones(len(p.spin_orbitals))
        return np.concatenate([logs, p.identity / lengths[p.sector], 0 * each, logit * each, [0]])

    def bands(self, states: Array, *, with_entropy: bool = False) -> Bands:
        beta_star, bands = states[:, self.beta_star], self.projector.bands
        thaw = np.hypot(1, beta_star / bands.coldest)
        m, unit = states[:, self.potential], np.hypot(1, beta_star * bands.widths)
        beta, nu = beta_star / thaw, m * unit / thaw
        averages = bands(beta, nu, with_entropy=with_entropy)
        drift = averages.edge / thaw**2 + nu * beta / bands.coldest**2
        m_drift = (drift - m * beta_star * bands.widths**2 / unit) / unit
        return Bands(thaw, drift, m_drift, thaw / unit, averages)

    def snapshot(self, states: Array) -> Snapshot:
        p, u = self.projector, states[:, self.directions]
        lengths = np.sqrt(u**2 @ p.in_sector)
        logs = states[:, self.logs] + np.log(lengths)
        logs -= np.log(np.exp(2 * logs).sum(axis=1, keepdims=True)) / 2
        probability = np.exp(2 * logs)
        sides = probability @ self._more, probability @ self._less
        return Snapshot(logs, u / lengths[:, p.sector], lengths, probability, *sides)

    def amplitudes(self, states: Array) -> Array:
        now = self.snapshot(states)
        return np.exp(now.logs)[:, self.projector.sector] * now.directions

    def velocity(self, states: Array, bands: Bands | None = None) -> Array:
        """d/dβ of each state. It must stay analytic in the state, for the sake of `jacobian`."""
        p, now, bands = self.projector, self.snapshot(states), bands or self.bands(states)
        u, band, q, h = now.directions, bands.averages, now.more[:, :-1], now.less[:, :-1]
        variance, widths = q * h, p.bands.widths  # s² and W
        pull = 1 / (states[:, -1:] + 1 / p.largest_scale)

        # (point, class, amplitude): the hopping form applied to v, over the sector's norm.
        links = np.exp(now.logs @ self._link_rise) * u[:, self._source]
        hopped = (links @ self._link_sum).reshape(len(u), -1, u.shape[1])
        hopping = (hopped @ (now.probability[:, p.sector] * u)[..., None])[..., 0]  # R·s
        weight = hopping**2 / variance
        energy = band.energy / (band.filling * band.holes)  # K/s², finite in an empty band
        coupling = 2 * p.spin_orbitals * energy * (hopping + LEAST_R * np.sqrt(variance))
        force = p.energies * u + (coupling[:, None] @ hopped)[:, 0]
        sector_energy = (force * u) @ p.in_sector

        # The q in R's denominator, what holds q at the floor, and λ but for its unknown part.
        level = (energy * weight + widths * LEAST_S**2 / variance) * (h - q) - weight * bands.drift
        y, growth = self._constrained(now, bands, level @ p.electrons.T - sector_energy, pull)
        growth = (growth - (growth * now.probability).sum(axis=1, keepdims=True)) / 2
        turning = (sector_energy[:, p.sector] * u - force) / 2

        # How a sector's growth is shared between a and |u| is our choice. It goes to a, except
        # where the amplitude changes sign, which a logarithm could not follow.
        haste = (growth**2 + turning**2 @ p.in_sector) / self._fastest**2
        # A sector that its neighbours feed is a fast variable.
        fed = (sector_energy - (p.energies * u**2) @ p.in_sector) ** 2 / self._fastest
        logs = (growth + (pull + fed) * (1 - 2 / (1 + now.lengths**2))) / (1 + haste**2)
        directions = turning + (growth - logs)[:, p.sector] * u
        potential = weight * bands.m_drift + y * bands.m_per_y
        parts = logs, directions * now.lengths[:, p.sector], weight, potential, np.ones_like(pull)
        return np.concatenate(parts, axis=1)

    def _constrained(
        self, now: Snapshot, bands: Bands, growth: Array, pull: Array
    ) -> tuple[Array, Array]:
        """y = (dν/dβ − R²·drift)/thaw, and the sectors' d ln P/dβ with the multipliers added.

        The unknowns are y, μ′ and a slack. The equations: each class's q moves alike in φ and in
        its band, and the filling stays in both. The last follows from the others but for rounding,
        which the slack takes up. Without it a cold metal's μ′ would rest on a cancellation.
        """
        band, (points, classes) = bands.averages, bands.thaw.shape
        # (point, constraint, sector): the response of ln(more/less) to each sector's ln P.
        response = self._more.T / now.more[..., None] - self._less.T / now.less[..., None]
        response *= now.probability[:, None]
        violation = np.log(now.more / now.less)
        softness = band.compressibility / (band.filling * band.holes)  # d ln(q/(1 − q))/dν
        pull = pull + self._fast_pull / (1 + (softness / bands.thaw / _RIGID) ** 8)
        violation[:, :-1] = pull * (violation[:, :-1] - np.log(band.filling / band.holes))
        violation[:, -1] *= self._fast_pull
        wanted = -violation[..., None] - response @ growth[..., None]
        if classes == 1:
            # No charge moves between equivalent orbitals, so only μ′ is left.
            shift = wanted[:, -1] / (response[:, -1] @ self._charges[:, -1:])
            return 0 * shift, growth + shift * self._charges[:, -1]

        lever = np.ones_like(violation)  # from y and μ′ to λ
        lever[:, :-1] = softness - bands.thaw
        matrix = np.zeros((points, classes + 2, classes + 2), growth.dtype)
        matrix[:, :-1, :-1] = response @ self._charges * lever[:, None]
        matrix[:, :classes, :classes] -= softness[:, None] * np.eye(classes)
        matrix[:, :classes, -1] = pull / pull.sum(axis=1, keepdims=True)
        share = self.projector.spin_orbitals * softness * (now.more * now.less)[:, :-1]
        matrix[:, -1, :classes] = share / share.sum(axis=1, keepdims=True)
        wanted = np.concatenate([wanted, np.zeros((points, 1, 1))], axis=1)
        unknowns = np.linalg.solve(matrix, wanted)[:, :-1, 0]
        return unknowns[:, :-1], growth + (unknowns * lever) @ self._charges.T

    def jacobian(self, state: Array) -> Array:
        """∂velocity/∂state. Only the steps in β* and m need the bands anew."""
        steps = np.full(len(state), _DIFFERENCE)
        steps[self.beta_star] *= state[self.beta_star] + 1 / self.projector.bands.widths
        steps[self.potential] /= 10  # to stay below the T of the coldest band
        steps[-1] *= state[-1] + 1 / self.projector.largest_scale
        shifts = np.vstack([np.diag(steps), np.zeros(len(state))])
        *own, averages = self.bands(state + shifts[self.beta_star.start :])
        rows = np.maximum(np.arange(len(shifts)) - self.beta_star.start, -1)
        fields = np.array([*own, *averages])[:, rows]
        # Stiffness multiplies a difference's error. Imaginary steps have none, but cost more.
        unit = 1e-9j if state[-1] * self._fastest * _DIFFERENCE > 0.1 else 1
        fields = fields[:, -1:] + unit * (fields - fields[:, -1:])
        bands = Bands._make([*fields[: len(own)], Averages(*fields[len(own) :])])
        velocities = self.velocity(state + unit * shifts, bands)
        return ((velocities[:-1] - velocities[-1]) / unit).real.T / steps

    def importance(self, state: Array) -> Array:
        """How much a unit change of each variable moves the results."""
        p, probability = self.projector, np.exp(2 * state[self.logs])
        # An empty orbital's R is a ratio of faint amplitudes, so each counts by its share of q.
        share = probability * (self._counted / (probability @ self._counted)).max(axis=1)
        sectors = np.maximum(np.sqrt(share), _FAINT)
        warmth = 1 / (1 / p.bands.widths + state[self.beta_star])
        potential = np.ones(len(warmth))
        if p.bands.have_flat_part:
            # There the filling follows ν itself, and not ν/β*.
            bands = self.bands(state[None])
            potential = np.maximum(potential, (bands.averages.compressibility / bands.m_per_y)[0])
        return np.concatenate([sectors, sectors[p.sector], warmth, potential, [0]])

    def cooling_rates(self, states: Array, velocities: Array, bands: Bands) -> Array:
        """−dE/dβ as a sum of squares of the velocities, with the axes (point, term):

            4|dφ/dβ|² + Σ (1 − χ/s²) χ y²,    and then each class's own −R⁴ ∂K/∂β*.

        The velocities are those of the integrated path. The forces would give the same but for
        their rounding, which the factor β² in the specific heat blows up.
        """
        p, now, band = self.projector, self.snapshot(states), bands.averages
        local = velocities[:, self.logs][:, p.sector] * states[:, self.directions]
        local = (local + velocities[:, self.directions]) ** 2 @ p.in_sector / now.lengths**2
        weight = velocities[:, self.beta_star]
        y = (velocities[:, self.potential] - weight * bands.m_drift) / bands.m_per_y
        softness = band.compressibility / (band.filling * band.holes)
        transfer = np.maximum(bands.thaw - softness, 0) * softness * (now.more * now.less)[:, :-1]
        own = weight**2 * np.maximum(band.spread, 0) / bands.thaw**3 * p.spin_orbitals
        shared = 4 * np.vecdot(local, now.probability) + (transfer * y**2) @ p.spin_orbitals
        return np.column_stack([shared, own])
