"""The Hamiltonian as one value.

    H_loc = Σ_m ε_m n_m + U Σ_m n_m↑ n_m↓ + (U − 2J) Σ_{m≠m′} n_m↑ n_m′↓
            + (U − 3J) Σ_{m<m′,σ} n_mσ n_m′σ + spin flips + pair hopping

`density` drops the last two terms, and `slater-density` has other couplings too. Each site has such
an H_loc, less V_dc N for double counting.
The lattice joins the sites, and may have ligands, which do not interact. A field adds
−h (N↑ − N↓) for all orbitals, the ligands' too.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gutz.model.arrays import Array
from gutz.model.bands.band import Band
from gutz.model.cell import SPIN_SIGNS, SPINS, Cell, DistinctSite
from gutz.model.lattice import Lattice
from gutz.model.pattern import Pattern, Wavevector, in_words
from gutz.model.site.atom import atom
from gutz.model.site.couplings import Couplings, kanamori, slater
from gutz.model.site.double_counting import FORMULAS, DoubleCounting

MAX_ORBITALS, MAX_FLIPPING_ORBITALS = 5, 3
SLATER = "slater-density"
DENSITY_INTERACTIONS = ("density", SLATER)
INTERACTIONS = ("kanamori", *DENSITY_INTERACTIONS)
ANTIFERROMAGNET, FERROMAGNET = "antiferromagnet", "ferromagnet"
ORDERS = ("none", ANTIFERROMAGNET, FERROMAGNET)


@dataclass(frozen=True)
class Model:
    """From `gutz.options.build_model`. The lattice already holds the user's levels and widths.

    What is listed by orbital runs over the distinct orbitals of the `Cell`.
    """

    U: float
    delta: float
    lattice: Lattice
    J: float
    interaction: str
    widths: tuple[float, ...]
    order: str  # the name of the order that `lattice` allows
    double_counting: DoubleCounting = 0.0
    doubts: tuple[str, ...] = ()  # warnings that the interaction may not fit the orbitals
    field: float = 0.0  # h
    # A field on the sites alone, for χ(q): its size on each site, along the site's sign.
    site_fields: tuple[float, ...] = ()

    @property
    def cell(self) -> Cell:
        return self.lattice.cell

    @property
    def sites(self) -> tuple[DistinctSite, ...]:
        """One site of each kind. The others are equivalent to these."""
        return self.cell.distinct_sites

    @property
    def bands(self) -> tuple[Band, ...]:
        return self.lattice.bands

    @property
    def orbitals(self) -> int:
        """The number of orbitals of the largest site."""
        return max(map(len, self.cell.sites))

    @property
    def is_one_band(self) -> bool:
        """Whether one density of states is all there is to the lattice."""
        return self.lattice.bands_are_exact and len(self.bands) == 1

    @property
    def lists_orbitals(self) -> bool:
        """Whether results have the dimension `orbital`, and a `local_moment`."""
        return self.cell.orbitals > 1

    @property
    def has_field(self) -> bool:
        return bool(self.field or self.site_fields)

    @property
    def may_order(self) -> bool:
        """Whether an order may break a symmetry. In a field, a ferromagnet breaks none."""
        return self.order != "none" and not self.has_field

    @property
    def is_polarised(self) -> bool:
        """Whether the two spins are different classes. Results then have a `magnetization`."""
        return self.lattice.pattern is not None

    @property
    def has_mirrored_spins(self) -> bool:
        """In the antiferromagnet of one half-filled band, each spin is the other's hole."""
        is_plain = self.is_one_band and self.cell.is_one_atom and not self.delta
        return self.order == ANTIFERROMAGNET and is_plain

    @property
    def lists_spins(self) -> bool:
        """Whether G, Σ and spectra have the dimension `spin`."""
        return self.is_polarised and not self.has_mirrored_spins

    @property
    def wavevector(self) -> Wavevector:
        return (self.lattice.pattern or Pattern.uniform(self.cell)).wavevector

    @property
    def spins(self) -> tuple[int, ...]:
        """The sign of each site of the first cell."""
        return (self.lattice.pattern or Pattern.uniform(self.cell)).spins

    @property
    def paramagnet(self) -> "Model":
        """The same model without its order. It keeps the field."""
        return replace(self, order="none") if self.has_field else self.without_magnetism

    @property
    def without_magnetism(self) -> "Model":
        """The same model with equal spins: without an order, and without a field."""
        lattice = self.lattice.paramagnet
        return replace(self, lattice=lattice, order="none", field=0.0, site_fields=())

    @property
    def flips_spins(self) -> bool:
        """Whether H_loc has spin flips and pair hopping, which mix the Fock states."""
        return bool(self.J) and self.interaction == "kanamori"

    @cached_property
    def couplings(self) -> list[Couplings]:
        """The density-density couplings of each distinct site."""
        every, kinds = site_couplings(self.lattice, self.interaction), self.cell.sites
        return [every[kinds.index(site.orbitals)] for site in self.sites]

    def repulsion(self, number: int) -> Array:
        """The diagonal of one distinct site's interaction, over its Fock states."""
        site = atom(len(self.sites[number].orbitals))
        return self.U * site.pairs + self.J * site.density_exchange(self.couplings[number])

    @property
    def width(self) -> float:
        """The width of the widest band."""
        return max(band.width for band in self.bands)

    @property
    def filling(self) -> float:
        """Electrons per site, with the ligands'. A whole number in the cell is exact."""
        n = self.cell.orbitals * (1 + self.delta)
        return (round(n) if math.isclose(n, round(n), rel_tol=1e-15) else n) / len(self.cell.sites)

    @property
    def occupation(self) -> float:
        """The mean filling of a spin-orbital."""
        return self.filling / (SPINS * self.cell.capacity)

    @property
    def doping_of_insulator(self) -> float:
        """The electrons per site, counted from the nearest filling that allows a Mott insulator."""
        sites = len(self.cell.sites) if self.cell.exchanges_charge else 1
        whole = np.clip(round(sites * self.filling), 1, 2 * sites * self.cell.capacity - 1)
        return float(abs(self.filling - whole / sites))

    @cached_property
    def _free_fillings(self) -> Array:
        """n₀, the electrons on each distinct site at U = T = 0."""
        if not self.cell.exchanges_charge:
            return np.array([self.filling])
        fillings = self.lattice.free_fillings(self.filling)
        return np.array([fillings[site.orbitals,].sum() for site in self.sites])

    def _potentials(self, formula: str, fillings: Array) -> Array:
        """V_dc of each distinct site, if it has these fillings."""
        means = [couplings.means(self.U, self.J) for couplings in self.couplings]
        each = zip(means, self.sites, fillings, strict=True)
        return np.array([FORMULAS[formula](U, J, len(s.orbitals), n) for (U, J), s, n in each])

    @cached_property
    def shifts(self) -> Array:
        """V_dc, for each orbital. It is that of the orbital's site."""
        given, cell = self.double_counting, self.cell
        if not isinstance(given, str):
            return np.broadcast_to(given, len(cell.sites))[cell.site_of[cell.firsts] - 1]
        sizes = [len(site.orbitals) for site in self.sites]
        return self._potentials(given, self._free_fillings).repeat(sizes)

    @cached_property
    def dft_reference(self) -> float:
        """What to subtract from E or F, before they are added to the DFT energy of a site.

        It is E₀ − ⟨V_dc n₀ − E_dc(n₀)⟩, with the mean over the sites. For a number, E_dc = V_dc n.
        """
        free = self.lattice.free_ground_energy(self.filling)
        if not isinstance(formula := self.double_counting, str):
            return free
        n0, shares = self._free_fillings, [site.share for site in self.sites]
        energies = n0 * self._potentials(formula, n0 / 2)
        return free - float((n0 * self._potentials(formula, n0) - energies) @ shares)

    @cached_property
    def levels(self) -> tuple[float, ...]:
        """The whole on-site energies ε_m: the lattice's own mean, the given level, and −V_dc."""
        return tuple(([band.mean for band in self.bands] - self.shifts).tolist())

    @property
    def spin_levels(self) -> Array:
        """The `levels` with the field, as (orbital, spin). Spin 0 is along the site's sign."""
        cell = self.cell
        on_sites = np.broadcast_to(self.site_fields or 0.0, len(cell.sites))
        fields = self.field + on_sites[cell.site_of[cell.firsts] - 1]
        return np.c_[list(self.levels)] - np.outer(fields, SPIN_SIGNS)

    def class_levels(self, classes: tuple[int, ...] | None = None) -> Array:
        """The level of each class with the field, and then those of the ligands' classes."""
        classes = classes or self.lattice.classes
        own = self.spin_levels.flat[np.unique(classes, return_index=True)[1]]
        spins = self.lattice.ligand_spins(classes)
        return np.append(own, self.lattice.ligand_level - self.field * spins)

    def polarisations(self, classes: tuple[int, ...] | None = None) -> Array:
        """The p_c of m = Σ_c p_c q_c, where q_c is the filling of a spin-orbital in class c."""
        classes = classes or self.lattice.classes
        own = np.bincount(classes, np.kron(self.cell.shares, SPIN_SIGNS))
        spins = self.lattice.ligand_spins(classes) * (not self.site_fields)
        return np.append(own, spins * self.lattice.multiplicities_of(classes)[len(own) :])

    def site_moments(self, fillings: Array) -> Array:
        """n↑ − n↓ of each site of the first cell, from fillings as (…, distinct orbital, spin)."""
        moments = fillings @ SPIN_SIGNS
        of_sites = [moments[..., site].sum(axis=-1) for site in self.cell.sites]
        return np.stack(of_sites, axis=-1) * self.spins

    @property
    def lattice_means(self) -> tuple[float, ...]:
        """The part of `levels` that the lattice brought, which counts as kinetic energy.

        For a Hamiltonian's file these are its on-site energies.
        """
        return self.lattice.lattice_means

    @property
    def band(self) -> Band:
        """The band of a one-band model."""
        assert self.is_one_band
        return self.bands[0]

    @property
    def approximation(self) -> str:
        return self.lattice.approximation

    @property
    def description(self) -> list[str]:
        """The lattice as it was read, in lines for the user."""
        lines = self.lattice.description(self.filling)
        if self.tells_d_orbitals:
            lines.append(self.lattice.origin.naming.account)
        if self._names_pattern:
            signs = " ".join("+" if sign > 0 else "-" for sign in self.spins)
            within = f", and the sites have the signs {signs}" if self.spins != (1,) else ""
            lines.append(
                f"The antiferromagnet's wave vector is {in_words(self.wavevector)}{within}"
            )
        return lines

    @property
    def _names_pattern(self) -> bool:
        """Whether results name q and `spins`. A density of states has only one antiferromagnet."""
        return self.order == ANTIFERROMAGNET and self.lattice.dispersion is not None

    @property
    def magnetic_key(self) -> str:
        """The order and the field, for a fingerprint. Bands can have only one antiferromagnet."""
        words = [] if self.order == "none" else [self.order]
        if self.order == ANTIFERROMAGNET and not self.lattice.bands_are_exact:
            words += [f"q={_listed(self.wavevector)}", f"spins={_listed(self.spins)}"]
        if self.field:
            words.append(f"h={self.field!r}")
        return " ".join(words)

    @property
    def tells_d_orbitals(self) -> bool:
        """Whether it matters which d orbital each one is."""
        return bool(self.J) and self.interaction == SLATER

    def unresolved(self, who: str, T: float) -> str:
        """The warning that the finest k mesh is too coarse. T is the highest at which it is."""
        warning = (
            f"{who}'s k sum at U = {self.U:g}, delta = {self.delta:g} has not converged at "
            f"temperatures up to {T:.2g} {self.bands[0].symbol}."
        )
        if points := self.lattice.k_points:
            warning += f" The file's {points:,} k points are too few: give more, or hoppings."
        return warning

    @property
    def attrs(self) -> dict[str, Any]:
        """What a result says of its model, besides U and δ. Plain one-band results say no more."""
        first, cell = self.bands[0], self.cell
        attrs: dict[str, Any] = {"lattice": first.name, "energy_unit": first.unit}
        if self.orbitals > 1:
            attrs |= {"orbitals": self.orbitals, "J": self.J, "interaction": self.interaction}
        means = np.array([band.mean for band in self.bands])
        if self.lists_orbitals or means[0] != self.lattice_means[0] or self.widths[0] != 1:
            attrs["on_site_energies"] = _listed(means)
            attrs["widths"] = _listed(self.widths)
        if not (naming := self.lattice.origin.naming).is_assumed or self.tells_d_orbitals:
            attrs["orbital_names"] = " ".join(naming.names)
        if not cell.is_one_atom:
            attrs |= {"sites": len(cell.sites), "ligands": cell.ligands}
            attrs["site_of_orbital"] = _listed(cell.site_of)
        if given := self.double_counting:
            attrs["double_counting"] = _listed(given) if isinstance(given, tuple) else given
            attrs["double_counting_shifts"] = _listed(self.shifts[[s[0] for s in cell.sites]])
        attrs |= self.lattice.attrs
        if self.approximation:
            attrs["approximation"] = self.approximation
        if self.order != "none":
            attrs["order"] = self.order
        if self._names_pattern:
            attrs |= {"wavevector": _listed(self.wavevector), "spins": _listed(self.spins)}
        if self.field:
            attrs["field"] = self.field
        return attrs


def site_couplings(lattice: Lattice, interaction: str) -> list[Couplings]:
    """The density-density couplings of every site of the cell."""
    sizes = list(map(len, lattice.cell.sites))
    if interaction != SLATER:
        return list(map(kanamori, sizes))
    return slater(lattice.origin.frames or list(map(np.eye, sizes)))


def _listed(numbers: Any) -> str:
    return " ".join(f"{number:.12g}" for number in numbers)
