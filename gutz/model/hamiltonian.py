"""The Hamiltonian as one value, and which Hamiltonians a method or solver can do.

    H_loc = Σ_m ε_m n_m + U Σ_m n_m↑ n_m↓ + (U − 2J) Σ_{m≠m′} n_m↑ n_m′↓
            + (U − 3J) Σ_{m<m′,σ} n_mσ n_m′σ + spin flips + pair hopping

`density` drops the last two terms. Each orbital has its own band, and orbitals do not hybridise.
"""

import math
from dataclasses import dataclass
from typing import Any

from gutz.model.bands.band import Band
from gutz.model.bands.placed import unplaced

MAX_ORBITALS = 3
INTERACTIONS = ("kanamori", "density")
ORDERS = ("none", "antiferromagnet")


@dataclass(frozen=True)
class Model:
    """From `gutz.options.build_model`. Each band already holds its orbital's level and width."""

    U: float
    delta: float
    bands: tuple[Band, ...]
    J: float
    interaction: str
    widths: tuple[float, ...]
    order: str

    @property
    def orbitals(self) -> int:
        return len(self.bands)

    @property
    def may_order(self) -> bool:
        return self.order != "none"

    @property
    def flips_spins(self) -> bool:
        """Spin flips and pair hopping, which mix the Fock states."""
        return bool(self.J) and self.interaction == "kanamori"

    @property
    def width(self) -> float:
        """That of the widest band."""
        return max(band.width for band in self.bands)

    @property
    def filling(self) -> float:
        """Electrons per site, n = orbitals × (1 + δ). An integer is exact."""
        n = self.orbitals * (1 + self.delta)
        return float(round(n)) if math.isclose(n, round(n), rel_tol=1e-15) else n

    @property
    def levels(self) -> tuple[float, ...]:
        """The whole on-site energies ε_m: the given level plus the lattice's own mean."""
        return tuple(band.mean for band in self.bands)

    @property
    def lattice_means(self) -> tuple[float, ...]:
        """The part of `levels` that the lattice brought, which counts as kinetic energy.

        For a Wannier90 file these are its on-site energies H_mm(R = 0).
        """
        return tuple(unplaced(band).mean for band in self.bands)

    @property
    def band(self) -> Band:
        """The band of a one-band model."""
        (band,) = self.bands
        return band

    @property
    def mixing(self) -> float | None:
        """The largest `Band.mixing`, if the lattice tells."""
        return max((band.mixing for band in self.bands if band.mixing is not None), default=None)

    @property
    def approximation(self) -> str:
        """Why the orbitals' densities of states do not hold all of the lattice, if they do not."""
        mixed = [
            (band, width)
            for band, width in zip(self.bands, self.widths, strict=True)
            if band.mixing
        ]
        places = {(round(band.mean - unplaced(band).mean, 12), width) for band, width in mixed}
        if len(places) < 2:
            return self.bands[0].approximation
        moved = (
            f"{self.bands[0].name}: levels and widths act on each orbital's density of states, and "
            f"not on H(k), in which the orbitals mix ({percent(self.mixing or 0)} of the variance)"
        )
        return "; ".join(filter(None, [self.bands[0].approximation, moved]))

    @property
    def attrs(self) -> dict[str, Any]:
        """What a result says of its model, besides U and δ. Plain one-band results say no more."""
        first = self.bands[0]
        attrs: dict[str, Any] = {"lattice": first.name, "energy_unit": first.unit}
        if self.orbitals > 1:
            attrs |= {"orbitals": self.orbitals, "J": self.J, "interaction": self.interaction}
        if self.orbitals > 1 or first is not unplaced(first):
            attrs["on_site_energies"] = " ".join(f"{level:.12g}" for level in self.levels)
            attrs["widths"] = " ".join(f"{width:.12g}" for width in self.widths)
        if self.mixing is not None:
            attrs["orbital_mixing"] = self.mixing
        if self.approximation:
            attrs["approximation"] = self.approximation
        if self.may_order:
            attrs["order"] = self.order
        return attrs


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g} %"


@dataclass(frozen=True)
class Scope:
    """The models that a method or a solver can do. The default is one paramagnetic band."""

    orbitals: int = 1  # at most
    interactions: tuple[str, ...] = INTERACTIONS
    orders: tuple[str, ...] = ("none",)

    def refusal(self, who: str, model: Model) -> str | None:
        """Why `who`, such as "method 'ghost'", cannot do the model, or None if it can."""
        if model.orbitals > self.orbitals:
            most = "one band only" if self.orbitals == 1 else f"at most {self.orbitals} orbitals"
            return f"{who} can do {most}, and the model has {model.orbitals} orbitals"
        # Without J the interactions are one and the same.
        if model.J and model.interaction not in self.interactions:
            can = " or ".join(self.interactions)
            return f"{who} can do the interaction {can}, and the model has {model.interaction}"
        if model.order not in self.orders:
            return f"{who} cannot do the order {model.order}"
        return None

    def check(self, who: str, model: Model) -> None:
        if reason := self.refusal(who, model):
            raise ValueError(reason)
