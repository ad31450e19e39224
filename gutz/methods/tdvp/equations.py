"""The flow of several orbitals, in variables that keep their digits down to T = 0.

With s² = q(1 − q), R = Tr φ†c†φc/s, and E = Σ_p R_c R_d E_p + Tr φ†H_loc φ for the pairs p = (c, d)
of `gutz.model.quasiparticles`:

    dB_p/dβ = R_c R_d,    dφ/dβ = ½[−∂E/∂φ† + Σ λ φ n̂ + E_c φ],    λ = d/dβ[ln(q/(1 − q)) − ν] + μ′.

The state is (a, u, B, m, β). The amplitudes are v = eᵃu, with a logarithm a for each sector and u
of length near 1 within it. A large site has u = 1, which is left out. In the cold,
m = ν/√(1 + (B_cc W)²) is a class's chemical potential over its width W. The constraints are written
as logarithms too, so their multipliers stay regular in a Mott insulator and in an empty orbital.

Each constraint, and |u| = 1, pulls a stray state back, which changes nothing on the exact path. The
pull is fast where the variables are fast anyway, and as slow as 1/β elsewhere. Either way no slow
mode hides among fast variables, where Newton's method in the integrator would lose it.

Axes: `point`, and then `class`, `pair`, `sector` or `amplitude`.
"""

import math
from typing import NamedTuple

import numpy as np

from gutz.methods.projector import Projector
from gutz.model.arrays import Array
from gutz.model.quasiparticles import Averages

# R and s stop falling here, so that the flow has an end and (R·s)² is still a float. R's floor is
# the lower, or else the charge that it leaves in a Mott insulator would fill an empty orbital.
LEAST_R, LEAST_S = math.exp(-160), math.exp(-110)
# A sector this faint is still followed to a fixed relative accuracy, since it may grow again.
_FAINT = 1e-4
# A band whose d ln(q/(1 − q))/dν has fallen below this is rigid: only φ can still yield.
_RIGID = 1e-6
# The step for the Jacobian, which is also its relative error. A k sum has more rounding.
_DIFFERENCE, _DIFFERENCE_OF_K_SUM = 1e-7, 1e-5
_ONE = np.ones((1, 1))


class Bands(NamedTuple):
    """The lattice is evaluated at B/`thaw` and ν/`thaw`. That is 1 until B ceases to matter."""

    thaw: Array  # (point, pair)
    drift: Array  # the dν/dB that keeps the fillings, as (point, class, pair)
    unit: Array  # ν/m
    stretch: Array  # ∂ν/∂B_cc at fixed m
    averages: Averages


class Snapshot(NamedTuple):
    """What a state means."""

    logs: Array  # ln of each sector's norm, when each part's φ has norm 1
    directions: Array  # u/|u|
    lengths: Array  # |u|
    probability: Array  # of each sector
    sides: Array  # N − n above n, and n − N below it, as (which, point or 1, sector)
    more: Array  # q of each class, and then ⟨N − n⟩ over the sectors above n
    less: Array  # 1 − q, and then ⟨n − N⟩ over those below


