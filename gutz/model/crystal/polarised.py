"""A whole H(k) with unequal spins: in a field, as a ferromagnet, or as an antiferromagnet.

Each true spin is a block with the same T(k), on the magnetic cell, and with its own ζ. If q ≠ 0, a
translation takes the sites of one sign to those of the other at each k. Then ↓ only repeats ↑, and
its block is left out. A rotation does not do for that: a k mesh or a file may lack it slightly,
which would act as a staggered field.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gutz.model.arrays import Array
from gutz.model.cell import SPINS, Cell, numbered
from gutz.model.crystal.equivalence import OrderProbe, cell_of
from gutz.model.crystal.lattice import Crystal
from gutz.model.crystal.medium import CrystalMedium
from gutz.model.crystal.meshes import Meshes
from gutz.model.crystal.real_axis import local_spectra
from gutz.model.crystal.thermal import ThermalCrystal
from gutz.model.lattice import Lattice, Spectra
from gutz.model.pattern import Pattern
from gutz.model.polarised import Polarised
from gutz.model.quasiparticles import Quasiparticles


class PolarisedCrystal(Polarised):
    """`crystal` is the H(k) of the `paramagnet`, which may itself be independent bands."""

    bands_are_exact = False

    def __init__(self, paramagnet: Lattice, crystal: Crystal, pattern: Pattern) -> None:
        cell, self._probe = crystal.cell, crystal.probe
        both = zip(crystal.orbital_classes, paramagnet.orbital_classes, strict=True)
        own = np.take(numbered(both), cell.copy_of).tolist()
        hamiltonian = crystal.hamiltonian
        if pattern.copies > 1:
            hamiltonian = hamiltonian.doubled(pattern.wavevector)
        if len(own) > 1 and not pattern.is_uniform:
            self._probe = OrderProbe(crystal.probe, own, hamiltonian, pattern.local_spins(cell))
            own = list(self._probe.classes(own))
        while cell_of(own, list(map(len, cell.sites)), cell.ligands) != paramagnet.cell:
            # Telling some sites apart may tell others apart too, as in a file with noise.
            paramagnet = crystal.told_apart(tuple(own))
            finer = np.take(paramagnet.orbital_classes, paramagnet.cell.copy_of)
            own = list(self._probe.classes(finer.tolist()))
        super().__init__(paramagnet, pattern)
        self.orbital_classes = tuple(np.take(own, self.cell.firsts).tolist())
        # An order that lowers the symmetry may let a site's orbitals mix.
        if isinstance(self._probe, OrderProbe) and max(map(len, cell.sites)) > 1:
            dropped = self._probe.dropped()
            if dropped > (self.origin.dropped or 0):
                self.origin = replace(self.origin, dropped=dropped)

        # A k sum has the sites of both cells first, and then their ligands.
        cell, copies = self.cell, pattern.copies
        self._order = np.argsort(np.tile(cell.rows >= len(cell.firsts), copies), kind="stable")
        magnetic = Cell(cell.sites * copies, cell.ligands * copies)
        class_of = np.append(self.orbital_classes, max(own) + 1)[magnetic.rows]
        self.meshes = Meshes(hamiltonian.among(self._order.tolist()), magnetic, class_of)

    @cached_property
    def exchangeable(self) -> tuple[int, ...]:
        return self._probe.exchangeable(self.cell, self.orbital_classes)

    def _blocks(self, labels: Array) -> Array:
        """From a label for each row of ζ to one for each orbital, as (block, orbital)."""
        both = labels[self.rows[:, self._order]]
        return both[:1] if self.pattern.copies > 1 else both

    def _class_of(self, classes: tuple[int, ...]) -> Array:
        by_spin = np.reshape(classes, (-1, SPINS))
        if self.cell.ligands:
            by_spin = np.vstack([by_spin, max(classes) + 1 + np.arange(SPINS)])
        return self._blocks(by_spin.T.ravel())

    def medium(self, frequencies: Array) -> CrystalMedium:
        return CrystalMedium(self.meshes, self._class_of(self.classes), frequencies)

    def spectra(self, zeta: Array, rough: bool = False) -> Spectra:
        return local_spectra(self.meshes, zeta, self._blocks(np.arange(len(zeta))), rough)

    def _polarised(self, classes: tuple[int, ...]) -> Quasiparticles | None:
        from scipy.sparse.csgraph import connected_components  # planning a run needs no SciPy

        if classes != self.classes and not self._probe.allows(self.cell, classes[::SPINS]):
            return None
        free = ThermalCrystal(self.meshes, self._class_of(classes))
        # Charge may have to cross a gap between sets of classes that do not mix, as the two spins
        # in a field, or between an antiferromagnet's orbitals that hardly do.
        sets = connected_components(free.ends[0].T @ free.ends[1], directed=False)[0]
        free.have_gap |= sets > 1 or (max(classes) >= SPINS and not self.cell.ligands)
        return free
