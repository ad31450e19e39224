"""The general kind of lattice: a whole H(k), with several sites, mixing orbitals and ligands."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from gutz.model.arrays import Array
from gutz.model.bands.band import Band
from gutz.model.cell import of_orbitals
from gutz.model.crystal.equivalence import LocalProbe, cell_of
from gutz.model.crystal.free import FreeSpectrum
from gutz.model.crystal.hoppings import Hoppings
from gutz.model.crystal.medium import CrystalMedium
from gutz.model.crystal.meshes import Meshes
from gutz.model.crystal.real_axis import local_spectra
from gutz.model.crystal.thermal import ThermalCrystal
from gutz.model.dispersion import Dispersion
from gutz.model.lattice import CellHamiltonian, Lattice, Origin, Spectra
from gutz.model.quasiparticles import Quasiparticles
from gutz.model.units import EV, percent


@dataclass(frozen=True)
class Label:
    name: str
    key: str  # from the file's numbers and the user's choices, and from nothing computed
    warnings: tuple[str, ...] = ()


class Crystal(Lattice):
    """`hamiltonian` has the sites' orbitals first, in their local basis, then the ligands.

    `sizes` are the sites' numbers of orbitals. Orbitals with different `labels` are not equivalent.
    `added` is the part of their levels that the user gave.
    """

    bands_are_exact = False

    def __init__(
        self,
        hamiltonian: Dispersion,
        sizes: Sequence[int],
        label: Label,
        origin: Origin,
        labels: Sequence[Hashable] = (),
        added: Array | float = 0.0,
    ) -> None:
        self.hamiltonian, self._sizes, self._label = hamiltonian, tuple(sizes), label
        count = sum(sizes)
        self.probe = LocalProbe(hamiltonian, sizes)
        self._labels, self._added = labels or [0] * count, added
        own = self.probe.classes(self._labels)
        mixes = max(sizes) > 1 and any(map(hamiltonian.mixing, range(count)))
        self.origin = replace(origin, dropped=self.probe.dropped() if mixes else None)
        self.cell = cell_of(own, sizes, hamiltonian.orbitals - count)
        # For each orbital of the Hamiltonian. The ligands' class is the last.
        self.class_of = np.array([*own, *[max(own) + 1] * self.cell.ligands])
        firsts = self.cell.firsts
        self.orbital_classes = tuple(self.class_of[firsts].tolist())
        self.meshes = Meshes(hamiltonian, self.cell, self.class_of)
        levels, self.k_points = self.meshes.class_levels, self.meshes.fixed_points
        self.ligand_level = float(levels[-1]) * bool(self.cell.ligands)
        self.lattice_means = tuple((levels[self.class_of[:count]] - added)[firsts].tolist())
        self.has_dispersion = isinstance(hamiltonian, Hoppings)

    @cached_property
    def exchangeable(self) -> tuple[int, ...]:
        return self.probe.exchangeable(self.cell, self.orbital_classes)

    @property
    def dispersion(self) -> Dispersion:
        return self.meshes.hopping

    @property
    def hopping_variance(self) -> float:
        return float(self.meshes.variances.sum()) / len(self.cell.sites)

    def _free_on(self, mesh: int) -> FreeSpectrum:
        return FreeSpectrum(*self.meshes.sample(mesh), self.meshes.class_levels, self.class_of)

    @cached_property
    def _finest_free(self) -> FreeSpectrum:
        return self._free_on(self.meshes.finest_mesh)

    @cached_property
    def _free(self) -> FreeSpectrum:
        # The double counting multiplies the error of a filling by U, so it needs the finest mesh.
        if self.cell.exchanges_charge:
            return self._finest_free
        return self._free_on(self.meshes.usual_mesh)

    def free_fillings(self, filling: float) -> Array:
        return self._free.filled(filling * len(self.cell.sites))[0][self.orbital_classes,]

    def free_fermi_level(self, filling: float) -> float:
        return self._free.filled(filling * len(self.cell.sites))[1]

    def free_ground_energy(self, filling: float) -> float:
        return self._finest_free.energy(filling * len(self.cell.sites)) / len(self.cell.sites)

    @cached_property
    def class_bands(self) -> tuple[Band, ...]:
        """A coarse density of states for each class, the ligands' included."""
        name, key, warnings = self._label.name, self._label.key, self._label.warnings
        curves = self._free_on(self.meshes.usual_mesh).coarse_densities()
        return tuple(
            Band(
                name,
                EV,
                curve.at,
                curve.energies,
                level=float(self.meshes.class_levels[number]),
                fingerprint=f"crystal:{key}.{number + 1}",
                warnings=warnings,
                mixing=self.hamiltonian.mixing(int(np.argmax(self.class_of == number))),
                approximation=self.origin.approximation(name),
                other_units={EV: 1.0},
            )
            for number, curve in enumerate(curves)
        )

    @cached_property
    def bands(self) -> tuple[Band, ...]:  # type: ignore[override]
        return tuple(self.class_bands[number] for number in self.orbital_classes)

    @property
    def ligand_bands(self) -> tuple[Band, ...]:  # type: ignore[override]
        return self.class_bands[max(self.orbital_classes) + 1 :]

    @property
    def fingerprint(self) -> str:
        return f"crystal:{self._label.key}{self.origin.naming.key}"

    def description(self, filling: float) -> list[str]:
        lines = super().description(filling)
        if share := self.probe.asymmetry(self.class_of[: sum(self._sizes)].tolist()):
            lines.append(
                f"The hybridizations of equivalent orbitals differ by {percent(share)}, and "
                "results use their mean. Wannier90 leaves such a difference between its k points, "
                "unless seedname_wsvec.dat lies beside the Hamiltonian"
            )
        return lines

    @lru_cache(maxsize=8)  # noqa: B019
    def placed(self, levels: tuple[float, ...], widths: tuple[float, ...]) -> "Crystal":
        if not any(levels) and set(widths) == {1}:
            return self
        if len(set(self._sizes)) > 1:
            raise ValueError("levels and widths need sites that all have the same orbitals")
        own, sites, ligands = self.hamiltonian, len(self._sizes), self.cell.ligands
        added, factors = np.tile(levels, sites), np.append(np.tile(widths, sites), np.ones(ligands))
        stretched = own.transformed(np.diag(np.sqrt(factors)))
        moved = stretched.with_levels(own.levels + np.pad(added, (0, ligands)))
        key = hashlib.sha256(f"{self._label.key} {levels} {widths}".encode()).hexdigest()[:16]
        labels = list(zip(levels, widths, strict=True)) * sites
        return Crystal(
            moved, self._sizes, replace(self._label, key=key), self.origin, labels, added
        )

    @lru_cache(maxsize=8)  # noqa: B019
    def told_apart(self, kinds: tuple[int, ...]) -> "Crystal":
        labels = list(zip(self._labels, kinds, strict=True))
        return Crystal(self.hamiltonian, self._sizes, self._label, self.origin, labels, self._added)

    def medium(self, frequencies: Array) -> CrystalMedium:
        return CrystalMedium(self.meshes, self.class_of[None], frequencies)

    def spectra(self, zeta: Array, rough: bool = False) -> Spectra:
        return local_spectra(self.meshes, zeta, self.cell.rows[None], rough)

    def along(self, points: Array, spin: int = 0) -> CellHamiltonian:
        hopping, levels = self.dispersion, self.meshes.class_levels[self.class_of]
        assert isinstance(hopping, Hoppings)
        return CellHamiltonian(hopping.at(points), levels, self.cell.rows)

    def quasiparticles(self, classes: tuple[int, ...]) -> Quasiparticles | None:
        spatial = of_orbitals(classes)
        if spatial != self.orbital_classes and not self.probe.allows(self.cell, spatial):
            return None
        return ThermalCrystal(
            self.meshes, np.append(spatial, max(spatial) + 1)[None, self.cell.rows]
        )
