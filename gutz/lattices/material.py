"""From a Hamiltonian's file to its lattice.

In general that is a `Crystal`, with the whole H(k). But if all orbitals that mix are equivalent,
their densities of states are exact and far cheaper, and it is `IndependentBands`. It is so too, as
an approximation, if the user picks orbitals that mix with others.
"""

import hashlib
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from gutz.files.hamiltonian_file import HamiltonianFile, Sites
from gutz.files.hamiltonians import read_hamiltonian
from gutz.files.orbital_names import orbitals_named
from gutz.files.source import LatticeFile
from gutz.files.text import InputWarning
from gutz.lattices import spins
from gutz.lattices.atoms import advice_on_sites, bond_within
from gutz.lattices.crystal_field import in_local_bases
from gutz.lattices.d_shell import origin_of_hamiltonian
from gutz.lattices.projected import projected_bands
from gutz.lattices.sites import chosen_sites
from gutz.model.bands.linear_density import MAX_BANDWIDTH, MIN_BANDWIDTH
from gutz.model.cell import Cell
from gutz.model.crystal.equivalence import LocalProbe
from gutz.model.crystal.hoppings import Hoppings
from gutz.model.crystal.lattice import Crystal, Label
from gutz.model.dispersion import Dispersion
from gutz.model.independent.lattice import IndependentBands
from gutz.model.lattice import Lattice, Origin
from gutz.model.units import percent

# Raise this if the same file gives another lattice. Stored points and kept sums are keyed on it.
_VERSION = 1
# Picked orbitals are refused if unlike ones make this share of the variance of their bands.
_MUCH_MIXED = 0.1


def material(source: LatticeFile, orbitals: int | None) -> Lattice | None:
    """None if the file is no Hamiltonian. The user may have said that a site has `orbitals`."""
    if not (read := read_hamiltonian(Path(source.file))):
        return None
    for key in ("columns", "blocks", "window", "bins"):
        if getattr(source, key):
            raise ValueError(f"is a Hamiltonian, and {key} is for tables")
    spins.require_both_spins(source.file, read)
    sites = chosen_sites(source, read)
    if orbitals not in (None, size := max(map(len, sites))):
        raise ValueError(f"orbitals is {orbitals}, but a site has {size}; leave it out")
    return _lattice(source, read, sites)


@lru_cache(maxsize=4)
def _lattice(source: LatticeFile, read: HamiltonianFile, sites: Sites) -> Lattice:
    """Cached, so that an unchanged file is worked through once, and warns once."""
    made = _Material(source, read, sites)
    lattice = made.picked_bands() if made.mixes_with_unpicked else made.whole()
    for warning in filter(None, dict.fromkeys([*lattice.bands[0].warnings, lattice.approximation])):
        warnings.warn(warning, InputWarning, stacklevel=2)
    return lattice


