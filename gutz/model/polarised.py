"""A lattice on which the two spins are different classes, because of a field or an order."""

from abc import abstractmethod
from functools import cached_property
from typing import Self

import numpy as np

from gutz.model.arrays import Array
from gutz.model.cell import SPINS, by_distinct_spin, numbered, of_orbitals
from gutz.model.dispersion import Dispersion, folded
from gutz.model.lattice import CellHamiltonian, Lattice
from gutz.model.pattern import Pattern
from gutz.model.quasiparticles import Quasiparticles
from gutz.model.units import percent


class Polarised(Lattice):
    """Orbital class c has the classes 2c and 2c + 1. All that knows no spin is the `paramagnet`'s.

    The `pattern` may lower the symmetry, and then `orbital_classes` are finer than the
    paramagnet's. Both have the same `cell`.
    """

    pattern: Pattern

    def __init__(self, paramagnet: Lattice, pattern: Pattern) -> None:
        self._plain, self.pattern = paramagnet, pattern
        self.cell, self.orbital_classes = paramagnet.cell, paramagnet.orbital_classes
        self.bands, self.lattice_means = paramagnet.bands, paramagnet.lattice_means
        self.ligand_level, self.ligand_bands = paramagnet.ligand_level, paramagnet.ligand_bands
        self.origin, self.k_points = paramagnet.origin, paramagnet.k_points
        self.has_dispersion = paramagnet.has_dispersion

    @property
    def paramagnet(self) -> Lattice:
        return self._plain

    @cached_property
    def classes(self) -> tuple[int, ...]:
        return _with_both_spins(self.orbital_classes)

    def ligand_spins(self, classes: tuple[int, ...]) -> Array:
        if self.cell.ligands and self.pattern.is_uniform and len(by_distinct_spin(classes)) > 1:
            return np.array([1, -1])
        return super().ligand_spins(classes)

    def quasiparticles(self, classes: tuple[int, ...]) -> Quasiparticles | None:
        if len(by_distinct_spin(classes)) == 1:
            return (self._plain.exact_for(classes) or self._plain).quasiparticles(classes)
        own = of_orbitals(classes)
        is_finer = numbered(zip(own, self.orbital_classes, strict=True)) == own
        return self._polarised(classes) if is_finer and classes == _with_both_spins(own) else None

    @abstractmethod
    def _polarised(self, classes: tuple[int, ...]) -> Quasiparticles | None:
        """As `quasiparticles`, for classes that tell the spins of every orbital apart."""

    @cached_property
    def rows(self) -> Array:
        """The row of ζ for each orbital of the magnetic cell, as (true spin, orbital)."""
        own = np.tile(self.cell.rows, self.pattern.copies)
        return self.pattern.local_spins(self.cell) * (own.max() + 1) + own

    def along(self, points: Array, spin: int = 0) -> CellHamiltonian:
        hopping, levels, _ = self._plain.along(points)
        if self.pattern.copies > 1:
            hopping = folded(hopping, self._plain.along(points + self.pattern.wavevector).hopping)
        return CellHamiltonian(hopping, np.tile(levels, self.pattern.copies), self.rows[spin])

    def placed(self, levels: tuple[float, ...], widths: tuple[float, ...]) -> Self:
        raise NotImplementedError("the spins are told apart last")

    def told_apart(self, kinds: tuple[int, ...]) -> Self:
        raise NotImplementedError("the spins are told apart last")

    @property
    def dispersion(self) -> Dispersion | None:
        return self._plain.dispersion

    @property
    def fingerprint(self) -> str:
        return self._plain.fingerprint

    @property
    def hopping_variance(self) -> float:
        return self._plain.hopping_variance

    @property
    def approximation(self) -> str:
        if self.origin.dropped == self._plain.origin.dropped:
            return self._plain.approximation
        return self.origin.approximation(f"{self.bands[0].name} with this order")

    def free_fillings(self, filling: float) -> Array:
        return self._plain.free_fillings(filling)

    def free_fermi_level(self, filling: float) -> float:
        return self._plain.free_fermi_level(filling)

    def free_ground_energy(self, filling: float) -> float:
        return self._plain.free_ground_energy(filling)

    def description(self, filling: float) -> list[str]:
        lines = self._plain.description(filling)
        if self.origin.dropped != self._plain.origin.dropped:
            share = percent(self.origin.dropped or 0)
            lines.append(f"With this order, {share} of the hybridization is off the diagonal")
        return lines


def _with_both_spins(orbital_classes: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(SPINS * own + spin for own in orbital_classes for spin in range(SPINS))
