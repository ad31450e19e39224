"""What a user chooses for a DMFT point. It is checked when it is given."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from numpy.random import SeedSequence

from gutz.model.arrays import Array
from gutz.model.bands.band import Band
from gutz.model.checks import checked_count, checked_name, finite_number
from gutz.model.hamiltonian import Model
from gutz.model.point import Point

STARTS = ("metal", "insulator")
LOWEST_T = 1e-3
SMALLEST_TOLERANCE = 5e-6
SUSCEPTIBILITY_TOLERANCE = 0.01  # relative


@dataclass(frozen=True)
class Settings:
    tolerance: float = 3e-4
    seed: int = 0
    start: str = "metal"
    max_iterations: int = 200
    weight_tolerance: float | None = None  # of each orbital's Z
    threads: int = 1  # of the embedded solver. Another count draws other samples, as a seed does

    def __post_init__(self) -> None:
        object.__setattr__(self, "tolerance", checked_tolerance(self.tolerance))
        if self.weight_tolerance is not None:
            weight_tolerance = checked_tolerance(self.weight_tolerance, "weight_tolerance")
            object.__setattr__(self, "weight_tolerance", weight_tolerance)
        object.__setattr__(self, "start", checked_name("start", self.start, STARTS))
        for name, lowest in (("seed", 0), ("max_iterations", 1), ("threads", 1)):
            object.__setattr__(self, name, checked_count(name, getattr(self, name), lowest))

    def excess(self, scalars: Mapping[str, float], T: float, orbitals: int) -> float:
        """The worse of the two errors that the tolerance bounds, as a multiple of it."""
        worst = max(scalars["double_occupancy_err"], scalars["energy_err"] / (orbitals * max(1, T)))
        return worst / self.tolerance

    @property
    def neel_tolerance(self) -> float:
        """The relative error that is asked of T_N."""
        return 2.5e-3 * min(self.tolerance / Settings.tolerance, 1)

    def stream(self, point: Point, band: Band, iteration: int) -> SeedSequence:
        """Random numbers that no other seed, point, lattice, start or iteration shares."""
        identity = (self.seed, point.U, point.delta, point.T, _signature(band), self.start)
        digest = hashlib.sha256(repr(identity).encode()).digest()
        return SeedSequence(int.from_bytes(digest), spawn_key=(iteration,))


class Goal(NamedTuple):
    """The relative error that is asked of the uniform and the local χ, and of that at each q."""

    tolerance: float
    q: Array | None = None


@lru_cache(maxsize=1)
def _signature(band: Band) -> tuple[float, float]:
    return round(band.variance, 6), round(band.fermi_energy(0.5), 6)


def lowest_temperature(model: Model) -> float:
    # The τ mesh grows as U/T, and the matrices as (bandwidth/T)².
    return LOWEST_T * max(1, round(model.width, 6), model.U / 20)


def checked_tolerance(value: object, name: str = "tolerance") -> float:
    tolerance = finite_number(name, value)
    if not SMALLEST_TOLERANCE <= tolerance <= 1:
        raise ValueError(f"{name} must lie between {SMALLEST_TOLERANCE:g} and 1, not {value}")
    return tolerance
