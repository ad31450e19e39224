"""What stays fixed while one point is iterated."""

from functools import cached_property

import numpy as np
from numpy.random import SeedSequence

from dmft.functions.basis import DISCRETISATION_ERROR, Basis
from dmft.functions.self_consistency import SelfConsistency, Update
from dmft.point.atoms import Atoms
from dmft.point.impurity import Impurity
from dmft.point.settings import Settings
from dmft.point.start import Start
from gutz.model.arrays import Array, block_diagonal
from gutz.model.cell import SPINS
from gutz.model.hamiltonian import Model
from gutz.model.observables import Record
from gutz.model.point import Point

# The response is sampled for the basis functions down to this relative singular value. The vertex
# is as compact as G, so finer ones would only add noise.
_SMALLEST_PROBED = 3e-3
# In band widths. Where Δ is smaller, as in a gap, its changes are measured against this.
_SMALLEST_SCALE = 0.1
# The bath of an empty or a full orbital keeps this share of its weight at the Fermi energy.
# Without it no line could form, and G could not be measured.
_LEAST_AT_FERMI_ENERGY = 6e-5
_ONE_SIDED = 0.05  # the share of a bath that lies on the lighter side of the Fermi energy
_FIRST_METALLIC = 0.2  # the share of a metal's bath in the first guess for a doped order
_MELTED = 0.04  # of the saturated moment


