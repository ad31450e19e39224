"""What a method may ask of a lattice, whether that is independent bands or a whole H(k)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gutz.model.arrays import Array
from gutz.model.bands.band import Band
from gutz.model.cell import SPINS, Cell
from gutz.model.dispersion import Dispersion
from gutz.model.medium import Medium
from gutz.model.pattern import Pattern, Wavevector
from gutz.model.quasiparticles import Quasiparticles
from gutz.model.site.couplings import D_ORBITALS
from gutz.model.units import percent

# An off-diagonal hybridization changes results in second order, so by a per cent from here on.
_MUCH_DROPPED = 0.1


@dataclass(frozen=True)
class Naming:
    """The names of a result's orbitals. The default is for a lattice without a file."""

    names: tuple[str, ...] = D_ORBITALS
    is_assumed: bool = True
    key: str = ""  # for the fingerprint
    # These concern Slater's interaction alone: the order that was taken, and warnings about it.
    account: str = f"The d orbitals are {', '.join(D_ORBITALS)} (Wannier90's order)"
    doubts: tuple[str, ...] = ()
    fault: str = ""  # why the sites are no d shells


@dataclass(frozen=True)
class Origin:
    """What a Hamiltonian's file says besides its numbers, and what was made of it."""

    atoms: tuple[str, ...] = ()  # for each site and then the ligands: which orbitals they are
    levels: tuple[str, ...] = ()  # for each site, in words
    remarks: tuple[str, ...] = ()
    filling: float | None = None  # electrons per site, if the file has them
    # The off-diagonal hybridization of a site whose orbitals mix, over its diagonal one.
    dropped: float | None = None
    # For sites of five orbitals: each site's as columns over `D_ORBITALS`. By default, just those.
    frames: tuple[Array, ...] = ()
    # For each site: its orbitals in the local basis, as columns over those that the file has.
    bases: tuple[Array, ...] = ()
    naming: Naming = Naming()
    # For a mere density of states: the wave vectors that stand for its two sublattices.
    staggered: tuple[Wavevector, ...] = ((0.5, 0.5, 0.5), (0.5, 0.5, 0.0))

    def approximation(self, name: str) -> str:
        if (dropped := self.dropped or 0) < _MUCH_DROPPED:
            return ""
        return (
            f"{name}: the self-energy is taken as diagonal in the local basis, which drops "
            f"a hybridization between a site's orbitals of {percent(dropped)} of the diagonal one"
        )


class CellHamiltonian(NamedTuple):
    """The Hamiltonian of the whole cell at some k points, such as those of a path."""

    hopping: Array  # T(k), as (k, orbital, orbital)
    levels: Array  # (orbital,)
    rows: Array  # (orbital,): its row in the ζ of `Lattice.spectra`


class Spectra(NamedTuple):
    values: Array  # (row, frequency), without the ligands' row
    smoothing: float = 0.0  # the largest width over which a k sum has spread a band energy


