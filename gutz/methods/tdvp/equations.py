"""The flow of several orbitals, in variables that keep their precision down to T = 0.

q is the filling of a class, s² = q(1 − q), and R = Tr φ†c†φc/s. The pairs of classes p = (c, d),
their hopping energies E_p, and the quasiparticles' B and ν are those of
`gutz.model.quasiparticles`. With E = Σ_p R_c R_d E_p + Tr φ†H_loc φ, the flow is

    dB_p/dβ = R_c R_d,
    dφ/dβ = ½[−∂E/∂φ† + Σ λ φ n̂ + E_c φ],    λ = d/dβ[ln(q/(1 − q)) − ν] + μ′.

The multiplier E_c keeps φ normalised, and μ′ keeps the filling.

The state is the vector (a, u, B, m, β). The amplitudes of φ are v = eᵃu. Each sector has a
logarithm a, so that it can decay by many orders of magnitude, and a direction u of length near 1. A
large site has one amplitude in each sector, and needs no u. m = ν/√(1 + (B_cc W)²) stays finite in
the cold, where it is the class's chemical potential over its band width W. The constraints are
written as logarithms too, so their multipliers stay regular in a Mott insulator and in an empty
orbital.

The constraints, and |u| = 1, are stabilised in Baumgarte's way: a violation decays at a rate called
`pull`. That changes nothing on the exact path. The rate is high where the variables are fast
anyway, and about 1/β elsewhere. Otherwise a slow mode could hide among fast variables, where the
integrator's Newton iteration would not resolve it.

Axes: `point`, and then `class`, `pair`, `sector` or `amplitude`.
"""

import math
from typing import NamedTuple

import numpy as np

from gutz.methods.projector import Projector
from gutz.methods.tdvp.anchors import AnchoredSums
from gutz.model.arrays import Array, matvec
from gutz.model.quasiparticles import Averages

# R and s have these floors, so that the flow has an end and (R·s)² does not underflow. R's is the
# lower, or else the charge fluctuations that it leaves in a Mott insulator would fill an empty
# orbital.
LEAST_R, LEAST_S = math.exp(-160), math.exp(-110)
# Even a negligible sector has this weight in the error control, since it may grow again.
_FAINT = 1e-4
# A band counts as incompressible if its d ln(q/(1 − q))/dν is below this. Then only φ can restore
# the constraint on q.
_INCOMPRESSIBLE = 1e-6
# The step of the Jacobian's differences, and so its relative error, if the lattice has no more.
_DIFFERENCE = 1e-7
_ONE = np.ones((1, 1))


class Bands(NamedTuple):
    """The lattice's averages at a state of the flow, and how its ν follows B and m.

    A density of states cannot be integrated beyond a largest B, its `coldest`. So it is evaluated
    at B/`saturation` and ν/`saturation`, where `saturation` = √(1 + (B/`coldest`)²). That is 1
    until the band is in its ground state.
    """

    saturation: Array  # (point, pair)
    drift: Array  # the dν/dB that keeps the fillings, as (point, class, pair)
    unit: Array  # ν/m
    stretch: Array  # ∂ν/∂B_cc at fixed m
    averages: Averages


class Snapshot(NamedTuple):
    """The normalised amplitudes of a state, and their averages. N is the number of electrons."""

    logs: Array  # ln of each sector's norm, when each part's φ has norm 1
    directions: Array  # u/|u|
    lengths: Array  # |u|
    probability: Array  # of each sector
    # N − n in the sectors with more electrons than the filling n, and n − N in those with fewer.
    sides: Array  # (which of the two, point or 1, sector)
    # Each constraint is one on ln(more/less).
    more: Array  # q of each class, and then ⟨N − n⟩ over the sectors above n
    less: Array  # 1 − q, and then ⟨n − N⟩ over those below


