"""The fast kind of lattice: each orbital is a band of its own."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import zip_longest
from typing import Any

import numpy as np

from gutz.model.arrays import Array, where_reached
from gutz.model.bands.band import Band
from gutz.model.bands.linear_density import Curve
from gutz.model.bands.placed import placed_band, unplaced
from gutz.model.cell import SPINS, Cell, numbered, of_orbitals
from gutz.model.crystal.hoppings import Hoppings
from gutz.model.independent.medium import BandsMedium
from gutz.model.independent.thermal import ThermalBands
from gutz.model.lattice import CellHamiltonian, Lattice, Origin, Spectra
from gutz.model.medium import Medium
from gutz.model.quasiparticles import Quasiparticles
from gutz.model.units import percent

_ROUGH_STEPS = 48


@lru_cache(maxsize=64)
def _rough_polygon(band: Band) -> Curve:
    return band.polygon.coarsened(_ROUGH_STEPS)


@dataclass(frozen=True)
class IndependentBands(Lattice):
    """Orbitals may mix and yet be such bands, as long as those that mix stay equivalent.

    `mixed` lists the sets that do. If one is split, or an order needs it, `whole` gives the H(k),
    where that is known.
    """

    bands: tuple[Band, ...]
    cell: Cell
    origin: Origin = field(default=Origin(), compare=False)
    mixed: tuple[tuple[int, ...], ...] = ()
    whole: Callable[[], Lattice] | None = field(default=None, compare=False)
    kinds: tuple[int, ...] = ()  # a label for each orbital, if the interaction tells them apart
    # The cell's hoppings without the user's levels and widths, if it has no further orbitals.
    hoppings: Hoppings | None = field(default=None, compare=False)
    bands_are_exact = True

    @classmethod
    def on_one_site(
        cls, bands: tuple[Band, ...], origin: Origin | None = None
    ) -> "IndependentBands":
        return cls(bands, Cell.of_one_site(len(bands)), origin or Origin())

    @cached_property
    def orbital_classes(self) -> tuple[int, ...]:  # type: ignore[override]
        return numbered(list(zip_longest(self.bands, self.kinds)))

    @property
    def hole_classes(self) -> tuple[int, ...] | None:
        is_symmetric = all(band.symmetric for band in self.bands)
        return tuple(range(max(self.classes) + 1)) if is_symmetric else None

    @cached_property
    def lattice_means(self) -> tuple[float, ...]:  # type: ignore[override]
        return tuple(unplaced(band).mean for band in self.bands)

    @property
    def has_dispersion(self) -> bool:  # type: ignore[override]
        return self.hoppings is not None

    @property
    def hopping_variance(self) -> float:
        return sum(band.variance for band in self.bands)

    @property
    def approximation(self) -> str:
        own = self.bands[0].approximation
        places = [
            (b.mean - unplaced(b).mean, b.variance / unplaced(b).variance) for b in self.bands
        ]
        if not self._splits(list(zip_longest(np.round(places, 12).tolist(), self.kinds))):
            return own
        cause = "the interaction acts" if self.kinds else "levels and widths act"
        moved = (
            f"{self.bands[0].name}: {cause} on each orbital's density of states, and not on H(k), "
            f"in which the orbitals mix ({percent(self.mixing or 0)} of the variance)"
        )
        return "; ".join(filter(None, [own, moved]))

    def _splits(self, labels: Any) -> bool:
        """Whether orbitals that mix have different `labels`."""
        return any(labels[m] != labels[members[0]] for members in self.mixed for m in members)

    def _held(self, mu: float) -> Array:
        return np.array([2 * band.states_below(mu - band.mean) for band in self.bands])

    def free_fillings(self, filling: float) -> Array:
        return self._held(self.free_fermi_level(filling))

    def free_fermi_level(self, filling: float) -> float:
        low = min(band.mean + band.bottom for band in self.bands)
        high = max(band.mean + band.top for band in self.bands)
        return where_reached(lambda mu: self._held(mu).sum(), filling, low, high)

    def free_ground_energy(self, filling: float) -> float:
        """E₀ = μn + 2 Σ_m ∫ρ_m(ε) min(ε − μ, 0) dε, which an error of μ hardly changes."""
        mu, potential = self.free_fermi_level(filling), 0.0
        for band in self.bands:
            energies, weights = band.graded_rule(mu - band.mean, band.width)
            potential += SPINS * weights @ np.minimum(energies + band.mean - mu, 0)
        return float(potential + mu * filling)

    def placed(self, levels: tuple[float, ...], widths: tuple[float, ...]) -> Lattice:
        whole = self.whole
        if whole and self._splits(list(zip(levels, widths, strict=True))):
            return whole().placed(levels, widths)
        bands = tuple(map(placed_band, self.bands, levels, widths))
        return replace(self, bands=bands, whole=whole and (lambda: whole().placed(levels, widths)))

    def told_apart(self, kinds: tuple[int, ...]) -> Lattice:
        whole, own = self.whole, kinds[: len(self.bands)]
        if whole and (self._splits(own) or tuple(own[m] for m in self.cell.copy_of) != kinds):
            return whole().told_apart(kinds)
        return replace(self, kinds=own, whole=whole and (lambda: whole().told_apart(kinds)))

    def quasiparticles(self, classes: tuple[int, ...]) -> Quasiparticles:
        return ThermalBands(self.bands_of(classes), self.multiplicities_of(classes))

    def medium(self, frequencies: Array) -> Medium:
        return BandsMedium(self.bands_of(self.classes), self.multiplicities, frequencies[0])

    def bands_of(self, classes: tuple[int, ...]) -> list[Band]:
        return [self.bands[first // SPINS] for first in np.unique(classes, return_index=True)[1]]

    def spectra(self, zeta: Array, rough: bool = False) -> Spectra:
        if zeta.imag.any():
            return Spectra(-self.real_green(zeta, rough).imag / np.pi)
        return Spectra(np.array([b.density(z) for b, z in zip(self.bands, zeta.real, strict=True)]))

    def real_green(self, zeta: Array, rough: bool = False) -> Array:
        """∫dε ρ(ε)/(ζ − ε) of each band."""
        known: dict[tuple[Band, bytes], Array] = {}
        for band, own in zip(self.bands, zeta, strict=True):
            if (key := (band, own.tobytes())) not in known:
                curve = _rough_polygon(band) if rough else band.polygon
                known[key] = curve.green(own + 1e-13j * band.width)
        return np.array([known[b, z.tobytes()] for b, z in zip(self.bands, zeta, strict=True)])

    @cached_property
    def dispersion(self) -> Hoppings | None:
        if not self.hoppings:
            return None
        stretch = np.sqrt([band.width / unplaced(band).width for band in self.bands])
        own = stretch[self.cell.copy_of]
        return self.hoppings.with_levels(0 * own).transformed(np.diag(own))

    def along(self, points: Array, spin: int = 0) -> CellHamiltonian:
        assert self.dispersion
        rows = self.cell.rows
        levels = np.array([self.bands[m].mean for m in rows])
        return CellHamiltonian(self.dispersion.at(points), levels, rows)

    def exact_for(self, classes: tuple[int, ...]) -> Lattice | None:
        if (own := of_orbitals(classes)) == self.orbital_classes or not self._splits(own):
            return self
        return self.whole() if self.whole else None

    def description(self, filling: float) -> list[str]:
        own = dict.fromkeys(map(unplaced, self.bands))
        return [*(f"Lattice {band.description}" for band in own), *super().description(filling)]