class _Material:
    """A file's sites in their local bases, from which either kind of lattice is made."""

    def __init__(self, source: LatticeFile, read: HamiltonianFile, sites: Sites) -> None:
        self.file, self.read, self.sites = source.file, read, sites
        whole, self.correlated = read.hamiltonian, [m for site in sites for m in site]
        # One orbital may be flat, but not all. A semicircle is four standard deviations wide.
        width = 4 * whole.deviations[self.correlated].max()
        if not MIN_BANDWIDTH <= width <= MAX_BANDWIDTH:
            raise ValueError(
                f"the hoppings make a bandwidth of about {width:.2g} eV, which must lie between "
                f"{MIN_BANDWIDTH} and {MAX_BANDWIDTH} eV"
            )
        # Orbitals that were not picked are no ligands: they are not in the model at all.
        self.is_pick = bool(source.orbitals)
        reached = {m for members in whole.mixing_sets(self.correlated) for m in members}
        self.mixes_with_unpicked = self.is_pick and reached > set(self.correlated)
        if self.is_pick and not self.mixes_with_unpicked:
            self._local = in_local_bases(whole.among(sites[0]), [range(len(sites[0]))])
        else:
            self._local = in_local_bases(whole, sites)
        origin = origin_of_hamiltonian(source, read, sites, self._local)
        self.origin = replace(origin, remarks=read.remarks, bases=tuple(self._local.bases))
        self.doubts = tuple(filter(None, [spins.one_spin(self.file), *map(self._doubt_on, sites)]))

    def _doubt_on(self, site: Sequence[int]) -> str:
        """A warning, if the site seems to be two atoms, or to hold both spins of an orbital.

        A user who names all of a file's orbitals as one site has settled that.
        """
        if len(site) == self.read.hamiltonian.orbitals and not self.read.atoms:
            return ""
        if bond := bond_within(self.read, site):
            return (
                f"{self.file}: orbitals {bond[0] + 1} and {bond[1] + 1} are taken as one atom, but "
                f"seem to be two; if so, {advice_on_sites(self.read)}"
            )
        # A file that tells its atoms has also told that its orbitals are no spins.
        is_told = self.read.sites or self.read.atoms
        advice = "" if is_told else spins.advice_on_copies(self.read.hamiltonian, site)
        return advice and f"{self.file}: the site is taken as one atom, but {advice}"

    def _key(self, *choices: object) -> str:
        """It hashes the file's numbers, and no computed ones, which depend on the machine."""
        whole, local = self.read.hamiltonian, self._local
        if local.by_green or local.with_residues:
            choices += (local.by_green, local.with_residues)
        digest = self.read.digest or whole.digest
        recipe = f"{_VERSION} {whole.orbitals} {digest} {whole.rounding:.0e}"
        return hashlib.sha256(" ".join([recipe, *map(str, choices)]).encode()).hexdigest()[:16]

    def _bands(
        self, cell: Cell, origin: Origin, approximation: str, hoppings: Hoppings | None = None
    ) -> IndependentBands:
        """The lattice of the orbitals' projected densities of states."""
        summed, picked, key = self.read.hamiltonian, self.sites[0], self._key(self.sites[0])
        if len(self.sites) > 1 or any(self._local.rotated):
            summed, key = self._local.hamiltonian, self._key(self.sites)
            picked = tuple(range(len(picked)))
        assert isinstance(summed, Hoppings)
        bands = projected_bands(
            self.file, summed, picked, key, self.read.origin, self.doubts, approximation
        )
        # Picked orbitals may also mix by way of those that were not picked.
        own, places = self._local.hamiltonian, list(range(len(cell.copy_of)))
        if self.is_pick and not any(self._local.rotated):
            own, places = self.read.hamiltonian, self.correlated
        sets = (
            {cell.copy_of[places.index(m)] for m in s if m in places}
            for s in own.mixing_sets(places)
        )
        mixed = tuple(tuple(sorted(map(int, s))) for s in sets if len(s) > 1)
        origin = self._with_atoms(origin, cell)
        return IndependentBands(bands, cell, origin, mixed, hoppings=hoppings)

    def whole(self) -> Lattice:
        local, origin = self._local.hamiltonian, self.origin
        sizes, name = list(map(len, self.sites)), Path(self.file).name
        if (electrons := self.read.electrons) and not self.is_pick:
            filling = electrons / len(sizes)
            remark = f"The file's own filling is {filling:.6g} per site ({electrons:.6g} in all)"
            origin = replace(origin, remarks=(*origin.remarks, remark), filling=filling)
        sets = local.mixing_sets(range(local.orbitals))
        label = Label(name, self._key("whole", self.sites, self.is_pick), self.doubts)
        # One site whose orbitals do not mix needs its H(k) only for some orders.
        if isinstance(local, Hoppings) and sizes == [len(sets)] == [local.orbitals]:
            bands = self._bands(Cell.of_one_site(len(sets)), origin, "", hoppings=local)
            return replace(bands, whole=cache(lambda: Crystal(local, sizes, label, bands.origin)))
        crystal = Crystal(local, sizes, label, origin)
        cell, origin = crystal.cell, crystal.origin
        heading = f"Lattice {name}: {self.read.origin}, the whole H(k); unit: eV"
        crystal.origin = replace(self._with_atoms(origin, cell), remarks=(heading, *origin.remarks))
        mixes_unlike = any(np.ptp(crystal.class_of[s]) for s in sets)
        if cell.exchanges_charge or mixes_unlike or not isinstance(local, Hoppings):
            return crystal
        # If interpolation has made the sites differ, the first one's bands are not their mean.
        if len(sizes) > 1 and LocalProbe(local, sizes).asymmetry(crystal.class_of.tolist()):
            return crystal
        bands = self._bands(cell, origin, origin.approximation(name), hoppings=local)
        # The k sum's noise may split orbitals that mix, and would then act as an orbital order.
        if any(np.ptp(np.take(bands.orbital_classes, s)) for s in bands.mixed):
            return crystal
        return replace(bands, whole=lambda: crystal)

    def picked_bands(self) -> Lattice:
        """The orbitals that the picked ones mix with get, in effect, the same self-energy."""
        whole, picked = self.read.hamiltonian, self.correlated
        if not isinstance(whole, Hoppings) or any(self._local.rotated):
            raise ValueError(
                f"the picked orbitals mix with others, so they must not be on a fixed "
                f"k mesh, nor need to be rotated; in place of picking, {advice_on_sites(self.read)}"
            )
        origin = self.origin
        if len(picked) > 1:
            dropped = LocalProbe(self._local.hamiltonian, [len(picked)]).dropped()
            origin = replace(origin, dropped=dropped)
        approximation = origin.approximation(Path(self.file).name)
        shares = {m: _mixing_with_unlike(whole, m) for m in picked}
        if unlike := [m for m in picked if shares[m]]:
            approximation = (
                f"{self.file}: mixing with unlike orbitals makes up to "
                f"{percent(max(shares.values()))} of the variance of the picked "
                f"{orbitals_named(unlike)}, so a density of states for each is exact only at U = 0"
            )
            if max(shares.values()) >= _MUCH_MIXED:
                advice = advice_on_sites(self.read)
                raise ValueError(f"{approximation}; in place of picking, {advice}")
            approximation += "; set sites in place of orbitals for the whole Hamiltonian"
        return self._bands(Cell.of_one_site(len(picked)), origin, approximation)

    def _with_atoms(self, origin: Origin, cell: Cell) -> Origin:
        """With a line for each site, and one for the ligands."""
        if (count := self.read.hamiltonian.orbitals) == 1:
            return origin
        local, lines, levels = self._local, [], []
        for i, site in enumerate(self.sites):
            line = f"Site {i + 1}: {orbitals_named(site)}" + (" as one atom" if site[1:] else "")
            aim = "make its G most nearly diagonal" if i in local.by_green else "the crystal field"
            lines.append(f"{line}, rotated to {aim}" if local.rotated[i] else line)
            own = local.hamiltonian.levels[: len(cell.site_of)][cell.site_of == i + 1].round(4)
            levels.append(f", at {', '.join(f'{level + 0.0:.6g}' for level in own)} eV")
        if cell.ligands:
            lines.append(f"Ligands: {orbitals_named(sorted({*range(count)} - {*self.correlated}))}")
        return replace(origin, atoms=tuple(lines), levels=tuple(levels))


def _mixing_with_unlike(hamiltonian: Dispersion, orbital: int) -> float:
    """The share of its band's variance from hopping into orbitals that need another self-energy."""
    (members,) = hamiltonian.mixing_sets([orbital])
    ones, moments = [1] * len(members), hamiltonian.second_moments[orbital, members]
    classes = np.array(LocalProbe(hamiltonian.among(members), ones).classes(ones))
    unlike = moments[classes != classes[members.index(orbital)]].sum()
    return float(unlike and unlike / moments.sum())