class Problem:
    """The `unknowns` of a point form one vector: Δ[class, l], flattened, and then μ.

    μ and the energies count from the sites' mean level, until `uncentred` puts that back.
    """

    def __init__(self, model: Model, T: float) -> None:
        self.model, self.point = model, Point(model.U, model.delta, T)
        self.atoms = atoms = Atoms(model)
        self.start: Start = Start(atoms, T, self.paramagnet.start if model.may_order else None)
        self.particle_hole_symmetric = atoms.hole_classes is not None
        self.width = model.width
        self.energy_floor = DISCRETISATION_ERROR * model.width * model.cell.capacity
        # How far a spectrum reaches beyond the atoms' levels: the band, and scattering off it.
        self.spectral_margin = max(max(b.top, -b.bottom) + 3 * b.width for b in atoms.bands)
        reach = np.abs(np.subtract(self.start.addition_energies, self.start.chemical_potential))
        self.basis = basis = Basis(self.point.beta, float(reach.max()) + self.spectral_margin)
        self.lattice = SelfConsistency(model, basis.frequencies, atoms.ligand_levels)
        # For each site: where its observables and its unknowns stand among all.
        self.places = [atoms.places(number, basis.size) for number in range(len(atoms.sites))]

        # This projector acts on G or Δ, flattened. It imposes G_a(τ) = G_b(β − τ) for each class a
        # that has a particle–hole image b.
        self.symmetrise = np.eye(len(atoms.multiplicities) * basis.size)
        if atoms.hole_classes:
            images = np.eye(len(atoms.multiplicities))[atoms.hole_classes,]
            self.symmetrise = (self.symmetrise + np.kron(images, np.diag(basis.parity))) / 2
        self.probed = self._probed()
        self.green = slice(atoms.scalars, None)  # its place among the observables
        self.reported = self._reported()

    def _reported(self) -> dict[str, Array]:
        """Each scalar of a result, as weights of the scalar observables."""
        atoms, local = self.atoms, ["double_occupancy"]
        if self.model.lists_orbitals:
            local.append("local_moment")
        return {name: atoms.mean(name) for name in local} | atoms.totals()

    def _probed(self) -> Array:
        """The l whose response is sampled."""
        sizes = self.basis.singular_values
        is_free = self.by_class(self.symmetrise.diagonal()).any(axis=0)
        return np.flatnonzero(is_free & (sizes > _SMALLEST_PROBED * sizes[0]))

    @cached_property
    def paramagnet(self) -> "Problem":
        """The same point without an order. A paramagnet is its own."""
        return Problem(self.model.paramagnet, self.point.T) if self.atoms.order_parameters else self

    def stream(self, settings: Settings, iteration: int) -> SeedSequence:
        """The random numbers of an iteration. What is not part of the loop has those of 0."""
        return settings.stream(self.point, self.atoms.bands[0], iteration)

    def has_melted(self, magnetization: float) -> bool:
        """Whether an iteration from polarised sites has all but lost its order."""
        electrons, states = self.model.filling, SPINS * self.model.cell.capacity
        return abs(magnetization) < _MELTED * min(electrons, states - electrons)

    def phase_of(self, point: Record) -> "Problem":
        """The problem of the phase that a finished point is in."""
        return self if any(point[x] > 0 for x in self.atoms.order_parameters) else self.paramagnet

    def ordered_part(self, unknowns: Array) -> Array:
        """The part of the unknowns, or of a step, that breaks the symmetry of the paramagnet."""
        return np.append(self.atoms.symmetry_breaking @ self.by_class(unknowns[:-1]), 0)

    def has_whole_filling(self, tolerance: float = 1e-14) -> bool:
        """Whether the cell has a whole number of electrons, which a gap needs."""
        electrons = self.model.filling * len(self.model.cell.sites)
        return abs(electrons - round(electrons)) < tolerance

    def has_faint_baths(self, unknowns: Array) -> bool:
        """Whether none has weight at the Fermi energy."""
        middle, impurities = self.basis.middle, self.impurities(unknowns)
        return all(np.all(-x.hybridization @ middle < x.faint_level) for x in impurities)

    def first_guess(self, start: str) -> Array:
        frequencies, mu = self.basis.frequencies, self.start.chemical_potential

        def guess(zeta: Array) -> Array:
            return self.causal(np.append(self.fit(self.lattice.hybridization(zeta, mu)), mu))

        first = guess(self.start.zeta(frequencies, start))
        if self.model.may_order and not self.has_whole_filling() and self.has_faint_baths(first):
            # A doped order is a metal, whose G can hardly be sampled in a gapped bath.
            metal = guess(self.paramagnet.start.zeta(frequencies, "metal")[self.atoms.parents])
            return first + _FIRST_METALLIC * (metal - first)
        return first

    def impurities(self, unknowns: Array) -> list[Impurity]:
        """One for each distinct site."""
        mu, hybridization = float(unknowns[-1]), self.by_class(unknowns[:-1])
        each = zip(self.atoms.sites, self.atoms.class_spans, strict=True)
        return [Impurity(site, mu, self.basis, hybridization[span]) for site, span in each]

    def update(self, unknowns: Array, green: Array) -> Update:
        """What the lattice makes of the impurities' G at these (Δ, μ). G is flattened like Δ."""
        hybridization, mu = self.on_frequencies(unknowns[:-1]), float(unknowns[-1])
        return self.lattice.update(hybridization, self.on_frequencies(green), mu)

    def sum_over_ligands(self, functions: Array) -> Array:
        """T Σ_ω over the last axis, for all their spin-orbitals."""
        return self.atoms.ligand_states * functions.real @ self.basis.sum_weights

    def ligand_scalars(self, functions: Array) -> Array:
        """From the functions of `Update.ligands`. The tail of G adds ½ to each filling."""
        scalars = self.sum_over_ligands(functions)
        scalars[1] += self.atoms.ligand_states / 2
        return scalars

    def by_class(self, coefficients: Array) -> Array:
        return coefficients.reshape(-1, self.basis.size)

    def on_frequencies(self, coefficients: Array) -> Array:
        """From flattened coefficients to (class, frequency)."""
        return self.by_class(coefficients) @ self.basis.to_frequencies.T

    def fit(self, values: Array) -> Array:
        """From (class, frequency) to flattened coefficients that have the model's symmetry."""
        return self.symmetrise @ self.basis.fit(values.T).T.ravel()

    def multiplication(self, factors: Array) -> Array:
        """The same for a product with `factors`, which are (class, class, frequency)."""
        matrix = np.block([[self.basis.multiplication(each) for each in row] for row in factors])
        return self.symmetrise @ matrix

    def uncentred(self, scalars: dict[str, float]) -> dict[str, float]:
        """Put the mean level back into μ and the energies."""
        n, mean = self.model.filling, self.atoms.origin
        shifts = {"energy": n * mean, "free_energy": n * mean, "chemical_potential": mean}
        # A level that the user added is no kinetic energy.
        shifts["kinetic_energy"] = n * float(np.mean(self.model.lattice_means))
        return {name: x + shifts.get(name, 0) for name, x in scalars.items()}

    def causal(self, unknowns: Array) -> Array:
        """The nearest unknowns whose Δ has a positive spectrum, and so gives no sign problem.

        This biases nothing, since the Newton step starts from whichever Δ was sampled.
        """
        basis, causal = self.basis, []
        at_fermi_energy = basis.fit(1 / (1j * basis.frequencies))
        for hybridization in map(basis.nearest_causal, self.by_class(unknowns[:-1])):
            ends = -basis.ends @ hybridization  # the bath's weight above and below it
            lacking = max(_LEAST_AT_FERMI_ENERGY * ends.sum() - 2 * ends.min(), 0)
            causal.append(hybridization + lacking * at_fermi_energy)
        return np.append(self.symmetrise @ np.ravel(causal), unknowns[-1])

    def shifted(self, unknowns: Array, shift: float) -> Array:
        """With μ higher by `shift`, and each bath's spectrum left where it is, as in a gap."""
        baths = [self.basis.nearest_causal(each, shift) for each in self.by_class(unknowns[:-1])]
        return self.causal(np.append(baths, unknowns[-1] + shift))

    def relative_change(self, unknowns: Array, change: Array) -> Array:
        """`change`, or its columns, in units where 1 is far outside the linear regime."""
        widths = np.array([[band.width] for band in self.atoms.bands])
        scales = np.abs(self.on_frequencies(unknowns[:-1])) + _SMALLEST_SCALE * widths
        if self.model.lists_spins:
            # A spin that is all but empty or full has a noisy Δ, and hardly feels it.
            ends = np.abs(self.by_class(unknowns[:-1]) @ self.basis.ends.T) + 1e-100
            scales /= np.clip(ends.min(axis=1) / ends.sum(axis=1) / _ONE_SIDED, 0.25, 1)[:, None]
        scaled = block_diagonal([*self.basis.to_frequencies / scales[..., None]])
        return np.concatenate([scaled @ change[:-1], change[-1:] / self.chemical_potential_scale])

    @property
    def chemical_potential_scale(self) -> float:
        """The change of μ over which n stops being linear in it."""
        return 2 * self.point.T + 0.2 * self.width