class Flow:
    """For the next step, `mesh` is the lattice's k mesh and `awake` marks the stiff system."""

    def __init__(self, projector: Projector) -> None:
        self.projector, self.lattice = p, lattice = projector, projector.lattice
        self.mesh = lattice.first_mesh
        self._classes = classes = len(lattice.weights)
        self._turning = turning = len(p.sector) * (not p.is_large)
        ends = np.cumsum([0, len(p.charge), turning, len(lattice.coldest), classes]).tolist()
        self.logs, self.directions, self.beta_star, self.potential = map(slice, ends, ends[1:])
        self.of_order_one = slice(self.beta_star.start)
        self._own_pair = np.eye(classes, len(lattice.coldest))
        self._pair_widths = lattice.widths[lattice.pairs].min(axis=0)
        # Each link of the hopping forms feeds one amplitude from another.
        self._links, links = p.links.copy(), p.links.tocoo()
        self._sources, self._targets = p.sector[links.col], p.sector[links.row % len(p.sector)]
        self._fixed_sides = self._sides(np.ones((1, len(p.charge))))
        self._counted = np.hstack([p.occupation, p.vacancy])
        # What the multipliers multiply. N − round(n) is exactly 0 where a Mott insulator lives.
        self._charges = np.column_stack([p.electrons, p.charge - round(p.model.filling)])
        self._counted_charges = np.hstack(
            [self._counted * each[:, None] for each in self._charges.T]
        )
        self._fast_pull = lattice.widths.max()
        # No sector grows or decays this fast, unless its amplitude is passing through zero.
        self._fastest = 2 * np.ptp(p.energies) + 2 * lattice.widths @ p.spin_orbitals
        self.rounding = 1e-15 * self._fastest
        self.awake = np.ones(self.potential.stop + 1, bool)
        self._last: tuple[bytes, Bands] | None = None

    def start(self) -> Array:
        """Infinite temperature: φ = √P⁰ and B = 0."""
        p = self.projector
        n0 = p.model.filling / (2 * p.model.cell.capacity)
        logit, lengths = math.log(n0 / (1 - n0)), np.sqrt(p.sector_sums(p.identity**2))
        logs = np.log(lengths) + p.charge * logit / 2
        logs += p.counted @ p.spin_orbitals * math.log1p(-n0) / 2
        B, m = np.zeros(len(self._pair_widths)), np.full(self._classes, logit)
        return np.concatenate([logs, (p.identity / lengths[p.sector])[: self._turning], B, m, [0]])

    def parameters(self, states: Array) -> tuple[Array, Array]:
        """B and ν."""
        B = states[:, self.beta_star]
        return B, states[:, self.potential] * np.hypot(
            1, B[:, : self._classes] * self.lattice.widths
        )

    def bands(
        self, states: Array, mesh: Array | None = None, *, with_entropy: bool = False
    ) -> Bands:
        lattice, own = self.lattice, np.s_[:, : self._classes]
        B, m = states[:, self.beta_star], states[:, self.potential]
        thaw, unit = np.hypot(1, B / lattice.coldest), np.hypot(1, B[own] * lattice.widths)
        cooled, nu = B / thaw, m * unit / thaw[own]
        averages = lattice(
            cooled, nu, self.mesh if mesh is None else mesh, with_entropy=with_entropy
        )
        drift = averages.edge / thaw[:, None] ** 2
        drift += (nu * (cooled / lattice.coldest**2)[own])[..., None] * self._own_pair
        return Bands(thaw, drift, unit, m * B[own] * lattice.widths**2 / unit, averages)

    def _sides(self, probability: Array) -> Array:
        p = self.projector
        excess = p.excess(probability) * p.shares[p.part]
        return np.maximum([excess, -excess], 0)

    def snapshot(self, states: Array) -> Snapshot:
        p, logs, u, lengths = self.projector, states[:, self.logs], _ONE, _ONE
        if self._turning:
            lengths = np.sqrt(p.sector_sums(states[:, self.directions] ** 2))
            logs, u = logs + np.log(lengths), states[:, self.directions] / lengths[:, p.sector]
        probability = np.exp(2 * logs)
        norms = probability @ p.in_part
        logs, probability = (
            logs - (np.log(norms) / 2)[:, p.part],
            probability * (1 / norms)[:, p.part],
        )
        sides = self._fixed_sides if len(p.parts) == 1 else self._sides(probability)
        fillings = (probability @ self._counted).reshape(len(states), 2, -1).swapaxes(0, 1)
        more, less = np.dstack([fillings, np.sum(sides * probability, axis=2)])
        return Snapshot(logs, u, lengths, probability, sides, more, less)

    def _hopped(self, now: Snapshot) -> tuple[Array, Array]:
        """The hopping forms applied to v, over the sector's norm, are the product of these two.

        The axes are (class, amplitude, point) and (point, amplitude). Norms may underflow, so they
        count from their mean over the points.
        """
        p, mean, awake = self.projector, now.logs.real.mean(axis=0), self.awake[self.logs]
        ratios = np.exp(mean[self._sources] - mean[self._targets])
        self._links.data = np.where(awake[self._sources] & awake[self._targets], ratios, 0)
        self._links.data *= p.links.data
        norms = np.exp((now.logs - mean) * awake)[:, p.sector]
        hopped = self._links @ (norms * now.directions).T
        return hopped.reshape(*p.hopping.shape[:2], -1), 1 / norms

    def amplitudes(self, states: Array) -> Array:
        now = self.snapshot(states)
        return np.exp(now.logs)[:, self.projector.sector] * now.directions

    def fields(self, now: Snapshot, bands: Bands) -> tuple[Array, Array, Array, Array]:
        """The two factors of `_hopped`, t = R·s, and ½ ∂E/∂t for one spin-orbital."""
        p, lattice, band = self.projector, self.lattice, bands.averages
        hopped, scale = self._hopped(now)
        weights = now.probability[:, p.sector] * now.directions * scale
        hopping = np.einsum("cap,pa->pc", hopped, weights)
        # E_p/(s_c s_d) is finite in an empty band.
        energy = band.energy / p.products(np.sqrt(band.filling * band.holes))
        floor = LEAST_R * np.sqrt(now.more[:, :-1] * now.less[:, :-1])
        partners = (hopping + floor)[:, lattice.pairs[::-1]].swapaxes(0, 1)
        field = ((energy * partners) @ lattice.ends).sum(axis=0) / (2 * lattice.weights)
        return hopped, scale, hopping, field

    def velocity(self, states: Array, bands: Bands | None = None) -> Array:
        """d/dβ of each state. It must stay analytic in the state, for the sake of `jacobian`."""
        p, now, bands = self.projector, self.snapshot(states), bands or self.bands(states)
        u, q, h = now.directions, now.more[:, :-1], now.less[:, :-1]
        variance, lattice = q * h, self.lattice  # s²
        pull, s = 1 / (states[:, -1:] + 1 / p.largest_scale), np.sqrt(variance)

        hopped, scale, hopping, field = self.fields(now, bands)
        rates = p.products(hopping / s)
        force = (
            p.energies * u + np.einsum("pc,cap->pa", 2 * p.spin_orbitals * field, hopped) * scale
        )
        sector_energy = p.sector_sums(force * u)

        # The q in R's denominator, what holds q at the floor, and λ but for its unknown part.
        drift = (bands.drift @ rates[..., None])[..., 0]
        level = (field * hopping + lattice.widths * LEAST_S**2) * (h - q) / variance - drift
        y, growth = self._constrained(now, bands, level @ p.electrons.T - sector_energy, pull)
        growth = (growth - p.part_sums(growth * now.probability)) / 2
        own = np.s_[:, : self._classes]
        potential = (drift - bands.stretch * rates[own] + bands.thaw[own] * y) / bands.unit
        others = rates, potential, np.ones_like(pull)
        if not self._turning:
            return np.concatenate([growth, *others], axis=1)
        turning = (sector_energy[:, p.sector] * u - force) / 2

        # How a sector's growth is shared between a and |u| is our choice. It goes to a, except
        # where the amplitude changes sign, which a logarithm could not follow.
        haste = (growth**2 + p.sector_sums(turning**2)) / self._fastest**2
        # A sector that its neighbours feed is a fast variable.
        fed = (sector_energy - p.sector_sums(p.energies * u**2)) ** 2 / self._fastest
        logs = (growth + (pull + fed) * (1 - 2 / (1 + now.lengths**2))) / (1 + haste**2)
        directions = turning + (growth - logs)[:, p.sector] * u
        return np.concatenate([logs, directions * now.lengths[:, p.sector], *others], axis=1)

    def _responses(self, now: Snapshot, growth: Array) -> Array:
        """Of each constraint's ln(more/less), if the sectors' ln P move by a charge or by `growth`.

        The axes are (point, constraint, each charge and then the growth).
        """
        p, P = self.projector, now.probability
        moved = np.hstack([P @ self._counted_charges, (P * growth) @ self._counted])
        more, less = moved.reshape(len(P), -1, 2, self._classes).transpose(2, 0, 3, 1)
        of_classes = more / now.more[:, :-1, None] - less / now.less[:, :-1, None]
        last = P * (now.sides[0] * (1 / now.more[:, -1:]) - now.sides[1] * (1 / now.less[:, -1:]))
        if len(p.parts) > 1:
            last -= P * p.part_sums(last)
        of_filling = np.column_stack([last @ self._charges, np.sum(last * growth, axis=1)])
        return np.hstack([of_classes, of_filling[:, None]])

    def _constrained(
        self, now: Snapshot, bands: Bands, growth: Array, pull: Array
    ) -> tuple[Array, Array]:
        """y = (dν/dβ − drift·dB/dβ)/thaw, and the sectors' d ln P/dβ with the multipliers added.

        The unknowns are y, μ′ and a slack. The equations: each class's q moves alike in φ and in
        the lattice, and the filling stays in both. The last follows from the others but for
        rounding, which the slack takes up. Else a cold metal's μ′ would rest on a cancellation.
        """
        band, (points, classes) = bands.averages, bands.unit.shape
        response = self._responses(now, growth)
        violation, thaw = np.log(now.more / now.less), bands.thaw[:, :classes]
        # ∂ ln(q/(1 − q))/∂ν
        softness = band.compressibility / (band.filling * band.holes)[..., None]
        # A k sum is never thawed, so that even a metal's falls as 1/B.
        yielding = softness.diagonal(0, 1, 2) / (1 / bands.unit if self.lattice.is_k_sum else thaw)
        pull = pull + self._fast_pull / (1 + (yielding / _RIGID) ** 8)
        violation[:, :-1] = pull * (violation[:, :-1] - np.log(band.filling / band.holes))
        violation[:, -1] *= self._fast_pull
        wanted = -violation[..., None] - response[..., -1:]
        if classes == 1:
            # No charge moves between equivalent orbitals, so only μ′ is left.
            shift = wanted[:, -1] / response[:, -1, -2:-1]
            return 0 * shift, growth + shift * self._charges[:, -1]

        lever = softness - thaw[..., None] * self._own_pair[:, :classes]  # from y to λ
        matrix = np.zeros((points, classes + 2, classes + 2), growth.dtype)
        matrix[:, :-1, :-1] = response[..., :-1]
        matrix[:, :-1, :classes] = matrix[:, :-1, :classes] @ lever
        matrix[:, :classes, :classes] -= softness
        matrix[:, :classes, -1] = pull / pull.sum(axis=1, keepdims=True)
        share = self.lattice.weights @ band.compressibility
        matrix[:, -1, :classes] = share / share.sum(axis=1, keepdims=True)
        wanted = np.concatenate([wanted, np.zeros((points, 1, 1))], axis=1)
        unknowns = np.linalg.solve(matrix, wanted)[:, :-1]
        y = unknowns[:, :-1].copy()
        unknowns[:, :-1] = lever @ y
        return y[..., 0], growth + unknowns[..., 0] @ self._charges.T

    def jacobian(self, state: Array) -> Array:
        """∂velocity/∂state, of what is awake. Only the steps in B and m need the lattice anew."""
        difference = _DIFFERENCE_OF_K_SUM if self.lattice.is_k_sum else _DIFFERENCE
        steps = np.full(len(state), difference)
        steps[self.beta_star] *= np.abs(state[self.beta_star]) + 1 / self._pair_widths
        steps[self.potential] /= 10  # to stay below the T of the coldest band
        steps[-1] *= state[-1] + 1 / self.projector.largest_scale
        shifts = np.vstack([np.diag(steps)[self.awake], np.zeros(len(state))])
        first = self.awake[: self.beta_star.start].sum()
        moved = self.bands(state + shifts[[*range(first, len(shifts) - 2), -1]])
        rows = np.arange(len(shifts)) - first
        rows[rows < 0] = rows[-2:] = -1
        # Stiffness multiplies a difference's error. Imaginary steps have none, but cost more.
        unit = 1e-9j if state[-1] * self._fastest * difference > 0.1 else 1
        fields = [*moved[:-1], *moved.averages]
        fields = [x[rows] if unit == 1 else x[-1] + unit * (x[rows] - x[-1]) for x in fields]
        bands = Bands._make([*fields[: len(moved) - 1], Averages(*fields[len(moved) - 1 :])])
        velocities = self.velocity(state + unit * shifts, bands)
        velocities = velocities[:, self.awake]
        return ((velocities[:-1] - velocities[-1]) / unit).real.T / steps[self.awake]

    def wake(self, state: Array) -> None:
        """All of a small site stays awake."""

    def completed(self, state: Array, increments: Array, length: float) -> Array | None:
        return increments[~self.awake]

    def importance(self, state: Array) -> Array:
        """How much a unit change of each variable moves the results."""
        p, probability = self.projector, np.exp(2 * state[self.logs])
        # An empty orbital's R is a ratio of faint amplitudes, so each counts by its share of q.
        share = probability * (self._counted / (probability @ self._counted)).max(axis=1)
        sectors = np.maximum(np.sqrt(share), _FAINT)
        warmth = 1 / (1 / self._pair_widths + np.abs(state[self.beta_star]))
        potential = np.ones(self._classes)
        if self.lattice.have_flat_part:
            # There the filling follows ν itself, and not ν/B.
            if not self._last or self._last[0] != state.tobytes():
                self._last = state.tobytes(), self.bands(state[None])
            thaw, _, unit, _, band = self._last[1]
            response = band.compressibility[0].diagonal() * unit[0] / thaw[0, : self._classes]
            potential = np.maximum(potential, response)
        return np.concatenate([sectors, sectors[p.sector][: self._turning], warmth, potential, [0]])

    def cooling_rates(self, states: Array, velocities: Array, bands: Bands) -> tuple[Array, Array]:
        """−dE/dβ as a sum of squares of the velocities, with dq = χy:

            4|dφ/dβ|² + Σ (y dq − dq²/s²) − Σ_pr dB_p/dβ ∂E_p/∂B_r dB_r/dβ.

        Second comes the rate at which each class's own entropy falls, as (point, class).

        The velocities are those of the integrated path. The forces would give the same but for
        their rounding, which the factor β² in the specific heat blows up.
        """
        p, now, band = self.projector, self.snapshot(states), bands.averages
        local = velocities[:, self.logs] ** 2
        if self._turning:
            local = velocities[:, self.logs][:, p.sector] * states[:, self.directions]
            local = p.sector_sums((local + velocities[:, self.directions]) ** 2) / now.lengths**2
        rates, own = velocities[:, self.beta_star], np.s_[:, : self._classes]
        y = velocities[:, self.potential] * bands.unit + bands.stretch * rates[own]
        y = (y - (bands.drift @ rates[..., None])[..., 0]) / bands.thaw[own]
        moved = (band.compressibility @ y[..., None])[..., 0]
        transfer = moved * (bands.thaw[own] * y - moved / (band.filling * band.holes))
        lowering = (band.spread @ rates[..., None])[..., 0] / bands.thaw**3  # −dE_p/dβ
        total = 4 * (local * now.probability) @ p.shares[p.part]
        total += np.maximum(transfer @ self.lattice.weights, 0)
        total += np.maximum(np.vecdot(rates, lowering), 0)
        return total, (states[:, self.beta_star] * lowering) @ self.lattice.ends.mean(axis=0)
