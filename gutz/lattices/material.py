"""From a Hamiltonian's file to its lattice: the whole H(k), or its bands where those are exact."""

import hashlib
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from gutz.files.density.source import DensityFile, how_to_set
from gutz.files.hamiltonian_file import HamiltonianFile
from gutz.files.text import InputWarning, listed
from gutz.lattices import spins
from gutz.lattices.atoms import advice_on_sites, bond_within
from gutz.lattices.crystal_field import in_local_bases
from gutz.lattices.projected import Projected
from gutz.lattices.sites import Sites, chosen_sites
from gutz.model.bands.independent import IndependentBands
from gutz.model.bands.linear_density import MAX_BANDWIDTH, MIN_BANDWIDTH
from gutz.model.cell import Cell
from gutz.model.crystal.dispersion import Dispersion
from gutz.model.crystal.equivalence import LocalProbe
from gutz.model.crystal.hoppings import Hoppings
from gutz.model.crystal.lattice import Crystal, Label
from gutz.model.lattice import Lattice, Origin
from gutz.model.units import percent

# Raise this if the same file gives another lattice. Stored points and kept sums are keyed on it.
_VERSION = 1


def material(source: DensityFile, read: HamiltonianFile, orbitals: int | None) -> Lattice:
    for key in ("columns", "blocks", "window", "bins"):
        if getattr(source, key):
            raise ValueError(f"{source.file}: is a Hamiltonian, and {key} is for tables")
    made = _material(source, read, chosen_sites(source, read, orbitals))
    # Not only after the sum: the folder may have been named since.
    if made.lattice.bands_are_exact:
        made.projected.keep()
    return made.lattice


