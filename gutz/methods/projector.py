"""The Gutzwiller amplitudes of the whole cell: those of each kind of site, and of the ligands.

Each of these *parts* has a φ of norm 1. Their classes, sectors and amplitudes are listed one part
after another. They are tied together by the lattice, and by the filling of the cell.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from gutz.methods.diagonal_projector import diagonal_site
from gutz.methods.site_projector import ligand_site, small_site
from gutz.model.arrays import Array, block_diagonal
from gutz.model.cell import SPINS, numbered
from gutz.model.hamiltonian import MAX_FLIPPING_ORBITALS, Model
from gutz.model.quasiparticles import Quasiparticles
from gutz.model.site.atom import atom

# Newton's method for the μ of `at_filling`: the most steps, the longest, and one that ends it.
_FILLING_STEPS, _LONGEST_TILT, _LAST_TILT = 60, 4.0, 1e-8


class Projector:
    def __init__(
        self, model: Model, classes: tuple[int, ...], lattice: Quasiparticles | None = None
    ) -> None:
        """`classes` are those of the distinct spin-orbitals, numbered in their order."""
        self.model, self.filling = model, model.filling
        self.classes = np.reshape(classes, (-1, SPINS))  # (orbital, spin)
        lattice = lattice or model.lattice.quasiparticles(classes)
        assert lattice
        self.lattice = lattice
        # At fixed filling a common level only adds a constant, and would cost precision.
        ligands = slice(max(classes) + 1, None)
        every_level = model.class_levels(classes)
        self._levels = model.spin_levels - (lowest_level := every_level.min())
        # With a large site, every φ is diagonal and positive, and each amplitude is its own sector.
        self.is_large, self.parts = model.orbitals > MAX_FLIPPING_ORBITALS, []
        for number, (orbitals, _) in enumerate(model.sites):
            own = numbered(self.classes[orbitals,].flat), self._levels[orbitals,]
            self.parts.append(
                diagonal_site(model, number, *own) if self.is_large else small_site(model, *own)
            )
        self.parts += map(ligand_site, every_level[ligands] - lowest_level)
        # (part,): how many there are per site
        self.shares = np.append([site.share for site in model.sites], lattice.weights[ligands])
        self.polarisations = model.polarisations(classes)  # (class,): the magnetization over q

        # These are (sector, class): the quasiparticles, and their and the holes' number per
        # spin-orbital.
        self.electrons = block_diagonal([part.electrons for part in self.parts])
        self.spin_orbitals = self.electrons.max(axis=0)  # (class,): within its own part
        self.counted = block_diagonal([np.ones(part.electrons.shape) for part in self.parts])
        self.occupation = self.electrons / self.spin_orbitals
        self.vacancy = self.counted - self.occupation
        self.charge = self.electrons.sum(axis=1)  # (sector,): N
        # (amplitude, sector) and (sector, part), as matrices of 0 and 1 and as indices
        self.in_sector = block_diagonal([np.eye(len(x.electrons))[x.sector] for x in self.parts])
        self.in_part = block_diagonal([np.ones((len(part.electrons), 1)) for part in self.parts])
        self.sector, self.part = self.in_sector.argmax(axis=1), self.in_part.argmax(axis=1)
        self.members = self.in_sector @ self.in_part  # (amplitude, part)
        self.share = self.members @ self.shares  # (amplitude,)

        ends = np.cumsum([0, *(len(part.sector) for part in self.parts)])
        self.spans = list(map(slice, ends, ends[1:]))  # each part's amplitudes
        self.identity = np.concatenate([part.identity for part in self.parts])
        # Counted from the lowest multiplet near n, a Mott insulator's energy is exactly 0.
        energies = np.concatenate([part.energies for part in self.parts])
        n = self.counted @ self.spin_orbitals * model.occupation
        is_near = np.abs(self.charge - n)[self.sector] <= 0.5 + 1e-12
        self._lowest = np.array([energies[span][is_near[span]].min() for span in self.spans])
        self.energies = energies - self.members @ self._lowest
        self.energy_offset = self.shares @ self._lowest + model.filling * lowest_level

        # The largest and the smallest energy on which anything happens.
        self.largest_scale = model.U + np.ptp(every_level) + lattice.widths.max()
        gaps = np.concatenate([np.diff(np.unique(self.energies[span])) for span in self.spans])
        doping = abs(model.filling - round(model.filling)) or 1
        self.smallest_scale = min(gaps.min(initial=np.inf), doping * lattice.widths.min())

    def sector_sums(self, values: Array) -> Array:
        """From (point, amplitude) to (point, sector)."""
        return values if self.is_large else values @ self.in_sector

    def hopped(self, amplitudes: Array) -> Array:
        """The hopping forms applied to (point, amplitude), as (class, point, amplitude)."""
        return (self.links @ amplitudes.T).reshape(-1, *amplitudes.T.shape).mT

    @cached_property
    def links(self) -> sparse.csr_array:
        """The hopping forms' nonzero elements, as (class and amplitude, amplitude)."""
        size, forms = len(self.sector), []
        for part, span in zip(self.parts, self.spans, strict=True):
            for own in map(sparse.coo_array, part.hopping):
                places = own.row + span.start, own.col + span.start
                forms.append(sparse.csr_array((own.data, places), (size, size)))
        return sparse.vstack(forms, format="csr")

    @cached_property
    def hopping(self) -> Array:
        """The same forms as (class, amplitude, amplitude), which large sites have no room for."""
        return self.links.toarray().reshape(-1, *2 * self.sector.shape)

    def part_sums(self, values: Array) -> Array:
        """For each sector, the sum over its part. `values` are (point, sector)."""
        return (values @ self.in_part)[:, self.part]

    def excess(self, probability: Array) -> Array:
        """N − n of each sector. The first axis is the point, or has length 1.

        With several parts, each has an n of its own, and they add up to the filling. It is the
        whole number nearest to the part's own filling if possible, so that the few electrons and
        holes of a Mott insulator are not lost to rounding.
        """
        if len(self.parts) == 1:
            return self.charge[None] - self.filling
        whole = np.round((probability.real * self.charge) @ self.in_part)
        rest = (self.filling - whole @ self.shares) / self.shares.sum()
        return self.charge - whole[:, self.part] - (rest * (np.abs(rest) > 1e-14))[:, None]

    def surplus(self, probability: Array) -> Array:
        """N − ⟨N⟩ of each sector within its part."""
        excess = self.excess(probability)
        return excess - self.part_sums(probability * excess)

    def at_filling(self, amplitudes: Array) -> Array:
        """The amplitudes times exp(μN/2), normalised, with μ such that the filling is right."""
        probability, share = self.sector_sums(amplitudes**2), self.shares[self.part]
        mu, excess = np.zeros((len(amplitudes), 1)), self.excess(probability)
        for _ in range(_FILLING_STEPS):
            tilted = probability * np.exp(mu * excess)
            response = excess
            if len(self.parts) > 1:
                tilted /= self.part_sums(tilted)
                excess, response = self.excess(tilted), self.surplus(tilted)
            # Solving for ln(electrons/holes) stays precise in a Mott insulator, which has few of
            # each.
            sides = np.maximum([excess, -excess], 0) * (share * tilted)
            more, less = charge = sides.sum(axis=2)
            rising, falling = np.vecdot(sides, response) / charge
            step = np.log(less / more) / np.maximum(rising - falling, 1e-300)
            mu[:, 0] += np.minimum(np.maximum(step, -_LONGEST_TILT), _LONGEST_TILT)
            if not (np.abs(step) > _LAST_TILT).any():
                break
        amplitudes = amplitudes * np.exp(mu * excess / 2)[:, self.sector]
        return amplitudes / np.sqrt(amplitudes**2 @ self.members @ self.members.T)

    def adopted(self, other: "Projector", amplitudes: Array) -> Array:
        """The φ of the `other` projector's `amplitudes`, as far as these classes allow it."""
        parts = []
        for number, part in enumerate(self.parts):
            # The ligands may have had one class for both spins.
            old = min(number, len(other.parts) - 1)
            entries = amplitudes[:, other.spans[old]] @ other.parts[old].basis
            parts.append(entries @ part.basis.T)
        return np.hstack(parts)

    def quasiparticles(self, amplitudes: Array) -> tuple[Array, Array, Array]:
        """q, 1 − q and R, each as (point, class)."""
        probability = self.sector_sums(amplitudes**2)
        filling, holes = probability @ self.occupation, probability @ self.vacancy
        hopping = np.vecdot(self.hopped(amplitudes), amplitudes).T
        return filling, holes, hopping / np.sqrt(filling * holes)

    def products(self, R: Array) -> Array:
        """R_c R_d, as (point, pair)."""
        first, second = self.lattice.pairs
        return R[:, first] * R[:, second]

    def observables(self, amplitudes: Array, R: Array, hopping_energy: Array) -> dict[str, Array]:
        """What both methods report, over the distinct orbitals. `hopping_energy` is by pair."""
        fillings, doubles, interaction, moment = [], [], 0.0, 0.0
        for number, (orbitals, share) in enumerate(self.model.sites):
            site, part, span = atom(len(orbitals)), self.parts[number], self.spans[number]
            # Physical averages come from φφ†. With pair hopping they are not the quasiparticles'.
            probability = (amplitudes[:, span] @ part.basis) ** 2
            n = np.inner(probability, site.occupation[..., part.states])  # (point, orbital, spin)
            fillings.append(n.sum(axis=2))
            doubles.append(probability @ site.doubles.T[part.states])
            local_energy = amplitudes[:, span] ** 2 @ self.energies[span] + self._lowest[number]
            interaction += share * (local_energy - np.tensordot(n, self._levels[orbitals,], 2))
            moment += share * probability @ site.moment_squared[part.states]
        probability = self.sector_sums(amplitudes**2)
        q, holes = (np.log(probability @ x + 1e-300) for x in (self.occupation, self.vacancy))
        of_ligands = np.minimum(self.classes.max() + 1 + np.arange(SPINS), q.shape[1] - 1)
        return {
            "_logit": (q - holes)[:, self.classes],
            "_ligand_logit": (q - holes)[:, None, of_ligands],
            "_weight": R[:, self.classes] ** 2,
            "kinetic_energy": np.vecdot(self.products(R), hopping_energy),
            "interaction_energy": np.asarray(interaction),
            "local_moment": np.asarray(moment),
            "magnetization": probability @ self.occupation @ self.polarisations,
            "orbital_filling": np.hstack(fillings),
            "orbital_double_occupancy": np.hstack(doubles),
            "orbital_quasiparticle_weight": np.mean(R[:, self.classes] ** 2, axis=2),
        }