class Lattice(ABC):
    """`bands` has the density of states of each distinct orbital, with its level as its mean.

    Equivalent orbitals have one and the same. Unless `bands_are_exact`, they are coarse histograms,
    for scales, first guesses and figures. `lattice_means` are the levels that the lattice brought,
    without those that the user added.
    """

    bands: tuple[Band, ...]
    bands_are_exact: bool
    cell: Cell
    orbital_classes: tuple[int, ...]  # for each distinct orbital: those alike in the paramagnet
    lattice_means: tuple[float, ...]
    origin: Origin
    ligand_level: float = 0.0  # their mean
    ligand_bands: tuple[Band, ...] = ()  # one coarse band for all the ligands, if there are any
    k_points: int = 0  # of a file's fixed mesh
    has_dispersion: bool  # whether H(k) is known at every k
    pattern: Pattern | None = None  # if the two spins are different classes

    @property
    def classes(self) -> tuple[int, ...]:
        """The class of each distinct spin-orbital. A symmetry makes those of one class equal."""
        return tuple(np.repeat(self.orbital_classes, SPINS).tolist())

    @property
    def multiplicities(self) -> Array:
        """The spin-orbitals per site in each class. The ligands' classes are the last."""
        return self.multiplicities_of(self.classes)

    def multiplicities_of(self, classes: tuple[int, ...]) -> Array:
        """The same, if the distinct spin-orbitals have these classes."""
        cell, count = self.cell, len(self.ligand_spins(classes))
        of_ligands = np.full(count, SPINS * cell.ligands / len(cell.sites)) / count
        return np.append(np.bincount(classes, cell.shares.repeat(SPINS)), of_ligands)

    def ligand_spins(self, classes: tuple[int, ...]) -> Array:
        """The mean σ in each of the ligands' classes. One class has 0, and two have ±1."""
        return np.zeros(min(self.cell.ligands, 1), dtype=int)

    @property
    def hole_classes(self) -> tuple[int, ...] | None:
        """The class whose holes hop as each class's electrons do, if each is known to have one."""
        return None

    @property
    def paramagnet(self) -> Lattice:
        """The same lattice, with equal spins."""
        return self

    @property
    def exchangeable(self) -> tuple[int, ...]:
        """Classes of the orbitals that can exchange their roles in a state of broken symmetry.

        The two e_g orbitals are equivalent but not exchangeable: it matters which of them is
        localised.
        """
        return self.orbital_classes

    @property
    def fingerprint(self) -> str:
        """The name under which its results are stored. No other lattice has the same."""
        return " ".join(band.fingerprint for band in self.bands) + self.origin.naming.key

    @property
    @abstractmethod
    def dispersion(self) -> Dispersion | None:
        """T(k) of the whole cell, with its ligands last. None for a mere density of states."""

    @property
    @abstractmethod
    def hopping_variance(self) -> float:
        """∫dk Tr T(k)² per site, where T is H without the sites' levels and the ligands' mean."""

    @property
    def approximation(self) -> str:
        """What all methods neglect of this lattice, if that is enough to say so."""
        return self.bands[0].approximation

    @property
    def mixing(self) -> float | None:
        """The largest `Band.mixing`, if the lattice tells."""
        return max((band.mixing for band in self.bands if band.mixing is not None), default=None)

    @property
    def attrs(self) -> dict[str, Any]:
        """The attributes that a result gets from its lattice."""
        known = {"orbital_mixing": self.mixing, "dropped_hybridization": self.origin.dropped}
        known["k_points"] = self.k_points or None
        return {name: value for name, value in known.items() if value is not None}

    @abstractmethod
    def free_fillings(self, filling: float) -> Array:
        """The electrons in each distinct orbital at U = T = 0, with `filling` per site."""

    @abstractmethod
    def free_fermi_level(self, filling: float) -> float:
        """The chemical potential that goes with `free_fillings`."""

    @abstractmethod
    def free_ground_energy(self, filling: float) -> float:
        """E₀, the energy per site that goes with `free_fillings`, with all levels included."""

    @abstractmethod
    def placed(self, levels: tuple[float, ...], widths: tuple[float, ...]) -> Lattice:
        """With a level added to each orbital of every site, and its band made wider by a factor."""

    @abstractmethod
    def told_apart(self, kinds: tuple[int, ...]) -> Lattice:
        """With orbitals of different `kinds` no longer equivalent. They run over all sites."""

    @abstractmethod
    def quasiparticles(self, classes: tuple[int, ...]) -> Quasiparticles | None:
        """What the Gutzwiller methods need, if the distinct spin-orbitals have these classes.

        They are those of the lattice or of its paramagnet, or finer. None if no state can have
        them.
        """

    @abstractmethod
    def medium(self, frequencies: Array) -> Medium:
        """What DMFT needs, at these rising `frequencies`."""

    @abstractmethod
    def spectra(self, zeta: Array, rough: bool = False) -> Spectra:
        """−Im ∫dk (ζ − T(k))⁻¹/π of each distinct orbital, with ζ on or above the real axis.

        `zeta` is (row, rising frequency). It has a row for each distinct orbital, and then one for
        the ligands if there are any. Where the spins differ, the rows of spin 1 follow those
        of spin 0. A `rough` result is many times cheaper.
        """

    @abstractmethod
    def along(self, points: Array, spin: int = 0) -> CellHamiltonian:
        """If it `has_dispersion`. `points` are (k, 3), in units of the reciprocal vectors.

        An antiferromagnet gives its magnetic cell, which holds k and k + q. `spin` 0 is ↑.
        """

    def exact_for(self, classes: tuple[int, ...]) -> Lattice | None:
        """The lattice that is exact for these finer `classes`, or None if that is not known."""
        return self

    def description(self, filling: float) -> list[str]:
        """Lines from which a user can tell whether this is the lattice that was meant."""
        lines = list(self.origin.remarks)
        if self.origin.atoms:
            fillings = self.free_fillings(filling)
            held = [fillings[list(site)] for site in self.cell.sites]
            held.append(np.array([filling * len(held) - sum(map(np.sum, held))]))
            # Which sites are equivalent is known only now, as the interaction may tell them apart.
            atoms, kinds = list(self.origin.atoms), [sorted(site) for site in self.cell.sites]
            for number, levels in enumerate(self.origin.levels):
                first = kinds.index(kinds[number])
                atoms[number] += f", equivalent to site {first + 1}" if first < number else levels
            for atom, each in zip(atoms, held, strict=False):
                parts = f" ({' + '.join(f'{n:.3f}' for n in each)})" if len(each) > 1 else ""
                lines.append(f"{atom}; {abs(each.sum()):.3f} electrons at U = 0{parts}")
        if (dropped := self.origin.dropped) is not None:
            share = f"{percent(dropped)} of the hybridization" if dropped else "nothing"
            lines.append(f"Dropped off the diagonal of a site: {share}")
        return lines
