"""The fast kind of lattice: each orbital is a band of its own."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gutz.model.arrays import Array
from gutz.model.bands.band import Band
from gutz.model.bands.medium import BandsMedium
from gutz.model.bands.placed import placed_band, unplaced
from gutz.model.bands.thermal import ThermalBands
from gutz.model.cell import Cell
from gutz.model.lattice import Lattice, Origin
from gutz.model.quasiparticles import Quasiparticles
from gutz.model.units import percent


@dataclass(frozen=True)
class IndependentBands(Lattice):
    """Orbitals may mix and yet be such bands, as long as those that mix stay equivalent.

    `mixed` lists the sets that do. Where they are parted, `whole` gives their H(k), if it is known.
    """

    bands: tuple[Band, ...]
    cell: Cell
    origin: Origin = field(default=Origin(), compare=False)
    mixed: tuple[tuple[int, ...], ...] = ()
    whole: Callable[[], Lattice] | None = field(default=None, compare=False)
    bands_are_exact = True

    @classmethod
    def on_one_site(cls, bands: tuple[Band, ...]) -> "IndependentBands":
        return cls(bands, Cell.of_one_site(len(bands)))

    @cached_property
    def lattice_means(self) -> tuple[float, ...]:  # type: ignore[override]
        return tuple(unplaced(band).mean for band in self.bands)

    @property
    def hopping_variance(self) -> float:
        return sum(band.variance for band in self.bands)

    @property
    def approximation(self) -> str:
        own = self.bands[0].approximation
        places = [
            (b.mean - unplaced(b).mean, b.variance / unplaced(b).variance) for b in self.bands
        ]
        if not self._parts(np.round(places, 12).tolist()):
            return own
        moved = (
            f"{self.bands[0].name}: levels and widths act on each orbital's density of states, and "
            f"not on H(k), in which the orbitals mix ({percent(self.mixing or 0)} of the variance)"
        )
        return "; ".join(filter(None, [own, moved]))

    def _parts(self, labels: Any) -> bool:
        """Whether orbitals that mix have different `labels`."""
        return any(labels[m] != labels[members[0]] for members in self.mixed for m in members)

    def free_fillings(self, filling: float) -> Array:
        def held(mu: float) -> Array:
            return np.array([2 * band.states_below(mu - band.mean) for band in self.bands])

        low = min(band.mean + band.bottom for band in self.bands)
        high = max(band.mean + band.top for band in self.bands)
        for _ in range(50):
            middle = (low + high) / 2
            low, high = (middle, high) if held(middle).sum() < filling else (low, middle)
        return held(middle)

    def placed(self, levels: tuple[float, ...], widths: tuple[float, ...]) -> Lattice:
        whole = self.whole
        if whole and self._parts(list(zip(levels, widths, strict=True))):
            return whole().placed(levels, widths)
        bands = tuple(map(placed_band, self.bands, levels, widths))
        return replace(self, bands=bands, whole=whole and (lambda: whole().placed(levels, widths)))

    def quasiparticles(self, classes: tuple[int, ...]) -> Quasiparticles:
        firsts = [classes.index(label) for label in range(max(classes) + 1)]
        return ThermalBands([self.bands[m] for m in firsts], 2.0 * np.bincount(classes))

    def medium(self, frequencies: Array) -> BandsMedium:
        bands = list(dict.fromkeys(self.bands))
        return BandsMedium(bands, np.bincount(self.classes), frequencies[0])

    def parted(self, classes: tuple[int, ...]) -> Lattice | None:
        if classes == self.classes or not self._parts(classes):
            return self
        return self.whole() if self.whole else None

    def description(self, filling: float) -> list[str]:
        own = dict.fromkeys(map(unplaced, self.bands))
        return [*(f"Lattice {band.description}" for band in own), *super().description(filling)]