class _Material:
    def __init__(self, source: DensityFile, read: HamiltonianFile, sites: Sites) -> None:
        self.file, self.read, self.sites = source.file, read, sites
        self.correlated = [m for site in sites for m in site]
        whole = read.hamiltonian
        _require_dispersion(self.file, whole, self.correlated)
        self.doubts = [*read.warnings, *(self._doubt_on(site) for site in sites)]
        # Orbitals that were not picked are no ligands: they are not in the model at all.
        self.is_pick = bool(source.orbitals)
        reached = {m for members in whole.mixing_sets(self.correlated) for m in members}
        if self.is_pick and reached > set(self.correlated):
            self.lattice: Lattice = self._picked_bands()
        else:
            self.lattice = self._whole()
        for warning in dict.fromkeys([*self.lattice.bands[0].warnings, self.lattice.approximation]):
            if warning:
                warnings.warn(warning, InputWarning, stacklevel=2)

    def _doubt_on(self, site: Sequence[int]) -> str:
        """That it may be no single atom."""
        if not (bond := bond_within(self.read.hamiltonian, site)):
            return spins.spins_as_orbitals(self.file, self.read.hamiltonian, site)
        return (
            f"{self.file}: orbitals {bond[0] + 1} and {bond[1] + 1} are taken as one atom, but "
            f"seem to be joined by a bond; if they are two, {advice_on_sites(self.read)}"
        )

    @cached_property
    def _local(self) -> tuple[Dispersion, list[bool]]:
        if self.is_pick:
            own = self.read.hamiltonian.among(self.correlated)
            return in_local_bases(own, [range(own.orbitals)])
        return in_local_bases(self.read.hamiltonian, self.sites)

    def _key(self, *choices: object) -> str:
        """From the file's numbers, and from nothing computed, which would depend on the machine."""
        whole = self.read.hamiltonian
        recipe = f"{_VERSION} {whole.orbitals} {whole.digest} {whole.rounding:.0e}"
        return hashlib.sha256(" ".join([recipe, *map(str, choices)]).encode()).hexdigest()[:16]

    @cached_property
    def projected(self) -> Projected:
        local, rotated = self._local
        if len(self.sites) == 1 and not any(rotated):
            hoppings, picked, key = self.read.hamiltonian, self.sites[0], self._key(self.sites[0])
        else:
            hoppings, picked, key = local, tuple(range(len(self.sites[0]))), self._key(self.sites)
        assert isinstance(hoppings, Hoppings)
        return Projected(self.file, hoppings, picked, key)

    def _bands(self, cell: Cell, origin: Origin, approximation: str) -> IndependentBands:
        doubts = tuple(filter(None, [*self.doubts, self.projected.warning]))
        bands = self.projected.bands(self.read.origin, warnings=doubts, approximation=approximation)
        local = self._local[0]
        sets = (tuple(np.unique(cell.copy_of[s])) for s in local.mixing_sets(range(local.orbitals)))
        origin = replace(origin, atoms=self._atoms(cell))
        return IndependentBands(bands, cell, origin, tuple(s for s in sets if len(s) > 1))

    def _whole(self) -> Lattice:
        local, sizes, name = self._local[0], list(map(len, self.sites)), Path(self.file).name
        electrons = None if self.is_pick else self.read.electrons
        origin = Origin(filling=electrons and electrons / len(sizes))
        sets, has_hoppings = local.mixing_sets(range(local.orbitals)), isinstance(local, Hoppings)
        if has_hoppings and sizes == [len(sets)] == [local.orbitals]:
            return self._bands(Cell.of_one_site(len(sets)), origin, "")
        label = Label(
            name, self._key("whole", self.sites, self.is_pick), tuple(filter(None, self.doubts))
        )
        crystal = Crystal(local, sizes, label, origin)
        cell, origin = crystal.cell, crystal.origin
        heading = f"Lattice {name}: {self.read.origin}, the whole H(k); unit: eV"
        crystal.origin = replace(origin, atoms=self._atoms(cell), remarks=(heading,))
        if (
            cell.exchanges_charge
            or not has_hoppings
            or any(np.ptp(crystal.class_of[s]) for s in sets)
        ):
            return crystal
        bands = self._bands(cell, origin, origin.approximation(name))
        return replace(bands, whole=lambda: crystal)

    def _picked_bands(self) -> Lattice:
        """The orbitals that the picked ones mix with get, in effect, the same self-energy."""
        whole, picked = self.read.hamiltonian, self.correlated
        if not isinstance(whole, Hoppings):
            raise ValueError(
                f"{self.file}: has a fixed k mesh, which gives picked orbitals no densities of "
                f"states; {advice_on_sites(self.read)}"
            )
        if any(self._local[1]):
            between = np.abs(np.triu(whole.among(picked).on_site, 1))
            m, n = divmod(int(between.argmax()), len(picked))
            raise ValueError(
                f"{self.file}: has on-site mixing of {between[m, n]:.3g} eV between the picked "
                f"orbitals {picked[m] + 1} and {picked[n] + 1}; in place of picking, "
                f"{advice_on_sites(self.read)}. Or pick one: "
                f"{how_to_set('orbitals', picked[m] + 1)}"
            )
        unlike = [
            m
            for members in whole.mixing_sets(picked)
            if max(LocalProbe(whole.among(members), [1] * len(members)).classes([0] * len(members)))
            for m in members
            if m in picked
        ]
        approximation = bool(unlike) * (
            f"{self.file}: the picked {'orbitals' if len(unlike) > 1 else 'orbital'} "
            f"{listed([m + 1 for m in unlike])} {'mix' if len(unlike) > 1 else 'mixes'} with "
            f"unlike ones, by up to {percent(max(map(whole.mixing, unlike), default=0))} of a "
            "band's variance, so a density of states for each is exact only at U = 0; set sites in "
            "place of orbitals for the whole Hamiltonian"
        )
        bands = self._bands(Cell.of_one_site(len(picked)), Origin(), approximation)
        # They may also mix by way of those that were not picked.
        sets = ([picked.index(m) for m in s if m in picked] for s in whole.mixing_sets(picked))
        return replace(bands, mixed=tuple(tuple(s) for s in sets if len(s) > 1))

    def _atoms(self, cell: Cell) -> tuple[str, ...]:
        """What was taken as each site, and as the ligands."""
        if (count := self.read.hamiltonian.orbitals) == 1:
            return ()
        (local, rotated), lines = self._local, []
        kinds = [sorted(site) for site in cell.sites]
        for number, site in enumerate(self.sites):
            levels = ", ".join(
                f"{x + 0.0:.6g}"
                for x in local.levels[: len(cell.site_of)][cell.site_of == number + 1].round(4)
            )
            line = f"Site {number + 1}: {_orbitals(site)}" + " as one atom" * (len(site) > 1)
            if (first := kinds.index(kinds[number])) < number:
                line += f", equivalent to site {first + 1}"
            else:
                line += f"{', rotated to the crystal field' * rotated[number]}, at {levels} eV"
            lines.append(line)
        ligands = [m for m in range(count) if m not in self.correlated]
        return (*lines, f"Ligands: {_orbitals(ligands)}") if cell.ligands else tuple(lines)


# Cached on what was read, so that an unchanged file is worked through once, and warns once.
_material = lru_cache(maxsize=4)(_Material)


def _orbitals(members: Sequence[int]) -> str:
    is_run = len(members) > 3 and list(members) == list(range(members[0], members[-1] + 1))
    numbers = (
        f"{members[0] + 1} to {members[-1] + 1}" if is_run else listed([m + 1 for m in members])
    )
    return f"orbital{'s' * (len(members) > 1)} {numbers}"


def _require_dispersion(file: str, hamiltonian: Dispersion, orbitals: list[int]) -> None:
    """One orbital may be flat, but not all. A semicircle is four standard deviations wide."""
    width = 4 * hamiltonian.second_moments[orbitals].sum(axis=1).max() ** 0.5
    if not MIN_BANDWIDTH <= width <= MAX_BANDWIDTH:
        raise ValueError(
            f"{file}: the hoppings make a bandwidth of about {width:.2g} eV, which must lie "
            f"between {MIN_BANDWIDTH} and {MAX_BANDWIDTH} eV"
        )
