"""Independent bands in a uniform field, or as a ferromagnet. Each spin keeps its own band."""

import numpy as np

from gutz.model.arrays import Array
from gutz.model.cell import SPINS
from gutz.model.crystal.lattice import Crystal
from gutz.model.crystal.polarised import PolarisedCrystal
from gutz.model.independent.lattice import IndependentBands
from gutz.model.independent.medium import BandsMedium
from gutz.model.lattice import Lattice, Spectra
from gutz.model.medium import Medium
from gutz.model.polarised import Polarised
from gutz.model.quasiparticles import Quasiparticles


class PolarisedBands(Polarised):
    _plain: IndependentBands
    bands_are_exact = True

    @property
    def hole_classes(self) -> tuple[int, ...] | None:
        """The holes of a symmetric band are its other spin."""
        return self._plain.hole_classes and tuple(c ^ 1 for c in range(max(self.classes) + 1))

    def _polarised(self, classes: tuple[int, ...]) -> Quasiparticles:
        return self._plain.quasiparticles(classes)

    def medium(self, frequencies: Array) -> Medium:
        return BandsMedium(self._plain.bands_of(self.classes), self.multiplicities, frequencies[0])

    def spectra(self, zeta: Array, rough: bool = False) -> Spectra:
        each = [self._plain.spectra(own, rough).values for own in np.split(zeta, SPINS)]
        return Spectra(np.vstack(each))

    def exact_for(self, classes: tuple[int, ...]) -> Lattice | None:
        whole = self._plain.exact_for(classes)
        if isinstance(whole, Crystal):
            return PolarisedCrystal(whole, whole, self.pattern)
        return whole and self