class Flow:
    """The flow's equations, as a `collocation.System`. `mesh` is the k mesh of the next step."""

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
        # Each nonzero element of the hopping forms couples a source amplitude to a target.
        self._links, links = p.links.copy(), p.links.tocoo()
        self._sources, self._targets = p.sector[links.col], p.sector[links.row % len(p.sector)]
        self._fixed_sides = self._sides(np.ones((1, len(p.charge))))
        self._counted = np.hstack([p.occupation, p.vacancy])
        # The operators that λ and μ′ multiply. N − round(n) is exactly 0 in a Mott insulator's
        # sectors.
        self._charges = np.column_stack([p.electrons, p.charge - round(p.model.filling)])
        self._counted_charges = np.hstack(
            [self._counted * each[:, None] for each in self._charges.T]
        )
        self._fast_pull = lattice.widths.max()
        # No sector grows or decays this fast, unless its amplitude is passing through zero.
        self._fastest = 2 * np.ptp(p.energies) + 2 * lattice.widths @ p.spin_orbitals
        self.rounding = 1e-15 * self._fastest
        self.active = np.ones(self.potential.stop + 1, bool)
        self.averages = AnchoredSums(lattice)

    def start(self) -> Array:
        """Infinite temperature: φ = √P⁰ and B = 0."""
        p = self.projector
        n0 = p.model.occupation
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

    def fixed_mesh_excess(self, states: Array, R: Array) -> Array:
        """The lattice's, as (point, kind of error). The quasiparticles' own T is R²/β*."""
        B, nu = self.parameters(states)
        own_T = np.max(R**2 / (B[:, : self._classes] + 1e-300), axis=1)
        return self.lattice.fixed_mesh_excess(B, nu, own_T).T

    def bands(
        self,
        states: Array,
        mesh: Array | None = None,
        *,
        with_entropy: bool = False,
        as_one: bool = False,
    ) -> Bands:
        lattice, own = self.lattice, np.s_[:, : self._classes]
        B, m = states[:, self.beta_star], states[:, self.potential]
        saturation, unit = np.hypot(1, B / lattice.coldest), np.hypot(1, B[own] * lattice.widths)
        cooled, nu = B / saturation, m * unit / saturation[own]
        mesh = np.array(self.mesh) if mesh is None else mesh
        averages = self.averages(cooled, nu, mesh, with_entropy, as_one)
        drift = averages.edge / saturation[:, None] ** 2
        drift += (nu * (cooled / lattice.coldest**2)[own])[..., None] * self._own_pair
        return Bands(saturation, drift, unit, m * B[own] * lattice.widths**2 / unit, averages)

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
        """Two factors, whose product is the hopping forms applied to v, over each sector's norm.

        Their axes are (class, amplitude, point) and (point, amplitude). The norms themselves may
        underflow, so they are taken relative to their geometric mean over the points.
        """
        p, mean, active = self.projector, now.logs.real.mean(axis=0), self.active[self.logs]
        ratios = np.exp(mean[self._sources] - mean[self._targets])
        self._links.data = np.where(active[self._sources] & active[self._targets], ratios, 0)
        self._links.data *= p.links.data
        norms = np.exp((now.logs - mean) * active)[:, p.sector]
        hopped = self._links @ (norms * now.directions).T
        return hopped.reshape(self._classes, len(p.sector), -1), 1 / norms

    def amplitudes(self, states: Array) -> Array:
        now = self.snapshot(states)
        return np.exp(now.logs)[:, self.projector.sector] * now.directions

    def couplings(self, now: Snapshot, bands: Bands) -> tuple[Array, Array, Array, Array]:
        """The two factors of `_hopped`, t = R·s, and ½ ∂E/∂t for one spin-orbital."""
        p, lattice, band = self.projector, self.lattice, bands.averages
        hopped, scale = self._hopped(now)
        weights = now.probability[:, p.sector] * now.directions * scale
        hopping = np.einsum("cap,pa->pc", hopped, weights)
        # E_p/(s_c s_d) is finite in an empty band.
        energy = band.energy / p.products(np.sqrt(band.filling * band.holes))
        floor = LEAST_R * np.sqrt(now.more[:, :-1] * now.less[:, :-1])
        partners = (hopping + floor)[:, lattice.pairs[::-1]].swapaxes(0, 1)
        coupling = ((energy * partners) @ lattice.ends).sum(axis=0) / (2 * lattice.weights)
        return hopped, scale, hopping, coupling

    def velocity(self, states: Array, bands: Bands | None = None) -> Array:
        """d/dβ of each state. It must be analytic, as `jacobian` takes complex steps."""
        p, now, bands = self.projector, self.snapshot(states), bands or self.bands(states)
        u, q, h = now.directions, now.more[:, :-1], now.less[:, :-1]
        variance, lattice = q * h, self.lattice  # s²
        pull, s = 1 / (states[:, -1:] + 1 / p.largest_scale), np.sqrt(variance)

        hopped, scale, hopping, coupling = self.couplings(now, bands)
        rates = p.products(hopping / s)
        force = (
            p.energies * u + np.einsum("pc,cap->pa", 2 * p.spin_orbitals * coupling, hopped) * scale
        )
        sector_energy = p.sector_sums(force * u)

        # The terms that act as a level of each class: from the q in R's denominator, from the floor
        # under s, and from the known part of λ.
        drift = matvec(bands.drift, rates)
        level = (coupling * hopping + lattice.widths * LEAST_S**2) * (h - q) / variance - drift
        y, growth = self._constrained(now, bands, level @ p.electrons.T - sector_energy, pull)
        growth = (growth - p.part_sums(growth * now.probability)) / 2
        own = np.s_[:, : self._classes]
        potential = (drift - bands.stretch * rates[own] + bands.saturation[own] * y) / bands.unit
        others = rates, potential, np.ones_like(pull)
        if not self._turning:
            return np.concatenate([growth, *others], axis=1)
        turning = (sector_energy[:, p.sector] * u - force) / 2

        # We may share a sector's growth between a and |u| as we like. It goes to a, except where
        # the amplitude changes sign, which a logarithm could not follow.
        speed = (growth**2 + p.sector_sums(turning**2)) / self._fastest**2
        # A sector that is driven by its neighbours is a fast variable, so its |u| is restored fast
        # too.
        fed = (sector_energy - p.sector_sums(p.energies * u**2)) ** 2 / self._fastest
        logs = (growth + (pull + fed) * (1 - 2 / (1 + now.lengths**2))) / (1 + speed**2)
        directions = turning + (growth - logs)[:, p.sector] * u
        return np.concatenate([logs, directions * now.lengths[:, p.sector], *others], axis=1)

    def _responses(self, now: Snapshot, growth: Array) -> Array:
        """How each constraint's ln(more/less) responds to a change of the sectors' ln P.

        The changes are each of the `_charges`, and then `growth`. The axes are (point, constraint,
        change).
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
        """Solve for the multipliers. Returns y, and the sectors' d ln P/dβ with them included.

        y = (dν/dβ − drift·dB/dβ)/saturation is the part of ν's motion that moves charge. The
        unknowns are y, μ′ and a slack variable. The equations say that each class's q changes alike
        in φ and in the lattice, and that the filling is constant in both. The last one follows from
        the others up to rounding, which the slack absorbs. Without it, a cold metal's μ′ would come
        from a cancellation.
        """
        band, (points, classes) = bands.averages, bands.unit.shape
        response = self._responses(now, growth)
        violation, saturation = np.log(now.more / now.less), bands.saturation[:, :classes]
        # ∂ ln(q/(1 − q))/∂ν
        softness = band.compressibility / (band.filling * band.holes)[..., None]
        # A band that has saturated counts as incompressible. Where none does, a metal's softness
        # falls as 1/B without end. That is divided out, so that only a gap counts.
        metallic = saturation if self.lattice.saturates else 1 / bands.unit
        yielding = softness.diagonal(0, 1, 2) / metallic
        pull = pull + self._fast_pull / (1 + (yielding / _INCOMPRESSIBLE) ** 8)
        violation[:, :-1] = pull * (violation[:, :-1] - np.log(band.filling / band.holes))
        violation[:, -1] *= self._fast_pull
        wanted = -violation[..., None] - response[..., -1:]
        if classes == 1:
            # No charge moves between equivalent orbitals, so only μ′ is left.
            shift = wanted[:, -1] / response[:, -1, -2:-1]
            return 0 * shift, growth + shift * self._charges[:, -1]

        lever = softness - saturation[..., None] * self._own_pair[:, :classes]  # from y to λ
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
        """∂velocity/∂state of the active variables. Only B and m need new band averages."""
        difference = max(_DIFFERENCE, self.lattice.error)
        steps = np.full(len(state), difference)
        steps[self.beta_star] *= np.abs(state[self.beta_star]) + 1 / self._pair_widths
        steps[self.potential] /= 10  # so that μ moves by less than the T of the coldest band
        steps[-1] *= state[-1] + 1 / self.projector.largest_scale
        shifts = np.vstack([np.diag(steps)[self.active], np.zeros(len(state))])
        first = self.active[: self.beta_star.start].sum()
        moved = self.bands(state + shifts[[*range(first, len(shifts) - 2), -1]], as_one=True)
        rows = np.arange(len(shifts)) - first
        rows[rows < 0] = rows[-2:] = -1
        # Stiffness amplifies a finite difference's error. A complex step has none, but costs more.
        unit = 1e-9j if state[-1] * self._fastest * difference > 0.1 else 1
        arrays = [*moved[:-1], *moved.averages]
        arrays = [x[rows] if unit == 1 else x[-1] + unit * (x[rows] - x[-1]) for x in arrays]
        bands = Bands._make([*arrays[: len(moved) - 1], Averages(*arrays[len(moved) - 1 :])])
        velocities = self.velocity(state + unit * shifts, bands)
        velocities = velocities[:, self.active]
        return ((velocities[:-1] - velocities[-1]) / unit).real.T / steps[self.active]

    def choose_active(self, state: Array) -> None:
        """All variables of a small site are active."""

    def inactive_increments(self, state: Array, increments: Array, length: float) -> Array | None:
        return increments[~self.active]

    def importance(self, state: Array) -> Array:
        """How much a unit change of each variable moves the results."""
        p, probability = self.projector, np.exp(2 * state[self.logs])
        # An empty orbital's R is a ratio of tiny amplitudes, so each counts by its share of q.
        share = probability * (self._counted / (probability @ self._counted)).max(axis=1)
        sectors = np.maximum(np.sqrt(share), _FAINT)
        warmth = 1 / (1 / self._pair_widths + np.abs(state[self.beta_star]))
        potential = np.ones(self._classes)
        if self.lattice.have_flat_part:
            # In a flat band the filling depends on ν itself, and not on ν/B.
            saturation, _, unit, _, band = self.bands(state[None])
            response = band.compressibility[0].diagonal() * unit[0] / saturation[0, : self._classes]
            potential = np.maximum(potential, response)
        return np.concatenate([sectors, sectors[p.sector][: self._turning], warmth, potential, [0]])

    def cooling_rates(self, states: Array, velocities: Array, bands: Bands) -> tuple[Array, Array]:
        """−dE/dβ, and then −dS/dβ of each class's quasiparticles alone, as (point, class).

        With dq = χy, where χ is the compressibility, −dE/dβ is a sum of squares of the velocities:

            4|dφ/dβ|² + Σ (y dq − dq²/s²) − Σ_pr dB_p/dβ ∂E_p/∂B_r dB_r/dβ.

        `velocities` must be those of the integrated path. Those from `velocity` have rounding
        errors, which the factor β² in the specific heat would blow up.
        """
        p, now, band = self.projector, self.snapshot(states), bands.averages
        local = velocities[:, self.logs] ** 2
        if self._turning:
            local = velocities[:, self.logs][:, p.sector] * states[:, self.directions]
            local = p.sector_sums((local + velocities[:, self.directions]) ** 2) / now.lengths**2
        rates, own = velocities[:, self.beta_star], np.s_[:, : self._classes]
        y = velocities[:, self.potential] * bands.unit + bands.stretch * rates[own]
        y = (y - matvec(bands.drift, rates)) / bands.saturation[own]
        moved = matvec(band.compressibility, y)
        transfer = moved * (bands.saturation[own] * y - moved / (band.filling * band.holes))
        lowering = matvec(band.spread, rates) / bands.saturation**3  # −dE_p/dβ
        total = 4 * (local * now.probability) @ p.shares[p.part]
        total += np.maximum(transfer @ self.lattice.weights, 0)
        total += np.maximum(np.vecdot(rates, lowering), 0)
        return total, (states[:, self.beta_star] * lowering) @ self.lattice.ends.mean(axis=0)
